"""A baseline as a Verilog module of AND gates, inverters and flip-flops, with a header that says how to use it."""

from collections.abc import Iterator, Sequence

from sngrtl.baselines.plan import Plan, Scale

NAME = "binary_baseline"


def module_text(title: str, plan: Plan, inputs: Sequence[Scale], outputs: Sequence[Scale]) -> str:
    """`inputs` say what each operand's number stands for, and `outputs` what each output's counts do."""
    logic, graph = plan.logic, plan.logic.graph
    gates, flip_flops = logic.needed()
    names = {0: "1'b0"} | {literal: f"_{literal >> 1}" for literal in (*gates, *flip_flops)}
    for port, word in logic.inputs.items():
        names |= {bit.literal: f"{port}[{place}]" for place, bit in enumerate(word)}

    def text(literal: int) -> str:
        return f"~{names[literal ^ 1]}" if literal & 1 else names[literal]

    sides = (("input", logic.inputs), ("output", logic.outputs))
    ports = [f"{side} [{len(word) - 1}:0] {port}" for side, words in sides for port, word in words.items()]
    lines = [f"reg {names[literal]};" for literal in flip_flops]
    for literal in gates:
        lines.append(f"wire {names[literal]} = {' & '.join(map(text, graph.gates[literal >> 1] or ()))};")
    for literal in flip_flops:
        lines.append(f"always @(posedge clk) {names[literal]} <= {text(graph.registers[literal])};")
    for port, word in logic.outputs.items():
        lines.append(f"assign {port} = {{{', '.join(text(bit.literal) for bit in reversed(word))}}};")
    header = "".join(f"// {line}".rstrip() + "\n" for line in _header(title, plan, inputs, outputs))
    return header + "\n    ".join([f"module {NAME} (input clk, {', '.join(ports)});", *lines]) + "\nendmodule\n"


def _header(title: str, plan: Plan, inputs: Sequence[Scale], outputs: Sequence[Scale]) -> Iterator[str]:
    yield f"A binary baseline from sngrtl: {title}."
    if plan.clocks == 1:
        yield "The results follow the operands by one clock."
    else:
        yield "Raise rst for a clock at first. Raise start for a clock, and hold the operands until done."
        yield f"Start is in clock 0 and done in clock {plan.clocks}. The results stay until the next start."
    yield ""
    for port, scale in zip(plan.operand_ports, inputs, strict=True):
        if sequence := plan.streams_in.get(port):
            kind = "a pulse" if list(sequence) == sorted(sequence) else "a bitstream"
            yield f"{port}: {kind} in clocks 1 to {len(sequence)}, which stands for {_meaning('its ones', scale)}"
        else:
            yield f"{port}: unsigned, 0 to {scale.top}, which stands for {_meaning(port, scale)}"
    for port, scale, step, signed in zip(plan.output_ports, outputs, plan.steps, plan.signed, strict=True):
        if clocks := plan.streams_out.get(port):
            when = f"in clocks {clocks[0]} to {clocks[-1]}"
            if clocks[0] > plan.clocks:
                when = f"in clocks 1 to {len(clocks)} of the next operation"
            yield f"{port}: a bitstream {when}, which stands for {_meaning('its ones', scale)}"
        else:
            meaning = _meaning(port, scale._replace(step=scale.step * step))
            yield f"{port}: {'signed' if signed else 'unsigned'}, which stands for {meaning}"


def _meaning(number: str, scale: Scale) -> str:
    product = f"{number} * {scale.step:.12g}"
    return f"{product} {'-' if scale.zero < 0 else '+'} {abs(scale.zero):.12g}" if scale.zero else product
