"""Decodes a generator from its places in a genome."""

import numpy as np

from sngrtl.functions.shared.network_loop import GATE_COUNT, GATES, MASK, ORDER
from sngrtl.generators.models import Gates, Generator, ReversibleGate, table_or_ramp, word_width


def network_generator(network: list[int], n: int, as_table: bool) -> Generator:
    """The generator in one network's places of a genome.

    A genome rewires the counter before its gates, and `Gates` rewires it after them.
    """
    width = word_width(n)
    order, mask = network[ORDER : ORDER + width], network[MASK]
    gates = []
    for gate in network[GATES : GATES + network[GATE_COUNT]]:
        literals = {gate >> 8 & 255, gate >> 16}
        controls = sorted((order[each >> 1], 1 ^ each & 1 ^ mask >> (each >> 1) & 1) for each in literals)
        gates.append(ReversibleGate(order[gate & 255], tuple(controls)))
    generator = Gates(tuple(gates), tuple(order), mask)
    entries = generator.values(1 << width)[:n] * n >> width
    return table_or_ramp(entries) if as_table or (entries == np.arange(n)).all() else generator
