"""A clocked circuit as a graph of AND gates and inverters, which is what the prover takes.

A *literal* is twice a node's number, plus 1 if it is inverted. Node 0 is false, so the literals 0 and 1 are constants.
"""

import functools
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

Words = NDArray[np.uint64]
"""Each bit of a word belongs to another run."""
ALL = ~np.uint64(0)


@dataclass
class Graph:
    gates: list[tuple[int, int] | None] = field(default_factory=lambda: [None])
    """For each node, the literals that it is the AND of, which come before it. None for any other node."""
    inputs: list[int] = field(default_factory=list)
    registers: dict[int, int] = field(default_factory=dict)
    """For each register, which starts at 0, its next value."""
    states: list[int] = field(default_factory=list)
    """The design's own flip-flops."""
    ports: dict[str, list[int]] = field(default_factory=dict)
    _known: dict[tuple[int, int], int] = field(default_factory=dict)

    def node(self) -> int:
        self.gates.append(None)
        return 2 * len(self.gates) - 2

    def free(self) -> int:
        self.inputs.append(self.node())
        return self.inputs[-1]

    def both(self, a: int, b: int) -> int:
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
        return self.both(a ^ 1, b ^ 1) ^ 1

    def any(self, literals: Iterable[int]) -> int:
        return functools.reduce(self.either, literals, 0)

    def choose(self, select: int, one: int, zero: int) -> int:
        return one if one == zero else self.either(self.both(select, one), self.both(select ^ 1, zero))

    def differ(self, a: int, b: int) -> int:
        return self.choose(a, b ^ 1, b)

    def lookup(self, address: Sequence[int], bits: Sequence[int]) -> int:
        """`bits[address]`, where `bits` has an entry for every address."""
        for select in address:
            bits = [self.choose(select, one, zero) for zero, one in zip(bits[::2], bits[1::2], strict=True)]
        return bits[0]

    def cone(self, literals: Iterable[int], across_clocks: bool = True) -> set[int]:
        """The plain literals of all nodes that `literals` depend on."""
        found, pending = {0}, list(literals)
        while pending:
            literal = pending.pop() & ~1
            if literal not in found:
                found.add(literal)
                pending += self.gates[literal >> 1] or [self.registers.get(literal, 0) * across_clocks]
        return found

    def copy(self, literal: int, target: "Graph", made: dict[int, int], same: Mapping[int, int] | None = None) -> int:
        """`literal` in `target`. `made` holds the nodes that are there already, and any other source becomes free.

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
        sources, following = np.array([0, *self.inputs, *self.registers]), np.array([*self.registers.values()])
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
