"""From a polynomial with real coefficients to the rows of a `Total`, which are shifts and adds."""

import dataclasses
import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from sngrtl.baselines.fixed_point.dataflow import Combination
from sngrtl.baselines.fixed_point.operations import Addend, Ref, Total, addend_bounds
from sngrtl.baselines.gates import signed_digits
from sngrtl.baselines.integers import Bounds
from sngrtl.baselines.plan import Scale


class _Row(NamedTuple):
    """An operand that is added or subtracted from some column on. A negative column is below the grid."""

    operand: int
    column: int
    sign: int
    gate: tuple[int, int] | None = None


def addends_of(
    node: Combination, formats: Sequence[tuple[Scale, Bounds]], grid: float, truncated: bool
) -> tuple[list[Addend], int]:
    """The addends of a polynomial, without its constant, in a sum whose lowest bit stands for `grid`.

    Rows that reach below the grid are cut off if `truncated`. Otherwise the grid gets finer, by the bits also returned.
    """
    rows = _rows(node, formats, grid)
    finer = 0 if truncated else max([0, *(-row.column for row in rows)])
    factors: Counter[tuple[int, int, tuple[int, int] | None]] = Counter()
    for operand, column, sign, gate in rows:
        factors[operand, max(-column - finer, 0), gate] += sign << max(column + finer, 0)
    return [Addend(operand, factor, drop, gate) for (operand, drop, gate), factor in factors.items() if factor], finer


def _rows(node: Combination, formats: Sequence[tuple[Scale, Bounds]], grid: float) -> list[_Row]:
    """A row for each signed digit of a coefficient, and for each bit of a multiplier, unless it is all below `grid`."""
    scales, bounds = zip(*formats, strict=True)
    linear: defaultdict[int, float] = defaultdict(float)
    rows = []
    for places, coefficient in node.terms:
        if len(places) == 1:
            linear[places[0]] += coefficient
        elif places:
            narrow, wide = sorted(places, key=lambda place: bounds[place].width)
            linear[wide] += coefficient * scales[narrow].zero
            linear[narrow] += coefficient * scales[wide].zero
            lowest = round(math.log2(abs(coefficient) * scales[narrow].step * scales[wide].step / grid))
            for bit in range(bounds[narrow].width):
                is_sign_bit = bounds[narrow].signed and bit == bounds[narrow].width - 1
                if lowest + bit + bounds[wide].width > 0:
                    rows.append(_Row(wide, lowest + bit, -1 if (coefficient < 0) != is_sign_bit else 1, (narrow, bit)))
    for place, coefficient in linear.items():
        spare = bounds[place].width - 1
        factor = round(coefficient * scales[place].step / grid * 2**spare)
        rows += [_Row(place, column - spare, sign) for column, sign in signed_digits(factor)]
    return rows


def narrowest(
    operands: tuple[Ref, ...], bounds: Sequence[Bounds], addends: Sequence[Addend], constant: int, dropped: int
) -> tuple[Total, int]:
    """The total without the low columns that are 0 in every addend, and the bits by which its result gets coarser."""
    shift = min((trailing_zeros(addend.factor) for addend in addends), default=dropped)
    shift = min(shift, dropped + trailing_zeros(constant >> dropped))
    shifted = tuple(addend._replace(factor=addend.factor >> shift) for addend in addends)
    constant, left = constant >> shift, max(dropped - shift, 0)
    reach = addend_bounds(shifted, bounds, constant).shifted(left)
    return Total(operands, reach, shifted, constant, left, reach), max(shift - dropped, 0)


def saturating(total: Total, low: float, high: float) -> Total:
    """The total with its result clipped. One that is always beyond an end is that constant."""
    bounds = Bounds(*(int(min(max(end, low), high)) for end in total.reach))
    if bounds.low == bounds.high:
        return Total(total.operands, bounds, (), bounds.low, 0, bounds)
    return dataclasses.replace(total, bounds=bounds)


def trailing_zeros(number: int) -> int:
    """The zeros below the lowest 1. The number 0 has as many as any sum could need."""
    return (number & -number).bit_length() - 1 if number else 64
