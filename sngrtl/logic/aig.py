"""An and-inverter graph (AIG) with registers and structural hashing.

The prover builds its miter in one, and the binary baselines are built in one, gate by gate. A *literal* is twice a
node's number, plus 1 if it is inverted. Node 0 is false, so the literals 0 and 1 are constants. `Bit` wraps a literal,
so that logic can be written with Python's operators.
"""

import functools
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

Words = NDArray[np.uint64]
"""The simulator is bit-parallel: each bit of a word belongs to another run."""
ALL = ~np.uint64(0)


@dataclass
class Graph:
    gates: list[tuple[int, int] | None] = field(default_factory=lambda: [None])
    """For each AND gate, its two literals, which come before it. The constant, inputs and registers have None."""
    inputs: list[int] = field(default_factory=list)
    registers: dict[int, int] = field(default_factory=dict)
    """For each register's literal, the literal of its next value. A register starts at 0."""
    states: list[int] = field(default_factory=list)
    """The literals of the flip-flops of the design that is being proved."""
    ports: dict[str, list[int]] = field(default_factory=dict)
    """The literals of each named signal, from its lowest bit."""
    _known: dict[tuple[int, int], int] = field(default_factory=dict)
    """The structural hash table: each pair of literals has at most one gate."""

    def node(self) -> int:
        """A new node that is not a gate. The caller makes it an input or a register."""
        self.gates.append(None)
        return 2 * len(self.gates) - 2

    def free(self) -> int:
        """A new primary input."""
        self.inputs.append(self.node())
        return self.inputs[-1]

    def both(self, a: int, b: int) -> int:
        """The AND of two literals. Constants are propagated, and an equal gate is reused."""
        if a > b:
            a, b = b, a
        if a == 0 or a == b ^ 1:
            return 0
        if a in (1, b):
            return b
        if (a, b) not in self._known:
            self._known[a, b] = 2 * len(self.gates)
            self.gates.append((a, b))
        return self._known[a, b]

    def either(self, a: int, b: int) -> int:
        """The OR of two literals."""
        return self.both(a ^ 1, b ^ 1) ^ 1

    def any(self, literals: Iterable[int]) -> int:
        return functools.reduce(self.either, literals, 0)

    def choose(self, select: int, one: int, zero: int) -> int:
        """A multiplexer, which gives `one` while `select` is 1."""
        if one == zero:
            return one
        if one == 1:
            return self.either(select, zero)
        if zero == 1:
            return self.either(select ^ 1, one)
        return self.either(self.both(select, one), self.both(select ^ 1, zero))

    def xor(self, a: int, b: int) -> int:
        return self.choose(a, b ^ 1, b)

    def lookup(self, address: Sequence[int], bits: Sequence[int | None]) -> int:
        """`bits[address]`, as a multiplexer tree. There is an entry for every address, and None is a don't-care.

        Equal subtrees are one, so a table of constants becomes its binary decision diagram (BDD).
        """

        def merged(select: int, one: int | None, zero: int | None) -> int | None:
            if one is None or zero is None:
                return zero if one is None else one
            return self.choose(select, one, zero)

        for select in address:
            bits = [merged(select, one, zero) for zero, one in zip(bits[::2], bits[1::2], strict=True)]
        return bits[0] or 0

    def cone(self, literals: Iterable[int], across_clocks: bool = True) -> set[int]:
        """The cone of influence: the plain literals of all nodes that `literals` depend on."""
        found, pending = {0}, list(literals)
        while pending:
            literal = pending.pop() & ~1
            if literal in found:
                continue
            found.add(literal)
            if gate := self.gates[literal >> 1]:
                pending += gate
            elif across_clocks and literal in self.registers:
                pending.append(self.registers[literal])
        return found

    def copy(self, literal: int, target: "Graph", made: dict[int, int], same: Mapping[int, int] | None = None) -> int:
        """Copies the logic of `literal` into `target`, and returns its literal there.

        `made` holds the nodes that are there already. Any other input or register becomes an input of `target`.
        `same` gives, for some nodes, the literal to copy in their place.
        """
        made.setdefault(0, 0)
        pending = [literal & ~1]
        while pending:
            node = pending[-1]
            args = (same[node], 1) if same and node in same else self.gates[node >> 1]
            if node in made:
                pending.pop()
            elif args is None:
                made[node] = target.free()
            elif missing := [arg & ~1 for arg in args if arg & ~1 not in made]:
                pending += missing
            else:
                made[node] = target.both(*(made[arg & ~1] ^ arg & 1 for arg in args))
        return made[literal & ~1] ^ literal & 1

    def simulator(self) -> Callable[[Words], Words]:
        """A function that takes a word for each input, returns one for each literal, and moves on by a clock."""
        depth, levels = [0] * len(self.gates), defaultdict(list)
        for node, gate in enumerate(self.gates):
            if gate:
                depth[node] = 1 + max(depth[gate[0] >> 1], depth[gate[1] >> 1])
                levels[depth[node]].append((2 * node, 2 * node + 1, *gate))
        layers = [np.array(levels[level]).T.copy() for level in sorted(levels)]
        sources = np.array([0, *self.inputs, *self.registers])
        following = np.array([*self.registers.values()], np.int64)
        values = np.zeros(2 * len(self.gates), np.uint64)  # with every literal at 0, so is every register

        def clock(inputs: Words) -> Words:
            words = np.concatenate([values[:1], inputs, values[following]])
            values[sources], values[sources + 1] = words, ~words
            for plain, inverted, a, b in layers:
                values[plain] = words = values[a] & values[b]
                values[inverted] = ~words
            return values

        return clock

    def to_blif(self, outputs: Sequence[int]) -> str:
        """The whole graph in the Berkeley Logic Interchange Format, which ABC reads."""

        def cover(literals: Sequence[int], name: str) -> str:
            names = " ".join(f"n{literal >> 1}" for literal in literals)
            return f".names {names} {name}\n{''.join('10'[literal & 1] for literal in literals)} 1"

        lines = [".model graph", ".inputs " + " ".join(f"n{literal >> 1}" for literal in self.inputs)]
        lines += [".outputs " + " ".join(f"o{place}" for place in range(len(outputs))), ".names n0"]
        lines += [cover([literal], f"o{place}") for place, literal in enumerate(outputs)]
        for register, following in self.registers.items():
            lines += [f".latch d{register} n{register >> 1} 0", cover([following], f"d{register}")]
        lines += [cover(gate, f"n{node}") for node, gate in enumerate(self.gates) if gate]
        return "\n".join(lines) + "\n.end\n"


@dataclass(frozen=True, slots=True)
class Bit:
    """A literal with its graph. The operators `~`, `&`, `|` and `^` add gates to that graph."""

    graph: Graph = field(compare=False, repr=False)
    literal: int

    def __invert__(self) -> "Bit":
        return Bit(self.graph, self.literal ^ 1)

    def __and__(self, other: "Bit") -> "Bit":
        return Bit(self.graph, self.graph.both(self.literal, other.literal))

    def __or__(self, other: "Bit") -> "Bit":
        return Bit(self.graph, self.graph.either(self.literal, other.literal))

    def __xor__(self, other: "Bit") -> "Bit":
        """This form contains the AND and the OR of the two bits, which an adder's carry then shares."""
        return (self | other) & ~(self & other)

    def choose(self, one: "Bit", zero: "Bit") -> "Bit":
        return Bit(self.graph, self.graph.choose(self.literal, one.literal, zero.literal))

    @property
    def is_constant(self) -> bool:
        return self.literal <= 1
