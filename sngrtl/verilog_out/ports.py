"""The ports of an emitted module, in order. Users' test benches depend on them, so they never change."""

from sngrtl.accuracy.cases import SHIFT
from sngrtl.design import Design
from sngrtl.generators.models import word_width
from sngrtl.hardware.core import stream_ports
from sngrtl.result.result import Result


def data_ports(result: Result, design: Design) -> tuple[dict[str, int], dict[str, int]]:
    """The widths of the inputs, less the clock and the reset, and of the outputs."""
    n, kernel, count, lanes = result.n, design.kernel, result.n.bit_length(), design.lanes
    operands = dict.fromkeys(result.problem.inputs, count)
    shift = {SHIFT: result.progressive.bit_length()} if result.progressive else {}
    if kernel:
        arrays = {port: size * count for port, size in zip("xy", kernel.operands, strict=True) if size}
        each = result.weights.sum_width if kernel.fixed and result.weights else kernel.sum_width(n)
        return {"start": 1} | arrays | shift, {"done": 1, "z": kernel.outputs * each}
    if design.part == "core":
        return {"start": 1} | operands | shift, {"done": 1, "z": count}
    if design.part == "sng":
        return {"en": 1} | operands, stream_ports(result, lanes)
    return {"en": 1}, {f"seq_{name}": lanes * word_width(n) for name in result.sequences}


def port_widths(result: Result, design: Design) -> dict[str, int]:
    inputs, outputs = data_ports(result, design)
    return {"clk": 1, design.reset_port: 1} | inputs | outputs
