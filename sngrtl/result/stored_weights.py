"""The key `weights` of a result file, which holds one kernel or a network's layers.

A bitstream is written as its bits, clock 0 first. In a network it has its weight's sign before it.
"""

import math
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sngrtl.generators.models import Ints
from sngrtl.layers.activation import Activation, Clip, Curve
from sngrtl.layers.chain import LayerChain, check_stream_bits
from sngrtl.layers.layer import PADDING, FloatLayer, Layer, Wiring
from sngrtl.layers.network import MAX_PRODUCTS, FloatNetwork, Network
from sngrtl.layers.weights import MAX_OFFSET, MAX_SHIFT, Weights, check_pair, check_tile, check_weights, nested
from sngrtl.problem.formula import Floats
from sngrtl.problem.problem import Problem
from sngrtl.problem.ranges import UNIPOLAR, Range, check_range
from sngrtl.result.fitted import port_problem, port_ranges
from sngrtl.support.errors import InputError, excerpt, located, whole

_SIGNS = "-0+"


def store_weights(chain: LayerChain) -> tuple[dict[str, Any], int]:
    """The key's value, and the oldest format whose releases would neither refuse nor misread it."""
    if isinstance(chain, Weights):
        table, oldest = _store_kernel(chain)
    else:
        assert isinstance(chain, Network)
        table, oldest = _store_network(chain)
    units = {"input_ranges": chain.own_ranges, "differences_only": chain.differences_only}
    stated = {key: value for key, value in units.items() if value}
    return table | stated, 4 if stated else oldest


def _store_kernel(weights: Weights) -> tuple[dict[str, Any], int]:
    table = {"values": weights.values, "scale": weights.scale, "tile": weights.tile, "offsets": weights.offsets}
    streams, oldest = _texts(weights.bits).reshape(weights.shape).tolist(), 2
    if weights.channels or weights.bias or weights.stride != (1, 1):
        table, oldest = table | {"bias": weights.bias, "stride": weights.stride}, 3
    if weights.states_range:
        return table | {"streams": streams, "errors_in_units": True}, 4
    return table | {"streams": streams}, oldest


def _store_network(network: Network) -> tuple[dict[str, Any], int]:
    table = {
        "x_shape": network.x_shape,
        "scale": network.scale,
        "order": network.order.tolist(),
        "classes": network.model.classes,
        "examples": None if network.examples is None else network.examples.tolist(),
        "layers": [_store_layer(*pair) for pair in zip(network.float_layers, network.layers, strict=True)],
    }
    has_curves = any(isinstance(layer.activation, Curve) for layer in network.float_layers)
    return table, 4 if has_curves or network.model.product_count > MAX_PRODUCTS else 3


def restore_weights(table: Any, n: int, problem: Problem, sequences: dict[str, tuple[int, ...]]) -> LayerChain:
    """The other arguments are the rest of the result, which must be what a fit gives."""
    if not isinstance(table, dict):
        raise InputError("expected an object")
    is_network = "layers" in table and "values" not in table
    encoding = "bipolar" if problem.encoding == "bipolar" else "unipolar"
    fitting = port_problem("network" if is_network else "weights", encoding, problem.range, problem.stream_ports)
    if problem != fitting or sequences != {"x": tuple(range(n))}:
        raise InputError("they need the problem of one input x, on a ramp")
    chain = _restore_network(table, n, problem) if is_network else _restore_kernel(table, n, problem)
    if not len(chain.needed[0]):
        raise InputError("streams: all are 0")
    return chain


def _restore_kernel(table: dict[str, Any], n: int, problem: Problem) -> Weights:
    is_window = _field(table, "tile") is not None
    values = _floats(table, "values")
    check_weights(values, n, is_window)
    texts = _array(table, "streams", str)
    if texts.shape != values.shape:
        raise InputError("streams: there must be one for each weight")
    _check_streams(texts, n, "")
    sums = 1 if is_window and values.ndim == 2 else len(values)
    offsets, bias = _field(table, "offsets"), _floats(table, "bias", (sums,)) if table.get("bias") else np.empty(0)
    if not isinstance(offsets, list) or len(offsets) != sums:
        raise InputError("offsets: there must be one for each channel of a window, or for each row of a matrix")
    x_range, z_range = port_ranges(problem)
    reach = MAX_OFFSET if len(bias) or problem.range or "input_ranges" in table else n * values.size * x_range.symmetric
    own = _own_ranges(table, problem, 0 if is_window else values.shape[1])
    weights = Weights(
        n=n,
        x_range=x_range,
        z_range=z_range,
        values=nested(values),
        tile=check_tile(table["tile"], values.shape) if is_window else None,
        streams=nested(np.array([int(text[::-1], 2) for text in texts.flat], object).reshape(values.shape)),
        offsets=tuple(whole("an offset", offset, -reach, reach) for offset in offsets),
        bias=nested(bias),
        stride=check_pair("stride", table.get("stride", (1, 1))),
        own_ranges=own,
        states_range=table.get("errors_in_units") is True,
    )
    if _field(table, "scale") != weights.scale:
        raise InputError(f"scale is given as {excerpt(table['scale'])}, but the largest weight is {weights.scale}")
    if weights.bits[weights.signs == 0].any():
        raise InputError("streams: a weight of 0 must have a stream of 0s")
    return weights


