"""The methods that a user can name, and how `auto` picks its solvers by the circuit's structure."""

import importlib
import math
from dataclasses import dataclass

import numpy as np

from sngrtl.generators.models import Folded, Generator, Ints, Ramp, ranks, table_or_ramp
from sngrtl.problem.problem import Parsed
from sngrtl.search.budget import Budget
from sngrtl.search.constructions import bit_reversal, starting_points
from sngrtl.search.floor import rounding_floor
from sngrtl.search.pair.table import PairTable, pair_table, sequences_are_irrelevant
from sngrtl.search.stages import solve_in_stages
from sngrtl.search.strategy import SEARCH_ROWS, Context, Improver, take_optimum
from sngrtl.search.task import Incumbent, Task

_TRIMMING_SHARE = 0.05
# `auto` tries the paper's MILP on circuits that have no other proof, if they are this small.
_MIP_CHOICES, _MIP_GATES, _MIP_NODES = 20_000, 5_000, 1_000


@dataclass(frozen=True)
class Plan:
    """The user's options that say how a task is to be solved."""

    method: str
    generator: str
    gates: int
    """The most gates in all Toffoli networks together."""
    solver: str
    parts: Parsed
    start: list[Generator]
    """An earlier answer to improve on, with a generator for each free group. It is empty if there is none."""


@dataclass(frozen=True)
class Answer:
    generators: list[Generator]
    """The generator of each free group."""
    staged: Ints | None = None
    """The sequences that the decomposition gave, if it was used."""


@dataclass(frozen=True)
class _Method:
    stages: float = 0.0
    """The share of the effort for the decomposition, if the problem states one. With all of it, nothing else runs."""
    searches: bool = True
    proves: bool = False
    """Whether it works on lower bounds beyond the rounding floor."""
    mip: bool = False
    """Whether the MILP is its last step."""


_METHODS = {
    "auto": _Method(stages=0.15, proves=True),
    "search": _Method(stages=0.15),
    "mip": _Method(searches=False, mip=True),
    "strong-mip": _Method(stages=0.15, mip=True),
    "stages": _Method(stages=1.0, searches=False),
}
# The first that suits a task is taken. They are imported in turn, since the searches load numba.
_STRATEGIES = ("previous_bit", "last_sequence", "pair.search", "progressive.search", "circuit.search")


def solve(incumbent: Incumbent, plan: Plan, budget: Budget) -> Answer:
    """Leaves the best sequences and the best bound in `incumbent`, and returns the generators that make them."""
    task = incumbent.task
    table = pair_table(task)
    incumbent.prove(rounding_floor(task.cases, task.objective), "rounding floor")
    if table:
        incumbent.prove(table.floor() * table.factor, "rounding floor")
    if sequences_are_irrelevant(task):
        take_optimum(incumbent, [np.arange(task.n)] * len(task.free), "all permutations are equal")
        return Answer([Ramp()] * len(task.free))
    solver = {"table": _solve_table, "folded": _solve_folded, "gates": _solve_gates}[plan.generator]
    return solver(incumbent, table, plan, budget)


def _solve_table(incumbent: Incumbent, table: PairTable | None, plan: Plan, budget: Budget) -> Answer:
    task, method, staged = incumbent.task, _METHODS[plan.method], None
    _offer_start(incumbent, plan)
    starts = starting_points(task, budget)
    incumbent.offer(starts[0])
    if plan.parts.stages and method.stages and (method.stages == 1 or not incumbent.settled):
        staged = _solve_stages(incumbent, plan, budget, method.stages)
    improvers = _improvers(incumbent, Context(budget, starts, table, method.proves)) if method.searches else []
    small = method.proves and table is None and _is_small(task)
    if small or method.mip:
        from sngrtl.search.mip.run import run_mip

        _improve(incumbent, improvers, budget, 0.1)
        if not (incumbent.settled or budget.over):
            run_mip(incumbent, budget, plan.method, plan.solver, nodes=_MIP_NODES if small else None)
    if not method.mip:
        _improve(incumbent, improvers, budget)
    return Answer([table_or_ramp(row) for row in incumbent.rows], staged)


