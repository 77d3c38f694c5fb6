"""The user's own operands: reading them, and holding some back to test on."""

import os
import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sngrtl.accuracy.cases import in_domain, nearest_count, random_counts
from sngrtl.errors import InputError, InputWarning, choose, excerpt, located
from sngrtl.files import MEGABYTE, PathLike, read_text
from sngrtl.problem.problem import Problem, parsed
from sngrtl.sequences.generators import Ints
from sngrtl.sequences.tabular import Row, is_npy, number, read_npy, split_rows

MAX_TEXT, MAX_ARRAY = 32 * MEGABYTE, 512 * MEGABYTE
UNITS = ("values", "counts")
HELD_OUT_SHARE = 0.2
_MIN_ROWS_TO_HOLD_OUT = 20


def operand_counts(source: PathLike | ArrayLike, problem: Problem, n: int, unit: str | None) -> Ints:
    """A row for each of the user's, with a count for each input."""
    if unit is not None:
        choose("operand unit", unit, UNITS)
    inputs = problem.inputs
    is_file = isinstance(source, str | os.PathLike)
    data: Any = source
    if isinstance(source, str | os.PathLike):
        data = read_npy(source, MAX_ARRAY) if is_npy(source) else read_text(source, MAX_TEXT)
    with located(source if is_file else "operands"):
        table, lines = _from_text(data, inputs) if isinstance(data, str) else (_from_array(data, inputs), None)
        if not len(table):
            raise InputError("there are no rows of numbers")
        whole = bool((table == np.rint(table)).all())
        if unit is None and whole and table.min() >= 0 and table.max() <= 1:
            raise InputError("every operand is 0 or 1: add --operand-unit values, or --operand-unit counts")
        counted = unit == "counts" or (unit is None and whole and table.min() >= 0)
        bipolar = np.array([name in parsed(problem).bipolar for name in inputs])
        low, high = (0 * bipolar, n) if counted else (-1 * bipolar, 1)
        bad = ~((table >= low - 1e-9) & (table <= high + 1e-9)) | (counted & (table != np.rint(table)))
        if bad.any():
            row, column = np.argwhere(bad)[0]
            place = f"line {lines[row]}" if lines else f"row {row + 1}"
            expected = f"a whole count from 0 to {n}" if counted else f"a value from {low[column]} to 1"
            raise InputError(f"{place}: {inputs[column]} is {table[row, column]:g}, and must be {expected}")
    if not counted:
        table = np.stack([nearest_count(table[:, k], n, bipolar[k]) for k in range(len(inputs))], axis=1)
    counts = table.astype(np.int64)
    inside = in_domain(problem, n, counts.T)
    if inside.all() or not inside.any():  # an empty domain is an error, reported with the others of its kind
        return counts
    warnings.warn(
        f"{(~inside).sum()} of {len(counts)} rows of operands are outside the domain, and are left out",
        InputWarning,
        stacklevel=2,
    )
    return counts[inside]


def hold_out(counts: Ints) -> tuple[Ints, Ints | None]:
    """Rows to optimise for, and a seeded fifth to test on."""
    if len(counts) < _MIN_ROWS_TO_HOLD_OUT:
        warnings.warn(f"{len(counts)} rows of operands are too few to hold any out", InputWarning, stacklevel=2)
        return counts, None
    order = np.argsort(random_counts(6, (len(counts),), 1 << 62), kind="stable")
    held = round(len(counts) * HELD_OUT_SHARE)
    return counts[order[held:]], counts[order[:held]]


def tally(counts: Ints) -> Ints:
    """The distinct rows, each followed by how often it occurs."""
    ordered = counts[np.lexsort(counts.T[::-1])]
    starts = np.flatnonzero(np.r_[True, (ordered[1:] != ordered[:-1]).any(axis=1)])
    return np.column_stack([ordered[starts], np.diff(starts, append=len(ordered))])


def _from_array(source: Any, inputs: Sequence[str]) -> NDArray[np.float64]:
    try:
        array = np.asarray(source)
        if array.dtype.names:
            array = np.stack([array[choose("field", name, array.dtype.names)] for name in inputs], axis=-1)
        table = array.astype(np.float64)
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError("expected an array of numbers") from None
    if table.ndim == 1 and len(inputs) == 1:
        return table[:, None]
    if table.ndim != 2 or table.shape[1] != len(inputs):
        raise InputError(f"the array has the shape {table.shape}, and needs a column for each of {', '.join(inputs)}")
    return table


def _from_text(text: str, inputs: Sequence[str]) -> tuple[NDArray[np.float64], list[int]]:
    rows = split_rows(text)
    places, body = _layout(rows, inputs)
    one_column = len(inputs) == 1 and (len(rows) == len(body) or len(rows[-len(body) - 1].cells) == 1)
    if one_column and all(re.fullmatch(r"-?[01](,\d+)?", ",".join(row.cells)) for row in body):
        rows = split_rows(text, single_column=True)  # its commas are decimal commas
        places, body = _layout(rows, inputs)
    width = len(rows[-len(body) - 1].cells) if places and body else len(inputs)
    table = np.empty((len(body), len(inputs)))
    for values, row in zip(table, body, strict=True):
        cells = row.cells if places else [cell for cell in row.cells if cell]
        if any(cells[width:]) or (not places and len(cells) < width):
            raise InputError(
                f"line {row.line}: {len(cells)} columns, and {width} were expected; name the columns "
                f"{', '.join(inputs)} in a header, and separate them by semicolons if numbers have decimal commas"
            )
        for column, place in enumerate(places or range(width)):
            value = number(cells[place]) if place < len(cells) else None
            if value is None:
                found = excerpt(cells[place]) if place < len(cells) and cells[place] else "empty"
                raise InputError(f"line {row.line}: {inputs[column]} is {found}, which is not a number")
            values[column] = value
    return table, [row.line for row in body]


def _layout(rows: list[Row], inputs: Sequence[str]) -> tuple[list[int] | None, list[Row]]:
    """The inputs' columns if a header names them all, and the rows of data."""
    first = next(
        (place for place, row in enumerate(rows) if all(number(cell) is not None for cell in row.cells if cell)),
        len(rows),
    )
    folded = str if len({name.lower() for name in inputs}) < len(inputs) else str.lower
    wanted = [folded(name) for name in inputs]
    for place, row in enumerate(rows[:first]):
        cells = row.cells if len(row.cells) > 1 else row.cells[0].replace(",", " ").split()
        names = [folded(cell) for cell in cells]
        if set(wanted) <= set(names) and (len(row.cells) > 1 or len(names) == len(wanted)):
            if any(names.count(name) > 1 for name in wanted):
                raise InputError(f"line {row.line}: an input heads more than one column")
            rows[place] = Row(row.line, cells)
            return [names.index(name) for name in wanted], rows[place + 1 :]
    names = [folded(cell) for cell in rows[first - 1].cells if cell] if first else []
    if len(names) == len(wanted) and any(
        name in wanted and name != own for name, own in zip(names, wanted, strict=True)
    ):
        raise InputError(f"line {rows[first - 1].line}: the header must name all of {', '.join(inputs)}, or none")
    for row in rows[:first]:
        if sum(number(cell) is not None for cell in row.cells) * 2 >= len(row.cells) == len(inputs):
            return None, rows[rows.index(row) :]  # a damaged first row of data, not a title
    return None, rows[first:]
