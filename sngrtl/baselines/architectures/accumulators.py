"""Multiply-accumulate (MAC) units, each of which computes several sums in turn, a few addends in each clock."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from sngrtl.baselines.architectures.assembly import Datapath
from sngrtl.baselines.architectures.sequencer import Loops, Phase
from sngrtl.baselines.fixed_point.operations import Ref, Total
from sngrtl.baselines.fixed_point.program import FixedProgram
from sngrtl.baselines.gates import Bit, Word, places_of
from sngrtl.baselines.integers import BIT, Bounds, Number, hull, sum_bounds


class Step(NamedTuple):
    """What one lane of a unit adds in one clock."""

    operand: Ref
    factor: int
    """A power of two, the negative of one, or 0."""
    gate: tuple[Ref, int] | None = None
    """The value, and the bit of it, that enables the step."""


@dataclass(frozen=True, eq=False)
class Job:
    """One sum on one unit."""

    ref: Ref
    total: Total
    steps: Mapping[int, Sequence[Step]]
    """For each of its clocks, in order, a step for each lane."""
    shifts: Mapping[int, int] = field(default_factory=dict)
    """The clocks in which the accumulator is shifted right before it is added to, and by how much."""
    register: int | None = None
    """Jobs of one unit that give the same number here share the register for their results."""

    @property
    def first(self) -> int:
        return min(self.steps)

    @property
    def last(self) -> int:
        return max(self.steps)

    @property
    def shift(self) -> int:
        return sum(self.shifts.values())

    def reach(self, program: FixedProgram) -> Bounds:
        """What the accumulator must hold exactly, because it is shifted afterwards."""
        low_part = self.total.constant % (1 << self.shift)
        now = found = Bounds(low_part, low_part)
        for clock, steps in self.steps.items():
            if clock >= max(self.shifts, default=0):
                break
            added = [(hull([program[step.operand].bounds, Bounds(0, 0)]), step.factor) for step in steps]
            now = sum_bounds([(now.shifted(self.shifts.get(clock, 0)), 1), *added])
            found = hull([found, now])
        return found


@dataclass(frozen=True, eq=False)
class Accumulation:
    """Units that run side by side. One may read an earlier one's result in the very clock in which it is finished."""

    loops: Loops
    units: Sequence[Sequence[Job]]

    def build(self, phase: Phase, datapath: Datapath) -> None:
        finishing: dict[tuple[Ref, int], Number] = {}
        for jobs in self.units:
            finishing |= _Unit(phase, datapath, jobs, finishing).build()


class _Unit:
    def __init__(
        self, phase: Phase, datapath: Datapath, jobs: Sequence[Job], finishing: Mapping[tuple[Ref, int], Number]
    ) -> None:
        self._phase, self._datapath, self._jobs, self._finishing = phase, datapath, jobs, finishing
        self._logic = datapath.logic
        reach = hull(job.reach(datapath.program) for job in jobs)
        self._width = max(reach.width, *(job.total.sum_width - job.shift for job in jobs))
        self._signed = reach.signed
        self._corrections: Counter[int] = Counter()
        """For each clock, the constant that makes up for the lanes adding only unsigned words."""

    def build(self) -> dict[tuple[Ref, int], Number]:
        """Returns each result as it leaves the adder, by its value and its clock."""
        logic, phase, jobs = self._logic, self._phase, self._jobs
        # The last result stays in the accumulator, if there is one.
        stored = jobs[:-1] if len(jobs[-1].steps) > 1 else jobs
        sharing: defaultdict[Ref | int, list[Job]] = defaultdict(list)
        for job in stored:
            sharing[job.ref if job.register is None else job.register].append(job)
        registers = {key: logic.state(max(job.total.bounds.width for job in each)) for key, each in sharing.items()}
        for key, register in registers.items():
            for job in sharing[key]:
                self._datapath.known[job.ref] = Number(tuple(register[: job.total.bounds.width]), job.total.bounds)
        lanes = max(len(steps) for job in jobs for steps in job.steps.values())
        terms = [term for lane in range(lanes) for term in self._lane(lane)]
        held = logic.state(self._width)
        for word in self._carried(held, holds=stored is not jobs):
            terms += places_of(word)
        added = logic.add(terms, 0, self._width)
        logic.store(held, added)
        results = {(job.ref, job.last): self._result(job, added) for job in jobs}
        for key, register in registers.items():
            written = phase.select({job.last: results[job.ref, job.last] for job in sharing[key]})
            enable = phase.during(job.last for job in sharing[key])
            logic.store(register, logic.chosen(enable, written.extended(len(register)), register))
        if stored is not jobs:
            self._datapath.known[jobs[-1].ref] = self._result(jobs[-1], held)
        return results

    def _result(self, job: Job, total: Word) -> Number:
        return job.total.result(self._logic, total[job.total.dropped - job.shift :])

    def _read(self, ref: Ref, clock: int) -> Number:
        return self._finishing.get((ref, clock)) or self._datapath[ref]

    def _lane(self, lane: int) -> list[tuple[Bit, int]]:
        """A multiplexer picks the operand, and a second its shift and its sign. It gives 0 when it has no step."""
        logic, phase = self._logic, self._phase
        steps = {clock: each[lane] for job in self._jobs for clock, each in job.steps.items() if lane < len(each)}
        factors = {clock: step.factor for clock, step in steps.items() if step.factor}
        if not factors:
            return []
        operand = phase.select({clock: self._read(step.operand, clock) for clock, step in steps.items()})
        gates = {}
        for clock in factors:
            gate = steps[clock].gate
            gates[clock] = Number((self._read(gate[0], clock).bits[gate[1]] if gate else logic.one,), BIT)
        (enable,), origin = phase.select(gates).bits, operand.bounds.origin
        selects = phase.one_hot(factors)
        if origin or min(selects) < 0:
            bits = operand.gated(enable).offset_binary()
        else:
            bits, selects = list(operand.bits), {factor: select & enable for factor, select in selects.items()}
        columns: defaultdict[int, Word] = defaultdict(list)
        for factor, select in selects.items():
            for place, bit in enumerate(bits):
                columns[abs(factor) << place].append(select & (bit if factor > 0 else ~bit))
        for clock, factor in factors.items():
            self._corrections[clock] -= abs(factor) * (origin if factor > 0 else (1 << len(bits)) - 1 - origin)
        return [(logic.any(column), weight) for weight, column in columns.items()]

    def _carried(self, held: Word, holds: bool) -> list[Word]:
        """The words to add beside the lanes: the accumulator or a job's first value, and each clock's constant."""
        phase, jobs = self._phase, self._jobs
        firsts, constants = {}, Counter[int]()
        for job in jobs:
            corrections = {clock: self._corrections[clock] for clock in job.steps}
            if job.shifts:
                high_part, firsts[job.first] = divmod(job.total.constant, 1 << job.shift)
                constants.update(corrections)
                constants[job.last] += high_part
            else:
                firsts[job.first] = job.total.constant + sum(corrections.values())
        shifts = {clock: shift for job in jobs for clock, shift in job.shifts.items()}
        selects = phase.one_hot(shifts)
        keeping = {clock for job in jobs for clock in range(job.first + 1, job.last + 1)} - set(shifts)
        selects[0] = ~phase.during([*firsts, *shifts]) if holds else phase.during(keeping)
        word, fill = phase.word(firsts, self._width), held[-1] if self._signed else self._logic.zero
        for shift, select in selects.items():
            moved = [*held[shift:], *[fill] * shift]
            word = [bit | select & other for bit, other in zip(word, moved, strict=False)]
        return [word, phase.word(constants, self._width)]
