"""The fixed weights of one convolution or matrix, each with a bitstream of its own, and the model of their sums."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from sngrtl.accuracy.cases import random_counts
from sngrtl.accuracy.score import Accuracy
from sngrtl.accuracy.sums import Sums
from sngrtl.design import Kernel
from sngrtl.generators.models import Ints
from sngrtl.layers.activation import Clip
from sngrtl.layers.chain import SAMPLE_SEED, LayerChain, as_array, check_stream_bits, sample_size, sampled_accuracy
from sngrtl.layers.layer import FloatLayer, Layer, Wiring
from sngrtl.problem.formula import Floats
from sngrtl.problem.ranges import BIPOLAR, UNIPOLAR
from sngrtl.support.errors import InputError, excerpt, located, whole

MAX_SHIFT, MAX_OFFSET = 24, 1 << 36


@dataclass(frozen=True, kw_only=True)
class Weights(LayerChain):
    """A chain of one layer. It is made by `fit_kernel` and `load_result`, and not by hand."""

    values: tuple[Any, ...] = field(repr=False)
    """The matrix or the window, as nested tuples. With channels it is outputs x inputs x rows x columns."""
    tile: tuple[int, int] | None
    """The rows and columns that a convolution takes at once in hardware. A matrix has None."""
    streams: tuple[Any, ...] = field(repr=False)
    """For each weight, a number whose bit `t` is its bitstream at clock `t`."""
    offsets: tuple[int, ...]
    """The number at which a sum starts, for each output channel of a window or each row of a matrix."""
    bias: tuple[float, ...] = ()
    """The constant that is meant in each of those sums, in the user's units. It is empty if there is none."""
    stride: tuple[int, int] = (1, 1)
    states_range: bool = False
    """Whether the user gave the range of `x` as one, even if it is that of an encoding."""

    @cached_property
    def array(self) -> Floats:
        return np.array(self.values, np.float64)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.array.shape)

    @property
    def window(self) -> tuple[int, int]:
        """The rows and columns of the window, or of the matrix."""
        return self.shape[-2], self.shape[-1]

    @property
    def channels(self) -> tuple[int, ...]:
        """How many output and input channels there are. It is empty for weights that are just rows and columns."""
        return self.shape[:-2]

    @property
    def x_shape(self) -> tuple[int, ...]:
        return (*self.channels[1:], *self.tile) if self.tile else self.shape[1:]

    @property
    def port_shape(self) -> tuple[int, ...]:
        return self.x_shape

    @property
    def kernel(self) -> Kernel:
        if self.tile:
            return Kernel("conv", self.tile, self.window, fixed=True)
        return Kernel("matvec", self.window, fixed=True)

    @property
    def z_shape(self) -> tuple[int, ...]:
        if not self.tile:
            return self.shape[:1]
        sides = zip(self.tile, self.window, self.stride, strict=True)
        return (*self.channels[:1], *((side - reach) // step + 1 for side, reach, step in sides))

    @property
    def bipolar(self) -> bool:
        """Whether the range of `x` is centred on 0. It is then normalized to -1 to 1, and otherwise to 0 to 1."""
        return self.x_range.symmetric

    @property
    def gain(self) -> int:
        return 2 if self.bipolar else 1

    @cached_property
    def scale(self) -> float:
        """A sum in the user's units is `z * scale / N`. For unipolar or bipolar `x` it is the largest magnitude."""
        return float(np.abs(self._by_sum * self._x_unit).max())

    @property
    def has_units(self) -> bool:
        """Whether the user gave a range. Errors are then in the user's units, and otherwise they are those of z/N."""
        return bool(self.states_range or self.z_range or self.own_ranges) or self.x_range not in (UNIPOLAR, BIPOLAR)

    @property
    def error_unit(self) -> float:
        return 1.0 if self.has_units else self.scale

    @property
    def _x_unit(self) -> Any:
        return self.x_units.span / self.gain

    @property
    def _x_zero(self) -> Any:
        return 0.0 if self.bipolar else self.x_units.low

    def normalized(self, values: Floats) -> Floats:
        """Values of `x` in the user's units, as `model` takes them."""
        return np.asarray(((values.clip(*self.x_units) if self.own_ranges else values) - self._x_zero) / self._x_unit)

    def in_units(self, values: Floats) -> Floats:
        """The inverse of `normalized`."""
        return np.asarray(values * self._x_unit + self._x_zero)

    @cached_property
    def _by_sum(self) -> Floats:
        """The weights as `[sum, term]`. A window has one sum for each output channel."""
        is_plain_window = self.tile is not None and not self.channels
        return self.array.reshape(1 if is_plain_window else len(self.array), -1)

    @cached_property
    def shifts(self) -> Ints:
        """For each sum, the shift that makes it a count of `z`: the largest at which no weight is above 1."""
        if not self.z_range:
            return np.zeros(len(self._by_sum), np.int64)
        largest = np.abs(self._by_sum * self._x_unit).max(axis=1) / self.z_range.span
        if largest.max() > 1 << MAX_SHIFT:
            raise InputError(f"the range of z, {self.z_range}, is far too narrow for these weights")
        _, exponents = np.frexp(np.maximum(largest, 0.5**MAX_SHIFT) * (1 - 1e-12))
        return np.asarray(-exponents, np.int64)

    @cached_property
    def sum_scales(self) -> Floats:
        """For each sum, what N of its counts are in the user's units."""
        return np.asarray(np.ldexp(self.z_units.span, -self.shifts))

    @cached_property
    def matrix(self) -> Floats:
        """`[sum, term]`: the weights as shares of a bitstream that is all ones, with their signs."""
        return np.asarray(self._by_sum / (self.sum_scales[:, None] / self._x_unit))

    @cached_property
    def constants(self) -> Floats:
        """What each sum over N is meant to be where every normalized operand is 0."""
        lows = self._by_sum @ self._x_zero if self.own_ranges else self._x_zero * self._by_sum.sum(axis=1)
        constants = np.array(self.bias or 0.0) + lows - self.z_units.low
        return np.asarray(constants / self.sum_scales)

    @cached_property
    def signs(self) -> Ints:
        """`[sum, term]`: -1, 0 or 1."""
        return np.sign(self.matrix).astype(np.int64)

    @cached_property
    def bits(self) -> NDArray[np.uint8]:
        """`[sum, term, clock]`."""
        size = -(-self.n // 8)
        packed = b"".join(stream.to_bytes(size, "little") for stream in np.array(self.streams, object).flat)
        octets = np.frombuffer(packed, np.uint8).reshape(*self.matrix.shape, size)
        return np.unpackbits(octets, axis=2, count=self.n, bitorder="little")

    @cached_property
    def _wiring(self) -> Wiring:
        elements = np.arange(math.prod(self.x_shape))
        if self.tile is None:
            return Wiring.direct(len(elements), elements[None])
        windows = np.moveaxis(self._windows(elements.reshape(-1, *self.tile)), 0, 2)
        return Wiring.direct(len(elements), windows.reshape(-1, self.matrix.shape[1]))

    def _windows(self, pictures: NDArray[Any]) -> NDArray[Any]:
        """`[..., position's row, position's column, row, column]` from `[..., row, column]`."""
        return sliding_window_view(pictures, self.window, axis=(-2, -1))[
            ..., :: self.stride[0], :: self.stride[1], :, :
        ]

    def _at_each_position(self, numbers: ArrayLike) -> NDArray[Any]:
        return np.broadcast_to(np.reshape(numbers, (-1, 1)), (len(self.matrix), len(self._wiring.windows)))

    @cached_property
    def layers(self) -> tuple[Layer, ...]:
        low, high = (0, self.n) if self.z_range else (None, None)
        layer = Layer(
            wiring=self._wiring,
            signs=self.signs,
            bits=self.bits,
            offsets=self._at_each_position(self.offsets),
            shifts=self.shifts,
            gain=self.gain,
            low=low,
            high=high,
        )
        return (layer,)

    @cached_property
    def float_layers(self) -> tuple[FloatLayer, ...]:
        saturation = Clip(*(self.z_range or ()))
        return (FloatLayer(self._wiring, self._by_sum, self._at_each_position(self.bias or 0.0), saturation),)

    @property
    def order(self) -> Ints:
        return np.arange(math.prod(self.z_shape))

    @property
    def has_negative_products(self) -> bool:
        return self.bipolar or bool((self.signs < 0).any())

    @property
    def signed(self) -> bool:
        return not self.z_range and (self.has_negative_products or min(self.offsets) < 0)

    @cached_property
    def model(self) -> Sums:
        """The sums of one window or vector, before any range of `z` is applied."""
        offsets = np.array(self.offsets, np.int64)
        return Sums(self.layers[0].products, offsets, self.matrix, self.bipolar, self.constants)

    def compute(self, x: ArrayLike) -> Ints:
        """The numbers on `z`, for counts of any size: a picture, a stack of them, a signal, or vectors in rows."""
        counts = as_array(x)
        pictures = self._checked_counts(self.with_channels("x", counts))
        if self.tile is None:
            return self.layers[0].of_terms(np.moveaxis(counts, -1, 0), np.array(self.offsets))
        windows = self._windows(pictures)
        places = np.ndindex(pictures.shape[-3], *self.window)
        terms = (windows[..., channel, :, :, row, column] for channel, row, column in places)
        outputs = self.layers[0].of_terms(terms, np.array(self.offsets))
        if self.channels:
            return np.moveaxis(outputs, -1, -3)
        return outputs[0, :, 0] if counts.ndim == 1 else outputs[..., 0]

    def with_channels(self, what: str, x: NDArray[Any]) -> NDArray[Any]:
        """Operands as `[..., channel, row, column]`, where a vector is one row. It refuses any other shape."""
        size = "{}x{}".format(*self.window)
        if self.tile is None:
            if x.shape[-1:] != self.shape[1:]:
                raise InputError(f"{what} has the shape {x.shape}, and a {size} matrix needs rows of {self.shape[1]}")
            return x[..., None, None, :]
        pictures = np.atleast_2d(x)
        if not x.ndim or any(np.less(pictures.shape[-2:], self.window)):
            raise InputError(f"{what} has the shape {x.shape}, and the {size} window does not fit in its last two axes")
        if self.channels and x.shape[-3:-2] == self.channels[1:]:
            return x
        if self.channels and self.channels[1] > 1:
            raise InputError(
                f"{what} has the shape {x.shape}, and these weights need {self.channels[1]} channels x rows x columns"
            )
        return pictures[..., None, :, :]

    def errors(self, values: Floats, model: Sums | None = None) -> Floats:
        """The reported errors `[row, sum]` of `z` for normalized `values[row, term]`. `model` may be a rival's sums."""
        model = model or self.model
        if not self.z_range:
            return model.errors(values) * (self.scale / self.error_unit)
        counts = self.layers[0].requantize(model.of(model.encoding.nearest_count(values, self.n)))
        return np.asarray((counts / self.n - self.shares_of_range(values).clip(0, 1)) * self.z_range.span)

    def shares_of_range(self, values: Floats) -> Floats:
        """Where the exact sums of normalized `values[row, term]` lie, from 0 at the low end of `z` to 1 at the high."""
        return np.asarray(np.ldexp(self.model.exact(values), -self.shifts))

    def worst(self, *, rounding: bool, model: Sums | None = None) -> tuple[float, Ints]:
        """As `Sums.worst`, for the reported errors of `z`. With a range of `z`, it is a bound that may not be met."""
        largest, cause = (model or self.model).worst(rounding=rounding, units=self.sum_scales / self.error_unit)
        if self.z_range:
            largest = min(largest + self.z_range.span / self.n / 2, self.z_range.span)
        return largest, cause

    def accuracy(self) -> Accuracy:
        """The errors on a seeded sample of independent, uniform counts. `max` holds for all counts."""
        counts = random_counts(SAMPLE_SEED, (sample_size(self.matrix.size), self.matrix.shape[1]), self.n + 1)
        return sampled_accuracy(self.errors(self.model.encoding.value(counts, self.n)), *self.worst(rounding=False))

    def describe(self) -> str:
        shape = "x".join(map(str, self.shape))
        return f"x filtered by a {shape} window" if self.tile else f"x times a {shape} matrix"

    @property
    def row_noun(self) -> str:
        return "windows" if self.tile else "vectors"

    def defined_by(self) -> dict[str, object]:
        return {
            "weights": self.values,
            "bias": self.bias,
            "stride": self.stride,
            "ranges": self.ranges(),
        }


def nested(array: NDArray[Any]) -> tuple[Any, ...]:
    """An array as tuples of tuples, which cannot be changed and can be compared."""
    return tuple(array.tolist()) if array.ndim == 1 else tuple(map(nested, array))


def check_weights(values: Floats, n: int, is_window: bool) -> None:
    if values.ndim != 2 and not (is_window and values.ndim == 4):
        forms = "rows and columns, or outputs x inputs x rows x columns" if is_window else "rows and columns"
        raise InputError(f"the shape is {values.shape}, and these weights are {forms}")
    if not values.any():
        raise InputError("every weight is 0")
    check_stream_bits(values.size, n)


def check_pair(what: str, pair: Any) -> tuple[int, int]:
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise InputError(f"a {what} is (rows, columns), not {excerpt(pair)}")
    with located(f"the {what}"):
        rows, columns = (whole("a side", side, 1, 1 << 16) for side in pair)
    return rows, columns


def check_tile(tile: Any, window: tuple[int, ...]) -> tuple[int, int]:
    rows, columns = check_pair("tile", tile)
    if rows < window[-2] or columns < window[-1]:
        raise InputError(f"the window {window[-2]}x{window[-1]} does not fit in the tile {rows}x{columns}")
    return rows, columns
