"""A netlist with choices: one graph that holds every circuit that the search may build.

A *literal* is twice a node's number, plus 1 if it is inverted, as in an and-inverter graph. Every gate is a
multiplexer, and equal gates are made once (structural hashing). A *choice* node passes on one of its inputs, and its
*gene* says which. Nodes read lower numbers only, except for a flip-flop's D input.
"""

import functools
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from sngrtl.functions.compiler.kinds import CHOICE, FLOP, HIGH, LOW, MUX, STREAM, WIRE, ZERO
from sngrtl.functions.compiler.values import Value
from sngrtl.logic.elements import Index
from sngrtl.logic.reach import reachable
from sngrtl.problem.ranges import Range

FINE = "|fine"
"""Marks the label of a form that pays only together with others like it, so some runs start with all of them."""
FORMULAS = "equivalent formulas"
"""The family of the gene that chooses among them."""


class NetlistNode(NamedTuple):
    """Its `inputs` and `detail` depend on the kind.

    | Kind | Inputs | Detail |
    | MUX | select, when one, when zero | |
    | FLOP | initial value, D | |
    | CHOICE | the alternatives | the `Gene` |
    | STREAM | | the `Bitstream` |
    | BIT | | the place of a bit, and the `Source` whose entry has it |
    | WIRE | one | a `Block` or a `Shift` |
    | SECOND_PASS | one | none: a circuit that has this node runs N cycles before its output is counted |
    """

    kind: int
    inputs: tuple[int, ...] = ()
    detail: Any = None


class Block(NamedTuple):
    """The detail of a wire that is a block's output."""

    name: str | None
    """The formula's own, if it has one."""
    operation: str
    range: Range
    form: str = ""
    value: Value | None = None
    """What the bitstream stands for."""


class Shift(NamedTuple):
    """The detail of a wire that is the literal `base`, built again at an offset in the window."""

    base: int
    offset: Index


@dataclass(frozen=True, eq=False)
class Gene:
    size: int
    family: Hashable
    """The genes of one family choose among like things, so one move of the search may set them all."""
    default: int = 0
    labels: tuple[str, ...] = ()
    """If the gene chooses a block's form, what the report calls each."""
    ordered: bool = False
    """Whether neighbouring alternatives are alike."""


