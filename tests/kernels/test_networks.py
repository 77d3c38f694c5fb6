"""A whole network: its fit, its report, its file, its module and its command."""

import json

import numpy as np
import onnx
import pytest
from onnx_models import FLATTEN, POOL, RELU, chain, cnn, normalization, perceptron, step
from support import verilator_lint

from sngrtl import InputError, InputWarning, emit, fit_network, load_result, save_result, verify

# These models are random, and their bitstreams short, so some fits are rightly called poor.
pytestmark = [pytest.mark.filterwarnings("ignore::sngrtl.InputWarning"), pytest.mark.usefixtures("few_samples")]

MODELS = {
    "perceptron": perceptron(),
    "cnn": cnn(),
    "no activation": chain((5,), step("Gemm", (5, 4), (4,)), step("Gemm", (4, 2))),
    "clips": chain(
        (5,), step("Gemm", (5, 4), (4,)), step("Clip", -0.3, 0.6), step("Gemm", (4, 3)), step("Clip", -0.4, 0.1)
    ),
    "a final ReLU": perceptron(RELU),
    "one layer, channels last": chain(
        (1, 3, 3), step("Conv", (2, 1, 2, 2), (2,)), step("Transpose", perm=[0, 2, 3, 1])
    ),
    "a pool over units": chain(
        (5,),
        step("Gemm", (5, 8)),
        RELU,
        step("Reshape", [-1, 1, 2, 4]),
        step("MaxPool", **POOL),
        FLATTEN,
        step("Gemm", (2, 2)),
    ),
    "a convolution over units": chain(
        (5,), step("Gemm", (5, 6)), RELU, step("Reshape", [-1, 1, 6]), step("Conv", (2, 1, 3))
    ),
    "padding after a shift": chain(
        (1, 3, 3),
        step("Conv", (2, 1, 2, 2), pads=[1, 0, 0, 1]),
        normalization(2),
        step("Conv", (1, 2, 2, 2), pads=[1] * 4),
    ),
    "a small last layer": perceptron(inputs=9, hidden=4, outputs=2),
}


def inputs(model, rows=300, seed=0):
    shape = [side.dim_value for side in model.graph.input[0].type.tensor_type.shape.dim[1:]]
    return np.random.default_rng(seed).random((rows, *shape))


def fitted(model, n, **keywords):
    return fit_network(model, n, **{"data": inputs(model), "effort": 0.02} | keywords)


@pytest.fixture(scope="module")
def small():
    return fitted(cnn(), 8)


@pytest.mark.parametrize("name", MODELS)
def test_long_streams_come_close_to_floating_point(name):
    ends = (-2, 5)
    seen, fresh = (ends[0] + (ends[1] - ends[0]) * inputs(MODELS[name], 1000, seed) for seed in (0, 1))
    weights = fit_network(MODELS[name], 128, data=seen, range={"x": ends}, effort=0.01).weights
    exact = weights.exact(fresh.reshape(len(fresh), -1))
    assert np.sqrt(np.square(weights.apply(fresh) - exact).mean()) < 0.15 * exact.std()


def test_a_unit_that_training_left_dead_does_no_harm():
    first = np.c_[np.ones(4), np.full(4, 1e-30), np.zeros(4)]
    model = chain((4,), step("Gemm", first, np.array([0, -0.2, 0.5])), RELU, step("Gemm", np.eye(3)))
    assert fitted(model, 64).weights.apply([0.5] * 4) == pytest.approx([2, 0, 0.5], abs=0.1)


def test_the_model_takes_a_batch_flat_or_shaped(small):
    counts = np.random.default_rng(0).integers(0, 9, (2, 3, 16))
    scores = small.compute(x=counts)
    assert scores.shape == (2, 3, 2)
    assert (small.compute(x=counts.reshape(2, 3, 1, 4, 4)) == scores).all()
    assert (small.compute(x=counts[0].reshape(3, 4, 4)) == scores[0]).all()
    assert (small.compute(x=counts[1, 2]) == scores[1, 2]).all()
    with pytest.raises(InputError, match="16 numbers, or of 1x4x4"):
        small.compute(x=counts.reshape(6, 2, 8))


def test_a_model_with_a_flat_input_takes_pictures():
    data = inputs(perceptron())
    assert fitted(perceptron(), 8, data=data.reshape(-1, 2, 3)).weights == fitted(perceptron(), 8, data=data).weights


def test_the_report_is_of_rows_that_the_fit_never_saw():
    from sngrtl.accuracy.windows import held_out

    data, held, labels = inputs(perceptron()), held_out(300), np.arange(300) % 3
    result = fitted(perceptron(), 8, labels=labels)
    others = {"data": np.where(held[:, None], 0.5, data), "labels": np.where(held, 0, labels)}
    assert fitted(perceptron(), 8, **others).weights == result.weights
    found, exact, notes = result.weights.apply(data[held]), result.weights.exact(data[held]), result.notes["network"]
    assert notes["agreement"] == np.mean(found.argmax(axis=1) == exact.argmax(axis=1))
    assert notes["accuracy"]["hardware"] == np.mean(found.argmax(axis=1) == labels[held])
    assert notes["layers"][-1]["rms"] == pytest.approx(np.sqrt(np.square(found - exact).mean()))
    assert fitted(perceptron(), 8, labels=np.eye(3)[labels]).notes == result.notes


