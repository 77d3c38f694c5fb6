"""The forms of `part / (part + rest)` that take the terms of the two sums as they are, without scaling them down."""

from sngrtl.functions.compiler.kinds import HIGH, LOW
from sngrtl.functions.compiler.netlist import FINE, ChoiceNetlist, weighted
from sngrtl.functions.compiler.sources import Sources
from sngrtl.functions.compiler.sums import Linear
from sngrtl.functions.compiler.tallies import Terms
from sngrtl.functions.compiler.weights import roundings

_MOST_WEIGHT = 64
"""The most that the whole weights of the two sums may total."""
_MOST_DITHER_BITS = 3
_DITHER = -100
"""The number of the word that all dividers take their dither from."""


def dividers(sources: Sources, part: Linear, rest: Linear) -> dict[str, int]:
    """There are none if either sum could be negative in one cycle."""
    totals = [Linear.total([(side, 1.0)]) for side in (part, rest)]
    sides = [[*side.terms, (HIGH, side.constant)] for side in totals]
    weights = [weight for side in sides for _, weight in side]
    if max(weights) <= 0 or min(weights) < -max(weights) / sources.n:
        return {}
    relative = [max(weight, 0.0) / max(weights) for weight in weights]
    forms = {}
    for rounding in roundings(relative, None, sources.n, is_mean=False, dyadic=False):
        whole = iter(rounding.weights)
        ones, zeros = (tuple((literal, next(whole)) for literal, _ in side) for side in sides)
        if _total(ones) and _total(zeros) and sum(rounding.weights) <= _MOST_WEIGHT:
            forms[f"balance of charge{FINE}|{rounding.denominator}"] = _balance(sources, ones, zeros)
            if sources.may_take_two_passes:
                forms[f"dual slope, after a first pass|{rounding.denominator}"] = _dual_slope(sources, ones, zeros)
    return forms


def _balance(sources: Sources, ones: Terms, zeros: Terms) -> int:
    """While the output is 0 a register gains `ones`, and while it is 1 the register loses `zeros`.

    The output is 1 from a level on, so the register stays within bounds. With one term a side it is a JK flip-flop.
    A level that is dithered by a few bits makes the output less correlated with the terms, but slower to settle.
    """
    netlist, level, forms = sources.netlist, _total(zeros), {}
    word = sources.bits(sources.other(None, _DITHER))
    for digits in range(min(_MOST_DITHER_BITS, len(word) // 2) + 1):
        states = level + (1 << digits) - 1 + _total(ones)
        bits = netlist.register(range(states), level - 1 + (1 << digits) // 3, "balance")
        dither = weighted(word[len(word) - digits :])
        output = sources.is_below(bits, netlist.binary_sum([*dither, (HIGH, level)])) ^ 1
        _accumulate(netlist, bits, output, _negated(netlist, zeros, len(bits)), netlist.binary_sum(ones))
        forms[f"dither of {digits} bits" if digits else ""] = output
    return netlist.choose(forms)


def _dual_slope(sources: Sources, ones: Terms, zeros: Terms) -> int:
    """The first pass counts the part up, and the second counts the whole down. The output is 1 until it is used up."""
    netlist, whole = sources.netlist, (*ones, *zeros)
    width = max(sources.n * _total(ones), _total(whole)).bit_length() + 1
    # Starting below 0, by half of what a cycle takes off, rounds the quotient to the nearest count.
    starts = [-start % (1 << width) for start in range(1, _total(whole) + 1)]
    bits = netlist.register(starts, len(starts) // 4, "dual slope")
    output = bits[-1] ^ 1
    down = [netlist.both(output, bit) for bit in _negated(netlist, whole, width)]
    _accumulate(netlist, bits, sources.first_pass, netlist.binary_sum(ones), down)
    return output


def _accumulate(netlist: ChoiceNetlist, bits: list[int], select: int, one: list[int], zero: list[int]) -> None:
    """Adds one of two numbers to a register in each cycle, and drops the carry."""
    one, zero = ([*number, *[LOW] * len(bits)] for number in (one, zero))
    added = [(netlist.mux(select, one[place], zero[place]), 1 << place) for place in range(len(bits))]
    following = netlist.binary_sum([*added, *weighted(bits)])
    for bit, each in zip(bits, following, strict=False):
        netlist.drive(bit, each)


def _negated(netlist: ChoiceNetlist, terms: Terms, width: int) -> list[int]:
    """Minus the sum, in two's complement."""
    inverted = [(literal ^ 1, weight) for literal, weight in sorted(terms)]
    return netlist.binary_sum([*inverted, (HIGH, -_total(terms) % (1 << width))])[:width]


def _total(terms: Terms) -> int:
    return sum(weight for _, weight in terms)
