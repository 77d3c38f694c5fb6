"""Packs a sum's products into few inputs of its adder.

Products whose weights' bitstreams are never 1 in the same clock can share an OR gate, which is far smaller than a full
adder. Packing them is first-fit decreasing bin packing, with bitstreams for items. A bitstream may also be split
between several inputs, at the price of one more AND-OR term, so a sum needs no more inputs than it has ones in a clock.
"""

import functools
import operator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sngrtl.layers.layer import Layer

# Areas, in AND-OR terms.
_FULL_ADDER, _TABLE_COLUMN = 7.0, 3.0


class Piece(NamedTuple):
    term: int
    clocks: int
    """Bit `t` is set if the term adds through this input at clock `t`."""


Group = list[Piece]


def mask_of(bits: NDArray[np.uint8]) -> int:
    return int.from_bytes(np.packbits(bits, bitorder="little").tobytes(), "little")


def disjoint_groups(bits: NDArray[np.uint8], copies: int = 1) -> list[Group]:
    """The ones of `bits[term, clock]` in few groups, within each of which no two pieces share a clock.

    `copies` is how many sums have these weights, and so share the table of their bitstreams.
    """
    pieces = [Piece(term, mask) for term, mask in enumerate(map(mask_of, bits)) if mask]
    groups: list[Group] = []
    taken: list[int] = []
    last_place: dict[int, int] = {}  # a group that had no room for a bitstream has none for its next copy
    for piece in sorted(pieces, key=lambda piece: -piece.clocks.bit_count()):
        places = range(last_place.get(piece.clocks, 0), len(groups))
        place = next((place for place in places if not taken[place] & piece.clocks), len(groups))
        last_place[piece.clocks] = place
        if place == len(groups):
            groups.append([])
            taken.append(0)
        groups[place].append(piece)
        taken[place] |= piece.clocks
    spare_pieces = _FULL_ADDER / (1 + _TABLE_COLUMN / copies)
    fewest = int(bits.sum(axis=0).max())
    while len(groups) > fewest:
        emptiest = min(range(len(groups)), key=lambda place: _clocks_of(groups[place]).bit_count())
        fewer = _spread(groups[emptiest], [*groups[:emptiest], *groups[emptiest + 1 :]])
        if sum(map(len, fewer)) - sum(map(len, groups)) >= spare_pieces:
            break
        groups = fewer
    return groups


def area_of(layer: Layer, copies: int) -> float:
    """About how large the products and the adders of one sum of each row are, in AND-OR terms."""
    rows = (
        bits * (signs[:, None] == sign) for bits, signs in zip(layer.bits, layer.signs, strict=True) for sign in (1, -1)
    )
    return sum(_FULL_ADDER + len(group) for bits in rows for group in disjoint_groups(bits, copies))


def _clocks_of(group: Group) -> int:
    return functools.reduce(operator.or_, (piece.clocks for piece in group))


def _spread(pieces: Group, others: list[Group]) -> list[Group]:
    """The other groups, with the pieces fitted into their free clocks by greedy set cover. There must be room."""
    groups, taken = [list(group) for group in others], list(map(_clocks_of, others))
    for term, left in pieces:
        while left:
            fits = [(left & ~clocks).bit_count() for clocks in taken]
            place = fits.index(max(fits))
            part = left & ~taken[place]
            same = sum(piece.clocks for piece in groups[place] if piece.term == term)
            groups[place] = [*(piece for piece in groups[place] if piece.term != term), Piece(term, same | part)]
            taken[place] |= part
            left &= ~part
    return groups
