"""Static timing analysis with OpenSTA, where it is installed."""

import re
import shutil
from collections.abc import Sequence

from sngrtl.support.errors import ToolError
from sngrtl.tools import lifetime


def is_installed() -> bool:
    return shutil.which("sta") is not None


def run(liberty: str, netlist: str, top: str, period_ns: float, commands: Sequence[str]) -> str:
    """Return what `commands` print for a netlist clocked by `clk`. Its ports are taken to be registered outside."""
    script = [
        "read_liberty cells.lib",
        "read_verilog netlist.v",
        f"link_design {top}",
        "set_cmd_units -time ns",
        f"create_clock -name clk -period {period_ns} [get_ports clk]",
        "set_input_delay 0 -clock clk [delete_from_list [all_inputs] [get_ports clk]]",
        "set_output_delay 0 -clock clk [all_outputs]",
        *commands,
    ]
    with lifetime.temporary_folder() as folder:
        for name, text in {
            "cells.lib": liberty,
            "netlist.v": netlist,
            "script.tcl": "\n".join(script) + "\n",
        }.items():
            (folder / name).write_text(text, encoding="utf-8")
        done = lifetime.run(["sta", "-no_splash", "-no_init", "-exit", "script.tcl"], folder)
    return done.stdout + done.stderr


def shortest_period(liberty: str, netlist: str, top: str, constraints: Sequence[str] = ()) -> float:
    """The nanoseconds of the critical path, with its flip-flops' own delay and set-up time.

    `constraints` are further SDC commands, such as the loads of a layout's wires.
    """
    period = 1000.0
    log = run(liberty, netlist, top, period, [*constraints, "report_checks -path_delay max -digits 4"])
    slacks = re.findall(r"(-?[\d.]+)\s+slack", log)
    if not slacks:
        raise ToolError(f"OpenSTA found no path: {log.strip()[-300:]}")
    return round(period - min(map(float, slacks)), 4)


def standard_delays(liberty: str, netlist: str, top: str, constraints: Sequence[str] = ()) -> str:
    """The worst delay of each path through a cell, as an SDF file that Icarus can read: it has no timing checks."""
    commands = [*constraints, "write_sdf -digits 4 delays.sdf", "puts [read [open delays.sdf]]"]
    log = run(liberty, netlist, top, 1000.0, commands)
    cells = re.findall(r'\(CELLTYPE "[^"]*"\)\s*\(INSTANCE [^)]+\)\s*\(DELAY\s*\(ABSOLUTE(?:\s*\(IOPATH .*)+', log)
    if not cells:
        raise ToolError(f"OpenSTA wrote no delays: {log.strip()[-300:]}")
    body = "".join(f" (CELL {cell})))\n" for cell in cells)
    body = re.sub(r"\(-?[\d.]*:-?[\d.]*:(-?[\d.]+)\)", lambda found: f"({max(float(found[1]), 0.0):.4f})", body)
    return f'(DELAYFILE (SDFVERSION "3.0") (DIVIDER /) (TIMESCALE 1ns)\n{body})\n'
