"""From a genome to what a user reads: the circuit as ordinary text, and each stream's generator."""

import itertools
import re
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sngrtl.functions.small.genome import (
    FIRST_NODE,
    FIRST_STREAM,
    FIRST_TICK,
    FLOP_FROM_1,
    GATE,
    GATE_COUNT,
    GATES,
    LAST,
    MASK,
    NETWORK,
    NETWORKS,
    ORDER,
    SELF,
    ZERO,
    Genome,
)
from sngrtl.functions.small.space import Space
from sngrtl.generators.models import Gates, Generator, Ramp, ReversibleGate, table_or_ramp, word_width
from sngrtl.logic.circuit import OUTPUT, TICK
from sngrtl.logic.circuit_text import parse_circuit

_MOST_SPACES = 6
"""In a gate that is written inside its reader: three operators."""


@dataclass(frozen=True)
class Blueprint:
    circuit: str
    copies: dict[str, str]
    generators: dict[str, Generator]


def blueprint(space: Space, genome: Genome, output: str = OUTPUT) -> Blueprint:
    """The first stream of an input that is read, or pinned, takes the input's name. Further ones are its copies."""
    inputs = [stream.input for stream in space.streams[: space.inputs]]
    names = [f"_{index}" for index in range(len(space.streams))]  # no input begins so
    read = parse_circuit(_text(genome, names, OUTPUT), names).streams
    unused = {name: itertools.chain([name], _unused(f"{copy_stem(name)}_", [*inputs, output], 2)) for name in inputs}
    generators: dict[str, Generator] = dict.fromkeys(inputs, Ramp())
    copies: dict[str, str] = {}
    for index, stream in enumerate(space.streams):
        if names[index] in read or (stream.fixed and index < space.inputs):
            names[index] = name = next(unused[stream.input])
            generators[name] = stream.fixed or _generator(space, genome, index)
            copies |= {name: stream.input} if name != stream.input else {}
    return Blueprint(_text(genome, names, output, [*generators, output]), copies, generators)


def copy_stem(name: str) -> str:
    """What a copy's name has before its underscore. The hardware keeps `seq_` and `stream_` for itself."""
    return f"{name}2" if name in ("seq", "stream") else name


def _unused(stem: str, taken: Collection[str], first: int = 1) -> Iterator[str]:
    return (name for number in itertools.count(first) if (name := f"{stem}{number}") not in taken)


def _generator(space: Space, genome: Genome, stream: int) -> Generator:
    """A genome rewires the counter before its gates, and `Gates` after them."""
    width, network = word_width(space.n), genome[NETWORKS + stream * NETWORK :][:NETWORK].tolist()
    order, mask = network[ORDER : ORDER + width], network[MASK]
    gates = []
    for gate in network[GATES : GATES + network[GATE_COUNT]]:
        literals = {gate >> 8 & 255, gate >> 16}
        controls = sorted((order[each >> 1], 1 ^ each & 1 ^ mask >> (each >> 1) & 1) for each in literals)
        gates.append(ReversibleGate(order[gate & 255], tuple(controls)))
    generator = Gates(tuple(gates), tuple(order), mask)
    entries = generator.values(1 << width)[: space.n] * space.n >> width
    return table_or_ramp(entries) if space.tables or (entries == np.arange(space.n)).all() else generator


class _Term(NamedTuple):
    text: str
    operator: str = ""
    """The outermost one, if the text needs brackets as an operand."""
    inverted: bool = False

    def __invert__(self) -> "_Term":
        return self._replace(inverted=not self.inverted)

    def spelled(self, within: str | None = None) -> str:
        if self.text == "0":
            return str(int(self.inverted))
        bare = not self.operator or (not self.inverted and within in (None, self.operator))
        return "~" * self.inverted + (self.text if bare else f"({self.text})")


_ZERO = _Term("0")


def _joined(a: _Term, operator: str, b: _Term) -> _Term:
    if a.inverted and b.inverted:
        return _joined(~a, "^", ~b) if operator == "^" else ~_joined(~a, "&" if operator == "|" else "|", ~b)
    return _Term(f"{a.spelled(operator)} {operator} {b.spelled(operator)}", operator)


def _mux(a: _Term, b: _Term, c: _Term) -> _Term:
    """In its simplest form."""
    if a.inverted:
        a, b, c = ~a, c, b
    b, c = {a: ~_ZERO, ~a: _ZERO}.get(b, b), {a: _ZERO, ~a: ~_ZERO}.get(c, c)
    if a == _ZERO or b == c:
        return c
    if b == ~c:
        return (~a if c.inverted else a) if c.text == "0" else _joined(a, "^", c)
    if c.text == "0":
        return _joined(~a, "|", b) if c.inverted else _joined(a, "&", b)
    if b.text == "0":
        return _joined(a, "|", c) if b.inverted else _joined(~a, "&", c)
    return _Term(f"mux({a.spelled()}, {b.spelled()}, {c.spelled()})")


def _text(genome: Genome, streams: list[str], output: str, taken: Collection[str] = ()) -> str:
    """A line for each flip-flop, and for each gate that is read twice or would make a line too long."""
    nodes = genome[4 * FIRST_NODE : 4 * genome[LAST] + 4].reshape(-1, 4).tolist()
    readers = Counter(signal for node in nodes for signal in {literal >> 1 for literal in node[:3]})
    terms = {ZERO: _ZERO} | {FIRST_STREAM + index: _Term(name) for index, name in enumerate(streams)}
    terms |= {signal: _Term(f"{TICK}[{signal - FIRST_TICK}]") for signal in range(FIRST_TICK, FIRST_STREAM)}
    driver = nodes[-1][1] >> 1
    wires, flops, lines = _unused("w", taken), _unused("q", taken), {}
    for signal, (*literals, kind) in enumerate(nodes, FIRST_NODE):
        if kind != GATE:
            terms[SELF] = _Term(next(flops))
        term = _mux(*(~terms[each >> 1] if each & 1 else terms[each >> 1] for each in literals))
        if kind != GATE:
            lines[terms[SELF].text] = f"dff({term.spelled()}{', init=1' * (kind == FLOP_FROM_1)})"
            term = terms[SELF]
        elif signal == genome[LAST]:
            lines[output] = term.spelled()
        elif signal != driver and term.text.count(" ") > (0 if readers[signal] > 1 else _MOST_SPACES):
            lines[name := next(wires)] = term.spelled()
            term = _Term(name)
        terms[signal] = term
    needed = {output}
    for name in reversed(lines):
        needed.update(re.findall(r"\w+", lines[name]) if name in needed else ())
    return "".join(f"{name} = {text}\n" for name, text in lines.items() if name in needed)
