"""The user's own operands: reading them, and holding some back to test on."""

import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sngrtl.accuracy.cases import in_domain, nearest_count, random_counts
from sngrtl.datafiles.sources import Source, Text, opened
from sngrtl.datafiles.tabular import DECIMAL_COMMAS, Table, from_array, from_text, one_column
from sngrtl.generators.models import Ints
from sngrtl.problem.problem import Problem, parsed
from sngrtl.support.errors import InputError, InputWarning, choose
from sngrtl.support.files import PathLike

UNITS = ("values", "counts")
HELD_OUT_SHARE = 0.2
_MIN_ROWS_TO_HOLD_OUT = 20
_BLOCK_ROWS = 1 << 18


def operand_counts(source: PathLike | ArrayLike, problem: Problem, n: int, unit: str | None) -> NDArray[Any]:
    """A row for each of the user's, with a count for each input. There may be millions, so they are 16 bits wide."""
    if unit is not None:
        choose("operand unit", unit, UNITS)
    counts = _read(source, problem, n, unit)
    inside = np.concatenate([in_domain(problem, n, counts[rows].T) for rows in _blocks(len(counts))])
    if inside.all() or not inside.any():  # an empty domain is an error, reported with the others of its kind
        return counts
    warnings.warn(
        f"{(~inside).sum()} of {len(counts)} rows of operands are outside the domain, and are left out",
        InputWarning,
        stacklevel=2,
    )
    return counts[inside]


def hold_out(counts: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any] | None]:
    """Rows to optimise for, and a seeded fifth to test on."""
    if len(counts) < _MIN_ROWS_TO_HOLD_OUT:
        warnings.warn(f"{len(counts)} rows of operands are too few to hold any out", InputWarning, stacklevel=2)
        return counts, None

    def draws(rows: slice) -> Ints:
        return random_counts(6, (rows.stop - rows.start,), 1 << 62, rows.start)

    keys = np.empty(len(counts), np.int64)
    for rows in _blocks(len(counts)):
        keys[rows] = draws(rows)
    share = round(len(counts) * HELD_OUT_SHARE)
    keys.partition(share)
    held = np.concatenate([draws(rows) < keys[share] for rows in _blocks(len(counts))])
    del keys
    return counts[~held], counts[held]


def tally(counts: NDArray[Any]) -> Ints:
    """The distinct rows, each followed by how often it occurs."""

    def merged(rows: NDArray[Any], times: Ints) -> tuple[NDArray[Any], Ints]:
        order = np.lexsort(rows.T[::-1])
        ordered = rows[order]
        starts = np.flatnonzero(np.r_[True, (ordered[1:] != ordered[:-1]).any(axis=1)])
        return ordered[starts], np.add.reduceat(times[order], starts)

    parts = [merged(counts[rows], np.ones(rows.stop - rows.start, np.int64)) for rows in _blocks(len(counts))]
    return np.column_stack(merged(*map(np.concatenate, zip(*parts, strict=True))))


def _blocks(length: int) -> Iterator[slice]:
    """Working on a few rows at a time keeps NumPy's temporary arrays small."""
    return (slice(start, min(start + _BLOCK_ROWS, length)) for start in range(0, length, _BLOCK_ROWS))


