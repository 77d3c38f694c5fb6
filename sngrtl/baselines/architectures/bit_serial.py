"""Bit-serial arithmetic: a unit adds one bit of every operand in each clock, and may compute several sums in turn."""

import dataclasses
import functools
import itertools
from collections import Counter, defaultdict
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from sngrtl.baselines.architectures.assembly import Datapath, clocks_of
from sngrtl.baselines.architectures.sequencer import Loops, Phase
from sngrtl.baselines.architectures.slices import Slice, combined, linear_total, partial_sum
from sngrtl.baselines.fixed_point.operations import Ref, Total
from sngrtl.baselines.fixed_point.program import FixedProgram
from sngrtl.baselines.gates import Bit, Heap, Logic, Word, heap_of
from sngrtl.baselines.integers import BIT, Bounds, Number, hull, sum_bounds, terms_of

_ADDERS_PER_UNIT = 15
"""An accumulator and its saturation are about as large as so many full adders."""
_FOLDINGS = 3
"""So many ways to share the clocks among the levels are built."""


class _Sum(NamedTuple):
    """A total, as what a unit adds for it. All its bits are added, since a subtracted one is inverted."""

    ref: Ref
    total: Total
    heap: Heap
    each_clock: int
    first: int
    """The accumulator's first value. Most of the constant is added in every clock, which keeps this short."""
    reach: Bounds
    """What the accumulator holds in any clock."""
    heights: Counter[int]
    """The bits in each column."""


@dataclass(frozen=True, eq=False)
class BitSerial:
    """The sums of one level. Each unit has an accumulator, which takes the lowest bits first and shifts right."""

    program: FixedProgram
    totals: Sequence[Ref]
    partial: Container[Ref]
    turns: int = 1
    """The sums that a unit computes one after another."""

    @property
    def loops(self) -> Loops:
        return self.turns, max(self.program[ref].bounds.width for ref in self._read if ref not in self.partial)

    @functools.cached_property
    def _read(self) -> list[Ref]:
        """The operands and the partial sums that the totals read, each after its own operands."""
        found: set[Ref] = set()
        pending = list(self.totals)
        while pending:
            new = set(self.program.operands(pending.pop())) - found
            found |= new
            pending += [ref for ref in new if ref in self.partial]
        return sorted(found)

    def build(self, phase: Phase, datapath: Datapath) -> None:
        program, logic, slices, width = self.program, datapath.logic, dict[Ref, Slice](), self.loops[1]
        places = [phase.during(range(place, len(phase), width)) for place in range(width)]
        for ref in self._read:
            if ref in self.partial and (total := linear_total(program, ref)):
                slices[ref] = partial_sum(logic, total, [slices[each] for each in program.operands(ref)])
            else:
                number = datapath[ref]
                bit = logic.any(now & bit for now, bit in zip(places, number.offset_binary(), strict=False))
                slices[ref] = Slice(Number((bit,), BIT), -number.bounds.origin)
        sums = [self._sum(logic, ref, [slices[each] for each in program.operands(ref)]) for ref in self.totals]
        for unit in _units(sums, self.turns):
            datapath.known |= _shift_and_add(phase, unit, width)

    def _sum(self, logic: Logic, ref: Ref, operands: Sequence[Slice]) -> _Sum:
        total, clocks = linear_total(self.program, ref), self.loops[1]
        assert total
        scaled, constant = combined(total, operands)
        each_clock, first = divmod(constant, (1 << clocks) - 1)
        step = sum_bounds(((number.bounds, factor) for number, factor in scaled), each_clock)
        reach = [Bounds(first, first)]
        for _ in range(clocks):
            reach.append(sum_bounds([(reach[-1], 1), (step, 1)]).shifted(1))
        heap, each_clock = heap_of(terms_of(logic, scaled), each_clock)
        return _Sum(ref, total, heap, each_clock, first, hull(reach), Counter(column for _, column in heap))


