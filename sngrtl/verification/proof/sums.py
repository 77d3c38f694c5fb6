"""The induction step for wide sums, by decision diagrams.

A SAT solver cannot show that two unlike adder trees of many bits agree. But once it has shown that both add the same
bits, those can be left free, and the diagram of a count of free bits is small.
"""

from collections.abc import Collection, Iterator, Sequence

from sngrtl.logic.aig import Graph
from sngrtl.tools import abc, yosys
from sngrtl.verification.proof.hints import Guesses, Likeness

_MAX_NODES = 2_000_000
_SHIFT_BITS = 4


def outputs_stay_equal(graph: Graph, guesses: Guesses, proved: Collection[int], seconds: float) -> bool:
    """Whether `found` equals `outputs` at the first clock, and after each clock at which it did. False if not shown.

    They are `done`, and then sums of one width, each with a bound in `sane` that is shown along with it.
    Of `guesses`, only those that are `proved` are used.
    """
    ports, query = graph.ports, Graph()
    likenesses = [each for claim, each in guesses.items() if each and claim in proved]
    timely, *bounds = ports["sane"]
    done, *bits = map(graph.differ, ports["found"], ports["outputs"])
    width = len(bits) // len(bounds)
    groups = [([*bits[k * width : (k + 1) * width], bound ^ 1], bound) for k, bound in enumerate(bounds)]
    groups += [([done], 1)] * (done not in proved)
    at_first = dict.fromkeys(graph.registers, 0)
    wrong = [graph.copy(claim, query, at_first) for claims, _ in groups for claim in claims]
    if timely ^ 1 in proved:
        groups = [(claims, graph.both(bound, timely)) for claims, bound in groups]
    for busy in (0, 1):
        wrong += _step(graph, query, groups, busy, [each for each in likenesses if busy or each.when_idle])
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


def _step(
    graph: Graph, query: Graph, groups: Sequence[tuple[list[int], int]], busy: int, likenesses: list[Likeness]
) -> Iterator[int]:
    """For each claim in `groups`, a literal of `query` that is 1 if it can fail a clock after none did.

    Beside each group's claims is a literal that is known to be 1 in that earlier clock.
    """
    ports = graph.ports
    specified = graph.cone([*ports["outputs"], *ports["busy"], *ports["step"], *ports["terms"]])
    pairs = [*((each.signal, each.equals) for each in likenesses), *zip(ports["found"], ports["outputs"], strict=True)]
    same = {signal & ~1: equals ^ signal & 1 for signal, equals in pairs if signal & ~1 not in specified}
    # A term that the design does not add as it is must keep its meaning.
    shared = graph.cone(ports["found"]) | {equals & ~1 for equals in same.values()}
    same |= {term & ~1: graph.node() for term in ports["terms"] if term > 1 and term & ~1 in shared}
    for group, known in groups:
        # The diagram's order is that of `query.inputs`: what selects, the terms as the design adds them, the sum.
        after = {literal: query.free() for literal in (*ports["reset"], *ports["go"])}
        now = {ports["busy"][0] & ~1: busy ^ ports["busy"][0] & 1}
        for literal in (*ports["reset"], *ports["go"], *ports["step"], *ports["given"][-_SHIFT_BITS:]):
            graph.copy(literal, query, now, same)
        first = len(query.inputs)
        read = graph.registers.keys() & graph.cone(group, across_clocks=False)
        for register in sorted(read & graph.cone(ports["outputs"], across_clocks=False)):
            graph.copy(register, query, now, same)
        totals, query.inputs[first:] = query.inputs[first:], []
        bound = graph.copy(known, query, now, same)
        for register in sorted(read, key=lambda register: (register in specified, register)):
            after[register] = graph.copy(graph.registers[register], query, now, same)
        query.inputs += totals
        yield from [query.both(bound, graph.copy(claim, query, after)) for claim in group]
