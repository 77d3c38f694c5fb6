"""Forms that are a sum or a product of functions of one operand each, perhaps inside one more function.

A function of one operand is nearly free, since it is the quantiles of that operand's sequence.
"""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sngrtl.accuracy.cases import random_counts
from sngrtl.functions.compiler.equivalents.probes import AGREEMENT, Forms, Probe, leaves_of, tidy
from sngrtl.functions.compiler.graph import ValueGraph
from sngrtl.functions.compiler.values import Sum, Value, cone
from sngrtl.problem.arithmetic import Interpolation
from sngrtl.problem.formula import Floats

AS_A_SUM, AS_A_PRODUCT, IN_LOGS = "as a sum of functions", "as a product of functions", "in the log domain"
BY_THE_LARGEST = "relative to the largest term"
_LEAST_PLACES = 256
_INSET = 1 / 16
"""A logarithm that is infinite at an end of its range is taken this share of a count inside it."""
_POLE = 0.1
"""It counts as infinite if that last step would widen its range by this share."""


@dataclass(frozen=True)
class Moebius:
    """`(a*x + b) / (c*x + d)`, of `exp(x)` if it is `exponential`."""

    a: float
    b: float
    c: float
    d: float
    exponential: bool = False

    def __call__(self, x: Any) -> Any:
        x = np.exp(np.minimum(x, 300)) if self.exponential else x
        return (self.a * x + self.b) / (self.c * x + self.d)

    def inverse(self, y: Any) -> Any:
        x = (self.d * y - self.b) / (self.a - self.c * y)
        return np.log(x) if self.exponential else x


class Separator:
    def __init__(self, graph: ValueGraph, n: int) -> None:
        self._graph, self._n = graph, n
        self._shares = np.linspace(0, 1, n * math.ceil(_LEAST_PLACES / n) + 1)
        """Where a function of one leaf is tabulated. An operand's counts are among these places."""

    def forms(self, probe: Probe) -> Forms:
        """The function as a Möbius transformation of a sum or a product, as `1/(1/a + 1/b)` and `p/(p + q)` are."""
        graph, poles = self._graph, _poles(probe)
        if poles is None:
            return
        if not poles:
            yield AS_A_SUM, self._added(probe)
        elif len(poles) == 2 and poles[0] == poles[1]:
            yield AS_A_SUM, self._inside(Moebius(poles[0], 1, 1, 0), probe)
        elif len(poles) == 1:
            product, sign = self._multiplied(probe.through(lambda f: f - poles[0])), np.sign(probe.values[0] - poles[0])
            yield AS_A_PRODUCT, product and graph.sum([(product, 1.0)], poles[0])
            yield IN_LOGS, self._inside(Moebius(sign, poles[0], 0, 1, exponential=True), probe)
        else:
            low, high = poles
            yield IN_LOGS, self._inside(Moebius(high, low, 1, 1, exponential=True), probe)
            for outer in (Moebius(high, low, 1, 1), Moebius(low, high, 1, 1)):
                if np.abs(outer.inverse(probe.values)).max() <= 1:
                    product = self._multiplied(probe.through(outer.inverse))
                    yield AS_A_PRODUCT, product and graph.function(outer, [product])

    def _inside(self, outer: Moebius, probe: Probe) -> Value | None:
        total = self._added(probe.through(outer.inverse))
        return total and self._graph.function(outer, [total])

    def _sections(self, probe: Probe, base: int) -> Floats:
        """`[leaf, place]`: the function as each leaf alone goes through its range, from the point `base`."""
        (low, high), inset = probe.ends, _INSET / self._n
        places = low + (high - low) * np.array([inset, *self._shares, 1 - inset])
        is_moved = np.eye(len(places), dtype=bool)[:, :, None]
        found = probe.function(np.where(is_moved, places, probe.points[:, base, None, None]))
        tables, near = found[:, 1:-1], found[:, [0, -1]]
        reach = np.ptp(np.hstack([near, tables[:, 1:-1]]), axis=1, keepdims=True)
        tables[:, [0, -1]] = np.where(np.abs(tables[:, [0, -1]] - near) <= _POLE * reach, tables[:, [0, -1]], near)
        return tables

    def _added(self, probe: Probe) -> Value | None:
        if not probe.is_informative:
            return None
        base = int(np.argmin(np.abs(probe.values)))
        tables = self._sections(probe, base)
        if not np.isfinite(tables).all():
            return None
        scale, terms = np.ptp(tables, axis=1).max(), []
        offset = (1 - len(tables)) * probe.values[base]
        for leaf, table in zip(probe.leaves, tables, strict=True):
            # From 0 up to 1, so that equal shapes are equal tables.
            start, end = (table.min(), table.max())[:: 1 if table[-1] >= table[0] else -1]
            offset += start
            if weight := tidy(end - start, scale):
                terms.append((self._curve(leaf, (table - start) / (end - start)), weight))
        total = self._graph.sum(terms, offset)
        terms = [(term, tidy(weight, scale / term.bounds.span)) for term, weight in total.terms.items()]
        return self._graph.sum(terms, tidy(total.offset, scale))

    def _multiplied(self, probe: Probe) -> Value | None:
        base = int(np.argmax(np.abs(probe.values)))
        tables = self._sections(probe, base) / probe.values[base]
        if not np.isfinite(tables).all():
            return None
        peaks = np.abs(tables).max(axis=1) * np.where(tables[:, -1] + 1e-6 * tables.sum(axis=1) < 0, -1, 1)
        gain = probe.values[base] * peaks.prod()
        product = self._graph.product(map(self._curve, probe.leaves, tables / peaks[:, None]))
        return self._graph.sum([(product, tidy(gain, abs(gain)))])

    def _curve(self, leaf: Value, table: Floats) -> Value:
        """The function of a leaf that has this table, whose entries are of the order of 1."""
        ends, (first, last) = leaf.bounds, (tidy(end, 1) for end in table[[0, -1]])
        if np.abs(first + (last - first) * self._shares - table).max() < AGREEMENT:
            slope = (last - first) / ends.span
            return self._graph.sum([(leaf, slope)], first - slope * ends.low)
        places, values = ends.value(self._shares, 1), table.round(7) + 0.0
        return self._graph.function(Interpolation(tuple(places.tolist()), tuple(values.tolist())), [leaf])

    def shares(self, value: Value, probe: Probe) -> Forms:
        """A product's share of a sum of products, as in a softmax. All are divided by the largest, in logarithms."""
        for total in cone(value):
            is_wide = len(total.args) > 1 and len(leaves_of(total)) >= len(probe.leaves) - 1
            if isinstance(total, Sum) and is_wide and min(*total.weights, total.offset) >= 0:
                yield from self._shares_of(total, probe)

    def _shares_of(self, total: Sum, probe: Probe) -> Forms:
        graph, whole = self._graph, Probe.of(total, probe.leaves).function
        terms = [graph.sum([term]) for term in total.terms.items()]
        for is_odds in (False, True):  # the sum may leave out the product itself
            ratio = probe.through(lambda f: f / (1 - f)).function if is_odds else probe.function
            part = self._logarithm(Probe(probe.leaves, lambda at, ratio=ratio: ratio(at) * whole(at)))  # type: ignore[misc]
            logs = [self._logarithm(Probe.of(term)) for term in terms] if part else []
            if part and all(logs):
                logs += [part] * is_odds + ([graph.constant(math.log(total.offset))] if total.offset else [])
                yield BY_THE_LARGEST, self._by_the_largest(part, [each for each in logs if each])

    def _logarithm(self, probe: Probe) -> Value | None:
        logs = probe.through(np.log)
        if len(logs.values) and np.ptp(logs.values) < AGREEMENT:
            return self._graph.constant(tidy(logs.values.mean(), 1))
        total = self._added(logs)
        return total if total and logs.equals(total) else None

    def _by_the_largest(self, part: Value, logs: Sequence[Value]) -> Value:
        """`exp(part) / sum(exp(logs))`. What most of the logarithms have in common is first taken from them all."""
        graph, weights = self._graph, [each.terms for each in logs]
        terms = dict.fromkeys(term for each in weights for term in each)
        usual = [(term, statistics.mode(each.get(term, 0.0) for each in weights)) for term in terms]
        common = graph.sum(usual, statistics.mode(each.offset for each in logs))
        own = [graph.difference(each, common) for each in logs]
        scale = max(abs(weight) for each in own for weight in (*each.terms.values(), 1e-9))
        largest = graph.rank([graph.sum([(each, 1 / scale)]) for each in own], len(own) - 1)
        first, *others = (
            graph.function(np.exp, [graph.sum([(each, 1.0), (common, -1.0), (largest, -scale)])])
            for each in (part, *logs)
        )
        return graph.quotient(first, graph.sum((each, 1.0) for each in others))


