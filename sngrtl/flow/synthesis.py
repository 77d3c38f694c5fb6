"""`synthesize`: from a problem to a result, by whichever route the user's options call for."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field

from numpy.typing import ArrayLike

from sngrtl.accuracy.cases import build_cases
from sngrtl.accuracy.operands import hold_out, operand_counts, tally
from sngrtl.design import Design
from sngrtl.flow.evaluation import SequenceSource, evaluate_generators, given_generators
from sngrtl.flow.optimization import run
from sngrtl.flow.schemes import known_scheme
from sngrtl.functions.design import design as design_circuit
from sngrtl.generators.models import Folded, Generator, Ints, Table
from sngrtl.generators.names import generator_name
from sngrtl.problem.loading import as_problem
from sngrtl.problem.problem import Problem, amended, check_length, circuit_text, parsed
from sngrtl.result.options import Options, command, read_scheme
from sngrtl.result.result import Result, pinned_generators
from sngrtl.result.storage import load_result
from sngrtl.search.assembly import make_task, problem_words, sequence_flags
from sngrtl.search.budget import Budget
from sngrtl.search.constructions import starting_points
from sngrtl.summary.cores import core_summary
from sngrtl.support.errors import InputError
from sngrtl.support.files import PathLike
from sngrtl.tools.mip_solver import HIGHS


def synthesize(
    problem: Problem | PathLike,
    n: int,
    *,
    objective: str = "mae",
    method: str = "auto",
    generator: str | None = None,
    gates: int | None = None,
    effort: float = 1.0,
    time_limit: float | None = None,
    gap: float = 0.0,
    seed: int = 0,
    solver: str = HIGHS,
    fresh: bool = False,
    progressive: int = 0,
    start: Result | PathLike | None = None,
    operands: PathLike | ArrayLike | None = None,
    operand_unit: str | None = None,
    max_error: float | None = None,
    max_area: float | None = None,
    sequences: Mapping[str, SequenceSource] | None = None,
    sequence_unit: str | None = None,
) -> Result:
    """Find sequences of length `n`. The keywords are the options of `sngrtl synth`.

    If the problem has no circuit, one is designed with them.

    Ctrl-C ends the search, and the best result so far is returned with the status `interrupted`.
    """
    generator, gates, family = read_scheme(generator, gates)
    options = Options(
        objective=objective,
        method=method,
        generator=generator,
        gates=gates,
        effort=effort,
        time_limit=time_limit,
        gap=gap,
        seed=seed,
        solver=solver,
        fresh=fresh,
        progressive=progressive,
    )
    problem, n = as_problem(problem), check_length(n)
    request = Request(
        problem=problem,
        n=n,
        options=options,
        family=family,
        start=start if start is None or isinstance(start, Result) else load_result(start),
        counts=None if operands is None else operand_counts(operands, problem, n, operand_unit),
        max_error=max_error,
        max_area=max_area,
        given=given_generators(problem, n, sequences or {}, sequence_unit),
    )
    result = find_result(request)
    core_summary(result).warn()
    return result


@dataclass(frozen=True, kw_only=True, eq=False)
class Request:
    """The options of `synthesize`, with the user's files read."""

    problem: Problem
    n: int
    options: Options
    family: str | None = None
    """A known family of generators, such as `sobol` or `lfsr:best`, to take in place of a search."""
    start: Result | None = None
    counts: Ints | None = None
    """The user's operands, a row for each time that they occur."""
    max_error: float | None = None
    max_area: float | None = None
    given: Mapping[str, Generator] = field(default_factory=dict)
    """The generators that the user gave for some streams."""

    @property
    def has_limit(self) -> bool:
        """Whether a limit on the error or on the area is to choose among designs."""
        return self.max_error is not None or self.max_area is not None


def find_result(request: Request, design: Design | None = None) -> Result:
    """`design` is what will be emitted, which a limit on the error keeps small."""
    problem, n, options, start, counts = request.problem, request.n, request.options, request.start, request.counts
    if request.given:
        return _with_given_sequences(request, design)
    if request.has_limit and (request.family or (problem.circuit is not None and (start or options.kind != "table"))):
        raise InputError(
            "--max-error and --max-area choose the generator themselves: leave out --generator and --start"
        )
    if request.family:
        if start:
            raise InputError(f"--start improves on a search, and --generator {request.family} makes none")
        data = None if counts is None else tally(counts)
        return known_scheme(problem, n, request.family, options.objective, data, options.progressive)
    if problem.circuit is None:
        if start:
            raise InputError("--start improves the sequences of a given circuit, and this one is still to be designed")
        return design_circuit(problem, n, options, counts, request.max_error, request.max_area)
    if request.has_limit:
        from sngrtl.flow.choice import choose_within

        return choose_within(problem, n, options, counts, request.max_error, request.max_area, design)
    return run(problem, n, options, start, counts)


def _with_given_sequences(request: Request, design: Design | None) -> Result:
    """Scores the given sequences if they are all that the circuit needs. Otherwise pins them, and finds the rest."""
    problem, n, options = request.problem, request.n, request.options
    settled = {*request.given, *pinned_generators(problem, n)}
    groups = parsed(problem).groups
    if problem.circuit is not None and not request.has_limit and all(settled.intersection(group) for group in groups):
        data = None if request.counts is None else tally(request.counts)
        return evaluate_generators(problem, n, request.given, options.objective, data, options.progressive)
    replaced = {name for group in groups if not request.given.keys().isdisjoint(group) for name in group}
    pins = {name: pin for name, pin in problem.pinned.items() if name not in replaced}
    pinned = amended(problem, pinned=pins | {name: _pin(generator) for name, generator in request.given.items()})
    result = find_result(dataclasses.replace(request, problem=pinned, given={}), design)
    # The recorded command names the problem as the user gave it, and the sequences beside it.
    named = command("synth", *problem_words(pinned, n))
    renamed = command("synth", *problem_words(problem, n), *sequence_flags(request.given))
    return dataclasses.replace(result, commands=(*result.commands[:-1], result.commands[-1].replace(named, renamed, 1)))


def _pin(generator: Generator) -> str | tuple[int, ...]:
    return generator.entries if isinstance(generator, Table | Folded) else generator_name(generator)


def write_model(problem: Problem, n: int, options: Options, counts: Ints | None, path: PathLike) -> None:
    """The MIP as an LP or MPS file: the paper's, unless the method is `strong-mip`."""
    from sngrtl.search.mip import run as mip

    data = None if counts is None else tally(hold_out(counts)[0])
    task = make_task(problem, build_cases(problem, n, data, progressive=options.progressive), options.objective)
    circuit_text(problem)
    if not task.free:
        raise InputError("every sequence is pinned, so there is no model to write")
    mip.check(task, options.method)
    mip.write_model(task, starting_points(task, Budget())[0], options.method, path)
