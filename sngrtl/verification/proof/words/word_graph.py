"""An and-inverter graph in which additions and multiplexers of words stay whole until their gates are asked for."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from sngrtl.logic.aig import Graph

Bits = list[int]
"""Literals, from the lowest bit."""


class ShapeError(Exception):
    """The miter is not of the kind that this prover takes. That says nothing of whether it is right."""


@dataclass(eq=False, kw_only=True)
class Word:
    """It stands for an integer from `least` to `greatest`. Its bits are that integer modulo `2**width`."""

    width: int
    least: int
    greatest: int
    bits: Bits = field(default_factory=list)
    gates: Bits | None = None


@dataclass(eq=False, kw_only=True)
class Addition(Word):
    addends: Sequence[tuple[Bits, int]]
    """Each has a constant factor."""


@dataclass(eq=False, kw_only=True)
class Selection(Word):
    select: int
    one: Bits
    zero: Bits


@dataclass(eq=False)
class Variable:
    """An element of an input, an X, or a register. Only a register has a value `following` the clock."""

    number: int
    bits: Bits
    name: str = ""
    following: Bits | None = None


class WordGraph(Graph):
    def __init__(self) -> None:
        super().__init__()
        self.owners: dict[int, tuple[Word | Variable, int]] = {}
        """For each node that is not a gate, what it is a bit of, and which bit."""
        self.variables: list[Variable] = []
        self.named: set[int] = set()
        """The nodes that are on wires, and so are likely to be read many times."""

    def variable(self, width: int, name: str = "") -> Variable:
        self.variables.append(made := Variable(len(self.variables) + 1, [], name))
        self._add_bits(made, width)
        return made

    def _add_bits(self, owner: Word | Variable, width: int) -> None:
        owner.bits += [self.node() for _ in range(width)]
        self.owners.update((bit, (owner, place)) for place, bit in enumerate(owner.bits))

    def add(self, addends: Sequence[tuple[Bits, int]], width: int) -> Bits:
        """The sum of some words, each times a constant, modulo `2**width`."""
        least = greatest = 0
        for bits, factor in addends:
            low, high = sorted(end * factor for end in self._range(bits, width))
            least, greatest = least + low, greatest + high
        if least == greatest:
            return constant(least, width)
        word = Addition(width=width, least=least, greatest=greatest, addends=addends)
        self._add_bits(word, width if least < 0 else min(width, greatest.bit_length()))
        return word.bits + [0] * (width - len(word.bits))

    def select(self, select: int, one: Bits, zero: Bits) -> Bits:
        if select < 2 or one == zero:
            return one if select else zero
        width = len(one)
        if width == 1 and not any(isinstance(self.owners.get(bit, [0])[0], Word) for bit in one + zero):
            return [self.choose(select, one[0], zero[0])]
        # Its integer may be that of the chosen side, or that of its own bits. The range has room for either.
        ends = [0, (1 << width) - 1, *self._range(one, width), *self._range(zero, width)]
        word = Selection(width=width, least=min(ends), greatest=max(ends), select=select, one=one, zero=zero)
        self._add_bits(word, width)
        return word.bits

    def pieces(self, bits: Bits, width: int) -> Iterator[tuple[int | Word, int]]:
        """Literals and words, each with a weight, whose sum equals `bits` modulo `2**width`.

        A word's low bits stand for its whole integer only where the rest cannot matter: it would lie beyond the
        modulus, or the integer fits in those bits, unsigned or with its sign extended. All else is taken bit by bit.
        """
        place, end = 0, min(len(bits), width)
        while place < end:
            piece: int | Word = bits[place]
            step, (word, first) = 1, self.owners.get(bits[place], (None, 0))
            if isinstance(word, Word) and first == 0:
                size = 1
                while size < min(len(word.bits), end - place) and bits[place + size] == word.bits[size]:
                    size += 1
                is_extended = bits[place + size : width] == [word.bits[size - 1]] * (width - place - size)
                if place + size == width or 0 <= word.least <= word.greatest < 1 << size:
                    piece, step = word, size
                elif is_extended and -(1 << size - 1) <= word.least <= word.greatest < 1 << size - 1:
                    piece, step = word, width
            if piece != 0:
                yield piece, 1 << place
            place += step

    def _range(self, bits: Bits, width: int) -> tuple[int, int]:
        """The least and the greatest that the sum of `pieces` can be."""
        least = greatest = 0
        for piece, weight in self.pieces(bits, width):
            low, high = (piece.least, piece.greatest) if isinstance(piece, Word) else (piece == 1, 1)
            least, greatest = least + low * weight, greatest + high * weight
        return least, greatest

    def gates_of(self, word: Word) -> Bits:
        """The word's bits as gates."""
        if word.gates is None and isinstance(word, Selection):
            word.gates = [self.choose(word.select, *pair) for pair in zip(word.one, word.zero, strict=True)]
        elif word.gates is None:
            assert isinstance(word, Addition)
            word.gates = self._adders(word.addends, len(word.bits))
        return word.gates

    def _adders(self, addends: Sequence[tuple[Bits, int]], width: int) -> Bits:
        """A compressor tree. To subtract a bit, it adds the inverse and subtracts 1."""
        columns, offset = [deque[int]() for _ in range(width + 1)], 0
        for bits, factor in addends:
            shifts = [shift for shift in range(width) if abs(factor) >> shift & 1]
            for place, bit in ((place + shift, bit) for place, bit in enumerate(bits) if bit for shift in shifts):
                if place < width:
                    columns[place].append(bit ^ (factor < 0))
                    offset -= (factor < 0) << place
        for place, column in enumerate(columns[:-1]):
            column.append(offset >> place & 1)
            while len(column) > 1:
                a, b, c = column.popleft(), column.popleft(), column.popleft() if column else 0
                odd = self.xor(a, b)
                column.append(self.xor(odd, c))
                columns[place + 1].append(self.choose(odd, c, a))
        return [column[0] for column in columns[:-1]]


def constant(value: int, width: int) -> Bits:
    return [int(bit) for bit in reversed(f"{value % (1 << width):0{width}b}")]


def balanced(operation: Callable[[int, int], int], literals: Sequence[int]) -> int:
    """`functools.reduce`, as a shallow tree."""
    if len(literals) == 1:
        return literals[0]
    half = len(literals) // 2
    return operation(balanced(operation, literals[:half]), balanced(operation, literals[half:]))
