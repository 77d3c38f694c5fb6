"""Reads an ONNX model as a chain of layers in floating point."""

import contextlib
import math
import os
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from sngrtl.design import MAX_OPERANDS
from sngrtl.kernels.activations import Activations
from sngrtl.kernels.onnx_operators import OPERATORS, Node
from sngrtl.layers.network import FloatNetwork, check_products
from sngrtl.support.errors import InputError, excerpt, located
from sngrtl.support.files import MEGABYTE, read_bytes

_MAX_FILE = 1024 * MEGABYTE
_DOMAINS = ("", "ai.onnx", "ai.onnx.ml")
_MOVES = ("Flatten", "Reshape", "Transpose", "Squeeze", "Unsqueeze", "Identity", "Pad", "Slice", "Gather")
"""These only move elements about, so ONNX's reference evaluator runs them on the symbolic tensor's entries."""
_SHAPE_ARITHMETIC = ("Constant", "ConstantOfShape", "Shape", "Concat", "Cast")
_WEIGHTED = ("Gemm", "MatMul", "Conv")
_SOFTMAX = ("Softmax", "LogSoftmax")
_LABELLING = ("ArgMax", "ZipMap", "ArrayFeatureExtractor")
"""scikit-learn's exporter ends a classifier with these. The hardware gives the scores that they start from."""
_SUPPORTED = (
    "A network may have Gemm, MatMul, Conv, Add, Sub, Mul, Div, BatchNormalization, Relu, Clip, average and max "
    "pooling, operators that only reshape or pad, and a final Softmax"
)


@dataclass(frozen=True)
class _Dropped:
    """A value after the scores, such as a probability or a label."""

    scores: Activations
    operator: str
    is_label: bool = False


def read_model(source: Any) -> tuple[FloatNetwork, list[str]]:
    """The network in a file or an `onnx.ModelProto`, and notes on what was left out of it."""
    try:
        import onnx
    except ImportError:
        raise InputError("reading an ONNX model needs the `onnx` extra: pip install 'sngrtl[onnx]'") from None
    if isinstance(source, onnx.ModelProto):
        with located("the model"):
            return _Reader(source, "").read()
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"the model must be an ONNX file or an onnx.ModelProto, not {excerpt(source)}")
    data, model = read_bytes(source, _MAX_FILE), onnx.ModelProto()
    with located(os.fspath(source)):
        with contextlib.suppress(Exception):  # protobuf's errors have no public base class in onnx
            model = onnx.load_model_from_string(data)
        if not model.graph.node:
            raise InputError("it is not an ONNX model: export one with torch.onnx.export, tf2onnx or skl2onnx")
        return _Reader(model, os.path.dirname(os.path.abspath(source))).read()


