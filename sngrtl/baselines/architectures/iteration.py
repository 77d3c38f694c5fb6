"""Runs a formula's operations one after another: sums and products on one shared adder, and the rest bit by bit."""

import dataclasses
import itertools
from collections import defaultdict
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass

from sngrtl.baselines.architectures.accumulators import Accumulation, Job, Step
from sngrtl.baselines.architectures.assembly import Datapath, Task
from sngrtl.baselines.architectures.sequencer import Loops, Phase
from sngrtl.baselines.fixed_point.operations import Quotient, Rank, Ref, Total
from sngrtl.baselines.fixed_point.program import FixedProgram, needed
from sngrtl.baselines.gates import places_of, signed_digits
from sngrtl.baselines.integers import Number, is_below

_MAX_VALUES = 160
_MAX_LANES = 4
_MAX_REPEATS = 4
_FEWEST_ROWS = (2, 4)
"""A sum of fewer rows than one of these stays combinational."""


@dataclass(frozen=True)
class Approximation:
    """Finds an order statistic by successive approximation, with `comparators` operands compared in each clock."""

    ref: Ref
    rank: Rank
    comparators: int

    @property
    def loops(self) -> Loops:
        return self.rank.bounds.width, -(-len(self.rank.operands) // self.comparators)

    def build(self, phase: Phase, datapath: Datapath) -> None:
        logic, (width, groups), clocks = datapath.logic, self.loops, range(len(phase))
        operands, found = [datapath[ref] for ref in datapath.program.operands(self.ref)], logic.state(width)
        tried = [phase.during(clock for clock in clocks if clock // groups == width - 1 - k) for k in range(width)]
        guess, votes = [bit | new for bit, new in zip(found, tried, strict=True)], []
        for first in range(0, len(operands), groups):
            group = operands[first : first + groups]
            chosen = {clock: group[clock % groups] for clock in clocks if clock % groups < len(group)}
            is_present = phase.table([clock in chosen for clock in clocks], 1)[0]
            operand = phase.select(chosen).within(self.rank.bounds)
            votes.append((is_present & ~is_below(logic, operand.offset_binary(), guess), 1))
        # The count starts where its top bit will say that enough operands are at least the guess.
        enough = len(operands) - self.rank.rank
        top = (max(enough, len(operands) - enough + 1) - 1).bit_length()
        (is_last,) = phase.table([clock % groups == groups - 1 for clock in clocks], 1)
        counted = initial = logic.constants((1 << top) - enough, top + 1)
        if groups > 1:
            counted = logic.state(top + 1)
        total = logic.add([*votes, *places_of(counted)], 0, top + 1)
        if groups > 1:
            logic.store(counted, logic.chosen(is_last | ~phase.active | phase.start, initial, total))
        is_kept = is_last & total[-1]
        logic.store(found, [~phase.start & (bit | new & is_kept) for bit, new in zip(found, tried, strict=True)])
        # Inverting the top bit leads from offset binary to two's complement, as it does the other way.
        bits = Number(tuple(found), self.rank.bounds).offset_binary()
        datapath.known[self.ref] = Number(tuple(bits), self.rank.bounds)


@dataclass(frozen=True)
class Division:
    """A restoring divider that gives one bit in each clock."""

    ref: Ref
    quotient: Quotient

    @property
    def loops(self) -> Loops:
        return 1, self.quotient.bounds.width

    def build(self, phase: Phase, datapath: Datapath) -> None:
        logic, width = datapath.logic, len(phase)
        dividend, divisor = (datapath[ref] for ref in datapath.program.operands(self.ref))
        brought_down, first = self.quotient.split(logic, dividend)
        held, found = logic.state(len(first)), logic.state(width)
        bit = logic.any(phase.during([clock]) & each for clock, each in enumerate(reversed(brought_down)))
        fits, remainder = self.quotient.step(logic, [bit, *logic.chosen(phase.during([0]), first, held)], divisor)
        logic.store(held, remainder)
        logic.store(found, logic.chosen(phase.active, [fits, *found[:-1]], found))
        datapath.known[self.ref] = Number(tuple(found), self.quotient.bounds)


def schedules(program: FixedProgram, known: Container[Ref]) -> Iterator[list[Task]]:
    """Ways to run the operations in turn, from one addend or comparison in each clock to several."""
    refs = program.needed(known)
    if len(refs) > _MAX_VALUES:
        return
    ranked = max((len(each.operands) for each in map(program.__getitem__, refs) if isinstance(each, Rank)), default=0)
    seen = []
    for lanes, fewest, repeats in itertools.product(range(1, max(_MAX_LANES, ranked) + 1), _FEWEST_ROWS, (False, True)):
        tasks: list[Task] = []
        jobs: list[Job] = []
        for ref in refs:
            operation = program[ref]
            task: Task | None = None
            if isinstance(operation, Total) and _rows(operation) >= fewest:
                jobs.append(_horner(program, ref, operation, jobs[-1].last + 1 if jobs else 0, lanes, repeats))
            elif isinstance(operation, Rank) and len(operation.operands) > 3:
                task = Approximation(ref, operation, lanes)
            elif isinstance(operation, Quotient):
                task = Division(ref, operation)
            if task:
                tasks, jobs = [*tasks, *_one_unit(program, known, jobs, is_last=False), task], []
        tasks += _one_unit(program, known, jobs, is_last=True)
        if tasks and (shape := [task.loops for task in tasks]) not in seen:
            seen.append(shape)
            yield tasks


def _rows(total: Total) -> int:
    """The rows of a sum that a unit can take. It takes none of a truncated sum."""
    if any(addend.drop for addend in total.addends):
        return 0
    return sum(len(signed_digits(addend.factor)) for addend in total.addends)


def _horner(program: FixedProgram, ref: Ref, total: Total, first: int, lanes: int, repeats: bool) -> Job:
    """The rows are added from the lowest column up, and the accumulator shifts right between columns.

    It shifts out only bits that the result drops. With `repeats` it takes more clocks to save multiplexers: it shifts
    by one bit at a time, and adds a row twice where it could add it in the next column.
    """
    operands, columns = program.operands(ref), defaultdict[int, list[Step]](list)
    for addend in total.addends:
        gate = (operands[addend.gate[0]], addend.gate[1]) if addend.gate else None
        for place, sign in signed_digits(addend.factor):
            column = min(place, total.dropped)
            size = 1 << place - column
            times = size if repeats and size <= _MAX_REPEATS else 1
            columns[column] += [Step(operands[addend.operand], sign * size // times, gate)] * times
    steps: dict[int, Sequence[Step]] = {}
    shifts, reached = {}, 0
    for column in range(max(columns) + 1) if repeats else sorted({0, *columns}):
        if column > reached:
            shifts[first + len(steps)], reached = column - reached, column
        for start in range(0, max(len(columns[column]), 1), lanes):
            steps[first + len(steps)] = columns[column][start : start + lanes]
    return Job(ref, total, steps, shifts)


def _one_unit(program: FixedProgram, known: Container[Ref], jobs: list[Job], is_last: bool) -> list[Task]:
    """Results whose lifetimes do not overlap share a register, by the left-edge algorithm."""
    if not jobs:
        return []
    results, end = {job.ref for job in jobs}, jobs[-1].last + 1

    def results_under(refs: Sequence[Ref]) -> set[Ref]:
        logic = [ref for ref in needed(program.stages, refs, results) if ref not in known]
        return results & {*refs, *(operand for ref in logic for operand in program.operands(ref))}

    last_read: dict[Ref, int] = {}
    for job in jobs:
        last_read |= dict.fromkeys(results_under(program.operands(job.ref)), job.last)
    last_read |= dict.fromkeys(results_under([port.ref for port in program.outputs]) if is_last else results, end)
    busy_until: list[int] = []
    placed = []
    for job in jobs:
        register = next((k for k, clock in enumerate(busy_until) if clock <= job.last), len(busy_until))
        busy_until[register : register + 1] = [last_read.get(job.ref, end)]
        placed.append(dataclasses.replace(job, register=register))
    return [Accumulation((1, end), [placed])]
