"""The terms in which the specification is written: wires, registers, and tables of what each clock sees.

Every sequence is a table of the result's entries, and all else is arithmetic.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, TypeAlias

from sngrtl.logic.circuit import TICK
from sngrtl.logic.digits import TOP, Part, part_of
from sngrtl.logic.elements import array_of
from sngrtl.specification.brief import Brief

if TYPE_CHECKING:
    from sngrtl.specification.runs import SpecifiedRun

Lanes: TypeAlias = list[str]
"""A bitstream, as an expression for each lane."""
Source: TypeAlias = str | Lanes
"""An operand: the wire that holds its count, or its bitstream if that arrives on a port."""


def literal(value: int, width: int) -> str:
    """A number in two's complement. Some simulators limit the length of a literal, so a long one is in pieces."""
    value %= 1 << width
    if width <= 16:
        return f"{width}'d{value}"
    parts = [f"{min(256, width - low)}'h{value >> low & (1 << 256) - 1:x}" for low in range(0, width, 256)]
    return "{" + ",\n            ".join(reversed(parts)) + "}"


def concatenation(values: Iterable[str]) -> str:
    """The values side by side, with the first in the lowest bits."""
    return "{" + ",\n".join(reversed(list(values))) + "}"


class Behaviour:
    """The body of a module that has the wires `clk`, `reset` and `start`, and `in_shift` if it is progressive.

    Its many signals have capitals: Icarus looks signals up in alphabetical order, and those come before its own.
    """

    def __init__(self, brief: Brief, *, for_yosys: bool = False, ends_early: bool = True) -> None:
        """Without `ends_early`, every run takes its full length.

        `for_yosys` spells out every product and every adder, as the bit-level prover needs. Vectors of products are
        many times quicker to read and to simulate.
        """
        self.brief, self.result, self.design, self.ending = brief, brief.result, brief.design, brief.ending
        self.for_yosys, self.ends_early = for_yosys, ends_early
        self.lines: list[str] = []
        self.runs: list[SpecifiedRun] = []
        self._wires: dict[tuple[str, int], str] = {}

    def wire(self, value: str, width: int = 1) -> str:
        """The name of a wire that carries `value`. Equal expressions share one."""
        if (value, width) not in self._wires:
            self._wires[value, width] = name = f"W{len(self._wires)}"
            self.lines.append(f"wire [{width - 1}:0] {name} = {value};")
        return self._wires[value, width]

    def ones(self, bits: Sequence[str]) -> str:
        """How many of the bits are 1."""
        if len(bits) < 2:
            return bits[0] if bits else "1'b0"
        half = len(bits) // 2
        return self.wire(f"{self.ones(bits[:half])} + {self.ones(bits[half:])}", len(bits).bit_length())

    def requantized(
        self, number: str, width: int, signed: bool, shift: int, limits: tuple[int | None, int | None], kept: int
    ) -> str:
        """The low `kept` bits of a number, shifted right and then clipped, in arithmetic that cannot overflow."""
        ends = {relation: end for relation, end in zip("<>", limits, strict=True) if end is not None}
        wide = 1 + max(width - min(shift, 0), kept, *(abs(end).bit_length() for end in ends.values()))
        sign = f"{number}[{width - 1}]" if signed else "1'b0"
        extended = f"$signed({{{{{wide - width}{{{sign}}}}}, {number}}})"
        value = shifted = self.wire(f"{extended} >>> {shift}" if shift >= 0 else f"{extended} <<< {-shift}", wide)
        for relation, end in ends.items():
            value = f"$signed({shifted}) {relation} $signed({literal(end, wide)}) ? {literal(end, wide)} : {value}"
        return self.wire(value, kept)

    def registers(self, reset: Mapping[str, str], *branches: tuple[str, Mapping[str, str]]) -> None:
        """At a clock, the first branch whose condition holds gives its registers their values."""
        events = "posedge clk" if self.design.reset == "sync" else "posedge clk or posedge reset"
        self.lines.append(f"always @({events})")
        for place, (condition, values) in enumerate([("reset", reset), *branches]):
            self.lines.append(f"else if ({condition}) begin" if place else f"if ({condition}) begin")
            self.lines += [*(f"{name} <= {value};" for name, value in values.items()), "end"]


class Timeline:
    """A counter of steps, and tables of what each lane sees at each step."""

    def __init__(self, spec: Behaviour, name: str, steps: int) -> None:
        self.spec, self.name, self.steps = spec, name, steps
        self.n, self.lanes = spec.result.n, spec.design.lanes
        self.counter, self.counter_width = f"{name}_step", max((steps - 1).bit_length(), 1)
        spec.lines.append(f"reg [{self.counter_width - 1}:0] {self.counter};")
        self._clocks = range(self.lanes << self.counter_width)
        self._columns: dict[tuple[tuple[int, ...], int], Lanes] = {}

    def column(self, values: Iterable[int], width: int) -> Lanes:
        """For each lane, a wire that shows `values[t]` at clock `t`. The values repeat."""
        key = tuple(map(int, values)), width
        if key not in self._columns:
            names = [f"{self.name}_column{len(self._columns)}_{lane}" for lane in range(self.lanes)]
            self.spec.lines += [f"wire [{width - 1}:0] {name};" for name in names]
            self._columns[key] = names
        return self._columns[key]

    def entries(self, name: str) -> Lanes:
        """The entries of a stream's sequence, or of `tick`."""
        values = range(self.n) if name == TICK else self.spec.result.sequences[array_of(name)]
        return self.column(values, (self.n - 1).bit_length())

    def stream(self, name: str, operand: Source) -> Lanes:
        """The operand's bitstream on the sequence of `name`."""
        if isinstance(operand, list):
            return operand
        count = self._part_count(part, operand) if (part := part_of(name)) else operand
        return [self.spec.wire(f"{entry} < {count}") for entry in self.entries(name)]

    def _part_count(self, part: Part, count: str) -> str:
        """The count of `top` or of `rest`, by the division that defines it. A count above N is N."""
        wire, width = self.spec.wire, self.n.bit_length() + part.digits
        n = literal(self.n, width)
        scaled = wire(f"{count} * {literal(1 << part.digits, width)}", width)
        within = f"{wire(f'{scaled} / {n}', width)}[0] * {n}" if part.kind == TOP else f"{scaled} % {n}"
        return wire(f"{count} >= {n} ? {n} : {within}", width)

    def write_tables(self) -> None:
        width, lines = sum(size for _, size in self._columns), self.spec.lines
        for lane in range(self.lanes if width else 0):
            table, clocks = f"{self.name}_table{lane}", self._clocks[lane :: self.lanes]
            lines.append(f"reg [{width - 1}:0] {table} [0:{len(clocks) - 1}];")
            lines.append(f"wire [{width - 1}:0] {table}_row = {table}[{self.counter}];")
            rows, low = [0] * len(clocks), 0
            for (values, size), names in self._columns.items():
                rows = [row | values[t % len(values)] << low for row, t in zip(rows, clocks, strict=True)]
                lines.append(f"assign {names[lane]} = {table}_row[{low + size - 1}:{low}];")
                low += size
            lines += [f"initial {table}[{step}] = {literal(row, width)};" for step, row in enumerate(rows)]
