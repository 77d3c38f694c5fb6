"""Divides a model into the network that is built, and the head of a classifier, which is dropped.

A head makes probabilities and labels of the scores. Exporters write that in many ways, and none of it is traced.
"""

import dataclasses
from typing import Any

import numpy as np

from sngrtl.kernels.onnx.curves import CURVES
from sngrtl.kernels.onnx.graph import OnnxGraph, attributes
from sngrtl.kernels.onnx.operators import OPERATORS
from sngrtl.support.errors import InputError

WEIGHTED = ("Gemm", "MatMul", "Conv", "LinearRegressor")
MOVES = (
    *("Identity", "Flatten", "Reshape", "Transpose", "Squeeze", "Unsqueeze", "DepthToSpace", "SpaceToDepth"),
    *("Pad", "Slice", "Split", "Gather", "ArrayFeatureExtractor", "Expand", "Tile"),
)
"""These only move elements about, so onnxruntime runs them on the symbolic tensor's entries."""
KEEPS = ("Cast", "QuantizeLinear", "DequantizeLinear", "Normalizer", "Log", "Exp")
"""Each of these leaves a probability in its place."""
TRACED = (*OPERATORS, *MOVES, *CURVES, "Cast", "CastLike", "Concat")
SOFTMAX = ("Softmax", "LogSoftmax")
PROBABILITIES = (*SOFTMAX, "Sigmoid")
LABELLING = ("ArgMax", "TopK", "ZipMap", "LinearClassifier")
AFTER_PROBABILITIES = (*MOVES, *KEEPS, *LABELLING, "Binarizer", "Greater", "GreaterOrEqual", "Round")
_NORMALISING = ("ReduceSum", "ReduceMax")
"""In a model that gives labels, these normalise the scores or pick the best one."""
_BINARY = ("Sub", "Concat", "Abs", "ReduceSum", "Div")
"""skl2onnx makes the probabilities of two classes from a Sigmoid with these."""


def with_scores(graph: OnnxGraph) -> OnnxGraph:
    """The graph in which each LinearClassifier also reads its scores, from a node that it would otherwise hide."""
    from onnx import helper

    nodes = []
    for node in graph.nodes:
        if node.op_type == "LinearClassifier":
            given = attributes(node)
            rows = len(given.get("intercepts", class_names(node)))
            if not rows or not given.get("coefficients") or len(given["coefficients"]) % rows:
                raise InputError("its LinearClassifier does not have a row of coefficients for each class")
            parts = (
                np.reshape(given["coefficients"], (rows, -1)),
                np.array(given.get("intercepts", [0.0] * rows)),
            )
            if rows == 2 and not any(part.sum(axis=0).any() for part in parts):  # one score and its negative
                parts = parts[0][1:], parts[1][1:]
            linear = {"coefficients": parts[0].ravel(), "intercepts": parts[1], "targets": len(parts[1])}
            scores = helper.make_node("LinearRegressor", node.input, [scores_of(node)], node.name, None, node.domain)
            scores.attribute.extend(helper.make_attribute(name, value) for name, value in linear.items())
            nodes.append(scores)
        nodes.append(node)
    return dataclasses.replace(graph, nodes=nodes)


def scores_of(classifier: Any) -> str:
    return f"the scores of {classifier.output[0]}"


def class_names(node: Any) -> list[Any]:
    """The classes that a ZipMap or a LinearClassifier lists."""
    return next((value for name, value in attributes(node).items() if name.startswith("classlabels")), [])


def is_labelled(graph: OnnxGraph) -> bool:
    return any(node.op_type in LABELLING for node in graph.nodes)


def head_values(graph: OnnxGraph, varying: set[str]) -> set[str]:
    """The values that come after the scores. In a model that gives labels, they may start at any final operator."""
    labelled, nodes = is_labelled(graph), [node for node in graph.nodes if node.output[0] in varying]
    sums = [node.output[0] for node in nodes if node.op_type in WEIGHTED]
    late, starts = graph.following(sums) - {node.output[0] for node in graph.needed_for(sums)}, []
    exponents = {node.input[0] for node in nodes if node.op_type == "Exp"}  # as in a Sigmoid that is spelled out
    for node in nodes:
        is_late, is_traced = node.output[0] in late, node.op_type in TRACED and node.op_type not in _NORMALISING
        is_traced = is_traced and not (node.op_type in ("Mul", "Neg") and node.output[0] in exponents)
        if node.op_type in (*SOFTMAX, *LABELLING) or (labelled and is_late and not is_traced):
            starts += node.output
        elif node.op_type == "Sigmoid" and is_late:
            later = graph.following(node.output) - set(node.output)
            allowed = (*AFTER_PROBABILITIES, *(_BINARY if labelled else ()))
            if all(each.op_type in allowed for each in nodes if each.output[0] in later):
                starts += node.output
    return graph.following(starts)
