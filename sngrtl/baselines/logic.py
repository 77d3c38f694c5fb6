"""Gates and flip-flops, built bit by bit.

A baseline is not written in Amaranth, as our designs are, because it has to be as small as it can be: Yosys builds
`+` for speed, our printer resets every register, and a search needs the size of thousands of designs.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

_GATE, _FLIP_FLOP = 4.7, 16
"""In transistors. A gate has its share of the inverters."""
_CHAIN = 12
"""A longer column of adders starts with a tree, or it would be too slow."""


@dataclass(frozen=True, slots=True)
class Bit:
    logic: "Logic"
    literal: int
    """Twice its node, and one more if it is inverted. Node 0 is the constant 0."""

    def __invert__(self) -> "Bit":
        return Bit(self.logic, self.literal ^ 1)

    def __and__(self, other: "Bit") -> "Bit":
        return Bit(self.logic, self.logic.conjoin(self.literal, other.literal))

    def __or__(self, other: "Bit") -> "Bit":
        return ~(~self & ~other)

    def __xor__(self, other: "Bit") -> "Bit":
        return (self | other) & ~(self & other)

    def choose(self, one: "Bit", zero: "Bit") -> "Bit":
        if one == zero:
            return one
        if one.literal == 1:
            return self | zero
        return ~self | one if zero.literal == 1 else self & one | ~self & zero


Word = list[Bit]
"""From the lowest bit."""


class Logic:
    """AND gates and inversions. Equal gates are one, and what no output needs is left out."""

    def __init__(self, chained: bool = True) -> None:
        """Adders are joined in chains or in trees. Either may map to a twentieth less than the other."""
        self.chained = chained
        self.zero, self.one = Bit(self, 0), Bit(self, 1)
        self.inputs: dict[str, Word] = {}
        self.outputs: dict[str, Word] = {}
        self._gates: list[tuple[int, ...]] = [()]
        self._known: dict[tuple[int, int], int] = {}
        self._following: dict[int, int] = {}

    def conjoin(self, a: int, b: int) -> int:
        pair = a, b = (a, b) if a < b else (b, a)
        if a == 0 or a ^ b == 1:
            return 0
        if a in (1, b):
            return b
        if pair not in self._known:
            self._known[pair] = 2 * len(self._gates)
            self._gates.append(pair)
        return self._known[pair]

    def constant(self, value: int) -> Bit:
        return Bit(self, value & 1)

    def any(self, bits: Iterable[Bit]) -> Bit:
        found = self.zero
        for bit in bits:
            found |= bit
        return found

    def port(self, name: str, width: int) -> Word:
        self.inputs[name] = self.state(width)
        return self.inputs[name]

    def state(self, width: int) -> Word:
        """Flip-flops, for `store` to drive."""
        self._gates += [()] * width
        return [Bit(self, 2 * node) for node in range(len(self._gates) - width, len(self._gates))]

    def store(self, state: Word, following: Word) -> None:
        self._following |= {bit.literal >> 1: value.literal for bit, value in zip(state, following, strict=True)}

    def registered(self, word: Word) -> Word:
        """A constant needs no flip-flop."""
        varying = list(dict.fromkeys(bit for bit in word if bit.literal > 1))
        state = self.state(len(varying))
        self.store(state, varying)
        return [state[varying.index(bit)] if bit in varying else bit for bit in word]

    def look_up(self, address: Word, entries: Sequence[Bit | None]) -> Bit:
        """None is an entry that is never read."""
        for bit in address:
            entries = [
                bit.choose(one, zero) if one and zero else one or zero
                for zero, one in zip(entries[::2], entries[1::2], strict=True)
            ]
        return entries[0] or self.zero

    def table(self, address: Word, entries: Sequence[int], width: int) -> Word:
        return [self.look_up(address, [self.constant(entry >> place) for entry in entries]) for place in range(width)]

    def add(self, terms: Iterable[tuple[Bit, int]], constant: int, width: int) -> Word:
        """The low bits of `constant` plus each bit times its factor, by the fewest full adders."""
        columns: list[Word] = [[] for _ in range(width + 1)]
        for bit, factor in terms:
            if bit.literal <= 1:
                constant += factor * bit.literal
                continue
            for place, sign in signed_digits(factor):
                columns[min(place, width)].append(bit if sign > 0 else ~bit)
                constant -= (sign < 0) << place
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
        """`[bit, row]`, for bits that depend on no flip-flop."""
        values = {0: np.zeros(len(next(iter(ports.values()))), np.bool_)}
        for name, word in self.inputs.items():
            values |= {bit.literal >> 1: ports[name] >> place & 1 == 1 for place, bit in enumerate(word)}

        def read(literal: int) -> NDArray[np.bool_]:
            return ~values[literal >> 1] if literal & 1 else values[literal >> 1]

        for node in self._needed(bits):
            if self._gates[node]:
                values[node] = read(self._gates[node][0]) & read(self._gates[node][1])
        return np.array([read(bit.literal) for bit in bits]).reshape(len(bits), len(values[0]))

    def estimate(self) -> float:
        """Of the transistors. It picks the few designs that Yosys then measures."""
        nodes = self._needed(bit for word in self.outputs.values() for bit in word)
        return sum(_GATE if self._gates[node] else _FLIP_FLOP * (node in self._following) for node in nodes)

    def verilog(self, name: str) -> str:
        nodes = self._needed(bit for word in self.outputs.values() for bit in word)
        names = {0: "1'b0"} | {node: f"_{node}" for node in nodes if node}
        for port, word in self.inputs.items():
            names |= {bit.literal >> 1: f"{port}[{place}]" for place, bit in enumerate(word)}

        def text(literal: int) -> str:
            return "~" * (literal & 1) + names[literal >> 1]

        sides = (("input", self.inputs), ("output", self.outputs))
        ports = [f"{side} [{len(word) - 1}:0] {port}" for side, words in sides for port, word in words.items()]
        flops = [node for node in nodes if node in self._following]
        lines = [f"reg _{node};" for node in flops]
        lines += [f"wire _{node} = {' & '.join(map(text, self._gates[node]))};" for node in nodes if self._gates[node]]
        lines += [f"always @(posedge clk) _{node} <= {text(self._following[node])};" for node in flops]
        for port, word in self.outputs.items():
            lines.append(f"assign {port} = {{{', '.join(text(bit.literal) for bit in reversed(word))}}};")
        return "\n    ".join([f"module {name} (input clk, {', '.join(ports)});", *lines]) + "\nendmodule\n"

    def _full_adder(self, a: Bit, b: Bit, c: Bit, carries: Word) -> Bit:
        half = a ^ b
        if c.literal <= 1:
            carry = a | b if c.literal else a & b
        else:
            carry = (a | b) & (~half | c) if self.chained else a & b | half & c
        carries += [carry] * (carry != self.zero)
        return half ^ c

    def _needed(self, bits: Iterable[Bit]) -> list[int]:
        """Each gate after those that it reads."""
        found, pending = set(), [bit.literal for bit in bits]
        while pending:
            node = pending.pop() >> 1
            if node not in found:
                found.add(node)
                pending += [self._following[node]] if node in self._following else self._gates[node]
        return sorted(found)


def signed_digits(number: int) -> list[tuple[int, int]]:
    """The fewest (place, sign) whose powers of two add up to `number`."""
    digits, place = [], 0
    while number:
        if number & 1:
            digits.append((place, 2 - number % 4))
            number -= digits[-1][1]
        number, place = number >> 1, place + 1
    return digits
