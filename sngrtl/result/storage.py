"""Result files. A file is scored again when it is loaded, and refused if its figures are wrong."""

import dataclasses
import functools
import json
import math
import re
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from sngrtl.accuracy.cases import Cases, build_cases
from sngrtl.accuracy.score import Accuracy, accuracy_json, score
from sngrtl.generators.models import Generator, Quantiles, Table
from sngrtl.logic.circuit import OUTPUT
from sngrtl.problem.notation import has_loop_or_curve
from sngrtl.problem.problem import Problem, check_length, circuit_text, from_mapping, parsed, to_mapping
from sngrtl.result.fitted import FittedResult
from sngrtl.result.options import OBJECTIVES
from sngrtl.result.result import Result, generators_of, pinned_generators, restore_generators
from sngrtl.result.stored_function import restore_function, store_function
from sngrtl.result.stored_weights import restore_weights, store_weights
from sngrtl.support import progress
from sngrtl.support.errors import InputError, InputWarning, choose, excerpt, located, whole
from sngrtl.support.files import MEGABYTE, PathLike, read_text, write_text

FORMAT = 4
MAX_FILE = 256 * MEGABYTE
_SUMMARY_KEYS = {"outputs", "operands", "transistors", "estimated", "cycles", "warnings"}
_OWN_NOTES = {"staged", "held_out", "designed", "fit", "network"}
# A file has the oldest format that can hold it. In an older one, a later format's key is the user's own.
_ADDED_IN_2 = {"shortened", "weights"}
# The limits of the releases that read no further than format 3.
_OPERANDS_IN_3, _STREAMS_IN_3, _GATES_IN_3, _LATENCY_IN_3 = 32, 64, 5_000, 256
_CALLS_IN_4 = re.compile(r"(?<![A-Za-z_])a(rc)?(sin|cos|tan)h\s*\(")
_KEYS = {"format", *(field.name for field in dataclasses.fields(Result))} - {"extra"} - _ADDED_IN_2


def save_result(result: Result, path: PathLike) -> None:
    """Write a result file, atomically."""
    write_text(path, dumps(to_json(result)))


def load_result(path: PathLike) -> Result:
    """Read a result file, and check its errors by scoring its sequences again."""
    document = read_json(path)
    with located(f"{path}: not a valid result file"):
        return from_json(document)


def read_json(path: PathLike) -> Any:
    text = read_text(path, MAX_FILE, unicode_only=True)
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not a valid result file: it is not JSON: {error}") from None


def is_untouched(text: str) -> bool:
    """Whether this is a valid result file with nothing added: no key or note of the user's, and no design."""
    try:
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            document = json.loads(text)
            result = from_json(document)
    except (ValueError, RecursionError):
        return False
    own = json.loads(dumps(to_json(result)))
    inner = all(document[key].keys() <= own[key].keys() for key in ("error", "sequences"))
    return inner and without_summary(result).extra.keys() <= {"sweep"} and result.notes.keys() <= _OWN_NOTES


def without_summary(result: Result) -> Result:
    """The command line adds the plain core's summary to a result's file. Any other `summary` is the user's own."""
    summary = result.extra.get("summary")
    if not isinstance(summary, dict) or summary.keys() != _SUMMARY_KEYS:
        return result
    return dataclasses.replace(result, extra={key: each for key, each in result.extra.items() if key != "summary"})


def dumps(document: Any) -> str:
    """Indented JSON, with each list of numbers on one line."""
    text = json.dumps(document, indent=2)
    return re.sub(r"\[\n([-+\d\s.,e]+)\]", lambda match: "[" + " ".join(match[1].split()) + "]", text) + "\n"


def cases_of(problem: Problem, n: int, operands: "tuple[tuple[int, ...], ...] | None", progressive: int = 0) -> Cases:
    """The combinations that a result was scored on. Any warning was given when it was made."""
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        return build_cases(
            problem, n, None if operands is None else np.array(operands, np.int64), progressive=progressive
        )


