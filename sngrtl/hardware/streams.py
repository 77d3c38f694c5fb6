"""Stochastic number generation: turns operands into bitstreams, with one bit for each lane."""

from collections.abc import Mapping

from amaranth import Cat, Module, Mux, Signal, Value

from sngrtl.design import Design
from sngrtl.generators.models import Generator, is_power_of_two, word_width
from sngrtl.hardware.bits import ZERO, Word, constant_bits, either, joined, named
from sngrtl.hardware.blocks import Comparator
from sngrtl.hardware.comparators import LaneComparators
from sngrtl.hardware.generators import Sequences
from sngrtl.hardware.words import BinaryWord, Bitstream, Operand
from sngrtl.logic.digits import TOP, part_of
from sngrtl.logic.elements import array_of


def count_bits(operand: Operand, n: int) -> Word:
    """The count of an operand that does not arrive as a bitstream."""
    assert not isinstance(operand, Bitstream)
    if isinstance(operand, int):
        return constant_bits(operand, n.bit_length())
    return operand.count if isinstance(operand, BinaryWord) else operand


def split_count(m: Module, label: str, count: Word, n: int, digits: int) -> tuple[Value, Word]:
    """The last of a count's top `digits`, and the count of the rest. See `logic.digits`. A count above N is N."""
    if is_power_of_two(n):
        *low, full = count
        shifted = [*[ZERO] * digits, *low]
        return either(shifted[len(low)], full), [*shifted[: len(low)], full]
    rest, width = joined(count), n.bit_length()
    if n + 1 < 1 << width:
        rest = named(m, f"{label}_clipped", Mux(rest > n, n, rest), width)
    for step in range(1, digits + 1):  # restoring division by N
        doubled = Cat(ZERO, rest)
        digit = named(m, f"{label}_digit{step}", doubled >= n)
        rest = named(m, f"{label}_left{step}", Mux(digit, (doubled - n)[:width], doubled[:width]), width)
    return digit, rest


class Streams:
    """Adds the generators to `m`, and then the comparators that are asked for."""

    def __init__(
        self, m: Module, n: int, generators: Mapping[str, Generator], design: Design, en: Value, clear: Value
    ) -> None:
        self.m, self.n, self.lanes, self.converter = m, n, design.lanes, design.converter
        self.table_style, self._generators = design.table_style, generators
        m.submodules.generator = part = Module()
        ports = {name: Signal(word_width(n), name=f"entry_{name}") for name in generators if self.lanes == 1}
        self.sequences = Sequences(part, n, generators, design, en, clear, ports)
        self.entries: dict[str, list[Word]] = self.sequences.entries | {
            name: [named(m, f"seq_{name}", port)] for name, port in ports.items()
        }
        self._shared: dict[str, LaneComparators] = {}

    def stream(self, name: str, label: str, operand: Operand) -> list[Value]:
        """The operand's bitstream on the sequence of `name`, with a bit for each lane."""
        return self.lanes_of(self.wire(name, label, operand))

    def wire(self, name: str, label: str, operand: Operand) -> Value:
        """As `stream`, in one piece."""
        if isinstance(operand, Bitstream):
            return operand.bits
        n, entries = self.n, self.entries[array_of(name)]
        if (piece := part_of(name)) and isinstance(operand, int):
            operand = int(piece.count(operand, n))
        elif piece:
            digit, rest = split_count(self.m, label, count_bits(operand, n), n, piece.digits)
            if piece.kind == TOP:
                return self.bundle(self.m, label, [digit] * self.lanes)
            operand = joined(rest) if any(bit is not ZERO for bit in rest) else 0
        if isinstance(operand, int) and operand in (0, n):
            return self.bundle(self.m, label, [Value.cast(operand > 0)] * self.lanes)
        if self.lanes == 1:
            return self.bundle(self.m, label, [self._single_bit(label, entries[0], operand)])
        part = self.comparator_module(label)
        count = count_bits(operand, n)
        if self.converter == "comparator" or isinstance(operand, int):
            bits = self.comparators(name).below(part, count)
        else:
            bits = [self._convert(part, f"{label}_lane{lane}", entry, count) for lane, entry in enumerate(entries)]
        return self.bundle(part, label, bits)

    def _single_bit(self, label: str, entry: Word, operand: Operand) -> Value:
        if isinstance(operand, int):
            return joined(entry) < operand
        if isinstance(operand, BinaryWord) and self.converter == "comparator":
            part = self.comparator_module(label)
            return named(part, "bit", operand.is_above(part, entry))
        return self._convert(self.m, self._comparator_title(label), entry, count_bits(operand, self.n))

    def _comparator_title(self, label: str) -> str:
        """Labels may clash, as those of `x[1]` and `x_1` do, and the names of submodules may not."""
        title = f"comparator_{label}"
        while hasattr(self.m.submodules, title):
            title += "_"
        return title

    def comparator_module(self, label: str) -> Module:
        self.m.submodules[self._comparator_title(label)] = part = Module()
        return part

    def _convert(self, m: Module, title: str, entry: Word, count: Word) -> Value:
        m.submodules[title] = comparator = Comparator(self.n, converter=self.converter)
        m.d.comb += [comparator.entry.eq(joined(entry)), comparator.count.eq(joined(count))]
        return comparator.bit

    def comparators(self, name: str) -> LaneComparators:
        name = array_of(name)
        if name not in self._shared:
            table = self._generators[name].values(self.n).reshape(-1, self.lanes)
            self._shared[name] = LaneComparators(table, self.entries[name], self.n.bit_length())
        return self._shared[name]

    def bundle(self, m: Module, label: str, bits: list[Value]) -> Value:
        attributes = {} if m is self.m else {"sngrtl.name": f"stream_{label}"}
        wire = Signal(self.lanes, name=f"stream_{label}", attrs=attributes)
        m.d.comb += wire.eq(bits[0] if self.lanes == 1 else Cat(bits))
        return wire

    def lanes_of(self, wire: Value) -> list[Value]:
        return [wire] if self.lanes == 1 else list(wire)
