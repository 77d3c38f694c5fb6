"""Fits each weight's stream to the error of the sums: a least-squares problem in the streams' running counts."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sngrtl.accuracy.cases import nearest_count
from sngrtl.kernels.anneal_loop import add_rows, anneal
from sngrtl.problem.formula import Floats
from sngrtl.result.weights import Weights
from sngrtl.search.budget import Budget

Heights = NDArray[np.int32]
"""`[sum, count, stream]`: the ones that a stream has before that clock."""

_BLOCK = 6400
"""Stairs that are fitted together. Their Gram matrix takes 160 MB."""
_WINDOW_MOVES, _MOST_SWEEPS, _MATRIX_SWEEPS = 4e7, 20_000, 400


@dataclass(frozen=True, eq=False)
class Evidence:
    values: Floats
    """`[row, term]`."""
    worth: float = 1.0
    """What each row counts for."""


def spread_evenly(values: Floats, n: int, bipolar: bool, tile: tuple[int, int] | None) -> Weights:
    """Each product is rounded to the nearest count, which is the best that it can do alone."""
    matrix = (values / np.abs(values).max()).reshape(1 if tile else len(values), -1)
    offsets = np.rint(-n * bipolar * matrix.sum(axis=1)).astype(np.int64)
    rows = tuple(map(tuple, values.tolist()))
    blank = Weights(n=n, bipolar=bipolar, values=rows, tile=tile, streams=(), offsets=tuple(offsets.tolist()))
    return with_heights(blank, _even_heights(np.abs(matrix), n))


def _even_heights(sizes: Floats, n: int) -> Heights:
    return np.floor(sizes[:, None, :] * np.arange(n + 1)[:, None] + 0.5 + 1e-9).astype(np.int32)


def with_heights(weights: Weights, heights: Heights) -> Weights:
    """`heights` has a stream for each term."""
    bits = np.diff(heights, axis=1).astype(np.uint8).transpose(0, 2, 1).reshape(*weights.shape, weights.n)
    packed = np.packbits(bits, axis=2, bitorder="little")
    streams = tuple(tuple(int.from_bytes(stream.tobytes(), "little") for stream in row) for row in packed)
    return dataclasses.replace(weights, streams=streams)


def fit_streams(even: Weights, evidence: Sequence[Evidence], pull: float, budget: Budget) -> Weights:
    """Minimise the sums' squared error on `evidence`, and on `pull` rows of independent operands for each count."""
    fit = _Fit(even, evidence, pull, budget)
    clocks = max(_BLOCK // fit.streams, 1)
    with budget.excluding_compilation():
        for first in range(1, even.n + 1, clocks):
            fit.improve(first, min(first + clocks, even.n + 1))
    return fit.weights()


class _Fit:
    def __init__(self, even: Weights, evidence: Sequence[Evidence], pull: float, budget: Budget) -> None:
        self.even, self.evidence, self.pull, self.budget = even, evidence, pull, budget
        leaders, self.owners = np.unique(_leaders(even), return_inverse=True)
        self.streams, self.signs = len(leaders), np.ascontiguousarray(even.signs[:, leaders])
        self.sizes = np.abs(even.matrix[:, leaders])
        self.heights = _even_heights(self.sizes, even.n).copy()
        # For each term, -1 if it takes its leader's stream with the other sign.
        self.turns = np.where(even.signs[0] * self.signs[0, self.owners] < 0, -1, 1).astype(np.float32)
        sweeps = min(_WINDOW_MOVES / (self.streams * even.n), _MOST_SWEEPS) if even.tile else _MATRIX_SWEEPS
        self.sweeps = round(sweeps * budget.effort)

    def weights(self) -> Weights:
        return with_heights(self.even, self.heights[:, :, self.owners])

    def improve(self, first: int, end: int) -> None:
        """The stairs of the counts from `first` up to `end`, with all others as they are."""
        gram, slopes = self._equations(first, end)

        def improve_sum(job: tuple[int, int]) -> None:
            row, seed = job
            heights, slope = self.heights[row, first - 1 : end + 1].reshape(-1), slopes[:, row].astype(np.float32)
            anneal(gram, slope, heights, self.signs[row], self.sweeps, seed, self.budget.stop)

        jobs = [(row, self.budget.seed()) for row in range(len(self.heights))]
        self.budget.map("Fitting the streams", improve_sum, jobs)

    def _equations(self, first: int, end: int) -> tuple[NDArray[np.float32], Floats]:
        """The Gram matrix, which all sums share, and half the gradient of each sum's cost. The unit is one stair."""
        weights, n, size = self.weights(), self.even.n, (end - first) * self.streams
        # Independent operands: each stair's own error counts, and so does the mean error of the sum.
        astray = self.signs[:, None] * (self.heights - self.sizes[:, None] * np.arange(n + 1)[:, None])
        readers, net = (np.bincount(self.owners, each) for each in (np.abs(self.turns), self.turns))
        start = (weights.model.offsets + n * weights.bipolar * weights.matrix.sum(axis=1)) / weights.gain
        bias, shares = start + astray.mean(axis=1) @ net, np.tile(net, end - first).astype(np.float32)
        gram = np.outer(shares * np.float32(self.pull / (n + 1)), shares)
        gram[np.diag_indices(size)] += self.pull * np.tile(readers, end - first)
        slopes = self.pull * ((astray[:, first:end] * readers).reshape(-1, size).T + np.outer(shares, bias))
        slopes = np.ascontiguousarray(slopes)
        for each in self.evidence:
            counts = nearest_count(each.values, n, weights.bipolar).astype(np.int32)
            stairs = (counts - first) * self.streams + self.owners.astype(np.int32)
            errors = weights.model.errors(each.values) * (n / weights.gain)
            add_rows(gram, slopes, stairs, self.turns, errors, each.worth)
        return gram, slopes


def _leaders(weights: Weights) -> NDArray[np.int64]:
    """For each term, the one whose stream it takes.

    Opposite weights of a window share a stream if they are of one size. That halves a symmetric filter's tables,
    and keeps its symmetry exact. Sharing among all equal weights costs a blur about 1 dB more.
    """
    terms, sizes = np.arange(weights.matrix.shape[1]), np.abs(weights.matrix[0])
    mirrored = np.isclose(sizes, sizes[::-1], rtol=1e-9, atol=0) & (weights.tile is not None)
    return np.where(mirrored, np.minimum(terms, terms[::-1]), terms)
