"""Any monotone function with no gates: a count is compared with a ROM of the function's quantiles.

The count is an operand's, or a sum's `Tally`. Counts that take the same function share the ROM.
"""

import itertools

import numpy as np

from sngrtl.functions.compiler.kinds import HIGH, LOW
from sngrtl.functions.compiler.netlist import weighted
from sngrtl.functions.compiler.sources import Sources
from sngrtl.functions.compiler.tallies import Tally
from sngrtl.generators.models import (
    Additive,
    Generator,
    Ints,
    Quantiles,
    Ramp,
    Sobol,
    VanDerCorput,
    is_power_of_two,
    quantile_levels,
    table_or_ramp,
)
from sngrtl.logic.elements import array_of
from sngrtl.problem.formula import Floats

_EXTRA_BITS = (2, 1, 0, 3)
"""A ROM for a sum's count is tried with so many more bits than a sequence has."""
_WIGGLE = 0.3
"""A function counts as monotone if it never turns back by more than so many counts."""


def operand_quantiles(sources: Sources, operand: str, ones: Floats) -> int | None:
    """A bitstream with `ones[count]` ones for each count of the operand, if that is monotone.

    Every comparator gives 0 for the count 0 and 1 for the count N, so gates see to the cycles that are always 1 or 0.
    """
    netlist, n, falls = sources.netlist, sources.n, bool(ones[-1] < ones[0])
    wanted = n - ones if falls else ones
    ones, forms = np.maximum.accumulate(wanted).round(6), {}
    if (ones - wanted).max() > _WIGGLE or not sources.may_use_roms:
        return None
    for number, order in enumerate(_orders(n)):
        copy, address = sources.other(array_of(operand), Quantiles(quantile_levels(ones), order)), sources.word(order)
        always, ever = (sources.constant(end / n, address) for end in (ones[0], ones[-1]))
        forms[f"quantiles of an operand|{number}"] = netlist.both(
            netlist.either(sources.stream(operand, copy), always), ever
        )
    return netlist.choose(forms) ^ falls


def tally_quantiles(sources: Sources, tally: Tally, ones: Floats) -> int | None:
    """A bitstream with `ones[count]` ones for each count of the tally, if that turns once at most.

    A peak is the lesser of a rising and a falling function, and so the AND of their nested bitstreams.
    """
    netlist, n = sources.netlist, sources.n
    for is_valley, peak in ((False, ones), (True, n - ones)) if sources.may_use_roms else ():
        sides = np.maximum.accumulate(peak).round(6), np.maximum.accumulate(peak[::-1]).round(6)
        if (np.minimum(sides[0], sides[1][::-1]) - peak).max() > _WIGGLE:
            continue
        # For each cycle, the least count that gives a 1, and the least above it that gives a 0 again.
        first, last = (np.searchsorted(side, np.arange(n) + 0.5) for side in sides)
        is_used = first < len(ones)
        edges = [first, np.where(is_used, len(ones) - last, len(ones))]
        if not first[is_used].any():  # the function only falls, so one edge will do
            edges = [first * 0, np.where(is_used, edges[1], 0)]
        forms = {}
        for extra, (number, order) in itertools.product(_EXTRA_BITS, enumerate(_orders(n)[:2])):
            begun, ended = (_is_reached(sources, tally, edge, extra, order) for edge in edges)
            forms[f"quantiles, on {tally.title}|{extra}|{number}"] = netlist.both(begun, ended ^ 1)
        return netlist.choose(forms) ^ is_valley
    return None


def _is_reached(sources: Sources, tally: Tally, levels: Ints, extra_bits: int, order: Generator) -> int:
    """Whether the count is at least the level that the order picks in this cycle."""
    netlist, digits = sources.netlist, sources.n.bit_length() - 1
    if levels.max() == 0 or levels.min() == len(tally.values):
        return int(levels.max() == 0)
    if tally.in_first_pass:
        inner = levels[(levels > 0) & (levels < len(tally.values))]
        dropped = max(int(np.ptp(inner) if inner.size else 0).bit_length() - digits - extra_bits, 0)
        entry = _rom(sources, levels + (1 << dropped >> 1) >> dropped, order)
        return sources.is_below(tally.bits(sources)[dropped:], entry) ^ 1
    # What is subtracted from the count is added to the level. A top bit on either side keeps them above 0.
    top = 1 << len(tally.values).bit_length()
    entry = _rom(sources, levels - sum(weight for _, weight in tally.subtracted) + top, order)
    threshold = netlist.binary_sum([*weighted(entry), *tally.subtracted])
    return sources.is_below(netlist.binary_sum([*tally.added, (HIGH, top)]), threshold) ^ 1


def _rom(sources: Sources, levels: Ints, order: Generator) -> list[int]:
    """The bits of the level that the order picks. An entry of a word is below N, so it may take several words."""
    n, entries = sources.n, levels[order.values(sources.n)]
    literals: dict[bytes, int] = {bytes(n): LOW}
    columns = [(entries >> place & 1).astype(np.uint8) for place in range(int(levels.max()).bit_length())]
    distinct = [each for each in dict.fromkeys((column ^ column[0]).tobytes() for column in columns) if any(each)]
    for start in range(0, len(distinct), n.bit_length() - 1):
        some = distinct[start : start + n.bit_length() - 1]
        word = sum(np.frombuffer(column, np.uint8).astype(np.int64) << place for place, column in enumerate(some))
        literals |= dict(zip(some, sources.bits(sources.word(table_or_ramp(np.asarray(word)))), strict=False))
    return [literals[(column ^ column[0]).tobytes()] ^ int(column[0]) for column in columns]


def _orders(n: int) -> list[Generator]:
    """The orders in which a ROM may be read. Two bitstreams in different orders are close to independent."""
    return [Ramp(), VanDerCorput(start=0), Sobol(2)] if is_power_of_two(n) else [Ramp(), Additive()]
