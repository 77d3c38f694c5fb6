"""What the core and the kernels share: the handshake, the lanes, and the registers that count ones.

An operation is busy for some *steps*, in each of which every lane handles one clock of the streams.
`sngrtl.hardware.timing` says for how many.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from amaranth import Cat, Module, Signal, Value
from amaranth.lib.wiring import Component, In, Out

from sngrtl.accuracy.cases import SHIFT
from sngrtl.design import CONVERTERS, TABLE_STYLES, check_lanes, check_switch
from sngrtl.generators.models import is_power_of_two, word_width
from sngrtl.hardware.adders import Sum
from sngrtl.hardware.bits import ONE, ZERO, both, either, every, inverse, named, some, widened
from sngrtl.hardware.blocks import OutputCounter
from sngrtl.hardware.schedule import Schedule
from sngrtl.hardware.streams import Streams
from sngrtl.hardware.timing import delay_steps, early_ending, full_steps, warn_of_no_gain
from sngrtl.result.result import Result
from sngrtl.support.errors import choose

Term = Sequence[Value]
"""A stream: one bit for each lane."""


class Operation(Component):
    """A component with the ports `start`, `done` and `z`, and `shift` if its result is progressive."""

    def __init__(
        self,
        result: Result,
        operands: Mapping[str, int],
        width: int,
        *,
        converter: str,
        table_style: str,
        lanes: int,
        early: bool,
    ) -> None:
        """`operands` gives the width of each of their ports, and `width` that of `z`."""
        self._result, self._converter = result, choose("converter", converter, CONVERTERS)
        self._style, self._lanes = choose("table style", table_style, TABLE_STYLES), check_lanes(lanes, result.n)
        self._ending = early_ending(result, self._lanes) if check_switch("early", early) else None
        if early and not self._ending:
            warn_of_no_gain(result)
        widths = {**operands, **({SHIFT: result.progressive.bit_length()} if result.progressive else {})}
        inputs: dict[str, Any] = {name: In(size) for name, size in widths.items()}
        super().__init__({"start": In(1), **inputs, "done": Out(1), "z": Out(width)})

    def _begin(self, m: Module) -> "Run":
        return Run(m, self)


class Run(Streams):
    """Builds an operation in `m`: ask for its streams, then for its totals, and then call `finish`."""

    def __init__(self, m: Module, operation: Operation) -> None:
        result, lanes = operation._result, operation._lanes
        self._start, self._busy, self._done = operation.start, Signal(name="busy"), operation.done
        self._ending, self.steps = operation._ending, full_steps(result, lanes)
        self._plain = lanes == 1 and not (self._ending or result.problem.latency or result.progressive)
        # State that is held at its start between operations needs no enable, which saves a multiplexer a bit.
        self.en = self._busy if self._plain else ONE if self.steps > 1 else ZERO
        self.clear = self._start if self._plain else named(m, "rewind", self._start | ~self._busy)
        super().__init__(m, result, lanes, operation._converter, operation._style, self.en, self.clear)
        m.submodules.control = self._control = Module()
        shift = getattr(operation, SHIFT) if result.progressive else None
        self._schedule = Schedule(self._control, result, lanes, self.sequences, self.clear, shift)
        counting = self._schedule.counting
        self._counting = self._busy if counting is ONE else named(self._control, "counting", self._busy & counting)
        self._settled: defaultdict[str, list[Value]] = defaultdict(list)

    def stream(self, name: str, label: str, count: Value | int, alone: bool = False) -> list[Value]:
        """`alone` promises that no other count is compared with this sequence."""
        ending = self._ending
        if not ending or name not in ending.settles_at:
            return super().stream(name, label, count)
        ends_at_once = alone and (name,) in ending.groups and not ending.delay and not ending.settles_at[name]
        if ends_at_once and is_power_of_two(self.lanes) and self.converter == "comparator" and isinstance(count, Value):
            return self._last_stream(name, label, count)
        bits = super().stream(name, label, count)
        self._settled[name].append(bits[-1] if ending.settles_at[name] else inverse(bits[-1]))
        return bits

    def _last_stream(self, name: str, label: str, count: Value) -> list[Value]:
        """A ramp's stream, in an operation that ends when the ramp reaches the count.

        The counter never passes the count, so it has reached it as soon as it has all of its 1 bits.
        """
        self.m.submodules[f"comparator_{label}"] = part = Module()
        low, tick = word_width(self.lanes), self._schedule.position
        missing = (
            both(bit, inverse(own)) for bit, own in zip(count[low:], widened(tick, len(count) - low), strict=True)
        )
        ahead = named(part, "ahead", some(missing))
        self._settled[name].append(~ahead)
        bits = self._comparators(name).thermometer(part, count[:low], ahead, ONE)
        return self._lanes_of(self._bundle(part, label, bits))

    def total(
        self,
        label: str,
        plus: Iterable[Term] = (),
        minus: Iterable[Term] = (),
        *,
        offset: int = 0,
        gain: int = 1,
        width: int | None = None,
    ) -> Value:
        """A register for `offset + gain * (the ones in plus - the ones in minus)`. `gain` is a power of two."""
        up, down, n = list(plus), list(minus), self.result.n
        most = n * len(up)
        width = width or most.bit_length()
        is_count = not down and (offset, gain, width) == (0, 1, most.bit_length())
        if self._plain and is_count:
            self.m.submodules[label] = counter = OutputCounter(n, streams=len(up))
            ones = _sum([term[0] for term in up])
            self.m.d.comb += [counter.clear.eq(self._start), counter.en.eq(self._busy), counter.ones.eq(ones)]
            return counter.count
        if self._ending and self._ending.level:  # the steps that are skipped are all ones, so the zeros are counted
            up, down, offset, is_count = [], [[inverse(bit) for bit in term] for term in up], most, False
        self.m.submodules[label] = part = Module()
        change = Sum(width)
        for terms, weight in ((up, gain), (down, -gain)):
            for term in terms:
                for bit, counted in zip(term, self._schedule.counted, strict=True):
                    change.add(both(bit, counted), weight)
        if self.result.progressive:
            change = self._shifted(part, change)
        return self.accumulate(part, change, offset, is_count)

    def accumulate(self, m: Module, change: Sum, first: int, fits: bool) -> Value:
        """A register that `start` sets to `first`, and each step changes. `fits` is as for `Sum.bits`."""
        register = Signal(change.width, name="count")
        if self.steps == 1:
            change.constant += first
        following = Cat(change.bits(m, list(register) if self.steps > 1 else [], fits))
        with m.If(self._start):
            m.d.sync += register.eq(first % (1 << change.width))
        with m.Elif(self._counting):
            m.d.sync += register.eq(following)
        return register

    def _shifted(self, m: Module, change: Sum) -> Sum:
        """It is shifted on its way into the register, so that `z` does not follow `shift` after `done`."""
        m.submodules.ones = part = Module()
        ones = change.bits(part)
        shifted = Sum(change.width, one_hot=self.steps > 1 and all(bit is ZERO for bit in ones[1:]))
        for place in range(change.width):
            choices = (both(chosen, bit) for chosen, bit in zip(self._schedule.shifts, ones[place::-1], strict=False))
            shifted.add(named(m, f"shifted_{place}", some(choices)), 1 << place)
        return shifted

    def finish(self) -> None:
        self._make_patterns()
        m, busy, last = self.m, self._busy, self.sequences.last
        if not self._plain:
            last = either(self._schedule.is_over(), self._is_final())
        last = named(m, "last", last)
        with m.If(self._start):
            m.d.sync += [busy.eq(1), self._done.eq(0)]
        with m.Else():  # a plain operation leaves its counter at 0, so `last` is low while it is idle
            m.d.sync += [busy.eq(both(busy, inverse(last))), self._done.eq(last if self._plain else both(busy, last))]

    def _is_final(self) -> Value:
        """Whether the output of every later step is known."""
        if not self._ending:
            return ZERO
        groups = (every(bit for name in group for bit in self._settled[name]) for group in self._ending.groups)
        return self._schedule.delayed(some(groups), delay_steps(self._ending, self.lanes))


def _sum(bits: list[Value]) -> Value:
    return bits[0] if len(bits) == 1 else _sum(bits[: len(bits) // 2]) + _sum(bits[len(bits) // 2 :])
