"""Finds the linear interpolations in a sum, however they are written.

`a*f + (1-a)*g`, `g + a*(f-g)` and `a*f + g - a*g` are all one multiplexer. Each is linear in `a`, so it equals its
Shannon expansion: the blend, by `a`, of its two cofactors. A sum is rewritten so wherever that narrows its bounds.
"""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from sngrtl.functions.compiler.graph import ValueGraph
from sngrtl.functions.compiler.values import (
    TOLERANCE,
    Blend,
    Product,
    Sum,
    Value,
    are_multiples,
    cone,
    multiple_in,
    unscaled,
)

_MOST_REWRITES, _MOST_TERMS, _MOST_EXPANSIONS = 5, 8, 3000


class BlendFinder:
    def __init__(self, graph: ValueGraph) -> None:
        self._graph = graph
        self._rewritten: dict[Value, Value] = {}
        self._expansions = 0

    def rewritten(self, value: Value) -> Value:
        """An equal value, in which the terms that interpolate are blends."""
        if not isinstance(value, Sum) or len(value.args) < 2:
            return value
        if value not in self._rewritten:
            self._rewritten[value] = value  # a cofactor may lead back to this sum
            self._rewritten[value] = self._narrowest(value)
        return self._rewritten[value]

    def _narrowest(self, value: Sum) -> Value:
        times = Counter(pivot for term in value.args for pivot in dict.fromkeys(_factors(term)))
        pivots = [pivot for pivot, _ in times.most_common()]
        found: list[Value] = []
        for pivot in pivots:
            if len(found) < _MOST_REWRITES:
                found += self._with_blends(value, pivot)
        if not found:
            return value
        return self.rewritten(min(found, key=lambda each: (float(f"{each.bounds.span:.9g}"), len(cone(each)))))

    def _with_blends(self, value: Sum, pivot: Value) -> Iterator[Value]:
        """The sum with some of its terms expanded about the pivot, in each way that is narrower."""
        graph, terms = self._graph, value.terms
        readers = [term for term in terms if any(_reads(factor, pivot) for factor in _factors(term))]
        if not any(isinstance(term, Product | Blend) for term in readers):
            return
        part = graph.sum((term, terms[term]) for term in readers)
        cancelled = {term for end in pivot.bounds for term in self._cofactor(part, pivot, end).terms}
        groups = [tuple(term for term in terms if term in readers or term in cancelled)]
        if len(terms) <= _MOST_TERMS:
            read = cone(part)
            groups.append(tuple(term for term in terms if term in read or len(readers) > 1))
        for group in dict.fromkeys(groups):
            part = graph.sum((term, terms[term]) for term in group)
            blend = self._expanded(part, pivot) if len(group) > 1 else None
            if blend and blend.bounds.span < part.bounds.span * (1 - TOLERANCE):
                yield graph.sum([(value, 1.0), (part, -1.0), (blend, 1.0)])

    def _expanded(self, value: Value, pivot: Value) -> Value | None:
        """The Shannon expansion, or None if the value is not linear in the pivot."""
        self._expansions += 1
        if self._expansions > _MOST_EXPANSIONS:
            return None
        ends = pivot.bounds
        select = self._graph.sum([(pivot, 1 / ends.span)], -ends.low / ends.span)
        zero, one = (self._cofactor(value, pivot, end) for end in ends)
        blended = Blend((select, one, zero)).samples
        if not np.allclose(blended, value.samples, 0, 1e-7 * value.bounds.span, equal_nan=True):
            return None
        return self._graph.blend(select, self.rewritten(one), self.rewritten(zero))

    def _cofactor(self, value: Value, pivot: Value, number: float) -> Value:
        """The value with a number in place of the pivot, as far down as sums, products and blends reach."""
        graph, known = self._graph, dict[Value, Value]()

        def visit(each: Value) -> Value:
            if each not in known:
                known[each] = replaced(each)
            return known[each]

        def replaced(each: Value) -> Value:
            if ratio := multiple_in(each, pivot):
                return visit(graph.sum([(each, 1.0), (pivot, -ratio)], ratio * number))
            if isinstance(each, Sum):
                return graph.sum(zip(map(visit, each.args), each.weights, strict=True), each.offset)
            if isinstance(each, Product):
                return graph.product(map(visit, each.args))
            return graph.blend(*map(visit, each.args)) if isinstance(each, Blend) else each

        return visit(value)


def _factors(term: Value) -> list[Value]:
    """The values that a term might be expanded about."""
    if isinstance(term, Product):
        return [unscaled(arg) for arg in term.args if not arg.is_constant]
    return [term, unscaled(term.args[0])] if isinstance(term, Blend) else [term]


def _reads(factor: Value, pivot: Value) -> bool:
    """Whether the factor is the pivot, a multiple of it, or one of its terms."""
    return are_multiples(factor, pivot) or factor in pivot.terms
