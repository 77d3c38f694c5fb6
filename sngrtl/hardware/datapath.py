"""A problem's gates and flip-flops in Amaranth, unrolled over the lanes."""

import functools
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from amaranth import C, Cat, Module, Mux, Signal, Value
from amaranth.lib.wiring import Component, In, Out

from sngrtl.design import MAX_LANES, check_lanes
from sngrtl.generators.models import word_width
from sngrtl.hardware.bits import ZERO, Word, named, widened
from sngrtl.hardware.formula_blocks import block_of
from sngrtl.hardware.stanza import stanza
from sngrtl.hardware.words import label_of
from sngrtl.logic.circuit import TICK, Circuit, Flop, Gate
from sngrtl.problem.layout import Layout
from sngrtl.problem.problem import Problem, check_length, circuit_text, parsed
from sngrtl.support.errors import InputError, whole

_MAX_NESTING = 2
"""The brackets within brackets that one line may have."""


class Datapath(Component):
    """A problem's circuit, from bitstreams to bitstreams.

    In: one bit for each input, constant and copy, by its name, and for each part of one that is read, as `x_top1`
    or `x_rest1`; an entry, 0 to N-1, for each word, and for `tick`
    if the circuit reads it, which both need `n`; `en` clocks the flip-flops; `clear` gives them their initial
    values, and wins over `en`. Out: one bit for each output, by its name, in the same clock. It is for you to skip a
    problem's `latency`.
    A port with elements is packed row by row from the lowest bit, and `tile` is as for `Core`. With `lanes`, each
    element holds that many clocks' worth, the earliest in the lowest bits.
    """

    def __init__(
        self, problem: Problem, *, n: int | None = None, lanes: int = 1, tile: tuple[int, int] | None = None
    ) -> None:
        circuit_text(problem)
        parts, layout = parsed(problem), Layout(problem, tile)
        self._circuit, self._n = layout.circuit, 2 if n is None else check_length(n)
        self._lanes = whole("lanes", lanes, 1, MAX_LANES) if n is None else check_lanes(lanes, self._n)
        self._words = list(parts.words)
        if any(bit.word == TICK for bit in parts.circuit.bits):
            self._words.append(TICK)
        if self._words and n is None:
            raise InputError(f"the width of {self._words[0]!r} depends on the stream length: give n")
        for bit in parts.circuit.bits:
            bit.place(self._n)
        self._inputs = layout.bitstreams
        self._outputs = {name: layout.elements(name) for name in parts.outputs}
        members: dict[str, Any] = {"en": In(1), "clear": In(1)}
        members |= {name: In(self._lanes * len(each)) for name, each in self._inputs.items()}
        members |= {name: In(self._lanes * word_width(self._n)) for name in self._words}
        members |= {name: Out(self._lanes * len(each)) for name, each in self._outputs.items()}
        super().__init__(members)

    def elaborate(self, platform: Any) -> Module:
        m, width, lanes = Module(), word_width(self._n), self._lanes
        streams = {
            name: list(getattr(self, port).word_select(place, lanes))
            for port, names in self._inputs.items()
            for place, name in enumerate(names)
        }
        words: dict[str, list[Word]] = {
            name: [getattr(self, name).word_select(lane, width) for lane in range(lanes)] for name in self._words
        }
        sources = lane_sources(self._circuit, self._n, lanes, streams, words)
        outputs = add_circuit(m, self._circuit, sources, self.en, self.clear)
        for port, names in self._outputs.items():
            m.d.comb += getattr(self, port).eq(Cat(bit for name in names for bit in outputs[name]))
        return m


def lane_sources(
    circuit: Circuit, n: int, lanes: int, streams: Mapping[str, Sequence[Value]], words: Mapping[str, Sequence[Word]]
) -> list[dict[str, Value]]:
    """For each lane, what the circuit reads, apart from its flip-flops."""
    sources = [{name: streams[name][lane] for name in circuit.streams} for lane in range(lanes)]
    for bit in circuit.bits:
        place = bit.place(n)
        for each, word in zip(sources, words[bit.word], strict=True):
            each[bit.name] = ZERO if place is None else widened(word, word_width(n))[place]
    return sources


