"""Reads a network's typical inputs, and the class of each, as people save them."""

import contextlib
import math
import os
import re
from typing import Any, NamedTuple

import numpy as np

from sngrtl.datafiles.arrays import numbers_of, read_numbers
from sngrtl.datafiles.formats.cells import stands_for_a_number, values
from sngrtl.datafiles.formats.delimited import blocks
from sngrtl.datafiles.numbers import Array, Numbers
from sngrtl.datafiles.sources import Source, Text, file_behind, opened
from sngrtl.datafiles.tabular import Table
from sngrtl.generators.models import Ints
from sngrtl.layers.chain import flattened
from sngrtl.layers.network import FloatNetwork
from sngrtl.support.errors import InputError, excerpt, located


class Examples(NamedTuple):
    read: tuple[Numbers, ...]
    """The data, and then any labels, as they were read."""
    rows: Array
    """`[row, element]`, in the file's own type."""
    places: Ints | None
    """For each row, the place of its class among the scores."""
    remarks: list[str]


def read_examples(data: Any, labels: Any, model: FloatNetwork, signed: bool | None) -> Examples:
    """Each is a file or an array. Where the labels are a column of the data's own table, that is no input."""
    if labels is None:
        numbers = read_numbers(data, "data", signed=signed)
        return Examples((numbers,), _rows(numbers, model), None, [])
    with opened(labels, "labels", as_array=True, with_text=True) as source:
        is_shared = isinstance(data, str | os.PathLike) and isinstance(labels, str | os.PathLike)
        is_shared = is_shared and os.path.abspath(file_behind(data)) == os.path.abspath(source.name)
    numbers = read_numbers(data, "data", signed=signed, without=source if is_shared else None)
    rows = _rows(numbers, model)
    with located(source.name):
        if (names := _names(source, len(rows))) is None:
            read = numbers_of(source, rows=len(rows))
            return Examples((numbers, read), rows, _numbered(read.in_units(), len(rows), model), [])
        places, remarks = _named(names, len(rows), model)
    return Examples((numbers, Numbers(places, source.chosen)), rows, places, remarks)


def _rows(numbers: Numbers, model: FloatNetwork) -> Array:
    stored, size = numbers.values, math.prod(model.x_shape)
    with located(numbers.name):
        try:
            rows = flattened("it", stored[:, None] if stored.ndim == size == 1 else stored, model.x_shape)
        except InputError as error:
            has_more = stored.ndim == 2 and stored.shape[1] > size and os.path.isfile(numbers.name)
            raise InputError(
                f"{error}: pick their columns, as in {numbers.name}:1-{size}" if has_more else error
            ) from None
        if rows.size < 2 * size:
            raise InputError("it holds one input, and a network needs some to fit to and others to test on")
    return rows.reshape(-1, size)


def _names(source: Source, count: int) -> list[str] | None:
    """The labels if they are words, and None if they are numbers."""
    if isinstance(source.content, Text):
        return _column_of_words(source.content, source.columns, count) or None
    array = source.content.values
    if array.dtype.names and len(array.dtype.names) == 1:
        array = array[array.dtype.names[0]]
    if array.dtype.kind not in "OSU":
        return None
    return [each.decode(errors="replace") if isinstance(each, bytes) else str(each) for each in array.ravel().tolist()]


def _is_word(cell: str) -> bool:
    return bool(re.search(r"[^\W\d]", cell) and np.isinf(values([cell])[0])) and not stands_for_a_number(cell)


