"""The known generators that a synthesized one has to beat: LFSRs and low-discrepancy sequences, as taught and tuned."""

import dataclasses
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from sngrtl.generators.models import (
    SOBOL_DIMENSIONS,
    Additive,
    Generator,
    Halton,
    Lfsr,
    Ramp,
    Sobol,
    VanDerCorput,
    is_permutation,
    maximal_taps,
    word_width,
)
from sngrtl.search.constructions import subsample
from sngrtl.search.floor import rounding_floor
from sngrtl.search.pair.table import POWERS, pair_table
from sngrtl.search.task import TOLERANCE, Task

Choice = tuple[Generator, ...]
"""A generator for each free group."""

_PRIMES = (3, 5, 7, 11, 13, 17, 19, 23, 29, 31)
_WORK = 4e9
"""The tuning of one family, in nanoseconds on a typical core. It covers every LFSR for a multiplier up to N=256."""
_MAX_MEMBERS = 70_000


@dataclass(frozen=True)
class Family:
    """One kind of random number generator, with all its settings."""

    title: str
    usual: Callable[[int, int], list[Choice]]
    """The textbook arrangements, for N and a number of groups."""
    members: Callable[[int], Iterator[Generator]]
    """Every setting for a given N, in the order in which they are tried."""


def _arranged(member: Callable[[int], Generator], groups: int, *shared: Generator) -> list[Choice]:
    """The usual arrangements: a ramp beside different members, different members alone, and one generator for all."""
    distinct = tuple(member(index) for index in range(groups))
    with_ramp = [(Ramp(), *distinct[:-1])] if groups > 1 else []
    return [*with_ramp, distinct, *((one,) * groups for one in (member(0), *shared))]


def _prime(index: int) -> int:
    return _PRIMES[index % len(_PRIMES)]


def _usual_van_der_corput(n: int, groups: int) -> list[Choice]:
    """Van der Corput's sequence is in base 2, and further groups take the next prime bases."""
    return _arranged(lambda index: Halton(_prime(index - 1)) if index else VanDerCorput(), groups, VanDerCorput(0))


def _usual_sobol(n: int, groups: int) -> list[Choice]:
    """Sobol's dimensions are made to go together, so the arrangement with a ramp is left out."""
    arrangements = _arranged(lambda index: Sobol(1 + index % SOBOL_DIMENSIONS), groups)
    return arrangements[1:] if groups > 1 else arrangements


