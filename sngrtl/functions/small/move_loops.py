"""The random edits of a genome. Each works in place, and the annealer undoes it."""

import numpy as np

from sngrtl.functions.shared.loops import at
from sngrtl.functions.shared.network_loop import bits_from, urn
from sngrtl.functions.small.genome import FIRST_FRESH, FIRST_NODE, GATE, HIGH, LAST, LOW, SELF
from sngrtl.support.jit import Array, inlined
from sngrtl.support.prng import advance, below

REWIRE, BYPASS, WRAP, REPLACE, REDEFINE, REGISTER, INVERT = range(7)
_AND, _OR, _XOR, _MUX, _DELAY, _JK, _HOLD, _GATED_DELAY = range(8)


_CIRCUIT_MOVES = urn({REWIRE: 18, BYPASS: 4, WRAP: 26, REPLACE: 6, REDEFINE: 6, REGISTER: 2, INVERT: 2})
_WRAPPERS = urn({_AND: 16, _OR: 16, _XOR: 8, _MUX: 14, _DELAY: 2, _JK: 3, _HOLD: 3, _GATED_DELAY: 2})
_TERMS = urn({_AND: 22, _OR: 22, _XOR: 4, _MUX: 4, _DELAY: 8, _JK: 2, _HOLD: 2})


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
    bits = bits_from(dice, 16)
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
            more = bits_from(state, 32)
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
