"""A table of numbers with its header. A cell that is no number stays in it, so that no row is ever dropped."""

import itertools
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sngrtl.datafiles.formats.cells import EMPTY, WORD, values
from sngrtl.datafiles.formats.delimited import Block, Row, blocks
from sngrtl.datafiles.formats.lists import ELIDED
from sngrtl.datafiles.header import INDEX_NAME, Head, is_word, matching, words_in
from sngrtl.support.errors import InputError, excerpt, unknown

DECIMAL_COMMAS = "if numbers have decimal commas, separate the columns by semicolons"


@dataclass(frozen=True)
class Table:
    values: NDArray[Any]
    """The rows of data. A cell that is no number is EMPTY or WORD."""
    names: list[str] | None
    """The header's name for each column, or None if there is no header."""
    cell: Callable[[int, int], tuple[str, str]]
    """Given a row and a column, this returns the cell's place in the file and its text."""
    kind: str = "column"
    """What the file's author calls a column, which is a row if the table was turned."""
    titles: tuple[Row, ...] = ()
    """The rows above the header, or above the data if there is no header."""
    header_is_full: bool = False
    """Whether the header has a cell over every column, even an empty one, as a spreadsheet writes it."""
    doubt: str | None = None
    """It is set if the first row of data is 0, 1, ..., and says that this may be a header."""
    unclear: Mapping[int, str] = field(default_factory=dict)
    """For each column whose numbers can be read in two ways, the message that refuses it."""

    @property
    def used(self) -> list[int]:
        """The columns that have a name or anything in them."""
        filled = ~np.isnan(np.fmax.reduce(self.values, axis=0)) if len(self.values) else [False] * self.values.shape[1]
        return [k for k, anything in enumerate(filled) if anything or (self.names and self.names[k])]

    def title(self, column: int) -> str:
        named = f" ({excerpt(self.names[column])})" if self.names and self.names[column] else ""
        return f"{self.kind} {column + 1}{named}"

    def counts(self, column: int, first: int | None = None) -> bool:
        """Whether the column counts its rows, from 0 or from 1."""
        cells = self.values[:, column]
        starts = len(cells) > 1 and cells[0] in ((0, 1) if first is None else (first,))
        return bool(starts and cells[-1] == cells[0] + len(cells) - 1 and (cells[1:] == cells[:-1] + 1).all())

    def without_index(self) -> list[int]:
        """The used columns but a leading index: one with no name, or one that counts the rows under a name like `t`."""
        columns = self.used
        while self.names and len(columns) > 1 and any(self.names[k] for k in columns[1:]):
            name = self.names[columns[0]]
            if not (re.fullmatch(r"|Unnamed: .*", name) or (INDEX_NAME.fullmatch(name) and self.counts(columns[0]))):
                break
            columns = columns[1:]
        return columns

    def find(self, name: str) -> int | None:
        """The column that `name` heads."""
        found = matching(name, self.names or [])
        if len(found) > 1:
            raise InputError(f"{excerpt(name)} heads more than one {self.kind}: pick by number, as in FILE:2")
        return found[0] if found else None

    def check_header(self) -> None:
        """Refuse numbers beyond the header's last name, which show that the names may not stand over their columns."""
        named = max((k + 1 for k, name in enumerate(self.names or []) if name), default=0)
        if not named or self.kind != "column" or self.header_is_full:
            return
        beyond = np.isfinite(self.values[:, named:]).any(axis=1)
        if beyond.any():
            raise InputError(
                f"{self.cell(int(np.argmax(beyond)), 0)[0]}: {self.used[-1] + 1} columns, and the header ends after "
                f"{named}: name them all or pick by number, as in FILE:2; {DECIMAL_COMMAS}"
            )

    def picked(self, selection: str) -> list[int]:
        """The columns that `selection` lists between commas: by name, by number from 1, or as a range such as 2-5."""
        columns: list[int] = []
        width = self.values.shape[1]
        for word in [selection] if selection in (self.names or []) else map(str.strip, selection.split(",")):
            if span := re.fullmatch(r"(\d{1,9})(?:-(\d{1,9}))?", word):
                first, last = int(span[1]), int(span[2] or span[1])
                if not 1 <= first <= last <= width:
                    raise InputError(f"there is no {self.kind} {word}: they are numbered from 1 to {width}")
                columns += range(first - 1, last)
            elif (column := self.find(word)) is not None:
                columns.append(column)
            else:
                raise unknown(self.kind, word, filter(None, self.names or []))
        return columns

    def numbers(self, column: int, what: str | None = None) -> NDArray[Any]:
        """The column, which must have a number in every row."""
        if column in self.unclear:
            raise InputError(self.unclear[column])
        cells = self.values[:, column]
        if not np.isfinite(cells).all():
            place, text = self.cell(int(np.argmin(np.isfinite(cells))), column)
            raise InputError(f"{place}: {not_a_number(text, what or self.title(column))}")
        return cells

    def listed(self, columns: Sequence[int]) -> str:
        return ", ".join(map(self.title, columns[:6])) + (", ..." if len(columns) > 6 else "")


