"""Reads NumPy's .npy and .npz files, and holds the checks that all binary formats share."""

import contextlib
import io
import warnings
import zipfile
from collections.abc import Iterator

import numpy as np

from sngrtl.datafiles.numbers import Numbers
from sngrtl.support.errors import InputError
from sngrtl.support.files import MEGABYTE


def read_npy(data: bytes) -> Numbers:
    stream = io.BytesIO(data)
    with reading(".npy"):
        version = np.lib.format.read_magic(stream)
        reader = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
        shape, fortran, dtype = reader(stream)
        if dtype.hasobject:
            return Numbers(np.empty(0, object))
        # Unlike np.load, this cannot be made to allocate more than the file holds.
        return Numbers(np.frombuffer(data, dtype, offset=stream.tell()).reshape(shape, order="F" if fortran else "C"))


def read_npz(data: bytes, limit: int) -> dict[str, Numbers]:
    with reading(".npz"), open_archive(data, limit) as archive:
        return {name.removesuffix(".npy"): read_npy(archive.read(name)) for name in archive.namelist()}


def members(data: bytes) -> list[str]:
    with reading("zip"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        return archive.namelist()


def open_archive(data: bytes, limit: int) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(io.BytesIO(data))
    check_size(sum(member.file_size for member in archive.infolist()), limit)
    return archive


def check_size(size: int, limit: int) -> None:
    if size > limit:
        raise InputError(f"unpacked, it is larger than the limit of {limit // MEGABYTE} MB")


@contextlib.contextmanager
def reading(kind: str) -> Iterator[None]:
    """Turn the many kinds of error that a library raises for a damaged file into an InputError."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"not a readable {kind} file: {error}") from None
