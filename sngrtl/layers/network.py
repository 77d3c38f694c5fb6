"""A trained network as a chain of fitted layers, in which each layer's outputs are the next one's counts."""

import dataclasses
import hashlib
import math
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from sngrtl.accuracy.cases import random_counts
from sngrtl.accuracy.score import Accuracy
from sngrtl.generators.models import Ints
from sngrtl.layers.chain import SAMPLE_SEED, LayerChain, as_array, flattened, sample_size, sampled_accuracy
from sngrtl.layers.layer import FloatLayer, Layer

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
        return self.ranges(), self.differences_only, self.scale, self.model.digest(), layers

    @property
    def layers(self) -> tuple[Layer, ...]:
        return self.fitted

    @property
    def float_layers(self) -> tuple[FloatLayer, ...]:
        return self.model.layers

    @property
    def product_count(self) -> int:
        """Those that are built. A weight may take several bitstreams, but no more count than the model has."""
        return min(sum(layer.product_count for layer in self.layers), self.model.product_count)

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
        shape = sample_size(self.model.product_count), math.prod(self.x_shape)
        counts = random_counts(SAMPLE_SEED, shape, self.n + 1)
        errors = self.z_units.value(self.port_numbers(counts), self.n) - self.exact(self.x_units.value(counts, self.n))
        errors = self.meaningful(errors)
        sizes = np.abs(errors).max(axis=1)
        return sampled_accuracy(errors, float(sizes.max()), counts[sizes.argmax()])

    def describe(self) -> str:
        depth = len(self.layers)
        return f"a network of {depth} layer{'s' if depth > 1 else ''} and {self.product_count} products"

    def defined_by(self) -> dict[str, object]:
        return {"model": self.model.digest(), "ranges": self.ranges()}
