"""A core as a computation: a problem's circuit, for one window or for a tile of them."""

import math
import re
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from sngrtl.accuracy.cases import SHIFT, constant_counts
from sngrtl.accuracy.targets import function_values, in_domain
from sngrtl.generators.models import Ints
from sngrtl.hardware.core import CoreOperation
from sngrtl.hardware.ports import Port, core_ports
from sngrtl.hardware.strata import stratified_pair
from sngrtl.hardware.timing import Groups, busy_steps, stream_counts, window_groups
from sngrtl.logic.circuit import Circuit
from sngrtl.problem.formula import Floats
from sngrtl.problem.layout import Layout
from sngrtl.problem.problem import parsed
from sngrtl.support.errors import InputError
from sngrtl.verilog_out import descriptions, sampling
from sngrtl.verilog_out.computation import Computation, Numbers, Sample

_ASSIGNMENT = re.compile(r"(?<![=<>!~])=(?!=)")


class CoreComputation(Computation):
    @property
    def title(self) -> str:
        return {"core": "core", "sng": "stream generator", "generator": "sequence generator"}[self.design.part]

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.result.problem, self.design.tile)

    @cached_property
    def ports(self) -> list[Port]:
        return core_ports(self.result, self.design)

    @property
    def circuit(self) -> Circuit:
        return self.layout.circuit

    @property
    def products(self) -> int:
        return sum(port.elements for port in self.results)

    @property
    def terms(self) -> int:
        return 1

    @property
    def _windows(self) -> list[Groups] | None:
        return window_groups(self.ending, self.layout) if self.ending else None

    def component(self) -> CoreOperation:
        return CoreOperation(self.result, self.design)

    def model(self, counts: Numbers) -> dict[str, Ints]:
        """A bitstream's number is its ones, which `shift` does not scale."""
        result, rows = self.result, len(next(iter(counts.values())))
        shapes, given = self.layout.shapes, {}
        sides = len(max(shapes.values(), key=len))
        for name, numbers in counts.items():
            given[name] = numbers.reshape(rows, *(shapes.get(name) or (1,) * sides))
        found = result.compute(**given)
        outputs = found if isinstance(found, dict) else {self.results[0].name: found}
        shift = counts[SHIFT] if result.progressive and SHIFT in counts else 0
        numbers_of = {}
        for port in self.results:
            ones = outputs[port.name].reshape(rows, -1)
            numbers_of[port.name] = ones >> shift if port.kind == "stream" else port.from_counts(ones)
        return numbers_of

    def exact(self, values: Mapping[str, Floats]) -> dict[str, Floats]:
        """NaN outside the domain. Where the function is known only at counts, a word is taken at its nearest count."""
        problem, n, parts = self.result.problem, self.result.n, parsed(self.result.problem)
        windows = self.layout.windows(values)
        between = np.array([parts.range_of(name).exact_count(each.ravel(), n) for name, each in windows.items()])
        nearest = np.floor(between + 0.5 + 1e-9)
        between = np.where(np.abs(between - nearest) < 1e-9, nearest, between)
        inside = in_domain(problem, n, between) & in_domain(problem, n, nearest)
        meant = np.full((len(parts.outputs), len(inside)), math.nan)
        try:
            meant[:, inside] = function_values(problem, n, dict(zip(windows, between[:, inside], strict=True)))
        except InputError:
            meant[:, inside] = function_values(problem, n, dict(zip(windows, nearest[:, inside], strict=True)))
        return {name: row.reshape(-1, len(self.layout.offsets)) for name, row in zip(parts.outputs, meant, strict=True)}

    def sample(self, limit: int) -> Sample:
        if self.design.tile:
            return sampling.tile_sample(self.result, self.layout, limit)
        return sampling.window_sample(self.result, self.layout, limit)

    def numbers(self, limit: int) -> Sample:
        """Every combination of words, if there are at most `limit`."""
        sizes = [self.result.progressive + 1 if port.kind == "setting" else port.largest + 1 for port in self.operands]
        is_plain = not any(port.shape for port in self.operands)
        if not (self.design.bits and is_plain and math.prod(sizes) <= limit):
            return super().numbers(limit)
        columns = np.indices(sizes).reshape(len(sizes), -1, 1)
        grid = {port.name: column for port, column in zip(self.operands, columns, strict=True)}
        if not self.result.operands:
            scored = np.flatnonzero(grid[SHIFT] == 0) if self.result.progressive else np.arange(columns.shape[1])
            return Sample(counts=grid, scored=scored, exhaustive=True)
        own = super().numbers(limit)
        joined = {name: np.concatenate([rows, own.counts[name][own.scored]]) for name, rows in grid.items()}
        scored = columns.shape[1] + np.arange(len(own.scored))
        return Sample(counts=joined, scored=scored, weight=own.weight, exhaustive=True)

    def _busy_clocks(self, counts: Numbers) -> Ints:
        elements = {
            name: counts[port][:, [place]]
            for port in self.result.problem.inputs
            for place, name in enumerate(self.layout.elements(port))
        }
        streams = {**counts, **stream_counts(self.result, self.layout, elements)}
        return busy_steps(self.timing, streams, self._windows)

    def description(self) -> dict[str, list[str]]:
        result, parts = self.result, parsed(self.result.problem)
        ranges = {name: parts.ranges[name] for name in (*result.problem.inputs, *parts.outputs)}
        return {
            "Computes": self._function_lines(),
            "Blocks": descriptions.block_lines(result),
            "Circuit": descriptions.circuit_lines(result),
            "Encoding": descriptions.encoding_lines(ranges, result.n),
            "Sequences": descriptions.sequence_lines(result),
        }

    def _function_lines(self) -> list[str]:
        problem, parts = self.result.problem, parsed(self.result.problem)
        lines = [f"{', '.join(parts.outputs)} = {descriptions.formula_text(problem)}"]
        if isinstance(problem.function, str) and _ASSIGNMENT.search(problem.function):
            lines = descriptions.statements(problem.function.replace(";", "\n"))
        if problem.domain:
            lines[-1] += f", where {problem.domain}"
        constants = constant_counts(problem, self.result.n)
        lines += [f"{name} is the constant count {count}" for name, count in constants.items()]
        if tile := self.design.tile:
            lines.append(
                f"The tile is {tile[0]}x{tile[1]}. Element [r][c] of a result is that of the window whose top left "
                "corner is [r][c]."
            )
        return lines

    def accuracy(self) -> list[str]:
        if self.design.part != "core":
            return descriptions.accuracy_lines(self.result, " of the circuit")
        whose = " of one window" if self.design.tile else ""
        return descriptions.accuracy_lines(self.result, whose + (" with counts for words" if self.design.bits else ""))

    def timing_notes(self) -> list[str]:
        pair = stratified_pair(self.result, self.design.lanes, self.design.converter, self.design.tile)
        if pair is None:
            return super().timing_notes()
        first, second = pair.names
        return [
            f"The streams are counted whole, in a block for each 1 bit of {first}. A block has one entry in each of "
            f"its strata, so it holds as many ones as {second}'s top bits say, and one comparison may add another."
        ]

    def settling_operand(self, stream: str, rises: bool) -> str:
        operand = parsed(self.result.problem).circuit.operand(stream)
        return str(constant_counts(self.result.problem, self.result.n).get(operand, operand))
