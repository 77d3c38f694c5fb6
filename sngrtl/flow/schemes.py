"""A scheme names one way of making a problem's sequences, as `compare`, `sweep` and `kernel` use them."""

import dataclasses

import numpy as np

from sngrtl.accuracy.cases import build_cases
from sngrtl.flow import optimization
from sngrtl.generators.models import Ints, is_power_of_two
from sngrtl.problem.problem import Problem, amended, origin
from sngrtl.result.options import Options, read_scheme
from sngrtl.result.result import Result, objective_value
from sngrtl.result.storage import cases_of
from sngrtl.search import rivals
from sngrtl.search.assembly import by_stream, make_task, scored
from sngrtl.support.errors import InputError

TUNED_RIVALS = tuple(f"{family}:best" for family in rivals.FAMILIES)
_MAX_N_TO_TUNE = 256
_GATE_COUNTS = (4, 8, 16)


def options_for(scheme: str, options: Options) -> Options | None:
    """The settings that synthesize `scheme`, or None if it is a known generator."""
    generator, gates, family = read_scheme(scheme, None)
    if family:
        return None
    # The MIPs find tables only.
    method = options.method if generator == "table" or options.method == "search" else "auto"
    gates = options.gates if scheme == "gates" else gates
    return dataclasses.replace(options, generator=generator, gates=gates, method=method)


def run_scheme(
    problem: Problem,
    n: int,
    scheme: str,
    options: Options,
    start: Result | None = None,
    cores: int | None = None,
) -> Result:
    if settings := options_for(scheme, options):
        return optimization.run(problem, n, settings, start, cores=cores)
    return known_scheme(problem, n, scheme, options.objective, progressive=options.progressive)


def known_scheme(
    problem: Problem, n: int, scheme: str, objective: str, data: Ints | None = None, progressive: int = 0
) -> Result:
    """A family with its textbook parameters, or with its best ones if `scheme` ends in `:best`.

    For a problem with no circuit, it drives the most accurate of the usual circuits.
    """
    if problem.circuit is None:
        return _usual_circuit(problem, n, scheme, objective, data)
    family, _, best = scheme.partition(":")
    task = make_task(problem, build_cases(problem, n, data, progressive=progressive), objective)
    choice = (rivals.tuned if best else rivals.textbook)(task, family) if task.free else ()
    return scored(problem, task.cases, by_stream(task, list(choice)), objective, data)


def usual_circuits(
    problem: Problem, n: int, objective: str, data: Ints | None = None, effort: float = 1.0
) -> dict[str, Result]:
    """The circuits that the literature would build for a function, on their best Sobol and LFSR generators."""
    from sngrtl.baselines.bernstein import bernstein_rivals
    from sngrtl.baselines.textbook import textbook_rivals

    return bernstein_rivals(problem, n, objective, data) | textbook_rivals(problem, n, objective, data, effort)


def _usual_circuit(problem: Problem, n: int, scheme: str, objective: str, data: Ints | None) -> Result:
    family = scheme.partition(":")[0]
    circuits = usual_circuits(problem, n, objective, data).values()
    if not circuits:
        raise InputError(f"{origin(problem)}: there is no usual circuit to run on {family}: leave out --generator")
    made = [each for each in circuits if any(name.startswith(family) for name in each.generators.values())]
    if not made:
        unpinned = [amended(each.problem, pinned=problem.pinned) for each in circuits]
        made = [known_scheme(each, n, scheme, objective, data) for each in unpinned]
    return min(made, key=objective_value)


def usual_rivals(problem: Problem, result: Result, effort: float = 1.0) -> dict[str, Result]:
    """Van der Corput and Sobol, as taught and at their best, on the operands that `result` was scored on.

    A designed circuit is of no use with other generators, so its rivals are the usual circuits for its function.
    """
    data = None if result.operands is None else np.array(result.operands)
    if problem.circuit is None:
        return usual_circuits(problem, result.n, result.objective, data, effort)
    schemes = ("vdc", "sobol", "vdc:best", "sobol:best")[: 4 if result.n <= _MAX_N_TO_TUNE else 2]
    return {
        scheme_title(d): known_scheme(result.problem, result.n, d, result.objective, data, result.progressive)
        for d in schemes
    }


def candidate_schemes(problem: Problem, n: int, options: Options) -> list[str]:
    """Every scheme that suits the problem: ours, then each known family as taught and at its best."""
    folds = optimization.can_fold(
        make_task(problem, cases_of(problem, n, None, options.progressive), options.objective)
    )
    sizes = sorted({*_GATE_COUNTS, options.gate_limit}) if is_power_of_two(n) else []
    known = [f"{family}{suffix}" for family in rivals.FAMILIES for suffix in ("", ":best")]
    tables = ["table", "folded"] if folds else ["table"]
    return [*tables, *(f"gates:{size}" for size in sizes), *known]


def scheme_title(scheme: str) -> str:
    family, _, detail = scheme.partition(":")
    if family in rivals.FAMILIES:
        return rivals.FAMILIES[family].title + (", best" if detail else "")
    count, _, variant = detail.partition(":")
    return f"sngrtl {count} gates{variant and f', {variant}'}" if detail else f"sngrtl {family}"
