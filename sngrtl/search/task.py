"""What a solver is asked, and the best answer that it has so far."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from sngrtl.accuracy.cases import Cases
from sngrtl.accuracy.model import Sequences, count_errors
from sngrtl.generators.models import Generator, Ints

TOLERANCE = 1e-9
"""The relative difference below which costs are equal. Rounding in a sum of up to 17 million terms is below 1e-12."""

_SOLVER_TOLERANCE = 2e-6

Group = tuple[str, ...]
"""Streams that share one generator."""


@dataclass(frozen=True, eq=False)
class Task:
    """Choose a permutation for each `free` group of streams, so that the objective over `cases` is least."""

    cases: Cases
    objective: str
    free: tuple[Group, ...]
    pinned: Mapping[str, Generator] = field(default_factory=dict)

    @property
    def n(self) -> int:
        return self.cases.n

    @property
    def order_is_free(self) -> bool:
        """Whether the clocks can be reordered without effect, so that one sequence may as well be a ramp."""
        return self.cases.circuit.orderless and not self.pinned and not self.cases.progressive

    @property
    def ramps(self) -> int:
        """How many of the first free groups can be fixed to a ramp with no loss: one or none."""
        return 1 if self.order_is_free else 0

    def sequences(self, rows: "list[Ints] | Ints") -> dict[str, Ints]:
        """Every stream's sequence, given one for each free group."""
        chosen = {name: row for group, row in zip(self.free, rows, strict=True) for name in group}
        return chosen | {name: generator.values(self.n) for name, generator in self.pinned.items()}

    def cost(self, sequences: Sequences) -> float:
        """The objective by the bit-exact model, over all outputs and all progressive lengths. See `Cases.cost`."""
        cases, objective = self.cases, self.objective
        return cases.combined(lambda shift: cases.cost(count_errors(cases, sequences, shift), objective), objective)


def output_scales(cases: Cases) -> tuple[float, ...]:
    """For each output, how much an error of one count weighs in the cost. The widest range has the weight 1."""
    return cases.scales or (1.0,) * len(cases.circuit.outputs)


def fixed_point_scale(target: np.ndarray, n: int) -> int:
    """The steps to a count in the compiled loops: the largest power of two at which every error fits 16 bits."""
    largest_error = max(float(target.max()), n - float(target.min()), n)
    return 1 << min(int(32_000 / largest_error).bit_length() - 1, 10)


def short_weights(weight: np.ndarray) -> np.ndarray:
    """The weights in 16 bits, for the compiled loops. No weight is rounded down to zero."""
    shrink = float(weight.max()) / 8192
    return (np.ceil(weight / shrink) if shrink > 1 else weight).astype(np.int16)


class Incumbent:
    """The best sequences so far, always scored by the bit-exact model, and the best lower bound on their cost."""

    def __init__(self, task: Task, gap: float = 0.0) -> None:
        self.task, self.gap = task, gap
        self.rows: Ints = np.zeros((0, task.n), np.int64)
        self.cost = math.inf
        self.bound = 0.0
        self.proof = "no error is below zero"

    def offer(self, rows: "list[Ints] | Ints") -> None:
        """Keep these sequences, one for each free group, if they are better."""
        candidate = np.array(rows, np.int64).reshape(len(self.task.free), self.task.n)
        if self.task.order_is_free:
            candidate = np.ascontiguousarray(candidate[:, np.argsort(candidate[0])])
        if self.cost < math.inf and np.array_equal(candidate, self.rows):
            return
        cost = self.task.cost(self.task.sequences(candidate))
        if cost < self.cost * (1 - TOLERANCE / 10):
            self.rows, self.cost = candidate, cost

    def prove(self, bound: float, proof: str) -> None:
        """Take note that no sequences cost less than `bound`, give or take rounding in its sum."""
        if self.task.cases.sampled or not bound > 0:
            return
        bound *= 1 - TOLERANCE / 10
        if grain := self.task.cases.grain(self.task.objective):
            bound = math.ceil(bound / grain) * grain
        if bound > self.bound * (1 + TOLERANCE):
            self.bound, self.proof = bound, proof

    def prove_within_tolerance(self, bound: float, proof: str) -> None:
        """As `prove`, for a solver that has closed its gap: it cannot tell apart costs nearer than this."""
        self.prove(self.cost if self.cost - bound <= _SOLVER_TOLERANCE * (10 + self.cost) else bound, proof)

    @property
    def cutoff(self) -> float:
        """A proof that nothing costs less than this makes the incumbent optimal."""
        return self.cost - max(self.task.cases.grain(self.task.objective) * 0.9, self.cost * TOLERANCE / 2)

    @property
    def optimal(self) -> bool:
        return not self.task.cases.sampled and self._within(0.0)

    @property
    def settled(self) -> bool:
        """Whether the cost is within the wanted gap of the bound, so that the work can stop."""
        return self._within(self.gap)

    def _within(self, gap: float) -> bool:
        return self.cost * (1 - gap - TOLERANCE) <= self.bound + 1e-12
