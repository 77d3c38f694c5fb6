"""One layer of weighted sums: as it is meant in floating point, and bit for bit as the hardware computes it.

A layer applies each *row* of a matrix at each *position* of a window over its operands, which is the im2col form of
a convolution. A matrix-vector product has one position. The output `row * positions + position` is that row's sum at
that position, so channels are the outermost index.

In hardware each weight is a sign and a bitstream. The operands are compared with a ramp, so a weight adds the first
`x` bits of its bitstream to its sum:

    sum = offset + gain * (the sum over terms j and clocks t of sign[j] * bits[j][t] * (t < x[j]))
"""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sngrtl.accuracy.sums import added_products, product_table
from sngrtl.generators.models import Ints
from sngrtl.layers.activation import IDENTITY, Activation, Clip
from sngrtl.problem.formula import Floats
from sngrtl.support.errors import InputError

PADDING = -1
"""In a window, the place of an operand that is always 0."""


@dataclass(frozen=True, eq=False)
class Wiring:
    """Which of a layer's inputs each term of its sums reads."""

    pool: Ints
    """`[operand, member]`: the inputs of which an operand is the largest. Without max pooling it has one member."""
    windows: Ints
    """`[position, term]`: the operand that a term reads at a position, or `PADDING`."""

    @classmethod
    def direct(cls, inputs: int, windows: Ints) -> "Wiring":
        """The wiring in which each operand is one input."""
        return cls(np.arange(inputs)[:, None], windows)

    def repeated(self, parts: int) -> "Wiring":
        """The wiring of a layer in which each weight is the sum of several bitstreams, each a term of its own."""
        return Wiring(self.pool, np.tile(self.windows, parts))

    def widened(self, copies: int, inputs: int) -> "Wiring":
        """The wiring that reads each of several `copies` of its `inputs`, which follow one another."""
        pools = [self.pool + copy * inputs for copy in range(copies)]
        windows = [self.windows + copy * len(self.pool) * (self.windows != PADDING) for copy in range(copies)]
        return Wiring(np.vstack(pools), np.hstack(windows))

    def operands(self, inputs: NDArray[Any]) -> NDArray[Any]:
        """`[operation, operand]` from `[operation, input]`. A last column of zeros stands for the padding."""
        return np.pad(inputs[:, self.pool].max(axis=2), ((0, 0), (0, 1)))

    def terms(self, inputs: NDArray[Any]) -> NDArray[Any]:
        """`[operation, position, term]` from `[operation, input]`."""
        return self.operands(inputs)[:, self.windows]

    def product_count(self, matrix: NDArray[Any]) -> int:
        """How many products the matrix `[row, term]` needs. A weight of 0 and a term on the padding need none."""
        return int(np.count_nonzero(matrix, axis=0) @ (self.windows != PADDING).sum(axis=0))


def as_outputs(sums: NDArray[Any]) -> NDArray[Any]:
    """`[operation, output]` from `[operation, position, row]`."""
    return sums.transpose(0, 2, 1).reshape(len(sums), sums.shape[1] * sums.shape[2])


@dataclass(frozen=True, eq=False)
class FloatLayer:
    """A layer as it is meant, in the user's units."""

    wiring: Wiring
    matrix: Floats
    """`[row, term]`."""
    bias: Floats
    """`[row, position]`."""
    activation: Activation = IDENTITY

    @property
    def ends(self) -> Clip:
        """The layer's clip, for a builder that has no other activation."""
        if not isinstance(self.activation, Clip):
            raise InputError(f"the activation {self.activation} cannot be built here")
        return self.activation

    def sums(self, inputs: Floats) -> Floats:
        """`[operation, position, row]` before the activation, from `[operation, input]`."""
        operands = self.wiring.operands(inputs)
        return np.asarray(
            np.stack([operands[:, window] @ self.matrix.T for window in self.wiring.windows], 1) + self.bias.T
        )

    def apply(self, inputs: Floats) -> Floats:
        """`[operation, output]` from `[operation, input]`."""
        return as_outputs(self.activation(self.sums(inputs)))

    def describe(self) -> str:
        """The layer in a few words, for a report or a data sheet."""
        (rows, terms), positions, members = self.matrix.shape, self.bias.shape[1], self.wiring.pool.shape[1]
        parts = [f"max pooling by {members}"] if members > 1 else []
        parts.append(f"{rows}x{terms} weights" + (f" at {positions} positions" if positions > 1 else ""))
        return ", ".join(filter(None, [*parts, str(self.activation)]))


def widest_of(layers: Iterable[FloatLayer]) -> int:
    """The most values that computing one operation holds at once."""
    return max(max(layer.bias.size, layer.wiring.pool.size) for layer in layers)


class Accumulator(NamedTuple):
    """The register that holds one sum."""

    start: int
    """Its first value. It includes the half that makes the shift round to the nearest."""
    width: int
    signed: bool
    shift: int


