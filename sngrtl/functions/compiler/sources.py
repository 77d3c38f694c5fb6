"""What a compiled circuit reads: its operands' bitstreams, the counter's bits, and words that make constants."""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from sngrtl.functions.compiler.kinds import BIT, HIGH, LOW, MUX, SECOND_PASS, STREAM, ZERO
from sngrtl.functions.compiler.netlist import ChoiceNetlist, Gene, NetlistNode, weighted
from sngrtl.generators.models import Generator, Ramp, word_width
from sngrtl.logic.digits import REST, TOP, Part
from sngrtl.logic.elements import array_of
from sngrtl.problem.keys import MAX_LATENCY
from sngrtl.problem.problem import Problem
from sngrtl.result.result import pinned_generators


@dataclass(frozen=True, eq=False)
class Source:
    """One number sequence."""

    input: str | None
    """The input whose counts are compared with it. A word has none."""
    fixed: Generator | None = None
    """Its generator, unless the search chooses that."""
    is_port: bool = False
    """Whether the bitstreams arrive ready made, and so need no comparators."""


class Bitstream(NamedTuple):
    """The detail of a node that compares an operand's count, or a part of it, with a sequence."""

    operand: str
    source: Source
    part: Part | None


COUNTER = Source(None, Ramp())
ON_A_COPY = "reads a copy of an operand"
"""The label of a form that uses `Sources.on_copies`."""


