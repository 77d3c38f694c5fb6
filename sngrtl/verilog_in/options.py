"""Checks the keys of a `verilog` table, or the same keys on one line, as in `lfsr.v:seed=5,top=noise`."""

import dataclasses
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from sngrtl.support.errors import InputError, choose, excerpt, whole
from sngrtl.support.identifiers import check_identifier

_NUMBER = re.compile(r"-?\d{1,40}|0x[\da-fA-F]+|0b[01]+")


@dataclass(frozen=True)
class Options:
    file: list[str]
    include: list[str] = field(default_factory=list)
    defines: Mapping[str, object] = field(default_factory=dict)
    top: str | None = None
    parameters: Mapping[str, object] = field(default_factory=dict)
    ports: Mapping[str, object] = field(default_factory=dict)
    tie: Mapping[str, object] = field(default_factory=dict)
    output: object = None
    reset: object = None
    reset_level: object = None

    def literals(self) -> dict[str, str]:
        """The parameters' values as Verilog literals."""
        literals = {}
        for name, value in self.parameters.items():
            number = whole(f"parameter {name}", int(value) if isinstance(value, bool) else value, -(2**31), 2**64 - 1)
            width = 32 if number < 2**32 else 64
            literals[check_identifier("parameter", name)] = f"{number}" if number < 2**31 else f"{width}'d{number}"
        return literals

    def macros(self) -> dict[str, str]:
        for name, value in self.defines.items():
            check_identifier("defines: the macro", name)
            if not isinstance(value, int | str) or re.search(r"[\n\r\\]", str(value)):
                raise InputError(f"defines: {name}: expected a number, true, false or a line of text")
        return {
            name: "1" if value is True else str(value) for name, value in self.defines.items() if value is not False
        }


def from_table(source: object) -> Options:
    """The options in a table. A file name, or a list of them, stands for a table with only the key `file`."""
    table: dict[str, Any] = dict(source) if isinstance(source, Mapping) else {"file": source}
    for key, value in table.items():
        choose("key", key, [each.name for each in dataclasses.fields(Options)])
        if key in ("file", "include"):
            table[key] = value if isinstance(value, list) else [value]
            if not all(isinstance(name, str) and "\0" not in name for name in table[key]):
                raise InputError(f"{key}: expected a name, or a list of names")
        elif key in ("defines", "parameters", "ports", "tie") and not isinstance(value, Mapping):
            raise InputError(f"{key}: expected a table")
        elif key == "top":
            check_identifier(key, value)
    if not table.get("file"):
        raise InputError("expected a file name, or a table with a `file` key")
    return Options(**table)


def file_in(line: str) -> str | None:
    """The file that the line names, if that is Verilog or VHDL."""
    match = re.fullmatch(r"(.+?\.(?:s?v|vhdl?))(?::\w+=.*)?", line, re.IGNORECASE)
    return match[1] if match else None


def from_line(line: str) -> tuple[Options, dict[str, int]]:
    """The options in a line, and its numbers. Only the module can tell whether each sets a parameter or a port."""
    file = file_in(line) or line
    table: dict[str, Any] = {"file": [file]}
    numbers: dict[str, int] = {}
    for item in filter(None, line[len(file) + 1 :].split(",")):
        key, _, value = (part.strip() for part in item.partition("="))
        if key == "file":
            table[key].append(value)
        elif key in table or key in numbers:
            raise InputError(f"{key} is given twice")
        elif _NUMBER.fullmatch(value):
            (table if key == "reset_level" else numbers)[key] = int(value, 0 if value[:2] in ("0x", "0b") else 10)
        elif key in ("top", "output", "reset"):
            table[key] = value
        else:
            raise InputError(f"cannot read {excerpt(item)}; it should look like {key or 'seed'}=5")
    return from_table(table), numbers
