"""Synthesized and known generators side by side."""

import dataclasses
import itertools
import operator
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sngrtl.accuracy.cases import Cases, build_cases, constant_counts
from sngrtl.accuracy.operands import hold_out, operand_counts, tally
from sngrtl.accuracy.score import Accuracy, score
from sngrtl.cost import estimate
from sngrtl.cost.estimate import CORE, Area, LibertyFiles, Targets
from sngrtl.design import Design
from sngrtl.flow import optimization
from sngrtl.flow.alternatives import Implementation, errors_of, faster, in_binary
from sngrtl.flow.evaluation import evaluate
from sngrtl.flow.reordering import smaller_reordering
from sngrtl.flow.schemes import candidate_schemes, known_scheme, options_for, scheme_title, usual_circuits
from sngrtl.functions.design import design_front
from sngrtl.generators.models import Ints
from sngrtl.generators.names import short_name
from sngrtl.problem.loading import as_problem
from sngrtl.problem.problem import Problem, check_length, parsed
from sngrtl.result.options import OBJECTIVES, Options
from sngrtl.result.result import Result, arrays_of
from sngrtl.support import progress
from sngrtl.support.errors import InputError
from sngrtl.support.files import PathLike
from sngrtl.verilog_out.module import check_design, module_text

YOURS, DESIGNED, _BERNSTEIN, _TEXTBOOK = "yours", "designed", "bernstein", "textbook"
_MOST_LEVELS = 5
"""The most levels of accuracy at which binary rivals are designed."""

Sources = Mapping[str, PathLike | Iterable[int]]


@dataclass(frozen=True, kw_only=True)
class Candidate:
    design: str
    """Such as `table`, `gates:8`, `gates:8:reordered`, `lfsr:best`, `yours` or, for a function, `designed:1`."""
    result: Result
    error: Accuracy
    """The result's own, except that with the user's operands it is on the rows held out."""
    generator: Area
    core: Area
    pareto: bool
    """Whether no other candidate is as good in both error and area, and better in one. The area is the
    generator's, or the core's if the circuits were designed."""
    shortened: tuple[Accuracy, ...] = ()
    """As `error`, after N/2, N/4, ... clocks."""
    alternatives: tuple[Implementation, ...] = ()
    """For the best cores only: binary designs that are as accurate, and for one of them its faster forms."""


@dataclass(frozen=True, eq=False)
class Comparison:
    problem: Problem
    objective: str
    cases: Cases
    held_out: bool
    targets: Targets
    candidates: list[Candidate]
    """The candidates in order of `area`, the smallest first."""
    converters: dict[str, int]
    levels: tuple[str, ...] = ()
    """The designs for which alternatives were sought."""
    core: Design = CORE
    """How each candidate's core is built: for one window, or for a tile."""

    @property
    def designed(self) -> bool:
        return self.problem.circuit is None

    @property
    def part(self) -> str:
        """What the candidates differ in."""
        return "core" if self.designed else "generator"

    def area(self, candidate: Candidate) -> float:
        return (candidate.core if self.designed else candidate.generator).size

    def value(self, candidate: Candidate) -> float:
        return float(getattr(candidate.error, self.objective))

    def rows(self) -> list[dict[str, Any]]:
        """A flat record for each candidate."""
        return [self._row(candidate) for candidate in self.candidates]

    def _row(self, candidate: Candidate) -> dict[str, Any]:
        result = candidate.result
        row: dict[str, Any] = {"problem": self.problem.name, "n": self.cases.n, "design": candidate.design}
        row |= {"title": title_of(candidate.design), "pareto": candidate.pareto}
        row |= {key: getattr(candidate.error, key) for key in (*OBJECTIVES, "bias", "scc_mean", "scc_mean_abs")}
        costs = ["transistors", "toggles"]
        if self.targets.library:
            costs += ["library_area", "power_uw"]
        for part in ("generator", "core"):
            row |= {f"{part}_{key}": getattr(getattr(candidate, part), key) for key in costs}
        row["generators"] = " ".join(f"{name}={short_name(kind)}" for name, kind in result.generators.items())
        row["core_clocks"] = candidate.core.clocks
        for shift, error in enumerate(candidate.shortened, 1):
            row |= {f"{key}_shift{shift}": getattr(error, key) for key in OBJECTIVES}
        for output, error in candidate.error.outputs.items():
            row |= {f"{key}_of_{output}": getattr(error, key) for key in OBJECTIVES}
        if self.designed:
            row |= {"circuit": result.problem.circuit, "command": result.commands[-1]}
        return row

    def implementations(self) -> list[list[Implementation]]:
        """For each of `levels`, its plain core and then its alternatives."""
        by_design = {candidate.design: candidate for candidate in self.candidates}
        return [[_plain(by_design[design], self.core), *by_design[design].alternatives] for design in self.levels]


