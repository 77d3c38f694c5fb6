"""Tries each special kind of baseline on a function, which is recognised by its values and never by its name."""

import dataclasses
import itertools
from collections.abc import Iterable, Sequence

import numpy as np

from sngrtl.accuracy.cases import Cases, random_counts
from sngrtl.accuracy.targets import in_domain
from sngrtl.baselines.baseline import Baseline, summary
from sngrtl.baselines.formulas import operand_values, port_names
from sngrtl.baselines.plan import Goal, Plan, Scale
from sngrtl.baselines.special import polynomials, selections, tables
from sngrtl.baselines.verilog import NAME
from sngrtl.cost.estimate import map_to_cmos
from sngrtl.problem.formula import Floats
from sngrtl.problem.problem import Problem, parsed
from sngrtl.result.storage import cases_of
from sngrtl.support.cores import map_on_cores

_MAX_ROWS = 1 << 17
_MAX_OPERANDS = 8
"""With more operands, the general designs for a formula are as good, and far quicker to find."""


def special_designs(
    problem: Problem, cases: Cases, objective: str, errors: Sequence[float], typical: Floats, most: int
) -> list[list[Baseline]]:
    """For each of `errors`, the smallest design of each kind that reaches it, with its gates checked.

    Yosys maps at most `most` designs of each kind at each error.
    """
    parts, n = parsed(problem), cases.n
    found: list[list[Baseline]] = [[] for _ in errors]
    if len(parts.operands) > _MAX_OPERANDS and parts.function:
        return found
    goal, domain = _goals(problem, cases, objective)
    limits = [error / cases.unit ** (2 if objective == "mse" else 1) for error in errors]
    names, (output,) = port_names([*parts.operands, *parts.outputs]), parts.outputs
    ports = [names[name] for name in parts.operands]
    ranges = [parts.range_of(name) for name in parts.operands]
    kinds = selections.plans(goal, domain, ports, limits)
    if polynomial := polynomials.recognise(domain):
        kinds |= polynomials.plans(goal, polynomial, ports, [ends.symmetric for ends in ranges], limits)
    if len(ports) == 1:
        kinds |= tables.plans(goal, domain, ports[0], limits)
    inputs = [Scale(ends.low, ends.span / n, n) for ends in ranges]
    outputs = [Scale(parts.ranges[output].low, cases.unit)]
    for title, levels in kinds.items():
        likely = ([_renamed(plan, output) for plan in _likeliest(plans, most)] for plans in levels)
        finalists = [[Baseline(title, {}, plan, inputs, outputs, typical) for plan in plans] for plans in likely]
        for limit, baselines in zip(limits, found, strict=True):
            # A design that was made for a tighter limit may well be the smallest.
            tighter = [each for other, level in zip(limits, finalists, strict=True) if other <= limit for each in level]
            if tighter:
                best = _smallest(tighter)
                best.check(operand_values(problem, goal.operands, n))
                misses = (best.plan.outputs(goal.operands[: len(cases)])[:, 0] - goal.target) * cases.unit
                baselines.append(dataclasses.replace(best, error=summary(misses, goal.weight)))
    return found


def _goals(problem: Problem, cases: Cases, objective: str) -> tuple[Goal, Goal]:
    """One goal for the operands that our designs were scored on, and one for the whole domain."""
    n, whole, count = cases.n, cases_of(problem, cases.n, None), len(cases.operands)
    is_partial = cases.weight is not None or whole.sampled or len(whole) > _MAX_ROWS
    if len(whole) > _MAX_ROWS:
        whole = whole.rows(random_counts(7, (_MAX_ROWS,), len(whole)))
    goal, domain = (_goal(each, objective) for each in (cases, whole))
    if is_partial:
        levels = (0, n, n - 1, 1, n // 2, n // 2 - 1) if count <= 5 else (0, n)
        corners = np.array(list(itertools.islice(itertools.product(levels, repeat=count), 1 << 13)))
        rows = [goal.operands, corners[in_domain(problem, n, corners.T)]]
        if cases.weight is not None:
            rows.insert(1, domain.operands)
        goal = Goal(n, objective, np.concatenate(rows), goal.target, goal.weight)
    return goal, domain


def _goal(cases: Cases, objective: str) -> Goal:
    operands = np.stack(list(cases.operands.values()), axis=1).astype(np.int64)
    return Goal(cases.n, objective, operands, cases.target, cases.weight)


def _likeliest(plans: Iterable[Plan], most: int) -> list[Plan]:
    by_estimate = {(plan.logic.estimate(), plan.logic.chained): plan for plan in plans}
    keys = sorted(by_estimate)[:most]
    return [by_estimate[key] for key in keys if key[0] <= 1.1 * keys[0][0]]


def _renamed(plan: Plan, output: str) -> Plan:
    """The plans call their output `z`."""
    plan.logic.outputs = {output if name == "z" else name: word for name, word in plan.logic.outputs.items()}
    return plan


def _smallest(designs: list[Baseline]) -> Baseline:
    distinct = {design.verilog: design for design in designs}
    sizes = map_on_cores("Mapping binary designs", lambda verilog: map_to_cmos(NAME, verilog).area, distinct)
    return list(distinct.values())[sizes.index(min(sizes))]
