"""Turns a model's operators into a chain of layers, by running them on a symbolic tensor.

Only weighted sums become layers. Everything between them is folded into its neighbours: reshaping and padding into
the next layer's wiring, batch normalization and average pooling into weights, and activations into the last layer.
"""

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sngrtl.generators.models import Ints
from sngrtl.kernels.onnx.curves import PROBES, tabulated
from sngrtl.layers.activation import IDENTITY, Activation, Clip, Curve
from sngrtl.layers.layer import PADDING, FloatLayer, Wiring
from sngrtl.problem.formula import Floats
from sngrtl.support.errors import InputError

ZERO = 0
"""The entry of the tables that stands for the constant 0."""
MAX_MODEL_PRODUCTS = 1 << 20
"""The most products of a model as it was trained. The fit prunes it to what can be built."""
_MAX_POOLED = 1 << 18
"""The most values that the max pooling before one layer compares. Each is a gate, and none is pruned."""
MAX_TENSOR = 1 << 24
"""The most numbers in any array that reading a model makes. Single precision holds each place in one exactly."""
_MAX_DENSE = 1 << 22
_NOISE = 1e-5
"""How far a function in single precision may fall from one probe to the next, and still count as rising."""


def check_size(count: int, what: str, limit: int = MAX_TENSOR) -> None:
    """Every size is checked before its array is made. `what` has a gap for the count."""
    if count > limit:
        raise InputError(f"{what.format(count)}, and the limit is {limit}")


