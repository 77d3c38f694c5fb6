"""Comparators for many lanes, which share their parts.

All lanes compare their entries with one count. A comparison splits into one of the high bits and one of the low,
and lanes whose entries always agree in some bits share the comparison of those. So the lanes of a ramp share one
comparator for the high bits, and a thermometer code for the low ones.
"""

import functools
from collections.abc import Sequence

import numpy as np
from amaranth import Module, Value

from sngrtl.generators.models import Ints, word_width
from sngrtl.hardware.bits import ONE, ZERO, Word, both, constant_bits, either, inverse, named, widened

_Field = tuple[int, int]
"""The bits from the first up to the second."""


class LaneComparators:
    """What is known of one sequence before any count is: which lanes agree, and where it is best to split."""

    def __init__(self, table: Ints, entries: Sequence[Word], width: int) -> None:
        """`table[step, lane]` is what `entries[lane]` shows. `width` is a count's."""
        self._table, self._width = table, width
        self.entries = [widened(entry, width) for entry in entries]
        self.kinds = functools.cache(self._find_kinds)
        self.plan = functools.cache(self._find_plan)

    def below(self, m: Module, count: Word) -> list[Value]:
        """For each lane, `entry < count`."""
        low, compare = word_width(len(self.entries)), _Comparison(self, m, count)
        upper = self.kinds((low, self._width))
        if low == self._width or len(set(upper)) > 1 or max(self.kinds((0, low))) >= 0:
            return compare.in_lanes()
        above, reached = (compare.in_lane((low, self._width), strict, 0) for strict in (True, False))
        return self.thermometer(m, count[:low], above, reached)

    def thermometer(self, m: Module, count: Word, above: Value, reached: Value) -> list[Value]:
        """A thermometer code, for lanes that differ only in constant low bits. `count` is those bits of the count.

        `above` and `reached` compare the high bits. They go into the count's few bits, and not into every lane.
        """
        if not len(count):
            return [above]
        left = [named(m, f"left_{place}", either(above, both(reached, bit))) for place, bit in enumerate(count)]
        return [above if bit is ZERO else bit for bit in _Comparison(self, m, left).in_lanes()]

    def _find_kinds(self, field: _Field) -> list[int]:
        """For each lane, the first that always has the same bits, or `~value` if they are constant."""
        low, high = field
        columns, first = np.ascontiguousarray((self._table >> low & (1 << high - low) - 1).T), dict[bytes, int]()
        constant = (columns == columns[:, :1]).all(axis=1)
        return [
            ~int(column[0]) if constant[lane] else first.setdefault(column.tobytes(), lane)
            for lane, column in enumerate(columns)
        ]

    def _find_plan(self, field: _Field, twice: bool) -> tuple[int, int]:
        """About how many gates a field takes, and the best place to split it, by dynamic programming.

        `twice` says that both `>` and `>=` are needed.
        """
        low, high = field
        kinds = set(self.kinds(field))
        varying = sum(kind >= 0 for kind in kinds)
        if high - low == 1:
            return 2 * varying if twice else varying, low
        plans = []
        for middle in range(high - 1, low, -1):
            one_gate = middle == high - 1 and max(self.kinds((middle, high))) < 0
            comparisons = len(kinds) + varying if twice else len(kinds)
            own = comparisons if one_gate else 2 * comparisons
            plans.append((own + self.plan((middle, high), True)[0] + self.plan((low, middle), twice)[0], middle))
        return min(plans, key=lambda plan: plan[0])


class _Comparison:
    """One count against the lanes' entries, in as many bits as the count has. Each part is made once."""

    def __init__(self, lanes: LaneComparators, m: Module, count: Word) -> None:
        self._lanes, self._m, self._count = lanes, m, count
        self._made: dict[tuple[_Field, bool, int], Value] = {}

    def in_lanes(self) -> list[Value]:
        return [self.in_lane((0, len(self._count)), True, lane) for lane in range(len(self._lanes.entries))]

    def in_lane(self, field: _Field, strict: bool, lane: int) -> Value:
        """Whether the count's field is above the entry's, or, unless `strict`, equal to it."""
        return self._compare(field, strict, self._lanes.kinds(field)[lane])

    def _compare(self, field: _Field, strict: bool, kind: int) -> Value:
        if kind < 0 and not strict:  # at least a constant, so above the one before it
            return ONE if kind == ~0 else self._compare(field, True, kind + 1)
        if (field, strict, kind) not in self._made:
            self._made[field, strict, kind] = self._make(field, strict, kind)
        return self._made[field, strict, kind]

    def _make(self, field: _Field, strict: bool, kind: int) -> Value:
        low, high = field
        if high - low == 1:
            entry = self._lanes.entries[kind][low] if kind >= 0 else constant_bits(~kind, 1)[0]
            gate = both if strict else either
            return gate(self._count[low], inverse(entry))
        middle = self._lanes.plan(field, False)[1]
        upper, lower = (middle, high), (low, middle)
        if kind < 0:
            upper_kind, lower_kind = (~part for part in divmod(~kind, 1 << middle - low))
        else:
            upper_kind, lower_kind = self._lanes.kinds(upper)[kind], self._lanes.kinds(lower)[kind]
        above, rest = self._compare(upper, True, upper_kind), self._compare(lower, strict, lower_kind)
        if rest is ZERO:
            return above
        reached = self._compare(upper, False, upper_kind)
        if rest is ONE:
            return reached
        value = either(above, both(reached, rest))
        relation, against = "gt" if strict else "ge", str(~kind) if kind < 0 else f"lane{kind}"
        name = f"{high - 1}to{low}_{relation}_{against}"
        return rest if value is rest else named(self._m, name, value)
