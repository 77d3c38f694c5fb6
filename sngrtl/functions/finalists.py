"""Chooses among the designs that a search found for a function, by the areas that Yosys counts."""

import dataclasses
import functools
import math
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING, Context
from typing import Any

from sngrtl.accuracy.cases import Cases, build_cases
from sngrtl.accuracy.model import count_errors
from sngrtl.cost.estimate import core_transistors, generator_transistors
from sngrtl.functions.blueprint import Blueprint, with_circuit
from sngrtl.functions.shared.front import any_circuits_floor
from sngrtl.generators.models import Ints
from sngrtl.problem.problem import Problem, parsed
from sngrtl.result.result import Result, objective_value
from sngrtl.search.assembly import assemble
from sngrtl.search.task import Incumbent, Task
from sngrtl.support.cores import map_on_cores
from sngrtl.support.errors import InputWarning
from sngrtl.tools import yosys

SECOND_PASS_PRICE = 1.6
"""A design that takes 2N cycles must have so many times less error, which is about what doubling N would give."""
_DOUBT = 90
"""The transistors by which an estimate may well be wrong."""
_LEVELS = 10
_KIN_PRICE = 0.05
"""The estimates of kindred designs err alike, so each further one of a kind is ranked as this much worse."""


@dataclass(frozen=True, eq=False)
class Candidate:
    blueprint: Blueprint
    error: float
    """The objective as users see it, perhaps on a sample."""
    area: int
    """An estimate of the whole core's transistors."""


@dataclass(frozen=True, eq=False)
class Measured(Candidate):
    """A candidate whose `area` is Yosys's count."""

    build: Callable[[Blueprint], Result]

    @functools.cached_property
    def result(self) -> Result:
        """The design, scored on all operands. For three inputs that takes seconds."""
        return self.build(self.blueprint)


def priced_error(design: Candidate, objective: str) -> float:
    """The error, raised by the price of a second pass if the design takes one."""
    price = SECOND_PASS_PRICE ** (2 if objective == "mse" else 1)
    return design.error * price if design.blueprint.latency else design.error


def merit(design: Candidate, objective: str) -> tuple[float, int]:
    """What the default design minimises: 2% more area has to buy 1% less error."""
    return priced_error(design, objective) ** (1 if objective == "mse" else 2) * design.area, design.area


def designed(problem: Problem, n: int, blueprint: Blueprint, objective: str, data: Ints | None) -> Result:
    """A blueprint as a result, with the bound that holds for every circuit."""
    problem = with_circuit(problem, blueprint)
    cases = quiet_cases(problem, n, data)
    incumbent = Incumbent(Task(cases, objective, (), blueprint.generators))
    incumbent.offer([])
    incumbent.prove(any_circuits_floor(cases, objective), "rounding floor")
    circuit = parsed(problem).circuit
    gates = sum(gate.op in ("and", "or", "xor", "mux") for gate in circuit.gates)
    parts: dict[str, Any] = {"gates": gates, "flip_flops": len(circuit.flops)}
    if blueprint.blocks:
        parts["blocks"] = list(blueprint.blocks)
    if blueprint.rewritten:
        parts["rewritten"] = blueprint.rewritten
    fields = {"status": "optimal" if incumbent.optimal else "effort spent", "source": "search", "commands": ()}
    return assemble(problem, incumbent, blueprint.generators, data, notes={"designed": parts}, **fields)


def error_of(problem: Problem, design: Blueprint, cases: Cases, objective: str) -> float:
    """The design's objective on these cases, as users see it."""
    cases = dataclasses.replace(cases, circuit=parsed(with_circuit(problem, design)).circuit)
    errors = count_errors(cases, {name: generator.values(cases.n) for name, generator in design.generators.items()})
    return cases.value(cases.cost(errors, objective), objective)


def quiet_cases(problem: Problem, n: int, data: Ints | None, **options: int) -> Cases:
    """`build_cases`, without its warning of targets outside the range, for which `check_range` has its own message."""
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        return build_cases(problem, n, data, **options)


def error_levels(errors: Sequence[float], objective: str) -> list[float]:
    """Round limits on the error, spread from the least that was reached to what the smallest circuits give."""
    low = min((error for error in errors if error > 0), default=1.0)
    high = min(max(errors), max(900 * low, 1e-3) if objective == "mse" else max(30 * low, 0.03))
    # The limits are closer together at the accurate end, where most of the area goes.
    spread = (low * (high / low) ** (step / (_LEVELS - 1)) ** 1.6 for step in range(_LEVELS))
    rounded = Context(3, ROUND_CEILING).create_decimal_from_float
    return sorted({float(rounded(level)) for level in (min(errors), *spread)})


