"""The floating-point reading of a model, held to ONNX's reference evaluator."""

import numpy as np
import onnx
import pytest
from onnx import TensorProto, helper, numpy_helper
from onnx.reference import ReferenceEvaluator
from onnx_models import FLATTEN, POOL, RELU, chain, normalization, perceptron, step

from sngrtl import InputError
from sngrtl.kernels.onnx.model import read_model

CONV, IMAGE = step("Conv", (3, 2, 3, 3), (3,), pads=[1, 1, 1, 1]), (2, 5, 5)
# Each case is an input's shape, the operators, and how many layers they should become.
CASES = {
    "gemm's attributes": ((4,), [step("Gemm", (3, 4), (1, 3), transB=1, alpha=0.5, beta=-2.0)], 1),
    "matmul and add": ((4,), [step("MatMul", (4, 5)), step("Add", (5,)), RELU, step("MatMul", (5, 2))], 2),
    "no activation between": ((4,), [step("MatMul", (4, 5)), step("MatMul", (5, 2))], 2),
    "a dense layer at each position": ((3, 4), [step("MatMul", (4, 2)), step("Add", (3, 2)), RELU], 1),
    "scaled input": ((4,), [step("Sub", (4,)), step("Div", (4,)), step("Mul", ()), step("MatMul", (4, 2))], 1),
    "shifted input and padding": (IMAGE, [step("Sub", (2, 1, 1)), CONV], 1),
    "uneven pads": (IMAGE, [step("Conv", (2, 2, 2, 3), pads=[0, 2, 1, 0], strides=[2, 1])], 1),
    "dilation": (IMAGE, [step("Conv", (2, 2, 2, 2), dilations=[2, 3])], 1),
    "same upper": (IMAGE, [step("Conv", (2, 2, 2, 2), auto_pad="SAME_UPPER")], 1),
    "same lower": (IMAGE, [step("Conv", (2, 2, 2, 4), auto_pad="SAME_LOWER")], 1),
    "groups": ((4, 4, 4), [step("Conv", (6, 2, 3, 3), (6,), group=2)], 1),
    "one axis": (
        (2, 9),
        [step("Conv", (3, 2, 3)), step("MaxPool", kernel_shape=[2]), FLATTEN, step("Gemm", (18, 2))],
        2,
    ),
    "normalization before": (IMAGE, [CONV, normalization(3, -1), RELU, step("Conv", (2, 3, 3, 3))], 2),
    "normalization after": (IMAGE, [CONV, RELU, normalization(3, -1), step("Conv", (2, 3, 3, 3), pads=[1] * 4)], 2),
    "pool then activation": (
        IMAGE,
        [CONV, step("MaxPool", **POOL), normalization(3), RELU, FLATTEN, step("Gemm", (12, 2))],
        2,
    ),
    "padded max pool": (IMAGE, [CONV, step("MaxPool", **POOL, pads=[1, 1, 0, 0]), FLATTEN, step("Gemm", (27, 2))], 2),
    "max pool that hangs over": (
        IMAGE,
        [CONV, step("MaxPool", **POOL, ceil_mode=1), FLATTEN, step("Gemm", (27, 2))],
        2,
    ),
    "a pool that became a minimum": (
        IMAGE,
        [CONV, RELU, normalization(3, -1), step("MaxPool", **POOL), step("Conv", (2, 3, 2, 2))],
        3,
    ),
    "average pool": (IMAGE, [CONV, RELU, step("AveragePool", kernel_shape=[2, 2]), step("Conv", (2, 3, 2, 2))], 2),
    "average without its padding": (IMAGE, [step("AveragePool", kernel_shape=[3, 3], pads=[1] * 4), CONV], 1),
    "average with its padding": (IMAGE, [step("AveragePool", **POOL, pads=[1] * 4, count_include_pad=1), CONV], 1),
    "average then activation": (IMAGE, [CONV, step("AveragePool", **POOL), RELU], 2),
    "global pools": (IMAGE, [CONV, RELU, step("GlobalAveragePool"), FLATTEN, step("Gemm", (3, 2))], 2),
    "a mean at the end": (IMAGE, [CONV, RELU, step("ReduceMean", [-1, -2], keepdims=0)], 2),
    "a maximum at the end": (IMAGE, [CONV, step("GlobalMaxPool")], 2),
    "clips": (
        (4,),
        [step("Gemm", (4, 6), (6,)), RELU, step("Clip", -1.0, 0.5), step("Gemm", (6, 3)), step("Clip", -0.2)],
        2,
    ),
    "channels last": ((5, 5, 2), [step("Transpose", perm=[0, 3, 1, 2]), CONV, step("Transpose", perm=[0, 2, 3, 1])], 1),
    "pad and squeeze": (
        (3, 3),
        [
            step("Unsqueeze", [1]),
            step("Pad", [0, 0, 1, 0, 0, 0, 0, 2]),
            step("Conv", (1, 1, 2, 2)),
            step("Squeeze", [1]),
            step("Identity"),
            step("Dropout"),
        ],
        1,
    ),
}