@dataclass(frozen=True, eq=False, kw_only=True)
class Layer:
    """A layer in whole numbers. An output is its sum divided by `2**shift`, rounded half up, and clipped."""

    wiring: Wiring
    signs: Ints
    """`[row, term]`: -1, 0 or 1."""
    bits: NDArray[np.uint8]
    """`[row, term, clock]`: the weights' bitstreams."""
    offsets: Ints
    """`[row, position]`: the number at which each sum starts."""
    shifts: Ints
    """For each row, the shift to the right. A negative one is to the left."""
    gain: int = 1
    low: int | None = None
    high: int | None = None
    """The outputs saturate at `low` and `high`, where those are given."""

    @property
    def n(self) -> int:
        return int(self.bits.shape[2])

    @property
    def positions(self) -> int:
        return len(self.wiring.windows)

    @property
    def product_count(self) -> int:
        return self.wiring.product_count(self.bits.max(axis=2))

    @cached_property
    def products(self) -> NDArray[np.int16]:
        """`[term, count, row]`: what an operand of that count adds to that row's sum."""
        heights = np.pad(self.bits.cumsum(axis=2, dtype=np.int16), ((0, 0), (0, 0), (1, 0)))
        return product_table(heights.transpose(0, 2, 1), self.signs, self.gain)

    def compute(self, inputs: Ints) -> Ints:
        """The outputs `[operation, output]` for the counts `[operation, input]`."""
        operands = self.wiring.operands(inputs)
        return as_outputs(self.of_terms((operands[:, places] for places in self.wiring.windows.T), self.offsets.T))

    def of_terms(self, terms: Iterable[NDArray[Any]], offsets: Ints) -> Ints:
        """The outputs `[..., row]`, for an array of counts `[...]` for each term."""
        return self.requantize(added_products(self.products, terms) + offsets)

    def requantize(self, sums: NDArray[Any]) -> Ints:
        """The outputs for the sums `[..., row]`."""
        rounded = np.floor(np.ldexp(sums.astype(np.float64), -self.shifts) + 0.5)
        return np.asarray(np.clip(rounded, self.low, self.high), np.int64)

    def in_words(self, bits: int) -> "Layer":
        """The same layer, with words of `bits` bits for outputs in place of counts. N must be a power of two."""
        assert self.low is not None
        assert self.high is not None
        steps = 1 << bits
        low, high = (min((2 * end * steps + self.n) // (2 * self.n), steps - 1) for end in (self.low, self.high))
        return dataclasses.replace(self, shifts=self.shifts + self.n.bit_length() - 1 - bits, low=low, high=high)

    @cached_property
    def sum_limits(self) -> tuple[Ints, Ints]:
        """The least and the greatest that each sum `[row, position]` can be."""
        ends, present = self.products[:, -1].T.astype(np.int64), (self.wiring.windows != PADDING).T
        return np.minimum(ends, 0) @ present + self.offsets, np.maximum(ends, 0) @ present + self.offsets

    @cached_property
    def limits(self) -> tuple[int, int]:
        """The least and the greatest that any output can be."""
        least, greatest = (self.requantize(sums.T) for sums in self.sum_limits)
        return int(least.min()), int(greatest.max())

    def accumulator(self, output: int, port_width: int, port_signed: bool) -> Accumulator:
        """The smallest register for one sum. A sum that is its own output has the form of the port that shows it."""
        row, position = divmod(output, self.positions)
        shift, offset = int(self.shifts[row]), int(self.offsets[row, position])
        if not shift and self.low is None and self.high is None:
            return Accumulator(offset, port_width, port_signed, 0)
        half = 1 << shift - 1 if shift > 0 else 0
        least, greatest = (int(sums[row, position]) + half for sums in self.sum_limits)
        return Accumulator(offset + half, max(width_for(least, greatest, least < 0), shift + 1), least < 0, shift)

    def keeping(self, outputs: Ints) -> "Layer":
        """The same layer, with no weights in the rows that give none of these outputs."""
        is_kept = np.isin(np.arange(len(self.signs)), outputs // self.positions)[:, None]
        return dataclasses.replace(self, signs=self.signs * is_kept, bits=self.bits * is_kept[..., None])

    def inputs_read(self, outputs: Ints) -> Ints:
        """The inputs on which any of these outputs depends."""
        rows, positions = np.divmod(outputs, self.positions)
        operands = np.unique(self.wiring.windows[positions][self.bits.max(axis=2)[rows] > 0])
        return np.unique(self.wiring.pool[operands[operands != PADDING]])


def width_for(least: int, greatest: int, signed: bool) -> int:
    """The fewest bits that hold every number from `least` to `greatest`."""
    return max(max(greatest, -1 - least, 0).bit_length() + signed, 1)
