"""An emitted module and its specification side by side, which is what both the simulation and the proof run.

The miter's ports are the same for every design: `reset` is active high, `go` is `start`, `en` or `s_axis_tvalid`, and
the other pins are packed into `operands`, and into `outputs` and `found` for the two sides. `given` is `operands` as
the module sees them, held wherever the data sheet says that they must be.
"""

import dataclasses
from typing import Literal

from sngrtl.design import Design
from sngrtl.hardware.ports import counted
from sngrtl.result.result import Result
from sngrtl.specification.behaviour import Behaviour
from sngrtl.specification.brief import Brief
from sngrtl.specification.module import Specification, bus_width, slices
from sngrtl.verification import protocol
from sngrtl.verilog_out.ports import computation_of, data_ports, starting_pin


def bus_ports(result: Result, design: Design) -> tuple[dict[str, int], dict[str, int]]:
    """The widths of the fields of `operands` and of `outputs`, from the lowest bit.

    On AXI4-Stream, `outputs` ends in a bit for each rule of the protocol, which is 1 if the rule is broken.
    """
    inputs, outputs = data_ports(result, design)
    del inputs[starting_pin(design)]
    return inputs, outputs | dict.fromkeys(protocol.RULES if design.interface == "axis" else (), 1)


def _brief(result: Result, design: Design) -> Brief:
    computation, (inputs, outputs) = computation_of(result, design), bus_ports(result, design)
    return Brief(
        result=result,
        design=design,
        operands=computation.operands,
        results=computation.results,
        input_pins=inputs,
        output_pins=outputs,
        ending=computation.ending,
    )


def _wires(brief: Brief, go: str, bus: str) -> dict[str, str]:
    """What each of the module's pins is connected to. Its outputs drive the port `bus`."""
    design = brief.design
    wires = {"clk": "clk", design.reset_port: "reset" if design.reset_level else "~reset", starting_pin(design): go}
    return wires | slices("given", brief.input_pins) | slices(bus, brief.output_pins)


def _instance(names: str, wires: dict[str, str]) -> str:
    return f"{names} ({', '.join(f'.{pin}({wire})' for pin, wire in wires.items() if pin not in protocol.RULES)});"


def side_by_side(result: Result, design: Design, use: Literal["simulation", "bits", "words"]) -> str:
    """The miter `NAME_pair`, for the simulation or for one of the two provers.

    For the simulation it has one more input, `alone`, under which `go` starts the module and not its specification.
    For the prover of words, only the sums have registers that hold data.
    """
    brief = _brief(result, design)
    outputs = brief.output_pins
    specification = Specification(brief, for_yosys=use == "bits", holds=use != "words")
    header = f"{specification.header}, output [{bus_width(outputs) - 1}:0] found"
    inner = {name: name for name in specification.ports}
    wires = _wires(brief, "request", "found")
    if use == "simulation":
        header += ", input alone"
        inner["go"], wires[starting_pin(design)] = "go && !alone", "(request || go)"
    lines = [
        specification.module(f"{design.name}_specification"),
        f"module {design.name}_pair ({header});",
        _instance(f"{design.name}_specification specification", inner),
        _instance(f"{design.name} dut", wires),
    ]
    if design.interface == "axis":
        monitor = Behaviour(brief)
        protocol.write_monitor(monitor, wires, None if use == "words" else outputs["m_axis_tdata"])
        lines += monitor.lines
    return "\n".join([*lines, "endmodule\n"])


def two_versions(result: Result, design: Design) -> str:
    """The miter `NAME_pair` with the module `NAME_before` in the place of the specification. No operand is held."""
    brief, name = _brief(result, design), design.name
    inputs, outputs = (f"[{bus_width(pins) - 1}:0]" for pins in (brief.input_pins, brief.output_pins))
    ports = f"input clk, reset, go, input {inputs} operands, output {inputs} given, output {outputs} found, outputs"
    lines = [
        f"module {name}_pair ({ports});",
        "assign given = operands;",
        _instance(f"{name}_before earlier", _wires(brief, "go", "outputs")),
        _instance(f"{name} dut", _wires(brief, "go", "found")),
    ]
    for bus in ("found", "outputs"):  # There is no monitor to drive these bits.
        fields = slices(bus, brief.output_pins)
        lines += [f"assign {fields[rule]} = 0;" for rule in protocol.RULES if rule in fields]
    return "\n".join([*lines, "endmodule\n"])


def ending_claim(result: Result, design: Design) -> str | None:
    """A miter for the one rule that the specification takes from the hardware: when to end early.

    It runs every operation to its full length, on counts. `found` differs from `outputs` if a clock that an early
    ending skips would have changed a result. None if the design does not end early.
    """
    plain = dataclasses.replace(design, interface="start-done", bits=None)
    computation = computation_of(result, plain)
    if computation.ending is None:
        return None
    operands = list(map(counted, computation.operands))
    pins = {port.name: port.total_width for port in operands}
    brief = dataclasses.replace(_brief(result, plain), operands=operands, input_pins=pins)
    return Specification(brief, for_yosys=True, claim=True).module(f"{design.name}_pair") + "\n"
