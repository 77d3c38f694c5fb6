"""A designed circuit with its generators, before it is scored and made a result."""

import itertools
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

from sngrtl.generators.models import Generator
from sngrtl.problem.problem import Problem, amended


@dataclass(frozen=True)
class Blueprint:
    """The fields other than `generators`, `blocks` and `rewritten` are keys of a problem."""

    circuit: str
    copies: dict[str, str]
    generators: dict[str, Generator]
    words: tuple[str, ...] = ()
    latency: int = 0
    blocks: tuple[dict[str, Any], ...] = ()
    """For a compiled formula, each block's name, operation, formula, form, range and inputs."""
    rewritten: str = ""
    """How the formula that was compiled differs from the user's, such as "in the log domain"."""


def with_circuit(problem: Problem, blueprint: Blueprint) -> Problem:
    keys = {key: getattr(blueprint, key) for key in ("circuit", "copies", "words", "latency")}
    return amended(problem, **keys)


def copy_stem(name: str) -> str:
    """What a copy's name has before its underscore. The hardware keeps `seq_` and `stream_` for itself."""
    return f"{name}2" if name in ("seq", "stream") else name


def unused_names(stem: str, taken: Collection[str], first: int = 1) -> Iterator[str]:
    """The stem with one number after another, without the names that are taken."""
    return (name for number in itertools.count(first) if (name := f"{stem}{number}") not in taken)
