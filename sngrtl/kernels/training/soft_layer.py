"""A layer while it is trained: real weights, with noise in place of the rounding that the hardware will do.

Values are *shares*, which are counts over N. A batch is the last axis of each array, so that wiring copies whole rows.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sngrtl.generators.models import Ints
from sngrtl.kernels.training import area
from sngrtl.layers.layer import PADDING, Wiring
from sngrtl.layers.weights import MAX_SHIFT
from sngrtl.problem.formula import Floats

Singles = NDArray[np.float32]

_PRODUCT_NOISE = 0.8 / 12
"""The variance of one product, in counts. Plain rounding has 1/12, and chosen bitstreams cancel some of it."""
_MOMENTUM, _MEMORY = 0.9, 0.99
"""Adam's two rates of decay."""
_FINE_STEP = 2**0.25
"""The factor between two gains of a layer whose sums are not shifted."""
_CLIPPING = 1.25
"""A plain copy of a row is most accurate if its largest weight is clipped by about this factor."""
_LEAST_GAIN = 0.5
"""A unit with a smaller one has hardly any steps between its ends."""
_KNEE = 0.15
"""At N=16, the magnitude over which the gradient spreads a weight's fixed cost, which is really a step at 0."""
_STAYING, _RETURNING = 0.5, 8.0
"""The multiples of its fixed cost that a weight must be worth to stay, and to come back. The gap stops flicker."""


