"""Warns of names that are good Verilog, and that a later step of an ASIC or FPGA flow takes for something else."""

import re
import warnings
from collections import defaultdict
from collections.abc import Iterable

from sngrtl.support.errors import InputWarning
from sngrtl.tools import yosys

_GATES = r"(?:n?and|n?or|xn?or|mux|mx|aoi|oai|ao|oa)\d+|(?:clk|t)?(?:inv|buf)|s?dff[a-z]*|dl[hl]|latch|[fh]a"
_OTHER_CELLS = {
    "a standard cell": rf"(?:{_GATES})_?x\d+|(?:n?and|n?or|xn?or|mux)\d|dffsr|clkbuf\d|fill"
    r"|(?:sky130|gf180mcu)_\w+__\w+|sg13g2_\w+|\w+_asap7_75t_\w+",
    "a primitive of Intel FPGAs": r"lcell|dffea?s?|(?:t|jk|sr)ffe?|d?latch|carry(?:_sum)?|cascade|soft|exp|opndrn"
    r"|row_global|lut_(?:input|output)|alt_(?:in|out|io)buf|lpm_[a-z]+(?:_[a-z]+)*",
}
"""Patterns for the cells that Yosys has no list of."""


def warn_of_clashes(module: str, ports: Iterable[str]) -> None:
    """Case is ignored, as it is by SPICE netlists, by layout-versus-schematic checks (LVS) and by VHDL."""
    spellings = defaultdict(list)
    for port in ports:
        spellings[port.lower()].append(port)
    for names in spellings.values():
        if len(names) > 1:
            _warn(f"the ports {' and '.join(names)} differ only in case, so SPICE and LVS merge them: rename one")
    if cell := _cell_called(module.lower()):
        _warn(f"{module} is also the name of {cell}, which tools may use in its place: choose another --name")
    elif module.startswith("_"):
        _warn(f"{module} starts with an underscore, which stops LVS in qflow: choose another --name")


def _cell_called(name: str) -> str | None:
    if vendor := yosys.fpga_primitives().get(name):
        return f"a primitive of {vendor} FPGAs"
    return next((kind for kind, pattern in _OTHER_CELLS.items() if re.fullmatch(pattern, name)), None)


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=5)
