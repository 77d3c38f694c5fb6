"""Spends a budget on annealing runs, for a front of error against estimated area."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from sngrtl.functions.small.anneal_loop import AREA_STEP, Schedule
from sngrtl.functions.small.genome import Genome
from sngrtl.functions.small.space import MAX_ROWS, Found, Space, front_of
from sngrtl.search.budget import Budget

_WORK = 2.2e10
"""The nanoseconds of annealing at effort 1 and N=256."""
_SHORTEST_RUN, _TIDYING_RUN = 1e7, 8e6
_BEFORE_TIDYING = 0.93
"""The share of a time limit that goes to the rounds."""
_DOUBT = 32
"""A design is kept unless a better one is smaller by more than this, since estimates mislead."""


class _Aim(NamedTuple):
    """One stretch of the front."""

    price: float
    share: float
    entrants: int
    allowed_only: bool = True


class _Round(NamedTuple):
    share: float
    divisor: int
    """The number of runs in this round is that of the entrants over this."""
    first_heat: float
    last_heat: float
    rows: int


_AIMS = (_Aim(0.0012, 0.68, 48), _Aim(0.0005, 0.1, 8, False), _Aim(0.007, 0.14, 24), _Aim(0.03, 0.08, 24))
_ROUNDS = (
    _Round(0.4, 1, 0.12, 0.03, 288),
    _Round(0.3, 4, 0.08, 0.02, 288),
    _Round(0.2, 12, 0.055, 0.012, 1152),
    _Round(0.1, 24, 0.035, 0.005, MAX_ROWS),
)


class Search:
    """Anneals at several prices on area. `allowance` is the most `Found.area` that the default design may have."""

    def __init__(self, space: Space, budget: Budget, allowance: float) -> None:
        self.space, self.budget, self.allowance = space, budget, int(min(allowance, space.largest))
        self._best_at: dict[int, Found] = {}

    def run(self, earlier: Iterable[Found] = ()) -> list[Found]:
        """The designs near the front, smallest first. `earlier` ones may have been scored on other rows.

        Passes grow in effort, and end early once a further one finds no smaller design at the rounding floor.
        """
        space = self.space
        for genome in (space.start(self.budget.random), *(design.genome for design in earlier)):
            self._keep(space.run(genome, self._schedule(0, 1, 1, 0, 0), self.budget.stop))
        work, smallest, spent = _WORK * max(space.n / 256, 0.25) ** 0.5, math.inf, 0.0
        for effort in self.budget.passes(_BEFORE_TIDYING if self.budget.time_limit else 1):
            self._compete(work * effort)
            spent = max(spent, effort)
            exact = [each.area for each in self._best_at.values() if each.objective <= space.floor + 1e-3]
            before, smallest = smallest, min(exact, default=math.inf)
            if smallest == before < math.inf and spent > self.budget.effort / 100:
                break
        return self._tidied(_TIDYING_RUN * min(spent, 1) ** 0.5)

    def _compete(self, work: float) -> None:
        """Successive halving: many short runs from nothing, then fewer and longer ones from the best of those."""
        sizes = [max(min(aim.entrants, int(work * aim.share * _ROUNDS[0].share / _SHORTEST_RUN)), 1) for aim in _AIMS]
        fields = [[self.space.start(self.budget.random) for _ in range(size)] for size in sizes]
        for number, stage in enumerate(_ROUNDS, 1):
            runs = []
            for aim, size, field in zip(_AIMS, sizes, fields, strict=True):
                count = max(size // stage.divisor, min(size, 2))
                figures = work * aim.share * stage.share / count, stage.first_heat, stage.last_heat, self._price(aim)
                runs += [(aim, genome, self._schedule(*figures, self._limit(aim))) for genome in field[:count]]
            runs.sort(key=lambda run: -run[2].work)  # so that the cores finish together
            outcomes = self._map(f"round {number} of {len(_ROUNDS)}", [run[1:] for run in runs], stage.rows)
            for outcome in outcomes:
                self._keep(outcome)
            if self.budget.over:
                return
            ends = [(run[0], outcome[-1]) for run, outcome in zip(runs, outcomes, strict=True)]
            fields = [self._ranked([end for own, end in ends if own == aim], aim) for aim in _AIMS]

    def _ranked(self, ends: Sequence[Found], aim: _Aim) -> list[Genome]:
        """The runs' ends, best first, led by the best design so far if that is better still."""

        def energy(design: Found) -> float:
            return math.log(max(design.error - self.space.rules.floor, 1e-9)) + self._price(aim) * design.area

        ranked = sorted(ends, key=energy)
        best = min((ranked[0], *(each for each in self._best_at.values() if each.area <= self._limit(aim))), key=energy)
        return [each.genome for each in (ranked if best is ranked[0] else [best, *ranked])]

    def _tidied(self, work: float) -> list[Found]:
        """A short descent from each design near the front drops the gates that do nothing."""
        designs, price = front_of(list(self._best_at.values()), _DOUBT), _AIMS[0].price
        runs = [(each.genome, self._schedule(work, 1e-9, 1e-9, price, each.area)) for each in designs]
        tidy = {}
        for design, outcome in zip(designs, self._map("last touches", runs, MAX_ROWS), strict=True):
            no_worse = (each for each in (design, *outcome) if each.objective <= design.objective)
            best = min(no_worse, key=lambda each: math.log(each.objective + 0.02) + price * each.area)
            tidy[best.area, best.objective] = best
        return [tidy[key] for key in sorted(tidy)]

    def _map(self, label: str, runs: list[tuple[Genome, Schedule]], rows: int) -> list[list[Found]]:
        def anneal(run: tuple[Genome, Schedule]) -> list[Found]:
            return self.space.run(*run, self.budget.stop, rows)

        return self.budget.map(f"Designing the circuit ({label})", anneal, runs)

    def _price(self, aim: _Aim) -> float:
        """The small end of the front is where tables do not pay, so only the accurate end discounts them."""
        return aim.price / (self.space.dilution if aim.price <= _AIMS[0].price else 1)

    def _limit(self, aim: _Aim) -> int:
        return self.allowance if aim.allowed_only else self.space.largest

    def _schedule(self, work: float, first_heat: float, last_heat: float, price: float, area_limit: int) -> Schedule:
        return Schedule(float(work), float(first_heat), float(last_heat), float(price), area_limit, self.budget.seed())

    def _keep(self, designs: Iterable[Found]) -> None:
        for design in designs:
            step = design.area // AREA_STEP
            if step not in self._best_at or design.objective < self._best_at[step].objective:
                self._best_at[step] = design
