"""Problems by built-in name, or from a problem file."""

import functools
import re
import tomllib
from pathlib import Path
from typing import Any

from sngrtl.errors import InputError, choose, located, unknown
from sngrtl.files import MEGABYTE, PathLike, read_text
from sngrtl.problem.problem import ENCODINGS, KEYS, Problem, from_mapping
from sngrtl.problem.verilog_import import import_circuit

MAX_FILE = MEGABYTE
FORMAT = 1


@functools.cache
def builtins() -> dict[str, dict[str, Any]]:
    return tomllib.loads(Path(__file__).with_name("builtin.toml").read_text(encoding="utf-8"))


def load_problem(source: PathLike, *, encoding: str | None = None) -> Problem:
    """A built-in problem by name, or the problem in a `.toml` file.

    `encoding` selects a built-in problem's form, and overrides every encoding in a file.
    """
    if encoding is not None:
        choose("encoding", encoding, ENCODINGS)
    if isinstance(source, str) and source in builtins():
        return _builtin(source, encoding)
    path = Path(source)
    if isinstance(source, str) and re.fullmatch(r"[\w-]{0,100}", source) and not path.is_file():
        raise InputError(f"{unknown('operation', source, builtins())}; or give a .toml problem file")
    text = read_text(path, MAX_FILE)
    with located(path):
        table = {"name": path.stem} | _read_toml(text)
        for key in table:
            choose("key", key, (*KEYS, "verilog", "format"))
        if table.pop("format", FORMAT) != FORMAT:
            raise InputError(f"this release reads problem format {FORMAT} only; upgrade sngrtl")
        if "verilog" in table:
            if "circuit" in table:
                raise InputError("give `circuit` or `verilog`, not both")
            with located("verilog"):
                table["circuit"] = import_circuit(table.pop("verilog"), path.parent, _streams(table))
        return from_mapping(table | ({"encoding": encoding} if encoding else {}), str(path))


def as_problem(problem: Problem | PathLike) -> Problem:
    return problem if isinstance(problem, Problem) else load_problem(problem)


def builtin_encoding(problem: Problem) -> str | None:
    """The problem's encoding if it is a built-in one, and not merely named like one."""
    entry = builtins().get(problem.name, {})
    for encoding in ENCODINGS[: bool(entry) + ("bipolar" in entry)]:
        if problem == _builtin(problem.name, encoding):
            return encoding
    return None


def _builtin(name: str, encoding: str | None) -> Problem:
    table: dict[str, Any] = {"name": name} | builtins()[name]
    bipolar = table.pop("bipolar", None)
    if encoding == "bipolar":
        if bipolar is None:
            having = ", ".join(other for other, entry in builtins().items() if "bipolar" in entry)
            raise InputError(f"{name} has no bipolar circuit; these have one: {having}")
        table |= bipolar | {"encoding": encoding}
    return from_mapping(table)


def _streams(table: dict[str, Any]) -> list[str]:
    inputs, constants = table.get("inputs"), table.get("constants", {})
    if not isinstance(inputs, list) or not isinstance(constants, dict):
        raise InputError("`inputs` must list the module's stream ports, and `constants` must be a table")
    return [str(name) for name in (*inputs, *constants)]


def _read_toml(text: str) -> dict[str, Any]:
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            # What word processors and decimal-comma keyboards do to a file. Neither is valid TOML.
            text = text.translate({0x201C: '"', 0x201D: '"', 0x201E: '"', 0x2018: "'", 0x2019: "'"})
            return tomllib.loads(re.sub(r"(= *-?\d+),(\d+)(?=[ \t]*(?:[,}#\n]|$))", r"\1.\2", text))
    except RecursionError:
        raise InputError("not valid TOML: nested too deeply") from None
    except ValueError as error:
        raise InputError(f"not valid TOML: {error}") from None
