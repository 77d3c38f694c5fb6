"""What each ONNX operator that computes does to a symbolic tensor, as ONNX's operator specification defines it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sngrtl.generators.models import Ints
from sngrtl.kernels.onnx.tensor import MAX_MODEL_PRODUCTS, ZERO, Tensor, check_size
from sngrtl.support.errors import InputError

_PADDED, _OVERHANG = -1, -2
"""Places in a window that are not in the tensor. `ceil_mode` lets a window hang over the end of the padding."""
BEFORE_A_BIAS = "before a bias"
"""An attribute that the tracer gives to a QuantizeLinear after which a constant is still to join the layer."""


@dataclass(frozen=True)
class OnnxNode:
    """One operator with its inputs, of which exactly one depends on the model's input. The rest are arrays or None."""

    inputs: list[Any]
    attributes: dict[str, Any]

    @property
    def x(self) -> Tensor:
        """The first input, which must be the one that varies."""
        if not isinstance(self.inputs[0], Tensor):
            raise InputError("its weights depend on the model's input, and must be constants")
        return self.inputs[0]

    def get(self, name: str, default: Any = None, place: int | None = None) -> Any:
        """A setting. Some are attributes in older operator sets, and the input at `place` in newer ones."""
        if place is not None and place < len(self.inputs) and self.inputs[place] is not None:
            return self.inputs[place]
        return self.attributes.get(name, default)


def _product(left: Any, right: Any) -> Tensor:
    """The matrix product of a tensor and a constant, in either order."""
    if not isinstance(left, Tensor):
        if len(right.shape) == 1:
            return _product(right, left.T)
        turned = _product(right.moved(right.entries.swapaxes(-1, -2)), left.T)
        return turned.moved(turned.entries.swapaxes(-1, -2)) if left.ndim > 1 else turned
    if right.ndim > 2 or left.shape[-1] != len(right):
        raise InputError(f"it multiplies the shape {left.shape} by {right.shape}, and only a plain matrix can be built")
    sums = left.weighted(left.entries.reshape(-1, len(right)), right.reshape(len(right), -1).T.astype(np.float64))
    return sums.moved(sums.entries.T.reshape(*left.shape[:-1], *right.shape[1:]))


def _gemm(node: OnnxNode) -> Tensor:
    factors = []
    for factor, flag in zip(node.inputs, ("transA", "transB"), strict=False):
        if node.get(flag):
            factors.append(factor.moved(factor.entries.T) if isinstance(factor, Tensor) else factor.T)
        else:
            factors.append(factor)
    if not any(isinstance(factor, Tensor) for factor in factors):
        raise InputError("only its bias depends on the model's input")
    return _product(*factors).scaled(node.get("alpha", 1.0), node.get("beta", 1.0) * node.get("C", 0.0, 2))


