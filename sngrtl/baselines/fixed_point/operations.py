"""The operations of a fixed-point program. Each has an arithmetic model, and builds the same as combinational gates."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sngrtl.baselines.gates import Bit, Logic, Word, places_of, signed_digits
from sngrtl.baselines.integers import BIT, Bounds, Number, clipped, hull, is_below, sum_bounds, terms_of
from sngrtl.generators.models import Ints
from sngrtl.logic.sorting import selection_network


class Ref(NamedTuple):
    """The value of a stage at one place of a tile. A stage that reads no array has one value, which does not move."""

    stage: int
    row: int = 0
    column: int = 0
    moves: bool = True

    def moved(self, row: int, column: int) -> "Ref":
        return Ref(self.stage, self.row + row, self.column + column) if self.moves else self


@dataclass(frozen=True)
class Stage:
    operands: tuple[Ref, ...]
    """What the stage reads at the place (0, 0). At another place, they all move with it."""


@dataclass(frozen=True)
class Operation(Stage, ABC):
    bounds: Bounds

    @abstractmethod
    def model(self, *operands: Ints) -> Ints: ...

    @abstractmethod
    def build(self, logic: Logic, *operands: Number) -> Number: ...

    def adders(self, *operands: Bounds) -> float:
        """Roughly the size of `build`, in full adders."""
        return 0


@dataclass(frozen=True)
class Operand(Operation):
    """An input port, or an array of them."""

    sequence: tuple[int, ...] | None = None
    """For a stream port: its bit t is 1 if entry t is below the count."""

    @property
    def is_pulse(self) -> bool:
        """Whether the stream is a pulse-width code, in which all the ones come first."""
        return self.sequence == tuple(range(self.bounds.high))

    def model(self, *operands: Ints) -> Ints:
        raise TypeError("an operand's values come from its port")

    def build(self, logic: Logic, *operands: Number) -> Number:
        raise TypeError("an operand's bits come from its port")


@dataclass(frozen=True)
class Pulse(Operation):
    """A pulse's bit in each clock. Up to an `Integral`, the models then have a last axis for the clocks."""

    n: int

    def model(self, *operands: Ints) -> Ints:
        return (np.arange(self.n) < operands[0][..., None]).astype(np.int64)

    def build(self, logic: Logic, *operands: Number) -> Number:
        return operands[0]


@dataclass(frozen=True)
class Integral(Operation):
    """A constant plus what the operand is in each of the clocks of the pulses."""

    constant: int

    def model(self, *operands: Ints) -> Ints:
        total: Ints = operands[0].sum(axis=-1) + self.constant
        return total

    def build(self, logic: Logic, *operands: Number) -> Number:
        raise TypeError("an integral is an accumulator, and not combinational")


class Addend(NamedTuple):
    """An operand without its lowest `drop` bits, times a constant."""

    operand: int
    factor: int
    drop: int = 0
    gate: tuple[int, int] | None = None
    """For a row of partial products, the other operand and the bit of it that enables the row."""

    def model(self, operands: Sequence[Ints]) -> Ints:
        value = self.factor * (operands[self.operand] >> self.drop)
        return value * (operands[self.gate[0]] >> self.gate[1] & 1) if self.gate else value

    def number(self, operands: Sequence[Number]) -> Number:
        """The addend before its factor."""
        number = operands[self.operand].shifted(self.drop)
        return number.gated(operands[self.gate[0]].bits[self.gate[1]]) if self.gate else number


def addend_bounds(addends: Sequence[Addend], operands: Sequence[Bounds], constant: int) -> Bounds:
    """The bounds of the sum, if the addends were independent."""
    terms = []
    for addend in addends:
        bounds = operands[addend.operand].shifted(addend.drop)
        terms.append((hull([bounds, Bounds(0, 0)]) if addend.gate else bounds, addend.factor))
    return sum_bounds(terms, constant)


