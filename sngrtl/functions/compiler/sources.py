"""What a compiled circuit reads: its operands' bitstreams, the counter's bits, and words that make constants."""

import functools
from dataclasses import dataclass

from sngrtl.functions.compiler.kinds import BIT, HIGH, LOW, SECOND_PASS, STREAM
from sngrtl.functions.compiler.netlist import ChoiceNetlist, Gene, NetlistNode
from sngrtl.generators.models import Generator, Ramp, word_width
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


COUNTER = Source(None, Ramp())
ON_A_COPY = "reads a copy of an operand"
"""The label of a form that uses `Sources.on_copies`."""


class Sources:
    """Adds sources to a netlist. A `textbook` circuit has only the usual forms, and reads no counter."""

    def __init__(self, problem: Problem, n: int, textbook: bool) -> None:
        self.netlist, self.n, self.textbook = ChoiceNetlist(), n, textbook
        pinned = pinned_generators(problem, n)
        self.own = {name: Source(name, pinned.get(name), name in problem.stream_ports) for name in problem.inputs}
        """For each input, the sequence that has its name."""
        has_port = any(source.is_port for source in self.own.values())
        self.may_take_two_passes = n <= MAX_LATENCY and not has_port and not textbook
        """A sensor does not repeat its pulses, so a circuit with a stream port for an input takes one pass."""
        self._others: dict[tuple[str | None, int | Generator], Source] = {}

    def stream(self, operand: str, source: Source | None = None) -> int:
        return self.netlist.add(STREAM, (), (operand, source or self.own[array_of(operand)]))

    def other(self, name: str | None, which: int | Generator) -> Source:
        """A copy of an input, or with no name a word. `which` numbers it, or is the generator that it must have."""
        return self._others.setdefault((name, which), Source(name, None if isinstance(which, int) else which))

    def on_copies(self, literal: int, number: int) -> int:
        """The same logic, on a copy of each operand that can have one."""

        def replacement(node: NetlistNode) -> int | None:
            if node.kind != STREAM:
                return None
            operand, source = node.detail
            is_own = source is self.own[source.input] and not source.is_port
            return self.stream(operand, self.other(source.input, number)) if is_own else None

        return self.netlist.copied(literal, replacement)

    def bits(self, word: Source) -> list[int]:
        return [self.netlist.add(BIT, (), (place, word)) for place in range(word_width(self.n))]

    def new_word(self) -> Source:
        return self.other(None, len(self._others))

    def compared(self, word: Source, count: list[int]) -> int:
        """A comparator: `word < count`, for a count whose bits are signals, lowest first."""
        netlist, below = self.netlist, LOW
        for entry, bit in zip([*self.bits(word), LOW], count, strict=False):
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

    def counted(self, literal: int) -> list[int]:
        """The bits of the number of ones that a bitstream has in the first pass."""
        netlist, bits = self.netlist, []
        carry = netlist.both(literal, self.first_pass)
        for _ in range(self.n.bit_length()):
            bits.append(bit := netlist.flop(LOW))
            netlist.drive(bit, netlist.xor(bit, carry))
            carry = netlist.both(bit, carry)
        return bits
