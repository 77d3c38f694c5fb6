"""Fits each weight's bitstream to the error of the sums, by least squares in the streams' running counts."""

import dataclasses
import heapq
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sngrtl.accuracy.sums import Sums, product_table
from sngrtl.generators.models import Ints
from sngrtl.kernels.anneal_loop import add_rows, anneal
from sngrtl.layers.weights import MAX_OFFSET, Weights, nested
from sngrtl.problem.formula import Floats
from sngrtl.problem.ranges import BIPOLAR, UNIPOLAR
from sngrtl.search.budget import Budget
from sngrtl.support.errors import InputError

Heights = NDArray[np.int32]
"""`[sum, count, stream]`: the ones that a bitstream has before that clock."""

_BLOCK = 6400
"""The stairs that are fitted together. Their Gram matrix takes 160 MB."""
_WINDOW_MOVES, _MOST_SWEEPS, _MATRIX_SWEEPS = 4e7, 20_000, 400


@dataclass(frozen=True, eq=False)
class Evidence:
    """Operands, and what the sums should be for them."""

    counts: NDArray[Any]
    """`[row, term]`."""
    targets: Floats
    """`[row, sum]`, as values, which are counts over N."""
    worth: float = 1.0
    """What each row counts for."""

    @classmethod
    def of(cls, model: Sums, values: Floats, worth: float = 1.0) -> "Evidence":
        return cls(model.encoding.nearest_count(values, model.n), model.exact(values), worth)


def spread_evenly(values: Floats, n: int, bipolar: bool, tile: tuple[int, int] | None, **fields: Any) -> Weights:
    """The kernel in which each product is rounded to the nearest count, which is the best that it can do alone.

    `fields` may give the other fields of `Weights`, such as a range of `x` in place of the encoding.
    """
    fields = {"x_range": BIPOLAR if bipolar else UNIPOLAR} | fields
    blank = Weights(n=n, values=nested(values), tile=tile, streams=(), offsets=(), **fields)
    offsets = np.rint(n * (blank.constants - blank.bipolar * blank.matrix.sum(axis=1)))
    if not np.abs(offsets).max() <= MAX_OFFSET:
        raise InputError("the bias, or the low end of a range, is far too large beside the weights")
    blank = dataclasses.replace(blank, offsets=nested(offsets.astype(np.int64)))
    return with_heights(blank, even_heights(np.abs(blank.matrix), n))


def even_heights(sizes: Floats, n: int) -> Heights:
    """The bitstreams whose ones are evenly spread, for the magnitudes `sizes[sum, stream]` from 0 to 1."""
    return np.floor(sizes[:, None, :] * np.arange(n + 1)[:, None] + 0.5 + 1e-9).astype(np.int32)


def with_heights(weights: Weights, heights: Heights) -> Weights:
    """The kernel with these bitstreams, one for each term."""
    bits = np.diff(heights, axis=1).astype(np.uint8).transpose(0, 2, 1)
    packed = np.packbits(bits.reshape(-1, weights.n), axis=1, bitorder="little")
    streams = np.array([int.from_bytes(stream.tobytes(), "little") for stream in packed], object)
    return dataclasses.replace(weights, streams=nested(streams.reshape(weights.shape)))


