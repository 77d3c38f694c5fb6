"""The smallest binary design of each kind within an error: planned, mapped by Yosys, simulated and measured."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from sngrtl.accuracy.cases import Cases, in_domain, nearest_count, random_counts
from sngrtl.accuracy.operands import tally
from sngrtl.baselines import arrays, polynomials, selections, tables
from sngrtl.baselines.plan import Goal, Plan, error_of
from sngrtl.cost.estimate import Subject, map_to_cmos
from sngrtl.cost.toggles import Simulation
from sngrtl.cost.workload import OPERATIONS, Workload, draw_rounds
from sngrtl.generators.models import Ints
from sngrtl.problem.formula import Floats
from sngrtl.problem.problem import Problem, parsed
from sngrtl.result.options import OBJECTIVES
from sngrtl.result.storage import cases_of
from sngrtl.result.weights import Weights
from sngrtl.support.cores import map_on_cores
from sngrtl.support.errors import ToolError

FINALISTS = 6
"""Of each kind, at each error. Yosys maps these, since an estimate can be a tenth out."""
_MAX_ROWS, _MAX_WINDOWS = 1 << 17, 1 << 12
_NAME = "_binary"


@dataclass(frozen=True, eq=False)
class Baseline:
    title: str
    error: dict[str, float]
    subject: Subject


def binary_length(n: int) -> int:
    """Binary counts in powers of two. To make it divide by another N would weaken it."""
    return 1 << (n - 1).bit_length()


def for_function(problem: Problem, cases: Cases, objective: str, errors: Sequence[float]) -> list[list[Baseline]]:
    """For each of `errors`, a baseline of each kind that reaches it. None at all, if no kind suits the function."""
    goal, domain = _goals(problem, cases, objective)
    unit, ports = cases.unit * cases.n / goal.n, problem.inputs
    limits = [error / unit ** (2 if objective == "mse" else 1) for error in errors]
    kinds = selections.plans(goal, domain, ports, limits)
    if polynomial := polynomials.recognise(domain):
        kinds |= polynomials.plans(goal, polynomial, ports, [name in parsed(problem).bipolar for name in ports], limits)
    if len(ports) == 1:
        kinds |= tables.plans(goal, domain, ports[0], limits)
    scored = goal.operands[: len(goal.target)]
    found: list[list[Baseline]] = [[] for _ in errors]
    for title, levels in kinds.items():
        finalists = [_likeliest(plans) for plans in levels]
        for limit, baselines in zip(limits, found, strict=True):
            # A design that was made for a tighter limit may well be the smallest.
            tighter = [plan for other, plans in zip(limits, finalists, strict=True) if other <= limit for plan in plans]
            if tighter:
                plan = _smallest(tighter)
                misses = (_checked(plan, goal.operands)[: len(scored), 0] - goal.target) * unit
                subject = _subject(plan, goal.n, scored, goal.weight)
                baselines.append(Baseline(title, summary(misses, goal.weight), subject))
    return found


def for_kernel(weights: Weights, values: Floats, limits: Floats) -> list[Baseline]:
    """`limits` has each sum's mean squared error on `values`, which are `[row, term]`."""
    tiles, found = uniform_tiles(weights), []
    for title, serial in (("constant multipliers", False), ("bit-serial constant multipliers", True)):
        if made := {plan: n for n, plan in arrays.plans(weights, values, limits, tiles, serial)}:
            plan = _smallest(list(made))
            n = made[plan]
            counts = nearest_count(tiles, n, weights.bipolar).astype(np.int64)
            _checked(plan, counts)
            rows = np.zeros((len(values), tiles.shape[1]), np.int64)
            rows[:, weights.places[0]] = nearest_count(values, n, weights.bipolar)
            misses = plan.outputs(rows)[:, : len(weights.matrix)] / n - values @ weights.matrix.T
            found.append(Baseline(title, summary(misses.ravel()), _subject(plan, n, counts)))
    return found


def uniform_tiles(weights: Weights) -> Floats:
    """Seeded values for a kernel's whole port. Our kernels' energy is measured on uniform operands too."""
    shares = random_counts(6, (OPERATIONS, int(weights.places.max()) + 1), 1 << 16) / (1 << 16)
    return 2 * shares - 1 if weights.bipolar else shares


