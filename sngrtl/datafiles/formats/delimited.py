"""Splits text into rows of cells: CSV and its relatives, and columns lined up with spaces."""

import csv
import functools
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sngrtl.datafiles.formats.cells import EMPTY, SPREADSHEET_ERROR, WORD, Floats, bare, values
from sngrtl.support.errors import InputError

_BLOCK_CHARACTERS, _FIRST_BLOCK_LINES, _SAMPLE_LINES = 1 << 14, 200, 50
# `#N/A` and `#ff0000,0.5` are data.
_MARK = rf"(?!{SPREADSHEET_ERROR}|#[^\W\d]\S*?[,;\t] *-?\.?\d)(?:#|//|%(?![,;\t]*\d|$))"
_COMMENT = re.compile(rf"(?m)^[ \t]*{_MARK}(.*)")
_REMARK = re.compile(rf'(?m)^([^"\n]*?[\d.,;])[ \t]+(?!{SPREADSHEET_ERROR}|#+(?:[,;\t]|$))(?:#|//|%(?= *\w)).*')
_RULE = re.compile(r"(?m)^(?=.*(?:--|==))[-=+|: ]{3,}$")
_PANDAS_FOOTER = re.compile(r"\n(\[\d+ rows x \d+ columns\]|(Name: .*, )?(Length: \d+, )?dtype: \w+)\s*\Z")
_STARTS_WITH_NUMBER = re.compile(r"""[\s"',;|]*[-+.]*\d""")


@dataclass
class Row:
    line: int
    cells: list[str]
    """The cells' texts, without the empty ones at the end."""
    comment: bool = False
    indented: bool = False

    @functools.cached_property
    def values(self) -> Floats:
        return values(self.cells)


@dataclass(frozen=True)
class Block:
    """A run of whole lines. A large file is never held as cells, but split one block at a time."""

    text: str
    line: int
    delimiter: str | None

    def rows(self) -> list[Row]:
        """The rows that hold anything but a comment."""
        rows, lines = [], self.text.split("\n")
        for line, record in self._records():
            cells = [bare(cell) for cell in record]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                rows.append(Row(line, cells, indented=lines[line - self.line].startswith("  ")))
        return rows

    def comments(self) -> list[Row]:
        """The comment lines, split into cells, since NumPy writes a header as a comment."""
        return [
            Row(line, [bare(cell) for cell in _split(comment[1], self.delimiter)], comment=True)
            for line, text in enumerate(self.text.split("\n"), self.line)
            if (comment := _COMMENT.match(text))
        ]

    def matrix(self) -> Floats:
        """The values of `rows`, padded with EMPTY to one width."""
        plain = self._plain_matrix()
        if plain is not None:
            return plain
        records = [record for _, record in self._records()]
        lengths = np.fromiter(map(len, records), np.int64, len(records))
        matrix = np.full((len(records), lengths.max(initial=0)), EMPTY)
        matrix[np.arange(matrix.shape[1]) < lengths[:, None]] = values(list(itertools.chain.from_iterable(records)))
        return matrix[~np.isnan(matrix).all(axis=1)]

    def _plain_matrix(self) -> Floats | None:
        """The fast path, for rows that hold only numbers. It parses each distinct line once."""
        text = self._code if self.delimiter == "," else self._code.replace(",", ".")
        lines = list(filter(str.strip, text.split("\n")))
        if not lines:
            return None
        places = {line: place for place, line in enumerate(set(lines))}
        try:
            matrix = np.loadtxt(list(places), delimiter=self.delimiter, comments=None, ndmin=2)
        except ValueError:
            return None
        matrix[~np.isfinite(matrix)] = WORD
        return matrix[np.fromiter(map(places.__getitem__, lines), np.int64, len(lines))]

    @property
    def _code(self) -> str:
        """The text with its comments and ruled lines made blank."""
        text = self.text
        if "#" in text or "//" in text or "%" in text:
            text = _REMARK.sub(r"\1", _COMMENT.sub("", text))
        return _RULE.sub("", text) if "--" in text or "==" in text else text

    def _records(self) -> Iterator[tuple[int, list[str]]]:
        lines = self._code.split("\n")
        if self.delimiter is None:
            return enumerate(map(str.split, lines), self.line)
        if '"' not in self.text:
            return enumerate([line.split(self.delimiter) for line in lines], self.line)
        return self._quoted_records(lines)

    def _quoted_records(self, lines: list[str]) -> Iterator[tuple[int, list[str]]]:
        reader = csv.reader(lines, delimiter=self.delimiter or ",", skipinitialspace=True)
        start = 0
        try:
            for record in reader:
                end = reader.line_num
                if end > start + 1 and any(map(self._has_a_number, lines[start + 1 : end])):
                    raise InputError(f"line {self.line + start}: a quote is not closed, and would hide the next rows")
                yield self.line + start, record
                start = end
        except csv.Error as error:
            raise InputError(f"line {self.line + start}: {error}") from None

    def _has_a_number(self, line: str) -> bool:
        return '"' not in line and bool(np.isfinite(values(_split(line, self.delimiter))).any())


def blocks(text: str, delimiter: str | None) -> Iterator[Block]:
    """Split the text into one block or more. The first is long enough to hold the titles, the header and some data."""
    stop = len(text) - 200 + footer.start() if (footer := _PANDAS_FOOTER.search(text[-200:].rjust(200))) else len(text)
    start, line = 0, 1
    while start <= stop:
        end = _line_end(text, start + _BLOCK_CHARACTERS, stop)
        for _ in range(_FIRST_BLOCK_LINES - text.count("\n", 0, end) if line == 1 else 0):
            end = _line_end(text, end + 1, stop) if end < 128 * _BLOCK_CHARACTERS else end
        quotes = text.count('"', start, end)
        for _ in range(_SAMPLE_LINES):  # a quoted cell may hold line breaks
            if quotes % 2 and end < stop:
                end, previous = _line_end(text, end + 1, stop), end
                quotes += text.count('"', previous, end)
        yield Block(text[start:end], line, delimiter)
        start, line = end + 1, line + text.count("\n", start, end) + 1


def find_delimiter(text: str) -> str | None:
    """The delimiter that leaves the most digits in cells that are numbers. None stands for any white space."""
    if stated := re.match(r'"?sep=(.)', text):
        return stated[1]
    tail = text[-4 * _BLOCK_CHARACTERS :].split("\n")
    lines = [re.sub(r"\s(#|//) .*", "", line[:2000]) for line in tail if re.search(r"\d", line)]
    lines = [line for line in lines if not _COMMENT.match(line)][-_SAMPLE_LINES:]
    lines = [line for line in lines if _STARTS_WITH_NUMBER.match(line)] or lines
    unquoted = [re.sub(r'"[^"]*"', '"', line) for line in lines]
    marks: list[str | None] = [mark for mark in ";\t|" if 2 * sum(mark in line for line in unquoted) >= len(lines) > 0]
    if any("," in line for line in unquoted):
        marks.append(",")

    def digits(mark: str | None) -> int:
        cells = [cell for line in lines for cell in _split(line, mark)]
        numbers = itertools.compress(cells, np.isfinite(values(cells)))
        return sum(character.isdigit() for cell in numbers for character in cell)

    return max([*marks, None], key=digits)


def _split(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None or '"' not in line:
        return line.split(delimiter)
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]


def _line_end(text: str, start: int, stop: int) -> int:
    end = text.find("\n", start, stop)
    return stop if end < 0 else end
