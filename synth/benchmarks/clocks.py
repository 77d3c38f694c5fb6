"""Lanes and early endings, on the catalogue's multiplier. Run as a script, it prints the manual's table."""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from benchmarks import Row
from sngrtl import synthesize
from sngrtl.cost.estimate import map_to_cmos
from sngrtl.design import Design
from sngrtl.hardware.timing import clocks
from sngrtl.report.tables import Sheet, to_markdown
from sngrtl.verilog_out.module import module_text

N = 64
CHOICES = [(1, False), (1, True), (4, True), (8, False), (8, True), (16, True), (32, True), (N, False)]


class Figures(NamedTuple):
    transistors: int
    depth: int
    clocks: float
    """The mean over all operands."""

    @property
    def product(self) -> float:
        return self.transistors * self.clocks


@functools.cache
def measured(lanes: int, early: bool) -> Figures:
    result, design = synthesize("mul", N, generator="gates"), Design(name=f"mul_{N}", lanes=lanes, early=early)
    netlist, (x, y) = map_to_cmos(design.name, module_text(result, design)), np.indices((N + 1, N + 1))
    return Figures(round(netlist.area), netlist.depth, float(clocks(result, design, {"x": x, "y": y}).mean()))


def flags(lanes: int, early: bool) -> str:
    words = [f"--lanes {lanes}"] if lanes > 1 else []
    if early:
        words.append("--early")
    return f"`{' '.join(words)}`" if words else "none"


def rows() -> Iterator[Row]:
    area, _, mean = measured(1, True)
    figures = f"{mean:.2f} clocks, {area} transistors"
    yield "`mul` N=64, gates, `--early`", "34.5 clocks, 850 transistors", figures, mean <= 34.5 and area <= 850
    for early in (False, True):
        area = measured(8, early).transistors
        yield f"`mul` N=64, gates, {flags(8, early)}", "1400 transistors", str(area), area <= 1400
    product, best = min((measured(*choice).product, flags(*choice)) for choice in CHOICES)
    yield "`mul` N=64, gates, area x mean clocks", "6500, aiming for 4000", f"{product:.0f}, {best}", product <= 6500


if __name__ == "__main__":
    table = {flags(*choice): measured(*choice) for choice in CHOICES}
    cells = [
        [options, str(each.transistors), f"{each.clocks:.1f}", f"{each.product:.0f}", str(each.depth)]
        for options, each in table.items()
    ]
    print(to_markdown(Sheet(["Options", "Transistors", "Mean cycles", "Product", "Logic depth"], cells)))
