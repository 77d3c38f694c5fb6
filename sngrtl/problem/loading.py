"""Loads a problem by its built-in name, or from a problem file and the Verilog that the file names."""

import functools
import re
import tomllib
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from sngrtl.problem.keys import frozen
from sngrtl.problem.problem import KEYS, Problem, from_mapping, parsed, to_mapping
from sngrtl.problem.ranges import ENCODINGS
from sngrtl.support.errors import InputError, InputWarning, choose, located, unknown
from sngrtl.support.files import MEGABYTE, PathLike, read_text
from sngrtl.verilog_in.importer import Origins, Signals, import_circuit, import_generator
from sngrtl.verilog_in.options import file_in

MAX_FILE = MEGABYTE
FORMAT = 1


@functools.cache
def builtins() -> dict[str, dict[str, Any]]:
    return tomllib.loads(Path(__file__).with_name("builtin.toml").read_text(encoding="utf-8"))


def load_problem(
    source: PathLike,
    *,
    encoding: str | None = None,
    range: Mapping[str, Sequence[float]] | None = None,
    stream_ports: Sequence[str] = (),
) -> Problem:
    """A built-in problem by name, or the problem in a `.toml` file.

    `encoding` selects a built-in problem's form, and overrides every encoding in a file. `range` and `stream_ports`
    add to the keys of those names.
    """
    if encoding is not None:
        choose("encoding", encoding, ENCODINGS)
    if isinstance(source, str) and source in builtins():
        return from_mapping(_with_options(to_mapping(_builtin(source, encoding)), range, stream_ports))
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
        origins = _import_verilog(table, path.parent)
        table |= {"encoding": encoding} if encoding else {}
        problem = from_mapping(_with_options(table, range, stream_ports), str(path), origins)
    _warn_of_bipolar_selects(problem)
    return problem


def _with_options(table: dict[str, Any], ranges: object, stream_ports: object) -> dict[str, Any]:
    with located("range"):
        ranges = frozen("range", table.get("range", {})) | frozen("range", {} if ranges is None else ranges)
    with located("stream_ports"):
        listed = frozen("stream_ports", table.get("stream_ports", ()))
        added = [name for name in dict.fromkeys(frozen("stream_ports", stream_ports)) if name not in listed]
    return table | {"range": ranges, "stream_ports": [*listed, *added]}


def as_problem(problem: Problem | PathLike) -> Problem:
    return problem if isinstance(problem, Problem) else load_problem(problem)


def builtin_encoding(problem: Problem, ignoring: Sequence[str] = ()) -> str | None:
    """The problem's encoding if it is a built-in one in all keys but those in `ignoring`, and not just in name."""
    if problem.name not in builtins():
        return None
    for encoding in ENCODINGS if "bipolar" in builtins()[problem.name] else ["unipolar"]:
        builtin = _builtin(problem.name, encoding)
        if all(getattr(problem, key) == getattr(builtin, key) for key in KEYS if key not in ignoring):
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


def _import_verilog(table: dict[str, Any], folder: Path) -> Origins | None:
    """Replace what `table` says of Verilog files with the gates in them."""
    circuit, generators = None, {}
    if "verilog" in table:
        if "circuit" in table:
            raise InputError("give `circuit` or `verilog`, not both")
        signals = _signals(table)
        with located("verilog"):
            circuit = import_circuit(table.pop("verilog"), folder, signals)
        table["circuit"] = circuit.text
    for name, source in table["pinned"].items() if isinstance(table.get("pinned"), dict) else ():
        if isinstance(source, dict) or (isinstance(source, str) and file_in(source)):
            with located(f"pinned: {name}"):
                generators[name] = import_generator(source, folder)
            table["pinned"][name] = generators[name].generator_name
    return Origins(circuit, generators) if circuit or generators else None


def _signals(table: Mapping[str, Any]) -> Signals:
    """The names that the module's ports are matched with. The keys that give them are checked on the way."""
    formulas = {key: table[key] for key in ("inputs", "function", "domain", "constants", "outputs") if key in table}
    with located("words"):
        words = frozen("words", table.get("words", ()))
    try:
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            valued = parsed(from_mapping(formulas))
    except InputError:
        if read := [word for word in words if re.search(rf"\b{re.escape(word)}\b", str(table.get("function")))]:
            raise InputError(
                f"function: {read[0]!r} is in `words`, so it is a random number that changes at each clock, and has no "
                f"value. If its port takes a binary operand, remove it from `words`, hold it with "
                f"tie = {{ {read[0]} = NUMBER }} under [verilog], and write its value in the function"
            ) from None
        raise
    stand_in = {"circuit": "; ".join(f"{name} = 0" for name in valued.outputs)}
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        parts = parsed(from_mapping(formulas | stand_in | {"words": words, "copies": table.get("copies", {})}))
    copied = {name: parts.shapes[source] for name, source in parts.copies.items() if source in parts.shapes}
    return Signals(
        streams=[name for name in parts.streams if name not in parts.words],
        words=parts.words,
        outputs=parts.outputs,
        windows=parts.shapes | copied,
        spare=parts.copies.values(),
    )


def _warn_of_bipolar_selects(problem: Problem) -> None:
    """Warn where one bipolar `encoding` for all names also covers a select stream, which is meant as a probability."""
    if problem.encoding != "bipolar":
        return
    parts = parsed(problem)
    selects = {gate.args[0] for gate in parts.circuit.gates if gate.op == "mux"}
    for name, value in parts.constants.items():
        if name not in problem.range and (value == 0.5 or (name in selects and 0 < value < 1)):
            warnings.warn(
                f"the constant {name} = {value:g} is bipolar, so its stream is {(value + 1) / 2:.0%} ones. "
                f"For {value:.0%} ones write {name} = {2 * value - 1:g}; to keep it, give `encoding` as a table",
                InputWarning,
                stacklevel=3,
            )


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
