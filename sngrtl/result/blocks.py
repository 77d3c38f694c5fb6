"""The blocks that a formula was compiled to, as a result's notes list them for the Verilog and the reports."""

from typing import NamedTuple

from sngrtl.result.result import Result
from sngrtl.support.errors import printable


class Block(NamedTuple):
    name: str
    operation: str
    formula: str
    form: str
    range: str
    inputs: list[str]


def blocks_of(result: Result) -> list[Block]:
    """The notes may come from a file that was edited, so whatever is not a list of blocks counts as none."""
    try:
        return [
            Block(
                printable(each["name"]),
                printable(each["operation"]),
                printable(each.get("formula", "")),
                printable(each["form"]),
                "{:g} to {:g}".format(*each["range"]),
                [printable(name) for name in each["inputs"]],
            )
            for each in result.notes["designed"]["blocks"]
        ]
    except (LookupError, TypeError, ValueError, AttributeError):
        return []
