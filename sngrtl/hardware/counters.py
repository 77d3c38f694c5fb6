"""The registers that count the ones of a core's outputs.

Unless the run is plain they are built of full adders. Written with `+`, a multiplier of 16 lanes at N=64 is 11% larger,
though with a few lanes neither form wins. A kernel's registers are in `sums`.
"""

from collections.abc import Sequence

from amaranth import Cat, Module, Signal, Value

from sngrtl.hardware.adders import Sum
from sngrtl.hardware.bits import ZERO, both, inverse, named, some
from sngrtl.hardware.blocks import OutputCounter
from sngrtl.hardware.ports import Port
from sngrtl.hardware.run import Run
from sngrtl.hardware.words import rounding_offset, saturated_word


def result_element(run: Run, label: str, port: Port, bits: Sequence[Value], level: int) -> Value:
    """One element of a core's result, from its bitstream, which has a bit for each lane.

    `level` is that of the bitstream during the steps that an early ending skips.
    """
    timing = run.timing
    if port.kind == "stream":
        # A restart may bring another `shift`, under which the abandoned step has no meaning.
        valid = run.counting & ~run.start if timing.progressive else run.counting
        return Cat(both(valid, both(bit, counted)) for bit, counted in zip(bits, run.schedule.counted, strict=True))
    if port.kind == "count":
        return _counter(run, label, bits, 0, level)
    if port.steps == port.n and timing.lanes == 1 and not (level or timing.progressive):
        return _saturating_counter(run, label, bits[0], port.width)
    return saturated_word(port, _counter(run, label, bits, rounding_offset(port), level))


def _saturating_counter(run: Run, label: str, bit: Value, width: int) -> Value:
    """It stops at N - 1, which is smaller than counting to N and saturating afterwards."""
    run.m.submodules[label] = part = Module()
    register = Signal(width, name="count")
    grows = named(part, "grows", bit & (register != (1 << width) - 1))
    with part.If(run.start):
        part.d.sync += register.eq(0)
    with part.Elif(run.counting):
        part.d.sync += register.eq(register + grows)
    return register


def _counter(run: Run, label: str, bits: Sequence[Value], offset: int, level: int) -> Value:
    """A register for `offset` plus the ones. If `level` is 1, it starts full, and the zeros are subtracted."""
    n, is_count = run.timing.n, not (level or offset)
    if run.is_plain and is_count:
        run.m.submodules[label] = counter = OutputCounter(n)
        run.m.d.comb += [counter.clear.eq(run.start), counter.en.eq(run.busy), counter.ones.eq(bits[0])]
        return counter.count
    run.m.submodules[label] = part = Module()
    change = Sum(n.bit_length())
    for bit, counted in zip(bits, run.schedule.counted, strict=True):
        change.add(both(inverse(bit) if level else bit, counted), -1 if level else 1)
    if run.timing.progressive:
        change = _shifted(part, run, change)
    return accumulate(part, run, change, offset + n * level, fits=is_count)


def accumulate(m: Module, run: Run, change: Sum, first: int, *, fits: bool) -> Value:
    """A register that `start` sets to `first`, and that each step adds to. `fits` is as for `Sum.bits`."""
    register = Signal(change.width, name="count")
    if run.steps == 1:
        change.constant += first
    following = Cat(change.bits(m, list(register) if run.steps > 1 else [], fits))
    with m.If(run.start):
        m.d.sync += register.eq(first % (1 << change.width))
    with m.Elif(run.counting):
        m.d.sync += register.eq(following)
    return register


def _shifted(m: Module, run: Run, change: Sum) -> Sum:
    """The change is shifted on its way into the register, so that a result does not follow `shift` after `done`."""
    m.submodules.ones = part = Module()
    ones = change.bits(part)
    shifted = Sum(change.width, one_hot=run.steps > 1 and all(bit is ZERO for bit in ones[1:]))
    for place in range(change.width):
        choices = (both(chosen, bit) for chosen, bit in zip(run.schedule.shifts, ones[place::-1], strict=False))
        shifted.add(named(m, f"shifted_{place}", some(choices)), 1 << place)
    return shifted
