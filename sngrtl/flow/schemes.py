"""A scheme names one way of making a problem's sequences, as `compare`, `sweep` and `kernel` use them."""

import dataclasses
import re

import numpy as np

from sngrtl.accuracy.cases import build_cases
from sngrtl.baselines.bernstein import bernstein_rivals
from sngrtl.flow import synthesis
from sngrtl.generators.models import Ints, is_power_of_two
from sngrtl.problem.problem import Problem
from sngrtl.result.options import GENERATORS, Options
from sngrtl.result.result import Result
from sngrtl.result.storage import cases_of
from sngrtl.search import rivals
from sngrtl.search.assembly import by_stream, make_task, scored
from sngrtl.support.errors import unknown

TUNED_RIVALS = tuple(f"{family}:best" for family in rivals.FAMILIES)
_MAX_N_TO_TUNE = 256
_GATE_COUNTS = (4, 8, 16)
SCHEMES = (*GENERATORS, "gates:K", *rivals.FAMILIES, *TUNED_RIVALS)


def options_for(scheme: str, options: Options) -> Options | None:
    """The settings that synthesize `scheme`, or None if it is a known generator."""
    if match := re.fullmatch(r"gates:(\d{1,4})", scheme):
        return dataclasses.replace(options, generator="gates", gates=int(match[1]), method=_searching(options))
    if scheme in GENERATORS:
        method = options.method if scheme == "table" else _searching(options)
        return dataclasses.replace(
            options, generator=scheme, gates=options.gates if scheme == "gates" else None, method=method
        )
    if scheme not in SCHEMES or scheme == "gates:K":
        raise unknown("generator", scheme, SCHEMES)
    return None


def _searching(options: Options) -> str:
    """The MIPs find tables only."""
    return "search" if options.method == "search" else "auto"


def run_scheme(
    problem: Problem,
    n: int,
    scheme: str,
    options: Options,
    start: Result | None = None,
    cores: int | None = None,
) -> Result:
    if settings := options_for(scheme, options):
        return synthesis.run(problem, n, settings, start, cores=cores)
    return known_scheme(problem, n, scheme, options.objective, progressive=options.progressive)


def known_scheme(
    problem: Problem, n: int, scheme: str, objective: str, data: Ints | None = None, progressive: int = 0
) -> Result:
    """A family with its textbook parameters, or with its best ones if `scheme` ends in `:best`."""
    family, _, best = scheme.partition(":")
    task = make_task(problem, build_cases(problem, n, data, progressive=progressive), objective)
    choice = (rivals.tuned if best else rivals.textbook)(task, family) if task.free else ()
    return scored(problem, task.cases, by_stream(task, list(choice)), objective, data)


def usual_rivals(problem: Problem, result: Result) -> dict[str, Result]:
    """Van der Corput and Sobol, as taught and at their best, on the operands that `result` was scored on.

    Where the circuit was designed, it is of no use with other generators, so the rivals are Bernstein circuits.
    """
    data = None if result.operands is None else np.array(result.operands)
    if problem.circuit is None:
        return bernstein_rivals(problem, result.n, result.objective, data)
    schemes = ("vdc", "sobol", "vdc:best", "sobol:best")[: 4 if result.n <= _MAX_N_TO_TUNE else 2]
    return {
        scheme_title(d): known_scheme(result.problem, result.n, d, result.objective, data, result.progressive)
        for d in schemes
    }


def candidate_schemes(problem: Problem, n: int, options: Options) -> list[str]:
    """Every scheme that suits the problem: ours, then each known family as taught and at its best."""
    folds = synthesis.can_fold(make_task(problem, cases_of(problem, n, None, options.progressive), options.objective))
    sizes = sorted({*_GATE_COUNTS, options.gate_limit}) if is_power_of_two(n) else []
    known = [f"{family}{suffix}" for family in rivals.FAMILIES for suffix in ("", ":best")]
    return ["table", *["folded"] * folds, *(f"gates:{size}" for size in sizes), *known]


def scheme_title(scheme: str) -> str:
    family, _, detail = scheme.partition(":")
    if family in rivals.FAMILIES:
        return rivals.FAMILIES[family].title + (", best" if detail else "")
    count, _, variant = detail.partition(":")
    return f"sngrtl {count} gates{variant and f', {variant}'}" if detail else f"sngrtl {family}"
