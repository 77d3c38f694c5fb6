"""A network's labels, as people save them."""

import numpy as np
import pandas as pd
import pytest

from sngrtl import InputError
from sngrtl.kernels.labels import read_examples
from sngrtl.layers.network import FloatNetwork

X, PLACES = np.random.default_rng(0).random((12, 2)).round(3), np.array([0, 2, 1, 1, 0, 2] * 2)
NAMES = np.array(["Iris setosa", "Iris versicolor", "Iris virginica"])[PLACES]
FRAME = pd.DataFrame(X, columns=["a", "b"])


def read(data, labels, classes=(), scores=3):
    examples = read_examples(data, labels, FloatNetwork((2,), (), np.arange(scores), classes), None)
    assert examples.rows == pytest.approx(X)
    return examples


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


WRITERS = {
    "a column": lambda y: pd.Series(y).to_csv("y.csv", index=False, header=False),
    "under a header": lambda y: pd.Series(y, name="class").to_csv("y.csv", index=False),
    "under pandas's 0": lambda y: pd.Series(y).to_csv("y.csv", index=False),
    "beside an index": lambda y: pd.Series(y).to_csv("y.csv"),
    "quoted, with semicolons": lambda y: pd.Series(y, name="x").to_csv("y.csv", sep=";", quoting=2),
    "a row": lambda y: pd.DataFrame([y]).to_csv("y.csv", index=False, header=False),
}


@pytest.mark.parametrize("labels", [PLACES, NAMES], ids=["numbers", "names"])
@pytest.mark.parametrize("writer", WRITERS)
def test_labels_in_a_file_of_their_own(writer, labels):
    WRITERS[writer](labels)
    assert (read(X, "y.csv").places == PLACES).all()


@pytest.mark.parametrize("labels", [PLACES, NAMES], ids=["numbers", "names"])
@pytest.mark.parametrize(
    ("place", "keywords", "choice"),
    [
        (2, {"index": False}, "label"),
        (0, {}, "label"),
        (2, {"index": False, "header": False}, "3"),
        (1, {"sep": "\t"}, "3"),
    ],
)
def test_the_labels_column_is_left_out_of_the_data(labels, place, keywords, choice):
    frame = FRAME.copy()
    frame.insert(place, "label", labels)
    frame.to_csv("all.csv", **keywords)
    assert (read("./all.csv", f"all.csv:{choice}").places == PLACES).all()


def test_labels_in_arrays_and_workbooks():
    np.save("names.npy", NAMES)
    np.save("all.npy", np.c_[X, PLACES])
    np.savez("all.npz", x=X, y=NAMES.astype("S"))
    FRAME.assign(label=NAMES).to_excel("all.xlsx", index=False)
    pd.DataFrame(np.eye(3, dtype=int)[PLACES]).to_csv("hot.csv", index=False)
    given = [(X, each) for each in ("names.npy", "hot.csv", list(NAMES), pd.Series(NAMES, dtype="category"))]
    given += [("all.npy", "all.npy:3"), ("all.npz:x", "all.npz:y"), ("all.xlsx", "all.xlsx:label")]
    for data, labels in [*given, (X, pd.DataFrame({"label": NAMES}))]:
        assert (read(data, labels).places == PLACES).all(), labels


def test_the_models_own_names_come_before_sorted_order():
    assert "sorted order: 'Iris setosa', " in read(X, NAMES).remarks[0]
    own = read(X, NAMES, ("Iris virginica", "Iris versicolor", "Iris setosa"))
    assert ((own.places == 2 - PLACES).all(), own.remarks) == (True, [])
    assert (read(X, np.array([1, 10, 2])[PLACES], ("1", "10", "2")).places == PLACES).all()


def test_truth_values_label_two_classes():
    pd.Series(PLACES > 0).to_csv("y.csv", index=False)
    assert (read(X, "y.csv", scores=1).places == (PLACES > 0)).all()


@pytest.mark.parametrize(
    ("labels", "classes", "message"),
    [
        (PLACES + 1, (), "seem to start at 1"),
        (PLACES / 3, (), "A regression needs no labels"),
        ([*NAMES, NAMES[0]], (), "13 labels, and the data has 12"),
        ([2, *PLACES], (), "give a label for each"),
        (NAMES[PLACES < 2][[0, 1] * 6], (), "names 2 classes"),
        (["nan", *NAMES[1:]], (), "input 1 has no label"),
        (NAMES, ("a", "b", "c"), "'Iris setosa' is none of the model's classes"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_labels_that_do_not_fit_are_refused(labels, classes, message):
    np.savetxt("y.txt", labels, fmt="%s")
    with pytest.raises(InputError, match=message):
        read(X, "y.txt", classes)


def test_a_column_too_many_is_named_before_any_range():
    FRAME.assign(label=PLACES).to_csv("all.csv", index=False)
    with pytest.raises(InputError, match=r"pick their columns, as in all\.csv:1-2"):
        read("all.csv", PLACES)
