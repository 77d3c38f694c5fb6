"""Forms of a polynomial of degree 2, such as a variance, which are read off its Hessian."""

import itertools
import math
import statistics
from collections.abc import Sequence

import numpy as np

from sngrtl.functions.compiler.equivalents.probes import AGREEMENT, Forms, Probe, tidy
from sngrtl.functions.compiler.equivalents.separable import IN_LOGS, Moebius
from sngrtl.functions.compiler.reading import Reader
from sngrtl.functions.compiler.values import Value
from sngrtl.problem.formula import Floats

_Products = list[tuple[list[Value], float]]
_MOST_PAIRS = 36
"""Those of nine operands. Beyond that, the distances from the mean are much smaller."""
_PRODUCTS_A_LEAF = 3
"""A quadratic form with more products than this for each leaf is not written out."""


def quadratics(reader: Reader, probe: Probe) -> Forms:
    """A polynomial of degree 2 as its fewest products: of operands, of their differences, or of their deviations."""
    if (hessian := hessian_of(probe)) is None:
        return
    graph, leaves, groups, scale = reader.graph, probe.leaves, probe.translations, np.abs(hessian).max()
    yield "multiplied out", fitted(reader, probe, _monomials(leaves, hessian))
    centred = [graph.sum([(leaf, 1.0)], -sum(leaf.bounds) / 2) for leaf in leaves]
    yield "as products of signed values", fitted(reader, probe, _monomials(centred, hessian))
    if not groups:
        return
    is_covariance = len(groups) == 2 and np.abs(hessian.diagonal()).max() < AGREEMENT * scale
    products = _paired(reader, leaves, hessian, *groups) if is_covariance else squares(reader, leaves, hessian)
    yield "by differences", fitted(reader, probe, products)
    factors = list(leaves)
    for places in groups:
        mean = mean_of(reader, [leaves[place] for place in places])
        for place in places:
            factors[place] = graph.difference(leaves[place], mean)
    # A group's distances add up to 0, so one number can be taken from a whole block of the Hessian.
    for block in itertools.starmap(np.ix_, itertools.product(groups, repeat=2)):
        hessian[block] -= statistics.mode((hessian[block][::-1] / scale).round(7).flat) * scale
    yield "as products about the mean", fitted(reader, probe, _monomials(factors, hessian))


def exponentials(reader: Reader, probe: Probe) -> Forms:
    """An exponential or a logistic function of a quadratic, which may be written as a product of many."""
    for outer in (Moebius(1, 0, 0, 1, exponential=True), Moebius(1, 0, 1, 1, exponential=True)):
        if (inner := probe.through(outer.inverse)).is_informative:
            for title, form in quadratics(reader, inner):
                yield f"{IN_LOGS}, {title}", form and reader.graph.function(outer, [reader.finished(form)])


def hessian_of(probe: Probe) -> Floats | None:
    """None unless the function is a polynomial of degree 2."""
    first, second = probe.points, np.roll(probe.points, 1, axis=1)
    on_lines = probe.function(first[:, None] + (second - first)[:, None] * np.linspace(0, 1, 4)[:, None])
    if not np.abs(np.diff(on_lines, 3, axis=0)).max() < AGREEMENT * probe.values.std():
        return None
    low, high = probe.ends
    steps = np.hstack([np.zeros_like(low), np.diagflat(high - low) / 2])
    grid = probe.function(low[:, :, None] + steps[:, :, None] + steps[:, None])
    hessian: Floats = 4 * (grid[1:, 1:] - grid[:1, 1:] - grid[1:, :1] + grid[0, 0]) / ((high - low) * (high - low).T)
    bend = np.abs(hessian).max() * np.square(high - low).max()
    return hessian if AGREEMENT * probe.values.std() < bend < np.inf else None


def fitted(reader: Reader, probe: Probe, products: _Products) -> Value | None:
    """The weighted products, plus whatever linear terms are then missing."""
    if not products:
        return None
    graph, scale = reader.graph, max(abs(weight) for _, weight in products)
    curved = graph.sum((graph.product(factors), tidy(weight, scale)) for factors, weight in products)
    missing = probe.values - Probe.of(curved, probe.leaves).function(probe.points)
    *slopes, offset = np.linalg.lstsq(np.vstack([probe.points, np.ones(len(missing))]).T, missing)[0]
    size = float(np.ptp(probe.values))
    linear = [(leaf, tidy(slope, size / leaf.bounds.span)) for leaf, slope in zip(probe.leaves, slopes, strict=True)]
    return graph.sum([(curved, 1.0), *linear], tidy(offset, size))


def squares(reader: Reader, leaves: Sequence[Value], hessian: Floats) -> _Products:
    """The squared differences that have this Hessian off its diagonal, as the edges of a graph have its Laplacian."""
    pairs = np.argwhere(np.triu(np.abs(hessian) > AGREEMENT * np.abs(hessian).max(), 1)).tolist()
    edges = pairs if len(pairs) <= _MOST_PAIRS else []
    return [([reader.graph.difference(leaves[i], leaves[j])] * 2, -hessian[i, j] / 2) for i, j in edges]


def _paired(reader: Reader, leaves: Sequence[Value], hessian: Floats, *groups: Sequence[int]) -> _Products:
    """A covariance, as products of differences. Each operand's partner is the one that it is multiplied by most."""
    first, second = groups
    if math.comb(len(first), 2) > _MOST_PAIRS:
        return []
    partners = [second[place] for place in np.abs(hessian[np.ix_(first, second)]).argmax(axis=1)]
    return [
        ([reader.graph.difference(leaves[a], leaves[b]) for a, b in ((x, other_x), (y, other_y))], -hessian[x, other_y])
        for (x, y), (other_x, other_y) in itertools.combinations(zip(first, partners, strict=True), 2)
    ]


def _monomials(factors: Sequence[Value], hessian: Floats) -> _Products:
    """The products that have this Hessian, or none if they are too many."""
    pairs = np.argwhere(np.triu(np.abs(hessian) > AGREEMENT * np.abs(hessian).max())).tolist()
    products = [([factors[i], factors[j]], hessian[i, j] / (1 + (i == j))) for i, j in pairs]
    return products if len(pairs) <= _PRODUCTS_A_LEAF * len(factors) else []


def mean_of(reader: Reader, group: Sequence[Value]) -> Value:
    """The mean as one bitstream, which does not dissolve into the sums that read it."""
    return reader.graph.curve(reader.graph.sum((leaf, 1 / len(group)) for leaf in group))
