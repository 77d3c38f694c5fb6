"""The paper's decomposition: solve a circuit's stages one after another, each for its own function."""

import dataclasses
from collections.abc import Callable

import numpy as np

from sngrtl.accuracy.cases import Cases, on_lattice
from sngrtl.accuracy.model import clocks
from sngrtl.generators.models import Generator, Ints, table_or_ramp
from sngrtl.problem.problem import Parsed, Stage
from sngrtl.search.constructions import subsample
from sngrtl.search.task import Task
from sngrtl.support.errors import InputError

_MAX_BITS = 1 << 26
"""The most rows times clocks for which the earlier stages' streams are listed."""


def solve_in_stages(task: Task, parts: Parsed, solve: Callable[[Task], Ints]) -> list[Ints]:
    """A sequence for each of the task's free groups. `solve` finds one stage's."""
    cases, known = task.cases, dict(task.pinned)
    for stage in parts.stages:
        streams = cases.circuit.cone(stage.circuit.output).sequenced
        groups = [group for group in task.free if group[0] not in known and set(group) & set(streams)]
        if groups:
            free = tuple(tuple(name for name in group if name in streams) for group in groups)
            pinned = {name: known[name] for name in streams if name in known}
            rows = solve(Task(stage_cases(cases, parts, stage, known), task.objective, free, pinned))
            known |= {name: table_or_ramp(row) for group, row in zip(groups, rows, strict=True) for name in group}
    return [known[group[0]].values(task.n) if group[0] in known else np.arange(task.n) for group in task.free]


def stage_cases(cases: Cases, parts: Parsed, stage: Stage, known: dict[str, Generator]) -> Cases:
    """One row for each distinct set of streams that the stage can see, weighted by how often it does.

    A row keeps the operands of one combination that gives those streams. With the earlier stages'
    sequences pinned, that reproduces the streams, so every solver can take the stage as it is.
    """
    n, circuit = cases.n, cases.circuit.cone(stage.circuit.output)
    counted = {circuit.operand(name) for name in circuit.streams}
    inputs = [name for name in cases.operands if name in counted] or list(cases.operands)[:1]
    cases = _distinct(cases, [cases.operands[name] for name in inputs])
    cases = subsample(cases, _MAX_BITS // n, 4)
    values: dict[str, np.ndarray] = {}
    keys = []
    for name in stage.circuit.streams:
        if name in cases.circuit.streams:
            keys.append(cases.counts(name))
            values[name] = parts.range_of(name).value(keys[-1], n)
        else:
            bits = _inner_bits(cases, name, known)
            keys.extend(np.packbits(bits, axis=0))
            values[name] = parts.ranges[name].value(bits.sum(axis=0), n)
    ends = parts.ranges[circuit.output]
    target = ends.exact_count(np.broadcast_to(stage.function(values), len(cases)), n)
    if not np.isfinite(target).all():
        raise InputError(f"stages: the function of {circuit.output} is undefined for some of its operands")
    target, denominator = on_lattice(target, n)
    own = dataclasses.replace(
        cases,
        circuit=circuit,
        operands={name: cases.operands[name] for name in inputs},
        constants={name: count for name, count in cases.constants.items() if name in counted},
        target=target,
        unit=ends.span / n,
        sampled=False,
        denominator=denominator,
        scales=(),
    )
    return _distinct(own, keys)


def _inner_bits(cases: Cases, name: str, known: dict[str, Generator]) -> np.ndarray:
    """`[clock, row]`: the first N bits of an earlier stage's output."""
    cone = dataclasses.replace(cases.circuit.cone(name), latency=0)
    sequences = {stream: known[stream].values(cases.n) for stream in cone.sequenced}
    signals = clocks(cone, cases.n, sequences, cases.operands | cases.constants)
    return np.array([np.broadcast_to(clock[name], len(cases)) for clock in signals])


def _distinct(cases: Cases, keys: list[np.ndarray]) -> Cases:
    """Merges the rows that agree in every key, and adds up their weights."""
    label = np.zeros(len(cases), np.int64)
    for key in keys:
        if label.max() >= 1 << 48:
            label = np.unique(label, return_inverse=True)[1]
        label = label * (int(key.max()) + 1) + key
    _, first, label = np.unique(label, return_index=True, return_inverse=True)
    weight = np.bincount(label, cases.weight).astype(np.int64)
    weight //= np.gcd.reduce(weight)
    return cases.rows(first).weighted(None if (weight == 1).all() else weight.astype(np.float64))
