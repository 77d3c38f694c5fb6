"""Models in the forms that exporters and people write, and the check that holds our reading to onnxruntime."""

import dataclasses
import math

import numpy as np
import onnx.parser
import pytest
from onnx import numpy_helper
from scipy import special

from sngrtl import InputError
from sngrtl.kernels.onnx import operators
from sngrtl.kernels.onnx.model import read_model
from sngrtl.layers.activation import RELU, Clip

RNG = np.random.default_rng(0)
X, W, B, V = RNG.uniform(-1, 1, (40, 4)), RNG.normal(0, 2, (4, 6)), RNG.normal(0, 1, 6), RNG.normal(0, 1, (6, 3))
SUMS, SLOPES = X @ W + B, np.linspace(-0.5, 0.5, 6)
SCORES = np.maximum(SUMS, 0) @ V
LAYERS = "a = Gemm(x, w, b)  h = Relu(a)  s = MatMul(h, v) "


def model(body, x="float[B, 4] x", z="z", opset=20, dtype="f", **constants):
    """A model from ONNX's text. It may read `w`, `b` and `v`, and any constant given here."""
    outputs = ", ".join(f"float[] {name}" for name in z.split())
    made = onnx.parser.parse_model(f'<opset_import: ["": {opset}, "ai.onnx.ml": 1]> g ({x}) => ({outputs}) {{{body}}}')
    for name, value in ({"w": W, "b": B, "v": V} | constants).items():
        array = np.array(value)
        made.graph.initializer.append(
            numpy_helper.from_array(array.astype(dtype) if array.dtype == float else array, name)
        )
    return made


def read(made, x=X):
    """The model as it was read and checked, and its scores."""
    reading = read_model(made)
    values = x.reshape(-1, math.prod(reading.network.x_shape))
    reading.check(values)
    for layer in reading.network.layers:
        values = layer.apply(values)
    return reading, values[:, reading.network.order]


def gelu(a):
    return a * (1 + special.erf(a / math.sqrt(2))) / 2


ACTIVATIONS = {
    "h = Tanh(a)": np.tanh,
    "h = Sigmoid(a)": special.expit,
    "h = LeakyRelu<alpha=0.2>(a)": lambda a: np.maximum(a, 0.2 * a),
    "h = PRelu(a, slopes)": lambda a: np.where(a > 0, a, SLOPES * a),
    "h = Elu(a)": lambda a: np.where(a > 0, a, np.expm1(a)),
    "h = Gelu(a)": gelu,
    "h = Mish(a)": lambda a: a * np.tanh(np.logaddexp(a, 0)),
    "h = HardSwish(a)": lambda a: a * np.clip(a / 6 + 0.5, 0, 1),
    "h = ThresholdedRelu<alpha=0.3>(a)": lambda a: a * (a > 0.3),
    "p = Sigmoid(a)  h = Mul(a, p)": lambda a: a * special.expit(a),
    "p = Sigmoid(a)  h = Log(p)": special.log_expit,
    "p = Div(a, root)  q = Erf(p)  r = Add(q, one)  t = Mul(a, r)  h = Mul(t, half)": gelu,
    "p = Neg(a)  q = Exp(p)  r = Add(q, one)  h = Div(one, r)": special.expit,
    "p = Greater(a, one)  h = Where(p, a, half)": lambda a: np.where(a > 1, a, 0.5),
    "p = Relu(a)  q = Flatten(p)  h = Tanh(q)": lambda a: np.tanh(np.maximum(a, 0)),
    "p = LeakyRelu<alpha=0.5>(a)  h = Clip(p, , one)": lambda a: np.minimum(np.maximum(a, a / 2), 1),
}


@pytest.mark.parametrize("text", ACTIVATIONS)
def test_any_function_of_one_value_is_its_layers_activation(text):
    constants = {"slopes": SLOPES, "one": 1.0, "half": 0.5, "root": math.sqrt(2)}
    reading, found = read(model(f"a = Gemm(x, w, b)  {text}  z = MatMul(h, v)", **constants))
    assert found == pytest.approx(ACTIVATIONS[text](SUMS) @ V, abs=2e-3)
    assert len(reading.network.layers) == 2


