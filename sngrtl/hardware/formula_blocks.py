"""The blocks of a compiled formula, which the Verilog keeps together, each under its part of the formula."""

import re
from collections.abc import Collection

from sngrtl.logic.elements import array_of
from sngrtl.result.result import Result


def block_comments(result: Result) -> dict[str, str]:
    """What each block computes, and how, by its name. A circuit that was not compiled has none."""
    comments = {}
    try:
        for block in result.notes["designed"]["blocks"]:
            formula = block.get("formula") or f"{block['operation']}({', '.join(block['inputs'])})"
            low, high = block["range"]
            comments[str(block["name"])] = f"{block['name']} = {formula}, from {low:g} to {high:g}: {block['form']}"
    except (LookupError, TypeError, ValueError, AttributeError):  # the notes come from a file, and are only for show
        return {}
    return comments


def block_of(signal: str, blocks: Collection[str]) -> str | None:
    """The compiler names the wires and flip-flops of the block `b` as `b_w1` and `b_q1`. Their gates have a suffix."""
    name = array_of(signal).partition(".")[0]
    return next((each for each in (name, re.sub(r"_[wq]\d+$", "", name)) if each in blocks), None)
