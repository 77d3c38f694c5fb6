"""Builds a monotone function exactly, with its inverse as the generator's table (inverse transform sampling)."""

import numpy as np

from sngrtl.accuracy.cases import Cases
from sngrtl.functions.blueprint import Blueprint
from sngrtl.generators.models import table_or_ramp, word_width
from sngrtl.logic.circuit import TICK


def inverse_table(cases: Cases) -> Blueprint | None:
    """A design at the rounding floor, if the function has one input and only rises or only falls.

    Clock `t` gives the output's `t`th one, so its entry is the last operand at which the target is `t` or less.
    The clocks below the least target always give 1, and those from the greatest on never do.
    """
    if len(cases.operands) > 1:
        return None
    n, (name, operands) = cases.n, next(iter(cases.operands.items()))
    order = np.argsort(operands)
    wanted = np.clip(np.rint(cases.target[order]), 0, n).astype(np.int64)
    falls = wanted[-1] < wanted[0]
    wanted = n - wanted if falls else wanted
    if (np.diff(wanted) < 0).any() or wanted[0] == wanted[-1]:
        return None
    reached = np.searchsorted(wanted, np.arange(n), side="right").clip(1, len(wanted) - 1)
    text = name
    if wanted[-1] < n:
        text = f"{text} & ~({_at_least(int(wanted[-1]), n)})"
    if wanted[0] > 0:
        text = f"({text}) | ~({_at_least(int(wanted[0]), n)})"
    generator = table_or_ramp(operands[order][reached].astype(np.int64) - 1)
    if falls:
        text = f"~({text})"
    return Blueprint(f"{cases.circuit.output} = {text}\n", {}, {name: generator})


def _at_least(count: int, n: int) -> str:
    """The circuit text of `tick >= count`, for a count above 0."""
    lowest = (count & -count).bit_length() - 1
    text = f"{TICK}[{lowest}]"
    for bit in range(lowest + 1, word_width(n)):
        operator = "&" if count >> bit & 1 else "|"
        lower_bits = f"({text})" if " " in text else text
        text = f"{TICK}[{bit}] {operator} {lower_bits}"
    return text
