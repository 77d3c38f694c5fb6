"""The ranges that an inner value's bitstream may stand for. The search chooses among them.

A value's bounds never saturate, but may be wider than it needs. A narrower range has more resolution and costs a
saturating counter. A wider one may let the value share the scale of its arguments, so that plain gates compute it.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from sngrtl.functions.compiler.values import (
    Blend,
    Magnitude,
    Product,
    Rank,
    Shifted,
    Sum,
    Value,
    hull,
    power_of_two_above,
)
from sngrtl.problem.ranges import Range

NATURAL, WIDE, TIGHT, PRECISE = POLICIES = range(4)
"""`PRECISE` has the natural ranges, but products of signs and magnitudes, and quantiles on just the range they take."""
_MOST_HALVINGS = 8
_NEGLIGIBLE = 1e-4
"""A tight range may cut off this share of the bounds' span, on average over the samples."""


def range_for(value: Value, policy: int) -> Range:
    if isinstance(value, Shifted):
        return range_for(value.base, policy)
    if value.is_constant:
        return value.bounds
    if policy == WIDE:
        return _wide(value)
    if policy == TIGHT and isinstance(value, Sum | Product | Blend | Rank | Magnitude):
        finite = value.samples[np.isfinite(value.samples)]
        slack = _NEGLIGIBLE * value.bounds.span * len(finite)
        return narrowest(value.bounds, lambda ends: np.abs(finite.clip(*ends) - finite).sum() <= slack)
    return value.bounds


def narrowest(bounds: Range, suffices: Callable[[Range], Any]) -> Range:
    """Halves the range for as long as a half suffices. It may begin at any quarter, and best at 0 or around it."""
    for _ in range(_MOST_HALVINGS):
        span = bounds.span / 2
        lows = [low for low in (0.0, -span / 2, -span) if bounds.low <= low <= bounds.high - span]
        lows += [bounds.low, bounds.low + span, bounds.low + span / 2]
        half = next((ends for low in lows if suffices(ends := Range(low, low + span))), None)
        if half is None:
            break
        bounds = half
    return bounds


def unit_of(value: Value, span: float) -> float:
    """The least span, of at least `span`, in which the value's heaviest term has a power of two as its weight."""
    heaviest = max(abs(weight) * term.bounds.span for term, weight in value.terms.items())
    return heaviest * max(power_of_two_above(span / heaviest), 1.0)


def _wide(value: Value) -> Range:
    low, span = value.bounds.low, value.bounds.span
    if isinstance(value, Sum) and len(value.args) > 1:
        wider = unit_of(value, span)
        return Range(-wider / 2, wider / 2) if value.bounds.symmetric else Range(low, low + wider)
    if isinstance(value, Magnitude):
        return Range(0.0, unit_of(value.args[0], span))
    if isinstance(value, Rank):
        return hull(_wide(arg) for arg in value.args if not arg.is_constant) if _holds(value) else value.bounds
    return value.bounds


def _holds(rank: Rank) -> bool:
    """Whether the result lies within the bounds of the arguments that are not constant."""
    varying = hull(arg.bounds for arg in rank.args if not arg.is_constant)
    return varying.low <= rank.bounds.low and rank.bounds.high <= varying.high