@dataclass(frozen=True, eq=False)
class Tensor:
    """A tensor whose elements are affine functions of the last layer's outputs, or at first of the model's input.

    Each element is an entry `e` of three tables, and stands for `constants[e] + shares[e] @ operands[sources[e]]`.
    """

    layers: tuple[FloatLayer, ...]
    pool: Ints
    """`[operand, member]`: the outputs of which each operand is the largest."""
    entries: Ints
    """The tensor itself. Operators that only move elements about work on this array."""
    sources: Ints
    shares: Floats
    constants: Floats

    @classmethod
    def after(cls, layers: tuple[FloatLayer, ...], shape: tuple[int, ...]) -> "Tensor":
        """The outputs of the last of `layers`, or the model's input if there are none."""
        places = np.arange(math.prod(shape))
        return _tabled(layers, places[:, None], places.reshape(*shape, 1), np.ones((*shape, 1)), np.zeros(shape))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.entries.shape)

    def moved(self, entries: Ints) -> "Tensor":
        return dataclasses.replace(self, entries=entries)

    def scaled(self, gain: ArrayLike = 1.0, shift: ArrayLike = 0.0) -> "Tensor":
        """`gain * self + shift`, element by element."""
        entries, gains, shifts = np.broadcast_arrays(self.entries, np.asarray(gain, float), np.asarray(shift, float))
        check_size(entries.size * self.sources.shape[1], "it scales {} terms")
        shares, constants = self.shares[entries] * gains[..., None], self.constants[entries] * gains + shifts
        return _tabled(self.layers, self.pool, self.sources[entries], shares, constants)._folded_back()

    def _folded_back(self) -> "Tensor":
        """The same tensor, with its gains and constants in the last layer's weights and bias if that can be."""
        if not self.layers or self.sources.shape[1] > 1:
            return self
        last, real = self.layers[-1], self.sources[:, 0] != PADDING
        outputs, shares, constants = self.pool[self.sources[real, 0]], self.shares[real], self.constants[real, None]
        rows = outputs // last.bias.shape[1]
        gains, shifts = np.ones(len(last.matrix)), np.zeros(last.bias.size)
        gains[rows], shifts[outputs] = shares, constants
        is_clipped = last.activation != IDENTITY
        turns_a_maximum = self.pool.shape[1] > 1 and gains.min() < 0
        if is_clipped or turns_a_maximum or (gains[rows] != shares).any() or (shifts[outputs] != constants).any():
            return self
        bias = last.bias * gains[:, None] + shifts.reshape(last.bias.shape)
        layers = (*self.layers[:-1], dataclasses.replace(last, matrix=last.matrix * gains[:, None], bias=bias))
        return dataclasses.replace(self, layers=layers, shares=real[:, None] * 1.0, constants=self.constants * ~real)

    def weighted(self, windows: Ints, matrix: Floats) -> "Tensor":
        """A new layer's sums `[row, position]`: `matrix[row, term]` times the entries `windows[position, term]`."""
        before, terms = sum(each.wiring.product_count(each.matrix) for each in self.layers), self.sources.shape[1]
        products = int(np.count_nonzero(matrix, axis=0) @ (windows != ZERO).sum(axis=0)) * terms
        check_size(max(windows.size, matrix.size) * terms, "its sums have {} terms")
        check_size(before + products, "with it the model has {} products", MAX_MODEL_PRODUCTS)
        shares = self.shares[windows].reshape(len(windows), -1)
        sources: Ints = np.where(shares == 0, PADDING, self.sources[windows].reshape(shares.shape))
        weights, bias = matrix.repeat(terms, axis=1), matrix @ self.constants[windows].T
        common = shares[(sources != PADDING).argmax(axis=0), np.arange(sources.shape[1])]
        if ((shares == common) | (sources == PADDING)).all():
            weights = weights * common
        else:  # the weights differ from one position to another, so each output needs a row of its own
            weights = _dense(weights, sources, shares, len(self.pool))
            sources = np.arange(len(self.pool))[None]
        # Terms that read one operand are added, and those that read nothing are left out.
        sources, columns = np.unique(sources, axis=1, return_inverse=True)
        merged = np.zeros((len(weights), sources.shape[1]))
        np.add.at(merged.T, columns.ravel(), weights.T)
        kept = merged.any(axis=0) & (sources != PADDING).any(axis=0)
        if not kept.any():
            raise InputError("every weight is 0")
        layer = FloatLayer(Wiring(self.pool, sources[:, kept]), merged[:, kept], bias.reshape(len(merged), -1))
        return Tensor.after((*self.layers, layer), bias.shape)

    def clipped(self, low: float, high: float) -> "Tensor":
        if not low < high:
            raise InputError(f"it clips to {low:g} and {high:g}, which leaves a constant")
        plain = self if self.are_operands() else self._as_layer()
        last = plain.layers[-1].activation
        if isinstance(last, Curve):
            return plain._ending_in(tabulated(last.name, lambda sums: last(sums).clip(low, high)))
        ends = np.clip([last.low, last.high], low, high).tolist()
        if ends[0] == ends[1]:
            raise InputError(f"it leaves the constant {ends[0]:g}")
        return plain._ending_in(Clip(*ends))

    def curved(self, name: str, function_of: Callable[["Tensor"], Callable[[Floats], Floats]]) -> "Tensor":
        """The tensor after a function of one value. `function_of` makes it, with the constants of `by_row`."""
        if not self.are_operands():
            return self._as_layer().curved(name, function_of)
        last, function = self.layers[-1].activation, function_of(self)
        # A layer's activation comes before its max pooling, and only one that never falls may change places with that.
        if self.pool.shape[1] > 1 and (np.diff(function(PROBES[:, None]), axis=0) < -_NOISE).any():
            return self._as_layer().curved(name, function_of)
        name = f"{last} then {name}" if isinstance(last, Curve) else name
        return self._ending_in(tabulated(name, lambda sums: function(last(sums))))

    def by_row(self, constant: Floats) -> Floats:
        """A constant that is broadcast over the tensor, as one number or as one for each row of the last layer."""
        given = np.broadcast_to(constant, self.shape)
        if (given == given.flat[0]).all():
            return np.asarray(given.flat[0])
        last = self.layers[-1]
        check_size(len(last.matrix) * len(PROBES), "the table of its channels has {} numbers")
        rows = self.pool[self.sources[self.entries, 0]] // last.bias.shape[1]
        found = np.full(len(last.matrix), given.flat[0])
        found[rows] = given[..., None]
        if (found[rows] != given[..., None]).any():
            raise InputError("it differs from one position to another, and can differ only between channels")
        return found

    def _ending_in(self, activation: Activation) -> "Tensor":
        last = dataclasses.replace(self.layers[-1], activation=activation)
        return dataclasses.replace(self, layers=(*self.layers[:-1], last))

    def averaged(self, windows: Ints, counted: Ints) -> "Tensor":
        """The sums of the elements at the places `windows[..., member]`, over `counted`. A negative place is absent."""
        check_size(windows.size * self.sources.shape[1], "it adds up {} terms", MAX_MODEL_PRODUCTS)
        entries, flat = np.where(windows < 0, ZERO, self.entries.ravel()[windows]), (*windows.shape[:-1], -1)
        shares = self.shares[entries].reshape(flat) / counted[..., None]
        constants = self.constants[entries].sum(axis=-1) / counted
        return _tabled(self.layers, self.pool, self.sources[entries].reshape(flat), shares, constants)

    def maximum(self, windows: Ints) -> "Tensor":
        """The largest of the elements at the places `windows[..., member]`. A negative place is absent."""
        check_size(windows.size * self.pool.shape[1], "its windows compare {} values", _MAX_POOLED)
        if windows.max(axis=-1).min() < 0:
            raise InputError("a window lies wholly in the padding")
        entries = self.entries.ravel()[np.where(windows < 0, windows.max(axis=-1, keepdims=True), windows)]
        sources, shares, constants = self.sources[entries, 0], self.shares[entries, 0], self.constants[entries]
        are_alike = not (np.ptp(shares, axis=-1).any() or np.ptp(constants, axis=-1).any())
        if self.sources.shape[1] > 1 or not are_alike or shares.min() < 0 or (sources == PADDING).any():
            return self._as_layer().maximum(windows)
        pool = self.pool[sources].reshape(math.prod(windows.shape[:-1]), -1)
        operands = np.arange(len(pool)).reshape(*windows.shape[:-1], 1)
        return _tabled(self.layers, pool, operands, shares[..., :1], constants[..., 0])

    def finished(self) -> tuple[tuple[FloatLayer, ...], Ints]:
        """The layers, and for each element of the tensor the output of the last layer that it is."""
        plain = self if self.are_operands() and self.pool.shape[1] == 1 else self._as_layer()
        return plain.layers, plain.pool[plain.sources[plain.entries.ravel(), 0], 0]

    def are_operands(self) -> bool:
        """Whether each element is just an output of a layer, or the largest of some.

        A scale that is applied and undone, as around a quantized tensor, leaves an error of rounding.
        """
        shares, constants = self.shares[self.entries], self.constants[self.entries]
        are_real = (self.sources[self.entries] != PADDING).all()
        are_bare = np.abs(shares - 1).max() < 1e-12 and np.abs(constants).max() < 1e-12
        return bool(self.layers and shares.shape[-1] == 1 and are_real and are_bare)

    def _as_layer(self) -> "Tensor":
        """The same tensor, as the outputs of a layer of its own. This is for what no neighbour can take in."""
        axis = min(self.entries.ndim - 1, 1)
        entries = np.moveaxis(self.entries, axis, 0)
        check_size(len(entries) ** 2, "it needs a layer of its own, with {} weights")
        outputs = self.weighted(entries.reshape(len(entries), -1).T, np.eye(len(entries)))
        return outputs.moved(np.moveaxis(outputs.entries.reshape(entries.shape), 0, axis))


