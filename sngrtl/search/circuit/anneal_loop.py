"""One run of simulated annealing on the sequences of any circuit, with geometric cooling and the Metropolis rule."""

import numpy as np

from sngrtl.search.circuit.simulation_loops import SimulationProgram, Trace, full_cost, new_trace, replay
from sngrtl.support.jit import Array, compiled, inlined
from sngrtl.support.prng import METROPOLIS, advance, below

_MOVES_PER_TEMPERATURE = 64


@inlined
def _partner(sequence: Array, i: int, state: np.uint64) -> int:
    """A clock to pair with i: near it in time or near it in value, at any scale of nearness."""
    n = len(sequence)
    distance = 1 + below(state, 0, max(int(n ** (below(state, 1, 64) / 63)) - 1, 1))
    if below(state, 2, 2):
        return min(i + distance, n - 1)
    for j in range(n):
        if sequence[j] == sequence[i] + distance:
            return j
    return i


@inlined
def _propose(old: Array, new: Array, movable: int, ordered: bool, state: np.uint64) -> None:
    """Swap two entries. Where order matters, also reverse or rotate a stretch, in one sequence or in all."""
    row, i = below(state, 0, movable), below(state, 1, old.shape[1])
    kind = below(state, 2, 8) if ordered else 0
    rows = range(movable) if kind & 1 else range(row, row + 1)
    j = _partner(old[row], i, advance(state))
    low, length = min(i, j), abs(i - j) + 1
    turn = (1, length - 1, 1 + below(advance(state), 3, length))[below(state, 3, 3)]
    for r in rows:
        if kind < 4:
            new[r, i], new[r, j] = old[r, j], old[r, i]
        else:
            for k in range(length):
                new[r, low + k] = old[r, low + (length - 1 - k if kind < 6 else (k + turn) % length)]


@inlined
def _copy(to: Array, source: Array, clocks: Array) -> None:
    for t in clocks:
        for row in range(len(to)):
            to[row, t] = source[row, t]


@inlined
def _list_changes(clocks: Array, old: Array, new: Array, movable: int, end: int) -> tuple[int, int]:
    """Fills `clocks` with those before `end` at which the sequences differ.

    Returns how many lie in the first N clocks, and how many there are in all. With a latency, the first entries recur.
    """
    n, count = old.shape[1], 0
    for t in range(n):
        differs = False
        for row in range(movable):
            differs |= old[row, t] != new[row, t]
        clocks[count] = t
        count += differs
    in_period, again = count, 0
    while again < count and clocks[again] + n < end:
        clocks[count] = clocks[again] + n
        count, again = count + 1, again + 1
    return in_period, count


@compiled
def anneal(
    program: SimulationProgram,
    start: Array,
    movable: int,
    slack: int,
    hot: float,
    cold: float,
    moves: int,
    seed: int,
    seen: Array,
    stop: Array,
) -> Array:
    """Return the best sequences seen. Only the first `movable` rows of `start` change.

    The temperature falls from `hot` to `cold`. `slack` picks the cost of an error, as in `simd.penalty`.
    `seen` is filled with the first moves' changes in cost, from which a caller can pick temperatures.
    """
    n = start.shape[1]
    trace: Trace = new_trace(program)
    old, new, best = start.copy(), start.copy(), start.copy()
    cost = lowest = full_cost(program, trace, old, slack)
    clocks, every, state = np.zeros(program.ends[0] + 1, np.int64), np.arange(n), np.uint64(seed) | np.uint64(1)
    ordered = len(program.flops) > 0 or len(program.ends) > len(program.planes)
    no, yes = np.bool_(False), np.bool_(True)
    for done in range(0, moves, _MOVES_PER_TEMPERATURE):
        temperature = hot * (cold / hot) ** (done / moves)
        for move in range(done, done + _MOVES_PER_TEMPERATURE):
            if stop[0]:
                return best
            state = advance(advance(advance(state)))
            allowed = temperature * METROPOLIS[below(state, 0, len(METROPOLIS))]
            _propose(old, new, movable, ordered, advance(state))
            in_period, count = _list_changes(clocks, old, new, movable, program.ends[0])
            changed = clocks[:in_period]
            change = replay(program, trace, old, new, clocks[:count], slack, no, no)
            if move < len(seen):
                seen[move] = change
            if change > allowed:
                _copy(new, old, changed)
                continue
            cost += replay(program, trace, old, new, clocks[:count], slack, yes, no)
            _copy(old, new, changed)
            if cost < lowest:
                lowest = cost
                _copy(best, old, every)
    return best
