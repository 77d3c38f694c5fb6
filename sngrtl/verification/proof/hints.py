"""Guesses at a design's invariants, which make its proof short.

They come from a few simulated operations, so they need no signal's name. The prover keeps those that it can prove
and drops the rest: a wrong guess costs time, and nothing else.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sngrtl.logic.aig import ALL, Graph, Words

_RUNS, _LEAST_CLOCKS = 64, 200
_MIX = np.uint64(0x9E3779B97F4A7C15)
# With fewer bits to add, the prover needs no help with the sums.
MANY_TERMS = 16


@dataclass(frozen=True)
class Likeness:
    """A signal of the design equals one that the specification alone determines."""

    signal: int
    equals: int
    when_idle: bool = False
    """Whether that holds between operations too."""


Guesses = dict[int, Likeness | None]
"""Literals that seem never to be 1, and what some of them say."""


def guess_invariants(graph: Graph, steps: int) -> Guesses:
    """`graph` is a design beside its specification, whose operations take up to `steps` busy clocks."""
    (busy,), step, ports = graph.ports["busy"], graph.ports["step"], graph.ports
    specified = graph.cone([busy, *step, *ports["outputs"], *ports["terms"]])
    trace, prints = _simulate(graph, steps, [busy, *step, *graph.states])
    working, states = trace[:, 0], dict(zip(graph.states, trace[:, 1 + len(step) :].T, strict=True))
    at = sum(_runs(trace[:, 1 + place]).astype(np.int64) << place for place in range(len(step)))
    slots = np.where(_runs(working), at, 1 << len(step)).ravel()  # the last slot stands for every idle clock
    visits = np.bincount(slots, minlength=(1 << len(step)) + 1)
    claims = [graph.differ(ports["found"][0], ports["outputs"][0]), ports["sane"][0] ^ 1]
    claims.append(graph.both(busy, graph.lookup(step, (visits[:-1] == 0).tolist())))
    theirs = [state for state in states if state & ~1 in specified]
    always = {states[state].tobytes(): state for state in theirs}
    while_busy = {prints[state]: state for state in theirs}
    likenesses, shown = [], {*ports["found"], *ports["outputs"]}
    for state, values in states.items():
        if state in shown and steps > 1:  # that the outputs agree is the claim itself
            continue
        ones = np.bincount(slots[_runs(values).ravel()], minlength=len(visits))
        fixed, level = (ones == 0) | (ones == visits), ones > 0
        if fixed[-1] and visits[-1]:
            claims.append(graph.both(busy ^ 1, state ^ int(level[-1])))
        if fixed[1:-1].all():  # a counter, an LFSR, or a block RAM's output, which says nothing at the first step
            entry = graph.lookup(step, level[:-1].tolist())
            if fixed[0] and state & ~1 not in specified:
                likenesses.append(Likeness(state, entry))
            else:
                claims.append(
                    graph.both(graph.both(busy, int(fixed[0]) or graph.any(step)), graph.differ(state, entry))
                )
        if state & ~1 not in specified and state not in shown:
            likenesses += [Likeness(state, twin) for twin in [while_busy.get(prints[state])] if twin]
            likenesses += [Likeness(state, twin, True) for twin in [always.get(values.tobytes())] if twin]
    if len(ports["terms"]) >= MANY_TERMS:
        terms = {prints[term ^ side]: term ^ side for term in ports["terms"] if term > 1 for side in (0, 1)}
        # Only the first signal that equals a term is that term. A later one is part of an adder.
        firsts: dict[int, Likeness] = {}
        for node in sorted(graph.cone(ports["found"])):
            if (term := terms.get(prints[node])) and (node not in specified or node == term & ~1):
                firsts.setdefault(term & ~1, Likeness(node, term))
        likenesses += [each for each in firsts.values() if each.signal not in specified]
    guesses: Guesses = dict.fromkeys(claims)
    for each in likenesses:
        guesses[graph.both(int(each.when_idle) or busy, graph.differ(each.signal, each.equals))] = each
    return {claim: likeness for claim, likeness in guesses.items() if claim > 1}


def _simulate(graph: Graph, steps: int, watched: list[int]) -> tuple[Words, list[int]]:
    """`[clock, watched literal]`, and for every literal a fingerprint of its values at the busy clocks."""
    clock, (busy,) = graph.simulator(), graph.ports["busy"]
    rows, prints = [], np.zeros(2 * len(graph.gates), np.uint64)
    for inputs in random_operations(graph, steps):
        values = clock(inputs)
        rows.append(values[watched])
        prints = (prints ^ prints >> np.uint64(29) ^ values & values[busy]) * _MIX
    return np.array(rows), prints.tolist()


def random_operations(graph: Graph, steps: int) -> Iterator[Words]:
    """The graph's inputs at each clock of a few seeded operations. A part is always busy, and is kept moving."""
    random, place = np.random.default_rng(0), {literal: index for index, literal in enumerate(graph.inputs)}
    (reset,), (go,), operands = ([place[bit] for bit in graph.ports[name]] for name in ("reset", "go", "operands"))
    operation = [True, *[graph.ports["busy"] == [1]] * (steps + 2)]
    for starts in [False, *operation * max(_LEAST_CLOCKS // len(operation), 2)]:
        inputs, sparse = random.integers(ALL, size=(2, len(place)), dtype=np.uint64, endpoint=True)
        # Some runs have the least or the greatest operands, one of which takes longest, and some have small ones.
        inputs[operands] &= sparse[operands] | np.uint64(0xFFFFFFFF << 32)
        inputs[operands] = inputs[operands] & ~np.uint64(1) | np.uint64(2)
        inputs[reset], inputs[go] = 0, ALL * np.uint64(starts)
        yield inputs


def _runs(words: Words) -> NDArray[np.bool_]:
    """`[clock, run]`."""
    return np.unpackbits(np.ascontiguousarray(words).view(np.uint8)).reshape(-1, _RUNS).astype(np.bool_)
