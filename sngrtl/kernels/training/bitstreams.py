"""Freezes a trained layer: gives each weight a bitstream, and each sum a whole offset and a shift."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sngrtl.kernels.training import area
from sngrtl.kernels.training.bitstream_loop import choose_streams
from sngrtl.kernels.training.soft_layer import Singles, SoftLayer
from sngrtl.layers.layer import Layer
from sngrtl.layers.weights import MAX_OFFSET
from sngrtl.search.budget import Budget

_PRICE_SHARE = 0.5
"""The training has pruned at the full price. What is dropped here cannot be made up for, so it gets a lower one."""
_SPLITTING = 4.0
"""The transistors that a weight takes for each doubling of its period up to 8, since it packs less well."""
_EVEN_SHARE = 0.2
"""The share of the curvature that is spread over all samples, since the later layers are still to change."""


def frozen(
    soft: SoftLayer, counts: NDArray[Any], curvature: Singles, price: float, budget: Budget, *, may_grow: bool
) -> Layer:
    """The layer whose sums come closest to those of `soft` on the operands `counts[term, sample]`.

    `curvature[row, sample]` is how much an error counts there. If `may_grow`, a weight may take a further bitstream.
    """
    price *= _PRICE_SHARE
    n, scales = soft.n, soft.n * soft.gains.astype(np.float64)
    weights = np.copysign(soft.magnitudes, soft.weights).astype(np.float64)
    most = np.where(may_grow, soft.most_parts, np.ceil(np.abs(weights)).clip(0, soft.most_parts)).astype(np.int64)
    cycles = 1 << np.arange((n - 1).bit_length() + 1)
    # The weights are taken to be spread evenly over the periods, and over the bitstreams that each period has.
    sharers = np.maximum(np.count_nonzero(weights) / len(cycles) / (cycles * np.minimum(cycles, 8) / 2), 1)
    gates = np.outer(soft.uses, area.PRODUCT + _SPLITTING * np.log2(cycles).clip(0, 3))
    prices = price * (gates + area.table_area(cycles) / sharers)
    shifts = np.rint(np.log2(soft.gains) * soft.gives_counts).astype(np.int64)
    # A shift rounds half up, which adds half a count of the sum on average.
    starts = (soft.offsets + soft.origins[:, None]) * scales[:, None] - 0.5 * (shifts > 0)[:, None]
    offsets = np.rint(starts - starts[:, :1] % 1)
    levels, phases = np.zeros((2, *weights.shape), np.int64)

    def choose(row: int) -> None:
        terms = np.argsort(-np.abs(weights[row]) * np.sqrt(soft.variances), kind="stable")
        terms = terms[weights[row, terms] != 0]
        targets = (soft.weights[row] * soft.gains[row] * counts.T).sum(axis=1, dtype=float) + starts[row, 0] % 1
        worth = curvature[row] + _EVEN_SHARE * (curvature[row].mean() - curvature[row]) + 1e-30
        worth = worth.astype(np.float64) * soft.bias.shape[1] / (2 * len(worth) * scales[row] ** 2)
        addend = price * area.ADDEND * soft.uses[terms].astype(np.float64)
        levels[row, terms], phases[row, terms], offset = choose_streams(
            counts[terms], targets, worth, weights[row, terms], n, most[row, terms], prices[terms], addend
        )
        offsets[row] += offset

    with budget.excluding_compilation():
        budget.map("Choosing the bitstreams", choose, range(len(weights)))
    period, sizes = cycles[-1], np.abs(levels)
    parts = max(-(-sizes.max() // period), 1)
    sizes = np.hstack([(sizes - part * period).clip(0, period) for part in range(parts)]).astype(np.int32)
    heights = (sizes[..., None] * np.arange(n + 1, dtype=np.int32) + np.tile(phases, parts)[..., None]) // period
    ends = [
        float((np.ravel(end)[0] + soft.origins[0]) * (n if soft.gives_counts else scales[0]))
        for end in (soft.low, soft.high)
    ]
    low, high = (round(end) if abs(end) <= MAX_OFFSET else None for end in ends)
    return Layer(
        wiring=soft.wiring.repeated(parts),
        signs=np.tile(np.sign(levels), parts) * (sizes > 0),
        bits=np.diff(heights).astype(np.uint8),
        offsets=offsets.clip(-MAX_OFFSET, MAX_OFFSET).astype(np.int64),
        shifts=shifts,
        low=low,
        high=high,
    )
