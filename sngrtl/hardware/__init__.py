"""Amaranth components, for use in your own designs. They work in the `sync` domain.

The names below are public. The modules behind them are not. To read those, start with `ports`, which describes the
values, then `operation`, which adds the handshake or the bus, and then `core`. A kernel's or a network's logic is in
`layer` and `sums`.
"""

from sngrtl.hardware.blocks import Comparator, Counter, OutputCounter
from sngrtl.hardware.core import Core, StreamGenerator
from sngrtl.hardware.datapath import Datapath
from sngrtl.hardware.fitted import FittedKernel
from sngrtl.hardware.generators import SequenceGenerator
from sngrtl.hardware.kernels import Convolution, MatrixVector

__all__ = [
    "Comparator",
    "Convolution",
    "Core",
    "Counter",
    "Datapath",
    "FittedKernel",
    "MatrixVector",
    "OutputCounter",
    "SequenceGenerator",
    "StreamGenerator",
]
