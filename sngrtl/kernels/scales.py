"""Chooses the scale of each row of a network's layer, and the range of its outputs.

A bitstream of all ones stands for the row's *scale*, and each product is wrong by up to half a count of it. So a small
scale is accurate, but it clips the largest weights. Each of a few scales is tried: the weights are found again within
it, by ridge regression with bounds, so that the others make up for those that are clipped. A row's range is its scale
times a power of two, which makes requantizing a shift.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sngrtl.accuracy.sums import Sums, product_table
from sngrtl.generators.models import Ints
from sngrtl.kernels.least_squares import even_heights
from sngrtl.layers.weights import MAX_SHIFT
from sngrtl.problem.formula import Floats
from sngrtl.problem.ranges import Range

_SCALES = 2.0 ** (-np.arange(-1, 9) / 4)
"""The scales that are tried, as shares of a row's largest magnitude."""
_PERCENTILE = 99.5
_PRIOR_ROWS = 50
"""The trained weights count as much as this many rows of independent, uniform operands."""
_NEXT_LAYER_NOISE = 1.0
"""The next layer's products are wrong in proportion to this layer's range, by about so many times its rounding."""
_SWEEPS, _TRIAL_ROWS, _LARGEST_BIAS = 8, 4000, 256


@dataclass(frozen=True, eq=False)
class Goal:
    """What one layer has to give, for the counts that the hardware before it really gives."""

    n: int
    counts: NDArray[Any]
    """`[sample, term]`."""
    weights: Floats
    """`[row, term]`: what a count of N adds to a sum in the trained model."""
    targets: Floats
    """`[sample, row]`: the model's sums, in floating point from the network's input on."""
    constants: Floats
    """`[sample, row]`: the part of those sums that does not depend on the counts."""
    low: float
    high: float
    """The model clips the sums to `low` and `high`."""
    parts: int = 1
    """The bitstreams of each weight. With two, a weight may be twice the scale, which halves the products' errors."""

    def stream_matrix(self, weights: Floats, scales: Floats) -> Floats:
        """`[row, part * terms + term]`: the signed share of ones in each bitstream. A first part fills up first."""
        shares = weights / scales[:, None]
        return np.hstack([np.sign(shares) * (np.abs(shares) - part).clip(0, 1) for part in range(self.parts)])


class Choice(NamedTuple):
    """Each field has one entry for each row."""

    weights: Floats
    scales: Floats
    shifts: Ints
    lows: Floats
    """What an output of 0 stands for."""

    @property
    def spans(self) -> Floats:
        return np.asarray(np.ldexp(self.scales, self.shifts))


def for_scores(goal: Goal) -> Choice:
    """One scale for all rows, whose sums are the outputs."""
    rows, regression = len(goal.weights), _Regression(goal)
    trials = []
    for scale in _largest(goal).max() * _SCALES:
        scales = np.full(rows, scale)
        weights, sums, drift = regression.within(scales)
        errors = np.square(sums.clip(goal.low, goal.high) - regression.outputs).mean(axis=0) + drift
        trials.append((errors, Choice(weights, scales, np.zeros(rows, np.int64), np.zeros(rows))))
    return _best(trials, together=True)


def for_range(goal: Goal, ends: Range) -> Choice:
    """Outputs that are counts on the range that the user gave."""
    regression, lows = _Regression(goal), np.full(len(goal.weights), ends.low)
    trials = []
    for scales, shifts in _exact_fits(_largest(goal), ends.span):
        weights, sums, drift = regression.within(scales)
        choice = Choice(weights, scales, shifts, lows)
        trials.append((regression.errors(sums, choice) + drift, choice))
    return _best(trials, together=False)


def for_activations(goal: Goal, *, together: bool) -> Choice:
    """Outputs that are the next layer's counts, each row on its own range unless they are `together`."""
    regression, largest = _Regression(goal), _largest(goal)
    outputs = goal.targets.clip(goal.low, goal.high)
    lows = np.maximum(np.minimum(outputs.min(axis=0), 0), goal.low)
    if goal.high <= 0:
        lows = np.minimum(lows, max(goal.low, goal.high - largest.min()))
    tops = np.percentile(outputs, _PERCENTILE, axis=0)
    if together:
        largest, lows, tops = (np.full_like(lows, each) for each in (largest.max(), lows.min(), tops.max()))
    room = goal.high - lows
    candidates = [largest * share for share in _SCALES]
    if math.isfinite(goal.high):
        candidates += [scales for scales, _ in _exact_fits(largest, room)]
    trials = []
    for scales in candidates:
        weights, sums, drift = regression.within(scales)
        nearest = np.rint(np.log2(np.maximum((tops - lows) / scales, 1)))
        widest = np.floor(np.log2(room / scales) + 1e-9)
        for step in (-1, 0, 1):
            shifts = np.minimum(np.maximum(nearest + step, 0), widest).clip(-MAX_SHIFT, MAX_SHIFT).astype(np.int64)
            choice = Choice(weights, scales, shifts, lows)
            active = np.maximum((regression.outputs > lows).mean(axis=0), 1 / len(sums))
            passed_on = _NEXT_LAYER_NOISE * active * np.square(choice.spans / goal.n) / 12
            trials.append((regression.errors(sums, choice) + drift * active + passed_on, choice))
    return _best(trials, together=together)


