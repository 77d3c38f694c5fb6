"""What the counts of a bitstream stand for."""

import math
from typing import Any, NamedTuple

import numpy as np

from sngrtl.support.errors import InputError, excerpt

MAX_MAGNITUDE = 1e12


class Range(NamedTuple):
    """The count k of N stands for `low + (high - low) * k / N`."""

    low: float
    high: float

    def __str__(self) -> str:
        return f"{self.low:g} to {self.high:g}"

    @property
    def span(self) -> float:
        return self.high - self.low

    @property
    def symmetric(self) -> bool:
        """Whether it is centred on 0, so that its words are two's complement."""
        return self.low == -self.high

    def value(self, counts: Any, n: int) -> Any:
        return (self.span * counts + self.low * n) / n

    def exact_count(self, values: Any, n: int) -> Any:
        """The count that would stand for each value, were counts not whole numbers from 0 to N."""
        return (values - self.low) * (n / self.span)

    def nearest_count(self, values: Any, n: int) -> Any:
        """Rounds half up. The values must lie in the range."""
        return np.floor(self.exact_count(values, n) + 0.5 + 1e-9).astype(np.int16)

    def flag(self, name: str) -> str:
        """The text after `--range` that gives `name` this range."""
        return f"{name}={_shortest(self.low)}:{_shortest(self.high)}"


UNIPOLAR, BIPOLAR = Range(0.0, 1.0), Range(-1.0, 1.0)
ENCODINGS = {"unipolar": UNIPOLAR, "bipolar": BIPOLAR}


def side_by_side(ranges: tuple[Range, ...], otherwise: Range) -> Range:
    """A range whose ends are arrays, which converts `[..., element]` by each element's own of `ranges`, if any."""
    return Range(*np.array(ranges).T) if ranges else otherwise


def check_range(ends: object) -> Range:
    """The range that a user gave as two numbers."""
    pair = list(ends) if isinstance(ends, list | tuple | np.ndarray) else []
    are_numbers = all(isinstance(end, int | float | np.number) and not isinstance(end, bool) for end in pair)
    if len(pair) != 2 or not are_numbers:
        raise InputError(f"expected two numbers, as in [-8, 8], found {excerpt(ends)}")
    if not all(abs(end) <= MAX_MAGNITUDE for end in pair):
        raise InputError(f"the ends of a range must lie within {MAX_MAGNITUDE:g} of 0, and they are {excerpt(ends)}")
    low, high = map(float, pair)
    if low >= high or math.isclose(low, high, rel_tol=1e-9, abs_tol=1 / MAX_MAGNITUDE):
        raise InputError(f"the low end, {low:g}, must be below the high end, {high:g}")
    return Range(low + 0.0, high + 0.0)


def _shortest(number: float) -> str:
    return repr(number).removesuffix(".0")