def check(model, output=None, batch=3):
    reading = read_model(model)
    network, notes = reading.network, reading.remarks
    x = np.random.default_rng(0).uniform(-1, 1, (batch, *network.x_shape)).astype("f")
    values = x.reshape(batch, -1).astype(float)
    for layer in network.layers:
        values = layer.apply(values)
    expected = ReferenceEvaluator(model).run([output or model.graph.output[0].name], {"v0": x})[0]
    assert np.ptp(expected) > 0.1
    assert values[:, network.order] == pytest.approx(expected.reshape(batch, -1), abs=1e-4)
    return network, notes


def insert(model, place, *nodes, **constants):
    for node in reversed(nodes):
        model.graph.node.insert(place, node)
    model.graph.initializer.extend(numpy_helper.from_array(np.array(value), name) for name, value in constants.items())


@pytest.mark.parametrize("case", CASES)
def test_a_model_is_read_as_the_reference_runs_it(case):
    shape, steps, layers = CASES[case]
    assert len(check(chain(shape, *steps))[0].layers) == layers


def test_older_operator_sets_give_settings_as_attributes():
    steps = (
        step("Pad", pads=[0, 0, 1, 1, 0, 0, 0, 0]),
        CONV,
        step("Clip", min=0.0, max=1.0),
        step("ReduceMean", axes=[2]),
    )
    check(chain(IMAGE, *steps, opset=9))


def test_a_fixed_batch_may_stand_in_a_shape():
    check(chain((2, 3), step("Reshape", [4, 6]), step("Gemm", (6, 2)), batch=4), batch=4)


def test_the_weights_may_come_first_in_a_product():
    model = chain((4, 3), step("MatMul", (2, 4)))
    model.graph.node[0].input.reverse()
    check(model)


def test_a_shape_may_be_computed_from_the_input():
    """PyTorch writes this for `x.view(x.size(0), -1)`, and tf2onnx for Keras's Flatten."""
    model = chain(IMAGE, CONV, RELU, step("Reshape"), step("MatMul", (75, 2)))
    model.graph.node[2].input.append("shape")
    insert(
        model,
        2,
        helper.make_node("Shape", ["v2"], ["sides"]),
        helper.make_node("Constant", [], ["first"], value=numpy_helper.from_array(np.array([0]))),
        helper.make_node("Gather", ["sides", "first"], ["batch"]),
        helper.make_node("Cast", ["batch"], ["narrow"], to=TensorProto.INT32),
        helper.make_node("Concat", ["narrow", "rest"], ["joined"], axis=0),
        helper.make_node("Cast", ["joined"], ["shape"], to=TensorProto.INT64),
        rest=np.array([-1], np.int32),
    )
    check(model)


@pytest.mark.parametrize("operator", ["Softmax", "LogSoftmax"])
def test_a_final_softmax_is_dropped_with_a_note(operator):
    assert operator in check(perceptron(step(operator), step("Identity")), "v3")[1][0]


