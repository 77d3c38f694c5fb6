"""Small ONNX models with seeded random weights."""

import numpy as np
from onnx import TensorProto, helper, numpy_helper


def step(operator, *constants, **attributes):
    """A constant that is a tuple stands for random numbers of that shape, and a list for whole numbers."""
    return operator, constants, attributes


def chain(shape, *steps, batch="batch", opset=19, seed=0):
    rng, nodes, tensors = np.random.default_rng(seed), [], []
    for place, (operator, constants, attributes) in enumerate(steps):
        names = [f"c{place}_{k}" for k in range(len(constants))]
        for name, constant in zip(names, constants, strict=True):
            array = rng.normal(0, 0.6, constant) if isinstance(constant, tuple) else np.array(constant)
            tensors.append(numpy_helper.from_array(array.astype(int if isinstance(constant, list) else "f"), name))
        nodes.append(helper.make_node(operator, [f"v{place}", *names], [f"v{place + 1}"], **attributes))
    x = helper.make_tensor_value_info("v0", TensorProto.FLOAT, [batch, *shape])
    graph = helper.make_graph(nodes, "test", [x], [helper.make_empty_tensor_value_info(f"v{len(steps)}")], tensors)
    return helper.make_model(
        graph, opset_imports=[helper.make_opsetid("", opset), helper.make_opsetid("ai.onnx.ml", 1)]
    )


def normalization(channels, sign=1):
    return step("BatchNormalization", np.linspace(sign, 2, channels), (channels,), (channels,), np.full(channels, 0.7))


RELU, FLATTEN, POOL = step("Relu"), step("Flatten"), {"kernel_shape": [2, 2], "strides": [2, 2]}


def perceptron(*tail, inputs=6, hidden=5, outputs=3):
    first, second = step("Gemm", (inputs, hidden), (hidden,)), step("Gemm", (hidden, outputs), (outputs,))
    return chain((inputs,), first, RELU, second, *tail)


def cnn():
    conv = step("Conv", (2, 1, 2, 2), (2,), pads=[1, 1, 0, 0])
    return chain((1, 4, 4), conv, RELU, step("MaxPool", **POOL), FLATTEN, step("Gemm", (8, 2), (2,)))
