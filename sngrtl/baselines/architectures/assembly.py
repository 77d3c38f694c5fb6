"""Builds a program as a list of tasks. Whatever no task computes is combinational logic."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from sngrtl.baselines.architectures.sequencer import Loops, Phase, sequence
from sngrtl.baselines.fixed_point.operations import Operand, Ref
from sngrtl.baselines.fixed_point.program import FixedProgram, needed
from sngrtl.baselines.gates import Bit, Logic
from sngrtl.baselines.integers import Number
from sngrtl.baselines.plan import Plan
from sngrtl.generators.models import Ints
from sngrtl.problem.formula import Floats


class Datapath:
    """The gates of a program's values. A value that no task has put in `known` is built from its operands."""

    def __init__(self, program: FixedProgram, logic: Logic) -> None:
        self.program, self.logic = program, logic
        self.known: dict[Ref, Number] = {}
        self.streams: dict[Ref, Bit] = {}
        """The bit on each input that is a stream port."""
        self.clock = 0
        """The first clock of the task that is being built, counted from that of `start`."""
        self.streamed: dict[str, range] = {}
        for port in program.inputs:
            bounds = program[port.ref].bounds
            if port.is_stream:
                (self.streams[port.ref],) = logic.port(port.name, 1)
            else:
                self.known[port.ref] = Number(tuple(logic.port(port.name, bounds.width)), bounds)

    def __getitem__(self, ref: Ref) -> Number:
        if ref not in self.known:
            for each in needed(self.program.stages, [ref], self.known):
                operands = (self.known[operand] for operand in self.program.operands(each))
                self.known[each] = self.program[each].build(self.logic, *operands)
        return self.known[ref]

    def stream_out(self, name: str, bit: Bit) -> None:
        """Makes an output the stream that `bit` gives in the N clocks of the present task."""
        self.logic.outputs[name], self.streamed[name] = [bit], range(self.clock, self.clock + self.program.n)

    def unbuilt_outputs(self) -> list[Ref]:
        return [port.ref for port in self.program.outputs if port.name not in self.logic.outputs]


class Task(Protocol):
    """Work that takes some clocks, and leaves its results in registers."""

    @property
    def loops(self) -> Loops: ...

    def build(self, phase: Phase, datapath: Datapath) -> None: ...


def clocks_of(tasks: Sequence[Task]) -> int:
    return sum(task.loops[0] * task.loops[1] for task in tasks)


@dataclass(frozen=True)
class Latch:
    """Stores the outputs. If `isolated`, the logic before it sees zeros in all other clocks, which saves energy."""

    isolated: bool = False
    loops = 1, 1

    def build(self, phase: Phase, datapath: Datapath) -> None:
        if self.isolated:
            for ref, number in datapath.known.items():
                datapath.known[ref] = Number(number.gated(phase.active).bits, number.bounds)
        datapath.known |= {ref: phase.stored(datapath[ref], 0) for ref in datapath.unbuilt_outputs()}


def assemble(program: FixedProgram, tasks: Sequence[Task], chained: bool = True) -> Plan:
    """With no tasks, the design takes one clock and has no handshake."""
    logic = Logic(chained)
    datapath = Datapath(program, logic)
    timed = [task for task in tasks if clocks_of([task])]
    phases = sequence(logic, [task.loops for task in timed]) if tasks else []
    for task in tasks:
        # A task with no clocks of its own runs beside the first task of the next operation.
        place = timed.index(task) if task in timed else len(timed)
        datapath.clock = 1 + clocks_of(timed[:place]) + (task not in timed)
        task.build(phases[place % len(timed)], datapath)
    words = {port.name: list(datapath[port.ref].bits) for port in program.outputs if not port.is_stream}
    if not tasks:
        words = {name: logic.registered(word) for name, word in words.items()}
    elif logic.reads_ports(bit for word in words.values() for bit in word):  # the results must outlast the operands
        return assemble(program, [*tasks, Latch()], chained)
    built = logic.outputs | words
    logic.outputs = {name: built[name] for name in (*(port.name for port in program.outputs), "done") if name in built}
    clocks, steps = 1 + clocks_of(tasks), np.array([port.ones for port in program.outputs], np.float64)

    def outputs(operands: Ints) -> Floats:
        return program.codes(operands) * steps

    operands = {port.name: program[port.ref] for port in program.inputs}
    return Plan(
        logic,
        clocks,
        outputs,
        tuple(steps.tolist()),
        tuple(program[port.ref].bounds.signed for port in program.outputs),
        {name: each.sequence for name, each in operands.items() if isinstance(each, Operand) and each.sequence},
        datapath.streamed,
    )