def test_a_clip_that_is_spelled_otherwise_is_still_a_clip():
    reading = read(model("a = Gemm(x, w, b)  h = Max(a, zero)  z = MatMul(h, v)", zero=0.0))[0]
    assert reading.network.layers[0].activation == RELU


def test_a_sigmoid_that_is_scaled_is_no_classifiers():
    reading, found = read(model("a = Gemm(x, w, b)  p = Sigmoid(a)  q = Mul(p, b)  z = Add(q, one)", one=1.0))
    assert found == pytest.approx(special.expit(SUMS) * B + 1, abs=1e-3)
    assert reading.network.head is None


@pytest.mark.parametrize(("operator", "function", "layers"), [("Tanh", np.tanh, 2), ("Gelu", gelu, 3)])
def test_only_a_rising_curve_changes_places_with_max_pooling(operator, function, layers):
    pool = "r = Reshape(a, shape)  m = MaxPool<kernel_shape=[2], strides=[2]>(r)"
    body = f"a = Gemm(x, w, b)  {pool}  h = {operator}(m)  z = MatMul(h, u)"
    reading, found = read(model(body, shape=[-1, 1, 6], u=V[:3]))
    assert found == pytest.approx(function(SUMS.reshape(-1, 3, 2).max(axis=2)) @ V[:3], abs=1e-3)
    assert len(reading.network.layers) == layers


# Each case is a model, the scores that z must hold, and words of a remark.
OUTPUTS = {
    "one probability": (model(LAYERS + "p = Softmax(s)  z = Gather<axis=1>(p, i)", i=[1]), SCORES, "all 3 scores"),
    "reordered probabilities": (
        model(LAYERS + "p = Softmax(s)  z = Gather<axis=1>(p, i)", i=[2, 0, 1]),
        SCORES[:, [2, 0, 1]],
        "Softmax is dropped",
    ),
    "a final sigmoid": (model(LAYERS + "z = Sigmoid(s)"), SCORES, "Sigmoid is dropped"),
    "a sigmoid spelled out before a label": (
        model(
            LAYERS + "p = Neg(s)  q = Exp(p)  r = Add(q, k)  t = Reciprocal(r)  z = ArgMax<axis=1>(t)", z="z t", k=1.0
        ),
        SCORES,
        "labelling is dropped",
    ),
    "scores and probabilities": (model(LAYERS + "z = Identity(s)  p = Softmax(s)", z="z p"), SCORES, "Softmax"),
    "two slices": (
        model(LAYERS + "m, d = Split<axis=1>(s, sizes)", z="d m", sizes=[1, 2]),
        SCORES[:, [1, 2, 0]],
        "2 of 'd', then 1 of 'm'",
    ),
    "two heads": (
        model(LAYERS + "z = MatMul(h, u)", z="s z", u=V[::-1, :1]),
        np.hstack([SCORES, np.maximum(SUMS, 0) @ V[::-1, :1]]),
        "3 of 's', then 1 of 'z'",
    ),
    "a state that is passed on": (
        model(LAYERS + "out = Identity(state)", "float[B, 4] x, float[B] state", "s out"),
        SCORES,
        "'state', 'out'",
    ),
    "an input for each column": (
        model("x = Concat<axis=1>(p, q) " + LAYERS, "float[B, 1] p, float[B, 3] q", "s"),
        SCORES,
        "in this order: 'p', 'q'",
    ),
    "no batch axis": (
        model(LAYERS + "z = ReduceMean(s, i)", "float[2, 4] x", i=[0]),
        SCORES.reshape(-1, 2, 3).mean(axis=1),
        "no batch",
    ),
    "a batch that does not divide the data": (model(LAYERS, "float[7, 4] x", "s"), SCORES, ""),
    "a batch of -1": (model(LAYERS, "float[-1, 4] x", "s"), SCORES, ""),
    "a batch of one in a shape": (model(LAYERS + "z = Reshape(s, i)", i=[1, 3]), SCORES, ""),
    "a batch that is squeezed away": (model(LAYERS + "z = Squeeze(s)"), SCORES, ""),
    "the first of a batch": (model(LAYERS + "z = Gather(s, i)", i=0), SCORES, ""),
    "a fixed batch last": (model(LAYERS + "z = Transpose(s)", "float[5, 4] x"), SCORES, ""),
    "the batch last": (model(LAYERS + "z = Transpose(s)"), SCORES, ""),
    "nodes out of order": (model("z = MatMul(h, v)  h = Relu(a)  a = Gemm(x, w, b)"), SCORES, ""),
    "an unknown operator that nothing reads": (model(LAYERS + "t = my.Probe(h)", z="s"), SCORES, ""),
    "arithmetic on constants": (model("r = Sqrt(k)  y = Div(x, r)  z = Gemm(y, w, b)", k=4.0), X / 2 @ W + B, ""),
    "casts to the input's type": (model("k = CastLike(b, x)  a = Gemm(x, w, k)  z = CastLike(a, x)"), SUMS, ""),
    "padding with a stated 0": (
        model("a = Gemm(x, w, b)  z = Pad(a, k, zero)", k=[0, 0, 0, 1], zero=0.0),
        np.pad(SUMS, ((0, 0), (0, 1))),
        "",
    ),
    "probabilities whose shape and logarithm are taken": (
        model(LAYERS + "p = Softmax(s)  k = Shape(p)  q = Reshape(p, k)  z = Log(q)"),
        SCORES,
        "Softmax is dropped",
    ),
    "a matrix times a vector": (model("y = Squeeze(x)  z = MatMul(u, y)", "float[1, 4] x", u=W.T), X @ W, ""),
    "a concatenation of one": (model("y = Concat<axis=1>(x)  z = Gemm(y, w, b)"), SUMS, ""),
    "the newest operator set": (model(LAYERS, z="s", opset=onnx.defs.onnx_opset_version()), SCORES, ""),
}


