"""Runs a model's graph once, for one row of data, on a symbolic input, and finds the scores among its values."""

import dataclasses
import math
from typing import Any, Literal, NamedTuple

import numpy as np

from sngrtl.datafiles.numbers import Array
from sngrtl.design import MAX_OPERANDS
from sngrtl.generators.models import Ints
from sngrtl.kernels.onnx import curves, heads
from sngrtl.kernels.onnx.check import ModelInput, Scores
from sngrtl.kernels.onnx.graph import FLOAT_TYPES, OnnxGraph, Runner, attributes, operands, output_size
from sngrtl.kernels.onnx.operators import BEFORE_A_BIAS, OPERATORS, OnnxNode
from sngrtl.kernels.onnx.tensor import MAX_MODEL_PRODUCTS, MAX_TENSOR, Tensor, check_size, joined
from sngrtl.layers.network import FloatNetwork
from sngrtl.support.errors import InputError, excerpt, located

_MAX_VARYING = 2 * MAX_MODEL_PRODUCTS
"""The most numbers in a tensor that depends on the input. Each takes several entries in its tables."""
_MAX_MADE = 4 * MAX_TENSOR
"""The most numbers that all of a model's nodes give, for one row of data."""


class _Dropped(NamedTuple):
    """A value in a classifier's head, and the operator that the head began with."""

    operator: str
    source: str = ""
    places: Ints | None = None
    """For probabilities, the place of each one's score in the tensor `source`."""