def _plain(candidate: Candidate, core: Design) -> Implementation:
    title, error, verilog = title_of(candidate.design), errors_of(candidate.error), module_text(candidate.result, core)
    return Implementation(title=title, binary=False, error=error, area=candidate.core, verilog=verilog)


def title_of(design: str) -> str:
    family, _, detail = design.partition(":")
    if family == DESIGNED:
        return f"sngrtl design {detail.replace(':', ', ')}"
    if family in (_BERNSTEIN, _TEXTBOOK):
        return detail
    return YOURS if family == YOURS else scheme_title(design)


def run_comparison(
    problem: Problem,
    n: int,
    options: Options,
    targets: Targets,
    counts: Ints | None = None,
    sequences: Sources | None = None,
    sequence_unit: str | None = None,
    tile: tuple[int, int] | None = None,
) -> Comparison:
    """With `counts`, the user's operands, every candidate is tuned on the same rows and scored on the others."""
    core = dataclasses.replace(CORE, tile=tile)
    check_design(core, problem, n)
    training, held = (None, None) if counts is None else hold_out(counts)
    scored = training if held is None else held
    cases = build_cases(problem, n, None if scored is None else tally(scored), progressive=options.progressive)
    made = {}
    if sequences:
        if problem.circuit is None:
            raise InputError("--sequence needs a circuit to drive, and a function's is designed with its own generator")
        keywords: dict[str, Any] = {"objective": options.objective, "progressive": options.progressive}
        keywords |= {} if training is None else {"operands": training, "operand_unit": "counts"}
        made[YOURS] = evaluate(problem, n, sequences, sequence_unit=sequence_unit, **keywords)
    made |= make_candidates(problem, n, options, counts, training)
    modules = [
        module
        for result in made.values()
        for module in (estimate.generator_module(result), (result, core, module_text(result, core)))
    ]
    areas, candidates = iter(estimate.measure_modules(modules, targets)), []
    for design, result in made.items():
        error, *shortened = errors_on(result, None if held is None else cases)
        figures: dict[str, Any] = {"generator": next(areas), "core": next(areas), "shortened": tuple(shortened)}
        candidates.append(Candidate(design=design, result=result, error=error, pareto=False, **figures))
    converters = estimate.converter_transistors(n)
    found = Comparison(problem, options.objective, cases, held is not None, targets, [], converters, core=core)
    candidates.sort(key=lambda each: (found.area(each), found.value(each)))
    front = pareto_front([(found.area(each), *_values(each, options.objective)) for each in candidates])
    found.candidates.extend(dataclasses.replace(each, pareto=on) for each, on in zip(candidates, front, strict=True))
    return found


def with_alternatives(comparison: Comparison) -> Comparison:
    """Adds binary beside the cores that no other beats, and faster forms of the one that is the best value."""
    candidates, targets, objective = comparison.candidates, comparison.targets, comparison.objective
    on_front = pareto_front([(each.core.size, *_values(each, objective)) for each in candidates])
    front = sorted(itertools.compress(candidates, on_front), key=lambda each: each.core.size)
    # A reordering has given up the ramp, which an early ending needs and lanes gain from.
    origin = min(front, key=lambda each: _merit(each, objective)).design.removesuffix(":reordered")
    best = next(each for each in candidates if each.design == origin)
    spread = [front[round(k)] for k in np.linspace(0, len(front) - 1, _MOST_LEVELS - 1)]
    chosen = sorted({comparison.value(each): each for each in (*spread, best)}.values(), key=comparison.value)[::-1]
    errors, tile = [comparison.value(each) for each in chosen], comparison.core.tile
    binary = in_binary(best.result, comparison.cases, errors, targets, tile=tile)
    found = {each.design: level for each, level in zip(chosen, binary, strict=True)}
    found[best.design][:0] = faster(title_of(best.design), best.result, best.error, targets, tile=tile)
    candidates = [dataclasses.replace(each, alternatives=tuple(found.get(each.design, ()))) for each in candidates]
    return dataclasses.replace(comparison, candidates=candidates, levels=tuple(found))


