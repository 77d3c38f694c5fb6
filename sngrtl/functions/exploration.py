"""One search for a function's circuit, and the results that can be chosen from it."""

import dataclasses
import math

import numpy as np

from sngrtl.accuracy.cases import SEARCH_SEED
from sngrtl.accuracy.operands import hold_out, tally
from sngrtl.cost.estimate import generator_transistors
from sngrtl.functions.finalists import Candidate, Finalists, Measured, designed, merit, quiet_cases
from sngrtl.functions.requests import check_range, check_request
from sngrtl.functions.small.blueprint import Blueprint
from sngrtl.functions.small.designer import Designer, allowance, error_of, part_of
from sngrtl.functions.small.space import any_circuits_floor
from sngrtl.generators.models import Ints, Ramp
from sngrtl.problem.problem import Problem, parsed
from sngrtl.result.options import Options, command
from sngrtl.result.result import Result, objective_value, pinned_generators
from sngrtl.search.assembly import problem_words
from sngrtl.search.budget import Budget
from sngrtl.support.errors import CheckFailed

_SEARCH_SHARE = 0.8
"""Of a time limit. The rest is for Yosys."""
_FINALISTS = 12
_TITLES = {"mae": "an MAE", "mse": "an MSE", "max": "a largest error"}


class Exploration:
    """`max_area` limits the generator, so it steers the search. A limit on the error only picks from the front."""

    def __init__(
        self,
        problem: Problem,
        n: int,
        options: Options,
        counts: Ints | None = None,
        max_area: float | None = None,
        cores: int | None = None,
    ) -> None:
        check_request(problem, n, options)
        self.problem, self.n, self.options, self.max_area = problem, n, options, max_area
        self._budget = Budget(effort=options.effort, time_limit=options.time_limit, seed=options.seed, cores=cores)
        training, held = (None, None) if counts is None else hold_out(counts)
        self._held: Ints | None = held
        self._data = None if training is None else tally(training)
        # Where the error is reported on a sample, the search sees another.
        self._cases = quiet_cases(problem, n, self._data, seed=SEARCH_SEED)
        check_range(problem, self._cases)
        self._untuned: Candidate | None = None
        count = 0.4 * options.time_limit if options.time_limit else _FINALISTS * options.effort**0.3
        count = round(min(max(count, 2), 2 * _FINALISTS))
        self._finalists = Finalists(
            [], self._build, self._sketch, options.objective, self._budget.cores, count, max_area
        )

    def check_reach(self, max_error: float | None) -> None:
        """Refuses, before any time is spent, an error that no circuit has."""
        cases, objective = self._cases, self.options.objective
        floor = cases.value(any_circuits_floor(cases, objective), objective)
        if max_error is not None and max_error < floor * (1 - 1e-9) - 1e-15 and not cases.sampled:
            raise CheckFailed(
                f"no design fits: at N={self.n}, rounding to a count gives every circuit {_TITLES[objective]} of "
                f"at least {floor:.6g}. Take a larger N"
            )

    def search(self) -> None:
        """With rows held out, a first search for all operands gives the start, and the design to test against."""
        problem, options, budget = self.problem, self.options, self._budget
        room = math.inf if self.max_area is None else self._room(self.max_area)
        with budget.catching_interrupt(), part_of(budget, _SEARCH_SHARE if options.time_limit else 1):
            general = None
            if self._held is not None:
                general = Designer(problem, quiet_cases(problem, self.n, None, seed=SEARCH_SEED), options, room)
                with part_of(budget, 0.5):
                    found = [each for each in general.run(budget) if each.area <= allowance(problem, self.n, options)]
                self._untuned = min(
                    found, key=lambda each: merit(each.error, each.area, options.objective), default=None
                )
            self._finalists.candidates = Designer(problem, self._cases, options, room).run(budget, general)

    def levels(self) -> list[float]:
        return self._finalists.levels()

    def pick(self, max_error: float | None = None) -> Result | None:
        """As `choose`, but None if no design fits."""
        if max_error is not None:
            chosen = self._finalists.smallest(max_error)
        elif self.max_area is not None:
            chosen = self._finalists.most_accurate()
        else:
            chosen = self._finalists.default(allowance(self.problem, self.n, self.options))
        return self._finished(chosen, max_error) if chosen else None

    def choose(self, max_error: float | None = None) -> Result:
        if result := self.pick(max_error):
            return result
        nearest = self._finalists.most_accurate()
        if nearest is None:
            raise CheckFailed("no design fits: every generator that was found is too large. Try more --effort")
        table = ", --generator table" * (self.options.generator != "table" and self.max_area is None)
        raise CheckFailed(
            f"no design fits; the most accurate has {_TITLES[self.options.objective]} of "
            f"{objective_value(self._finalists.result(nearest)):.6g}, in a core of {nearest.transistors} transistors. "
            f"Try more --effort{table} or a larger N"
        )

    def _build(self, blueprint: Blueprint) -> Result:
        return designed(self.problem, self.n, blueprint, self.options.objective, self._data)

    def _sketch(self, blueprint: Blueprint) -> Result:
        row = [*(counts[0] for counts in self._cases.operands.values()), 1]
        return designed(self.problem, self.n, blueprint, self.options.objective, np.array([row], np.int64))

    def _room(self, max_area: float) -> float:
        """What is left of the generator's area beside the counter and what is pinned."""
        inputs = self.problem.inputs
        generators = dict.fromkeys(inputs, Ramp()) | pinned_generators(self.problem, self.n)
        parts = parsed(self.problem)
        circuit = "\n".join(f"{name} = {' & '.join(parts.operands)}" for name in parts.outputs)
        least = generator_transistors(self._sketch(Blueprint(circuit, {}, generators)))
        if least > max_area:
            raise CheckFailed(f"no design fits: the smallest generator at N={self.n} has {least} transistors")
        return max_area - least

    def _finished(self, chosen: Measured, max_error: float | None) -> Result:
        """With what is known of the search, and the command that repeats it."""
        problem, options, result = self.problem, self.options, self._finalists.result(chosen)
        words = [*problem_words(problem, self.n), *options.flags(), *["--operands", "FILE"] * (self._data is not None)]
        for flag, limit in (("--max-error", max_error), ("--max-area", self.max_area)):
            words += [] if limit is None else [flag, f"{limit:.12g}"]
        notes = {"designed": result.notes["designed"] | {"transistors": chosen.transistors}}
        if self._held is not None and self._untuned:
            test = quiet_cases(problem, self.n, tally(self._held))
            errors = (error_of(problem, each.blueprint, test, options.objective) for each in (chosen, self._untuned))
            notes["held_out"] = {"rows": len(self._held)} | dict(zip(("tuned", "untuned"), errors, strict=True))
        status = "time limit" if options.time_limit else "effort spent"
        status = "interrupted" if self._budget.interrupted else "optimal" if result.optimal else status
        return dataclasses.replace(result, status=status, commands=(command("synth", *words),), notes=notes)
