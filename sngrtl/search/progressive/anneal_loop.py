"""One run of simulated annealing for one gate on two inputs, at every progressive length.

`errors[side, shift]` is `scale` times the error in that length's counts. Its rows are the counts of the input `side`,
and its columns the other's. Swapping two entries of a sequence changes the rows between them, all in the same way.
"""

from typing import Any

import numpy as np

from sngrtl.search.progressive.cost_loop import Lengths, pruned_cost
from sngrtl.support import simd as v
from sngrtl.support.jit import Array, compiled, inlined
from sngrtl.support.prng import METROPOLIS, advance, below
from sngrtl.support.simd import LANES

_MOVES_PER_TEMPERATURE = 512


@inlined
def _step(own: int, both: int, edge: int, column: int) -> Any:
    """What one clock adds to a row in which its bit is 1: `own`, and from the column `edge` on `both` more."""
    return v.subtract(v.splat(own + both), v.head(v.splat(both), edge - column))


@inlined
def _swap(
    errors: Array, weights: Array, entries: Array, terms: Array, side: int, p: int, q: int, slack: int, keep: np.bool_
) -> float:
    """The change in cost if the clocks p and q, p's the lower, swapped their entries in the sequence `side`.

    With `keep`, the errors are brought up to date instead.
    """
    _, levels, rows, stride = errors.shape
    low, high = entries[side, p] + 1, entries[side, q] + 1
    leaves, enters = entries[1 - side, p] + 1, entries[1 - side, q] + 1
    own, both, before, after = terms[1 + side], terms[3], v.no_sums(), v.no_sums()
    for shift in range(levels):
        out, into = np.int64(p < (rows - 1) >> shift), np.int64(q < (rows - 1) >> shift)
        if out and into:
            first, end = min(leaves, enters), max(leaves, enters)
        elif out or into:
            edge = leaves if out else enters
            first, end = (0 if own else edge), rows
        else:
            break
        for column in range(first, end, LANES):
            change = v.subtract(
                _step(own * into, both * into, enters, column), _step(own * out, both * out, leaves, column)
            )
            for row in range(low, high):
                place = ((side * levels + shift) * rows + row) * stride + column
                error = v.load(errors, place)
                if keep:
                    v.store(errors, place, v.add(error, change))
                else:
                    weight = v.load(weights, (side * rows + row) * stride + column)
                    before = v.penalty(before, error, weight, slack)
                    after = v.penalty(after, v.add(error, change), weight, slack)
        if keep:
            for column in range(first, end):
                step = into * (own + both * (column >= enters)) - out * (own + both * (column >= leaves))
                for row in range(low, high, LANES):
                    place = (((1 - side) * levels + shift) * rows + column) * stride + row
                    v.store(errors, place, v.add(v.load(errors, place), v.head(v.splat(step), high - row)))
    return float(v.total(after) - v.total(before))


@compiled
def anneal(
    errors: Array,
    weights: Array,
    entries: Array,
    terms: Array,
    slack: int,
    reach: int,
    hot: float,
    cold: float,
    moves: int,
    seed: int,
    stop: Array,
) -> Array:
    """Return the best sequences seen. No swap is tried that changes more than `reach` cells at the full length."""
    n = entries.shape[1]
    clocks, best = np.zeros((2, n), np.int64), entries.copy()
    for side in range(2):
        for t in range(n):
            clocks[side, entries[side, t]] = t
    span, state = min(int(np.sqrt(reach)), n - 1), np.uint64(seed) | np.uint64(1)
    no, yes = np.bool_(False), np.bool_(True)  # numba would compile `_swap` again for each literal
    cost = lowest = 0.0
    for done in range(0, moves, _MOVES_PER_TEMPERATURE):
        if stop[0]:
            break
        temperature = hot * (cold / hot) ** (done / moves)
        for _ in range(_MOVES_PER_TEMPERATURE):
            state = advance(state)
            side, low = below(state, 0, 2), below(state, 1, n)
            high = low + 1 + below(state, 2, 1 + below(advance(state), 0, span))
            if high >= n:
                continue
            p, q = clocks[side, low], clocks[side, high]
            if (high - low) * abs(entries[1 - side, p] - entries[1 - side, q]) > reach:
                continue
            change = _swap(errors, weights, entries, terms, side, p, q, slack, no)
            if change <= temperature * METROPOLIS[below(state, 3, len(METROPOLIS))]:
                _swap(errors, weights, entries, terms, side, p, q, slack, yes)
                entries[side, p], entries[side, q], clocks[side, low], clocks[side, high] = high, low, q, p
                cost += change
                if cost < lowest:
                    lowest = cost
                    for t in range(n):
                        best[0, t], best[1, t] = entries[0, t], entries[1, t]
    return best


@compiled
def costs_of(lengths: Lengths, pairs: Array) -> Array:
    """The cost of each of `pairs[pair, side, clock]`. A pair that is far worse than an earlier one costs infinity."""
    levels, rows, stride = lengths.rises.shape
    costs = np.full(len(pairs), np.inf)
    errors, clock_of = np.zeros(levels * stride, np.int16), np.zeros(rows - 1, np.int16)
    pace, spent, least = np.full(rows, np.inf), np.zeros(rows), np.inf
    for place in range(len(pairs)):
        for t in range(rows - 1):
            clock_of[pairs[place, 0, t]] = t
        costs[place] = pruned_cost(lengths, clock_of, pairs[place, 1], errors, pace, 0.0, 1.1 * least, spent)
        least = min(least, costs[place])
    return costs
