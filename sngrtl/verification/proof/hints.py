"""Candidate invariants of a miter, mined from a few simulated operations, which make its proof by induction short.

They need no signal's name. The prover keeps the candidates that it can prove and drops the rest, so a wrong one costs
time and nothing else.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sngrtl.logic.aig import ALL, Graph, Words

_RUNS, _LEAST_CLOCKS = 64, 200
_MIX = np.uint64(0x9E3779B97F4A7C15)
MANY_TERMS = 16
"""With fewer bits to add, the prover needs no help with the sums."""


@dataclass(frozen=True)
class Likeness:
    """A candidate equivalence: a signal equals one that the specification alone determines."""

    signal: int
    equals: int
    when_idle: bool = False
    """Whether that holds between operations too."""


Guesses = dict[int, Likeness | None]
"""Literals that seem never to be 1. Beside some of them is the equivalence that they would deny."""


def specified_nodes(graph: Graph) -> set[int]:
    """The nodes that belong to the specification."""
    return graph.cone(bit for name in ("busy", "step", "outputs", "terms", "sums") for bit in graph.ports[name])


class Simulation:
    """Random simulation of a miter whose operations take up to `steps` busy clocks, 64 runs side by side."""

    def __init__(self, graph: Graph, steps: int) -> None:
        self.graph, self.specified = graph, specified_nodes(graph)
        (self._busy,), self._step = graph.ports["busy"], graph.ports["step"]
        watched = list(dict.fromkeys([self._busy, *self._step, *graph.states, *graph.registers]))
        clock, rows, prints = graph.simulator(), [], np.zeros(2 * len(graph.gates), np.uint64)
        for inputs in random_operations(graph, steps):
            values = clock(inputs)
            rows.append(values[watched])
            prints = (prints ^ prints >> np.uint64(29) ^ values & values[self._busy]) * _MIX
        self.traces: dict[int, Words] = dict(zip(watched, np.array(rows).T, strict=True))
        """For each state and register, its value at every clock."""
        self._signatures: list[int] = prints.tolist()
        """For every literal, a hash of its values at the busy clocks."""
        step = sum(_runs(self.traces[bit]).astype(np.int64) << place for place, bit in enumerate(self._step))
        # Each clock of each run has a slot: its step, or the last slot if it is idle.
        self._slots = np.where(_runs(self.traces[self._busy]), step, 1 << len(self._step)).ravel()
        self._visits = np.bincount(self._slots, minlength=(1 << len(self._step)) + 1)

    def guess_invariants(self, ignored: Collection[int] = ()) -> Guesses:
        """The candidates. There are none on a state that is read from one of the `ignored` registers."""
        graph, busy = self.graph, self._busy
        states = [state for state in graph.states if graph.cone([state], across_clocks=False).isdisjoint(ignored)]
        unvisited = graph.both(busy, graph.lookup(self._step, (self._visits[:-1] == 0).tolist()))
        guesses: Guesses = dict.fromkeys([graph.ports["sane"][0] ^ 1, unvisited])
        for state in states:
            guesses |= self._function_of_step(state)
        for likeness in (*self._twins(states), *self._terms()):
            guesses[denial(graph, likeness)] = likeness
        return {claim: likeness for claim, likeness in guesses.items() if claim > 1}

    def _function_of_step(self, state: int) -> Guesses:
        """That a state is constant while idle, and that the step determines it, as it does a counter or an LFSR."""
        graph, busy, visits = self.graph, self._busy, self._visits
        ones = np.bincount(self._slots[_runs(self.traces[state]).ravel()], minlength=len(visits))
        fixed, level = (ones == 0) | (ones == visits), ones > 0
        guesses: Guesses = {}
        if fixed[-1] and visits[-1]:
            guesses[graph.both(busy ^ 1, state ^ int(level[-1]))] = None
        if not fixed[1:-1].all():
            return guesses
        likeness = Likeness(state, graph.lookup(self._step, level[:-1].tolist()))
        if fixed[0]:
            guesses[denial(graph, likeness)] = likeness
        else:  # a block RAM's output says nothing at the first step
            guesses[graph.both(denial(graph, likeness), graph.any(self._step))] = None
        return guesses

    def _twins(self, states: list[int]) -> Iterator[Likeness]:
        """Register correspondence: each state equals one of the specification's, while busy or always.

        States of the specification may be twins too, since each window of a tile has flip-flops of its own there.
        """
        theirs = [state for state in states if state & ~1 in self.specified]
        while_busy = {self._signatures[state]: state for state in theirs}
        always = {self.traces[state].tobytes(): state for state in theirs}
        for state in states:
            if twin := while_busy.get(self._signatures[state]):
                yield Likeness(state, twin)
            if twin := always.get(self.traces[state].tobytes()):
                yield Likeness(state, twin, when_idle=True)

    def _terms(self) -> list[Likeness]:
        """The design's signals that equal the bits that the specification adds."""
        graph, terms = self.graph, self.graph.ports["terms"]
        if len(terms) < MANY_TERMS:
            return []
        by_signature = {self._signatures[term ^ side]: term ^ side for term in terms if term > 1 for side in (0, 1)}
        # Only the first signal that equals a term is that term. A later one is part of an adder.
        firsts: dict[int, Likeness] = {}
        for node in sorted(graph.cone(graph.ports["found"])):
            term = by_signature.get(self._signatures[node])
            if term and (node not in self.specified or node == term & ~1):
                firsts.setdefault(term & ~1, Likeness(node, term))
        return [each for each in firsts.values() if each.signal not in self.specified]


def denial(graph: Graph, likeness: Likeness) -> int:
    """A literal that is 1 where the equivalence does not hold."""
    differs = graph.xor(likeness.signal, likeness.equals)
    return differs if likeness.when_idle else graph.both(graph.ports["busy"][0], differs)


def random_operations(graph: Graph, steps: int) -> Iterator[Words]:
    """The graph's inputs at each clock of a few seeded operations. A part is always busy, and is kept moving."""
    random, place = np.random.default_rng(0), {literal: index for index, literal in enumerate(graph.inputs)}
    (reset,), (go,), operands = ([place[bit] for bit in graph.ports[name]] for name in ("reset", "go", "operands"))
    is_part = graph.ports["busy"] == [1]
    operation = [True, *[is_part] * (steps + 2)]
    for starts in [False, *operation * max(_LEAST_CLOCKS // len(operation), 3)]:
        inputs, sparse = random.integers(ALL, size=(2, len(place)), dtype=np.uint64, endpoint=True)
        # Half of the runs have small operands. Run 0 has the least and run 1 the greatest, one of which takes longest.
        inputs[operands] &= sparse[operands] | np.uint64(0xFFFFFFFF << 32)
        inputs[operands] = inputs[operands] & ~np.uint64(1) | np.uint64(2)
        inputs[reset], inputs[go] = 0, ALL * np.uint64(starts)
        yield inputs


def _runs(words: Words) -> NDArray[np.bool_]:
    """The bits of a trace, as `[clock, run]`."""
    return np.unpackbits(np.ascontiguousarray(words).view(np.uint8)).reshape(-1, _RUNS).astype(np.bool_)
