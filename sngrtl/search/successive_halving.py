"""Successive halving shares out the annealers' work: many short runs, then longer ones from the best of those."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from sngrtl.generators.models import Ints
from sngrtl.search.budget import Budget

Entrant = TypeVar("Entrant")
Outcome = TypeVar("Outcome")


@dataclass(frozen=True, kw_only=True)
class Round:
    share: float
    """Of the tournament's work."""
    divisor: int
    """One in so many of the entrants runs in this round."""


Stage = TypeVar("Stage", bound=Round)


class Tournament(ABC, Generic[Stage, Entrant, Outcome]):
    """The one driver of successive halving. A subclass says how an entrant is annealed, and how the runs are ranked.

    A *field* is a list of entrants that compete with each other. Several fields may share the rounds and the cores.
    """

    rounds: Sequence[Stage]

    def __init__(self, budget: Budget) -> None:
        self.budget = budget

    @abstractmethod
    def title(self, number: int) -> str:
        """What the user is shown during a round."""

    @abstractmethod
    def prepare(self, entrant: Entrant, field: int, stage: Stage, work: float) -> Callable[[], Outcome]:
        """One run. Its seed is drawn here, so that the order in which the cores take the runs changes nothing."""

    @abstractmethod
    def rank(self, outcomes: Sequence[tuple[int, Outcome]]) -> list[list[Entrant]]:
        """The next round's fields, each with its best entrant first, from each run's field and outcome."""

    def runners(self, entrants: int, stage: Stage) -> int:
        return max(entrants // stage.divisor, min(entrants, 2))

    def is_settled(self) -> bool:
        """Whether the remaining rounds are not needed."""
        return False

    def compete(self, fields: list[list[Entrant]], works: Sequence[float]) -> list[list[Entrant]]:
        """Plays the rounds, with so much work for each field, and returns the fields as they are ranked at the end."""
        sizes = [len(entrants) for entrants in fields]
        for number, stage in enumerate(self.rounds, 1):
            runs = []
            for field, entrants in enumerate(fields):
                count = self.runners(sizes[field], stage)
                work = works[field] * stage.share / count
                runs += [(work, field, self.prepare(entrant, field, stage, work)) for entrant in entrants[:count]]
            runs.sort(key=lambda run: -run[0])  # so that the cores finish together
            outcomes = self.budget.map(self.title(number), lambda run: (run[1], run[2]()), runs)
            fields = self.rank(outcomes)
            if self.is_settled() or self.budget.over:
                break
        return fields


@dataclass(frozen=True, eq=False)
class Run:
    """One run of simulated annealing. `rows` are the sequences that it starts from, and afterwards its best."""

    rows: Ints
    symmetry: int
    """The solver's own code for a restriction on the sequences. 0 is none."""
    heat: float
    """The first temperature, as a multiple of the solver's usual one."""
    cost: float = float("inf")
    moves: int = 0
    seed: int = 0
    threshold: float = 0.0
    """For the objective `max`, the error above which an operand combination is charged."""


@dataclass(frozen=True, kw_only=True)
class _CoolingRound(Round):
    cooling: float
    """A factor on the temperature."""


_ROUNDS = (
    _CoolingRound(share=0.45, divisor=1, cooling=1.0),
    _CoolingRound(share=0.4, divisor=4, cooling=0.8),
    _CoolingRound(share=0.15, divisor=16, cooling=0.55),
)
_THRESHOLDS = (0.75, 0.88, 0.96, 0.995)
"""For `max`, runs minimise the excess over one of these shares of the best largest error so far."""


@dataclass
class _SequenceTournament(Tournament[_CoolingRound, Run, Run]):
    budget: Budget
    anneal: Callable[[Run], Run]
    finished: Callable[[Run], bool]
    best: Run
    largest: float | None
    rounds = _ROUNDS

    def title(self, number: int) -> str:
        return "Searching"

    def runners(self, entrants: int, stage: _CoolingRound) -> int:
        return entrants if stage.divisor == 1 else max(entrants // stage.divisor // 2 * 2, 2)

    def prepare(self, entrant: Run, field: int, stage: _CoolingRound, work: float) -> Callable[[], Run]:
        run = dataclasses.replace(
            entrant,
            symmetry=0 if stage is self.rounds[-1] else entrant.symmetry,
            heat=entrant.heat * stage.cooling,
            moves=int(work),
            seed=self.budget.seed(),
            threshold=(self.largest or 0.0) * _THRESHOLDS[self.budget.seed() % len(_THRESHOLDS)],
        )
        return lambda: run if self.budget.over else self.anneal(run)

    def rank(self, outcomes: Sequence[tuple[int, Run]]) -> list[list[Run]]:
        ranking = sorted([*(run for _, run in outcomes), self.best], key=lambda run: run.cost)
        self.best = ranking[0]
        if self.largest is not None:
            self.largest = min(self.largest, self.best.cost)
        return [ranking]

    def is_settled(self) -> bool:
        return self.finished(self.best)


def candidate_count(moves: float, moves_per_run: float, fewest: int, most: int) -> int:
    """How many runs of about `moves_per_run` moves the first round affords. The number is even, to suit two cores."""
    return int(min(max(moves * _ROUNDS[0].share / moves_per_run, fewest), most)) // 2 * 2


def successive_halving(
    candidates: list[Run],
    anneal: Callable[[Run], Run],
    moves: float,
    budget: Budget,
    largest: float | None,
    finished: Callable[[Run], bool],
) -> Run:
    """Returns the best run of three rounds that share `moves`. The last round lifts the runs' restrictions.

    `largest` is the best cost so far if the objective is `max`. `finished` is given each round's best run, and says
    whether to stop.
    """
    tournament = _SequenceTournament(budget, anneal, finished, candidates[0], largest)
    return tournament.compete([candidates], [moves])[0][0]
