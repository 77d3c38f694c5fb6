"""A cycle-based, bit-parallel logic simulation of a netlist, which counts the toggles of each net.

Gates have no delay here, and are evaluated level by level. `glitches` adds the toggles that delays cause.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from sngrtl.cost.cells import NOT_STATE, STATE, Cell
from sngrtl.cost.netlist import Instance, Net, Netlist


@dataclass(frozen=True, eq=False)
class Bitstreams:
    """What a stream port carries in each operation. Bit t of an element is 1 if `sequence[t]` is below its count.

    The first bits come in the clock after `start`, and the sequence repeats if the operation outlasts it.
    """

    counts: np.ndarray
    """`[operation, element]`."""
    sequence: np.ndarray
    bits_per_clock: int = 1
    """Each element's bits lie side by side on the port, the earliest lowest."""

    def in_step(self, step: int) -> np.ndarray:
        """The port's bits in one clock, as `[bit, operation]`."""
        entries = self.sequence.take(step * self.bits_per_clock + np.arange(self.bits_per_clock), mode="wrap")
        bits: np.ndarray = entries[:, None] < self.counts.T[:, None, :]
        return bits.reshape(-1, len(self.counts))


Operands = Mapping[str, list[int] | Bitstreams]
"""For each input port, the word that is held in each operation, or its streams."""


@dataclass(frozen=True, eq=False)
class Batch:
    """Cells of one kind that do not depend on each other within a clock, and so are evaluated at once."""

    cell: Cell
    inputs: dict[str, np.ndarray]
    outputs: dict[str, np.ndarray]
    """For each pin, the row of `Simulation.values` that each cell has on it."""
    state: np.ndarray
    """The bits that flip-flops store, as `[cell, word]`."""