def schedules(levels: Sequence[BitSerial], clocks: int) -> Iterator[list[BitSerial]]:
    """With a unit for each sum, which takes the least energy, and with as few units as the clocks allow."""
    if not levels or clocks_of(levels) > clocks:
        return
    yield list(levels)

    def fewer_units(level: BitSerial) -> Iterator[BitSerial]:
        count = len(level.totals)
        turns = {-(-count // units) for units in range(1, count + 1)}
        return (dataclasses.replace(level, turns=each) for each in sorted(turns) if each * level.loops[1] <= clocks)

    def size(folded: Sequence[BitSerial]) -> float:
        """A unit's adders serve all its turns, and so does its accumulator."""
        adders = (sum(len(level.program[ref].operands) + _ADDERS_PER_UNIT for ref in level.totals) for level in folded)
        return sum(count / level.turns for count, level in zip(adders, folded, strict=True))

    best = {0: list[BitSerial]()}
    for level in levels:  # a knapsack, with the smallest choice for each number of clocks
        choices = ([*earlier, each] for earlier, each in itertools.product(best.values(), list(fewer_units(level))))
        best = {clocks_of(each): each for each in sorted(choices, key=size, reverse=True) if clocks_of(each) <= clocks}
    yield from (each for each in sorted(best.values(), key=size)[:_FOLDINGS] if clocks_of(each) > clocks_of(levels))


def _units(sums: Sequence[_Sum], turns: int) -> Iterator[list[_Sum]]:
    """Groups sums whose columns are about as high, since a unit has adders for the highest of each."""
    left = sorted(sums, key=lambda each: -len(each.heap))
    while left:
        unit, heights = list[_Sum](), Counter[int]()
        while left and len(unit) < turns:
            growth = [(each.heights - heights).total() - len(each.heap) / turns for each in left] if unit else [0.0]
            unit.append(left.pop(growth.index(min(growth))))
            heights |= unit[-1].heights
        yield unit


def _lanes(turns: Sequence[Heap]) -> list[tuple[int, dict[int, Bit]]]:
    """The inputs of a unit's adders, each with its column and its bit in each turn.

    A bit that several turns add keeps to one input where it can, which saves a leg of that input's multiplexer.
    """
    uses: defaultdict[tuple[Bit, int], list[int]] = defaultdict(list)
    for turn, heap in enumerate(turns):
        for each in heap:
            uses[each].append(turn)
    columns: defaultdict[int, list[dict[int, Bit]]] = defaultdict(list)
    for (bit, column), wanted in sorted(uses.items(), key=lambda use: -len(use[1])):
        for turn in wanted:
            free = [lane for lane in columns[column] if turn not in lane]
            if free:
                max(free, key=lambda lane: bit in lane.values())[turn] = bit
            else:
                columns[column].append({turn: bit})
    return [(column, lane) for column, lanes in columns.items() for lane in lanes]


def _added_bits(phase: Phase, unit: Sequence[_Sum], clocks: int) -> tuple[list[tuple[Bit, int]], int]:
    """What a unit adds in each clock: its multiplexed bits with their factors, and the constant of all its turns."""
    logic, least = phase.logic, min(each.each_clock for each in unit)

    def with_constant(each: _Sum) -> Heap:
        rest = each.each_clock - least
        return [*each.heap, *((logic.one, column) for column in range(rest.bit_length()) if rest >> column & 1)]

    @functools.cache
    def in_turns(turns: tuple[int, ...]) -> Bit:
        values = [clock // clocks in turns if clock < len(unit) * clocks else None for clock in range(len(phase))]
        return phase.table(values, 1)[0]

    terms = []
    for column, lane in _lanes([with_constant(each) for each in unit]):
        legs = {bit: tuple(turn for turn in sorted(lane) if lane[turn] == bit) for bit in lane.values()}
        terms.append((logic.any(in_turns(turns) & bit for bit, turns in legs.items()), 1 << column))
    return terms, least


def _shift_and_add(phase: Phase, unit: Sequence[_Sum], clocks: int) -> dict[Ref, Number]:
    """One unit. The low bits of a result are those that were shifted out of its accumulator, into a shift register."""
    logic, bounds = phase.logic, hull(each.reach for each in unit)
    kept = max(clocks - min(each.total.dropped for each in unit), 0)
    held, low = Number(tuple(logic.state(bounds.width)), bounds), logic.state(kept)
    terms, constant = _added_bits(phase, unit, clocks)
    shifted_out, *added = logic.add([*held.terms(), *terms], constant, bounds.width + 1)
    following_low = [*low, shifted_out][1:]

    def result(total: Total, word: Word) -> Number:
        word = [*word, *[word[-1] if bounds.signed else logic.zero] * total.sum_width]
        return total.result(logic, word[total.dropped - clocks + kept :])

    # The last result stays where it is, unless its own saturation would cost more than a register.
    stays = len(unit) == 1 or unit[-1].total.reach == unit[-1].total.bounds
    ends = range(clocks - 1, len(unit) * clocks, clocks)
    results = {
        each.ref: phase.stored(result(each.total, [*following_low, *added]), end)
        for each, end in zip(unit, ends[:-1] if stays else ends, strict=False)
    }
    running = phase.during(range(len(unit) * clocks))
    adding = phase.during(clock for clock in range(len(unit) * clocks) if clock not in ends[:-1]) & ~phase.start
    holding = ~running & ~phase.start if stays else logic.zero
    firsts = phase.word({end: each.first for end, each in zip(ends, unit[1:], strict=False)}, bounds.width)
    resting = phase.start if stays else phase.start | ~running
    firsts = logic.chosen(resting, logic.constants(unit[0].first, bounds.width), firsts)
    sources = zip(added, held.bits, firsts, strict=True)
    logic.store(held.bits, [new & adding | old & holding | first for new, old, first in sources])
    logic.store(low, logic.chosen(running, following_low, low) if stays else following_low)
    if stays:
        results[unit[-1].ref] = result(unit[-1].total, [*low, *held.bits])
    return results
