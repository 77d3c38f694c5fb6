"""Reads a sequence from a file, in the forms that people save one."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sngrtl.datafiles.formats.cells import Floats
from sngrtl.datafiles.formats.delimited import Row, blocks
from sngrtl.datafiles.header import matching, words_in
from sngrtl.datafiles.sources import Source, Text, opened
from sngrtl.datafiles.tabular import Table, from_array, from_rows, from_text, not_a_number, one_column
from sngrtl.support.errors import InputError, choose
from sngrtl.support.files import PathLike

UNITS = ("zero-based", "one-based", "fractions")
_MOST_TITLES = 200


def read_sequence(
    path: PathLike,
    n: int,
    *,
    unit: str | None = None,
    column: str | None = None,
    streams: Sequence[str] = ("x", "y"),
    given_for: Sequence[str] = (),
) -> list[int]:
    """The sequence of the stream `column`, which is one of the problem's `streams`.

    `unit` says what the numbers are, if they are not plainly 0 to N-1. `given_for` lists, in order, the streams for
    which the user gave this same file.
    """
    if unit is not None:
        choose("sequence unit", unit, UNITS)
    with opened(path, "sequence", [column] if column else [], n) as source:
        table = _table(source, n, list(dict.fromkeys([column, *streams] if column else streams)))
        if source.columns is None and _is_block(table, n):
            values = _row_by_row(table)
        else:
            place = _column(source, table, column, streams, given_for, int(unit == "one-based"))
            filled = np.flatnonzero(~np.isnan(table.values[:, place]))
            if not len(filled):
                raise InputError(f"{table.title(place)} is empty")
            values = replace(table, values=table.values[: filled[-1] + 1]).numbers(place)
        if len(values) != n:
            raise InputError(f"the sequence has {len(values)} entries, and N is {n}")
        return _entries(values.astype(np.float64), n, unit)


def _table(source: Source, n: int, names: list[str]) -> Table:
    """The source as a table with the sequences down its columns, whichever way they lie in the file."""
    content = source.content
    if not isinstance(content, Text):
        array = np.atleast_1d(content.values.squeeze())
        if array.ndim == 1:
            return from_array(array)
        if array.ndim > 2 or n not in array.shape:
            raise InputError(f"the array has the shape {content.shape}, and a sequence is a row or a column of {n}")
        table = from_array(array if len(array) == n else array.T)
        return replace(table, kind="column" if len(array) == n else "row")
    every_row = (row for block in blocks(content.text, content.delimiter) for row in block.rows())
    rows = list(itertools.islice(every_row, n + _MOST_TITLES))
    is_long = [len(row.cells) >= n and 2 * np.isfinite(row.values).sum() > n for row in rows]
    if any(is_long) and len(rows) - is_long.index(True) < n:
        top = is_long.index(True)
        kept = [
            row
            for k, row in enumerate(rows)
            if (k >= top and not _is_note(row)) or (row.cells[0] in names[:1] and (k >= top or len(row.cells) > 1))
        ]
        return from_rows(kept, n)
    return one_column(content.text, content.delimiter, names, n) or from_text(content.text, content.delimiter, names, n)


def _is_note(row: Row) -> bool:
    """Whether the row holds words alone. One with `NaN` in it is a sequence that went wrong."""
    return len(words_in(row)) == sum(map(bool, row.cells))


def _is_block(table: Table, n: int) -> bool:
    """Whether the table is one sequence that was broken into lines, and cannot be several shorter ones."""
    values, height = table.values, len(table.values)
    if table.names or table.kind == "row" or height >= n:
        return height == 0
    numbers = np.sort(values[np.isfinite(values)])
    if any(np.array_equal(numbers, np.arange(n) + first) for first in (0, 1)):
        return True
    for lines in (values, values.T):
        ordered = np.sort(lines, axis=0) - np.arange(len(lines))[:, None]
        if len(lines) > 2 and lines.shape[1] > 1 and ((ordered == 0).all(axis=0) | (ordered == 1).all(axis=0)).any():
            raise InputError(
                f"the columns or rows look like sequences or an index of {len(lines)} entries, and N is {n}"
            )
    return True


def _row_by_row(table: Table) -> Floats:
    for message in table.unclear.values():
        raise InputError(message)
    if len(words := np.argwhere(np.isinf(table.values))):
        place, text = table.cell(*words[0])
        raise InputError(f"{place}: {not_a_number(text, 'an entry')}")
    return np.extract(~np.isnan(table.values), table.values)


def _column(
    source: Source, table: Table, stream: str | None, streams: Sequence[str], given_for: Sequence[str], lowest: int
) -> int:
    """The user's choice, or else the column that the stream's name heads, or else the one that is left for it."""
    if source.columns is not None:
        picked = table.picked(source.columns)
        if len(picked) > 1:
            raise InputError(f"a sequence is one {table.kind}, and {len(picked)} are picked")
        return picked[0]
    table.check_header()
    place = table.find(stream) if stream else None
    if place is None:
        place = _unnamed_column(source, table, stream, streams, given_for, lowest)
    if len(table.used) > 1 or (table.names and table.names[place] != stream):
        source.tell(table.title(place) + (f" for {stream}" if stream else ""))
    return place


def _unnamed_column(
    source: Source, table: Table, stream: str | None, streams: Sequence[str], given_for: Sequence[str], lowest: int
) -> int:
    """A column that counts the rows is an index, or else a ramp if it starts at the `lowest` entry."""
    used = table.used
    columns = table.without_index()
    columns = [k for k in columns if not _is_remark(table.values[:, k])] or columns
    counting = [k for k in columns if table.counts(k)]
    ramps = [k for k in counting if table.counts(k, lowest)]
    others = [k for k in columns if k not in counting]
    of_streams = [k for name in streams for k in matching(name, table.names or [])]
    if stream in given_for and len(given_for) > 1 and not of_streams:
        for shared_out in ([k for k in columns if k in ramps or k in others], columns[1:] if counting else []):
            if len(shared_out) == len(given_for):
                return shared_out[given_for.index(stream)]
    if len(others) == 1 and counting:
        # Only the stream at the same place among the streams is likely to have been meant to get the ramp.
        own = [k for k in ramps if len(streams) > 1 and (stream or streams[0]) in streams[columns.index(k) :][:1]]
        if own:
            source.warn(
                f"{table.title(own[0])} counts from {lowest}, and was taken for an index. If it is the ramp of "
                f"{stream or 'this stream'}, give {source.reference}:{own[0] + 1}; "
                f"if not, give {source.reference}:{others[0] + 1}"
            )
        columns = others
    elif len(columns) == 2 and not others:
        columns = columns[1:]
    if len(columns) > 1 or (len(of_streams) > 1 and columns[0] in of_streams):
        raise InputError(
            f"there are {len(used)} {table.kind}s, and none is named {stream!r}: "
            f"say which to take, as in {source.reference}:{used[0] + 1} or {source.reference}:{used[1] + 1}"
        )
    return columns[0]


def _is_remark(cells: Floats) -> bool:
    """Whether a column holds words or only a few figures. An empty one does not: it may be the one that was meant."""
    return bool(2 * np.isfinite(cells).sum() <= len(cells) and not np.isnan(cells).all())


def _entries(values: np.ndarray, n: int, unit: str | None) -> list[int]:
    if not np.isfinite(values).all():
        raise InputError(f"entry {np.argmin(np.isfinite(values)) + 1} is not a finite number")
    whole = np.abs(values - np.rint(values)) < 1e-9
    if unit is None and not whole.all() and values.min() >= 0 and values.max() <= 1:
        raise InputError("the entries are fractions from 0 to 1: add --sequence-unit fractions to use floor(N * entry)")
    if unit is None and whole.all() and values.min() >= 1 and values.max() == n:
        raise InputError(
            f"the entries run up to {n}, not from 0 to {n - 1}: add --sequence-unit one-based to subtract 1"
        )
    if unit == "fractions":
        # A fraction printed to six digits may fall just short of its multiple of 1/N.
        entries, valid = np.minimum(np.floor(values * n + 1e-6 * n), n - 1), (values >= 0) & (values <= 1)
        expected = "a fraction from 0 to 1"
    else:
        first = int(unit == "one-based")
        entries = np.rint(values) - first
        valid, expected = (
            whole & (entries >= 0) & (entries < n),
            f"a whole number from {first} to {n - 1 + first}",
        )
    if not valid.all():
        place = int(np.argmin(valid))
        raise InputError(f"entry {place + 1} is {values[place]:g}, and must be {expected}")
    return [int(entry) for entry in entries]
