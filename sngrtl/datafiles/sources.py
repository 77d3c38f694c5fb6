"""Opens a user's file of numbers, whatever its format, as `FILE`, `FILE:COLUMNS` or `FILE:PART:COLUMNS`."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sngrtl.datafiles.formats import binary, memories
from sngrtl.datafiles.formats.delimited import find_delimiter
from sngrtl.datafiles.formats.lists import parse_lists
from sngrtl.datafiles.header import matching
from sngrtl.support import progress
from sngrtl.support.errors import InputError, excerpt, located, unknown
from sngrtl.support.files import MEGABYTE, PathLike, decode, read_bytes

MAX_TEXT, MAX_ARRAY = 32 * MEGABYTE, 512 * MEGABYTE
PICTURES = (".png", ".jpg", ".jpeg", ".bmp", ".pbm", ".pgm", ".ppm", ".tif", ".tiff", ".gif", ".webp")
_ARRAYS = (".npy", ".npz", ".mat", *PICTURES)
_REMEDIES = {
    **dict.fromkeys([".xls", ".xlsb", ".ods", ".numbers"], "save it as .xlsx or .csv"),
    **dict.fromkeys([".pt", ".pth", ".pkl", ".pickle", ".h5", ".hdf5", ".safetensors"], "save the array with np.save"),
    **dict.fromkeys([".parquet", ".feather"], "save it with to_csv"),
}


@dataclass(frozen=True)
class Text:
    """Rows of cells."""

    text: str
    delimiter: str | None


@dataclass(frozen=True)
class Source:
    name: str
    content: Text | NDArray[Any]
    columns: str | None = None
    """The user's choice among them."""

    def tell(self, choice: str) -> None:
        progress.note(f"{self.name}: took {choice}.")


@contextmanager
def opened(
    source: Any, what: str, wanted: Sequence[str] = (), length: int | None = None, *, pictures: bool = False
) -> Iterator[Source]:
    """A file, or else numbers that errors call `what`. Errors inside get the file's name.

    Among a file's arrays or sheets, those named `wanted` are taken, or else the only one of `length` entries.
    """
    if not isinstance(source, str | os.PathLike):
        with located(what):
            yield Source(what, _real(_in_memory(source)))
        return
    path, choices = _split(os.fspath(source))
    suffix = Path(path.lower().removesuffix(".gz")).suffix
    if suffix in _REMEDIES or (suffix in PICTURES and not pictures):
        raise InputError(f"{path}: a {suffix} file is not read here: {_REMEDIES.get(suffix, 'give a table')}")
    found = _parts(path, suffix, length)
    with located(path):
        content = _chosen(path, found, choices, wanted, length) if isinstance(found, dict) else found
        if len(choices) > 1:
            raise InputError(f"cannot pick {excerpt(':'.join(choices))}: put commas between columns")
        yield Source(path, content if isinstance(content, Text) else _real(content), choices[0] if choices else None)


def _split(source: str) -> tuple[str, list[str]]:
    """A file whose own name has a colon is taken as it is."""
    pieces = source.split(":")
    for count in range(len(pieces), 0, -1):
        if os.path.exists(path := ":".join(pieces[:count])):
            return path, pieces[count:]
    return source, []