def to_json(result: Result) -> dict[str, Any]:
    problem = to_mapping(result.problem)
    if callable(result.problem.function):
        problem["function"] = store_function(result.problem, cases_of(result.problem, result.n, result.operands))
    added: dict[str, Any] = {"shortened": list(map(accuracy_json, result.shortened))} if result.shortened else {}
    version = _oldest_format(result)
    if result.weights:
        added["weights"], for_weights = store_weights(result.weights)
        version = max(version, for_weights)
    document = {
        "format": version,
        "n": result.n,
        "problem": problem,
        "objective": result.objective,
        "error": accuracy_json(result.error),
        "bound": result.bound,
        "optimal": result.optimal,
        "proof": result.proof,
        "status": result.status,
        "source": result.source,
        "commands": result.commands,
        "notes": result.notes,
        "generators": result.generators,
        "sequences": result.sequences,
    }
    if result.operands:
        added["operands"] = result.operands
    return document | added | result.extra


def _oldest_format(result: Result) -> int:
    """The oldest format that can hold all but any weights, so that as many releases as possible can read the file."""
    problem, parts = result.problem, parsed(result.problem)
    if _needs_format_4(result):
        return 4
    has_lines = parts.function is not None and list(parts.function.steps) != [OUTPUT]
    if problem.range or problem.outputs or problem.stream_ports or parts.shapes or has_lines:
        return 3
    return 2 if result.shortened else 1


def _needs_format_4(result: Result) -> bool:
    problem, parts = result.problem, parsed(result.problem)
    formulas = [problem.function, problem.domain, *problem.constants.values()]
    formulas += [stage["function"] for stage in problem.stages]
    return (
        bool(parts.circuit.parts)
        or any(has_loop_or_curve(text) or _CALLS_IN_4.search(text) for text in formulas if isinstance(text, str))
        or any(isinstance(generator, Quantiles) for generator in generators_of(result).values())
        or problem.latency > _LATENCY_IN_3
        or len(parts.operands) > _OPERANDS_IN_3
        or len(parts.streams) > _STREAMS_IN_3
        or len(parts.circuit.gates) + len(parts.circuit.flops) > _GATES_IN_3
    )


def from_json(document: Any) -> Result:
    if not isinstance(document, dict):
        raise InputError("expected a JSON object")
    if (version := _get(document, "format", int)) not in range(1, FORMAT + 1):
        raise InputError(f"its format is {version}, and this release reads 1 to {FORMAT}: upgrade sngrtl")
    added = {key: document[key] for key in _ADDED_IN_2 if key in document and version >= 2}
    n = check_length(_get(document, "n", int))
    problem = _problem(document)
    sequences, generators = _sequences(document, problem, n)
    operands = _operands(_get(document, "operands", list, []), len(parsed(problem).operands), n)
    figures = [_get(document, "error", dict), *_get(added, "shortened", list, [])]
    make: Callable[..., Result] = Result
    with progress.step("Scoring the stored sequences"):
        if "weights" in added:
            with located("weights"):
                weights = restore_weights(added["weights"], n, problem, sequences)
            make, scores = functools.partial(FittedResult, weights=weights), [weights.accuracy()]
        else:
            cases = cases_of(problem, n, operands, len(figures) - 1)
            arrays = {name: np.array(entries) for name, entries in sequences.items()}
            scores = [score(cases, arrays, shift) for shift in cases.shifts]
    with located("error"):
        error, *shortened = map(_checked, scores, figures)
    objective = choose("objective", _get(document, "objective", str, "mae"), OBJECTIVES)
    bound, optimal = _get(document, "bound", float), _get(document, "optimal", bool)
    value = getattr(error, objective)
    meets = math.isclose(bound, value, rel_tol=1e-6, abs_tol=1e-12)
    if not (meets or (0 <= bound < value and not optimal)):
        raise InputError(f"the bound {bound:.6g} and `optimal` do not agree with the {objective} of {value:.6g}")
    return make(
        problem=problem,
        n=n,
        objective=objective,
        sequences=sequences,
        generators=generators,
        error=error,
        bound=min(bound, value),
        optimal=optimal,
        proof=_get(document, "proof", str, "unstated"),
        status=_get(document, "status", str, "unstated"),
        source=_get(document, "source", str, "given"),
        commands=tuple(map(str, _get(document, "commands", list, []))),
        notes=_get(document, "notes", dict, {}),
        operands=operands,
        shortened=tuple(shortened),
        extra={key: value for key, value in document.items() if key not in _KEYS and key not in added},
    )


