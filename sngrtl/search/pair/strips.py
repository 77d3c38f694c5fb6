"""A lower bound by Lagrangian (dual) decomposition: cut H into strips of rows, and solve each exactly.

Neighbouring strips share a boundary row. Each strip may choose that row for itself, but pays a price
for its choice, which the neighbour is paid for the same choice. In a real sequence the choices agree
and the prices cancel, so the sum of the strips' optima is a bound *whatever the prices are*. Good prices
are found in floating point and near a known sequence; the bound is then evaluated over all states.
The prices are the Lagrange multipliers.
"""

from dataclasses import dataclass

import numpy as np

from sngrtl.generators.models import Ints
from sngrtl.problem.formula import Floats
from sngrtl.search.budget import Budget
from sngrtl.search.pair import strip_loops
from sngrtl.search.pair.table import PairTable

_WINDOW = 5
_TEMPERATURES = (1.0, 0.5, 0.25, 0.12, 0.06)
_SWEEPS = 7
_MAX_STATES = 1e8


@dataclass(frozen=True, eq=False)
class Prices:
    """Each boundary has prices for a small window of entries, around those of a known sequence."""

    edges: Ints
    """The boundary rows."""
    low: Ints
    """`[boundary, column]`: the first entry of the window."""
    prices: Floats
    """`[boundary, column, entry - low, step]`."""
    least: Floats
    """Each strip's optimum, rounded down."""

    def above(self, boundary: int) -> tuple[Floats, float]:
        """The rows above a boundary cost at least `constant + sum(table[m, h, step])` along its entries."""
        columns, window = self.prices.shape[1:3]
        slot = np.clip(np.arange(columns + 2) - self.low[boundary, :-1, None], 0, window - 1)
        return -self.prices[boundary][np.arange(columns)[:, None], slot], float(self.least[boundary:].sum())


def affordable_height(n: int, work: float) -> int:
    """The tallest strips whose prices can be found in about `work` visits to a state. 0 if none can."""

    def fits(height: int) -> bool:
        states = n * -(-n // height) * _WINDOW * (1 << height)
        # The exact evaluation covers about N/4 entries in a column, and each strip has a fixed cost too.
        return states <= _MAX_STATES and (1 + 12 / 2**height) * states * (len(_TEMPERATURES) * _SWEEPS + n / 8) <= work

    return max((height for height in range(2, min(n, 16) + 1) if fits(height)), default=0)


def strip_bound(table: PairTable, near: Ints, height: int, budget: Budget, limit: float = 0.0) -> float:
    """A lower bound on the table's cost, from strips of `height` rows and prices that suit the sequence `near`.

    For `max`, a result above zero proves that every sequence has an error above `limit`.
    """
    edges = np.linspace(0, table.n, -(-table.n // height) + 1).round().astype(np.int64)
    prices = find_prices(table, near, edges, budget, limit)
    return 0.0 if prices is None else table.first_row_cost(limit) + float(prices.least.sum())


def find_prices(table: PairTable, near: Ints, edges: Ints, budget: Budget, limit: float = 0.0) -> Prices | None:
    """Finds good prices by coordinate ascent on a soft minimum, at ever lower temperatures.

    Returns None if the budget ends first.
    """
    n, strips, height = table.n, len(edges) - 1, int(np.diff(edges).max())
    target, weight, shape = table.target, table.weight.astype(np.float64), (table.power, limit)
    low = table.overlaps(near)[edges].astype(np.int64) - _WINDOW // 2
    ones = np.bitwise_count(np.arange(1 << height))
    likely = np.zeros((n + 1, strips, _WINDOW, 1 << height))
    ahead, within = np.zeros_like(likely), np.zeros_like(likely)
    prices, best = np.zeros((strips + 1, n, _WINDOW, 2)), None
    for heat in _TEMPERATURES:
        temperature = heat * float(table.weight.mean()) / (1 if table.power else 3)
        strip_loops.window_costs(target, weight, shape, edges, low, ones, likely)
        likely -= likely.min(axis=(2, 3), keepdims=True)
        np.exp(np.divide(likely, -temperature, out=likely), out=likely)
        gains = np.exp(np.clip(prices / -temperature, -270, 270))
        for _ in range(_SWEEPS):
            if budget.over:
                return best
            strip_loops.sweep(likely, gains, edges, low, ones, ahead, within)
        prices = np.nan_to_num(-temperature * np.log(gains), nan=0.0, posinf=0.0, neginf=0.0)
        prices[[0, -1]] = 0.0  # nothing is there to pay these back
        if n <= 128 and heat > _TEMPERATURES[-2]:
            continue
        least = np.zeros(strips)
        for strip in range(strips):
            if budget.over:
                return best
            least[strip] = strip_loops.cheapest(target, weight, shape, edges, low, ones, prices, strip)
        # A path adds up n * (height + 2) terms, and no partial sum on the best one is larger than this.
        largest = np.abs(least) + 4 * n * np.abs(prices).max()
        least -= n * (height + 2) * np.finfo(float).eps * largest
        if best is not None and least.sum() < best.least.sum():
            break  # the prices have outgrown the range of exp()
        best = Prices(edges, low, prices, least)
    return best
