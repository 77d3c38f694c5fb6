"""Lays a task out as arrays for the bit-parallel simulator."""

import numpy as np

from sngrtl.accuracy.cases import Cases
from sngrtl.generators.models import Ints
from sngrtl.logic.circuit import TICK, Bit
from sngrtl.logic.elements import array_of
from sngrtl.logic.lowering import lower
from sngrtl.search.circuit.simulation_loops import BLOCK, SimulationProgram
from sngrtl.search.constructions import subsample
from sngrtl.search.task import Task, fixed_point_scale, output_scales, short_weights
from sngrtl.support.simd import WORDS

_MAX_BYTES = 1 << 29


def compile_program(task: Task, cases: Cases) -> SimulationProgram:
    """The program for `cases`, which are the task's or a sample of them. Sequences are numbered as in `stack`."""
    n, circuit = task.n, cases.circuit
    blocks = -(-len(cases) // BLOCK)

    def in_blocks(column: np.ndarray) -> np.ndarray:
        return np.pad(column.astype(np.int16), (0, blocks * BLOCK - len(cases)), "edge").reshape(blocks, BLOCK)

    def targets_at(shift: int) -> np.ndarray:
        by_output = zip(np.atleast_2d(target), steps, strict=True)
        return np.stack([in_blocks(np.rint(row * step / 2**shift)) for row, step in by_output], axis=1)

    planes = np.empty((blocks, len(circuit.streams), n, WORDS), np.int64)
    for index, name in enumerate(circuit.streams):
        counts = in_blocks(cases.counts(name))
        for block in range(blocks):
            bits = np.arange(n, dtype=np.int16)[:, None] < counts[block]
            planes[block, index] = np.packbits(bits, axis=1, bitorder="little").view("<i8")
    row_of = {name: row for row, group in enumerate([*task.free, *zip(task.pinned), (TICK,)]) for name in group}
    target = np.clip(cases.target, -n, 2 * n)
    scale = fixed_point_scale(target, n)
    steps = [max(round(scale * share), 1) for share in output_scales(cases)]
    weight = None if task.objective == "max" else cases.weight
    weights = in_blocks(np.ones(len(cases)) if weight is None else short_weights(weight))
    weights.reshape(-1)[len(cases) :] = 0
    bits = [(row_of[bit.word], _mask(bit, n)) for bit in circuit.bits]
    muxes = lower(circuit)
    return SimulationProgram(
        planes=planes,
        sequence_of=np.array([row_of[array_of(name)] for name in circuit.streams], np.int64),
        bits=np.array(bits, np.int64).reshape(-1, 2),
        gates=muxes.gates,
        flops=muxes.flops,
        outputs=np.column_stack([muxes.outputs, steps]),
        latency=circuit.latency,
        ends=np.repeat([circuit.latency + (n >> shift) for shift in cases.shifts], blocks),
        targets=np.concatenate([targets_at(shift) for shift in cases.shifts]),
        weights=np.tile(weights, (len(cases.shifts), 1)),
        scale=scale,
    )


def search_sample(cases: Cases, rows: int) -> Cases:
    """At most `rows` of the cases, and fewer if their program and its trace would take too much memory."""
    circuit = cases.circuit
    traced = (len(circuit.flops) + len(circuit.outputs)) * len(cases.shifts)
    block_bytes = (len(circuit.streams) + traced) * (cases.n + circuit.latency) * BLOCK // 8
    return subsample(cases, min(rows, max(_MAX_BYTES // block_bytes, 1) * BLOCK), 5)


def _mask(bit: Bit, n: int) -> int:
    place = bit.place(n)
    return 0 if place is None else 1 << place


def stack(task: Task, rows: "list[Ints] | Ints") -> Ints:
    """All sequences in one array: the free groups', the pinned streams', and the counter if the circuit reads it."""
    reads_counter = any(bit.word == TICK for bit in task.cases.circuit.bits)
    ticks = [np.arange(task.n)] if reads_counter else []
    return np.array([*rows, *(generator.values(task.n) for generator in task.pinned.values()), *ticks], np.int64)


def work_per_clock(program: SimulationProgram) -> int:
    """What one clock of all blocks costs, in nanoseconds on a typical core. Budgets are set by it."""
    blocks, streams = program.ends.sum() / program.planes.shape[2], program.planes.shape[1] + len(program.bits)
    return int(blocks * (20 * len(program.outputs) + 2 * (streams + len(program.gates)) + 4 * len(program.flops)))
