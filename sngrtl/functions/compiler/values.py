"""A formula as a directed acyclic graph of real values, in the few operations that have stochastic circuits.

Each value knows its bounds, and what it is on a sample of operands.
"""

import functools
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sngrtl.logic.elements import Index
from sngrtl.logic.reach import reachable
from sngrtl.problem.formula import Floats
from sngrtl.problem.ranges import UNIPOLAR, Range

TOLERANCE = 1e-9
_STEPS_OF_A_RANGE = 64


@dataclass(frozen=True, eq=False)
class Value:
    args: tuple["Value", ...]
    offset = 0.0
    """Any value is also a weighted sum: this constant, plus its `terms`."""

    @functools.cached_property
    def terms(self) -> dict["Value", float]:
        return {self: 1.0}

    @property
    def is_constant(self) -> bool:
        return not self.terms

    def apply(self, *args: Any) -> Any:
        """The value, given those of its arguments."""
        raise NotImplementedError

    @functools.cached_property
    def samples(self) -> Any:
        with np.errstate(all="ignore"):
            return self.apply(*(arg.samples for arg in self.args))

    @functools.cached_property
    def bounds(self) -> Range:
        """By interval arithmetic where that is tight enough, and otherwise from the samples."""
        return round_range(self.samples)


@dataclass(frozen=True, eq=False)
class Operand(Value):
    name: str
    given: Floats
    port_range: Range

    def apply(self, *args: Any) -> Any:
        return self.given

    @functools.cached_property
    def bounds(self) -> Range:
        return self.port_range


@dataclass(frozen=True, eq=False)
class Shifted(Value):
    """An assigned name at an offset in the window. It hides `base` from its readers, so all offsets get one circuit."""

    name: str
    base: Value
    shift: Index
    given: Floats

    def apply(self, *args: Any) -> Any:
        return self.given

    @functools.cached_property
    def bounds(self) -> Range:
        return self.base.bounds


@dataclass(frozen=True, eq=False)
class Sum(Value):
    """A weighted sum of values that are not sums, plus a constant. With no arguments it is that constant."""

    weights: tuple[float, ...]
    offset: float

    @functools.cached_property
    def terms(self) -> dict[Value, float]:
        return dict(zip(self.args, self.weights, strict=True))

    def apply(self, *args: Any) -> Any:
        return sum((weight * arg for weight, arg in zip(self.weights, args, strict=True)), np.float64(self.offset))

    @functools.cached_property
    def bounds(self) -> Range:
        lows = [arg.bounds.low if weight > 0 else arg.bounds.high for arg, weight in self.terms.items()]
        highs = [arg.bounds.high if weight > 0 else arg.bounds.low for arg, weight in self.terms.items()]
        return Range(float(self.apply(*lows)), float(self.apply(*highs)))


class Product(Value):
    def apply(self, *args: Any) -> Any:
        return math.prod(args)

    @functools.cached_property
    def bounds(self) -> Range:
        return functools.reduce(product_range, (arg.bounds for arg in self.args))


class Blend(Value):
    """A linear interpolation. The arguments are a select from 0 to 1, the value where it is 1, and where it is 0."""

    def apply(self, *args: Any) -> Any:
        select, one, zero = args
        return np.where(select == 1, one, np.where(select == 0, zero, zero + select * (one - zero)))

    @functools.cached_property
    def bounds(self) -> Range:
        return hull(arg.bounds for arg in self.args[1:])


@dataclass(frozen=True, eq=False)
class Rank(Value):
    """An order statistic: the minimum at `place` 0, the median in the middle, and the maximum at the end."""

    place: int

    @property
    def title(self) -> str:
        return {0: "min", len(self.args) - 1: "max"}.get(self.place, "median")

    def apply(self, *args: Any) -> Any:
        return np.sort(np.broadcast_arrays(*args), axis=0)[self.place]

    @functools.cached_property
    def bounds(self) -> Range:
        lows, highs = zip(*(arg.bounds for arg in self.args), strict=True)
        return Range(sorted(lows)[self.place], sorted(highs)[self.place])


class Magnitude(Value):
    def apply(self, *args: Any) -> Any:
        return np.abs(args[0])

    @functools.cached_property
    def bounds(self) -> Range:
        return Range(0.0, max(map(abs, self.args[0].bounds)))