class Tracer:
    """A value is a constant array, `Tensor`, or `_Dropped`."""

    def __init__(self, graph: OnnxGraph, batch: int, is_batch: bool) -> None:
        self.graph = graph
        self.batch = batch
        """The batch size that the model was exported with, which its constant shapes may hold."""
        self.ports = {name: _port(name, tensor, is_batch) for name, tensor in graph.inputs.items()}
        self.values: dict[str, Any] = {"": None, **graph.constants}
        self.varying = graph.following(graph.inputs)
        self.head = heads.head_values(graph, self.varying)
        self.runs = curves.find_runs(graph, self.varying - self.head)
        self.dropped: dict[str, str] = {}
        """The tensors that the head reads, each with the operator that says most of it."""
        self.classes: list[Any] = []
        self.made = 0

    def read(self) -> tuple[FloatNetwork, list[Scores], list[str]]:
        """The network, the tensors that its scores stand for, and remarks for the user."""
        sizes = [math.prod(port.shape) for port in self.ports.values()]
        check_size(sum(sizes), "its input has {} numbers", MAX_OPERANDS)
        x = Tensor.after((), (sum(sizes),))
        for (name, port), entries in zip(self.ports.items(), np.split(x.entries, np.cumsum(sizes)), strict=False):
            self.values[name] = x.moved(entries.reshape(port.shape))
        for node in self._steps():
            with located(f"{node.op_type} {excerpt(node.name or node.output[0])}"):
                self.values.update(zip(filter(None, node.output), self._run(node), strict=False))
        scores, parts = zip(*self._scores(), strict=True)
        with located("giving its outputs"):
            layers, order = joined(parts, lambda entries: np.concatenate(entries, axis=None)).finished()
        if not all(np.isfinite(array).all() for layer in layers for array in (layer.matrix, layer.bias)):
            raise InputError("a weight or a bias is not a finite number")
        if not all(layer.matrix.any() for layer in layers):
            raise InputError("every weight is 0 in one of its layers")
        check_size(len(order), "its output has {} numbers", MAX_OPERANDS)
        shape = next(iter(self.ports.values())).shape if len(sizes) == 1 else x.shape
        head: Literal["Softmax", "Sigmoid"] | None = None
        is_one_set = len(scores) == 1 or len(self.classes) == len(order)
        is_per_position = np.count_nonzero(np.array(scores[0].shape) > 1) > 1  # as in a segmentation
        if self.dropped and is_one_set and ("Sigmoid" in self.dropped.values() or not is_per_position):
            has_one_class = any(node.op_type in ("ArgMax", "TopK", "LinearClassifier") for node in self.graph.nodes)
            is_sigmoid = "Sigmoid" in self.dropped.values() and not has_one_class
            head = "Sigmoid" if is_sigmoid or len(order) == 1 else "Softmax"
        classes = tuple(each.decode(errors="replace") if isinstance(each, bytes) else each for each in self.classes)
        network = FloatNetwork(shape[1:] if shape[0] == 1 < len(shape) else shape, layers, order, classes, head)
        check_size(network.product_count, "it has {} products", MAX_MODEL_PRODUCTS)
        return network, list(scores), self._remarks(scores, is_one_set)

    def _steps(self) -> list[Any]:
        """The nodes to run. A curve's run becomes one node, and a LinearClassifier reads its scores."""
        from onnx import helper

        nodes = []
        for node in self.graph.nodes:
            if node.output[0] in self.runs:
                start, run = self.runs[node.output[0]]
                constants = {name: None for each in run for name in each.input if name and name not in self.varying}
                nodes.append(helper.make_node(curves.name_of(run), [start, *constants], node.output, node.name))
            elif node.op_type == "LinearClassifier":
                nodes.append(helper.make_node(node.op_type, [heads.scores_of(node)], node.output, node.name))
                nodes[-1].attribute.extend(node.attribute)
            else:
                nodes.append(node)
        return dataclasses.replace(self.graph, nodes=nodes).needed_for(self.graph.outputs)

    def _run(self, node: Any) -> list[Any]:
        from onnx import shape_inference

        if missing := [name for name in node.input if name not in self.values]:
            raise InputError(f"it reads {excerpt(missing[0])}, which no supported operator before it gives")
        inputs = [self.values[name] for name in node.input]
        try:
            if node.output[0] in self.head or any(isinstance(value, _Dropped) for value in inputs):
                return self._in_head(node, inputs)
            if node.output[0] in self.runs:
                return [self._curve(node, inputs[0])]
            if any(isinstance(self.values[name], Tensor) for name in operands(node)):
                return self._trace(node, inputs)
            return self._evaluate(node, [each.entries if isinstance(each, Tensor) else each for each in inputs])
        except InputError:
            raise
        except (
            ValueError,
            TypeError,
            LookupError,
            AttributeError,
            ArithmeticError,
            shape_inference.InferenceError,
        ) as e:
            raise InputError(f"its inputs and attributes do not go together: {e}") from None

    def _curve(self, node: Any, x: Tensor) -> Tensor:
        def function_of(plain: Tensor) -> Any:
            constants = {name: plain.by_row(self.values[name]) for name in node.input[1:]}
            return curves.as_function(*self.runs[node.output[0]], constants, self.graph.opsets)

        return x.curved(node.op_type, function_of)

    def _trace(self, node: Any, inputs: list[Any]) -> list[Any]:
        kind, step = node.op_type, OnnxNode([_widened(value) for value in inputs], attributes(node))
        varying = [self.values[name] for name in operands(node) if isinstance(self.values[name], Tensor)]
        if kind == "Concat" and len(varying) == len(inputs):
            return [joined(varying, lambda entries: np.concatenate(entries, step.get("axis", 1)))]
        if len(varying) > 1:
            raise InputError("it joins two branches, as a residual connection does, and only a chain can be built")
        x = varying[0]
        if kind == "QuantizeLinear":
            readers = {each.op_type for each in self.graph.nodes if self._is_dequantized(each.input, node.output[0])}
            step.attributes[BEFORE_A_BIAS] = bool(readers & {"Add", "Sub", "Mul", "Div", "BatchNormalization"})
        if kind in OPERATORS:
            self._check_size(node, [np.broadcast_to(np.float32(0), x.shape) if each is x else each for each in inputs])
            return [OPERATORS[kind](step)]
        if kind == "Cast" and step.get("to") in FLOAT_TYPES:
            return [x]
        if kind == "CastLike" and (isinstance(inputs[1], Tensor) or step.inputs[1].dtype.kind == "f"):
            return [x]
        if kind not in heads.MOVES or inputs[0] is not x:
            raise InputError("it can be applied to constants and shapes, and not to the values that a layer gives")
        if kind == "Pad" and np.any(step.get("value", 0, 2)):
            raise InputError("it pads with a value other than 0")
        return [x.moved(entries) for entries in self._moved(node, x.entries, inputs)]

    def _is_dequantized(self, names: list[str], quantized: str) -> bool:
        return any(node.output[0] in names and quantized in node.input for node in self.graph.nodes)

    def _moved(self, node: Any, entries: Ints, inputs: list[Any]) -> list[Ints]:
        """Where an operator that only moves elements about takes these entries."""
        inputs = [entries.astype(np.float32), *inputs[1:]]
        if node.op_type == "Pad" and len(inputs) > 2:
            inputs[2] = np.zeros((), np.float32)
        if node.op_type == "Reshape" and self.batch > 1 and math.prod(inputs[1].tolist()) != entries.size:
            inputs[1] = inputs[1].copy()
            if inputs[1][0] > 0 and inputs[1][0] % self.batch == 0:
                inputs[1][0] //= self.batch
        return [each.astype(np.int64) for each in self._evaluate(node, inputs)]

    def _in_head(self, node: Any, inputs: list[Any]) -> list[Any]:
        """Probabilities may still be moved about, and made into labels. Nothing else may be computed from them."""
        kind = node.op_type
        if kind in ("ArrayFeatureExtractor", "Gather") and isinstance(inputs[0], np.ndarray) and inputs[0].ndim == 1:
            self.classes = inputs[0].tolist()
        self.classes = self.classes or heads.class_names(node)
        for name in node.input:
            if isinstance(self.values[name], Tensor) and (name not in self.dropped or kind in heads.PROBABILITIES):
                self.dropped[name] = kind
        dropped = [value for value in inputs if isinstance(value, _Dropped)]
        if not dropped:
            places = _places(inputs[0].shape) if kind in heads.PROBABILITIES else None
            return [_Dropped(kind, node.input[0], places)] * len(node.output)
        first, allowed = dropped[0], (*heads.AFTER_PROBABILITIES, "Shape")
        if kind in heads.WEIGHTED or not (kind in allowed or heads.is_labelled(self.graph)):
            raise InputError(f"it comes after {first.operator}, which can only be the last operator of a network")
        if first.places is not None and len(dropped) == 1 and inputs[0] is first:
            if kind in heads.KEEPS:
                return [first]
            if kind == "Shape":
                return self._evaluate(node, [first.places])
            if kind in heads.MOVES and kind != "Pad":
                return [first._replace(places=places) for places in self._moved(node, first.places, inputs)]
        return [_Dropped(first.operator)] * len(node.output)

    def _check_size(self, node: Any, inputs: list[Any]) -> dict[str, Array]:
        """Refuse a node that would give too many numbers, and return its inputs by name."""
        given = {name: value for name, value in zip(node.input, inputs, strict=True) if name}
        size = output_size(node, given, self.graph.opsets)
        check_size(size, "it gives {} numbers", _MAX_VARYING if node.output[0] in self.varying else MAX_TENSOR)
        self.made += size
        check_size(self.made, "with it the model's operators give {} numbers", _MAX_MADE)
        return given

    def _evaluate(self, node: Any, inputs: list[Any]) -> list[Any]:
        if node.op_type == "CastLike" and node.input[1] in self.varying:
            inputs = [inputs[0], np.zeros(1, np.float32)]
        outputs = list(filter(None, node.output))
        return list(map(np.asarray, Runner([node], self._check_size(node, inputs), {}, outputs, self.graph.opsets)({})))

    def _scores(self) -> list[tuple[Scores, Tensor]]:
        """What `z` holds: each output, or the scores behind it. What another output has already is not held twice."""
        wanted = []
        for name in self.graph.outputs:
            value = self.values[name]
            if isinstance(value, Tensor):
                wanted.append((name, _places(value.shape)))
            elif value.places is not None:
                # A Softmax makes each probability of all the scores, so none of those may be left out.
                is_whole = len(np.unique(value.places)) == self.values[value.source].entries.size
                if is_whole or (value.operator == "Sigmoid" and not heads.is_labelled(self.graph)):
                    wanted.append((value.source, value.places))
        wanted += [(name, _places(self.values[name].shape)) for name in self.dropped if name not in dict(wanted)]
        found: list[tuple[Scores, Tensor]] = []
        for name, places in wanted:
            tensor = self.values[name]
            part = tensor.moved(tensor.entries.ravel()[places])
            if not any(each.sources is part.sources and np.isin(part.entries, each.entries).all() for _, each in found):
                found.append((Scores(name, tensor.shape, places.ravel()), part))
        return found

    def _remarks(self, scores: tuple[Scores, ...], is_one_set: bool) -> list[str]:
        kinds = [kind if kind in (*heads.PROBABILITIES, "ArgMax") else "labelling" for kind in self.dropped.values()]
        remarks = [f"The final {kind} is dropped: z holds the scores before it." for kind in dict.fromkeys(kinds)]
        given = [self.values[name] for name in self.graph.outputs]
        picks = [each.places.size for each in given if isinstance(each, _Dropped) and each.places is not None]
        if len(scores) == 1 and picks and max(picks) < len(scores[0].places):
            remarks.append(f"The model gives only some probabilities, and z holds all {len(scores[0].places)} scores.")
        if not is_one_set:
            listed = ", then ".join(f"{len(each.places)} of {excerpt(each.name)}" for each in scores)
            remarks.append(f"z holds the numbers of several outputs: {listed}.")
        return remarks


def _port(name: str, tensor: Any, is_batch: bool) -> ModelInput:
    """With `is_batch`, the first of several axes is given the length 1."""
    from onnx import helper

    shape = [side.dim_value for side in tensor.shape.dim]
    if is_batch and len(shape) > 1:
        shape[0] = 1
    if tensor.elem_type not in set(helper.get_all_tensor_dtypes()) - {helper.TensorProto.STRING}:
        raise InputError(f"its input {excerpt(name)} is no tensor of numbers")
    if not shape or min(shape) < 1:
        raise InputError(f"its input {excerpt(name)} has no fixed size: only the batch axis may be open")
    return ModelInput(tuple(shape), helper.tensor_dtype_to_np_dtype(tensor.elem_type))


def _places(shape: tuple[int, ...]) -> Ints:
    return np.arange(math.prod(shape)).reshape(shape)


def _widened(value: Any) -> Any:
    """NumPy cannot mix bfloat16 with its own types."""
    return value.astype(np.float32) if isinstance(value, np.ndarray) and value.dtype.name == "bfloat16" else value
