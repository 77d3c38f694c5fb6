"""One name for each way of making a problem's sequences, as `compare`, `sweep` and `kernel` use them."""

import dataclasses
import re

from sngrtl.accuracy.cases import build_cases
from sngrtl.errors import unknown
from sngrtl.problem.problem import Problem
from sngrtl.result import synthesis
from sngrtl.result.assembly import by_stream, make_task
from sngrtl.result.evaluation import scored
from sngrtl.result.options import GENERATORS, Options
from sngrtl.result.result import Result
from sngrtl.sequences.generators import Ints
from sngrtl.solve import rivals

DESIGNS = (*GENERATORS, "gates:K", *rivals.FAMILIES, *(f"{family}:best" for family in rivals.FAMILIES))


def options_for(design: str, options: Options) -> Options | None:
    """The settings that synthesize `design`, or None if it is a known generator."""
    if match := re.fullmatch(r"gates:(\d{1,4})", design):
        return dataclasses.replace(options, generator="gates", gates=int(match[1]))
    if design in GENERATORS:
        return dataclasses.replace(options, generator=design, gates=options.gates if design == "gates" else None)
    if design not in DESIGNS or design == "gates:K":
        raise unknown("generator", design, DESIGNS)
    return None


def make_design(
    problem: Problem, n: int, design: str, options: Options, start: Result | None = None, cores: int | None = None
) -> Result:
    if settings := options_for(design, options):
        return synthesis.run(problem, n, settings, start, cores=cores)
    return known_design(problem, n, design, options.objective)


def known_design(problem: Problem, n: int, design: str, objective: str, data: Ints | None = None) -> Result:
    """A family with its textbook parameters, or with its best ones if `design` ends in `:best`."""
    family, _, best = design.partition(":")
    task = make_task(problem, build_cases(problem, n, data), objective)
    choice = (rivals.tuned if best else rivals.textbook)(task, family) if task.free else ()
    return scored(problem, task.cases, by_stream(task, list(choice)), objective, data)


def design_title(design: str) -> str:
    family, _, detail = design.partition(":")
    if family in rivals.FAMILIES:
        return rivals.FAMILIES[family].title + (", best" if detail else "")
    return f"sngrtl {detail} gates" if detail else f"sngrtl {family}"
