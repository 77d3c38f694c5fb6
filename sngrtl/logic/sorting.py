"""Selection networks: the comparators that put one order statistic in its place."""

import functools
import math

Network = list[tuple[int, int]]
"""Each comparator leaves the smaller value at its first place, and the larger at its second."""

_MOST_CHECKED = 14
"""Up to this many inputs, a network is checked on all inputs of zeros and ones, which by Knuth's principle suffices."""


@functools.cache
def selection_network(size: int, place: int) -> Network:
    """The smallest of a few networks, each pruned to what `place` depends on.

    They are Batcher's odd-even merge sort, and the same after sorting the rows and the columns of a grid.
    """
    whole = _merge_sort(list(range(size)))
    if size > _MOST_CHECKED or place in (0, size - 1):
        return _needed(whole, place)[0]
    # The squarest grid wins a tie, since the neighbouring windows of a tile can share its sorted rows.
    networks = []
    for width in sorted(range(2, math.isqrt(size) + 2), key=lambda width: abs(width * width - size)):
        rows = [list(range(start, min(start + width, size))) for start in range(0, size, width)]
        columns = [list(range(start, size, width)) for start in range(width)]
        grid = [pair for line in (*rows, *columns) for pair in _merge_sort(line)]
        for reach in (1, 2, 3):
            diagonal = [k for k in range(place - reach * (width - 1), size, width - 1) if k >= 0][: 2 * reach + 1]
            networks.append([*grid, *_merge_sort(diagonal), *whole])
    pruned = (_pruned(network, size, place) for network in [*networks, whole])
    return min(pruned, key=lambda network: _needed(network, place)[1])


def _merge_sort(places: list[int]) -> Network:
    size, pairs, block = len(places), [], 1
    while block < size:
        gap = block
        while gap:
            for start in range(gap % block, size - gap, 2 * gap):
                for low in range(start, min(start + gap, size - gap)):
                    if low // (2 * block) == (low + gap) // (2 * block):
                        pairs.append((places[low], places[low + gap]))
            gap //= 2
        block *= 2
    return pairs


def _needed(network: Network, place: int) -> tuple[Network, int]:
    """The comparators that the place depends on, and how many of their outputs are read."""
    needed, kept, gates = {place}, [], 0
    for pair in reversed(network):
        if read := needed.intersection(pair):
            needed.update(pair)
            kept.append(pair)
            gates += len(read)
    return kept[::-1], gates


def _pruned(network: Network, size: int, place: int) -> Network:
    """Drops each comparator that the result does not need, from the last to the first."""
    # A truth table is one integer, with a bit for each input of zeros and ones.
    everything = (1 << (1 << size)) - 1
    inputs = [everything // ((1 << (1 << k)) + 1) << (1 << k) for k in range(size)]

    def result(comparators: Network) -> int:
        tables = list(inputs)
        for low, high in comparators:
            tables[low], tables[high] = tables[low] & tables[high], tables[low] | tables[high]
        return tables[place]

    wanted = result(network)
    for index in reversed(range(len(network))):
        shorter = network[:index] + network[index + 1 :]
        if result(shorter) == wanted:
            network = shorter
    return network
