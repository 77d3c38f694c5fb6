"""The control of an operation: when it ends, and which lanes' outputs are counted until then."""

from amaranth import Cat, Module, Signal, Value

from sngrtl.generators.models import word_width
from sngrtl.hardware.bits import ONE, ZERO, both, either, every, inverse, named, some
from sngrtl.hardware.generators import Sequences
from sngrtl.hardware.timing import Timing


class Schedule:
    """Adds the control logic to `m`. `rewind` is high outside an operation, and in the clock that starts one."""

    def __init__(self, m: Module, timing: Timing, sequences: Sequences, rewind: Value, shift: Value | None) -> None:
        self._m, self._timing, self._rewind = m, timing, rewind
        self._steps, self._period = timing.steps(), timing.n // timing.lanes
        self.shifts = [ONE] if shift is None else self._decode(shift)
        """For each value of `shift`, whether it is that one."""
        self.position = [*(sequences.counter.value if sequences.counter else []), *self._count_laps(sequences.last)]
        """The bits of the counter, and above them those of how often it has wrapped round."""
        self.counting = self._from(timing.latency // timing.lanes)
        """Whether any lane's output is counted in this step."""
        self.counted = self._counted_lanes()
        """In such a step, whether each lane's output is counted."""

    def is_over(self) -> Value:
        """High in the last step of an operation that does not end early."""
        lasts = (self._timing.steps(shift) - 1 for shift in range(len(self.shifts)))
        return some(both(chosen, self._first_at(step)) for chosen, step in zip(self.shifts, lasts, strict=True))

    def delayed(self, bit: Value, steps: int) -> Value:
        """The bit after a shift register of so many steps."""
        if not steps:
            return bit
        line = Signal(steps, name="ending", attrs={"sngrtl.name": "ending"})
        self._keep(line, Cat(bit, line[:-1]))
        return line[-1]

    def _keep(self, register: Signal, following: Value) -> None:
        with self._m.If(self._rewind):
            self._m.d.sync += register.eq(0)
        with self._m.Else():
            self._m.d.sync += register.eq(following)

    def _decode(self, shift: Value) -> list[Value]:
        most = self._timing.progressive
        tests = [*(shift == each for each in range(most)), shift >= most]
        return [named(self._m, f"shift_{each}", test) for each, test in enumerate(tests)]

    def _count_laps(self, wraps: Value) -> list[Value]:
        if not (laps := (self._steps - 1) // self._period):
            return []
        lap = Signal(laps.bit_length(), name="lap", attrs={"sngrtl.name": "lap"})
        self._keep(lap, lap + wraps if laps > 1 else either(lap, wraps))
        return list(lap)

    def _code(self, step: int) -> int:
        """What `position` is in that step. It grows with the step."""
        return step // self._period << word_width(self._period) | step % self._period

    def _from(self, step: int) -> Value:
        """High in that step and all later ones."""
        if step <= 0:
            return ONE
        return ZERO if step >= self._steps else Cat(self.position) >= self._code(step)

    def _first_at(self, step: int) -> Value:
        """Low before that step, and high in it: the first number with all of a number's 1 bits is that number."""
        return every(bit for place, bit in enumerate(self.position) if self._code(step) >> place & 1)

    def _counted_lanes(self) -> list[Value]:
        """The counted clocks may begin and end within a step."""
        lanes, latency = self._timing.lanes, self._timing.latency
        first, late = divmod(latency, lanes)
        begun = named(self._m, "begun", self._from(first + 1)) if late else ONE
        counted = [begun] * late + [ONE] * (lanes - late)
        for shift, chosen in enumerate(self.shifts):
            step, used = divmod((self._timing.n >> shift) + latency, lanes)
            if used:
                past = named(self._m, f"past_{shift}", both(chosen, self._first_at(step)))
                counted[used:] = [both(bit, inverse(past)) for bit in counted[used:]]
        return counted
