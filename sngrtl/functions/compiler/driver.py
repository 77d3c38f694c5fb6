"""Runs the compiler on a problem, and hands on its designs as candidates."""

import contextlib
import functools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from sngrtl.accuracy.cases import Cases, random_counts
from sngrtl.accuracy.targets import in_domain
from sngrtl.functions.blueprint import Blueprint
from sngrtl.functions.compiler.arguments import is_rough
from sngrtl.functions.compiler.equivalents.search import Equivalent, equivalents
from sngrtl.functions.compiler.mapper import Mapper
from sngrtl.functions.compiler.netlist import FORMULAS
from sngrtl.functions.compiler.reading import Reader
from sngrtl.functions.compiler.search import FRONT, MOST_ACCURATE, FormulaSearch
from sngrtl.functions.compiler.small_designs import SmallDesigns
from sngrtl.functions.compiler.sources import Sources
from sngrtl.functions.compiler.space import Space
from sngrtl.functions.compiler.values import Function, Operand, cone, unscaled
from sngrtl.functions.compiler.writing import Writer
from sngrtl.functions.finalists import Candidate
from sngrtl.functions.requests import uses_tables
from sngrtl.functions.shared.areas import fixed_area
from sngrtl.functions.shared.front import Aim, Found
from sngrtl.functions.shared.networks import Generators
from sngrtl.generators.models import Additive, Generator, Ints, Ramp, Sobol, Table, is_power_of_two, ranks, word_width
from sngrtl.problem.formula import Floats
from sngrtl.problem.problem import MAX_STREAMS, Problem, origin, parsed
from sngrtl.result.options import Options
from sngrtl.search.budget import Budget
from sngrtl.search.constructions import bit_reversal, subsample
from sngrtl.support.errors import InputError, located

_SAMPLES = 2048
_MENU_STEPS = 24
_PROMISING = 1.5
"""A formula whose estimate is so many times the best one's is unlikely to give the default design."""
_TOO_DEEP = "cannot design the formula: too many of its blocks follow one another"


class Compilation:
    """One formula, on the operands of `cases`."""

    def __init__(self, problem: Problem, cases: Cases, objective: str) -> None:
        self._problem, self._cases, self._objective = problem, cases, objective
        self._samples = _samples(problem, cases)

    @functools.cached_property
    def _reader(self) -> Reader:
        parts = parsed(self._problem)
        assert parts.function
        return Reader(parts.function, self._samples, parts.ranges)

    @contextlib.contextmanager
    def _within_the_stack(self) -> Iterator[None]:
        """Every step of the compiler walks the formula by recursion."""
        try:
            yield
        except RecursionError:
            raise InputError(f"{origin(self._problem)}: {_TOO_DEEP}") from None

    @property
    def is_one_small_function(self) -> bool:
        """Whether the whole formula would be one block from the search for small functions."""
        try:
            first, *others = (unscaled(value) for value in self._reader.outputs.values())
            is_whole = isinstance(first, Function) or isinstance(self._reader.cuts.sole_leaf(first), Operand)
        except RecursionError:
            return False
        return not others and is_whole and any(isinstance(part, Function) for part in cone(first))

    def search(self, options: Options, budget: Budget, generator_area: float = math.inf) -> list[Candidate]:
        """`generator_area` is the most that the generators may take beyond the counter."""
        n, tables = self._cases.n, uses_tables(self._cases.n, options)
        gates = 2 * options.gate_limit if tables else options.gate_limit
        generators = Generators(gates, tables, generator_area, menu=() if is_power_of_two(n) else _menu(n))
        sources = Sources(self._problem, n, False, may_use_roms=options.generator != "gates" and options.gates is None)
        with budget.excluding_compilation(), self._within_the_stack():
            designs = SmallDesigns(n, self._objective, budget, generators)
            forms = equivalents(self._reader, parsed(self._problem).ranges, n, min(len(self._cases), _SAMPLES))
            return self._candidates(sources, designs, forms, generators, budget, FRONT)

    def textbook(self, menu: Sequence[Generator], budget: Budget) -> Blueprint:
        """The most accurate circuit for the formula as typed, of the usual forms and of generators from the menu."""
        sources = Sources(self._problem, self._cases.n, textbook=True)
        with budget.excluding_compilation(), self._within_the_stack():
            typed = Equivalent(self._reader.outputs, "", 0.0)
            found = self._candidates(sources, None, [typed], Generators(menu=menu), budget, MOST_ACCURATE)
        return min(found, key=lambda each: (each.error, each.area)).blueprint

    def _mapped(
        self, sources: Sources, designs: SmallDesigns | None, formulas: list[Equivalent]
    ) -> dict[str, list[int]]:
        """The outputs' literals for each of the formulas that can be built, under its title."""
        mapper, ranges = Mapper(self._reader, sources, designs), parsed(self._problem).ranges
        forms, refusal = {}, None
        for number, formula in enumerate(formulas):
            try:
                forms[f"{formula.title}|{number}"] = mapper.outputs(formula.outputs, ranges, is_lenient=self._is_smooth)
            except RecursionError:
                refusal = InputError(_TOO_DEEP)
            except InputError as error:
                refusal = error
        if refusal and not forms:
            with located(origin(self._problem)):
                raise refusal
        return forms

    @functools.cached_property
    def _is_smooth(self) -> bool:
        """Whether half a count of each operand changes the outputs little, however steep an inner value may be."""
        parts, n = parsed(self._problem), self._cases.n
        assert parts.function
        signs = 2 * random_counts(22, (len(self._samples), 1), 2) - 1
        moved = {
            name: (column + sign * parts.range_of(name).span / n / 2).clip(*parts.range_of(name))
            for sign, (name, column) in zip(signs, self._samples.items(), strict=True)
        }
        before, after = parts.function.evaluate(self._samples), parts.function.evaluate(moved)
        counts = ([parts.ranges[name].exact_count(each[name], n) for each in (before, after)] for name in parts.outputs)
        return not any(is_rough(np.nan_to_num(np.abs(second - first)), first, n) for first, second in counts)

    def _candidates(
        self,
        sources: Sources,
        designs: SmallDesigns | None,
        formulas: list[Equivalent],
        generators: Generators,
        budget: Budget,
        aims: Sequence[Aim],
    ) -> list[Candidate]:
        problem, cases, parts = self._problem, self._cases, parsed(self._problem)
        forms = self._mapped(sources, designs, formulas)
        outputs = dict(zip(self._reader.outputs, sources.netlist.choose_all(forms, FORMULAS), strict=True))
        counters = len(set(parts.outputs) - set(problem.stream_ports))
        base_area = fixed_area(cases.n, counters)
        space = Space(sources.netlist, list(outputs.values()), cases.n, generators, max(base_area, 64))

        def blueprint(design: Found) -> Blueprint:
            choices = space.choices(design.genome)
            labels = [gene.labels[choice] for gene, choice in choices.items() if gene.family == FORMULAS] or [*forms]
            writer = Writer(sources, outputs, choices, functools.partial(space.generator, design.genome))
            return writer.blueprint(rewritten=labels[0].partition("|")[0])

        power = 2 if self._objective == "mse" else 1
        estimates = [formulas[int(label.partition("|")[2])].estimate for label in forms]
        promising = sum(each <= _PROMISING * estimates[0] for each in estimates)
        found = FormulaSearch(space, cases, self._objective, budget, aims, promising).run()
        written = [Candidate(blueprint(each), (each.objective * cases.unit) ** power, each.area) for each in found]
        distinct = {repr(each.blueprint): each for each in written}.values()
        if fitting := [each for each in distinct if len(each.blueprint.generators) <= MAX_STREAMS]:
            return fitting
        raise InputError(f"{origin(problem)}: every design needs more than the limit of {MAX_STREAMS} sequences")