def _merit(candidate: Candidate, objective: str) -> tuple[bool, float, float]:
    """The least is the best value: a function's default design, or else the least area times error."""
    sizes = np.sqrt(_values(candidate, objective)) if objective == "mse" else _values(candidate, objective)
    error = sum(size / 2**shift for shift, size in enumerate(sizes))
    return not candidate.design.endswith(":default"), candidate.core.size * error, candidate.core.size


def _values(candidate: Candidate, objective: str) -> list[float]:
    return [getattr(error, objective) for error in (candidate.error, *candidate.shortened)]


def errors_on(result: Result, held: Cases | None) -> list[Accuracy]:
    """The errors at each progressive length: the result's own, or those on the held-out rows."""
    if held is None:
        return [result.error, *result.shortened]
    return [score(cases_for(result, held), arrays_of(result), shift) for shift in held.shifts]


def cases_for(result: Result, cases: Cases) -> Cases:
    """The same operands and targets, for the result's own circuit."""
    circuit, constants = parsed(result.problem).circuit, constant_counts(result.problem, result.n)
    return dataclasses.replace(cases, circuit=circuit, constants=constants)


def make_candidates(
    problem: Problem, n: int, options: Options, counts: Ints | None, training: Ints | None
) -> dict[str, Result]:
    data = None if training is None else tally(training)
    if problem.circuit is None:
        return _designed_candidates(problem, n, options, counts, data)
    designs, made = candidate_schemes(problem, n, options), {}
    with progress.step("Making the candidates") as report:
        for done, design in enumerate(designs, 1):
            if settings := options_for(design, options):
                made[design] = optimization.run(problem, n, settings, counts=counts)
                if made[design].status == "interrupted":
                    raise KeyboardInterrupt
                if reordered := smaller_reordering(made[design]):
                    made[f"{design}:reordered"] = reordered
            else:
                made[design] = known_scheme(problem, n, design, options.objective, data, options.progressive)
            report(done / len(designs))
    return made


def _designed_candidates(
    problem: Problem, n: int, options: Options, counts: Ints | None, data: Ints | None
) -> dict[str, Result]:
    front = design_front(problem, n, options, counts)
    if any(point.result.status == "interrupted" for point in front):
        raise KeyboardInterrupt
    made = {}
    for place, point in enumerate(front, 1):
        made[f"{DESIGNED}:{place}:default" if point.default else f"{DESIGNED}:{place}"] = point.result
    for title, result in usual_circuits(problem, n, options.objective, data, options.effort).items():
        family = _BERNSTEIN if title.lower().startswith(_BERNSTEIN) else _TEXTBOOK
        made[f"{family}:{title}"] = result
    return made


def pareto_front(points: Sequence[tuple[float, ...]]) -> list[bool]:
    """For each (area, error, ...), whether no other point beats it. Errors within rounding of each other are equal."""
    rounded = [tuple(float(f"{figure:.10g}") for figure in point) for point in points]
    return [not any(other != point and all(map(operator.le, other, point)) for other in rounded) for point in rounded]


def compare(
    problem: Problem | PathLike,
    n: int,
    *,
    objective: str = "mae",
    effort: float = 1.0,
    seed: int = 0,
    fresh: bool = False,
    liberty: LibertyFiles = None,
    clock_mhz: float = 100.0,
    operands: PathLike | ArrayLike | None = None,
    operand_unit: str | None = None,
    progressive: int = 0,
    sequences: Sources | None = None,
    sequence_unit: str | None = None,
    tile: tuple[int, int] | None = None,
) -> list[Candidate]:
    """Every candidate, smallest generator first. The keywords are the options of `sngrtl compare`.

    For a problem with no circuit they are the designed circuits and their rivals, smallest core first.
    """
    problem, n = as_problem(problem), check_length(n)
    options = Options(objective=objective, effort=effort, seed=seed, fresh=fresh, progressive=progressive)
    counts = None if operands is None else operand_counts(operands, problem, n, operand_unit)
    targets = estimate.make_targets((), liberty, clock_mhz, fmax=False, delay=False)
    comparison = run_comparison(problem, n, options, targets, counts, sequences, sequence_unit, tile)
    return with_alternatives(comparison).candidates
