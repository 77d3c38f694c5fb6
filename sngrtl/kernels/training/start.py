"""Where the training starts: the model's own weights, with each unit on the range that suits it on the data.

The hardware's only activation is a clip. So a unit becomes the clipped line that comes closest to its activation, or
the sum of a few such lines where N is large enough to show the difference. Each line is then a unit of its own.
"""

import dataclasses
import itertools
import math
from typing import NamedTuple

import numpy as np

from sngrtl.kernels.training.soft_layer import SoftLayer
from sngrtl.layers.activation import Activation, Clip, Curve
from sngrtl.layers.chain import MAX_BITS
from sngrtl.layers.layer import PADDING, FloatLayer, Wiring, as_outputs
from sngrtl.layers.network import MAX_PRODUCTS, FloatNetwork
from sngrtl.problem.formula import Floats
from sngrtl.problem.ranges import Range

_MOST_LINES, _MOST_PARTS = 4, 4
_WORTH_A_LINE = 0.45
"""A further line must take a unit's mean square error to this share, since it may double the unit's area."""
_TOLERANCE = 0.6
"""The RMS error, in counts, that the training is trusted to make up for without a further line."""
_SAMPLES, _ENDS = 256, 12


class Lines(NamedTuple):
    """For each row, `constant + the sum of heights * clip((sum - starts) / widths, 0, 1)`. A width may be negative."""

    starts: Floats
    """`[line, row]`, as are the next two."""
    widths: Floats
    heights: Floats
    constants: Floats


def with_last_clip(model: FloatNetwork) -> FloatNetwork:
    """The same model, ending in a clip. A curve's lines have to be added up, so a last curve gets a layer after it."""
    last = model.layers[-1]
    if isinstance(last.activation, Clip):
        return model
    outputs = np.arange(last.bias.size).reshape(last.bias.shape)
    adding = FloatLayer(Wiring.direct(outputs.size, outputs.T), np.eye(len(outputs)), np.zeros(outputs.shape))
    return dataclasses.replace(model, layers=(*model.layers, adding))


