"""A problem with one gate on two inputs, as a table of costs.

With the first sequence a ramp, let the overlap H[a, b] count the clocks t < a at which the second is below b.
The output count is `base[a, b] + slope * H[a, b]`, so each pair of operands asks for one value of H.
"""

import functools
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from sngrtl.accuracy.model import overlaps
from sngrtl.generators.models import Ints, is_permutation
from sngrtl.logic.elements import index_of
from sngrtl.logic.evaluation import apply_gate
from sngrtl.problem.formula import Floats
from sngrtl.search.task import Task, short_weights

if TYPE_CHECKING:
    from sngrtl.search.pair.cost_loop import Grid

POWERS = {"mae": 1, "mse": 2, "max": 0}
"""How the compiled loops name an objective: by the power of the errors that it sums, or 0 for the largest."""


@dataclass(frozen=True, eq=False)
class PairTable:
    """The arrays are indexed by the two operands' counts."""

    task: Task
    target: Floats
    """The value of H that would give no error."""
    weight: NDArray[Any]
    """How much each cell counts. It is zero outside the domain."""
    slope: int

    @property
    def n(self) -> int:
        return self.task.n

    @property
    def power(self) -> int:
        return POWERS[self.task.objective]

    @property
    def factor(self) -> int:
        """A cost in this table times this is the task's cost."""
        return int(abs(self.slope) ** max(self.power, 1))

    def range(self) -> tuple[NDArray[np.int16], NDArray[np.int16]]:
        """The least and greatest H that a permutation can have."""
        a = np.arange(self.n + 1, dtype=np.int16)
        return np.maximum(a[:, None] + a - np.int16(self.n), 0), np.minimum(a[:, None], a)

    def overlaps(self, second: Ints) -> NDArray[np.int16]:
        return overlaps(np.arange(self.n), second)

    def cell_costs(self, errors: Floats, weight: NDArray[Any], limit: float = 0.0) -> Floats:
        """For `max`, a cell costs its weight if its error is above `limit`, and nothing if not."""
        sizes = np.abs(errors)
        charged = sizes**self.power if self.power else (sizes > limit).astype(np.float64)
        costs: Floats = weight * charged
        return costs

    def first_row_cost(self, limit: float = 0.0) -> float:
        """Row 0 of H is all zeros, whatever the sequence."""
        return float(self.cell_costs(self.target[0], self.weight[0], limit).sum())

    def cost_of(self, table: NDArray[Any]) -> float:
        errors = table - self.target
        if self.power:
            return float(self.cell_costs(errors, self.weight).sum())
        return float((np.abs(errors) * self.weight).max())

    def floor(self) -> float:
        """A lower bound: the cost if each cell could take its best value, whatever the others do."""
        return self.cost_of(np.clip(np.rint(self.target), *self.range()))

    def rows(self, second: Ints) -> list[Ints]:
        """The free groups' sequences, given the second input's entry for each of the first's."""
        (x, y), pinned = self.task.cases.operands, self.task.pinned
        if x in pinned:
            return [second[pinned[x].values(self.n)]]
        if y in pinned:
            return [np.argsort(second)[pinned[y].values(self.n)]]
        return [np.arange(self.n), second]

    def second(self, rows: Ints) -> Ints:
        """The inverse of `rows`."""
        sequences, (x, y) = self.task.sequences(rows), self.task.cases.operands
        return sequences[y][np.argsort(sequences[x])]

    @functools.cached_property
    def turns(self) -> int:
        """4 if a quarter turn of the sequence's plot changes no cost, else 2 if a half turn does not, else 1."""
        a, live = np.arange(self.n + 1), self.weight > 0

        def same(target: Floats, weight: NDArray[Any]) -> bool:
            return np.array_equal(weight, self.weight) and bool((abs(target - self.target)[live] < 1e-12).all())

        if same(a[:, None] - self.target[::-1].T, self.weight[::-1].T):
            return 4
        return 2 if same(self.target[::-1, ::-1] + (a[:, None] + a - self.n), self.weight[::-1, ::-1]) else 1

    @functools.cached_property
    def near_target(self) -> Floats:
        """The target, moved close enough to what H can be for errors to fit 16 bits."""
        low, high = self.range()
        return np.where(self.weight > 0, np.clip(self.target, low - self.n, high + self.n), low)

    def scale_for(self, largest_error: float) -> int:
        """Fixed-point steps to a count: as many as fit, and a multiple of the targets' denominator if it can be."""
        room = int(min(16_000 / (largest_error + 1), 1024))
        denominator = (self.task.cases.denominator or room) * abs(self.slope)
        return room // denominator * denominator or 1 << (room.bit_length() - 1)

    @property
    def overlap_is_output(self) -> bool:
        """Whether the gate is an AND, so that H is the output count itself."""
        return _terms(self.task) == (0, 0, 0, 1)

    @functools.cached_property
    def grid_weight(self) -> float:
        return float(self.grid.weights.sum())

    @functools.cached_property
    def grid(self) -> "Grid":
        from sngrtl.search.pair.cost_loop import Grid

        low, high = self.range()
        largest = max(float(abs(self.near_target - low).max()), float(abs(self.near_target - high).max()))
        scale = self.scale_for(largest)
        rises = np.diff(np.rint(self.near_target * scale).astype(np.int32), axis=0, prepend=0)
        return Grid(padded(rises), padded(short_weights(self.weight)), scale, self.power)