@pytest.mark.parametrize("case", OUTPUTS)
def test_z_holds_every_output_or_the_scores_behind_it(case):
    made, expected, remark = OUTPUTS[case]
    reading, found = read(made)
    assert found == pytest.approx(expected, abs=1e-4)
    assert remark in " ".join(reading.remarks) if remark else not reading.remarks


# Each adds B[:3] along the first of two axes of three. ONNX's version converter, or its reference, gets each wrong.
@pytest.mark.parametrize(
    ("opset", "text"),
    [(6, "z = Add<axis=1, broadcast=1>(c, k)"), (11, "u = Unsqueeze<axes=[-1, -3]>(k)  z = Add(c, u)")],
)
def test_older_operator_sets_broadcast_along_the_right_axis(opset, text):
    made = model(f"c = Conv(x, f)  {text}", "float[1, 1, 4] x", opset=opset, f=np.ones((3, 1, 2)), k=B[:3])
    assert read(made)[1] == pytest.approx(((X[:, :3] + X[:, 1:])[:, None] + B[:3, None]).reshape(-1, 9), abs=1e-5)


def test_a_window_may_hang_over_the_end_with_no_padding():
    pool = 'MaxPool<auto_pad="VALID", ceil_mode=1, kernel_shape=[3], strides=[2]>'
    found = read(model(f"c = Conv(x, f)  z = {pool}(c)", "float[1, 1, 4] x", f=np.ones((1, 1, 1))))[1]
    assert found == pytest.approx(np.stack([X[:, :3].max(axis=1), X[:, 2:].max(axis=1)], axis=1))


@pytest.mark.parametrize(("name", "dtype"), [("float16", "e"), ("double", "d")])
def test_other_floating_point_types_pass_the_check(name, dtype):
    """onnxruntime has no Conv of doubles."""
    made = model("c = Conv(x, f)  z = Relu(c)", f"{name}[B, 4, 1] x", dtype=dtype, f=W.T[..., None])
    assert read(made)[1] == pytest.approx(np.maximum(X @ W, 0), abs=0.01)


