"""Drives a module through one operation: the value of every input pin at every clock."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from sngrtl.hardware.ports import Port, pack_tdata
from sngrtl.verilog_out.array import ArrayComputation
from sngrtl.verilog_out.computation import Computation


def operation_inputs(computation: Computation, numbers: Mapping[str, ArrayLike], busy: int) -> list[dict[str, int]]:
    """The input pins in each clock of an operation that is `busy` for so many clocks.

    `numbers` holds the elements of each operand port, and `shift` may be left out. The list ends just before the clock
    in which the results show and the next operation may start. On AXI4-Stream, neither side stalls.
    """
    rows = {port.name: np.ravel(numbers.get(port.name, 0)).tolist() for port in computation.operands}
    if computation.design.interface == "axis":
        pins = {"s_axis_tdata": pack_tdata(computation.operands, rows), "s_axis_tvalid": 1}
        return [pins | {"s_axis_tlast": 0, "m_axis_tready": 1}] * (busy + computation.overhead)
    held = {port.name: 0 if port.kind == "stream" else port.pack(rows[port.name]) for port in computation.operands}
    streams = {
        port.name: _bitstreams(computation, port, rows[port.name], busy)
        for port in computation.operands
        if port.kind == "stream"
    }
    running = [{"start": 0} | held] * busy
    if streams:
        running = [pins | {name: bits[step] for name, bits in streams.items()} for step, pins in enumerate(running)]
    return [{"start": 1} | held, *running]


def sequence_of(computation: Computation, port: Port) -> tuple[int, ...]:
    """The sequence on which a stream port's bitstreams are to be made."""
    result = computation.result
    if isinstance(computation, ArrayComputation):
        return result.sequences[result.problem.inputs["xy".index(port.name)]]
    return result.sequences[port.name]


def _bitstreams(computation: Computation, port: Port, counts: Sequence[int], steps: int) -> list[int]:
    """The port's bits at each step. The sequence repeats after N entries."""
    entries = np.resize(sequence_of(computation, port), (steps, 1, port.width))
    bits = (entries < np.reshape(counts, (1, -1, 1))).reshape(steps, -1)
    return [int.from_bytes(row.tobytes(), "little") for row in np.packbits(bits, axis=1, bitorder="little")]
