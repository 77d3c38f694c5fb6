"""A filter that weighs its pulses in every clock, and rounds what it adds to its accumulator.

Neighbouring pixels are alike, so in most clocks a window's pulses are all high or all low. Rounding errs only in the
few clocks between, so short words will do.
"""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from sngrtl.baselines.fixed_point.filters import Taps
from sngrtl.baselines.fixed_point.operations import Addend, Integral, Operand, Operation, Pulse, Ref, Total
from sngrtl.baselines.fixed_point.program import FixedProgram, Port, Stages
from sngrtl.baselines.fixed_point.word_lengths import Reference
from sngrtl.baselines.integers import BIT, Bounds, sum_bounds
from sngrtl.baselines.plan import Scale, meets
from sngrtl.generators.models import Ints
from sngrtl.problem.formula import Floats

MAX_TERMS, MAX_N = 64, 512
_MAX_DROPPED = 8

_Rounding = tuple[int, int]
"""The constant that is added, and the bits that are then dropped."""


class PulseSums:
    """The window's operands are `refs`, which are pulses with the counts of `scale`."""

    def __init__(self, refs: Sequence[Ref], scale: Scale, reference: Reference) -> None:
        self._refs, self._scale, self._target = refs, scale, reference.target[:, 0]
        counts = scale.encode(reference.values)
        ends = np.sort(counts, axis=1)
        self._durations = np.diff(ends, axis=1, prepend=0).astype(np.float32)
        """`[row, interval]`: the clocks from the end of one pulse to that of the next."""
        self._levels = (counts[:, None, :] >= ends[:, :, None]).astype(np.float32)
        """`[row, interval, term]`: whether that pulse is high."""

    def programs(self, taps: Taps, limit: float) -> Iterator[FixedProgram]:
        """For each rounding of a separable window's columns, the coarsest rounding of its row that meets `limit`."""
        down = taps.column or (1,)
        along = np.array(taps.weights).reshape(len(down), -1)[np.flatnonzero(down)[0]] // next(filter(None, down))
        columns = np.array(down, np.float32) @ self._levels.reshape(*self._levels.shape[:2], len(down), -1)
        for column_drop in range(_MAX_DROPPED if taps.column else 1):
            sums = {
                first: (np.floor((columns + first[0]) / 2**column_drop) @ along.astype(np.float32)).astype(np.int32)
                for first in _roundings(column_drop)
            }
            best = None
            for row_drop in range(_MAX_DROPPED):
                choices = itertools.product(sums, _roundings(row_drop))
                fits = [(self._fit(sums[first] + second[0] >> row_drop), first, second) for first, second in choices]
                if meets(min(fits)[0][0], limit):
                    best = min(fits)
                elif min(fits)[0][0] > 2 * limit:
                    break
            if best:
                yield self._program(taps.column, along.tolist(), best[1], best[2], *best[0][1:])
            elif column_drop:
                return

    def _fit(self, rates: Ints) -> tuple[float, float, int]:
        """The mean squared error, at the best step and first value of the accumulator; and those two."""
        totals: Floats = (rates * self._durations).sum(axis=1, dtype=np.float64)
        slope = np.cov(totals, self._target, bias=True)[0, 1] / (totals.var() or 1) if len(totals) > 1 else 0
        if slope <= 0:
            return np.inf, 1.0, 0
        first = round(self._target.mean() / slope - totals.mean())
        step = float((totals + first) @ self._target / np.square(totals + first).sum())
        return float(np.square(step * (totals + first) - self._target).mean()), step, first

    def _program(
        self, down: Sequence[int], along: list[int], first: _Rounding, second: _Rounding, step: float, constant: int
    ) -> FixedProgram:
        n = self._scale.top
        stages = Stages[Operation]([Operand((), Bounds(0, n), tuple(range(n)))] * (max(self._refs).stage + 1))

        def rounded_sum(refs: Sequence[Ref], weights: Sequence[int], rounding: _Rounding) -> Ref:
            terms = [(stages[ref.stage].bounds, weight) for ref, weight in zip(refs, weights, strict=True)]
            bounds = sum_bounds(terms, rounding[0]).shifted(rounding[1])
            addends = tuple(Addend(place, weight) for place, weight in enumerate(weights))
            return stages.add(Total(tuple(refs), bounds, addends, *rounding, bounds))

        bits = [stages.add(Pulse((ref,), BIT, n)) for ref in self._refs]
        if down:
            bits = [rounded_sum(bits[place :: len(along)], down, first) for place in range(len(along))]
        rate = rounded_sum(bits, along, second)
        z = stages.add(Integral((rate,), sum_bounds([(stages[rate.stage].bounds, n)], constant), constant))
        inputs = tuple(Port("", ref, self._scale, is_stream=True) for ref in self._refs)
        return FixedProgram(tuple(stages), inputs, (Port("z", z, Scale(0.0, step)),), n)


def _roundings(dropped: int) -> list[_Rounding]:
    """Rounding down, and to the nearest with ties either way. Each leaves a sum of 0 at 0."""
    half = (1 << dropped) // 2
    return [(constant, dropped) for constant in sorted({0, max(half - 1, 0), half})]
