"""Reads a generator's name for a stream of a problem, where quantiles may be given by a formula of its value."""

import re

import numpy as np

from sngrtl.generators.models import Generator, Quantiles, quantile_levels
from sngrtl.generators.names import parse_generator
from sngrtl.problem.formula import Formula
from sngrtl.problem.problem import Problem, parsed
from sngrtl.problem.ranges import UNIPOLAR
from sngrtl.support.errors import InputError, excerpt, located

_BY_FORMULA = re.compile(r"quantiles:(?!levels=)(.*?)(?:,\s*order=(.*))?", re.DOTALL)
_SLACK = 1e-9


def generator_for(text: str, problem: Problem, stream: str, n: int) -> Generator:
    """With `quantiles:FORMULA`, the stream goes from no ones to all as the formula goes from one end to the other."""
    if not (match := _BY_FORMULA.fullmatch(text)):
        return parse_generator(text)
    with located(Quantiles.kind):
        names = dict.fromkeys((stream, problem.copies.get(stream, stream)))
        formula, ends = Formula(match[1], tuple(names)), parsed(problem).ranges.get(stream, UNIPOLAR)
        places = ends.value(np.arange(n + 1), n)
        values = np.broadcast_to(formula(dict.fromkeys([*names, *formula.operands], places)), n + 1)
        if not np.isfinite(values).all():
            raise InputError(f"{excerpt(match[1])} is undefined at {stream} = {places[~np.isfinite(values)][0]:g}")
        rises = (values - values[0]) * np.sign(values[-1] - values[0])
        if not rises[-1] or np.diff(rises).min() < -_SLACK * rises[-1]:
            raise InputError(f"{excerpt(match[1])} must only rise or only fall as {stream} goes from {ends}")
        return Quantiles(quantile_levels(rises / rises[-1] * n), parse_generator(match[2] or "ramp"))
