"""Runs a baseline's gates through its handshake: to check them against its model, and to estimate their energy."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from sngrtl.baselines.plan import Plan
from sngrtl.cost.toggles import Simulation
from sngrtl.generators.models import Ints
from sngrtl.logic.aig import Words
from sngrtl.problem.formula import Floats
from sngrtl.support.errors import ToolError, excerpt

_LANES = 64
_FLIP_FLOP_CLOCK, _LEVELS_PER_GLITCH = 3.0, 30
"""A flip-flop's clock costs about so many toggles of a gate, and a gate so many levels deep toggles twice as often."""


class GraphSimulator:
    """Simulates a plan's own and-inverter graph in up to 64 lanes, as `Simulation` does its mapped gates."""

    def __init__(self, plan: Plan, lanes: int) -> None:
        self._logic, self._lanes, graph = plan.logic, lanes, plan.logic.graph
        self._step, self._inputs = graph.simulator(), dict.fromkeys(graph.inputs, 0)
        self._values: Words = np.zeros(2 * len(graph.gates), np.uint64)
        self.toggles = np.zeros(len(graph.gates), np.int64)
        """For each node, over all lanes and clocks."""
        self.clocks = 0

    def drive(self, port: str, words: list[int]) -> dict[Any, int]:
        bits = enumerate(self._logic.inputs[port])
        return {bit.literal: sum((word >> place & 1) << lane for lane, word in enumerate(words)) for place, bit in bits}

    def clock(self, inputs: Mapping[Any, int]) -> None:
        self._inputs |= inputs
        values = self._step(np.array(list(self._inputs.values()), np.uint64)).copy()
        self.toggles += np.bitwise_count((values ^ self._values)[::2])
        self._values, self.clocks = values, self.clocks + 1

    def read(self, port: str) -> list[int]:
        bits = [int(self._values[bit.literal]) for bit in self._logic.outputs[port]]
        return [sum((bit >> lane & 1) << place for place, bit in enumerate(bits)) for lane in range(self._lanes)]


def _stimulus(plan: Plan, operands: Ints) -> Iterator[dict[str, list[int]]]:
    """For each clock of an operation, the inputs that change. Outside its clocks, a stream repeats its first bit."""
    columns, rows = dict(zip(plan.operand_ports, operands.T, strict=True)), len(operands)
    for clock in range(plan.clocks):
        inputs = {port: column.tolist() for port, column in columns.items() if not clock}
        for port, sequence in plan.streams_in.items():
            entry = sequence[clock - 1] if 0 < clock <= len(sequence) else sequence[0]
            inputs[port] = (entry < columns[port]).astype(int).tolist()
        if clock < 2 and "start" in plan.logic.inputs:
            inputs |= {"rst": [0] * rows, "start": [1 - clock] * rows}
        yield inputs


def run(plan: Plan, simulator: Simulation | GraphSimulator, operands: Ints) -> tuple[Floats, Ints]:
    """A reset, and an operation between two others. Returns `[row, output]` as `plan.outputs` does, and `done`.

    `done[clock, row]` is from the clock after the operation's `start` to that in which it should be high.
    """
    rows, outputs = len(operands), dict(zip(plan.output_ports, zip(plan.steps, plan.signed, strict=True), strict=True))
    if "rst" in plan.logic.inputs:
        simulator.clock(simulator.drive("rst", [1] * rows) | simulator.drive("start", [0] * rows))
    found, done = {port: np.zeros(rows) for port in outputs}, []
    last = max([plan.clocks, *(clocks[-1] for clocks in plan.streams_out.values())])
    stimulus = (inputs for each in (operands[::-1], operands, operands[::-1]) for inputs in _stimulus(plan, each))
    for clock, inputs in zip(range(-plan.clocks, last + 1), stimulus, strict=False):
        driven = [simulator.drive(port, words) for port, words in inputs.items()]
        simulator.clock({net: value for nets in driven for net, value in nets.items()})
        if 0 < clock <= plan.clocks and "done" in plan.logic.outputs:
            done.append(simulator.read("done"))
        for port, (step, signed) in outputs.items():
            if clock in plan.streams_out.get(port, ()):
                found[port] += simulator.read(port)
            elif clock == plan.clocks and port not in plan.streams_out:
                codes, width = np.array(simulator.read(port)), len(plan.logic.outputs[port])
                found[port] = step * (codes - (codes >> width - 1 << width) if signed else codes)
    return np.stack(list(found.values()), axis=1), np.array(done, np.int64).reshape(-1, rows)


def check(plan: Plan, simulator: Simulation | GraphSimulator, operands: Ints) -> None:
    outputs, done = run(plan, simulator, operands)
    wanted = plan.outputs(operands)
    if done[:-1].any() or not done[-1:].all():
        fault = f"done does not rise in clock {plan.clocks} alone"
    elif not np.array_equal(outputs, wanted):
        row, port = np.argwhere(outputs != wanted)[0]
        found = f"{plan.output_ports[port]} is {outputs[row, port]:g} and not {wanted[row, port]:g}"
        fault = f"{found} for the operands {excerpt(str(operands[row].tolist()))}"
    else:
        return
    raise ToolError(f"a binary baseline's gates differ from its model: {fault}; please report this fault in sngrtl")


def estimate_energy(plan: Plan, operands: Ints) -> float:
    """The energy of one operation, roughly and in no unit. It picks the designs whose energy is then measured."""
    operands = np.resize(operands, (_LANES, operands.shape[1]))
    simulator, graph = GraphSimulator(plan, _LANES), plan.logic.graph
    run(plan, simulator, operands)
    gates, flip_flops = plan.logic.needed()
    depths = np.zeros(len(graph.gates))
    for literal in gates:
        depths[literal >> 1] = 1 + max(depths[operand >> 1] for operand in graph.gates[literal >> 1] or ())
    nodes = np.array([*gates, *flip_flops], np.int64) >> 1
    toggles = simulator.toggles[nodes] @ (1 + depths[nodes] / _LEVELS_PER_GLITCH) / (_LANES * simulator.clocks)
    return float(plan.clocks * (toggles + _FLIP_FLOP_CLOCK * len(flip_flops)))
