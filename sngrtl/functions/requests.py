"""Checks a problem that has only a function, and refuses what cannot be designed."""

import math

import numpy as np

from sngrtl.accuracy.cases import Cases
from sngrtl.generators.models import is_power_of_two
from sngrtl.problem.notation import split_lines
from sngrtl.problem.problem import Problem, origin, parsed
from sngrtl.problem.ranges import Range
from sngrtl.result.options import Options
from sngrtl.support.errors import InputError

MOST_SMALL_INPUTS = 3


def is_small(problem: Problem) -> bool:
    """Whether the search for small functions can take the problem."""
    parts = parsed(problem)
    return len(problem.inputs) <= MOST_SMALL_INPUTS and len(parts.outputs) == 1 and not parts.shapes


def uses_tables(n: int, options: Options) -> bool:
    return options.generator == "table" or not is_power_of_two(n)


def check_request(problem: Problem, n: int, options: Options) -> None:
    if callable(problem.function) and not is_small(problem):
        raise InputError(
            f"{origin(problem)}: a circuit for a Python callable is designed for 1 to {MOST_SMALL_INPUTS} inputs and "
            "one output. For more, give `function` as a formula, so that it can be split into blocks"
        )
    if problem.constants:
        raise InputError(
            f"{origin(problem)}: constants: a designed circuit makes its own; put the numbers in `function`"
        )
    if problem.shared:
        raise InputError(f"{origin(problem)}: shared: a designed circuit's generators are the search's to choose")
    given = {
        f"--method {options.method}": options.method not in ("auto", "search"),
        "--generator folded": options.generator == "folded",
        "--progressive": options.progressive,
        "--gap": options.gap,
    }
    for flag in filter(given.get, given):
        raise InputError(f"{flag} is for a problem that has a circuit, and this one is to be designed")
    if (options.generator == "gates" or options.gates is not None) and not is_power_of_two(n):
        raise InputError(f"a generator of gates needs N to be a power of two, and {n} is not")


def check_range(problem: Problem, cases: Cases) -> None:
    """Refuses a function that leaves an output's range. A target that would round into the range is let through."""
    parts = parsed(problem)
    for name, target in zip(parts.outputs, np.atleast_2d(cases.target), strict=True):
        if target.min() >= -0.5 and target.max() <= cases.n + 0.5:
            continue
        ends = parts.ranges[name]
        low, high = (float(ends.value(end, cases.n)) for end in (target.min(), target.max()))
        wide = Range(-_rounded_up(-min(low, ends.low)) + 0.0, _rounded_up(max(high, ends.high)))
        formula = "..."
        if isinstance(problem.function, str) and len(lines := split_lines(problem.function)) == 1:
            formula = " ".join(lines[0].text.split())
        raise InputError(
            f"{origin(problem)}: the function takes values from {low:.4g} to {high:.4g}, and the range of {name} is "
            f"{ends}. Widen the range with `--range {wide.flag(name)}`, or saturate the function, as "
            f"`clip({formula}, {ends.low:g}, {ends.high:g})`"
        )


def _rounded_up(value: float) -> float:
    """The value, rounded up to four significant digits."""
    step = 10.0 ** (math.floor(math.log10(abs(value))) - 3) if value else 1.0
    return float(f"{math.ceil(value / step - 1e-6) * step:.4g}")
