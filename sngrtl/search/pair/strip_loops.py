"""The dynamic programs of one strip. `sngrtl.search.pair.strips` explains the method.

A strip lies between two boundary rows of H. Walking along its columns, the state is `h`, the lower boundary's entry,
and `mask`, the strip's own cycles whose values have been passed. A move passes one more value, which belongs to a cycle
above the strip, below it, or inside it.
"""

from typing import NamedTuple

import numpy as np

from sngrtl.support.jit import Array, compiled, inlined

ABOVE, BELOW, INSIDE = 0, 1, 2
"""The moves. `INSIDE + i` gives the value to the strip's cycle i."""

WINDOW = 5
"""The entries of a boundary that have prices of their own, in each column. Any other has those of the nearest."""

_BISECTIONS = 12

EDGE = np.dtype(
    [("source", "i4"), ("target", "i4"), ("regret", "f8"), ("move", "u1"), ("lower", "u1"), ("upper", "u1")]
)
"""A move between two states. `regret` is what it adds to the least cost that the strip can still end with. `lower` and
`upper` say which price of each boundary applies to it."""


class Strip(NamedTuple):
    target: Array
    """`[row, column]`, for the rows above the lower boundary. So is `weight`."""
    weight: Array
    power: int
    limit: float
    low: Array
    """`[boundary, column]`: the first entry of the window. The lower boundary is 0, and the upper is 1."""
    prices: Array
    """`[boundary, column, 2 * (entry - low) + step]`, where the entry rises by `step` to the next column."""
    first: Array
    """For each column, the least `h` that is visited. `last` is the greatest."""
    last: Array
    ones: Array
    """Each mask's population count."""


@inlined
def _cell(strip: Strip, row: int, m: int, entry: int) -> float:
    """The cost of one cell, as in `PairTable.cell_costs`."""
    error, weight = abs(entry - strip.target[row, m]), strip.weight[row, m]
    if strip.power == 0:
        return float(weight) if error > strip.limit else 0.0
    return float(weight * (error * error if strip.power == 2 else error))


@inlined
def _column_costs(out: Array, cells: Array, strip: Strip, m: int, h: int) -> None:
    """The cost of column m for every mask, built up a row at a time."""
    out[0] = 0.0
    for row in range(len(strip.target)):
        size = np.uint64(1 << row)
        for count in range(row + 2):
            cells[count] = _cell(strip, row, m, h + count)
        for mask in range(size):
            count, so_far = strip.ones[mask], out[mask]
            out[size + mask], out[mask] = so_far + cells[count + np.uint8(1)], so_far + cells[count]


@inlined
def _least_with_one_more(out: Array, source: Array) -> None:
    """For each mask, the least of `source` over the masks with one bit more. Unsigned indices let it vectorise."""
    size, half = np.uint64(len(out)), np.uint64(1)
    out[:] = np.inf
    while half < size:
        blocks = size // (half + half)
        if half < 8:  # the longer loop goes inside
            for offset in range(half):
                for block in range(blocks):
                    mask = np.uint64(block) * (half + half) + np.uint64(offset)
                    out[mask] = min(out[mask], source[mask + half])
        else:
            for block in range(blocks):
                for offset in range(half):
                    mask = np.uint64(block) * (half + half) + np.uint64(offset)
                    out[mask] = min(out[mask], source[mask + half])
        half += half


@inlined
def _choices(strip: Strip, m: int, h: int, count: int, move: int) -> tuple[int, int]:
    """Which price of each boundary applies to a move from a mask of `count` ones."""
    lower = min(max(h - strip.low[0, m], 0), WINDOW - 1)
    upper = min(max(h + count - strip.low[1, m], 0), WINDOW - 1)
    return 2 * lower + (move == BELOW), 2 * upper + (move != ABOVE)


@inlined
def _price(strip: Strip, m: int, h: int, count: int, move: int) -> float:
    """A strip pays its lower boundary's price, and is paid its upper boundary's."""
    lower, upper = _choices(strip, m, h, count, move)
    return float(strip.prices[0, m, lower] - strip.prices[1, m, upper])


@compiled
def cost_to_go(strip: Strip, table: Array, stop: Array) -> float:
    """The strip's least cost with its prices, by the Viterbi algorithm from the last column.

    `table[m, h - first[m], mask]` gets the least cost from that state on. A table of two columns is used as a ring.
    """
    n, rows, size = len(strip.first) - 1, len(strip.target), len(strip.ones)
    inside, nowhere, cells, prices = np.empty(size), np.empty(size), np.empty(rows + 1), np.empty((rows + 1, 3))
    nowhere[:] = np.inf
    for m in range(n, -1, -1):
        if stop[0]:
            return -np.inf
        for h in range(strip.first[m], strip.last[m] + 1):
            out = table[m % len(table), h - strip.first[m]]
            _column_costs(out, cells, strip, m, h)
            if m == n:
                out[:-1] = np.inf
                continue
            ahead, first, last = table[(m + 1) % len(table)], strip.first[m + 1], strip.last[m + 1]
            stay = ahead[h - first] if first <= h <= last else nowhere
            climb = ahead[h + 1 - first] if first <= h + 1 <= last else nowhere
            _least_with_one_more(inside, stay)
            for count in range(rows + 1):
                for move in range(3):
                    prices[count, move] = _price(strip, m, h, count, move)
            for mask in range(np.uint64(size)):
                count = strip.ones[mask]
                outside = min(prices[count, ABOVE] + stay[mask], prices[count, BELOW] + climb[mask])
                out[mask] += min(outside, prices[count, INSIDE] + inside[mask])
    return float(table[0, 0, 0])