def _varied(ranked: Sequence[Candidate], merit_of: Callable[[Candidate], tuple[float, int]]) -> list[Candidate]:
    """The ranking, with the best designs of other kinds moved up among the finalists."""
    met, figures = Counter[tuple[int, str]](), {}
    for design in ranked:
        kind = design.blueprint.latency, design.blueprint.rewritten
        figures[design] = merit_of(design)[0] * (1 + _KIN_PRICE * met[kind])
        met[kind] += 1
    return sorted(ranked, key=figures.__getitem__)


@dataclass
class Finalists:
    """The front of one search.

    A choice depends on its own arguments alone, never on what earlier ones measured, so a command repeats it.
    """

    candidates: Sequence[Candidate]
    build: Callable[[Blueprint], Result]
    sketch: Callable[[Blueprint], Result]
    """Gives the same hardware as `build`, scored on next to nothing."""
    objective: str
    cores: int
    count: int
    """How many are measured for one choice. Yosys scatters so widely that each further one may well win."""
    max_area: float | None = None
    """The most transistors that a generator may have."""
    batches: int = 1
    """Up to so many times `count` are measured, for as long as the estimates of further ones promise a better core."""
    _measured: dict[Candidate, Measured | None] = dataclasses.field(default_factory=dict)

    def default(self, allowance: float, to_beat: float = math.inf) -> Measured | None:
        """The best by `merit` of the cores within the allowance, or failing that, of those estimated to be.

        With a merit `to_beat`, only a core that is within the allowance and has a lower merit is given.
        """

        def merit_of(design: Candidate) -> tuple[float, int]:
            return merit(design, self.objective)

        within = sorted((each for each in self.candidates if each.area <= allowance + _DOUBT / 4), key=merit_of)
        within = _varied(within, merit_of)
        if to_beat < math.inf:
            hopeful = [each for each in within[: self.count] if merit_of(each)[0] * (1 - _DOUBT / each.area) < to_beat]
            fitting = [each for each in self._first(hopeful, self.count, allowance) if merit_of(each)[0] < to_beat]
        else:
            fitting = self._first(within, self.count, allowance) or self._first(within, self.count)
            for start in range(self.count, self.batches * self.count, self.count):
                best = min(map(merit_of, fitting), default=(math.inf, 0))
                fitting += self._measure([each for each in within[start:][: self.count] if merit_of(each) < best])
        return min(fitting, key=merit_of, default=None)

    def smallest(self, max_error: float) -> Measured | None:
        """The smallest core within the error. It takes a second pass only if no core that takes one pass will do."""
        limit = max_error * (1 + 1e-9) + 1e-15
        within = [each for each in self.candidates if each.error <= limit]
        within.sort(key=lambda each: (each.blueprint.latency, each.area))
        while within:
            reach = within[0].blueprint.latency, within[0].area + _DOUBT
            near = [each for each in within[: self.count * 2 // 3] if (each.blueprint.latency, each.area) <= reach]
            measured = self._measure(near)
            for _ in range(self.batches - 1):
                reach = reach[0], min((each.area for each in measured), default=0)
                more = [each for each in within[len(near) :] if (each.blueprint.latency, each.area) < reach]
                near += more[: self.count // 2]
                measured = self._measure(near)
            for each in sorted(measured, key=lambda each: (each.area, each.error)):
                if objective_value(each.result) <= limit:
                    return each
            within = within[len(near) :]
        return None

    def most_accurate(self) -> Measured | None:
        def rank(design: Candidate) -> tuple[float, int]:
            return priced_error(design, self.objective), design.area

        return min(self._first(sorted(self.candidates, key=rank), 2), key=rank, default=None)

    def _first(self, ranked: Sequence[Candidate], count: int, largest: float = math.inf) -> list[Measured]:
        """Measures `count` candidates at a time until some fit, and returns those."""
        for start in range(0, len(ranked), count):
            if fitting := [each for each in self._measure(ranked[start : start + count]) if each.area <= largest]:
                return fitting
        return []

    def _measure(self, candidates: Sequence[Candidate]) -> list[Measured]:
        """Leaves out the designs whose generator is too large."""

        def measure(pair: tuple[Candidate, Result]) -> Measured | None:
            candidate, result = pair
            if self.max_area is not None and generator_transistors(result) > self.max_area:
                return None
            return Measured(candidate.blueprint, candidate.error, core_transistors(result), self.build)

        if new := [each for each in candidates if each not in self._measured]:
            yosys.start()
            pairs = [(each, self.sketch(each.blueprint)) for each in new]
            measured = map_on_cores("Measuring the finalists with Yosys", measure, pairs, self.cores)
            self._measured.update(zip(new, measured, strict=True))
        return [found for each in candidates if (found := self._measured[each])]
