"""Forms that follow from the directions in which a function does not change."""

import itertools
import statistics
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from sngrtl.functions.compiler.equivalents.probes import AGREEMENT, Probe, tidy
from sngrtl.functions.compiler.equivalents.separable import IN_LOGS, Moebius
from sngrtl.functions.compiler.reading import Reader
from sngrtl.functions.compiler.values import Value, cone
from sngrtl.generators.models import Ints
from sngrtl.problem.arithmetic import Interpolation
from sngrtl.problem.formula import Floats

Forms = Iterator[tuple[str, Value | None]]
_Groups = Sequence[Sequence[int]]
_Products = list[tuple[list[Value], float]]
_MOST_PAIRS = 36
"""Those of nine operands. Beyond that, the distances from the mean are much smaller."""
_PRODUCTS_A_LEAF = 3
"""A quadratic form with more products than this for each leaf is not written out."""
_PLACES, _AVERAGED_ROWS = 129, 64
"""A main effect is tabulated at so many places, as an average over so many rows."""
_NEARLY_ODD = 0.15
"""An effect that is odd to within this share of its swing is made so."""


def ridge(reader: Reader, probe: Probe) -> Forms:
    """A function of one weighted sum, whose gradient always has the same direction."""
    (low, high), graph = probe.ends[:, :, 0], reader.graph
    directions, sizes, _ = np.linalg.svd(probe.gradient, full_matrices=False)
    if not sizes[1] < AGREEMENT * sizes[0]:
        return
    direction = directions[:, 0] / directions[np.argmax(np.abs(directions[:, 0]).round(6)), 0]
    weights = np.array([tidy(weight, 1) for weight in direction])
    start, end = np.where(weights > 0, low, high), np.where(weights > 0, high, low)

    def along_the_diagonal(total: Floats) -> Floats:
        share = (total - weights @ start) / (weights @ (end - start))
        return probe.function(
            np.array([first + (last - first) * share for first, last in zip(start, end, strict=True)])
        )

    total = graph.sum(zip(probe.leaves, weights.tolist(), strict=True))
    yield "as a function of one sum", graph.function(along_the_diagonal, [total])


def translations(reader: Reader, value: Value, probe: Probe) -> Forms:
    """Where adding a number to a group of operands adds a fixed multiple of it, any pivot can be subtracted first."""
    graph, groups = reader.graph, _moving_together(probe)
    pivots: dict[str, Callable[[list[Value]], Value]] = {
        "about the mean": lambda group: _mean(reader, group),
        "about the largest operand": lambda group: graph.rank(group, len(group) - 1),
        "about one operand": lambda group: _most_read(value, group),
    }
    for title, pivot_of in pivots.items() if groups else ():
        moved, restored = dict[Value, Value](), []
        for places in groups:
            pivot = pivot_of(group := [probe.leaves[place] for place in places])
            moved |= {leaf: graph.difference(leaf, pivot) for leaf in group}
            restored.append((pivot, _slope(probe, places)))
        yield title, graph.sum([(reader.substituted(value, moved), 1.0), *restored])


