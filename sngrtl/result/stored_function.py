"""A result file cannot hold a Python callable, so it holds the callable's values instead."""

import base64
import binascii
import hashlib
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sngrtl.accuracy.cases import MAX_LISTED, Cases
from sngrtl.accuracy.targets import function_values
from sngrtl.problem.formula import Floats
from sngrtl.problem.problem import MAX_OUTPUTS, Problem, parsed
from sngrtl.support.errors import InputError


@dataclass(frozen=True)
class StoredFunction:
    """A function that is known on exactly the operands that the result was scored on."""

    operands: str
    """A digest of those operands."""
    values: str
    """The values as little-endian doubles, output after output, compressed by zlib and written in base 64."""

    def __call__(self, *columns: Floats) -> Floats:
        if _digest(columns) != self.operands:
            raise InputError("the function was a Python callable, and is stored for this result's operands only")
        try:
            data = zlib.decompressobj().decompress(base64.b64decode(self.values), 8 * MAX_LISTED * MAX_OUTPUTS)
        except (zlib.error, binascii.Error, ValueError):
            data = b""
        if not data or len(data) % (8 * len(columns[0])):
            raise InputError("the function's stored values are damaged")
        values = np.frombuffer(data, "<f8").reshape(-1, len(columns[0]))
        return values if len(values) > 1 else values[0]


def store_function(problem: Problem, cases: Cases) -> dict[str, str]:
    ranges = parsed(problem).ranges
    values = function_values(problem, cases.n, cases.operands).astype("<f8")
    return {
        "operands": _digest(ranges[name].value(column, cases.n) for name, column in cases.operands.items()),
        "values": base64.b64encode(zlib.compress(values.tobytes())).decode(),
    }


def restore_function(stored: dict[str, Any]) -> StoredFunction:
    operands, values = stored.get("operands"), stored.get("values")
    if not isinstance(operands, str) or not isinstance(values, str):
        raise InputError("function: expected a formula, or stored values")
    return StoredFunction(operands, values)


def _digest(columns: Iterable[Floats]) -> str:
    digest = hashlib.sha256()
    for column in columns:
        digest.update(np.asarray(column, "<f8").tobytes())
    return digest.hexdigest()
