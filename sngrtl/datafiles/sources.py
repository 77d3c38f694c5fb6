"""Opens a user's file of numbers, whatever its format, as `FILE`, `FILE:COLUMNS` or `FILE:PART:COLUMNS`."""

import dataclasses
import os
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sngrtl.datafiles.formats import binary, matlab, memories, pictures, sound, systemverilog, tensors, workbooks
from sngrtl.datafiles.formats.declarations import parse_declarations
from sngrtl.datafiles.formats.delimited import find_delimiter
from sngrtl.datafiles.formats.lists import parse_lists, parse_lone_list
from sngrtl.datafiles.formats.printed import parse_printed
from sngrtl.datafiles.numbers import Array, Numbers, with_signs
from sngrtl.datafiles.parts import Part, check_real, choose_part
from sngrtl.datafiles.parts import Text as Text
from sngrtl.support import progress
from sngrtl.support.errors import InputError, InputWarning, excerpt, located
from sngrtl.support.files import MEGABYTE, PathLike, decode, read_bytes

MAX_TEXT, MAX_ARRAY = 32 * MEGABYTE, 512 * MEGABYTE
_MEDIA = (*pictures.SUFFIXES, ".wav")
_BINARY = (".npy", ".npz", ".mat", ".onnx", *_MEDIA)
_C = (".h", ".hpp", ".c", ".cc", ".cpp")
_REMEDIES = {
    **dict.fromkeys([".xls", ".xlsb", ".ods", ".numbers"], "save it as .xlsx or .csv"),
    **dict.fromkeys([".pt", ".pth", ".pkl", ".pickle", ".h5", ".hdf5", ".safetensors"], "save the array with np.save"),
    **dict.fromkeys([".parquet", ".feather"], "save it with to_csv"),
    **dict.fromkeys([".mp3", ".flac", ".ogg"], "save it as .wav"),
}


@dataclass(frozen=True)
class Source:
    name: str
    content: Text | Numbers
    columns: str | None = None
    """The user's choice of columns, as it was written after the file's name."""
    part: str | None = None
    """The user's choice of a sheet or an array."""
    arrays: Mapping[str, Numbers] = dataclasses.field(default_factory=dict)
    """If the source holds arrays by name, each in its own shape."""
    without: str | None = None
    """Columns that are read for another purpose, and so are left out unless the user chose them."""

    @property
    def reference(self) -> str:
        """What the user writes before a choice of columns."""
        return self.name if self.part is None else f"{self.name}:{self.part}"

    @property
    def chosen(self) -> str:
        """The file with all of the user's choices."""
        return self.reference if self.columns is None else f"{self.reference}:{self.columns}"

    def tell(self, choice: str) -> None:
        progress.note(f"{self.name}: took {choice}.")

    def warn(self, doubt: str) -> None:
        warnings.warn(f"{self.name}: {doubt}", InputWarning, stacklevel=2)

    def announce(self, numbers: Numbers) -> Numbers:
        """Show the array's notes and warn of its doubts, and return it without them."""
        for note in numbers.notes:
            progress.note(f"{self.name}: {note}.")
        for doubt in numbers.doubts:
            self.warn(doubt)
        return dataclasses.replace(numbers, notes=(), doubts=())


@contextmanager
def opened(
    source: Any,
    what: str,
    wanted: Sequence[str] = (),
    length: int | None = None,
    *,
    as_array: bool = False,
    signed: bool | None = None,
    with_text: bool = False,
) -> Iterator[Source]:
    """Open a file, or take numbers in memory, which errors call `what`. Errors inside get the file's name.

    Among a file's arrays or sheets, those named `wanted` are taken, or else the only one of `length` entries.
    With `as_array` the file holds weights or data: it may be a picture or a sound, its declared shape counts, and
    `signed` says whether its words are two's complement. Otherwise words are unsigned, as counts and entries are.
    With `with_text`, an array may hold strings.
    """
    if not isinstance(source, str | os.PathLike):
        with located(what):
            array = _in_memory(source)
            fields = {name: Numbers(array[name]) for name in array.dtype.names or ()}
            yield Source(what, check_real(Numbers(array), with_text), arrays=fields)
        return
    path, choices = _split(os.fspath(source))
    suffix = _suffix(path)
    if suffix in _REMEDIES:
        raise InputError(f"{path}: a {suffix} file is not read here: {_REMEDIES[suffix]}")
    if suffix in _MEDIA and not as_array:
        raise InputError(f"{path}: a {suffix} file is not read here: give a table")
    data = read_bytes(path, MAX_ARRAY if suffix in _BINARY else MAX_TEXT)
    with located(path):
        if choices and choices[0] in memories.TASKS:
            parts: Part | Mapping[str, Part] = memories.read_words(
                decode(data), memories.TASKS[choices[0]], as_array=as_array
            )
            part, choices = choices[0], choices[1:]
        else:
            parts, part = _parsed(data, path, suffix, length, as_array), ""
        del data  # a large text is not to be held twice
        arrays = {}
        if isinstance(parts, Mapping):
            arrays = {name: each for name, each in parts.items() if name in wanted and isinstance(each, Numbers)}
            parts, taken = choose_part(path, parts, choices, wanted, length)
            part, choices = ":".join(choices[:taken]), choices[taken:]
        if isinstance(parts, InputError):
            raise parts
        if len(choices) > 1:
            raise InputError(f"cannot pick {excerpt(':'.join(choices))}: put commas between columns")
        found = Source(path, parts, choices[0] if choices else None, part or None, {} if part else arrays)
        if isinstance(parts, Numbers):
            numbers = with_signs(parts, signed) if as_array else parts
            found = dataclasses.replace(found, content=found.announce(check_real(numbers, with_text)))
        yield found


