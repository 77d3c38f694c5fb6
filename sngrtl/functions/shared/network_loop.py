"""A generator in a genome, and its random edits. It is the counter, rewired and masked, and then reversible gates."""

import numpy as np

from sngrtl.functions.shared.loops import at
from sngrtl.support.jit import Array, inlined
from sngrtl.support.prng import advance, below

# A generator has `NETWORK` places. A gate is its target bit and two control literals, a byte each. With one control,
# the two are the same.
GATE_COUNT, MASK, ORDER, GATES = 0, 1, 2, 14
NETWORK = GATES + 64
SWAP, SWAP_AND_FLIP, FLIP, ADD, REMOVE, RETARGET, REORDER = range(7)


def urn(shares: dict[int, int]) -> Array:
    """A table of 64 entries, so that six random bits draw each key with its share."""
    tickets = np.repeat(list(shares), list(shares.values())).astype(np.int8)
    assert len(tickets) == 64
    return tickets


_NETWORK_MOVES = urn({SWAP: 9, SWAP_AND_FLIP: 5, FLIP: 9, ADD: 22, REMOVE: 3, RETARGET: 14, REORDER: 2})


@inlined
def bits_from(state: np.uint64, lowest: int) -> int:
    """The random bits from `lowest` up."""
    return int(np.int64(state >> np.uint64(lowest)))


@inlined
def edit_network(genome: Array, base: int, width: int, limit: int, state: np.uint64) -> tuple[np.uint64, bool]:
    """Change the generator at `base`. Returns the random state, and whether anything changed."""
    dice = advance(state)
    state = advance(dice)
    bits, count = bits_from(state, 32), genome[at(base + GATE_COUNT)]
    move = _NETWORK_MOVES[at(bits & 63)]
    i = below(dice, 0, width)
    j = i + 1 + (below(dice, 1, width - 1) if bits >> 6 & 3 else 0)
    j -= width * (j >= width)
    k = below(dice, 2, width)
    first = 2 * j + (bits >> 8 & 1)
    second = first if k in (i, j) or bits >> 9 & 3 == 0 else 2 * k + (bits >> 11 & 1)
    gate, place = i | first << 8 | second << 16, base + GATES + below(dice, 3, count + (move == ADD))
    end = base + GATES + count
    if move == FLIP:
        genome[at(base + MASK)] ^= 1 << i | (bits >> 8 & 1) << k
    elif width == 1:
        return state, False
    elif move in (SWAP, SWAP_AND_FLIP):
        order = base + ORDER
        genome[at(order + i)], genome[at(order + j)] = genome[at(order + j)], genome[at(order + i)]
        if move == SWAP_AND_FLIP:
            genome[at(base + MASK)] ^= (bits >> 8 & 1) << i | (bits >> 9 & 1) << j
    elif move == ADD and count < limit:
        while end > place:
            genome[at(end)] = genome[at(end - 1)]
            end -= 1
        genome[at(place)] = gate
        genome[at(base + GATE_COUNT)] += 1
    elif count == 0:
        return state, False
    elif move == ADD:
        genome[at(min(place, end - 1))] = gate
    elif move == REMOVE:
        while place + 1 < end:
            genome[at(place)] = genome[at(place + 1)]
            place += 1
        genome[at(base + GATE_COUNT)] -= 1
    elif move == REORDER:
        if place + 1 == end:
            return state, False
        genome[at(place)], genome[at(place + 1)] = genome[at(place + 1)], genome[at(place)]
    else:
        old = genome[at(place)]
        target, first, second, literal = old & 255, old >> 8 & 255, old >> 16, 2 * k + (bits >> 11 & 1)
        if bits >> 12 & 3 == 0:
            target = k
        elif bits >> 14 & 1:
            first = literal
        else:
            second = literal
        if first >> 1 == second >> 1:
            first = second = literal if k == first >> 1 else first
        gate = target | first << 8 | second << 16
        if target in (first >> 1, second >> 1) or gate == old:
            return state, False
        genome[at(place)] = gate
    return state, True
