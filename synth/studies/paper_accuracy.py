"""The paper's accuracy table, with our figures and bounds beside the printed ones. Prints Markdown."""

import argparse

from sngrtl import load_problem
from sngrtl.flow.schemes import TUNED_RIVALS, scheme_title
from sngrtl.flow.sweep import Job, results_of
from sngrtl.report.tables import Sheet, figure, to_markdown

LENGTHS = (16, 32, 64, 128)

# As printed by Lee, Elliot, Alaghi and Ceze: their synthesized errors, then their baselines'.
# A dagger marks a solution that they did not prove optimal. They print no figure for the last three.
PRINTED = {
    ("mul", "unipolar"): ("0.016 0.0092 0.0049† 0.0027†", "0.032 0.020 0.012 0.0068"),
    ("mul", "bipolar"): ("0.061 0.035 0.020† 0.010†", "0.067 0.043 0.023 0.014"),
    ("add", "unipolar"): ("0.016 0.0078 0.0039 0.0020",) * 2,
    ("add", "bipolar"): ("0.031 0.016 0.0078 0.0039",) * 2,
    ("square", "unipolar"): ("0.015 0.0076 0.0036 0.0020†", "0.030 0.030 0.034 0.040"),
    ("satadd", "unipolar"): ("0.0 0.0 0.0 0.0",) * 2,
    ("min", "unipolar"): ("- - - -",) * 2,
    ("max", "unipolar"): ("- - - -",) * 2,
    ("div", "unipolar"): ("- - - -",) * 2,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--work", default="build/paper", help="keeps finished jobs, so a run can resume")
    parser.add_argument("-n", type=int, nargs="+", choices=LENGTHS, default=LENGTHS)
    args = parser.parse_args()
    cells = [(name, encoding, n) for name, encoding in PRINTED for n in args.n]
    designs = ("table", *TUNED_RIVALS)
    jobs = [Job(load_problem(name, encoding=encoding), n, design) for name, encoding, n in cells for design in designs]
    results, rows = iter(results_of(jobs, args.work)), []
    for name, encoding, n in cells:
        ours = next(results)
        rival, design = min((next(results).error.mae, design) for design in TUNED_RIVALS)
        paper, baseline = (line.split()[LENGTHS.index(n)] for line in PRINTED[name, encoding])
        best = figure(rival, 4)
        if rival > ours.error.mae * (1 + 1e-9):
            best += f" ({scheme_title(design).split(',')[0]})"
        bound = "optimal" if ours.optimal else figure(ours.bound, 4)
        rows.append([f"`{name}`", encoding, str(n), figure(ours.error.mae, 4), bound, paper, best, baseline])
    header = [
        "Operation",
        "Encoding",
        "N",
        "sngrtl",
        "Bound",
        "Paper",
        "Best known generator",
        "Paper's baseline",
    ]
    print(to_markdown(Sheet(header, rows)), end="")


if __name__ == "__main__":
    main()