def file_behind(source: PathLike) -> str:
    """The file that `FILE`, `FILE:COLUMNS` or `FILE:PART:COLUMNS` reads."""
    return _split(os.fspath(source))[0]


def is_picture_or_sound(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) and _suffix(file_behind(source)) in _MEDIA


def _suffix(path: str) -> str:
    return Path(path.lower().removesuffix(".gz")).suffix


def _split(source: str) -> tuple[str, list[str]]:
    """The file and the choices after it. A file whose own name has a colon is taken as it is."""
    pieces = source.split(":")
    for count in range(len(pieces), 0, -1):
        if os.path.exists(path := ":".join(pieces[:count])):
            return path, pieces[count:]
    return source, []


def _parsed(data: bytes, path: str, suffix: str, length: int | None, as_array: bool) -> Part | Mapping[str, Part]:
    """The file's one table or array, or its parts by name."""
    if suffix in pictures.SUFFIXES:
        return pictures.read_picture(data, MAX_ARRAY)
    if suffix == ".wav" or (as_array and sound.is_wav(data)):
        return sound.read_wav(data)
    if suffix == ".onnx":
        return tensors.read_tensors(data, path, MAX_ARRAY)
    if data.startswith(b"PK\x03\x04"):
        return _unzipped(data)
    if suffix == ".npy" or data.startswith(b"\x93NUMPY"):
        return binary.read_npy(data)
    if suffix in (".xlsx", ".npz"):
        raise InputError(f"not a readable {suffix} file: it is damaged, has a password, or is of another kind")
    if re.match(rb"MATLAB \d\.\d MAT-file", data) or (suffix == ".mat" and b"\0\0\0" in data[:20]):
        return matlab.read_mat(data, MAX_ARRAY)
    if len(data) > MAX_TEXT:
        raise InputError(f"larger than the limit of {MAX_TEXT // MEGABYTE} MB for text")
    return _parsed_text(decode(data), suffix, length, as_array)


def _unzipped(data: bytes) -> Mapping[str, Part]:
    names = binary.members(data)
    if "[Content_Types].xml" in names:
        return {name: Text(text, "\t") for name, text in workbooks.read_workbook(data, MAX_ARRAY // 4).items()}
    if all(name.endswith(".npy") for name in names):
        return binary.read_npz(data, MAX_ARRAY)
    raise InputError("this is a zip file: unpack it")


def _parsed_text(text: str, suffix: str, length: int | None, as_array: bool) -> Part | Mapping[str, Part]:
    if suffix in memories.SUFFIXES:
        return memories.read_memory(text, suffix, as_array=as_array)
    if matlab.is_octave_text(text):
        return matlab.read_octave_text(text)
    is_verilog = suffix in systemverilog.SUFFIXES or (
        suffix not in _C and "{" in text and systemverilog.is_systemverilog(text)
    )
    declared = (systemverilog.read_constants if is_verilog else parse_declarations)(text) if as_array else {}
    if any(isinstance(part, Numbers) for part in declared.values()):
        return declared
    if declared and suffix in (*_C, *systemverilog.SUFFIXES):
        return declared
    if length is not None and (lone := parse_lone_list(text, length)):
        return lone
    return parse_lists(text, length) or parse_printed(text) or Text(text, find_delimiter(text))


def _in_memory(source: Any) -> Array:
    """A DataFrame or a mapping keeps the names of its columns, as the fields of a structured array."""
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


def _with_fields(columns: Mapping[str, Array]) -> Array:
    (shape,) = {column.shape for column in columns.values()}
    array = np.empty(shape, [(name, column.dtype) for name, column in columns.items()])
    for name, column in columns.items():
        array[name] = column
    return array
