"""Truncates a bit heap as far as an error allows, with constant and variable correction.

Terms below some column are dropped. A constant makes up for their mean, and a few terms in the lowest column make up
for some of the rest.
"""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sngrtl.accuracy.cases import random_counts
from sngrtl.baselines.plan import Goal, meets
from sngrtl.baselines.special.bit_heaps import Form, Sum, term_values
from sngrtl.generators.models import Ints
from sngrtl.problem.formula import Floats

_SCREENED_ROWS = 1 << 12
"""A candidate is first tried on so many rows."""
_SWAPPED = 10
"""The most swaps of one term for another after each removal, and the terms that are tried in each."""


class Search:
    """Finds the cheap sums of one form. `exact` has the factors, in counts, that would leave no error."""

    def __init__(self, goal: Goal, form: Form, exact: Floats, clip: tuple[float, float]) -> None:
        self.goal, self.form, self.clip = goal, form, clip
        self.bits = form.term_bits(goal.operands)
        self.exact = exact * self.bits.any(axis=(0, 2))  # a domain may rule some terms out
        self.values, scored = term_values(self.bits), len(goal.target)
        self.rows = random_counts(3, (_SCREENED_ROWS,), scored) if scored > 2 * _SCREENED_ROWS else np.arange(scored)
        self.sample, self.screened = goal.rows(self.rows), self.values[:, self.rows].astype(np.float64)
        # A clipped target says nothing of the sum behind it.
        inside = (self.sample.target < clip[1]) & ((self.sample.target > clip[0]) | (clip[1] == np.inf))
        share = (inside + 1e-9) * (1 if self.sample.weight is None else self.sample.weight)
        both = np.vstack([self.screened, self.sample.target])
        self.means = both @ share / share.sum()
        both -= self.means[:, None]
        self.covariance = both * (share / share.sum()) @ both.T

    def within(self, limit: float) -> Iterator[Sum]:
        """For each lowest column and width of the output, the sums with the fewest terms that meet `limit`."""
        clocks, size = len(self.form.places), self.goal.size(limit)
        coarsest = min(int(np.log2(max(4 * size, 1))), self.goal.bits - 1)
        # Clipping, and the luck of rounding, can take an error below the spread of the total.
        hopeful = size * (1.1 if self.goal.objective == "mse" and self.clip[0] < 0 else 3) + 0.01
        columns_left = 3
        for column in range(coarsest + 2 - clocks, -self.goal.bits - 2, -1):
            wanted = set(range(max(column + clocks - 1, coarsest - 2, 0), coarsest + 1))
            widths = len(wanted)
            for factors, spread in self._refinements(2.0**column):
                if not wanted:
                    break
                if spread > hopeful:
                    continue
                for resolution in sorted(wanted):
                    if found := list(self._with_constants(factors, column, resolution, limit)):
                        wanted.remove(resolution)
                        yield from found
            if len(wanted) < widths:
                columns_left -= 1
            if not columns_left:
                return

    def pruned(self, found: Sum, limit: float) -> Iterator[Sum]:
        """The sum with ever fewer terms in its lowest column, by local search on the error itself."""
        factors, values = found.factors.copy(), self.screened.astype(np.int64)
        grid = int(np.gcd.reduce(factors))
        resolution = round(np.log2(found.step))
        unit = resolution - found.dropped

        def error(changes: dict[int, int]) -> float:
            changed = total + sum(change * values[term] for term, change in changes.items())
            middle = round(
                self._middle(factors, unit, found.dropped) - sum(self.means[t] * c for t, c in changes.items())
            )
            return min(
                self.sample.error(np.clip((changed + middle + k >> found.dropped) * found.step, *self.clip))
                for k in (-1, 0, 1)
            )

        def removals() -> list[dict[int, int]]:
            return [{term: -int(factors[term])} for term in np.flatnonzero(np.abs(factors) == grid).tolist()]

        while grid and (moves := removals()):
            for _ in range(_SWAPPED):  # one removal, and then swaps for as long as they help
                total = factors @ values
                for term, change in min(moves, key=error).items():
                    factors[term] += change
                total = factors @ values
                pull = self.covariance[:-1] @ np.append(-factors * 2.0**unit, 1.0)
                likely = np.argsort(-np.abs(pull) * (factors == 0))[:_SWAPPED].tolist()
                added = [{term: grid if pull[term] > 0 else -grid} for term in likely if not factors[term]]
                now = error({})
                moves = [a | b for a, b in itertools.product(removals(), added) if error(a | b) < now]
                if not moves:
                    break
            smaller = list(self._with_constants(factors.copy(), unit, resolution, limit))
            if not smaller:
                return
            yield from smaller

    def _refinements(self, grid: float) -> Iterator[tuple[Ints, float]]:
        """Greedy forward selection: the lowest column gains, one at a time, the term that cuts the variance most."""
        factors = (2 * np.sign(self.exact) * np.floor(np.abs(self.exact) / grid / 2 + 0.45)).astype(np.int64)
        unused, own = np.ones(len(factors), np.bool_), self.covariance.diagonal()[:-1]
        missing = np.append(-factors * grid, 1.0)
        pull = self.covariance @ missing
        while True:
            yield factors.copy(), max(float(pull @ missing), 0.0) ** 0.5
            gains = unused * (2 * np.abs(pull[:-1]) - grid * own)
            term = int(gains.argmax())
            if gains[term] <= 1e-9:
                return
            sign = 1 if pull[term] > 0 else -1
            factors[term], unused[term] = factors[term] + sign, False
            missing[term] -= sign * grid
            pull -= sign * grid * self.covariance[term]

    def _with_constants(self, factors: Ints, column: int, resolution: int, limit: float) -> Iterator[Sum]:
        """The sums with these factors, and a few correction constants, that meet `limit`."""
        unit = min(column, resolution - len(self.form.places))
        factors, dropped, step = factors << column - unit, resolution - unit, 2.0**resolution
        screened = (factors @ self.screened).astype(np.int64)
        middle, total = self._middle(factors, unit, dropped), None
        for constant in (round(middle) + (k << max(dropped - 3, 0)) for k in (0, -1, 1, -2, 2)):
            if meets(self.sample.error(np.clip((screened + constant >> dropped) * step, *self.clip)), 1.03 * limit):
                total = _weighted(factors, self.values) if total is None else total
                if meets(self.goal.error(np.clip((total + constant >> dropped) * step, *self.clip)), limit):
                    yield Sum(self.form, factors, constant, dropped, step, self._reach(factors, constant), self.clip)

    def _middle(self, factors: Ints, unit: int, dropped: int) -> float:
        """The constant that leaves no bias."""
        return float(self.means[-1] / 2.0**unit - factors @ self.means[:-1] + ((1 << dropped) - 1) / 2)

    def _reach(self, factors: Ints, constant: int) -> tuple[int, int]:
        added = [_weighted(factors, bits) for bits in self.bits]
        if not self.form.places:
            return int(added[0].min()) + constant, int(added[0].max()) + constant
        each_clock, first = divmod(constant, (1 << len(added)) - 1)
        held, ends = np.full(len(added[0]), first), [first]
        for each in added:
            held = held + each + each_clock >> 1
            ends += [int(held.min()), int(held.max())]
        return min(ends), max(ends)


def _weighted(factors: Ints, terms: NDArray[Any]) -> Ints:
    """This is `factors @ terms`, for which NumPy takes several times as long on integers."""
    total = np.zeros(terms.shape[1], np.int64)
    for term in np.flatnonzero(factors):
        total += factors[term] * terms[term]
    return total
