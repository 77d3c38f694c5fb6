"""Training for the hardware: any activation, awkward scales, the limits on area and products, and its repeatability."""

import json
import os
import signal

import numpy as np
import onnx
import pytest
from onnx_models import RELU, chain, perceptron, step
from threadpoolctl import threadpool_limits

from sngrtl import InputError, InputWarning, fit_network, load_result, save_result
from sngrtl.cost.estimate import core_transistors
from sngrtl.design import Design
from sngrtl.kernels.training import trainer

RANDOM = np.random.default_rng(1)
SEEN, FRESH = RANDOM.random((2, 600, 4))
FIRST, SECOND = RANDOM.normal(0, 1.5, (4, 6)), RANDOM.normal(0, 1, (6, 3))
CENTRING = -FIRST.sum(axis=0) / 2


def with_activation(*steps, tail=()):
    return chain((4,), step("Gemm", FIRST, CENTRING), *steps, step("Gemm", SECOND), *tail, opset=20)


def relative_error(result, values=FRESH):
    exact = result.weights.exact(values)
    return np.sqrt(np.square(result.weights.apply(values) - exact).mean() / exact.var(axis=0).mean())


@pytest.mark.parametrize("name", ["Tanh", "Sigmoid", "Elu", "Gelu", "Abs"])
def test_an_activation_is_followed_closely_at_a_large_n(name):
    assert relative_error(fit_network(with_activation(step(name)), 128, data=SEEN, effort=0.05)) < 0.06


def test_a_curve_of_several_lines_is_stored_whole(tmp_path):
    result = fit_network(with_activation(step("LeakyRelu", alpha=0.4), tail=[step("Tanh")]), 32, data=SEEN, effort=0.05)
    assert len(result.weights.layers[0].signs) > 6
    assert relative_error(result) < 0.15
    assert "The final Tanh takes a layer of its own." in result.notes["network"]["remarks"]
    save_result(result, tmp_path / "net.json")
    assert load_result(tmp_path / "net.json") == result
    assert json.loads((tmp_path / "net.json").read_text())["format"] == 4


@pytest.fixture(scope="module")
def control():
    return relative_error(fit_network(with_activation(RELU), 16, data=SEEN, effort=0.1))


def test_small_and_offset_outputs_lose_nothing_and_are_no_classes(control, sngrtl, tmp_path):
    onnx.save(with_activation(RELU, tail=[step("Mul", 1e-3), step("Add", np.array([7.0, -3, 0]))]), tmp_path / "m.onnx")
    np.save(tmp_path / "x.npy", SEEN)
    run = sngrtl("kernel network --model m.onnx --data x.npy -n 16 --effort 0.1 -o out")
    assert "class" not in run.out + run.err
    assert relative_error(load_result(tmp_path / "out/network_16.json")) < 1.3 * control


def test_large_weights_on_an_idle_input_cost_nothing(control):
    model = chain((5,), step("Gemm", np.vstack([FIRST, [300] * 6]), CENTRING), RELU, step("Gemm", SECOND))
    result = fit_network(model, 16, data=np.pad(SEEN, ((0, 0), (0, 1))), effort=0.1)
    assert relative_error(result, np.pad(FRESH, ((0, 0), (0, 1)))) < 1.3 * control
    assert 4 not in result.weights.needed[0]


def test_unlike_ranges_get_a_warning_and_then_their_own(control):
    units = np.array([1000, 10, 1, 0.1])
    model = chain((4,), step("Gemm", FIRST / units[:, None], CENTRING), RELU, step("Gemm", SECOND))
    with pytest.warns(InputWarning) as caught:
        fit_network(model, 16, data=SEEN * units, range={"x": (0, 1000)}, effort=0.02)
    assert "x[1], x[2], x[3] span only a count or two of x's range" in str(caught[0].message)
    result = fit_network(model, 16, data=SEEN * units, range={"x": "data"}, effort=0.1)
    assert relative_error(result, FRESH * units) < 1.3 * control


def test_a_limit_on_the_area_is_met_as_cost_counts_it(areas):
    result = fit_network(with_activation(RELU), 16, data=SEEN, max_area=4000, effort=0.1)
    notes = result.notes["network"]
    assert 3400 < core_transistors(result, Design(name="network_16")) == notes["transistors"] <= 4000
    assert notes["differences_only"]
    assert notes["agreement"] > 0.85
    assert "takes it as a classifier" in notes["remarks"][0]


