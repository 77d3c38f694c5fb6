"""One run of simulated annealing for one gate on two inputs, with geometric cooling and the Metropolis rule.

`errors[0]` is `scale * (H - target)`, and `errors[1]` is its transpose. Swapping two entries changes H
by one on a rectangle, which is read along its longer side in whichever copy has that side in a row.
"""

import numpy as np

from sngrtl.support import simd as v
from sngrtl.support.jit import Array, compiled, inlined
from sngrtl.support.prng import METROPOLIS, advance, below
from sngrtl.support.simd import LANES

_MOVES_PER_TEMPERATURE = 512


@inlined
def _cost_change(errors: Array, weights: Array, corner: int, rows: int, width: int, step: int, slack: int) -> float:
    """The change in cost if `step` is added on a rectangle.

    A cell costs its weight times `max(|error|, slack)`. If `slack` is negative it costs the square,
    in units of the scale. `weights` is empty if all cells count the same.
    """
    stride = errors.shape[2]
    sums, shift, floor = v.no_sums(), v.splat(step), v.splat(slack)
    for column in range(0, width, LANES):
        inside = v.head(v.splat(1 if slack >= 0 or step > 0 else -1), width - column)
        place = corner + column
        for _ in range(rows):
            before = v.load(errors, place)
            after = v.add(before, shift)
            if slack < 0:
                change = v.add(after, before)
            else:
                change = v.subtract(v.larger(v.magnitude(after), floor), v.larger(v.magnitude(before), floor))
            sums = v.dot(sums, change, v.multiply(inside, v.load(weights, place)) if weights.size else inside)
            place += stride
    return float(v.total(sums))


@inlined
def _shift(errors: Array, corner: int, rows: int, width: int, step: int) -> None:
    """Adds `step` to the errors on a rectangle."""
    for column in range(0, width, LANES):
        shift = v.head(v.splat(step), width - column)
        place = corner + column
        for _ in range(rows):
            v.store(errors, place, v.add(v.load(errors, place), shift))
            place += errors.shape[2]


@inlined
def _try(errors: Array, weights: Array, order: Array, side: int, i: int, j: int, scale: int, slack: int) -> float:
    """The change in cost if entries i < j of `order[side]` were swapped."""
    a, b = order[side, i], order[side, j]
    corner = (side * errors.shape[1] + i + 1) * errors.shape[2] + min(a, b) + 1
    return _cost_change(errors, weights, corner, j - i, abs(a - b), -scale if a < b else scale, slack)


@inlined
def _swap(errors: Array, order: Array, side: int, i: int, j: int, scale: int) -> None:
    """Swaps the entries i < j of `order[side]`, and brings the inverse and both copies of the errors up to date."""
    a, b = order[side, i], order[side, j]
    step, (_, size, stride) = -scale if a < b else scale, errors.shape
    _shift(errors, (side * size + i + 1) * stride + min(a, b) + 1, j - i, abs(a - b), step)
    _shift(errors, ((1 - side) * size + min(a, b) + 1) * stride + i + 1, abs(a - b), j - i, step)
    order[side, i], order[side, j] = b, a
    order[1 - side, a], order[1 - side, b] = j, i


@inlined
def _images(order: Array, side: int, i: int, j: int, group: Array, swaps: Array) -> int:
    """Lists a swap's distinct images under the symmetry group, and returns their number, or 0 if they overlap."""
    last, count = order.shape[1] - 1, 0
    for g in range(len(group)):
        other = side ^ group[g, 0]
        p, q = (last - i, last - j) if group[g, 1 + other] else (i, j)
        t, u = (order[1, p], order[1, q]) if other else (p, q)
        t, u = min(t, u), max(t, u)
        repeated = False
        for k in range(count):
            if swaps[k, 3] == t and swaps[k, 4] == u:
                repeated = True
            elif swaps[k, 3] == t or swaps[k, 3] == u or swaps[k, 4] == t or swaps[k, 4] == u:
                return 0
        if not repeated:
            swaps[count, 0], swaps[count, 1], swaps[count, 2] = other, min(p, q), max(p, q)
            swaps[count, 3], swaps[count, 4] = t, u
            count += 1
    return count


@inlined
def _move(draw: np.uint64, n: int, span: int) -> tuple[int, int, int]:
    """Two entries that are close in time (side 0) or in value (side 1)."""
    i = below(draw, 1, n)
    return below(draw, 0, 2), i, i + 1 + below(draw, 2, span)


@compiled
def anneal(
    errors: Array,
    weights: Array,
    order: Array,
    group: Array,
    scale: int,
    slack: int,
    reach: int,
    hot: float,
    cold: float,
    moves: int,
    seed: int,
    stop: Array,
) -> Array:
    """Return the best sequence seen. `order` holds the sequence and its inverse.

    Moves keep the sequence symmetric under `group`, whose rows are (transpose, mirror time, mirror
    value). No rectangle of more than `reach` cells is tried. The run ends early if `stop[0]` is set.
    """
    n = order.shape[1]
    span = min(int(np.sqrt(reach)), n - 1)
    best: Array = order[0].copy()
    cost, lowest, unsaved = 0.0, 0.0, False
    swaps, drawn = np.zeros((len(group), 5), np.int64), np.zeros(_MOVES_PER_TEMPERATURE, np.uint64)
    state = np.uint64(seed) | np.uint64(1)
    for done in range(0, moves, _MOVES_PER_TEMPERATURE):
        if stop[0]:
            break
        temperature = hot * (cold / hot) ** (done / moves)
        # Half of all draws are unfit, at random. Sifting them without a branch saves the mispredictions.
        fit = 0
        for _ in range(_MOVES_PER_TEMPERATURE):
            drawn[fit] = state = advance(state)
            side, i, j = _move(state, n, span)
            width = abs(order[side, i] - order[side, min(j, n - 1)])
            fit += (j < n) & (width >= j - i) & (width * (j - i) <= reach)
        for draw in drawn[:fit]:
            side, i, j = _move(draw, n, span)
            allowed = temperature * METROPOLIS[below(draw, 3, len(METROPOLIS))]
            change = _try(errors, weights, order, side, i, j, scale, slack)
            if change > allowed:
                continue
            count = _images(order, side, i, j, group, swaps)
            if count == 0:
                continue
            if unsaved:
                best[:], unsaved = order[0], False
            # Images may overlap, so each is priced after those before it are made.
            for k in range(count):
                if k:
                    change += _try(errors, weights, order, swaps[k, 0], swaps[k, 1], swaps[k, 2], scale, slack)
                _swap(errors, order, swaps[k, 0], swaps[k, 1], swaps[k, 2], scale)
            if change > allowed * len(group):
                for k in range(count - 1, -1, -1):
                    _swap(errors, order, swaps[k, 0], swaps[k, 1], swaps[k, 2], scale)
                continue
            cost += change
            if cost < lowest:
                lowest, unsaved = cost, True
    if unsaved:
        best[:] = order[0]
    return best
