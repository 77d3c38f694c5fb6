"""The searches for one function's circuit, and the results that can be chosen from them."""

import contextlib
import dataclasses
import math

import numpy as np

from sngrtl.accuracy.cases import SEARCH_SEED, Cases
from sngrtl.accuracy.operands import hold_out, tally
from sngrtl.accuracy.targets import warn_of_constant_targets, warn_of_domain
from sngrtl.cost.estimate import generator_transistors
from sngrtl.functions.blueprint import Blueprint, with_circuit
from sngrtl.functions.compiler.driver import Compilation
from sngrtl.functions.finalists import (
    Candidate,
    Finalists,
    Measured,
    designed,
    error_levels,
    error_of,
    merit,
    priced_error,
    quiet_cases,
)
from sngrtl.functions.requests import check_range, check_request, is_small
from sngrtl.functions.shared.front import any_circuits_floor, part_of
from sngrtl.functions.small.designer import Designer, allowance
from sngrtl.generators.models import Ints, Ramp
from sngrtl.problem.problem import Problem, parsed
from sngrtl.result.options import Options, command
from sngrtl.result.result import Result, objective_value, pinned_generators
from sngrtl.search.assembly import problem_words
from sngrtl.search.budget import Budget
from sngrtl.support.errors import CheckFailed, InputError

_SEARCH_SHARE = 0.8
"""The share of a time limit that goes to the searches. The rest is for Yosys."""
_COMPILER_SHARE, _UNTUNED_SHARE = 0.35, 0.1
"""The compiler's share of the effort or of the time: beside the other search, and for a design to test against."""
_MANY_OPERANDS = 20
"""Yosys takes seconds for a core with so many operands, so it measures fewer finalists."""
_FINALISTS = 12
_CLEAR_WIN = 0.94
"""For a small function, a compiled design is the default only if its merit is below this share of the other's."""
_FAR_BETTER = 0.36
"""A core beyond the allowance is the default only below this share of the merit: 0.6 of the error, at one area."""
_BETTER_THAN_IGNORING = (0.5, 0.9)
"""In place of a design that ignores an input comes one with the first share of its error, or else with the second."""
_TITLES = {"mae": "an MAE", "mse": "an MSE", "max": "a largest error"}


