"""Decides whether a design can ever differ from its specification, with ABC's model checkers."""

import time
from collections.abc import Sequence

from sngrtl.logic.aig import Graph
from sngrtl.tools import abc, yosys
from sngrtl.verification.proof.elaboration import UndecidedError
from sngrtl.verification.proof.hints import MANY_TERMS, Guesses, Likeness, Simulation, denial, random_operations
from sngrtl.verification.proof.sums import SumPair, first_layer, pair_sums, sums_stay_equal

Trace = list[list[int]]
"""For each clock, a bit for each of the graph's inputs."""

# Induction over the claims alone suits long sequences. Signal correspondence over every inner signal helps with adders.
_CLAIMS_ALONE, _ALL_SIGNALS = "scorr -o -C 1000000", "scorr -C 50000"
_SHALLOW = "bmc3 -F 40 -C 1000"


def counter_example(graph: Graph, steps: int, seconds: float) -> Trace | None:
    """Inputs under which the ports `found` and `outputs` differ, or None where it is proved that there are none.

    An operation takes up to `steps` busy clocks. The cheaper engines come first: random simulation, induction with
    bounded model checking (BMC), signal correspondence, and last property-directed reachability (PDR). Induction keeps
    the largest set of candidate invariants that holds at first and implies itself a clock later.
    """
    ports, deadline = graph.ports, time.monotonic() + seconds
    simulation = Simulation(graph, steps)
    wrong_bits = list(map(graph.xor, ports["found"], ports["outputs"]))
    bad = graph.any(wrong_bits)
    is_wide = len(ports["terms"]) >= MANY_TERMS
    if is_wide and (trace := _by_chance(graph, steps, bad)):
        return trace
    try:
        pairs = pair_sums(simulation) if is_wide else []
        guesses = simulation.guess_invariants({bit for pair in pairs for twins in pair.twins.items() for bit in twins})
        unmerged = _merge_sums(graph, pairs, guesses, deadline)
        bounds = [pair.bound for pair in unmerged] if pairs else ports["sane"][1:]
        # A claim for each output bit makes many small SAT problems of one large one.
        claims = [bad, *wrong_bits, *(bound ^ 1 for bound in bounds), *guesses]
        claims += [graph.xor(own, theirs) for pair in unmerged for own, theirs in pair.twins.items()]
        # Induction alone would not finish on wide sums that are still apart.
        induction = "" if is_wide and (unmerged or not pairs) else _CLAIMS_ALONE
        proved, trace = _abc(graph, claims, induction, _SHALLOW, deadline)
        if bad in proved or (trace := trace or _by_chance(graph, steps, bad)):
            return trace
        proved |= _abc(graph, claims, _ALL_SIGNALS, "", deadline)[0]
        if bad in proved:
            return None
        # What is proved already can never be the cause of a counterexample, and saves finding it again.
        claim = graph.any([bad, *sorted(proved)])
        proved, trace = _abc(graph, [claim], "", "pdr", deadline)
    except yosys.YosysTimeout:
        raise UndecidedError(f"no answer within {seconds:g} s") from None
    if claim not in proved and trace is None:
        raise UndecidedError("the prover gave up")
    return trace


def counter_example_of_likes(graph: Graph, seconds: float) -> Trace | None:
    """As `counter_example`, for two sides that are built alike. Signal correspondence then needs no invariants."""
    bad = graph.any(map(graph.xor, graph.ports["found"], graph.ports["outputs"]))
    proved, trace = _abc(graph, [bad], _ALL_SIGNALS, "pdr", time.monotonic() + seconds)
    if bad not in proved and trace is None:
        raise UndecidedError("the prover gave up")
    return trace


def _merge_sums(graph: Graph, pairs: Sequence[SumPair], guesses: Guesses, deadline: float) -> list[SumPair]:
    """Proves the sums equal layer by layer, and returns those that are left.

    Once a sum is proved, the design's register takes its next value from the specification's adder. That changes no
    behaviour, and no later step has to compare those adders again.
    """
    pending = list(pairs)
    while layer := first_layer(graph, pending):
        proved, _ = _abc(graph, [0, *guesses], _CLAIMS_ALONE, "", deadline)
        if not sums_stay_equal(graph, layer, guesses, proved, max(deadline - time.monotonic(), 0.1)):
            break
        for pair in layer:
            pending.remove(pair)
            for own, theirs in pair.twins.items():
                graph.registers[own] = graph.registers[theirs]
                likeness = Likeness(own, theirs, when_idle=True)
                guesses[denial(graph, likeness)] = likeness
    return pending


def _by_chance(graph: Graph, steps: int, bad: int) -> Trace | None:
    """Random simulation. A fault that is late in an operation, or in a wide sum, is often easy to run into."""
    clock, past = graph.simulator(), []
    for inputs in random_operations(graph, steps):
        past.append(inputs)
        if runs := int(clock(inputs)[bad]):
            return [[word >> runs.bit_length() - 1 & 1 for word in words.tolist()] for words in past]
    return None


def _abc(
    graph: Graph, claims: Sequence[int], induction: str, search: str, deadline: float
) -> tuple[set[int], Trace | None]:
    """Those of `claims` that are proved never to be 1, and a trace that makes the first one 1 if `search` finds one."""
    commands = ["read_blif graph.blif", "strash", induction, "write_blif swept.blif"]
    # The searches take one output, and refuse a graph with no register left.
    commands += ["&get", "&cone -a -O 0", "&put", "addflop", search, "write_status status.txt"]
    seconds = max(deadline - time.monotonic(), 0.1)
    written = abc.run(commands, {"graph.blif": graph.to_blif(claims)}, ["swept.blif", "status.txt"], seconds=seconds)
    proved = {claims[place] for place in abc.never_one(written["swept.blif"])}
    verdict, _, bits = written["status.txt"].splitlines()[:3]
    if search and verdict.startswith("snl_UNSAT"):
        proved.add(claims[0])
    if not verdict.startswith("snl_SAT"):
        return proved, None
    size = len(graph.inputs)
    return proved, [list(map(int, bits[low : low + size])) for low in range(0, len(bits), size)]
