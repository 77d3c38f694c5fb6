"""A range for each element of x: from the data or from a file, for a matrix or a network."""

import json

import numpy as np
import pytest
from onnx_models import cnn, perceptron

from sngrtl import InputError, InputWarning, emit, fit_kernel, fit_network, load_result, save_result, verify
from sngrtl.accuracy.windows import held_out

pytestmark = pytest.mark.usefixtures("few_samples")

RANGES = np.array([[-2.0, 2], [100, 900], [0, 0.01]])
DATA = RANGES[:, 0] + np.ptp(RANGES, axis=1) * np.random.default_rng(0).random((500, 3))
MATRIX = np.array([[1, -2, 0.5], [-1, 1, 2]]) / np.ptp(RANGES, axis=1)


def ranges_of(data, model=None):
    model = model or perceptron(inputs=data.shape[1])
    return np.array(fit_network(model, 8, data=data, range={"x": "data"}, effort=0.001).weights.input_ranges)


@pytest.mark.filterwarnings("ignore::sngrtl.InputWarning")
def test_ranges_ignore_outliers_and_held_out_rows_but_not_a_rare_flag():
    data, seen = np.c_[DATA, np.zeros(500), np.full(500, 7.0)], np.flatnonzero(~held_out(500))
    data[seen[0], 1], data[seen[1], 3] = 1e6, 1
    data[held_out(500), 0] *= 3
    ranges = ranges_of(data)
    assert (np.abs(ranges[:3] - RANGES).max(axis=1) < 0.02 * np.ptp(RANGES, axis=1)).all()
    assert ranges[3].tolist() == [0, 1]
    assert ranges[4] == pytest.approx([7, 7], abs=1e-4)


@pytest.mark.filterwarnings("ignore::sngrtl.InputWarning")
def test_elements_that_share_a_weight_share_a_range():
    data = np.random.default_rng(0).random((200, 16)) * np.arange(1, 17)
    assert len(np.unique(ranges_of(data, cnn()), axis=0)) == 1
    with pytest.raises(InputError, match="share a weight or a pool"):
        fit_network(cnn(), 8, data=data, range={"x": [(0, top) for top in range(1, 17)]})


def test_a_matrix_takes_each_element_in_its_own_units(tmp_path, icarus):
    result = fit_kernel(MATRIX, 16, data=DATA, range={"x": RANGES}, effort=0.05)
    errors = result.weights.apply(DATA) - DATA @ MATRIX.T
    assert np.abs(errors).mean() == pytest.approx(result.notes["fit"]["figures"]["mean"], rel=0.2)
    assert np.abs(errors).mean() < 0.06
    assert (result.weights.apply([9, 1e4, -1]) == result.weights.apply([2, 900, 0])).all()
    save_result(result, tmp_path / "m.json")
    assert load_result(tmp_path / "m.json") == result
    assert "x[0] -2:2, x[1] 100:900, x[2] 0:0.01" in emit(result, tmp_path / "out", bits=6).read_text()
    outcome = verify(tmp_path / "out", samples=60)
    assert outcome.passed, outcome.checks


def test_only_the_word_of_a_symmetric_range_is_twos_complement():
    from sngrtl.hardware.fitted import fitted_ports

    x = fitted_ports(fit_kernel(MATRIX, 4, range={"x": RANGES}, effort=0.01), 1, 4)[0]
    assert x.pack([0, 0, 8]) == 0x808
    assert x.values(np.array([0, 0, 8])).tolist() == [-2, 100, 0.005]


def test_the_command_reads_a_file_and_lists_the_ranges(sngrtl, tmp_path):
    for name, numbers in (("w", MATRIX), ("x", DATA), ("r", RANGES)):
        np.savetxt(tmp_path / f"{name}.csv", numbers, delimiter=",")
    words = "kernel matvec --weights w.csv --data x.csv -n 8 --effort 0.01 -o out"
    assert "--range x=data or --range x=FILE" in sngrtl(words).err
    assert sngrtl(f"{words} --range x=r.csv --json").json["input_ranges"] == RANGES.tolist()
    assert json.loads(next(tmp_path.glob("out/*.json")).read_text())["format"] == 4
    assert "the word data, or a file" in sngrtl(f"{words} --range x=none.csv").err
    assert "needs --weights" in sngrtl("kernel matvec --shape 2x3 -n 8 -o out --range x=data").err


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"range": {"x": "data"}}, "takes the ranges from --data"),
        ({"range": {"x": RANGES[:2]}}, "for each of 3 elements"),
        ({"range": {"x": RANGES[:, ::-1]}}, r"x\[0\]: the low end"),
        ({"range": {"x": RANGES}, "tile": (4, 4)}, "one range"),
    ],
)
def test_bad_ranges_are_refused(keywords, message):
    with pytest.raises(InputError, match=message):
        fit_kernel(MATRIX, 8, **keywords)


def test_data_that_often_lies_outside_its_range_gets_a_warning():
    with pytest.warns(InputWarning) as caught:
        fit_kernel(MATRIX, 8, data=DATA, range={"x": RANGES * [[1], [0.5], [1]]}, effort=0.01)
    assert "of the data's x[1] lie outside its range" in str(caught[0].message)


def test_a_stated_range_gives_errors_in_the_users_units_though_it_is_an_encoding(tmp_path):
    plain = fit_kernel([[1, 2, 1]], 8, encoding="bipolar", effort=0.01)
    stated = fit_kernel([[1, 2, 1]], 8, range={"x": (-1, 1)}, effort=0.01)
    assert stated.error.mae == pytest.approx(2 * plain.error.mae)
    save_result(stated, tmp_path / "m.json")
    assert load_result(tmp_path / "m.json").error == stated.error
