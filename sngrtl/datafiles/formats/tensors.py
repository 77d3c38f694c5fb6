"""Reads the constant tensors of an ONNX model, which hold its weights and biases."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from sngrtl.datafiles.formats.binary import check_size, reading
from sngrtl.datafiles.numbers import Numbers, outputs_first
from sngrtl.support.errors import InputError

_QUANTIZED = ("DequantizeLinear", "QLinearConv", "QLinearMatMul", "ConvInteger", "MatMulInteger")
_RIGHT_OPERAND = {"MatMul": 1, "Gemm": 1, "MatMulInteger": 1, "QLinearMatMul": 3}


def read_tensors(data: bytes, path: str, limit: int) -> dict[str, Numbers]:
    """The initializers and constants by name. Large ones may lie in a file beside the model at `path`."""
    try:
        import onnx
    except ImportError:
        raise InputError("reading an ONNX file needs the `onnx` extra: pip install 'sngrtl[onnx]'") from None
    with reading("ONNX"):
        graph = onnx.load_model_from_string(data).graph
        tensors = {tensor.name: tensor for tensor in graph.initializer}
        for node in graph.node:
            if node.op_type == "Constant" and node.attribute[0].name == "value":
                tensors[node.output[0]] = node.attribute[0].t
        check_size(sum(4 * int(np.prod(tensor.dims)) for tensor in tensors.values()), limit)
        found, constants = {}, set(tensors)
        for node in graph.node:
            if constants.issuperset(filter(None, node.input[: 1 if node.op_type == "CastLike" else None])):
                constants.update(node.output)
        for name, tensor in tensors.items():
            values = onnx.numpy_helper.to_array(tensor, os.path.dirname(os.path.abspath(path)))
            if values.dtype.kind == "V":  # bfloat16 and the other narrow types
                values = values.astype(np.float32)
            found[name] = _as_used(Numbers(values), name, graph.node, constants)
    return found


def _as_used(numbers: Numbers, name: str, nodes: Sequence[Any], constants: set[str], turned: bool = False) -> Numbers:
    """The product that a tensor reaches, through any operators on constants, shows which axis runs over the outputs."""
    for node in (node for node in nodes if name in node.input):
        kind, settings = node.op_type, {each.name: each for each in node.attribute}
        if kind in _QUANTIZED:
            numbers = numbers.doubting(f"{kind} gives this tensor a scale and a zero point, which were left out")
        if kind in _RIGHT_OPERAND and node.input[_RIGHT_OPERAND[kind]] == name and numbers.values.ndim == 2:
            if "alpha" in settings and settings["alpha"].f != 1:
                numbers = numbers.doubting(f"Gemm multiplies it by {settings['alpha'].f:g}, which was left out")
            is_outputs_first = bool("transB" in settings and settings["transB"].i) != turned
            return numbers if is_outputs_first else outputs_first(numbers, f"the model's {kind}")
        if node.output[0] in constants and kind not in ("Shape", "Size"):
            if kind not in ("Cast", "CastLike", "Identity", "Transpose", "Reshape", "Unsqueeze", *_QUANTIZED):
                numbers = numbers.doubting(f"the model's {kind} changes this tensor, which was left out")
            turns = kind == "Transpose" and ("perm" not in settings or list(settings["perm"].ints) == [1, 0])
            if kind != "Reshape":  # what follows says nothing of this tensor's axes
                return _as_used(numbers, node.output[0], nodes, constants - {node.output[0]}, turned != turns)
        if kind in _QUANTIZED:
            break
    return numbers
