"""Each generator's natural hardware. The models are in `sngrtl.sequences.generators`."""

import dataclasses
import functools
import math
import operator
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import Component, In, Out

from sngrtl.design import TABLE_STYLES
from sngrtl.errors import choose
from sngrtl.hardware.blocks import Counter
from sngrtl.result.result import Result, generators_of
from sngrtl.sequences.generators import (
    Additive,
    Folded,
    Gates,
    Generator,
    Halton,
    Lfsr,
    Ramp,
    Sobol,
    Table,
    VanDerCorput,
    is_power_of_two,
    word_width,
)


class SequenceGenerator(Component):
    """All of a result's sequences. One counter is the ramp, every table's address and every network's input.

    In: `en` moves to the next entry at the next clock; `clear` returns to the first, and wins over `en`.
    Out: `seq_<name>` for each input and constant; `last`, high at entry N-1, after which all start again.
    `table_style="bram"` puts tables in block RAM, at the same latency.
    """

    def __init__(self, result: Result, *, table_style: str = "logic") -> None:
        self._result, self._style = result, choose("table style", table_style, TABLE_STYLES)
        outputs = {f"seq_{name}": Out(word_width(result.n)) for name in result.sequences}
        super().__init__({"en": In(1), "clear": In(1), **outputs, "last": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.counter = counter = Counter(self._result.n)
        m.d.comb += [counter.en.eq(self.en), counter.clear.eq(self.clear), self.last.eq(counter.last)]
        tick = Signal.like(counter.value, name="tick", attrs={"sngrtl.name": "tick"})
        m.d.comb += tick.eq(counter.value)
        made: dict[Generator, Value] = {}
        registers: dict[Lfsr, Value] = {}
        for name, generator in generators_of(self._result).items():
            port = getattr(self, f"seq_{name}")
            if generator not in made:
                m.submodules[f"{generator.kind}_{name}"] = part = Module()
                builder = _Builder(part, self._result.n, counter, self._style, registers)
                part.d.comb += port.eq(builder.build(generator))
                made[generator] = port
            else:
                m.d.comb += port.eq(made[generator])
        return m


@dataclasses.dataclass(frozen=True)
class _Builder:
    m: Module
    n: int
    counter: Counter
    style: str
    registers: dict[Lfsr, Value]
    """LFSRs that differ only in their rotation share one register."""

    @property
    def width(self) -> int:
        return word_width(self.n)

    def build(self, generator: Generator) -> Value:
        tick = self.counter.value
        match generator:
            case Ramp():
                return tick
            case Table() if self.style == "bram":
                return self._block_ram(generator.entries)
            case Folded():
                return self._folded(generator.entries[: self.n // 2])
            case Table():
                return self._lookup("entry", tick, generator.entries)
            case VanDerCorput():
                index = self._named("index", tick + generator.start, self.width) if generator.start else tick
                return self._scaled(_inverted(list(index[::-1]), generator.mask))
            case Sobol():
                columns = generator.columns(self.width)
                rows = (
                    [tick[k] for k, column in enumerate(columns) if column >> place & 1] for place in range(self.width)
                )
                return self._scaled(_inverted([functools.reduce(operator.xor, row) for row in rows], generator.mask))
            case Gates():
                return self._network(generator)
            case Lfsr():
                return self._scaled(self._lfsr(generator).rotate_left(generator.rotate))
            case Additive():
                return self._additive(generator)
            case Halton():
                return self._halton(generator)
        raise NotImplementedError(generator.kind)

    def _named(self, name: str, value: Value, width: int | None = None) -> Value:
        signal = Signal(width or len(value), name=name)
        self.m.d.comb += signal.eq(value)
        return signal

    def _scaled(self, word: Value) -> Value:
        return word if is_power_of_two(self.n) else self._named("scaled", word * self.n, 2 * self.width)[self.width :]

    def _lookup(self, name: str, address: Value, entries: Sequence[int]) -> Value:
        output = Signal(max(max(entries).bit_length(), 1), name=name)
        with self.m.Switch(address):
            for place, entry in enumerate(entries):
                with self.m.Case(place):
                    self.m.d.comb += output.eq(entry)
        return output

    def _advance(self, register: Signal, following: Value, period: int) -> None:
        """A register whose own period does not divide N is sent back to its start with the counter."""
        with self.m.If(self.counter.clear):
            self.m.d.sync += register.eq(register.init)
        with self.m.Elif(self.counter.en):
            wraps = self.n % period == 0
            self.m.d.sync += register.eq(following if wraps else Mux(self.counter.last, register.init, following))

    def _block_ram(self, entries: tuple[int, ...]) -> Value:
        """A block RAM answers a clock late and has no reset. So it is read one ahead, and entry 0 bypasses it."""
        rom = Memory(shape=self.width, depth=self.n, init=[*entries[1:], entries[0]], attrs={"rom_style": "block"})
        self.m.submodules.rom = rom
        port = rom.read_port()
        self.m.d.comb += [port.addr.eq(self.counter.value), port.en.eq(self.counter.en)]
        return Mux(self.counter.value == 0, entries[0], port.data)

    def _folded(self, half: tuple[int, ...]) -> Value:
        tick = self.counter.value
        if self.n == 2:
            return tick ^ half[0]
        if is_power_of_two(self.n):
            address = self._named("address", tick[:-1] ^ tick[-1].replicate(self.width - 1))
            return self._lookup("entry", address, half) ^ tick[-1].replicate(self.width)
        mirrored = self._named("mirrored", tick >= len(half))
        entry = self._lookup("entry", self._named("address", Mux(mirrored, self.n - 1 - tick, tick), self.width), half)
        return Mux(mirrored, self.n - 1 - entry, entry)[: self.width]

    def _network(self, generator: Gates) -> Value:
        bits = list(self.counter.value)
        for index, gate in enumerate(generator.network, 1):
            fires = functools.reduce(
                operator.and_, (bits[bit] if level else ~bits[bit] for bit, level in gate.controls)
            )
            bits[gate.target] = self._named(str(index), bits[gate.target] ^ fires)
        return _inverted([bits[source] for source in generator.wiring(self.width)], generator.mask)

    def _lfsr(self, generator: Lfsr) -> Value:
        taps, seed = generator.register(self.width)
        key = Lfsr(taps, seed, generator.zero)
        if key not in self.registers:
            self.registers[key] = state = Signal(self.width, init=seed, name="state")
            feedback = functools.reduce(operator.xor, (state[tap - 1] for tap in taps))
            if generator.zero:
                feedback = feedback ^ (state[:-1] == 0) if self.width > 1 else ~feedback
            self._advance(
                state,
                Cat(self._named("feedback", feedback), state[:-1]),
                (1 << self.width) - 1 + generator.zero,
            )
        return self.registers[key]

    def _additive(self, generator: Additive) -> Value:
        step, total = generator.stride(self.n), Signal(self.width, init=generator.start, name="total")
        back = self.n - step
        self._advance(
            total,
            total + step if is_power_of_two(self.n) else Mux(total >= back, total - back, total + step),
            self.n,
        )
        return total

    def _halton(self, generator: Halton) -> Value:
        """A counter in the base, a converter for each digit, and an adder."""
        base, count = generator.base, generator.digits(self.n)
        fraction, weights, overflows = _digit_weights(generator, self.n)
        carry, terms = None, []
        for place in range(count):
            digit = Signal(range(base), init=generator.start // base**place % base, name=f"digit_{place}")
            full = digit == base - 1
            stepped = Mux(full, 0, digit + 1)
            self._advance(digit, stepped if carry is None else Mux(carry, stepped, digit), base**count)
            carry = self._named(f"carry_{place}", full if carry is None else carry & full)
            terms.append(self._lookup(f"weight_{place}", digit, weights[place]))
        total = self._named("sum", functools.reduce(operator.add, terms), fraction + self.width + overflows)[fraction:]
        return Mux(total >= self.n, self.n - 1, total) if overflows else total


def _inverted(bits: list[Value], mask: int) -> Value:
    return Cat(~bit if mask >> place & 1 else bit for place, bit in enumerate(bits))


def _digit_weights(generator: Halton, n: int) -> tuple[int, list[list[int]], bool]:
    """The fewest fraction bits that give the sequence exactly, each digit's weights, and whether a sum reaches N."""
    base, count, expected = generator.base, generator.digits(n), generator.values(n).tolist()
    for fraction in range(64):
        for rounded in (round, math.ceil):
            exact = [[Fraction(n * digit, base ** (place + 1)) for digit in range(base)] for place in range(count)]
            exact[0] = [weight + Fraction(1, 2) * bool(fraction) for weight in exact[0]]
            weights = [[int(rounded(weight * 2**fraction)) for weight in row] for row in exact]
            sums = [
                sum(row[(t + generator.start) // base**place % base] for place, row in enumerate(weights)) >> fraction
                for t in range(n)
            ]
            if [min(total, n - 1) for total in sums] == expected:
                return fraction, weights, max(sums) >= n
    raise AssertionError("rounding up converges on the exact sums")