def test_cancellation_in_single_precision_passes_the_check():
    found = read(model("y = Gemm(x, w, k)  z = Relu(y)", k=-1e4 * W.sum(axis=0)), X + 1e4)[1]
    assert found == pytest.approx(np.maximum(X @ W, 0), abs=0.02)


PROBIT = 'targets=6, post_transform="PROBIT"'


def linear(operator, matrix, bias, more):
    numbers = ", ".join(map(repr, matrix.T.ravel().tolist())), ", ".join(map(repr, bias.tolist()))
    return f"ai.onnx.ml.{operator}<coefficients=[{numbers[0]}], intercepts=[{numbers[1]}], {more}>"


def test_scikit_learns_logistic_regression_in_a_pipeline():
    classifier = linear("LinearClassifier", W[:, :3], B[:3], 'classlabels_ints=[1, 2, 5], post_transform="SOFTMAX"')
    body = f"""y = ai.onnx.ml.Scaler<offset=[1.0], scale=[2.0]>(x)  label, p = {classifier}(y)
        q = ai.onnx.ml.Normalizer<norm="L1">(p)  z = ai.onnx.ml.ZipMap<classlabels_int64s=[1, 2, 5]>(q)"""
    reading, found = read(model(body, z="label z"))
    assert found == pytest.approx((X - 1) * 2 @ W[:, :3] + B[:3], abs=1e-4)
    assert (reading.network.classes, reading.network.head) == ((1, 2, 5), "Softmax")


def test_a_linear_classifier_of_two_classes_has_one_score():
    more = 'classlabels_strings=["no", "yes"], post_transform="LOGISTIC"'
    classifier = linear("LinearClassifier", W[:, :1] * [-1, 1], B[:1] * [-1, 1], more)
    reading, found = read(model(f"label, z = {classifier}(x)", z="label z"))
    assert found == pytest.approx(SUMS[:, :1], abs=1e-4)
    assert (reading.network.classes, reading.network.head) == (("no", "yes"), "Sigmoid")


def test_a_linear_regression_is_no_classifier():
    reading, found = read(model(f"z = {linear('LinearRegressor', W, B, 'targets=6')}(x)"))
    assert found == pytest.approx(SUMS, abs=1e-4)
    assert (reading.network.head, reading.remarks) == (None, [])


def quantized(scale):
    """A quantizer leaves out a ReLU, since a zero point at the least word does its work."""
    body = """f = DequantizeLinear<axis=1>(words, steps)  m = MatMul(x, f)
        p = QuantizeLinear(m, wide, middle)  q = DequantizeLinear(p, wide, middle)  a = Add(q, b)
        r = QuantizeLinear(a, scale, least)  h = DequantizeLinear(r, scale, least)  z = MatMul(h, v)"""
    steps = np.abs(W).max(axis=0) / 127
    constants = {"wide": 0.1, "middle": np.int8(0), "scale": scale, "least": np.int8(-128)}
    return model(body, words=np.rint(W / steps).astype(np.int8), steps=steps, **constants)


def test_quantization_is_read_as_its_saturation():
    reading, found = read(quantized(1 / 16))
    assert found == pytest.approx(SCORES, abs=0.1)
    assert [layer.activation for layer in reading.network.layers] == [Clip(0, 255 / 16), Clip()]
    assert "rounding is left out" in reading.remarks[0]


