"""Checks whether an X can reach an output, for any bitstreams and after any number of clocks.

A dual-rail encoding splits each signal into its value and whether it is X. The second rail is an ordinary circuit, the
monitor, and the question is whether that can ever give 1. An explicit search of its reachable states answers that for
small circuits, and temporal induction (k-induction) in Yosys does for others.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sngrtl.support.errors import InputError
from sngrtl.tools import yosys
from sngrtl.verilog_in.graph import GateGraph, Signal, statements

_LISTED_INPUTS = 12
_SAMPLES = 256
_LANES = 1 << 14
_BUDGET = 1 << 30
"""The search may simulate this many gates times lanes, which takes about a second."""
_PROOF_SECONDS = 20
_PROOF_STEPS = 32


@dataclass(frozen=True)
class Machine:
    """A sequential circuit. `nexts` and `starts` give each flip-flop's input and its initial value."""

    graph: GateGraph
    outputs: list[Signal]
    nexts: Mapping[Signal, Signal]
    starts: Mapping[Signal, int]

    def cone(self) -> list[Signal]:
        return self.graph.cone(self.outputs, self.nexts)


def without(machine: Machine, unknowns: Collection[Signal]) -> Machine:
    """The machine with each X made whatever needs the fewest gates. It is the same wherever its output is not X."""
    graph = machine.graph
    values = _values(machine, unknowns)
    nexts = {flop: _signal(values, machine.nexts[flop]) for flop in machine.nexts if flop in values}
    return Machine(graph, [_signal(values, output) for output in machine.outputs], nexts, machine.starts)


