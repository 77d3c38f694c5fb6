"""Forms that follow from the directions in which a function does not change."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from sngrtl.functions.compiler.equivalents.probes import AGREEMENT, Forms, Probe, null_groups, tidy
from sngrtl.functions.compiler.equivalents.quadratics import fitted, hessian_of, mean_of, squares
from sngrtl.functions.compiler.reading import Reader
from sngrtl.functions.compiler.values import Value, cone
from sngrtl.generators.models import Ints
from sngrtl.problem.arithmetic import Interpolation
from sngrtl.problem.formula import Floats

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
    graph, groups = reader.graph, probe.translations
    pivots: dict[str, Callable[[list[Value]], Value]] = {
        "about the mean": lambda group: mean_of(reader, group),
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
    if len(probe.leaves) < 3 or [len(group) for group in probe.translations] != [len(probe.leaves)]:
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
    for places in null_groups(probe.gradient * probe.points):
        group = [probe.leaves[place] for place in places]
        if len(group) == 2:
            angles.append(angle := graph.function(np.arctan2, group))
            moved |= {leaf: graph.function(part, [angle]) for leaf, part in zip(group, (np.sin, np.cos), strict=True)}
        else:
            length = graph.function(np.sqrt, [graph.sum((graph.product([leaf, leaf]), 1.0) for leaf in group)])
            moved |= {leaf: graph.quotient(leaf, length) for leaf in group}
    if not moved:
        return
    yield "by direction alone", (turned := reader.substituted(value, moved))
    if 2 * len(angles) == len(probe.leaves) > 2 and (by_angle := Probe.of(turned, angles)).is_informative:
        yield from (("as a function of an angle", form) for _, form in ridge(reader, by_angle))
    # The squares of a direction's components add up to 1, so products of components are squares of differences.
    by_component = Probe.of(turned, [moved.get(leaf, leaf) for leaf in probe.leaves])
    if not angles and by_component.is_informative and (hessian := hessian_of(by_component)) is not None:
        yield "by the distance between directions", fitted(reader, probe, squares(reader, by_component.leaves, hessian))


def _most_read(value: Value, group: Sequence[Value]) -> Value:
    return max(group, key=Counter(arg for each in cone(value) for arg in each.args).__getitem__)


def _slope(probe: Probe, group: Iterable[int]) -> float:
    """How fast the function rises as a whole group does."""
    return tidy(probe.gradient[list(group)].sum(axis=0).mean(), np.abs(probe.gradient).max())