def joined(parts: Sequence[Tensor], join: Callable[[list[Ints]], Ints]) -> Tensor:
    """One tensor of several, whose entries `join` puts together."""
    if len(parts) == 1:
        return parts[0]
    if any(part.layers != parts[0].layers or part.pool is not parts[0].pool for part in parts):
        parts = _on_one_layer(parts)
    width, starts = max(part.sources.shape[1] for part in parts), np.cumsum([0] + [len(part.sources) for part in parts])
    check_size(width * starts[-1], "it joins {} terms")
    gaps = [((0, 0), (0, width - part.sources.shape[1])) for part in parts]
    return dataclasses.replace(
        parts[0],
        entries=join([part.entries + start for part, start in zip(parts, starts, strict=False)]),
        sources=np.vstack(
            [np.pad(p.sources, gap, constant_values=PADDING) for p, gap in zip(parts, gaps, strict=True)]
        ),
        shares=np.vstack([np.pad(part.shares, gap) for part, gap in zip(parts, gaps, strict=True)]),
        constants=np.concatenate([part.constants for part in parts]),
    )


def _on_one_layer(parts: Sequence[Tensor]) -> list[Tensor]:
    """Dense layers that read the same operands, such as a model's two heads, become the rows of one layer."""
    trunk, heads = parts[0].layers[:-1], list(dict.fromkeys(part.layers[-1] for part in parts if part.layers))
    if not all(part.layers and part.layers[:-1] == trunk and part.pool.shape[1] == 1 for part in parts) or any(
        head.bias.shape[1] > 1
        or head.activation != heads[0].activation
        or not np.array_equal(head.wiring.pool, heads[0].wiring.pool)
        for head in heads
    ):
        raise InputError("it joins values from different layers, and only a plain chain of layers can be built")
    pool = heads[0].wiring.pool
    matrix = np.vstack([_dense(h.matrix, h.wiring.windows, np.ones(h.wiring.windows.shape), len(pool)) for h in heads])
    wiring, bias = Wiring(pool, np.arange(len(pool))[None]), np.vstack([head.bias for head in heads])
    layers, outputs = (*trunk, FloatLayer(wiring, matrix, bias, heads[0].activation)), np.arange(len(matrix))[:, None]
    starts, moved = dict(zip(heads, np.cumsum([0] + [len(head.matrix) for head in heads]), strict=False)), []
    for part in parts:
        sources = np.where(part.sources == PADDING, PADDING, part.pool[part.sources, 0] + starts[part.layers[-1]])
        moved.append(dataclasses.replace(part, layers=layers, pool=outputs, sources=sources))
    return moved


def _tabled(layers: tuple[FloatLayer, ...], pool: Ints, sources: Ints, shares: Floats, constants: Floats) -> Tensor:
    """The tensor of the shape of `constants`. `sources` and `shares` have one more axis."""
    size, first = constants.size, ((1, 0), (0, 0))
    return Tensor(
        layers=layers,
        pool=pool,
        entries=np.arange(1, size + 1).reshape(constants.shape),
        sources=np.pad(sources.reshape(size, -1), first, constant_values=PADDING),
        shares=np.pad(shares.reshape(size, -1), first),
        constants=np.pad(constants.ravel(), (1, 0)),
    )


def _dense(weights: Floats, sources: Ints, shares: Floats, operands: int) -> Floats:
    """`[row * positions + position, operand]`, from `weights[row, term]` and the other two as `[position, term]`."""
    if len(weights) * len(sources) * operands > _MAX_DENSE:
        raise InputError(
            "what comes before it gives each position weights of its own, and those are too many. "
            "If that is an AveragePool with padding, set count_include_pad"
        )
    dense = np.zeros((len(weights), len(sources), operands + 1))
    for position, (places, factors) in enumerate(zip(sources, shares, strict=True)):
        np.add.at(dense[:, position].T, places, (weights * factors).T)
    return dense[..., :-1].reshape(-1, operands)
