"""The sums of kernels and networks. They are written with `+` and `-`, so that synthesis chooses the adders."""

import functools
import operator
from collections.abc import Iterable, Sequence

from amaranth import Cat, Const, Module, Mux, Value

from sngrtl.hardware.bits import ZERO
from sngrtl.hardware.run import Run
from sngrtl.hardware.stanza import signal, wire

_LONGEST_CHAIN = 32
"""More addends are bracketed in groups, since the tools that read a chain of them recurse once for each."""


def accumulator(
    m: Module,
    run: Run,
    name: str,
    width: int,
    plus: Iterable[Value],
    minus: Iterable[Value] = (),
    *,
    first: int = 0,
    gain: int = 1,
    gated: bool = False,
) -> Value:
    """A register that starts at `first`, and in each step adds `gain` for each 1 in `plus`, less the same for `minus`.

    `gain` is a power of two. `gated` promises that every bit is 0 while the run is not busy, so that the register needs
    no enable.
    """
    register = signal(name, width)
    up, down = ([bit for bit in bits if bit is not ZERO] for bits in (plus, minus))
    if len(run.schedule.shifts) > 1:
        up, down = (_shifted(m, run, f"{name}_{side}", bits) for side, bits in (("up", up), ("down", down)))
    # The bits below the gain never change. To leave them out of the sum, and not shift each addend, saves up to 18%.
    before, still = register if run.steps > 1 else Const(first, width), gain.bit_length() - 1 if up or down else 0
    following = before[still:]
    for operation, addends in ((operator.add, up), (operator.sub, down)):
        following = functools.reduce(operation, _grouped(addends), following)
    with m.If(run.start):
        m.d.sync += register.eq(first)
    with m.Else() if gated and run.steps > 1 else m.Elif(run.counting):
        m.d.sync += register.eq(Cat(before[:still], following))
    return register


def _grouped(addends: Sequence[Value]) -> Sequence[Value]:
    """Few enough addends for one chain, with the same sum."""
    while len(addends) > _LONGEST_CHAIN:
        starts = range(0, len(addends), _LONGEST_CHAIN)
        addends = [functools.reduce(operator.add, addends[start : start + _LONGEST_CHAIN]) for start in starts]
    return addends


def _shifted(m: Module, run: Run, name: str, bits: Sequence[Value]) -> list[Value]:
    """The bits' sum times `2**shift`. It is shifted on its way in, so that a result does not follow a later `shift`."""
    if not bits:
        return []
    ones = signal(name, len(bits).bit_length())
    m.d.comb += ones.eq(functools.reduce(operator.add, _grouped(bits)))
    value: Value = ones
    for shift, chosen in list(enumerate(run.schedule.shifts))[1:]:
        value = Mux(chosen, Cat(Const(0, shift), ones), value)
    return [wire(m, f"{name}_shifted", value)]
