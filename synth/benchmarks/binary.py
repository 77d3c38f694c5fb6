"""The binary baselines against textbook designs of the same error. A weak baseline would flatter our cores."""

from collections.abc import Iterator

from benchmarks import Row
from sngrtl.accuracy.cases import build_cases
from sngrtl.baselines.baselines import for_function
from sngrtl.cost.estimate import map_to_cmos
from sngrtl.problem.from_formula import function_problem

# The function, N, an MAE, and the transistors of a one-clock design that has it.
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


def rows() -> Iterator[Row]:
    for function, n, error, most in TEXTBOOK:
        problem = function_problem(function)
        (found,) = for_function(problem, build_cases(problem, n), "mae", [error])
        subjects = {each.title: each.subject for each in found if each.subject.workload.clocks == 1}
        area, title = min((map_to_cmos(each.name, each.verilog).area, title) for title, each in subjects.items())
        yield f"`{function}` N={n}, MAE {error}, one clock", f"{most} transistors", f"{area}, {title}", area <= most
