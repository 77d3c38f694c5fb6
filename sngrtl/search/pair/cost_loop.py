"""Scores a whole sequence for one gate on two inputs, in fixed point."""

from typing import NamedTuple

import numpy as np

from sngrtl.support import simd as v
from sngrtl.support.jit import Array, compiled
from sngrtl.support.simd import LANES


class Grid(NamedTuple):
    """A `PairTable` in 16-bit fixed point, with rows padded to whole vectors."""

    rises: Array
    """`scale * target`, each row less the one before."""
    weights: Array
    scale: int
    power: int
    """1 for MAE, 2 for MSE, 0 for the largest error."""


@compiled
def pair_cost(grid: Grid, first: Array, second: Array, limit: float) -> float:
    """The cost of two sequences, which need not be permutations, or infinity if it is above `limit`."""
    rises, weights, scale, power = grid
    n, stride = len(first), rises.shape[1]
    # The clocks, bucketed by the first sequence's entry.
    heads, links = np.full(n, -1, np.int16), np.empty(n, np.int16)
    for t in range(n):
        links[t], heads[first[t]] = heads[first[t]], t
    errors, cost, step = np.zeros(stride, np.int16), 0.0, v.splat(scale)
    for row in range(n + 1):
        t = heads[row - 1] if row else -1
        while t >= 0 and links[t] >= 0:
            errors[second[t] + 1 :] += scale
            t = links[t]
        edge = second[t] + 1 if t >= 0 else stride
        sums, peak = v.no_sums(), v.splat(0)
        for column in range(0, stride, LANES):
            place = row * stride + column
            rise = v.subtract(v.subtract(step, v.head(step, edge - column)), v.load(rises, place))
            error, weight = v.add(v.load(errors, column), rise), v.load(weights, place)
            v.store(errors, column, error)
            if power:
                sums = v.penalty(sums, error, weight, 1 - power)
            else:
                peak = v.larger(peak, v.multiply(v.magnitude(error), weight))
        cost = cost + v.total(sums) if power else max(cost, float(v.peak(peak)))
        if cost > limit:
            return np.inf
    return cost
