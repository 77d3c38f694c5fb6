"""Reads the variables that MATLAB and Octave save: binary MAT-files up to version 7, and Octave's text format."""

import io
import math
import re
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from sngrtl.datafiles.formats.binary import check_size, reading
from sngrtl.datafiles.numbers import Array, Numbers
from sngrtl.support.errors import InputError, ToolError, excerpt
from sngrtl.tools import child

Variables = dict[str, Numbers | InputError]
"""A variable that is no array of numbers has the error to raise if the user picks it."""

_HEADER_BYTES, _COMPRESSED, _OPAQUE_CLASS = 128, 15, 17
_OCTAVE_VARIABLE = re.compile(r"(?m)^[#%] name: (.*)\n[#%] type: (?:global )?(.*)\n((?:[#%] (?!name:).*\n)*)")


def read_mat(data: bytes, limit: int) -> Variables:
    """A child process does the reading, since a damaged file can crash SciPy's reader."""
    if data.startswith(b"MATLAB 7.3"):
        raise InputError("MATLAB's format 7.3 is not read: save the file again with -v7")
    try:
        (variables,) = child.messages(_read_mat, data, limit)
    except ToolError as error:
        raise InputError(f"not a readable .mat file: {error}") from None
    return dict(variables)


def _read_mat(send: child.Send, data: bytes, limit: int) -> None:
    import scipy.io

    found: list[tuple[str, Numbers | InputError]] = []
    size = 0
    with reading(".mat"):
        for single, is_object in _single_variables(data):
            if not is_object:  # SciPy cannot list an object, which holds only a handle
                size += sum(8 * math.prod(shape) for _, shape, _ in scipy.io.whosmat(io.BytesIO(single)))
                check_size(size, limit)
            for name, value in scipy.io.loadmat(io.BytesIO(single)).items():
                if not name.startswith("__"):
                    found += _arrays(name, value)
    send(found)


def _single_variables(data: bytes) -> Iterator[tuple[bytes, bool]]:
    """Each variable of a Level 5 MAT-file as a file of its own, and whether it is an object. Level 4 stays whole."""
    if 0 in data[:4]:
        yield data, False
        return
    order: Any = "little" if data[_HEADER_BYTES - 2 : _HEADER_BYTES] == b"IM" else "big"
    start = _HEADER_BYTES
    while start < len(data):
        kind, size = (int.from_bytes(data[place : place + 4], order) for place in (start, start + 4))
        element = data[start : start + 8 + size]
        matrix = zlib.decompressobj().decompress(element[8:], 20) if kind == _COMPRESSED else element
        yield data[:_HEADER_BYTES] + element, int.from_bytes(matrix[16:20], order) & 0xFF == _OPAQUE_CLASS
        start += len(element)


def _arrays(name: str, value: Any) -> Iterator[tuple[str, Numbers | InputError]]:
    """The fields of a structure become variables, with names such as `run.w`."""
    from scipy.io.matlab import MatlabOpaque

    if isinstance(value, MatlabOpaque):
        # The record is the name, the type system, the class and the data. From SciPy 1.18 it has no name.
        *named, _, kind = (each if isinstance(each, str) else each.decode("latin-1") for each in value.item()[:-1])
        name = "".join(named) or name
        if kind != "string":  # a label, which is passed over as an array of characters is
            yield name, InputError(f"{name} is an object of the class {kind}, not an array: save double({name})")
        return
    array = value.toarray() if hasattr(value, "toarray") else np.asarray(value)
    if array.dtype.names and array.size == 1:
        for field in array.dtype.names:
            yield from _arrays(f"{name}.{field}", array[field].item())
    elif array.dtype.kind in "biufc":
        yield name, Numbers(array)


def is_octave_text(text: str) -> bool:
    return bool(_OCTAVE_VARIABLE.search(text[:2000]))


def read_octave_text(text: str) -> Variables:
    """What Octave's `save` writes by default. The fields of a structure are variables under their own names."""
    variables: Variables = {}
    headers = list(_OCTAVE_VARIABLE.finditer(text))
    for header, end in zip(headers, [*(each.start() for each in headers[1:]), len(text)], strict=True):
        name, kind = header[1].strip(), header[2].strip()
        if name in variables:
            variables[name] = InputError(f"more than one variable or field is named {excerpt(name)}: save it alone")
        elif not re.search("string|struct|cell|function", kind):
            sizes = {key: int(size) for key, size in re.findall(r"(rows|columns|ndims): (\d{1,9})", header[3])}
            try:
                variables[name] = Numbers(_octave_array(kind, sizes, text[header.end() : end]))
            except (ValueError, KeyError, OverflowError):
                variables[name] = InputError(
                    f"{excerpt(name)}, of the type {excerpt(kind)}, is not read: save a matrix"
                )
    return variables


def _octave_array(kind: str, sizes: dict[str, int], body: str) -> Array:
    entries = np.array(body.split(), np.float64)
    if kind.endswith("range"):
        base, limit, step = entries.tolist()
        if not step or not 0 <= (limit - base) / step < 1 << 24:
            raise ValueError(kind)
        return np.array([base + step * np.arange(math.floor((limit - base) / step + 1e-9) + 1)])
    if not re.fullmatch(r"(float |bool |u?int\d+ )?(matrix|scalar)|bool", kind):
        raise ValueError(kind)
    if "ndims" in sizes:  # the sizes come first, and then the entries, column by column
        return entries[sizes["ndims"] :].reshape(entries[: sizes["ndims"]].astype(int), order="F")
    return entries.reshape(sizes.get("rows", 1), sizes.get("columns", 1))
