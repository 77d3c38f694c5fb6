"""One layer of the shortest path through subsets. `sngrtl.search.pair.subsets` explains the method."""

from typing import NamedTuple

import numpy as np

from sngrtl.search.pair.strip_loops import ABOVE, BELOW, INSIDE
from sngrtl.support.jit import Array, compiled, inlined


class Layer(NamedTuple):
    """The sets of one column."""

    states: Array
    """`[set, strip]`: a set is held as each strip's state in the trellis."""
    paid: Array
    """The regrets along the cheapest path to the set."""
    estimates: Array
    """Those, and the look-ahead."""
    parents: Array
    cycles: Array
    """The cycle that the set has, and its parent lacks."""


@compiled
def relax(edges: Array, ahead: Array) -> None:
    """Lowers each state's value to that of the cheapest path from it. An edge must come before those that follow it."""
    for e in range(len(edges) - 1, -1, -1):
        edge = edges[e]
        ahead[edge.source] = min(ahead[edge.source], edge.regret + ahead[edge.target])


@inlined
def _find(index: Array, states: Array, entry: int) -> int:
    """The slot of a hash table with linear probing that holds the same set, or else the empty one where it belongs."""
    key = np.uint64(0)
    for s in range(states.shape[1]):
        key = (key + np.uint64(states[entry, s])) * np.uint64(0x9E3779B97F4A7C15)  # 2**64 over the golden ratio
    slot = np.int64(key >> np.uint64(32)) & (len(index) - 1)
    while index[slot] >= 0:
        differences = 0
        for s in range(states.shape[1]):
            differences |= states[index[slot], s] ^ states[entry, s]
        if differences == 0:
            break
        slot = (slot + 1) & (len(index) - 1)
    return int(slot)


@compiled
def expand(
    edges: Array,
    first_edge: Array,
    outlook: Array,
    rows: Array,
    old: Layer,
    start: int,
    new: Layer,
    count: int,
    index: Array,
    cutoff: float,
    stop: Array,
) -> tuple[int, int]:
    """Adds to `new` each set with one more cycle than a set of `old`, whose estimate is below `cutoff`.

    A state's edges start at `first_edge[state]`, and `outlook[edge]` is an edge's regret plus the look-ahead from its
    target. `new` holds `count` sets already, and `index` is an empty hash table. Returns the first parent that is not
    yet done, for lack of room, and the new count.
    """
    strips = len(rows) - 1
    for entry in range(count):
        index[_find(index, new.states, entry)] = entry
    outside, from_here_up = np.zeros((2, strips), np.int64), np.zeros(strips + 1)
    for parent in range(start, len(old.paid)):
        if count + rows[-1] > len(new.paid) or stop[0]:
            return parent, count
        # The new cycle is inside one strip. It is above the strips under that one, and below those over it.
        for s in range(strips - 1, -1, -1):
            state, from_here_up[s], outside[ABOVE, s] = old.states[parent, s], np.inf, -1
            for e in range(first_edge[state], first_edge[state + 1]):
                if edges[e].move < INSIDE:
                    outside[edges[e].move, s] = e
                if edges[e].move == BELOW:
                    from_here_up[s] = from_here_up[s + 1] + outlook[e]
        so_far = old.paid[parent]
        for s in range(strips):
            state, others = old.states[parent, s], so_far + from_here_up[s + 1]
            for e in range(first_edge[state], first_edge[state + 1]):
                if others + outlook[e] >= cutoff or edges[e].move < INSIDE:
                    continue
                paid = old.paid[parent]
                for other in range(strips):
                    edge = edges[e if other == s else outside[ABOVE if other < s else BELOW, other]]
                    new.states[count, other] = edge.target
                    paid += edge.regret
                slot = _find(index, new.states, count)
                if index[slot] < 0:
                    index[slot], new.paid[count] = count, np.inf
                    count += 1
                entry = index[slot]
                if paid < new.paid[entry]:
                    new.paid[entry], new.estimates[entry] = paid, others + outlook[e]
                    new.parents[entry], new.cycles[entry] = parent, rows[s] + edges[e].move - INSIDE
            if outside[ABOVE, s] < 0:
                break
            so_far += outlook[outside[ABOVE, s]]
    return len(old.paid), count
