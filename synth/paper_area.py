"""The paper's comparison of generator pairs by area and power, for the multiplier. Prints Markdown."""

import argparse
from collections.abc import Callable

from sngrtl import Result, evaluate, load_problem
from sngrtl.cost.estimate import Area, converter_transistors, generator_module, make_targets, measure_modules
from sngrtl.flow.schemes import scheme_title
from sngrtl.flow.sweep import Job, results_of
from sngrtl.report.tables import Sheet, figure, to_markdown

OURS = ("gates:4", "gates:8", "gates:16", "folded", "table")
KNOWN = {"Van der Corput": "vdc:start=0", "LFSR": "lfsr", "Halton": "halton"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--liberty", action="append", help="a cell library; without one, power is a toggle count")
    parser.add_argument("--work", default="build/paper", help="keeps finished jobs, so a run can resume")
    parser.add_argument("-n", type=int, nargs="+", default=[4, 8, 16, 32, 64, 128, 256])
    args = parser.parse_args()
    found = iter(results_of([Job(load_problem("mul"), n, design) for design in OURS for n in args.n], args.work))
    results: dict[str, list[Result]] = {
        f"ramp, {title}": [evaluate("mul", n, {"x": "ramp", "y": name}) for n in args.n]
        for title, name in KNOWN.items()
    }
    results |= {scheme_title(design): [next(found) for _ in args.n] for design in OURS}
    targets = make_targets((), args.liberty, 100.0, fmax=False, delay=False)
    areas = {
        title: measure_modules([generator_module(result) for result in row], targets) for title, row in results.items()
    }
    figures: dict[str, Callable[[Area], float | None]] = {"Transistors": lambda area: area.transistors}
    if targets.library:
        figures["Cell area"] = lambda area: area.library_area
        figures["Power at 100 MHz, uW"] = lambda area: area.power_uw
    else:
        figures["Load-weighted toggles"] = lambda area: area.toggles
    columns = [f"N={n}" for n in args.n]
    errors = [[title, *(figure(result.error.mae, 4) for result in row)] for title, row in results.items()]
    print(to_markdown(Sheet(["MAE", *columns], errors)))
    for heading, read in figures.items():
        rows = [[title, *(figure(read(area), 3) for area in row)] for title, row in areas.items()]
        print(to_markdown(Sheet([heading, *columns], rows)))
    sizes = [converter_transistors(n) for n in args.n]
    rows = [[kind, *(str(size[kind]) for size in sizes)] for kind in sizes[0]]
    print(to_markdown(Sheet(["Transistors in one converter", *columns], rows)), end="")


if __name__ == "__main__":
    main()
