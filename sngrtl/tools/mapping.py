"""Maps a module to gates with Yosys, in bounded time.

ABC's default script can run for many minutes on a small design, as its SAT sweeping has no limit. So every mapping has
a time limit, and a quick script with no SAT in it to fall back on.
"""

import functools
import json
import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from sngrtl.support.errors import InputError, InputWarning
from sngrtl.tools import yosys

TRANSISTORS = {
    "$_BUF_": 1,
    "$_NOT_": 2,
    "$_NAND_": 4,
    "$_NOR_": 4,
    "$_DFF_P_": 16,
    **dict.fromkeys(("$_DFF_PP0_", "$_DFF_PP1_", "$_DFF_PN0_", "$_DFF_PN1_"), 20),
}
"""Yosys's own counts. It has none for an asynchronous reset, so there two of a flip-flop's inverters are NAND gates."""

_BYTES_AN_ADDEND = 600
"""An addend is as much work as so many bytes of gates, as measured on a network that was written in both ways."""
_BYTES_A_SECOND = 60_000
"""A rough rate for mapping to the generic gates on one core."""
_LARGE_SECONDS = 4.0
_BOUNDED_ABC = "+strash;&get,-n;&fraig,-x,-C,200;&put;scorr;dc2;dretime;strash;&get,-n;&dch,-f;&nf;&put"
"""Yosys's script for ABC, with a bound on the conflicts of SAT sweeping. A large design gets it from the start."""
_LEAST_SECONDS, _PATIENCE = 60.0, 10
"""A time limit is so many seconds, plus so many times what the mapping should take."""


@dataclass(frozen=True)
class Flow:
    """The commands that map a design that has been read."""

    target: str
    usual: Sequence[str]
    quick: Sequence[str]
    if_large: Sequence[str] = (f"scratchpad -set abc.script {_BOUNDED_ABC}",)
    """What comes before the usual commands if the design is large."""
    slowness: float = 1.0
    """How many times as long it takes as the mapping to generic gates."""


@dataclass(frozen=True)
class Mapped:
    files: Mapping[str, str]
    is_quick: bool
    """Whether the usual script ran out of time."""


def expected_seconds(verilog: str) -> float:
    """Roughly how long the generic gates take on one core. It depends on the text alone."""
    code = re.sub(r"//.*", "", verilog)
    return (len(code) + _BYTES_AN_ADDEND * len(re.findall(r" [-+] ", code))) / _BYTES_A_SECOND


def run(
    flow: Flow, verilog: str, after: Sequence[str], outputs: Sequence[str], inputs: Mapping[str, str] | None = None
) -> Mapped:
    """Map the design, and then run the commands `after`, which write the files `outputs`."""
    expected, files = expected_seconds(verilog), {"design.v": without_header(verilog), **(inputs or {})}
    seconds = round(_LEAST_SECONDS + _PATIENCE * flow.slowness * expected)

    def attempt(commands: Sequence[str], limit: float) -> dict[str, str]:
        return yosys.run(["read_verilog design.v", *commands, *after], files, outputs, seconds=limit)

    usual = [*flow.if_large, *flow.usual] if expected > _LARGE_SECONDS else flow.usual
    try:
        return Mapped(attempt(usual, seconds), is_quick=False)
    except yosys.YosysTimeout:
        text = f"mapping to {flow.target} did not end within {seconds} s, so its figures come from a quicker script"
        warnings.warn(f"{text}, and may be somewhat larger", InputWarning, stacklevel=2)
    return Mapped(attempt(flow.quick, _LEAST_SECONDS + 2 * seconds), is_quick=True)


def generic_flow(top: str) -> Flow:
    """To NAND, NOR, NOT and plain flip-flops. `dffunmap` makes enables and synchronous resets gates, which count."""
    synthesis, abc = yosys.synthesis(top), "abc -g cmos2"
    quick = [f"{synthesis} -noabc", "dffunmap", f"{abc} -script +strash;dc2;&get,-n;&nf;&put", "opt_clean"]
    return Flow("gates", [synthesis, "dffunmap", abc, "opt_clean"], quick)


def generic_gates(top: str, verilog: str) -> Mapped:
    """The netlist `gates.json`, and its statistics `stat.json`. Threads may call it side by side."""
    return _generic_gates(top, without_header(verilog))


@functools.lru_cache(maxsize=64)
def _generic_gates(top: str, verilog: str) -> Mapped:
    """The last few are kept, since a design that is chosen by its area is then measured in full."""
    after = ["write_json gates.json", "tee -o stat.json stat -json"]
    return run(generic_flow(top), verilog, after, ["gates.json", "stat.json"])


def transistors(top: str, verilog: str) -> int:
    """What `sngrtl cost` counts for the module `top`."""
    counts = json.loads(generic_gates(top, verilog).files["stat.json"])["design"]["num_cells_by_type"]
    counts.pop("$scopeinfo", None)
    if others := counts.keys() - TRANSISTORS.keys():
        raise InputError(f"the design needs a {min(others)} cell, and the generic library has none")
    return int(sum(TRANSISTORS[cell] * count for cell, count in counts.items()))


def without_header(verilog: str) -> str:
    """Yosys names cells by their lines, and names can change what ABC makes of them. A header must change no area."""
    return re.sub(r"\A(?:(?://.*)?\n)*", "", verilog)
