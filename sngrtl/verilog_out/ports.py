"""The ports of an emitted module, in order. Users' test benches depend on them, so they never change."""

from sngrtl.design import Design
from sngrtl.generators.models import word_width
from sngrtl.hardware.ports import sng_ports, tdata_width
from sngrtl.problem.layout import Layout
from sngrtl.result.fitted import FittedResult
from sngrtl.result.result import Result
from sngrtl.verilog_out.array import ArrayComputation
from sngrtl.verilog_out.computation import Computation
from sngrtl.verilog_out.core import CoreComputation
from sngrtl.verilog_out.fitted import fitted_computation


def computation_of(result: Result, design: Design) -> Computation:
    """What the design computes. For the parts `sng` and `generator`, it is the core that they are parts of."""
    if isinstance(result, FittedResult):
        return fitted_computation(result, design)
    return ArrayComputation(result, design, design.kernel) if design.kernel else CoreComputation(result, design)


def data_ports(result: Result, design: Design) -> tuple[dict[str, int], dict[str, int]]:
    """The widths of the inputs, less the clock and the reset, and the widths of the outputs."""
    if design.part == "generator":
        return {"en": 1}, {f"seq_{name}": design.lanes * word_width(result.n) for name in result.sequences}
    if design.part == "sng":
        counts, streams = sng_ports(Layout(result.problem, design.tile), result.n, design.lanes, design.bits)
        return {"en": 1} | {port.name: port.total_width for port in counts}, streams
    computation = computation_of(result, design)
    if design.interface == "axis":
        inputs = {"s_axis_tdata": tdata_width(computation.operands), "s_axis_tvalid": 1, "s_axis_tlast": 1}
        outputs = {"m_axis_tdata": tdata_width(computation.results), "m_axis_tvalid": 1, "m_axis_tlast": 1}
        return inputs | {"m_axis_tready": 1}, {"s_axis_tready": 1} | outputs
    operands = {port.name: port.total_width for port in computation.operands}
    results = {port.name: port.total_width for port in computation.results}
    return {"start": 1} | operands, {"done": 1} | results


def port_widths(result: Result, design: Design) -> dict[str, int]:
    inputs, outputs = data_ports(result, design)
    return {"clk": 1, design.reset_port: 1} | inputs | outputs


def starting_pin(design: Design) -> str:
    """The input that sets the module to work."""
    if design.part != "core":
        return "en"
    return "s_axis_tvalid" if design.interface == "axis" else "start"


def finished_pin(design: Design) -> str:
    """The output that says that an operation's results show."""
    return "m_axis_tvalid" if design.interface == "axis" else "done"
