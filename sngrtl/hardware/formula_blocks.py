"""The blocks of a compiled formula, which the Verilog keeps together, each under its part of the formula."""

import re
from collections.abc import Collection

from sngrtl.logic.elements import array_of
from sngrtl.result.blocks import blocks_of
from sngrtl.result.result import Result


def block_comments(result: Result) -> dict[str, str]:
    """What each block computes, and how, by its name. A circuit that was not compiled has none."""
    comments = {}
    for block in blocks_of(result):
        formula = block.formula or f"{block.operation}({', '.join(block.inputs)})"
        comments[block.name] = f"{block.name} = {formula}, from {block.range}: {block.form}"
    return comments


def block_of(signal: str, blocks: Collection[str]) -> str | None:
    """The compiler names the wires and flip-flops of the block `b` as `b_w1` and `b_q1`. Their gates have a suffix."""
    name = array_of(signal).partition(".")[0]
    return next((each for each in (name, re.sub(r"_[wq]\d+$", "", name)) if each in blocks), None)