@pytest.mark.parametrize("classes", [[3, 5, 8], [0, 1]])
def test_scikit_learns_labels_are_dropped_and_its_classes_kept(classes):
    """skl2onnx ends a classifier so. With two classes it has one score, and a Sigmoid."""
    plain = perceptron(outputs=3 if len(classes) == 3 else 1)
    model, tail = onnx.ModelProto(), [helper.make_node("Softmax", ["v3"], ["odds"])]
    model.CopyFrom(plain)
    if len(classes) == 2:
        tail = [
            helper.make_node("Sigmoid", ["v3"], ["yes"]),
            helper.make_node("Sub", ["one", "yes"], ["no"]),
            helper.make_node("Concat", ["no", "yes"], ["odds"], axis=1),
        ]
    tail += [
        helper.make_node("ArgMax", ["odds"], ["best"], axis=1),
        helper.make_node("ZipMap", ["odds"], ["table"], domain="ai.onnx.ml", classlabels_int64s=classes),
        helper.make_node("ArrayFeatureExtractor", ["classes", "best"], ["found"], domain="ai.onnx.ml"),
        helper.make_node("Cast", ["found"], ["label"], to=TensorProto.INT64),
    ]
    insert(model, 3, *tail, classes=classes, one=np.float32(1))
    del model.graph.output[:]
    model.graph.output.extend(map(helper.make_empty_tensor_value_info, ["label", "table"]))
    network = read_model(model).network
    assert (network.digest(), network.classes) == (check(plain)[0].digest(), tuple(classes))


def test_weights_may_lie_in_a_file_beside_the_model(tmp_path):
    onnx.save(perceptron(), path := tmp_path / "net.onnx", save_as_external_data=True, location="w", size_threshold=0)
    assert read_model(path).network.digest() == read_model(perceptron()).network.digest()
    (tmp_path / "w").unlink()
    with pytest.raises(InputError, match="cannot read the tensor"):
        read_model(path)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (perceptron(step("Hardmax"), step("LpNormalization")), "the operators Hardmax, LpNormalization cannot be"),
        (perceptron(step("Relu", domain="com.example")), "com.example.Relu"),
        (perceptron(step("Softmax"), step("MatMul", (3, 2))), "comes after Softmax"),
        (perceptron(step("Cast", to=TensorProto.INT32)), "Cast 'v4'"),
        (perceptron(step("Pad", [0, 1, 0, 0], 1.0)), "other than 0"),
        (perceptron(step("MatMul", (4, 2))), "multiplies the shape"),
        (perceptron(step("Mul", 0.0), step("MatMul", (3, 2))), "every weight is 0"),
        (perceptron(step("Div", 0.0)), "not a finite number"),
        (
            perceptron(step("Reshape", [7, 7])),
            "Reshape 'v4': onnxruntime cannot run it: The input tensor cannot be reshaped",
        ),
        (chain((4,), RELU), "no output comes from a layer"),
        (chain((1, "height", 4), step("Conv", (1, 1, 2, 2))), "no fixed size"),
        (chain((3, 224, 224), step("Conv", (64, 3, 3, 3))), "150528 numbers, and the limit is 4096"),
        (chain((3, 32, 32), step("Conv", (64, 3, 3, 3))), "1555200 products, and the limit is 1048576"),
        (chain((4, 32, 32), step("AveragePool", kernel_shape=[8, 8]), step("Conv", (8, 4, 1, 1))), "1280000 products"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_built_is_refused_by_name(model, message):
    with pytest.raises(InputError, match=message):
        read_model(model)


def test_a_residual_connection_is_refused():
    model = perceptron(step("Add"), outputs=5)
    model.graph.node[3].input.append("v2")
    with pytest.raises(InputError, match="Add 'v4': it joins two branches"):
        read_model(model)


@pytest.mark.parametrize("content", [b"", b"PK\x03\x04 a checkpoint", b"1,2,3\n"])
def test_another_kind_of_file_is_refused(tmp_path, content):
    (tmp_path / "net.onnx").write_bytes(content)
    with pytest.raises(InputError, match="not an ONNX model"):
        read_model(tmp_path / "net.onnx")
