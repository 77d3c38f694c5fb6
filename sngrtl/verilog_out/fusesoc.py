"""A FuseSoC core file, which lists an emitted module and the files beside it."""

from collections.abc import Collection

from sngrtl.verilog_out.datasheet import MARK
from sngrtl.verilog_out.manifest import ENDINGS

_FILESETS = {
    "verilog": ("rtl", "verilogSource-2005"),
    "testbench": ("bench", "verilogSource-2005"),
    "sdc": ("constraints", "SDC"),
    "vhdl": ("vhdl", "vhdlSource"),
}


def core_file(name: str, extras: Collection[str]) -> str:
    """`extras` are the kinds of file that are written beside the Verilog."""
    lines = [
        "CAPI=2:",
        f"# {MARK}.",
        f'name: "sngrtl:cores:{name}:0"',
        "description: Stochastic-computing hardware. The Verilog file opens with its data sheet.",
        "",
        "filesets:",
    ]
    for kind, (fileset, file_type) in _FILESETS.items():
        if kind in ("verilog", *extras):
            lines.append(f'  {fileset}: {{files: ["{name}{ENDINGS[kind]}"], file_type: {file_type}}}')
    by_default = ["rtl"]
    if "sdc" in extras:  # They name the module's own ports, so they would be wrong for a design that contains it.
        by_default.append('"is_toplevel ? (constraints)"')
    if "vhdl" in extras:  # Many tools read Verilog only.
        by_default.append('"vhdl ? (vhdl)"')
    lines += [
        "",
        "targets:",
        f'  default: {{filesets: [{", ".join(by_default)}], toplevel: "{name}"}}',
        "  lint:",
        "    filesets: [rtl]",
        f'    toplevel: "{name}"',
        "    flow: lint",
        "    flow_options: {tool: verilator, verilator_options: [-Wall]}",
    ]
    if "testbench" in extras:
        lines += [
            "  sim:",
            "    filesets: [rtl, bench]",
            f'    toplevel: "{name}_tb"',
            "    flow: sim",
            "    flow_options: {tool: icarus}",
        ]
    return "\n".join(lines) + "\n"
