"""Scores sequences that the user names or brings."""

import os
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from numpy.typing import ArrayLike

from sngrtl.accuracy.cases import build_cases
from sngrtl.accuracy.operands import operand_counts, tally
from sngrtl.datafiles.sequences import read_sequence
from sngrtl.generators.custom import Logic
from sngrtl.generators.models import Generator, Ints, Table
from sngrtl.generators.names import KINDS, is_generator_name
from sngrtl.problem.loading import as_problem
from sngrtl.problem.problem import Problem, check_length, circuit_text, parsed
from sngrtl.problem.quantiles import generator_for
from sngrtl.result.fitted import FittedResult
from sngrtl.result.options import OBJECTIVES
from sngrtl.result.result import Result, generators_of, pinned_generators
from sngrtl.result.storage import load_result, read_json
from sngrtl.search.assembly import scored
from sngrtl.summary.cores import core_summary
from sngrtl.support.errors import InputError, InputWarning, choose, excerpt, located, unknown, whole
from sngrtl.support.files import PathLike, read_text
from sngrtl.verilog_in.importer import import_generator
from sngrtl.verilog_in.options import file_in
from sngrtl.verilog_in.sources import MAX_FILE

SequenceSource = PathLike | Iterable[int]
"""A generator's name, a file of numbers, a Verilog module, or N integers."""


def evaluate(
    problem: Problem | PathLike,
    n: int,
    sequences: Mapping[str, SequenceSource],
    *,
    objective: str = "mae",
    sequence_unit: str | None = None,
    operands: PathLike | ArrayLike | None = None,
    operand_unit: str | None = None,
    progressive: int = 0,
) -> Result:
    """Score given sequences. Each is a generator's name, a file of numbers, a Verilog module, or N integers.

    A stream needs no entry if it is pinned, or shares the generator of one that has. `objective` picks
    the error that `bound` is about. `progressive=K` also scores them after N/2, ... N/2^K clocks.
    """
    problem, n = as_problem(problem), check_length(n)
    circuit_text(problem)
    given = given_generators(problem, n, sequences, sequence_unit)
    data = None if operands is None else tally(operand_counts(operands, problem, n, operand_unit))
    result = evaluate_generators(problem, n, given, objective, data, progressive)
    core_summary(result).warn()
    return result


def given_generators(
    problem: Problem, n: int, sequences: Mapping[str, SequenceSource], unit: str | None
) -> dict[str, Generator]:
    """Reads each source that the user gave for a stream."""
    streams, given = parsed(problem).streams, {}
    for name, source in sequences.items():
        with located(f"sequence {choose('stream', name, streams)}"):
            given[name] = _resolve(problem, name, source, n, unit, _readers(problem, name, sequences))
    return given


def _readers(problem: Problem, name: str, sequences: Mapping[str, SequenceSource]) -> list[str]:
    """The streams that were given the same file as `name`, leaving out the others that share its generator."""
    files = {stream: os.fspath(each) for stream, each in sequences.items() if isinstance(each, str | os.PathLike)}
    group = next(group for group in parsed(problem).groups if name in group)
    candidates = [stream for stream in parsed(problem).streams if stream == name or stream not in group]
    return [stream for stream in candidates if stream in files and files[stream] == files.get(name)]


def evaluate_generators(
    problem: Problem, n: int, given: Mapping[str, Generator], objective: str, data: Ints | None, progressive: int
) -> Result:
    """`given` overrides the problem's pins. `data` holds the user's distinct operands, and how often each occurs."""
    generators = pinned_generators(problem, n)
    for group in parsed(problem).groups:
        chosen = [given[name] for name in group if name in given]
        if any((other.values(n) != chosen[0].values(n)).any() for other in chosen):
            raise InputError(f"{' and '.join(group)} share a generator, but were given different sequences")
        if chosen:
            generators |= dict.fromkeys(group, chosen[0])
        elif group[0] not in generators:
            raise InputError(f"no sequence is given for {group[0]!r}: add --sequence {group[0]}=NAME_OR_FILE")
    cases = build_cases(problem, n, data, progressive=progressive)
    return scored(problem, cases, generators, choose("objective", objective, OBJECTIVES), data)


def _resolve(
    problem: Problem, name: str, source: SequenceSource, n: int, unit: str | None, readers: Sequence[str]
) -> Generator:
    generator: Generator
    if isinstance(source, str) and is_generator_name(source):
        generator = generator_for(source, problem, name, n)
    elif isinstance(source, str | os.PathLike) and _names_a_module(os.fspath(source)):
        generator = _own_generator(os.fspath(source), n)
    elif isinstance(source, str) and re.fullmatch(r"\w{0,50}(:.*)?", source) and not _names_a_file(source):
        raise InputError(f"{unknown('generator', source.partition(':')[0], KINDS)}; or give a file")
    elif isinstance(source, str | os.PathLike):
        if _is_a_result(source):
            result = load_result(source)
            if isinstance(result, FittedResult):
                raise InputError(f"{source} is a fitted kernel, whose streams come from no sequence")
            stored = generators_of(result)
            generator = stored[choose(f"sequence in {source}", name, stored)]
        else:
            streams = parsed(problem).streams
            entries = read_sequence(source, n, unit=unit, column=name, streams=streams, given_for=readers)
            generator = Table(tuple(entries))
    elif isinstance(source, Iterable):
        generator = Table(tuple(whole(f"entry {place}", entry, 0, n - 1) for place, entry in enumerate(source, 1)))
    else:
        raise InputError(f"expected a generator's name, a file or a list, not {excerpt(source)}")
    generator.values(n)
    return generator


def _own_generator(source: str, n: int) -> Logic:
    module = import_generator(source, Path())
    logic = Logic(module.outline.top, len(module.output_bits), module.text)
    if (remark := logic.remark(n)) is not None:
        warnings.warn(f"{source}: {remark}", InputWarning, stacklevel=4)
    return logic


def _is_a_result(source: PathLike) -> bool:
    document = read_json(source) if Path(source).suffix.lower() == ".json" else None
    return isinstance(document, dict) and "format" in document


def _names_a_file(source: str) -> bool:
    return os.path.exists(source) or os.path.exists(source.partition(":")[0])


def _names_a_module(source: str) -> bool:
    """A `.v` file with nothing but numbers in it is a list, as any other file is."""
    file = file_in(source)
    return file is not None and bool(re.search(r"(?i)module|entity|`include", read_text(file, MAX_FILE)))
