"""The data sheet's entries on the ports: the pins, the fields of `tdata`, the words and the bitstreams."""

from collections.abc import Sequence

from sngrtl.hardware.ports import Port
from sngrtl.problem.problem import parsed
from sngrtl.verilog_out.computation import Computation
from sngrtl.verilog_out.descriptions import linear
from sngrtl.verilog_out.ports import port_widths
from sngrtl.verilog_out.stimulus import sequence_of

_RESETS = {
    "sync": "synchronous reset, active high",
    "async": "asynchronous reset, active high; release it in step with clk",
    "async-low": "asynchronous reset, active low; release it in step with clk",
}
_CONTROL = {
    "clk": "in   clock, rising edge",
    "start": "in   high for one clock: begins an operation, or begins it again",
}
_AXIS = {
    "s_axis_tdata": "in   the operands of one operation",
    "s_axis_tvalid": "in   once high, hold it, tdata and tlast until s_axis_tready",
    "s_axis_tlast": "in   passed on with the results",
    "m_axis_tready": "in   the receiver takes the results",
    "s_axis_tready": "out  high for one clock when the operands have been read",
    "m_axis_tdata": "out  the results of one operation",
    "m_axis_tvalid": "out  stays high, with tdata and tlast, until m_axis_tready",
    "m_axis_tlast": "out  the s_axis_tlast of the operands",
}


def pin_lines(computation: Computation) -> list[str]:
    result, design = computation.result, computation.design
    entries = "entry" if design.lanes == 1 else f"{design.lanes} entries"
    notes = _CONTROL | {design.reset_port: f"in   {_RESETS[design.reset]}"}
    notes["en"] = f"in   high: moves to the next {entries} at this clock"
    if design.interface == "axis":
        notes |= _AXIS
    else:
        names = [port.name for port in computation.results if port.kind != "stream"]
        ready = f"{names[0]} is ready" if len(names) == 1 else "the results are ready"
        notes["done"] = f"out  high for one clock when {ready if names else 'the operation has ended'}"
        for port in computation.ports:
            notes[port.name] = f"{port.direction:5}{_contents(computation, port)}{_validity(computation, port)}"
    for name in result.sequences:
        notes[f"seq_{name}"] = f"out  the sequence for {name}, 0 to {result.n - 1}"
        notes[f"stream_{name}"] = f"out  the stream for {name}: its sequence < its count"
    for name, part in parsed(result.problem).circuit.parts:
        notes[f"stream_{part.port(name)}"] = f"out  {part.text(name)}, as the circuit reads it"
    labels = {name: f"{name}[{size - 1}:0]" if size > 1 else name for name, size in port_widths(result, design).items()}
    pad = max(map(len, labels.values()))
    lines = [f"{label:{pad}}  {notes[name]}" for name, label in labels.items()]
    if any(port.shape and port.name in labels for port in computation.ports):
        lines.append("Arrays are packed row by row: element k of W bits is [k*W +: W].")
    if design.lanes > 1 and design.part != "core":
        holder = "element of an output" if any(port.shape for port in computation.operands) else "output"
        lines.append(f"Each {holder} holds {design.lanes} lanes, the earliest in the lowest bits.")
    return lines


def _contents(computation: Computation, port: Port) -> str:
    shape = "".join(f"[{side}]" for side in port.shape)
    role = "operand" if port.direction == "in" else "result"
    number_format = "two's complement" if port.signed else "unsigned"
    if any(each.signed != port.signed for each in port.by_element):
        number_format = "each as its range says"
    match port.kind:
        case "setting":
            return f"0 to {computation.result.progressive}, to halve N so often"
        case "count" if shape:
            return f"{shape} counts, 0 to {port.n}, of {port.width} bits"
        case "count":
            return f"{role} count, 0 to {port.n}"
        case "stream":
            return f"{shape} bitstreams" if shape else f"{role} bitstream"
    if shape:
        return f"{shape} {port.kind}s of {port.width} bits, {number_format}"
    return f"{role} {port.kind}, {number_format}"


def _validity(computation: Computation, port: Port) -> str:
    if port.kind == "stream" or computation.design.part != "core":
        return ""
    return "; hold from start until done" if port.direction == "in" else "; valid from done until the next start"


def tdata_lines(computation: Computation) -> list[str]:
    if computation.design.interface != "axis":
        return []
    fields = _fields("s_axis_tdata", computation.operands) | _fields("m_axis_tdata", computation.results)
    pad = max(map(len, fields))
    lines = [f"{bits:{pad}}  {port.name}: {_contents(computation, port)}" for bits, port in fields.items()]
    if any(port.shape for port in computation.ports):
        lines.append("Arrays are packed row by row, from the lowest bit.")
    if any(port.width != port.padded_width for port in computation.ports):
        lines.append(
            "Each element is padded to whole bytes. An operand's padding is ignored. A result's is 0, or its sign if "
            "it is two's complement."
        )
    return lines


def _fields(bus: str, ports: Sequence[Port]) -> dict[str, Port]:
    fields, low = {}, 0
    for port in ports:
        high = low + port.elements * port.padded_width
        fields[f"{bus}[{high - 1}:{low}]"] = port
        low = high
    return fields


def word_lines(computation: Computation) -> list[str]:
    ports = computation.ports if computation.design.part == "core" else computation.operands
    words = [port for port in ports if port.kind == "word"]
    if not words:
        return []
    n, steps, lines = words[0].n, words[0].steps, []
    shared = [port for port in words if not port.own_ranges]
    for port in (port for port in words if port.own_ranges):
        lines.append(f"{port.name}: the word w means LOW + (HIGH - LOW) * w/{steps}, on each element's range.")
        lines.append(f"Where LOW is -HIGH, it is two's complement instead, and means HIGH * w/{steps // 2}.")
    for ends in dict.fromkeys(port.range for port in shared):
        names = ", ".join(port.name for port in shared if port.range == ends)
        if ends.symmetric:
            lines.append(f"{names}: the two's complement word w means {linear(0, ends.high, 'w', steps // 2)}")
        else:
            lines.append(f"{names}: the word w means {linear(ends.low, ends.span, 'w', steps)}")
    if steps != n and any(port.direction == "in" for port in words):
        lines.append(f"An operand is rounded to the nearest of the {n + 1} counts, with halves going up.")
    if any(port.direction == "out" for port in words):
        lines.append("A result is rounded to the nearest word, with halves going up. It saturates, and never wraps.")
    return lines


def bitstream_lines(computation: Computation) -> list[str]:
    ports = [port for port in computation.ports if port.kind == "stream"]
    if not ports or computation.design.part != "core":
        return []
    n, lanes, latency, lines = computation.result.n, computation.design.lanes, computation.result.problem.latency, []
    for port in ports:
        if port.direction == "out":
            place = f"t + {latency}" if latency else "t"
            lines.append(f"{port.name}: bit t is valid {_when(place, lanes)}. Outside the stream the port is 0.")
            continue
        is_pulse = sequence_of(computation, port) == tuple(range(n))
        code = "a pulse: 1 while t < count" if is_pulse else "1 where entry t of its sequence < count"
        lines.append(f"{port.name}: bit t is read {_when('t', lanes)}. It is {code}.")
    if latency and any(port.direction == "in" for port in ports):
        lines.append(f"An input is read for {n + latency} bits: after bit {n - 1} it repeats from bit 0.")
    return lines


def _when(place: str, lanes: int) -> str:
    if lanes == 1:
        return f"{place} + 1 clocks after start"
    place = place if place == "t" else f"({place})"
    return f"floor({place}/{lanes}) + 1 clocks after start, in bit {place} mod {lanes} of its element"
