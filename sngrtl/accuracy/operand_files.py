"""Finds a problem's operands in a user's file or array: the columns of a table, or the windows of pictures."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sngrtl.accuracy.cases import random_counts
from sngrtl.datafiles.arrays import numbers_of
from sngrtl.datafiles.numbers import Numbers
from sngrtl.datafiles.sources import Source, Text
from sngrtl.datafiles.tabular import DECIMAL_COMMAS, Table, from_array, from_text, one_column
from sngrtl.logic.elements import array_of, elements
from sngrtl.problem.layout import slide
from sngrtl.problem.problem import Problem, parsed
from sngrtl.support.errors import InputError

MAX_WINDOWS = 1 << 14
_WINDOW_SEED = 7


def table_of(source: Source, names: Sequence[str]) -> Table:
    """The source as a table, in which `columns_of` then finds a column for each of `names`."""
    content = source.content
    if isinstance(content, Text):
        wanted = [*names, *source.columns.split(",")] if source.columns else names
        single = one_column(content.text, content.delimiter, names) if len(names) == 1 else None
        return single or from_text(content.text, content.delimiter, wanted)
    array = content.values
    if len(names) == 1 and array.squeeze().ndim <= 1 and not source.columns:
        return from_array(array.ravel())
    if not (array.shape[1:] == (len(names),) or array.dtype.names or source.columns):
        raise InputError(f"the array has the shape {array.shape}, and needs a column for each of {', '.join(names)}")
    return from_array(array)


def columns_of(source: Source, table: Table, names: Sequence[str]) -> list[int]:
    """The user's choice, or else the columns that `names` head, or else all but an index, in order."""
    if not len(table.values):
        raise InputError("there are no rows of numbers")
    if table.doubt:
        source.warn(f"{table.doubt}. It was read as data")
    if source.columns is not None:
        columns = table.picked(source.columns)
        if len(columns) != len(names):
            raise InputError(f"pick a column for each of {', '.join(names)}, not {len(columns)}")
        return columns
    table.check_header()
    named = [table.find(name) for name in names]
    columns = [place for place in named if place is not None]
    if len(set(columns)) < len(names):
        columns = _by_position(source, table, names, named)
    if len(table.used) > len(names) or (table.names and None in named):
        source.tell(", ".join(f"{table.title(place)} for {name}" for place, name in zip(columns, names, strict=True)))
    return columns


def _by_position(source: Source, table: Table, names: Sequence[str], named: list[int | None]) -> list[int]:
    used, columns, listed = table.used, table.without_index(), ", ".join(names)
    example = f"{source.reference}:{','.join(str(k + 1) for k in used[-len(names) :])}"
    has_named_index = columns != used and bool(table.names and table.names[used[0]].partition("Unnamed")[0])
    if len(used) == len(names) and has_named_index:
        columns = used
    if len(columns) < len(names):
        beside = "" if columns == used else " beside its index"
        raise InputError(f"it has {len(columns)} column(s){beside}, and needs one for each of {listed}")
    if len(columns) > len(names):
        widest = int(np.argmax(~np.isnan(table.values[:, columns[-1]])))
        raise InputError(
            f"{table.cell(widest, 0)[0]}: {len(columns)} columns: name {listed} in a header, "
            f"or pick them, as in {example}; {DECIMAL_COMMAS}"
        )
    if any(place not in (None, own) for place, own in zip(named, columns, strict=True)):
        raise InputError(f"the header must name all of {listed}, or none; or pick the columns, as in {example}")
    is_bare_text = isinstance(source.content, Text) and not table.names
    looks_like_an_index = is_bare_text and len(columns) > 1 and len(table.values) > 3 and table.counts(columns[0], 0)
    if looks_like_an_index or (has_named_index and columns == used):
        source.warn(
            f"{table.title(columns[0])} counts the rows, and may be an index. It was read as {names[0]}: "
            f"to confirm that, give {example}"
        )
    return columns


