"""The core: stochastic number generators (SNGs), the circuit, and a counter for each output."""

from collections.abc import Mapping, Sequence
from typing import Any

from amaranth import Cat, Module, Value
from amaranth.lib.wiring import Component, In, Out

from sngrtl.accuracy.cases import constant_counts
from sngrtl.design import Design, component_design
from sngrtl.generators.models import word_width
from sngrtl.hardware.adders import Sum
from sngrtl.hardware.bits import named, side_by_side
from sngrtl.hardware.counters import accumulate, result_element
from sngrtl.hardware.datapath import add_circuit, lane_sources
from sngrtl.hardware.formula_blocks import block_comments
from sngrtl.hardware.operation import Operation
from sngrtl.hardware.ports import Port, core_ports, sng_ports, sng_streams
from sngrtl.hardware.run import Run
from sngrtl.hardware.strata import StratifiedPair, stratified_pair
from sngrtl.hardware.streams import Streams, count_bits
from sngrtl.hardware.timing import circuit_timing, window_groups
from sngrtl.hardware.words import Operand, label_of, read_operands, rounding_offset, saturated_word
from sngrtl.logic.circuit import TICK
from sngrtl.problem.layout import Layout
from sngrtl.result.result import Result, generators_of


def _by_element(result: Result, layout: Layout, ports: Mapping[str, Sequence[Operand]]) -> dict[str, Operand]:
    """The elements of the ports by their names in the circuit, and the constants."""
    operands: dict[str, Operand] = dict(constant_counts(result.problem, result.n))
    for name, elements in ports.items():
        operands |= zip(layout.elements(name), elements, strict=True)
    return operands


class StreamPart(Component):
    """The part `sng` of a design. `StreamGenerator` describes its ports."""

    def __init__(self, result: Result, design: Design) -> None:
        self._result, self._design, self._layout = result, design, Layout(result.problem, design.tile)
        self._operands, outputs = sng_ports(self._layout, result.n, design.lanes, design.bits)
        inputs = {port.name: In(port.total_width) for port in self._operands}
        super().__init__({"en": In(1), "clear": In(1), **inputs, **{name: Out(size) for name, size in outputs.items()}})

    def elaborate(self, platform: Any) -> Module:
        m, result = Module(), self._result
        streams = Streams(m, result.n, generators_of(result), self._design, self.en, self.clear)
        ports = {port.name: read_operands(m, port, getattr(self, port.name)) for port in self._operands}
        operands = _by_element(result, self._layout, ports)
        for name, sources in sng_streams(self._layout).items():
            wires = [streams.wire(each, label_of(each), operands[source]) for each, source in sources.items()]
            m.d.comb += getattr(self, f"stream_{name}").eq(wires[0] if len(wires) == 1 else Cat(wires))
        for name in result.problem.words:
            m.d.comb += getattr(self, f"seq_{name}").eq(side_by_side(streams.entries[name], word_width(result.n)))
        return m


class StreamGenerator(StreamPart):
    """Stochastic number generators (SNGs): the sequences, and a comparator for each operand.

    In: a count, 0 to N, for each input, by its name; `en` and `clear` as for `SequenceGenerator`.
    Out: `stream_<name>` for each input, constant and copy, and `seq_<name>` for each word, in the same clock.
    A circuit's `top(x, 1)` or `rest(x, 1)` adds `stream_x_top1` or `stream_x_rest1`.
    With `lanes`, each element of an output holds that many clocks' worth, the earliest in the lowest bits.
    `bits` and `tile` are as for `Core`. An input on a stream port needs no SNG, so it has no ports here.
    """

    def __init__(
        self,
        result: Result,
        *,
        converter: str = "comparator",
        table_style: str = "logic",
        lanes: int = 1,
        bits: int | None = None,
        tile: tuple[int, int] | None = None,
    ) -> None:
        design = component_design(
            result.n, converter=converter, table_style=table_style, lanes=lanes, bits=bits, tile=tile
        )
        super().__init__(result, design)


