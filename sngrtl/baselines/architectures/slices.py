"""Weighted sums that are taken one bit of each operand at a time: bit-serial arithmetic, and the adding of pulses."""

from collections import defaultdict
from collections.abc import Container, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from sngrtl.baselines.architectures.assembly import Datapath
from sngrtl.baselines.architectures.sequencer import Loops, Phase
from sngrtl.baselines.fixed_point.operations import Ref, Total
from sngrtl.baselines.fixed_point.program import FixedProgram
from sngrtl.baselines.gates import Logic
from sngrtl.baselines.integers import BIT, Bounds, Number, hull, sum_bounds, terms_of, weighted_sum


class Slice(NamedTuple):
    """A value is `constant` plus what `number` is in each clock, times that clock's weight."""

    number: Number
    constant: int = 0


def combined(total: Total, operands: Sequence[Slice]) -> tuple[list[tuple[Number, int]], int]:
    """What a linear total adds in each clock, and its whole constant."""
    scaled = [(operands[addend.operand].number, addend.factor) for addend in total.addends]
    return scaled, total.constant + sum(addend.factor * operands[addend.operand].constant for addend in total.addends)


def partial_sum(logic: Logic, total: Total, operands: Sequence[Slice]) -> Slice:
    """An exact total needs no accumulator of its own, since those that read it can take it a slice at a time."""
    scaled, constant = combined(total, operands)
    return Slice(weighted_sum(logic, scaled), constant)


def linear_total(program: FixedProgram, ref: Ref) -> Total | None:
    total = program[ref]
    return total if isinstance(total, Total) and total.is_linear else None


def levels_of(program: FixedProgram, known: Container[Ref]) -> tuple[list[list[Ref]], set[Ref]]:
    """The weighted sums in levels, each of which reads only earlier ones; and the exact sums that lie within them."""
    refs = program.needed(known)
    sums = {ref: total for ref in refs if (total := linear_total(program, ref)) and len(total.addends) > 1}
    read_whole = {port.ref for port in program.outputs}
    read_whole.update(operand for ref in refs if ref not in sums for operand in program.operands(ref))
    partial = {ref for ref, total in sums.items() if total.is_exact and ref not in read_whole}
    depths: dict[Ref, int] = {}
    levels: defaultdict[int, list[Ref]] = defaultdict(list)
    for ref in refs:
        depths[ref] = max((depths.get(operand, 0) for operand in program.operands(ref)), default=0)
        if ref in sums and ref not in partial:
            levels[depths[ref]].append(ref)
            depths[ref] += 1
    return [levels[depth] for depth in sorted(levels)], partial


@dataclass(frozen=True, eq=False)
class BitSerial:
    """Every sum of a level has an accumulator, which adds the operands' bits from the lowest up and shifts right."""

    program: FixedProgram
    totals: Sequence[Ref]
    partial: Container[Ref]

    @property
    def loops(self) -> Loops:
        return 1, max(self.program[ref].bounds.width for ref in self._read() if ref not in self.partial)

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
        program, logic, slices = self.program, datapath.logic, dict[Ref, Slice]()
        for ref in self._read():
            if ref in self.partial and (total := linear_total(program, ref)):
                slices[ref] = partial_sum(logic, total, [slices[each] for each in program.operands(ref)])
            else:
                number = datapath[ref]
                bit = logic.any(phase.during([clock]) & bit for clock, bit in enumerate(number.offset_binary()))
                slices[ref] = Slice(Number((bit,), BIT), -number.bounds.origin)
        for ref in self.totals:
            total = linear_total(program, ref)
            assert total
            datapath.known[ref] = _shift_and_add(phase, total, [slices[each] for each in program.operands(ref)])


def _shift_and_add(phase: Phase, total: Total, operands: Sequence[Slice]) -> Number:
    """The accumulator has `kept` more low bits, for those bits of the result that are shifted out of the adder."""
    logic, clocks = phase.logic, len(phase)
    scaled, constant = combined(total, operands)
    kept = max(clocks - total.dropped, 0)
    # Most of the constant is added in every clock, which keeps the first value short.
    each_clock, first = divmod(constant, (1 << clocks) - 1)
    step = sum_bounds(((number.bounds, factor << kept) for number, factor in scaled), each_clock << kept)
    reach = [Bounds(first << kept, first << kept)]
    for _ in range(clocks):
        reach.append(sum_bounds([(reach[-1], 1), (step, 1)]).shifted(1))
    bounds = hull(reach)
    held = Number(tuple(logic.state(bounds.width)), bounds)
    terms = [*held.terms(), *((bit, factor << kept) for bit, factor in terms_of(logic, scaled))]
    added = logic.add(terms, each_clock << kept, bounds.width + 1)[1:]
    following = logic.chosen(phase.active, added, held.bits)
    logic.store(held.bits, logic.chosen(phase.start, logic.constants(first << kept, bounds.width), following))
    return total.result(logic, held.shifted(max(total.dropped - clocks, 0)).extended(total.reach.width))