class SoftLayer:
    """Its outputs are `clip(weights @ operands + bias, low, high)`.

    In hardware a row's weights are `gain` times as large, and a shift divides its sum by that again. So a larger gain
    costs more adders, and makes the rounding of the products matter less.
    """

    def __init__(self, wiring: Wiring, inputs: int, weights: Floats, bias: Floats, n: int, most_parts: int) -> None:
        """`weights` is `[row, term]` and `bias` is `[row, position]`. A weight may take `most_parts` bitstreams."""
        self.wiring, self.n, self.most_parts = wiring, n, most_parts
        self.parameters = np.c_[weights, np.zeros(len(weights))].astype(np.float32)
        """The weights, and in a last column what the training adds to each row's bias."""
        self.bias, self.allowed = bias, weights != 0
        self.low: Any = 0.0
        self.high: Any = 1.0
        self.origins = np.zeros(len(weights))
        """What the hardware adds to each row's sums. It may be too large to train in single precision."""
        self.gives_counts = True
        """If not, its sums are the port `z`: they are not shifted, so all rows have one gain, of any size."""
        self.gains = np.ones(len(weights), np.float32)
        self.means, self.variances, self.activity = np.zeros((3, weights.shape[1]), np.float32)
        """Of each term's operands. The activity is the share of them that are not 0, whose products are rounded."""
        self.curvature = np.zeros(len(weights), np.float32)
        """For each row, the second derivative of the loss by its sums."""
        self.uses = (wiring.windows != PADDING).sum(axis=0).astype(np.float32)
        """For each term, at how many positions it is built."""
        self._places = wiring.windows.T % (len(wiring.pool) + 1)
        self._to_operands = _adding(self._places, len(wiring.pool) + 1)[:-1]
        self._to_inputs = _adding(wiring.pool.T, inputs)
        self._moments = np.zeros((2, *self.parameters.shape), np.float32)
        self._steps = 0
        self._kept, self._fixed_costs = self.allowed, np.zeros_like(self.weights)

    @property
    def weights(self) -> Singles:
        return np.asarray(self.parameters[:, :-1])

    @property
    def magnitudes(self) -> Singles:
        """`[row, term]`: the ones that each weight adds in a clock. One that would hardly add any counts as 0."""
        sizes = np.abs(self.weights) * self.gains[:, None]
        return np.asarray(sizes * (sizes * self.n > 0.75))

    @property
    def offsets(self) -> Floats:
        """`[row, position]`: the sums where every operand is 0. The trained bias is for typical operands instead,
        so that a weight can change without moving its sum's mean."""
        return np.asarray(self.bias + (self.parameters[:, -1] - self.weights @ self.means)[:, None])

    def forward(self, inputs: Singles, random: np.random.Generator) -> Singles:
        """`[output, batch]` from `[input, batch]`."""
        members = inputs[self.wiring.pool.T]
        operands = np.zeros((len(self.wiring.pool) + 1, inputs.shape[1]), np.float32)
        members.max(axis=0, out=operands[:-1])
        self._winners = members == operands[:-1] if len(members) > 1 else None
        self.terms = operands[self._places].reshape(len(self._places), -1)
        sums = (self.weights @ self.terms).reshape(*self.bias.shape, -1)
        widths = np.sqrt(12 * self._noise(self.gains, self._noisy_terms()))[:, None, None]
        sums += widths * random.random(sums.shape, np.float32)
        sums += (self.offsets[..., None] - widths / 2).astype(np.float32)
        outputs = np.minimum(np.maximum(sums, self.low), self.high)
        self._passes = outputs == sums
        return np.asarray(outputs.reshape(-1, inputs.shape[1]))

    def by_sums(self, by_outputs: Singles) -> Singles:
        """A derivative by the sums `[row, position * batch]` of the last `forward`, from that by its outputs."""
        return np.asarray(by_outputs.reshape(self._passes.shape) * self._passes).reshape(len(self.bias), -1)

    def by_inputs(self, by_sums: Singles) -> Singles:
        by_operands = self._to_operands @ (self.weights.T @ by_sums).reshape(self._places.size, -1)
        if self._winners is not None:
            by_operands = (self._winners * by_operands).reshape(self.wiring.pool.size, -1)
        return np.asarray(self._to_inputs @ by_operands)

    def observe(self, probe: Singles, share: float) -> None:
        """Moves the running figures by `share` toward those of the last `forward`. `probe` is from `Loss.probe`."""
        means, before = self.terms.mean(axis=1), self.means.copy()
        self.means += share * (means - self.means)
        self.parameters[:, -1] += self.weights @ (self.means - before)
        self.variances += share * (self.terms.var(axis=1) - self.variances)
        self.activity += share * ((self.terms > 0).mean(axis=1, dtype=np.float32) - self.activity)
        self.curvature += share * (np.square(probe).mean(axis=1) * self.bias.shape[1] - self.curvature)

    def descend(self, by_sums: Singles, rate: float, price: float, source_slopes: Singles) -> None:
        """One step of proximal Adam. `source_slopes` is the area that each term's operand adds to a unit of weight."""
        total = by_sums.sum(axis=1, keepdims=True)
        gradient = np.concatenate([by_sums @ self.terms.T - total * self.means, total], axis=1)
        first, second = self._moments
        first += (1 - _MOMENTUM) * (gradient - first)
        second += (1 - _MEMORY) * (np.square(gradient) - second)
        self._steps += 1
        gains = self.gains[:, None]
        strides = rate * (1 - _MEMORY**self._steps) ** 0.5 / gains / (np.sqrt(second) + np.float32(1e-12))
        knee, sizes = _KNEE * (16 / self.n) ** 0.5, np.abs(self.weights) * gains
        slopes = self._fixed_costs * knee / np.square(sizes + knee)
        slopes += price * (area.ADDEND * self.uses + source_slopes)
        self.parameters -= strides * first
        sizes = (np.abs(self.weights) - strides[:, :-1] * slopes * gains).clip(0, self.most_parts / gains)
        self.weights[:] = np.copysign(sizes * self._kept, self.weights)

    def prune(self, price: float) -> None:
        """Keeps the weights that are worth their fixed cost, of gates and of noise, as in Optimal Brain Damage.

        One that was pruned comes back if its gradient says that it would be well worth that cost.
        """
        curvature = self.curvature[:, None]
        noise = curvature / np.square(self.gains[:, None] * self.n) * (self.activity * (_PRODUCT_NOISE / 2))
        self._fixed_costs = price * area.PRODUCT * self.uses + noise
        stiffness = curvature * self.variances / 2
        is_worth = stiffness * np.square(self.weights) > _STAYING * self._fixed_costs
        would_be = np.square(self._moments[0, :, :-1]) > 4 * _RETURNING * stiffness * self._fixed_costs
        self._kept = (is_worth | would_be) & self.allowed
        self.parameters[:, :-1] *= self._kept

    def guess_gains(self) -> None:
        """The gains at which the largest of the weights that add much on the data is about one bitstream of ones."""
        sizes, axis = np.abs(self.weights), 1 if self.gives_counts else None
        effects = sizes * np.sqrt(self.variances)
        largest = (sizes * (effects >= effects.max(axis=axis, keepdims=True) / 4)).max(axis=axis)
        self.gains[:] = _CLIPPING / largest.clip(2.0**-8, 2.0**MAX_SHIFT)

    def choose_gains(self, price: float) -> None:
        """Moves each gain up or down a step, if that lowers the sum of the area's price and the errors' cost."""
        step, sizes = 2.0 if self.gives_counts else _FINE_STEP, np.abs(self.weights)
        tried = self.gains * np.array([[1], [step], [1 / step]], np.float32)
        tried = tried.clip(np.minimum(self.gains, _LEAST_GAIN * self.gives_counts), 2.0**MAX_SHIFT)
        costs, noisy = [], self._noisy_terms()
        for gains in tried:
            held = np.minimum(sizes, self.most_parts / gains[:, None])
            errors = self._noise(gains, noisy) + np.square(sizes - held) @ self.variances
            registers = self.bias.shape[1] * area.sum_area(held.sum(axis=1) * gains, self.n)
            costs.append(self.curvature / 2 * errors + price * (area.ADDEND * gains * (held @ self.uses) + registers))
        totals = np.array(costs) if self.gives_counts else np.sum(costs, axis=1, keepdims=True)
        self.gains = np.take_along_axis(tried, totals.argmin(axis=0)[None], axis=0)[0]

    def sources(self, positions: int) -> Ints:
        """For each term, the row of the layer before that it reads, if that layer has so many `positions`."""
        return np.asarray(self.wiring.pool[self.wiring.windows.max(axis=0), 0] // positions)

    def _noisy_terms(self) -> Singles:
        return np.asarray(np.minimum(np.abs(self.weights) * (self.gains[:, None] * self.n / 2), 1) @ self.activity)

    def _noise(self, gains: Singles, noisy_terms: Singles) -> Singles:
        """The variance of each row's outputs, from rounding its products and then its sum."""
        rounding = np.maximum(1 - gains**-2, 0) / 12 * self.gives_counts
        return np.asarray((_PRODUCT_NOISE * noisy_terms / np.square(gains) + rounding) / self.n**2)


def _adding(places: Ints, size: int) -> Any:
    """The sparse matrix that adds up what was read from the same one of `size` places."""
    entries = np.ones(places.size, np.float32), (places.ravel(), np.arange(places.size))
    return sparse.csr_array(entries, shape=(size, places.size))