def add_circuit(
    m: Module,
    circuit: Circuit,
    sources: Sequence[Mapping[str, Value]],
    en: Value,
    clear: Value,
    blocks: Mapping[str, str] | None = None,
) -> dict[str, list[Value]]:
    """Builds the circuit in `m`, and returns each output's bit in each lane. `blocks` are as from `block_comments`."""
    stanzas = {name: stanza(m, f"block{place}", text) for place, (name, text) in enumerate((blocks or {}).items())}
    homes = {name: stanzas[block] for name in _logic_of(circuit) if (block := block_of(name, stanzas))}
    registers, flops = registers_of(circuit), defaultdict[Module, list[Flop]](list)
    lanes = unroll(m, circuit, registers, sources, homes)
    for flop in circuit.flops:
        flops[homes.get(flop.name, m)].append(flop)
    for home, own in flops.items():
        with home.If(clear):
            home.d.sync += [registers[flop.name].eq(flop.init) for flop in own]
        with home.Elif(en):
            home.d.sync += [registers[flop.name].eq(lanes[-1][flop.d]) for flop in own]
    return {name: [signals[name] for signals in lanes] for name in circuit.outputs}


def _logic_of(circuit: Circuit) -> list[str]:
    return [*(gate.name for gate in circuit.gates), *(flop.name for flop in circuit.flops)]


def registers_of(circuit: Circuit) -> dict[str, Signal]:
    return {flop.name: Signal(init=flop.init, name=label_of(flop.name.replace(".", "_q"))) for flop in circuit.flops}


def unroll(
    m: Module,
    circuit: Circuit,
    state: Mapping[str, Value],
    sources: Sequence[Mapping[str, Value]],
    homes: Mapping[str, Module] | None = None,
) -> list[dict[str, Value]]:
    """Every signal in each lane. A flip-flop between two lanes is a wire. A gate with no home is built in `m`."""
    homes = homes or {}
    inlined = _inlined_gates(circuit, homes)
    stored = {flop.d for flop in circuit.flops} if len(sources) > 1 else set()

    def build(suffix: str, gate: Gate, args: list[Value]) -> Value:
        if gate.name in inlined and gate.name not in stored:
            return gate_value(gate, args)
        return named(homes.get(gate.name, m), label_of(gate.name) + suffix, gate_value(gate, args), 1)

    lanes = []
    for lane, given in enumerate(sources):
        suffix = f"_lane{lane}" if len(sources) > 1 else ""
        lanes.append(circuit.settle({**given, **state}, functools.partial(build, suffix)))
        state = {flop.name: lanes[-1][flop.d] for flop in circuit.flops}
    return lanes


def _inlined_gates(circuit: Circuit, in_blocks: Collection[str]) -> set[str]:
    """The gates that get no wire: of those that the text left unnamed, the inverters and constants.

    In a block, so is any other that is read once, so that the Verilog reads as the text does.
    """
    readers = Counter([*(arg for gate in circuit.gates for arg in gate.args), *(flop.d for flop in circuit.flops)])
    depths: dict[str, int] = {}
    for gate in (gate for gate in circuit.gates if "." in gate.name):
        depth = max((depths.get(arg, 0) for arg in gate.args), default=0)
        if gate.op in ("not", "zero", "one"):
            depths[gate.name] = depth
        elif gate.name in in_blocks and readers[gate.name] == 1 and depth < _MAX_NESTING:
            depths[gate.name] = depth + 1
    return set(depths)


def lanes_of(circuit: Circuit, streams: Mapping[str, Sequence[Value]]) -> list[Value]:
    """The output in each lane of a circuit that reads nothing but streams. It makes no wires."""
    lanes = (dict(zip(streams, bits, strict=True)) for bits in zip(*streams.values(), strict=True))
    return [circuit.settle(sources, gate_value)[circuit.output] for sources in lanes]


def gate_value(gate: Gate, args: list[Value]) -> Value:
    match gate.op:
        case "zero" | "one":
            return C(int(gate.op == "one"), 1)
        case "wire":
            return args[0]
        case "not":
            return ~args[0]
        case "and":
            return args[0] & args[1]
        case "or":
            return args[0] | args[1]
        case "xor":
            return args[0] ^ args[1]
        case "mux":
            return Mux(*args)