def _own_ranges(table: dict[str, Any], problem: Problem, size: int) -> tuple[Range, ...]:
    if "input_ranges" not in table:
        return ()
    with located("input_ranges"):
        if port_ranges(problem)[0] != UNIPOLAR:
            raise InputError("the problem gives x a range too")
        return tuple(map(check_range, _floats(table, "input_ranges", (size, 2))))


def _store_layer(meant: FloatLayer, layer: Layer) -> dict[str, Any]:
    signs = np.array(list(_SIGNS))[layer.signs + 1]
    return {
        "pool": meant.wiring.pool.T.tolist(),
        "windows": meant.wiring.windows.tolist(),
        "matrix": meant.matrix.tolist(),
        "bias": meant.bias.tolist(),
        **_store_activation(meant.activation),
        "offsets": layer.offsets.tolist(),
        "shifts": layer.shifts.tolist(),
        "limits": [layer.low, layer.high],
        "streams": np.char.add(signs, _texts(layer.bits)).tolist(),
    }


def _store_activation(activation: Activation) -> dict[str, Any]:
    if isinstance(activation, Clip):
        return {"clip": [end if math.isfinite(end) else None for end in (activation.low, activation.high)]}
    return {"activation": activation.name, "knots": activation.knots.tolist(), "values": activation.values.tolist()}


def _restore_activation(table: dict[str, Any], rows: int) -> Activation:
    if "knots" not in table:
        low, high = _array(table, "clip", int | float | None, (2,))
        return Clip(-math.inf if low is None else low, math.inf if high is None else high)
    name, knots = _field(table, "activation"), _floats(table, "knots", (None,))
    values = _floats(table, "values", (None, len(knots)))
    if not isinstance(name, str) or len(knots) < 2 or np.diff(knots).min() <= 0 or len(values) not in (1, rows):
        raise InputError("an activation has a name, ascending knots, and one row of values or one for each sum")
    return Curve(name, knots, values)


