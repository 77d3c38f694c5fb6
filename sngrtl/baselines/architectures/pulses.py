"""What a binary design pays for stream ports: from pulses to words, and from words to bitstreams."""

import enum
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sngrtl.baselines.architectures.assembly import Datapath
from sngrtl.baselines.architectures.sequencer import Loops, Phase
from sngrtl.baselines.architectures.slices import Slice, combined, linear_total, partial_sum
from sngrtl.baselines.fixed_point.operations import Addend, Distance, Integral, Operand, Pulse, Rank, Ref, Total
from sngrtl.baselines.fixed_point.program import FixedProgram, Port, needed
from sngrtl.baselines.gates import Bit, Logic, places_of
from sngrtl.baselines.integers import BIT, Number, is_below, terms_of


class Form(enum.Enum):
    """How a stage's value is there while the pulses last."""

    PULSE = "one bit, with all its ones first"
    STREAM = "one bit, with its ones anywhere"
    SLICE = "a number in each clock, whose sum over the clocks is the value"
    CLOCKED = "a number in each clock, which the program itself computes with"
    WORD = "in a register, once the pulses have ended"


@dataclass(frozen=True, eq=False)
class Conversion:
    """The N clocks in which the streams arrive.

    A pulse enables a capture register, which copies a word from the shared counter. That word has only the bits that
    are needed, and may be any function of the count. Any other stream has a counter. If `direct`, more is done as the
    bits arrive: minimum, maximum and distance are plain gates, and weighted sums go straight into accumulators.
    """

    program: FixedProgram
    direct: bool
    isolated: bool = False
    """Whether the logic behind the registers sees zeros while they change, which saves energy."""

    @property
    def loops(self) -> Loops:
        return 1, self.program.n

    @cached_property
    def forms(self) -> dict[int, Form]:
        """The form of each stage that the conversion can compute."""
        forms: dict[int, Form] = {}
        for stage, operation in enumerate(self.program.stages):
            read = {forms.get(ref.stage) for ref in operation.operands}
            total = linear_total(self.program, Ref(stage))
            if isinstance(operation, Operand):
                if operation.sequence:
                    forms[stage] = Form.PULSE if operation.is_pulse else Form.STREAM
            elif isinstance(operation, Pulse) or read == {Form.CLOCKED}:
                forms[stage] = Form.WORD if isinstance(operation, Integral) else Form.CLOCKED
            elif self.direct and isinstance(operation, Rank | Distance) and read == {Form.PULSE}:
                forms[stage] = Form.PULSE if isinstance(operation, Rank) else Form.STREAM
            elif self.direct and total and read <= {Form.PULSE, Form.STREAM, Form.SLICE}:
                forms[stage] = Form.SLICE if total.is_exact else Form.WORD
            elif len(operation.operands) == 1 and read == {Form.PULSE}:
                forms[stage] = Form.WORD
        return forms

    def __contains__(self, ref: object) -> bool:
        return isinstance(ref, Ref) and ref.stage in self.forms

    def passes(self, port: Port) -> bool:
        """Whether an output is a stream that needs no conversion at all."""
        return port.is_stream and port.ones == 1 and self.forms.get(port.ref.stage) in (Form.PULSE, Form.STREAM)

    def build(self, phase: Phase, datapath: Datapath) -> None:
        program, logic = self.program, datapath.logic
        slices = {ref: Slice(Number((bit,), BIT)) for ref, bit in datapath.streams.items()}
        within = [ref for ref in program.needed(slices) if self.forms.get(ref.stage) not in (None, Form.WORD)]
        for ref in within:
            operation, operands = program[ref], program.operands(ref)
            if self.forms[ref.stage] == Form.SLICE and isinstance(operation, Total):
                slices[ref] = partial_sum(logic, operation, self._enabled(phase, slices, operands))
            elif isinstance(operation, Pulse):
                (slices[ref],) = self._enabled(phase, slices, operands)
            else:
                slices[ref] = Slice(operation.build(logic, *(slices[each].number for each in operands)))
        for port in filter(self.passes, program.outputs):
            datapath.stream_out(port.name, slices[port.ref].number.bits[0])
        outputs = datapath.unbuilt_outputs()
        read = {*outputs, *(each for ref in needed(program.stages, outputs, self) for each in program.operands(ref))}
        for ref in sorted(each for each in read if each in self):
            number = self._word(phase, slices, ref)
            datapath.known[ref] = Number(number.gated(~phase.active).bits, number.bounds) if self.isolated else number

    def _enabled(self, phase: Phase, slices: dict[Ref, Slice], refs: list[Ref]) -> list[Slice]:
        """A stream counts only within its N clocks."""
        is_gated = [self.forms[ref.stage] in (Form.SLICE, Form.CLOCKED) for ref in refs]
        pairs = zip(refs, is_gated, strict=True)
        return [slices[ref] if gated else Slice(slices[ref].number.gated(phase.active)) for ref, gated in pairs]

    def _word(self, phase: Phase, slices: dict[Ref, Slice], ref: Ref) -> Number:
        logic, operation, operands = phase.logic, self.program[ref], self.program.operands(ref)
        counts, form = np.arange(self.program.n + 1), self.forms[ref.stage]
        if form == Form.PULSE:
            return Number(_captured(phase, slices[ref], counts.tolist(), operation.bounds.width), operation.bounds)
        if len(operands) == 1 and self.forms[operands[0].stage] == Form.PULSE:
            codes = operation.model(counts).tolist()
            return Number(_captured(phase, slices[operands[0]], codes, operation.bounds.width), operation.bounds)
        if form == Form.STREAM:
            operation, operands = Integral((ref,), operation.bounds, 0), [ref]
        if isinstance(operation, Integral):
            bounds = operation.bounds
            operation = Total(operation.operands, bounds, (Addend(0, 1),), operation.constant, 0, bounds)
        assert isinstance(operation, Total)
        scaled, constant = combined(operation, self._enabled(phase, slices, operands))
        held = logic.state(operation.sum_width)
        terms = [*places_of(held), *terms_of(logic, scaled)]
        added = logic.add(terms, 0, len(held))
        logic.store(held, logic.chosen(phase.start, logic.constants(constant, len(held)), added))
        return operation.result(logic, held[operation.dropped :])


