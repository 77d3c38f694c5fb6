"""Simulates a genome's signals, 64 clocks to a lane and 8 operand rows to a vector, and scores the output.

A *block* is 8 rows through all the clocks. Every signal has two buffers: one holds its present value, and a
move that changes it writes the other. So a move simulates only what it changes, on only the blocks that it
takes to reject it.
"""

import math
from typing import Any, NamedTuple

from sngrtl.functions.shared.loops import LARGEST, MEAN, at, mux
from sngrtl.functions.shared.network_loop import GATE_COUNT, GATES, MASK, NETWORK, ORDER
from sngrtl.functions.small.genome import FIRST_FRESH, FIRST_STREAM, GATE, HIGH, NETWORKS, SELF
from sngrtl.support.jit import Array, inlined
from sngrtl.support.simd import (
    WORDS,
    add,
    bit_and,
    bit_or,
    bit_xor,
    fill,
    larger,
    load,
    lowest_bit,
    magnitude,
    multiply,
    ones,
    peak,
    shift_down,
    shift_up,
    store,
    subtract,
    word_sum,
)

FRACTION = 8
"""Targets are in fixed point, with this many bits below one count."""


class Rows(NamedTuple):
    """The operand rows that a search scores on. A *plane* is one bit of a sequence, through all the clocks."""

    width: int
    words: int
    pitch: int
    """The words of a plane, padded to whole vectors."""
    objective: int
    ticks: Array
    """The counter's planes."""
    counted: Array
    """A plane that is 1 at the N clocks."""
    operands: Array
    """For each block and stream, each of the `width + 1` bits of the count, as a vector of 0 and -1."""
    streams: int
    target: Array
    weight: Array
    ends: Array
    """The block at which each stage of scoring ends."""
    shares: Array
    """One over the weight of the rows up to there."""
    margins: Array
    """A move is dropped at a stage if its error so far is this many times what would be accepted."""


@inlined
def run_network(rows: Rows, genome: Array, planes: Array, stream: int) -> None:
    """Work out the planes of a stream's sequence."""
    pitch, base = rows.pitch, NETWORKS + stream * NETWORK
    for word in range(0, pitch, WORDS):
        first = stream * rows.width * pitch + word
        for bit in range(rows.width):
            source = load(rows.ticks, genome[at(base + ORDER + bit)] * pitch + word)
            store(planes, first + bit * pitch, bit_xor(source, fill(-(genome[at(base + MASK)] >> bit & 1))))
        for index in range(genome[at(base + GATE_COUNT)]):
            gate = genome[at(base + GATES + index)]
            a = bit_xor(load(planes, first + (gate >> 9 & 127) * pitch), fill(-(gate >> 8 & 1)))
            b = bit_xor(load(planes, first + (gate >> 17) * pitch), fill(-(gate >> 16 & 1)))
            target = first + (gate & 255) * pitch
            store(planes, target, bit_xor(load(planes, target), bit_and(a, b)))


@inlined
def _less(planes: Array, place: int, count: Any, lower: Any) -> Any:
    """`entry < count` up to one bit, given the same for the bits below it."""
    return mux(bit_xor(fill(planes[at(place)]), count), count, lower)


@inlined
def _compare(rows: Rows, planes: Array, values: Array, stream: int, to: int, first: int, last: int) -> None:
    """Four words at a time where there are so many, since each comparison is one chain of dependent steps."""
    words, pitch, block = rows.words, rows.pitch, first
    while block < last:
        lowest = (block * rows.streams + stream) * (rows.width + 1) * WORDS
        top, word = lowest + rows.width * WORDS, 0
        always = load(rows.operands, top)
        while word < words:
            bit, plane, place = lowest, stream * rows.width * pitch + word, to + (block * words + word) * WORDS
            a = b = c = d = fill(0)
            if word + 4 <= words:
                while bit < top:
                    count = load(rows.operands, bit)
                    a, b = _less(planes, plane, count, a), _less(planes, plane + 1, count, b)
                    c, d = _less(planes, plane + 2, count, c), _less(planes, plane + 3, count, d)
                    bit, plane = bit + WORDS, plane + pitch
                store(values, place + WORDS, bit_or(b, always))
                store(values, place + 2 * WORDS, bit_or(c, always))
                store(values, place + 3 * WORDS, bit_or(d, always))
                word += 3
            else:
                while bit < top:
                    a = _less(planes, plane, load(rows.operands, bit), a)
                    bit, plane = bit + WORDS, plane + pitch
            store(values, place, bit_or(a, always))
            word += 1
        block += 1


