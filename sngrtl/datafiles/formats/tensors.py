"""Reads the constant tensors of an ONNX model, which hold its weights and biases."""

import os
from typing import Any

import numpy as np

from sngrtl.datafiles.formats.binary import check_size, reading
from sngrtl.datafiles.numbers import Numbers, outputs_first
from sngrtl.support.errors import InputError

_QUANTIZED = ("DequantizeLinear", "QLinearConv", "QLinearMatMul", "ConvInteger", "MatMulInteger")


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
        found = {}
        for name, tensor in tensors.items():
            values = onnx.numpy_helper.to_array(tensor, os.path.dirname(os.path.abspath(path)))
            if values.dtype.kind == "V":  # bfloat16 and the other narrow types
                values = values.astype(np.float32)
            found[name] = _as_used(Numbers(values), name, [node for node in graph.node if name in node.input])
    return found


def _as_used(numbers: Numbers, name: str, readers: list[Any]) -> Numbers:
    """The nodes that read a tensor show which of its axes runs over the outputs, and whether it is scaled."""
    for node in readers:
        settings = {each.name: each for each in node.attribute}
        is_right_operand = list(node.input[1:2]) == [name]
        if node.op_type in _QUANTIZED:
            return numbers.doubting(f"{node.op_type} gives this tensor a scale and a zero point, which were left out")
        if node.op_type in ("MatMul", "Gemm") and is_right_operand and numbers.values.ndim == 2:
            if "alpha" in settings and settings["alpha"].f != 1:
                numbers = numbers.doubting(f"Gemm multiplies it by {settings['alpha'].f:g}, which was left out")
            if "transB" in settings and settings["transB"].i:
                return numbers
            return outputs_first(numbers, f"the model's {node.op_type}")
    return numbers
