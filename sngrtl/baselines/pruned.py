"""The network that our hardware holds, which training has pruned, as layers in floating point for binary to take."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from sngrtl.baselines.fixed_point.word_lengths import Reference
from sngrtl.generators.models import Ints
from sngrtl.layers.activation import Clip
from sngrtl.layers.chain import LayerChain
from sngrtl.layers.layer import FloatLayer, Layer, Wiring
from sngrtl.problem.formula import Floats


def pruned_layers(chain: LayerChain, counts: Ints, target: Floats) -> list[FloatLayer]:
    """Layers from counts of `x` to the user's units, in which each weight is its bitstream's share of ones.

    The biases are fitted to the rows `counts`, on which the last layer should give `target`.
    """
    layers, values = [], counts.astype(np.float64)
    for layer in chain.layers:
        layers.append(_ideal(layer, counts))
        counts, values = layer.compute(counts), layers[-1].apply(values)
    last, units = layers.pop(), chain.z_units
    ends = Clip(units.value(last.ends.low, chain.n), units.value(last.ends.high, chain.n))
    bias = units.value(last.bias, chain.n)
    if not chain.z_range:
        bias += (target - units.value(values, chain.n)).mean(axis=0).reshape(bias.shape).mean(axis=1, keepdims=True)
    return [*layers, FloatLayer(last.wiring, last.matrix * units.span / chain.n, bias, ends)]


def refitted(layers: Sequence[FloatLayer], reference: Reference) -> list[FloatLayer]:
    """The same, with the weights that the last layer has kept fitted again, by least squares.

    Ours were trained to make up for the rounding of bitstreams, which binary does not have.
    """
    *earlier, last = layers
    values = reference.values
    for layer in earlier:
        values = layer.apply(values)
    errors, terms = reference.errors(last.apply(values)), last.wiring.terms(values)[:, 0]
    matrix, bias = last.matrix.copy(), last.bias.copy()
    for row, weights in enumerate(matrix):
        kept = np.flatnonzero(weights)
        change = np.linalg.lstsq(np.column_stack([terms[:, kept], np.ones(len(terms))]), -errors[:, row])[0]
        weights[kept] += change[:-1]
        bias[row] += change[-1]
    return [*earlier, dataclasses.replace(last, matrix=matrix, bias=bias)]


def _ideal(layer: Layer, counts: Ints) -> FloatLayer:
    """The layer without its rounding. Its sums have the same means, since training has relied on those."""
    steps = 2.0 ** -layer.shifts[:, None]
    # A weight above 1 has several bitstreams, each a term of its own on the same operand.
    windows, merged = np.unique(layer.wiring.windows, axis=1, return_inverse=True)
    matrix = np.zeros((len(steps), windows.shape[1]))
    np.add.at(matrix.T, merged, (layer.gain * layer.signs * layer.bits.mean(axis=2) * steps).T)
    ends = Clip(-math.inf if layer.low is None else layer.low, math.inf if layer.high is None else layer.high)
    ideal = FloatLayer(Wiring(layer.wiring.pool, windows), matrix, layer.offsets * steps, ends)
    sums = dataclasses.replace(layer, shifts=0 * layer.shifts, low=None, high=None).compute(counts)
    means = sums.reshape(len(counts), *layer.offsets.shape).mean(axis=(0, 2)) * steps[:, 0]
    missing = means - ideal.sums(counts.astype(np.float64)).mean(axis=(0, 1))
    return dataclasses.replace(ideal, bias=ideal.bias + missing[:, None])
