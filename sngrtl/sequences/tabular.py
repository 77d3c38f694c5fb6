"""Finds the numbers in a text file, however a person or a spreadsheet laid them out."""

import csv
import io
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sngrtl.errors import InputError, located
from sngrtl.files import PathLike, read_bytes

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_STARTS_WITH_NUMBER = re.compile(r"""[\s"',;|]*[-+.]*\d""")
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+([eE][+-]?\d+)?")


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]


def number(cell: str) -> float | None:
    """A cell's value, or None if it is not a number. A comma left in a cell is a decimal comma."""
    text = cell.strip("'")
    if _NUMBER.fullmatch(text):
        return float(text)
    if _DECIMAL_COMMA.fullmatch(text):
        return float(text.replace(",", "."))
    return float(int(text, 16)) if re.fullmatch(r"0[xX][0-9a-fA-F]{1,8}", text) else None


def split_rows(text: str, *, single_column: bool = False) -> list[Row]:
    """The rows that hold anything, without comments. With `single_column`, a comma separates nothing."""
    lines = _without_comments(text.split("\n"))
    delimiter = _delimiter([line for line in lines[-1000:] if re.search(r"\d", line)], single_column)
    rows = []
    for place, line in enumerate(lines, 1):
        with located(f"line {place}"):
            cells = [cell.strip().strip('"').strip() for cell in _cells(line, delimiter)]
        if any(cells):
            rows.append(Row(place, cells))
    return rows


def _without_comments(lines: list[str]) -> list[str]:
    """NumPy writes a header as a comment, so the words of a comment above the data are kept."""
    kept, in_data = [], False
    for line in lines:
        if comment := re.match(r"\s*(#|//|%)\s*", line):
            words = line[comment.end() :]
            kept.append("" if in_data or _STARTS_WITH_NUMBER.match(words) else words)
        elif _STARTS_WITH_NUMBER.match(line):
            in_data = True
            kept.append(re.sub(r"\s(#|//).*", "", line))
        else:
            kept.append(line)
    return kept


def _delimiter(lines: list[str], single_column: bool) -> str | None:
    """Judged by the last lines, which are data and not titles. None stands for any white space."""
    data = [line for line in lines if _STARTS_WITH_NUMBER.match(line)] or lines
    for mark in ";\t|":
        if any(mark in line.strip() for line in data[-3:]):
            return mark
    spaced = all(len(line.split()) > 1 and None not in map(number, line.split()) for line in data)
    return "," if not (single_column or spaced) and any("," in line for line in data) else None


def _cells(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return line.split()
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error as error:
        raise InputError(str(error)) from None


def read_npy(path: PathLike, limit: int) -> NDArray[Any]:
    data = io.BytesIO(read_bytes(path, limit))
    try:
        version = np.lib.format.read_magic(data)
        reader = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
        shape, fortran, dtype = reader(data)
        kinds = {dtype[name].kind for name in dtype.names} if dtype.names else {dtype.kind}
        if not kinds <= set("iuf"):
            raise InputError(f"{path}: the array holds {dtype}, not real numbers")
        # Unlike np.load, this cannot be made to allocate more than the file holds.
        array: NDArray[Any] = np.frombuffer(data.read(), dtype).reshape(shape, order="F" if fortran else "C")
    except InputError:
        raise
    except Exception as error:  # NumPy's header parser raises errors of many kinds
        raise InputError(f"{path}: not a readable .npy file: {error}") from None
    return array


def is_npy(path: PathLike) -> bool:
    return Path(path).suffix.lower() == ".npy"
