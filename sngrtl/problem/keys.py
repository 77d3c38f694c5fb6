"""The type of each key of a problem."""

from collections.abc import Mapping, Sequence
from typing import Any

from sngrtl.problem.ranges import Range, check_range
from sngrtl.support.errors import InputError, excerpt, located, whole

MAX_N = 4096
MAX_LATENCY = MAX_N
"""Enough for a second pass at any N."""


def frozen(key: str, value: Any) -> Any:
    """Check the type of one argument, and copy it so that the caller cannot change it later."""

    def expect(item: Any, kind: Any, what: str) -> Any:
        if not isinstance(item, kind) or isinstance(item, bool):
            raise InputError(f"expected {what}, found {excerpt(item)}")
        return item

    def names(items: Any) -> tuple[str, ...]:
        return tuple(expect(item, str, "a name") for item in expect(items, list | tuple, "a list of names"))

    match key:
        case "inputs" | "words" | "outputs" | "stream_ports":
            return names(value)
        case "copies":
            return {name: expect(item, str, "a name") for name, item in expect(value, Mapping, "a table").items()}
        case "range":
            return {name: _range(name, ends) for name, ends in expect(value, Mapping, "a table").items()}
        case "latency":
            return whole("it", value, 0, MAX_LATENCY)
        case "shared":
            return tuple(names(group) for group in expect(value, list | tuple, "a list of lists of names"))
        case "stages":
            return tuple(dict(expect(s, Mapping, "a table")) for s in expect(value, list | tuple, "a list"))
        case "constants":
            table = expect(value, Mapping, "a table")
            return {name: expect(item, int | float | str, "a number") for name, item in table.items()}
        case "pinned":
            return {
                name: item if isinstance(item, str) else tuple(_counts(expect(item, list | tuple, "a sequence")))
                for name, item in expect(value, Mapping, "a table").items()
            }
        case "encoding" if isinstance(value, Mapping):
            return dict(value)
        case "function" if callable(value):
            return value
        case "domain" | "circuit" if value is None:
            return None
    return expect(value, str, "a string")


def _counts(items: Sequence[object]) -> list[int]:
    return [whole("an entry", item, 0, MAX_N - 1) for item in items]


def _range(name: str, ends: object) -> Range:
    with located(name):
        return check_range(ends)
