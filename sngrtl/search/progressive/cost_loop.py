"""Scores two permutations for one gate on two inputs, at every progressive length, in fixed point."""

from typing import NamedTuple

import numpy as np

from sngrtl.support import simd as v
from sngrtl.support.jit import Array, inlined
from sngrtl.support.simd import LANES


class Lengths(NamedTuple):
    """Rows are the first input's counts and columns the second's, padded to whole vectors."""

    rises: Array
    """`[shift, row, column]`: `scale` times the target in that length's counts, each row less the one before."""
    weights: Array
    terms: Array
    """The output bit is `c + cx*x + cy*y + cxy*x*y`. These are the four, times `scale`."""
    power: int
    """1 for MAE, 2 for MSE, 0 for the largest error."""


@inlined
def pruned_cost(
    lengths: Lengths,
    clock_of: Array,
    second: Array,
    errors: Array,
    pace: Array,
    margin: float,
    limit: float,
    spent: Array,
) -> float:
    """The cost, or infinity if it is above `limit`. `clock_of` is the first sequence's inverse.

    Most trials are far worse from the first rows on, so one is dropped if its cost at every fourth row, which is
    written to `spent`, is above `1.06 * pace + margin`. `errors` is room for one row of each length.
    """
    rises, weights, terms, power = lengths
    levels, rows, stride = rises.shape
    for shift in range(levels):
        length, start = (rows - 1) >> shift, shift * stride
        for column in range(0, stride, LANES):
            total = v.splat(terms[0] * length)
            for t in range(length if terms[2] else 0):
                total = v.add(total, v.subtract(v.splat(terms[2]), v.head(v.splat(terms[2]), second[t] + 1 - column)))
            v.store(errors, start + column, total)
    cost, sums, peak = 0.0, v.no_sums(), v.splat(0)
    for row in range(rows):
        t = clock_of[max(row - 1, 0)]
        for shift in range(levels):
            counted = np.int64((row > 0) & (t < (rows - 1) >> shift))
            above, cut, edge = v.splat((terms[1] + terms[3]) * counted), v.splat(terms[3] * counted), second[t] + 1
            for column in range(0, stride, LANES):
                rise = v.subtract(above, v.head(cut, edge - column))
                rise = v.subtract(rise, v.load(rises, (shift * rows + row) * stride + column))
                error = v.add(v.load(errors, shift * stride + column), rise)
                weight = v.load(weights, row * stride + column)
                v.store(errors, shift * stride + column, error)
                if power:
                    sums = v.penalty(sums, error, weight, 1 - power)
                else:
                    peak = v.larger(peak, v.multiply(v.magnitude(error), weight))
        if row & 3 == 0 or row == rows - 1:
            cost = cost + v.total(sums) if power else max(cost, float(v.peak(peak)))
            if cost > min(limit, 1.06 * pace[row + 3 >> 2] + margin):
                return np.inf
            sums, spent[row + 3 >> 2] = v.no_sums(), cost
    return cost