@pytest.mark.parametrize(
    ("made", "message"),
    [
        (quantized(16.0), "quantization may be too coarse"),
        (model("d = Div(x, k)  c = Cast<to=1>(d)  z = MatMul(c, w)", "int64[B, 4] x", k=4), "divides whole numbers"),
        (model("c = Cast<to=1>(x)  z = MatMul(c, w)", "uint8[B, 4] x"), "of the type uint8, and the data has"),
        (model(LAYERS + "z = ReduceMean(s, i)", i=[0]), "mixes the rows"),
        (model(LAYERS + "p = Softmax(s)  z = Mul(p, k)", k=B[:3]), "comes after Softmax"),
        (
            model(LAYERS + "z = ai.onnx.ml.ArrayFeatureExtractor(s, i)  l = ArgMax(h)", z="z l", i=[0]),
            "different layers",
        ),
        (
            model(LAYERS + "p = Sigmoid(s)  q = Sub(k, p)  z = ArgMax<axis=1>(q)", k=1.0),
            "does not pick the class of the largest",
        ),
        (model(LAYERS + "p = Softmax(s)  q = Neg(p)  z = ArgMax<axis=1>(s)", z="z q"), "'q' does not pick"),
        (model(LAYERS + "z = Reciprocal(s)"), "pole"),
        (model("a = Gemm(x, w, b)  z = Gemm(u, u, a)", u=np.ones((6, 6)), x="float[6, 4] x"), "only its bias depends"),
        (model("z = Conv(f, x)", "float[1, 1, 4] x", f=np.ones((1, 1, 9))), "its weights depend on the model's input"),
        (model(LAYERS + "z = Clip(s, k, k)", k=1.0), "leaves a constant"),
        (model(LAYERS + "t = Relu(s)  z = Clip(t, , k)", k=-1.0), "leaves the constant -1"),
        (model(LAYERS + "z = Add(s, missing)"), "reads 'missing'"),
        (model("z = MatMul(x, w)", "string[B, 4] x"), "no tensor of numbers"),
        (model(f"z = {linear('LinearRegressor', W, B, PROBIT)}(x)"), "ends in PROBIT"),
        (model("a = MatMul(x, u)  z = MatMul(y, u)  y = Add(a, z)", u=W[:, :4]), "form a loop"),
        (model("u = ConstantOfShape(k)  z = MatMul(x, u)", k=[4, 1 << 40]), "4398046511104 numbers, and the limit"),
        (model(LAYERS + "z = Expand(s, k)", k=[1 << 40, 1, 1]), "Expand 'z': it gives 3298534883328 numbers"),
        (model(LAYERS + "z = Pad(s, k)", k=[0, 0, 0, 1 << 40]), "Pad 'z': it gives"),
        (
            model("z = Conv<pads=[0, 1099511627776], strides=[1099511627776]>(x, f)", "float[B, 1, 4] x", f=[[[1.0]]]),
            "padded",
        ),
        (
            model("m = MaxPool<kernel_shape=[16, 16]>(x)  z = MatMul(m, f)", "float[B, 1, 64, 64] x", f=np.ones(49)),
            "compare 614656 values, and the limit is 262144",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_would_be_misread_or_is_too_large_is_refused(made, message):
    with pytest.raises(InputError, match=message):
        read(made)


@pytest.mark.parametrize(
    "fault", [lambda x: x.scaled(1.01), lambda x: x.moved(x.entries[:, ::-1]), lambda x: x.moved(x.entries[:, :2])]
)
def test_the_check_catches_a_fault_in_the_reader(monkeypatch, fault):
    monkeypatch.setitem(operators.OPERATORS, "Dropout", lambda node: fault(node.x))
    with pytest.raises(InputError, match=r"onnxruntime gives .* would misread it"):
        read(model(LAYERS + "d = Dropout(s)  z = Softmax(d)"))


def test_the_check_sees_a_fault_in_any_one_output():
    reading = read(OUTPUTS["two heads"][0])[0]
    *trunk, last = reading.network.layers
    faulty = dataclasses.replace(last, bias=last.bias + np.array([[0], [0], [0], [0.1]]))
    with pytest.raises(InputError, match="for score 3"):
        dataclasses.replace(reading, network=dataclasses.replace(reading.network, layers=(*trunk, faulty))).check(X)


def test_a_cast_to_the_type_of_an_input_of_whole_numbers_fails_the_check():
    made = model("c = Cast<to=1>(x)  a = MatMul(c, w)  k = CastLike(a, x)  z = Cast<to=1>(k)", "int64[B, 4] x")
    with pytest.raises(InputError, match="would misread it"):
        read(made, np.rint(4 * X))
