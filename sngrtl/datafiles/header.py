"""Divides the top of a table into titles, a header and data."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from sngrtl.datafiles.formats.cells import stands_for_a_number
from sngrtl.datafiles.formats.delimited import Row

INDEX_NAME = re.compile(
    r"(?i)[#tikn]|i[dn]d?e?x|id|n[or]\.?|row|time|cl(oc)?k|cycle|tick|step|sample|addr(ess)?|(sngrtl_)?entry"
)
_SAMPLE_ROWS = 50


def matching(name: str, names: Sequence[str]) -> list[int]:
    """The places of `name` in `names`. Without an exact match, the case and a unit in brackets are ignored."""
    exact = [k for k, each in enumerate(names) if each == name]
    return exact or [k for k, each in enumerate(names) if re.split(r" ?[(\[]", each)[0].lower() == name.lower()]


def is_word(row: Row, column: int) -> bool:
    return bool(np.isinf(row.values[column])) and not stands_for_a_number(row.cells[column])


def words_in(row: Row) -> set[int]:
    return {int(k) for k in np.flatnonzero(np.isinf(row.values)) if is_word(row, int(k))}


def _numbers_in(row: Row) -> set[int]:
    return set(np.flatnonzero(np.isfinite(row.values)).tolist())


def _filled(row: Row) -> set[int]:
    return set(np.flatnonzero(~np.isnan(row.values)).tolist())


class Head:
    """The first rows of a file, among which the data starts. `wanted` are names that a header may have."""

    def __init__(self, rows: list[Row], comments: list[Row], delimited: bool, wanted: Sequence[str]) -> None:
        self.rows, self.comments, self.delimited, self.wanted = rows, comments, delimited, wanted
        # The last rows are data, and show what data looks like.
        sample = [row for row in rows[-_SAMPLE_ROWS:] if _numbers_in(row)] or rows[-1:] or [Row(0, [])]
        votes = Counter(column for row in sample for column in _numbers_in(row))
        last = sample[-1]
        self.numeric = {column for column in _numbers_in(last) if 2 * votes[column] >= len(sample)} or _numbers_in(last)
        self.width, self.filled = len(last.cells), len(_filled(last))
        self.doubtful: Row | None = None
        """After `divide`, a first row 0, 1, ... that was taken as data, and may be the header that pandas writes."""

    def divide(self, length: int | None) -> tuple[list[str] | None, int]:
        """Return the header's names and the place of the first row of data. There should be `length` such rows."""
        rows = self.rows
        start = next((k for k, row in enumerate(rows) if self._is_data(row)), len(rows))
        complete = next((k for k, row in enumerate(rows) if self._is_complete(row)), len(rows))
        if complete + 1 < len(rows) and words_in(rows[complete]) and self._names_a_stream(rows[complete + 1]):
            complete += 2  # a title such as `seed, 3`, whose number happens to stand over the data
        titled = length is not None and self._are_titles(len(rows) - length)
        if length is not None and titled:
            start = complete = len(rows) - length
        top = rows[complete].line if complete < len(rows) else np.inf
        above = sorted([*rows[:complete], *(row for row in self.comments if row.line < top)], key=lambda row: row.line)
        headers = [(row, names) for row in above if (names := self._as_header(row, rows[complete:]))]
        for row, names in reversed(headers):
            if any(matching(name, names) for name in self.wanted):
                return names, start if titled else sum(each.line <= row.line for each in rows)
        if start == len(rows):
            return None, start
        nearest = [row for row in above if row.line < rows[start].line][-1:]
        for row, names in headers:
            is_apart = rows[start].line > row.line + 1 and len(_filled(row)) > self.filled
            if [row] == nearest and not is_apart:
                return None if row.comment else names, start
        numbered = self._as_numbered(rows[start], rows[start + 1 :], length)
        return numbered, start + bool(numbered)

    def _names_a_stream(self, row: Row) -> bool:
        return not _numbers_in(row) and any(matching(name, row.cells) for name in self.wanted)

    def _is_complete(self, row: Row) -> bool:
        """Whether the row has a number in every column in which the data has one."""
        return bool(self.numeric) and self.numeric <= _numbers_in(row)

    def _is_data(self, row: Row) -> bool:
        """Whether the row is data. A damaged row counts as data, so that it is refused and not skipped."""
        words, filled = words_in(row), _filled(row)
        found = len(self.numeric & filled - words)
        if not words or self._is_complete(row):
            return True
        if self.delimited and len(filled) == self.filled:
            return found > 0
        return len(filled) <= self.filled and 2 * found >= len(self.numeric) > 0

    def _are_titles(self, count: int) -> bool:
        """Whether the first `count` rows have more words than the others, which leaves those as the data."""
        if not 0 < count < len(self.rows) or self._is_complete(self.rows[count - 1]):
            return False
        most = max(len(words_in(row)) for row in self.rows[count : count + _SAMPLE_ROWS])
        return self._is_complete(self.rows[count]) and all(len(words_in(row)) > most for row in self.rows[:count])

    def _as_header(self, row: Row, data: list[Row]) -> list[str] | None:
        """The row's names, if there is one for each column."""
        loose = [name for name in re.split(r"[\s,;]+", " ".join(row.cells)) if name]
        if len(loose) > 1 and all(matching(name, self.wanted) for name in loose) and len(loose) >= self.width:
            is_aligned = self.delimited and [cell for cell in row.cells if cell] == loose
            return row.cells if is_aligned else loose
        names = loose if row.comment and (not self.delimited or len(row.cells) == 1) else row.cells
        found = {column for name in self.wanted for column in matching(name, names)}
        if len(names) == self.width - 1 and (found or (row.indented and not self.delimited)):
            # A printed DataFrame, like R's files, has no name over its index.
            index = [each.values[0] for each in data[:_SAMPLE_ROWS]]
            if len(index) > 1 + self.delimited and any(index == list(range(k, k + len(index))) for k in (0, 1)):
                return ["", *names]
        if len(names) < self.width:  # the columns without a name must then be notes
            fits = (self.delimited and len(names) > max(self.numeric, default=0)) or (found and len(names) > 1)
        elif self.delimited:
            fits = len(names) == self.width or found or not _numbers_in(row)
        else:
            fits = len(names) == self.width or (len(found) > 1 and found <= self.numeric)
        return names if fits else None

    def _as_numbered(self, row: Row, data: list[Row], length: int | None) -> list[str] | None:
        """The row's names, if it is the header 0, 1, ... that pandas gives to columns without names."""
        indent = next((k for k, cell in enumerate(row.cells) if cell and not INDEX_NAME.fullmatch(cell)), 0)
        cells = row.cells[indent:]
        if not data or cells != [str(k) for k in range(len(cells))]:
            return None
        if any(row.cells[:indent]) or (indent and all(indent - 1 in _filled(each) for each in data)):
            return row.cells
        if not self.delimited and all(len(each.cells) == len(row.cells) + 1 for each in data):
            return ["", *row.cells]
        if len(row.cells) != self.width or length not in (None, len(data)):
            return None
        below = [cell for each in data[:_SAMPLE_ROWS] for cell in each.cells if cell]
        # What writes 0.25 and 1.0 below would have written 0.0 and 1.0 here.
        as_floats = all(re.search("[.,e]", cell) for cell in below) and re.search(r"[.,]\d*0\b|e", " ".join(below))
        if length or as_floats:
            return row.cells
        self.doubtful = row
        return None
