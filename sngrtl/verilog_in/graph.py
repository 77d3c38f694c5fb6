"""A structurally hashed graph of AND, XOR and multiplexer gates with complemented edges, like an AIG.

Unlike an AIG, it keeps the XORs and multiplexers that the user wrote, and its X analysis depends on them.
"""

from collections.abc import Callable, Generator, Iterable, Mapping
from typing import Literal, NamedTuple

from sngrtl.logic.circuit import MAX_GATES
from sngrtl.support.errors import InputError

MAX_NODES = 100 * MAX_GATES

Signal = int
"""A literal, as in AIGER: twice a node's number, plus 1 if it is inverted. The constants are 0 and 1."""


class GateNode(NamedTuple):
    op: Literal["zero", "leaf", "and", "xor", "mux"]
    args: tuple[Signal, ...] = ()


class GateGraph:
    """The nodes are in topological order, and constants are folded. The maker of a leaf knows what it stands for."""

    def __init__(self) -> None:
        self._nodes = [GateNode("zero")]
        self._made: dict[GateNode, Signal] = {}

    def __getitem__(self, signal: Signal) -> GateNode:
        return self._nodes[signal >> 1]

    def leaf(self) -> Signal:
        return self._append(GateNode("leaf"))

    def and_(self, a: Signal, b: Signal) -> Signal:
        a, b = sorted((a, b))
        if a == 0 or a == b ^ 1:
            return 0
        return b if a in (1, b) else self._gate(GateNode("and", (a, b)))

    def or_(self, a: Signal, b: Signal) -> Signal:
        return self.and_(a ^ 1, b ^ 1) ^ 1

    def any(self, signals: Iterable[Signal]) -> Signal:
        result = 0
        for signal in signals:
            result = self.or_(result, signal)
        return result

    def xor(self, a: Signal, b: Signal) -> Signal:
        inverted = (a ^ b) & 1
        a, b = sorted((a & ~1, b & ~1))
        if a == b:
            return inverted
        return (b if a == 0 else self._gate(GateNode("xor", (a, b)))) ^ inverted

    def mux(self, select: Signal, one: Signal, zero: Signal) -> Signal:
        if select & 1:
            select, one, zero = select ^ 1, zero, one
        if select == 0 or one == zero:
            return zero
        if one & ~1 in (0, select):
            return self.or_(select, zero) if one in (1, select) else self.and_(select ^ 1, zero)
        if zero & ~1 in (0, select):
            return self.and_(select, one) if zero in (0, select) else self.or_(select ^ 1, one)
        return self.xor(select, zero) if one == zero ^ 1 else self._gate(GateNode("mux", (select, one, zero)))

    def build(self, op: str, args: list[Signal]) -> Signal:
        if op == "mux":
            return self.mux(*args)
        return self.and_(*args) if op == "and" else self.xor(*args)

    def cone(self, roots: Iterable[Signal], nexts: Mapping[Signal, Signal] | None = None) -> list[Signal]:
        """The nodes that `roots` depend on, in order. `nexts` leads on from a flip-flop's leaf to its input."""
        seen, pending = {0}, list(roots)
        while pending:
            node = pending.pop() & ~1
            if node not in seen:
                seen.add(node)
                pending += [nexts[node]] if nexts and node in nexts else self[node].args
        return sorted(seen)[1:]

    def _gate(self, node: GateNode) -> Signal:
        if node not in self._made:
            self._made[node] = self._append(node)
        return self._made[node]

    def _append(self, node: GateNode) -> Signal:
        if len(self._nodes) > MAX_NODES:
            raise InputError(f"the circuit has more than the limit of {MAX_GATES} gates")
        self._nodes.append(node)
        return 2 * len(self._nodes) - 2


class Substitution:
    """Rebuilds signals with each leaf replaced by what `define` gives for it, which is rebuilt in turn.

    Where a definition leads back to a leaf that is being replaced, `loop` says what to read in its place.
    """

    def __init__(
        self,
        graph: GateGraph,
        define: Callable[[Signal], Signal | None],
        loop: Callable[[Signal], Signal] = lambda leaf: leaf,
    ) -> None:
        self._graph, self._define, self._loop = graph, define, loop
        self._done = {0: 0}
        self._open: set[Signal] = set()

    def __call__(self, signal: Signal) -> Signal:
        # Coroutines on a stack of our own, since a chain of gates can be deeper than Python's stack.
        stack, answer = [self._rebuild(signal)], None
        while True:
            try:
                stack.append(self._rebuild(next(stack[-1]) if answer is None else stack[-1].send(answer)))
                answer = None
            except StopIteration as finished:
                stack.pop()
                answer = int(finished.value)
                if not stack:
                    return answer

    def _rebuild(self, signal: Signal) -> Generator[Signal, Signal, Signal]:
        node, inverted = signal & ~1, signal & 1
        op, args = self._graph[node]
        if node in self._done:
            return self._done[node] ^ inverted
        if node in self._open:
            return self._loop(node) ^ inverted
        if op == "leaf":
            definition = self._define(node)
            self._open.add(node)
            result = node if definition is None else (yield definition)
            self._open.remove(node)
        elif (first := (yield args[0])) in (0, 1) and op == "mux":
            result = yield args[2 - first]  # the other arm may hold a loop, or be very large
        else:
            rebuilt = [first]
            for arg in args[1:]:
                rebuilt.append((yield arg))
            result = self._graph.build(op, rebuilt)
        self._done[node] = result
        return result ^ inverted


def statements(
    graph: GateGraph,
    outputs: Mapping[str, Signal],
    names: Mapping[Signal, str],
    nexts: Mapping[Signal, Signal],
    starts: Mapping[Signal, int],
    prefix: str,
) -> list[str]:
    """The lines of circuit text for `outputs`.

    `names` has the leaves that are inputs. `nexts` and `starts` have each flip-flop's input and its initial value.
    """
    named, lines = {0: "0", 1: "1", **names}, []

    def define(signal: Signal, body: str) -> None:
        named[signal] = f"{prefix}{len(named) - len(names) - 1}"
        lines.append(f"{named[signal]} = {body}")

    def name(signal: Signal) -> str:
        if signal not in named:
            define(signal, f"~{named[signal ^ 1]}")
        return named[signal]

    cone = graph.cone(outputs.values(), nexts)
    flops = [node for node in cone if node in nexts]
    for node in flops:
        named[node] = f"{prefix}{len(named) - len(names) - 1}"
    for node in cone:  # each gate is written in the polarity that needs the fewest inverters
        match graph[node]:
            case "and", (a, b) if a not in named and b not in named:
                define(node ^ 1, f"{name(a ^ 1)} | {name(b ^ 1)}")
            case "and", (a, b):
                define(node, f"{name(a)} & {name(b)}")
            case "xor", (a, b):
                flip_a, flip_b = a not in named, b not in named
                define(node ^ flip_a ^ flip_b, f"{name(a ^ flip_a)} ^ {name(b ^ flip_b)}")
            case "mux", (select, one, zero):
                if select not in named:
                    select, one, zero = select ^ 1, zero, one
                flip = one not in named and zero not in named
                define(node ^ flip, f"mux({name(select)}, {name(one ^ flip)}, {name(zero ^ flip)})")
    ends = []
    for node in flops:
        init = ", init=1" if starts[node] else ""
        ends.append(f"{named[node]} = dff({name(nexts[node])}{init})")
    ends += [f"{output} = {name(signal)}" for output, signal in outputs.items()]
    return lines + ends
