"""Each problem in synth/examples, and `fma`, against the best known generators. Prints Markdown."""

import argparse
from pathlib import Path

from sngrtl import load_problem
from sngrtl.flow.schemes import TUNED_RIVALS, scheme_title
from sngrtl.flow.sweep import Job, results_of
from sngrtl.report.tables import Sheet, figure, to_markdown
from sngrtl.result.options import Options


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--work", default="build/examples", help="keeps finished jobs, so a run can resume")
    parser.add_argument("-n", type=int, default=32)
    parser.add_argument("--effort", type=float, default=1.0)
    parser.add_argument("--only", help="one problem's name")
    args = parser.parse_args()
    problems = [load_problem(path) for path in sorted((Path(__file__).parents[1] / "examples").glob("*.toml"))]
    problems.append(load_problem("fma"))
    problems = [problem for problem in problems if args.only in (None, problem.name)]
    designs, options = ("table", "gates", *TUNED_RIVALS), Options(effort=args.effort)
    results = iter(
        results_of([Job(problem, args.n, design, options) for problem in problems for design in designs], args.work)
    )
    rows = []
    for problem in problems:
        table, gates = next(results), next(results)
        rival, design = min((next(results).error.mae, design) for design in TUNED_RIVALS)
        bound = "optimal" if table.optimal else figure(table.bound, 4)
        ours = [figure(table.error.mae, 4), bound, figure(gates.error.mae, 4)]
        tie = abs(rival - table.error.mae) < 1e-12
        family = "a tie" if tie else scheme_title(design).split(",")[0]
        if problem.pinned.keys() >= set(problem.inputs):
            family = "pinned"
        gain = "1" if tie else f"{rival / table.error.mae:.2f}"
        rows.append([f"`{problem.name}`", *ours, figure(rival, 4), family, gain])
    heads = ["Problem", "Table", "Bound", "8 gates", "Best known", "Its family", "Gain"]
    print(to_markdown(Sheet(heads, rows)), end="")


if __name__ == "__main__":
    main()
