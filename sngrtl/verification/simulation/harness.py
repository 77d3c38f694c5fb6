"""The Verilog that cocotb drives: a design beside its specification, and a record of their first difference."""

import re
from collections.abc import Mapping

from sngrtl.hardware.ports import counted
from sngrtl.specification.behaviour import concatenation, literal
from sngrtl.specification.brief import longest, step_width
from sngrtl.specification.module import bus_width, slices
from sngrtl.verification.miter import bus_ports, side_by_side
from sngrtl.verification.simulation.signals import ALONE, ARMED, GO, INSIDE, RESET
from sngrtl.verification.wording import describe_difference, split_bus
from sngrtl.verilog_out.emission import Emitted
from sngrtl.verilog_out.ports import computation_of, finished_pin


def harness(emitted: Emitted) -> str:
    """The module `NAME_bench`, and those below it but the design. It compares at both edges of `look`."""
    result, design, wires = emitted.result, emitted.design, _inner_wires(emitted)
    operands, outputs = map(bus_width, bus_ports(result, design))
    width, steps = (result.n - 1).bit_length(), longest(result, design)
    kept = {"found": outputs, "wanted": outputs, "given": operands, "busy": 1, "step": step_width(result, design)}
    kept["inner"] = max(width * len(wires), 1)
    rows = [sum(row[t % result.n] << k * width for k, row in enumerate(wires.values())) for t in range(steps)]
    seen = ", ".join(f"pair.dut.{name}" for name in reversed(wires)) or "1'b0"
    reset, go, armed, inside, alone = (f"control[{bit.bit_length() - 1}]" for bit in (RESET, GO, ARMED, INSIDE, ALONE))
    lines = [
        f"module {design.name}_bench (input clk, input look, input [4:0] control, input [{operands - 1}:0] operands);",
        *(f"wire [{size - 1}:0] {name};\nreg [{size - 1}:0] first_{name};" for name, size in kept.items()),
        f"{design.name}_pair pair (.clk(clk), .reset({reset}), .go({go}), .operands(operands), .given(given),",
        f".busy(busy), .step(step), .outputs(wanted), .found(found), .alone({alone}));",
        *_shown(emitted, go),
        f"reg [{kept['inner'] - 1}:0] entries [0:{steps - 1}];",
        *(f"initial entries[{step}] = {literal(row, kept['inner'])};" for step, row in enumerate(rows)),
        f"assign inner = {{{seen}}};",
        f"wire differs = found !== wanted || {inside} && busy && inner !== entries[{inside} ? step : 1'b0];",
        "reg failed;",
        "always @(posedge look or negedge look)",
        f"if (!{armed}) failed <= 1'b0;",
        "else if (differs) if (!failed) begin",
        "failed <= 1'b1;",
        *(f"first_{name} <= {name};" for name in kept),
        "end",
        "endmodule",
    ]
    return "\n".join(lines) + "\n" + side_by_side(result, design, "simulation")


def _shown(emitted: Emitted, start: str) -> list[str]:
    """The wire `shown`: `done` or `m_axis_tvalid`, and above it the results, with each bitstream's ones counted."""
    result, design = emitted.result, emitted.design
    if design.part != "core":
        return ["wire shown = 1'b0;"]
    pins, width = slices("found", bus_ports(result, design)[1]), result.n.bit_length()
    lines, fields = [], [pins[finished_pin(design)]]
    if design.interface == "axis":
        total = 1 + bus_ports(result, design)[1]["m_axis_tdata"]
        return [f"wire [{total - 1}:0] shown = {concatenation([*fields, pins['m_axis_tdata']])};"]
    results = computation_of(result, design).results
    for port in results:
        if port.kind != "stream":
            fields.append(pins[port.name])
            continue
        lines.append(f"wire [{port.total_width - 1}:0] bits_{port.name} = {pins[port.name]};")
        for place in range(port.elements):
            fields.append(ones := f"ones{len(fields)}")
            bits = " + ".join(f"bits_{port.name}[{place * port.width + lane}]" for lane in range(port.width))
            lines += [f"reg [{width - 1}:0] {ones};", f"always @(posedge clk) {ones} <= {start} ? 0 : {ones} + {bits};"]
    total = 1 + sum(counted(port).total_width for port in results)
    return [*lines, f"wire [{total - 1}:0] shown = {concatenation(fields)};"]


def describe_first(emitted: Emitted, first: Mapping[str, str]) -> str:
    """`first` holds the bits of the harness's registers `first_...`."""
    result, design = emitted.result, emitted.design
    step, lanes = int(first["first_step"], 2), design.lanes
    when = f"at entry {step * lanes % result.n}" if first["first_busy"] == "1" else "while idle"
    if first["first_found"] != first["first_wanted"]:
        buses = (first[f"first_{name}"] for name in ("found", "wanted", "given"))
        return f"{describe_difference(result, design, *buses)}, {when}"
    wires = _inner_wires(emitted)
    seen = split_bus(first["first_inner"], dict.fromkeys(wires, (result.n - 1).bit_length()))
    name = next(name for name, row in wires.items() if seen[name] != str(row[step % result.n]))
    return f"{name} is {seen[name]}, expected {wires[name][step % result.n]}, {when}"


def _inner_wires(emitted: Emitted) -> dict[str, tuple[int, ...]]:
    """The sequences that have a wire of their own in the file. A ramp's is `tick`."""
    result, design = emitted.result, emitted.design
    if design.lanes > 1 or design.early or result.runs > 1:
        return {}
    stated = {"tick": tuple(range(result.n))} | {f"seq_{name}": row for name, row in result.sequences.items()}
    top = (result.n - 1).bit_length() - 1
    code = re.sub(r"//.*|/\*(?s:.*?)\*/", "", emitted.verilog)
    if len(re.findall(r"\bendmodule\b", code)) > 1:  # a wire may belong to another module
        return {}
    size = rf"\[{top}:0\] " if top else ""
    declared = re.findall(rf"^\s*(?:wire|reg)\s+{size}(\w+);", code, re.MULTILINE)
    return {name: row for name, row in stated.items() if name in declared}
