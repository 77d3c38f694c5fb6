"""Replays the prover's counterexample, and words it for the user."""

from collections.abc import Iterator

import numpy as np

from sngrtl.logic.aig import ALL, Graph, Words
from sngrtl.verification.proof.elaboration import UndecidedError
from sngrtl.verification.proof.prover import Trace
from sngrtl.verification.wording import describe_difference
from sngrtl.verilog_out.emission import Emitted

_RUNS = 64
"""A word of the graph's simulator holds this many runs."""


def describe_counterexample(emitted: Emitted, miter: Graph, trace: Trace) -> str:
    """Which output differs, when, and with which operands.

    The prover may change the operands at every clock, and a register shows a fault a clock or more after its cause.
    So the trace is first tried with each clock's operands held throughout, as a user would give them.
    """
    inputs = np.array(trace, np.uint64) * ALL
    if (found := _first_difference(miter, inputs)) is None:
        raise UndecidedError("the prover's counterexample does not hold")
    last = found[0]
    inputs = inputs[: last + 1]
    steady = _with_steady_operands(miter, inputs)
    if found := _first_difference(miter, steady):
        clock, run = found
        ports = _port_values(miter, steady, run)[clock]
        return f"{_difference(emitted, ports, ports)}, {clock} clocks after reset"
    *earlier, ports = _port_values(miter, inputs, 0)
    when = f"{last} clocks after reset"
    if not earlier:
        return f"{_difference(emitted, ports, ports)}, {when}"
    wrong = next(place for place, bit in enumerate(ports["found"][::-1]) if bit != ports["outputs"][::-1][place])
    read = miter.cone([miter.ports["found"][wrong], miter.ports["outputs"][wrong]], across_clocks=False)
    if read.isdisjoint(miter.ports["operands"]):
        return f"{_difference(emitted, ports, earlier[-1])} in the clock before and others earlier, {when}"
    return f"{_difference(emitted, ports, ports)} in that clock and others earlier, {when}"


def _difference(emitted: Emitted, outputs: dict[str, str], operands: dict[str, str]) -> str:
    return describe_difference(emitted.result, emitted.design, outputs["found"], outputs["outputs"], operands["given"])


def _with_steady_operands(miter: Graph, inputs: Words) -> Words:
    """`[clock, input]`, in which each run holds the operands of one of the last clocks. Run 0 has the latest."""
    operands = set(miter.ports["operands"])
    columns = [place for place, literal in enumerate(miter.inputs) if literal in operands]
    runs = np.arange(_RUNS, dtype=np.uint64)
    clocks = np.maximum(len(inputs) - 1 - np.arange(_RUNS), 0)
    bits = inputs[clocks][:, columns] & np.uint64(1)
    steady = inputs.copy()
    steady[:, columns] = np.bitwise_or.reduce(bits << runs[:, None])
    return steady


def _simulate(miter: Graph, inputs: Words) -> Iterator[Words]:
    return map(miter.simulator(), inputs)


def _first_difference(miter: Graph, inputs: Words) -> tuple[int, int] | None:
    """The first clock at which the design differs from its specification, and the lowest run in which it does."""
    for clock, values in enumerate(_simulate(miter, inputs)):
        if runs := int(np.bitwise_or.reduce(values[miter.ports["found"]] ^ values[miter.ports["outputs"]])):
            return clock, (runs & -runs).bit_length() - 1
    return None


def _port_values(miter: Graph, inputs: Words, run: int) -> list[dict[str, str]]:
    """For each clock of one run, the bits of the ports that a message shows, highest bit first."""
    ports = {name: miter.ports[name][::-1] for name in ("found", "outputs", "given")}
    return [
        {name: "".join(str(word >> run & 1) for word in values[port].tolist()) for name, port in ports.items()}
        for values in _simulate(miter, inputs)
    ]
