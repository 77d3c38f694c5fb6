"""The dynamic programs of the strip bound. `sngrtl.search.pair.strips` explains the method.

A strip lies between two boundary rows of H. Walking along its columns, the state is `h`, the lower
boundary's entry, and `mask`, the strip's own clocks whose values have been passed. Each column's value
belongs to a clock below the strip, inside it, or above it.

`prices[b, m, i, step]` applies when boundary b has the entry `low[b, m] + i` in column m, and rises
by `step` to the next. The strip above the boundary pays it, and the strip below is paid it.

`shape` is the objective's power and its limit, and `ones[mask]` is a mask's population count.
"""

from typing import Any

import numpy as np

from sngrtl.support.jit import Array, compiled, inlined

_TINY = 1e-280


@inlined
def _cell(error: float, weight: float, power: int, limit: float) -> float:
    """The cost of one cell, as in `PairTable.cell_costs`."""
    if power == 2:
        return weight * (error * error)
    if power == 1:
        return weight * abs(error)
    return weight if abs(error) > limit else 0.0


@inlined
def _column(
    out: Array, target: Array, weight: Array, shape: Any, row: int, rows: int, m: int, h: int, ones: Array
) -> None:
    """The cost of column m in the rows above `row`, for every mask."""
    out[0] = 0.0
    for i in range(rows):
        size = 1 << i
        goal, share = target[row + i + 1, m] - h, weight[row + i + 1, m]
        for mask in range(size):
            out[size + mask] = out[mask] + _cell(ones[mask] + 1 - goal, share, shape[0], shape[1])
            out[mask] += _cell(ones[mask] - goal, share, shape[0], shape[1])


@compiled
def window_costs(target: Array, weight: Array, shape: Any, edges: Array, low: Array, ones: Array, out: Array) -> None:
    """Fill `out[m, strip, i, mask]`. A state that no sequence reaches costs infinity."""
    columns, strips, window, _ = out.shape
    for m in range(columns):
        for s in range(strips):
            rows = edges[s + 1] - edges[s]
            for i in range(window):
                h = low[s, m] + i
                _column(out[m, s, i], target, weight, shape, edges[s], rows, m, h, ones)
                for mask in range(out.shape[3]):
                    top = h + ones[mask]
                    possible = 0 <= h <= edges[s] and 0 <= m - top <= columns - 1 - edges[s + 1]
                    if mask >> rows or not possible:
                        out[m, s, i, mask] = np.inf


@inlined
def _gather(out: Array, source: Array, rows: int, upward: bool) -> None:
    """For each mask, the sum of `source` over the masks with one bit more, or one bit fewer."""
    size = np.uint64(1 << rows)
    for mask in range(size):
        out[mask] = 0.0
    for bit in range(rows):
        half = np.uint64(1 << bit)
        to, of = (np.uint64(0), half) if upward else (half, np.uint64(0))
        if bit < 3:
            for offset in range(half):
                for block in range(size >> np.uint64(bit + 1)):
                    start = np.uint64(block) * (half + half) + np.uint64(offset)
                    out[start + to] += source[start + of]
        else:
            for block in range(size >> np.uint64(bit + 1)):
                start = np.uint64(block) * (half + half)
                for offset in range(half):
                    out[start + to + np.uint64(offset)] += source[start + of + np.uint64(offset)]


@inlined
def _slot(prices: Array, low: Array, b: int, m: int, h: int) -> int:
    """An entry outside the window has the price of the nearest one inside."""
    return int(min(max(h - low[b, m], 0), prices.shape[2] - 1))


@inlined
def _factors(out: Array, gains: Array, low: Array, s: int, m: int, i: int, rows: int) -> None:
    """`out[move, ones]`: what both boundaries make of a move above (0), inside (1) or below (2)."""
    for count in range(rows + 1):
        top = _slot(gains, low, s + 1, m, low[s, m] + i + count)
        rise = 1 / gains[s + 1, m, top, 1]
        out[0, count] = gains[s, m, i, 0] / gains[s + 1, m, top, 0]
        out[1, count] = gains[s, m, i, 0] * rise
        out[2, count] = gains[s, m, i, 1] * rise


@inlined
def _weigh(values: Array, likely: Array) -> None:
    """Multiply by a column's likelihoods, and scale the sum to 1."""
    total = _TINY
    for i in range(values.shape[0]):
        part = 0.0
        for mask in range(values.shape[1]):
            values[i, mask] *= likely[i, mask]
            part += values[i, mask]
        total += part
    for i in range(values.shape[0]):
        for mask in range(values.shape[1]):
            value = values[i, mask] * (1 / total)
            values[i, mask] = value if value > _TINY else 0.0


@compiled
def _backward(likely: Array, gains: Array, edges: Array, low: Array, ones: Array, ahead: Array, within: Array) -> None:
    """`ahead`: the likelihood of the rest of a strip from each state. `within`: the same after a move inside."""
    columns, strips, window, size = likely.shape
    factors, nothing = np.zeros((3, ones[-1] + 1)), np.zeros(size)
    for s in range(strips):
        rows = edges[s + 1] - edges[s]
        ahead[-1, s] = 0.0
        ahead[-1, s, edges[s] - low[s, -1], (1 << rows) - 1] = 1.0
        for m in range(columns - 2, -1, -1):
            for i in range(window):
                same = low[s, m] + i - low[s, m + 1]
                stay = ahead[m + 1, s, same] if 0 <= same < window else nothing
                climb = ahead[m + 1, s, same + 1] if 0 <= same + 1 < window else nothing
                inner, out = within[m, s, i], ahead[m, s, i]
                _gather(inner, stay, rows, True)
                _factors(factors, gains, low, s, m, i, rows)
                for mask in range(1 << rows):
                    k = ones[mask]
                    out[mask] = factors[0, k] * stay[mask] + factors[1, k] * inner[mask] + factors[2, k] * climb[mask]
            _weigh(ahead[m, s], likely[m, s])