def _poles(probe: Probe) -> tuple[float, ...] | None:
    """The numbers A and B for which `(f - A) / (B - f)` is a product of functions of one leaf. None if there are none.

    Let two points swap some of their coordinates. That leaves the product of such a function's two values as it was.
    So `(1, s, p)`, for the sum and the product of f's two values, moves within a plane that holds `(1, A + B, A * B)`,
    which is thus the direction that all those planes share. A pole that is infinite is left out: with one, `f - A` is
    a product, and with none, f is a sum. With A = B, `1 / (f - A)` is a sum.
    """
    middle, scale = float(np.median(probe.values)), float(np.ptp(np.percentile(probe.values, [10, 90])))
    first, second = probe.points, np.roll(probe.points, 1, axis=1)
    is_swapped = random_counts(1, first.shape, 2) == 1
    corners = [first, second, np.where(is_swapped, second, first), np.where(is_swapped, first, second)]
    a, b, c, d = (probe.function(np.stack(corners, axis=1)) - middle) / scale
    pairs = [np.array([np.ones_like(x), x + y, x * y]).T for x, y in ((a, b), (c, d))]
    normals = np.cross(*(pair / np.linalg.norm(pair, axis=1, keepdims=True) for pair in pairs))
    normals = normals[np.isfinite(normals).all(axis=1)]
    if len(normals) < 3:
        return None
    _, sizes, directions = np.linalg.svd(normals, full_matrices=False)
    if not sizes[2] < AGREEMENT * sizes[1]:
        return None
    one, total, product = directions[2]
    noise = 10 * sizes[2] / sizes[1] + 1e-9
    discriminant = total**2 - 4 * one * product
    if abs(one) < noise:
        roots = [] if abs(total) < noise else [product / total]
    elif discriminant > -noise:
        root = math.sqrt(discriminant) if discriminant > noise else 0.0
        roots = sorted((total + side * root) / (2 * one) for side in (-1, 1))
    else:
        return None
    return tuple(tidy(middle + scale * root, scale * max(1, noise / 1e-5)) for root in roots)