def _read(source: PathLike | ArrayLike, problem: Problem, n: int, unit: str | None) -> NDArray[np.int16]:
    inputs = problem.inputs
    with opened(source, "operands", inputs) as found:
        table = _table(found, inputs)
        if not len(table.values):
            raise InputError("there are no rows of numbers")
        places = _columns(found, table, inputs)
        columns = [table.numbers(place, name) for place, name in zip(places, inputs, strict=True)]
        counted = unit == "counts" or (unit is None and _are_counts(columns))
        bipolar = [name in parsed(problem).bipolar for name in inputs]
        low, high = (np.zeros(len(inputs), int), n) if counted else (-np.array(bipolar, int), 1)
        counts = np.empty((len(table.values), len(inputs)), np.int16)
        for rows in _blocks(len(counts)):
            block = np.stack([column[rows] for column in columns], axis=1).astype(np.float64)
            bad = (block < low - 1e-9) | (block > high + 1e-9) | (counted & (block != np.rint(block)))
            if bad.any():
                row, k = np.argwhere(bad)[0]
                expected = f"a whole count from 0 to {n}" if counted else f"a value from {low[k]} to 1"
                place = table.cell(rows.start + row, places[k])[0]
                raise InputError(f"{place}: {inputs[k]} is {block[row, k]:g}, and must be {expected}")
            for k, column in enumerate(block.T):
                counts[rows, k] = column if counted else nearest_count(column, n, bipolar[k])
    return counts


def _are_counts(columns: list[NDArray[Any]]) -> bool:
    whole = all((column[rows] == np.rint(column[rows])).all() for column in columns for rows in _blocks(len(column)))
    counted = whole and min(column.min() for column in columns) >= 0
    if counted and max(column.max() for column in columns) <= 1:
        raise InputError("every operand is 0 or 1: add --operand-unit values, or --operand-unit counts")
    return bool(counted)


def _table(source: Source, inputs: Sequence[str]) -> Table:
    content = source.content
    if isinstance(content, Text):
        wanted = [*inputs, *(source.columns or "").split(",")] if source.columns else inputs
        single = one_column(content.text, content.delimiter, inputs) if len(inputs) == 1 else None
        table = single or from_text(content.text, content.delimiter, wanted)
        if table.doubt:
            source.warn(f"{table.doubt}. It was read as data")
        return table
    array = content.values
    if len(inputs) == 1 and array.squeeze().ndim <= 1 and not source.columns:
        return from_array(array.ravel())
    if not (array.shape[1:] == (len(inputs),) or array.dtype.names or source.columns):
        raise InputError(f"the array has the shape {array.shape}, and needs a column for each of {', '.join(inputs)}")
    return from_array(array)


def _columns(source: Source, table: Table, inputs: Sequence[str]) -> list[int]:
    """The user's choice; or those that the inputs' names head; or else all but an index, in order."""
    used, listed = table.used, ", ".join(inputs)
    if source.columns is not None:
        columns = table.picked(source.columns)
        if len(columns) != len(inputs):
            raise InputError(f"pick a column for each of {listed}, not {len(columns)}")
        return columns
    table.check_header()
    named = [table.find(name) for name in inputs]
    columns = [place for place in named if place is not None]
    if len(set(columns)) < len(inputs):
        columns = table.without_index()
        example = f"{source.name}:{','.join(str(k + 1) for k in used[-len(inputs) :])}"
        if len(columns) < len(inputs):
            index = " beside its index" * (columns != used)
            raise InputError(f"it has {len(columns)} column(s){index}, and needs one for each of {listed}")
        if len(columns) > len(inputs):
            widest = int(np.argmax(~np.isnan(table.values[:, columns[-1]])))
            raise InputError(
                f"{table.cell(widest, 0)[0]}: {len(columns)} columns: name {listed} in a header, "
                f"or pick them, as in {example}; {DECIMAL_COMMAS}"
            )
        if any(place not in (None, own) for place, own in zip(named, columns, strict=True)):
            raise InputError(f"the header must name all of {listed}, or none; or pick the columns, as in {example}")
        is_text = isinstance(source.content, Text) and not table.names
        if is_text and len(columns) > 1 and len(table.values) > 3 and table.counts(columns[0], 0):
            raise InputError(f"{table.title(columns[0])} counts the rows, and may be an index: if not, give {example}")
    if len(used) > len(inputs) or (table.names and None in named):
        source.tell(", ".join(f"{table.title(place)} for {name}" for place, name in zip(columns, inputs, strict=True)))
    return columns