class _Reader:
    """Runs the graph once, for a batch of one, on a symbolic input."""

    def __init__(self, model: Any, folder: str) -> None:
        self.model, self.graph, self.folder = model, model.graph, folder
        self.values: dict[str, Any] = {"": None}
        self.classes: tuple[float | str, ...] = ()
        self.batch = 1
        """The batch size that the model was exported with, which its constant shapes may hold."""

    @np.errstate(all="ignore")  # what is not finite is refused at the end
    def read(self) -> tuple[FloatNetwork, list[str]]:
        self._check_operators()
        for tensor in self.graph.initializer:
            self.values[tensor.name] = self._array(tensor)
        name, shape = self._input()
        check_products(self._least_products())
        x_shape = shape[1:] or shape
        if math.prod(shape) > MAX_OPERANDS:
            raise InputError(f"its input has {math.prod(shape)} numbers, and a port is limited to {MAX_OPERANDS}")
        self.values[name] = Activations.after((), shape)
        for node in self.graph.node:
            with located(f"{node.op_type} {excerpt(node.name or node.output[0])}"):
                self.values[node.output[0]] = self._run(node)
        scores, notes = self._output()
        layers, order = scores.finished()
        if not all(np.isfinite(array).all() for layer in layers for array in (layer.matrix, layer.bias)):
            raise InputError("a weight or a bias is not a finite number")
        if not all(layer.matrix.any() for layer in layers):
            raise InputError("every weight is 0 in one of its layers")
        if len(order) > MAX_OPERANDS:
            raise InputError(f"its output has {len(order)} numbers, and a port is limited to {MAX_OPERANDS}")
        return FloatNetwork(x_shape, layers, order, self.classes), notes

    def _check_operators(self) -> None:
        known = {*OPERATORS, *_MOVES, *_SHAPE_ARITHMETIC, *_SOFTMAX, *_LABELLING}
        if any(node.op_type == "ArrayFeatureExtractor" for node in self.graph.node):
            known.add("Sigmoid")  # it stands for the Softmax of two classes, and is refused later if it is not last
        refused = Counter(
            node.op_type if node.domain in _DOMAINS else f"{node.domain}.{node.op_type}"
            for node in self.graph.node
            if node.op_type not in known or node.domain not in _DOMAINS
        )
        if refused:
            subject = "the operator" if len(refused) == 1 else "the operators"
            advice = ". Export it without its final Sigmoid" if self.graph.node[-1].op_type == "Sigmoid" else ""
            raise InputError(f"{subject} {', '.join(refused)} cannot be built{advice}. {_SUPPORTED}")

    def _array(self, tensor: Any) -> Any:
        from onnx import numpy_helper

        try:
            array = numpy_helper.to_array(tensor, self.folder)
        except Exception as error:  # onnx raises many kinds, one of them for a missing file of weights
            raise InputError(f"cannot read the tensor {excerpt(tensor.name)}: {error}") from None
        return array.astype(np.float32) if array.dtype.kind == "V" else array

    def _input(self) -> tuple[str, tuple[int, ...]]:
        """The input's name, and its shape. The first of several axes is the batch, and is given the length 1."""
        inputs = [each for each in self.graph.input if each.name not in self.values]
        if len(inputs) != 1:
            raise InputError(f"it has {len(inputs)} inputs, and a network takes one")
        shape = [side.dim_value for side in inputs[0].type.tensor_type.shape.dim]
        if len(shape) > 1:
            self.batch, shape[0] = max(shape[0], 1), 1
        if not shape or min(shape) < 1:
            raise InputError(f"its input {excerpt(inputs[0].name)} has no fixed size: only the batch axis may be open")
        return inputs[0].name, tuple(shape)

    def _least_products(self) -> int:
        """A quick count from ONNX's shape inference, so that a large model is refused before it is traced."""
        from onnx import shape_inference

        shapes = {}
        with contextlib.suppress(Exception):  # the tracing names what is wrong with a model
            graph = shape_inference.infer_shapes(self.model).graph
            shapes = {each.name: each.type.tensor_type.shape.dim for each in (*graph.value_info, *graph.output)}
        count = 0
        for node in self.graph.node:
            if node.op_type in _WEIGHTED and node.input[1:] and node.input[1] in self.values:
                sides = [max(side.dim_value, 1) for side in shapes.get(node.output[0], ())]
                positions = math.prod(sides[2:] if node.op_type == "Conv" else sides[1:-1])
                count += int(np.count_nonzero(self.values[node.input[1]])) * positions
        return count

    def _run(self, node: Any) -> Any:
        if missing := [name for name in node.input if name not in self.values]:
            raise InputError(f"it reads {excerpt(missing[0])}, which no supported operator before it gives")
        inputs = [self.values[name] for name in node.input]
        varying = [value for value in inputs if isinstance(value, Activations | _Dropped)]
        try:
            if not varying:
                return self._evaluate(node, inputs)
            if isinstance(varying[0], _Dropped):
                return self._after_the_scores(node, inputs, varying[0])
            if len(varying) > 1:
                raise InputError("it joins two branches, and only a plain chain of layers can be built")
            return self._trace(node, inputs, varying[0])
        except InputError:
            raise
        except (ValueError, TypeError, IndexError, AttributeError, RuntimeError, ZeroDivisionError) as error:
            raise InputError(f"its inputs and attributes do not go together: {error}") from None

    def _trace(self, node: Any, inputs: list[Any], x: Activations) -> Any:
        from onnx import TensorProto, helper

        kind = node.op_type
        step = Node(inputs, {each.name: helper.get_attribute_value(each) for each in node.attribute})
        if kind in OPERATORS:
            return OPERATORS[kind](step)
        if kind in (*_SOFTMAX, "Sigmoid", *_LABELLING):
            return _Dropped(x, kind, is_label=kind not in _SOFTMAX)
        if kind == "Shape":
            return self._evaluate(node, [x.entries])
        if kind == "Cast" and step.get("to") in (TensorProto.FLOAT, TensorProto.DOUBLE, TensorProto.FLOAT16):
            return x
        if kind not in _MOVES or inputs[0] is not x:
            raise InputError("it can be applied to constants and shapes, and not to the values that a layer gives")
        if kind == "Pad" and np.any(step.get("value", 0, 2)):
            raise InputError("it pads with a value other than 0")
        if kind == "Reshape" and self.batch > 1 and math.prod(inputs[1].tolist()) != x.entries.size:
            inputs = [x, inputs[1].copy()]
            if inputs[1][0] > 0 and inputs[1][0] % self.batch == 0:
                inputs[1][0] //= self.batch
        return x.moved(self._evaluate(node, [x.entries.astype(np.float64), *inputs[1:]]).astype(np.int64))

    def _after_the_scores(self, node: Any, inputs: list[Any], dropped: _Dropped) -> Any:
        """Probabilities may still be moved about, and made into labels. Nothing may be computed from them."""
        kind, is_binary = node.op_type, dropped.operator == "Sigmoid"
        if kind == "ArrayFeatureExtractor" and isinstance(inputs[0], np.ndarray):
            self.classes = tuple(
                each.decode() if isinstance(each, bytes) else each for each in inputs[0].ravel().tolist()
            )
        if kind in _LABELLING or (is_binary and kind in ("Sub", "Concat")):
            return _Dropped(dropped.scores, dropped.operator, is_label=True)
        if kind not in (*_MOVES, "Cast", "Shape"):
            raise InputError(f"it comes after {dropped.operator}, which can only be the last operator of a network")
        if dropped.is_label:
            return dropped
        moved = self._trace(node, [dropped.scores, *inputs[1:]], dropped.scores)
        return moved if kind == "Shape" else _Dropped(moved, dropped.operator)

    def _evaluate(self, node: Any, inputs: list[Any]) -> Any:
        from onnx import helper
        from onnx.reference import ReferenceEvaluator

        feeds = {name: value for name, value in zip(node.input, inputs, strict=True) if name}
        untyped = helper.make_empty_tensor_value_info
        graph = helper.make_graph([node], "node", list(map(untyped, feeds)), [untyped(node.output[0])])
        opsets = {"" if each.domain == "ai.onnx" else each.domain: each.version for each in self.model.opset_import}
        evaluator: Any = ReferenceEvaluator(graph, opsets=opsets)
        return np.asarray(evaluator.run(None, feeds)[0])

    def _output(self) -> tuple[Activations, list[str]]:
        """The scores. A classifier may also give them as probabilities and as a label."""
        outputs = [self.values.get(each.name) for each in self.graph.output]
        dropped = sorted((each for each in outputs if isinstance(each, _Dropped)), key=lambda each: each.is_label)
        scores = [*(each for each in outputs if isinstance(each, Activations)), *(each.scores for each in dropped)]
        if not scores or not any(node.op_type in _WEIGHTED for node in self.graph.node):
            raise InputError("no output comes from a layer with weights: Gemm, MatMul or Conv")
        if any(each.layers is not scores[0].layers for each in scores):
            raise InputError("its outputs come from different layers, and a network has one set of scores")
        names = dict.fromkeys(each.operator for each in dropped)
        return scores[0], [f"The final {name} is dropped: z holds the scores before it." for name in names]
