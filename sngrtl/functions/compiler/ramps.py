"""Fits a function of one value by a weighted sum of clipped ramps, which is a piecewise-linear approximation.

A ramp is the value's bitstream on a narrower range, at whose ends it saturates. So a ramp of a sum is made straight
from the sum's terms by a saturating accumulator, and a steep function does not magnify the rounding of the sum.
"""

import itertools
from typing import NamedTuple

import numpy as np

from sngrtl.problem.formula import Floats
from sngrtl.problem.ranges import Range

_HALVINGS, _MOST_ROWS = 5, 1024
_WORTH_A_RAMP = 0.7
"""A further ramp has to bring the error below this share."""


class Ramps(NamedTuple):
    constant: float
    weights: dict[Range, float]
    error: float


def fitted_ramps(values: Floats, target: Floats, whole: Range) -> list[Ramps]:
    """The best least-squares fit with one ramp, and with two if that is much better.

    A ramp spans `whole` halved some times, and begins at a multiple of a quarter of its span.
    """
    rows = np.flatnonzero(np.isfinite(values) & np.isfinite(target))
    rows = rows[:: len(rows) // _MOST_ROWS + 1]
    values, target, ranges = values[rows], target[rows], []
    for halvings in range(_HALVINGS):
        span = whole.span / 2**halvings
        lows = whole.low + span / 4 * np.arange(4 * 2**halvings - 3)
        ranges += [Range(low, low + span) for low in lows.tolist()]
    ramps = np.array([ends.exact_count(values, 1).clip(0, 1) for ends in ranges])
    centred = ramps - ramps.mean(axis=1, keepdims=True)
    gram, moments = centred @ centred.T + 1e-6 * np.eye(len(ranges)), centred @ (target - target.mean())
    fits: list[Ramps] = []
    for count in (1, 2):
        groups = np.array(list(itertools.combinations(range(len(ranges)), count)))
        weights = np.linalg.solve(gram[groups[:, :, None], groups[:, None, :]], moments[groups][..., None])[..., 0]
        # Large weights of opposite signs would magnify the ramps' rounding.
        explained = np.where(np.abs(weights).sum(axis=1) <= 1.1 * count, (weights * moments[groups]).sum(axis=1), -1)
        best = int(explained.round(9).argmax())
        misses = target - weights[best] @ ramps[groups[best]]
        chosen = {ranges[index]: float(weight) for index, weight in zip(groups[best], weights[best], strict=True)}
        if explained[best] > 0 and (not fits or misses.std() < _WORTH_A_RAMP * fits[-1].error):
            fits.append(Ramps(float(misses.mean()), chosen, float(misses.std())))
    return fits