@dataclass(frozen=True)
class Total(Operation):
    """A sum of addends and a constant, shifted right and then saturated to `bounds`. Multipliers are such sums too."""

    addends: tuple[Addend, ...]
    constant: int
    dropped: int
    reach: Bounds
    """The bounds after the shift and before the saturation."""

    @property
    def is_linear(self) -> bool:
        """Whether the sum is exactly a weighted sum of whole operands, so that it can be taken a part at a time."""
        return not any(addend.drop or addend.gate for addend in self.addends)

    @property
    def is_exact(self) -> bool:
        """Whether it is linear, and nothing is rounded or saturated."""
        return self.is_linear and not self.dropped and self.reach == self.bounds

    @property
    def sum_width(self) -> int:
        return self.dropped + self.reach.width

    def model(self, *operands: Ints) -> Ints:
        total = np.full(operands[0].shape, self.constant)
        for addend in self.addends:
            if addend.factor:
                total += addend.model(operands)
        return np.clip(self.reach.wrapped(total >> self.dropped), *self.bounds)

    def build(self, logic: Logic, *operands: Number) -> Number:
        terms = terms_of(logic, [(addend.number(operands), addend.factor) for addend in self.addends])
        return self.result(logic, logic.add(terms, self.constant, self.sum_width)[self.dropped :])

    def result(self, logic: Logic, shifted: Word) -> Number:
        """The result, from the bits of the sum that are not dropped."""
        return clipped(logic, Number(tuple(shifted[: self.reach.width]), self.reach), self.bounds)

    def adders(self, *operands: Bounds) -> float:
        rows = [(operands[each.operand].width - each.drop, len(signed_digits(each.factor))) for each in self.addends]
        bits = sum(width * digits for width, digits in rows)
        return max(bits - self.sum_width / 2, 0) + (0 if self.reach == self.bounds else self.bounds.width / 5)


@dataclass(frozen=True)
class Rank(Operation):
    """The operand that has `rank` others at or below it, by a selection network."""

    rank: int

    def model(self, *operands: Ints) -> Ints:
        ranked: Ints = np.sort(operands, axis=0)[self.rank]
        return ranked

    def build(self, logic: Logic, *operands: Number) -> Number:
        bounds = hull(number.bounds for number in operands)
        numbers = [number.within(bounds) for number in operands]
        for low, high in selection_network(len(numbers), self.rank):
            numbers[low], numbers[high] = _ordered(logic, numbers[low], numbers[high])
        return numbers[self.rank]

    def adders(self, *operands: Bounds) -> float:
        return len(operands) * self.bounds.width


def _ordered(logic: Logic, first: Number, second: Number) -> tuple[Number, Number]:
    """A compare-and-swap element. For single bits it is an AND and an OR."""
    if first.bounds == BIT:
        return Number((first.bits[0] & second.bits[0],), BIT), Number((first.bits[0] | second.bits[0],), BIT)
    keep = is_below(logic, first.offset_binary(), second.offset_binary())
    lower, upper = (tuple(logic.chosen(select, first.bits, second.bits)) for select in (keep, ~keep))
    return Number(lower, first.bounds), Number(upper, first.bounds)


@dataclass(frozen=True)
class Distance(Operation):
    """The absolute difference of two operands. For single bits it is an XOR."""

    def model(self, *operands: Ints) -> Ints:
        difference: Ints = np.abs(operands[0] - operands[1])
        return difference

    def build(self, logic: Logic, *operands: Number) -> Number:
        first, second = operands
        if first.bounds == BIT:
            return Number((first.bits[0] ^ second.bits[0],), BIT)
        bits = distance(logic, first.offset_binary(), second.offset_binary())
        return Number(tuple(bits[: self.bounds.width]), self.bounds)

    def adders(self, *operands: Bounds) -> float:
        return 1.5 * self.bounds.width


def distance(logic: Logic, x: Word, y: Word) -> Word:
    """The absolute difference of two unsigned words."""
    terms = [(bit, sign << place) for sign, word in ((1, x), (-1, y)) for place, bit in enumerate(word)]
    *difference, negative = logic.add(terms, 0, len(x) + 1)
    # To negate, invert every bit above the lowest 1.
    return [bit ^ (negative & logic.any(difference[:place])) for place, bit in enumerate(difference)]


