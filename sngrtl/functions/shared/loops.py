"""The few helpers of both searches' compiled loops."""

import numpy as np
from numpy.typing import NDArray

from sngrtl.support.jit import Array, inlined
from sngrtl.support.simd import WORDS

Genome = NDArray[np.int32]
"""A circuit and its generators as one array of integers, which a compiled search edits."""

MEAN, SQUARES, LARGEST = 0, 1, 2
OBJECTIVES = {"mae": MEAN, "mse": SQUARES, "max": LARGEST}


@inlined
def at(index: int) -> np.uint64:
    """An index that is known not to be negative, which spares numba's test for it."""
    return np.uint64(index)


def aligned_zeros(count: int) -> Array:
    """Zeros that begin on a cache line. A vector that straddles two takes twice as long to load."""
    room = np.zeros(count + WORDS, np.int64)
    return room[-room.ctypes.data % 64 // 8 :][:count]


def aligned(words: Array) -> Array:
    copy = aligned_zeros(len(words))
    copy[:] = words
    return copy
