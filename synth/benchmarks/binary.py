"""The binary baselines against textbook designs of the same error. A weak baseline would flatter our cores."""

from collections.abc import Iterator

from helpers import jobs

from benchmarks import Row
from benchmarks.glitches import LIBERTY
from sngrtl.accuracy.cases import build_cases
from sngrtl.baselines.baseline import best_of_each_kind
from sngrtl.baselines.baselines import for_function
from sngrtl.cost.estimate import map_to_cmos, map_to_library
from sngrtl.cost.liberty import read_liberty
from sngrtl.problem.from_formula import function_problem

# Each row has a function, N, an MAE, and the transistors of a one-clock design that has it.
TEXTBOOK = [
    ("x*y", 64, 0.00406, 1294),
    ("x*y", 256, 0.00135, 2184),
    ("x**0.45", 256, 0.0010, 1788),
    ("x**0.45", 256, 0.0028, 968),
    ("sin(x)", 256, 0.0009, 1530),
    ("sin(x)", 256, 0.0022, 816),
    ("exp(-x)", 256, 0.0010, 1626),
    ("exp(-x)", 256, 0.0021, 918),
]


ROW_BY_ROW_BLUR = 87_027
"""The osu018 area of a blur that filters a row of the tile in each clock, with the separable taps 1, 3, 4, 3, 1."""


def rows() -> Iterator[Row]:
    yield from _functions()
    yield _blur()


def _blur() -> Row:
    what, target = "The 5x5 blur on an 8x8 tile, N=32", f"{ROW_BY_ROW_BLUR} in osu018"
    if not LIBERTY.exists():
        return what, target, "the library is not installed", False
    design = best_of_each_kind(jobs.make_job("blur", 32, "binary").rivals())[0]
    netlist, _ = map_to_library(design.subject.name, design.verilog, read_liberty(LIBERTY))
    design.check(design.typical, netlist)
    return what, target, f"{netlist.area:.0f}, {design.title}", netlist.area <= ROW_BY_ROW_BLUR


def _functions() -> Iterator[Row]:
    for function, n, error, most in TEXTBOOK:
        problem = function_problem(function)
        (found,) = for_function(problem, build_cases(problem, n), "mae", [error])
        subjects = {each.title: each.subject for each in found if each.subject.workload.clocks == 1}
        area, title = min((map_to_cmos(each.name, each.verilog).area, title) for title, each in subjects.items())
        yield f"`{function}` N={n}, MAE {error}, one clock", f"{most} transistors", f"{area}, {title}", area <= most
