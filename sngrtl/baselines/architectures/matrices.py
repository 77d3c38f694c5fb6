"""Folds levels of weighted sums onto MAC units, which take their weights from a ROM as radix-4 Booth digits."""

import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from sngrtl.baselines.architectures.accumulators import Accumulation, Job, Step
from sngrtl.baselines.architectures.slices import linear_total
from sngrtl.baselines.fixed_point.operations import Ref
from sngrtl.baselines.fixed_point.program import FixedProgram

_MAX_CHAINED = 64
_LANE, _MULTIPLEXER, _ACCUMULATOR = 13, 2, 14
"""Roughly the gates for one bit of each."""


class _Fold(NamedTuple):
    """`units` sums are computed at a time, each in `passes` clocks."""

    units: int
    passes: int
    feeds_next: bool
    """Whether every sum of the next level has a unit too, which adds these results as they are finished."""


class _Level:
    """Sums that do not read each other."""

    def __init__(self, program: FixedProgram, refs: Sequence[Ref]) -> None:
        self.refs = sorted(refs, key=lambda ref: (ref.row, ref.column, ref.stage))
        self.totals = {ref: total for ref in refs if (total := linear_total(program, ref))}
        self.factors: dict[Ref, dict[Ref, int]] = {}
        for ref, total in self.totals.items():
            operands, factors = program.operands(ref), self.factors.setdefault(ref, {})
            for addend in total.addends:
                factors[operands[addend.operand]] = factors.get(operands[addend.operand], 0) + addend.factor
        self.read = sorted({operand for each in self.factors.values() for operand, factor in each.items() if factor})
        self.is_dense = len(self.read) <= 2 * max(map(len, self.factors.values()))
        """Whether the sums read much the same operands, so that all units can share their multiplexers."""
        self.terms = len(self.read) if self.is_dense else max(map(len, self.factors.values()))
        values = {factor for each in self.factors.values() for factor in each.values()}
        self.digits = next(k for k in itertools.count(1) if all(abs(booth_digits(each, k)[-1]) <= 2 for each in values))
        self.width = max((program[operand].bounds.width for operand in self.read), default=1)
        self.sum_width = max(total.sum_width for total in self.totals.values())

    def steps(self, ref: Ref, operands: Sequence[Ref]) -> list[Step]:
        return [
            Step(operand, digit << 2 * place)
            for operand in operands
            for place, digit in enumerate(booth_digits(self.factors[ref].get(operand, 0), self.digits))
        ]

    def lanes_size(self, taps: int) -> int:
        return taps * self.digits * (self.width + 1) * _LANE

    def size(self, units: int, passes: int) -> int:
        taps, groups = -(-self.terms // passes), -(-len(self.refs) // units)
        choices = passes if self.is_dense else passes * groups * units
        multiplexers = 0 if choices == 1 else taps * min(choices, len(self.read)) * self.width * _MULTIPLEXER
        accumulators = 0 if passes == 1 else units * self.sum_width * _ACCUMULATOR
        return self.lanes_size(units * taps) + multiplexers + accumulators


def booth_digits(factor: int, count: int) -> list[int]:
    """So many radix-4 digits, from the lowest. All but the last are from -1 to 2."""
    digits = []
    for _ in range(count - 1):
        factor, digit = divmod(factor + 1, 4)
        digits.append(digit - 1)
    return [*digits, factor]


def foldings(program: FixedProgram, refs: Sequence[Sequence[Ref]], clocks: int) -> Iterator[list[Accumulation]]:
    """The few ways to fit the levels into so many clocks that look the smallest."""
    levels = [_Level(program, each) for each in refs]
    if not all(level.read for level in levels):
        return

    def can_feed(place: int) -> bool:
        later = levels[place + 1 : place + 2]
        return bool(later) and len(later[0].refs) <= _MAX_CHAINED and set(later[0].read) <= set(levels[place].refs)

    @functools.cache
    def best(place: int, left: int, feeding: bool, most_passes: int) -> tuple[float, tuple[_Fold, ...]]:
        if place == len(levels):
            return 0, ()
        level, found = levels[place], [(float("inf"), tuple[_Fold, ...]())]
        feeds = feeding and can_feed(place)
        for units, passes in itertools.product(_splits(len(level.refs)), _splits(level.terms)):
            taken = -(-len(level.refs) // units) * passes
            if taken <= left and passes <= most_passes:
                size = level.size(units, passes)
                if feeds:
                    fed = levels[place + 1]
                    size += len(fed.refs) * (fed.lanes_size(units) + fed.sum_width * _ACCUMULATOR)
                rest, folds = best(place + 1 + feeds, left - taken, feeding, most_passes)
                found.append((size + rest, (_Fold(units, passes, feeds), *folds)))
        return min(found)

    options = (best(0, clocks, feeding, passes) for feeding in (True, False) for passes in (1, clocks))
    for folds in dict.fromkeys(folds for size, folds in options if size < float("inf")):
        remaining = iter(levels)
        yield [_folded(next(remaining), fold, next(remaining) if fold.feeds_next else None) for fold in folds]


def _splits(count: int) -> list[int]:
    """The numbers of parts at which the largest part gets smaller."""
    return sorted({-(-count // size) for size in range(1, count + 1)})


def _folded(level: _Level, fold: _Fold, fed: _Level | None) -> Accumulation:
    units: list[list[Job]] = [[] for _ in range(fold.units)]
    finished: dict[int, list[Ref]] = {}
    for place, ref in enumerate(level.refs):
        group, unit = divmod(place, fold.units)
        operands = level.read if level.is_dense else list(level.factors[ref])
        steps = {group * fold.passes + k: level.steps(ref, operands[k :: fold.passes]) for k in range(fold.passes)}
        units[unit].append(Job(ref, level.totals[ref], steps))
        finished.setdefault(max(steps), []).append(ref)
    if fed:
        for ref in fed.refs:
            units.append([Job(ref, fed.totals[ref], {clock: fed.steps(ref, each) for clock, each in finished.items()})])
    return Accumulation((len(finished), fold.passes), units)
