"""Our cores beside binary designs of the same accuracy, as `sngrtl compare` builds them. Prints Markdown."""

import argparse

from sngrtl import Result, synthesize
from sngrtl.cost.estimate import Targets, make_targets
from sngrtl.flow.alternatives import faster, in_binary
from sngrtl.functions.design import design
from sngrtl.problem.from_formula import function_problem
from sngrtl.report.tables import Sheet, figure, to_markdown
from sngrtl.result.options import Options
from sngrtl.result.storage import cases_of

OPERATIONS = [("mul", 16), ("mul", 64), ("mul", 256), ("add", 64)]
FUNCTIONS = [("sin(x)", 256), ("x**0.45", 256), ("tanh(4*x)", 256)]


def rows(name: str, result: Result, targets: Targets) -> list[list[str]]:
    ours = faster("sngrtl", result, result.error, targets, plain=True)
    (binary,) = in_binary(result, cases_of(result.problem, result.n, None), [result.error.mae], targets)
    table: list[list[str]] = []
    for each in (*ours, *binary):
        area, label = each.area, "" if table else f"`{name}`, N={result.n}"
        energy = area.energy_pj["total"] if area.energy_pj else area.toggles
        sizes = str(area.transistors), figure(area.clocks, 4), f"{area.transistors * area.clocks:.0f}"
        table.append(
            [label, each.title, figure(each.error["mae"], 3), *sizes, figure(energy, 3), figure(area.delay_ns, 2)]
        )
    return table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--liberty", action="append", help="a cell library; without one, energy is a toggle count")
    targets = make_targets((), parser.parse_args().liberty, 100.0, fmax=False)
    energy = "Energy, pJ" if targets.library else "Toggles"
    header = ["Task", "Design", "MAE", "Transistors", "Clocks", "Transistors x clocks", energy, "Period, ns"]
    found = [rows(name, synthesize(name, n, generator="gates"), targets) for name, n in OPERATIONS]
    print(to_markdown(Sheet(header, [row for table in found for row in table])), flush=True)
    found = [rows(text, design(function_problem(text), n, Options()), targets) for text, n in FUNCTIONS]
    print(to_markdown(Sheet(header, [row for table in found for row in table])), end="")


if __name__ == "__main__":
    main()
