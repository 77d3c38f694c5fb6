"""The induction step for wide sums, by binary decision diagrams (BDDs).

A SAT solver cannot show that two unlike adder trees of many bits agree. But once it has shown that both add the same
bits, those bits can be cut points and be left free, and the BDD of a count of free bits is small.
"""

import functools
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

from sngrtl.logic.aig import Graph
from sngrtl.tools import abc, yosys
from sngrtl.verification.proof.hints import Guesses, Likeness, Simulation, specified_nodes

_MAX_NODES = 2_000_000
_SHIFT_BITS = 4


@dataclass(frozen=True, eq=False)
class SumPair:
    """One sum of the specification, and the registers of the design that seem to hold it."""

    twins: Mapping[int, int]
    """For each of the design's registers, the specification's."""
    bound: int
    """An invariant of the sum, which is proved along with it."""


def pair_sums(simulation: Simulation) -> list[SumPair]:
    """Finds each sum in the design, by the registers' values in simulation. Empty if one cannot be found.

    Of several registers that behave alike, a sum's next bit is the one that reads the bit below it, and adds the least
    logic to that bit's.
    """
    graph, ports = simulation.graph, simulation.graph.ports
    bounds, terms = ports["sane"][1:], {term & ~1 for term in ports["terms"] if term > 1}
    alike = defaultdict(list)
    for register in graph.registers.keys() - simulation.specified:
        alike[simulation.traces[register].tobytes()].append(register)

    @functools.cache
    def fan_in(register: int) -> set[int]:
        return graph.cone([graph.registers[register]], across_clocks=False)

    pairs, width = [], len(ports["sums"]) // len(bounds)
    for place, bound in enumerate(bounds):
        twins, below = {}, None
        for bit in ports["sums"][place * width : (place + 1) * width]:
            for register in graph.registers.keys() & graph.cone([bit], across_clocks=False):
                if terms.isdisjoint(fan_in(register)):  # nothing is added to this bit
                    continue
                candidates = alike[simulation.traces[register].tobytes()]
                if not candidates:
                    return []
                shared: set[int] = fan_in(below) if below else set()
                ranks = {each: (below not in fan_in(each), len(fan_in(each) - shared), each) for each in candidates}
                below = min(candidates, key=ranks.__getitem__)
                candidates.remove(below)
                twins[below] = register
        pairs.append(SumPair(twins, bound))
    return pairs


def first_layer(graph: Graph, pairs: Sequence[SumPair]) -> list[SumPair]:
    """The sums that read none of the others."""
    registers = {register for pair in pairs for register in pair.twins.values()}

    def reads_others(pair: SumPair) -> bool:
        fan_in = graph.cone([graph.registers[register] for register in pair.twins.values()], across_clocks=False)
        return not (fan_in & registers).issubset(pair.twins.values())

    return [pair for pair in pairs if not reads_others(pair)]


def sums_stay_equal(
    graph: Graph, pairs: Sequence[SumPair], guesses: Guesses, proved: Collection[int], seconds: float
) -> bool:
    """Whether each pair is equal at the first clock, and after each clock at which it was. False if it is not shown.

    Of `guesses`, only those that are `proved` are used.
    """
    query, timely = Graph(), graph.ports["sane"][0]
    likenesses = [each for claim, each in guesses.items() if each and claim in proved]
    at_first = dict.fromkeys(graph.registers, 0)
    wrong = [graph.copy(pair.bound ^ 1, query, at_first) for pair in pairs]
    known = timely if timely ^ 1 in proved else 1
    for busy in (False, True):
        step = _Step(graph, query, busy, [each for each in likenesses if busy or each.when_idle])
        wrong += [literal for pair in pairs for literal in step.failures(pair, known)]
    wrong = [literal for literal in dict.fromkeys(wrong) if literal]
    if not wrong:
        return True
    commands = ["read_blif query.blif", "strash", f"collapse -r -B {_MAX_NODES}"]
    commands += ["muxes", "strash", "write_blif answer.blif"]  # without `muxes`, a diagram is listed path by path
    try:
        answer = abc.run(commands, {"query.blif": query.to_blif(wrong)}, ["answer.blif"], seconds=seconds)
    except yosys.YosysError:  # the diagrams grew too large
        return False
    return len(abc.never_one(answer["answer.blif"])) == len(wrong)


class _Step:
    """One clock of the miter, busy or idle, as combinational logic in `query`."""

    def __init__(self, graph: Graph, query: Graph, busy: bool, likenesses: Sequence[Likeness]) -> None:
        self.graph, self.query, self.specified = graph, query, specified_nodes(graph)
        self.constants = _implied(graph, graph.ports["busy"][0] ^ (not busy))
        self.same = {
            each.signal & ~1: each.equals ^ each.signal & 1
            for each in likenesses
            if each.signal & ~1 not in self.specified
        }
        # A term that the design does not add as it is must keep its meaning.
        shared = graph.cone(graph.ports["found"]) | {equals & ~1 for equals in self.same.values()}
        self.same |= {term & ~1: graph.node() for term in graph.ports["terms"] if term > 1 and term & ~1 in shared}

    def failures(self, pair: SumPair, known: int) -> Iterator[int]:
        """Literals that are 1 if the pair can differ, or its bound fail, a clock after neither did.

        The literal `known` is 1 in that earlier clock. The BDDs' variable order is that of `query.inputs`: first the
        control, then the terms as the design adds them, and last the sum.
        """
        graph, query, ports = self.graph, self.query, self.graph.ports
        same, now = self.same | dict(pair.twins), dict(self.constants)
        after = {literal: query.free() for literal in (*ports["reset"], *ports["go"])}
        for literal in (*ports["reset"], *ports["start"], *ports["step"], *ports["given"][-_SHIFT_BITS:]):
            graph.copy(literal, query, now, same)
        first = len(query.inputs)
        for register in pair.twins.values():
            graph.copy(register, query, now, same)
        sum_bits, query.inputs[first:] = query.inputs[first:], []
        assumed = graph.copy(graph.both(known, pair.bound), query, now, same)
        claims = [*(graph.xor(own, theirs) for own, theirs in pair.twins.items()), pair.bound ^ 1]
        read = graph.registers.keys() & graph.cone(claims, across_clocks=False)
        for register in sorted(read, key=lambda register: (register in self.specified, register)):
            after[register] = graph.copy(graph.registers[register], query, now, same)
        query.inputs += sum_bits
        yield from [query.both(assumed, graph.copy(claim, query, after)) for claim in claims]


def _implied(graph: Graph, literal: int) -> dict[int, int]:
    """The nodes whose values follow, through AND gates, from `literal` being 1."""
    values, pending = {}, [literal]
    while pending:
        literal = pending.pop()
        values[literal & ~1] = 1 - (literal & 1)
        if not literal & 1:
            pending += graph.gates[literal >> 1] or ()
    return values