def _usual_lfsr(n: int, groups: int) -> list[Choice]:
    width = word_width(n)
    seeded = _arranged(lambda index: Lfsr(seed=index * 0x2D5 % (1 << width) or None), groups)
    return [*seeded, tuple(Lfsr(rotate=index * max(width // groups, 1) % width) for index in range(groups))]


def _every_lfsr(n: int) -> Iterator[Generator]:
    width = word_width(n)
    settings = list(itertools.product((1, 0), range(width), itertools.islice(maximal_taps(width), 32)))
    for seed, (zero, rotate, taps) in itertools.product(_scattered(1 << width), settings):
        if seed or zero:
            yield Lfsr(taps, seed, zero, rotate)


def _scattered(count: int) -> list[int]:
    """0 to count-1, in an order whose every prefix is spread out, since a search may stop early."""
    return sorted(range(count), key=lambda index: index * 0.6180339887 % 1)


FAMILIES = {
    "vdc": Family(
        "Van der Corput",
        _usual_van_der_corput,
        lambda n: (VanDerCorput(start, mask) for mask in _scattered(1 << word_width(n)) for start in (0, 1)),
    ),
    "sobol": Family(
        "Sobol",
        _usual_sobol,
        lambda n: (
            Sobol(dim, mask) for mask in _scattered(1 << word_width(n)) for dim in range(1, SOBOL_DIMENSIONS + 1)
        ),
    ),
    "halton": Family(
        "Halton",
        lambda n, groups: _arranged(lambda index: Halton(_prime(index)), groups),
        lambda n: (Halton(base, start) for start in _scattered(n) for base in _PRIMES[:3]),
    ),
    "lfsr": Family("LFSR", _usual_lfsr, _every_lfsr),
    "additive": Family(
        "Additive recurrence",
        lambda n, groups: _arranged(lambda index: Additive(start=index * n // groups), groups),
        lambda n: (Additive(step, start) for start in _scattered(n) for step in _strides(n)),
    ),
}


def _strides(n: int) -> list[int]:
    """The steps coprime to N, the most even first: those whose continued fractions have small terms."""

    def unevenness(step: int) -> int:
        total, a, b = 0, n, step
        while b:
            total, a, b = total + a // b, b, a % b
        return total

    return sorted((step for step in range(1, n) if math.gcd(step, n) == 1), key=unevenness)[:128]


def textbook(task: Task, family: str) -> Choice:
    """The best of the family's usual arrangements, all with default parameters."""
    sample = dataclasses.replace(task, cases=subsample(task.cases, 1 << 17, 7))
    choices = dict.fromkeys(FAMILIES[family].usual(task.n, len(task.free)))
    return min(choices, key=lambda choice: _cost(sample, choice))


def tuned(task: Task, family: str) -> Choice:
    """The family's best parameters, found by coordinate descent from each of its usual arrangements."""
    n, groups, taught = task.n, len(task.free), textbook(task, family)
    if _cost(task, taught) <= rounding_floor(task.cases, task.objective) * (1 + TOLERANCE):
        return taught
    scorer = _Scorer(task)
    members = [Ramp(), *itertools.islice(FAMILIES[family].members(n), _MAX_MEMBERS)]
    usual = list(dict.fromkeys(FAMILIES[family].usual(n, groups)))
    ramped = (Ramp(), *taught[1:])
    finalists = []
    for choice in dict.fromkeys([ramped, *usual]):
        # The likeliest winner, a ramp beside one member, gets a full budget. The rest share another.
        first = 1 if choice is ramped and groups > 1 else 0
        places = [[group] for group in reversed(range(first, groups))]
        if groups > 1 and len(set(choice)) == 1:
            places = [list(range(groups)), *places]
        work = _WORK / len(places) / (1 if choice is ramped else 2 * len(usual))
        finalists.append(_descend(scorer, choice, members, places, work))
    return min(dict.fromkeys([taught, *finalists]), key=lambda choice: _cost(scorer.exact, choice))


def _descend(
    scorer: "_Scorer", choice: Choice, members: list[Generator], places: list[list[int]], work: float
) -> Choice:
    """Tries the members in each place in turn, until `work` is spent on it. A place is some groups that share one."""
    n = scorer.task.n
    rows = [generator.values(n) for generator in choice]
    least = scorer.cost(rows, math.inf)
    for place in places:
        scorer.spent = 0.0
        for member in members:
            if scorer.spent > work:
                break
            values = member.values(n)
            trial = [values if group in place else row for group, row in enumerate(rows)]
            if (cost := scorer.cost(trial, least)) < least * (1 - 1e-6):
                least, rows = cost, trial
                choice = tuple(member if group in place else old for group, old in enumerate(choice))
    return choice


def _cost(task: Task, choice: Choice) -> float:
    return task.cost(task.sequences([generator.values(task.n) for generator in choice]))


class _Scorer:
    """Gives fast, approximate costs, and counts the work that they take."""

    def __init__(self, task: Task) -> None:
        from sngrtl.search.circuit.program import compile_program
        from sngrtl.search.circuit.simulation_loops import new_trace

        self.task, self.table, self.spent = task, pair_table(task), 0.0
        self.exact = task if self.table else dataclasses.replace(task, cases=subsample(task.cases, 1 << 17, 7))
        # The pair's shortcut counts overlaps, which give the output of an AND gate for any sequences, and
        # of other gates for permutations only.
        self.any_sequences = self.table is not None and self.table.overlap_is_output
        self.sample = subsample(task.cases, 1 << 13, 7)
        self.program = None if self.any_sequences else compile_program(task, self.sample)
        self.trace = None if self.program is None else new_trace(self.program)

    def cost(self, rows: list[np.ndarray], limit: float) -> float:
        """The mean cost of a row, in counts. It may be infinity if it is above `limit`."""
        from sngrtl.search.circuit.program import stack, work_per_clock
        from sngrtl.search.circuit.simulation_loops import objective
        from sngrtl.search.pair.cost_loop import pair_cost

        n, power, table = self.task.n, POWERS[self.task.objective], self.table
        self.spent += 20_000
        if table and (self.any_sequences or all(map(is_permutation, rows))):
            x, y = (self.task.sequences(rows)[name] for name in self.task.cases.operands)
            self.spent += n * n / 16
            unit = table.factor / table.grid.scale ** max(power, 1) / (table.grid_weight if power else 1)
            return float(pair_cost(table.grid, x, y, limit / unit) * unit)
        assert self.program is not None and self.trace is not None
        self.spent += n * work_per_clock(self.program)
        cost = objective(self.program, self.trace, stack(self.task, rows), power)
        return float(cost / self.program.scale ** max(power, 1) / (self.program.weights.sum() if power else 1))
