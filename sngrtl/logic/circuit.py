"""The gate-level circuit, and the one walk over it that every interpreter shares."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

from sngrtl.logic.digits import Part, part_of
from sngrtl.logic.elements import array_of
from sngrtl.logic.reach import reachable
from sngrtl.support.errors import InputError

MAX_GATES = 20_000
OUTPUT = "z"
"""The name of an output that the user has not named."""
TICK = "tick"
"""The word that every circuit may read: the counter."""

Op = Literal["zero", "one", "wire", "not", "and", "or", "xor", "mux"]
T = TypeVar("T")


@dataclass(frozen=True)
class Gate:
    """`name = op(*args)`. A sub-expression that the user left unnamed has a dot in its name."""

    name: str
    op: Op
    args: tuple[str, ...] = ()


@dataclass(frozen=True)
class Flop:
    name: str
    d: str
    init: int


@dataclass(frozen=True)
class Bit:
    """`word[index]`, one bit of a sequence's entry. A negative index counts from the top, whatever N is."""

    name: str
    word: str
    index: int

    def place(self, n: int) -> int | None:
        """Its place in an entry. None below the lowest bit, where it reads 0."""
        width = (n - 1).bit_length()
        if self.index >= width:
            raise InputError(
                f"the circuit reads {self.name}, and at N={n} the top bit is {self.word}[{width - 1}]: "
                f"use a larger N, or count from the top with {self.word}[-1]"
            )
        return None if self.index < -width else self.index % width


@dataclass(frozen=True)
class Circuit:
    """A synchronous netlist that holds only what its outputs depend on. The gates are in topological order."""

    streams: tuple[str, ...]
    """The bitstreams that it reads. The elements of an array, such as `x[0][1]`, all use the sequence of `x`.

    So do the parts of a count, such as `x@rest1`.
    """
    gates: tuple[Gate, ...]
    flops: tuple[Flop, ...]
    outputs: tuple[str, ...] = (OUTPUT,)
    bits: tuple[Bit, ...] = ()
    copies: tuple[tuple[str, str], ...] = ()
    """For each stream that is a copy or a part, the input, element or constant that it is made from."""
    latency: int = 0
    """The clocks that pass before the output is counted."""

    @property
    def output(self) -> str:
        """The only output. Code that reads this cannot take a circuit with several."""
        if len(self.outputs) > 1:
            raise InputError(f"this needs a circuit with one output, and there are {', '.join(self.outputs)}")
        return self.outputs[0]

    def settle(self, sources: Mapping[str, T], apply: Callable[[Gate, list[T]], T]) -> dict[str, T]:
        """Every signal during one clock, given the streams, the words' bits and the flip-flops' outputs."""
        signals = dict(sources)
        for gate in self.gates:
            signals[gate.name] = apply(gate, [signals[arg] for arg in gate.args])
        return signals

    def cone(self, outputs: str | Sequence[str], cut: Collection[str] = ()) -> "Circuit":
        """The logic cone of one signal or of several. The signals in `cut` become streams."""
        roots = (outputs,) if isinstance(outputs, str) else tuple(outputs)
        drivers = {gate.name: gate.args for gate in self.gates} | {f.name: (f.d,) for f in self.flops}
        live = set(reachable(roots, lambda name: () if name in cut else drivers.get(name, ())))
        inner = live.difference(cut)
        return Circuit(
            streams=tuple(name for name in dict.fromkeys((*self.streams, *cut)) if name in live),
            gates=tuple(gate for gate in self.gates if gate.name in inner),
            flops=tuple(flop for flop in self.flops if flop.name in inner),
            outputs=roots,
            bits=tuple(bit for bit in self.bits if bit.name in live),
            copies=tuple(pair for pair in self.copies if pair[0] in live),
            latency=self.latency if set(roots) <= set(self.outputs) else 0,
        )

    def operand(self, stream: str) -> str:
        """The input, element or constant that a stream is made from."""
        return dict(self.copies).get(stream, stream)

    def count(self, stream: str, counts: Mapping[str, Any], n: int) -> Any:
        """What a stream's sequence is compared with, given a number or an array for each operand and constant."""
        whole, part = counts[self.operand(stream)], part_of(stream)
        return part.count(whole, n) if part else whole

    @property
    def parts(self) -> tuple[tuple[str, Part], ...]:
        """Each sequence's name, with each part that is read of it or of any of its elements."""
        return tuple(dict.fromkeys((array_of(name), part) for name in self.streams if (part := part_of(name))))

    @property
    def sequenced(self) -> tuple[str, ...]:
        """The names of the sequences that the outputs depend on: those of the streams, and of the words."""
        words = (bit.word for bit in self.bits if bit.word != TICK)
        return tuple(dict.fromkeys([*map(array_of, self.streams), *words]))

    @property
    def orderless(self) -> bool:
        """Whether the clocks of a whole period may come in any order."""
        return not self.flops and all(bit.word != TICK for bit in self.bits)

    @property
    def sources(self) -> tuple[str, ...]:
        """What `settle` must be given."""
        return (*self.streams, *(bit.name for bit in self.bits), *(flop.name for flop in self.flops))

    @property
    def signals(self) -> tuple[str, ...]:
        return (*self.sources, *(gate.name for gate in self.gates))