def not_a_number(text: str, what: str) -> str:
    if not text:
        return f"{what} is empty"
    if text.startswith("="):
        return f"{what} is the formula {excerpt(text)}, which has no value: open the file in a spreadsheet and save it"
    hint = "; for hexadecimal, put :readmemh after the file's name" if re.fullmatch("[0-9a-fA-F]+", text) else ""
    return f"{what} is {excerpt(text)}, which is not a number{hint}"


def from_array(array: NDArray[Any]) -> Table:
    """The array as a table. A vector is one column, and the fields of a structured array are named columns."""
    names = list(array.dtype.names) if array.dtype.names else None
    if names:
        fields = [array[name].ravel() for name in names]
        array = np.stack([f if f.dtype.kind in "biuf" else np.full(len(f), WORD) for f in fields], axis=1)
    matrix = array[:, None] if array.ndim == 1 else array
    if matrix.ndim != 2:
        raise InputError(f"the array has the shape {array.shape}, and is not a table")
    if matrix.dtype.kind == "f" and np.isnan(matrix).any():
        shown, matrix = matrix, np.where(np.isnan(matrix), WORD, matrix)
    else:
        shown = matrix
    return Table(matrix, names, lambda row, column: (f"row {row + 1}", f"{shown[row, column]:g}"))


def from_text(text: str, delimiter: str | None, wanted: Sequence[str] = (), length: int | None = None) -> Table:
    """The table in a text. A header may have the names `wanted`, and `length` is the number of rows if it is known."""
    first, *others = blocks(text, delimiter)
    rows = first.rows()
    left = None if length is None else length - sum(len(block.matrix()) for block in others)
    head = Head(rows, first.comments(), delimiter is not None, wanted)
    header, start = head.divide(left)
    above, rows = rows[:start], rows[start:]
    if delimiter is None and (cut := next((row for row in rows if {"..", "..."} & set(row.cells)), None)):
        raise InputError(f"line {cut.line}: {ELIDED}")
    width = max([len(row.cells) for row in rows] + [len(header or ())])
    lines = text.count("\n") + 1
    if lines * width > 2 * len(text) + (1 << 20):
        raise InputError(f"a row has {width} cells, and most have far fewer")
    cells = np.empty((lines, width))
    parts: list[tuple[int, Block, int]] = []  # a block's first row in the table, and how many it has above that
    end = 0
    for block, skipped in [(first, start), *((block, 0) for block in others)]:
        matrix = block.matrix()[skipped:]
        if (beyond := np.isfinite(matrix[:, width:]).any(axis=1)).any():
            row = block.rows()[int(np.argmax(beyond))]
            raise InputError(f"line {row.line}: {len(row.cells)} columns, and the rows above have {width}")
        parts.append((end, block, skipped))
        cells[end : end + len(matrix)] = EMPTY
        cells[end : end + len(matrix), : matrix.shape[1]] = matrix[:, :width]
        end += len(matrix)

    def cell(row: int, column: int) -> tuple[str, str]:
        offset, block, skipped = next(part for part in reversed(parts) if part[0] <= row)
        return _cell(block.rows()[row - offset + skipped], column)

    if header and delimiter is None and head.numeric and (short := np.isnan(cells[:end, max(head.numeric)])).any():
        raise InputError(f"{cell(int(np.argmax(short)), 0)[0]}: a cell is missing, and spaces do not show which")
    names = None if header is None else header + [""] * (width - len(header))
    doubt = _may_be_a_header(head.doubtful) if head.doubtful else None
    header_lines = [first.text.split("\n")[row.line - 1] for row in above if row.cells == header]
    return Table(
        cells[:end],
        names,
        cell,
        titles=tuple(row for row in above if row.cells != header),
        header_is_full=any(delimiter and _is_as_wide(line, delimiter, rows, first) for line in header_lines),
        doubt=doubt,
        unclear=_thousands([first, *others]),
    )