class ChoiceNetlist:
    def __init__(self) -> None:
        self.nodes = [NetlistNode(ZERO)]
        self._numbers: dict[NetlistNode, int] = {}
        self._steady = {0}
        self._delayed: dict[int, int] = {}

    def add(self, kind: int, inputs: Sequence[int] = (), detail: Any = None) -> int:
        node = NetlistNode(kind, tuple(inputs), detail)
        if node not in self._numbers:
            self._numbers[node] = len(self.nodes)
            if kind != STREAM and all(map(self.is_steady, inputs)):
                self._steady.add(len(self.nodes))
            self.nodes.append(node)
        return 2 * self._numbers[node]

    def is_steady(self, literal: int) -> bool:
        """Whether the signal is known to be the same for all operands."""
        return literal >> 1 in self._steady

    def mux(self, select: int, one: int, zero: int) -> int:
        if select & 1:
            select, one, zero = select ^ 1, zero, one
        one = {select: HIGH, select ^ 1: LOW}.get(one, one)
        zero = {select: LOW, select ^ 1: HIGH}.get(zero, zero)
        if select == LOW or one == zero:
            return zero
        if {one, zero} == {LOW, HIGH}:
            return select ^ zero
        if zero & 1:
            return self.add(MUX, (select, one ^ 1, zero ^ 1)) ^ 1
        return self.add(MUX, (select, one, zero))

    def both(self, *literals: int) -> int:
        return functools.reduce(lambda first, second: self.mux(first, second, LOW), literals, HIGH)

    def either(self, first: int, second: int) -> int:
        return self.mux(first, HIGH, second)

    def xor(self, first: int, second: int) -> int:
        return self.mux(first, second ^ 1, second)

    def full_adder(self, first: int, second: int, third: int) -> tuple[int, int]:
        """The sum and the carry."""
        differ = self.xor(first, second)
        return self.xor(differ, third), self.mux(differ, third, first)

    def binary_sum(self, terms: Sequence[tuple[int, int]]) -> list[int]:
        """A parallel counter: the bits of a sum of literals that have whole weights, lowest first."""
        digits, column = [], list[int]()
        for place in range(sum(weight for _, weight in terms).bit_length()):
            column += [literal for literal, weight in terms if weight >> place & 1]
            carries = []
            while len(column) > 1:
                total, carry = self.full_adder(*[*column, LOW][:3])
                column = [*column[3:], total]
                carries.append(carry)
            digits.append(column[0] if column else LOW)
            column = carries
        return digits

    def table(self, signals: Sequence[int], outputs: Sequence[int | None]) -> int:
        """The literal that the signals select, lowest bit first. Where it is None, or past the end, any will do."""
        if not signals:
            return (outputs[0] if outputs else None) or LOW
        half = 1 << len(signals) - 1
        padded = [*outputs, *[None] * (2 * half - len(outputs))]
        pairs = list(zip(padded[:half], padded[half:], strict=True))
        if all(low is None or high is None or low == high for low, high in pairs):
            return self.table(signals[:-1], [high if low is None else low for low, high in pairs])
        return self.mux(signals[-1], self.table(signals[:-1], padded[half:]), self.table(signals[:-1], padded[:half]))

    def flop(self, initial: int) -> int:
        """A flip-flop, which `drive` must complete."""
        self.nodes.append(NetlistNode(FLOP, (initial,)))
        return 2 * len(self.nodes) - 2

    def drive(self, flop: int, following: int) -> None:
        self.nodes[flop >> 1] = NetlistNode(FLOP, (self.nodes[flop >> 1].inputs[0], following))

    def register(self, codes: Sequence[int], default: int, family: str) -> list[int]:
        """The flip-flops of a state machine, lowest bit first. The search chooses the code at which they start."""
        gene = Gene(len(codes), (family, len(codes)), default, ordered=True)
        bits = range(max(codes).bit_length())
        return [self.flop(self.choice(gene, [code >> bit & 1 for code in codes])) for bit in bits]

    def delayed(self, literal: int, cycles: int = 1) -> int:
        for _ in range(cycles):
            if literal not in self._delayed:
                (self._delayed[literal],) = self.register([0, 1], 0, "delay")
                self.drive(self._delayed[literal], literal)
            literal = self._delayed[literal]
        return literal

    def choice(self, gene: Gene, literals: Sequence[int]) -> int:
        return literals[0] if len(set(literals)) == 1 else self.add(CHOICE, literals, gene)

    def choose(self, forms: Mapping[str, int]) -> int:
        """One of several forms, each under its label. The first is the default."""
        return self.choose_all({label: [literal] for label, literal in forms.items()})[0]

    def choose_all(self, forms: Mapping[str, Sequence[int]], family: str | None = None) -> list[int]:
        """As `choose`, for forms that have several outputs."""
        distinct: dict[tuple[int, ...], str] = {}
        for label, literals in forms.items():
            distinct.setdefault(tuple(literals), label)
        labels = tuple(distinct.values())
        gene = Gene(len(labels), family or labels, labels=labels)
        return [self.choice(gene, alternatives) for alternatives in zip(*distinct, strict=True)]

    def block(self, literal: int, block: Block) -> int:
        """Marks a literal as a block's output, unless it has no logic of its own."""
        is_plain = literal <= HIGH or self.nodes[literal >> 1].kind in (STREAM, WIRE)
        return literal if is_plain else self.add(WIRE, [literal], block)

    def cone(self, roots: Iterable[int], inputs_of: Callable[[NetlistNode], Iterable[int]] | None = None) -> list[int]:
        """The numbers of the nodes that the literals depend on, in order. `inputs_of` says which inputs to follow."""

        def read_by(number: int) -> list[int]:
            node = self.nodes[number]
            return [literal >> 1 for literal in (inputs_of(node) if inputs_of else node.inputs)]

        return sorted(reachable((literal >> 1 for literal in roots), read_by))

    def copied(self, root: int, replacement: Callable[[NetlistNode], int | None]) -> int:
        """The logic of `root` again, with the same genes, on the literals that `replacement` gives for some nodes."""
        new: dict[int, int] = {}
        readers: dict[int, list[int]] = {}
        for number in self.cone([root], lambda node: node.inputs if replacement(node) is None else ()):
            if (literal := replacement(self.nodes[number])) is not None:
                new[number] = literal
                continue
            for read in self.nodes[number].inputs:
                readers.setdefault(read >> 1, []).append(number)
        changed = set(reachable(new, lambda number: readers.get(number, ()))).difference(new)

        def moved(literal: int) -> int:
            return new.get(literal >> 1, literal & -2) ^ literal & 1

        for number in sorted(changed):
            kind, inputs, detail = self.nodes[number]
            if kind == FLOP:
                new[number] = self.flop(inputs[0])
            elif kind == WIRE:
                new[number] = moved(inputs[0])
            else:
                new[number] = self.add(kind, [moved(literal) for literal in inputs], detail)
        for number in changed:
            if self.nodes[number].kind == FLOP:
                self.drive(new[number], moved(self.nodes[number].inputs[1]))
        return moved(root)


def weighted(bits: Iterable[int]) -> list[tuple[int, int]]:
    """A number's bits, lowest first, as terms for `binary_sum`."""
    return [(bit, 1 << place) for place, bit in enumerate(bits)]
