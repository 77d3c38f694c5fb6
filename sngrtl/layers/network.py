"""A trained network as a chain of fitted layers, in which each layer's outputs are the next one's counts."""

import dataclasses
import hashlib
import math
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sngrtl.accuracy.cases import random_counts
from sngrtl.accuracy.score import Accuracy
from sngrtl.generators.models import Ints
from sngrtl.layers.chain import SAMPLE_SEED, LayerChain, as_array, sample_size, sampled_accuracy
from sngrtl.layers.layer import FloatLayer, Layer
from sngrtl.problem.ranges import Range
from sngrtl.support.errors import InputError

MAX_PRODUCTS = 1 << 17
"""The most products that are built."""


@dataclass(frozen=True, eq=False)
class FloatNetwork:
    """A model as it was trained."""

    x_shape: tuple[int, ...]
    """The shape of one input, with no batch axis."""
    layers: tuple[FloatLayer, ...]
    order: Ints
    """For each score, the output of the last layer that it is."""
    classes: tuple[float | str, ...] = ()
    """The label that each score stands for, if the model says."""
    head: Literal["Softmax", "Sigmoid"] | None = None
    """How a model that says it is a classifier goes on from its scores. An ArgMax or labels count as a Softmax."""

    @property
    def product_count(self) -> int:
        return sum(layer.wiring.product_count(layer.matrix) for layer in self.layers)

    def defined_by(self, x_range: Range, z_range: Range | None) -> dict[str, object]:
        """What `LayerChain.defined_by` will be once the model is fitted for these ranges."""
        return {"model": self.digest(), "ranges": (x_range, z_range)}

    def digest(self) -> str:
        """A fingerprint of what the model computes."""
        parts: list[Any] = [self.order]
        for layer in self.layers:
            parts += [layer.wiring.pool, layer.wiring.windows, layer.matrix, layer.bias]
            parts += [part for part in dataclasses.astuple(layer.activation) if not isinstance(part, str)]
        return hashlib.sha256(b"".join((np.asarray(part, "<f8") + 0.0).tobytes() for part in parts)).hexdigest()[:16]


@dataclass(frozen=True, kw_only=True, eq=False)
class Network(LayerChain):
    """It is made by `fit_network` and `load_result`, and not by hand."""

    model: FloatNetwork = field(repr=False)
    fitted: tuple[Layer, ...] = field(repr=False)
    score_scale: float
    examples: Ints | None = field(default=None, repr=False)
    """The counts `[row, element]` of a few typical inputs, for simulating the hardware and its energy."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Network) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def _identity(self) -> tuple[object, ...]:
        layers = tuple(
            (
                each.signs.tobytes(),
                each.bits.tobytes(),
                each.offsets.tobytes(),
                each.shifts.tobytes(),
                each.low,
                each.high,
            )
            for each in self.layers
        )
        return self.x_range, self.z_range, self.scale, self.model.digest(), layers

    @property
    def layers(self) -> tuple[Layer, ...]:
        return self.fitted

    @property
    def float_layers(self) -> tuple[FloatLayer, ...]:
        return self.model.layers

    @property
    def order(self) -> Ints:
        return self.model.order

    @property
    def scale(self) -> float:
        return self.score_scale

    @property
    def x_shape(self) -> tuple[int, ...]:
        return self.model.x_shape

    @property
    def z_shape(self) -> tuple[int, ...]:
        return (len(self.order),)

    @property
    def signed(self) -> bool:
        return not self.z_range

    def compute(self, x: ArrayLike) -> Ints:
        """The scores `[..., score]` for a whole batch of counts. Each input is flat, or has the model's shape."""
        counts = self._checked_counts(flattened("x", as_array(x), self.x_shape))
        scores = self.port_numbers(counts.reshape(-1, counts.shape[-1]))
        return scores.reshape(*counts.shape[:-1], len(self.order))

    def accuracy(self) -> Accuracy:
        """The errors of the scores on a seeded sample of independent, uniform counts. `max` is that of the sample."""
        shape = sample_size(self.product_count), math.prod(self.x_shape)
        counts = random_counts(SAMPLE_SEED, shape, self.n + 1)
        errors = self.z_units.value(self.port_numbers(counts), self.n) - self.exact(self.x_range.value(counts, self.n))
        sizes = np.abs(errors).max(axis=1)
        return sampled_accuracy(errors, float(sizes.max()), counts[sizes.argmax()])

    def defined_by(self) -> dict[str, object]:
        return self.model.defined_by(self.x_range, self.z_range)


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


def check_products(count: int) -> None:
    if count > MAX_PRODUCTS:
        raise InputError(
            f"the model has {count} products, and the limit is {MAX_PRODUCTS}, since each one is built in hardware"
        )
