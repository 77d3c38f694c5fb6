"""Pseudo-random numbers for the compiled searches: Marsaglia's xorshift64, whose whole state is one local integer."""

import numpy as np

from sngrtl.support.jit import inlined

METROPOLIS = -np.log((np.arange(1024) + 0.5) / 1024)
"""Evenly spaced quantiles of the exponential distribution.

Simulated annealing accepts a move that raises the cost by at most the temperature times a random one of these. That is
the Metropolis criterion, without a logarithm for each move.
"""


@inlined
def advance(state: np.uint64) -> np.uint64:
    """The generator's next state. The state must not be 0."""
    state ^= state << np.uint64(13)
    state ^= state >> np.uint64(7)
    return state ^ state << np.uint64(17)


@inlined
def below(state: np.uint64, field: int, limit: int) -> int:
    """A random number below `limit`. A state gives four such numbers, one from each of its 16-bit fields, 0 to 3."""
    return int(np.int64(state >> np.uint64(16 * field) & np.uint64(0xFFFF)) * limit >> 16)
