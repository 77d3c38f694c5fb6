"""Runs ABC, the logic optimiser and model checker that is built into Yosys."""

import re
from collections.abc import Mapping, Sequence

from sngrtl.tools import yosys

# Yosys starts ABC only to map some logic, and expects that logic back. So each run carries this one gate along.
_CARRIER = "module carrier(input a, input b, output y); assign y = a & b; endmodule"


def run(
    commands: Sequence[str],
    inputs: Mapping[str, str],
    outputs: Sequence[str],
    *,
    before: Sequence[str] = (),
    seconds: float | None = None,
) -> dict[str, str]:
    """Run ABC's `commands` in a new folder that holds `inputs`, and return the text of the files `outputs`.

    `before` are commands of Yosys, which run first and may write more files for ABC.
    """
    steps = ["write_blif carrier.blif", *commands, "read_blif carrier.blif", "strash", "map"]
    files = {**inputs, "carrier.v": _CARRIER, "script.abc": "\n".join(steps) + "\n"}
    script = [*before, "design -reset", "read_verilog carrier.v", "simplemap", "abc -script script.abc"]
    return yosys.run(script, files, outputs, seconds=seconds)


def never_one(blif: str) -> set[int]:
    """The numbers of the outputs `o0`, `o1`, ... that are the constant 0 in a BLIF file from ABC."""
    return set(map(int, re.findall(r"^\.names o(\d+)\n 0$", blif, re.MULTILINE)))
