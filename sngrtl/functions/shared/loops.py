"""The few helpers of both searches' compiled loops."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sngrtl.support.jit import Array, inlined
from sngrtl.support.simd import WORDS, bit_and, bit_xor

Genome = NDArray[np.int32]
"""A circuit and its generators as one array of integers, which a compiled search edits."""

MEAN, SQUARES, LARGEST = 0, 1, 2
OBJECTIVES = {"mae": MEAN, "mse": SQUARES, "max": LARGEST}


@inlined
def at(index: int) -> np.uint64:
    """An index that is known not to be negative, which spares numba's test for it."""
    return np.uint64(index)


@inlined
def copy(to: Array, to_place: int, source: Array, place: int, count: int) -> None:
    for index in range(count):
        to[at(to_place + index)] = source[at(place + index)]


@inlined
def mux(select: Any, one: Any, zero: Any) -> Any:
    """A multiplexer for each bit of three vectors."""
    return bit_xor(zero, bit_and(select, bit_xor(one, zero)))


class Archive(NamedTuple):
    """The most accurate genome that a run has met at each step of area. The last place holds the run's best."""

    figures: Array
    """For each place: the objective in counts, the error that the search descends, the area, and the passes."""
    genomes: Array
    least: Array
    """One number: the energy of the run's best."""


def empty_archive(steps: int, genome_length: int) -> Archive:
    return Archive(np.full((steps + 1, 4), np.inf), np.empty((steps + 1, genome_length), np.int32), np.full(1, np.inf))


@inlined
def record(archive: Archive, step: int, genome: Array, figures: tuple[float, ...], energy: float) -> None:
    """Keeps the genome if it is the most accurate at its step, and again if it is the run's best."""
    is_most_accurate, is_best = figures[0] < archive.figures[step, 0], energy < archive.least[0]
    archive.least[0] = min(energy, archive.least[0])
    for place, wins in ((step, is_most_accurate), (len(archive.figures) - 1, is_best)):
        if wins:
            copy(archive.genomes[place], 0, genome, 0, len(genome))
            for index in range(len(figures)):
                archive.figures[place, index] = figures[index]


def aligned_zeros(count: int) -> Array:
    """Zeros that begin on a cache line. A vector that straddles two takes twice as long to load."""
    room = np.zeros(count + WORDS, np.int64)
    return room[-room.ctypes.data % 64 // 8 :][:count]


def aligned(words: Array) -> Array:
    copy = aligned_zeros(len(words))
    copy[:] = words
    return copy
