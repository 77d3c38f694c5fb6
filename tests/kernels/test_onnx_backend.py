"""The reader, held to the cases that ONNX ships for each of our operators. None may be read wrongly."""

import importlib
import math
import pkgutil

import numpy as np
import pytest
from onnx import helper, numpy_helper
from onnx.backend.test.case import node as shipped
from support import few_or_all

from sngrtl import InputError
from sngrtl.design import MAX_OPERANDS
from sngrtl.kernels.onnx.heads import TRACED
from sngrtl.kernels.onnx.model import read_model

OURS = {name.lower() for name in TRACED}
MODULES = [each.name for each in pkgutil.iter_modules(shipped.__path__) if each.name.replace("_", "") in OURS]
NEVER_READ = {"and_", "or_", "not_", "equal", "greater", "less", "greater_or_equal", "less_or_equal", "where"}
NEVER_READ |= {"prelu", "reciprocal", "concat", "mish"}
"""All of their cases have constants that vary by position, a pole, or more numbers than a port takes."""
FEW = ["batch_normalization", "conv", "div", "hardswish", "reducemean", "unsqueeze"]
"""Only a run of everything has the others."""
CHOSEN = few_or_all(FEW, MODULES)


def cases_of(module):
    before = len(shipped._NodeTestCases)
    with np.errstate(all="ignore"):
        importlib.import_module(f"{shipped.__name__}.{module}")  # importing it makes its cases
    return shipped._NodeTestCases[before:]


def as_array(value):
    return value if isinstance(value, np.ndarray | np.generic) else numpy_helper.to_array(value)


def as_network(case):
    """The case's first input varies, and its first output goes through a layer that changes nothing."""
    graph, (inputs, outputs) = case.model.graph, case.data_sets[0]
    inputs, expected = [np.asarray(as_array(each)) for each in inputs], np.asarray(as_array(outputs[0]), float)
    if max(inputs[0].size, expected.size) > MAX_OPERANDS:
        raise ValueError("too large")
    graph.initializer.extend(map(numpy_helper.from_array, inputs[1:], [each.name for each in graph.input[1:]]))
    graph.initializer.append(numpy_helper.from_array(np.eye(expected.shape[-1], dtype="f"), "unit"))
    graph.node.append(helper.make_node("Cast", [graph.output[0].name], ["single"], to=1))
    graph.node.append(helper.make_node("MatMul", ["single", "unit"], ["sums"]))
    del graph.output[:]
    graph.output.append(helper.make_empty_tensor_value_info("sums"))
    return inputs[0].astype(float), expected


def outcome(case):
    try:
        x, expected = as_network(case)
    except (AttributeError, IndexError, TypeError, ValueError):
        return "not a small tensor of numbers"
    if not (x.size and np.isfinite(x).all() and np.isfinite(expected).all()):
        return "not finite"
    try:
        model = read_model(case.model)
        values = x.reshape(-1, math.prod(model.network.x_shape))
        model.check(values)
    except InputError as error:
        return str(error)
    for layer in model.network.layers:
        values = layer.apply(values)
    (scores,) = model.scores
    found = values[:, model.network.order].reshape(-1, *scores.shape)
    axis = next((k for k, side in enumerate(scores.shape) if side != expected.shape[k]), 0)
    slack = 0.15 * np.ptp(expected) if "QuantizeLinear's rounding" in str(model.remarks) else 2e-3
    assert np.concatenate(found, axis) == pytest.approx(expected, rel=max(2e-3, model.precision), abs=slack), case.name
    return "read"


@pytest.mark.parametrize("module", CHOSEN)
def test_each_of_onnxs_cases_is_read_rightly_or_refused(module):
    outcomes = {case.name: outcome(case) for case in cases_of(module)}
    assert "read" in outcomes.values() or module in NEVER_READ, outcomes
