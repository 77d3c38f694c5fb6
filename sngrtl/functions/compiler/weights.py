"""Rounds the weights of a sum to whole numbers over one denominator, in a few ways that trade error for adders."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_LARGEST_DENOMINATOR = 512
_ADDER, _COLUMN, _CORE = 26, 45, 1200
"""Rough transistors, which only rank the roundings."""
_AIMS = ((0.4, 0.5), (0.1, 0.1), (1.0, 0.7), (1.5, 3.0))
"""For each rounding that is kept: the error from other causes, in counts, and the exponent of the area."""


class Rounding(NamedTuple):
    denominator: int
    weights: tuple[int, ...]
    constant: int

    @property
    def columns(self) -> int:
        """The binary places of an accumulator for it."""
        return (self.denominator - 1).bit_length()

    @property
    def feedback(self) -> int:
        """What the denominator lacks of a power of two. The output is fed back with this weight to make it up."""
        return (1 << self.columns) - self.denominator


def roundings(weights: Sequence[float], constant: float | None, n: int, is_mean: bool, dyadic: bool) -> list[Rounding]:
    """The weights are positive, and the best guess is first. A mean's rounded weights and constant total at most 1.

    With no `constant`, the sum's reader makes up for any offset.
    """
    largest = min(4 * n, _LARGEST_DENOMINATOR)
    powers = [1 << places for places in range(largest.bit_length())]
    denominators = powers if dyadic else range(1, largest + 1)
    found = [_rounded(weights, constant or 0.0, each, is_mean) for each in denominators]
    found = [each for each in found if _keeps_every_term(each, weights, n)] or found[-1:]
    figures = {each: (_error(each, weights, constant) * n, _area(each)) for each in found}

    def best(among: list[Rounding], other_error: float, exponent: float) -> Rounding:
        return min(among, key=lambda each: math.hypot(figures[each][0], other_error) * figures[each][1] ** exponent)

    without_feedback = [each for each in found if not each.feedback] or found
    return list(dict.fromkeys([*(best(found, *aim) for aim in _AIMS), best(without_feedback, *_AIMS[0])]))


def _keeps_every_term(rounding: Rounding, weights: Sequence[float], n: int) -> bool:
    """Whether no term that is worth half a count or more is dropped."""
    return all(rounded or weight * n < 0.5 for rounded, weight in zip(rounding.weights, weights, strict=True))


def _rounded(weights: Sequence[float], constant: float, denominator: int, is_mean: bool) -> Rounding:
    if is_mean:
        # The method of largest remainders, with the constant and the unused share as two more parties.
        shares = np.array([*weights, max(constant, 0.0), max(1 - sum(weights) - constant, 0.0)])
        exact = shares / shares.sum() * denominator
        whole = np.floor(exact + 1e-9).astype(np.int64)
        whole[np.argsort(whole - exact, kind="stable")[: denominator - whole.sum()]] += 1
        return Rounding(denominator, tuple(whole[:-2].tolist()), int(whole[-2]))
    rounded = [round(weight * denominator) for weight in weights]
    lost = sum(weights) * denominator - sum(rounded)
    return Rounding(denominator, tuple(rounded), round(constant * denominator + lost / 2))


def _error(rounding: Rounding, weights: Sequence[float], constant: float | None) -> float:
    """The root mean square, for terms that are independent and uniform."""
    misses = np.array(rounding.weights) / rounding.denominator - weights
    bias = 0.0 if constant is None else misses.sum() / 2 + rounding.constant / rounding.denominator - constant
    return math.sqrt(np.square(misses).sum() / 12 + bias**2)


def _area(rounding: Rounding) -> int:
    adders = sum(weight.bit_count() for weight in (*rounding.weights, rounding.feedback))
    return _CORE + _ADDER * adders + _COLUMN * (rounding.columns + bool(rounding.feedback))
