"""Turns the user's own operands into counts, and holds some of them out to test on."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sngrtl.accuracy.cases import random_counts
from sngrtl.accuracy.operand_files import columns_of, names_every_operand, sample_windows, signals_of, table_of
from sngrtl.accuracy.targets import in_domain
from sngrtl.datafiles.numbers import Numbers, suggested_range
from sngrtl.datafiles.sources import is_picture_or_sound, opened
from sngrtl.datafiles.tabular import Table
from sngrtl.generators.models import Ints
from sngrtl.logic.elements import array_of
from sngrtl.problem.problem import Problem, parsed
from sngrtl.problem.ranges import Range
from sngrtl.support.errors import InputError, InputWarning, choose
from sngrtl.support.files import PathLike

UNITS = ("values", "counts")
HELD_OUT_SHARE = 0.2
_MIN_ROWS_TO_HOLD_OUT = 20
_BLOCK_ROWS = 1 << 18


def operand_counts(source: PathLike | ArrayLike, problem: Problem, n: int, unit: str | None) -> NDArray[Any]:
    """A row for each of the user's rows or windows, with a count for each of the problem's operands.

    There may be millions of rows, so the counts are 16 bits wide. Rows outside the domain are left out.
    """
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
    """Split the rows into those to optimise for, and a seeded fifth to test on."""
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
    parts = parsed(problem)
    if unit is None and any(name in problem.range for name in problem.inputs):
        unit = "values"
    slides = bool(parts.shapes) or is_picture_or_sound(source)
    signed = any(parts.ranges[name].low < 0 for name in problem.inputs)
    with opened(source, "operands", problem.inputs, as_array=slides, signed=signed) as found:
        if slides and not (parts.shapes and names_every_operand(found, problem)):
            return _from_signals(signals_of(found, problem, signed), problem, n, unit)
        table = table_of(found, parts.operands)
        return _from_table(table, columns_of(found, table, parts.operands), problem, n, unit)


def _from_table(table: Table, places: list[int], problem: Problem, n: int, unit: str | None) -> NDArray[np.int16]:
    parts = parsed(problem)
    columns = [table.numbers(place, name) for place, name in zip(places, parts.operands, strict=True)]
    counted = unit == "counts" or (unit is None and _are_counts(columns))
    ranges = [parts.range_of(name) for name in parts.operands]
    counts = np.empty((len(table.values), len(columns)), np.int16)
    for rows in _blocks(len(counts)):
        block = [column[rows].astype(np.float64) for column in columns]
        bad = np.stack([_is_invalid(values, ends, n, counted) for values, ends in zip(block, ranges, strict=True)], 1)
        if bad.any():
            row, k = np.argwhere(bad)[0]
            cause = _invalid(parts.operands[k], block[k][row], columns[k], ranges[k], n, counted)
            raise InputError(f"{table.cell(rows.start + row, places[k])[0]}: {cause}")
        for k, values in enumerate(block):
            counts[rows, k] = values if counted else ranges[k].nearest_count(values, n)
    return counts


def _from_signals(signals: dict[str, Numbers], problem: Problem, n: int, unit: str | None) -> NDArray[np.int16]:
    """A picture's or a sound's full scale spans its input's range. Other numbers are read as a table's are."""
    parts = parsed(problem)
    plain = {name: numbers.values.ravel("K") for name, numbers in signals.items() if numbers.full_scale is None}
    if unit == "counts" and not plain:
        raise InputError("a picture or a sound holds values, and not counts: leave out --operand-unit")
    is_table = bool(plain) and not any(numbers.is_picture for numbers in signals.values())
    counted = unit == "counts" or (unit is None and is_table and _are_counts(list(plain.values())))
    for name, flat in plain.items():
        for rows in _blocks(len(flat)):
            if (bad := _is_invalid(flat[rows].astype(np.float64), parts.ranges[name], n, counted)).any():
                raise InputError(_invalid(name, flat[rows][bad][0], flat, parts.ranges[name], n, counted))
    columns = []
    for name, sample in sample_windows(problem, signals).items():
        ends = parts.range_of(name)
        values = signals[array_of(name)].in_units(ends, sample)
        columns.append(values.astype(np.int16) if counted else ends.nearest_count(values, n))
    return np.stack(columns, axis=1)


def _are_counts(columns: list[NDArray[Any]]) -> bool:
    """Whole numbers from 0 up are counts, unless all are 0 or 1, which may as well be values."""
    whole = all((column[rows] == np.rint(column[rows])).all() for column in columns for rows in _blocks(len(column)))
    counted = whole and min(column.min() for column in columns) >= 0
    if counted and max(column.max() for column in columns) <= 1:
        raise InputError("every operand is 0 or 1: add --operand-unit values, or --operand-unit counts")
    return bool(counted)


def _is_invalid(numbers: NDArray[np.float64], ends: Range, n: int, counted: bool) -> NDArray[np.bool_]:
    if counted:
        return np.asarray((numbers < 0) | (numbers > n) | (numbers != np.rint(numbers)))
    slack = 1e-9 * min(ends.span, 1)
    return (numbers < ends.low - slack) | (numbers > ends.high + slack)


def _invalid(name: str, number: float, column: NDArray[Any], ends: Range, n: int, counted: bool) -> str:
    expected = f"a whole count from 0 to {n}" if counted else f"a value from {ends}"
    suggestion = suggested_range(float(column.min()), float(column.max()))
    return (
        f"{name} is {number:g}, and must be {expected}; "
        f"for other units, give its range, as in --range {array_of(name)}={suggestion}"
    )