def names_every_operand(source: Source, problem: Problem) -> bool:
    """Whether the source is a table whose header has the operands' names, such as `x[0][1]`."""
    content, operands = source.content, parsed(problem).operands
    if isinstance(content, Text):
        head = content.text[: 1 << 16]
        return all(name in head for name in operands)
    return set(operands) <= set(content.values.dtype.names or ())


def signals_of(source: Source, problem: Problem, signed: bool) -> dict[str, Numbers]:
    """For each input, an array over whose last axes its window slides: a picture, a signal, or a stack of them."""
    inputs, shapes = problem.inputs, parsed(problem).shapes
    if len(inputs) > 1 and source.arrays.keys() >= set(inputs) and not source.columns:
        return {name: numbers_of(Source(source.name, source.arrays[name])) for name in inputs}
    dimensions = max(map(len, shapes.values()), default=0)
    numbers = numbers_of(source, signed)
    if (
        numbers.full_scale is None
        and not numbers.is_picture
        and (windows := _rows_as_windows(source, numbers, problem))
    ):
        return windows
    if len(inputs) == 1:
        is_signal = dimensions == 1 and numbers.values.size == max(numbers.shape)
        return {inputs[0]: numbers.arranged(np.ravel) if is_signal else numbers}
    if dimensions == 1 and numbers.shape[1:] == (len(inputs),) and not numbers.is_picture:
        table = table_of(source, inputs)
        places = columns_of(source, table, inputs)
        return {name: Numbers(table.numbers(k, name)) for name, k in zip(inputs, places, strict=True)}
    raise InputError(
        f"it holds one array of the shape {numbers.shape}, and there are {len(inputs)} inputs: give a table with a "
        f"column for each of {', '.join(parsed(problem).operands)}, or an .npz file with an array for each input"
    )


def _rows_as_windows(source: Source, numbers: Numbers, problem: Problem) -> dict[str, Numbers] | None:
    """A stack of windows for each input, if the array has a column for each operand or for each element."""
    parts = parsed(problem)
    shapes = {name: parts.shapes.get(name, ()) for name in problem.inputs}
    every = [each for name, shape in shapes.items() for each in elements(name, shape)]
    table = np.atleast_2d(numbers.values)
    names = next((each for each in (every, list(parts.operands)) if table.shape[1:] == (len(each),)), None)
    if names is None or (len(names) == 1 and len(every) > 1):
        return None
    if len(problem.inputs) == 1 and len(table) == len(names) and len(shapes[problem.inputs[0]]) == 2:
        source.warn(
            f"it has {len(names)} columns, so each row was read as one window, though it is square like a picture: "
            f"to have it read as a picture, give it the shape (1, {len(table)}, {len(table)})"
        )
    elif isinstance(source.content, Text):
        source.tell(f"each row as one window, {names[0]} to {names[-1]}")
    dimensions = max(map(len, shapes.values()))
    stacks = {}
    for name, shape in shapes.items():
        own = [each for each in names if array_of(each) == name]
        # An element that no operand reads repeats another, which keeps it within the input's range.
        places = [names.index(each if each in own else own[0]) for each in elements(name, shape)]
        stack = table[:, places].reshape(-1, *(shape or (1,) * dimensions))
        stacks[name] = dataclasses.replace(numbers, values=stack, words=None)
    return stacks


def sample_windows(problem: Problem, signals: Mapping[str, Numbers]) -> dict[str, NDArray[Any]]:
    """Each operand in every window, or in a seeded sample of them: one from each of MAX_WINDOWS equal strata.

    An input that has no index takes its value at the window's first place.
    """
    arrays = {name: numbers.values for name, numbers in signals.items()}
    views = slide(problem, arrays)
    shape = min(view.shape for view in views.values())
    count = math.prod(shape)
    chosen = np.arange(min(count, MAX_WINDOWS))
    if count > MAX_WINDOWS:
        edges = np.arange(MAX_WINDOWS + 1) * count // MAX_WINDOWS
        chosen = edges[:-1] + random_counts(_WINDOW_SEED, (MAX_WINDOWS,), 1 << 62) % np.diff(edges)
    places = np.unravel_index(chosen, shape)
    return {name: view[places] for name, view in views.items()}
