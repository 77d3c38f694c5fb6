"""Chooses a generator within limits on error and area."""

import dataclasses
import math
from collections.abc import Callable, Mapping

from sngrtl.accuracy.cases import build_cases
from sngrtl.accuracy.operands import hold_out, tally
from sngrtl.cost.estimate import CORE, core_transistors, generator_transistors
from sngrtl.design import Design
from sngrtl.flow.comparison import errors_on, make_candidates
from sngrtl.flow.schemes import scheme_title
from sngrtl.generators.models import Ints
from sngrtl.hardware.timing import ending_of
from sngrtl.problem.problem import Problem
from sngrtl.result.options import Options
from sngrtl.result.result import Result
from sngrtl.support.cores import map_on_cores
from sngrtl.support.errors import CheckFailed, InputError


def choose_within(
    problem: Problem,
    n: int,
    options: Options,
    counts: Ints | None,
    max_error: float | None,
    max_area: float | None,
    design: Design | None = None,
) -> Result:
    """The candidate that makes the smallest `design` within `max_error`, or with `max_area` alone the most accurate.

    `max_area` limits the plain generator. `design` is by default the plain core.
    """
    for flag, limit in (("--max-error", max_error), ("--max-area", max_area)):
        if limit is not None and not 0 <= limit < math.inf:
            raise InputError(f"{flag} must be a number of at least 0, not {limit}")
    training, held = (None, None) if counts is None else hold_out(counts)
    cases = None if held is None else build_cases(problem, n, tally(held), progressive=options.progressive)
    made = make_candidates(problem, n, options, counts, training)
    errors = {name: getattr(errors_on(result, cases)[0], options.objective) for name, result in made.items()}
    generators = {} if max_area is None else _sizes(generator_transistors, made)

    def excess(name: str) -> float:
        pairs = ((errors[name], max_error), (generators.get(name, 0), max_area))
        return float(max((found - limit) / max(limit, 1e-12) for found, limit in pairs if limit is not None))

    fitting = {name: result for name, result in made.items() if excess(name) <= 1e-12}
    if not fitting:
        nearest = min(made, key=excess)
        raise CheckFailed(
            f"no design fits; the nearest is {scheme_title(nearest)}, with {options.objective.upper()} "
            f"{errors[nearest]:.6g} and a generator of {generator_transistors(made[nearest])} transistors"
        )
    if max_error is None:
        least = min(errors[name] for name in fitting)
        fitting = {name: result for name, result in fitting.items() if errors[name] <= least * (1 + 1e-10)}
    # The smallest of all may have no ramp, and so could not end early.
    emitted = design or CORE
    ending = {name: result for name, result in fitting.items() if ending_of(result, emitted)}
    emitted = dataclasses.replace(emitted, early=bool(ending))
    sizes = _sizes(lambda result: core_transistors(result, emitted), ending or fitting)
    return made[min(sizes, key=lambda name: (sizes[name], errors[name]))]


def _sizes(measure: Callable[[Result], int], results: Mapping[str, Result]) -> dict[str, int]:
    return dict(zip(results, map_on_cores("Measuring with Yosys", measure, results.values()), strict=True))
