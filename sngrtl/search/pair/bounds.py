"""Chooses among the lower bounds for one gate on two inputs, by the effort that may be spent."""

import numpy as np

from sngrtl.search.budget import Budget
from sngrtl.search.pair import subsets
from sngrtl.search.pair.strips import affordable_height, strip_bound
from sngrtl.search.pair.table import PairTable
from sngrtl.search.task import Incumbent

_STRIP_WORK = 2.5e8
_ROOM = 1 << 19
"""The sets that a layer of the shortest path may hold at effort 1."""
_MAX_ROOM = 1 << 22
_BISECTIONS = 5


class PairBounds:
    def __init__(self, table: PairTable, budget: Budget, *, offers: bool = True) -> None:
        """Without `offers`, better sequences that a proof comes across are not passed on."""
        self.table, self.budget, self.offers = table, budget, offers
        self.height = 0

    def improve(self, incumbent: Incumbent, effort: float) -> None:
        table = self.table
        # Above N=48 the subsets of a multiplier bound no better than strips do, so they get little room.
        if table.n <= subsets.MAX_N:
            self._subsets(incumbent, effort if table.n <= 48 else min(effort, 1) / 16)
        height = affordable_height(table.n, _STRIP_WORK * effort / (1 if table.power else _BISECTIONS))
        if height <= self.height or incumbent.settled:
            return
        self.height, near = height, table.second(incumbent.rows)

        def bound(limit: float) -> float:
            return self.budget.map("Bounding", lambda _: strip_bound(table, near, height, self.budget, limit), [0])[0]

        if table.power:
            incumbent.prove(bound(0.0) * table.factor, "strip relaxation")
            return
        # For `max`, bisect for the highest limit on the error that no sequence can keep to.
        low, high = incumbent.bound, incumbent.cutoff
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            if bound(middle / table.factor) > 0:
                low = middle
                incumbent.prove(middle, "strip relaxation")
            else:
                high = middle

    def _subsets(self, incumbent: Incumbent, effort: float) -> None:
        table = self.table
        room = int(np.clip(_ROOM * effort, 1 << 14, _MAX_ROOM))
        height = max(min(affordable_height(table.n, _STRIP_WORK * effort / 5), 11), 2)
        while not (incumbent.settled or self.budget.over):
            near, cutoff, before = (
                table.second(incumbent.rows),
                incumbent.cutoff / table.factor,
                incumbent.cost,
            )
            # For `max`, look for a path on which no error is above the cutoff.
            ceiling, limit = (cutoff, 0.0) if table.power else (0.5, cutoff)
            outcome = subsets.shortest_path(table, near, ceiling, room, height, self.budget, limit)
            if outcome.sequence is not None and self.offers:
                incumbent.offer(table.rows(outcome.sequence))
            if table.power or (outcome.sequence is None and outcome.bound > 0):
                incumbent.prove((outcome.bound if table.power else cutoff) * table.factor, "subset shortest path")
            if table.power or incumbent.cost == before:
                return
