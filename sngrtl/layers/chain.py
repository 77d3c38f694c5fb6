"""What a fitted kernel and a whole network have in common: each is a chain of layers, from the port `x` to `z`."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sngrtl.accuracy.score import Accuracy
from sngrtl.design import Kernel
from sngrtl.generators.models import Ints
from sngrtl.layers.layer import FloatLayer, Layer, widest_of, width_for
from sngrtl.problem.formula import Floats
from sngrtl.problem.ranges import UNIPOLAR, Range, side_by_side
from sngrtl.support.errors import InputError

MAX_BITS = 1 << 24
"""The most bits that all of a chain's bitstreams may have together."""
# Stored errors depend on these, so they belong to the result format.
SAMPLE_SEED, _SAMPLE_PRODUCTS, _SAMPLE_ROWS = 12, 1 << 22, 1 << 14
_BATCH_VALUES = 1 << 22


@dataclass(frozen=True, kw_only=True, eq=False)
class LayerChain(ABC):
    """Fixed weights with their bitstreams, and the bit-exact model of the hardware that they make."""

    n: int
    x_range: Range = UNIPOLAR
    z_range: Range | None = None
    """With a range, each element of `z` is a count on it, which saturates. Without one, it is a sum."""
    own_ranges: tuple[Range, ...] = ()
    """A range for each element of `x`, if they do not share `x_range`. Values outside these saturate."""
    differences_only: bool = False
    """Whether only the differences between the elements of `z` have a meaning."""
    examples: Ints | None = field(default=None, repr=False)
    """The counts `[row, element]` of a few typical inputs, for simulation and energy. Only a network keeps any."""

    @property
    @abstractmethod
    def layers(self) -> tuple[Layer, ...]: ...

    @property
    @abstractmethod
    def float_layers(self) -> tuple[FloatLayer, ...]: ...

    @property
    @abstractmethod
    def order(self) -> Ints:
        """For each element of `z`, the output of the last layer that it is."""

    @property
    @abstractmethod
    def scale(self) -> float:
        """Without a range for `z`, a sum in the user's units is `z * scale / N`."""

    @property
    @abstractmethod
    def x_shape(self) -> tuple[int, ...]: ...

    @property
    @abstractmethod
    def z_shape(self) -> tuple[int, ...]: ...

    @property
    @abstractmethod
    def signed(self) -> bool:
        """Whether an element of `z` is two's complement."""

    @abstractmethod
    def compute(self, x: ArrayLike) -> Ints:
        """The numbers that the hardware gives on `z`, for the counts `x`."""

    @abstractmethod
    def accuracy(self) -> Accuracy:
        """The errors on a seeded sample of independent, uniform counts, which a result file can be checked by."""

    @abstractmethod
    def defined_by(self) -> dict[str, object]:
        """What the user asked for, and not what the fit found. It tells one kernel from another of the same shape."""

    @abstractmethod
    def describe(self) -> str:
        """What `z` is, in a few words."""

    @property
    def row_noun(self) -> str:
        """What the rows of the user's data are called."""
        return "inputs"

    @property
    def port_shape(self) -> tuple[int, ...]:
        """The shape of the port `x`. A network's is flat."""
        return (math.prod(self.x_shape),)

    @property
    def kernel(self) -> Kernel | None:
        """The sizes that name a single kernel. A network has none."""
        return None

    @property
    def limits(self) -> tuple[int, int]:
        """The least and the greatest that an element of `z` can be."""
        return self.layers[-1].limits

    @property
    def sum_width(self) -> int:
        """The bits of an element of `z`, unless `--bits` makes it a word."""
        return self.n.bit_length() if self.z_range else width_for(*self.limits, self.signed)

    @property
    def product_count(self) -> int:
        return sum(layer.wiring.product_count(layer.matrix) for layer in self.float_layers)

    @property
    def input_ranges(self) -> tuple[Range, ...]:
        """The range of each element of `x`."""
        return self.own_ranges or (self.x_range,) * math.prod(self.x_shape)

    @cached_property
    def x_units(self) -> Range:
        """It converts `[..., element]` between counts and values. With `own_ranges`, its ends are arrays."""
        return side_by_side(self.own_ranges, self.x_range)

    def ranges(self) -> tuple[object, ...]:
        """The ranges of `x` and `z`, for `defined_by`."""
        return self.own_ranges or self.x_range, self.z_range

    @property
    def z_units(self) -> Range:
        """What the numbers 0 and N on `z` stand for, in the user's units."""
        return self.z_range or Range(0.0, self.scale)

    @property
    def error_unit(self) -> float:
        """What a reported error of 1 is in the user's units."""
        return 1.0

    @cached_property
    def needed(self) -> list[Ints]:
        """The elements of `x` that `z` depends on, and then those of each layer's outputs."""
        found = [np.unique(self.order)]
        for layer in reversed(self.layers):
            found.insert(0, layer.inputs_read(found[0]))
        return found

    def layers_for(self, bits: int | None) -> tuple[Layer, ...]:
        """The layers of a module whose ports have words of `bits` bits. A word is rounded from the last sum."""
        if bits is None or not self.z_range:
            return self.layers
        return (*self.layers[:-1], self.layers[-1].in_words(bits))

    def port_numbers(self, counts: Ints, bits: int | None = None) -> Ints:
        """`[operation, element]` of the port `z`, from the counts `[operation, element]` of the port `x`."""
        layers, parts = self.layers_for(bits), []
        for numbers in self._batches(counts):
            for layer in layers:
                numbers = layer.compute(numbers)
            parts.append(numbers[:, self.order])
        return np.concatenate(parts)

    def exact(self, values: Floats) -> Floats:
        """As `port_numbers`, in floating point and in the user's units."""
        parts = []
        for batch in self._batches(values):
            for layer in self.float_layers:
                batch = layer.apply(batch)
            parts.append(batch[:, self.order])
        return np.concatenate(parts)

    def apply(self, x: ArrayLike) -> Floats:
        """As `compute`, from values to values in the user's units. It rounds `x` to counts first."""
        values = as_array(x)
        check_values(values, None if self.own_ranges else self.x_range)
        if self.own_ranges:
            values = flattened("x", values, self.x_shape)
        return np.asarray(self.z_units.value(self.compute(self.counts_of(values)), self.n))

    def counts_of(self, values: NDArray[Any]) -> Ints:
        """The nearest counts. With `own_ranges`, the values are `[..., element]`."""
        inside = values.astype(np.float64).clip(*self.x_units)
        return np.asarray(self.x_units.nearest_count(inside, self.n), np.int64)

    def meaningful(self, outputs: Floats) -> Floats:
        """What has a meaning in `outputs[..., element]` or their errors: all, or what differs from their mean."""
        return outputs - outputs.mean(axis=-1, keepdims=True) if self.differences_only else outputs

    def _batches(self, rows: NDArray[Any]) -> list[NDArray[Any]]:
        """The rows in parts, so that a large batch needs little memory."""
        return np.array_split(rows, len(rows) * widest_of(self.float_layers) // _BATCH_VALUES + 1)

    def _checked_counts(self, counts: NDArray[Any]) -> NDArray[Any]:
        if counts.dtype.kind not in "iu" or counts.min(initial=0) < 0 or counts.max(initial=0) > self.n:
            raise InputError(f"x must hold whole counts from 0 to {self.n}")
        return counts


def sample_size(products: int) -> int:
    """The rows of the sample that a chain's stored errors are taken over."""
    return min(max(_SAMPLE_PRODUCTS // products, 64), _SAMPLE_ROWS)


def sampled_accuracy(errors: Floats, largest: float, cause: Ints) -> Accuracy:
    """The figures for `errors[row, output]`. `cause` holds the counts that give the `largest` error."""
    sizes = {"mae": np.abs(errors).mean(axis=1), "mse": np.square(errors).mean(axis=1)}
    means = {name: float(values.mean()) for name, values in sizes.items()}
    halves = {name: 1.96 * float(values.std()) / math.sqrt(len(errors)) for name, values in sizes.items()}
    return Accuracy(
        mae=means["mae"],
        mse=means["mse"],
        max=largest,
        bias=round(float(errors.mean()), 14) + 0.0,
        worst={f"x[{place}]": count for place, count in enumerate(cause.tolist())},
        scc_mean=None,
        scc_mean_abs=None,
        combinations=len(errors),
        interval={name: (max(means[name] - half, 0.0), means[name] + half) for name, half in halves.items()},
    )


def as_array(x: ArrayLike) -> NDArray[Any]:
    try:
        return np.asarray(x)
    except ValueError:
        raise InputError("x must be an array of numbers, with rows of one length") from None


def flattened(what: str, x: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
    """`[..., element]`, from inputs that are flat or have the model's `shape`, in which axes of 1 do not count.

    A model whose input is flat takes inputs of any shape, such as pictures, row by row.
    """
    size, sides = math.prod(shape), [side for side in shape if side > 1]
    if x.shape[-len(shape) :] == shape:
        return x.reshape(*x.shape[: -len(shape)], size)
    for first in reversed(range(x.ndim)):
        given = [side for side in x.shape[first:] if side != 1]
        if math.prod(given) == size and (given == sides or len(given) == 1 or len(sides) == 1):
            return x.reshape(*x.shape[:first], size)
    shaped = f", or of {'x'.join(map(str, shape))}" if len(shape) > 1 else ""
    raise InputError(f"{what} has the shape {x.shape}, and the model takes inputs of {size} numbers{shaped}")


def check_values(values: NDArray[Any], ends: Range | None) -> None:
    """Refuses operands outside their range. A float's rounding may take a value just outside it."""
    if values.dtype.kind not in "biuf" or (ends is None and np.isnan(values).any()):
        raise InputError("expected an array of real numbers")
    if ends is None:
        return
    slack = 1e-6 * ends.span
    if values.size and not ends.low - slack <= values.min() <= values.max() <= ends.high + slack:
        raise InputError(
            f"the operands go from {values.min():g} to {values.max():g}, and must be values from {ends}: "
            "scale them, or fit the kernel with a range for x"
        )


def check_stream_bits(weights: int, n: int) -> None:
    if weights * n > MAX_BITS:
        raise InputError(f"{weights} weights at N={n} are too many: their streams may have {MAX_BITS} bits in all")
