"""Whether an X can reach the output, for any streams and after any number of clocks.

Each signal is split into two: its value, and whether it is X. The second is then an ordinary circuit, and the
question is whether that can ever give 1. A search of its states answers for small circuits, and induction for others.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sngrtl.support.errors import InputError
from sngrtl.tools import yosys
from sngrtl.verilog_in.graph import Graph, Signal, statements

_LISTED_INPUTS = 12
_SAMPLES = 256
_LANES = 1 << 14
_BUDGET = 1 << 30
"""Of gates times lanes: about a second."""
_PROOF_SECONDS = 20
_PROOF_STEPS = 32


@dataclass(frozen=True)
class Machine:
    graph: Graph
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
    """Raises the reason of an X that can reach an output. Returns what to warn of, where that is not settled."""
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
    watcher, marks = _watcher(machine, unknowns, chosen)
    found = _search(watcher)
    return _induct(watcher, marks) if found is None else found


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


def _watcher(
    machine: Machine, unknowns: Collection[Signal], chosen: Collection[Signal]
) -> tuple[Machine, list[Signal]]:
    """A machine whose output says that an output is X, and its flip-flops that say so of a flip-flop."""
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


def _search(watcher: Machine) -> bool | None:
    """Visit each state with every input, or with a sample of them where there are too many."""
    graph, cone = watcher.graph, watcher.cone()
    flops = [node for node in cone if node in watcher.nexts]
    inputs = [node for node in cone if graph[node].op == "leaf" and node not in watcher.nexts]
    whole, chance = len(inputs) <= _LISTED_INPUTS, np.random.default_rng(0)
    tries = 1 << len(inputs) if whole else _SAMPLES
    listed = (np.arange(tries) >> np.arange(len(inputs) * whole)[:, None] & 1).astype(bool)
    pending = [bytes(watcher.starts[flop] for flop in flops)]
    seen, spent = set(pending), 0
    while pending and spent < _BUDGET:
        batch = [pending.pop() for _ in range(min(len(pending), _LANES // tries))]
        lanes = len(batch) * tries
        states = np.frombuffer(b"".join(batch), bool).reshape(len(batch), len(flops))
        given = np.tile(listed, len(batch)) if whole else chance.random((len(inputs), lanes)) < chance.random(lanes)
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
        if level[watcher.outputs[0]].any():
            return True
        if flops:
            following = np.stack([level[watcher.nexts[flop]] for flop in flops], axis=1)
            new = sorted(set(following.view(f"V{len(flops)}").ravel().tolist()) - seen)
            seen.update(new)
            pending += new
        spent += (lanes + _LANES // 4) * (len(cone) + 200)
    return False if whole and not pending else None


def _induct(watcher: Machine, marks: list[Signal]) -> bool | None:
    """That no flip-flop is ever X either is a stronger claim, and often the easier one to prove."""
    graph, output = watcher.graph, watcher.outputs[0]
    cone = watcher.cone()
    claims = {"plain": output, "strong": graph.any([output, *set(marks).intersection(cone)])}
    inputs = {node: f"i{node}" for node in cone if graph[node].op == "leaf" and node not in watcher.nexts}
    lines = [
        f"module watcher({', '.join(f'input {name}' for name in ('clk', *inputs.values()))}, output plain, strong);"
    ]
    lines.append("function mux(input s, input a, input b); mux = s ? a : b; endfunction")
    for statement in statements(graph, claims, inputs, watcher.nexts, watcher.starts, "n"):
        name, body = statement.split(" = ")
        if body.startswith("dff("):
            d = body[4:-1].partition(",")[0]
            lines.append(f"reg {name} = {int('init' in body)}; always @(posedge clk) {name} <= {d};")
        else:
            lines.append(f"{'assign' if name in claims else 'wire'} {statement};")
    for claim in ("strong", "plain"):
        script = ["read_verilog watcher.v", "proc", "opt_clean"]
        script.append(f"tee -o proof.log sat -tempinduct -maxsteps {_PROOF_STEPS} -prove {claim} 0")
        try:
            source = {"watcher.v": "\n".join([*lines, "endmodule"])}
            log = yosys.run(script, source, ["proof.log"], seconds=_PROOF_SECONDS)["proof.log"]
        except yosys.YosysTimeout:
            continue
        if "SUCCESS" in log:
            return False
        if claim == "plain" and "model found for base case: FAIL" in log:
            return True
    return None
