"""The random edits of a genome. Each works in place, and the annealer undoes it."""

import numpy as np

from sngrtl.functions.small.genome import (
    FIRST_FRESH,
    FIRST_NODE,
    GATE,
    GATE_COUNT,
    GATES,
    HIGH,
    LAST,
    LOW,
    MASK,
    ORDER,
    SELF,
)
from sngrtl.functions.small.score_loops import at
from sngrtl.support.jit import Array, inlined
from sngrtl.support.prng import advance, below

REWIRE, BYPASS, WRAP, REPLACE, REDEFINE, REGISTER, INVERT = range(7)
_AND, _OR, _XOR, _MUX, _DELAY, _JK, _HOLD, _GATED_DELAY = range(8)
SWAP, SWAP_AND_FLIP, FLIP, ADD, REMOVE, RETARGET, REORDER = range(7)


def _urn(shares: dict[int, int]) -> Array:
    """A table of 64 entries, so that six random bits draw each key with its share."""
    tickets = np.repeat(list(shares), list(shares.values())).astype(np.int8)
    assert len(tickets) == 64
    return tickets


_CIRCUIT_MOVES = _urn({REWIRE: 18, BYPASS: 4, WRAP: 26, REPLACE: 6, REDEFINE: 6, REGISTER: 2, INVERT: 2})
_WRAPPERS = _urn({_AND: 16, _OR: 16, _XOR: 8, _MUX: 14, _DELAY: 2, _JK: 3, _HOLD: 3, _GATED_DELAY: 2})
_TERMS = _urn({_AND: 22, _OR: 22, _XOR: 4, _MUX: 4, _DELAY: 8, _JK: 2, _HOLD: 2})
_NETWORK_MOVES = _urn({SWAP: 9, SWAP_AND_FLIP: 5, FLIP: 9, ADD: 22, REMOVE: 3, RETARGET: 14, REORDER: 2})


@inlined
def _field(state: np.uint64, lowest: int) -> int:
    """The random bits from `lowest` up."""
    return int(np.int64(state >> np.uint64(lowest)))


@inlined
def _literal(pool: Array, size: int, barred: int, state: np.uint64, field: int) -> int:
    """A random literal. Where its signal would close a loop, one of the sources at the pool's start."""
    literal = below(state, field, 2 * size)
    signal = pool[at(literal >> 1)]
    return int(2 * (pool[at(literal >> 1 & 7)] if barred >> signal & 1 else signal) + (literal & 1))


@inlined
def _define(genome: Array, node: int, form: int, x: int, y: int, z: int, bits: int) -> None:
    """Defines a node of this form on `x`, and on `y` and `z` if it takes more. `bits` makes the lesser choices."""
    a, b, c, kind, own = x, y, LOW, GATE, 2 * SELF
    if form == _OR:
        b, c = HIGH, y
    elif form == _XOR:
        a, b, c = y, x ^ 1, x
    elif form == _MUX:
        a, b, c = (x, y, z) if bits & 6 == 0 else (y, z, x)
    elif form >= _DELAY:
        kind = 1 + (bits & 1)
        if form == _DELAY:
            a, b, c = HIGH, x, x
        elif form == _JK:
            a, b, c = own + (bits >> 1 & 1), x, x ^ 1 if bits & 12 == 0 else y
        elif form == _HOLD:
            a, b, c = (x, y, own) if bits & 2 else (y, x, own)
        else:
            a, b, c = x, bits >> 1 & 1, y
    genome[at(4 * node)], genome[at(4 * node + 1)], genome[at(4 * node + 2)], genome[at(4 * node + 3)] = a, b, c, kind


@inlined
def edit_circuit(
    genome: Array, pool: Array, size: int, node: int, barred: int, state: np.uint64
) -> tuple[np.uint64, int]:
    """Change one node, perhaps to read new ones. `barred` holds it and all that depend on it.

    Returns the random state, and the set of new nodes, or -1 if nothing was changed.
    """
    dice = advance(state)
    state = advance(dice)
    bits = _field(dice, 16)
    move, fresh, base = _CIRCUIT_MOVES[at(bits & 63)], 0, 4 * node
    side = below(dice, 0, 3)
    if genome[at(base + side)] <= HIGH and (bits >> 6 & 3 or genome[at(base)] == HIGH):
        # This input is a constant, so another is edited.
        first_signal = 1 if genome[at(base + 1)] > HIGH else 0
        side = 2 if side == 1 else first_signal
    if node == genome[LAST]:
        side = 1
        if move >= REDEFINE:
            move = WRAP
    old = new = genome[at(base + side)]
    x, y = _literal(pool, size, barred, state, 0), _literal(pool, size, barred, state, 1)
    z = _literal(pool, size, barred, state, 2)
    if move == REWIRE:
        new = x
    elif move == INVERT:
        new = old ^ 1
    elif move == BYPASS:
        new = genome[at(4 * (old >> 1) + below(state, 3, 3))] ^ (old & 1) if old >= 2 * FIRST_NODE else bits >> 8 & 1
        new ^= bits >> 9 & 3 == 0
        if new >> 1 == SELF:
            return state, -1
    elif move == REGISTER:
        for place in range(base, base + 3):
            if genome[at(place)] >> 1 == SELF:
                genome[at(base + 3)] = 3 - genome[at(base + 3)]
                return state, 0
        genome[at(base + 3)] = (genome[at(base + 3)] + 1 + (bits >> 8 & 1)) % 3
        return state, 0
    else:
        if old >> 1 == SELF and move == WRAP:
            return state, -1
        # Up to two new nodes make a term: the deeper it is, the fewer clocks it may touch.
        depth = (bits >> 8 & 1) + (bits >> 9 & 3 == 0) + (move == REPLACE)
        for level in range(min(depth, 2)):
            state = advance(state)
            more = _field(state, 32)
            u, v = _literal(pool, size, barred, state, 0), _literal(pool, size, barred, state, 1)
            _define(genome, FIRST_FRESH + level, _TERMS[at(more & 63)], x, u, v, more >> 6)
            x, fresh = 2 * (FIRST_FRESH + level) + (more >> 12 & 1), fresh | 1 << FIRST_FRESH + level
        form = _WRAPPERS[at(bits >> 12 & 63)]
        if move == REPLACE:
            new = x
        elif move == REDEFINE:
            _define(genome, node, form, x, y, z, bits >> 18)
            return state, fresh
        else:
            _define(genome, FIRST_FRESH + 2, form, old, x, y, bits >> 18)
            new, fresh = 2 * (FIRST_FRESH + 2), fresh | 1 << FIRST_FRESH + 2
    if new == old:
        return state, -1
    # A wire, a delay and an XOR have one signal on both sides, and keep it so.
    b, c = genome[at(base + 1)], genome[at(base + 2)]
    if side and b >> 1 == c >> 1 and (b == c or bits >> 24 & 3):
        genome[at(base + 3 - side)] = new ^ b ^ c
    genome[at(base + side)] = new
    return state, fresh


@inlined
def edit_network(genome: Array, base: int, width: int, limit: int, state: np.uint64) -> tuple[np.uint64, bool]:
    """Change the generator at `base`. Returns the random state, and whether anything changed."""
    dice = advance(state)
    state = advance(dice)
    bits, count = _field(state, 32), genome[at(base + GATE_COUNT)]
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
