"""One layer of the shortest path through subsets. `sngrtl.search.pair.subsets` explains the method."""

import numpy as np

from sngrtl.support.jit import Array, compiled, inlined


@inlined
def _find(index: Array, sets: Array, key: np.uint64) -> int:
    """The slot of a hash table with linear probing that holds `key`, or else the empty one where it belongs."""
    slot = np.int64(key * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(32)) & (len(index) - 1)
    while index[slot] >= 0 and sets[index[slot]] != key:
        slot = (slot + 1) & (len(index) - 1)
    return int(slot)


@inlined
def _member(members: np.uint64, value: int) -> int:
    return int(np.int64(members >> np.uint64(value) & np.uint64(1)))


@compiled
def expand(
    parents: Array,
    paid: Array,
    start: int,
    costs: Array,
    outlook: Array,
    cutoff: float,
    layer: tuple[Array, Array, Array, Array],
    count: int,
    stop: Array,
) -> tuple[int, int]:
    """Add to `layer` each set with one more value than a parent, whose estimate is below `cutoff`.

    `costs[m, h]` is what the new row pays for the entry h in column m. `outlook[m, h, step]` is that and
    its share of the bound on the rows to come. `layer` holds `count` sets already, with their costs,
    estimates and parents. Returns the first parent not yet done, for lack of room, and the new count.
    """
    sets, totals, estimates, origins = layer
    n = len(outlook)
    index = np.full(2 << int(np.ceil(np.log2(len(sets)))), -1, np.int32)
    for entry in range(count):
        index[_find(index, sets, sets[entry])] = entry
    cost_after, outlook_after = np.zeros(n + 1), np.zeros(n + 1)
    for parent in range(start, len(parents)):
        if count + n > len(sets) or stop[0]:
            return parent, count
        # A new value leaves the columns before it as they are, and raises those after it by one.
        members, h = parents[parent], 1
        for m in range(n):
            h += _member(members, m)
        cost_after[n] = outlook_after[n] = costs[n, h]
        for m in range(n - 1, -1, -1):
            step = _member(members, m)
            h -= step
            cost_after[m] = cost_after[m + 1] + costs[m, h]
            outlook_after[m] = outlook_after[m + 1] + outlook[m, h, step]
        h, cost, estimate = 0, paid[parent], paid[parent]
        for m in range(n):
            step = _member(members, m)
            cost += costs[m, h]
            whole = estimate + outlook[m, h, 1] + outlook_after[m + 1]
            if whole < cutoff and step == 0:
                key = members | np.uint64(1) << np.uint64(m)
                slot = _find(index, sets, key)
                if index[slot] < 0:
                    index[slot], sets[count], totals[count] = count, key, np.inf
                    count += 1
                entry = index[slot]
                if cost + cost_after[m + 1] < totals[entry]:
                    totals[entry], estimates[entry], origins[entry] = cost + cost_after[m + 1], whole, parent
            estimate += outlook[m, h, step]
            h += step
    return len(parents), count
