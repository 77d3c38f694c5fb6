"""Simulates a program on 512 rows of operands at once, and adds up its errors.

The simulation is bit-sliced: a vector holds one signal in one cycle, with a bit for each row. So a circuit with any
feedback costs the same as one without, and all its signals fit in the first-level cache. A *block* is those 512 rows.
"""

import math
from typing import Any, NamedTuple

from sngrtl.functions.compiler.program_loop import BITS, FLOPS, GATES, PASSES, STREAMS, SlicedProgram
from sngrtl.functions.shared.loops import LARGEST, MEAN, at, mux
from sngrtl.support.jit import Array, inlined
from sngrtl.support.simd import WORDS, add, any_set, bit_and, bit_xor, fill, load, ones, shift_up, store, word_sum

BLOCK = 64 * WORDS
FRACTION = 5
"""Targets are in fixed point, with this many bits below one count."""


class Rows(NamedTuple):
    n: int
    digits: int
    """The bits of a target."""
    objective: int
    operands: int
    above: Array
    """For each block, operand and entry, the rows whose count is above the entry. It takes the comparators' place."""
    targets: Array
    """For each block, output and digit, that digit of each row's target."""
    scales: Array
    """For each output, what one of its counts is worth."""


class Memory(NamedTuple):
    values: Array
    recorded: Array
    """For each output, its vector in each cycle."""
    digits: Array
    totals: Array
    """The sum of the errors' sizes or of their squares, and the largest error, over the blocks so far."""


@inlined
def _read(values: Array, place: int) -> Any:
    return bit_xor(load(values, place & -2), fill(-(place & 1)))


@inlined
def _simulate(rows: Rows, program: SlicedProgram, entries: Array, memory: Memory, block: int) -> None:
    n, values, sizes = rows.n, memory.values, program.sizes
    streams, bits, gates, flops = program.streams, program.bits, program.gates, program.flops
    stream_end, bit_end, gate_end, flop_end = 3 * sizes[STREAMS], 3 * sizes[BITS], 4 * sizes[GATES], 3 * sizes[FLOPS]
    for k in range(0, flop_end, 3):
        store(values, flops[at(k)], fill(-flops[at(k + 2)]))
    for clock in range(n * sizes[PASSES]):
        cycle, k = clock - n if clock >= n else clock, 0
        while k < stream_end:
            entry = entries[at(streams[at(k + 2)] * n + cycle)]
            operand = block * rows.operands + streams[at(k + 1)]
            store(values, streams[at(k)], load(rows.above, (operand * n + entry) * WORDS))
            k += 3
        k = 0
        while k < bit_end:
            store(values, bits[at(k)], fill(-(entries[at(bits[at(k + 2)] * n + cycle)] >> bits[at(k + 1)] & 1)))
            k += 3
        k = 0
        while k < gate_end:
            select, zero = load(values, gates[at(k + 1)]), load(values, gates[at(k + 3)])
            store(values, gates[at(k)], mux(select, _read(values, gates[at(k + 2)]), zero))
            k += 4
        k = 0
        while k < len(program.outputs):
            store(memory.recorded, (k * n + cycle) * WORDS, _read(values, program.outputs[at(k)]))
            k += 1
        k = 0
        while k < flop_end:
            store(values, flops[at(k)], _read(values, flops[at(k + 1)]))
            k += 3


@inlined
def _halve(recorded: Array, start: int, length: int) -> Any:
    """A carry-save step: returns the lowest digit of the vectors' sum, and leaves half as many carries in place."""
    digit, k = fill(0), 0
    while k < length:
        first = load(recorded, start + k * WORDS)
        differ = bit_xor(first, load(recorded, start + (k + 1) * WORDS)) if k + 1 < length else first
        store(recorded, start + (k >> 1) * WORDS, mux(differ, digit, first))
        digit, k = bit_xor(digit, differ), k + 2
    return digit


@inlined
def _error_sizes(rows: Rows, memory: Memory, output: int, first_target: int) -> None:
    """Leaves the digits of `abs(count - target)` in `memory.digits`."""
    length, borrow = rows.n, fill(0)
    for digit in range(rows.digits):
        count, target = fill(0), load(rows.targets, first_target + digit * WORDS)
        if digit >= FRACTION:
            count, length = _halve(memory.recorded, output * rows.n * WORDS, length), (length + 1) >> 1
        differ = bit_xor(count, target)
        store(memory.digits, digit * WORDS, bit_xor(differ, borrow))
        borrow = mux(differ, target, borrow)
    carry = borrow
    for digit in range(rows.digits):
        flipped = bit_xor(load(memory.digits, digit * WORDS), borrow)
        store(memory.digits, digit * WORDS, bit_xor(flipped, carry))
        carry = bit_and(flipped, carry)


@inlined
def _total(rows: Rows, digits: Array) -> int:
    """The sum of the sizes if the objective is their mean, and otherwise of their squares."""
    sums = fill(0)
    for high in range(rows.digits):
        plane = load(digits, high * WORDS)
        sums = add(sums, shift_up(ones(plane), high if rows.objective == MEAN else 2 * high))
        if rows.objective != MEAN:
            for low in range(high):
                sums = add(sums, shift_up(ones(bit_and(plane, load(digits, low * WORDS))), high + low + 1))
    return int(word_sum(sums))


@inlined
def _largest(rows: Rows, digits: Array) -> int:
    leaders, largest = fill(-1), 0
    for digit in range(rows.digits - 1, -1, -1):
        ahead = bit_and(leaders, load(digits, digit * WORDS))
        if any_set(ahead):
            leaders, largest = ahead, largest | 1 << digit
    return largest


@inlined
def add_block(rows: Rows, program: SlicedProgram, entries: Array, memory: Memory, block: int) -> float:
    """Scores one more block, and returns the error so far, in counts.

    The largest error alone is too flat to descend, so for that objective the root mean square is mixed in.
    """
    totals, outputs = memory.totals, len(program.outputs)
    if block == 0:
        totals[0] = totals[1] = 0.0
    _simulate(rows, program, entries, memory, block)
    for output in range(outputs):
        _error_sizes(rows, memory, output, (block * outputs + output) * rows.digits * WORDS)
        scale = rows.scales[at(output)] / (1 << FRACTION)
        totals[0] += _total(rows, memory.digits) * (scale if rows.objective == MEAN else scale * scale)
        if rows.objective == LARGEST:
            totals[1] = max(totals[1], _largest(rows, memory.digits) * scale)
    mean = float(totals[0] / ((block + 1) * BLOCK * outputs))
    if rows.objective == MEAN:
        return mean
    return float(totals[1] + math.sqrt(mean)) / 2 if rows.objective == LARGEST else math.sqrt(mean)


@inlined
def block_work(rows: Rows, program: SlicedProgram) -> float:
    """The nanoseconds that a block takes on a typical core."""
    sizes, outputs = program.sizes, len(program.outputs)
    per_cycle = 4 + 2.4 * (sizes[GATES] + sizes[STREAMS] + sizes[BITS] + sizes[FLOPS]) + 3 * outputs
    return float(rows.n * sizes[PASSES] * per_cycle + 80 * outputs)
