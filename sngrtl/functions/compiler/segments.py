"""Any function by segments: a count's top bits choose a segment, and the rest interpolates between its two ends.

The rest is a bitstream, which picks the upper end for its share of the cycles. So one ROM of the ends and one
comparator give a piecewise-linear function. With as many segments as counts, the ROM is the function's whole table.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from sngrtl.functions.compiler.sources import Sources
from sngrtl.functions.compiler.tallies import Tally, filled
from sngrtl.generators.models import word_width
from sngrtl.problem.formula import Floats

_DIGITS = {1: (4, 5, 6, 7, 8, 3, 2), 2: (2, 3, 1)}
"""For one operand and for two, the numbers of top bits that are tried."""
_TALLY_DIGITS = (6, 7, 8, 5, 4)
_TALLY_POINTS = 4097
_POINTS = {1: 256, 2: 32}
"""The ends are fitted on a grid with at most so many steps along each operand."""


def operand_segments(sources: Sources, operands: Sequence[str], function: Callable[..., Any]) -> int | None:
    """`function` gives the result's share of ones from those of the operands."""
    n, forms, word = sources.n, {}, sources.new_word()
    if len(operands) not in _DIGITS:
        return None
    axis = np.linspace(0, 1, min(n, _POINTS[len(operands)]) + 1)
    shares = function(*np.meshgrid(*[axis] * len(operands), indexing="ij"))
    ones = n * filled(shares.ravel()).reshape(shares.shape)
    for digits in (each for each in _DIGITS[len(operands)] if 1 << each <= n):
        places = [sources.split(operand, digits) for operand in operands]
        ends = _fitted_ends(ones, axis * (1 << digits), n)
        forms[f"{ends.shape[0] - 1} segments"] = sources.compared(word, _end_picked(sources, places, ends))
    return sources.netlist.choose(forms) if forms else None


def tally_segments(sources: Sources, tally: Tally, ones: Floats) -> int | None:
    """The segments cover every count that the tally could reach. Those in which the function is flat take no gates."""
    n, forms, count = sources.n, {}, tally.bits(sources)
    word, dither = sources.new_word(), sources.bits(sources.new_word())
    grid = np.linspace(0, len(ones) - 1, min(len(ones), _TALLY_POINTS)).round().astype(np.int64)
    for digits in (each for each in _TALLY_DIGITS if 0 <= len(count) - each <= word_width(n)):
        low = len(count) - digits
        rest = sources.is_below(dither[len(dither) - low :], count[:low])
        ends = _fitted_ends(ones[grid], grid / (1 << low), n)
        label = f"segments of {1 << low} counts, on {tally.title}"
        forms[label] = sources.compared(word, _end_picked(sources, [(count[low:], rest)], ends))
    return sources.netlist.choose(forms) if forms else None


def _fitted_ends(ones: Floats, places: Floats, n: int) -> Any:
    """The counts at the segments' ends, by least squares. `places` are the grid's points, in segments."""
    hats = (1 - np.abs(places[:, None] - np.arange(np.ceil(places[-1]) + 1))).clip(0, None)
    fit = np.linalg.solve(hats.T @ hats, hats.T)
    for axis in range(ones.ndim):
        ones = np.moveaxis(np.tensordot(fit, ones, (1, axis)), 0, axis)
    return np.rint(ones.round(6)).clip(0, n).astype(np.int64)


def _end_picked(sources: Sources, places: Sequence[tuple[list[int], int]], ends: Any) -> list[int]:
    """The bits of the end that is picked in this cycle. `places` has each argument's top bits, and its rest."""
    netlist = sources.netlist
    address = [literal for tops, rest in reversed(places) for literal in (rest, *tops)]
    picks = [(np.arange(2 << len(tops)) + 1) // 2 for tops, _ in places]
    entries = ends[np.ix_(*(pick.clip(None, len(ends) - 1) for pick in picks))].ravel()
    return [netlist.table(address, (entries >> place & 1).tolist()) for place in range(sources.n.bit_length())]