def _windows(node: OnnxNode, kernel: tuple[int, ...]) -> Ints:
    """`[batch, channel, position..., member]`: the places in the flattened input that a sliding window covers."""
    shape, axes = node.x.shape, len(kernel)
    if len(shape) != axes + 2:
        raise InputError(f"its window has {axes} axes, and its input has the shape {shape}")
    strides, dilations = node.get("strides", [1] * axes), node.get("dilations", [1] * axes)
    pads, mode = node.get("pads", [0] * 2 * axes), node.get("auto_pad", b"NOTSET")
    reaches = [(size - 1) * gap + 1 for size, gap in zip(kernel, dilations, strict=True)]
    padding, overhang, padded, covered = [(0, 0)] * 2, [(0, 0)] * 2, list(shape[:2]), [*shape[:2], *kernel]
    for axis, (side, reach, stride) in enumerate(zip(shape[2:], reaches, strides, strict=True)):
        before, after = pads[axis], pads[axes + axis]
        if mode.startswith(b"SAME"):
            total = max((math.ceil(side / stride) - 1) * stride + reach - side, 0)
            before = total // 2 if mode == b"SAME_UPPER" else total - total // 2
            after = total - before
        slack = before + side + after - reach
        last_start = math.ceil(slack / stride) * stride
        hangs = node.get("ceil_mode") and not mode.startswith(b"SAME") and last_start < before + side
        padding.append((before, after))
        overhang.append((0, last_start - slack if hangs else 0))
        padded.append(before + side + after + overhang[-1][1])
        covered.append((padded[-1] - reach) // stride + 1)
    check_size(math.prod(padded), "its padded input has {} numbers")
    check_size(math.prod(covered), "its windows cover {} places", 4 * MAX_MODEL_PRODUCTS)
    places = np.pad(np.arange(math.prod(shape)).reshape(shape), padding, constant_values=_PADDED)
    places = np.pad(places, overhang, constant_values=_OVERHANG)
    windows = np.lib.stride_tricks.sliding_window_view(places, reaches, axis=tuple(range(2, 2 + axes)))
    windows = windows[:, :, *(slice(None, None, step) for step in (*strides, *dilations))]
    return windows.reshape(*windows.shape[: 2 + axes], -1)


def _conv(node: OnnxNode) -> Tensor:
    x, weights, groups = node.x, node.inputs[1], node.get("group", 1)
    places = np.moveaxis(_windows(node, weights.shape[2:]), 1, -2)
    if weights.shape[1] * groups != x.shape[1]:
        raise InputError(f"its weights are for {weights.shape[1] * groups} channels, and its input has {x.shape[1]}")
    # A grouped convolution is a full one whose weights are 0 between the groups.
    check_size(weights.size * groups, "it has {} weights with the zeros between its groups")
    blocks = weights.reshape(groups, len(weights) // groups, 1, -1) * np.eye(groups)[:, None, :, None]
    matrix = blocks.reshape(len(weights), -1)
    entries = np.where(places < 0, ZERO, x.entries.ravel()[places.clip(0)])
    sums = x.weighted(entries.reshape(-1, matrix.shape[1]), matrix).scaled(
        shift=np.reshape(node.get("B", 0.0, 2), (-1, 1))
    )
    return sums.moved(np.moveaxis(sums.entries.reshape(len(matrix), *places.shape[:-2]), 0, 1))


def _average_pool(node: OnnxNode) -> Tensor:
    windows = _windows(node, tuple(node.get("kernel_shape")))
    counted = (windows >= (_PADDED if node.get("count_include_pad") else 0)).sum(axis=-1)
    return node.x.averaged(windows.clip(_PADDED), np.maximum(counted, 1))


def _max_pool(node: OnnxNode) -> Tensor:
    return node.x.maximum(_windows(node, tuple(node.get("kernel_shape"))))


def _along(x: Tensor, axes: list[int]) -> Ints:
    """The windows that cover the whole of these axes, each of which is left with a length of 1."""
    axes = sorted(axis % len(x.shape) for axis in axes)
    places = np.moveaxis(np.arange(x.entries.size).reshape(x.shape), axes, range(-len(axes), 0))
    return places.reshape(*(1 if axis in axes else side for axis, side in enumerate(x.shape)), -1)


def _mean(x: Tensor, windows: Ints) -> Tensor:
    return x.averaged(windows, np.full(windows.shape[:-1], windows.shape[-1]))


def _sum(x: Tensor, windows: Ints) -> Tensor:
    return x.averaged(windows, np.ones(windows.shape[:-1], np.int64))


def _reduce(node: OnnxNode, combine: Callable[[Tensor, Ints], Tensor]) -> Tensor:
    axes = [int(axis) for axis in node.get("axes", [], 1)]
    if not axes and not node.get("noop_with_empty_axes"):
        axes = list(range(len(node.x.shape)))
    reduced = combine(node.x, _along(node.x, axes))
    return reduced if node.get("keepdims", 1) else reduced.moved(reduced.entries.squeeze(tuple(axes)))


def _global_pool(node: OnnxNode, combine: Callable[[Tensor, Ints], Tensor]) -> Tensor:
    return combine(node.x, _along(node.x, list(range(2, len(node.x.shape)))))


def _batch_normalization(node: OnnxNode) -> Tensor:
    if node.get("training_mode"):
        raise InputError("it is in training mode: export the model for inference")
    per_channel = (-1, *[1] * (len(node.x.shape) - 2))
    scale, bias, mean, variance = (each.astype(np.float64).reshape(per_channel) for each in node.inputs[1:])
    gain = scale / np.sqrt(variance + node.get("epsilon", 1e-5))
    return node.x.scaled(gain, bias - mean * gain)


def _clip(node: OnnxNode) -> Tensor:
    """Some exporters write the largest float for an end that is open."""
    low, high = (np.asarray(end).item() for end in (node.get("min", -math.inf, 1), node.get("max", math.inf, 2)))
    return node.x.clipped(low if low > -1e30 else -math.inf, high if high < 1e30 else math.inf)


def _varying_first(node: OnnxNode) -> tuple[Tensor, Any]:
    if "axis" in node.attributes:
        raise InputError("it broadcasts as operator set 6 does, and could not be converted: export the model again")
    first, second = node.inputs if isinstance(node.inputs[0], Tensor) else node.inputs[::-1]
    return first, second.astype(np.float64)


def _add(node: OnnxNode) -> Tensor:
    x, constant = _varying_first(node)
    return x.scaled(shift=constant)


def _mul(node: OnnxNode) -> Tensor:
    x, constant = _varying_first(node)
    return x.scaled(constant)


def _sub(node: OnnxNode) -> Tensor:
    x, constant = _varying_first(node)
    return x.scaled(shift=-constant) if x is node.inputs[0] else x.scaled(-1.0, constant)


def _div(node: OnnxNode) -> Tensor:
    if node.inputs[1].dtype.kind in "iu":
        raise InputError("it divides whole numbers, and so rounds: cast the input to floating point first")
    x, constant = _varying_first(node)
    return x.scaled(1 / constant)


def _linear(node: OnnxNode) -> Tensor:
    """scikit-learn's linear models."""
    if node.get("post_transform", b"NONE") != b"NONE":
        raise InputError(f"it ends in {node.get('post_transform').decode()}: export it without its post_transform")
    matrix = np.reshape(node.get("coefficients"), (node.get("targets", 1), -1))
    return _product(node.x.moved(np.atleast_2d(node.x.entries)), matrix.T).scaled(shift=node.get("intercepts", 0.0))


def _quantization(node: OnnxNode) -> tuple[Any, Any]:
    """The scale and the zero point, shaped for their axis."""
    if node.get("block_size"):
        raise InputError("it quantizes in blocks, which only weights may be")
    shape = [-1 if axis == node.get("axis", 1) % len(node.x.shape) else 1 for axis in range(len(node.x.shape))]
    return node.inputs[1].astype(np.float64).reshape(shape), np.reshape(node.get("", 0, 2), shape).astype(np.float64)


def _quantize(node: OnnxNode) -> Tensor:
    """The rounding is left out. Saturation is kept where a layer can take it in, since it often stands for a ReLU."""
    from onnx import helper

    x, (scale, zero) = node.x, _quantization(node)
    stated = helper.tensor_dtype_to_np_dtype(node.get("output_dtype") or helper.TensorProto.UINT8)
    dtype = node.get("", np.zeros(1, stated), 2).dtype
    if x.are_operands() and scale.size == 1 and dtype.kind in "iu" and not node.get(BEFORE_A_BIAS):
        word = np.iinfo(dtype)
        x = x.clipped(*(float((end - zero.item()) * scale.item()) for end in (word.min, word.max)))
    return x.scaled(1 / scale, zero)


def _dequantize(node: OnnxNode) -> Tensor:
    scale, zero = _quantization(node)
    return node.x.scaled(scale, -zero * scale)


def _scaler(node: OnnxNode) -> Tensor:
    gain = np.array(node.get("scale", [1.0]))
    return node.x.scaled(gain, -gain * node.get("offset", [0.0]))


def _dropout(node: OnnxNode) -> Tensor:
    if node.get("training_mode", False, 2):
        raise InputError("it is in training mode: export the model for inference")
    return node.x


OPERATORS: dict[str, Callable[[OnnxNode], Tensor]] = {
    "Gemm": _gemm,
    "MatMul": lambda node: _product(*node.inputs),
    "Conv": _conv,
    "Add": _add,
    "Sub": _sub,
    "Mul": _mul,
    "Div": _div,
    "Neg": lambda node: node.x.scaled(-1.0),
    "LinearRegressor": _linear,
    "QuantizeLinear": _quantize,
    "DequantizeLinear": _dequantize,
    "Imputer": lambda node: node.x,  # it replaces only what is missing, and no count is
    "Scaler": _scaler,
    "BatchNormalization": _batch_normalization,
    "Dropout": _dropout,
    "Relu": lambda node: node.x.clipped(0.0, math.inf),
    "Clip": _clip,
    "AveragePool": _average_pool,
    "GlobalAveragePool": lambda node: _global_pool(node, _mean),
    "ReduceMean": lambda node: _reduce(node, _mean),
    "ReduceSum": lambda node: _reduce(node, _sum),
    "MaxPool": _max_pool,
    "GlobalMaxPool": lambda node: _global_pool(node, Tensor.maximum),
    "ReduceMax": lambda node: _reduce(node, Tensor.maximum),
}
