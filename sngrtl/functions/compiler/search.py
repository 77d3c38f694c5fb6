"""The search for a compiled formula's front. Its shares and temperatures were tuned on the benchmark `formulas`."""

import itertools
import math
from collections.abc import Callable, Sequence

from sngrtl.accuracy.cases import Cases
from sngrtl.functions.compiler.anneal_loop import ERROR_OFFSET, Schedule
from sngrtl.functions.compiler.score_loop import BLOCK
from sngrtl.functions.compiler.space import Space, blocks_of
from sngrtl.functions.finalists import SECOND_PASS_PRICE
from sngrtl.functions.shared.front import Aim, AnnealingRound, Found, FrontSearch, front_of
from sngrtl.functions.shared.loops import Genome
from sngrtl.search.budget import Budget

_WORK = 1.2e10
"""The nanoseconds of annealing at effort 1, for four operands at N=64."""
_CHECK_BLOCKS = 64
_DOUBT, _NEAR = 0.03, 0.04
"""Estimates mislead, so a design is dropped only for one that is smaller by the first share. The end of a run may also
have more error than that one, by the second share."""
_FORMS_FROM = 0.3
"""The share of a first run for which the blocks keep their forms."""
_ONE_PASS = 5.0
"""A price at which a second pass is never worth while."""
_STEPS_PER_E = 160
"""A design is kept for each of so many steps of area, between one area and e times that."""

# A price is the exponent of the area. The default's is that of `finalists.merit`.
FRONT = (
    Aim(price=0.5, share=0.6, entrants=32, is_default=True),
    Aim(price=0.12, share=0.18, entrants=8),
    Aim(price=1.5, share=0.14, entrants=12),
    Aim(price=5.0, share=0.08, entrants=8),
)
MOST_ACCURATE = (Aim(price=0.03, share=1.0, entrants=8, is_default=True),)


class FormulaSearch(FrontSearch):
    """Only the first `promising` of the equivalent formulas are tried where accuracy counts for more than area."""

    activity, shortest_run = "Compiling the formula", 2e7
    rounds = (
        AnnealingRound(share=0.35, divisor=1, first_temperature=0.06, last_temperature=0.012, rows=2 * BLOCK),
        AnnealingRound(share=0.27, divisor=3, first_temperature=0.03, last_temperature=0.007, rows=4 * BLOCK),
        AnnealingRound(share=0.23, divisor=5, first_temperature=0.016, last_temperature=0.004, rows=8 * BLOCK),
        AnnealingRound(share=0.15, divisor=6, first_temperature=0.006, last_temperature=0.001, rows=16 * BLOCK),
    )

    def __init__(
        self, space: Space, cases: Cases, objective: str, budget: Budget, aims: Sequence[Aim], promising: int = 1
    ) -> None:
        super().__init__(budget, aims)
        self._space, self._promising = space, promising
        self._rows = space.sampled_rows(cases, objective, self.rounds[-1].rows // BLOCK, 1)
        self._check_rows = space.sampled_rows(cases, objective, _CHECK_BLOCKS, 2)
        self._work = _WORK * (len(cases.operands) / 4) ** 0.6 * (cases.n / 64) ** 0.5
        # In a larger circuit each change matters less.
        self._warmth = min(4 / len(cases.operands), 1) ** 0.6

    def run(self) -> list[Found]:
        """The designs near the front, smallest first, with their errors on rows that the search has not seen.

        The ends of the runs are among them, since Yosys maps these unrelated designs more differently than kin.
        """
        space = self._space
        self.keep(space.rescored(self._rows, [Found(space.start(self.budget.random, plain=True), 0, 0, 0)]))
        self.search(self._work, share=1, is_exact=lambda design: design.objective == 0, least_share=0.1)
        front = front_of(list(self.best_at.values()), share=_DOUBT)
        checked = space.rescored(self._check_rows, [*front, *(end for end in self.ends if _is_near(end, front))])
        return sorted(checked, key=lambda each: (each.area, each.objective))

    def starts(self, aim: Aim, count: int) -> list[Genome]:
        """The entrants take turns at the equivalent formulas, best first, and at starting with the fine forms."""
        space = self._space
        formulas = space.formulas if aim.price > 1 else min(self._promising, space.formulas)
        styles = list(itertools.product([True, False] if space.has_fine_forms else [False], range(formulas)))
        turns = zip(range(max(count, 2)), itertools.cycle(styles), strict=False)
        return [space.start(self.budget.random, k < len(styles), *style) for k, style in turns]

    def prepare(self, entrant: Genome, field: int, stage: AnnealingRound, work: float) -> Callable[[], list[Found]]:
        space, rows, aim = self._space, self._rows, self.aims[field]
        warmth = self._warmth * max(aim.price, 1) ** 0.5
        schedule = Schedule(
            work=float(work),
            first_temperature=stage.first_temperature * warmth,
            last_temperature=stage.last_temperature * warmth,
            exponent=aim.price,
            second_pass_price=_second_pass_price(aim),
            forms_from=_FORMS_FROM if stage is self.rounds[0] else 0.0,
            blocks=min(stage.rows // BLOCK, blocks_of(rows)),
            seed=self.budget.seed(),
        )
        return lambda: space.rescored(rows, space.run(rows, entrant, schedule, self.budget.stop))

    def energy(self, design: Found, aim: Aim) -> float:
        price = aim.price * math.log(design.area) + _second_pass_price(aim) * (design.passes - 1)
        return math.log(design.error + ERROR_OFFSET) + price

    def step_of(self, design: Found) -> tuple[int, int]:
        return design.passes, round(_STEPS_PER_E * math.log(design.area))


def _second_pass_price(aim: Aim) -> float:
    return math.log(SECOND_PASS_PRICE) if aim.is_default else _ONE_PASS


def _is_near(design: Found, front: Sequence[Found]) -> bool:
    rivals = [each for each in front if each.area <= design.area * (1 - _DOUBT) and each.passes <= design.passes]
    return all(design.objective <= each.objective * (1 + _NEAR) for each in rivals)
