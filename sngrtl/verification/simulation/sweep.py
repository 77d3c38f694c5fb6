"""The operations that run back to back, and their results against the bit-exact model."""

import dataclasses
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sngrtl.design import Design
from sngrtl.generators.models import Ints
from sngrtl.hardware.ports import Port, concatenated, counted
from sngrtl.result.result import Result
from sngrtl.specification.brief import longest
from sngrtl.specification.module import bus_width
from sngrtl.verification.miter import bus_ports
from sngrtl.verification.simulation.signals import Operation
from sngrtl.verification.simulation.stimulus import operand_ports
from sngrtl.verification.wording import describe_operands, first_difference, result_fields
from sngrtl.verilog_out.ports import computation_of, finished_pin
from sngrtl.verilog_out.sampling import spread_rows
from sngrtl.verilog_out.stimulus import operation_inputs
from sngrtl.verilog_out.vectors import Vectors, make_vectors


@dataclass(frozen=True)
class Sweep:
    result: Result
    design: Design
    operations: list[Operation]
    """For a part, an operation is one period."""
    exhaustive: bool
    vectors: Vectors | None = None
    """None for a part, whose model is its specification."""

    @property
    def title(self) -> str:
        return "operands, back to back" if self.vectors else "every entry"

    def failure(self, observed: Sequence[str]) -> str | None:
        """`observed` holds the bits of the harness's wire `shown`, at the end of each operation."""
        if self.vectors is None:
            return None
        padded, ports = self.design.interface == "axis", list(map(counted, self.vectors.computation.results))
        columns = []
        for port in reversed(ports):
            size = port.elements * (port.padded_width if padded else port.width)
            rows = self.vectors.results[port.name].tolist()
            columns.append([f"{port.pack(row, padded=padded):0{size}b}" for row in rows])
        wanted = ["".join(fields) + "1" for fields in zip(*columns, strict=True)]
        wrong = [place for place, (seen, due) in enumerate(zip(observed, wanted, strict=True)) if seen != due]
        if not wrong:
            return None
        place, fields = wrong[0], {finished_pin(self.design): 1} | result_fields(ports, padded=padded)
        first = first_difference(observed[place], wanted[place], fields) + self._operands(place)
        clocks = self.vectors.clocks[place]
        return f"{len(wrong)} of {len(wanted)} operations are wrong; first: {first}, {clocks} clocks after start"

    def _operands(self, place: int) -> str:
        assert self.vectors
        if any(port.kind == "stream" for port in self.vectors.computation.operands):
            counts = (f"{name}={' '.join(map(str, rows[place][:8]))}" for name, rows in self.vectors.operands.items())
            return f", with {', '.join(counts)} as counts"
        width = bus_width(bus_ports(self.result, self.design)[0])
        return describe_operands(self.result, self.design, f"{int(self.operations[place][0][0], 16):0{width}b}")

    def shown_error(self, observed: Sequence[str]) -> dict[str, float] | None:
        """The accuracy of the results that the hardware gave. None for a part, and where a result has an X."""
        if self.vectors is None or not observed or any(bits[:-1].strip("01") for bits in observed):
            return None
        padded, low, columns = self.design.interface == "axis", 1, []
        words = [int(bits[:-1] + "0", 2) for bits in observed]
        for port in map(counted, self.vectors.computation.results):
            columns.append(np.array([port.unpack(word >> low, padded=padded) for word in words]))
            low += port.elements * (port.padded_width if padded else port.width)
        return self.vectors.errors(np.hstack(columns)) or None


def plan_sweep(result: Result, design: Design, limit: int, vectors: Vectors | None = None) -> Sweep:
    """About `limit` operations, unless `vectors` gives a core's."""
    pins = bus_ports(result, design)[0]
    if design.part != "core":
        rows, exhaustive = _part_operands(operand_ports(result, design), limit)
        return Sweep(result, design, [[(_bus(row, pins), longest(result, design))] for row in rows], exhaustive)
    if vectors is None:
        vectors = make_vectors(result, design, limit)
    else:  # the given operands may have been laid out for another design of the result
        vectors = dataclasses.replace(vectors, computation=computation_of(result, design))
    computation, operations = vectors.computation, []
    for place, clocks in enumerate(vectors.clocks.tolist()):
        numbers = {name: rows[place] for name, rows in vectors.operands.items()}
        inputs = operation_inputs(computation, numbers, clocks - computation.overhead)
        operations.append(_run_lengths(inputs, pins))
    return Sweep(result, design, operations, vectors.exhaustive, vectors)


def _run_lengths(inputs: Sequence[Mapping[str, int]], pins: Mapping[str, int]) -> Operation:
    """The pins at each clock, as the values of the miter's port `operands` and how long each lasts."""
    runs: Operation = []
    for values, same in itertools.groupby(inputs):
        bus, length = _bus(values, pins), len(list(same))
        if runs and runs[-1][0] == bus:  # only `start` has changed
            length += runs.pop()[1]
        runs.append((bus, length))
    return runs


def _part_operands(ports: Sequence[Port], limit: int) -> tuple[list[dict[str, int]], bool]:
    """The pins of a part for each period, and whether those are all the combinations."""
    if not ports:
        return [{}, {}], True
    largest, elements = ports[0].largest, sum(port.elements for port in ports)
    exhaustive = (largest + 1) ** elements <= limit
    rows: Ints
    if exhaustive:
        rows = np.indices((largest + 1,) * elements).reshape(elements, -1).T
    else:
        n = ports[0].n
        counts = np.concatenate([[[0] * elements, [n] * elements], spread_rows(n, elements, max(limit - 2, 0))])
        rows = ports[0].from_counts(counts)
    columns = np.split(rows, np.cumsum([port.elements for port in ports])[:-1], axis=1)
    packed = [[port.pack(row) for row in column.tolist()] for port, column in zip(ports, columns, strict=True)]
    return [dict(zip((port.name for port in ports), row, strict=True)) for row in zip(*packed, strict=True)], exhaustive


def _bus(values: Mapping[str, int], pins: Mapping[str, int]) -> str:
    """The miter's port `operands`, in hexadecimal."""
    return f"{concatenated((values[pin], width) for pin, width in pins.items()):x}"
