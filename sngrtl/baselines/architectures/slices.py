"""Weighted sums that are taken one bit of each operand at a time: bit-serial arithmetic, and the adding of pulses."""

from collections import defaultdict
from collections.abc import Container, Sequence
from typing import NamedTuple

from sngrtl.baselines.fixed_point.operations import Ref, Total
from sngrtl.baselines.fixed_point.program import FixedProgram
from sngrtl.baselines.gates import Logic
from sngrtl.baselines.integers import Number, weighted_sum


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
