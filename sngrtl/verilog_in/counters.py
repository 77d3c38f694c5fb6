"""Recognises an output port that holds a binary count, whose single bits are no bitstreams."""

import random
from collections.abc import Mapping

from sngrtl.verilog_in.graph import Signal, Substitution
from sngrtl.verilog_in.netlist import ImportedNetlist

_MIN_WIDTH, _MAX_WIDTH, _TRIALS = 3, 32, 64


def is_up_counter(netlist: ImportedNetlist, port: str, fed: Mapping[Signal, Signal]) -> bool:
    """Whether, from seeded random states, the port's register only ever holds, adds 1 or clears.

    A counter that also goes down is the state of a finite-state machine, and its top bit is a usual output.
    """
    if not _MIN_WIDTH <= len(netlist.outputs[port]) <= _MAX_WIDTH:
        return False
    register = netlist.read(netlist.outputs[port])
    if not all(bit in netlist.flops for bit in register):
        return False
    rng, graph, increments = random.Random(0), netlist.graph, 0
    tied = Substitution(graph, fed.get)
    nexts = [tied(netlist.flops[bit].d) for bit in register]
    leaves = [node for node in graph.cone([*nexts, *register]) if graph[node].op == "leaf"]
    for _ in range(_TRIALS):
        level = Substitution(graph, {leaf: rng.getrandbits(1) for leaf in leaves}.get)
        now, after = (sum(level(bit) << place for place, bit in enumerate(word)) for word in (register, nexts))
        if after not in (0, now, now + 1):
            return False
        increments += after == now + 1 and now > 0
    return increments > 0
