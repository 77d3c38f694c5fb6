"""The generators that a search may choose, and how one is decoded from its places in a genome."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sngrtl.functions.shared.network_loop import GATE_COUNT, GATES, MASK, ORDER
from sngrtl.generators.models import Gates, Generator, ReversibleGate, table_or_ramp, word_width


class Generators(NamedTuple):
    """What a search may take as a sequence's generator."""

    gates: int = 0
    """The most reversible gates in a network."""
    as_tables: bool = False
    """Whether a network is only a way to find a table. Its words are scaled to N, as any generator's are."""
    area_limit: float = math.inf
    """The most transistors that all generators may take beyond the counter."""
    menu: Sequence[Generator] = ()
    """If there are any, the compiler takes these in place of networks."""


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
