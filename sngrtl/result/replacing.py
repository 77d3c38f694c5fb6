"""Keeps a stored result from being lost to one for another problem, or to another run that works at the same time.

A run checks its destination before it searches, and again under a lock when it writes.
"""

import ast
import contextlib
import itertools
import json
import re
import shlex
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sngrtl.problem.formula import Formula
from sngrtl.problem.problem import Problem, file_of, from_mapping, parsed
from sngrtl.result.result import Result
from sngrtl.result.storage import cases_of, dumps, from_json, is_untouched, save_result, to_json
from sngrtl.result.stored_function import restore_function, store_function
from sngrtl.support import progress
from sngrtl.support.errors import InputError, InputWarning, excerpt
from sngrtl.support.files import PathLike, locked, write_text
from sngrtl.support.overwriting import check_replaceable, digest, existing_text, set_aside, would_lose

ANOTHER_RUN = "was written by another run while this one worked"


@dataclass(frozen=True)
class Request:
    """What the user asked for, apart from options such as N, the generator and the seed."""

    problem: Problem
    designed: bool
    """Whether the circuit is sngrtl's choice, and so no part of the request."""
    file: str | None
    """The problem file's name, without its folder."""
    fitted: Mapping[str, object] | None = None
    """What defines a fitted kernel, such as its weights."""

    @classmethod
    def for_problem(cls, problem: Problem, fitted: Mapping[str, object] | None = None) -> "Request":
        file = file_of(problem)
        return cls(problem, problem.circuit is None, file and Path(file).name, fitted)

    @classmethod
    def for_result(cls, result: Result) -> "Request":
        file = cls.for_problem(result.problem).file or _problem_file(result.commands)
        return cls(result.problem, "designed" in result.notes, file, _fitted(result))

    def conflict(self, stored: Mapping[str, Any]) -> str | None:
        """Why the result file `stored` must be kept, or None. A problem file that was edited is the same problem."""
        if self._has_file_of(stored) or not (difference := self._difference(stored)):
            return None
        return f"is for another problem, with {difference}"

    def note_edit(self, path: PathLike, stored: Mapping[str, Any]) -> None:
        """Say what was replaced, since a result does not record which folder its problem file was in."""
        if self._has_file_of(stored) and (difference := self._difference(stored)):
            progress.note(f"Replaced {path}, which was for an earlier {self.file}, with {difference}.")

    def _has_file_of(self, stored: Mapping[str, Any]) -> bool:
        commands = stored.get("commands")
        return self.file is not None and isinstance(commands, list) and _problem_file(commands) == self.file

    def _difference(self, stored: Mapping[str, Any]) -> str | None:
        """What the stored problem has that this one has not. None also if it cannot be read."""
        with (
            warnings.catch_warnings(action="ignore", category=InputWarning),
            contextlib.suppress(InputError, LookupError, TypeError),
        ):
            return next(self._differences(stored), None)
        return None

    def _differences(self, stored: Mapping[str, Any]) -> Iterator[str]:
        if self.fitted is not None and (fitted := _fitted(from_json(stored))) is not None:
            keys = [key for key in {**fitted, **self.fitted} if fitted.get(key) != self.fitted.get(key)]
            yield from (f"different {key}" if key.endswith("s") else f"a different {key}" for key in keys)
            return
        table = dict(stored["problem"])
        if isinstance(table["function"], dict):
            table["function"] = restore_function(table["function"])
        other = from_mapping(table)
        old, new = parsed(other), parsed(self.problem)
        if _meaning(old.function) != _meaning(new.function):
            yield f"the function {excerpt(other.function)}" if old.function else "a Python function"
        if set(other.inputs) != set(self.problem.inputs) or old.outputs != new.outputs:
            yield "different ports"
        for name in (*other.inputs, *old.outputs):
            if old.ranges[name] != new.ranges[name]:
                yield f"{name} from {old.ranges[name]}"
        if _meaning(old.domain) != _meaning(new.domain):
            yield "a different domain"
        both_designed = self.designed and "designed" in stored.get("notes", {})
        constants = old.constants.keys() & new.constants.keys()
        if both_designed:
            constants &= set(old.function.operands if old.function else ())
        elif old.circuit != new.circuit:
            yield "a different circuit"
        if any(old.constants[name] != new.constants[name] for name in constants):
            yield "different constants"
        if new.function is None:
            cases = cases_of(self.problem, stored["n"], stored.get("operands"))
            if store_function(self.problem, cases) != stored["problem"]["function"]:
                yield "a different Python function"


def _meaning(formula: Formula | None) -> dict[str, str] | None:
    """A formula apart from its spelling, so that `x^2` and `x ** 2` are equal."""
    return None if formula is None else {name: ast.dump(step) for name, step in formula.steps.items()}


def _fitted(result: Result) -> Mapping[str, object] | None:
    return result.weights.defined_by() if result.weights else None


def _problem_file(commands: Sequence[object]) -> str | None:
    """The file that the last of a result's commands read. `PROBLEM.toml` stands for a problem made in Python."""
    for command in reversed(commands):
        with contextlib.suppress(ValueError):
            match shlex.split(str(command)):
                case ["sngrtl", "synth" | "eval", file, *_] if re.match(r"(?!-|PROBLEM\.toml$).*\.", file):
                    return Path(file).name
    return None


def stored_document(path: PathLike) -> dict[str, Any]:
    """The JSON object in a file. It is empty if the file is missing, or holds anything else."""
    try:
        document = json.loads(existing_text(path))
    except (ValueError, RecursionError):
        return {}
    return document if isinstance(document, dict) else {}


@contextlib.contextmanager
def rescuing(result: Result | None, beside: Path) -> Iterator[None]:
    """If the destination is refused after a search, save its `result` under a name that nothing else has."""
    try:
        yield
    except InputError as refusal:
        if result is None:
            raise
        names = (beside.with_suffix(f".unsaved{count or ''}.json") for count in itertools.count())
        path = next(name for name in names if not name.exists())
        save_result(result, path)
        raise InputError(f"{refusal}. This run's result is saved as {path}") from None


def check_result_file(path: PathLike, *, force: bool = False) -> str:
    """Refuse, before any search, a file that is not an untouched result. Returns the `seen` for `write_result_file`."""
    seen = digest(existing_text(path))
    check_replaceable(path, is_untouched, force)
    return seen


def write_result_file(result: Result, path: PathLike, *, seen: str, force: bool = False) -> None:
    """Save a result, unless another run wrote `path` after `check_result_file` looked.

    The user named this file, so a result for another problem is replaced, and a copy of it is kept.
    """
    text, request = dumps(to_json(result)), Request.for_result(result)
    with locked(path):
        present, stored = existing_text(path), stored_document(path)
        if not force and present not in ("", text) and digest(present) != seen:
            with rescuing(result, Path(path)):
                raise would_lose(path, ANOTHER_RUN)
        if not force and (conflict := request.conflict(stored)):
            set_aside(Path(path), f"it {conflict}")
        write_text(path, text)
    request.note_edit(path, stored)