class Positive(Value):
    """1 where the argument is above 0, and otherwise 0."""

    def apply(self, *args: Any) -> Any:
        return np.asarray(args[0] > 1e-12, np.float64)

    @functools.cached_property
    def bounds(self) -> Range:
        return UNIPOLAR


class Quotient(Value):
    def apply(self, *args: Any) -> Any:
        return args[0] / args[1]


@dataclass(frozen=True, eq=False)
class Function(Value):
    """Any other function, of which the compiler knows only the values."""

    function: Callable[..., Any]

    def apply(self, *args: Any) -> Any:
        return self.function(*args)

    @functools.cached_property
    def bounds(self) -> Range:
        """A function of several values is the least accurate of blocks, so it wastes none of its range."""
        ends, finite = round_range(self.samples), np.asarray(self.samples)[np.isfinite(self.samples)]
        if sum(not arg.is_constant for arg in self.args) < 2 or not finite.size or not np.ptp(finite):
            return ends
        step = ends.span / _STEPS_OF_A_RANGE
        return Range(step * math.floor(finite.min() / step), step * math.ceil(finite.max() / step))


class Curve(Value):
    """Marks a sum that is a nonlinear function of one value, such as a polynomial, so that it stays one block."""

    def apply(self, *args: Any) -> Any:
        return args[0]


def unscaled(value: Value) -> Value:
    """`x` for `1 - 2*x`. Any other value is returned as it is."""
    return value.args[0] if isinstance(value, Sum) and len(value.args) == 1 else value


def multiple_in(whole: Value, part: Value) -> float:
    """The number k such that the terms of `whole` include k times those of `part`, or 0 if there is none."""
    terms = whole.terms
    first, *others = (terms.get(arg, 0.0) / weight for arg, weight in part.terms.items())
    return first if all(math.isclose(first, other, rel_tol=TOLERANCE) for other in others) else 0.0


def are_multiples(first: Value, second: Value) -> bool:
    """Whether one is a multiple of the other, but for a constant."""
    return len(first.terms) == len(second.terms) and multiple_in(first, second) != 0


def is_truth(value: Value) -> bool:
    return bool(np.isin(value.samples, (0, 1)).all())


def cone(value: Value, leaves: Iterable[Value] = ()) -> list[Value]:
    """The value and all that it is made from, down to the `leaves` and without them."""
    ends = set(leaves)
    return reachable([value], lambda each: [arg for arg in each.args if arg not in ends])


def evaluate(value: Value, leaves: Mapping[Value, Any]) -> Any:
    """The value, given other samples for the `leaves`. A leaf that is a sum also gives its multiples."""
    known, sums = dict(leaves), [pair for pair in leaves.items() if isinstance(pair[0], Sum)]

    def visit(each: Value) -> Any:
        if each not in known:
            for leaf, given in sums:
                if are_multiples(each, leaf):
                    return each.offset + multiple_in(each, leaf) * (given - leaf.offset)
            known[each] = each.apply(*map(visit, each.args))
        return known[each]

    with np.errstate(all="ignore"):
        return visit(value)


def hull(ranges: Iterable[Range]) -> Range:
    lows, highs = zip(*ranges, strict=True)
    return Range(min(lows), max(highs))


def product_range(first: Range, second: Range) -> Range:
    corners = [x * y for x in first for y in second]
    return Range(min(corners) + 0.0, max(corners) + 0.0)


def round_range(samples: Any) -> Range:
    """A range that holds the finite samples. It ends at 0 or at powers of two, unless they would fill little of it."""
    finite = np.asarray(samples)[np.isfinite(samples)]
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 0.0)
    reach = max(-low, high)
    if reach == 0:
        return UNIPOLAR
    top = power_of_two_above(reach)
    if 0 < high - low < top / 8:
        return Range(low, high)
    return Range(-top if low < -TOLERANCE * top else 0.0, top if high > TOLERANCE * top else 0.0)


def power_of_two_above(number: float) -> float:
    """The least power of two that is not below the number."""
    return float(2.0 ** math.ceil(math.log2(number) - TOLERANCE))