@compiled
def _agree(joint: Array, gains: Array, low: Array, m: int) -> None:
    """Reprice each boundary in column m, so that the strips on its two sides give it the same odds."""
    strips, window, _, counts = joint.shape
    factors, odds = np.zeros((3, counts)), np.zeros((2, window, 2))
    for b in range(1, strips):
        odds[:] = 0.0
        for side in range(2):
            s = b - 1 + side
            for i in range(window):
                _factors(factors, gains, low, s, m, i, counts - 1)
                for count in range(counts):
                    place = i if side else _slot(gains, low, b, m, low[s, m] + i + count)
                    for move in range(3):
                        odds[side, place, int(move > side)] += joint[s, i, move, count] * factors[move, count]
        under, over = odds[0].sum() + _TINY, odds[1].sum() + _TINY
        for i in range(window):
            for step in range(2):
                if odds[0, i, step] > 0 and odds[1, i, step] > 0:
                    ratio = (odds[0, i, step] / under) / (odds[1, i, step] / over)
                    gain = gains[b, m, i, step] * np.sqrt(min(max(ratio, 1e-8), 1e8))
                    gains[b, m, i, step] = min(max(gain, 1e-120), 1e120)


@compiled
def sweep(likely: Array, gains: Array, edges: Array, low: Array, ones: Array, ahead: Array, within: Array) -> None:
    """One pass of coordinate ascent, by the forward-backward algorithm along all strips at once.

    `likely` and `gains` are the Boltzmann factors exp(-cost / T) and exp(-price / T).
    """
    _backward(likely, gains, edges, low, ones, ahead, within)
    columns, strips, window, size = likely.shape
    behind, following = np.zeros((strips, window, size)), np.zeros((window, size))
    joint, factors = np.zeros((strips, window, 3, ones[-1] + 1)), np.zeros((3, ones[-1] + 1))
    nothing, spare, moved, inner = np.zeros(size), np.zeros(size), np.zeros(size), np.zeros(size)
    for s in range(strips):
        behind[s, -low[s, 0], 0] = 1.0
    for m in range(columns - 1):
        joint[:] = 0.0
        for s in range(strips):
            for i in range(window):
                same = low[s, m] + i - low[s, m + 1]
                stay = ahead[m + 1, s, same] if 0 <= same < window else nothing
                climb = ahead[m + 1, s, same + 1] if 0 <= same + 1 < window else nothing
                for mask in range(1 << (edges[s + 1] - edges[s])):
                    here, k = behind[s, i, mask], ones[mask]
                    joint[s, i, 0, k] += here * stay[mask]
                    joint[s, i, 1, k] += here * within[m, s, i, mask]
                    joint[s, i, 2, k] += here * climb[mask]
        _agree(joint, gains, low, m)
        for s in range(strips):
            rows = edges[s + 1] - edges[s]
            following[:] = 0.0
            for i in range(window):
                same = low[s, m] + i - low[s, m + 1]
                stay = following[same] if 0 <= same < window else spare
                climb = following[same + 1] if 0 <= same + 1 < window else spare
                _factors(factors, gains, low, s, m, i, rows)
                for mask in range(1 << rows):
                    here, k = behind[s, i, mask], ones[mask]
                    stay[mask] += here * factors[0, k]
                    moved[mask] = here * factors[1, k]
                    climb[mask] += here * factors[2, k]
                _gather(inner, moved, rows, False)
                for mask in range(1 << rows):
                    stay[mask] += inner[mask]
            _weigh(following, likely[m + 1, s])
            behind[s] = following


@inlined
def _price(prices: Array, low: Array, b: int, m: int, h: int, step: int) -> float:
    return float(prices[b, m, _slot(prices, low, b, m, h), step])


@compiled
def cheapest(
    target: Array, weight: Array, shape: Any, edges: Array, low: Array, ones: Array, prices: Array, s: int
) -> float:
    """The exact least cost of strip s with its prices, by the Viterbi algorithm over all its states."""
    n, row, rows = len(target) - 1, edges[s], edges[s + 1] - edges[s]
    size = 1 << rows
    least, following = np.full((row + 2, size), np.inf), np.full((row + 2, size), np.inf)
    costs, paid = np.zeros(size), np.zeros((2, rows + 1))
    _column(costs, target, weight, shape, row, rows, 0, 0, ones)
    least[0, 0] = costs[0]
    for m in range(n):
        first, last = max(m - (n - row), 0), min(m, row)
        following[first : last + 2] = np.inf
        for h in range(first, last + 1):
            stay, climb = _price(prices, low, s, m, h, 0), _price(prices, low, s, m, h, 1)
            for count in range(rows + 1):
                for step in range(2):
                    paid[step, count] = _price(prices, low, s + 1, m, h + count, step)
            for mask in range(size):
                here = least[h, mask]
                if here < np.inf:
                    following[h, mask] = min(following[h, mask], here + stay - paid[0, ones[mask]])
                    here -= paid[1, ones[mask]]
                    following[h + 1, mask] = min(following[h + 1, mask], here + climb)
                    for bit in range(rows):
                        if not mask >> bit & 1:
                            following[h, mask | 1 << bit] = min(following[h, mask | 1 << bit], here + stay)
        for h in range(first, min(last + 1, row) + 1):
            _column(costs, target, weight, shape, row, rows, m + 1, h, ones)
            for mask in range(size):
                least[h, mask] = following[h, mask] + costs[mask]
    return float(least[row, size - 1])
