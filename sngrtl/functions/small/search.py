"""The search for a small function's front. Its shares and temperatures were tuned on five usual functions at N=256."""

import math
from collections.abc import Callable, Iterable

from sngrtl.functions.shared.front import Aim, AnnealingRound, Found, FrontSearch, front_of
from sngrtl.functions.shared.loops import Genome
from sngrtl.functions.small.anneal_loop import AREA_STEP, Schedule
from sngrtl.functions.small.space import MAX_ROWS, Space
from sngrtl.search.budget import Budget

_WORK = 2.2e10
"""The nanoseconds of annealing at effort 1 and N=256."""
_TIDYING_RUN = 8e6
_BEFORE_TIDYING = 0.93
"""The share of a time limit that goes to the rounds."""
_DOUBT = 32
"""A design is kept unless a better one is smaller by more than this, since estimates mislead."""

# A price is for one transistor. At the default's, 100 more of them have to remove 11% of the error above the floor.
_DEFAULT = Aim(price=0.0012, share=0.68, entrants=48, is_default=True)
_ACCURATE = Aim(price=0.0005, share=0.1, entrants=8)
_SMALL = Aim(price=0.007, share=0.14, entrants=24)
_SMALLEST = Aim(price=0.03, share=0.08, entrants=24)


class SmallSearch(FrontSearch):
    """Anneals at several prices on area. `allowance` is the most `Found.area` that the default design may have."""

    activity, shortest_run = "Designing the circuit", 1e7
    rounds = (
        AnnealingRound(share=0.4, divisor=1, first_temperature=0.12, last_temperature=0.03, rows=288),
        AnnealingRound(share=0.3, divisor=4, first_temperature=0.08, last_temperature=0.02, rows=288),
        AnnealingRound(share=0.2, divisor=12, first_temperature=0.055, last_temperature=0.012, rows=1152),
        AnnealingRound(share=0.1, divisor=24, first_temperature=0.035, last_temperature=0.005, rows=MAX_ROWS),
    )

    def __init__(self, space: Space, budget: Budget, allowance: float) -> None:
        super().__init__(budget, (_DEFAULT, _ACCURATE, _SMALL, _SMALLEST))
        self._space, self._allowance = space, int(min(allowance, space.largest))

    def run(self, earlier: Iterable[Found] = ()) -> list[Found]:
        """The designs near the front, smallest first. `earlier` ones may have been scored on other rows."""
        space, budget = self._space, self.budget
        for genome in (space.start(budget.random), *(design.genome for design in earlier)):
            self.keep(space.run(genome, self._schedule(0, 1, 1, 0, 0), budget.stop))
        spent = self.search(
            work=_WORK * max(space.n / 256, 0.25) ** 0.5,
            share=_BEFORE_TIDYING if budget.time_limit else 1,
            is_exact=lambda design: design.objective <= space.floor + 1e-3,
            least_share=0.01,
        )
        return self._tidied(_TIDYING_RUN * min(spent, 1) ** 0.5)

    def starts(self, aim: Aim, count: int) -> list[Genome]:
        return [self._space.start(self.budget.random) for _ in range(max(count, 1))]

    def prepare(self, entrant: Genome, field: int, stage: AnnealingRound, work: float) -> Callable[[], list[Found]]:
        aim, temperatures = self.aims[field], (stage.first_temperature, stage.last_temperature)
        schedule = self._schedule(work, *temperatures, self._price(aim), self._limit(aim))
        return lambda: self._space.run(entrant, schedule, self.budget.stop, stage.rows)

    def energy(self, design: Found, aim: Aim) -> float:
        return math.log(max(design.error - self._space.rules.floor, 1e-9)) + self._price(aim) * design.area

    def suits(self, design: Found, aim: Aim) -> bool:
        return design.area <= self._limit(aim)

    def step_of(self, design: Found) -> int:
        return design.area // AREA_STEP

    def _tidied(self, work: float) -> list[Found]:
        """A short descent from each design near the front drops the gates that do nothing."""
        designs, price = front_of(list(self.best_at.values()), margin=_DOUBT), _DEFAULT.price
        runs = [(each.genome, self._schedule(work, 1e-9, 1e-9, price, each.area)) for each in designs]
        title, tidy = f"{self.activity} (last touches)", {}
        outcomes = self.budget.map(title, lambda run: self._space.run(*run, self.budget.stop), runs)
        for design, outcome in zip(designs, outcomes, strict=True):
            no_worse = (each for each in (design, *outcome) if each.objective <= design.objective)
            best = min(no_worse, key=lambda each: math.log(each.objective + 0.02) + price * each.area)
            tidy[best.area, best.objective] = best
        return [tidy[key] for key in sorted(tidy)]

    def _price(self, aim: Aim) -> float:
        """The small end of the front is where tables do not pay, so only the accurate end discounts them."""
        return aim.price / (self._space.dilution if aim in (_DEFAULT, _ACCURATE) else 1)

    def _limit(self, aim: Aim) -> int:
        return self._space.largest if aim is _ACCURATE else self._allowance

    def _schedule(self, work: float, first_heat: float, last_heat: float, price: float, area_limit: int) -> Schedule:
        return Schedule(float(work), float(first_heat), float(last_heat), float(price), area_limit, self.budget.seed())
