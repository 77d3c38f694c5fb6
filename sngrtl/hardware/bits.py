"""Logic gates on single bits, with constant folding. In a lane, many bits of the counter are constant."""

from collections.abc import Callable, Iterable, Sequence
from typing import TypeAlias

from amaranth import Cat, Const, Module, Signal, Value

ZERO, ONE = Const(0, 1), Const(1, 1)

Word: TypeAlias = Value | list[Value]
"""A number, whole or as its bits from the lowest. As a list, the bits that nothing reads need no logic."""


def joined(word: Word) -> Value:
    return Cat(word) if isinstance(word, list) else word


def constant_bits(number: int, width: int) -> list[Value]:
    return [ONE if number >> place & 1 else ZERO for place in range(width)]


def widened(word: Word, width: int) -> list[Value]:
    return [*word, *[ZERO] * (width - len(word))]


def side_by_side(words: Sequence[Word], width: int) -> Value:
    """The words in `width` bits each, with the first in the lowest bits."""
    if len(words) == 1:
        return joined(words[0])
    return Cat(joined(word if len(word) == width else widened(word, width)[:width]) for word in words)


def named(m: Module, name: str, value: Value, width: int | None = None) -> Value:
    """A named wire that carries `value`. The constant bits need none."""
    if width is None and (value is ZERO or value is ONE):
        return value
    signal = Signal(width or len(value), name=name)
    m.d.comb += signal.eq(value)
    return signal


def inverse(a: Value) -> Value:
    """NOT."""
    if a is ZERO:
        return ONE
    return ZERO if a is ONE else ~a


def both(a: Value, b: Value) -> Value:
    """AND."""
    if a is ZERO or b is ZERO:
        return ZERO
    if a is ONE:
        return b
    return a if b is ONE else a & b


def either(a: Value, b: Value) -> Value:
    """OR."""
    if a is ONE or b is ONE:
        return ONE
    if a is ZERO:
        return b
    return a if b is ZERO else a | b


def xor(a: Value, b: Value) -> Value:
    if a is ZERO or a is ONE:
        a, b = b, a
    if b is ZERO:
        return a
    return inverse(a) if b is ONE else a ^ b


def every(bits: Iterable[Value]) -> Value:
    """The AND of any number of bits."""
    return _tree(both, [bit for bit in bits if bit is not ONE] or [ONE])


def some(bits: Iterable[Value]) -> Value:
    """The OR of any number of bits."""
    return _tree(either, [bit for bit in bits if bit is not ZERO] or [ZERO])


def _tree(gate: Callable[[Value, Value], Value], bits: list[Value]) -> Value:
    """A few bits read best as a chain. An array's thousands need a balanced tree."""
    if len(bits) == 1:
        return bits[0]
    middle = len(bits) - 1 if len(bits) <= 8 else len(bits) // 2
    return gate(_tree(gate, bits[:middle]), _tree(gate, bits[middle:]))
