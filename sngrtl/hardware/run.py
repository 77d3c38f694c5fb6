"""One run through the bitstreams, and its control.

A run is busy for some *steps*. In each step, every lane handles one clock of the streams. Its `Timing` says how many
steps there are. The registers that count its ones are in `counters` for a core, and in `sums` for a kernel.
"""

from collections.abc import Mapping, Sequence

from amaranth import Module, Signal, Value

from sngrtl.design import Design
from sngrtl.generators.models import Generator
from sngrtl.hardware.bits import ONE, ZERO, both, either, inverse, named
from sngrtl.hardware.early import EarlyEnd
from sngrtl.hardware.schedule import Schedule
from sngrtl.hardware.streams import Streams
from sngrtl.hardware.timing import Groups, Timing
from sngrtl.hardware.words import Operand


class Run:
    """Builds a run in `m`. Ask for its streams, then add the registers that count them, and then call `finish`."""

    def __init__(
        self,
        m: Module,
        generators: Mapping[str, Generator],
        timing: Timing,
        design: Design,
        *,
        start: Value,
        cancel: Value,
        shift: Value | None,
        rewinds: bool,
    ) -> None:
        """`cancel` stops the run with no `done`, even in the clock of `start`. `shift` halves a progressive run."""
        self.m, self.timing, self.steps = m, timing, timing.steps()
        self.start, self._cancel = start, cancel
        self.busy, self.done = Signal(name="busy"), Signal(name="done")
        self.is_plain = timing.is_plain and not rewinds
        """A plain run stops its state between runs. Any other run, and one that `rewinds`, holds it at its start."""
        self.en: Value = self.busy
        self.clear = either(self.start, self._cancel)
        if not self.is_plain:
            # State that is held at its first value between runs needs no enable, which saves a multiplexer a bit.
            self.en = ONE if self.steps > 1 else ZERO
            self.clear = named(m, "rewind", self.clear | ~self.busy)
        self.streams = Streams(m, timing.n, generators, design, self.en, self.clear)
        m.submodules.control = control = Module()
        self.schedule = Schedule(control, timing, self.streams.sequences, self.clear, shift)
        counting = self.schedule.counting
        self.counting = self.busy if counting is ONE else named(control, "counting", self.busy & counting)
        self._early = EarlyEnd(timing.ending, self.streams, self.schedule) if timing.ending else None

    def stream(self, name: str, label: str, operand: Operand, alone: bool = False) -> list[Value]:
        """The operand's bitstream on the sequence of `name`. `alone` promises that `name` has no other operand."""
        if self._early:
            return self._early.stream(name, label, operand, alone)
        return self.streams.stream(name, label, operand)

    def finish(self, windows: Sequence[Groups] | None = None) -> None:
        """Adds `busy` and `done`. A tile gives the ending's groups of streams for each of its `windows`."""
        m, busy, last = self.m, self.busy, self.streams.sequences.last
        if not self.is_plain:
            last = either(self.schedule.is_over(), self._early.is_final(windows) if self._early else ZERO)
        last = named(m, "last", last)
        with m.If(either(self.start, self._cancel)):
            m.d.sync += [busy.eq(inverse(self._cancel)), self.done.eq(0)]
        with m.Else():  # a plain run leaves its counter at 0, so `last` is low while it is idle
            m.d.sync += [busy.eq(both(busy, inverse(last))), self.done.eq(last if self.is_plain else both(busy, last))]
