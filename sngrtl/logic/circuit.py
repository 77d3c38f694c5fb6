"""The gate-level circuit, its text form, and the one walk over it that every interpreter shares."""

import ast
import graphlib
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Literal, TypeVar

from sngrtl.logic import syntax
from sngrtl.support.errors import InputError, choose, excerpt, located, unknown

MAX_GATES = 5_000
OUTPUT = "z"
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
    """Holds only what the output depends on. Gates are in an order in which they can be evaluated."""

    streams: tuple[str, ...]
    gates: tuple[Gate, ...]
    flops: tuple[Flop, ...]
    output: str = OUTPUT
    bits: tuple[Bit, ...] = ()
    copies: tuple[tuple[str, str], ...] = ()
    """For each stream that is a copy, the input or constant whose count it has."""
    latency: int = 0
    """The clocks that pass before the output is counted."""

    def settle(self, sources: Mapping[str, T], apply: Callable[[Gate, list[T]], T]) -> dict[str, T]:
        """Every signal during one clock, given the streams, the words' bits and the flip-flops' outputs."""
        signals = dict(sources)
        for gate in self.gates:
            signals[gate.name] = apply(gate, [signals[arg] for arg in gate.args])
        return signals

    def cone(self, output: str, cut: Collection[str] = ()) -> "Circuit":
        """The part that drives `output`. The signals in `cut` become streams."""
        drivers = {gate.name: gate.args for gate in self.gates} | {f.name: (f.d,) for f in self.flops}
        live, pending = set(), [output]
        while pending:
            name = pending.pop()
            if name not in live:
                live.add(name)
                pending.extend(() if name in cut else drivers.get(name, ()))
        inner = live.difference(cut)
        return Circuit(
            streams=tuple(name for name in dict.fromkeys((*self.streams, *cut)) if name in live),
            gates=tuple(gate for gate in self.gates if gate.name in inner),
            flops=tuple(flop for flop in self.flops if flop.name in inner),
            output=output,
            bits=tuple(bit for bit in self.bits if bit.name in live),
            copies=tuple(pair for pair in self.copies if pair[0] in live),
            latency=self.latency if output == self.output else 0,
        )

    def operand(self, stream: str) -> str:
        """The input or constant whose count a stream has."""
        return dict(self.copies).get(stream, stream)

    @property
    def sequenced(self) -> tuple[str, ...]:
        """The streams and words whose sequences the output depends on."""
        return tuple(dict.fromkeys([*self.streams, *(bit.word for bit in self.bits if bit.word != TICK)]))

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


def parse_circuit(text: str, streams: Iterable[str], words: Iterable[str] = ()) -> Circuit:
    builder = _Builder(tuple(streams), tuple(words))
    for number, line in enumerate(text.split("\n"), 1):
        for statement in re.split("#|//", line)[0].split(";"):
            if statement.strip():
                with located(f"line {number}"):
                    builder.add(statement, number)
    return builder.finish()


_BINARY: dict[type[ast.operator], Op] = {ast.BitAnd: "and", ast.BitOr: "or", ast.BitXor: "xor"}