def _restore_network(table: dict[str, Any], n: int, problem: Problem) -> Network:
    shape = tuple(_ints(table, "x_shape", (None,), 1, 1 << 16).tolist())
    (x_range, z_range), stored = port_ranges(problem), _field(table, "layers")
    if not isinstance(stored, list) or not stored or math.prod(shape) > 1 << 16:
        raise InputError("expected a list of layers, on an input of at most 65536 numbers")
    inputs, meant = math.prod(shape), []
    layers: list[Layer] = []
    for number, each in enumerate(stored, 1):
        with located(f"layer {number}"):
            meant.append(_restore_float_layer(each, inputs))
            wiring = meant[-1].wiring.widened(layers[-1].offsets.size // inputs if layers else 1, inputs)
            layers.append(
                _restore_layer(each, meant[-1], wiring, n, gives_counts=number < len(stored) or bool(z_range))
            )
        inputs = meant[-1].bias.size
    scale, classes = _field(table, "scale"), _field(table, "classes")
    if not isinstance(scale, int | float) or not 0 < scale < 1e300:
        raise InputError(f"scale: expected a positive number, and found {excerpt(scale)}")
    classes = nested(_array(table, "classes", int | float | str, (None,))) if classes else ()
    model = FloatNetwork(shape, tuple(meant), _ints(table, "order", (None,), 0, inputs - 1), classes)
    examples = _ints(table, "examples", (None, math.prod(shape)), 0, n) if table.get("examples") else None
    network = Network(
        n=n,
        x_range=x_range,
        z_range=z_range,
        own_ranges=_own_ranges(table, problem, math.prod(shape)),
        differences_only=table.get("differences_only") is True,
        model=model,
        fitted=tuple(layers),
        score_scale=scale,
        examples=examples,
    )
    if network.product_count > MAX_PRODUCTS:
        raise InputError(f"it has {network.product_count} products, and the limit is {MAX_PRODUCTS}")
    return network


def _restore_float_layer(table: Any, inputs: int) -> FloatLayer:
    if not isinstance(table, dict):
        raise InputError("expected an object")
    pool = _ints(table, "pool", (None, None), 0, inputs - 1).T
    windows = _ints(table, "windows", (None, None), PADDING, len(pool) - 1)
    matrix = _floats(table, "matrix", (None, windows.shape[1]))
    if not matrix[:, (windows != PADDING).any(axis=0)].any():
        raise InputError("every weight is 0")
    bias = _floats(table, "bias", (len(matrix), len(windows)))
    return FloatLayer(Wiring(pool, windows), matrix, bias, _restore_activation(table, len(matrix)))


def _restore_layer(table: dict[str, Any], meant: FloatLayer, wiring: Wiring, n: int, *, gives_counts: bool) -> Layer:
    """A curve is built as several clipped lines, so its layer may have each of the model's rows several times."""
    check_stream_bits(meant.matrix.size, n)
    texts = _array(table, "streams", str, (None if isinstance(meant.activation, Curve) else len(meant.matrix), None))
    parts, rest = divmod(texts.shape[1], wiring.windows.shape[1])
    if rest or len(texts) % len(meant.matrix):
        raise InputError("streams: each weight must have the same number of them")
    _check_streams(texts, n, "[-0+]")
    codes = np.frombuffer("".join(texts.flat).encode(), np.uint8).reshape(*texts.shape, n + 1)
    signs = (codes[..., 0] == ord("+")).astype(np.int64) - (codes[..., 0] == ord("-"))
    bits = codes[..., 1:] - np.uint8(ord("0"))
    if bits[(signs == 0) | np.tile(meant.matrix == 0, np.array(signs.shape) // meant.matrix.shape)].any():
        raise InputError("streams: a weight of 0 must have a stream of 0s")
    least, most = (0, n) if gives_counts else (-MAX_OFFSET, MAX_OFFSET)
    low, high = (
        None if end is None and not gives_counts else whole("each of the limits", end, least, most)
        for end in _array(table, "limits", int | None, (2,))
    )
    if low is not None and high is not None and low > high:
        raise InputError("limits: the lower one comes first")
    offsets = _ints(table, "offsets", (len(signs), len(wiring.windows)), -MAX_OFFSET, MAX_OFFSET)
    shifts = _ints(table, "shifts", (len(signs),), -MAX_SHIFT, MAX_SHIFT)
    wiring = wiring.repeated(parts)
    return Layer(wiring=wiring, signs=signs, bits=bits, offsets=offsets, shifts=shifts, low=low, high=high)


def _texts(bits: NDArray[np.uint8]) -> NDArray[np.str_]:
    """`[row, term]` from `[row, term, clock]`."""
    return np.ascontiguousarray(bits + np.uint8(ord("0"))).view(f"S{bits.shape[2]}")[..., 0].astype(str)


def _check_streams(texts: NDArray[Any], n: int, prefix: str) -> None:
    if not all(map(re.compile(f"{prefix}[01]{{{n}}}").fullmatch, texts.flat)):
        raise InputError(f"streams: each must be {n} bits" + (", after its sign" if prefix else ""))


def _field(table: dict[str, Any], key: str) -> Any:
    if key not in table:
        raise InputError(f"the key {key!r} is missing")
    return table[key]


def _array(table: dict[str, Any], key: str, kind: Any, shape: tuple[int | None, ...] | None = None) -> NDArray[Any]:
    """An array of Python objects of one `kind`. In `shape`, None stands for any length."""
    stored = _field(table, key)
    try:
        array = np.array(stored, object)
    except ValueError:
        array = np.empty(0, object)
    if not (array.ndim and array.size and all(isinstance(cell, kind) for cell in array.ravel())):
        raise InputError(f"{key}: expected rows of one length, and found {excerpt(stored)}")
    if shape and (
        array.ndim != len(shape) or any(side not in (None, own) for side, own in zip(shape, array.shape, strict=True))
    ):
        raise InputError(f"{key}: the shape {array.shape} does not go with the rest")
    return array


def _floats(table: dict[str, Any], key: str, shape: tuple[int | None, ...] | None = None) -> Floats:
    array = _array(table, key, int | float, shape)
    if not all(abs(value) < 1e300 for value in array.ravel()):
        raise InputError(f"{key}: each must be a finite number")
    return array.astype(np.float64)


def _ints(table: dict[str, Any], key: str, shape: tuple[int | None, ...], least: int, most: int) -> Ints:
    array = _array(table, key, int, shape)
    if array.min() < least or array.max() > most:
        raise InputError(f"{key}: each must be a whole number from {least} to {most}")
    return array.astype(np.int64)