def padded(table: NDArray[Any], spare: int = 0) -> NDArray[np.int16]:
    """A 16-bit copy whose rows are a whole number of vectors, with `spare` vectors more."""
    wide = np.zeros((*table.shape[:-1], (-(-table.shape[-1] // 32) + spare) * 32), np.int16)
    wide[..., : table.shape[-1]] = table
    return wide


def pair_table(task: Task) -> PairTable | None:
    """The table, if the task has this structure and its sequences make a difference."""
    terms = _terms(task)
    if terms is None or terms[3] == 0:
        return None
    (x, y), n, cases = task.cases.operands.values(), task.n, task.cases
    target, weight = np.zeros((n + 1, n + 1)), np.zeros((n + 1, n + 1), np.int8)
    target[x, y] = (cases.target - (terms[0] * n + terms[1] * x + terms[2] * y)) / terms[3]
    if cases.weight is None or task.objective == "max":
        weight[x, y] = 1
        return PairTable(task, target, weight, terms[3])
    weighted = np.zeros(weight.shape)
    weighted[x, y] = cases.weight
    return PairTable(task, target, weighted, terms[3])


def sequences_are_irrelevant(task: Task) -> bool:
    """Whether every choice of permutations gives the same outputs."""
    terms = _terms(task)
    ignores_overlap = terms is not None and terms[3] == 0
    return len(task.free) <= task.ramps or ignores_overlap


def _terms(task: Task) -> tuple[int, int, int, int] | None:
    """The gate's terms, where the output counts depend on the overlaps alone."""
    return gate_terms(task) if task.free and not task.cases.progressive else None


def gate_terms(task: Task) -> tuple[int, int, int, int] | None:
    """The output bit as `c + cx*x + cy*y + cxy*x*y`, if the circuit is one gate on two inputs' own permutations."""
    circuit, inputs = task.cases.circuit, list(task.cases.operands)
    if len(inputs) != 2 or len(circuit.outputs) > 1 or task.cases.constants or not set(circuit.sources) <= set(inputs):
        return None
    if any(index_of(name) for name in inputs):  # an element has no sequence of its own
        return None
    if sorted(name for group in task.free for name in group[:1]) != sorted(set(inputs) - set(task.pinned)):
        return None
    if len(task.free) + len(task.pinned) != 2:
        return None
    if not all(is_permutation(generator.values(task.n)) for generator in task.pinned.values()):
        return None
    z00, z01, z10, z11 = (
        int(circuit.settle(dict(zip(inputs, map(np.bool_, bits), strict=True)), apply_gate)[circuit.output])
        for bits in ((0, 0), (0, 1), (1, 0), (1, 1))
    )
    return z00, z10 - z00, z01 - z00, z11 - z10 - z01 + z00
