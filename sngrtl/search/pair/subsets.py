"""The exact optimum, as a shortest path through subsets.

Column m of H depends only on the *set* of cycles that hold the values below m. The search is breadth-first branch and
bound over those sets, and looks ahead with each strip's own cost-to-go. Costs are counted as regrets, above the strips'
bound, so the slack is what lies between that bound and the cutoff.

One half of any path uses at most half of the slack. So there are two searches, one from each end, and each allows only
half of the slack up to the middle column. The number of sets grows exponentially with the slack, so the two together
are far smaller than one search with all of it.

When a layer outgrows its room the slack is lowered, so the search always ends with a bound: nothing that it dropped
costs less than that.
"""

from dataclasses import dataclass

import numpy as np

from sngrtl.generators.models import Ints
from sngrtl.problem.formula import Floats
from sngrtl.search.budget import Budget
from sngrtl.search.pair.strips import Strips, Trellis
from sngrtl.search.pair.subset_loop import Layer, expand, relax

_BEAM = 1000
"""The sets in a layer of the beam search that gives the first cutoff."""
_WIDE_LAYERS = 8
"""A search meets about this many times the sets of its largest layer. So a layer may take that share of those left."""
_SETS_PER_STATE = 8
"""With this ratio, the trellis and the layers of the multiplier run out of room at about the same slack."""
_FEWEST_STATES, _MOST_STATES = 512, 1 << 14
"""In each column of a strip."""


@dataclass(frozen=True, eq=False)
class Outcome:
    bound: float
    sequence: Ints | None = None
    """The best sequence that was met, if one costs less than the cutoff."""
    exact: bool = False
    """Whether there was room enough, so that the bound is the optimum or the cutoff, give or take rounding."""


def shortest_path(strips: Strips, bound: float, cutoff: float, sets: int, budget: Budget) -> Outcome:
    """Looks for a sequence below `cutoff`, through at most `sets` sets from each end. `bound` is that of the strips."""
    if bound >= cutoff:
        return Outcome(cutoff, exact=True)
    rounding = strips.rounding(cutoff)
    states = int(np.clip(sets / (_SETS_PER_STATE * strips.table.n * len(strips)), _FEWEST_STATES, _MOST_STATES))
    if not (trellis := strips.trellis(cutoff + rounding - bound, states, budget)):
        return Outcome(0.0)
    slack, sequence = cutoff + rounding - trellis.least, None
    directions = _directions(trellis, strips.rows, budget)

    def keep_best(found: list[tuple[float, Ints | None]]) -> None:
        nonlocal slack, sequence
        for regret, path in found:
            if path is not None and regret < slack:
                slack, sequence = regret, path

    keep_best(budget.map("Bounding", lambda way: way.search(slack, sets, beam=True), directions))
    found = budget.map("Bounding", lambda way: way.search(min(slack, trellis.complete), sets), directions)
    keep_best(found)
    proved = min(slack, *(regret for regret, _ in found))
    if budget.over:
        return Outcome(0.0, sequence)
    return Outcome(trellis.least + proved - rounding, sequence, proved == slack)


@dataclass(frozen=True, eq=False)
class _Direction:
    """The trellis as it is seen from one end. `edges`, `first_edge` and `outlook` are as `expand` takes them."""

    edges: np.ndarray
    first_edge: Ints
    outlook: Floats
    rows: Ints
    start: Ints
    """Each strip's first state."""
    values: Ints
    """The value that each step places."""
    halfway: int
    """The number of steps to the middle column."""
    budget: Budget

    def search(self, slack: float, sets: int, *, beam: bool = False) -> tuple[float, Ints | None]:
        """The least regret of a path whose first half has at most half of the slack, and that path's sequence.

        With no such path, it is the slack to which lack of room led. A `beam` keeps its slack, and so proves nothing.
        """
        layer, history = _empty_layer(1, len(self.start)), []
        layer.states[0] = self.start
        for step in range(len(self.values)):
            share = 0.5 if step < self.halfway else 1.0
            room = max(sets // _WIDE_LAYERS, 1)
            layer, cutoff = self._next(layer, slack * share, min(room, _BEAM) if beam else room)
            slack, sets = slack if beam else cutoff / share, sets - len(layer.paid)
            if not len(layer.paid) or self.budget.over:
                return slack, None
            history.append((layer.parents, layer.cycles))
        sequence, place = np.zeros_like(self.values), 0
        for value, (parents, cycles) in zip(self.values[::-1], history[::-1], strict=True):
            sequence[cycles[place]], place = value, parents[place]
        return float(layer.paid[0]), sequence

    def _next(self, old: Layer, cutoff: float, room: int) -> tuple[Layer, float]:
        """The next layer, and the cutoff that let it fit."""
        n = len(self.values)
        size = min(len(old.paid) * n, room + room // 2) + n
        new, start, count = _empty_layer(size, len(self.start)), 0, 0
        while start < len(old.paid) and not self.budget.over:
            index = np.full(2 << size.bit_length(), -1, np.int32)
            trellis = (self.edges, self.first_edge, self.outlook, self.rows)
            start, count = expand(*trellis, old, start, new, count, index, cutoff, self.budget.stop)
            if count > room:
                estimates, count = new.estimates[:count], room
                cutoff = float(np.partition(estimates, room)[room])
                kept = np.concatenate([np.flatnonzero(estimates < cutoff), np.flatnonzero(estimates == cutoff)])[:room]
                for column in new:
                    column[:room] = column[kept]
        return Layer(*(column[:count].copy() for column in new)), cutoff


def _empty_layer(size: int, strips: int) -> Layer:
    states = np.zeros((size, strips), np.int32)
    return Layer(states, np.zeros(size), np.zeros(size), np.zeros(size, np.int32), np.zeros(size, np.uint8))


def _directions(trellis: Trellis, rows: Ints, budget: Budget) -> list[_Direction]:
    """The searches from the first column and from the last.

    The halves of a path are its regrets on each side of the middle, after a transfer from one to the other that depends
    only on the middle states. Any transfer is sound. This one gives each half the same share of a strip's least regret.
    """
    n, total = int(rows[-1]), int(trellis.first_state[-1, -1])
    column = np.repeat(np.tile(np.arange(n + 1), len(rows) - 1), np.diff(trellis.first_state).ravel())
    forward, backward = trellis.edges, trellis.edges[::-1].copy()
    backward["source"], backward["target"] = forward["target"][::-1], forward["source"][::-1]

    def look_ahead(edges: np.ndarray, goal: int, values: Floats) -> Floats:
        ahead = np.where(column == goal, values, np.inf)
        relax(edges, ahead)
        return ahead

    to_last, to_first = look_ahead(forward, n, np.zeros(total)), look_ahead(backward, 0, np.zeros(total))
    directions = []
    for edges, start, ahead, behind in ((forward, 0, to_last, to_first), (backward, n, to_first, to_last)):
        transfer = np.subtract(ahead, behind, out=np.full(total, np.inf), where=behind < np.inf) / 2
        halfway = abs(n // 2 - start)
        ahead = np.where(abs(column - start) <= halfway, look_ahead(edges, n // 2, transfer), ahead)
        edges = edges[np.argsort(edges["source"], kind="stable")]
        first_edge = np.searchsorted(edges["source"], np.arange(total + 1))
        outlook, values = edges["regret"] + ahead[edges["target"]], np.arange(n)[:: -1 if start else 1]
        directions.append(
            _Direction(edges, first_edge, outlook, rows, trellis.first_state[:, start], values, halfway, budget)
        )
    return directions
