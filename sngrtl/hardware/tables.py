"""Read-only memories (ROMs) that the counter addresses, as logic or in block RAM."""

from collections.abc import Sequence

from amaranth import Module, Mux, Signal, Value
from amaranth.lib.memory import Memory

from sngrtl.hardware.blocks import Counter


def lookup(m: Module, name: str, address: Value, entries: Sequence[int], width: int | None = None) -> Value:
    """A ROM as a case statement."""
    output = Signal(width or max(max(entries).bit_length(), 1), name=name)
    with m.Switch(address):
        for place, entry in enumerate(entries):
            with m.Case(place):
                m.d.comb += output.eq(entry)
    return output


def block_ram(m: Module, counter: Counter, entries: Sequence[int], width: int) -> Value:
    """A block RAM answers a clock late and has no reset. So it is read one ahead, and entry 0 bypasses it."""
    rom = Memory(shape=width, depth=len(entries), init=[*entries[1:], entries[0]], attrs={"rom_style": "block"})
    m.submodules.rom = rom
    port = rom.read_port()
    m.d.comb += [port.addr.eq(counter.value), port.en.eq(counter.en)]
    return Mux(counter.value == 0, entries[0], port.data)


def packed(numbers: Sequence[int], width: int) -> int:
    """The numbers side by side, with the first in the lowest bits."""
    return sum(number << place * width for place, number in enumerate(numbers))
