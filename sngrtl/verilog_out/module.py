"""A design as the text of one Verilog module."""

from typing import Any

from amaranth.hdl import UnusedElaboratable

from sngrtl.accuracy.cases import SHIFT
from sngrtl.design import Design, check_bits, check_kernel_problem, check_lane_size, check_lanes
from sngrtl.hardware.core import StreamPart
from sngrtl.hardware.generators import SequenceGenerator
from sngrtl.hardware.operation import pins_of
from sngrtl.hardware.ports import check_ports, layout_ports, sng_ports
from sngrtl.problem.layout import Layout
from sngrtl.problem.problem import RESERVED, Problem, parsed
from sngrtl.result.result import Result
from sngrtl.summary.summary import Summary
from sngrtl.support.errors import InputError
from sngrtl.verilog_out.area import transistors_of
from sngrtl.verilog_out.core import CoreComputation
from sngrtl.verilog_out.datasheet import datasheet
from sngrtl.verilog_out.ports import computation_of, data_ports
from sngrtl.verilog_out.printer import print_module
from sngrtl.verilog_out.summary import summary_of


def build(result: Result, design: Design) -> tuple[Any, dict[str, Any], dict[str, Any]]:
    """The Amaranth component, and the inputs and outputs that the Verilog has."""
    computation = computation_of(result, design)
    if (design.part != "core" or design.tile) and not isinstance(computation, CoreComputation):
        flag = "--tile" if design.tile else "--part"
        raise InputError(f"a {computation.title} is emitted whole, at the size that it was made for: leave out {flag}")
    component: Any
    if design.part == "generator":
        component = SequenceGenerator(result, table_style=design.table_style, lanes=design.lanes)
    elif design.part == "sng":
        component = StreamPart(result, design)
    else:
        component = computation.component()
    inputs, outputs = data_ports(result, design)
    return component, pins_of(component, list(inputs)), pins_of(component, list(outputs))


def to_verilog(result: Result, design: Design) -> str:
    """The whole file: the data sheet, and then the module."""
    return file_with_summary(result, design)[0]


def file_with_summary(result: Result, design: Design) -> tuple[str, Summary]:
    """As `to_verilog`, with the summary that opens the data sheet. It states the area, for which Yosys runs."""
    module = module_text(result, design)
    summary = summary_of(result, design, transistors_of(design.name, module))
    return datasheet(result, design, summary) + "\n" + module, summary


def module_text(result: Result, design: Design) -> str:
    """The module with no data sheet above it."""
    check_name(design, result.problem, result.progressive)
    check_design(design, result.problem, result.n)
    try:
        component, inputs, outputs = build(result, design)
        return print_module(component, design, inputs, outputs)
    except BaseException:
        # Amaranth warns of each half-built module when it is collected, which may be at exit, past any filter. It has
        # this switch for an exception that nothing catches, and a refusal or an interrupt needs the same.
        UnusedElaboratable._MustUse__silence = True
        raise


def check_name(design: Design, problem: Problem, progressive: int = 0) -> None:
    """Verilator refuses a module that is named as one of its own signals."""
    taken = [*parsed(problem).streams, *parsed(problem).outputs, *RESERVED]
    prefixes = ["seq_", "stream_"]
    if progressive:
        taken.append(SHIFT)
    if design.interface == "axis":
        prefixes += ["s_axis_t", "m_axis_t"]
    if design.name in taken or design.name.startswith(tuple(prefixes)):
        raise InputError(f"the name {design.name!r} clashes with a port or a signal of the design: choose another")


def check_design(design: Design, problem: Problem, n: int) -> None:
    """Refuses options that do not suit the problem. It needs no result, so it can come before a search."""
    lanes, layout = check_lanes(design.lanes, n), Layout(problem, design.tile)
    check_bits(design.bits, n)
    if lanes > 1:
        check_lane_size(lanes, _gates_in_a_lane(design, layout), "gates and comparators")
    if design.kernel and not design.kernel.fixed:
        check_kernel_problem(problem)
    elif design.part == "sng":
        sng_ports(layout, n, lanes, design.bits)
    elif design.part == "core":
        operands, results = layout_ports(layout, n, lanes, design.bits)
        check_ports([*operands, *results], design)


def _gates_in_a_lane(design: Design, layout: Layout) -> int:
    if kernel := design.kernel:
        return kernel.outputs * kernel.terms + sum(kernel.operands)
    gates = len(layout.circuit.gates) if design.part == "core" else 0
    return gates + max(len(layout.circuit.streams), len(parsed(layout.problem).streams))
