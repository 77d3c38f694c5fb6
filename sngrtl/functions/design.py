"""Designs the circuit for a problem that has only a function. The search itself is loaded when it is needed."""

import math
from typing import NamedTuple

from sngrtl.generators.models import Ints
from sngrtl.problem.problem import Problem
from sngrtl.result.options import Options
from sngrtl.result.result import Result, objective_value
from sngrtl.support.errors import InputError


class Point(NamedTuple):
    """One design on a function's front."""

    result: Result
    transistors: int
    """The transistors of the whole core, as Yosys counts them."""
    default: bool
    """Whether `synth` gives this one when it is set no limit."""


def design(
    problem: Problem,
    n: int,
    options: Options,
    counts: Ints | None = None,
    max_error: float | None = None,
    max_area: float | None = None,
    cores: int | None = None,
) -> Result:
    """The default design, the smallest core within `max_error`, or with `max_area` alone the most accurate.

    `max_area` limits the generator's transistors. `counts` are the user's operands, a row for each time they occur.
    """
    from sngrtl.functions.exploration import Exploration

    for flag, limit in (("--max-error", max_error), ("--max-area", max_area)):
        if limit is not None and not 0 <= limit < math.inf:
            raise InputError(f"{flag} must be a number of at least 0, not {limit}")
    exploration = Exploration(problem, n, options, counts, max_area, cores)
    exploration.check_reach(max_error)
    exploration.search()
    return exploration.choose(max_error)


def design_front(problem: Problem, n: int, options: Options, counts: Ints | None = None) -> list[Point]:
    """The default design, and those that `--max-error` picks at a range of limits. The smallest core is first."""
    from sngrtl.functions.exploration import Exploration

    exploration = Exploration(problem, n, options, counts)
    exploration.search()
    picks = {limit: exploration.pick(limit) for limit in (None, *exploration.levels())}
    points = [
        Point(each, each.notes["designed"]["transistors"], limit is None) for limit, each in picks.items() if each
    ]
    front: list[Point] = []
    for point in sorted(points, key=lambda each: (each.transistors, objective_value(each.result), not each.default)):
        if point.default or all(objective_value(point.result) < objective_value(other.result) for other in front):
            front.append(point)
    return front
