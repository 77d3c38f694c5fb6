"""A fitted kernel as a layer: channels, a stride, a bias, ranges and a stream port."""

import json
import signal

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from support import verilator_lint

from sngrtl import InputError, InputWarning, emit, fit_kernel, load_result, save_result, verify
from sngrtl.hardware.ports import Port, value_port
from sngrtl.hardware.rescaling import Rescaler
from sngrtl.kernels import least_squares
from sngrtl.problem.ranges import Range

pytestmark = pytest.mark.usefixtures("few_samples")

RNG = np.random.default_rng(0)
WEIGHTS, BIAS, PICTURES = RNG.normal(size=(3, 2, 2, 2)), np.array([0.5, -1, 0]), RNG.random((20, 2, 7, 6))


def layer(n, **keywords):
    return fit_kernel(WEIGHTS, n, **{"tile": (4, 3), "bias": BIAS, "stride": (2, 1), "effort": 0.01} | keywords)


def convolve(pictures):
    windows = sliding_window_view(pictures, (2, 2), axis=(2, 3))[:, :, ::2]
    return np.einsum("pkrcij,okij->porc", windows, WEIGHTS) + BIAS[:, None, None]


@pytest.mark.parametrize("x", [(0, 1), (-1, 1), (0, 255), (-8, 8), (10, 20), (-3, 1)])
@pytest.mark.parametrize("clips", [False, True])
def test_a_layer_computes_the_convolution_in_the_users_units(x, clips):
    data = x[0] + (x[1] - x[0]) * PICTURES
    exact = convolve(data)
    z = {"z": tuple(np.percentile(exact, [20, 90]))} if clips else {}
    result = layer(64, data=data, range={"x": x} | z)
    errors = result.weights.apply(data) - exact.clip(*z.get("z", (None, None)))
    reported = result.notes["fit"]["errors"]["fitted"]
    assert np.abs(errors).max() <= reported["worst"] * result.weights.error_unit < 0.12 * np.ptp(exact)
    assert np.sqrt(np.square(errors).mean()) == pytest.approx(reported["rms"] * result.weights.error_unit, rel=0.3)


def test_one_kernels_z_is_the_next_ones_x():
    first = layer(64, data=PICTURES, range={"z": (0, 3)})
    hidden = first.weights.apply(PICTURES).reshape(20, -1)
    second = fit_kernel(matrix := RNG.normal(size=(2, 45)), 64, data=hidden, range={"x": (0, 3)}, effort=0.01)
    sums = second.compute(x=first.compute(x=np.rint(64 * PICTURES).astype(int)).reshape(20, -1))
    exact = convolve(PICTURES).clip(0, 3).reshape(20, -1) @ matrix.T
    assert np.abs(sums * second.weights.scale / 64 - exact).mean() < 0.1 * exact.std()


def test_a_negative_bias_makes_the_sums_signed():
    weights = fit_kernel([1, 1], 8, bias=[-1]).weights
    assert (weights.signed, weights.limits) == (True, (-8, 8))


def test_a_range_changes_the_units_and_not_the_streams():
    plain, scaled = layer(8, bias=None, data=PICTURES), layer(8, bias=None, data=256 * PICTURES, range={"x": (0, 256)})
    assert (scaled.weights.streams, scaled.weights.scale) == (plain.weights.streams, 256 * plain.weights.scale)


def test_pulses_give_the_same_sums_as_counts():
    assert layer(8, stream_ports=["x"]).weights == layer(8).weights


@pytest.mark.parametrize("bits", [2, 3, 7])
def test_a_word_is_rounded_from_the_sum(bits):
    weights = fit_kernel([0.25, 0.1, 0.2], 8, range={"z": (0, 0.5)}).weights
    counts = RNG.integers(0, 9, (200, 3))
    shares = weights.model.of(counts) * weights.sum_scales / 8 / 0.5
    assert (weights.port_numbers(counts, bits) == np.minimum(np.floor(shares * 2**bits + 0.5), 2**bits - 1)).all()


