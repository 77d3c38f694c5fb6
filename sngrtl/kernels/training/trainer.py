"""Gradient descent on the loss plus the price of the area, and the freezing of one layer after another.

The price is set as an *elasticity*: the percentage by which the loss may rise for 1% less area. That needs no units,
so one figure serves every model and every N. Under a limit, a feedback loop finds the elasticity that meets it.
"""

import copy
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sngrtl.generators.models import Ints
from sngrtl.kernels.training import area
from sngrtl.kernels.training.bitstreams import frozen
from sngrtl.kernels.training.loss import Loss
from sngrtl.kernels.training.soft_layer import Singles, SoftLayer
from sngrtl.layers.layer import Layer
from sngrtl.layers.network import MAX_PRODUCTS
from sngrtl.problem.formula import Floats
from sngrtl.search.budget import Budget
from sngrtl.support import progress

_RATE, _RATE_AFTER_FREEZING = 0.017, 0.005
"""Adam's steps at N=16, as shares of a bitstream that is all ones."""
_BATCH, _LEAST_BATCH, _WARMING_STEPS = 128, 16, 50
_REVIEW = 10
"""The steps between two reviews of the price, the gains and the running figures."""
_SHRINKING = 0.6
"""The share of the training in which the area comes down to its limit."""
_PROPORTIONAL, _INTEGRAL, _MOST_PRESSURE = 3.0, 1.0, 8.0
"""The gains of the feedback loop, and the logarithm of the most by which it raises the price."""
_GENTLE_PRESSURE, _SHARE_OF_PLAIN = 1.0, 0.88
"""The same where there is no limit, and the network takes more than this share of a plain copy of its weights."""
_LOOKS = 8
"""The batches that are looked at before any gain is chosen."""
_MOST_LOSS = 0.02
"""A larger loss does not raise the price, so that a network that follows its model poorly is not pruned away."""
_FAN_KNEE = 3.0
"""The magnitude of its outgoing weights over which the gradient spreads the area of a unit or an input."""
_SAMPLES, _PROBES = 8192, 4
"""The operands that bitstreams are chosen on, and the random probes of the curvature for each."""
_BATCH_VALUES = 1 << 20


class Size(NamedTuple):
    transistors: float
    products: float