class Sources:
    """Adds sources to a netlist. A `textbook` circuit has only the usual forms, and reads no counter."""

    def __init__(self, problem: Problem, n: int, textbook: bool, may_use_roms: bool = True) -> None:
        self.netlist, self.n, self.textbook = ChoiceNetlist(), n, textbook
        self.may_use_roms = may_use_roms
        """Whether a generator may be a ROM of quantiles."""
        pinned = pinned_generators(problem, n)
        self.own = {name: Source(name, pinned.get(name), name in problem.stream_ports) for name in problem.inputs}
        """For each input, the sequence that has its name."""
        has_port = any(source.is_port for source in self.own.values())
        self.may_take_two_passes = n <= MAX_LATENCY and not has_port and not textbook
        """A sensor does not repeat its pulses, so a circuit with a stream port for an input takes one pass."""
        self.counted = functools.cache(self._count_ones)
        self._others: dict[tuple[str | None, int | Generator], Source] = {}

    def stream(self, operand: str, source: Source | None = None, part: Part | None = None) -> int:
        return self.netlist.add(STREAM, (), Bitstream(operand, source or self.own[array_of(operand)], part))

    def has_count(self, operand: str) -> bool:
        """Whether the operand arrives as a count, which may be split or compared with any sequence."""
        return not self.own[array_of(operand)].is_port

    def split(self, operand: str, digits: int) -> tuple[list[int], int]:
        """An operand's top binary digits as wires, lowest first, and a bitstream of what is left without them."""
        tops = [self.stream(operand, COUNTER, Part(TOP, digit)) for digit in range(digits, 0, -1)]
        return tops, self.stream(operand, COUNTER if 1 << digits == self.n else None, Part(REST, digits))

    def count(self, operand: str) -> list[int]:
        """The bits of an operand's count, lowest first, where N is a power of two."""
        tops, is_n = self.split(operand, word_width(self.n))
        return [*(self.netlist.both(top, is_n ^ 1) for top in tops), is_n]

    def other(self, name: str | None, which: int | Generator) -> Source:
        """A copy of an input, or with no name a word. `which` numbers it, or is the generator that it must have."""
        return self._others.setdefault((name, which), Source(name, None if isinstance(which, int) else which))

    def on_copies(self, literal: int, number: int) -> int:
        """The same logic, on a copy of each operand that can have one."""

        def replacement(node: NetlistNode) -> int | None:
            if node.kind != STREAM:
                return None
            operand, source, part = node.detail
            is_own = source is self.own[array_of(operand)] and not source.is_port
            return self.stream(operand, self.other(source.input, number), part) if is_own else None

        return self.netlist.copied(literal, replacement)

    def bits(self, word: Source) -> list[int]:
        return [self.netlist.add(BIT, (), (place, word)) for place in range(word_width(self.n))]

    def word(self, generator: Generator) -> Source:
        return COUNTER if generator == Ramp() else self.other(None, generator)

    def new_word(self) -> Source:
        return self.other(None, len(self._others))

    def compared(self, word: Source, count: list[int]) -> int:
        """A comparator: `word < count`, for a count whose bits are signals, lowest first."""
        return self.is_below(self.bits(word), count)

    def is_below(self, first: Sequence[int], second: Sequence[int]) -> int:
        """`first < second`, for two numbers whose bits are signals, lowest first."""
        netlist, below = self.netlist, LOW
        for entry, bit in itertools.zip_longest(first, second, fillvalue=LOW):
            below = netlist.mux(entry, netlist.both(bit, below), netlist.either(bit, below))
        return below

    def constant(self, share: float, word: Source | None = None) -> int:
        """A bitstream that is 1 for this share of the cycles."""
        count = round(share * self.n)
        if not 0 < count < self.n:
            return HIGH if count > 0 else LOW
        bits = [count >> place & 1 for place in range(word_width(self.n))]
        return self.compared(word or self.new_word(), bits)

    def select(self, depth: int) -> int:
        """A signal that is 1 half of the time, for the multiplexers at this depth of an adder tree."""
        netlist, ticks = self.netlist, self.bits(COUNTER)
        if self.textbook:
            return self.constant(0.5, self.other(None, -1 - depth))
        signed = [bit ^ inverted for inverted in (0, 1) for bit in ticks]
        first = netlist.choice(Gene(len(signed), ("select", depth), depth % len(ticks)), signed)
        others = [*[LOW] * len(ticks), *ticks]
        return netlist.xor(netlist.choice(Gene(len(others), ("scramble", depth)), others), first)

    @functools.cached_property
    def first_pass(self) -> int:
        """1 for the first N cycles. A circuit that reads this has a latency of N, and so takes a second pass."""
        netlist = self.netlist
        last = netlist.both(*(bit for place, bit in enumerate(self.bits(COUNTER)) if self.n - 1 >> place & 1))
        passed = netlist.flop(LOW)
        netlist.drive(passed, netlist.either(passed, last))
        return netlist.add(SECOND_PASS, [passed ^ 1])

    def _count_ones(self, terms: tuple[tuple[int, int], ...]) -> list[int]:
        """The bits of the number of ones that some bitstreams have in the first pass, each times a whole weight."""
        netlist, most = self.netlist, self.n * sum(weight for _, weight in terms)
        bits = [netlist.flop(LOW) for _ in range(most.bit_length())]
        added = [netlist.both(digit, self.first_pass) for digit in netlist.binary_sum(self._in_turns(terms))]
        for bit, following in zip(bits, netlist.binary_sum([*weighted(added), *weighted(bits)]), strict=False):
            netlist.drive(bit, following)
        return bits

    def _in_turns(self, terms: Sequence[tuple[int, int]]) -> list[tuple[int, int]]:
        """Two terms that never change, such as signs, take turns at twice their weight: a multiplexer for an adder."""
        netlist, wires, others = self.netlist, list[tuple[int, int]](), list[tuple[int, int]]()
        for literal, weight in terms:
            nodes = (netlist.nodes[number] for number in netlist.cone([literal]))
            leaves = (node for node in nodes if node.kind not in (MUX, ZERO))
            is_wire = all(node.kind == STREAM and node.detail.source is COUNTER for node in leaves)
            (wires if is_wire else others).append((literal, weight))
        for tick in self.bits(COUNTER)[: (self.n & -self.n).bit_length() - 1]:
            waiting: dict[int, int] = {}
            paired = []
            for literal, weight in wires:
                if weight in waiting:
                    paired.append((netlist.mux(tick, waiting.pop(weight), literal), 2 * weight))
                else:
                    waiting[weight] = literal
            wires, others = paired, [*others, *((literal, weight) for weight, literal in waiting.items())]
        return [*others, *wires]