def even_sums(matrix: Floats, n: int) -> Sums:
    """The sums of evenly spread bitstreams, from an offset of 0."""
    products = product_table(even_heights(np.abs(matrix), n), np.sign(matrix).astype(np.int64), 1)
    return Sums(products, np.zeros(len(matrix), np.int64), matrix, False)


def _largest(goal: Goal) -> Floats:
    """The scale at which no weight of a row is clipped. A row that is nearly 0 must still hold its bias."""
    largest = np.abs(goal.weights).max(axis=1) / goal.parts
    largest = np.maximum(largest, np.abs(goal.constants).max(axis=0) / _LARGEST_BIAS)
    return np.asarray(np.maximum(largest, largest.max() * 1e-6))


def _exact_fits(largest: Floats, spans: Floats | float) -> Iterator[tuple[Floats, Ints]]:
    """The scales near `largest` that a shift takes to exactly these spans, with those shifts."""
    unclipped = np.floor(np.log2(spans / largest))
    for step in (0, 1, 2):
        shifts = (unclipped + step).clip(-MAX_SHIFT, MAX_SHIFT).astype(np.int64)
        yield np.ldexp(spans, -shifts), shifts


def _best(trials: list[tuple[Floats, Choice]], *, together: bool) -> Choice:
    """For each row, the choice with the least error. Rows that are `together` take the least total."""
    errors = np.array([error for error, _ in trials])
    if together:
        return trials[int(errors.sum(axis=1).argmin())][1]
    rows = [[field[row] for field in trials[best][1]] for row, best in enumerate(errors.argmin(axis=0))]
    return Choice(*map(np.array, zip(*rows, strict=True)))


class _Regression:
    """Least squares from the counts to the targets, with a ridge that pulls toward the trained weights."""

    def __init__(self, goal: Goal) -> None:
        self.goal, samples = goal, len(goal.counts)
        centred = (goal.counts - goal.counts.mean(axis=0)) / goal.n
        self.ridge = _PRIOR_ROWS / 12 / samples
        self.gram = centred.T @ centred / samples + self.ridge * np.eye(centred.shape[1])
        self.moments = (goal.targets - goal.constants).T @ centred / samples + self.ridge * goal.weights
        self.trial = np.linspace(0, samples - 1, min(samples, _TRIAL_ROWS)).astype(np.int64)
        self.outputs = goal.targets[self.trial].clip(goal.low, goal.high)

    def within(self, scales: Floats) -> tuple[Floats, Floats, Floats]:
        """The weights that bitstreams of these `scales` can hold, by projected coordinate descent. A 0 stays 0.

        It also returns the sums that evenly spread bitstreams then give on the trial rows, and the ridge's penalty.
        """
        goal = self.goal
        bounds = goal.parts * scales[:, None] * (goal.weights != 0)
        weights = goal.weights.clip(-bounds, bounds)
        for _ in range(_SWEEPS):
            for term, line in enumerate(self.gram):
                step = (self.moments[:, term] - weights @ line) / line[term]
                weights[:, term] = (weights[:, term] + step).clip(-bounds[:, term], bounds[:, term])
        counted = even_sums(goal.stream_matrix(weights, scales), goal.n).of(
            np.tile(goal.counts[self.trial], goal.parts)
        )
        sums = counted * (scales / goal.n) + goal.constants[self.trial]
        sums += (goal.targets[self.trial] - sums).mean(axis=0)
        return weights, sums, self.ridge * np.square(weights - goal.weights).sum(axis=1)

    def errors(self, sums: Floats, choice: Choice) -> Floats:
        """Each row's mean square error, once these sums are rounded to counts on the chosen range."""
        steps = choice.spans / self.goal.n
        counts = np.rint((sums.clip(self.goal.low, self.goal.high) - choice.lows) / steps).clip(0, self.goal.n)
        return np.asarray(np.square(choice.lows + counts * steps - self.outputs).mean(axis=0))
