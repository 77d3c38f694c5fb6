"""Spends a budget on annealing runs, for a front of error against estimated area."""

import contextlib
import math
from abc import abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from sngrtl.accuracy.cases import Cases
from sngrtl.functions.shared.loops import Archive, Genome
from sngrtl.search.budget import Budget
from sngrtl.search.successive_halving import Round, Tournament


@dataclass(frozen=True, eq=False)
class Found:
    genome: Genome
    objective: float
    """In counts, on the search's rows. For `mse` it is the root."""
    error: float
    """What the search descends. It is the objective, unless that is `max`."""
    area: int
    """Estimated transistors. The search for small functions leaves out the two counters and the handshake."""
    passes: int = 1


@dataclass(frozen=True, kw_only=True)
class Aim:
    """One stretch of the front, which has a field of its own in the tournament."""

    price: float
    """What a unit of area adds to the logarithm of the error."""
    share: float
    """Of the work."""
    entrants: int
    """The most runs in the first round."""
    is_default: bool = False
    """Whether the default design is expected here."""


@dataclass(frozen=True, kw_only=True)
class AnnealingRound(Round):
    first_temperature: float
    last_temperature: float
    rows: int
    """The most rows of operands that a run scores on. A hot run cannot tell small differences apart."""


def front_of(designs: Sequence[Found], margin: int = 0, share: float = 0.0) -> list[Found]:
    """The Pareto front: the designs that no smaller one matches in error and in passes.

    Estimates mislead, so the other may have to be smaller by more than a `margin` of transistors, or by a `share`.
    """

    def beats(other: Found, design: Found) -> bool:
        is_smaller = other.area < design.area * (1 - share) - margin
        return is_smaller and other.objective <= design.objective and other.passes <= design.passes

    return [design for design in designs if not any(beats(other, design) for other in designs)]


def archived(archive: Archive) -> list[Found]:
    """The front of what a run met, and last its best design."""
    kept = np.flatnonzero(np.isfinite(archive.figures[:, 0]))
    *met, best = (
        Found(archive.genomes[place].copy(), objective, error, int(area), int(passes))
        for place, (objective, error, area, passes) in zip(kept, archive.figures[kept].tolist(), strict=True)
    )
    return [*front_of(met), best]


class FrontSearch(Tournament[AnnealingRound, Genome, list[Found]]):
    """A tournament for each aim. A run gives the front of what it met, and last its best design."""

    activity: ClassVar[str]
    shortest_run: ClassVar[float]
    """In nanoseconds. A small effort has fewer entrants, and not shorter runs."""

    def __init__(self, budget: Budget, aims: Sequence[Aim]) -> None:
        super().__init__(budget)
        self.aims = aims
        self.best_at: dict[Hashable, Found] = {}
        """The most accurate design at each step of area."""
        self.ends: list[Found] = []
        """Where each run of the latest tournament ended."""

    @abstractmethod
    def starts(self, aim: Aim, count: int) -> list[Genome]:
        """The entrants of the first round."""

    @abstractmethod
    def energy(self, design: Found, aim: Aim) -> float:
        """What the aim minimises."""

    @abstractmethod
    def step_of(self, design: Found) -> Hashable:
        """Of the designs with one step, only the most accurate is kept."""

    def suits(self, design: Found, aim: Aim) -> bool:
        """Whether a design that was found for another aim may lead this one."""
        return True

    def title(self, number: int) -> str:
        return f"{self.activity} (round {number} of {len(self.rounds)})"

    def search(self, work: float, share: float, is_exact: Callable[[Found], bool], least_share: float) -> float:
        """Holds tournaments of growing effort, which total `share` of the budget. Returns the largest effort.

        `work` is that of effort 1. Past `least_share` of the effort, they end once a further one finds no smaller
        design that is exact.
        """
        smallest, spent = math.inf, 0.0
        for effort in self.budget.passes(share):
            works = [work * effort * aim.share for aim in self.aims]
            afforded = (int(each * self.rounds[0].share / self.shortest_run) for each in works)
            fields = [self.starts(aim, min(aim.entrants, most)) for aim, most in zip(self.aims, afforded, strict=True)]
            self.ends, spent = [], max(spent, effort)
            self.compete(fields, works)
            exact = [each.area for each in self.best_at.values() if is_exact(each)]
            before, smallest = smallest, min(exact, default=math.inf)
            if smallest == before < math.inf and spent > self.budget.effort * least_share:
                break
        return spent

    def rank(self, outcomes: Sequence[tuple[int, list[Found]]]) -> list[list[Genome]]:
        for _, met in outcomes:
            self.keep(met)
            self.ends.append(met[-1])
        fields = enumerate(self.aims)
        return [self._ranked([met[-1] for own, met in outcomes if own == field], aim) for field, aim in fields]

    def _ranked(self, ends: Sequence[Found], aim: Aim) -> list[Genome]:
        """The runs' ends, best first, led by the best design so far if that is better still."""
        ranked = sorted(ends, key=lambda each: self.energy(each, aim))
        kept = (each for each in self.best_at.values() if self.suits(each, aim))
        best = min([ranked[0], *kept], key=lambda each: self.energy(each, aim))
        return [each.genome for each in (ranked if best is ranked[0] else [best, *ranked])]

    def keep(self, designs: Iterable[Found]) -> None:
        for design in designs:
            step = self.step_of(design)
            if step not in self.best_at or design.objective < self.best_at[step].objective:
                self.best_at[step] = design


@contextlib.contextmanager
def part_of(budget: Budget, share: float) -> Iterator[None]:
    """For a while, the budget has only this share of its effort, or of the time that is left."""
    effort, time_limit = budget.effort, budget.time_limit
    budget.effort *= share
    budget.time_limit = time_limit and budget.elapsed + share * max(budget.remaining, 1e-3)
    try:
        yield
    finally:
        budget.effort, budget.time_limit = effort, time_limit
        budget.stop[0] = budget.interrupted


def any_circuits_floor(cases: Cases, objective: str) -> float:
    """The cost of the nearest counts, which nothing that outputs a count can beat."""
    return cases.cost(np.clip(np.rint(cases.target), 0, cases.n) - cases.target, objective)
