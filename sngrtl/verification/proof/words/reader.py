"""Reads a miter's text into a word graph, with slang. It goes by structure alone, and reads every driver in the file.

A step of the graph is a rising edge of `clk`. An asynchronous reset may also come and go with no edge.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from sngrtl.verification.proof.words.expressions import Assigned, Interpreter, Target, is_assignment, refused, width_of
from sngrtl.verification.proof.words.word_graph import Bits, ShapeError, Variable, WordGraph, constant

_UNSET = -1


def read_miter(design: str, pair: str, fields: Sequence[int], asynchronous: bool) -> WordGraph:
    """The graph has the ports of the top module in `pair`. Each of the `fields` of `operands` is a variable.

    With an `asynchronous` reset it has one more input, `edge`, which says whether the clock rises during the reset.
    """
    import pyslang

    sources, options = pyslang.SourceManager(), pyslang.ast.CompilationOptions()
    options.flags = pyslang.ast.CompilationFlags.AllowUseBeforeDeclare
    compilation = pyslang.ast.Compilation(pyslang.Bag([options]))
    texts = {"design.v": f'`begin_keywords "1364-2005" {design}\n`end_keywords\n', "pair.v": pair}
    trees = [pyslang.syntax.SyntaxTree.fromText(text, sources, name) for name, text in texts.items()]
    root: Any = trees[0].root
    if root.kind.name != "ModuleDeclaration" and len(root.members) != 1:
        raise ShapeError("the file holds more than one module")
    for tree in trees:
        compilation.addSyntaxTree(tree)
    for each in compilation.getAllDiagnostics():
        if each.isError() or each.code == pyslang.Diags.SignedIntegerOverflow:  # Tools differ on such a number.
            raise ShapeError(f"slang says: {pyslang.DiagnosticEngine(sources).formatMessage(each)}")
    tops = compilation.getRoot().topInstances
    if len(tops) != 1:
        raise ShapeError("the file's module has another name")
    return _Reader(tops[0].body, fields, asynchronous).graph


@dataclass(eq=False)
class _Driver:
    low: int
    high: int
    bits: Callable[[], Bits]


class _Reader(Interpreter):
    def __init__(self, top: Any, fields: Sequence[int], asynchronous: bool) -> None:
        super().__init__(graph := WordGraph())
        self._values: Assigned = {}
        self._waiting: dict[Any, list[_Driver]] = {}
        """For each signal, the drivers that have not been read yet."""
        self._arrays: dict[Any, dict[int, Bits]] = {}
        self._clocked: list[tuple[Any, dict[Target, Variable], list[Any]]] = []
        self._port_nets: set[Any] = set()
        self._asynchronous = asynchronous
        # The clock is no variable, so logic that reads it cannot be evaluated.
        graph.ports = {"clk": [graph.node()], "reset": graph.variable(1).bits, "go": graph.variable(1).bits}
        graph.ports["operands"] = [bit for width in fields for bit in graph.variable(width).bits]
        graph.ports["edge"] = []
        self._add_module(top, is_top=True)
        for name in ("clk", "reset", "go", "operands"):
            self._drive(top.find(name), 0, len(graph.ports[name]), graph.ports[name].copy)
        for block in self._clocked:
            self._read_clocked(*block)
        for symbol, drivers in self._waiting.items():
            while drivers:
                self.read(symbol, drivers[0].low, drivers[0].high)
        for name in ("found", "outputs", "given"):
            graph.ports[name] = self.read(top.find(name), 0, width_of(top.find(name)))

    def _add_module(self, body: Any, is_top: bool = False) -> None:
        for member in body:
            match member.kind.name:
                case "Port" if member.internalSymbol is not None and member.internalExpr is None:
                    self._port_nets.add(member.internalSymbol)
                case "Net" if member.netType.netKind.name == "Wire" and _is_plain(member):
                    if member.initializer is not None:
                        self._drive(member, 0, width_of(member), functools.partial(self.value, member.initializer))
                case "Variable" if member.initializer is None:
                    pass
                case "Parameter" if not member.value.hasUnknown():
                    self._values[member] = constant(int(member.value.value), width_of(member))
                case "ContinuousAssign" if _is_plain(member) and is_assignment(member.assignment, blocking=True):
                    self._assign(member.assignment.left, functools.partial(self.value, member.assignment.right))
                case "ProceduralBlock" if member.procedureKind.name == "Initial":
                    self._add_entries(member.body)
                case "ProceduralBlock" if member.procedureKind.name == "Always" and member.body.kind.name == "Timed":
                    self._add_clocked(member.body)
                case "Instance" if is_top:
                    self._add_module(member.body)
                    for connection in member.portConnections:
                        self._connect(connection.port, connection.expression)
                case "Subroutine" | "EmptyMember":
                    pass
                case _:
                    raise refused(member)

    def _connect(self, port: Any, outer: Any) -> None:
        inner, direction = port.internalSymbol, port.direction.name
        if outer is not None and direction == "In":
            self._drive(inner, 0, width_of(inner), functools.partial(self.value, outer))
        elif outer is not None and direction == "Out":
            self._assign(outer.left, functools.partial(self.read, inner, 0, width_of(inner)))
        else:
            raise refused(port)

    def _assign(self, target: Any, bits: Callable[[], Bits]) -> None:
        if target.kind.name != "Concatenation":
            self._drive(*self.target(target), bits)
            return
        whole, place = functools.cache(bits), 0

        def piece(start: int, end: int) -> Bits:
            return whole()[start:end] if len(whole()) == target.type.bitWidth else []

        for part in reversed(target.operands):
            self._assign(part, functools.partial(piece, place, place := place + part.type.bitWidth))

    def _drive(self, symbol: Any, low: int, high: int, bits: Callable[[], Bits]) -> None:
        drivers = self._waiting.setdefault(symbol, [])
        if any(low < other.high and other.low < high for other in drivers):
            raise ShapeError(f"{symbol.name} has two drivers")
        self._values.setdefault(symbol, [_UNSET] * width_of(symbol))
        drivers.append(_Driver(low, high, bits))

    def read(self, symbol: Any, low: int, high: int) -> Bits:
        drivers, known = self._waiting.get(symbol, []), self._values.get(symbol, [])
        while driver := next((each for each in drivers if low < each.high and each.low < high), None):
            drivers.remove(driver)
            bits = driver.bits()
            if len(bits) != driver.high - driver.low or max(known[driver.low : driver.high]) != _UNSET:
                raise ShapeError(f"{symbol.name} has a driver of another width, or two drivers")
            known[driver.low : driver.high] = bits
            self.graph.named.update(bit & ~1 for bit in bits)
        if not known or _UNSET in known[low:high]:
            raise ShapeError(f"{symbol.name} has no driver, or is in a combinational loop")
        return known[low:high]

    def _add_entries(self, node: Any) -> None:
        """An `initial` statement may only give constants to an array, each entry once. Nothing else can write one."""
        match node.kind.name:
            case "Block" if node.blockKind.name == "Sequential":
                self._add_entries(node.body)
            case "List":
                for statement in node.list:
                    self._add_entries(statement)
            case "ExpressionStatement" if is_assignment(node.expr, blocking=True):
                target = node.expr.left
                if target.kind.name != "ElementSelect" or not target.value.type.isUnpackedArray:
                    raise refused(node)
                entries, place = self._arrays.setdefault(target.value.symbol, {}), self.number(target.selector, {})
                if place in entries or not target.value.type.fixedRange.containsPoint(min(place, 2**31 - 1)):
                    raise refused(node)
                entries[place] = self.value(node.expr.right, {})
            case "Empty":
                pass
            case _:
                raise refused(node)

    def read_array(self, symbol: Any) -> dict[int, Bits]:
        return self._arrays.get(symbol, {})

    def _add_clocked(self, block: Any) -> None:
        events = list(block.timing.events) if block.timing.kind.name == "EventList" else [block.timing]
        if any(each.kind.name != "SignalEvent" or each.iffCondition is not None for each in events):
            raise refused(block)
        registers: dict[Target, Variable] = {}
        for target in dict.fromkeys(map(self.target, _targets(block.stmt))):
            symbol, low, high = target
            registers[target] = register = self.graph.variable(high - low, symbol.hierarchicalPath)
            shown = functools.partial(self._under_reset, block.stmt, target, register)
            self._drive(*target, shown if len(events) > 1 else register.bits.copy)
        self._clocked.append((block.stmt, registers, events))

    def _under_reset(self, body: Any, target: Target, register: Variable) -> Bits:
        """What a register with an asynchronous reset shows. Its block must be `if (reset) constants else ...`."""
        while body.kind.name == "Block":
            body = body.body
        (reset,), assigned = self.graph.ports["reset"], Assigned()
        if body.kind.name != "Conditional" or self._level(body.conditions[0].expr) != reset:
            raise refused(body)
        self.execute(body.ifTrue, assigned)
        if target not in assigned or max(assigned[target]) > 1:
            raise refused(body)
        return self.graph.select(reset, assigned[target], register.bits)

    def _level(self, node: Any) -> int:
        """A port of one bit, or its inverse. Logic on a clock or a reset could glitch, so none is taken."""
        if node.kind.name == "UnaryOp" and node.op.name in ("LogicalNot", "BitwiseNot"):
            return self._level(node.operand) ^ 1
        if node.kind.name != "NamedValue" or node.symbol not in self._port_nets or node.type.bitWidth != 1:
            raise refused(node)
        return self.value(node)[0]

    def _read_clocked(self, body: Any, registers: dict[Target, Variable], events: list[Any]) -> None:
        graph, polarities = self.graph, {"PosEdge": 0, "NegEdge": 1}
        (clock,), (reset,) = graph.ports["clk"], graph.ports["reset"]
        rising = {
            self._level(each.expr) ^ polarities[each.edge.name] for each in events if each.edge.name in polarities
        }
        has_reset = self._asynchronous and len(events) == 2
        if rising != ({clock, reset} if has_reset else {clock}) or len(rising) != len(events):
            raise ShapeError("a block waits for more than the clock and the data sheet's reset")
        is_clocked, assigned = 1, Assigned()
        if self._asynchronous and not has_reset:
            graph.ports["edge"] = graph.ports["edge"] or graph.variable(1).bits
            is_clocked = graph.either(reset ^ 1, graph.ports["edge"][0])
        self.execute(body, assigned)
        for target, register in registers.items():
            register.following = graph.select(is_clocked, assigned[target], register.bits)


def _is_plain(member: Any) -> bool:
    return member.delay is None and member.driveStrength == (None, None)


def _targets(node: Any) -> list[Any]:
    """The left sides of a statement's assignments. `execute` refuses every statement that this passes over."""
    match node.kind.name if node else "Empty":
        case "ExpressionStatement" if node.expr.kind.name == "Assignment":
            return [node.expr.left]
        case "Block":
            inner = [node.body]
        case "List":
            inner = list(node.list)
        case "Conditional":
            inner = [node.ifTrue, node.ifFalse]
        case "Case":
            inner = [*(item.stmt for item in node.items), node.defaultCase]
        case _:
            inner = []
    return [target for statement in inner for target in _targets(statement)]
