"""Finds the numbers in a text file, however a person or a spreadsheet laid them out."""

import csv
import io
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sngrtl.errors import InputError
from sngrtl.files import PathLike, read_bytes

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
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
    lines = [re.sub(r"^\s*(#|//|%)\s*", "", line) if _is_comment(line) else line for line in text.split("\n")]
    lines = [
        "" if _is_comment(old) and re.match(r"[-+.\d]", new) else new
        for old, new in zip(text.split("\n"), lines, strict=True)
    ]
    lines = [
        re.sub(r"(?<=[\d\s,;])(#|//).*", "", line) if re.match(r"\s*[-+.\d]", line) else line
        for line in lines
    ]
    data = [line for line in lines if re.match(r"""[\s"',;|]*[-+.]*\d""", line)][-1000:]
    delimiter = next((mark for mark in ";\t|" if data and mark in data[-1].strip("\t ")), None)
    if delimiter is None:
        delimiter = next((mark for mark in ";\t" if any(mark in line for line in data[-2:])), None)
    if delimiter is None and not single_column and any("," in line for line in data):
        spaced = all(
            len(line.split()) > 1 and all(number(cell) is not None for cell in line.split()) for line in data
        )
        delimiter = None if spaced else ","
    rows = []
    for place, line in enumerate(lines, 1):
        try:
            cells = (
                next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
                if delimiter
                else line.split()
            )
        except csv.Error as error:
            raise InputError(f"line {place}: {error}") from None
        cells = [cell.strip().strip('"').strip() for cell in cells]
        if any(cells):
            rows.append(Row(place, cells))
    return rows


def _is_comment(line: str) -> bool:
    """NumPy writes a header as a comment, so a comment's words are kept, as a title or a header."""
    return line.lstrip().startswith(("#", "//", "%"))


def read_npy(path: PathLike, limit: int) -> NDArray[Any]:
    data = io.BytesIO(read_bytes(path, limit))
    try:
        version = np.lib.format.read_magic(data)
        reader = (
            np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
        )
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
