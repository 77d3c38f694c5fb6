"""A design as the text of one Verilog module."""

from typing import Any

from sngrtl.accuracy.cases import SHIFT
from sngrtl.design import Design, check_lanes
from sngrtl.hardware.core import Core, StreamGenerator
from sngrtl.hardware.fitted import FittedKernel
from sngrtl.hardware.generators import SequenceGenerator
from sngrtl.hardware.kernels import KernelArray
from sngrtl.problem.problem import RESERVED, Problem, parsed
from sngrtl.result.result import Result
from sngrtl.support.errors import InputError
from sngrtl.verilog_out.datasheet import datasheet
from sngrtl.verilog_out.ports import data_ports
from sngrtl.verilog_out.printer import print_module

MAX_LANE_GATES = 1 << 17
"""Gates and comparators in all lanes together. More would take minutes and gigabytes to print."""


def build(result: Result, design: Design) -> tuple[Any, dict[str, Any], dict[str, Any]]:
    """The Amaranth component, and the inputs and outputs that the Verilog has."""
    style = {"converter": design.converter, "table_style": design.table_style}
    component: Any
    if design.kernel and design.kernel.fixed:
        component = FittedKernel(result, **style, lanes=design.lanes, early=design.early)
    elif design.kernel:
        component = KernelArray(result, design.kernel, **style, lanes=design.lanes, early=design.early)
    elif design.part == "generator":
        component = SequenceGenerator(result, table_style=design.table_style, lanes=design.lanes)
    elif design.part == "sng":
        component = StreamGenerator(result, **style, lanes=design.lanes)
    else:
        component = Core(result, **style, lanes=design.lanes, early=design.early)
    inputs, outputs = ({name: getattr(component, name) for name in side} for side in data_ports(result, design))
    return component, inputs, outputs


def to_verilog(result: Result, design: Design) -> str:
    check_name(design, result.problem, result.progressive)
    check_size(design, result.problem, result.n)
    component, inputs, outputs = build(result, design)
    return datasheet(result, design) + "\n" + print_module(component, design, inputs, outputs)


def check_name(design: Design, problem: Problem, progressive: int = 0) -> None:
    """Verilator refuses a module that is named as one of its own signals."""
    taken = [*parsed(problem).streams, *parsed(problem).outputs, *RESERVED, *[SHIFT] * bool(progressive)]
    if design.name in taken or design.name.startswith(("seq_", "stream_")):
        raise InputError(f"the name {design.name!r} clashes with a port or a signal of the design: choose another")


def check_size(design: Design, problem: Problem, n: int) -> None:
    parts, kernel = parsed(problem), design.kernel
    gates = kernel.outputs * kernel.terms if kernel else len(parts.circuit.gates) * (design.part == "core")
    each = gates + (sum(kernel.operands) if kernel else len(parts.streams))
    if check_lanes(design.lanes, n) > 1 and design.lanes * each > MAX_LANE_GATES:
        raise InputError(
            f"{design.lanes} lanes of {each} gates and comparators are above the limit of {MAX_LANE_GATES}: "
            f"use at most {max(MAX_LANE_GATES // each, 1)}"
        )