def _column_of_words(content: Text, choice: str | None, count: int) -> list[str]:
    """The chosen column, or else the only one after an index, if most of it is words. It should have `count` rows."""
    text, delimiter = content.text, content.delimiter
    if delimiter is None and not (choice and re.search(r"\d", text)):  # a name may hold spaces
        delimiter = next((mark for mark in "\t;," if mark in text), "\t")
    parts = list(blocks(text, delimiter))
    if not any(map(_is_word, {cell for block in parts[-2:] for row in block.rows() for cell in row.cells})):
        return []  # a large table of numbers is never held as cells
    rows = [row.cells for block in parts for row in block.rows()]
    if len(rows) == 1 and not choice:
        rows = [[cell] for cell in rows[0]]
    width, header = len(rows[-1]), rows[-count - 1] if len(rows) > count else rows[0]
    columns = [] if choice else list(range(width))
    if choice:
        with contextlib.suppress(InputError):  # the reader of numbers knows more headers, and says what is wrong
            columns = Table(np.empty((0, width)), [""] * (width - len(header)) + header, lambda *_: ("", "")).picked(
                choice
            )
    elif width == 2 and len({row[0] for row in rows}) == len(rows):
        columns = [1]
    if len(columns) != 1:
        if not choice and all(map(_is_word, rows[-1])):
            raise InputError(f"it has {width} columns: pick the labels' by its name or number, as in FILE:{width}")
        return []
    cells = [row[columns[0]] if columns[0] < len(row) else "" for row in rows]
    classes = set(cells[-count:])
    words = {cell for cell in classes if _is_word(cell)}
    if 2 * sum(cell in words for cell in cells) < len(cells):
        return []
    # What stands above the labels is a title or a header, unless it is one of the classes.
    return [cell for k, cell in enumerate(cells) if k >= len(cells) - count or cell in words]


def _named(names: list[str], rows: int, model: FloatNetwork) -> tuple[Ints, list[str]]:
    """The model's own names for its classes, or else the labels' in sorted order, as scikit-learn numbers them."""
    count, classes, remarks = max(len(model.order), 2), list(model.classes), []
    if len(names) != rows:
        raise InputError(f"it has {len(names)} labels, and the data has {rows} inputs: give a label for each")
    if gap := next((row + 1 for row, name in enumerate(names) if name in ("", "nan", "NaN", "<NA>", "#N/A")), 0):
        raise InputError(f"input {gap} has no label")
    if len(classes) != count or not isinstance(classes[0], str):
        classes = [*sorted(set(names))]
        if len(classes) != count:
            raise InputError(
                f"it names {len(classes)} classes, {excerpt(classes)}, and the model has {count} with no names: "
                "give each label as the place of its score, from 0"
            )
        listed = ", ".join(map(excerpt, classes[:10])) + (", ..." if count > 10 else "")
        remarks.append(f"The model does not name its classes, so they are taken in sorted order: {listed}.")
    places = {name: place for place, name in enumerate(classes)}
    if stray := next((name for name in names if name not in places), None):
        raise InputError(f"the label {excerpt(stray)} is none of the model's classes, which are {excerpt(classes)}")
    return np.array([places[name] for name in names]), remarks


def _numbered(labels: Array, rows: int, model: FloatNetwork) -> Ints:
    """A label is a one-hot row, one of the numbers that the model calls its classes, or else a score's place."""
    count = max(len(model.order), 2)
    if labels.shape == (rows, count) and np.isin(labels, (0, 1)).all() and (labels.sum(axis=1) == 1).all():
        return np.asarray(labels.argmax(axis=1))
    if labels.size != rows or max(labels.shape) != rows:
        raise InputError(f"it has the shape {labels.shape}, and the data has {rows} inputs: give a label for each")
    classes: Array = np.arange(count)
    if len(model.classes) == count:
        own = values(list(map(str, model.classes)))  # a class may be named '7'
        classes = own if not isinstance(model.classes[0], str) or np.isin(labels, own).all() else classes
    matches = labels.reshape(-1, 1) == classes
    if matches.any(axis=1).all():
        return np.asarray(matches.argmax(axis=1))
    stray, hint = labels.ravel()[matches.any(axis=1).argmin()], ""
    if np.isin(labels - 1, classes).all() and classes.min() == 0:
        hint = ". The labels seem to start at 1: subtract 1 from each"
    elif (labels != np.rint(labels)).any():
        hint = ". A regression needs no labels"
    listed = excerpt([int(each) if each.is_integer() else each for each in classes.astype(float).tolist()])
    raise InputError(f"the label {stray:g} is none of the model's classes, which are {listed}{hint}")
