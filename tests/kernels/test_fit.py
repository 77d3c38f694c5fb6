"""The fit of streams to weights, its model, its report and its file."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

import sngrtl
from sngrtl import InputError, fit_kernel
from sngrtl.accuracy.windows import split_windows
from sngrtl.hardware.or_sharing import disjoint_groups
from sngrtl.kernels import least_squares as streams
from sngrtl.kernels.fitting import general_sums
from sngrtl.kernels.least_squares import Evidence, fit_streams, spread_evenly
from sngrtl.search.budget import Budget

BLUR = np.exp(-((np.indices((5, 5)) - 2) ** 2).sum(axis=0) / 2.88)
SIGNED = np.array([[0.7, -2.0, 0.0], [0.31, 1.1, -0.9]])


def picture(seed, side=96):
    """Smooth, with a little noise."""
    rng = np.random.default_rng(seed)
    field = rng.normal(size=(side, side)).cumsum(axis=0).cumsum(axis=1)
    return 0.98 * (field - field.min()) / np.ptp(field) + 0.02 * rng.random((side, side))


def rms(weights, rows):
    return np.sqrt(np.square(weights.model.errors(rows)).mean())


def by_the_clock(weights, row, counts):
    """One sum, as the hardware is specified."""
    values = np.ravel(weights.values) if weights.tile else weights.values[row]
    words = list(itertools.chain(*weights.streams)) if weights.tile else weights.streams[row]
    ones = (
        np.sign(value) * (word >> clock & 1)
        for value, word, count in zip(values, words, counts, strict=True)
        for clock in range(count)
    )
    return weights.offsets[row] + (1 + weights.bipolar) * sum(ones)


@pytest.fixture(scope="module")
def blur():
    return fit_kernel(BLUR, 16, tile=(6, 6), data=picture(0), effort=0.1)


def test_a_blur_gains_more_than_a_doubling_of_n_over_the_general_kernel(blur):
    rows = sliding_window_view(picture(1), (5, 5)).reshape(-1, 25)
    general = general_sums(sngrtl.synthesize("mul", 32, objective="mse"), spread_evenly(BLUR, 32, False, (6, 6)))
    assert rms(blur.weights, rows) < np.sqrt(np.square(general.errors(rows)).mean())
    assert rms(blur.weights, rows) < 0.6 * rms(spread_evenly(BLUR, 16, False, (6, 6)), rows)


def test_opposite_weights_of_one_size_share_a_stream(blur):
    assert (blur.weights.bits == blur.weights.bits[:, ::-1]).all()
    slope = fit_kernel([-0.3, -1, 0, 1, 0.3], 16, tile=(1, 5), effort=0.1)
    assert not slope.compute(x=np.arange(17)[:, None].repeat(5, axis=1)).any()


def test_a_blurs_products_share_as_few_adder_inputs_as_its_weights_allow(blur):
    assert len(disjoint_groups(blur.weights.bits[0], copies=16)) == np.ceil(BLUR.sum())


def test_weights_are_grouped_by_sign_with_room_for_all_their_ones():
    weights = np.random.default_rng(0).uniform(-1, 1, 60) ** 3
    groups = streams.or_groups(weights)
    sizes = np.bincount(groups, abs(weights))
    assert abs(np.bincount(groups, weights)) == pytest.approx(sizes)
    assert sizes.max() <= 1
    assert len(sizes) <= 1.2 * sizes.sum() + 2


def test_the_same_request_gives_the_same_result(blur):
    assert fit_kernel(BLUR, 16, tile=(6, 6), data=picture(0), effort=0.1) == blur


@pytest.mark.filterwarnings("ignore:.*too small")
@pytest.mark.parametrize("rows", [1, 2, 5, 20, 100, 1000])
@pytest.mark.parametrize("tile", [None, (1, 12)])
def test_little_data_is_no_worse_than_evenly_spread_streams(rows, tile):
    rng = np.random.default_rng(rows)
    weights, fresh = rng.normal(size=(1 if tile else 3, 12)), rng.random((4000, 12))
    result = fit_kernel(weights, 16, tile=tile, data=rng.random((rows, 12)), effort=0.1)
    errors = result.notes["fit"]["errors"]
    assert errors["fitted"]["rms"] <= errors["even"]["rms"]
    assert rms(result.weights, fresh) <= 1.01 * rms(spread_evenly(weights, 16, False, tile), fresh)


def test_with_no_data_a_matrix_loses_the_bias_of_its_ties():
    weights, rows = np.r_[1, np.full(31, 0.5)], np.random.default_rng(0).random((2000, 32))
    assert rms(fit_kernel(weights, 16).weights, rows) < 0.4 * rms(spread_evenly(weights[None], 16, False, None), rows)


def test_a_fit_in_blocks_is_nearly_as_good_as_a_whole_one(monkeypatch):
    rows, even = sliding_window_view(picture(2), (5, 5)).reshape(-1, 25), spread_evenly(BLUR, 16, False, (5, 5))
    whole = fit_streams(even, [Evidence.of(even.model, rows)], 1, Budget(effort=0.1))
    monkeypatch.setattr(streams, "_BLOCK", 70)
    assert rms(fit_streams(even, [Evidence.of(even.model, rows)], 1, Budget(effort=0.1)), rows) < 1.1 * rms(whole, rows)


@pytest.mark.parametrize(
    ("shape", "window", "most"),
    [
        ((1, 1, 90, 70), (5, 3), 9999),
        ((1, 1, 1, 900), (1, 9), 9999),
        ((300, 1, 1, 4), (1, 4), 9999),
        ((3, 2, 60, 60), (3, 3), 500),
        ((1, 1, 28, 28), (5, 5), 9999),
        ((1, 3, 25, 9), (5, 5), 9999),
    ],
)
def test_held_out_windows_share_no_value_with_the_rest(shape, window, most):
    seen, held = split_windows(np.arange(np.prod(shape), dtype=float).reshape(shape), window, most)
    assert not np.intersect1d(seen, held).size
    assert 0.05 < len(held) / (len(seen) + len(held)) < 0.3
    assert len(seen) + len(held) <= most


@pytest.mark.parametrize("encoding", ["unipolar", "bipolar"])
def test_the_model_takes_pictures_stacks_and_vectors(encoding):
    counts = np.random.default_rng(0).integers(0, 9, (2, 4, 5))
    window = fit_kernel(SIGNED, 8, tile=(2, 3), encoding=encoding, effort=0.1)
    matrix = fit_kernel(SIGNED, 8, encoding=encoding)
    sums, vectors = window.compute(x=counts), matrix.compute(x=counts[..., :3])
    assert (sums.shape, vectors.shape) == ((2, 3, 3), (2, 4, 2))
    for k, r, c in np.ndindex(sums.shape):
        assert sums[k, r, c] == by_the_clock(window.weights, 0, counts[k, r : r + 2, c : c + 3].ravel())
    for k, r, row in np.ndindex(vectors.shape):
        assert vectors[k, r, row] == by_the_clock(matrix.weights, row, counts[k, r, :3])
    assert (window.compute(x=counts[1]) == sums[1]).all()
    assert (matrix.compute(x=counts[1, 2, :3]) == vectors[1, 2]).all()


def test_a_signal_is_filtered_in_the_users_units():
    taps, signal = [-1, 3, 5, 2], np.sin(np.arange(500) / 9)
    weights = fit_kernel(taps, 64, tile=(1, 4), data=signal, encoding="bipolar", effort=0.1).weights
    assert weights.scale == 5
    assert np.abs(weights.apply(signal) - np.correlate(signal, taps)).max() < 0.3


def test_a_column_stays_one_unless_only_a_row_fits(tmp_path):
    np.savetxt(taps := tmp_path / "taps.txt", [0.2, 1, 0.4])
    np.savetxt(signal := tmp_path / "signal.txt", np.linspace(0, 1, 200))
    assert fit_kernel(taps, 4, tile=(4, 4), effort=0.01).weights.shape == (3, 1)
    result = fit_kernel(taps, 4, tile=(1, 4), data=signal, effort=0.01)
    assert result.weights.shape == (1, 3)
    assert result.notes["fit"]["rows"] > 100


@pytest.mark.parametrize("encoding", ["unipolar", "bipolar"])
def test_the_worst_errors_are_those_of_a_full_search(encoding):
    result, low = fit_kernel(SIGNED, 4, encoding=encoding), -(encoding == "bipolar")
    edges = np.clip(np.add.outer(np.arange(5), [-0.499999, 0.499999]).ravel() / 4, 0, 1)
    for steps, claimed in (
        (np.arange(5) / 4, result.error.max),
        (edges, result.notes["fit"]["errors"]["fitted"]["worst"]),
    ):
        values = low + (1 - low) * np.array(list(itertools.product(steps, repeat=3)))
        found = np.abs(result.weights.apply(values) - values @ SIGNED.T).max() / 2
        assert found == pytest.approx(claimed, abs=1e-5)


@pytest.mark.parametrize(("weights", "bipolar"), [(abs(SIGNED), False), (SIGNED, False), (SIGNED, True)])
def test_the_general_kernel_is_scored_as_a_user_would_run_it(weights, bipolar):
    even, counts = spread_evenly(weights, 16, bipolar, None), np.random.default_rng(0).integers(0, 17, (50, 3))
    multiplier = sngrtl.synthesize(sngrtl.load_problem("mul", encoding="bipolar" if even.signed else "unipolar"), 16)
    y = np.floor((weights / 2 + 1) * 8 + 0.5 if even.signed else weights * 8 + 0.5).astype(int)
    sums = multiplier.compute(x=counts[:, None], y=y).sum(axis=2) / 16
    sums = 2 * sums - 3 if even.signed else sums * 8 * weights.sum(axis=1) / y.sum(axis=1)
    sums = (sums + weights.sum(axis=1) / 2) / 2 if even.signed and not bipolar else sums
    assert general_sums(multiplier, even).of(counts) / 16 == pytest.approx(sums)


def test_a_file_of_format_2_still_opens():
    result = sngrtl.load_result(Path(__file__).parent.parent / "data/format2/fitted.json")
    assert result.compute(x=[[0, 1, 2, 3], [8, 7, 6, 5], [4, 4, 0, 8]]).tolist() == [[10, 6], [-4, -8]]


def test_a_result_is_stored_whole(blur, tmp_path):
    sngrtl.save_result(blur, tmp_path / "blur.json")
    assert sngrtl.load_result(tmp_path / "blur.json") == blur


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda file: file["weights"]["streams"][0].__setitem__(0, "1" * 16), "is given as"),
        (lambda file: file["weights"]["values"][0].__setitem__(0, 0.5), "is given as"),
        (lambda file: file["weights"]["values"][2].__setitem__(1, 0), "must have a stream of 0s"),
        (lambda file: file["weights"]["values"][0].__setitem__(0, float("nan")), "finite"),
        (lambda file: file["weights"]["values"][0].pop(), "rows of one length"),
        (lambda file: file["weights"]["streams"].pop(), "one for each weight"),
        (lambda file: file["weights"]["streams"][0].__setitem__(0, "01"), "16 bits"),
        (lambda file: file["weights"].update(streams=[["0" * 16] * 5] * 5), "all are 0"),
        (lambda file: file["weights"].update(scale=3), "the largest weight is"),
        (lambda file: file["weights"].update(tile=[2, 9]), "does not fit"),
        (lambda file: file["weights"].update(offsets=[1]), "an offset"),
        (lambda file: file["weights"].pop("tile"), "'tile' is missing"),
        (lambda file: file.update(weights=[1]), "weights"),
        (lambda file: file["problem"].update(circuit="z = ~x"), "on a ramp"),
    ],
)
def test_a_damaged_file_is_refused(blur, tmp_path, change, message):
    sngrtl.save_result(blur, path := tmp_path / "blur.json")
    change(document := json.loads(path.read_text()))
    path.write_text(json.dumps(document))
    with pytest.raises(InputError, match=message):
        sngrtl.load_result(path)


@pytest.mark.parametrize(
    ("weights", "keywords", "message"),
    [
        ([0, 0], {}, "every weight is 0"),
        ([1, np.nan], {}, "weights"),
        (np.ones((2, 2, 2)), {}, "rows and columns"),
        (BLUR, {"tile": (4, 8)}, "does not fit in the tile"),
        (BLUR, {"tile": 8}, "a tile is"),
        (BLUR, {"tile": (8, 8), "data": np.linspace(0, 1, 99)}, "window does not fit"),
        (BLUR, {"tile": (8, 8), "data": np.eye(60, 20).reshape(20, 20, 3)}, "colour"),
        (BLUR, {"tile": (8, 8), "data": np.eye(9) * 255}, "--range x=0:255"),
        (SIGNED, {"data": -np.ones((9, 3))}, "bipolar"),
        (SIGNED, {"data": np.eye(3, 9)}, "needs rows of 3"),
        (SIGNED, {"encoding": "signed"}, "unknown encoding"),
    ],
)
def test_bad_requests_are_refused(weights, keywords, message):
    with pytest.raises(InputError, match=message):
        fit_kernel(weights, 8, **keywords)


def test_bad_operands_are_refused(blur):
    for operands in (np.full((5, 5), 0.5), np.full((5, 5), 17), np.zeros((4, 9), int), 3, [[1], [1, 2]]):
        with pytest.raises(InputError):
            blur.compute(x=operands)
    for operands in (np.full((5, 5), np.nan), np.full((5, 5), 2.0), np.full((5, 5), "a")):
        with pytest.raises(InputError):
            blur.weights.apply(operands)