@pytest.mark.parametrize("name", ["cnn", "clips", "a small last layer"])
def test_a_network_is_stored_whole(name, tmp_path):
    save_result(result := fitted(MODELS[name], 8), tmp_path / "net.json")
    assert load_result(tmp_path / "net.json") == result
    assert json.loads((tmp_path / "net.json").read_text())["format"] == 3


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda layers: layers[1]["offsets"][0].__setitem__(0, 99), "is given as"),
        (lambda layers: layers[0]["windows"][0].__setitem__(0, 16), "layer 1: windows"),
        (lambda layers: layers[0]["streams"][0].__setitem__(0, "01"), "8 bits"),
        (lambda layers: layers[0].update(limits=[0, None]), "limits"),
        (lambda layers: layers[1]["bias"].pop(), "does not go with"),
        (lambda layers: layers[1].pop("shifts"), "'shifts' is missing"),
        (lambda layers: layers[0].update(limits=[8, 0]), "the lower one comes first"),
        (lambda layers: [row.pop() for row in layers[0]["streams"]], "the same number of them"),
        (lambda layers: layers[0].update(matrix=[[0] * 4] * 2), "every weight is 0"),
        (lambda layers: layers[0].update(matrix=[[0] * 4, [0, 0, 0, 1]]), "must have a stream of 0s"),
        (lambda layers: layers[0].update(activation="a", knots=[1, 0], values=[[0, 1]]), "ascending knots"),
        (lambda layers: layers.insert(0, 7), "layer 1: expected an object"),
        (lambda layers: layers.clear(), "a list of layers"),
    ],
)
def test_a_damaged_network_is_refused(small, tmp_path, change, message):
    save_result(small, path := tmp_path / "net.json")
    change((document := json.loads(path.read_text()))["weights"]["layers"])
    path.write_text(json.dumps(document))
    with pytest.raises(InputError, match=message):
        load_result(path)


@pytest.mark.parametrize(
    ("name", "fit", "options"),
    [
        ("cnn", {"stream_ports": ["x"], "range": {"z": (-2, 2)}}, {"lanes": 2, "bits": 5}),
        ("clips", {"encoding": "bipolar"}, {"bits": 6, "interface": "axis", "reset": "async-low"}),
        ("one layer, channels last", {}, {"lanes": 4}),
    ],
)
def test_the_module_is_simulated_and_proved(name, fit, options, icarus, tmp_path):
    verilog = emit(fitted(MODELS[name], 4, **fit), tmp_path, **options)
    outcome = verify(tmp_path, samples=40, formal=None)
    assert outcome.passed, outcome.checks
    assert outcome.proof == "proved"
    assert verilator_lint(verilog) == ""


def test_options_that_mean_nothing_for_a_network_are_refused(small, tmp_path):
    for options in ({"early": True}, {"part": "sng"}, {"tile": (8, 8)}):
        with pytest.raises(InputError):
            emit(small, tmp_path, **options)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"data": np.eye(200, 7)}, "takes inputs of 6 numbers"),
        ({"data": np.eye(1, 6)}, "one input"),
        ({"data": np.eye(200, 6) * 255}, "--range x=0:255"),
        ({"labels": np.zeros(299)}, "a label for each"),
        ({"labels": np.arange(300) % 3 + 1}, "the label 3 is none of"),
        ({"stream_ports": ["z"]}, "z cannot be a stream port"),
    ],
)
def test_bad_requests_are_refused(keywords, message):
    with pytest.raises(InputError, match=message):
        fitted(perceptron(), 8, **keywords)


def test_little_data_gets_a_warning():
    with pytest.warns(InputWarning, match="only 2 inputs"):
        fitted(perceptron(), 8, data=np.eye(2, 6))


def test_the_command_reports_writes_and_keeps_another_model(sngrtl, tmp_path):
    onnx.save(perceptron(step("Softmax")), tmp_path / "net.onnx")
    onnx.save(perceptron(hidden=4), tmp_path / "other.onnx")
    np.save(tmp_path / "x.npy", (255 * inputs(perceptron())).astype(np.uint8))
    np.savetxt(tmp_path / "y.txt", np.arange(300) % 3)
    words = "--data x.npy --labels y.txt --range x=0:255 -n 8 --effort 0.02 -o out"
    run = sngrtl(f"kernel network --model net.onnx {words}")
    assert "300x6 numbers" in run.err
    assert all(text in run.out for text in ("Softmax is dropped", "agrees with", "Accuracy"))
    verilog = (tmp_path / "out/network_8.v").read_text()
    assert "done is high 18 clocks after start" in verilog
    assert sngrtl("emit out/network_8.json -o again").status == 0
    assert (tmp_path / "again/network_8.v").read_text() == verilog
    assert sngrtl(f"kernel network --model net.onnx {words} --json").json["fit"]["held_out"] == 60
    assert "a different model" in sngrtl(f"kernel network --model other.onnx {words}").err
    assert "whole network" in sngrtl("kernel matvec --result out/network_8.json -o out").err