def main_effects(reader: Reader, value: Value, probe: Probe, rows: Ints) -> Value | None:
    """A pivot, plus a function of each other operand's difference from it, fitted to these rows of the samples.

    This is the one form that is not equal. It suits a filter that corrects one operand a little, as a bilateral does.
    """
    if len(probe.leaves) < 3 or [len(group) for group in _moving_together(probe)] != [len(probe.leaves)]:
        return None
    graph, pivot, slope = reader.graph, _most_read(value, probe.leaves), _slope(probe, range(len(probe.leaves)))
    rows = rows[np.isfinite(value.samples[rows])]
    some, curves = rows[:: max(len(rows) // _AVERAGED_ROWS, 1)], []
    for leaf in (each for each in probe.leaves if each is not pivot) if slope else ():
        difference = graph.difference(leaf, pivot)
        places = np.linspace(*difference.bounds, _PLACES)
        swept = pivot.samples[some] + places[:, None]
        points = [swept if each is leaf else each.samples[some] for each in probe.leaves]
        effect = probe.function(np.array(np.broadcast_arrays(*points))).mean(axis=1)
        effect = (effect - effect[_PLACES // 2]) / np.ptp(effect)
        if np.abs(effect + effect[::-1]).max() < _NEARLY_ODD:
            effect = (effect - effect[::-1]) / 2
        curves.append(graph.function(Interpolation(tuple(places.tolist()), tuple(effect.tolist())), [difference]))
    columns = np.array([np.ones(len(rows)), *(np.resize(each.samples, len(value.samples))[rows] for each in curves)])
    if not curves or not np.isfinite(columns).all():
        return None
    offset, *gains = np.linalg.lstsq(columns.T, value.samples[rows] - slope * pivot.samples[rows])[0]
    terms = [(curve, float(f"{gain:.3g}")) for curve, gain in zip(curves, gains, strict=True)]
    return graph.sum([(pivot, slope), *terms], offset if abs(offset) > AGREEMENT * np.ptp(probe.values) else 0.0)


def scalings(reader: Reader, value: Value, probe: Probe) -> Forms:
    """Where multiplying a group of operands by a number changes nothing, only the group's direction matters."""
    graph, moved, angles = reader.graph, dict[Value, Value](), []
    for places in _null_groups(probe.gradient * probe.points):
        group = [probe.leaves[place] for place in places]
        if len(group) == 2:
            angles.append(angle := graph.function(np.arctan2, group))
            moved |= {leaf: graph.function(part, [angle]) for leaf, part in zip(group, (np.sin, np.cos), strict=True)}
        else:
            length = graph.function(np.sqrt, [graph.sum((graph.product([leaf, leaf]), 1.0) for leaf in group)])
            moved |= {leaf: graph.quotient(leaf, length) for leaf in group}
    if moved:
        yield "by direction alone", (turned := reader.substituted(value, moved))
        if 2 * len(angles) == len(probe.leaves) > 2 and (by_angle := Probe.of(turned, angles)).is_informative:
            yield from (("as a function of an angle", form) for _, form in ridge(reader, by_angle))


def quadratics(reader: Reader, probe: Probe) -> Forms:
    """A polynomial of degree 2 as its fewest products: of operands, of their differences, or of their deviations."""
    first, second = probe.points, np.roll(probe.points, 1, axis=1)
    on_lines = probe.function(first[:, None] + (second - first)[:, None] * np.linspace(0, 1, 4)[:, None])
    if not np.abs(np.diff(on_lines, 3, axis=0)).max() < AGREEMENT * probe.values.std():
        return
    (low, high), graph = probe.ends, reader.graph
    steps = np.hstack([np.zeros_like(low), np.diagflat(high - low) / 2])
    grid = probe.function(low[:, :, None] + steps[:, :, None] + steps[:, None])
    hessian = 4 * (grid[1:, 1:] - grid[:1, 1:] - grid[1:, :1] + grid[0, 0]) / ((high - low) * (high - low).T)
    scale = float(np.abs(hessian).max())
    if not AGREEMENT * probe.values.std() < scale * np.square(high - low).max() < np.inf:
        return
    leaves, groups = probe.leaves, _moving_together(probe)
    yield "multiplied out", _products(reader, probe, _monomials(leaves, hessian))
    centred = [graph.sum([(leaf, 1.0)], -sum(leaf.bounds) / 2) for leaf in leaves]
    yield "as products of signed values", _products(reader, probe, _monomials(centred, hessian))
    if not groups:
        return
    # Within a group that moves together, the Hessian is a graph's Laplacian: the sum of its edges' squares.
    edges = [(i, j) for places in groups for i, j in itertools.combinations(places, 2)]
    tied = [(i, j) for i, j in edges if abs(hessian[i, j]) > AGREEMENT * scale]
    if len(tied) <= _MOST_PAIRS and tied:
        squares = [([graph.difference(leaves[i], leaves[j])] * 2, -hessian[i, j] / 2) for i, j in tied]
        yield "by differences", _products(reader, probe, squares)
    elif len(groups) == 2 and len(groups[0]) == len(groups[1]) and len(edges) <= 2 * _MOST_PAIRS:
        yield "by differences", _products(reader, probe, _paired(reader, leaves, hessian, *groups))
    factors = list(leaves)
    for places in groups:
        mean = _mean(reader, [leaves[place] for place in places])
        for place in places:
            factors[place] = graph.difference(leaves[place], mean)
    # A group's distances add up to 0, so one number can be taken from a whole block of the Hessian.
    for block in itertools.starmap(np.ix_, itertools.product(groups, repeat=2)):
        hessian[block] -= statistics.mode((hessian[block][::-1] / scale).round(7).flat) * scale
    yield "as products about the mean", _products(reader, probe, _monomials(factors, hessian))


def exponentials(reader: Reader, probe: Probe) -> Forms:
    """An exponential or a logistic function of a quadratic, which may be written as a product of many."""
    for outer in (Moebius(1, 0, 0, 1, exponential=True), Moebius(1, 0, 1, 1, exponential=True)):
        if (inner := probe.through(outer.inverse)).is_informative:
            for title, form in quadratics(reader, inner):
                yield f"{IN_LOGS}, {title}", form and reader.graph.function(outer, [reader.finished(form)])


def _monomials(factors: Sequence[Value], hessian: Floats) -> _Products:
    """The products that have this Hessian, or none if they are too many."""
    pairs = np.argwhere(np.triu(np.abs(hessian) > AGREEMENT * np.abs(hessian).max())).tolist()
    products = [([factors[i], factors[j]], hessian[i, j] / (1 + (i == j))) for i, j in pairs]
    return products if len(pairs) <= _PRODUCTS_A_LEAF * len(factors) else []


def _paired(reader: Reader, leaves: Sequence[Value], hessian: Floats, *groups: Sequence[int]) -> _Products:
    """A covariance, as products of differences. Each operand's partner is the one that it is multiplied by most."""
    first, second = groups
    partners = [second[place] for place in np.abs(hessian[np.ix_(first, second)]).argmax(axis=1)]
    return [
        ([reader.graph.difference(leaves[a], leaves[b]) for a, b in ((x, other_x), (y, other_y))], -hessian[x, other_y])
        for (x, y), (other_x, other_y) in itertools.combinations(zip(first, partners, strict=True), 2)
    ]


def _products(reader: Reader, probe: Probe, products: _Products) -> Value | None:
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


def _most_read(value: Value, group: Sequence[Value]) -> Value:
    return max(group, key=Counter(arg for each in cone(value) for arg in each.args).__getitem__)


def _slope(probe: Probe, group: Iterable[int]) -> float:
    """How fast the function rises as a whole group does."""
    return tidy(probe.gradient[list(group)].sum(axis=0).mean(), np.abs(probe.gradient).max())


def _mean(reader: Reader, group: Sequence[Value]) -> Value:
    """The mean as one bitstream, which does not dissolve into the sums that read it."""
    return reader.graph.curve(reader.graph.sum((leaf, 1 / len(group)) for leaf in group))


def _moving_together(probe: Probe) -> _Groups:
    return _null_groups(probe.gradient - probe.gradient.mean(axis=1, keepdims=True))


def _null_groups(rows: Floats) -> _Groups:
    """The groups of two or more rows that add up to 0, and that no other rows are tied to."""
    directions, sizes, _ = np.linalg.svd(rows, full_matrices=False)
    null = directions[:, sizes < AGREEMENT * sizes[0]]
    groups = dict.fromkeys(tuple(np.flatnonzero(row).tolist()) for row in np.abs(null @ null.T) > AGREEMENT)
    is_null = {each: np.linalg.norm(rows[list(each)].sum(axis=0)) < AGREEMENT * sizes[0] for each in groups}
    found = [each for each in groups if len(each) > 1 and is_null[each]]
    return found if len(set().union(*found)) == sum(map(len, found)) else []
