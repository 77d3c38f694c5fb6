"""The paper's comparison of generator pairs by area and power, for the multiplier. Prints Markdown."""

import argparse
from collections.abc import Callable
from pathlib import Path

from scripts import layout

from sngrtl import Result, evaluate, load_problem
from sngrtl.cost.estimate import (
    Area,
    converter_transistors,
    generator_module,
    make_targets,
    measure_modules,
    subject_of,
)
from sngrtl.design import Design
from sngrtl.flow.schemes import scheme_title
from sngrtl.flow.sweep import Job, results_of
from sngrtl.report.tables import Sheet, figure, to_markdown
from sngrtl.support.cores import map_on_cores

OURS = ("gates:4", "gates:8", "gates:16", "folded", "table")
KNOWN = {"Van der Corput": "vdc:start=0", "LFSR": "lfsr", "Halton": "halton"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--liberty", action="append", help="a cell library; without one, power is a toggle count")
    parser.add_argument("--work", default="build/paper", help="keeps finished jobs, so a run can resume")
    parser.add_argument("-n", type=int, nargs="+", default=[4, 8, 16, 32, 64, 128, 256])
    parser.add_argument("--layout", action="store_true", help="compare them after layout with qflow, in osu018")
    args = parser.parse_args()
    found = iter(results_of([Job(load_problem("mul"), n, design) for design in OURS for n in args.n], args.work))
    results: dict[str, list[Result]] = {
        f"ramp, {title}": [evaluate("mul", n, {"x": "ramp", "y": name}) for n in args.n]
        for title, name in KNOWN.items()
    }
    results |= {scheme_title(design): [next(found) for _ in args.n] for design in OURS}
    if args.layout:
        for place in range(len(args.n)):
            print_layouts({title: row[place] for title, row in results.items()}, Path(args.work))
    else:
        print_estimates(results, args.n, args.liberty)


def print_estimates(results: dict[str, list[Result]], lengths: list[int], liberty: list[str] | None) -> None:
    """Print a table for each figure, with a row for each pair of generators and a column for each length."""
    targets = make_targets((), liberty, 100.0, fmax=False, delay=False)
    areas = {
        title: measure_modules([generator_module(result) for result in row], targets) for title, row in results.items()
    }
    figures: dict[str, Callable[[Area], float | None]] = {"Transistors": lambda area: area.transistors}
    if targets.library:
        figures["Cell area"] = lambda area: area.library_area
        figures["Power at 100 MHz, uW"] = lambda area: area.power_uw
    else:
        figures["Load-weighted toggles"] = lambda area: area.toggles
    columns = [f"N={n}" for n in lengths]
    errors = [[title, *(figure(result.error.mae, 4) for result in row)] for title, row in results.items()]
    print(to_markdown(Sheet(["MAE", *columns], errors)))
    for heading, read in figures.items():
        rows = [[title, *(figure(read(area), 3) for area in row)] for title, row in areas.items()]
        print(to_markdown(Sheet([heading, *columns], rows)))
    sizes = [converter_transistors(n) for n in lengths]
    rows = [[kind, *(str(size[kind]) for size in sizes)] for kind in sizes[0]]
    print(to_markdown(Sheet(["Transistors in one converter", *columns], rows)), end="")


def print_layouts(results: dict[str, Result], work: Path) -> None:
    """Lay out each pair of generators, which are all of one length, and print its figures beside the estimates."""
    layout.check_installed()
    targets = make_targets((), layout.CELLS.with_suffix(".lib"), layout.HERTZ / 1e6, fmax=False, delay=False)
    estimates = measure_modules([generator_module(result) for result in results.values()], targets)

    def lay_out(numbered: tuple[int, Result]) -> layout.Routed:
        number, result = numbered
        design = Design(name=f"pair{number}_{result.n}", part="generator")
        assert targets.library
        return layout.lay_out(subject_of(result, design), targets.library, work / design.name)

    rows = []
    layouts = map_on_cores("Laying out", lay_out, enumerate(results.values()))
    for title, estimate, routed in zip(results, estimates, layouts, strict=True):
        figures = estimate.library_area, routed.cell_area, estimate.power_uw, routed.power_uw
        rows.append([title, *(figure(value, 3) for value in figures)])
    n = next(iter(results.values())).n
    print(to_markdown(Sheet([f"N={n}", "Cell area, estimate", "Laid out", "Power, uW, estimate", "Laid out"], rows)))


if __name__ == "__main__":
    main()
