"""Logic that the Verilog keeps together, under a comment."""

from typing import Any

from amaranth import Elaboratable, Module, Signal, Value

from sngrtl.hardware.bits import ONE, ZERO


class Stanza(Elaboratable):
    """A submodule that is printed as one paragraph: its comment, and then its logic with its own declarations.

    Plain submodules of a stanza continue its paragraph. A stanza with a `prefix` is a chapter: its comment is a
    heading, and the name of every signal in it starts with the prefix.
    """

    def __init__(self, comment: str, prefix: str | None = None) -> None:
        self.comment, self.prefix, self.m = comment, prefix, Module()

    def elaborate(self, platform: Any) -> Module:
        return self.m


def stanza(parent: Module, name: str, comment: str, prefix: str | None = None) -> Module:
    """Adds a stanza to `parent`, and returns the module to build its logic in."""
    parent.submodules[name] = part = Stanza(comment, prefix)
    return part.m


def signal(name: str, width: int = 1, remark: str = "") -> Signal:
    """A signal that is printed under just this name, and not its submodule's. A `remark` ends its line."""
    return Signal(width, name=name, attrs={"sngrtl.name": name} | ({"sngrtl.remark": remark} if remark else {}))


def wire(m: Module, name: str, value: Value, remark: str = "") -> Value:
    """A `signal` that carries `value`. The constant bits need none."""
    if value is ZERO or value is ONE:
        return value
    target = signal(name, len(value), remark)
    m.d.comb += target.eq(value)
    return target
