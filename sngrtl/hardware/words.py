"""Binary words on the ports: an operand's word becomes a count, and a result's count becomes a word."""

from dataclasses import dataclass
from typing import TypeAlias

from amaranth import Cat, Const, Module, Value

from sngrtl.generators.models import word_width
from sngrtl.hardware.bits import ZERO, Word, both, either, joined, named
from sngrtl.hardware.ports import Port
from sngrtl.logic.elements import PART_MARK, elements


@dataclass(frozen=True, eq=False)
class BinaryWord:
    """An operand that arrives as a word."""

    unsigned: Value
    """Its place from the low end of its range."""
    count: Word
    """The nearest count."""

    def is_above(self, m: Module, entry: Word) -> Value:
        """`entry < count`, straight from the word, which saves the adder that would round it."""
        spare = len(self.unsigned) - len(entry)
        if spare < 0:
            return joined(entry[-spare:]) < self.unsigned
        if spare == 0:  # a ripple chain, which Yosys maps to fewer gates than it does `<`
            above: Value = ZERO
            for place, (bit, other) in enumerate(zip(self.unsigned, entry, strict=True)):
                above = named(m, f"above_{place}", either(bit & ~other, both(bit | ~other, above)))
            return above
        return Cat(ZERO, joined(entry)) < self.unsigned[spare - 1 :]


@dataclass(frozen=True, eq=False)
class Bitstream:
    """An operand that arrives as a bitstream, with a bit for each lane."""

    bits: Value


Operand: TypeAlias = Value | int | BinaryWord | Bitstream
"""A plain value is a count, and so is a constant."""


def label_of(name: str) -> str:
    """A signal's name as part of an identifier: `x[1][2]` is `x_1_2`."""
    return name.replace("]", "").replace("[", "_").replace(".", "_").replace(PART_MARK, "_")


def read_operands(m: Module, port: Port, bits: Value) -> list[Operand]:
    """The elements of an input port."""
    fields = [bits.word_select(place, port.width) for place in range(port.elements)] if port.shape else [bits]
    if port.kind == "stream":
        return [Bitstream(field) for field in fields]
    if port.kind != "word":
        return list(fields)
    labels = map(label_of, elements(port.name, port.shape))
    return [_read_word(m, *each) for each in zip(labels, port.by_element, fields, strict=True)]


def _read_word(m: Module, label: str, port: Port, bits: Value) -> BinaryWord:
    unsigned = named(m, f"{label}_unsigned", flip_sign(port, bits)) if port.signed else bits
    spare = port.width - word_width(port.n)
    if spare <= 0:
        return BinaryWord(unsigned, [*[ZERO] * -spare, *unsigned, ZERO])
    return BinaryWord(unsigned, named(m, f"{label}_count", unsigned[spare:] + unsigned[spare - 1]))


def flip_sign(port: Port, bits: Value) -> Value:
    """Turns a two's complement word into offset binary, or back. Any other element stays as it is."""
    return bits ^ Const(port.flipped, port.width) if port.flipped else bits


def rounding_offset(port: Port) -> int:
    """Where a result's counter starts: at half a step of a word that is coarser than the count, so that it rounds."""
    return port.n // port.steps // 2


def saturated_word(port: Port, count: Value) -> Value:
    """The word of a count that started at `rounding_offset`. The count's top bit sets every bit of the word."""
    spare = word_width(port.n) - port.width
    scaled = count[spare:-1] if spare >= 0 else Cat(Const(0, -spare), count[:-1])
    return scaled | count[-1].replicate(port.width)