def starting_layers(
    model: FloatNetwork, values: Floats, n: int, x_units: Range, z_range: Range | None
) -> tuple[list[SoftLayer], Lines]:
    """The layers for the inputs `values[row, element]`, and what the last one's outputs stand for."""
    size, layers = values.shape[1], []
    heights, constants = np.broadcast_to(x_units.span, (1, size)), np.broadcast_to(x_units.low, size)
    most_lines = min(
        max(math.isqrt(4 * MAX_PRODUCTS // sum(layer.matrix.size for layer in model.layers)), 1), _MOST_LINES
    )
    for meant, following in zip(model.layers, [*model.layers[1:], None], strict=True):
        sums, positions = meant.sums(values), meant.bias.shape[1]
        if following:
            together = _mixes_rows(following.wiring, positions)
            lines = _hidden_lines(sums.reshape(-1, sums.shape[2]), meant.activation, n, most_lines, together)
        else:
            lines = _score_lines(meant.activation(sums), z_range)
        wiring = meant.wiring.widened(len(heights), heights.shape[1])
        spans = wiring.terms(heights.reshape(1, -1))[0].max(axis=0)
        weights = np.tile(meant.matrix, len(heights)) * spans * ((lines.heights != 0) / lines.widths)[..., None]
        bias = meant.bias + meant.matrix @ meant.wiring.terms(constants[None])[0].T
        bias = ((bias - lines.starts[..., None]) / lines.widths[..., None]).reshape(-1, positions)
        parts = min(max(min(MAX_BITS // n, 4 * MAX_PRODUCTS) // weights.size, 1), _MOST_PARTS)
        layers.append(SoftLayer(wiring, heights.size, weights.reshape(len(bias), -1), bias, n, parts))
        heights, constants = lines.heights.repeat(positions, axis=1), lines.constants.repeat(positions)
        values = as_outputs(meant.activation(sums))
    last, clip = layers[-1], model.layers[-1].activation
    assert isinstance(clip, Clip)
    ends = (np.array([[clip.low], [clip.high]]) - lines.starts) / lines.widths
    last.low, last.high = (ends.clip(0, 1) if z_range else ends).astype(np.float32)[..., None, None]
    if not z_range:
        last.gives_counts, last.origins = False, lines.starts[0] / lines.widths[0]
    return layers, lines


def _score_lines(scores: Floats, z_range: Range | None) -> Lines:
    """Without a range, scores are trained about their means and in units of their spread, however small that is."""
    rows = scores.shape[2]
    if z_range:
        starts, width = np.full(rows, z_range.low), z_range.span
    else:
        starts, width = scores.mean(axis=(0, 1)), math.sqrt(scores.var(axis=0).mean()) or 1.0
    return Lines(starts[None], np.full((1, rows), width), np.full((1, rows), width), starts)


def _hidden_lines(sums: Floats, activation: Activation, n: int, most: int, together: bool) -> Lines:
    """The lines for `sums[sample, row]`. Rows that are `together` all have the same."""
    rows, shares = sums.shape[1], np.linspace(0, 1, _SAMPLES)
    samples = np.broadcast_to(
        np.quantile(sums, shares, axis=None if together else 0).reshape(_SAMPLES, -1), (_SAMPLES, rows)
    )
    outputs, is_curve = activation(samples), isinstance(activation, Curve)
    if together:
        outputs = np.broadcast_to(outputs.mean(axis=1, keepdims=True), outputs.shape)
    table, constants = np.zeros((3, most, rows)), np.zeros(rows)
    table[1] = 1
    for row, (given, wanted) in enumerate(zip(samples.T, outputs.T, strict=True)):
        found, constants[row] = _closest_lines(given if is_curve else wanted, wanted, n, most if is_curve else 1)
        table[:, : found.shape[1], row] = found
    starts, widths, heights = table[:, : max(np.count_nonzero(table[2], axis=0).max(), 1)]
    return Lines(starts, widths, heights, constants)


def _closest_lines(sums: Floats, outputs: Floats, n: int, most: int) -> tuple[Floats, float]:
    """The starts, widths and heights of a few lines, and their constant, by matching pursuit with exchanges.

    The error includes the rounding of each line to counts, which is why a line may leave out the rarest sums.
    """
    if np.ptp(outputs) <= 1e-9 * np.abs(outputs).max() + 1e-20:
        return np.empty((3, 0)), float(outputs.mean())
    low, high = sums.min(), sums.max()
    ends = np.r_[np.linspace(low, high, _ENDS), np.quantile(sums, np.linspace(0, 1, _ENDS)), np.clip(0, low, high)]
    starts, stops = np.array(list(itertools.combinations(np.unique(ends), 2))).T
    shares = ((sums - starts[:, None]) / (stops - starts)[:, None]).clip(0, 1)
    centred, wanted = shares - shares.mean(axis=1, keepdims=True), outputs - outputs.mean()
    # A line is rounded once to a count, and about as much again in the products that read it.
    rounding = 2 * ((shares > 0) & (shares < 1)).sum(axis=1) / (12 * n * n) + 1e-9
    gram, moments = centred @ centred.T + np.diag(rounding), centred @ wanted

    def completed(others: list[int]) -> tuple[list[int], float]:
        """These lines and the best one more, with their squared error."""
        solved = np.linalg.solve(gram[np.ix_(others, others)], gram[others])
        left = np.maximum(gram.diagonal() - (gram[others] * solved).sum(axis=0), rounding)
        gains = np.square(moments - moments[others] @ solved) / left
        explained = moments[others] @ np.linalg.solve(gram[np.ix_(others, others)], moments[others])
        return [*others, int(gains.argmax())], float(wanted @ wanted - explained - gains.max())

    chosen, error = completed([])
    while len(chosen) < most and error > len(sums) * (_TOLERANCE * np.ptp(outputs) / n) ** 2:
        trial, _ = completed(chosen)
        for _ in range(3 * len(trial)):
            trial, smaller = completed(trial[1:])
        if smaller > _WORTH_A_LINE * error:
            break
        chosen, error = trial, smaller
    heights = np.linalg.solve(gram[np.ix_(chosen, chosen)], moments[chosen])
    constant = outputs.mean() - heights @ shares[chosen].mean(axis=1) + heights.clip(max=0).sum()
    # A falling line is turned about, so that the largest count of a pool is also its largest value.
    starts, widths = np.where(heights < 0, stops[chosen], starts[chosen]), (stops - starts)[chosen]
    return np.array([starts, np.copysign(widths, heights), np.abs(heights)]), float(constant)


def _mixes_rows(following: Wiring, positions: int) -> bool:
    """Whether one pool, or one weight at its several positions, reads different rows of the layer before.

    Those rows then need one range, since a range is folded into the weights that read it.
    """
    rows = following.pool // positions
    read = np.ma.masked_array(rows[following.windows, 0], following.windows == PADDING)
    return bool(np.ptp(rows, axis=1).any() or (read.min(axis=0) != read.max(axis=0)).any())