@pytest.mark.parametrize(("max_area", "message"), [(50, "raise --max-area"), (0, "positive"), ("big", "positive")])
def test_a_limit_that_cannot_be_met_is_refused(max_area, message, few_samples):
    with pytest.raises(InputError, match=message):
        fit_network(with_activation(RELU), 16, data=SEEN, max_area=max_area, effort=0.01)


def test_a_large_model_is_pruned_to_the_limit_on_products(monkeypatch):
    for module in ("networks", "training.trainer"):
        monkeypatch.setattr(f"sngrtl.kernels.{module}.MAX_PRODUCTS", 30)
    result = fit_network(with_activation(RELU), 16, data=SEEN, effort=0.05)
    assert 20 < result.weights.product_count <= 30
    assert "The model has 42 products" in result.notes["network"]["remarks"][0]
    assert relative_error(result) < 0.3


def test_the_seed_decides_the_result_and_the_cores_do_not(monkeypatch, few_samples):
    def fitted(cores, seed, width):
        monkeypatch.setattr("sngrtl.search.budget.available_cores", lambda: cores)
        with threadpool_limits(cores):
            data = np.random.default_rng(0).random((300, width))
            return fit_network(perceptron(inputs=width, hidden=width), 8, data=data, effort=0.005, seed=seed).weights

    assert fitted(1, 0, width=70) == fitted(3, 0, width=70)  # BLAS shares only large products among its threads
    assert fitted(1, 0, width=6) != fitted(1, 1, width=6)


def test_ctrl_c_keeps_what_the_training_has_reached(control, monkeypatch):
    rows, batches = trainer.Trainer._rows, iter(range(10**6))

    def interrupting(self):
        if next(batches) == 300:
            os.kill(os.getpid(), signal.SIGINT)
        return rows(self)

    monkeypatch.setattr(trainer.Trainer, "_rows", interrupting)
    result = fit_network(with_activation(RELU), 16, data=SEEN, effort=100)
    assert result.status == "interrupted"
    assert relative_error(result) < 1.5 * control


def test_labels_pull_the_decisions_toward_them():
    model = with_activation(RELU, tail=[step("Softmax")])
    plain = fit_network(model, 16, data=SEEN, max_area=6000, effort=0.1)
    labelled = fit_network(model, 16, data=SEEN, labels=np.ones(len(SEEN)), max_area=6000, effort=0.1)
    before, after = (np.diff(each.weights.apply(FRESH)[:, :2]).mean() for each in (plain, labelled))
    assert after > before + 0.02


def test_a_single_score_before_a_sigmoid_keeps_its_sign(few_samples):
    middle = np.median(np.maximum(SEEN @ FIRST + CENTRING, 0) @ SECOND[:, 0])
    model = chain(
        (4,), step("Gemm", FIRST, CENTRING), RELU, step("Gemm", SECOND[:, :1], np.array([-middle])), step("Sigmoid")
    )
    weights = fit_network(model, 16, data=SEEN, effort=0.03).weights
    assert np.mean((weights.apply(FRESH) > 0) == (weights.exact(FRESH) > 0)) > 0.9


@pytest.mark.filterwarnings("ignore::sngrtl.InputWarning")
def test_products_that_a_short_training_leaves_above_the_limit_are_cut(monkeypatch, few_samples):
    monkeypatch.setattr(trainer, "MAX_PRODUCTS", 20)
    assert 0 < fit_network(with_activation(RELU), 16, data=SEEN, effort=0.001).weights.product_count <= 20


@pytest.mark.filterwarnings("ignore::sngrtl.InputWarning")
def test_ctrl_c_above_the_limit_on_the_area_keeps_the_network_with_a_warning(monkeypatch, few_samples):
    calibrate = trainer.Trainer._calibrate
    monkeypatch.setattr(
        trainer.Trainer, "_calibrate", lambda self: (calibrate(self), signal.raise_signal(signal.SIGINT))
    )
    with pytest.warns(InputWarning, match="interrupted at about .* above --max-area"):
        assert fit_network(with_activation(RELU), 16, data=SEEN, max_area=2000, effort=0.01).status == "interrupted"
