import random
import warnings

import numpy as np
import pytest
from PIL import Image
from support import seeds

from sngrtl import InputError, InputWarning, Problem, evaluate, load_problem, load_result, save_result, synthesize
from sngrtl.accuracy.cases import random_counts
from sngrtl.accuracy.operands import hold_out, operand_counts, tally

MUL = load_problem("mul")
COUNTS = [[2, 4], [8, 0], [1, 6]]
FORMS = {
    "plain": "0.25,0.5\n1,0\n0.125,0.75\n",
    "header": "x,y\n0.25,0.5\n1,0\n0.125,0.75\n",
    "reordered": 'id, Y, note, X\n7,0.5,a b,0.25\n8,0,,1\n9,0.75,"c, d",0.125\n',
    "other names": "pixel,weight\n0.25,0.5\n1,0\n0.125,0.75\n",
    "title": "Layer 1, 2026\n\nx,y,,\n0.25,0.5,,\n,,,\n1,0,,\n0.125,0.75,,\n\n",
    "decimal commas": "x;y\n0,25;0,5\n1;0\n1,25E-01;0,75\n",
    "quoted commas": 'x,y\n"0,25","0,5"\n1,0\n"0,125","0,75"\n',
    "tabs": "x\ty\n0,25\t0,5\n1\t0\n0,125\t0,75\n",
    "savetxt": "# y x\n5.0e-01 2.5e-01\n0.0e+00 1.0e+00\n7.5e-01 1.25e-01\n",
    "pandas": ",x,y\n0,0.25,0.5\n1,1.0,0.0\n2,0.125,0.75\n",
    "counts": "x,y\n2,4\n8,0\n1,6\n",
}


def read(tmp_path, text, problem=MUL, unit=None, encoding="utf-8"):
    (tmp_path / "data.csv").write_bytes(text.encode(encoding))
    return operand_counts(tmp_path / "data.csv", problem, 8, unit).tolist()


@pytest.mark.parametrize("name", FORMS)
def test_every_form_gives_the_same_operands(tmp_path, name):
    assert read(tmp_path, FORMS[name]) == read(tmp_path, FORMS[name].replace("\n", "\r\n"), encoding="utf-16") == COUNTS


def test_arrays_and_npy_files(tmp_path):
    np.save(tmp_path / "plain.npy", np.array(COUNTS) / 8)
    np.save(tmp_path / "fields.npy", np.array([(b, a) for a, b in COUNTS], [("y", "i2"), ("x", "i2")]))
    for source in (COUNTS, tmp_path / "plain.npy", tmp_path / "fields.npy"):
        assert operand_counts(source, MUL, 8, None).tolist() == COUNTS


def test_one_column_may_have_decimal_commas(tmp_path):
    assert read(tmp_path, "x\n0,25\n1\n0,5\n", load_problem("square")) == [[2], [8], [4]]


def test_bipolar_values_round_to_the_nearest_count(tmp_path):
    assert read(tmp_path, "-1,1\n0.01,-0.49\n", load_problem("mul", encoding="bipolar")) == [[0, 8], [4, 2]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x,y\n0.5,0.5\n0.5,1.5\n", "line 3: y is 1.5, and must be a value from 0 to 1"),
        ("x,y\n3,9\n", "line 2: y is 9, and must be a whole count from 0 to 8"),
        ("x,y\n0.5,\n", "line 2: y is empty"),
        ("0.5,nan\n0.5,0.5\n", "line 1: y is 'nan'"),
        ("0,5,0,25\n", "line 1: 4 columns.*semicolons"),
        ("x,y\n0,5,0,25\n", "line 2: 4 columns"),
        ("y,weight\n0.5,0.25\n", "must name all of x, y"),
        ("1,0\n1,1\n", "--operand-unit"),
        ("x,y\n", "no rows"),
    ],
)
def test_bad_operands_are_refused_with_their_line(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"data.csv: .*{cause}"):
        read(tmp_path, text)


def test_rows_outside_the_domain_are_counted_and_left_out(tmp_path):
    with pytest.warns(InputWarning, match="1 of 3 rows"):
        assert read(tmp_path, FORMS["plain"], load_problem("div")) == [[2, 4], [1, 6]]


def test_damaged_files_are_read_or_refused_and_nothing_else(tmp_path):
    rng, accepted, trials = random.Random(4), 0, len(seeds(200, 1000))
    for text in rng.choices(list(FORMS.values()), k=trials):
        place = rng.randrange(len(text))
        damaged = text[:place] + rng.choice(["", "1e999", *',;"x-\n\t# ']) + text[place + rng.randint(0, 9) :]
        try:
            with warnings.catch_warnings(action="error"):
                read(tmp_path, damaged, rng.choice([MUL, MUL, load_problem("square")]))
            accepted += 1
        except InputError:
            pass
    assert 0.1 < accepted / trials < 0.95


def test_with_a_range_whole_numbers_are_values_unless_the_unit_says_counts(tmp_path):
    problem = Problem(inputs=["x", "y"], function="x*y/255", range={"x": [0, 255], "z": [0, 1]})
    assert read(tmp_path, "255,1\n64,0\n", problem) == [[8, 8], [2, 0]]
    assert read(tmp_path, "3,1\n8,0\n", problem, "counts") == [[3, 1], [8, 0]]
    with pytest.raises(InputError, match=r"x is 200, .* --range x=0:255"):
        read(tmp_path, "200,1\n64,0\n")


