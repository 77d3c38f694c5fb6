"""A sum as a binary count with all of its bits, so that a steep function of it magnifies no rounding.

A sum of bitstreams is counted in a first pass. A sum of operands, or of their minima and maxima, needs no pass: its
terms are counts already.
"""

import functools
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from sngrtl.functions.compiler.sources import Sources
from sngrtl.functions.compiler.sums import Linear
from sngrtl.functions.compiler.values import Operand, Rank, Value
from sngrtl.functions.compiler.weights import roundings
from sngrtl.generators.models import is_power_of_two
from sngrtl.problem.formula import Floats

Terms = tuple[tuple[int, int], ...]
"""Literals with whole weights."""

_MOST_ROUNDINGS = 2
_LARGEST_COUNT = 1 << 20
_HEAVIEST_BINARY_TERM = 8
_MOST_BINARY_ADDERS = 3
"""Beyond so many, counting bitstreams is far smaller."""


class Tally(NamedTuple):
    """The count is that of the ones of `added` in a first pass, or else the number `added` less `subtracted`."""

    added: Terms
    values: Floats
    """What the sum is at each count, from the least."""
    in_first_pass: bool
    subtracted: Terms = ()

    @property
    def title(self) -> str:
        return "a count from a first pass" if self.in_first_pass else "a binary sum"

    def bits(self, sources: Sources) -> list[int]:
        """The count from the least."""
        if self.in_first_pass:
            return sources.counted(self.added)
        inverted = ((literal ^ 1, weight) for literal, weight in self.subtracted)
        return sources.netlist.binary_sum([*self.added, *inverted])

    def ones(self, share_at: Callable[[Floats], Floats], samples: Floats, n: int) -> Floats:
        """For each count, the ones that a function of the sum should have.

        Beyond the samples the function may do anything, so there it is only followed for as long as it does not turn.
        """
        ones = n * filled(share_at(self.values))
        reached = np.flatnonzero((self.values >= np.nanmin(samples)) & (self.values <= np.nanmax(samples)))
        if len(reached) > 1:
            for outwards, end in ((ones, reached[-1]), (ones[::-1], len(ones) - 1 - reached[0])):
                steps = np.diff(outwards[: end + 1])
                has_fallen = steps.any() and steps[steps != 0][-1] < 0
                outwards[end:] = (np.minimum if has_fallen else np.maximum).accumulate(outwards[end:])
        return ones


def counted_tallies(linear: Linear, n: int) -> list[Tally]:
    """The ways to count a sum of bitstreams, which differ in how its weights are rounded."""
    constant, terms = Linear.total([(linear, 1.0)])
    weights, found = np.array([weight for _, weight in terms]), []
    rounded = roundings(weights / weights.max(), None, n, is_mean=False, dyadic=False) if terms else []
    for rounding in [each for each in rounded if sum(each.weights) * n <= _LARGEST_COUNT][:_MOST_ROUNDINGS]:
        whole = np.array(rounding.weights)
        step, counts = whole @ weights / (whole @ whole) / n, np.arange(whole.sum() * n + 1)
        added = tuple((literal, weight) for (literal, _), weight in zip(terms, rounding.weights, strict=True) if weight)
        found.append(Tally(added, constant + weights.sum() / 2 + step * (counts - counts.mean()), in_first_pass=True))
    return found


def binary_tally(sources: Sources, value: Value, readers: Counter[Value]) -> Tally | None:
    """The sum in binary, if it has few terms, each is a count, and their weights are small multiples of the least.

    The term with the most `readers` is among the subtracted, whose adder is shared by sums that subtract the same.
    """
    terms = {term: weight * term.bounds.span for term, weight in value.terms.items()}
    counts = [_count_of(sources, term) for term in terms]
    if not is_power_of_two(sources.n) or None in counts:
        return None
    step = min(map(abs, terms.values())) * -np.sign(terms[max(terms, key=lambda term: readers[term])])
    whole = [round(weight / step) for weight in terms.values()]
    is_exact = np.allclose(np.array(whole) * step, list(terms.values()), rtol=1e-6)
    adders = sum(each.bit_count() for each in whole) - 1
    if not is_exact or max(map(abs, whole)) > _HEAVIEST_BINARY_TERM or adders > _MOST_BINARY_ADDERS:
        return None
    sides: dict[bool, list[tuple[int, int]]] = {True: [], False: []}
    for bits, weight in zip(counts, whole, strict=True):
        sides[weight > 0] += [(bit, abs(weight) << place) for place, bit in enumerate(bits or ())]
    most, least = (sum(weight for _, weight in sides[side]) for side in (True, False))
    at_zero = value.offset + sum(weight * term.bounds.low for term, weight in value.terms.items())
    values = at_zero + step / sources.n * np.arange(-least, most + 1)
    return Tally(tuple(sides[True]), values, False, tuple(sides[False]))


def _count_of(sources: Sources, value: Value) -> Sequence[int] | None:
    """The bits of an operand's count, or of the least or the greatest of operands that have one range."""
    if isinstance(value, Operand):
        return sources.count(value.name) if sources.has_count(value.name) else None
    if not isinstance(value, Rank) or 0 < value.place < len(value.args) - 1:
        return None
    counts = [bits for each in value.args if each.bounds == value.bounds and (bits := _count_of(sources, each))]

    def chosen(first: Sequence[int], second: Sequence[int]) -> Sequence[int]:
        takes_second = sources.is_below(first, second) ^ (value.place == 0)
        return [sources.netlist.mux(takes_second, *pair) for pair in zip(second, first, strict=True)]

    return functools.reduce(chosen, counts) if len(counts) == len(value.args) else None


def filled(values: Floats) -> Floats:
    """A table whose undefined entries are taken from their neighbours."""
    known = np.flatnonzero(np.isfinite(values))
    return np.interp(np.arange(len(values)), known, values[known]) if known.size else np.zeros(len(values))
