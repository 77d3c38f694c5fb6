"""Runs the search for a function's circuit, and hands on its designs as candidates."""

import dataclasses
import functools
import math
from collections.abc import Mapping

from sngrtl.accuracy.cases import Cases
from sngrtl.functions.blueprint import Blueprint, with_circuit
from sngrtl.functions.finalists import Candidate, error_of, merit
from sngrtl.functions.requests import uses_tables
from sngrtl.functions.shared.areas import comparator_area, fixed_area, table_area
from sngrtl.functions.shared.front import Found, part_of
from sngrtl.functions.shared.networks import Generators
from sngrtl.functions.small.decoding import decode
from sngrtl.functions.small.search import SmallSearch
from sngrtl.functions.small.space import Space, plan_streams
from sngrtl.functions.small.tables import inverse_table
from sngrtl.generators.models import Generator, Table, word_width
from sngrtl.problem.problem import Problem, parsed
from sngrtl.result.options import Options
from sngrtl.result.result import pinned_generators
from sngrtl.search.budget import Budget
from sngrtl.search.constructions import subsample
from sngrtl.search.methods import Plan, solve
from sngrtl.search.task import Incumbent, Task

_CHECK_ROWS = 70_000
_OTHER_BLOCKS = slice(0, 18, 3)
"""Which of the runs' ends, best first, a block may take too. Neighbours in that order are often kin."""
_TABLE_GATES, _TABLE_SHARE = 16, 0.3
_BLOCK_PRICES = (0.0008, 0.0002, 0.003)
"""The prices of a transistor at which a block's circuits are picked from its front. The first gives the default."""


def allowance(problem: Problem, n: int, options: Options) -> float:
    """The most transistors that the default core has: about half as many again as one with no circuit at all."""
    if uses_tables(n, options) or problem.pinned:
        return math.inf
    return (100 + 50 * len(problem.inputs)) * max(word_width(n), 5)


class Designer:
    """One search. `generator_area` is the most transistors that the generator may take beyond its counter."""

    def __init__(self, problem: Problem, cases: Cases, options: Options, generator_area: float = math.inf) -> None:
        self.problem, self.options, self.n = problem, options, cases.n
        self.cases = subsample(cases, _CHECK_ROWS, 13)
        self.tables = uses_tables(self.n, options)
        self.pinned = pinned_generators(problem, self.n)
        streams = plan_streams(list(problem.inputs), self.n, self.pinned, problem.stream_ports)
        gates = _TABLE_GATES if self.tables else options.gate_limit
        self.space = Space(cases, options.objective, streams, Generators(gates, self.tables, generator_area))
        self.found: list[Found] = []

    def run(self, budget: Budget, earlier: "Designer | None" = None) -> list[Candidate]:
        """The designs near the front. `earlier` searched the same problem on other rows, and gives a start."""
        fixed = fixed_area(self.n)
        search = SmallSearch(self.space, budget, allowance(self.problem, self.n, self.options) - fixed)
        exact = inverse_table(self.cases) if self.tables and not self.pinned else None
        anneals_tables = self.tables and not exact
        with budget.excluding_compilation():
            with part_of(budget, 1 - _TABLE_SHARE if anneals_tables else 1):
                self.found = search.run(earlier.found if earlier else ())
            output = self.cases.circuit.output
            designs = [(decode(self.space, each.genome, output), fixed + each.area) for each in self.found]
            if exact:  # a sorted table is about half the size of another
                designs.append((exact, fixed + comparator_area(self.n) + table_area(self.n) // 2))
            candidates = [self._candidate(design, area) for design, area in designs]
            if anneals_tables and not budget.over:
                with part_of(budget, 1 if budget.time_limit else _TABLE_SHARE):
                    candidates += self._with_tables_annealed(candidates, budget)
        return candidates

    def _candidate(self, design: Blueprint, area: int) -> Candidate:
        return Candidate(design, error_of(self.problem, design, self.cases, self.options.objective), area)

    def _with_tables_annealed(self, candidates: list[Candidate], budget: Budget) -> list[Candidate]:
        """The best circuit with tables goes to the search that a given circuit gets."""
        objective = self.options.objective
        for best in sorted(candidates, key=lambda each: merit(each, objective)):
            generators = best.blueprint.generators
            free = [name for name, each in generators.items() if isinstance(each, Table) and name not in self.pinned]
            if free:
                break
        else:
            return []
        parts = parsed(with_circuit(self.problem, best.blueprint))
        cases = dataclasses.replace(self.cases, circuit=parts.circuit)
        kept = {name: each for name, each in generators.items() if name not in free}
        incumbent = Incumbent(Task(cases, objective, tuple((name,) for name in free), kept))
        plan = Plan("search", "table", 0, self.options.solver, parts, [generators[name] for name in free])
        answer = solve(incumbent, plan, budget)
        annealed = dataclasses.replace(
            best.blueprint, generators=kept | dict(zip(free, answer.generators, strict=True))
        )
        return [self._candidate(annealed, best.area)]


def block_designs(
    cases: Cases, objective: str, ports: Mapping[str, Generator], budget: Budget, generators: Generators
) -> list[Blueprint]:
    """A few circuits for one block of a compiled formula. `ports` are the operands that arrive as bitstreams."""
    streams = plan_streams(list(cases.operands), cases.n, ports, ports)
    space = Space(cases, objective, streams, generators)
    search = SmallSearch(space, budget, math.inf)
    found = search.run()

    def figure(design: Found, price: float = _BLOCK_PRICES[0]) -> float:
        return math.log(design.error + 0.2) + price * design.area

    best = [min(found, key=functools.partial(figure, price=price)) for price in _BLOCK_PRICES]
    # How evenly a circuit spreads its ones in time is left to chance, and the next block needs a choice.
    others = sorted(search.ends, key=figure)[_OTHER_BLOCKS]
    return [decode(space, each.genome) for each in dict.fromkeys([*best, *others])]
