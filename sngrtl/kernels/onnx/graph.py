"""Loads an ONNX model as a plain graph, and has ONNX's own tools size and run any part of it."""

import contextlib
import copy
import functools
import graphlib
import math
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sngrtl.datafiles.numbers import Array
from sngrtl.support.errors import InputError, excerpt, located
from sngrtl.support.files import MEGABYTE, read_bytes

_MAX_FILE = 1024 * MEGABYTE
_OLDEST_OPSET, _IR_VERSION = 7, 10
"""onnxruntime has no operators from older sets, and every release that we take reads this version of the format."""
FLOAT_TYPES = {1: 2**-23, 10: 2**-10, 11: 2**-23, 16: 2**-7}
"""ONNX's codes for FLOAT, FLOAT16, DOUBLE and BFLOAT16, and the precision that we expect of each."""
_BOILERPLATE = re.compile(
    r"^\[ONNXRuntimeError\] : \d+ : \w+ : |Non-zero status .*? Message: |/\S+:\d+ .*? was false\. "
)
"""What onnxruntime's messages say of its own source code."""
_SMALL = 64
"""The most entries of a constant whose values may decide a shape."""


@dataclass(frozen=True)
class OnnxGraph:
    nodes: list[Any]
    """Each comes after those that it reads."""
    constants: dict[str, Array]
    inputs: dict[str, Any]
    """Each input's `TypeProto.Tensor`."""
    outputs: list[str]
    opsets: dict[str, int]

    def needed_for(self, names: Iterable[str]) -> list[Any]:
        """The nodes from which these values come, in order."""
        wanted, needed = set(names), []
        for node in reversed(self.nodes):
            if wanted.intersection(filter(None, node.output)):
                wanted.update(node.input)
                needed.append(node)
        return needed[::-1]

    def following(self, names: Iterable[str]) -> set[str]:
        """These values, and all that are computed from them. What takes only their shape or their type is not."""
        found = set(names)
        for node in self.nodes:
            if found.intersection(operands(node)):
                found.update(filter(None, node.output))
        return found


def operands(node: Any) -> list[str]:
    """The inputs whose values a node reads."""
    return list(node.input[: {"Shape": 0, "Size": 0, "CastLike": 1}.get(node.op_type)])


def attributes(node: Any) -> dict[str, Any]:
    from onnx import helper

    return {each.name: helper.get_attribute_value(each) for each in node.attribute}


def load(source: Any, name: str) -> OnnxGraph:
    """The graph of a file, or of an `onnx.ModelProto`, which is left as it is. Errors call it `name`."""
    import onnx

    model, folder = onnx.ModelProto(), ""
    if isinstance(source, onnx.ModelProto):
        model.CopyFrom(source)
    else:
        data, folder = read_bytes(source, _MAX_FILE), os.path.dirname(os.path.abspath(source))
        with contextlib.suppress(Exception):  # protobuf's errors have no public base class in onnx
            model = onnx.load_model_from_string(data)
    with located(name):
        return _plain(model, folder)


def _plain(model: Any, folder: str) -> OnnxGraph:
    import onnx.inliner
    import onnx.version_converter

    if not model.graph.node:
        raise InputError("it is not an ONNX model: export one with torch.onnx.export, tf2onnx or skl2onnx")
    for each in (*model.opset_import, *model.graph.node):
        each.domain = "" if each.domain == "ai.onnx" else each.domain
    nodes = _in_order(model.graph.node)
    del model.graph.node[:]
    model.graph.node.extend(nodes)
    model.ir_version = _IR_VERSION
    # Where onnx cannot rewrite a model, the operator that stands in its way is refused by name later.
    with contextlib.suppress(Exception):
        model = onnx.inliner.inline_local_functions(model) if model.functions else model
        if any(not each.domain and each.version < _OLDEST_OPSET for each in model.opset_import):
            model = _with_aligned_axes(model)
            model = onnx.version_converter.convert_version(model, _OLDEST_OPSET)
    graph = model.graph
    if 4 * sum(math.prod(tensor.dims) for tensor in graph.initializer) > _MAX_FILE:
        raise InputError(f"its weights take more than the limit of {_MAX_FILE // MEGABYTE} MB")
    constants = {tensor.name: _array(tensor, folder) for tensor in graph.initializer}
    inputs = {each.name: each.type.tensor_type for each in graph.input if each.name not in constants}
    opsets = {"": _OLDEST_OPSET} | {each.domain: each.version for each in model.opset_import}
    return OnnxGraph(list(graph.node), constants, inputs, [each.name for each in graph.output], opsets)


def _with_aligned_axes(model: Any) -> Any:
    """Before operator set 7, a node says along which axis it broadcasts. onnx's converter gets most axes wrong."""
    from onnx import helper, shape_inference

    model = shape_inference.infer_shapes(model)
    graph = model.graph
    ranks = {each.name: len(each.type.tensor_type.shape.dim) for each in (*graph.input, *graph.value_info)}
    ranks |= {tensor.name: len(tensor.dims) for tensor in graph.initializer}
    for place, node in reversed(list(enumerate(graph.node))):
        given = attributes(node)
        if node.op_type == "PRelu" or (given.get("broadcast") and "axis" in given):
            axes = list(range(ranks[node.input[1]], ranks[node.input[0]] - given.get("axis", 1)))
            inputs = [node.input[0], f"{node.output[0]} aligned" if axes else node.input[1]]
            broadcast = {"broadcast": 1} if "broadcast" in given else {}
            before = helper.make_node("Unsqueeze", node.input[1:], inputs[1:], axes=axes or [0])
            node.CopyFrom(helper.make_node(node.op_type, inputs, node.output, node.name, **broadcast))
            if axes:
                graph.node.insert(place, before)
    return model