@pytest.mark.parametrize(
    ("fit", "options"),
    [
        ({"range": {"x": (2, 5)}}, {"early": True}),
        ({"range": {"x": (-2, 2), "z": (-9, 9)}}, {"bits": 8, "interface": "axis"}),
        ({"range": {"z": (0.5, 0.75)}, "stream_ports": ["x"]}, {"bits": 1, "lanes": 4}),
    ],
)
@pytest.mark.filterwarnings("ignore:z is little better")
def test_a_layer_is_stored_simulated_and_proved(fit, options, icarus, tmp_path):
    result = layer(4, tile=(2, 3), **fit)
    save_result(result, tmp_path / "layer.json")
    assert load_result(tmp_path / "layer.json") == result
    verilog = emit(result, tmp_path / "out", **options)
    outcome = verify(tmp_path / "out", samples=40, formal=None)
    assert (outcome.passed, outcome.proof) == (True, "proved"), outcome.checks
    assert verilator_lint(verilog) == ""


@pytest.mark.parametrize(("keywords", "version"), [({}, 2), ({"stride": 2}, 3), ({"bias": [1]}, 3), ({"bias": [0]}, 2)])
def test_a_file_has_format_3_only_if_it_needs_it(keywords, version, tmp_path):
    save_result(fit_kernel([1, 2], 4, tile=(1, 4), effort=0.01, **keywords), tmp_path / "fir.json")
    assert json.loads((tmp_path / "fir.json").read_text())["format"] == version


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"bias": [1, 2]}, "a list of 3"),
        ({"bias": [1e15]}, "far too large"),
        ({"stride": 0}, "the stride"),
        ({"tile": None}, "a matrix has none"),
        ({"data": PICTURES[:, 0]}, "need 2 channels"),
        ({"range": {"y": (0, 1)}}, "unknown port 'y'"),
        ({"range": {"z": (1, 0)}}, "must be below"),
        ({"range": {"z": (0, 1e11)}}, "no weight adds anything"),
        ({"tile": (64, 64)}, "limited to 4096 operands"),
    ],
)
def test_bad_layers_are_refused(keywords, message):
    with pytest.raises(InputError, match=message):
        layer(8, **keywords)


def test_constant_data_gets_a_warning():
    with pytest.warns(InputWarning, match="every value is 0"):
        layer(4, data=np.zeros((9, 2, 9, 9)))


def test_an_interrupt_keeps_the_fit(monkeypatch):
    improve = least_squares._Fit.improve

    def interrupted(*arguments):
        signal.raise_signal(signal.SIGINT)
        improve(*arguments)

    monkeypatch.setattr(least_squares._Fit, "improve", interrupted)
    result = layer(8, effort=1e4)
    errors = result.notes["fit"]["errors"]
    assert result.status == "interrupted"
    assert errors["fitted"]["rms"] <= errors["even"]["rms"]


@pytest.mark.parametrize("z", [(0, 3), (-1, 1), (2.5, 2.6), (50, 60), (0, 1000)])
@pytest.mark.parametrize("bits", [None, 3, 9])
def test_a_general_kernels_sum_is_rounded_exactly(z, bits):
    sums, port = (
        Port(name="z", direction="out", kind="sum", n=16, width=7, range=Range(-5, -3)),
        value_port("z", "out", 16, Range(*z), bits=bits),
    )
    every = np.arange(81)
    expected = np.floor(port.range.exact_count(sums.values(every), port.steps) + 0.5 + 1e-9).clip(0, port.largest)
    assert (Rescaler.between(sums, 80, port).model(every) == expected).all()


@pytest.fixture
def files(tmp_path):
    (tmp_path / "sobel.mem").write_text("ff 00 01\nfe 00 02\nff 00 01\n")
    (tmp_path / "flat.csv").write_text("1,2,3,4,5,6\n")
    np.save(tmp_path / "pixels.npy", RNG.integers(0, 256, (28, 28), np.uint8))


