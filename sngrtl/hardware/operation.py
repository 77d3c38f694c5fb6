"""What cores, kernels and networks have in common: their ports, and the handshake or the bus that moves data."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from amaranth import Cat, Const, Module, Signal, Value
from amaranth.lib.wiring import Component, In, Out

from sngrtl.accuracy.cases import SHIFT
from sngrtl.design import Design
from sngrtl.generators.models import Generator
from sngrtl.hardware.axis import AxisAdapter, stream_signature
from sngrtl.hardware.bits import ZERO, some
from sngrtl.hardware.ports import Port, check_ports
from sngrtl.hardware.run import Run
from sngrtl.hardware.stanza import stanza
from sngrtl.hardware.timing import Timing
from sngrtl.hardware.words import Operand, flip_sign, read_operands
from sngrtl.support.errors import InputWarning


class Operation(Component):
    """A component that takes operands, runs their bitstreams once or several times in a row, and gives results.

    A subclass lists its ports and writes `_compute`. This class turns words into counts, and adds either the ports
    `start` and `done` or the streams `s_axis` and `m_axis`.
    """

    def __init__(
        self, design: Design, ports: Sequence[Port], generators: Mapping[str, Generator], timing: Timing
    ) -> None:
        self._design, self._ports, self._generators, self._timing = design, list(ports), generators, timing
        check_ports(ports, design)
        if why := timing.why_no_ending:
            warnings.warn(f"--early gains nothing here, and is left out: {why}", InputWarning, stacklevel=4)
        self._runs: list[Run] = []
        self._adapter: AxisAdapter | None = None
        operands = [port for port in ports if port.direction == "in"]
        results = [port for port in ports if port.direction == "out"]
        if design.interface == "axis":
            super().__init__({"s_axis": In(stream_signature(operands)), "m_axis": Out(stream_signature(results))})
            self._adapter = AxisAdapter(self.s_axis, self.m_axis, ports)
            widths = {"start": 1, "done": 1} | {port.name: port.total_width for port in ports}
            self._signals = {name: Signal(size, name=name) for name, size in widths.items()}
        else:
            members: dict[str, Any] = {"start": In(1)} | {port.name: In(port.total_width) for port in operands}
            members |= {"done": Out(1)} | {port.name: Out(port.total_width) for port in results}
            super().__init__(members)
            self._signals = {name: getattr(self, name) for name in members}

    def elaborate(self, platform: Any) -> Module:
        m, signals = Module(), self._signals
        self._runs = []
        inputs = [port for port in self._ports if port.direction == "in" and port.kind != "setting"]
        results = self._compute(m, {port.name: read_operands(m, port, signals[port.name]) for port in inputs})
        # Below the stanzas of a kernel, the results need no declarations at the top.
        end = m if self._runs[-1].m is m else stanza(m, "results", "The results.")
        for port in self._ports:
            if port.direction == "out":
                end.d.comb += signals[port.name].eq(_side_by_side(port, results[port.name]))
        m.d.comb += signals["done"].eq(self._runs[-1].done)
        if self._adapter:
            m.submodules.axis = bus = Module()
            active = some(bit for run in self._runs for bit in (run.busy, run.done))
            self._adapter.connect(bus, signals, signals["start"], signals["done"], active)
        return m

    def _compute(self, m: Module, operands: dict[str, list[Operand]]) -> Mapping[str, Sequence[Value]]:
        """Builds the logic in `m`, and returns the elements of each result. A count or a word is unsigned."""
        raise NotImplementedError

    def _begin(self, m: Module, after: Run | None = None, *, rewinds: bool = False) -> Run:
        """A run in `m`. It begins at `start`, or when the run `after` is done. The last run gives `done`."""
        start, cancel = (after.done, self._signals["start"]) if after else (self._signals["start"], ZERO)
        timing, shift = self._timing, self._signals[SHIFT] if self._timing.progressive else None
        run = Run(m, self._generators, timing, self._design, start=start, cancel=cancel, shift=shift, rewinds=rewinds)
        self._runs.append(run)
        return run


def pins_of(component: Any, names: Sequence[str]) -> dict[str, Signal]:
    """The signals of a component that become the Verilog ports `names`."""
    adapter = component._adapter if isinstance(component, Operation) else None
    return {name: adapter.pins[name] if adapter else getattr(component, name) for name in names}


def _side_by_side(port: Port, elements: Sequence[Value]) -> Value:
    fields = []
    for element in elements:
        fitted = element if len(element) == port.width else Cat(element, Const(0, port.width))[: port.width]
        fields.append(flip_sign(port, fitted))
    return Cat(fields) if port.shape else fields[0]
