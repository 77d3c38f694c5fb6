"""Random numbers for the compiled searches: a seeded generator whose state is one local integer."""

import numpy as np

from sngrtl.support.jit import inlined

# Quantiles of the exponential distribution. Accepting a move when its cost is below the temperature
# times one of these is the Metropolis rule, without a logarithm for each move.
PATIENCE = -np.log((np.arange(1024) + 0.5) / 1024)


@inlined
def advance(state: np.uint64) -> np.uint64:
    """Marsaglia's xorshift. The state must not be 0."""
    state ^= state << np.uint64(13)
    state ^= state >> np.uint64(7)
    return state ^ state << np.uint64(17)


@inlined
def below(state: np.uint64, field: int, limit: int) -> int:
    """A number below `limit`, from one of the state's four 16-bit fields."""
    return int(np.int64(state >> np.uint64(16 * field) & np.uint64(0xFFFF)) * limit >> 16)
