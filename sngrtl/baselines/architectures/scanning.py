"""Reuses one unit over the windows of a tile, by a raster scan with delay registers."""

import itertools
from collections.abc import Container
from dataclasses import dataclass
from functools import cached_property

from sngrtl.baselines.architectures.assembly import Datapath
from sngrtl.baselines.architectures.running_sums import RunningSum
from sngrtl.baselines.architectures.sequencer import Loops, Phase
from sngrtl.baselines.fixed_point.operations import Ref
from sngrtl.baselines.fixed_point.program import FixedProgram
from sngrtl.baselines.gates import Bit
from sngrtl.baselines.integers import Number


@dataclass(frozen=True, eq=False)
class Scan:
    """Each pass gives `band` rows of outputs, and reads one column of the operands in each clock.

    Every stage is built once for each row that a pass needs of it. Its values in the columns to the left come from a
    delay line. So a separable window costs one filter down the column and one along the row. A sum
    of many alike columns takes an accumulator in place of its delay line, if it is needed in only one column.
    """

    program: FixedProgram
    known: Container[Ref]
    """The values that are there before the scan, beside the ports."""
    band: int
    in_place: bool = False
    """Whether the results go into the registers of operands that have been read for the last time."""

    def _is_source(self, ref: Ref) -> bool:
        return ref in self.known or not self.program[ref].operands

    @cached_property
    def _leads(self) -> list[int]:
        """For each stage, how many columns to the right of its own place it reads."""
        leads: list[int] = []
        for stage, operation in enumerate(self.program.stages):
            read = [] if self._is_source(Ref(stage)) else [ref for ref in operation.operands if ref.moves]
            leads.append(max((ref.column + leads[ref.stage] for ref in read), default=0))
        return leads

    @cached_property
    def _outputs(self) -> list[Ref]:
        return [port.ref for port in self.program.outputs if port.ref.moves]

    @cached_property
    def _tops(self) -> list[int]:
        """The first row of each pass."""
        return sorted({ref.row for ref in self._outputs})[:: self.band]

    @property
    def loops(self) -> Loops:
        return len(self._tops), 1 + max((ref.column + self._leads[ref.stage] for ref in self._outputs), default=-1)

    def build(self, phase: Phase, datapath: Datapath) -> None:
        program, logic, (passes, columns) = self.program, datapath.logic, self.loops
        read = {each for ref in program.needed(self.known) for each in program.operands(ref)} | set(self._outputs)
        lines: dict[tuple[int, int], list[Number]] = {}
        last_read: dict[Bit, int] = {}

        def multiplexed(stage: int, row: int) -> Number:
            """One multiplexer picks the column in each row of the tile, and a second picks the pass's row."""
            rows: dict[int, Number] = {}
            for turn, top in enumerate(self._tops):
                refs = {clock: Ref(stage, top + row, clock % columns) for clock in range(passes * columns)}
                if present := {clock: datapath[ref] for clock, ref in refs.items() if ref in read}:
                    clocks = range(turn * columns, (turn + 1) * columns)
                    rows |= dict.fromkeys(clocks, phase.select(present))
                    for clock in present.keys() & set(clocks):
                        last_read.update({bit: max(clock, last_read.get(bit, 0)) for bit in present[clock].bits})
            return phase.select(rows)

        def delayed(stage: int, row: int, age: int) -> Number:
            line = lines[stage, row]
            while len(line) <= age:
                line.append(Number(tuple(logic.registered(list(line[-1].bits))), line[-1].bounds))
            return line[age]

        turns = {ref: sum(top <= ref.row for top in self._tops) - 1 for ref in self._outputs}
        wanted = {(ref.stage, ref.row - self._tops[turn]) for ref, turn in turns.items()}
        for stage in reversed(range(len(program.stages))):
            if not self._is_source(Ref(stage)):
                rows = [row for each, row in wanted if each == stage]
                pairs = itertools.product(rows, program.stages[stage].operands)
                wanted.update((ref.stage, row + ref.row) for row, ref in pairs if ref.moves)
        for stage, row in sorted(wanted):
            if self._is_source(Ref(stage)):
                lines[stage, row] = [multiplexed(stage, row)]
                continue
            operation, operands = program.stages[stage], []
            places = {ref.column for ref in read if ref.stage == stage}
            running = RunningSum.of(operation) if len(places) == 1 else None
            for ref in running.operands if running else operation.operands:
                age = self._leads[stage] - ref.column - self._leads[ref.stage]
                operands.append(delayed(ref.stage, row + ref.row, age) if ref.moves else datapath[ref])
            if running:
                ends = range(places.pop() + self._leads[stage], passes * columns, columns)
                lines[stage, row] = [running.build(phase, operands, ends)]
            else:
                lines[stage, row] = [operation.build(logic, *operands)]
        registers = logic.graph.registers if self.in_place else {}
        spare = sorted((bit for bit in last_read if bit.literal in registers), key=last_read.__getitem__)
        finished = {ref: turn * columns + ref.column + self._leads[ref.stage] for ref, turn in turns.items()}
        for ref, clock in sorted(finished.items(), key=lambda item: item[1]):
            result, enable = lines[ref.stage, ref.row - self._tops[turns[ref]]][0], phase.during([clock])
            reused = {}
            for bit in dict.fromkeys(bit for bit in result.bits if not bit.is_constant):
                if spare and last_read[spare[0]] <= clock:
                    reused[bit] = logic.overwritten(spare.pop(0), bit, enable & ~phase.start)
            held = logic.held(result.bits, enable)
            bits = (reused.get(bit, own) for bit, own in zip(result.bits, held, strict=True))
            datapath.known[ref] = Number(tuple(bits), result.bounds)
