"""Timing constraints for an emitted module, in Synopsys Design Constraints (SDC) format."""

from collections.abc import Mapping

from sngrtl.design import Design
from sngrtl.support.errors import InputError, excerpt
from sngrtl.verilog_out.datasheet import MARK

DEFAULT_CLOCK_MHZ = 100.0
_OUTSIDE_SHARE = 0.2
"""The share of the period that is left to the logic before the inputs, and again to that after the outputs."""


def check_clock(clock_mhz: object) -> float:
    if isinstance(clock_mhz, bool) or not isinstance(clock_mhz, int | float) or not 1e-6 <= clock_mhz <= 1e6:
        raise InputError(f"the clock must be a positive number of MHz, not {excerpt(clock_mhz)}")
    return clock_mhz


def constraints(design: Design, inputs: Mapping[str, int], outputs: Mapping[str, int], clock_mhz: float) -> str:
    """`inputs` and `outputs` are the widths of the ports, apart from the clock and the reset.

    The file uses only `set` and `expr` of Tcl, since Vivado allows little else in a constraint file.
    """
    if design.reset == "sync":
        reset_note = ["# The reset is synchronous, so it is timed like any other input."]
    else:
        reset_note = [
            "# The reset is asynchronous, and must be released in step with the clock. So it is no false path:",
            "# this delay lets the tool check recovery and removal.",
        ]
    lines = [
        f"# Timing constraints for {design.name} as the top module, at {clock_mhz:g} MHz. Times are in nanoseconds.",
        f"# {MARK}.",
        "",
        f"set period {_decimal(1000 / clock_mhz)}",
        "# The time that your logic takes before the inputs, and needs after the outputs.",
        f"set input_delay [expr {{{_OUTSIDE_SHARE} * $period}}]",
        f"set output_delay [expr {{{_OUTSIDE_SHARE} * $period}}]",
        "",
        "create_clock -name clk -period $period [get_ports {clk}]",
        "",
        "# Inputs are read with no register in front, so the longest path often starts at one.",
        *_delays("input", inputs),
        *_delays("output", outputs),
        "",
        *reset_note,
        *_delays("input", {design.reset_port: 1}),
    ]
    return "\n".join(lines) + "\n"


def _delays(side: str, ports: Mapping[str, int]) -> list[str]:
    patterns = (f"{name}[*]" if width > 1 else name for name, width in ports.items())
    return [f"set_{side}_delay -clock clk ${side}_delay [get_ports {{{pattern}}}]" for pattern in patterns]


def _decimal(number: float) -> str:
    return f"{number:.6f}".rstrip("0").rstrip(".")