class CoreOperation(Operation):
    """The core of a design. `Core` describes its ports."""

    def __init__(self, result: Result, design: Design) -> None:
        self._result, self._layout = result, Layout(result.problem, design.tile)
        super().__init__(design, core_ports(result, design), generators_of(result), circuit_timing(result, design))

    def _compute(self, m: Module, operands: dict[str, list[Operand]]) -> dict[str, list[Value]]:
        # The smaller control pays for the logic that words need.
        run, layout = self._begin(m, rewinds=any(port.kind == "word" for port in self._ports)), self._layout
        elements = _by_element(self._result, layout, operands)
        streams = {name: elements[layout.circuit.operand(name)] for name in layout.circuit.streams}
        outputs = [port for port in self._ports if port.direction == "out"]
        if pair := stratified_pair(self._result, self._design.lanes, self._design.converter, layout.tile):
            results = {outputs[0].name: [_count_strata(run, pair, streams, outputs[0])]}
        else:
            results = _count_streams(run, layout, streams, outputs, block_comments(self._result))
        run.finish(window_groups(ending, layout) if (ending := self._timing.ending) else None)
        return results


class Core(CoreOperation):
    """One whole operation, from the operands' counts to the outputs' counts.

    In: `start`, high for one clock, begins an operation, or begins it again; a count, 0 to N, for each input, by its
    name, held from `start` until `done`; for a progressive result `shift`, held likewise, which halves the streams
    that many times.
    Out: `done`, high for one clock, N + 1 clocks after `start`, and later by the problem's latency; a count for each
    output, by its name, valid from then until the next `start`.
    A port with elements is packed row by row from the lowest bit. One of the problem's stream ports has a bit for each
    element and lane.

    `lanes` handles that many bits of the streams in each clock. `early` ends an operation once the rest of the output
    streams is known. Neither changes a result. `bits` puts binary words of that width in place of the counts. `tile`,
    as (rows, columns), computes every window that fits in a tile.

    `interface="axis"` replaces all those ports by two `amaranth.lib.stream` interfaces: `s_axis` takes operands, and
    `m_axis` gives results. A payload has `last`, and `data`, with a field for each value by its name.
    """

    def __init__(
        self,
        result: Result,
        *,
        converter: str = "comparator",
        table_style: str = "logic",
        lanes: int = 1,
        early: bool = False,
        bits: int | None = None,
        interface: str = "start-done",
        tile: tuple[int, int] | None = None,
    ) -> None:
        design = component_design(
            result.n,
            converter=converter,
            table_style=table_style,
            lanes=lanes,
            early=early,
            bits=bits,
            interface=interface,
            tile=tile,
        )
        super().__init__(result, design)


def _count_streams(
    run: Run, layout: Layout, operands: Mapping[str, Operand], outputs: Sequence[Port], blocks: Mapping[str, str]
) -> dict[str, list[Value]]:
    m, circuit, timing = run.m, layout.circuit, run.timing
    streams = {name: run.stream(name, label_of(name), each, alone=not layout.tile) for name, each in operands.items()}
    words = run.streams.entries | {TICK: run.streams.sequences.clocks}
    sources = lane_sources(circuit, timing.n, timing.lanes, streams, words)
    m.submodules.circuit = part = Module()
    terms = add_circuit(part, circuit, sources, run.en, run.clear, blocks)
    results: dict[str, list[Value]] = {port.name: [] for port in outputs}
    for port in outputs:
        level = timing.ending.levels[port.name] if timing.ending else 0
        for name in layout.elements(port.name):
            label = label_of(name)
            term = [named(m, f"stream_{label}", terms[name][0])] if timing.lanes == 1 else terms[name]
            counter = "output_counter" if len(terms) == 1 else f"counter_{label}"
            results[port.name].append(result_element(run, counter, port, term, level))
    return results


def _count_strata(run: Run, pair: StratifiedPair, operands: Mapping[str, Operand], port: Port) -> Value:
    total = Sum(run.timing.n.bit_length())
    run.m.submodules.strata = strata = Module()
    run.m.submodules.output_counter = adders = Module()
    pair.add_to(total, strata, {name: count_bits(each, run.timing.n) for name, each in operands.items()})
    count = accumulate(adders, run, total, rounding_offset(port), fits=False)
    return saturated_word(port, count) if port.kind == "word" else count
