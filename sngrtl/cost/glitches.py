"""Counts glitches, by an event-driven simulation with the library's delays. Import this late, since it uses numba.

The zero-delay simulation gives each net's settled value before and after a clock edge. That makes every clock a
problem of its own: the ports and flip-flops launch their edges, and each gate, in topological order, merges its inputs'
waveforms into its own. Delays are inertial, as in Verilog, so a pulse shorter than a gate's delay does not pass.
"""

from typing import NamedTuple

import numpy as np

from sngrtl.cost.cells import FALL, RISE, Logic
from sngrtl.cost.delays import clock_to_output, path_delays
from sngrtl.cost.netlist import Net
from sngrtl.cost.toggles import Simulation
from sngrtl.support.jit import Array, compiled, inlined

GATE_CLOCKS = 50_000_000
"""The most gates times clocks that are simulated, which takes a few seconds. A larger design gets fewer operations."""


class _Gates(NamedTuple):
    """A row for each output of a gate, in topological order. A net is its row in the simulation's `values`."""

    inputs: Array
    """`[gate, pin]`. A pin that the gate does not have is on the constant 0."""
    output: Array
    function: Array
    """The gate's row of `truth_tables`."""
    delay: Array
    """`[gate, pin, edge of the output]`, in seconds."""
    truth_tables: Array
    """`[function, input pattern]`. Pin 0 is the lowest bit of a pattern."""


class GlitchCounter:
    """An observer of a `Simulation`, for one round of operations that take at most `clocks`."""

    def __init__(self, simulation: Simulation, clocks: int) -> None:
        netlist, self.rows, self.lanes = simulation.netlist, simulation.rows, simulation.lanes
        delays = path_delays(netlist)
        outputs = [(gate, pin, net) for gate in netlist.gates for pin, net in gate.outputs.items()]
        pins = max((len(gate.inputs) for gate in netlist.gates), default=1)
        inputs = np.full((len(outputs), pins), self.rows["0"], np.int64)
        delay = np.zeros((len(outputs), pins, 2))
        functions: dict[tuple[Logic | None, tuple[str, ...]], int] = {}
        function = np.zeros(len(outputs), np.int64)
        for row, (gate, pin, net) in enumerate(outputs):
            function[row] = functions.setdefault((gate.cell.pins[pin].function, tuple(gate.inputs)), len(functions))
            for place, (cause, source) in enumerate(gate.inputs.items()):
                inputs[row, place] = self.rows[source]
                delay[row, place] = [delays[net].get((cause, edge), 0.0) for edge in (FALL, RISE)]
        tables = np.array([_truth_table(*key, pins) for key in functions], np.int64).reshape(-1, 1 << pins)
        output = np.array([self.rows[net] for _, _, net in outputs], np.int64)
        self.gates = _Gates(inputs, output, function, delay, tables)

        # A port changes at the clock's edge, and a flip-flop's output after its delay.
        self.sources = np.setdiff1d(np.arange(len(self.rows)), output)
        self.launch = np.zeros((len(self.rows), 2))
        for flop in netlist.flops:
            for net in flop.outputs.values():
                self.launch[self.rows[net]] = clock_to_output(delays[net])

        self.sampled = min(max(GATE_CLOCKS // (len(self.rows) * clocks), 1), self.lanes)
        self.next_lane = 0
        self.counts = np.zeros(len(self.rows), np.int64)

    def __call__(self, before: Array, after: Array) -> None:
        """Simulate one clock. Where only some operations are sampled, each clock takes others, to lessen the noise."""
        lanes = (self.next_lane + np.arange(self.sampled)) % self.lanes
        self.next_lane += self.sampled
        _count_glitches(self.gates, self.sources, self.launch, before, after, lanes, self.counts)

    def toggles(self) -> dict[Net, float]:
        """The toggles that glitches add to each net in one operation, on average."""
        return dict(zip(self.rows, (self.counts / self.sampled).tolist(), strict=True))


def _truth_table(function: Logic | None, names: tuple[str, ...], pins: int) -> Array:
    assert function
    patterns = np.arange(1 << pins)
    values = function({name: patterns >> place for place, name in enumerate(names)})
    return np.broadcast_to(values & 1, patterns.shape)


@compiled
def _count_glitches(
    gates: _Gates, sources: Array, launch: Array, before: Array, after: Array, lanes: Array, counts: Array
) -> None:
    """Add to `counts` the toggles of each net, in one clock of each of `lanes`, beyond the one that it may need."""
    # The waveform of a net is its value in `initial`, and its edges at the times `edges[first[net]:end[net]]`.
    first, end = np.zeros(len(before), np.int64), np.zeros(len(before), np.int64)
    initial = np.zeros(len(before), np.int64)
    edges = np.zeros(2 * len(before))
    cursors = np.zeros(gates.inputs.shape[1], np.int64)
    for lane in lanes:
        word, bit = lane >> 6, lane & 63
        for net in range(len(before)):
            initial[net] = before[net, word] >> bit & 1
        used = 0
        for net in sources:
            first[net] = used
            final = after[net, word] >> bit & 1
            if final != initial[net]:
                edges[used] = launch[net, final]
                used += 1
            end[net] = used
        for gate in range(len(gates.output)):
            arriving = 0
            for pin in range(len(cursors)):
                source = gates.inputs[gate, pin]
                cursors[pin] = first[source]
                arriving += end[source] - first[source]
            net = gates.output[gate]
            first[net] = used
            if arriving:
                if used + arriving > len(edges):
                    edges = np.concatenate((edges, np.zeros(used + arriving)))
                used = _merge_waveforms(gates, gate, initial, edges, cursors, end, used)
                counts[net] += (used - first[net]) // 2 * 2
            end[net] = used


@inlined
def _merge_waveforms(
    gates: _Gates, gate: int, initial: Array, edges: Array, cursors: Array, end: Array, start: int
) -> int:
    """Write the edges of one gate's output into `edges` from `start`, and return where they end."""
    function, pattern = gates.function[gate], 0
    for pin in range(len(cursors)):
        pattern |= initial[gates.inputs[gate, pin]] << pin
    value, used = gates.truth_tables[function, pattern], start
    while True:
        now = np.inf
        for pin in range(len(cursors)):
            if cursors[pin] < end[gates.inputs[gate, pin]]:
                now = min(now, edges[cursors[pin]])
        if now == np.inf:
            return used
        # Of inputs that change at the same time, the one with the shortest delay counts.
        delay = np.inf
        for pin in range(len(cursors)):
            if cursors[pin] < end[gates.inputs[gate, pin]] and edges[cursors[pin]] == now:
                cursors[pin] += 1
                pattern ^= 1 << pin
                delay = min(delay, gates.delay[gate, pin, 1 - value])
        if gates.truth_tables[function, pattern] != value:
            value = 1 - value
            if used > start and edges[used - 1] >= now:
                used -= 1  # The output has not yet made its last edge, so the pulse is swallowed.
            else:
                edges[used] = now + delay
                used += 1
