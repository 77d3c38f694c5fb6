"""Looks for a counterexample where the induction failed. The forms suggest operands, and a simulation decides."""

import random
from dataclasses import dataclass

import numpy as np

from sngrtl.logic.aig import ALL, Graph
from sngrtl.verification.proof.words.diagrams import Diagrams, tag_of, tagged
from sngrtl.verification.proof.words.evaluation import Form
from sngrtl.verification.proof.words.induction import Induction, Terms
from sngrtl.verification.proof.words.word_graph import Variable, Word, WordGraph

_RUNS, _BATCHES = 64, 8
_DENSITIES = (0.5, 0.35, 0.2, 0.05)
"""Of the ones in the operands that a suggestion leaves open."""
_MAX_TERMS = 8
_SHOWN = ("found", "outputs", "given")


@dataclass(frozen=True)
class Difference:
    """The miter's ports in one clock of an operation with steady operands, each from its highest bit."""

    clock: int
    found: str
    outputs: str
    given: str


def refute(induction: Induction, steps: int) -> Difference | None:
    """Runs seeded operations of `steps` busy clocks, each just after a reset."""
    graph, rng = _gates(induction.graph), random.Random(0)
    ports, place = graph.ports, {literal: index for index, literal in enumerate(graph.inputs)}
    goals, clock = _goals(induction), graph.simulator()
    for _ in range(_BATCHES):
        inputs = np.zeros(len(place), np.uint64)
        runs = np.array([_operands(induction, rng.choice(goals), rng) for _ in range(_RUNS)], np.uint64)
        words = np.bitwise_or.reduce(runs << np.arange(_RUNS, dtype=np.uint64)[:, None])
        inputs[[place[bit] for bit in ports["operands"]]] = words
        for time in range(-1, steps + 4):
            inputs[place[ports["reset"][0]]], inputs[place[ports["go"][0]]] = ALL * (time < 0), ALL * (time == 0)
            values = clock(inputs)
            if time >= 0 and (wrong := int(np.bitwise_or.reduce(values[ports["found"]] ^ values[ports["outputs"]]))):
                bits = values >> wrong.bit_length() - 1 & 1
                return Difference(time, *("".join(map(str, bits[ports[name][::-1]])) for name in _SHOWN))
    return None


def _gates(words: WordGraph) -> Graph:
    """The same miter with every word spelled out. Its registers power up at 0."""
    graph, owners = Graph(), words.owners.items()
    gates = {bit: words.gates_of(owner)[place] for bit, (owner, place) in owners if isinstance(owner, Word)}
    made = {bit: graph.node() if each.following else graph.free() for each in words.variables for bit in each.bits}
    for register in words.variables:
        for bit, following in zip(register.bits, register.following or (), strict=False):
            graph.registers[made[bit]] = words.copy(following, graph, made, gates)
    graph.ports = {name: [words.copy(bit, graph, made, gates) for bit in bits] for name, bits in words.ports.items()}
    return graph


def _goals(induction: Induction) -> list[list[int]]:
    """Sets of functions to make true: none, those that take a lone sum to either end, or where it and its like part."""
    if not (lone := [induction.forms[register] for register in induction.lone_sums()]):
        return [[]]
    first, keys = lone[0], dict(lone[0]).keys()
    nearest = max(lone[1:], key=lambda terms: len(terms & first) + len(dict(terms).keys() & keys), default=first)
    parting = [_parting(induction.diagrams, dict(first), dict(nearest))]
    return [[], _towards_an_end(first, 0), _towards_an_end(first, 1), parting, parting]


def _towards_an_end(terms: Terms, downwards: int) -> list[int]:
    """A coefficient's top bit is taken as its sign."""
    return sorted(function ^ bool(coefficient[-1]) ^ downwards for function, coefficient in terms if function > 1)


def _parting(diagrams: Diagrams, a: Form, b: Form) -> int:
    """Roughly, where two forms differ in one situation: the parity of the functions whose coefficients differ there."""
    differs: dict[int, int] = {}
    for function in sorted(a.keys() | b.keys()):
        own, other = a.get(function), b.get(function)
        for x, y in zip(own, other, strict=False) if own and other else [(bit, 0) for bit in own or other or ()]:
            differs[function] = differs.get(function, 0) | x ^ y
    situation = min((mask & -mask for mask in differs.values() if mask), default=0)
    parity = 0
    for function in [f for f, mask in differs.items() if mask & situation and f > 0][:_MAX_TERMS]:
        parity = diagrams.both(diagrams.both(parity, function) ^ 1, diagrams.both(parity ^ 1, function ^ 1) ^ 1)
    return parity


def _operands(induction: Induction, goal: list[int], rng: random.Random) -> list[int]:
    """Random bits for the port `operands`, under which as many as may be of the functions in `goal` are true."""
    diagrams, graph, demands, met = induction.diagrams, induction.graph, dict[int, int](), set[Variable]()
    while goal:
        for function in goal:
            demands |= _solved(diagrams, diagrams.as_test(function), demands, rng, set()) or {}
        # A later layer reads sums, which cannot be set. One of those is pushed some way towards an end.
        sums = [each for tag in demands if (each := graph.variables[tag - 1]) in induction.forms and each not in met]
        met.update(sums)
        pushed = _towards_an_end(induction.forms[rng.choice(sums)], rng.randrange(2)) if sums else []
        share = rng.random()
        goal = [function for function in pushed if rng.random() < share]
    density = rng.choice(_DENSITIES)
    bits = {bit: int(rng.random() < density) for bit in graph.ports["operands"]}
    for tag, function in demands.items():
        bits |= {graph.variables[tag - 1].bits[~test]: level for test, level in _path(diagrams, function, rng)}
    return [bits[bit] for bit in graph.ports["operands"]]


def _solved(
    diagrams: Diagrams, function: int, demands: dict[int, int], rng: random.Random, failed: set[tuple[int, int]]
) -> dict[int, int] | None:
    """For some variables, narrower `demands` under which an untagged function is 1. None if there are none."""
    if function < 2:
        return {} if function else None
    test, *sides = diagrams.branches(function)
    tag, demand = tag_of(test), demands.get(tag_of(test), 1)
    if (function, demand) not in failed:
        for level in rng.sample((0, 1), 2):
            narrower = {tag: diagrams.both(demand, test ^ level ^ 1)}
            rest = _solved(diagrams, sides[level], demands | narrower, rng, failed) if narrower[tag] else None
            if rest is not None:
                return narrower | rest
        failed.add((function, demand))
    return None


def _path(diagrams: Diagrams, function: int, rng: random.Random) -> list[tuple[int, int]]:
    """Bits of a function's one variable, each with a level, that together make it 1."""
    path, function = [], tagged(function, 0)
    while function > 1:
        test, *sides = diagrams.branches(function)
        level = rng.choice([level for level, side in enumerate(sides) if side])
        path.append((test, level))
        function = sides[level]
    return path