@dataclass(frozen=True)
class Magnitude(Operation):
    """One of the two parts whose sum is an absolute value: the ones' complement of a negative operand, or its sign."""

    is_sign: bool

    def model(self, *operands: Ints) -> Ints:
        (value,) = operands
        return (value < 0).astype(np.int64) if self.is_sign else np.where(value < 0, ~value, value)

    def build(self, logic: Logic, *operands: Number) -> Number:
        (number,) = operands
        sign = number.bits[-1] if number.bounds.signed else logic.zero
        bits = [sign] if self.is_sign else [bit ^ sign for bit in number.extended(self.bounds.width)]
        return Number(tuple(bits), self.bounds)

    def adders(self, *operands: Bounds) -> float:
        return self.bounds.width / 3


@dataclass(frozen=True)
class Table(Operation):
    """A ROM. Its address is the top bits of each operand in offset binary, with the first operand's lowest."""

    fields: tuple[tuple[Bounds, int], ...]
    """For each operand, its bounds and the number of low bits that are left out."""
    entries: tuple[int, ...]

    def model(self, *operands: Ints) -> Ints:
        address, place = np.zeros(operands[0].shape, np.int64), 0
        for value, (bounds, drop) in zip(operands, self.fields, strict=True):
            address += (value + bounds.origin) >> drop << place
            place += bounds.width - drop
        return np.array(self.entries)[address]

    def build(self, logic: Logic, *operands: Number) -> Number:
        fields = zip(operands, self.fields, strict=True)
        address = [bit for number, (_, drop) in fields for bit in number.offset_binary()[drop:]]
        return Number(tuple(logic.table(address, self.entries, self.bounds.width)), self.bounds)

    def adders(self, *operands: Bounds) -> float:
        return min(len(set(self.entries)) * 2, len(self.entries)) * self.bounds.width / 25


@dataclass(frozen=True)
class Quotient(Operation):
    """The first operand times `2**shift`, over the second, by restoring division. Both are unsigned."""

    shift: int
    remainder_width: int

    def model(self, *operands: Ints) -> Ints:
        dividend, divisor = operands
        dividend = dividend << self.shift if self.shift > 0 else dividend >> -self.shift
        remainder, quotient = dividend >> self.bounds.width, np.zeros_like(dividend)
        for place in reversed(range(self.bounds.width)):
            remainder = 2 * (remainder % (1 << self.remainder_width)) + (dividend >> place & 1)
            fits = remainder >= divisor
            remainder, quotient = remainder - divisor * fits, 2 * quotient + fits
        return quotient

    def build(self, logic: Logic, *operands: Number) -> Number:
        brought_down, remainder = self.split(logic, operands[0])
        quotient: Word = []
        for bit in reversed(brought_down):
            fits, remainder = self.step(logic, [bit, *remainder], operands[1])
            quotient.insert(0, fits)
        return Number(tuple(quotient), self.bounds)

    def split(self, logic: Logic, dividend: Number) -> tuple[Word, Word]:
        """The bits of the shifted dividend that are brought down one by one, and the first remainder."""
        width = self.bounds.width
        bits = [*[logic.zero] * self.shift, *dividend.bits[max(-self.shift, 0) :]]
        bits += [logic.zero] * (width + self.remainder_width)
        return bits[:width], bits[width : width + self.remainder_width]

    def step(self, logic: Logic, partial: Word, divisor: Number) -> tuple[Bit, Word]:
        """One bit of the quotient, and the next remainder."""
        terms = [*places_of(partial), *divisor.terms(-1)]
        *difference, borrow = logic.add(terms, 0, len(partial) + 1)
        return ~borrow, logic.chosen(borrow, partial[:-1], difference[:-1])

    def adders(self, *operands: Bounds) -> float:
        return 1.4 * self.bounds.width * self.remainder_width
