"""Bit-parallel, incremental simulation of any circuit: a block of 512 operand combinations at a time, one to a bit.

A `Trace` records what the circuit does with the present sequences. `replay` prices a change to them by simulating only
from each changed clock until the flip-flops are back on the trace.
"""

from typing import NamedTuple

import numpy as np

from sngrtl.support import simd as v
from sngrtl.support.jit import Array, compiled, inlined
from sngrtl.support.simd import LANES, WORDS

BLOCK = 64 * WORDS
Flag = np.bool_
"""The type of a switch. numba would compile a function again for each literal True or False that it is given."""


class SimulationProgram(NamedTuple):
    """A circuit and its cases. Signals are numbered: 0, 1, the streams, the words' bits, the flip-flops, the gates."""

    planes: Array
    """`[block, stream, entry, word]`: the stream's bit in each row, at a clock when its sequence has that entry."""
    sequence_of: Array
    """For each stream, the row of the sequences that drives it."""
    bits: Array
    """For each bit of a word, the row of its sequence, and its mask."""
    gates: Array
    """Every gate is a multiplexer: (select, when one, when zero)."""
    flops: Array
    """For each flip-flop, the signal at D and the initial value."""
    outputs: Array
    """For each output, its signal and the fixed-point size of one count. A narrower range has smaller counts."""
    latency: int
    ends: Array
    """For each block, the clocks that it runs. The planes' blocks come again for each progressive length."""
    targets: Array
    """`[block, output, row]`, in fixed point."""
    weights: Array
    """`[block, row]`: how much each row counts."""
    scale: int
    """The fixed-point size of one count of the output that has the widest range."""


class Trace(NamedTuple):
    """What the circuit does with the current sequences."""

    outputs: Array
    """`[block, output, clock, word]`."""
    states: Array
    """`[block, clock, flip-flop, word]`, at the start of the clock."""
    errors: Array
    """`[block, output, row]`, in fixed point."""
    costs: Array
    """`[block, output]`."""
    signals: Array
    """Room for one clock's signals, and after them for the next state."""
    rises: Array
    """Room for the changes to one block's counts: `[output, row]`."""


@compiled
def new_trace(program: SimulationProgram) -> Trace:
    """A trace on which every output is always 0. `full_cost` makes it follow some sequences."""
    blocks, clocks, flops, outputs = len(program.ends), program.ends[0], len(program.flops), len(program.outputs)
    signals = np.zeros((_first_flop(program) + 2 * flops + len(program.gates), WORDS), np.int64)
    signals[1] = -1
    states = np.zeros((blocks, clocks + 1, flops, WORDS), np.int64)
    for flop in range(flops):
        states[:, 0, flop] = -program.flops[flop, 1]
    bits, rises = np.zeros((blocks, outputs, clocks, WORDS), np.int64), np.zeros((outputs, BLOCK), np.int16)
    return Trace(bits, states, -program.targets, np.zeros((blocks, outputs)), signals, rises)


@inlined
def _first_flop(program: SimulationProgram) -> int:
    return int(2 + program.planes.shape[1] + len(program.bits))


@inlined
def _same_sources(program: SimulationProgram, old: Array, new: Array, plane: int, t: int) -> bool:
    """Whether the two sets of sequences give a block the same streams and words' bits at the clock t."""
    _, streams, n, _ = program.planes.shape
    for bit in range(len(program.bits)):
        if (old[program.bits[bit, 0], t] ^ new[program.bits[bit, 0], t]) & program.bits[bit, 1]:
            return False
    for stream in range(streams):
        row, base = program.sequence_of[stream], (plane * streams + stream) * n
        if old[row, t] != new[row, t]:
            before = v.load(program.planes, (base + old[row, t]) * WORDS)
            if v.any_set(v.bit_xor(before, v.load(program.planes, (base + new[row, t]) * WORDS))):
                return False
    return True


@inlined
def _restore_state(program: SimulationProgram, trace: Trace, block: int, t: int) -> None:
    """Gives the flip-flops the values that they have on the trace at the start of the clock t."""
    _, clocks, flops, _ = trace.states.shape
    for flop in range(flops):
        value = v.load(trace.states, ((block * clocks + t) * flops + flop) * WORDS)
        v.store(trace.signals, (_first_flop(program) + flop) * WORDS, value)


@inlined
def _evaluate_gates(program: SimulationProgram, signals: Array, sequences: Array, plane: int, t: int) -> None:
    """Fills in every signal of the clock t. The flip-flops' outputs are there already."""
    _, streams, n, _ = program.planes.shape
    for stream in range(streams):
        entry = sequences[program.sequence_of[stream], t]
        value = v.load(program.planes, ((plane * streams + stream) * n + entry) * WORDS)
        v.store(signals, (2 + stream) * WORDS, value)
    for bit in range(len(program.bits)):
        level = sequences[program.bits[bit, 0], t] & program.bits[bit, 1] != 0
        v.store(signals, (2 + streams + bit) * WORDS, v.load(signals, level * WORDS))
    first = _first_flop(program) + len(program.flops)
    for gate in range(len(program.gates)):
        zero = v.load(signals, program.gates[gate, 2] * WORDS)
        difference = v.bit_xor(v.load(signals, program.gates[gate, 1] * WORDS), zero)
        chosen = v.bit_xor(zero, v.bit_and(v.load(signals, program.gates[gate, 0] * WORDS), difference))
        v.store(signals, (first + gate) * WORDS, chosen)