def _solve_gates(incumbent: Incumbent, table: PairTable | None, plan: Plan, budget: Budget) -> Answer:
    from sngrtl.search.circuit.program import search_sample
    from sngrtl.search.toffoli.search import ToffoliSearch

    search = ToffoliSearch(incumbent.task, search_sample(incumbent.task.cases, SEARCH_ROWS // 4), plan.gates, budget)
    if plan.start:
        search.resume(plan.start)
    search.begin(incumbent)
    _improve(incumbent, [search, *_bounds_only(table, plan, budget)], budget)
    if incumbent.settled and search.has_gates and not budget.over:  # the error is final, but fewer gates may do
        with budget.excluding_compilation():
            search.improve(incumbent, min(budget.effort, 1.0) * _TRIMMING_SHARE)
    return Answer(search.chosen)


def _offer_start(incumbent: Incumbent, plan: Plan) -> None:
    if plan.start:
        incumbent.offer([ranks(generator.values(incumbent.task.n)) for generator in plan.start])


def _improvers(incumbent: Incumbent, context: Context) -> list[Improver]:
    if incumbent.settled or context.budget.over:
        return []
    attempts = (importlib.import_module(f"sngrtl.search.{name}").attempt(incumbent, context) for name in _STRATEGIES)
    improvers: list[Improver] = next(found for found in attempts if found is not None)
    return improvers


def _improve(incumbent: Incumbent, improvers: list[Improver], budget: Budget, share: float = 1.0) -> None:
    if not improvers:
        return
    with budget.excluding_compilation():
        for effort in budget.passes(share):
            for improver in improvers:
                if incumbent.settled or budget.over:
                    return
                improver.improve(incumbent, effort)


def _solve_stages(incumbent: Incumbent, plan: Plan, budget: Budget, share: float) -> Ints:
    """The stage-by-stage solution that is best against the true function."""
    staged = Incumbent(incumbent.task)
    effort = 0.0

    def solve_stage(task: Task) -> Ints:
        best, starts = Incumbent(task), starting_points(task, budget)
        best.offer(starts[0])
        best.prove(rounding_floor(task.cases, task.objective), "rounding floor")
        for improver in _improvers(best, Context(budget, starts, pair_table(task), proves=False)):
            improver.improve(best, effort / len(plan.parts.stages))
        return best.rows

    with budget.excluding_compilation():
        passes = budget.passes(share)
        while (effort := next(passes, 0.0)) or staged.cost == float("inf"):
            staged.offer(solve_in_stages(incumbent.task, plan.parts, solve_stage))
    if share == 1:
        incumbent.rows, incumbent.cost = staged.rows, staged.cost
    incumbent.offer(staged.rows)
    return staged.rows


def _solve_folded(incumbent: Incumbent, table: PairTable | None, plan: Plan, budget: Budget) -> Answer:
    from sngrtl.search.pair.search import PairSearch

    assert table
    n = table.n
    _offer_start(incumbent, plan)
    half = bit_reversal(n // 2) * 2
    incumbent.offer(table.rows(np.concatenate([half, n - 1 - half[::-1]])))
    _improve(incumbent, [PairSearch(table, budget, folded=True), *_bounds_only(table, plan, budget)], budget)
    return Answer([Ramp(), Folded(tuple(incumbent.rows[1].tolist()))])


def _bounds_only(table: PairTable | None, plan: Plan, budget: Budget) -> list[Improver]:
    """The bounds for generators that cannot make every permutation. They still hold for all permutations."""
    from sngrtl.search.pair.bounds import PairBounds

    return [PairBounds(table, budget, offers=False)] if table and _METHODS[plan.method].proves else []


def _is_small(task: Task) -> bool:
    """Whether the paper's MILP is likely to prove the task in a moment."""
    choices = math.factorial(min(task.n, 10)) ** (len(task.free) - task.ramps)
    return choices <= _MIP_CHOICES and len(task.cases) * task.n * len(task.cases.circuit.gates) <= _MIP_GATES