def _parts(path: PathLike, suffix: str, length: int | None) -> Text | NDArray[Any] | dict[str, Any]:
    data = read_bytes(path, MAX_ARRAY if suffix in _ARRAYS else MAX_TEXT)
    with located(path):
        if suffix in PICTURES:
            return binary.read_picture(data, MAX_ARRAY)
        if data.startswith(b"PK\x03\x04"):
            if "[Content_Types].xml" in binary.members(data):
                sheets = binary.read_workbook(data, MAX_ARRAY // 4)
                return {name: Text(text, "\t") for name, text in sheets.items()}
            if all(name.endswith(".npy") for name in binary.members(data)):
                return binary.read_npz(data, MAX_ARRAY)
            raise InputError("this is a zip file: unpack it")
        if suffix == ".npy" or data.startswith(b"\x93NUMPY"):
            return binary.read_npy(data)
        if suffix in (".xlsx", ".npz"):
            raise InputError(f"not a readable {suffix} file: it is damaged, has a password, or is of another kind")
        if re.match(rb"MATLAB \d\.\d MAT-file", data) or (suffix == ".mat" and b"\0\0\0" in data[:20]):
            return binary.read_mat(data, MAX_ARRAY)
        if len(data) > MAX_TEXT:
            raise InputError(f"larger than the limit of {MAX_TEXT // MEGABYTE} MB for text")
        text = decode(data)
        if suffix in memories.READERS:
            return np.array(memories.READERS[suffix](text), np.float64)
        return parse_lists(text, length) or Text(text, find_delimiter(text))


def _chosen(
    path: str, parts: Mapping[str, Any], choices: list[str], wanted: Sequence[str], length: int | None
) -> Text | NDArray[Any]:
    """One array or sheet, or several arrays side by side. Takes the user's choice off `choices`."""
    names = list(parts)

    def named(words: Sequence[str]) -> list[str]:
        found = [matching(word, names) or matching(word, [name.rpartition(".")[2] for name in names]) for word in words]
        return [names[places[0]] for places in found] if all(len(places) == 1 for places in found) else []

    taken = (named(choices[:1]) or named(choices[0].split(","))) if choices else []
    if taken:
        choices.pop(0)
    else:
        taken = named(wanted)
        tables = [name for name, part in parts.items() if _has_numbers(part)] or names
        fitting = [name for name in tables if not isinstance(parts[name], Text) and parts[name].size == length]
        taken = taken or (fitting if len(fitting) == 1 else tables)
        if not taken:
            raise InputError("there are no numbers in it")
        if len(taken) > 1 and taken != named(wanted):
            if choices:
                raise unknown("array or sheet", choices[0], names)
            listed = ", ".join(map(excerpt, taken[:10])) + ", ..." * (len(taken) > 10)
            example = ",".join(taken[: max(len(wanted), 1)])
            raise InputError(f"it holds {listed}: say which, as in {path}:{example}")
        if len(parts) > len(taken):
            progress.note(f"{path}: took {', '.join(map(excerpt, taken))}.")
    return parts[taken[0]] if len(taken) == 1 else _side_by_side({name: parts[name] for name in taken})


def _has_numbers(part: Text | NDArray[Any]) -> bool:
    """Unlike a sheet of notes, or a variable that holds N."""
    if isinstance(part, Text):
        return bool(re.search(r"(?m)(^|\t)-?[\d.,]+(\t|$)", part.text))
    return part.size != 1 and part.dtype.kind not in "OSU"


def _side_by_side(parts: Mapping[str, Any]) -> NDArray[Any]:
    if any(isinstance(part, Text) for part in parts.values()):
        raise InputError(f"the columns must be on one sheet, not on {' and '.join(parts)}")
    if len({part.squeeze().shape for part in parts.values()}) > 1:
        raise InputError(f"{', '.join(parts)} differ in shape: {', '.join(str(p.shape) for p in parts.values())}")
    return np.stack([_real(part).ravel() for part in parts.values()], axis=1)


def _in_memory(source: Any) -> NDArray[Any]:
    """A DataFrame or a mapping keeps the names of its columns."""
    try:
        names = list(source if isinstance(source, Mapping) else getattr(source, "columns", ()))
        if names and all(isinstance(name, str) for name in names):
            return _with_fields({name: _in_memory(source[name]) for name in names})
        array = np.ma.filled(source.astype(float), np.nan) if np.ma.is_masked(source) else np.asarray(source)
    except (TypeError, ValueError):
        raise InputError("expected an array of numbers") from None
    try:
        return array.astype(np.float64) if array.dtype.kind in "OSU" else array
    except (TypeError, ValueError):
        return array


def _with_fields(columns: Mapping[str, NDArray[Any]]) -> NDArray[Any]:
    (shape,) = {column.shape for column in columns.values()}
    array = np.empty(shape, [(name, column.dtype) for name, column in columns.items()])
    for name, column in columns.items():
        array[name] = column
    return array


def _real(array: NDArray[Any]) -> NDArray[Any]:
    if not array.dtype.names and array.dtype.kind not in "biuf":
        raise InputError(f"the array holds {array.dtype}, not real numbers")
    return array.astype(np.uint8) if array.dtype.kind == "b" else array