def _problem(document: Mapping[str, Any]) -> Problem:
    with located("problem"), warnings.catch_warnings(action="ignore", category=InputWarning):
        table = dict(_get(document, "problem", dict))
        if isinstance(table.get("function"), dict):
            table["function"] = restore_function(table["function"])
        problem = from_mapping(table)
        circuit_text(problem)
    return problem


def _sequences(
    document: Mapping[str, Any], problem: Problem, n: int
) -> tuple[dict[str, tuple[int, ...]], dict[str, str]]:
    """Each stream's sequence, and the name of the generator that makes it."""
    streams = parsed(problem).streams
    with located("sequences"):
        stored = _get(document, "sequences", dict)
        sequences = {name: _sequence(stored, name, n) for name in streams}
    with located("generators"):
        stated = _get(document, "generators", dict, {})
        names = {name: _get(stated, name, str, Table.kind) for name in streams}
        _check_generators(restore_generators(names, sequences), sequences, n)
    with located("sequences"):
        _check_ties(problem, sequences, n, document.get("status") == "evaluated")
    return sequences, names


def _get(table: Mapping[str, Any], key: str, kind: type, default: Any = None) -> Any:
    if key not in table:
        if default is None:
            raise InputError(f"the key {key!r} is missing")
        return default
    value = table[key]
    if kind is float and type(value) is int and abs(value) < 1 << 53:
        return float(value)
    if type(value) is not kind:
        words = {
            dict: "an object",
            list: "a list",
            str: "a string",
            bool: "true or false",
            int: "a whole number",
        }
        raise InputError(f"{key!r} should be {words.get(kind, 'a number')}, and is {excerpt(value)}")
    return value


def _sequence(stored: Mapping[str, Any], name: str, n: int) -> tuple[int, ...]:
    entries = _get(stored, name, list)
    with located(name):
        table = Table(tuple(whole(f"entry {place}", entry, 0, n - 1) for place, entry in enumerate(entries, 1)))
        table.values(n)
    return table.entries


def _check_generators(generators: Mapping[str, Generator], sequences: Mapping[str, tuple[int, ...]], n: int) -> None:
    for name, generator in generators.items():
        with located(name):
            if tuple(generator.values(n).tolist()) != sequences[name]:
                raise InputError("the generator does not make the stored sequence")


def _check_ties(problem: Problem, sequences: Mapping[str, tuple[int, ...]], n: int, evaluated: bool) -> None:
    for first, *others in parsed(problem).groups:
        for name in others:
            if sequences[name] != sequences[first]:
                raise InputError(f"{first} and {name} are `shared`, and their sequences differ")
    for name, generator in pinned_generators(problem, n).items():
        if tuple(generator.values(n).tolist()) != sequences[name]:
            message = f"{name} is not the sequence that it is `pinned` to"
            if not evaluated:
                raise InputError(message)
            # Version 0.1 kept a pin that `eval` was told to replace, and those files must still open.
            warnings.warn(f"{message}: the one given to `eval` is used", InputWarning, stacklevel=2)


def _checked(error: Accuracy, stated: object) -> Accuracy:
    if not isinstance(stated, dict):
        raise InputError(f"expected an object, found {excerpt(stated)}")
    for name in OBJECTIVES:
        claimed, found = _get(stated, name, float), getattr(error, name)
        if not math.isclose(claimed, found, rel_tol=1e-6, abs_tol=1e-12):
            raise InputError(f"{name} is given as {claimed:.6g}, but the sequences score {found:.6g}")
    for output, figures in error.outputs.items():
        with located(f"outputs: {output}"):
            _checked(figures, _get(_get(stated, "outputs", dict), output, dict))
    return error


def _operands(rows: list[Any], inputs: int, n: int) -> tuple[tuple[int, ...], ...] | None:
    with located("operands"):
        for row in rows:
            if not isinstance(row, list) or len(row) != inputs + 1:
                raise InputError(f"each row needs {inputs} counts and how often they occur, not {excerpt(row)}")
            for count in row[:-1]:
                whole("a count", count, 0, n)
            whole("a row's weight", row[-1], 1, 1 << 40)
    return tuple(map(tuple, rows)) or None