def _captured(phase: Phase, pulse: Slice, codes: list[int], width: int) -> tuple[Bit, ...]:
    """A register that ends up with the code of the pulse's count."""
    logic = phase.logic
    shared = logic.chosen(phase.start, logic.constants(codes[0], width), phase.table(codes[1:], width))
    return tuple(logic.held(shared, phase.start | pulse.number.bits[0] & phase.active))


@dataclass(frozen=True)
class Streaming:
    """N more clocks, in which the results leave as bitstreams.

    If `overlapped`, it takes no clocks of its own: the results leave while the next operation's pulses arrive.
    """

    n: int
    overlapped: bool = False

    @property
    def loops(self) -> Loops:
        return 1, 0 if self.overlapped else self.n

    def build(self, phase: Phase, datapath: Datapath) -> None:
        logic = datapath.logic
        for port in datapath.program.outputs:
            if port.is_stream and port.name not in logic.outputs:
                bits = [*[logic.zero] * (port.ones.bit_length() - 1), *datapath[port.ref].bits]
                datapath.stream_out(port.name, self._stream(logic, phase, bits))

    def _stream(self, logic: Logic, phase: Phase, count: list[Bit]) -> Bit:
        """A weighted binary generator: each bit of the count has as many clocks to itself as it stands for."""
        clocks, width = range(self.n), self.n.bit_length()
        count = [*count, *[logic.zero] * width][:width]
        if self.n.bit_count() > 1:
            return is_below(logic, phase.table(clocks, width), count)
        turns = [phase.table([clock.bit_length() == place + 1 for clock in clocks], 1)[0] for place in range(width - 1)]
        return logic.any([count[-1], *(bit & turn for bit, turn in zip(count, turns, strict=False))])
