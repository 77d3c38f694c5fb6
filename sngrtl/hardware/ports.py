"""The values on a module's ports: how they are laid out, and what their bits mean.

An element of a port holds a *number*: a count k, a word w or a sum. The model and the test vectors work on numbers.
A word's number is always its place from the low end of the range, also where its bits are two's complement. The
number of a bitstream is the count that it encodes.
"""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from sngrtl.accuracy.cases import SHIFT
from sngrtl.design import Design, Kernel, check_bits, component_design
from sngrtl.generators.models import word_width
from sngrtl.problem.layout import Layout
from sngrtl.problem.problem import parsed
from sngrtl.problem.ranges import UNIPOLAR, Range, side_by_side
from sngrtl.result.result import Result
from sngrtl.support.errors import InputError

MAX_PORT_WIDTH = 1 << 16

Direction = Literal["in", "out"]
Kind = Literal["count", "word", "sum", "stream", "setting"]


@dataclass(frozen=True, kw_only=True)
class Port:
    """An operand, a result, or the setting `shift`. Its elements are packed row by row, from the lowest bit."""

    name: str
    direction: Direction
    kind: Kind
    n: int
    width: int
    """The bits of one element. A bitstream has one for each lane, the earliest lowest."""
    shape: tuple[int, ...] = ()
    """A port of one value has the empty shape."""
    signed: bool = False
    """Whether the bits are two's complement."""
    range: Range = UNIPOLAR
    """What the numbers 0 and `steps` stand for. A sum may lie beyond them."""
    own_ranges: tuple[Range, ...] = ()
    """The range of each element of an operand, if they differ. Each word is then signed or not by its own."""

    @property
    def elements(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def by_element(self) -> tuple["Port", ...]:
        """For each element, the port as it would be if all had that one's range."""
        is_word = self.kind == "word"
        own = (replace(self, range=ends, signed=is_word and ends.symmetric, own_ranges=()) for ends in self.own_ranges)
        return tuple(own) or (self,) * self.elements

    @property
    def total_width(self) -> int:
        return self.elements * self.width

    @property
    def padded_width(self) -> int:
        """The bits that an element takes in AXI4-Stream's `tdata`: whole bytes."""
        return 8 * -(-self.width // 8)

    @property
    def steps(self) -> int:
        """Into how many steps the range is cut: 2**W for a word, and otherwise N."""
        return 1 << self.width if self.kind == "word" else self.n

    @property
    def largest(self) -> int:
        """The number at which a count or a word saturates."""
        return self.steps - 1 if self.kind == "word" else self.n

    @property
    def flipped(self) -> int:
        """The bits in which a number differs from what is on the wires: the top bit of a two's complement word."""
        return 1 << self.width - 1 if self.kind == "word" and self.signed else 0

    def values(self, numbers: Any, steps: int | None = None) -> Any:
        """What the numbers `[..., element]` stand for, in the user's units. Counts have N `steps`."""
        return side_by_side(self.own_ranges, self.range).value(numbers, steps or self.steps)

    def to_counts(self, numbers: Any) -> Any:
        """The counts that an operand's numbers become: for a word, `floor(w * N / 2**W + 1/2)`."""
        if self.kind != "word":
            return numbers
        return (2 * np.asarray(numbers, np.int64) * self.n + self.steps) // (2 * self.steps)

    def from_counts(self, counts: Any) -> Any:
        """The numbers for some counts: for a word, `min(2**W - 1, floor(count * 2**W / N + 1/2))`."""
        if self.kind != "word":
            return counts
        return np.minimum((2 * np.asarray(counts, np.int64) * self.steps + self.n) // (2 * self.n), self.largest)

    def pack(self, numbers: Iterable[int], *, padded: bool = False) -> int:
        """The bits of the port, or of its field in `tdata`, where a signed element is padded with its sign."""
        stride = self.padded_width if padded else self.width
        fields = (int(number) - each.flipped for number, each in zip(numbers, itertools.cycle(self.by_element)))
        bits = "".join(f"{field % (1 << stride):0{stride}b}"[::-1] for field in fields)
        return int(bits[::-1], 2)

    def unpack(self, bits: int, *, padded: bool = False) -> list[int]:
        """The inverse of `pack`. It ignores the padding."""
        stride = self.padded_width if padded else self.width
        signs = [each.signed << self.width - 1 for each in self.by_element]
        fields = (bits >> place * stride & (1 << self.width) - 1 for place in range(self.elements))
        return [
            (field ^ sign) - sign + each.flipped
            for field, sign, each in zip(fields, signs, self.by_element, strict=True)
        ]


def value_port(
    name: str,
    direction: Direction,
    n: int,
    ends: Range,
    shape: tuple[int, ...] = (),
    *,
    bits: int | None = None,
    stream_lanes: int | None = None,
) -> Port:
    """A port of counts; of words with `bits`; or, whatever `bits` is, of bitstreams with `stream_lanes`."""
    common: dict[str, Any] = {"name": name, "direction": direction, "n": n, "shape": shape, "range": ends}
    if stream_lanes:
        return Port(kind="stream", width=stream_lanes, **common)
    if width := check_bits(bits, n):
        return Port(kind="word", width=width, signed=ends.symmetric, **common)
    return Port(kind="count", width=n.bit_length(), **common)


def shift_ports(result: Result) -> list[Port]:
    """The port `shift` of a progressive result, and nothing for any other."""
    if not result.progressive:
        return []
    return [Port(name=SHIFT, direction="in", kind="setting", n=result.n, width=result.progressive.bit_length())]


def layout_ports(layout: Layout, n: int, lanes: int, bits: int | None) -> tuple[list[Port], list[Port]]:
    """The operands and the results of a problem's core."""
    problem, parts = layout.problem, parsed(layout.problem)

    def port(name: str, direction: Direction) -> Port:
        stream_lanes = lanes if name in problem.stream_ports else None
        ends, shape = parts.ranges[name], layout.shapes[name]
        return value_port(name, direction, n, ends, shape, bits=bits, stream_lanes=stream_lanes)

    return [port(name, "in") for name in problem.inputs], [port(name, "out") for name in parts.outputs]


def core_ports(result: Result, design: Design) -> list[Port]:
    """A core's operands, its `shift` and its results, in the order of the module's ports."""
    operands, results = layout_ports(Layout(result.problem, design.tile), result.n, design.lanes, design.bits)
    return [*operands, *shift_ports(result), *results]


def kernel_ports(result: Result, kernel: Kernel, lanes: int, bits: int | None) -> list[Port]:
    """The ports of a kernel whose weights are operands. `x` and `y` stand for the problem's two inputs."""
    problem, n, parts = result.problem, result.n, parsed(result.problem)
    shapes = (kernel.shape, kernel.window) if kernel.window else ((kernel.terms,), kernel.shape)
    operands = []
    for port, name, shape in zip("xy", problem.inputs, shapes, strict=True):
        stream_lanes = lanes if name in problem.stream_ports else None
        operands.append(value_port(port, "in", n, parts.ranges[name], shape, bits=bits, stream_lanes=stream_lanes))
    z = kernel_sums(result, kernel)
    if kernel.range:
        z = value_port("z", "out", n, Range(*kernel.range), z.shape, bits=bits)
    return [*operands, *shift_ports(result), z]


def kernel_sums(result: Result, kernel: Kernel) -> Port:
    """The sums of a kernel whose weights are operands. They are its port `z`, unless that has a range."""
    parts = parsed(result.problem)
    term = parts.ranges[parts.circuit.output]
    return Port(
        name="z",
        direction="out",
        kind="sum",
        n=result.n,
        width=kernel.sum_width(result.n),
        shape=kernel.output_shape if kernel.window else (kernel.outputs,),
        range=Range(kernel.terms * term.low, kernel.terms * term.low + term.span),
    )


def sng_streams(layout: Layout) -> dict[str, dict[str, str]]:
    """The streams that the part `sng` makes. For each one's elements, the operand or constant that is converted."""
    return {name: each for name, each in layout.bitstreams.items() if name not in layout.problem.stream_ports}


def sng_ports(layout: Layout, n: int, lanes: int, bits: int | None) -> tuple[list[Port], dict[str, int]]:
    """The operands of the part `sng`, and the widths of its outputs."""
    operands = [port for port in layout_ports(layout, n, lanes, bits)[0] if port.kind != "stream"]
    outputs = {f"stream_{name}": lanes * len(each) for name, each in sng_streams(layout).items()}
    outputs |= {f"seq_{name}": lanes * word_width(n) for name in layout.problem.words}
    if not outputs:
        raise InputError("every input is a stream port, so the part 'sng' has nothing to convert: leave out --part")
    check_ports(operands, component_design(n, lanes=lanes, bits=bits))
    return operands, outputs


def concatenated(fields: Iterable[tuple[int, int]]) -> int:
    """Some numbers, each with its width, side by side from the lowest bit."""
    bits, low = 0, 0
    for number, width in fields:
        bits |= number << low
        low += width
    return bits


def tdata_width(ports: Iterable[Port]) -> int:
    return sum(port.elements * port.padded_width for port in ports)


def pack_tdata(ports: Iterable[Port], numbers: Mapping[str, Iterable[int]]) -> int:
    """AXI4-Stream's `tdata`: the ports in order from the lowest bit, with each element in whole bytes."""
    return concatenated((port.pack(numbers[port.name], padded=True), tdata_width([port])) for port in ports)


def counted(port: Port) -> Port:
    """A port of bitstreams as a bench sees it, with a count for each. Any other port stays as it is."""
    return replace(port, kind="count", width=port.n.bit_length()) if port.kind == "stream" else port


def check_ports(ports: Sequence[Port], design: Design) -> None:
    """Refuses the options that have no meaning for these ports, and a port that is too wide for Verilog."""
    streams = [port for port in ports if port.kind == "stream"]
    if streams and design.interface == "axis":
        raise InputError(
            f"--interface axis cannot carry the stream port {streams[0].name!r}: a bitstream is timed from `start`, "
            "and cannot be stalled. Use --interface start-done"
        )
    if design.bits and not any(port.kind == "word" for port in ports):
        raise InputError("--bits puts words in place of counts, and no port here holds a count: leave it out")
    for port in streams:
        if design.early and port.direction == "out":
            raise InputError(f"--early would cut short the bitstream on the port {port.name!r}: leave out one of them")
    widths = {port.name: port.total_width for port in ports if port.kind in ("word", "stream")}
    if design.interface == "axis":
        widths["s_axis_tdata"] = tdata_width(port for port in ports if port.direction == "in")
        widths["m_axis_tdata"] = tdata_width(port for port in ports if port.direction == "out")
    for name, width in widths.items():
        if width > MAX_PORT_WIDTH:
            raise InputError(f"the port {name} would have {width} bits, and Verilog-2005 promises {MAX_PORT_WIDTH}")
