"""The core: generators, comparators, the circuit and an output counter, behind a start/done handshake."""

from typing import Any

from amaranth import Module, Signal, Value
from amaranth.lib.wiring import Component, In, Out

from sngrtl.accuracy.cases import constant_counts
from sngrtl.design import CONVERTERS
from sngrtl.errors import choose
from sngrtl.hardware.blocks import Comparator, OutputCounter
from sngrtl.hardware.datapath import Datapath
from sngrtl.hardware.generators import SequenceGenerator
from sngrtl.result.result import Result


class StochasticComponent(Component):
    """What the components that hold a generator and comparators share."""

    def __init__(self, result: Result, converter: str, table_style: str, ports: dict[str, Any]) -> None:
        self._result, self._converter = result, choose("converter", converter, CONVERTERS)
        self._generator = SequenceGenerator(result, table_style=table_style)
        super().__init__(ports)

    def _sequences(self, m: Module) -> dict[str, Value]:
        m.submodules.generator = self._generator
        entries = {}
        for name in self._result.sequences:
            port = getattr(self._generator, f"seq_{name}")
            entries[name] = Signal.like(port, name=f"seq_{name}")
            m.d.comb += entries[name].eq(port)
        return entries

    def _convert(self, m: Module, label: str, entry: Value, count: Value) -> Value:
        comparator = Comparator(self._result.n, converter=self._converter)
        m.submodules[f"comparator_{label}"] = comparator
        stream = Signal(name=f"stream_{label}")
        m.d.comb += [comparator.entry.eq(entry), comparator.count.eq(count), stream.eq(comparator.bit)]
        return stream

    def _streams(self, m: Module) -> dict[str, Value]:
        """For each input, from the port of its name, and for each constant."""
        n, entries = self._result.n, self._sequences(m)
        streams = {
            name: self._convert(m, name, entries[name], getattr(self, name)) for name in self._result.problem.inputs
        }
        for name, count in constant_counts(self._result.problem, n).items():
            streams[name] = Signal(name=f"stream_{name}")
            m.d.comb += streams[name].eq(entries[name] < count if 0 < count < n else count > 0)
        return streams

    def _handshake(self, m: Module) -> Value:
        """Drives `done` and the generator. Returns a signal that is high during the N clocks of an operation."""
        busy, last = Signal(name="busy"), Signal(name="last")
        generator = self._generator
        m.d.comb += [generator.clear.eq(self.start), generator.en.eq(busy), last.eq(generator.last)]
        with m.If(self.start):
            m.d.sync += [busy.eq(1), self.done.eq(0)]
        with m.Else():
            m.d.sync += [busy.eq(busy & ~last), self.done.eq(last)]
        return busy

    def _count(self, m: Module, label: str, ones: Value, streams: int, busy: Value) -> Value:
        m.submodules[label] = counter = OutputCounter(self._result.n, streams=streams)
        m.d.comb += [counter.clear.eq(self.start), counter.en.eq(busy), counter.ones.eq(ones)]
        return counter.count


def _operand_ports(result: Result) -> dict[str, Any]:
    return {name: In(result.n.bit_length()) for name in result.problem.inputs}


class StreamGenerator(StochasticComponent):
    """Stochastic number generators: the sequences, and a comparator for each.

    In: a count, 0 to N, for each input, by its name; `en` and `clear` as for `SequenceGenerator`.
    Out: `stream_<name>` for each input and constant, in the same clock.
    """

    def __init__(self, result: Result, *, converter: str = "comparator", table_style: str = "logic") -> None:
        outputs = {f"stream_{name}": Out(1) for name in result.sequences}
        super().__init__(
            result, converter, table_style, {"en": In(1), "clear": In(1), **_operand_ports(result), **outputs}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.d.comb += [self._generator.en.eq(self.en), self._generator.clear.eq(self.clear)]
        m.d.comb += [getattr(self, f"stream_{name}").eq(stream) for name, stream in self._streams(m).items()]
        return m


class Core(StochasticComponent):
    """One whole operation, from counts to a count.

    In: `start`, high for one clock, begins an operation, or begins it again; a count, 0 to N, for each
    input, by its name, held from `start` until `done`.
    Out: `done`, high for one clock, N + 1 clocks after `start`; `z`, valid from then until the next `start`.
    """

    def __init__(self, result: Result, *, converter: str = "comparator", table_style: str = "logic") -> None:
        ports = {"start": In(1), **_operand_ports(result), "done": Out(1), "z": Out(result.n.bit_length())}
        super().__init__(result, converter, table_style, ports)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        busy, streams = self._handshake(m), self._streams(m)
        m.submodules.circuit = datapath = Datapath(self._result.problem)
        stream_z = Signal(name="stream_z")
        m.d.comb += [datapath.clear.eq(self.start), datapath.en.eq(busy), stream_z.eq(datapath.z)]
        m.d.comb += [getattr(datapath, name).eq(stream) for name, stream in streams.items()]
        m.d.comb += self.z.eq(self._count(m, "output_counter", stream_z, 1, busy))
        return m