def sample_rows(values: Floats) -> Floats:
    """As many as a kernel's baselines are fitted to."""
    return values[random_counts(7, (_MAX_WINDOWS,), len(values))] if len(values) > _MAX_WINDOWS else values


def summary(errors: Floats, weight: Floats | None = None) -> dict[str, float]:
    return {objective: error_of(errors, weight, objective) for objective in OBJECTIVES}


def _goals(problem: Problem, cases: Cases, objective: str) -> tuple[Goal, Goal]:
    """For the operands that our designs were scored on, and for the whole domain."""
    n = binary_length(cases.n)
    whole = cases_of(problem, n, None)
    if cases.weight is None:
        cases = whole
    elif n != cases.n:
        rows = np.rint(np.stack(list(cases.operands.values()), axis=1) * (n / cases.n)).astype(np.int64)
        cases = cases_of(problem, n, tuple(map(tuple, tally(rows.repeat(cases.weight.astype(np.int64), axis=0)))))
    is_partial = cases is not whole or whole.sampled or len(whole) > _MAX_ROWS
    goal, domain = (_goal(each, objective) for each in (cases, whole))
    if is_partial:
        levels = (0, n, n - 1, 1, n // 2, n // 2 - 1)[: 6 if len(problem.inputs) <= 5 else 2]
        corners = np.array(list(itertools.islice(itertools.product(levels, repeat=len(problem.inputs)), 1 << 13)))
        others = [domain.operands] * (cases is not whole) + [corners[in_domain(problem, n, corners.T)]]
        goal = Goal(n, objective, np.concatenate([goal.operands, *others]), goal.target, goal.weight)
    return goal, domain


def _goal(cases: Cases, objective: str) -> Goal:
    if len(cases) > _MAX_ROWS:
        cases = cases.rows(random_counts(7, (_MAX_ROWS,), len(cases)))
    operands = np.stack(list(cases.operands.values()), axis=1).astype(np.int64)
    return Goal(cases.n, objective, operands, cases.target, cases.weight)


def _likeliest(plans: Iterable[Plan]) -> list[Plan]:
    by_estimate = {(plan.logic.estimate(), plan.logic.chained): plan for plan in plans}
    keys = sorted(by_estimate)[:FINALISTS]
    return [by_estimate[key] for key in keys if key[0] <= 1.1 * keys[0][0]]


def _smallest(plans: list[Plan]) -> Plan:
    distinct = {plan.logic.verilog(_NAME): plan for plan in plans}
    sizes = map_on_cores("Mapping binary designs", lambda verilog: map_to_cmos(_NAME, verilog).area, distinct)
    return list(distinct.values())[sizes.index(min(sizes))]


def _checked(plan: Plan, operands: Ints) -> Floats:
    """The model's outputs, once the mapped gates have given the same, in an operation that follows another."""
    simulation = Simulation(map_to_cmos(_NAME, plan.logic.verilog(_NAME)), len(operands))
    simulation.reset()
    allowed = plan.clocks + ("done" in plan.logic.outputs)  # so that a late `done` shows
    for rows in (operands[::-1], operands):
        simulation.operate(dict(zip(plan.logic.inputs, rows.T.tolist(), strict=False)), allowed)
    agree = simulation.clocks == 1 + 2 * plan.clocks
    simulation.finish()
    ports, expected = [port for port in plan.logic.outputs if port != "done"], plan.outputs(operands)
    for port, step, counts in zip(ports, plan.steps, expected.T, strict=True):
        codes, width = np.rint(counts / step).astype(np.int64), len(plan.logic.outputs[port])
        fits = max(codes.max(), -1 - codes.min()) < 1 << width - (codes.min() < 0)
        agree &= fits and simulation.read(port) == (codes % (1 << width)).tolist()
    if not agree:
        raise ToolError("a binary baseline's gates differ from its model; please report this as a fault in sngrtl")
    return expected


def _subject(plan: Plan, n: int, operands: Ints, weight: Floats | None = None) -> Subject:
    first, second = draw_rounds(n, dict(zip(plan.logic.inputs, operands.T[..., None], strict=False)), weight)
    # A result reaches the flip-flops one clock late, so it takes a round more until they too change as they would.
    return Subject(_NAME, plan.logic.verilog(_NAME), Workload([second, first, second], plan.clocks, plan.clocks))
