"""What a fit's result notes of the rows that were held out: its errors, its decisions, and inputs that it misses."""

import dataclasses
import math
from typing import Any

import numpy as np

from sngrtl.generators.models import Ints
from sngrtl.layers.chain import LayerChain
from sngrtl.layers.layer import PADDING, FloatLayer
from sngrtl.layers.network import Network
from sngrtl.problem.formula import Floats
from sngrtl.summary.fits import chain_figures

_NARROW_COUNTS = 2
_MATTERS = 0.1
"""An input matters if it moves the outputs by this share of their standard deviation."""
_TRIED_INPUTS, _TRIED_ROWS = 32, 200
"""Only so many suspects are tried, those with the largest weighted spread, and on only so many rows."""


def network_notes(network: Network, values: Floats, labels: Ints | None) -> dict[str, Any]:
    """How the hardware compares with floating point on `values[row, element]`."""
    counts = network.counts_of(values)
    found, meant = network.apply(values), network.exact(values)
    figures = chain_figures(network, values)
    ours, theirs = decisions(found), decisions(meant)
    notes: dict[str, Any] = {"figures": dataclasses.asdict(figures), "layers": [], "agreement": None, "accuracy": None}
    if len(network.order) > 1 or network.model.head:
        notes["agreement"] = float(np.mean(ours == theirs))
    if labels is not None:
        notes["accuracy"] = {"hardware": float(np.mean(ours == labels)), "float": float(np.mean(theirs == labels))}
    exact = values
    for float_layer, layer in zip(network.float_layers, network.layers, strict=True):
        exact, counts = float_layer.apply(exact), layer.compute(counts)
        is_last = layer is network.layers[-1]
        errors = network.meaningful(found - meant) if is_last else _unexplained(float_layer, exact, counts)
        sizes = {"rms": _rms(errors), "max": np.abs(errors).max(), "signal": _rms(exact)}
        built = {"outputs": float_layer.bias.size, "products": layer.product_count}
        notes["layers"].append(built | {name: float(f"{size:.9g}") for name, size in sizes.items()})
    return notes | missed_inputs(network, values)


def decisions(scores: Floats) -> Ints:
    """The class of each row: the first of its largest scores. A single score is for the second of two classes."""
    return (scores[:, 0] > 0).astype(np.int64) if scores.shape[1] == 1 else scores.argmax(axis=1)


def missed_inputs(chain: LayerChain, values: Floats) -> dict[str, Any]:
    """The inputs that matter and span only a count or two, and those that matter and are not built."""
    values, n = values[:_TRIED_ROWS], chain.n
    rounded, meant = chain.x_units.value(chain.counts_of(values), n), chain.exact(values)
    spans = np.ptp(chain.x_units.exact_count(np.quantile(values, [0.02, 0.98], axis=0), n), axis=0)
    suspects = np.argsort(-_weights_on(chain.float_layers[0], values.shape[1]) * values.std(axis=0), kind="stable")
    spread, error = _rms(meant - meant.mean(axis=0)), _rms(chain.meaningful(chain.apply(values) - meant))

    def matter(elements: Ints, stand_ins: Floats, least: float) -> list[int]:
        """Those of the elements whose stand-ins move the outputs by more than `least`."""
        places = np.arange(values.shape[1])
        moved = {
            element: _rms(chain.meaningful(chain.exact(np.where(places == element, stand_ins, values)) - meant))
            for element in elements[:_TRIED_INPUTS].tolist()
        }
        return sorted(element for element, size in moved.items() if size > least)

    is_narrow = (spans > 0) & (spans <= _NARROW_COUNTS)
    narrow, lost = matter(suspects[is_narrow[suspects]], rounded, _MATTERS / 2 * spread), []
    if error > 2 * _MATTERS * spread:  # otherwise the other inputs make up for any that is left out
        unbuilt = suspects[~np.isin(suspects, [*chain.needed[0], *narrow])]
        lost = matter(unbuilt, values.mean(axis=0), max(2 * _MATTERS * spread, error / 2))
    return {
        "narrow_inputs": [{"element": element, "counts": round(float(spans[element]), 2)} for element in narrow],
        "lost_inputs": lost,
    }


def _weights_on(layer: FloatLayer, inputs: int) -> Floats:
    """For each input, the sum of the magnitudes of the weights that read it."""
    positions, terms = np.nonzero(layer.wiring.windows != PADDING)
    members = layer.wiring.pool[layer.wiring.windows[positions, terms]]
    sizes = np.abs(layer.matrix).sum(axis=0)[terms].repeat(members.shape[1])
    return np.asarray(np.bincount(members.ravel(), sizes, inputs), np.float64)


def _unexplained(layer: FloatLayer, exact: Floats, counts: Ints) -> Floats:
    """What is left of a hidden layer's outputs, once each unit's counts are taken on the range that suits them best."""
    rows, positions = layer.bias.shape
    wanted = exact.reshape(-1, rows, positions).swapaxes(0, 1).reshape(rows, -1, 1)
    lines = counts.reshape(len(counts), -1, rows, positions).transpose(2, 0, 3, 1).reshape(rows, wanted.shape[1], -1)
    wanted, lines = (each - each.mean(axis=1, keepdims=True) for each in (wanted, lines))
    return np.asarray(wanted - lines @ (np.linalg.pinv(lines) @ wanted))


def _rms(values: Floats) -> float:
    return math.sqrt(np.square(values).mean())
