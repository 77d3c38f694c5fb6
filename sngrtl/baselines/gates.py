"""A baseline's gates and flip-flops: words, adders and tables on an and-inverter graph (AIG).

A baseline is not written in Amaranth, as our designs are, because it has to be as small as it can be: Yosys builds
`+` for speed, our printer resets every register, and a search needs the size of thousands of designs.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sngrtl.logic.aig import Bit as Bit
from sngrtl.logic.aig import Graph

_GATE, _FLIP_FLOP = 4.7, 16
"""The transistors of each. A gate has its share of the inverters."""
_CHAIN = 12
"""A longer column of adders starts with a tree, or it would be too slow."""

Word = list[Bit]
"""A word's bits are listed from the lowest."""
Heap = list[tuple[Bit, int]]
"""Bits that are added, each with its column."""


class Logic:
    """A module that is being built. What no output needs is left out of its size and its Verilog."""

    def __init__(self, chained: bool = True) -> None:
        """Adders are joined in chains or in trees. Either may map to a twentieth less than the other."""
        self.chained, self.graph = chained, Graph()
        self.zero, self.one = self.constant(0), self.constant(1)
        self.inputs: dict[str, Word] = {}
        self.outputs: dict[str, Word] = {}

    def constant(self, value: int) -> Bit:
        """The lowest bit of `value`."""
        return Bit(self.graph, value & 1)

    def constants(self, value: int, width: int) -> Word:
        """The low bits of `value`."""
        return [self.constant(value >> place) for place in range(width)]

    def chosen(self, select: Bit, one: Sequence[Bit], zero: Sequence[Bit]) -> Word:
        """A multiplexer of two words."""
        return [select.choose(a, b) for a, b in zip(one, zero, strict=True)]

    def any(self, bits: Iterable[Bit]) -> Bit:
        return Bit(self.graph, self.graph.any(bit.literal for bit in bits))

    def port(self, name: str, width: int) -> Word:
        self.inputs[name] = [Bit(self.graph, self.graph.free()) for _ in range(width)]
        return self.inputs[name]

    def state(self, width: int) -> Word:
        """New flip-flops, which `store` must drive. They have no reset."""
        return [Bit(self.graph, self.graph.node()) for _ in range(width)]

    def store(self, state: Sequence[Bit], following: Sequence[Bit]) -> None:
        self.graph.registers |= {bit.literal: value.literal for bit, value in zip(state, following, strict=True)}

    def registered(self, word: Sequence[Bit]) -> Word:
        """The word one clock later."""
        return self.held(word, self.one)

    def held(self, word: Sequence[Bit], enable: Bit) -> Word:
        """A register that takes the word while `enable` is 1. A constant needs no flip-flop. Equal bits share one."""
        varying = list(dict.fromkeys(bit for bit in word if not bit.is_constant))
        state = self.state(len(varying))
        self.store(state, self.chosen(enable, varying, state))
        return [state[varying.index(bit)] if bit in varying else bit for bit in word]

    def overwritten(self, flip_flop: Bit, value: Bit, enable: Bit) -> Bit:
        """Gives a flip-flop a second use: it takes `value` while `enable` is 1."""
        self.store([flip_flop], [enable.choose(value, Bit(self.graph, self.graph.registers[flip_flop.literal]))])
        return flip_flop

    def look_up(self, address: Word, entries: Sequence[Bit | None]) -> Bit:
        """`entries[address]`, where None is an entry that is never read."""
        literals = [None if entry is None else entry.literal for entry in entries]
        return Bit(self.graph, self.graph.lookup([bit.literal for bit in address], literals))

    def table(self, address: Word, entries: Sequence[int | None], width: int) -> Word:
        """A ROM, as logic. None is an entry that is never read."""
        selects = [bit.literal for bit in address]
        columns = ([None if entry is None else entry >> place & 1 for entry in entries] for place in range(width))
        return [Bit(self.graph, self.graph.lookup(selects, column)) for column in columns]

    def add(self, terms: Iterable[tuple[Bit, int]], constant: int, width: int) -> Word:
        """The low bits of `constant` plus each bit times its factor, by column compression with full adders."""
        columns: list[Word] = [[] for _ in range(width + 1)]
        heap, constant = heap_of(terms, constant)
        for bit, place in heap:
            columns[min(place, width)].append(bit)
        total = []
        for place, column in enumerate(columns[:width]):
            carries = columns[place + 1]
            while len(column) > (_CHAIN if self.chained else 2):
                column.append(self._full_adder(column.pop(0), column.pop(0), column.pop(0), carries))
            running, *bits = column or [self.zero]
            while len(bits) > 1:
                running = self._full_adder(bits.pop(0), bits.pop(0), running, carries)
            total.append(self._full_adder(running, self.any(bits), self.constant(constant >> place), carries))
        return total

    def evaluate(self, bits: Word, ports: Mapping[str, NDArray[Any]]) -> NDArray[np.bool_]:
        """The values `[bit, row]` of bits that depend on no flip-flop, given each port's value in each row."""
        values = {0: np.zeros(len(next(iter(ports.values()))), np.bool_)}
        for name, word in self.inputs.items():
            values |= {bit.literal: ports[name] >> place & 1 == 1 for place, bit in enumerate(word)}

        def read(literal: int) -> NDArray[np.bool_]:
            return ~values[literal ^ 1] if literal & 1 else values[literal]

        for literal in sorted(self.graph.cone(bit.literal for bit in bits)):
            if gate := self.graph.gates[literal >> 1]:
                values[literal] = read(gate[0]) & read(gate[1])
        return np.array([read(bit.literal) for bit in bits]).reshape(len(bits), len(values[0]))

    def reads_ports(self, bits: Iterable[Bit]) -> bool:
        """Whether any of these bits depends on an input within one clock."""
        return not self.graph.cone((bit.literal for bit in bits), across_clocks=False).isdisjoint(self.graph.inputs)

    def needed(self) -> tuple[list[int], list[int]]:
        """The literals of the gates and of the flip-flops that the outputs need. A gate follows those that it reads."""
        cone = sorted(self.graph.cone(bit.literal for word in self.outputs.values() for bit in word))
        gates = [literal for literal in cone if self.graph.gates[literal >> 1]]
        return gates, [literal for literal in cone if literal in self.graph.registers]

    def estimate(self) -> float:
        """An estimate of the transistors. It picks the few designs that Yosys then measures."""
        gates, flip_flops = self.needed()
        return _GATE * len(gates) + _FLIP_FLOP * len(flip_flops)

    def _full_adder(self, a: Bit, b: Bit, c: Bit, carries: Word) -> Bit:
        """Returns the sum, and appends the carry to `carries`."""
        half = a ^ b
        if c.is_constant:
            carry = a | b if c.literal else a & b
        else:
            carry = (a | b) & (~half | c) if self.chained else a & b | half & c
        if carry != self.zero:
            carries.append(carry)
        return half ^ c


def places_of(word: Word) -> list[tuple[Bit, int]]:
    """An unsigned word as terms of a sum."""
    return [(bit, 1 << place) for place, bit in enumerate(word)]


def heap_of(terms: Iterable[tuple[Bit, int]], constant: int) -> tuple[Heap, int]:
    """The bits to add, and the constant, for `constant` plus each bit times its factor."""
    heap = []
    for bit, factor in terms:
        if bit.is_constant:
            constant += factor * bit.literal
            continue
        for place, sign in signed_digits(factor):
            heap.append((bit if sign > 0 else ~bit, place))
            if sign < 0:  # to subtract a bit, add its inverse and subtract 1
                constant -= 1 << place
    return heap, constant


def signed_digits(number: int) -> list[tuple[int, int]]:
    """The canonical signed digits (CSD) of `number`: the fewest (place, sign) whose powers of two add up to it."""
    digits, place = [], 0
    while number:
        if number & 1:
            digits.append((place, 2 - number % 4))
            number -= digits[-1][1]
        number, place = number >> 1, place + 1
    return digits