@inlined
def _count_outputs(
    program: SimulationProgram, trace: Trace, block: int, t: int, touched: int, keep: Flag, everything: Flag
) -> int:
    """Adds to `trace.rises` where the outputs of the clock t leave the trace.

    `touched` has a bit for each output whose row of `trace.rises` is in use. The new set is returned.
    """
    _, outputs, clocks, _ = trace.outputs.shape
    for output in range(outputs):
        signal, place = program.outputs[output, 0], ((block * outputs + output) * clocks + t) * WORDS
        now = v.load(trace.signals, signal * WORDS)
        if everything or v.any_set(v.bit_xor(now, v.load(trace.outputs, place))):
            after, before = trace.signals[signal], trace.outputs[block, output, t]
            for part in range(BLOCK // LANES):
                word, shift, lane = part >> 1, LANES * (part & 1), output * BLOCK + part * LANES
                rise = v.subtract(v.spread(after[word] >> shift), v.spread(before[word] >> shift))
                base = v.load(trace.rises, lane) if touched >> output & 1 else v.splat(0)
                v.store(trace.rises, lane, v.add(base, rise))
            touched |= 1 << output
            if keep:
                v.store(trace.outputs, place, now)
    return touched


@inlined
def _clock_flops(program: SimulationProgram, trace: Trace, block: int, t: int, keep: Flag) -> bool:
    """Takes the flip-flops to the start of the clock t, and returns whether they differ from the trace there."""
    _, clocks, flops, _ = trace.states.shape
    signals, following, diverged = trace.signals, len(trace.signals) - flops, False
    for flop in range(flops):
        v.store(signals, (following + flop) * WORDS, v.load(signals, program.flops[flop, 0] * WORDS))
    for flop in range(flops):
        value, place = v.load(signals, (following + flop) * WORDS), ((block * clocks + t) * flops + flop) * WORDS
        diverged |= v.any_set(v.bit_xor(value, v.load(trace.states, place)))
        v.store(signals, (_first_flop(program) + flop) * WORDS, value)
        if keep:
            v.store(trace.states, place, value)
    return diverged


@inlined
def _change_in_cost(program: SimulationProgram, trace: Trace, block: int, output: int, slack: int, keep: Flag) -> float:
    """What `trace.rises` does to the cost of one output in one block."""
    sums, step = v.no_sums(), v.splat(program.outputs[output, 1])
    first = (block * len(program.outputs) + output) * BLOCK
    for part in range(0, BLOCK, LANES):
        rise = v.multiply(v.load(trace.rises, output * BLOCK + part), step)
        error = v.add(v.load(trace.errors, first + part), rise)
        sums = v.penalty(sums, error, v.load(program.weights, block * BLOCK + part), slack)
        if keep:
            v.store(trace.errors, first + part, error)
    cost, before = v.total(sums), trace.costs[block, output]
    if keep:
        trace.costs[block, output] = cost
    return float(cost - before)


@compiled
def replay(
    program: SimulationProgram,
    trace: Trace,
    old: Array,
    new: Array,
    changed: Array,
    slack: int,
    keep: Flag,
    everything: Flag,
) -> float:
    """The change in cost from the sequences `old`, which `trace` follows, to `new`.

    They differ at the clocks `changed` only, which go on past N with a latency. Each block is simulated from such
    a clock until its state is back on the trace, unless `everything` is set. With `keep`, the trace then follows `new`.
    `slack` picks the cost of an error, as in `simd.penalty`.
    """
    planes, _, period, _ = program.planes.shape
    change, plane = 0.0, -1
    for block, end in enumerate(program.ends):
        plane = plane + 1 if plane + 1 < planes else 0
        touched = t = 0
        for start in changed:
            entry = start if start < period else start % period  # a division would cost more than the test
            if not t <= start < end or (not everything and _same_sources(program, old, new, plane, entry)):
                continue
            t, diverged = start, True
            _restore_state(program, trace, block, t)
            while diverged and t < end:
                _evaluate_gates(program, trace.signals, new, plane, t if t < period else t % period)
                if t >= program.latency:
                    touched = _count_outputs(program, trace, block, t, touched, keep, everything)
                t += 1
                diverged = _clock_flops(program, trace, block, t, keep) or bool(everything)
        while touched:
            change += _change_in_cost(program, trace, block, v.lowest_bit(touched), slack, keep)
            touched &= touched - 1
    return change


@compiled
def full_cost(program: SimulationProgram, trace: Trace, sequences: Array, slack: int) -> float:
    """Makes `trace` follow `sequences`, and returns their cost."""
    replay(program, trace, sequences, sequences, np.zeros(1, np.int64), slack, np.bool_(True), np.bool_(True))
    return float(trace.costs.sum())


@compiled
def objective(program: SimulationProgram, trace: Trace, sequences: Array, power: int) -> float:
    """The cost for MAE (power 1) or MSE (2), or the largest error (0)."""
    cost = full_cost(program, trace, sequences, -1 if power == 2 else 0)
    if power:
        return cost
    peak, (blocks, outputs, _) = v.splat(0), trace.errors.shape
    for block in range(blocks):
        for output in range(outputs):
            for part in range(0, BLOCK, LANES):
                size = v.magnitude(v.load(trace.errors, (block * outputs + output) * BLOCK + part))
                peak = v.larger(peak, v.multiply(size, v.load(program.weights, block * BLOCK + part)))
    return float(v.peak(peak))
