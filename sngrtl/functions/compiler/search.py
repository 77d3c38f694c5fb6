"""Spends a budget on annealing runs, for a front of error against estimated area."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from sngrtl.accuracy.cases import Cases
from sngrtl.functions.compiler.anneal_loop import ERROR_OFFSET, Schedule
from sngrtl.functions.compiler.space import Found, Space, blocks_of, front_of, sampled_rows
from sngrtl.functions.finalists import SECOND_PASS_PRICE
from sngrtl.functions.small.genome import Genome
from sngrtl.search.budget import Budget

_WORK = 1.2e10
"""The nanoseconds of annealing at effort 1, for four operands at N=64."""
_SHORTEST_RUN = 2e7
_CHECK_BLOCKS = 64
_DOUBT, _NEAR = 0.03, 0.04
"""Estimates mislead, so a design is dropped only for one that is smaller by the first share. The end of a run may also
have more error than that one, by the second share."""


class Aim(NamedTuple):
    """One stretch of the front."""

    exponent: float
    share: float
    entrants: int
    second_pass_price: float = math.log(SECOND_PASS_PRICE)


class _Round(NamedTuple):
    share: float
    divisor: int
    """The number of runs in this round is that of the entrants over this."""
    first_temperature: float
    last_temperature: float
    forms_from: float
    blocks: int


_ONE_PASS = 5.0
"""A price at which a second pass is never worth while."""
FRONT = (Aim(0.5, 0.6, 32), Aim(0.12, 0.18, 8, _ONE_PASS), Aim(1.5, 0.14, 12, _ONE_PASS), Aim(5.0, 0.08, 8, _ONE_PASS))
_ROUNDS = (
    _Round(0.35, 1, 0.06, 0.012, 0.3, 2),
    _Round(0.27, 3, 0.03, 0.007, 0.0, 4),
    _Round(0.23, 5, 0.016, 0.004, 0.0, 8),
    _Round(0.15, 6, 0.006, 0.001, 0.0, 16),
)


class Search:
    """Successive halving: many short runs from random starts, then fewer and longer ones from the best of those."""

    def __init__(self, space: Space, cases: Cases, objective: str, budget: Budget, aims: Sequence[Aim] = FRONT) -> None:
        self._space, self._budget, self._aims = space, budget, aims
        self._rows = sampled_rows(cases, objective, _ROUNDS[-1].blocks, 1)
        self._check_rows = sampled_rows(cases, objective, _CHECK_BLOCKS, 2)
        self._work = _WORK * (len(cases.operands) / 4) ** 0.6 * (cases.n / 64) ** 0.5
        # In a larger circuit each change matters less.
        self._warmth = min(4 / len(cases.operands), 1) ** 0.6
        self._best_at: dict[tuple[int, int], Found] = {}
        self._ends: list[Found] = []
        """Where each run of the last pass ended. Yosys maps these unrelated designs more differently than kin."""

    def run(self) -> list[Found]:
        """The designs near the front, smallest first, with their errors on rows that the search has not seen.

        Passes grow in effort, and end early once a further one finds no smaller design that is exact.
        """
        space, budget = self._space, self._budget
        self._keep(space.rescored(self._rows, [Found(space.start(budget.random, plain=True), 0, 0, 0, 0)]))
        smallest = math.inf
        for effort in budget.passes():
            self._compete(self._work * effort)
            exact = [each.area for each in self._best_at.values() if each.objective == 0]
            before, smallest = smallest, min(exact, default=math.inf)
            if smallest == before < math.inf and effort > budget.effort / 10:
                break
        front = front_of(list(self._best_at.values()), _DOUBT)
        checked = space.rescored(self._check_rows, [*front, *(end for end in self._ends if _is_near(end, front))])
        return sorted(checked, key=lambda each: (each.area, each.objective))

    def _compete(self, work: float) -> None:
        budget, aims = self._budget, self._aims
        sizes = [max(min(aim.entrants, int(work * aim.share * _ROUNDS[0].share / _SHORTEST_RUN)), 2) for aim in aims]
        fields = [[self._space.start(budget.random, plain=k == 0) for k in range(size)] for size in sizes]
        self._ends = []
        for number, stage in enumerate(_ROUNDS, 1):
            runs = []
            for aim, size, field in zip(aims, sizes, fields, strict=True):
                count = max(size // stage.divisor, 2)
                each = work * aim.share * stage.share / count
                runs += [(aim, genome, self._schedule(each, aim, stage)) for genome in field[:count]]
            runs.sort(key=lambda run: -run[2].work)  # so that the cores finish together
            outcomes = budget.map(f"Compiling the formula (round {number} of {len(_ROUNDS)})", self._anneal, runs)
            for outcome in outcomes:
                self._keep(outcome)
                self._ends.append(outcome[-1])
            if budget.over:
                return
            ends = [(run[0], outcome[-1]) for run, outcome in zip(runs, outcomes, strict=True)]
            fields = [self._ranked([end for own, end in ends if own == aim], aim) for aim in aims]

    def _schedule(self, work: float, aim: Aim, stage: _Round) -> Schedule:
        warmth = self._warmth * max(aim.exponent, 1) ** 0.5
        return Schedule(
            work=float(work),
            first_temperature=stage.first_temperature * warmth,
            last_temperature=stage.last_temperature * warmth,
            exponent=aim.exponent,
            second_pass_price=aim.second_pass_price,
            forms_from=stage.forms_from,
            blocks=min(stage.blocks, blocks_of(self._rows)),
            seed=self._budget.seed(),
        )

    def _anneal(self, run: tuple[Aim, Genome, Schedule]) -> list[Found]:
        """A hot run cannot tell small differences apart, so it takes fewer rows. What it finds is scored on all."""
        return self._space.rescored(self._rows, self._space.run(self._rows, run[1], run[2], self._budget.stop))

    def _ranked(self, ends: Sequence[Found], aim: Aim) -> list[Genome]:
        """The runs' ends, best first, led by the best design so far if that is better still."""

        def energy(design: Found) -> float:
            price = aim.exponent * math.log(design.area) + aim.second_pass_price * (design.passes - 1)
            return math.log(design.error + ERROR_OFFSET) + price

        ranked = sorted(ends, key=energy)
        best = min([ranked[0], *self._best_at.values()], key=energy)
        return [each.genome for each in (ranked if best is ranked[0] else [best, *ranked])]

    def _keep(self, designs: Iterable[Found]) -> None:
        for design in designs:
            step = design.passes, round(160 * math.log(design.area))
            if step not in self._best_at or design.objective < self._best_at[step].objective:
                self._best_at[step] = design


def _is_near(design: Found, front: Sequence[Found]) -> bool:
    rivals = [each for each in front if each.area <= design.area * (1 - _DOUBT) and each.passes <= design.passes]
    return all(design.objective <= each.objective * (1 + _NEAR) for each in rivals)
