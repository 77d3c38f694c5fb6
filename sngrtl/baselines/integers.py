"""Whole numbers in gates, each with the bounds that fix its width."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from sngrtl.baselines.gates import Bit, Logic, Word, signed_digits
from sngrtl.generators.models import Ints


class Bounds(NamedTuple):
    """The least and the greatest that a number can be. A number that can be negative is in two's complement."""

    low: int
    high: int

    @property
    def signed(self) -> bool:
        return self.low < 0

    @property
    def width(self) -> int:
        return max(max(self.high, -1 - self.low).bit_length() + self.signed, 1)

    @property
    def origin(self) -> int:
        """What must be added to the number to give its offset-binary code."""
        return 1 << self.width - 1 if self.signed else 0

    def widened(self) -> "Bounds":
        """The bounds of everything that a word of this width can hold."""
        return Bounds(-self.origin, (1 << self.width) - 1 - self.origin)

    def wrapped(self, values: Ints) -> Ints:
        """What a word of this width holds of each value."""
        return ((values + self.origin) & ((1 << self.width) - 1)) - self.origin

    def shifted(self, places: int) -> "Bounds":
        return Bounds(self.low >> places, self.high >> places)


BIT = Bounds(0, 1)


def hull(bounds: Iterable[Bounds]) -> Bounds:
    """The narrowest bounds that contain all of these."""
    lows, highs = zip(*bounds, strict=True)
    return Bounds(min(lows), max(highs))


def sum_bounds(terms: Iterable[tuple[Bounds, int]], constant: int = 0) -> Bounds:
    """The bounds of a constant plus numbers times factors, by interval arithmetic."""
    low = high = constant
    for bounds, factor in terms:
        ends = bounds.low * factor, bounds.high * factor
        low, high = low + min(ends), high + max(ends)
    return Bounds(low, high)


@dataclass(frozen=True)
class Number:
    bits: tuple[Bit, ...]
    bounds: Bounds

    def extended(self, width: int) -> Word:
        """The low `width` bits, with sign extension."""
        top = self.bits[-1]
        fill = top if self.bounds.signed else Bit(top.graph, 0)
        return [*self.bits, *[fill] * (width - len(self.bits))][:width]

    def within(self, bounds: Bounds) -> "Number":
        """The same value, in the width of other bounds that it lies in."""
        return Number(tuple(self.extended(bounds.width)), bounds)

    def shifted(self, places: int) -> "Number":
        """The number without its lowest bits, which rounds it down."""
        bounds = self.bounds.shifted(places)
        return Number(tuple(self.extended(places + bounds.width)[places:]), bounds)

    def gated(self, enable: Bit) -> "Number":
        """The number while `enable` is 1, and otherwise 0."""
        return Number(tuple(bit & enable for bit in self.bits), hull([self.bounds, Bounds(0, 0)]))

    def offset_binary(self) -> Word:
        """The unsigned word of the number plus `bounds.origin`."""
        return [*self.bits[:-1], ~self.bits[-1]] if self.bounds.signed else list(self.bits)

    def terms(self, factor: int = 1) -> list[tuple[Bit, int]]:
        """Each bit with its weight in the number times `factor`, as `Logic.add` takes them."""
        weights = [factor << place for place in range(len(self.bits))]
        if self.bounds.signed:
            weights[-1] = -weights[-1]
        return list(zip(self.bits, weights, strict=True))


Scaled = Sequence[tuple[Number, int]]
"""Numbers, each with its constant factor."""


def terms_of(logic: Logic, scaled: Scaled) -> list[tuple[Bit, int]]:
    """The bits to add for a weighted sum. Numbers that share a factor of several digits go through a pre-adder."""
    groups: defaultdict[int, list[tuple[Number, int]]] = defaultdict(list)
    for number, factor in scaled:
        if factor:
            groups[abs(factor)].append((number, 1 if factor > 0 else -1))
    weights: Counter[Bit] = Counter()
    for size, group in groups.items():
        if len(group) > 1 and len(signed_digits(size)) > 1:
            group = [(weighted_sum(logic, group), 1)]
        for number, sign in group:
            for bit, weight in number.terms(sign * size):
                weights[bit] += weight
    return list(weights.items())


def weighted_sum(logic: Logic, scaled: Scaled) -> Number:
    bounds = sum_bounds((number.bounds, factor) for number, factor in scaled)
    return Number(tuple(logic.add(terms_of(logic, scaled), 0, bounds.width)), bounds)


def is_below(logic: Logic, first: Word, second: Word) -> Bit:
    """A ripple comparator of two unsigned words."""
    below = logic.zero
    for a, b in zip(first, second, strict=True):
        below = b.choose(~a | below, ~a & below) if b.is_constant else ~a & b | (~a | b) & below
    return below


def clipped(logic: Logic, number: Number, bounds: Bounds) -> Number:
    """The number, saturated to bounds that lie within its own."""

    def below(limit: int) -> Bit:
        code = limit + number.bounds.origin
        return is_below(logic, number.offset_binary(), logic.constants(code, len(number.bits)))

    def replaced(bits: Word, when: Bit, value: int) -> Word:
        return logic.chosen(when, logic.constants(value, len(bits)), bits)

    bits = number.extended(bounds.width)
    if number.bounds.high > bounds.high:
        bits = replaced(bits, ~below(bounds.high + 1), bounds.high)
    if number.bounds.low < bounds.low:
        bits = replaced(bits, below(bounds.low), bounds.low)
    return Number(tuple(bits), bounds)
