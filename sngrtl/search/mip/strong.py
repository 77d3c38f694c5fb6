"""The stronger MILP, for one gate on two inputs. Its variables are the overlap table H of `pair.table`.

An integer table with H's border is some permutation's exactly when its mixed second differences are
at least zero: they are then the permutation matrix. The model is sparse, and its LP relaxation is tight.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pulp

from sngrtl.generators.models import Ints
from sngrtl.search.mip.formulation import Formulation
from sngrtl.search.pair.table import PairTable, pair_table
from sngrtl.search.task import Task
from sngrtl.support.errors import InputError

MAX_N = 256


def table_for(task: Task) -> PairTable:
    table = pair_table(task)
    if table is None:
        raise InputError("strong-mip needs one output, two inputs with a sequence each, no constants and no flip-flops")
    if task.n > MAX_N:
        raise InputError(f"strong-mip is limited to N={MAX_N}: use --method auto")
    return table


class StrongFormulation(Formulation):
    def __init__(self, task: Task, start: Ints) -> None:
        super().__init__(task)
        self.table = table = table_for(task)
        n, warm = task.n, table.overlaps(table.second(start)).tolist()
        low, high = (bound.tolist() for bound in table.range())
        self.cells = [
            [self.variable("h", warm[a][b], low[a][b], high[a][b], True) for b in range(n + 1)] for a in range(n + 1)
        ]
        for a, b in zip(*np.nonzero(table.weight), strict=True):
            target, weight = float(table.target[a, b]), float(table.weight[a, b])
            self.charge_by_secants(self.cells[a][b], warm[a][b], target, weight, low[a][b], high[a][b], table.slope)
        h = self.cells
        self.differences = [
            pulp.LpAffineExpression([(h[a + 1][b + 1], 1), (h[a + 1][b], -1), (h[a][b + 1], -1), (h[a][b], 1)]) >= 0
            for a in range(n)
            for b in range(n)
        ]
        for constraint in self.differences:
            self.model += constraint
        self.finish()

    def rows(self, value: Callable[[Any], float]) -> list[Ints]:
        overlaps = np.rint([[value(cell) for cell in row] for row in self.cells])
        return self.table.rows(np.diff(np.diff(overlaps, axis=0), axis=1).argmax(axis=1))

    def certify(self, dual: Callable[[Any], float]) -> float | None:
        """The Lagrangian bound. It holds for any multipliers of at least zero, so the LP need not be exact."""
        table, n = self.table, self.task.n
        if not table.power:
            return None
        multipliers = np.maximum(np.reshape([dual(constraint) for constraint in self.differences], (n, n)), 0)
        price = np.diff(np.diff(np.pad(multipliers, 1), axis=0), axis=1)
        low, high = table.range()
        least = np.full((n + 1, n + 1), np.inf)
        for rise in range(n // 2 + 1):
            h = np.minimum(low + rise, high)
            least = np.minimum(least, table.factor * table.cell_costs(h - table.target, table.weight) - price * h)
        rounding = 64 * np.finfo(float).eps * (np.abs(least).sum() + 4 * n * multipliers.sum())
        return float(least.sum() - rounding)
