"""A sum over a window whose columns all have the same addends, taken by a scan one column in each clock."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from sngrtl.baselines.architectures.sequencer import Phase
from sngrtl.baselines.fixed_point.operations import Addend, Operation, Ref, Total
from sngrtl.baselines.gates import places_of
from sngrtl.baselines.integers import Number, terms_of

_FEWEST_COLUMNS = 4
"""With fewer, delay lines and adders are no larger than an accumulator."""


@dataclass(frozen=True)
class RunningSum:
    total: Total
    columns: int
    addends: Sequence[Addend]
    """Those of the last column, and those that read no array."""

    @classmethod
    def of(cls, total: Operation) -> "RunningSum | None":
        """None if the operation is no such sum."""
        if not isinstance(total, Total) or any(addend.gate for addend in total.addends):
            return None
        columns: defaultdict[int, Counter[tuple[int, ...]]] = defaultdict(Counter)
        for addend in total.addends:
            if (ref := total.operands[addend.operand]).moves:
                columns[ref.column][ref.stage, ref.row, addend.factor, addend.drop] += 1
        if len(columns) < _FEWEST_COLUMNS:
            return None
        first, last = min(columns), max(columns)
        if any(columns[column] != columns[last] for column in range(first, last)):
            return None
        refs = [total.operands[addend.operand] for addend in total.addends]
        kept = [each for each, ref in zip(total.addends, refs, strict=True) if ref.column == last or not ref.moves]
        return cls(total, last - first + 1, kept)

    @property
    def operands(self) -> list[Ref]:
        """What `build` takes, for each of `addends`."""
        return [self.total.operands[addend.operand] for addend in self.addends]

    def build(self, phase: Phase, operands: Sequence[Number], ends: Sequence[int]) -> Number:
        """The total in each of the clocks `ends`, in which `operands` are those of the last column."""
        logic, width = phase.logic, self.total.sum_width
        scaled: dict[bool, list[tuple[Number, int]]] = {True: [], False: []}
        for addend, ref, number in zip(self.addends, self.operands, operands, strict=True):
            scaled[ref.moves].append((number.shifted(addend.drop), addend.factor))
        held = logic.state(width)
        added = logic.add([*places_of(held), *terms_of(logic, scaled[True])], 0, width)
        adding = phase.during(clock for end in ends for clock in range(end - self.columns + 1, end)) & ~phase.start
        logic.store(held, logic.chosen(adding, added, logic.constants(self.total.constant, width)))
        whole = logic.add([*places_of(added), *terms_of(logic, scaled[False])], 0, width)
        return self.total.result(logic, whole[self.total.dropped :])
