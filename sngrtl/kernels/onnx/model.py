"""`read_model`: finds the part of a graph that computes, and its batch axis, and has that part traced."""

import contextlib
import dataclasses
import importlib.util
import math
import os
from typing import Any

import numpy as np

from sngrtl.kernels.onnx import heads
from sngrtl.kernels.onnx.check import Model
from sngrtl.kernels.onnx.graph import OnnxGraph, load
from sngrtl.kernels.onnx.tensor import check_size
from sngrtl.kernels.onnx.tracing import Tracer
from sngrtl.support.errors import InputError, excerpt, located

_SUPPORTED = (
    "A network may have Gemm, MatMul, Conv, arithmetic with constants, BatchNormalization, activations of one value, "
    "average and max pooling, operators that only reshape or pad, and a final Softmax"
)


def read_model(source: Any) -> Model:
    """The network in a file or an `onnx.ModelProto`. Its `check` is to be called with the user's data."""
    if missing := [name for name in ("onnx", "onnxruntime") if not importlib.util.find_spec(name)]:
        raise InputError(f"reading an ONNX model needs {missing[0]}, of the `onnx` extra: pip install 'sngrtl[onnx]'")
    import onnx

    if not isinstance(source, str | os.PathLike | onnx.ModelProto):
        raise InputError(f"the model must be an ONNX file or an onnx.ModelProto, not {excerpt(source)}")
    name = "the model" if isinstance(source, onnx.ModelProto) else os.fspath(source)
    graph = load(source, name)
    with located(name):
        graph, remarks = _computing_part(graph)
    sides = [[max(side.dim_value, 0) for side in tensor.shape.dim] for tensor in graph.inputs.values()]  # 0 is open
    batch = max((shape[0] if len(shape) > 1 else 1 for shape in sides), default=1) or None
    try:
        return _read(name, graph, remarks, batch, is_batch=True)
    except InputError:
        # A first axis of a fixed size is a batch unless the model mixes its rows.
        if batch and batch > 1:
            with contextlib.suppress(InputError):
                remark = f"The input's first axis is no batch, so one input has all {batch} of its rows."
                return _read(name, graph, [*remarks, remark], 1, is_batch=False)
        raise


def _read(name: str, graph: OnnxGraph, remarks: list[str], batch: int | None, is_batch: bool) -> Model:
    with located(name), np.errstate(all="ignore"):  # what is not finite is refused at the end
        tracer = Tracer(graph, batch or 1, is_batch)
        network, scores, more = tracer.read()
        check_size((batch or 1) * math.prod(network.x_shape), "a batch of its inputs has {} numbers")
    model = Model(name, network, remarks + more, graph, tracer.ports, batch, scores)
    if batch and batch > 1:
        trial = np.random.default_rng(0).random((batch, math.prod(network.x_shape)))
        is_whole = any(port.dtype.kind in "biu" for port in tracer.ports.values())
        dataclasses.replace(model, remarks=[]).check(trial.round() if is_whole else trial)
    return model


def _computing_part(graph: OnnxGraph) -> tuple[OnnxGraph, list[str]]:
    """The graph without what no output reads, and without outputs that have nothing to do with its layers."""
    graph = heads.with_scores(graph)
    varying = graph.following(graph.inputs)
    hidden = [heads.scores_of(node) for node in graph.needed_for(graph.outputs) if node.op_type == "LinearClassifier"]
    nodes = graph.needed_for([*graph.outputs, *hidden])
    head, known = heads.head_values(dataclasses.replace(graph, nodes=nodes), varying), heads.TRACED
    refused = dict.fromkeys(
        f"{node.domain}.{node.op_type}" if is_custom else node.op_type
        for node in nodes
        if (is_custom := node.domain not in ("", "ai.onnx.ml"))
        or any(attribute.HasField("g") for attribute in node.attribute)
        or node.op_type.startswith("Random")
        or (node.output[0] in varying - head and node.op_type not in known)
    )
    if refused:
        subject = "the operator" if len(refused) == 1 else "the operators"
        raise InputError(f"{subject} {', '.join(refused)} cannot be built. {_SUPPORTED}")
    sums = [node.output[0] for node in nodes if node.op_type in heads.WEIGHTED and node.output[0] in varying]
    if not graph.following(sums).intersection([*graph.outputs, *hidden]):
        raise InputError("no output comes from a layer with weights: Gemm, MatMul or Conv")
    live = graph.following(name for node in graph.needed_for(sums) for name in node.input if name in graph.inputs)
    outputs = [name for name in graph.outputs if name in live]
    nodes = graph.needed_for([*outputs, *hidden])
    inputs = {name: each for name, each in graph.inputs.items() if any(name in node.input for node in nodes)}
    remarks = []
    if idle := [name for name in (*graph.inputs, *graph.outputs) if name not in (*inputs, *outputs)]:
        remarks.append(f"No layer reads or gives {', '.join(map(excerpt, idle))}, so that is left out.")
    if len(inputs) > 1:
        remarks.append(f"x holds the model's inputs in this order: {', '.join(map(excerpt, inputs))}.")
    return dataclasses.replace(graph, nodes=nodes, inputs=inputs, outputs=outputs), remarks
