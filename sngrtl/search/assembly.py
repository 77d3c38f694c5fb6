"""What `synthesize` and `evaluate` share: from a problem to a task, and from generators to a result."""

import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sngrtl.accuracy.cases import Cases
from sngrtl.accuracy.score import score, shortened_scores
from sngrtl.generators.custom import Logic
from sngrtl.generators.models import Generator, Ints, Table
from sngrtl.generators.names import generator_name
from sngrtl.problem.loading import builtin_encoding
from sngrtl.problem.notation import one_line
from sngrtl.problem.problem import Problem, amended, circuit_text, file_of, origin, parsed, to_mapping
from sngrtl.result.options import command
from sngrtl.result.result import Result, pinned_generators
from sngrtl.search.floor import floor_at, rounding_floor
from sngrtl.search.task import Incumbent, Task
from sngrtl.support.errors import InputWarning

_KEYS_OF_A_FORMULA = {"name", "inputs", "function", "encoding", "range", "stream_ports"}


def make_task(problem: Problem, cases: Cases, objective: str) -> Task:
    pinned = pinned_generators(problem, cases.n)
    for name, generator in pinned.items():
        if isinstance(generator, Logic) and (remark := generator.remark(cases.n)):
            warnings.warn(f"{origin(problem)}: pinned: {name}: {remark}", InputWarning, stacklevel=2)
    return Task(cases, objective, tuple(group for group in parsed(problem).groups if group[0] not in pinned), pinned)


def by_stream(task: Task, generators: list[Generator]) -> dict[str, Generator]:
    """Every stream's generator, given one for each free group."""
    free = {name: generator for group, generator in zip(task.free, generators, strict=True) for name in group}
    return free | dict(task.pinned)


def assemble(
    problem: Problem,
    incumbent: Incumbent,
    generators: Mapping[str, Generator],
    data: Ints | None,
    **fields: Any,
) -> Result:
    """`incumbent` holds the cost of these generators, and the bound."""
    task, streams = incumbent.task, parsed(problem).streams
    circuit_text(problem)
    sequences = {name: generators[name].values(task.n) for name in streams}
    pins = pinned_generators(problem, task.n)
    if replaced := {name for name, pin in pins.items() if (pin.values(task.n) != sequences[name]).any()}:
        problem = amended(problem, pinned={name: pin for name, pin in problem.pinned.items() if name not in replaced})
    error = score(task.cases, sequences)
    value, bound, proof = getattr(error, task.objective), incumbent.bound, incumbent.proof
    if task.cases.progressive and not task.cases.sampled:  # the incumbent's bound is about all lengths together
        bound, proof = floor_at(task.cases, task.objective), "rounding floor"
    optimal = incumbent.optimal and (not task.cases.progressive or incumbent.proof == proof)
    return Result(
        problem=problem,
        n=task.n,
        objective=task.objective,
        sequences={name: tuple(values.tolist()) for name, values in sequences.items()},
        generators={name: generator_name(generators[name]) for name in streams},
        error=error,
        bound=value if optimal else min(task.cases.value(bound, task.objective), value),
        optimal=optimal,
        proof="none: the error is from a sample" if task.cases.sampled else proof,
        shortened=shortened_scores(task.cases, sequences),
        operands=None if data is None else tuple(map(tuple, data.tolist())),
        **fields,
    )


def problem_words(problem: Problem, n: int) -> list[object]:
    """How a command names the problem. It has no folder, so that the same input gives the same bytes."""
    file, formula = file_of(problem), problem.circuit is None and isinstance(problem.function, str)
    if builtin_encoding(problem, ignoring=("range", "stream_ports")):
        words = [problem.name]
    elif file:
        words = [re.sub("^(?=-)", "./", Path(file).name)]
    elif formula and to_mapping(problem).keys() <= _KEYS_OF_A_FORMULA:
        words = ["--function", one_line(str(problem.function))]
    else:
        words = ["PROBLEM.toml"]  # it was made in Python, or came from a result
    flags: list[object] = ["--encoding", "bipolar"] if problem.encoding == "bipolar" else []
    for name in problem.range:
        flags += ["--range", parsed(problem).ranges[name].flag(name)]
    for name in problem.stream_ports:
        flags += ["--stream-port", name]
    return [*words, "-n", n, *flags]


def scored(
    problem: Problem, cases: Cases, generators: Mapping[str, Generator], objective: str, data: Ints | None
) -> Result:
    """Given sequences need not be permutations, so their only bound is the floor, which holds for any."""
    incumbent = Incumbent(Task(cases, objective, (), generators))
    incumbent.offer([])
    incumbent.prove(rounding_floor(cases, objective), "rounding floor")
    commands = (eval_command(problem, cases.n, generators, objective, data is not None, cases.progressive),)
    return assemble(problem, incumbent, generators, data, status="evaluated", source="given", commands=commands)


def eval_command(
    problem: Problem, n: int, generators: Mapping[str, Generator], objective: str, weighted: bool, progressive: int = 0
) -> str:
    words = [*problem_words(problem, n), *sequence_flags({name: generators[name] for name in parsed(problem).streams})]
    if progressive:
        words += ["--progressive", progressive]
    if objective != "mae":
        words += ["--objective", objective]
    if weighted:
        words += ["--operands", "FILE"]
    return command("eval", *words)


def sequence_flags(generators: Mapping[str, Generator]) -> list[str]:
    flags = []
    for name, generator in generators.items():
        file = "FILE.v" if isinstance(generator, Logic) else "FILE"
        source = file if isinstance(generator, Table | Logic) else generator_name(generator)
        flags += ["--sequence", f"{name}={source}"]
    return flags
