"""About how many transistors a layer takes, by regression on what `sngrtl cost` counts for trained networks."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

PRODUCT = 11.0
"""A weight that is not 0: an AND gate, and its share of an OR gate."""
ADDEND = 50.0
"""One input of a sum's adder, which is a full adder. Weights whose magnitudes add up to 1 share one."""
SUM_BIT = 40.0
"""One bit of a sum's register, with its share of the adder and the clip."""
COMPARATOR_BIT = 18.0
"""One bit of an input's comparator, or of a layer's counter."""
CONTROL = 200.0
"""A layer's handshake and counter."""


def sum_area(magnitudes: NDArray[Any], n: int) -> NDArray[Any]:
    """The register of a sum whose weights' magnitudes add up to each of `magnitudes`."""
    return np.asarray(SUM_BIT * np.log2(n * magnitudes + 1))


def input_area(n: int) -> float:
    return COMPARATOR_BIT * n.bit_length()


def table_area(period: NDArray[Any]) -> NDArray[Any]:
    """The gates that make one bitstream of this period from the counter. All weights that have it share them."""
    return np.asarray(3.0 * (period - 1) ** 0.75)
