"""Runs the search for one kind of generator, or takes its result from the catalogue."""

import dataclasses
import warnings
from typing import Any

from sngrtl.accuracy.cases import SEARCH_SEED, build_cases
from sngrtl.accuracy.operands import hold_out, tally
from sngrtl.flow import catalogue
from sngrtl.functions.design import design
from sngrtl.generators.models import Folded, Ints, is_power_of_two
from sngrtl.problem.problem import Problem, parsed
from sngrtl.result.fitted import FittedResult
from sngrtl.result.options import MIP_SECONDS, Options, command
from sngrtl.result.result import Result, arrays_of, generators_of
from sngrtl.search.assembly import assemble, by_stream, make_task, problem_words
from sngrtl.search.budget import Budget
from sngrtl.search.methods import Plan, solve
from sngrtl.search.pair.table import pair_table
from sngrtl.search.task import Incumbent, Task
from sngrtl.support.errors import InputError, InputWarning
from sngrtl.tools.mip_solver import HIGHS, find_solver


def run(
    problem: Problem,
    n: int,
    options: Options,
    start: Result | None = None,
    counts: Ints | None = None,
    cores: int | None = None,
) -> Result:
    """`counts` are the user's operands, a row for each time that they occur."""
    if problem.circuit is None:
        return design(problem, n, options, counts, cores=cores)
    if options.gates is not None:
        options = dataclasses.replace(options, generator="gates")
    if options.generator == "table":
        options = dataclasses.replace(options, generator=None)
    solver = HIGHS if options.solver == HIGHS else find_solver(options.solver)
    if counts is not None:
        return _for_operands(problem, n, options, start, counts, cores)
    entry = None if options.fresh or start else catalogue.lookup(problem, n, options)
    if entry and options.method == "auto":
        return entry
    start = start or (entry if options.method != "stages" else None)
    return _solve(problem, n, dataclasses.replace(options, solver=solver), start, None, cores)


def _solve(
    problem: Problem, n: int, options: Options, start: Result | None, data: Ints | None, cores: int | None
) -> Result:
    uses_mip = options.method in ("mip", "strong-mip")
    time_limit = options.time_limit or (MIP_SECONDS * options.effort if uses_mip else None)
    budget = Budget(effort=options.effort, time_limit=time_limit, seed=options.seed, cores=cores)
    with budget.catching_interrupt():
        task = make_task(problem, build_cases(problem, n, data, progressive=options.progressive), options.objective)
        _check(problem, task, options, start)
        sample = task.cases
        if task.cases.sampled:
            with warnings.catch_warnings(action="ignore", category=InputWarning):
                sample = build_cases(problem, n, seed=SEARCH_SEED, progressive=options.progressive)
        # The solvers never see the sample that the error is reported on.
        incumbent = Incumbent(dataclasses.replace(task, cases=sample), options.gap)
        earlier = [generators_of(start)[group[0]] for group in task.free] if start else []
        plan = Plan(options.method, options.kind, options.network_limit, options.solver, parsed(problem), earlier)
        answer = solve(incumbent, plan, budget)
    incumbent.task = task
    notes: dict[str, Any] = {}
    if answer.staged is not None:
        full_length = dataclasses.replace(task, cases=dataclasses.replace(task.cases, progressive=0))
        notes["staged"] = task.cases.value(full_length.cost(task.sequences(answer.staged)), options.objective)
    return assemble(
        problem,
        incumbent,
        by_stream(task, answer.generators),
        data,
        status=_status(incumbent, budget),
        source=options.method,
        commands=_commands(problem, n, options, data, start),
        notes=notes,
    )


def _commands(problem: Problem, n: int, options: Options, data: Ints | None, start: Result | None) -> tuple[str, ...]:
    """A recorded command names no file of the user's, so that the same input gives the same bytes."""
    words = ["synth", *problem_words(problem, n), *options.flags(), *([] if data is None else ["--operands", "FILE"])]
    return (*start.commands, command(*words, "--start", "PREVIOUS.json")) if start else (command(*words),)


def can_fold(task: Task) -> bool:
    return task.n % 2 == 0 and not task.pinned and pair_table(task) is not None


def _status(incumbent: Incumbent, budget: Budget) -> str:
    if incumbent.settled:
        return "optimal" if incumbent.optimal else "gap reached"
    return "interrupted" if budget.interrupted else "time limit" if budget.time_limit else "effort spent"


def _check(problem: Problem, task: Task, options: Options, start: Result | None) -> None:
    n = task.n
    if isinstance(start, FittedResult):
        raise InputError("the start holds a fitted kernel: use `sngrtl emit` or `sngrtl kernel` with it")
    if start and (start.n != n or any(group[0] not in start.sequences for group in task.free)):
        raise InputError(
            f"the start is for N={start.n} and {', '.join(start.sequences)}, and this problem has N={n} and "
            f"{', '.join(parsed(problem).streams)}"
        )
    if options.generator == "gates" and not is_power_of_two(n):
        raise InputError(f"--generator gates needs N to be a power of two, and {n} is not")
    if options.generator == "folded":
        if not can_fold(task):
            raise InputError(
                "--generator folded needs an even N, one output, two free inputs, no constants and no flip-flops"
            )
        if start:
            x, y = (arrays_of(start)[name] for name in problem.inputs)
            Folded(tuple(y[x.argsort()].tolist())).values(n)
    if options.method == "stages" and not problem.stages:
        raise InputError("--method stages needs a problem that states its `stages`")
    if options.method in ("mip", "strong-mip"):
        from sngrtl.search.mip import run as mip

        mip.check(task, options.method)


def _for_operands(
    problem: Problem, n: int, options: Options, start: Result | None, counts: Ints, cores: int | None
) -> Result:
    """Optimise for most of the rows, and test on the rest against sequences that have not seen any."""
    training, held = hold_out(counts)
    build_cases(problem, n, tally(training))  # refuses bad rows before any time is spent
    half = dataclasses.replace(options, time_limit=options.time_limit and options.time_limit / 2)
    general = run(problem, n, half, start, cores=cores)
    if general.status == "interrupted":
        half = dataclasses.replace(options, effort=1.0, time_limit=1e-3)
    result = _solve(problem, n, half, general, tally(training), cores)
    notes = dict(result.notes)
    if held is not None:
        test = make_task(problem, build_cases(problem, n, tally(held)), options.objective)
        tuned, untuned = (test.cases.value(test.cost(arrays_of(r)), options.objective) for r in (result, general))
        notes["held_out"] = {"rows": len(held), "tuned": tuned, "untuned": untuned}
    status = "interrupted" if general.status == "interrupted" else result.status
    return dataclasses.replace(
        result, notes=notes, status=status, commands=_commands(problem, n, options, counts, start)
    )
