"""The operations on which a module's energy and clocks are measured."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sngrtl.accuracy.cases import random_counts
from sngrtl.cost.toggles import Operands
from sngrtl.design import Design
from sngrtl.generators.models import Ints
from sngrtl.hardware import timing
from sngrtl.problem.formula import Floats
from sngrtl.result.result import Result
from sngrtl.result.storage import cases_of
from sngrtl.verilog_out.vectors import make_vectors, pack

OPERATIONS = 256
"""In each round. They are simulated side by side."""


@dataclass(frozen=True, eq=False)
class Workload:
    rounds: Sequence[Operands]
    """A word for each port and operation. Only the last round is measured, so the change of operands counts too."""
    longest: int
    """The most clocks that an operation takes."""
    clocks: float
    """The mean, over all the operands that the rounds are drawn from."""


def workload_of(result: Result, design: Design) -> Workload:
    """Operations of full length, on the operands that the result was scored on."""
    steps = result.n // design.lanes
    if design.part == "generator":
        return Workload([{}, {}], steps, steps)
    vectors = make_vectors(result, design, 2 * OPERATIONS + 4 if design.kernel else 1 << 14)
    operands = {port: column[vectors.scored] for port, column in vectors.operands.items() if port != "shift"}
    rounds = draw_rounds(result.n, operands, vectors.weight)
    if design.part == "sng":
        return Workload(rounds, steps, steps)
    if design.kernel:
        clocks = timing.clocks(result, design, operands)
        return Workload(rounds, int(clocks.max()), float(clocks.mean()))
    cases = cases_of(result.problem, result.n, result.operands)
    clocks = timing.clocks(result, design, cases.operands)
    return Workload(rounds, int(clocks.max()), float(np.average(clocks, weights=cases.weight)))


def draw_rounds(n: int, operands: Mapping[str, Ints], weight: Floats | None = None) -> list[dict[str, list[int]]]:
    """Two seeded rounds from the rows `[operation, element]` of each port."""
    weight = np.ones(len(next(iter(operands.values())))) if weight is None else weight
    draws = random_counts(9, (2, OPERATIONS), int(weight.sum()))
    return [
        {port: [pack(column[row], n.bit_length()) for row in rows] for port, column in operands.items()}
        for rows in np.searchsorted(weight.cumsum(), draws, side="right")
    ]
