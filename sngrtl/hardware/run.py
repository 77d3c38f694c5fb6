"""One run through the bitstreams: its control, and the registers that count ones.

A run is busy for some *steps*. In each step, every lane handles one clock of the streams. `timing` says how many
steps there are.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from amaranth import Cat, Module, Signal, Value

from sngrtl.generators.models import is_power_of_two, word_width
from sngrtl.hardware.adders import Sum
from sngrtl.hardware.bits import ONE, ZERO, Word, both, either, every, inverse, named, some, widened
from sngrtl.hardware.blocks import OutputCounter
from sngrtl.hardware.ports import Port
from sngrtl.hardware.schedule import Schedule
from sngrtl.hardware.settling import Ending
from sngrtl.hardware.streams import Streams, count_bits
from sngrtl.hardware.timing import Groups, delay_steps, full_steps, settled_level
from sngrtl.hardware.words import Bitstream, Operand, rounding_offset, saturated_word
from sngrtl.result.result import Result

Term = Sequence[Value]
"""A bitstream, with one bit for each lane."""


@dataclass(frozen=True, eq=False)
class Handshake:
    start: Value
    cancel: Value
    """Stops the run with no `done`, even in the clock of `start`."""


class Run(Streams):
    """Builds a run in `m`. Ask for its streams, then for its totals, and then call `finish`."""

    def __init__(
        self,
        m: Module,
        result: Result,
        lanes: int,
        converter: str,
        style: str,
        handshake: Handshake,
        ending: Ending | None,
        shift: Value | None,
        rewinds: bool = False,
    ) -> None:
        """A plain run stops its state between runs. Any other run, and one that `rewinds`, holds it at its start."""
        self.style = style
        self.start, self._cancel = handshake.start, handshake.cancel
        self.busy, self.done = Signal(name="busy"), Signal(name="done")
        self.ending, self.steps = ending, full_steps(result, lanes)
        self._plain = lanes == 1 and not (rewinds or ending or result.problem.latency or result.progressive)
        self.clear = either(self.start, self._cancel)
        if self._plain:
            self.en: Value = self.busy
        else:
            # State that is held at its first value between runs needs no enable, which saves a multiplexer a bit.
            self.en = ONE if self.steps > 1 else ZERO
            self.clear = named(m, "rewind", self.clear | ~self.busy)
        super().__init__(m, result, lanes, converter, style, self.en, self.clear)
        m.submodules.control = self._control = Module()
        self.schedule = Schedule(self._control, result, lanes, self.sequences, self.clear, shift)
        counting = self.schedule.counting
        self.counting = self.busy if counting is ONE else named(self._control, "counting", self.busy & counting)
        self._settled: defaultdict[str, list[Value]] = defaultdict(list)

    def stream(self, name: str, label: str, operand: Operand, alone: bool = False) -> list[Value]:
        """The operand's bitstream on the sequence of `name`. `alone` promises that `name` has no other operand."""
        ending, level = self.ending, settled_level(self.ending, name)
        if ending is None or level is None:
            return super().stream(name, label, operand)
        ends_at_once = alone and (name,) in ending.groups and not ending.delay and level == 0
        is_compared = self.converter == "comparator" and not isinstance(operand, int | Bitstream)
        if ends_at_once and is_compared and is_power_of_two(self.lanes):
            return self._last_stream(name, label, count_bits(operand, self.result.n))
        bits = super().stream(name, label, operand)
        self._settled[name].append(bits[-1] if level else inverse(bits[-1]))
        return bits

    def _last_stream(self, name: str, label: str, count: Word) -> list[Value]:
        """A ramp's stream, in a run that ends when the ramp reaches the count.

        The counter never passes the count, so it has reached the count as soon as it has all of its 1 bits.
        """
        part = self._comparator_module(label)
        low, tick = word_width(self.lanes), self.schedule.position
        missing = (
            both(bit, inverse(own)) for bit, own in zip(count[low:], widened(tick, len(count) - low), strict=True)
        )
        ahead = named(part, "ahead", some(missing))
        self._settled[name].append(inverse(ahead))
        bits = self._comparators(name).thermometer(part, count[:low], ahead, ONE)
        return self._lanes_of(self._bundle(part, label, bits))

    def output(self, label: str, port: Port, term: Term, level: int = 0) -> Value:
        """One element of a core's result, from its bitstream. `level` is as for `total`."""
        if port.kind == "stream":
            # A restart may bring another `shift`, under which the abandoned step has no meaning.
            valid = self.counting & ~self.start if self.result.progressive else self.counting
            lanes = zip(term, self.schedule.counted, strict=True)
            return Cat(both(valid, both(bit, counted)) for bit, counted in lanes)
        if port.kind == "count":
            return self.total(label, term, level=level)
        if port.steps == port.n and self.lanes == 1 and not (level or self.result.progressive):
            return self._saturating_counter(label, term[0], port.width)
        return saturated_word(port, self.total(label, term, offset=rounding_offset(port), level=level))

    def _saturating_counter(self, label: str, bit: Value, width: int) -> Value:
        """It stops at N - 1, which is smaller than counting to N and saturating afterwards."""
        self.m.submodules[label] = part = Module()
        register = Signal(width, name="count")
        grows = named(part, "grows", bit & (register != (1 << width) - 1))
        with part.If(self.start):
            part.d.sync += register.eq(0)
        with part.Elif(self.counting):
            part.d.sync += register.eq(register + grows)
        return register

    def total(self, label: str, term: Term, *, offset: int = 0, level: int = 0) -> Value:
        """A register for `offset` plus the ones in a bitstream.

        `level` is that of the bitstream during the steps that an early ending skips. If it is 1, the register starts
        full, and the zeros are subtracted.
        """
        n, is_count = self.result.n, not (level or offset)
        if self._plain and is_count:
            self.m.submodules[label] = counter = OutputCounter(n)
            self.m.d.comb += [counter.clear.eq(self.start), counter.en.eq(self.busy), counter.ones.eq(term[0])]
            return counter.count
        self.m.submodules[label] = part = Module()
        change = Sum(n.bit_length())
        for bit, counted in zip(term, self.schedule.counted, strict=True):
            change.add(both(inverse(bit) if level else bit, counted), -1 if level else 1)
        if self.result.progressive:
            change = self._shifted(part, change)
        return self.accumulate(part, change, offset + n * level, is_count)

    def accumulate(self, m: Module, change: Sum, first: int, fits: bool) -> Value:
        """A register that `start` sets to `first`, and that each step adds to. `fits` is as for `Sum.bits`."""
        register = Signal(change.width, name="count")
        if self.steps == 1:
            change.constant += first
        following = Cat(change.bits(m, list(register) if self.steps > 1 else [], fits))
        with m.If(self.start):
            m.d.sync += register.eq(first % (1 << change.width))
        with m.Elif(self.counting):
            m.d.sync += register.eq(following)
        return register

    def _shifted(self, m: Module, change: Sum) -> Sum:
        """The change is shifted on its way into the register, so that a result does not follow `shift` after `done`."""
        m.submodules.ones = part = Module()
        ones = change.bits(part)
        shifted = Sum(change.width, one_hot=self.steps > 1 and all(bit is ZERO for bit in ones[1:]))
        for place in range(change.width):
            choices = (both(chosen, bit) for chosen, bit in zip(self.schedule.shifts, ones[place::-1], strict=False))
            shifted.add(named(m, f"shifted_{place}", some(choices)), 1 << place)
        return shifted

    def finish(self, windows: Sequence[Groups] | None = None) -> None:
        """Adds the tables and the control. A tile gives the ending's groups of streams for each of its `windows`."""
        m, busy, last = self.m, self.busy, self.sequences.last
        if not self._plain:
            last = either(self.schedule.is_over(), self._is_final(windows))
        last = named(m, "last", last)
        with m.If(either(self.start, self._cancel)):
            m.d.sync += [busy.eq(inverse(self._cancel)), self.done.eq(0)]
        with m.Else():  # a plain run leaves its counter at 0, so `last` is low while it is idle
            m.d.sync += [busy.eq(both(busy, inverse(last))), self.done.eq(last if self._plain else both(busy, last))]

    def _is_final(self, windows: Sequence[Groups] | None) -> Value:
        """Whether the outputs of every later step are known."""
        if not self.ending:
            return ZERO

        def has_ended(groups: Groups) -> Value:
            return some(every(bit for name in group for bit in self._settled[name]) for group in groups)

        ended = every(map(has_ended, windows or [self.ending.groups]))
        return self.schedule.delayed(ended, delay_steps(self.ending, self.lanes))