class _Builder:
    def __init__(self, streams: tuple[str, ...], words: tuple[str, ...]) -> None:
        self.streams, self.words = streams, words
        self.bits: dict[str, Bit] = {}
        self.gates: dict[str, Gate] = {}
        self.flops: dict[str, Flop] = {}
        self.defined_at: dict[str, int] = {}
        self.used_at: dict[str, int] = {}
        self.unnamed = 0

    def add(self, statement: str, line: int) -> None:
        match = re.fullmatch(r"\s*([A-Za-z_][A-Za-z0-9_]*)\s*=(.*)", statement, re.DOTALL)
        if not match:
            raise InputError(f"expected `signal = expression`, found {excerpt(statement.strip())}")
        name = match[1]
        if name in self.streams or name in self.words:
            raise InputError(f"{name!r} is an input or a constant, so it cannot be assigned")
        if name in self.defined_at:
            raise InputError(f"{name!r} is already assigned on line {self.defined_at[name]}")
        self.defined_at[name] = line
        self._define(name, syntax.parse(match[2]), name)

    def _operand(self, node: ast.expr, owner: str) -> str:
        if isinstance(node, ast.Name):
            self.used_at.setdefault(node.id, self.defined_at[owner])
            return node.id
        if isinstance(node, ast.Subscript):
            return self._bit(node)
        self.unnamed += 1
        name = f"{owner}.{self.unnamed}"
        self._define(name, node, owner)
        return name

    def _bit(self, node: ast.Subscript) -> str:
        index = re.fullmatch(r"-?\d{1,3}", ast.unparse(node.slice))
        if not isinstance(node.value, ast.Name) or not index:
            raise InputError(f"{syntax.quote(node)} is not a word's bit: write it as in tick[0], or tick[-1]")
        word = choose("word", node.value.id, (*self.words, TICK))
        name = f"{word}[{int(index[0])}]"
        self.bits[name] = Bit(name, word, int(index[0]))
        return name

    def _define(self, name: str, node: ast.expr, owner: str) -> None:
        if len(self.defined_at) + self.unnamed > MAX_GATES:
            raise InputError(f"the circuit has more than the limit of {MAX_GATES} gates")
        op: Op
        args: list[ast.expr]
        match node:
            case ast.Name() | ast.Subscript():
                op, args = "wire", [node]
            case ast.Constant(value=int(bit)) if bit in (0, 1):
                op, args = "one" if bit else "zero", []
            case ast.UnaryOp(op=ast.Invert()):
                op, args = "not", [node.operand]
            case ast.BinOp() if type(node.op) in _BINARY:
                op, args = _BINARY[type(node.op)], [node.left, node.right]
            case ast.Call(func=ast.Name(id="mux")):
                if len(node.args) != 3 or node.keywords:
                    raise InputError("mux takes three signals: mux(select, when_one, when_zero)")
                op, args = "mux", node.args
            case ast.Call(func=ast.Name(id="dff")):
                init = _initial_value(node)
                self.flops[name] = Flop(name, self._operand(node.args[0], owner), init)
                return
            case ast.Call(func=ast.Name(id=other)):
                raise unknown("gate", other, ["mux", "dff"])
            case _:
                raise InputError(f"{syntax.quote(node)} is not a gate: use & | ^ ~, mux(), dff(), 0 and 1")
        self.gates[name] = Gate(name, op, tuple(self._operand(arg, owner) for arg in args))

    def finish(self) -> Circuit:
        known = [*self.streams, *self.defined_at]
        for name, line in self.used_at.items():
            if name not in self.defined_at and name not in self.streams:
                if name in (*self.words, TICK):
                    raise InputError(f"line {line}: {name!r} is a number: read one of its bits, as in {name}[0]")
                raise InputError(f"line {line}: {unknown('signal', name, known)}")
        if OUTPUT not in self.defined_at:
            raise InputError(f"no line assigns the output {OUTPUT!r}")
        try:
            order = list(graphlib.TopologicalSorter({g.name: g.args for g in self.gates.values()}).static_order())
        except graphlib.CycleError as error:
            loop = [name for name in error.args[1][:-1] if name in self.defined_at]
            path = " -> ".join([*loop[:10], loop[0]])
            raise InputError(
                f"line {self.defined_at[loop[0]]}: combinational loop {path}; break it with dff()"
            ) from None
        gates = tuple(self.gates[name] for name in order if name in self.gates)
        return Circuit(self.streams, gates, tuple(self.flops.values()), bits=tuple(self.bits.values())).cone(OUTPUT)


def _initial_value(call: ast.Call) -> int:
    match call:
        case ast.Call(args=[_], keywords=[]):
            return 0
        case ast.Call(args=[_], keywords=[ast.keyword(arg="init", value=ast.Constant(value=int(bit)))]):
            if bit in (0, 1):
                return int(bit)
    raise InputError("dff takes one signal: dff(d), or dff(d, init=1)")