@inlined
def simulate(
    rows: Rows, genome: Array, planes: Array, values: Array, buffers: Array, changed: int, first: int, last: int
) -> None:
    """Work out the `changed` signals on the blocks from `first` up to `last`."""
    span = rows.words * WORDS
    begin, end, left = first * span, last * span, changed
    while left:
        node = lowest_bit(left)
        left &= left - 1
        to = buffers[at(2 * node + 1)]
        if node < FIRST_FRESH:
            _compare(rows, planes, values, node - FIRST_STREAM, to, first, last)
            continue
        a, b, c, kind = (
            genome[at(4 * node)],
            genome[at(4 * node + 1)],
            genome[at(4 * node + 2)],
            genome[at(4 * node + 3)],
        )
        from_a, from_b, from_c = held(buffers, changed, a), held(buffers, changed, b), held(buffers, changed, c)
        flip_a, flip_b, flip_c = fill(-(a & 1)), fill(-(b & 1)), fill(-(c & 1))
        if kind == GATE:
            place = begin
            while place < end:
                x, y = bit_xor(load(values, from_a + place), flip_a), bit_xor(load(values, from_b + place), flip_b)
                store(values, to + place, mux(x, y, bit_xor(load(values, from_c + place), flip_c)))
                place += WORDS
            continue
        if a == HIGH and b >> 1 != SELF:  # a plain delay
            place = begin
            while place < end:
                state, stop = fill(kind - 1), place + span
                while place < stop:
                    following = bit_xor(load(values, from_b + place), flip_b)
                    store(values, to + place, bit_or(shift_up(following, 1), state))
                    state = shift_down(following, 63)
                    place += WORDS
            continue
        feeds_back = (a >> 1 == SELF) | (b >> 1 == SELF) | (c >> 1 == SELF)
        own_a, own_b, own_c = fill(-(a >> 1 == SELF)), fill(-(b >> 1 == SELF)), fill(-(c >> 1 == SELF))
        place = begin
        while place < end:
            state, stop = fill(kind - 1), place + span
            while place < stop:
                x, y = bit_xor(load(values, from_a + place), flip_a), bit_xor(load(values, from_b + place), flip_b)
                z = bit_xor(load(values, from_c + place), flip_c)
                following = mux(x, y, z)
                if feeds_back:
                    if_set = mux(bit_xor(x, own_a), bit_xor(y, own_b), bit_xor(z, own_c))
                    following = _feed_back(following, if_set, state)
                store(values, to + place, bit_or(shift_up(following, 1), state))
                state = shift_down(following, 63)
                place += WORDS


@inlined
def _feed_back(if_clear: Any, if_set: Any, state: Any) -> Any:
    """A flip-flop's next values over 64 clocks, from what each would be if it held 0 and if it held 1.

    Each clock sets, clears, holds or toggles. A running XOR takes the toggles out, and what remains is the
    carry chain of an addition: setting generates a carry, and holding passes it on.
    """
    passes = bit_xor(if_clear, if_set)
    turned = bit_and(passes, if_clear)
    for places in (1, 2, 4, 8, 16, 32):
        turned = bit_xor(turned, shift_up(turned, places))
    sets = bit_and(bit_xor(passes, fill(-1)), bit_xor(if_clear, turned))
    carries = bit_xor(add(add(bit_or(sets, passes), sets), state), passes)
    return bit_xor(bit_or(sets, bit_and(passes, carries)), turned)


@inlined
def held(buffers: Array, changed: int, literal: int) -> int:
    """Where the literal's signal is, with the move applied."""
    return buffers[at((literal & -2) + (changed >> (literal >> 1) & 1))]  # type: ignore[no-any-return]


@inlined
def errors(rows: Rows, values: Array, output: int, inverted: int, first: int, last: int) -> tuple[int, int]:
    """The weighted sum of the errors' sizes (squared, unless the objective is their mean), and the largest."""
    sums, largest, flip, place = fill(0), fill(0), fill(-inverted), output + first * rows.words * WORDS
    for block in range(first, last):
        count = fill(0)
        for word in range(rows.words):
            count = add(count, ones(bit_and(bit_xor(load(values, place), flip), fill(rows.counted[at(word)]))))
            place += WORDS
        size = magnitude(subtract(shift_up(count, FRACTION), load(rows.target, block * WORDS)))
        largest = larger(largest, size)
        if rows.objective != MEAN:
            size = multiply(size, size)
        sums = add(sums, multiply(size, load(rows.weight, block * WORDS)))
    return word_sum(sums), peak(largest) if rows.objective == LARGEST else 0


@inlined
def error_in_counts(rows: Rows, stage: int, total: int, largest: int) -> float:
    """The error so far. The largest error alone is too flat to descend, so the root mean square is mixed into it."""
    mean = float(total * rows.shares[at(stage)])
    if rows.objective != MEAN:
        mean = math.sqrt(mean)
    return ((largest + mean) / 2 if rows.objective == LARGEST else mean) / (1 << FRACTION)
