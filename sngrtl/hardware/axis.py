"""An AXI4-Stream interface around the start/done handshake.

The operands need no registers: `s_axis_tready` stays low until they have been read for the last time, and the sender
must hold them until then. Nor do the results, since no operation starts until the last one's have been taken. Both
handshake outputs come straight from flip-flops.
"""

from collections.abc import Mapping, Sequence

from amaranth import Cat, Const, Module, Shape, Signal, Value
from amaranth.lib import data, stream

from sngrtl.hardware.bits import named
from sngrtl.hardware.ports import Port, tdata_width


def stream_signature(ports: Sequence[Port]) -> stream.Signature:
    """The payload has `last`, and `data` with a field for each port. An element fills whole bytes."""
    fields = {}
    for port in ports:
        element = Shape(port.padded_width, port.signed)
        fields[port.name] = data.ArrayLayout(element, port.elements) if port.shape else element
    return stream.Signature(data.StructLayout({"data": data.StructLayout(fields), "last": 1}))


class AxisAdapter:
    """Joins two Amaranth streams to an operation. `pins` holds their signals under the names of AXI4-Stream."""

    def __init__(self, sink: stream.Interface, source: stream.Interface, ports: Sequence[Port]) -> None:
        self._sink, self._source = sink, source
        self._operands = [port for port in ports if port.direction == "in"]
        self._results = [port for port in ports if port.direction == "out"]
        self.pins: dict[str, Signal] = {}
        for side, interface, values in (("s_axis", sink, self._operands), ("m_axis", source, self._results)):
            self.pins[f"{side}_tdata"] = Signal(tdata_width(values), name=f"{side}_tdata")
            self.pins[f"{side}_tvalid"] = interface.valid
            self.pins[f"{side}_tready"] = interface.ready
            self.pins[f"{side}_tlast"] = Signal(name=f"{side}_tlast")

    def connect(self, m: Module, values: Mapping[str, Signal], start: Signal, done: Value, active: Value) -> None:
        """`values` are the operation's operands and results. `active` is high from after `start` through `done`."""
        sink, source, pins = self._sink, self._source, self.pins
        m.d.comb += [pins["s_axis_tdata"].eq(sink.payload.data), pins["s_axis_tlast"].eq(sink.payload.last)]
        m.d.comb += Value.cast(source.payload).eq(Cat(pins["m_axis_tdata"], pins["m_axis_tlast"]))
        low = 0
        for port in self._operands:
            starts = range(low, low + port.elements * port.padded_width, port.padded_width)
            m.d.comb += values[port.name].eq(Cat(pins["s_axis_tdata"][bit : bit + port.width] for bit in starts))
            low = starts.stop
        m.d.comb += pins["m_axis_tdata"].eq(Cat(_padded(port, values[port.name]) for port in self._results))
        has_room = named(m, "has_room", ~source.valid | source.ready)
        m.d.comb += [start.eq(sink.valid & ~active & has_room), sink.ready.eq(done)]
        with m.If(done):
            m.d.sync += source.valid.eq(1)
        with m.Elif(source.ready):
            m.d.sync += source.valid.eq(0)
        with m.If(done):
            m.d.sync += pins["m_axis_tlast"].eq(pins["s_axis_tlast"])


def _padded(port: Port, bits: Value) -> Value:
    """Each element in whole bytes. A signed one is extended with its sign."""
    spare = port.padded_width - port.width
    if not spare:
        return bits
    pieces = []
    for place in range(port.elements):
        element = bits.word_select(place, port.width)
        pieces += [element, element[-1].replicate(spare) if port.signed else Const(0, spare)]
    return Cat(pieces)
