"""About how many transistors a layer takes, by regression on what `sngrtl cost` counts for trained networks."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sngrtl.layers.chain import LayerChain
from sngrtl.layers.layer import PADDING

PRODUCT = 11.0
"""A weight that is not 0: an AND gate, and its share of an OR gate."""
ADDEND = 50.0
"""One input of a typical sum's adder. Weights whose magnitudes add up to 1 share one."""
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


def estimated_area(chain: LayerChain) -> float:
    """A closer figure, for finished layers. It knows their bitstreams, and that an addend costs more in a long sum."""
    product, addend, addend_bit, sum_bit, comparator_bit, stream = 10.6, 17.7, 7.5, 51.5, 15.8, 2.45
    n, total = chain.n, 0.0
    for layer, inputs, outputs in zip(chain.layers, chain.needed, chain.needed[1:], strict=False):
        rows, positions = np.divmod(outputs, layer.positions)
        sizes, is_read = layer.bits.mean(axis=2), layer.wiring.windows[positions] != PADDING
        is_gated = (sizes > 0) & (sizes < 1)
        addends = (sizes[rows] * is_read).sum(axis=1)
        total += product * (is_gated[rows] & is_read).sum() + comparator_bit * n.bit_length() * len(inputs)
        total += (addends * (addend + addend_bit * np.log2(addends + 1)) + sum_bit * np.log2(n * addends + 1)).sum()
        total += stream * n**0.75 * len(np.unique(layer.bits[is_gated], axis=0))
    return float(total)
