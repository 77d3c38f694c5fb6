"""Timing constraints for an emitted module, in Synopsys Design Constraints (SDC) format."""

from collections.abc import Mapping

from sngrtl.design import Design
from sngrtl.support.errors import InputError, excerpt
from sngrtl.verilog_out.datasheet import MARK

DEFAULT_CLOCK_MHZ = 100.0
_OUTSIDE_SHARE = 0.2
"""The share of the period that is left to the logic before the inputs, and again to that after the outputs."""

# `set_cmd_units` would be shorter, but would also change the meaning of the times in the rest of the user's flow.
_IN_THE_TOOLS_UNIT = (
    "# A tool takes times in the unit of its first library, which may be 1 ps. Convert, or state the unit.",
    "if {[llength [info commands ::sta::time_sta_ui]]} {",
    "    set clk_period [format %.7g [::sta::time_sta_ui [expr {$clk_period * 1e-9}]]]",
    "} elseif {[llength [info commands set_units]]} {",
    "    set_units -time ns",
    "}",
)


def check_clock(clock_mhz: object) -> float:
    if isinstance(clock_mhz, bool) or not isinstance(clock_mhz, int | float) or not 1e-6 <= clock_mhz <= 1e6:
        raise InputError(f"the clock must be a positive number of MHz, not {excerpt(clock_mhz)}")
    return clock_mhz


def constraints(design: Design, inputs: Mapping[str, int], outputs: Mapping[str, int], clock_mhz: float) -> str:
    """`inputs` and `outputs` are the widths of the ports, apart from the clock and the reset.

    OpenROAD-flow-scripts finds the period by the first line that sets `clk_period`. Vivado runs no `if` in a constraint
    file, so the file is right in nanoseconds without its one `if`.
    """
    if design.reset == "sync":
        reset_note = ["# The reset is synchronous, so it is timed like any other input."]
    else:
        reset_note = [
            "# The reset is asynchronous, and must be released in step with the clock. So it is no false path:",
            "# this delay lets the tool check recovery and removal.",
        ]
    lines = [
        f"# Timing constraints for {design.name} as the top module, at {clock_mhz:g} MHz.",
        f"# {MARK}.",
        "",
        "# In nanoseconds.",
        f"set clk_period {_decimal(1000 / clock_mhz)}",
        *_IN_THE_TOOLS_UNIT,
        "",
        "# The time that your logic takes before the inputs, and needs after the outputs.",
        f"set input_delay [expr {{{_OUTSIDE_SHARE} * $clk_period}}]",
        f"set output_delay [expr {{{_OUTSIDE_SHARE} * $clk_period}}]",
        "",
        "create_clock -name clk -period $clk_period [get_ports {clk}]",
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