def test_the_command_shows_what_it_read(sngrtl, files):
    words = "kernel conv --tile 4x4 --weights sobel.mem --operands pixels.npy --range x=0:255 -n 4 --effort 0.01 -o"
    run = sngrtl(f"{words} a --signed --stride 2x1")
    assert "sobel.mem: 3x3 numbers, least -2, largest 2, sum 0" in run.err
    assert "2 outputs" in run.out
    assert "Fitted to 0" not in run.out
    assert "--signed" in sngrtl(f"{words} b").err
    run = sngrtl("kernel matvec --weights flat.csv --shape 2x3 -n 4 -o c --unsigned --json")
    assert (run.json["read"][0]["shape"], run.json["read"][0]["sum"]) == ([2, 3], 21)
    assert "--unsigned has no effect" in run.err


def test_a_signal_beside_its_time_is_refused_with_the_column_to_pick(sngrtl, files, tmp_path):
    np.savetxt(tmp_path / "scope.csv", np.c_[np.arange(40) / 1e3, np.sin(np.arange(40))], delimiter=",")
    assert "scope.csv:2" in sngrtl("kernel conv --tile 1x8 --weights flat.csv --data scope.csv -n 4 -o a").err


def test_a_stored_fit_serves_another_stride_and_pulses(sngrtl, files, tmp_path):
    assert sngrtl("kernel conv --tile 1x8 --weights flat.csv -n 4 --effort 0.01 -o a --name k").status == 0
    run = sngrtl("kernel conv --tile 1x8 --result a/k.json --stride 2 --stream-port x --gates 4 -o b --name k")
    assert "--gates has no effect" in run.err
    result = load_result(tmp_path / "b/k.json")
    assert (result.weights.z_shape, tuple(result.problem.stream_ports)) == ((1, 2), ("x",))
    assert "sets N and the encoding" in sngrtl("kernel conv --tile 1x8 --result a/k.json -n 8 -o c").err
    assert "the weights are 1x6" in sngrtl("kernel conv --tile 1x8 --window 1x5 --result a/k.json -o c").err
    assert "holds a fitted kernel" in sngrtl("synth mul -n 4 --start a/k.json").err
    assert "is a fitted kernel" in sngrtl("eval mul -n 4 --sequence x=a/k.json --sequence y=vdc").err
    assert "another range of z" in sngrtl("kernel conv --tile 1x8 --result a/k.json --range z=0:1 -o c").err


def test_other_weights_of_one_shape_do_not_replace_a_kernel(sngrtl, files, tmp_path):
    (tmp_path / "other.csv").write_text("6,5,4,3,2,1\n")
    assert sngrtl("kernel matvec --weights flat.csv -n 4 -o out").status == 0
    assert sngrtl("kernel matvec --weights other.csv -n 4 -o out").status == 2
    assert sngrtl("kernel matvec --weights flat.csv -n 4 -o out --lanes 2").status == 0


def test_a_general_kernel_takes_ranges_and_a_stream_port(sngrtl, icarus):
    ports = "--range x=0:255 --range y=0:2 --range z=0:600 --stream-port x"
    assert sngrtl(f"kernel matvec --shape 2x3 -n 8 --generator vdc {ports} -o out").status == 0
    assert sngrtl("verify out --samples 30").status == 0
    assert "--range x=-255:255" in sngrtl("kernel matvec --shape 2x3 -n 8 --range x=0:255 --range y=-1:1 -o out").err


def test_a_stored_multiplier_keeps_its_ranges_and_its_ports(sngrtl):
    sngrtl("synth mul -n 4 -o r.json")
    words = "kernel matvec --shape 1x2 --result r.json -o out"
    assert sngrtl(f"{words} --range y=0:1 --range z=0:2").status == 0
    assert "another range of y" in sngrtl(f"{words} --range y=0:2").err
    assert "not made for a stream port x" in sngrtl(f"{words} --stream-port x").err
