"""Maps a module to an FPGA family with Yosys, counts its LUTs and block RAMs, and times it on an iCE40."""

import json
import re
from dataclasses import dataclass
from typing import Any

from sngrtl.tools import mapping, nextpnr


@dataclass(frozen=True)
class _Family:
    command: str
    luts: dict[str, int]
    """How many look-up tables each kind of cell holds. A carry cell may hold two."""
    block_rams: str
    """A pattern for the names of its block RAMs."""


_FAMILIES = {
    "ice40": _Family("synth_ice40", {"SB_LUT4": 1}, "SB_RAM"),
    "ecp5": _Family("synth_ecp5", {"LUT4": 1, "CCU2C": 2}, "DP16KD|PDPW16KD"),
    "xilinx": _Family(
        "synth_xilinx -flatten -noiopad -noclkbuf", {"INV": 1} | {f"LUT{k}": 1 for k in range(1, 7)}, "RAMB"
    ),
}

_QUICK_ABC = ("scratchpad -set abc.script +strash;dc2;if", "scratchpad -set abc9.script +&st;&dc2;&if")
"""A family's script runs one of Yosys's two ways into ABC."""


@dataclass(frozen=True)
class Usage:
    """What a module takes on one FPGA family."""

    luts: int
    block_rams: int
    fmax_mhz: float | None
    is_quick: bool


def map_to_fpga(top: str, verilog: str, fpga: str, *, fmax: bool = False) -> Usage:
    """With `fmax`, which is for the family "ice40", the module is also placed and routed between registers."""
    family = _FAMILIES[fpga]
    synthesis = f"{family.command} -top {top}"
    flow = mapping.Flow(fpga, usual=[synthesis], quick=[*_QUICK_ABC, synthesis], if_large=(), slowness=3)
    after, outputs = ["tee -o stat.json stat -json"], ["stat.json"]
    if fmax:
        after.append("write_json gates.json")
        outputs.append("gates.json")
    mapped = mapping.run(flow, verilog, after, outputs)
    files = mapped.files
    counts = json.loads(files["stat.json"])["design"]["num_cells_by_type"]
    return Usage(
        luts=sum(size * counts.get(kind, 0) for kind, size in family.luts.items()),
        block_rams=sum(count for kind, count in counts.items() if re.match(family.block_rams, kind)),
        fmax_mhz=nextpnr.fmax_mhz(in_harness(files["gates.json"], top)) if fmax else None,
        is_quick=mapped.is_quick,
    )


def in_harness(netlist: str, top: str) -> str:
    """An iCE40 netlist in Yosys's JSON, with a flip-flop on each bit of each port, and only two pins.

    Paths from the operands and to the results are then timed, as they are in the user's design. The inputs' flip-flops
    form one shift register from a pin. They are added after synthesis, so that nothing is merged with them or removed.
    """
    document = json.loads(netlist)
    module = document["modules"][top]
    (clock,) = module["ports"].pop("clk")["bits"]
    used = [net for entry in module["netnames"].values() for net in entry["bits"] if isinstance(net, int)]
    serial_input = chain = spare = max(used) + 1
    flops = []
    for port in module["ports"].values():
        for net in port["bits"]:
            if port["direction"] == "input":
                flops.append(_flip_flop(clock, chain, net))
                chain = net
            elif isinstance(net, int):
                spare += 1
                flops.append(_flip_flop(clock, net, spare))
    module["cells"] |= {f"$harness${place}": flop for place, flop in enumerate(flops)}
    module["ports"] = {
        "clk": {"direction": "input", "bits": [clock]},
        "$harness$input": {"direction": "input", "bits": [serial_input]},
    }
    return json.dumps(document)


def _flip_flop(clock: int, source: int, output: int) -> dict[str, Any]:
    return {
        "type": "SB_DFF",
        "port_directions": {"C": "input", "D": "input", "Q": "output"},
        "connections": {"C": [clock], "D": [source], "Q": [output]},
    }
