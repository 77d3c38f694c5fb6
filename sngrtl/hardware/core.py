"""The core: generators, comparators, the circuit and an output counter, behind a start/done handshake."""

from typing import Any

from amaranth import Module, Value
from amaranth.lib.wiring import Component, In, Out

from sngrtl.accuracy.cases import constant_counts
from sngrtl.design import CONVERTERS, TABLE_STYLES, check_lanes
from sngrtl.generators.models import word_width
from sngrtl.hardware.adders import Sum
from sngrtl.hardware.bits import constant_bits, named, side_by_side
from sngrtl.hardware.datapath import add_circuit, lane_sources
from sngrtl.hardware.operation import Operation, Run
from sngrtl.hardware.strata import StratifiedPair, stratified_pair
from sngrtl.hardware.streams import Streams
from sngrtl.logic.circuit import TICK
from sngrtl.problem.problem import parsed
from sngrtl.result.result import Result
from sngrtl.support.errors import choose


def _counts(result: Result, component: Component) -> dict[str, Value | int]:
    """For each input, from the port of its name, for each constant, and for each copy of either."""
    counts = {name: getattr(component, name) for name in result.problem.inputs}
    counts |= constant_counts(result.problem, result.n)
    return counts | {name: counts[source] for name, source in result.problem.copies.items()}


class StreamGenerator(Component):
    """Stochastic number generators: the sequences, and a comparator for each.

    In: a count, 0 to N, for each input, by its name; `en` and `clear` as for `SequenceGenerator`.
    Out: `stream_<name>` for each input, constant and copy, and `seq_<name>` for each word, in the same clock.
    With `lanes`, each output holds that many clocks' worth, the earliest in the lowest bits.
    """

    def __init__(
        self, result: Result, *, converter: str = "comparator", table_style: str = "logic", lanes: int = 1
    ) -> None:
        self._result, self._converter = result, choose("converter", converter, CONVERTERS)
        self._style, self._lanes = choose("table style", table_style, TABLE_STYLES), check_lanes(lanes, result.n)
        operands = {name: In(result.n.bit_length()) for name in result.problem.inputs}
        outputs = {name: Out(width) for name, width in stream_ports(result, self._lanes).items()}
        super().__init__({"en": In(1), "clear": In(1), **operands, **outputs})

    def elaborate(self, platform: Any) -> Module:
        m, result = Module(), self._result
        streams = Streams(m, result, self._lanes, self._converter, self._style, self.en, self.clear)
        for name, count in _counts(result, self).items():
            m.d.comb += getattr(self, f"stream_{name}").eq(streams.wire(name, name, count))
        for name in result.problem.words:
            m.d.comb += getattr(self, f"seq_{name}").eq(side_by_side(streams.entries[name], word_width(result.n)))
        return m


def stream_ports(result: Result, lanes: int) -> dict[str, int]:
    """The outputs of a `StreamGenerator`, and their widths."""
    words = result.problem.words
    streams = {f"stream_{name}": lanes for name in result.sequences if name not in words}
    return streams | {f"seq_{name}": lanes * word_width(result.n) for name in words}


class Core(Operation):
    """One whole operation, from counts to a count.

    In: `start`, high for one clock, begins an operation, or begins it again; a count, 0 to N, for each
    input, by its name, held from `start` until `done`; for a progressive result `shift`, held likewise,
    which halves the streams that many times.
    Out: `done`, high for one clock, N + 1 clocks after `start`, and later by the problem's latency; `z`, valid
    from then until the next `start`.
    `lanes` handles that many bits of the streams in each clock. `early` ends an operation once the rest of the
    output stream is known. Neither changes `z`.
    """

    def __init__(
        self,
        result: Result,
        *,
        converter: str = "comparator",
        table_style: str = "logic",
        lanes: int = 1,
        early: bool = False,
    ) -> None:
        width = result.n.bit_length()
        operands = dict.fromkeys(result.problem.inputs, width)
        super().__init__(
            result, operands, width, converter=converter, table_style=table_style, lanes=lanes, early=early
        )

    def elaborate(self, platform: Any) -> Module:
        m, result = Module(), self._result
        run, counts = self._begin(m), _counts(result, self)
        pair = stratified_pair(result, self._lanes, self._converter)
        m.d.comb += self.z.eq(_count_strata(run, pair, counts) if pair else _count_streams(run, counts))
        run.finish()
        return m


def _count_streams(run: Run, counts: dict[str, Value | int]) -> Value:
    m, circuit = run.m, parsed(run.result.problem).circuit
    streams = {name: run.stream(name, name, count, alone=True) for name, count in counts.items()}
    sources = lane_sources(circuit, run.result.n, run.lanes, streams, run.entries | {TICK: run.sequences.clocks})
    m.submodules.circuit = part = Module()
    output = add_circuit(part, circuit, sources, run.en, run.clear)
    return run.total("output_counter", [[named(m, "stream_z", output[0])] if run.lanes == 1 else output])


def _count_strata(run: Run, pair: StratifiedPair, counts: dict[str, Value | int]) -> Value:
    total = Sum(run.result.n.bit_length())
    words = {name: constant_bits(each, total.width) if isinstance(each, int) else each for name, each in counts.items()}
    run.m.submodules.strata = strata = Module()
    run.m.submodules.output_counter = adders = Module()
    pair.add_to(total, strata, words)
    return run.accumulate(adders, total, 0, fits=False)
