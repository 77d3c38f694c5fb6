"""Fits a network one layer after another, each on the counts that the hardware before it really gives."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sngrtl.accuracy.sums import product_table
from sngrtl.accuracy.windows import most_rows, sample_of
from sngrtl.generators.models import Ints
from sngrtl.kernels import scales
from sngrtl.kernels.least_squares import MATRIX_SWEEPS, Evidence, Heights, bits_of, fit_heights
from sngrtl.kernels.scales import Choice, Goal
from sngrtl.layers.layer import PADDING, FloatLayer, Layer, Wiring, as_outputs
from sngrtl.layers.network import FloatNetwork, Network
from sngrtl.layers.weights import MAX_OFFSET
from sngrtl.problem.formula import Floats
from sngrtl.problem.ranges import Range
from sngrtl.search.budget import Budget
from sngrtl.support.errors import InputError

_PRIOR_ROWS = 100
"""For each count, the rows of independent operands that a layer is fitted to beside the data."""
_SMALL_SHARE = 0.25
"""A layer with at most this share of the products gets two bitstreams for each weight, since they cost little there."""

Streams = Callable[[Floats, Evidence], Heights]
"""It finds bitstreams for a matrix `[row, term]` of magnitudes up to 1, given what its sums should be."""


class Units(NamedTuple):
    """What the counts of a layer's inputs or outputs stand for. Each has the range from `low` to `low + span`."""

    lows: Floats
    spans: Floats

    def values(self, counts: Ints, n: int) -> Floats:
        return self.lows + self.spans * counts / n


def annealed(n: int, budget: Budget) -> Streams:
    """The bitstreams that the least-squares fit finds."""

    def find(matrix: Floats, evidence: Evidence) -> Heights:
        even = scales.even_sums(matrix, n)
        mean_error = (even.of(evidence.counts) / n - evidence.targets).mean(axis=0)
        unbiased = Evidence(evidence.counts, evidence.targets + mean_error)
        return fit_heights(even, [unbiased], _PRIOR_ROWS, MATRIX_SWEEPS, budget, grouped=True)

    return find


def fit_layers(
    model: FloatNetwork, values: Floats, n: int, x_range: Range, z_range: Range | None, streams: Streams
) -> tuple[Network, list[Units]]:
    """The network fitted to the inputs `values[row, element]`, and the units of each layer's outputs."""
    counts = x_range.nearest_count(values, n).clip(0, n)
    units = [Units(*(np.full(values.shape[1], each) for each in (x_range.low, x_range.span)))]
    layers = []
    for meant, following in zip(model.layers, [*model.layers[1:], None], strict=True):
        sums = meant.sums(values)
        is_small = meant.wiring.product_count(meant.matrix) <= _SMALL_SHARE * model.product_count
        task = _Task(meant, n, units[-1], counts, sums, parts=2 if is_small else 1)
        if following:
            choice = scales.for_activations(task.goal, together=_mixes_rows(following.wiring, meant.bias.shape[1]))
            limits: tuple[int | None, int | None] = 0, n
        else:
            choice = scales.for_range(task.goal, z_range) if z_range else scales.for_scores(task.goal)
            limits = _last_limits(meant, n, z_range, float(choice.scales[0]))
        layers.append(task.layer(choice, streams, *limits))
        units.append(Units(*(each.repeat(meant.bias.shape[1]) for each in (choice.lows, choice.spans))))
        counts, values = layers[-1].compute(counts), as_outputs(sums).clip(meant.ends.low, meant.ends.high)
    scale = z_range.span if z_range else float(choice.scales[0])
    network = Network(n=n, x_range=x_range, z_range=z_range, model=model, fitted=tuple(layers), score_scale=scale)
    if not len(network.needed[0]):
        raise InputError(f"at N={n} the scores would not depend on x: look at the data and the ranges, or raise N")
    return network, units[1:]


@dataclass
class _Task:
    """One layer's fit, on a sample of all its windows."""

    meant: FloatLayer
    n: int
    units: Units
    counts: NDArray[Any]
    sums: Floats
    parts: int

    def __post_init__(self) -> None:
        meant, wiring = self.meant, self.meant.wiring
        rows, positions = np.divmod(
            sample_of(math.prod(self.sums.shape[:2]), most_rows(meant.matrix)), self.sums.shape[1]
        )
        lows, spans = (wiring.terms(each[None])[0] for each in self.units)
        self.constants = meant.bias + meant.matrix @ lows.T
        self.goal = Goal(
            n=self.n,
            counts=wiring.operands(self.counts.astype(np.int16))[rows[:, None], wiring.windows[positions]],
            weights=meant.matrix * spans.max(axis=0),
            targets=self.sums[rows, positions],
            constants=self.constants.T[positions],
            low=meant.ends.low,
            high=meant.ends.high,
            parts=self.parts,
        )

    def layer(self, choice: Choice, streams: Streams, low: int | None, high: int | None) -> Layer:
        """The layer with these scales. Its offsets take up whatever mean error its bitstreams have."""
        goal, n, matrix = self.goal, self.n, self.goal.stream_matrix(choice.weights, choice.scales)
        signs, operands = np.sign(matrix).astype(np.int64), np.tile(goal.counts, self.parts)
        targets = (goal.targets - goal.constants) / choice.scales
        heights = streams(matrix, Evidence(operands, targets))
        tables = zip(product_table(heights, signs, 1), operands.T, strict=True)
        counted = sum(np.bincount(counts, minlength=n + 1) @ table for table, counts in tables) / len(targets)
        starts = n * (self.constants - choice.lows[:, None]) / choice.scales[:, None]
        # A shift rounds half up, which adds half a count of the sum on average.
        corrections = n * targets.mean(axis=0) - counted - 0.5 * (choice.shifts > 0)
        offsets = np.rint(starts + corrections[:, None]).clip(-MAX_OFFSET, MAX_OFFSET).astype(np.int64)
        wiring, bits = self.meant.wiring.repeated(self.parts), bits_of(heights)
        return Layer(wiring=wiring, signs=signs, bits=bits, offsets=offsets, shifts=choice.shifts, low=low, high=high)


def _mixes_rows(following: Wiring, positions: int) -> bool:
    """Whether one pool, or one weight at its several positions, reads different rows of the layer before.

    Those rows then need one range, since a range is folded into the weights that read it.
    """
    rows = following.pool // positions
    read = np.ma.masked_array(rows[following.windows, 0], following.windows == PADDING)
    return bool(np.ptp(rows, axis=1).any() or (read.min(axis=0) != read.max(axis=0)).any())


def _last_limits(meant: FloatLayer, n: int, z_range: Range | None, scale: float) -> tuple[int | None, int | None]:
    """The numbers on `z` at which the last layer's own clipping, or the range of `z`, saturates."""
    ends = (z_range or Range(0.0, scale)).exact_count(np.array([meant.ends.low, meant.ends.high]), n)
    ends = ends.clip(0, n) if z_range else ends
    low, high = (round(end) if abs(end) <= MAX_OFFSET else None for end in ends.tolist())
    return low, high
