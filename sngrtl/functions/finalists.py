"""Chooses among the designs that a search found for a function, by the areas that Yosys counts."""

import dataclasses
import math
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from decimal import ROUND_CEILING, Context

from sngrtl.accuracy.cases import Cases, build_cases
from sngrtl.cost.estimate import core_transistors, generator_transistors
from sngrtl.functions.small.blueprint import Blueprint
from sngrtl.functions.small.space import any_circuits_floor
from sngrtl.generators.models import Ints
from sngrtl.problem.problem import Problem, amended, parsed
from sngrtl.result.result import Result, objective_value
from sngrtl.search.assembly import assemble
from sngrtl.search.task import Incumbent, Task
from sngrtl.support import progress
from sngrtl.support.errors import InputWarning
from sngrtl.tools import yosys

_DOUBT = 90
"""Transistors by which an estimate may well be wrong."""
_LEVELS = 10


@dataclass(frozen=True, eq=False)
class Candidate:
    blueprint: Blueprint
    error: float
    """The objective as users see it, perhaps on a sample."""
    area: int
    """The estimate for the whole core."""


@dataclass(frozen=True, eq=False)
class Measured:
    blueprint: Blueprint
    error: float
    transistors: int
    """Of the whole core."""


def merit(error: float, area: int, objective: str) -> tuple[float, int]:
    """What the default design minimises: 2% more area has to buy 1% less error."""
    return error ** (1 if objective == "mse" else 2) * area, area


def with_circuit(problem: Problem, blueprint: Blueprint) -> Problem:
    return amended(problem, circuit=blueprint.circuit, copies=blueprint.copies)


def designed(problem: Problem, n: int, blueprint: Blueprint, objective: str, data: Ints | None) -> Result:
    """A blueprint as a result, with the bound that holds for every circuit."""
    problem = with_circuit(problem, blueprint)
    cases = quiet_cases(problem, n, data)
    incumbent = Incumbent(Task(cases, objective, (), blueprint.generators))
    incumbent.offer([])
    incumbent.prove(any_circuits_floor(cases, objective), "rounding floor")
    circuit = parsed(problem).circuit
    gates = sum(gate.op in ("and", "or", "xor", "mux") for gate in circuit.gates)
    notes = {"designed": {"gates": gates, "flip_flops": len(circuit.flops)}}
    fields = {"status": "optimal" if incumbent.optimal else "effort spent", "source": "search", "commands": ()}
    return assemble(problem, incumbent, blueprint.generators, data, notes=notes, **fields)


def quiet_cases(problem: Problem, n: int, data: Ints | None, **options: int) -> Cases:
    """Without the warning about targets outside the range, for which `check_range` has its own message."""
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        return build_cases(problem, n, data, **options)


@dataclass
class Finalists:
    """A choice depends on its own arguments alone, never on what earlier ones measured, so a command repeats it."""

    candidates: Sequence[Candidate]
    build: Callable[[Blueprint], Result]
    sketch: Callable[[Blueprint], Result]
    """The same hardware, scored on next to nothing."""
    objective: str
    cores: int
    count: int
    """How many are measured for one choice. Yosys scatters so widely that each further one may well win."""
    max_area: float | None = None
    """Of the generator."""
    _measured: dict[Candidate, Measured | None] = dataclasses.field(default_factory=dict)
    _results: dict[Measured, Result] = dataclasses.field(default_factory=dict)

    def default(self, allowance: float) -> Measured | None:
        """The best by `merit` of the cores within the allowance, or failing that, of those estimated to be."""
        within = [each for each in self.candidates if each.area <= allowance + _DOUBT / 4]
        within.sort(key=lambda each: merit(each.error, each.area, self.objective))
        fitting = self._first(within, self.count, allowance) or self._first(within, self.count)
        return min(fitting, key=lambda each: merit(each.error, each.transistors, self.objective), default=None)

    def smallest(self, max_error: float) -> Measured | None:
        limit = max_error * (1 + 1e-9) + 1e-15
        within = sorted((each for each in self.candidates if each.error <= limit), key=lambda each: each.area)
        while within:
            near = [each for each in within[: self.count * 2 // 3] if each.area <= within[0].area + _DOUBT]
            for each in sorted(self._measure(near), key=lambda each: (each.transistors, each.error)):
                if objective_value(self.result(each)) <= limit:
                    return each
            within = within[len(near) :]
        return None

    def most_accurate(self) -> Measured | None:
        fitting = self._first(sorted(self.candidates, key=lambda each: (each.error, each.area)), 2)
        return min(fitting, key=lambda each: (each.error, each.transistors), default=None)

    def result(self, chosen: Measured) -> Result:
        """Scored on all operands, which for three inputs takes seconds."""
        if chosen not in self._results:
            self._results[chosen] = self.build(chosen.blueprint)
        return self._results[chosen]

    def levels(self) -> list[float]:
        """Round limits on the error, spread from the least that was reached to what the smallest circuits give."""
        errors = sorted(each.error for each in self.candidates)
        low = next((error for error in errors if error > 0), 1.0)
        high = min(errors[-1], max(30 * low, 0.03) if self.objective != "mse" else max(900 * low, 1e-3))
        # Closer together at the accurate end, where most of the area goes.
        spread = (low * (high / low) ** (step / (_LEVELS - 1)) ** 1.6 for step in range(_LEVELS))
        rounded = Context(3, ROUND_CEILING).create_decimal_from_float
        return sorted({float(rounded(level)) for level in (errors[0], *spread)})

    def _first(self, ranked: Sequence[Candidate], count: int, largest: float = math.inf) -> list[Measured]:
        """Those that fit, of the first `count` at a time among which any does."""
        for start in range(0, len(ranked), count):
            if fitting := [
                each for each in self._measure(ranked[start : start + count]) if each.transistors <= largest
            ]:
                return fitting
        return []

    def _measure(self, candidates: Sequence[Candidate]) -> list[Measured]:
        """Leaves out the designs whose generator is too large."""

        def measure(candidate: Candidate, result: Result) -> Measured | None:
            if self.max_area is not None and generator_transistors(result) > self.max_area:
                return None
            return Measured(candidate.blueprint, candidate.error, core_transistors(result))

        if new := [each for each in candidates if each not in self._measured]:
            yosys.start()
            with progress.step("Measuring the finalists with Yosys") as report, ThreadPoolExecutor(self.cores) as pool:
                results = [self.sketch(each.blueprint) for each in new]
                for done, (each, measured) in enumerate(zip(new, pool.map(measure, new, results), strict=True), 1):
                    self._measured[each] = measured
                    report(done / len(new))
        return [measured for each in candidates if (measured := self._measured[each])]