def _in_order(nodes: Sequence[Any]) -> list[Any]:
    """keras2onnx writes nodes out of order, and runtimes accept that."""
    makers = {name: place for place, node in enumerate(nodes) for name in node.output if name}
    earlier = {place: [makers[name] for name in node.input if name in makers] for place, node in enumerate(nodes)}
    if all(each < place for place, read in earlier.items() for each in read):
        return list(nodes)
    try:
        return [nodes[place] for place in graphlib.TopologicalSorter(earlier).static_order()]
    except graphlib.CycleError:
        raise InputError("its operators form a loop, and a network keeps no state") from None


def _array(tensor: Any, folder: str) -> Array:
    from onnx import numpy_helper

    try:
        return np.asarray(numpy_helper.to_array(tensor, folder))
    except Exception as error:  # onnx raises many kinds, one of them for a missing file of weights
        raise InputError(f"cannot read the tensor {excerpt(tensor.name)}: {error}") from None


def _model(
    nodes: Sequence[Any], constants: Mapping[str, Array], inputs: list[Any], outputs: Iterable[str], opsets: Any
) -> Any:
    from onnx import helper, numpy_helper

    read = {name for node in nodes for name in node.input}
    tensors = [numpy_helper.from_array(array, name) for name, array in constants.items() if name in read]
    graph = helper.make_graph(nodes, "part", inputs, list(map(helper.make_empty_tensor_value_info, outputs)), tensors)
    for node in graph.node:
        node.name = ""  # onnxruntime rejects two nodes of one name
    imports = [helper.make_opsetid(domain, version) for domain, version in opsets.items()]
    return helper.make_model(graph, opset_imports=imports, ir_version=_IR_VERSION)


def _declared(name: str, dtype: Any, shape: Sequence[int] | None = None) -> Any:
    from onnx import helper

    return helper.make_tensor_value_info(name, helper.np_dtype_to_tensor_dtype(dtype), shape)


def output_size(node: Any, inputs: Mapping[str, Array], opsets: Mapping[str, int]) -> int:
    """How many numbers a node gives for these inputs, by ONNX's shape inference. An unknown side counts as 1."""
    from onnx import shape_inference

    small = {name: array for name, array in inputs.items() if array.size <= _SMALL}
    large = [_declared(name, array.dtype, array.shape) for name, array in inputs.items() if name not in small]
    outputs = shape_inference.infer_shapes(_model([node], small, large, filter(None, node.output), opsets)).graph.output
    return sum(math.prod(max(side.dim_value, 1) for side in each.type.tensor_type.shape.dim) for each in outputs)


class Runner:
    """Runs nodes in onnxruntime. Where that has no kernel, as for a Conv of doubles, ONNX's reference stands in."""

    def __init__(
        self,
        nodes: Sequence[Any],
        constants: Mapping[str, Array],
        inputs: Mapping[str, Any],
        outputs: Sequence[str],
        opsets: Mapping[str, int],
    ) -> None:
        """`inputs` has NumPy's type for each input."""
        declared = [_declared(name, dtype) for name, dtype in inputs.items()]
        self.model = _model(nodes, constants, declared, outputs, opsets)
        self.name = "onnxruntime"
        self._session: Any = None

    def __call__(self, feeds: Mapping[str, Array]) -> list[Any]:
        from onnx.reference import ReferenceEvaluator

        try:  # neither library has a base class for its errors
            self._session = self._session or _session(_within_reach(self.model))
            return list(self._session.run(None, feeds))
        except Exception as error:
            reason = _BOILERPLATE.sub("", " ".join(str(error).split()))
        with contextlib.suppress(Exception):
            reference: Any = ReferenceEvaluator(self.model)
            results = list(reference.run(None, dict(feeds)))
            self.name = "ONNX's reference evaluator"
            return results
        raise InputError(f"onnxruntime cannot run it: {reason[:400]}")


def _within_reach(model: Any) -> Any:
    """Operator sets newer than onnxruntime's add operators and types, and leave the others' meaning as it is."""
    older = copy.deepcopy(model)
    for each in older.opset_import:
        each.version = each.version if each.domain else min(each.version, _newest_opset())
    return older


def _session(model: Any) -> Any:
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
    options.intra_op_num_threads, options.log_severity_level = 1, 4  # 4 prints only what is fatal
    return onnxruntime.InferenceSession(model.SerializeToString(), options, ["CPUExecutionProvider"])


@functools.cache
def _newest_opset() -> int:
    """onnxruntime does not say which it is, and onnx is often a release ahead of it."""
    from onnx import defs, helper

    for version in range(defs.onnx_opset_version(), _OLDEST_OPSET, -1):
        with contextlib.suppress(Exception):
            node = helper.make_node("Identity", ["x"], ["y"])
            _session(_model([node], {}, [_declared("x", np.dtype("f"))], ["y"], {"": version}))
            return version
    return _OLDEST_OPSET
