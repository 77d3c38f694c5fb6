"""Says how an emitted module differs from its specification. A bus is a text of bits, which may have X among them."""

from collections.abc import Mapping, Sequence

from sngrtl.design import Design
from sngrtl.hardware.ports import Port
from sngrtl.result.result import Result
from sngrtl.verification.miter import bus_ports
from sngrtl.verification.protocol import RULES
from sngrtl.verilog_out.ports import computation_of


def describe_difference(result: Result, design: Design, found: str, wanted: str, operands: str) -> str:
    """The first output that differs, from the bits of the miter's ports `found`, `outputs` and `given`."""
    results = computation_of(result, design).results
    by_name = {port.name: port for port in results}
    fields: dict[str, int] = {}
    for pin, width in bus_ports(result, design)[1].items():
        if pin == "m_axis_tdata":
            fields |= result_fields(results, padded=True)
        else:
            fields |= result_fields([by_name[pin]], padded=False) if pin in by_name else {pin: width}
    return first_difference(found, wanted, fields) + describe_operands(result, design, operands)


def result_fields(ports: Sequence[Port], *, padded: bool) -> dict[str, int]:
    """The width of each element of the results, under the name that a message gives it."""
    fields: dict[str, int] = {}
    for port in ports:
        labels = [f"element {place} of {port.name}" for place in range(port.elements)] if port.shape else [port.name]
        fields |= dict.fromkeys(labels, port.padded_width if padded else port.width)
    return fields


def first_difference(found: str, wanted: str, fields: Mapping[str, int]) -> str:
    seen, meant = _split(found, fields), _split(wanted, fields)
    label = next(label for label in fields if seen[label] != meant[label])
    return label if label in RULES else f"{label} is {_short(seen[label])}, expected {_short(meant[label])}"


def describe_operands(result: Result, design: Design, bits: str) -> str:
    """A clause that gives the value of each input, or nothing for a module that has none."""
    fields: dict[str, int] = {}
    for pin, width in bus_ports(result, design)[0].items():
        if pin == "s_axis_tdata":
            fields |= {port.name: port.elements * port.padded_width for port in computation_of(result, design).operands}
        else:
            fields[pin] = width
    values = ", ".join(f"{name}={value}" for name, value in split_bus(bits, fields).items())
    return f", with {values}" if values else ""


def split_bus(bits: str, ports: Mapping[str, int]) -> dict[str, str]:
    """Each port's value, as it is shown."""
    return {name: _short(field) for name, field in _split(bits, ports).items()}


def _split(bits: str, widths: Mapping[str, int]) -> dict[str, str]:
    fields, end = {}, len(bits)
    for name, width in widths.items():
        fields[name] = bits[end - width : end]
        end -= width
    return fields


def _short(bits: str) -> str:
    if bits.strip("01"):
        return "X"
    value = int(bits, 2)
    if value < 1 << 16:
        return str(value)
    return f"{value:#x}" if value < 1 << 64 else f"{value:#x}"[:18] + "..."
