"""NumPy's, MATLAB's and Excel's files, and pictures. Each library is imported when its format is met."""

import contextlib
import csv
import io
import math
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sngrtl.support import progress
from sngrtl.support.errors import InputError, ToolError
from sngrtl.support.files import MEGABYTE
from sngrtl.tools import child

Array = NDArray[Any]
_PICTURES = ["PNG", "JPEG", "BMP", "PPM", "TIFF", "GIF", "WEBP"]
_WHITE = {"L": 255, "I": 65535, "I;16": 65535, "I;16B": 65535, "I;16L": 65535, "F": 1}


def read_npy(data: bytes) -> Array:
    stream = io.BytesIO(data)
    with _reading(".npy"):
        version = np.lib.format.read_magic(stream)
        reader = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
        shape, fortran, dtype = reader(stream)
        if dtype.hasobject:
            return np.empty(0, object)
        # Unlike np.load, this cannot be made to allocate more than the file holds.
        return np.frombuffer(data, dtype, offset=stream.tell()).reshape(shape, order="F" if fortran else "C")


def read_npz(data: bytes, limit: int) -> dict[str, Array]:
    with _reading(".npz"), _archive(data, limit) as archive:
        return {name.removesuffix(".npy"): read_npy(archive.read(name)) for name in archive.namelist()}


def members(data: bytes) -> list[str]:
    with _reading("zip"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        return archive.namelist()


def read_mat(data: bytes, limit: int) -> dict[str, Array]:
    """In a child, since a damaged file can crash SciPy's reader."""
    if data.startswith(b"MATLAB 7.3"):
        raise InputError("MATLAB's format 7.3 is not read: save the file again with -v7")
    try:
        (arrays,) = child.messages(_read_mat, data, limit)
    except ToolError as error:
        raise InputError(f"not a readable .mat file: {error}") from None
    return dict(arrays)


def _read_mat(send: child.Send, data: bytes, limit: int) -> None:
    import scipy.io

    def arrays(name: str, found: Any) -> Iterator[tuple[str, Array]]:
        """A structure's fields are variables to us."""
        found = found.toarray() if hasattr(found, "toarray") else np.asarray(found)
        if found.dtype.names and found.size == 1:
            for field in found.dtype.names:
                yield from arrays(f"{name}.{field}", found[field].item())
        elif found.dtype.kind in "biufc":
            yield name, found

    with _reading(".mat"):
        _check_size(sum(8 * math.prod(shape) for _, shape, _ in scipy.io.whosmat(io.BytesIO(data))), limit)
        variables = scipy.io.loadmat(io.BytesIO(data))
        send([pair for name in variables if not name.startswith("__") for pair in arrays(name, variables[name])])


def read_workbook(data: bytes, limit: int) -> dict[str, str]:
    """Each sheet that holds anything, as text with tabs between its cells and a line for each of its rows."""
    import openpyxl

    def rows(book: Any, name: str) -> Any:
        book[name].reset_dimensions()  # some writers state them wrongly
        return book[name].iter_rows(values_only=True)

    sheets = {}
    with _reading(".xlsx"), _archive(data, limit) as archive:
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        has_formulas = any(b"<f" in archive.read(name) for name in archive.namelist() if "worksheets/" in name)
        formulas = openpyxl.load_workbook(io.BytesIO(data), read_only=True) if has_formulas else None
        for name in (sheet.title for sheet in book.worksheets):
            text, table = io.StringIO(), rows(book, name)
            if formulas:  # one that was never worked out has no value, and must not pass for an empty cell
                table = (map(_either, *pair) for pair in zip(table, rows(formulas, name), strict=True))
            csv.writer(text, delimiter="\t", lineterminator="\n").writerows(map(_as_text, row) for row in table)
            if text.getvalue().strip('"\t\n'):
                sheets[name] = text.getvalue()
    return sheets


def _either(cell: Any, formula: Any) -> Any:
    return formula if cell is None else cell


def _as_text(cell: Any) -> str:
    return "" if cell is None else " ".join(str(cell).split())


def read_picture(data: bytes, limit: int) -> Array:
    """Grey values from 0 to 1, with a first dimension for the frames if there are several."""
    from PIL import Image, ImageSequence, UnidentifiedImageError

    with _reading("picture"):
        try:
            Image.open(io.BytesIO(data), formats=_PICTURES).verify()  # decoding alone ignores a PNG's checksums
        except UnidentifiedImageError:
            raise InputError("not a readable picture file") from None
        picture = Image.open(io.BytesIO(data), formats=_PICTURES)
        _check_size(8 * picture.width * picture.height * getattr(picture, "n_frames", 1), limit)
        if picture.mode not in (*_WHITE, "1"):
            progress.note("The picture is taken as its grey values.")
        frames = []
        for frame in ImageSequence.Iterator(picture):
            grey = frame if frame.mode in _WHITE else frame.convert("L")
            frames.append(np.asarray(grey, np.float64) / _WHITE[grey.mode])
        return frames[0] if len(frames) == 1 else np.stack(frames)


def _archive(data: bytes, limit: int) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(io.BytesIO(data))
    _check_size(sum(member.file_size for member in archive.infolist()), limit)
    return archive


def _check_size(size: int, limit: int) -> None:
    if size > limit:
        raise InputError(f"unpacked, it is larger than the limit of {limit // MEGABYTE} MB")


@contextlib.contextmanager
def _reading(kind: str) -> Iterator[None]:
    """These libraries raise errors of many kinds for a damaged file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"not a readable {kind} file: {error}") from None