@inlined
def _after(strip: Strip, m: int, h: int, mask: int, move: int) -> int:
    """The state that a move leads to, as an index into the next column of the table, or -1 if there is none."""
    bit = 1 << (move - INSIDE) if move >= INSIDE else 0
    h += move == BELOW
    if mask & bit or not strip.first[m + 1] <= h <= strip.last[m + 1]:
        return -1
    return int((h - strip.first[m + 1]) * len(strip.ones) + (mask | bit))


@inlined
def _select(excess: Array, slack: float, room: int, places: Array) -> float:
    """Numbers the best `room` of these in `places`, and gives the others -1. None of those is below the result."""
    limit = slack
    if len(excess) > room:
        limit, high = 0.0, slack
        for _ in range(_BISECTIONS):
            middle, below = (limit + high) / 2, 0
            for each in range(len(excess)):
                below += excess[each] < middle
            limit, high = (middle, high) if below <= room else (limit, middle)
    kept = 0
    for each in range(len(excess)):
        # The limit is zero if more tie for the best than there is room for.
        fits = kept < room and (excess[each] < limit or excess[each] == 0)
        places[each] = kept if fits else -1
        kept += fits
    return limit


@inlined
def _renumber(edges: Array, places: Array, first_state: int) -> int:
    """Points the edges at the states that were kept, drops the others, and returns how many are left."""
    count = 0
    for e in range(len(edges)):
        place = places[edges[e].target]
        if place >= 0:
            edges[count] = edges[e]
            edges[count].target = first_state + place
            count += 1
    return count


@compiled
def prune(strip: Strip, table: Array, slack: float, room: int, edges: Array, starts: Array) -> float:
    """Lists the moves of the paths that cost less than `slack` more than the best, given `cost_to_go`'s whole table.

    Each column keeps its best `room` states. `starts[:, m]` gets column m's first state and first edge. Returns the
    excess below which no path was lost. A state's excess is the least sum of regrets on the way to it.
    """
    n, size, moves = len(strip.first) - 1, len(strip.ones), INSIDE + len(strip.target)
    states, excess, totals = np.zeros(room, np.int64), np.zeros(room), np.zeros(moves)
    # The next column's states, in the order in which they are met. `number` is the inverse of `met`.
    met, met_excess = np.zeros(room * moves, np.int64), np.zeros(room * moves)
    number, places = np.zeros(table.shape[1] * size, np.int64), np.zeros(room * moves, np.int64)
    complete, kept = slack, 1
    for m in range(n):
        count, end = 0, starts[1, m]
        for place in range(kept):
            h, mask, least = strip.first[m] + states[place] // size, states[place] % size, np.inf
            for move in range(moves):
                state, totals[move] = _after(strip, m, h, mask, move), np.inf
                if state >= 0:
                    ahead = table[m + 1, state >> len(strip.target), state & (size - 1)]
                    totals[move] = _price(strip, m, h, strip.ones[mask], move) + ahead
                    least = min(least, totals[move])
            for move in range(moves):
                regret = totals[move] - least
                if excess[place] + regret < slack:
                    state = _after(strip, m, h, mask, move)
                    if number[state] >= count or met[number[state]] != state:
                        number[state], met[count], met_excess[count] = count, state, np.inf
                        count += 1
                    met_excess[number[state]] = min(met_excess[number[state]], excess[place] + regret)
                    edge, end = edges[end], end + 1
                    edge.source, edge.target, edge.regret, edge.move = starts[0, m] + place, number[state], regret, move
                    edge.lower, edge.upper = _choices(strip, m, h, strip.ones[mask], move)
        complete = min(complete, _select(met_excess[:count], slack, room, places))
        starts[0, m + 1], kept = starts[0, m] + kept, 0
        starts[1, m + 1] = starts[1, m] + _renumber(edges[starts[1, m] : end], places, starts[0, m + 1])
        for each in range(count):
            if places[each] >= 0:
                states[kept], excess[kept] = met[each], met_excess[each]
                kept += 1
    starts[0, n + 1], starts[1, n + 1] = starts[0, n] + 1, starts[1, n]
    return complete
