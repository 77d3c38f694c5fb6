"""The hardware of each random number generator (RNG). Their models are in `sngrtl.generators.models`."""

import dataclasses
import functools
import math
import operator
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib.wiring import Component, In, Out

from sngrtl.design import Design, component_design
from sngrtl.generators.custom import Logic
from sngrtl.generators.models import (
    Additive,
    Folded,
    Gates,
    Generator,
    Halton,
    Lfsr,
    Quantiles,
    Ramp,
    Sobol,
    Table,
    VanDerCorput,
    is_power_of_two,
    word_width,
)
from sngrtl.hardware.bits import ONE, ZERO, Word, both, constant_bits, inverse, joined, named, side_by_side, xor
from sngrtl.hardware.blocks import Counter
from sngrtl.hardware.datapath import registers_of, unroll
from sngrtl.hardware.tables import block_ram, lookup, packed
from sngrtl.logic.circuit import Circuit
from sngrtl.logic.evaluation import apply_gate
from sngrtl.result.result import Result, generators_of


class SequenceGenerator(Component):
    """All of a result's sequences. One counter is the ramp, every table's address and every network's input.

    In: `en` moves to the next entry at the next clock; `clear` returns to the first, and wins over `en`.
    Out: `seq_<name>` for each sequence; `last`, high at entry N-1, after which all start again.
    `table_style="bram"` puts tables in block RAM, at the same latency.
    With `lanes`, each output holds that many entries, the earliest in the lowest bits, and `en` moves past them all.
    """

    def __init__(self, result: Result, *, table_style: str = "logic", lanes: int = 1) -> None:
        self._result, self._design = result, component_design(result.n, table_style=table_style, lanes=lanes)
        outputs = {f"seq_{name}": Out(self._design.lanes * word_width(result.n)) for name in result.sequences}
        super().__init__({"en": In(1), "clear": In(1), **outputs, "last": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m, result = Module(), self._result
        ports = {name: getattr(self, f"seq_{name}") for name in result.sequences}
        sequences = Sequences(m, result.n, generators_of(result), self._design, self.en, self.clear, ports)
        m.d.comb += self.last.eq(sequences.last)
        return m


class Sequences:
    """Adds the counter and the generators to a module, and drives the `ports` that are given."""

    def __init__(
        self,
        m: Module,
        n: int,
        generators: Mapping[str, Generator],
        design: Design,
        en: Value,
        clear: Value,
        ports: dict[str, Value],
    ) -> None:
        lanes, style, width = design.lanes, design.table_style, word_width(n)
        self.counter: Counter | None = None
        """It counts steps, of one entry for each lane. One step alone needs no counter."""
        self.last: Value = ONE
        self.clocks: list[Word] = [constant_bits(lane, width) for lane in range(lanes)]
        """For each lane, the number of its entry."""
        if lanes < n:
            m.submodules.counter = self.counter = counter = Counter(n // lanes)
            m.d.comb += [counter.en.eq(en), counter.clear.eq(clear)]
            tick = Signal.like(counter.value, name="tick", attrs={"sngrtl.name": "tick"})
            m.d.comb += tick.eq(counter.value)
            self.last, self.clocks = named(m, "last", counter.last), _lane_clocks(m, counter.value, lanes, width)
        self.entries: dict[str, list[Word]] = {}
        """For each sequence, its entry in each lane."""
        first: dict[Generator, str] = {}
        registers: dict[Lfsr, list[Value]] = {}
        for name, generator in generators.items():
            if (source := first.setdefault(generator, name)) != name:
                self.entries[name] = self.entries[source]
                if ports:
                    m.d.comb += ports[name].eq(ports[source])
                continue
            m.submodules[f"{generator.kind}_{name}"] = part = Module()
            if self.counter is None:
                self.entries[name] = [constant_bits(entry, width) for entry in generator.values(n).tolist()]
            else:
                self.entries[name] = _Builder(part, n, self.counter, self.clocks, style, registers).build(generator)
            if ports:
                part.d.comb += ports[name].eq(side_by_side(self.entries[name], width))


def _lane_clocks(m: Module, tick: Value, lanes: int, width: int) -> list[Word]:
    if lanes == 1:
        return [tick]
    if is_power_of_two(lanes):
        return [[*constant_bits(lane, word_width(lanes)), *tick] for lane in range(lanes)]
    first = named(m, "clock_0", tick * lanes, width)
    return [first, *(named(m, f"clock_{lane}", first + lane, width) for lane in range(1, lanes))]


@dataclasses.dataclass(frozen=True)
class _Builder:
    """Builds one generator in `m`. One that has a register works out each lane's state from the lane before."""

    m: Module
    n: int
    counter: Counter
    clocks: list[Word]
    style: str
    registers: dict[Lfsr, list[Value]]
    """LFSRs that differ only in their rotation share one register."""

    @property
    def width(self) -> int:
        return word_width(self.n)

    @property
    def lanes(self) -> int:
        return len(self.clocks)

    def build(self, generator: Generator) -> list[Word]:
        lanes = range(self.lanes)
        match generator:
            case Ramp():
                return self.clocks
            case Table() if self.style == "bram":
                return self._block_ram(generator.entries)
            case Folded() if self.n // self.lanes % 2 == 0:
                return self._folded(generator.entries[: self.n // 2])
            case Table():
                return list(self._tables(self.counter.value, generator.entries))
            case Quantiles():
                places = map(joined, self.build(generator.order))
                return [lookup(self.m, self._name("level", k), at, generator.levels) for k, at in enumerate(places)]
            case VanDerCorput():
                return [self._scaled(self._van_der_corput(generator, lane), lane) for lane in lanes]
            case Sobol():
                return [self._scaled(self._sobol(generator, lane), lane) for lane in lanes]
            case Gates():
                return [self._network(generator, lane) for lane in lanes]
            case Lfsr():
                states = self._lfsr(generator)
                return [self._scaled(states[lane].rotate_left(generator.rotate), lane) for lane in lanes]
            case Additive():
                return self._additive(generator)
            case Halton():
                return self._halton(generator)
            case Logic():
                return self._logic(generator)
        raise NotImplementedError(generator.kind)

    def _name(self, name: str, lane: int) -> str:
        return name if self.lanes == 1 else f"{name}_lane{lane}"

    def _named(self, name: str, lane: int, value: Value, width: int | None = None) -> Value:
        return named(self.m, self._name(name, lane), value, width)

    def _scaled(self, word: Word, lane: int) -> Word:
        """Scales a binary fraction to an entry: `word * N >> len(word)`."""
        spare = len(word) - self.width
        if not is_power_of_two(self.n):
            return self._named("scaled", lane, joined(word) * self.n, len(word) + self.width)[len(word) :]
        if spare < 0:
            return [*[ZERO] * -spare, *word]
        return word[spare:] if spare else word

    def _advance(self, register: Signal, following: Value, period: int | None) -> None:
        """A register whose own period does not divide N is sent back to its start with the counter."""
        with self.m.If(self.counter.clear):
            self.m.d.sync += register.eq(register.init)
        with self.m.Elif(self.counter.en):
            wraps = period is not None and self.n % period == 0
            self.m.d.sync += register.eq(following if wraps else Mux(self.counter.last, register.init, following))

    def _tables(self, address: Value, entries: Sequence[int]) -> list[Value]:
        return [
            lookup(self.m, self._name("entry", lane), address, entries[lane :: self.lanes])
            for lane in range(self.lanes)
        ]

    def _block_ram(self, entries: tuple[int, ...]) -> list[Word]:
        width, lanes = self.width, self.lanes
        rows = [packed(entries[start : start + lanes], width) for start in range(0, self.n, lanes)]
        row = block_ram(self.m, self.counter, rows, lanes * width)
        if lanes == 1:
            return [row]
        row = named(self.m, "row", row)
        return [row[lane * width : (lane + 1) * width] for lane in range(lanes)]

    def _folded(self, half: tuple[int, ...]) -> list[Word]:
        """In the second half the steps come in reverse, and so do the lanes within a step."""
        tick, steps = self.counter.value, self.n // self.lanes
        if self.n == 2:
            return [tick ^ half[0]]
        if is_power_of_two(self.n) and steps > 2:
            mirrored = tick[-1]
            address = named(self.m, "address", tick[:-1] ^ mirrored.replicate(len(tick) - 1))
        else:
            mirrored = named(self.m, "mirrored", tick >= steps // 2)
            address = named(self.m, "address", Mux(mirrored, steps - 1 - tick, tick), len(tick))
        entries = self._tables(address, half)
        if self.lanes == 1 and is_power_of_two(self.n):
            return [entries[0] ^ mirrored.replicate(self.width)]
        words = [
            Mux(mirrored, self.n - 1 - far, near)[: self.width]
            for near, far in zip(entries, entries[::-1], strict=True)
        ]
        return [word if self.lanes == 1 else self._named("unfolded", lane, word) for lane, word in enumerate(words)]

    def _van_der_corput(self, generator: VanDerCorput, lane: int) -> Word:
        index = self.clocks[lane]
        if generator.start:
            index = self._named("index", lane, joined(index) + generator.start, self.width)
        return _inverted(list(index[::-1]), generator.mask)

    def _sobol(self, generator: Sobol, lane: int) -> Word:
        columns, clock = generator.columns(self.width), self.clocks[lane]
        rows = ([clock[k] for k, column in enumerate(columns) if column >> place & 1] for place in range(self.width))
        return _inverted([functools.reduce(xor, row) for row in rows], generator.mask)

    def _network(self, generator: Gates, lane: int) -> Word:
        bits = list(self.clocks[lane])
        for index, gate in enumerate(generator.network, 1):
            fires = functools.reduce(both, (bits[bit] if level else inverse(bits[bit]) for bit, level in gate.controls))
            flipped = xor(bits[gate.target], fires)
            is_gate = not any(bit is ZERO or bit is ONE for bit in (bits[gate.target], fires))
            bits[gate.target] = self._named(str(index), lane, flipped) if is_gate else flipped
        return _inverted([bits[source] for source in generator.wiring(self.width)], generator.mask)

    def _lfsr(self, generator: Lfsr) -> list[Value]:
        taps, seed = generator.register(self.width)
        key = Lfsr(taps, seed, generator.zero)
        if key not in self.registers:
            register = Signal(self.width, init=seed, name="state")
            self.registers[key] = states = [register]
            for lane in range(self.lanes):
                state = states[-1]
                feedback = functools.reduce(operator.xor, (state[tap - 1] for tap in taps))
                if generator.zero:
                    feedback = feedback ^ (state[:-1] == 0) if self.width > 1 else ~feedback
                following = Cat(self._named("feedback", lane, feedback), state[:-1])
                if lane + 1 < self.lanes:
                    states.append(self._named("state", lane + 1, following))
            self._advance(register, following, (1 << self.width) - 1 + generator.zero)
        return self.registers[key]

    def _additive(self, generator: Additive) -> list[Word]:
        total = Signal(self.width, init=generator.start, name="total")

        def ahead(clocks: int) -> Value:
            step = generator.stride(self.n) * clocks % self.n
            back = self.n - step
            return (
                total + step if is_power_of_two(self.n) or not step else Mux(total >= back, total - back, total + step)
            )

        self._advance(total, ahead(self.lanes), self.n)
        return [total, *(self._named("total", lane, ahead(lane), self.width) for lane in range(1, self.lanes))]

    def _halton(self, generator: Halton) -> list[Word]:
        """Builds a Halton sequence from a counter in its base, a table for each digit, and an adder."""
        base, count = generator.base, generator.digits(self.n)
        fraction, weights, overflows = _digit_weights(generator, self.n)
        registers = [
            Signal(range(base), init=generator.start // base**place % base, name=f"digit_{place}")
            for place in range(count)
        ]
        digits: list[Value] = list(registers)
        entries: list[Word] = []
        for lane in range(self.lanes):
            carry, terms = None, []
            for place, digit in enumerate(digits):
                full = digit == base - 1
                stepped = Mux(full, 0, digit + 1)
                following = stepped if carry is None else Mux(carry, stepped, digit)
                if lane + 1 < self.lanes:
                    digits[place] = self._named(f"digit_{place}", lane + 1, following, len(digit))
                else:
                    self._advance(registers[place], following, base**count)
                carry = self._named(f"carry_{place}", lane, full if carry is None else carry & full)
                terms.append(lookup(self.m, self._name(f"weight_{place}", lane), digit, weights[place]))
            width = fraction + self.width + overflows
            total = self._named("sum", lane, functools.reduce(operator.add, terms), width)[fraction:]
            entries.append(Mux(total >= self.n, self.n - 1, total) if overflows else total)
        return entries

    def _logic(self, generator: Logic) -> list[Word]:
        circuit, registers = generator.circuit, registers_of(generator.circuit)
        lanes = unroll(self.m, circuit, registers, [{}] * self.lanes)
        period = self.n if _comes_back(circuit, self.n) else None
        for flop in circuit.flops:
            self._advance(registers[flop.name], lanes[-1][flop.d], period)
        words: list[Word] = [[signals[name] for name in generator.outputs] for signals in lanes]
        return [self._scaled(word, lane) for lane, word in enumerate(words)] if generator.scaled(self.n) else words


def _inverted(bits: list[Value], mask: int) -> Word:
    return [inverse(bit) if mask >> place & 1 else bit for place, bit in enumerate(bits)]


def _comes_back(circuit: Circuit, clocks: int) -> bool:
    """Whether a circuit with no input is in its first state again after so many clocks."""
    first = state = {flop.name: np.bool_(flop.init) for flop in circuit.flops}
    for _ in range(clocks):
        signals = circuit.settle(state, apply_gate)
        state = {flop.name: signals[flop.d] for flop in circuit.flops}
    return state == first


def _digit_weights(generator: Halton, n: int) -> tuple[int, list[list[int]], bool]:
    """The fewest fraction bits that give the sequence exactly, each digit's weights, and whether a sum reaches N."""
    base, count, expected = generator.base, generator.digits(n), generator.values(n).tolist()
    for fraction in range(64):
        for rounded in (round, math.ceil):
            exact = [[Fraction(n * digit, base ** (place + 1)) for digit in range(base)] for place in range(count)]
            if fraction:
                exact[0] = [weight + Fraction(1, 2) for weight in exact[0]]
            weights = [[int(rounded(weight * 2**fraction)) for weight in row] for row in exact]
            sums = [
                sum(row[(t + generator.start) // base**place % base] for place, row in enumerate(weights)) >> fraction
                for t in range(n)
            ]
            if [min(total, n - 1) for total in sums] == expected:
                return fraction, weights, max(sums) >= n
    raise AssertionError("rounding up converges on the exact sums")
