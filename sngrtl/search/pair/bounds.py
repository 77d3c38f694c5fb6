"""Chooses among the lower bounds for one gate on two inputs, by the effort that may be spent."""

import numpy as np

from sngrtl.search.budget import Budget
from sngrtl.search.pair.prices import TEMPERATURES, likely_states, with_good_prices
from sngrtl.search.pair.strips import BAND, Strips
from sngrtl.search.pair.subsets import Outcome, shortest_path
from sngrtl.search.pair.table import PairTable
from sngrtl.search.task import Incumbent

PATH_N = 80
"""The longest sequences for which the shortest path is tried. It holds each strip's whole table of costs-to-go."""
_UNPRICED_N = 16
"""Up to here every subset fits the least room, so the path needs no prices."""
_SHORT_STRIPS, _TALLEST_STRIPS = 4, 18
_BISECTIONS = 5

# What effort 1 affords. Each of the two takes a few seconds.
_STRIP_WORK = 1.2e9
"""Visits to a state of a strip's table."""
_SETS = 5e6
"""Sets in each direction of the shortest path."""
_TRELLIS_WORK = 80
"""A state of a trellis takes as long as this many of a table, with all its sweeps."""

# Whatever the effort, these keep each step within about 7 GB.
_FEWEST_SETS, _MOST_SETS = 1 << 18, 120_000_000
_MOST_TABLE_STATES, _MOST_TRELLIS_STATES = 6e8, 2e7


def affordable_height(n: int, work: float) -> int:
    """The tallest strips that can be priced and solved in about `work` visits to a state. 0 if none can."""

    def fits(strips: int, height: int) -> bool:
        in_table, in_trellis = n * strips * (1 << height), n * strips * likely_states(height)
        pricing = len(TEMPERATURES) * (BAND * in_table + _TRELLIS_WORK * in_trellis)
        solving = n / 6 * in_table  # a boundary can have about N/6 entries in a column
        small = BAND * in_table <= _MOST_TABLE_STATES and in_trellis <= _MOST_TRELLIS_STATES
        return _SHORT_STRIPS <= height <= _TALLEST_STRIPS and small and pricing + solving <= work

    heights = {strips: -(-n // strips) for strips in range(-(-n // _TALLEST_STRIPS), n + 1)}
    return max((height for strips, height in heights.items() if fits(strips, height)), default=0)


class PairBounds:
    def __init__(self, table: PairTable, budget: Budget, *, offers: bool = True) -> None:
        """Without `offers`, better sequences that a proof comes across are not passed on."""
        self.table, self.budget, self.offers = table, budget, offers
        self.height = 0
        """That of the tallest strips so far."""
        self.solved: tuple[Strips, float] | None = None
        """Those strips, and their bound."""
        self.tried = 0.0
        """The path is worth another try only with more sets than this. It is infinite once the optimum is known."""

    def improve(self, incumbent: Incumbent, effort: float) -> None:
        if self.tried < np.inf:
            (self._bound_sum if self.table.power else self._bound_max)(incumbent, effort)

    def _bound_sum(self, incumbent: Incumbent, effort: float) -> None:
        table = self.table
        if (height := self._height(effort)) > self.height:
            strips = Strips.unpriced(table, table.second(incumbent.rows), height)
            if table.n > _UNPRICED_N:
                strips = with_good_prices(strips, self.budget)
            self.height, self.solved, self.tried = height, (strips, strips.bound(self.budget)), 0.0
            incumbent.prove(self.solved[1] * table.factor, "strip relaxation")
        sets = min(_SETS * effort, _MOST_SETS)
        if self.solved and table.n <= PATH_N and sets > self.tried and not (incumbent.settled or self.budget.over):
            outcome = self._path(*self.solved, incumbent.cutoff / table.factor, incumbent, effort)
            incumbent.prove(outcome.bound * table.factor, "subset shortest path")
            self.tried = np.inf if outcome.exact else sets

    def _bound_max(self, incumbent: Incumbent, effort: float) -> None:
        """A cell costs 1 if its error is above a limit, so a positive bound proves that no sequence keeps to it."""
        table, height, before = self.table, self._height(effort / _BISECTIONS), np.inf

        def strips_for(limit: float) -> Strips:
            return Strips.unpriced(table, table.second(incumbent.rows), height, limit / table.factor)

        while table.n <= PATH_N and incumbent.cost < before and not (incumbent.settled or self.budget.over):
            before, limit = incumbent.cost, incumbent.cutoff
            strips = strips_for(limit)
            if self._path(strips, strips.bound(self.budget), 0.5, incumbent, effort).bound > 0:
                incumbent.prove(limit, "subset shortest path")
        if height <= self.height or incumbent.settled:
            return
        self.height, low, high = height, incumbent.bound, incumbent.cutoff
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            if with_good_prices(strips_for(middle), self.budget).bound(self.budget) > 0:
                low = middle
                incumbent.prove(middle, "strip relaxation")
            else:
                high = middle

    def _height(self, effort: float) -> int:
        n = self.table.n
        if n <= _UNPRICED_N:
            return _SHORT_STRIPS
        return affordable_height(n, _STRIP_WORK * effort) or (_SHORT_STRIPS if n <= PATH_N else 0)

    def _path(self, strips: Strips, bound: float, cutoff: float, incumbent: Incumbent, effort: float) -> Outcome:
        sets = int(np.clip(_SETS * effort, _FEWEST_SETS, _MOST_SETS))
        outcome = shortest_path(strips, bound, cutoff, sets, self.budget)
        if outcome.sequence is not None and self.offers:
            incumbent.offer(self.table.rows(outcome.sequence))
        return outcome
