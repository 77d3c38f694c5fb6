"""The exact optimum, as a shortest path through subsets, for N up to 64.

Row a of H depends only on the *set* of the first a entries. The search is breadth-first branch and bound:
a set is dropped when its cost so far plus a strip bound on the rows to come reaches the cutoff. When a layer outgrows
its room the cutoff is lowered, so the search always ends with a bound: nothing that it dropped costs less than that.
"""

import math
from dataclasses import dataclass

import numpy as np

from sngrtl.generators.models import Ints
from sngrtl.problem.formula import Floats
from sngrtl.search.budget import Budget
from sngrtl.search.pair.strips import find_prices
from sngrtl.search.pair.subset_loop import expand
from sngrtl.search.pair.table import PairTable

MAX_N = 64
_UNPRUNED_N = 16


@dataclass(frozen=True, eq=False)
class Outcome:
    bound: float
    sequence: Ints | None
    """An optimal sequence, if one costs less than the cutoff that was asked for."""


def shortest_path(
    table: PairTable, near: Ints, cutoff: float, room: int, height: int, budget: Budget, limit: float = 0.0
) -> Outcome:
    """Keep up to `room` sets in a layer, and bound with strips of `height` rows."""
    n = table.n
    outlooks = _outlooks(table, near, height, budget) if n > _UNPRUNED_N and table.power else {}
    sets, paid = np.zeros(1, np.uint64), np.array([table.first_row_cost(limit)])
    history = []
    for row in range(1, n + 1):
        errors = np.arange(n + 2) - table.target[row, :, None]
        costs = table.cell_costs(errors, table.weight[row, :, None], limit)
        prices, constant = outlooks.get(row, (np.zeros((n, n + 2, 2)), 0.0))
        outlook = costs[:n, :, None] + prices
        outlook[0] += constant
        sets, paid, origins, cutoff = _layer(sets, paid, costs, outlook, cutoff, room, budget)
        if budget.over:
            return Outcome(0.0, None)
        if not len(sets):
            return Outcome(cutoff, None)
        history.append((sets, origins))
    entries, place = [], 0
    for row in range(n - 1, -1, -1):
        members, place = int(history[row][0][place]), int(history[row][1][place])
        parent = int(history[row - 1][0][place]) if row else 0
        entries.append((members ^ parent).bit_length() - 1)
    return Outcome(min(float(paid[0]), cutoff), np.array(entries[::-1]))


def _outlooks(table: PairTable, near: Ints, height: int, budget: Budget) -> dict[int, tuple[Floats, float]]:
    """For each row, a bound on the rows above it. It takes one set of strips for each offset."""
    partitions = [np.unique([0, *range(offset, table.n, height), table.n]) for offset in range(height)]
    found = budget.map("Bounding", lambda edges: find_prices(table, near, edges, budget), partitions)
    return {int(row): prices.above(b) for prices in found if prices for b, row in enumerate(prices.edges[:-1])}


def _layer(
    parents: np.ndarray,
    paid: Floats,
    costs: Floats,
    outlook: Floats,
    cutoff: float,
    room: int,
    budget: Budget,
) -> tuple[np.ndarray, Floats, np.ndarray, float]:
    """The next layer's sets, costs and parents, and the cutoff that let it fit."""
    n = len(outlook)
    size = min(len(parents) * n, math.ceil(room * 1.5)) + 2 * n
    layer = (np.empty(size, np.uint64), np.empty(size), np.empty(size), np.empty(size, np.int32))
    start = count = 0
    while not budget.over:
        start, count = expand(parents, paid, start, costs, outlook, cutoff, layer, count, budget.stop)
        if count > room:
            cutoff = float(np.partition(layer[2][:count], room)[room])
            kept = np.flatnonzero(layer[2][:count] < cutoff)
            count = len(kept)
            for column in layer:
                column[:count] = column[kept]
        if start == len(parents):
            break
    return layer[0][:count].copy(), layer[1][:count].copy(), layer[3][:count].copy(), cutoff