CROSS = Problem(inputs=["x"], function="abs(x[0][0] - x[1][1])")
PICTURE = np.array([[0, 1, 2], [3, 4, 5], [6, 7, 8]])
PAIRS = [[0, 4], [1, 5], [3, 7], [4, 8]]
WINDOWS = np.lib.stride_tricks.sliding_window_view(PICTURE, (2, 2)).reshape(-1, 2, 2)


@pytest.mark.parametrize(
    "source",
    [PICTURE, PICTURE / 8, PICTURE[None], WINDOWS, PAIRS, {"x[1][1]": [4, 5, 7, 8], "x[0][0]": [0, 1, 3, 4]}],
    ids=["counts", "values", "one frame", "stack", "table", "names"],
)
def test_every_form_gives_the_same_windows(source):
    assert operand_counts(source, CROSS, 8, None).tolist() == PAIRS


def test_a_table_may_have_a_column_for_the_elements_that_are_not_read(tmp_path):
    assert read(tmp_path, "3,3,3,7\n4,2,4,8\n", CROSS) == PAIRS[2:]
    assert read(tmp_path, "x[1][1],note,x[0][0]\n4,a,0\n5,b,1\n", CROSS) == PAIRS[:2]
    with pytest.warns(InputWarning, match=r"square like a picture.*\(1, 4, 4\)"):
        assert operand_counts(WINDOWS.reshape(4, 4), CROSS, 8, None).tolist() == PAIRS


@pytest.mark.parametrize("ends", [[0, 1], [-1, 1], [0, 255]])
def test_black_to_white_spans_the_range_of_the_input(tmp_path, ends):
    Image.fromarray((PICTURE * 255 // 8).astype(np.uint8)).save(tmp_path / "p.png")
    problem = Problem(inputs=["x"], function="max(x[0][0], x[1][1])", range={"x": ends, "z": ends})
    assert operand_counts(tmp_path / "p.png", problem, 8, None).tolist() == PAIRS
    assert operand_counts(tmp_path / "p.png", load_problem("square"), 8, None).ravel().tolist() == list(range(9))


def test_a_window_slides_along_each_signal(tmp_path):
    assert read(tmp_path, "3\n1\n4\n", Problem(inputs=["x"], function="x[0] * x[1]")) == [[3, 1], [1, 4]]
    two = Problem(inputs=["a", "b"], function="a[0] * a[1] * b")
    assert read(tmp_path, "b,a\n5,3\n6,1\n7,4\n", two) == [[3, 1, 5], [1, 4, 6]]


def test_each_input_may_have_a_picture_of_its_own(tmp_path):
    problem = Problem(inputs=["a", "b"], function="a[0][0] * b[1][1]")
    np.savez(tmp_path / "both.npz", b=PICTURE, a=8 - PICTURE)
    for source in (tmp_path / "both.npz", {"b": PICTURE, "a": 8 - PICTURE}):
        assert operand_counts(source, problem, 8, None).tolist() == [[8 - a, b] for a, b in PAIRS]
    with pytest.raises(InputError, match="an array for each input"):
        operand_counts(PICTURE, problem, 8, None)


def test_a_large_picture_gives_a_sample_of_distinct_windows_from_all_over_it():
    rows, columns = np.indices((200, 200))
    problem = Problem(inputs=["r", "c"], function="r[0][0] * c[1][1]")
    counts = operand_counts({"r": rows, "c": columns}, problem, 256, None)
    assert len(counts) == len(tally(counts)) == 16384
    assert (counts.min(axis=0).tolist(), counts.max(axis=0).tolist()) == ([0, 1], [198, 199])


def test_errors_are_weighted_by_how_often_operands_occur():
    result = evaluate("mul", 8, {"x": "ramp", "y": "ramp"}, operands=[[4, 4]] * 3 + [[8, 2]])
    assert (result.error.mae, result.error.max) == (0.25 * 3 / 4, 0.25)


def test_the_rows_held_out_are_a_fifth_and_are_not_trained_on():
    training, held = hold_out(np.arange(200).reshape(100, 2))
    assert (len(training), len(held), len({*training[:, 0], *held[:, 0]})) == (80, 20, 100)


def test_many_rows_are_held_out_and_tallied_as_few_are(monkeypatch):
    counts = np.random.default_rng(2).integers(0, 4, (100, 2))
    order = np.argsort(random_counts(6, (100,), 1 << 62))
    monkeypatch.setattr("sngrtl.accuracy.operands._BLOCK_ROWS", 7)
    for part, rows in zip(hold_out(counts), (order[20:], order[:20]), strict=True):
        assert tally(part).tolist() == np.column_stack(np.unique(counts[rows], axis=0, return_counts=True)).tolist()


def test_sequences_tuned_to_the_data_gain_on_held_out_rows(tmp_path):
    data = np.random.default_rng(1).beta(2, 14, (5000, 2))
    result = synthesize("mul", 32, operands=data, effort=0.05)
    held = result.notes["held_out"]
    assert held["rows"] == 1000
    assert held["tuned"] < held["untuned"]
    save_result(result, tmp_path / "r.json")
    assert load_result(tmp_path / "r.json") == result
