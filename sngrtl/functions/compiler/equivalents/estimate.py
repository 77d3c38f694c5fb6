"""A quick estimate of a form's error and area, with no circuit: each block is its exact value plus some noise."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sngrtl.accuracy.cases import random_counts
from sngrtl.functions.compiler.cuts import Cut, Cuts
from sngrtl.functions.compiler.ranges import TIGHT, range_for
from sngrtl.functions.compiler.values import (
    Blend,
    Curve,
    Function,
    Operand,
    Product,
    Quotient,
    Rank,
    Sum,
    Value,
    evaluate,
    hull,
    unscaled,
)
from sngrtl.logic.reach import reachable
from sngrtl.problem.ranges import Range

TYPICAL_N = 64
"""The figures below are typical of compiled designs at this N."""
# The mean error that a block adds, in counts of its own range.
_ROUNDING, _SUM, _SYNCHRONIZER, _QUOTIENT, _ONE_PASS_FUNCTION = 0.25, 0.3, 0.5, 0.8, 1.0
_FUNCTION_OF_OPERANDS = {1: _ROUNDING, 2: 0.6, 3: 1.8}
_GATE, _RANDOM_GATE = 0.4, 3.2
"""For each bitstream beyond the first that plain gates combine, and at most. Both are at half ones."""
# Transistors.
_CORE, _OUTPUT, _OPERAND, _TERM, _FACTOR, _FUNCTION, _DIVIDER, _FIRST_PASS = 200, 320, 96, 45, 20, 100, 250, 800
_SIGNED_FACTOR = 75
"""What a sign adds to a factor: its XOR gates, a second term for the adder, and often a copy of the operand."""
_SECOND_PASS_PRICE = 1.6


class Estimate(NamedTuple):
    merit: float
    """The error, times the square root of the area, and times the price of a second pass if there is one."""
    error: float


class Estimator:
    """`rows` picks the samples that are typical operands."""

    def __init__(self, n: int, rows: Any) -> None:
        self.n, self.rows, self.cuts = n, rows, Cuts()

    def estimate(self, forms: Mapping[Value, tuple[Value, Range]]) -> Estimate:
        """For each value that is meant, `forms` has the one that is built, and the range of its bitstream."""
        found = []
        for may_count in (False, True):
            trial = _Trial(self, may_count)
            error = float(np.mean([trial.error(meant, *form) for meant, form in forms.items()]))
            price = _SECOND_PASS_PRICE if trial.counted else 1
            found.append(Estimate(error * math.sqrt(_CORE + _OUTPUT * len(forms) + trial.area) * price, error))
        return min(found)


class _Trial:
    """One noisy evaluation. With `may_count`, a function's argument is counted in a first pass where it can be."""

    def __init__(self, estimator: Estimator, may_count: bool) -> None:
        self._n, self._rows, self._cuts, self._may_count = estimator.n, estimator.rows, estimator.cuts, may_count
        self._noisy: dict[Value, Any] = {}
        self._draws, self.area = 0, 0.0
        self.counted: set[Value] = set()
        """The values that need a first pass."""

    def error(self, meant: Value, built: Value, ends: Range) -> float:
        wanted, found = self._exact(meant), self._stream(built)
        misses = np.nan_to_num(np.abs(found.clip(*ends) - wanted.clip(*ends)), nan=ends.span / 4)
        return math.hypot(misses[~np.isnan(wanted)].mean(), _ROUNDING * ends.span / self._n)

    def _exact(self, value: Value) -> Any:
        return np.zeros(len(self._rows)) + value.samples if value.is_constant else value.samples[self._rows]

    def _noise(self, size: Any) -> Any:
        """Uniform noise whose mean magnitude is one count of a range of this size."""
        self._draws += 1
        return (random_counts(self._draws, (len(self._rows),), 4097) / 1024 - 2) * size / self._n

    def _stream(self, value: Value) -> Any:
        """A sum is rounded only where it becomes a bitstream."""
        found = self._terms(value)
        if isinstance(value, Sum) and len(value.args) > 1 and not _is_exact(value):
            return found + self._noise(_SUM * range_for(value, TIGHT).span)
        return found

    def _terms(self, value: Value) -> Any:
        if value not in self._noisy:
            cut = self._cut(value)
            self._noisy[value] = self._function(value, cut) if cut else self._block(value)
            if self.counted.intersection(cut or value.args):
                self.counted.add(value)
        return self._noisy[value]

    def _cut(self, value: Value) -> Cut:
        """The values of which the mapper would build this one as a function, if any."""
        leaf = None if isinstance(value, Sum) else self._cuts.sole_leaf(value)
        if isinstance(value, Function):
            return next(reversed(self._cuts.worth_trying(value)), value.args)
        if leaf and (isinstance(leaf, Operand) or not isinstance(value, Product)):
            return (leaf,)
        cuts = self._cuts.worth_trying(value) if isinstance(value, Quotient) else []
        return next((cut for cut in cuts if self._is_one_block(value, cut)), ())

    def _is_one_block(self, quotient: Value, cut: Cut) -> bool:
        """A quotient of three operands is better built by a divider, unless its divisor is itself a function."""
        is_plain = len(cut) < 3 or isinstance(unscaled(quotient.args[1]), Function)
        return is_plain and all(isinstance(each, Operand) for each in cut)

    def _function(self, value: Value, cut: Cut) -> Any:
        args = [self._terms(leaf) for leaf in cut]
        self.area += _FUNCTION * len(cut)
        if all(isinstance(leaf, Operand) for leaf in cut):
            counts = _FUNCTION_OF_OPERANDS[len(cut)]
        elif len(cut) == 1 and _is_exact(cut[0]):
            counts, self.area = _ROUNDING, self.area + _FUNCTION
        elif self._may_count and len(cut) == 1 and cut[0] not in self.counted:
            counts, self.area = _ROUNDING, self.area + _FIRST_PASS
            self.counted.add(value)
        else:
            counts, args = _ONE_PASS_FUNCTION * len(cut), [self._stream(leaf) for leaf in cut]
        clipped = {leaf: arg.clip(*_reach(leaf)) for leaf, arg in zip(cut, args, strict=True)}
        return evaluate(value, clipped) + self._noise(counts * _reach(value).span)

    def _block(self, value: Value) -> Any:
        if not value.args:
            self.area += _OPERAND * (not value.is_constant)
            return self._exact(value)
        if isinstance(value, Curve):
            return self._stream(value.args[0])
        if isinstance(value, Sum):
            self.area += _TERM * len(value.args) * (len(value.args) > 1)
            return value.apply(*map(self._terms, value.args))
        ends = value.bounds
        if isinstance(value, Quotient):
            self.area += _DIVIDER
            part, whole = map(self._terms, value.args)
            heaviest = max(abs(weight * _reach(term).high) for term, weight in value.args[1].terms.items())
            rarity = np.clip(heaviest / np.abs(whole), 1, self._n)  # a divider learns only from its divisor's ones
            return (part / whole + self._noise(_QUOTIENT * ends.span * rarity)).clip(*ends)
        args = [self._stream(arg) for arg in value.args]
        self.area += _FACTOR * len(args)
        found = value.apply(*args)
        if isinstance(value, Product | Blend):
            is_signed = isinstance(value, Product) and ends.symmetric
            self.area += _SIGNED_FACTOR * len(args) * is_signed
            size = ends.high if is_signed else ends.span
            ones = (np.abs(found) if is_signed else found - ends.low).clip(0, size) / size
            counts = min(_GATE * (_bitstreams(value) - 1), _RANDOM_GATE)
            return found + self._noise(counts * size * 2 * np.sqrt(ones * (1 - ones) + 1 / self._n))
        if isinstance(value, Rank) and any(unscaled(arg).args for arg in value.args):
            return found + self._noise(_SYNCHRONIZER * hull(arg.bounds for arg in value.args).span)
        return found


def _bitstreams(value: Value) -> int:
    """How many a product or a blend is made of. Any other block puts out a bitstream that is even again."""
    found = reachable([value], lambda part: map(unscaled, part.args) if isinstance(part, Product | Blend) else ())
    return max(sum(not isinstance(part, Product | Blend) for part in found), 2)


def _is_exact(value: Value) -> bool:
    """Whether it is the difference of two operands, or of their ranks, which correlated bitstreams give exactly."""
    are_plain = all(not inner.args for arg in value.args for inner in (arg.args if isinstance(arg, Rank) else [arg]))
    return isinstance(value, Sum) and len(value.args) == 2 and sum(value.weights) == 0 and are_plain


def _reach(value: Value) -> Range:
    """From the least sample to the greatest. It is infinite for a value that is."""
    return Range(float(np.nanmin(value.samples)), float(np.nanmax(value.samples)))
