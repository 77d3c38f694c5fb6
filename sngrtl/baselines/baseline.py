"""One binary design, with what its ports mean; and the choice of the few that are worth measuring."""

import functools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sngrtl.baselines import protocol
from sngrtl.baselines.architectures import choices
from sngrtl.baselines.fixed_point.program import FixedProgram
from sngrtl.baselines.plan import Plan, Scale, error_of
from sngrtl.baselines.verilog import NAME, module_text
from sngrtl.cost.estimate import Subject, map_to_cmos
from sngrtl.cost.netlist import Netlist
from sngrtl.cost.toggles import Bitstreams, Operands, Simulation
from sngrtl.cost.workload import OPERATIONS, Workload
from sngrtl.generators.models import Ints
from sngrtl.problem.formula import Floats
from sngrtl.result.options import OBJECTIVES

_CLOSE, _MOST_SMALL = 1.25, 2
"""So many kinds of design are kept for their area, if their estimates are within this factor of the least."""
_MAX_TRANSISTORS = 150_000
"""A larger design is not kept for its energy alone, since Yosys would take minutes on it."""


@dataclass(frozen=True, eq=False)
class Baseline:
    title: str
    error: dict[str, float]
    """`mae`, `mse` and `max`, on the operands that our design was scored on."""
    plan: Plan
    inputs: Sequence[Scale]
    """What the number on each operand port stands for."""
    outputs: Sequence[Scale]
    """What the counts of each output stand for."""
    typical: Floats
    """The operands `[operation, port]`, in the user's units, on which the energy is measured."""

    def encode(self, values: Floats) -> Ints:
        """The numbers `[row, port]` that `plan.outputs` and `protocol.run` take, from values in the user's units."""
        return np.stack([scale.encode(values[:, k]) for k, scale in enumerate(self.inputs)], axis=1)

    def decode(self, counts: Floats) -> Floats:
        """The values, in the user's units, of the `[row, output]` that those give."""
        return np.stack([scale.decode(counts[:, k]) for k, scale in enumerate(self.outputs)], axis=1)

    @functools.cached_property
    def estimate(self) -> float:
        return self.plan.logic.estimate()

    @functools.cached_property
    def verilog(self) -> str:
        return module_text(self.title, self.plan, self.inputs, self.outputs)

    @functools.cached_property
    def subject(self) -> Subject:
        plan, numbers = self.plan, self.encode(np.resize(self.typical, (2 * OPERATIONS, len(self.inputs))))

        def operands(rows: Ints) -> Operands:
            ports: dict[str, list[int] | Bitstreams] = dict(zip(plan.operand_ports, rows.T.tolist(), strict=True))
            for port, sequence in plan.streams_in.items():
                then_zeros = np.pad(sequence, (0, plan.clocks), constant_values=len(sequence))
                ports[port] = Bitstreams(np.array(ports[port])[:, None], then_zeros)
            return ports

        first, second = operands(numbers[:OPERATIONS]), operands(numbers[OPERATIONS:])
        # A result reaches the flip-flops one clock late, so it takes a round more until they too change as they would.
        return Subject(NAME, self.verilog, Workload([second, first, second], plan.clocks, plan.clocks))

    def check(self, values: Floats, netlist: Netlist | None = None) -> None:
        """Simulates the mapped gates against the model, on rows of values. By default they are the generic gates."""
        netlist = netlist or map_to_cmos(NAME, self.verilog)
        protocol.check(self.plan, Simulation(netlist, len(values)), self.encode(values))


def summary(errors: Floats, weight: Floats | None = None) -> dict[str, float]:
    return {objective: error_of(errors, weight, objective) for objective in OBJECTIVES}


def designs_of(program: FixedProgram, error: dict[str, float], typical: Floats, clocks: int) -> Iterator[Baseline]:
    """The program in each architecture whose arithmetic takes at most so many clocks."""
    inputs = [port.scale for port in program.inputs]
    outputs = [port.scale._replace(step=port.scale.step / port.ones) for port in program.outputs]
    return (Baseline(title, error, plan, inputs, outputs, typical) for title, plan in choices.plans(program, clocks))


def best_of_each_kind(designs: Iterable[Baseline]) -> list[Baseline]:
    """Of each title, the design with the least estimated area. The smallest comes first."""
    best: dict[str, Baseline] = {}
    for design in designs:
        if design.title not in best or design.estimate < best[design.title].estimate:
            best[design.title] = design
    return sorted(best.values(), key=lambda design: design.estimate)


def estimated_energy(design: Baseline) -> float:
    return protocol.estimate_energy(design.plan, design.encode(design.typical))


def shortlist(designs: Iterable[Baseline]) -> list[Baseline]:
    """The designs that are likely to be the smallest, and the one that is likely to take the least energy.

    With pulses in it is two for energy. The estimate is poor at glitches, and several kinds then come close.
    """
    kinds = best_of_each_kind(designs)
    small = [design for design in kinds[:_MOST_SMALL] if design.estimate <= _CLOSE * kinds[0].estimate]
    affordable = dict.fromkeys([*small, *(each for each in kinds if each.estimate <= _MAX_TRANSISTORS)])
    most_frugal = 2 if any(design.plan.streams_in for design in kinds) else 1
    return list(dict.fromkeys([*small, *sorted(affordable, key=estimated_energy)[:most_frugal]]))