def fit_streams(
    even: Weights, evidence: Sequence[Evidence], pull: float, budget: Budget, *, grouped: bool = False
) -> Weights:
    """Minimises the sums' squared error on `evidence`, and on `pull` rows of independent operands for each count.

    With `grouped`, the bitstreams are fitted in groups whose ones do not meet, so that each group needs one OR gate.
    """
    leaders, sweeps = _leaders(even), float(_MATRIX_SWEEPS)
    if even.tile:  # a window's few streams serve many sums, so they get more work, which its channels share
        sweeps = min(_WINDOW_MOVES / (len(set(leaders)) * even.n), _MOST_SWEEPS)
        sweeps = max(sweeps / len(even.matrix), min(sweeps, _MATRIX_SWEEPS))
    fit = _Fit(even.model, leaders, evidence, pull, grouped)
    clocks = max(_BLOCK // fit.streams, 1)
    with budget.excluding_compilation():
        for first in range(1, even.n + 1, clocks):
            if not budget.over:
                fit.improve(first, min(first + clocks, even.n + 1), round(sweeps * budget.effort), budget)
    return with_heights(even, fit.heights[:, :, fit.owners])


class _Fit:
    """Block coordinate descent over the counts. Each block's normal equations are solved by annealing."""

    def __init__(self, model: Sums, leaders: Ints, evidence: Sequence[Evidence], pull: float, grouped: bool) -> None:
        self.model, self.evidence, self.pull = model, evidence, pull
        self.gain, self.term_signs = 2 if model.bipolar else 1, np.sign(model.matrix).astype(np.int64)
        leaders, self.owners = np.unique(leaders, return_inverse=True)
        self.streams, self.signs = len(leaders), np.ascontiguousarray(self.term_signs[:, leaders])
        self.sizes = np.abs(model.matrix[:, leaders])
        self.groups = [or_groups(row) for row in model.matrix[:, leaders]] if grouped else None
        self.heights = even_heights(self.sizes, model.n).copy()
        # For each term, this is -1 if it takes its leader's stream with the other sign.
        self.turns = np.where(self.term_signs[0] * self.signs[0, self.owners] < 0, -1, 1).astype(np.float32)

    def improve(self, first: int, end: int, sweeps: int, budget: Budget) -> None:
        """Fits the stairs of the counts from `first` up to `end`, with all others as they are."""
        gram, slopes = self._equations(first, end)

        def improve_sum(job: tuple[int, int]) -> None:
            row, seed = job
            heights, slope = self.heights[row, first - 1 : end + 1].reshape(-1), slopes[:, row].astype(np.float32)
            groups, ones = np.zeros(self.streams, np.int64), np.zeros((0, 0), np.int64)
            if self.groups:
                groups, bits = self.groups[row], np.diff(heights.reshape(-1, self.streams), axis=0).T
                ones = np.zeros((groups.max() + 1, bits.shape[1]), np.int64)
                np.add.at(ones, groups, bits)
            anneal(gram, slope, heights, self.signs[row], groups, ones, sweeps, seed, budget.stop)

        jobs = [(row, budget.seed()) for row in range(len(self.heights))]
        budget.map("Fitting the streams", improve_sum, jobs)

    def _equations(self, first: int, end: int) -> tuple[NDArray[np.float32], Floats]:
        """The Gram matrix, which all sums share, and half the gradient of each sum's cost. The unit is one stair."""
        n, size = self.model.n, (end - first) * self.streams
        products = product_table(self.heights[:, :, self.owners], self.term_signs, self.gain)
        model = dataclasses.replace(self.model, products=products)
        # With independent operands, each stair's own error counts, and so does the mean error of the sum.
        astray = self.signs[:, None] * (self.heights - self.sizes[:, None] * np.arange(n + 1)[:, None])
        readers, net = (np.bincount(self.owners, each) for each in (np.abs(self.turns), self.turns))
        start = (model.offsets + n * model.bipolar * model.matrix.sum(axis=1) - n * model.bias) / self.gain
        bias, shares = start + astray.mean(axis=1) @ net, np.tile(net, end - first).astype(np.float32)
        gram = np.outer(shares * np.float32(self.pull / (n + 1)), shares)
        gram[np.diag_indices(size)] += self.pull * np.tile(readers, end - first)
        slopes = self.pull * ((astray[:, first:end] * readers).reshape(-1, size).T + np.outer(shares, bias))
        slopes = np.ascontiguousarray(slopes)
        for each in self.evidence:
            stairs = (each.counts.astype(np.int32) - first) * self.streams + self.owners.astype(np.int32)
            errors = (model.of(each.counts) / n - each.targets) * (n / self.gain)
            add_rows(gram, slopes, np.ascontiguousarray(stairs), self.turns, np.ascontiguousarray(errors), each.worth)
        return gram, slopes


def or_groups(weights: Floats) -> Ints:
    """For each weight, its group. The weights of a group have one sign, and their magnitudes add up to at most 1.

    The groups are few and evenly filled: this is longest-processing-time scheduling on the fewest bins that it fits in.
    """
    groups, first = np.zeros(len(weights), np.int64), 0
    for sizes in (weights.clip(0), (-weights).clip(0)):
        members = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)].tolist()
        for count in itertools.count(max(math.ceil(sizes.sum() - 1e-9), int((sizes > 0.5).sum()), 1)):
            loads = [(0.0, group) for group in range(first, first + count)]
            for member in members:
                load, groups[member] = loads[0]
                heapq.heapreplace(loads, (load + sizes[member], int(groups[member])))
            if max(loads)[0] <= 1 + 1e-9:
                break
        first += count
    return groups


def _leaders(weights: Weights) -> Ints:
    """For each term, the one whose bitstream it takes.

    Opposite weights of a single window share a bitstream if they are of one size. That halves a symmetric filter's
    tables, and keeps its symmetry exact. Sharing among all equal weights costs a blur about 1 dB more.
    """
    terms, sizes = np.arange(weights.matrix.shape[1]), np.abs(weights.matrix[0])
    if weights.tile is None or len(weights.matrix) > 1:
        return terms
    return np.where(np.isclose(sizes, sizes[::-1], rtol=1e-9, atol=0), np.minimum(terms, terms[::-1]), terms)