class Simulation:
    """Runs `lanes` operations side by side, each in one bit of every net's value.

    `values` holds those bits as `[row, word]`, 64 to a word, and `rows` gives each net's row. A lane here is a copy of
    the whole netlist, and has nothing to do with a design's `--lanes`.
    """

    def __init__(self, netlist: Netlist, lanes: int) -> None:
        self.netlist, self.lanes, self.words = netlist, lanes, -(-lanes // 64)
        nets = ["0", "1", *(net for bits in netlist.ports.values() for net in bits)]
        nets += [net for instance in netlist.instances for net in (instance.inputs | instance.outputs).values()]
        self.rows = {net: row for row, net in enumerate(dict.fromkeys(nets))}
        self.values = np.zeros((len(self.rows), self.words), np.int64)
        self.values[self.rows["1"]] = -1
        self.counts = np.zeros(self.values.shape, np.int64)
        self.live = self._to_words(-1)
        """The lanes that are clocked. The others have finished their operation."""
        self.clocks = 0.0
        """The clocks of a lane since `take_toggles`, on average."""
        self.observer: Callable[[np.ndarray, np.ndarray], None] | None = None
        """It is called in each clock with `values` as they were in the clock before, and as they are now."""
        levels = netlist.levels
        alike: defaultdict[tuple[int, int, tuple[str, ...]], list[Instance]] = defaultdict(list)
        for instance in netlist.instances:
            alike[levels.get(instance, 0), id(instance.cell), (*instance.inputs, *instance.outputs)].append(instance)
        self.batches = [self._batch(alike[key]) for key in sorted(alike)]

    def drive(self, port: str, words: list[int]) -> dict[Net, int]:
        """The values of a port's nets, given a word for each lane."""
        nets = self.netlist.ports[port]
        return dict(zip(nets, _transposed(words, len(nets)), strict=True))

    def read(self, port: str) -> list[int]:
        """The word on a port in each lane."""
        nets = [int.from_bytes(self.values[self.rows[net]].tobytes(), "little") for net in self.netlist.ports[port]]
        return _transposed(nets, 64 * self.words)[: self.lanes]

    def reset(self) -> None:
        """Hold the reset, if there is one, for a clock."""
        self.clock(self._levels(rst=1, rst_n=0))

    def operate(self, operands: Operands, longest: int) -> None:
        """Run an operation in each lane, of at most `longest` clocks. A lane then waits just before its results show.

        On AXI4-Stream, operands are always offered and results always taken.
        """
        ports = self.netlist.ports
        (finished,) = ports.get("done") or ports.get("m_axis_tvalid") or ["0"]
        self.live = self._to_words(-1)
        inputs = self._levels(rst=0, rst_n=1, start=1, en=1, s_axis_tvalid=1, m_axis_tready=1)
        for port, words in operands.items():
            if not isinstance(words, Bitstreams):
                inputs |= self.drive(port, words)
        self.clock(inputs)
        for step in range(longest - 1):
            inputs = self._levels(start=0) | self._stream_bits(operands, step)
            self.clock(inputs, until=finished)

    def clock(self, inputs: Mapping[Net, int], until: Net = "0") -> None:
        """Apply `inputs`, let the gates settle, and take the rising edge. `read` then shows what was before it.

        A lane in which the net `until` would be high is left as it was, until the next operation.
        """
        before = self.values.copy()
        for net, value in inputs.items():
            self.values[self.rows[net]] = self._to_words(value)
        for batch in self.batches:
            self.evaluate(batch)
        self.live = self.live & ~self.values[self.rows[until]]
        for batch in self.batches:
            if batch.cell.next_state:
                batch.state[:] ^= (batch.state ^ batch.cell.next_state(self._pins(batch))) & self.live
        changes = (before ^ self.values) & self.live
        self.values = before ^ changes
        if self.observer:
            self.observer(before, self.values)
        self.counts += np.bitwise_count(changes.view(np.uint64))
        self.clocks += int(np.bitwise_count(self.live.view(np.uint64)).sum()) / self.lanes

    def evaluate(self, batch: Batch) -> None:
        """Set the outputs of a batch of cells from their inputs, or from their state."""
        pins = self._pins(batch)
        for pin, rows in batch.outputs.items():
            function = batch.cell.pins[pin].function
            assert function
            self.values[rows] = function(pins)

    def finish(self) -> None:
        """Take the clock after `operate`, in which `read` shows the results."""
        self.live = self._to_words(-1)
        self.clock(self._levels(start=0))

    def take_toggles(self) -> dict[Net, float]:
        """Each net's toggles in a lane, on average, since this was last called."""
        toggles = dict(zip(self.rows, (self.counts.sum(axis=1) / self.lanes).tolist(), strict=True))
        toggles |= dict.fromkeys(self.netlist.clock_nets, 2.0 * self.clocks)
        self.counts[:], self.clocks = 0, 0.0
        return toggles

    def _stream_bits(self, operands: Operands, step: int) -> dict[Net, int]:
        values: dict[Net, int] = {}
        for port, streams in operands.items():
            if isinstance(streams, Bitstreams):
                values.update(zip(self.netlist.ports[port], _packed(streams.in_step(step)), strict=True))
        return values

    def _levels(self, **levels: int) -> dict[Net, int]:
        """The nets' values that put each of these one-bit ports at its level, if the module has the port."""
        return {self.netlist.ports[port][0]: -level for port, level in levels.items() if port in self.netlist.ports}

    def _to_words(self, value: int) -> np.ndarray:
        return np.frombuffer((value & (1 << self.lanes) - 1).to_bytes(8 * self.words, "little"), np.int64)

    def _batch(self, instances: list[Instance]) -> Batch:
        first = instances[0]
        inputs = {pin: np.array([self.rows[each.inputs[pin]] for each in instances]) for pin in first.inputs}
        outputs = {pin: np.array([self.rows[each.outputs[pin]] for each in instances]) for pin in first.outputs}
        return Batch(first.cell, inputs, outputs, np.zeros((len(instances), self.words), np.int64))

    def _pins(self, batch: Batch) -> dict[str, np.ndarray]:
        pins = {pin: self.values.take(rows, axis=0) for pin, rows in batch.inputs.items()}
        return pins | {STATE: batch.state, NOT_STATE: ~batch.state} if batch.cell.next_state else pins


def _transposed(numbers: list[int], width: int) -> list[int]:
    """Bit i of number j becomes bit j of number i."""
    octets = np.frombuffer(b"".join(number.to_bytes(-(-width // 8), "little") for number in numbers), np.uint8)
    bits = np.unpackbits(octets.reshape(len(numbers), -1), axis=1, count=width, bitorder="little")
    return _packed(bits.T)


def _packed(bits: np.ndarray) -> list[int]:
    """Each row of bits as one number, with its first bit lowest."""
    return [int.from_bytes(row.tobytes(), "little") for row in np.packbits(bits, axis=1, bitorder="little")]