class Trainer:
    """Layers in training. The first few may be frozen, and `counts[row, input]` is then what those give."""

    def __init__(
        self,
        layers: list[SoftLayer],
        counts: NDArray[Any],
        loss: Loss,
        outputs: Ints,
        unit: float,
        elasticity: float,
        random: np.random.Generator,
    ) -> None:
        """The last layer's `outputs` are the scores, each in `unit`s. A limit may raise the `elasticity`."""
        self.layers, self.counts, self.loss, self.outputs, self.unit = layers, counts, loss, outputs, unit
        self.elasticity, self.random, self.n, self._inputs = elasticity, random, layers[0].n, counts.shape[1]
        self.frozen: list[Layer] = []
        self.price = self.pressure = self.running_loss = 0.0
        widest = max(max(layer.wiring.windows.size, layer.wiring.pool.size) for layer in layers)
        self.batch = min(max(_BATCH_VALUES // widest, _LEAST_BATCH), _BATCH)
        self.plain_area = math.inf
        """That of the model's weights as they are, with the largest of each row about one bitstream of ones."""
        self._calibrate()

    def copy(self) -> "Trainer":
        """A trainer that can go on while this one stays as it is."""
        other = copy.copy(self)
        other.layers, other.frozen = copy.deepcopy(self.layers), self.frozen.copy()
        return other

    def is_held_back(self, limit: float) -> bool:
        """Whether more area than `limit` would be used."""
        return self.size().transistors > 0.8 * limit

    def _calibrate(self) -> None:
        """Takes the running figures, and from them the gains at which the training starts."""
        for turn in range(1, 4 * _LOOKS + 1):
            rows = self._rows()
            self.running_loss, _ = self.loss.gradient(self._forward(rows), rows)
            self._observe(rows, max(1 / turn, 0.1))
            self._set_price(np.full(2, np.inf))
            for layer in self.layers:
                if turn == _LOOKS:
                    layer.guess_gains()
                elif turn > _LOOKS:
                    layer.choose_gains(self.price)
            if turn == _LOOKS:
                self.plain_area = self.size().transistors
                for layer in self.layers:
                    layer.gains = np.exp2(np.rint(np.log2(layer.gains)))

    def descend(self, label: str, steps: int, limit: float, budget: Budget) -> None:
        """Trains the layers that are not frozen, and brings the area down to `limit`, and the products to theirs."""
        live, limits = self.layers[len(self.frozen) :], np.array([limit, 0.97 * MAX_PRODUCTS])
        above = np.log(np.maximum(np.array(self.size()) / limits, 1)) * (not self.frozen)
        rate = (_RATE_AFTER_FREEZING if self.frozen else _RATE) * min(16 / self.n, 1) ** 0.5
        with progress.step(label) as report:
            for step in range(steps):
                share, rows = step / steps, self._rows()
                loss, by_scores = self.loss.gradient(self._forward(rows), rows)
                self.running_loss += 0.02 * (loss - self.running_loss)
                if step % _REVIEW == 0:
                    if budget.over:
                        break
                    report(share)
                    self._observe(rows, 0.1)
                    self._set_price(limits * np.exp(above * max(1 - share / _SHRINKING, 0) ** 2))
                    for layer in live:
                        if share < _SHRINKING and not self.frozen:
                            layer.choose_gains(self.price)
                        layer.prune(self.price)
                now = rate * min((step + 1) / _WARMING_STEPS, 1, (1 - share) / (1 - _SHRINKING))
                slopes = self._source_slopes[len(self.frozen) :]
                for layer, by_sums, each in zip(live, self._backward(by_scores), slopes, strict=True):
                    layer.descend(by_sums, now, self.price, each)
        # What is still too much after few steps is cut. After Ctrl-C, that is only what cannot be built at all.
        self._cut(Size(math.inf if budget.over or self.frozen else 1.03 * limit, 0.99 * MAX_PRODUCTS))

    def _cut(self, limits: Size) -> None:
        live, price = self.layers[len(self.frozen) :], self.price
        while np.greater(self.size(), limits).any() and any(layer.weights.any() for layer in live):
            price *= 1.1
            for layer in live:
                layer.prune(price)

    def freeze(self, budget: Budget) -> None:
        """Gives the next layer its bitstreams."""
        soft = self.layers[len(self.frozen)]
        counts, curvatures = [], []
        batches = max(_SAMPLES // self.batch // soft.bias.shape[1], 8)
        for _ in range(batches):
            rows, squares = self._rows(), []
            for _ in range(_PROBES):
                self._forward(rows)
                squares.append(np.square(self._backward(self.loss.probe(rows, self.random))[0]))
            taken = self.random.permutation(soft.terms.shape[1])[: 2 * _SAMPLES // batches]
            counts.append(np.rint(soft.terms[:, taken] * self.n).astype(np.int16))
            curvatures.append(np.mean(squares, axis=0)[:, taken])
        has_room = self.size().products < 0.9 * MAX_PRODUCTS
        layer = frozen(soft, np.hstack(counts), np.hstack(curvatures), self.price, budget, may_grow=has_room)
        self.frozen.append(layer)
        parts = (layer.signs * layer.bits.mean(axis=2)).reshape(len(layer.signs), -1, soft.weights.shape[1])
        soft.weights[:] = parts.sum(axis=1) / soft.gains[:, None]
        if len(self.frozen) < len(self.layers):
            pieces = np.array_split(
                self.counts, len(self.counts) * max(soft.bias.size, soft.wiring.pool.size) // _BATCH_VALUES + 1
            )
            self.counts = np.concatenate([layer.compute(each).astype(np.int16) for each in pieces])

    def size(self) -> Size:
        """About what would be built of the layers as they are. It also takes the slopes of their inputs' areas."""
        transistors = products = 0.0
        is_read = np.ones(len(self.layers[-1].bias), bool)
        self._source_slopes: list[Singles] = []
        for layer, before in zip(self.layers[::-1], [*self.layers[-2::-1], None], strict=True):
            sizes, positions = layer.magnitudes * is_read[:, None], before.bias.shape[1] if before else 1
            products += float(np.ceil(sizes).sum(axis=0) @ layer.uses)
            transistors += float((area.PRODUCT * (sizes > 0) + area.ADDEND * sizes).sum(axis=0) @ layer.uses)
            transistors += layer.bias.shape[1] * float(area.sum_area(sizes.sum(axis=1), self.n).sum()) + area.CONTROL
            read = layer.wiring.windows[:, sizes.any(axis=0)]
            transistors += area.input_area(self.n) * len(np.unique(layer.wiring.pool[read[read >= 0]]))
            sources = layer.sources(positions)
            fans = np.bincount(sources, sizes.sum(axis=0), len(before.bias) if before else self._inputs)
            costs = np.full(len(fans), area.input_area(self.n))
            if before:
                costs = positions * (costs + area.sum_area(before.magnitudes.sum(axis=1), self.n))
            self._source_slopes.insert(0, (costs * _FAN_KNEE / np.square(fans + _FAN_KNEE))[sources].astype(np.float32))
            is_read = fans > 0
        return Size(transistors, products)

    def _set_price(self, limits: Floats) -> None:
        """A proportional-integral controller, on the logarithm of the elasticity."""
        size = self.size()
        excess, most = math.log(max((np.array(size) / limits).max(), 0.5)), _MOST_PRESSURE
        if math.isinf(limits[0]) and size.products < 0.9 * limits[1]:
            excess, most = math.log(max(size.transistors / (_SHARE_OF_PLAIN * self.plain_area), 0.5)), _GENTLE_PRESSURE
        self.pressure = min(max(self.pressure + _INTEGRAL * excess, 0), most)
        elasticity = self.elasticity * math.exp(min(max(self.pressure + _PROPORTIONAL * excess, 0), most))
        self.price = elasticity * min(max(self.running_loss, 1e-12), _MOST_LOSS) / size.transistors

    def _rows(self) -> Ints:
        return self.random.integers(len(self.counts), size=self.batch)

    def _forward(self, rows: Ints) -> Singles:
        shares = self.counts[rows].T * np.float32(1 / self.n)
        for layer in self.layers[len(self.frozen) :]:
            shares = layer.forward(shares, self.random)
        return np.asarray(shares[self.outputs])

    def _backward(self, by_scores: Singles) -> list[Singles]:
        """The derivatives by the sums of each layer that is not frozen."""
        by_outputs = np.zeros((self.layers[-1].bias.size, by_scores.shape[1]), np.float32)
        by_outputs[self.outputs] = by_scores
        live = self.layers[len(self.frozen) :]
        found = [live[-1].by_sums(by_outputs)]
        for layer, following in zip(live[-2::-1], live[:0:-1], strict=True):
            found.insert(0, layer.by_sums(following.by_inputs(found[0])))
        return found

    def _observe(self, rows: Ints, share: float) -> None:
        probes = self._backward(self.loss.probe(rows, self.random))
        for layer, probe in zip(self.layers[len(self.frozen) :], probes, strict=True):
            layer.observe(probe, share)
