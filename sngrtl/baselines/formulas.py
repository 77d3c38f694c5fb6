"""Baselines for any formula: the same expression in fixed point, for one window or for a tile."""

import dataclasses
import itertools
from collections.abc import Iterator

import numpy as np

from sngrtl.accuracy.cases import Cases, random_counts
from sngrtl.accuracy.targets import in_domain
from sngrtl.baselines.fixed_point.expressions import dataflow_of, place_of
from sngrtl.baselines.fixed_point.program import FixedProgram
from sngrtl.baselines.fixed_point.quantiser import Style, quantise
from sngrtl.baselines.fixed_point.word_lengths import Reference
from sngrtl.generators.models import Ints
from sngrtl.logic.elements import array_of, index_of
from sngrtl.problem.formula import Floats
from sngrtl.problem.layout import Layout
from sngrtl.problem.problem import Problem, parsed

_PROBES = 1 << 12


def reference_of(problem: Problem, cases: Cases, objective: str) -> Reference:
    """The cases in the user's units. After them come seeded rows at and near the corners of the domain."""
    parts, n = parsed(problem), cases.n
    shape = _PROBES, len(parts.operands)
    near_ends = np.array([0, n, 0, n, 1, n - 1])[random_counts(21, shape, 6)]
    # Row by row, a share of the operands is anywhere. In many rows that share is 0.
    is_anywhere = random_counts(22, shape, 4) < random_counts(23, (_PROBES, 1), 7) - 2
    probes = np.where(is_anywhere, random_counts(24, shape, n + 1), near_ends)
    counts = np.concatenate([np.stack(list(cases.operands.values()), axis=1), probes[in_domain(problem, n, probes.T)]])
    targets = zip(parts.outputs, np.atleast_2d(cases.target), strict=True)
    target = np.stack([parts.ranges[name].value(row, n) for name, row in targets], axis=1)
    return Reference(objective, operand_values(problem, counts, n), target, cases.weight)


def operand_values(problem: Problem, counts: Ints, n: int) -> Floats:
    parts = parsed(problem)
    columns = zip(parts.operands, counts.T.astype(np.float64), strict=True)
    return np.stack([parts.range_of(name).value(column, n) for name, column in columns], axis=1)


def programs(layout: Layout, n: int, reference: Reference, limit: float) -> Iterator[FixedProgram]:
    """For one window, the program with the fewest bits in each way of writing and of rounding the formula."""
    styles = [Style(truncated, saturated) for truncated, saturated in itertools.product((False, True), repeat=2)]
    if not set(layout.problem.stream_ports).isdisjoint(layout.problem.inputs):
        styles += [Style(saturated=saturated, whole_inputs=True) for saturated in (False, True)]
    tried, found = set(), set()
    for regrouped, style in itertools.product((False, True), styles):
        flow = dataflow_of(layout, n, reference.values, regrouped=regrouped, on_pulses=style.whole_inputs)
        if (key := (tuple(flow.nodes), style)) not in tried:
            tried.add(key)
            program = quantise(flow, reference, style, limit)
            if program and program not in found:
                found.add(program)
                yield program


def on_ports(program: FixedProgram, layout: Layout) -> FixedProgram:
    """The program with a port for each element of the tile. The element `x[1][2]` is the port `x_1_2`."""
    inputs, outputs = list(program.inputs), list(program.outputs)
    if layout.tile:
        arrays = {array_of(port.name): port for port in inputs}
        inputs = [
            dataclasses.replace(port, name=name, ref=port.ref._replace(row=0, column=0).moved(*place_of(name)))
            for array, port in arrays.items()
            for name in layout.elements(array)
        ]
        outputs = [
            dataclasses.replace(port, name=name, ref=port.ref.moved(*offset))
            for port in outputs
            for name, offset in zip(layout.elements(port.name), layout.offsets, strict=True)
        ]
    names = port_names([port.name for port in (*inputs, *outputs)])
    renamed = [tuple(dataclasses.replace(port, name=names[port.name]) for port in ports) for ports in (inputs, outputs)]
    return FixedProgram(program.stages, renamed[0], renamed[1], program.n)


def port_names(elements: list[str]) -> dict[str, str]:
    """A different Verilog name for each element. A name with no index is kept."""
    names = {name: name for name in elements if not index_of(name)}
    taken = set(names)
    for name in filter(index_of, elements):
        names[name] = "_".join([array_of(name), *map(str, index_of(name))])
        while names[name] in taken:
            names[name] += "_"
        taken.add(names[name])
    return names