def refuse_reachable(machine: Machine, reasons: Mapping[Signal, Callable[[], str]]) -> list[str]:
    """Refuse an X that can reach an output, which bisection finds. If that is not settled, return a warning."""
    present = [leaf for leaf in machine.cone() if leaf in reasons]
    verdict = _reaches(machine, reasons, present) if present else False
    if verdict is None:
        return ["the module holds an X or a latch. It was never seen to reach the output, but that is not proved"]
    if not verdict:
        return []
    while len(present) > 1:
        first, second = present[: len(present) // 2], present[len(present) // 2 :]
        present = first if _reaches(machine, reasons, first) else second
    raise InputError(reasons[present[0]]())


def _reaches(machine: Machine, unknowns: Collection[Signal], chosen: Collection[Signal]) -> bool | None:
    """Whether the `chosen` ones of the X's can reach an output. None if that is not settled."""
    monitor, marks = _monitor(machine, unknowns, chosen)
    found = _search(monitor)
    return _induct(monitor, marks) if found is None else found


def _signal(table: Mapping[Signal, Signal], signal: Signal) -> Signal:
    return table[signal & ~1] ^ signal & 1


def _values(machine: Machine, unknowns: Collection[Signal]) -> dict[Signal, Signal]:
    graph, values, only_x = machine.graph, {0: 0}, set(unknowns)
    for node in machine.cone():
        op, args = graph[node]
        arms = [arg for arg in args[1:] if arg & ~1 not in only_x]
        if op == "leaf":
            values[node] = 0 if node in only_x else node
        elif op == "mux" and len(arms) < 2:
            values[node] = _signal(values, arms[0]) if arms else 0
            only_x.update(() if arms else (node,))
        else:
            values[node] = graph.build(op, [_signal(values, arg) for arg in args])
    return values


def _monitor(
    machine: Machine, unknowns: Collection[Signal], chosen: Collection[Signal]
) -> tuple[Machine, list[Signal]]:
    """The monitor, whose output is 1 when any output is X, and its flip-flops that are 1 when a flip-flop is X."""
    graph, cone, values = machine.graph, machine.cone(), _values(machine, unknowns)
    marks: dict[Signal, Signal] = {}
    while True:
        is_x = {0: 0}
        for node in cone:
            op, args = graph[node]
            x, value = [is_x[arg & ~1] for arg in args], [_signal(values, arg) for arg in args]
            if op == "leaf":
                is_x[node] = marks.get(node, int(node in chosen))
            elif op == "and":
                is_x[node] = graph.mux(x[0], graph.or_(x[1], value[1]), graph.and_(x[1], value[0]))
            elif op == "xor":
                is_x[node] = graph.any(x)
            else:
                either = graph.any([x[1], x[2], graph.xor(value[1], value[2])]) if x[0] else 0
                is_x[node] = graph.mux(x[0], either, graph.mux(value[0], x[1], x[2]))
        flops = [node for node in cone if node in machine.nexts]
        more = [flop for flop in flops if flop not in marks and is_x[machine.nexts[flop] & ~1]]
        if not more:
            break
        marks |= {flop: graph.leaf() for flop in more}
    nexts = {flop: _signal(values, machine.nexts[flop]) for flop in flops}
    nexts |= {mark: is_x[machine.nexts[flop] & ~1] for flop, mark in marks.items()}
    output = graph.any(is_x[output & ~1] for output in machine.outputs)
    starts = {**machine.starts, **dict.fromkeys(marks.values(), 0)}
    return Machine(graph, [output], nexts, starts), list(marks.values())


def _search(monitor: Machine) -> bool | None:
    """Visit each state with every input, or with a sample of them where there are too many."""
    graph, cone = monitor.graph, monitor.cone()
    flops = [node for node in cone if node in monitor.nexts]
    inputs = [node for node in cone if graph[node].op == "leaf" and node not in monitor.nexts]
    exhaustive, rng = len(inputs) <= _LISTED_INPUTS, np.random.default_rng(0)
    tries = 1 << len(inputs) if exhaustive else _SAMPLES
    listed = (np.arange(tries) >> np.arange(len(inputs) if exhaustive else 0)[:, None] & 1).astype(bool)
    pending = [bytes(monitor.starts[flop] for flop in flops)]
    seen, spent = set(pending), 0
    while pending and spent < _BUDGET:
        batch = [pending.pop() for _ in range(min(len(pending), _LANES // tries))]
        lanes = len(batch) * tries
        states = np.frombuffer(b"".join(batch), bool).reshape(len(batch), len(flops))
        given = np.tile(listed, len(batch)) if exhaustive else rng.random((len(inputs), lanes)) < rng.random(lanes)
        level: dict[Signal, Any] = {0: np.zeros(lanes, bool), 1: np.ones(lanes, bool)}
        level |= zip([*flops, *inputs], [*states.T.repeat(tries, axis=1), *given], strict=True)
        for node in cone:
            match graph[node]:
                case "and", (a, b):
                    level[node] = level[a] & level[b]
                case "xor", (a, b):
                    level[node] = level[a] ^ level[b]
                case "mux", (select, one, zero):
                    level[node] = level[select] & level[one] | level[select ^ 1] & level[zero]
            level[node ^ 1] = ~level[node]
        if level[monitor.outputs[0]].any():
            return True
        if flops:
            following = np.stack([level[monitor.nexts[flop]] for flop in flops], axis=1)
            new = sorted(set(following.view(f"V{len(flops)}").ravel().tolist()) - seen)
            seen.update(new)
            pending += new
        spent += (lanes + _LANES // 4) * (len(cone) + 200)
    return False if exhaustive and not pending else None


def _induct(monitor: Machine, marks: list[Signal]) -> bool | None:
    """Prove by induction. The stronger claim that no flip-flop is ever X comes first, as it is often easier."""
    graph, output = monitor.graph, monitor.outputs[0]
    cone = monitor.cone()
    claims = {"plain": output, "strong": graph.any([output, *set(marks).intersection(cone)])}
    inputs = {node: f"i{node}" for node in cone if graph[node].op == "leaf" and node not in monitor.nexts}
    lines = [
        f"module monitor({', '.join(f'input {name}' for name in ('clk', *inputs.values()))}, output plain, strong);"
    ]
    lines.append("function mux(input s, input a, input b); mux = s ? a : b; endfunction")
    for statement in statements(graph, claims, inputs, monitor.nexts, monitor.starts, "n"):
        name, body = statement.split(" = ")
        if body.startswith("dff("):
            d = body[4:-1].partition(",")[0]
            lines.append(f"reg {name} = {int('init' in body)}; always @(posedge clk) {name} <= {d};")
        else:
            lines.append(f"{'assign' if name in claims else 'wire'} {statement};")
    for claim in ("strong", "plain"):
        script = ["read_verilog monitor.v", "proc", "opt_clean"]
        script.append(f"tee -o proof.log sat -tempinduct -maxsteps {_PROOF_STEPS} -prove {claim} 0")
        try:
            source = {"monitor.v": "\n".join([*lines, "endmodule"])}
            log = yosys.run(script, source, ["proof.log"], seconds=_PROOF_SECONDS)["proof.log"]
        except yosys.YosysTimeout:
            continue
        if "SUCCESS" in log:
            return False
        if claim == "plain" and "model found for base case: FAIL" in log:
            return True
    return None
