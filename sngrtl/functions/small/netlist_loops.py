"""A genome's structure: what is live, its estimated area, and its upkeep once a move is accepted."""

from typing import NamedTuple

from sngrtl.functions.shared.gate_areas import CNOT, INVERTED, SMALL_AND, SMALL_FLOP, SMALL_MUX, SMALL_XOR, TOFFOLI
from sngrtl.functions.shared.loops import at
from sngrtl.functions.shared.network_loop import GATE_COUNT, GATES, MASK, NETWORK
from sngrtl.functions.small.genome import FIRST_FRESH, FIRST_NODE, FIRST_STREAM, GATE, HIGH, LAST, NETWORKS, SIGNALS
from sngrtl.support.jit import Array, inlined
from sngrtl.support.simd import bit_count, highest_bit, lowest_bit

_STREAM_SET = (1 << FIRST_FRESH) - (1 << FIRST_STREAM)


class Scratch(NamedTuple):
    """One run's memory."""

    values: Array
    buffers: Array
    """For each signal, where in `values` it is, and where a move writes it."""
    planes: Array
    pool: Array
    """What a move draws signals from: sources, some of them several times over, and then the nodes."""
    users: Array
    """For each signal, the set of itself and all that depend on it."""
    errors: Array
    """The error up to each stage, and then the same with the move applied."""
    spare: Array
    """What a move replaced, until it is kept or undone. `commit` then uses it for the nodes in their new order."""
    numbers: Array
    """Each signal's new number. A source keeps its own."""


@inlined
def _node_area(genome: Array, node: int) -> int:
    a, b, c = genome[at(4 * node)], genome[at(4 * node + 1)], genome[at(4 * node + 2)]
    if a <= HIGH:
        area = 1
    elif min(b, c) <= HIGH:
        area = SMALL_AND
    else:
        area = SMALL_XOR if b ^ c == 1 else SMALL_MUX
    return area + (SMALL_FLOP if genome[at(4 * node + 3)] != GATE else 0)


@inlined
def survey(genome: Array, changed: int, comparator: int, tables: Array) -> tuple[int, int, int]:
    """Returns the set of signals that the output depends on, their area and the generators' part of it."""
    live, area, generators = 1 << genome[LAST], 0, 0
    # Changed nodes read unchanged ones and never the other way, so they come first.
    for part in (changed, ~changed):
        left = part & -(1 << FIRST_FRESH)
        while left & live:
            node = highest_bit(left & live)
            left &= (1 << node) - 1
            for side in range(3):
                live |= 1 << (genome[at(4 * node + side)] >> 1)
            area += _node_area(genome, node)
    left = live & _STREAM_SET
    while left:
        stream = lowest_bit(left) - FIRST_STREAM
        left &= left - 1
        area += comparator
        if tables[at(stream)] >= 0:
            generators += tables[at(stream)]
            continue
        base = NETWORKS + stream * NETWORK
        generators += INVERTED * bit_count(genome[at(base + MASK)])
        place, end = base + GATES, base + GATES + genome[at(base + GATE_COUNT)]
        while place < end:
            generators += CNOT if genome[at(place)] >> 8 & 255 == genome[at(place)] >> 16 else TOFFOLI
            place += 1
    return live, area + generators, generators


@inlined
def commit(genome: Array, scratch: Scratch, changed: int, live: int) -> None:
    """Keep the move: number the live nodes afresh, and note who depends on whom."""
    buffers, spare, numbers, users = scratch.buffers, scratch.spare, scratch.numbers, scratch.users
    left = changed
    while left:
        signal = lowest_bit(left)
        left &= left - 1
        buffers[at(2 * signal)], buffers[at(2 * signal + 1)] = buffers[at(2 * signal + 1)], buffers[at(2 * signal)]
    nodes = live & -(1 << FIRST_FRESH)
    if nodes != (2 << genome[LAST]) - (1 << FIRST_NODE) or _misordered(genome, changed):
        number = FIRST_NODE
        for part in (~changed, changed):
            left = nodes & part
            while left:
                node = lowest_bit(left)
                left &= left - 1
                numbers[at(node)] = number
                for side in range(3):
                    literal = genome[at(4 * node + side)]
                    spare[at(5 * number + side)] = 2 * numbers[at(literal >> 1)] + (literal & 1)
                spare[at(5 * number + 3)], spare[at(5 * number + 4)] = genome[at(4 * node + 3)], buffers[at(2 * node)]
                number += 1
        genome[LAST] = number - 1
        # The numbers that are newly in use hand their buffers to those that no longer are.
        kept = (1 << number) - (1 << FIRST_NODE)
        gained, lost = kept & ~nodes, nodes & ~kept
        while gained:
            buffers[at(2 * lowest_bit(lost))] = buffers[at(2 * lowest_bit(gained))]
            gained, lost = gained & gained - 1, lost & lost - 1
        for node in range(FIRST_NODE, number):
            for side in range(4):
                genome[at(4 * node + side)] = spare[at(5 * node + side)]
            buffers[at(2 * node)] = spare[at(5 * node + 4)]
    for signal in range(SIGNALS):
        users[signal] = 1 << signal
    for node in range(genome[LAST], FIRST_NODE - 1, -1):
        for side in range(3):
            users[at(genome[at(4 * node + side)] >> 1)] |= users[at(node)]


@inlined
def _misordered(genome: Array, changed: int) -> bool:
    """Whether the edited node, which is the lowest that changed, now reads a higher one."""
    node = lowest_bit(changed & -(1 << FIRST_NODE))
    return bool(max(genome[at(4 * node)], genome[at(4 * node + 1)], genome[at(4 * node + 2)]) >> 1 > node)
