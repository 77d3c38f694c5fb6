"""The operations on which a module's energy and clocks are measured."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sngrtl.accuracy.cases import SHIFT, random_counts
from sngrtl.cost.toggles import Bitstreams, Operands
from sngrtl.design import Design
from sngrtl.generators.models import Ints
from sngrtl.hardware import timing
from sngrtl.hardware.ports import pack_tdata
from sngrtl.problem.formula import Floats
from sngrtl.result.result import Result
from sngrtl.result.storage import cases_of
from sngrtl.verilog_out.computation import Computation, Numbers
from sngrtl.verilog_out.core import CoreComputation
from sngrtl.verilog_out.ports import computation_of, data_ports
from sngrtl.verilog_out.stimulus import sequence_of

OPERATIONS = 256
"""The operations in each round, which are simulated side by side."""


@dataclass(frozen=True, eq=False)
class Workload:
    """Rounds of operations, each straight after the one before."""

    rounds: Sequence[Operands]
    """Only the last round is measured. Those before it are there so that the change of operands counts too."""
    longest: int
    """The most clocks that an operation takes."""
    clocks: float
    """The mean clocks of an operation, over all the operands that the rounds are drawn from."""


def workload_of(result: Result, design: Design) -> Workload:
    """Operations of full length, on the operands that the result was scored on."""
    steps = result.n // design.lanes
    if design.part == "generator":
        return Workload([{}, {}], steps, steps)
    computation = computation_of(result, design)
    is_one_window = isinstance(computation, CoreComputation) and not design.tile
    sample = computation.numbers(1 << 14 if is_one_window else 2 * OPERATIONS + 4)
    numbers = {port: rows[sample.scored] for port, rows in sample.counts.items()}
    if SHIFT in numbers:
        numbers[SHIFT] = np.zeros_like(numbers[SHIFT])
    rounds = [
        pins_for(computation, {port: rows[drawn] for port, rows in numbers.items()})
        for drawn in _draw(len(sample.scored), sample.weight)
    ]
    if design.part == "sng":
        return Workload(rounds, steps, steps)
    if is_one_window and not design.bits:
        # These are all the operands that were scored, and not a sample of them, so the mean is exact.
        cases = cases_of(result.problem, result.n, result.operands)
        clocks, weight = timing.clocks(result, design, cases.operands) - 1 + computation.overhead, cases.weight
    else:
        clocks, weight = computation.clocks(numbers), sample.weight
    longest = max(clocks.max(), computation.clocks(numbers).max())
    return Workload(rounds, int(longest), float(np.average(clocks, weights=weight)))


def pins_for(computation: Computation, numbers: Numbers) -> Operands:
    """What the module's inputs get in one operation for each row of `numbers`: held words, or bitstreams."""
    inputs, _ = data_ports(computation.result, computation.design)
    if "s_axis_tdata" in inputs:
        rows = zip(*(each.tolist() for each in numbers.values()), strict=True)
        words = [pack_tdata(computation.operands, dict(zip(numbers, row, strict=True))) for row in rows]
        return {"s_axis_tdata": words}
    pins: dict[str, list[int] | Bitstreams] = {}
    for port in computation.operands:
        if port.name not in inputs:
            continue
        if port.kind == "stream":
            pins[port.name] = Bitstreams(numbers[port.name], np.array(sequence_of(computation, port)), port.width)
        else:
            pins[port.name] = [port.pack(row) for row in numbers[port.name].tolist()]
    return pins


def _draw(rows: int, weight: Floats | None) -> Ints:
    """Seeded row numbers as `[round, operation]`, each as likely as its weight."""
    weight = np.ones(rows) if weight is None else weight
    draws = random_counts(9, (2, OPERATIONS), int(weight.sum()))
    return np.searchsorted(weight.cumsum(), draws, side="right")
