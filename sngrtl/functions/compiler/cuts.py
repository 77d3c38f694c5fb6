"""Finds the few values that a nonlinear value is a function of, by cut enumeration, as technology mappers do."""

import itertools

from sngrtl.functions.compiler.values import (
    Function,
    Operand,
    Product,
    Quotient,
    Sum,
    Value,
    are_multiples,
    cone,
)

Cut = tuple[Value, ...]
"""The leaves: values that together decide another."""

MOST_LEAVES = 3
_MOST_CUTS = 12


class Cuts:
    def __init__(self) -> None:
        self._cuts: dict[Value, list[Cut]] = {}
        self._sums: list[Value] = []

    def sole_leaf(self, value: Value) -> Value | None:
        """The earliest single value of which this one is a curved function, if there is one."""
        for cut in self._below(value):
            if len(cut) == 1 and any(isinstance(each, Function | Product | Quotient) for each in inside(value, cut)):
                return cut[0]
        return None

    def worth_trying(self, value: Value) -> list[Cut]:
        """The cut with the fewest leaves, and one that avoids inner bitstreams or takes in more curved functions."""
        cuts = self._below(value)
        direct = [cut for cut in cuts if all(isinstance(leaf, Operand) for leaf in cut)]
        if direct or not cuts:
            return [*direct[:1], *(cut for cut in cuts[:1] if len(cut) == 1 < len(direct[0]))]
        absorbed = {cut: sum(map(_is_curved, inside(value, cut))) for cut in cuts}
        wider = [cut for cut in cuts if len(cut) > len(cuts[0]) and absorbed[cut] > absorbed[cuts[0]]]
        return [*sorted(wider, key=lambda cut: (len(cut), -absorbed[cut]))[:1], cuts[0]]

    def _below(self, value: Value) -> list[Cut]:
        """The cuts other than the value itself: those with fewer leaves first, and among them the deeper first."""
        if value not in self._cuts:
            cuts: list[Cut] = [()] if value.args else []
            for arg in dict.fromkeys(value.args):
                if not arg.is_constant:
                    pairs = itertools.product(cuts, self._including(arg))
                    merged = {frozenset(cut): cut for cut in (tuple(dict.fromkeys(a + b)) for a, b in pairs)}
                    cuts = sorted((cut for cut in merged.values() if len(cut) <= MOST_LEAVES), key=len)[:_MOST_CUTS]
            self._cuts[value] = cuts
        return self._cuts[value]

    def _including(self, value: Value) -> list[Cut]:
        if not isinstance(value, Sum):
            return [*self._below(value), (value,)]
        if len(value.args) == 1:
            return self._below(value)
        first = next((other for other in self._sums if are_multiples(other, value)), None)
        if first is None:
            self._sums.append(value)
        return [*self._below(value), (first or value,)]


def inside(value: Value, cut: Cut) -> list[Value]:
    """The values between a cut and the value that it decides."""
    multiples = [each for each in cone(value, cut) if any(are_multiples(each, leaf) for leaf in cut)]
    return cone(value, [*cut, *multiples])


def _is_curved(value: Value) -> bool:
    is_power = isinstance(value, Product) and len(set(value.args)) < len(value.args)
    return is_power or isinstance(value, Function)
