"""Stochastic number generation: turns operands into bitstreams, with one bit for each lane."""

from collections.abc import Iterable

import numpy as np
from amaranth import Cat, Module, Mux, Signal, Value

from sngrtl.generators.models import is_power_of_two, word_width
from sngrtl.hardware.bits import ONE, ZERO, Word, constant_bits, either, joined, named
from sngrtl.hardware.blocks import Comparator
from sngrtl.hardware.comparators import LaneComparators
from sngrtl.hardware.generators import Sequences
from sngrtl.hardware.tables import block_ram, lookup, packed
from sngrtl.hardware.words import BinaryWord, Bitstream, Operand
from sngrtl.logic.digits import TOP, part_of
from sngrtl.logic.elements import array_of
from sngrtl.result.result import Result

_TABLE_WIDTH = 1024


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
    """Adds a result's generators to `m`, and then the comparators and tables that are asked for."""

    def __init__(
        self, m: Module, result: Result, lanes: int, converter: str, style: str, en: Value, clear: Value
    ) -> None:
        self.m, self.result, self.lanes, self.converter, self._style = m, result, lanes, converter, style
        m.submodules.generator = part = Module()
        whole = [name for name in result.sequences if lanes == 1]
        ports = {name: Signal(word_width(result.n), name=f"entry_{name}") for name in whole}
        self.sequences = Sequences(part, result, lanes, style, en, clear, ports)
        self.entries: dict[str, list[Word]] = self.sequences.entries | {
            name: [named(m, f"seq_{name}", port)] for name, port in ports.items()
        }
        self._shared: dict[str, LaneComparators] = {}
        self._patterns: dict[tuple[int, ...], list[Value]] = {}
        self._columns: dict[tuple[int, ...], Value] = {}

    def stream(self, name: str, label: str, operand: Operand) -> list[Value]:
        """The operand's bitstream on the sequence of `name`, with a bit for each lane."""
        return self._lanes_of(self.wire(name, label, operand))

    def wire(self, name: str, label: str, operand: Operand) -> Value:
        """As `stream`, in one piece."""
        if isinstance(operand, Bitstream):
            return operand.bits
        n, entries = self.result.n, self.entries[array_of(name)]
        if (piece := part_of(name)) and isinstance(operand, int):
            operand = int(piece.count(operand, n))
        elif piece:
            digit, rest = split_count(self.m, label, count_bits(operand, n), n, piece.digits)
            if piece.kind == TOP:
                return self._bundle(self.m, label, [digit] * self.lanes)
            operand = joined(rest) if any(bit is not ZERO for bit in rest) else 0
        if isinstance(operand, int) and operand in (0, n):
            return self._bundle(self.m, label, [Value.cast(operand > 0)] * self.lanes)
        if self.lanes == 1:
            return self._bundle(self.m, label, [self._single_bit(label, entries[0], operand)])
        part = self._comparator_module(label)
        count = count_bits(operand, n)
        if self.converter == "comparator" or isinstance(operand, int):
            bits = self._comparators(name).below(part, count)
        else:
            bits = [self._convert(part, f"{label}_lane{lane}", entry, count) for lane, entry in enumerate(entries)]
        return self._bundle(part, label, bits)

    def _single_bit(self, label: str, entry: Word, operand: Operand) -> Value:
        if isinstance(operand, int):
            return joined(entry) < operand
        if isinstance(operand, BinaryWord) and self.converter == "comparator":
            part = self._comparator_module(label)
            return named(part, "bit", operand.is_above(part, entry))
        return self._convert(self.m, self._comparator_title(label), entry, count_bits(operand, self.result.n))

    def _comparator_title(self, label: str) -> str:
        """Labels may clash, as those of `x[1]` and `x_1` do, and the names of submodules may not."""
        title = f"comparator_{label}"
        while hasattr(self.m.submodules, title):
            title += "_"
        return title

    def _comparator_module(self, label: str) -> Module:
        self.m.submodules[self._comparator_title(label)] = part = Module()
        return part

    def _convert(self, m: Module, title: str, entry: Word, count: Word) -> Value:
        m.submodules[title] = comparator = Comparator(self.result.n, converter=self.converter)
        m.d.comb += [comparator.entry.eq(joined(entry)), comparator.count.eq(joined(count))]
        return comparator.bit

    def _comparators(self, name: str) -> LaneComparators:
        name = array_of(name)
        if name not in self._shared:
            table = np.array(self.result.sequences[name], np.int64).reshape(-1, self.lanes)
            self._shared[name] = LaneComparators(table, self.entries[name], self.result.n.bit_length())
        return self._shared[name]

    def _bundle(self, m: Module, label: str, bits: list[Value]) -> Value:
        attributes = {} if m is self.m else {"sngrtl.name": f"stream_{label}"}
        wire = Signal(self.lanes, name=f"stream_{label}", attrs=attributes)
        m.d.comb += wire.eq(bits[0] if self.lanes == 1 else Cat(bits))
        return wire

    def _lanes_of(self, wire: Value) -> list[Value]:
        return [wire] if self.lanes == 1 else list(wire)

    def pattern(self, label: str, bits: Iterable[int]) -> list[Value]:
        """A stream that is always the same N bits."""
        key = tuple(map(int, bits))
        if key not in self._patterns:
            self._patterns[key] = [
                self._column(label if self.lanes == 1 else f"{label}_lane{lane}", key[lane :: self.lanes])
                for lane in range(self.lanes)
            ]
        return self._patterns[key]

    def _column(self, name: str, bits: tuple[int, ...]) -> Value:
        if min(bits) == max(bits):
            return ONE if bits[0] else ZERO
        if bits not in self._columns:
            self._columns[bits] = Signal(name=name, attrs={"sngrtl.name": name})
        return self._columns[bits]

    def _make_patterns(self) -> None:
        """The patterns are the columns of one table, or of a few if it would be very wide."""
        columns, counter = list(self._columns), self.sequences.counter
        for start in range(0, len(columns), _TABLE_WIDTH):
            assert counter
            self.m.submodules[f"patterns_{start // _TABLE_WIDTH}"] = part = Module()
            some = columns[start : start + _TABLE_WIDTH]
            rows = [packed(row, 1) for row in zip(*some, strict=True)]
            if self._style == "bram":
                row = named(part, "row", block_ram(part, counter, rows, len(some)))
            else:
                row = lookup(part, "row", counter.value, rows)
            part.d.comb += [self._columns[column].eq(bit) for column, bit in zip(some, row, strict=True)]
