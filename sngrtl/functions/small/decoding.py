"""Decodes a genome into what a user reads: the circuit as ordinary text, and each stream's generator."""

import itertools
import re
from collections import Counter
from collections.abc import Collection

from sngrtl.functions.blueprint import Blueprint, copy_stem, unused_names
from sngrtl.functions.gate_text import MOST_SPACES, ZERO_TERM, Term, mux_term
from sngrtl.functions.shared.loops import Genome
from sngrtl.functions.shared.network_loop import NETWORK
from sngrtl.functions.shared.networks import network_generator
from sngrtl.functions.small.genome import (
    FIRST_NODE,
    FIRST_STREAM,
    FIRST_TICK,
    FLOP_FROM_1,
    GATE,
    LAST,
    NETWORKS,
    SELF,
    ZERO,
)
from sngrtl.functions.small.space import Space
from sngrtl.generators.models import Generator, Ramp
from sngrtl.logic.circuit import OUTPUT, TICK
from sngrtl.logic.circuit_text import parse_circuit


def decode(space: Space, genome: Genome, output: str = OUTPUT) -> Blueprint:
    """The first stream of an input that is read, or pinned, takes the input's name. Further ones are its copies."""
    inputs = [stream.input for stream in space.streams[: space.inputs]]
    names = [f"_{index}" for index in range(len(space.streams))]  # no input begins so
    read = parse_circuit(_text(genome, names, OUTPUT), names).streams
    unused = {
        name: itertools.chain([name], unused_names(f"{copy_stem(name)}_", [*inputs, output], 2)) for name in inputs
    }
    generators: dict[str, Generator] = dict.fromkeys(inputs, Ramp())
    copies: dict[str, str] = {}
    for index, stream in enumerate(space.streams):
        if names[index] in read or (stream.fixed and index < space.inputs):
            names[index] = name = next(unused[stream.input])
            generators[name] = stream.fixed or _generator(space, genome, index)
            if name != stream.input:
                copies[name] = stream.input
    return Blueprint(_text(genome, names, output, [*generators, output]), copies, generators)


def _generator(space: Space, genome: Genome, stream: int) -> Generator:
    return network_generator(genome[NETWORKS + stream * NETWORK :][:NETWORK].tolist(), space.n, space.tables)


def _text(genome: Genome, streams: list[str], output: str, taken: Collection[str] = ()) -> str:
    """A line for each flip-flop, and for each gate that is read twice or would make a line too long."""
    nodes = genome[4 * FIRST_NODE : 4 * genome[LAST] + 4].reshape(-1, 4).tolist()
    readers = Counter(signal for node in nodes for signal in {literal >> 1 for literal in node[:3]})
    terms = {ZERO: ZERO_TERM} | {FIRST_STREAM + index: Term(name) for index, name in enumerate(streams)}
    terms |= {signal: Term(f"{TICK}[{signal - FIRST_TICK}]") for signal in range(FIRST_TICK, FIRST_STREAM)}
    driver = nodes[-1][1] >> 1
    wires, flops, lines = unused_names("w", taken), unused_names("q", taken), {}
    for signal, (*literals, kind) in enumerate(nodes, FIRST_NODE):
        if kind != GATE:
            terms[SELF] = Term(next(flops))
        term = mux_term(*(~terms[each >> 1] if each & 1 else terms[each >> 1] for each in literals))
        if kind != GATE:
            initial = ", init=1" if kind == FLOP_FROM_1 else ""
            lines[terms[SELF].text] = f"dff({term.spelled()}{initial})"
            term = terms[SELF]
        elif signal == genome[LAST]:
            lines[output] = term.spelled()
        elif signal != driver and term.text.count(" ") > (0 if readers[signal] > 1 else MOST_SPACES):
            lines[name := next(wires)] = term.spelled()
            term = Term(name)
        terms[signal] = term
    needed = {output}
    for name in reversed(lines):
        if name in needed:
            needed.update(re.findall(r"\w+", lines[name]))
    return "".join(f"{name} = {text}\n" for name, text in lines.items() if name in needed)
