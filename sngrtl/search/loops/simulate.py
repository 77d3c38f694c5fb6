"""Bit-parallel simulation of any circuit: 512 operand combinations at a time, one to a bit."""

from typing import NamedTuple

import numpy as np

from sngrtl.support import simd as v
from sngrtl.support.jit import Array, compiled, inlined
from sngrtl.support.simd import LANES, WORDS

BLOCK = 64 * WORDS
Flag = np.bool_
"""numba would compile a function again for each literal True or False that it is given."""


class Program(NamedTuple):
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
    """(signal at D, initial value)."""
    output: int
    latency: int
    ends: Array
    """For each block, the clocks that it runs. The planes' blocks come again for each progressive length."""
    targets: Array
    """`[block, row]`, times `scale`."""
    weights: Array
    scale: int


class Trace(NamedTuple):
    """What the circuit does with the current sequences."""

    outputs: Array
    """`[block, clock, word]`."""
    states: Array
    """`[block, clock, flip-flop, word]`, at the start of the clock."""
    errors: Array
    """`[block, row]`, times `scale`."""
    costs: Array
    """`[block]`."""
    signals: Array
    """Room for one clock's signals, then for the next state and the output's changes."""
    trial: Array
    """Room for one block's errors."""


@compiled
def new_trace(program: Program) -> Trace:
    blocks, streams, n = len(program.ends), program.planes.shape[1] + len(program.bits), program.ends[0]
    flops = len(program.flops)
    signals = np.zeros((4 + streams + 2 * flops + len(program.gates), WORDS), np.int64)
    signals[1] = -1
    outputs, states = (
        np.zeros((blocks, n, WORDS), np.int64),
        np.zeros((blocks, n + 1, flops, WORDS), np.int64),
    )
    for flop in range(flops):
        states[:, 0, flop] = -program.flops[flop, 1]
    return Trace(outputs, states, -program.targets, np.zeros(blocks), signals, np.zeros(BLOCK, np.int16))


@inlined
def _clock(program: Program, signals: Array, sequences: Array, block: int, t: int) -> None:
    _, streams, n, _ = program.planes.shape
    for stream in range(streams):
        entry = sequences[program.sequence_of[stream], t]
        v.store(
            signals,
            (2 + stream) * WORDS,
            v.load(program.planes, ((block * streams + stream) * n + entry) * WORDS),
        )
    for bit in range(len(program.bits)):
        level = sequences[program.bits[bit, 0], t] & program.bits[bit, 1] != 0
        v.store(signals, (2 + streams + bit) * WORDS, v.load(signals, level * WORDS))
    first = 2 + streams + len(program.bits) + len(program.flops)
    for gate in range(len(program.gates)):
        zero = v.load(signals, program.gates[gate, 2] * WORDS)
        differ = v.bit_xor(v.load(signals, program.gates[gate, 1] * WORDS), zero)
        chosen = v.bit_xor(zero, v.bit_and(v.load(signals, program.gates[gate, 0] * WORDS), differ))
        v.store(signals, (first + gate) * WORDS, chosen)


@inlined
def _same_streams(program: Program, old: Array, new: Array, block: int, t: int) -> bool:
    _, streams, n, _ = program.planes.shape
    for bit in range(len(program.bits)):
        if (old[program.bits[bit, 0], t] ^ new[program.bits[bit, 0], t]) & program.bits[bit, 1]:
            return False
    for stream in range(streams):
        row, base = program.sequence_of[stream], (block * streams + stream) * n
        if old[row, t] != new[row, t]:
            before = v.load(program.planes, (base + old[row, t]) * WORDS)
            if v.any_set(v.bit_xor(before, v.load(program.planes, (base + new[row, t]) * WORDS))):
                return False
    return True


@compiled
def replay(
    program: Program,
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
    """
    planes, streams, period, _ = program.planes.shape
    n = program.ends[0]
    outputs, states, errors, costs, signals, trial = trace
    flops, change, scale = len(program.flops), 0.0, v.splat(program.scale)
    state, following, flips = 2 + streams + len(program.bits), len(signals) - 2 - flops, len(signals) - 2
    plane = -1
    for block, end in enumerate(program.ends):
        touched, t, plane = False, 0, plane + 1 if plane + 1 < planes else 0
        for start in changed:
            entry = start if start < period else start % period
            if not t <= start < end or (not everything and _same_streams(program, old, new, plane, entry)):
                continue
            t, astray = start, True
            for flop in range(flops):
                v.store(
                    signals,
                    (state + flop) * WORDS,
                    v.load(states, ((block * (n + 1) + t) * flops + flop) * WORDS),
                )
            while astray and t < end:
                _clock(program, signals, new, plane, t if t < period else t % period)
                output, before = (
                    v.load(signals, program.output * WORDS),
                    v.load(outputs, (block * n + t) * WORDS),
                )
                if t >= program.latency and (everything or v.any_set(v.bit_xor(output, before))):
                    v.store(signals, flips * WORDS, before)
                    for part in range(BLOCK // LANES):
                        shift = LANES * (part & 1)
                        rise = v.subtract(
                            v.spread(signals[program.output, part >> 1] >> shift),
                            v.spread(signals[flips, part >> 1] >> shift),
                        )
                        base = v.load(trial, part * LANES) if touched else v.splat(0)
                        v.store(trial, part * LANES, v.add(base, rise))
                    touched = True
                    if keep:
                        v.store(outputs, (block * n + t) * WORDS, output)
                t, astray = t + 1, bool(everything)
                for flop in range(flops):
                    v.store(signals, (following + flop) * WORDS, v.load(signals, program.flops[flop, 0] * WORDS))
                for flop in range(flops):
                    value, place = (
                        v.load(signals, (following + flop) * WORDS),
                        (block * (n + 1) + t) * flops + flop,
                    )
                    astray |= v.any_set(v.bit_xor(value, v.load(states, place * WORDS)))
                    v.store(signals, (state + flop) * WORDS, value)
                    if keep:
                        v.store(states, place * WORDS, value)
        if touched:
            sums = v.no_sums()
            for part in range(0, BLOCK, LANES):
                error = v.add(v.load(errors, block * BLOCK + part), v.multiply(v.load(trial, part), scale))
                sums = v.penalty(sums, error, v.load(program.weights, block * BLOCK + part), slack)
                if keep:
                    v.store(errors, block * BLOCK + part, error)
            change += v.total(sums) - costs[block]
            if keep:
                costs[block] = v.total(sums)
    return change


@compiled
def full_cost(program: Program, trace: Trace, sequences: Array, slack: int) -> float:
    """Make `trace` follow `sequences`, and return their cost."""
    replay(program, trace, sequences, sequences, np.zeros(1, np.int64), slack, np.bool_(True), np.bool_(True))
    return float(trace.costs.sum())


@compiled
def objective(program: Program, trace: Trace, sequences: Array, power: int) -> float:
    """The cost for MAE (power 1) or MSE (2), or the largest error (0)."""
    cost = full_cost(program, trace, sequences, -1 if power == 2 else 0)
    if power:
        return cost
    peak = v.splat(0)
    for place in range(0, trace.errors.size, LANES):
        peak = v.larger(peak, v.multiply(v.magnitude(v.load(trace.errors, place)), v.load(program.weights, place)))
    return float(v.peak(peak))