class Exploration:
    """A function of up to three inputs goes to the search for small functions, and a formula goes to the compiler.

    A small formula goes to both. `max_area` limits the generator, so it steers the searches. A limit on the error only
    picks from their fronts.
    """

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
        warn_of_domain(problem)
        check_range(problem, self._cases)
        if counts is None:
            warn_of_constant_targets(problem, n, np.atleast_2d(self._cases.target))
        self._is_small = is_small(problem)
        self._allowance = allowance(problem, n, options) if self._is_small else math.inf
        self._untuned: Candidate | None = None
        self._fronts: list[Finalists] = []

    def check_reach(self, max_error: float | None) -> None:
        """Refuses, before any time is spent, an error that no circuit has."""
        cases, objective = self._cases, self.options.objective
        floor = self._floor()
        if max_error is not None and max_error < floor * (1 - 1e-9) - 1e-15 and not cases.sampled:
            raise CheckFailed(
                f"no design fits: at N={self.n}, rounding to a count gives every circuit {_TITLES[objective]} of "
                f"at least {floor:.6g}. Take a larger N"
            )

    def search(self) -> None:
        options, budget = self.options, self._budget
        room = math.inf if self.max_area is None else self._room(self.max_area)
        compilation = None
        if parsed(self.problem).function:
            compilation = Compilation(self.problem, self._cases, options.objective)
        with budget.catching_interrupt(), part_of(budget, _SEARCH_SHARE if options.time_limit else 1):
            if compilation and not self._is_small:
                self._compile(compilation, room)
                return
            with part_of(budget, 1 - _COMPILER_SHARE if options.time_limit and compilation else 1):
                self._search_small(room)
            if compilation and not (compilation.is_one_small_function and self._is_near_the_floor()):
                # The other search has designs for whatever the compiler refuses.
                with contextlib.suppress(InputError), part_of(budget, 1 if options.time_limit else _COMPILER_SHARE):
                    self._add_front(compilation.search(options, budget, room), 1 / 3)

    def _floor(self) -> float:
        cases, objective = self._cases, self.options.objective
        return cases.value(any_circuits_floor(cases, objective), objective)

    def _is_near_the_floor(self) -> bool:
        """Whether so little error is left that no larger core could be far better."""
        errors = (each.error for each in self._fronts[0].candidates if each.area <= self._allowance)
        power = 1 if self.options.objective == "mse" else 2
        return bool(_FAR_BETTER * min(errors, default=math.inf) ** power <= self._floor() ** power)

    def _search_small(self, room: float) -> None:
        """With rows held out, a first search for all operands gives the start, and the design to test against."""
        general = None
        if self._held is not None:
            general = Designer(self.problem, self._all_operands(), self.options, room)
            with part_of(self._budget, 0.5):
                self._keep_untuned(general.run(self._budget))
        self._add_front(Designer(self.problem, self._cases, self.options, room).run(self._budget, general), 1)

    def _compile(self, compilation: Compilation, room: float) -> None:
        if self._held is not None:
            # The formula may be undefined for operands that the user does not have.
            with contextlib.suppress(InputError), part_of(self._budget, _UNTUNED_SHARE):
                general = Compilation(self.problem, self._all_operands(), self.options.objective)
                self._keep_untuned(general.search(self.options, self._budget, room))
        share = 2 / 3 if len(self._cases.operands) < _MANY_OPERANDS else 1 / 3
        self._add_front(compilation.search(self.options, self._budget, room), share, batches=3)

    def _all_operands(self) -> Cases:
        return quiet_cases(self.problem, self.n, None, seed=SEARCH_SEED)

    def _keep_untuned(self, found: list[Candidate]) -> None:
        allowed = [each for each in found if each.area <= self._allowance]
        self._untuned = min(allowed, key=lambda each: merit(each, self.options.objective), default=None)

    def _add_front(self, candidates: list[Candidate], share: float, batches: int = 1) -> None:
        """`share` scales the number of finalists that Yosys measures for one choice."""
        options = self.options
        count = 0.4 * options.time_limit if options.time_limit else _FINALISTS * options.effort**0.3
        count = round(min(max(share * count, 2), 2 * _FINALISTS))
        settings = options.objective, self._budget.cores, count, self.max_area, batches
        self._fronts.append(Finalists(candidates, self._build, self._sketch, *settings))

    def levels(self) -> list[float]:
        return error_levels([each.error for front in self._fronts for each in front.candidates], self.options.objective)

    def pick(self, max_error: float | None = None) -> Result | None:
        """As `choose`, but None if no design fits."""
        if max_error is not None:
            smallest = (each for front in self._fronts if (each := front.smallest(max_error)))
            chosen = min(smallest, key=lambda each: (each.blueprint.latency, each.area), default=None)
        elif self.max_area is not None:
            chosen = self._most_accurate()
        else:
            chosen = self._default()
        return self._finished(chosen, max_error) if chosen else None

    def choose(self, max_error: float | None = None) -> Result:
        if result := self.pick(max_error):
            return result
        nearest = self._most_accurate()
        if nearest is None:
            raise CheckFailed("no design fits: every generator that was found is too large. Try more --effort")
        tables_may_help = self._is_small and self.options.generator != "table" and self.max_area is None
        raise CheckFailed(
            f"no design fits; the most accurate has {_TITLES[self.options.objective]} of "
            f"{objective_value(nearest.result):.6g}, in a core of {nearest.area} transistors. "
            f"Try more --effort{', --generator table' if tables_may_help else ''} or a larger N"
        )

    def _default(self) -> Measured | None:
        chosen, objective = None, self.options.objective
        for front in self._fronts:
            to_beat = _CLEAR_WIN * merit(chosen, objective)[0] if chosen else math.inf
            chosen = front.default(self._allowance, to_beat) or chosen
        if chosen and len(self._fronts) > 1 and self._allowance < math.inf:
            chosen = self._fronts[-1].default(math.inf, _FAR_BETTER * merit(chosen, objective)[0]) or chosen
        return self._reading_every_input(chosen) if chosen and self._ignores_an_input(chosen) else chosen

    def _ignores_an_input(self, design: Candidate) -> bool:
        parts = parsed(with_circuit(self.problem, design.blueprint))
        needed = parts.function.operands if parts.function else parts.operands
        return not {parts.circuit.operand(stream) for stream in parts.circuit.streams}.issuperset(needed)

    def _reading_every_input(self, ignoring: Measured) -> Measured:
        """The best of the designs that are more accurate than one that ignores an input, if there are any."""
        objective = self.options.objective
        for share in _BETTER_THAN_IGNORING:
            limit, found = ignoring.error * share ** (2 if objective == "mse" else 1), []
            for front in self._fronts:
                better = [each for each in front.candidates if each.error < limit and not self._ignores_an_input(each)]
                found.append(dataclasses.replace(front, candidates=better).default(math.inf))
            if any(found):
                return min(filter(None, found), key=lambda each: merit(each, objective))
        return ignoring

    def _most_accurate(self) -> Measured | None:
        found = (each for front in self._fronts if (each := front.most_accurate()))
        return min(found, key=lambda each: (priced_error(each, self.options.objective), each.area), default=None)

    def _build(self, blueprint: Blueprint) -> Result:
        return designed(self.problem, self.n, blueprint, self.options.objective, self._data)

    def _sketch(self, blueprint: Blueprint) -> Result:
        row = [*(counts[0] for counts in self._cases.operands.values()), 1]
        return designed(self.problem, self.n, blueprint, self.options.objective, np.array([row], np.int64))

    def _room(self, max_area: float) -> float:
        """What is left of the generator's area beside the counter and what is pinned."""
        generators = dict.fromkeys(self.problem.inputs, Ramp()) | pinned_generators(self.problem, self.n)
        parts = parsed(self.problem)
        circuit = "\n".join(f"{name} = {' & '.join(parts.operands)}" for name in parts.outputs)
        least = generator_transistors(self._sketch(Blueprint(circuit, {}, generators)))
        if least > max_area:
            raise CheckFailed(f"no design fits: the smallest generator at N={self.n} has {least} transistors")
        return max_area - least

    def _finished(self, chosen: Measured, max_error: float | None) -> Result:
        """The chosen result, with what is known of the search and the command that repeats it."""
        problem, options, result = self.problem, self.options, chosen.result
        words = [*problem_words(problem, self.n), *options.flags()]
        if self._data is not None:
            words += ["--operands", "FILE"]
        for flag, limit in (("--max-error", max_error), ("--max-area", self.max_area)):
            if limit is not None:
                words += [flag, f"{limit:.12g}"]
        notes = {"designed": result.notes["designed"] | {"transistors": chosen.area}}
        if self._held is not None and self._untuned:
            test = quiet_cases(problem, self.n, tally(self._held))
            errors = (error_of(problem, each.blueprint, test, options.objective) for each in (chosen, self._untuned))
            notes["held_out"] = {"rows": len(self._held)} | dict(zip(("tuned", "untuned"), errors, strict=True))
        commands = (command("synth", *words),)
        return dataclasses.replace(result, status=self._status(result), commands=commands, notes=notes)

    def _status(self, result: Result) -> str:
        if self._budget.interrupted:
            return "interrupted"
        if result.optimal:
            return "optimal"
        return "time limit" if self.options.time_limit else "effort spent"
