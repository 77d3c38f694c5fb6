"""The arithmetic of a core, and of a kernel whose weights are operands."""

import itertools
import math
from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy as np

from sngrtl.accuracy.cases import constant_counts
from sngrtl.design import Kernel
from sngrtl.logic.elements import array_of
from sngrtl.problem.layout import Layout
from sngrtl.problem.problem import parsed
from sngrtl.result.fitted import FittedResult
from sngrtl.specification.behaviour import Behaviour, Source, literal
from sngrtl.specification.brief import Brief, check_fits
from sngrtl.specification.layers import specify_layers
from sngrtl.specification.runs import SpecifiedRun

Operands = Mapping[str, Sequence[Source]]
"""The elements of each operand port."""


def specify(spec: Behaviour, operands: Operands) -> dict[str, list[str]]:
    """Writes the behaviour into `spec`, and returns the elements of each result. A count or a word is unsigned."""
    if isinstance(spec.result, FittedResult):
        return {"z": specify_layers(spec, spec.result.weights, operands["x"])}
    if kernel := spec.design.kernel:
        return {"z": _specify_array(spec, kernel, operands)}
    return _specify_core(spec, operands)


def deciding_ports(brief: Brief) -> set[str]:
    """The operand ports on which the length of an operation depends."""
    problem, watched = brief.result.problem, brief.ending.settles_at if brief.ending else {}
    owners = {array_of(parsed(problem).circuit.operand(name)) for name in watched}
    return {port.name for port, name in zip(brief.operands, problem.inputs, strict=False) if name in owners}


def core_sources(spec: Behaviour, operands: Operands) -> dict[str, Source]:
    """A core's operands by the names of their elements, and its constants."""
    problem, n = spec.result.problem, spec.result.n
    found: dict[str, Source] = {
        name: literal(count, n.bit_length()) for name, count in constant_counts(problem, n).items()
    }
    layout = Layout(problem, spec.design.tile)
    for name, elements in operands.items():
        found |= zip(layout.elements(name), elements, strict=True)
    return found


def _specify_core(spec: Behaviour, operands: Operands) -> dict[str, list[str]]:
    """Each window has the problem's own circuit, so the proof also checks what the hardware shares."""
    problem, ending, sources = spec.result.problem, spec.ending, core_sources(spec, operands)
    run, layout, circuit = SpecifiedRun(spec), Layout(problem, spec.design.tile), parsed(problem).circuit
    results: dict[str, list[str]] = {port.name: [] for port in spec.brief.results}
    for offset in layout.offsets:
        streams = {}
        for name in circuit.streams:
            operand = sources[layout.operand_at(circuit.operand(name), offset)]
            streams[name] = run.stream(layout.operand_at(name, offset), operand)
        outputs = run.circuit(circuit, streams)
        for port in spec.brief.results:
            results[port.name].append(run.output(port, outputs[port.name], ending.levels[port.name] if ending else 0))
    groups = ending.groups if ending else []
    run.finish([[[layout.operand_at(name, at) for name in group] for group in groups] for at in layout.offsets])
    return results


def _specify_array(spec: Behaviour, kernel: Kernel, operands: Operands) -> list[str]:
    problem, (z,) = spec.result.problem, spec.brief.results
    run, circuit, (first, second) = SpecifiedRun(spec), parsed(problem).circuit, problem.inputs
    x = [run.stream(first, operand) for operand in operands["x"]]
    y = [run.stream(second, operand) for operand in operands["y"]]
    level, pairs = spec.ending.levels[circuit.output] if spec.ending else 0, _multiplied(kernel)
    sums = [
        run.count([run.circuit(circuit, {first: x[i], second: y[j]})[circuit.output] for i, j in terms], level)
        for terms in pairs
    ]
    run.finish()
    if kernel.range:
        return _rescaled(spec, sums, len(pairs[0]), kernel.range)
    check_fits("z", z.width, z.signed, 0, spec.result.n * len(pairs[0]))
    return sums


def _multiplied(kernel: Kernel) -> list[list[tuple[int, int]]]:
    """For each sum, the elements of `x` and of `y` in each of its products."""
    cells = np.arange(math.prod(kernel.shape)).reshape(kernel.shape)
    if kernel.window is None:
        return [list(enumerate(row)) for row in cells.tolist()]
    windows = np.lib.stride_tricks.sliding_window_view(cells, kernel.window).reshape(-1, math.prod(kernel.window))
    return [[(cell, tap) for tap, cell in enumerate(window)] for window in windows.tolist()]


def _rescaled(spec: Behaviour, sums: Sequence[str], terms: int, ends: tuple[float, float]) -> list[str]:
    """Each sum as the nearest number on the range of `z`, half up. It saturates at both ends."""
    n, parts, (z,) = spec.result.n, parsed(spec.result.problem), spec.brief.results
    steps, largest = (1 << z.width, (1 << z.width) - 1) if z.kind == "word" else (n, n)
    check_fits("z", z.width, False, 0, largest)
    # Ranges are taken as the decimal numbers that the user wrote.
    low, high, z_low, z_high = (Fraction(f"{end:.15g}") for end in (*parts.ranges[parts.circuit.output], *ends))
    slope = (high - low) / n * steps / (z_high - z_low)
    start = (terms * low - z_low) * steps / (z_high - z_low) + Fraction(1, 2)
    totals, scale = np.arange(n * terms + 1).astype(object), slope.denominator * start.denominator
    wanted = ((totals * int(slope * scale) + int(start * scale)) // scale).clip(0, largest)
    # The shortest binary fractions that give those numbers for every sum. Rounded up, they come to do so.
    for places in itertools.count():
        factor, addend = math.ceil(slope * (1 << places)), math.ceil(start * (1 << places))
        if ((totals * factor + addend >> places).clip(0, largest) == wanted).all():
            break
    wide = max(n * terms * factor + abs(addend), largest << places).bit_length() + 1
    numbers = [spec.wire(f"{total} * {literal(factor, wide)} + {literal(addend, wide)}", wide) for total in sums]
    rounded = [spec.requantized(number, wide, True, places, (0, largest), z.width) for number in numbers]
    # No sum is greater than this. Saying what a greater one gives saves the provers from showing that.
    pairs, most = zip(sums, rounded, strict=True), n * terms
    return [spec.wire(f"{total} > {most} ? {literal(largest, z.width)} : {each}", z.width) for total, each in pairs]
