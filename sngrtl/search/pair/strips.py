"""A lower bound by Lagrangian (dual) decomposition: cut H into strips of rows, and solve each exactly.

Neighbouring strips share a boundary row. Each strip may choose that row for itself, but pays a price
for its choice, which the neighbour is paid for the same choice. In a real sequence the choices agree
and the prices cancel, so the sum of the strips' optima is a bound *whatever the prices are*.
The prices are the Lagrange multipliers, and `sngrtl.search.pair.prices` finds good ones.
"""

from dataclasses import dataclass

import numpy as np

from sngrtl.generators.models import Ints
from sngrtl.problem.formula import Floats
from sngrtl.search.budget import Budget
from sngrtl.search.pair.strip_loops import EDGE, INSIDE, WINDOW, Strip, cost_to_go, prune
from sngrtl.search.pair.table import PairTable

BAND = WINDOW + 2
"""The entries that the search for prices visits. Prices that ignored those just outside the window would be escaped."""


@dataclass(frozen=True, eq=False)
class Trellis:
    """The cheap paths of all strips, as one graph. States are numbered by strip, and then by column."""

    edges: np.ndarray
    """Records of the type `EDGE`, in the order of their sources."""
    first_state: Ints
    """`[strip, column]`, with one more column for where the strip ends. So is `first_edge`."""
    first_edge: Ints
    least: float
    """The sum of the strips' optima. A real sequence costs this plus the regrets of its moves in every strip."""
    complete: float
    """A strip's path is here if its regrets add up to less than this."""


@dataclass(frozen=True, eq=False)
class Strips:
    table: PairTable
    limit: float
    """For `max`, the error above which a cell costs 1. A bound above zero proves that no sequence keeps to it."""
    rows: Ints
    """The boundaries."""
    low: Ints
    """`[boundary, column]`. This and `prices` are as in `Strip`."""
    prices: Floats

    @classmethod
    def unpriced(cls, table: PairTable, near: Ints, height: int, limit: float = 0.0) -> "Strips":
        """Strips of at most `height` rows, whose windows lie around the entries of the sequence `near`."""
        rows = np.linspace(0, table.n, -(-table.n // height) + 1).round().astype(np.int64)
        low = table.overlaps(near)[rows].astype(np.int64) - WINDOW // 2
        return cls(table, limit, rows, low, np.zeros((len(rows), table.n, 2 * WINDOW)))

    def __len__(self) -> int:
        return len(self.rows) - 1

    def bound(self, budget: Budget) -> float:
        """A lower bound on the table's cost. It is minus infinity if the budget ends first."""

        def solve(index: int) -> float:
            strip = self._strip(index, banded=False)
            return cost_to_go(strip, _table_for(strip, 2), budget.stop)

        least = self.table.first_row_cost(self.limit) + sum(budget.map("Bounding", solve, range(len(self))))
        return least - self.rounding(least)

    def rounding(self, cost: float) -> float:
        """More than the floating-point error in the sums along any path of about this cost."""
        n = self.table.n
        # A term goes through fewer than 8 roundings in each strip and column, and one for each row. No partial sum is
        # larger than the cost and all the prices on the path.
        roundings = (n + 1) * (8 * len(self) + 1)
        largest = abs(cost) + 4 * n * float(np.abs(self.prices).max(axis=(1, 2)).sum())
        return 4 * roundings * float(np.finfo(float).eps) * largest

    def trellis(self, slack: float, room: int, budget: Budget, *, banded: bool = False) -> Trellis | None:
        """Each strip's paths within `slack` of its best, with `room` states in a column. None if the budget ends.

        With `banded`, paths that leave the band around the windows are ignored. That is quicker, and proves nothing.
        """
        n = self.table.n
        starts = np.zeros((len(self), 2, n + 2), np.int64)

        def solve(index: int) -> tuple[np.ndarray, float, float]:
            strip = self._strip(index, banded)
            table = _table_for(strip, n + 1)
            least = cost_to_go(strip, table, budget.stop)
            if budget.over:
                return np.empty(0, EDGE), least, 0.0
            fits = min(room, table[0].size)
            edges = np.empty(n * fits * (INSIDE + len(strip.target)), EDGE)
            complete = prune(strip, table, slack, fits, edges, starts[index])
            return edges[: starts[index, 1, -1]].copy(), least, complete

        parts, least, complete = zip(*budget.map("Bounding", solve, range(len(self))), strict=True)
        if budget.over:
            return None
        starts[1:] += np.cumsum(starts[:-1, :, -1:], axis=0)
        for part, offset in zip(parts, starts[:, 0, 0], strict=True):
            part["source"] += offset
            part["target"] += offset
        total = self.table.first_row_cost(self.limit) + sum(least)
        return Trellis(np.concatenate(parts), starts[:, 0].copy(), starts[:, 1].copy(), total, min(complete))

    def _strip(self, index: int, banded: bool) -> Strip:
        table, (bottom, top), sides = self.table, self.rows[index : index + 2], slice(index, index + 2)
        columns = np.arange(table.n + 1)
        first, last = np.maximum(columns + bottom - table.n, 0), np.minimum(columns, bottom)
        if banded:
            low = self.low[index] - (BAND - WINDOW) // 2
            first, last = np.maximum(first, low), np.minimum(last, low + BAND - 1)
        target, weight = (part[bottom + 1 : top + 1].astype(np.float64) for part in (table.target, table.weight))
        ones = np.bitwise_count(np.arange(1 << (top - bottom)))
        return Strip(target, weight, table.power, self.limit, self.low[sides], self.prices[sides], first, last, ones)


def _table_for(strip: Strip, columns: int) -> Floats:
    return np.empty((columns, (strip.last - strip.first).max() + 1, len(strip.ones)))