def _samples(problem: Problem, cases: Cases) -> dict[str, Floats]:
    """Some of the cases, with rows from the whole domain and from its corners, so that no range is too narrow."""
    n, shape = cases.n, (len(cases.operands), _SAMPLES // 2)
    own = np.array(list(subsample(cases, _SAMPLES, 19).operands.values()))
    anywhere = random_counts(20, shape, n + 1)
    inside = np.hstack([own, _defined(problem, n, anywhere)])
    # Most corners have about as many high operands as low ones, so the share of high ones is varied too.
    is_high = random_counts(21, shape, shape[1] - 1) < np.arange(shape[1])
    corners = np.where(is_high, inside.max(axis=1)[:, None], inside.min(axis=1)[:, None])
    return _values(problem, n, np.hstack([inside, _defined(problem, n, corners)]))


def _defined(problem: Problem, n: int, columns: Ints) -> Ints:
    """The rows that are in the domain, and in which every output is a number."""
    formula = parsed(problem).function
    assert formula
    steps, kept = formula.evaluate(_values(problem, n, columns)), in_domain(problem, n, columns)
    for name in formula.outputs:
        kept &= np.isfinite(steps[name])
    return columns[:, kept]


def _values(problem: Problem, n: int, columns: Ints) -> dict[str, Floats]:
    parts = parsed(problem)
    return {name: parts.range_of(name).value(counts, n) for name, counts in zip(parts.operands, columns, strict=True)}


def _menu(n: int) -> list[Generator]:
    """Generators for an N that allows no gates: the ramp, additive recurrences, and low-discrepancy tables."""
    steps = [step for step in range(2, n) if math.gcd(step, n) == 1]
    spread = steps[:: max(len(steps) // _MENU_STEPS, 1)]
    tables = [bit_reversal(n), *(ranks(Sobol(dim).values(1 << word_width(n))[:n]) for dim in range(2, 7))]
    additive = [Additive(step, start) for step in spread for start in (0, n // 3, n // 2)]
    return [Ramp(), Additive(), *(Table(tuple(each.tolist())) for each in tables), *additive]