def _is_as_wide(line: str, delimiter: str, rows: list[Row], block: Block) -> bool:
    """Whether `line` has as many delimiters as each of the rows, in which a comma at the end then counts too."""
    lines = block.text.split("\n")
    return all(lines[row.line - 1].count(delimiter) == line.count(delimiter) for row in rows)


def _may_be_a_header(row: Row) -> str:
    return (
        f"line {row.line}: {excerpt(','.join(row.cells))} may be data, or the header that pandas gives to columns "
        "without names: delete it if it is a header, and if it is data, put a line with the columns' names above it"
    )


def _thousands(parts: list[Block]) -> dict[int, str]:
    """A refusal for each column in which 1.000 or 1,000 may be a thousand, as it stands among numbers such as 512."""
    separated = r'\.\d{3}\b|,\d{3}"' if parts[0].delimiter == "," else r"[.,]\d{3}\b"
    rows = next((block.rows() for block in parts if re.search(separated, block.text)), [])
    unclear = {}
    for place, column in enumerate(itertools.zip_longest(*(row.cells for row in rows), fillvalue="")):
        marked = [cell for cell in column if re.fullmatch(r"-?\d+[.,]\d+", cell)]
        grouped = marked and all(re.fullmatch(r"-?[1-9]\d{0,2}[.,]\d{3}", cell) for cell in marked)
        if grouped and any(re.fullmatch(r"-?[1-9]\d\d?", cell) for cell in column):
            unclear[place] = (
                f"line {rows[column.index(marked[0])].line}: {excerpt(marked[0])} may have a thousands separator: "
                "save the numbers without one, or give this one a fourth decimal"
            )
    return unclear


def from_rows(rows: list[Row], length: int) -> Table:
    """A table whose columns are the file's rows, each of which holds `length` numbers and may start with a label."""
    indent = min(next(k for k, cell in enumerate(row.cells) if cell) for row in rows)
    rows = [replace(row, cells=row.cells[indent:]) for row in rows]
    is_frame = len(rows) > 1 and not rows[0].cells[0] and len(rows[0].cells) == length + 1
    starts = [int(is_frame or is_word(row, 0)) for row in rows]
    values = np.full((max(len(row.cells) for row in rows), len(rows)), EMPTY)
    for k, (row, start) in enumerate(zip(rows, starts, strict=True)):
        values[: len(row.cells) - start, k] = row.values[start:]
    names = [row.cells[0] if start else "" for row, start in zip(rows, starts, strict=True)]
    values = values[: np.flatnonzero(~np.isnan(values).all(axis=1)).max(initial=-1) + 1]
    return Table(
        values, names if all(starts) or any(names) else None, lambda t, k: _cell(rows[k], t + starts[k]), "row"
    )


def _cell(row: Row, column: int) -> tuple[str, str]:
    return f"line {row.line}", row.cells[column] if column < len(row.cells) else ""


def one_column(text: str, delimiter: str | None, wanted: Sequence[str], length: int | None = None) -> Table | None:
    """The text as one column with decimal commas, if that gives fractions up to 1 or whole numbers, and else None."""
    if delimiter != ",":
        return None
    first = next(blocks(text, ","))
    rows = first.rows()
    data = [row for row in rows if not words_in(row)]
    above = [row for row in rows if data and row.line < data[0].line][-1:]
    lines = [",".join(row.cells) for row in data]
    if not all(re.fullmatch(r"-?\d+(,\d+)?([eE][-+]?\d+)?", line) for line in lines):
        return None
    if not any("," in line for line in lines) or re.search(r"(?m)\d,(?!\d)", first.text[first.text.find(lines[0]) :]):
        return None
    numbers = values(lines)
    is_index = len(data) > 2 and all(row.values[0] == data[0].values[0] + k for k, row in enumerate(data))
    is_pair = any(len(row.cells) == 2 and " " not in "".join(row.cells) for row in above)
    if is_index or is_pair or not ((np.abs(numbers) <= 1).all() or (numbers == np.rint(numbers)).all()):
        return None
    return from_text(text, ";", wanted, length)
