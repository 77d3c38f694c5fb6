"""Verilog's expressions and statements as logic. slang has already settled every width and sign by the standard.

Only what is listed here is taken. Anything else, and anything that could be X, raises ShapeError.
"""

from abc import ABC, abstractmethod
from typing import Any

from sngrtl.verification.proof.words.word_graph import Bits, ShapeError, WordGraph, balanced, constant

Assigned = dict[Any, Bits]
"""The value that the statements so far have given to each variable of a function, or to each `Target`."""
Target = tuple[Any, int, int]
"""A signal, the lowest of some of its bits, and the bit above the highest."""

_MAX_ADDRESS_BITS = 16
_CHAINS = {"Add": "+", "Subtract": "+", "BinaryAnd": "&", "BinaryOr": "|", "BinaryXor": "^"}
# Whether the sides are swapped, and the answer inverted, to make each of these a `<`.
_ORDERS = {"LessThan": (0, 0), "GreaterThan": (1, 0), "LessThanEqual": (1, 1), "GreaterThanEqual": (0, 1)}


def refused(node: Any) -> ShapeError:
    text = " ".join(str(node.syntax or node.kind.name).split())
    return ShapeError(f"it does not read `{text[:40]}`")


def width_of(symbol: Any) -> int:
    """The width of a plain vector, whose bits are numbered down to 0."""
    if not symbol.type.isSimpleBitVector or symbol.type.fixedRange.right:
        raise refused(symbol)
    return int(symbol.type.bitWidth)


class Interpreter(ABC):
    def __init__(self, graph: WordGraph) -> None:
        self.graph = graph
        self._gates = {"&": graph.both, "|": graph.either, "^": graph.xor}

    @abstractmethod
    def read(self, symbol: Any, low: int, high: int) -> Bits:
        """The bits of a signal from `low` up to `high`."""

    @abstractmethod
    def read_array(self, symbol: Any) -> dict[int, Bits]:
        """The entries of a ROM."""

    def value(self, node: Any, local: Assigned | None = None) -> Bits:
        """An expression's bits. In a function, `local` holds all that it may read."""
        graph, width = self.graph, node.type.bitWidth
        match node.kind.name:
            case "NamedValue":
                bits = self._named(node, 0, width, local)
            case "IntegerLiteral" if not node.value.hasUnknown and (width <= 32 or not node.isDeclaredUnsized):
                bits = constant(int(node.value), width)
            case "Conversion" if node.conversionKind.name in ("Implicit", "Propagated"):
                # An operand takes the sign of its expression. A value that is assigned keeps its own.
                signed = (node if node.conversionKind.name == "Propagated" else node.operand).type.isSigned
                bits = self.value(node.operand, local)
                bits = bits[:width] + [bits[-1] if signed else 0] * (width - len(bits))
            case "ElementSelect" if node.value.type.isUnpackedArray and local is None:
                bits = self._entry(node, width)
            case "ElementSelect" | "RangeSelect":
                bits = self._named(node.value, *self.selected(node, local), local)
            case "Concatenation":
                bits = [bit for part in reversed(node.operands) for bit in self.value(part, local)]
            case "Replication":
                bits = self.value(node.concat, local) * self.number(node.count, local)
            case "ConditionalOp":
                select = self.truth(node.conditions[0].expr, local)
                bits = graph.select(select, self.value(node.left, local), self.value(node.right, local))
            case "UnaryOp":
                bits = self._unary(node, self.value(node.operand, local))
            case "BinaryOp":
                bits = self._chain(node, local) if node.op.name in _CHAINS else self._binary(node, local)
            case "Call":
                bits = self._call(node, [self.value(each, local) for each in node.arguments])
            case _:
                raise refused(node)
        if not node.type.isIntegral or len(bits) != width:
            raise refused(node)
        return bits

    def truth(self, node: Any, local: Assigned | None = None) -> int:
        return balanced(self.graph.either, self.value(node, local))

    def number(self, node: Any, local: Assigned | None = None) -> int:
        """A constant that is not negative."""
        bits = self.value(node, local)
        if max(bits) > 1 or (node.type.isSigned and bits[-1]):
            raise refused(node)
        return sum(bit << place for place, bit in enumerate(bits))

    def selected(self, node: Any, local: Assigned | None = None) -> tuple[int, int]:
        """The lowest bit of a constant select, and the bit above its highest."""
        if node.kind.name == "ElementSelect":
            low = self.number(node.selector, local)
        elif node.selectionKind.name == "IndexedDown":
            raise refused(node)
        else:
            low = self.number(node.right if node.selectionKind.name == "Simple" else node.left, local)
        if node.value.kind.name != "NamedValue" or low + node.type.bitWidth > width_of(node.value.symbol):
            raise refused(node)
        return low, low + node.type.bitWidth

    def target(self, node: Any) -> Target:
        if node.kind.name == "NamedValue":
            return node.symbol, 0, width_of(node.symbol)
        if node.kind.name not in ("ElementSelect", "RangeSelect"):
            raise refused(node)
        low, high = self.selected(node, {})
        return node.value.symbol, low, high

    def _named(self, node: Any, low: int, high: int, local: Assigned | None) -> Bits:
        # A simulator would not evaluate a function again when a signal outside it changes.
        if local is not None and node.symbol not in local:
            raise refused(node)
        return self.read(node.symbol, low, high) if local is None else local[node.symbol][low:high]

    def _entry(self, node: Any, width: int) -> Bits:
        """An entry of a ROM. One that it lacks is X, which may be any value."""
        if node.value.kind.name != "NamedValue" or node.selector.type.isSigned:
            raise refused(node)
        entries, unknown = self.read_array(node.value.symbol), self.graph.variable(width).bits
        return self._table(node, self.value(node.selector), entries, unknown)

    def _table(self, node: Any, address: Bits, entries: dict[int, Bits], default: Bits) -> Bits:
        while address and address[-1] == 0:
            address = address[:-1]
        if len(address) > _MAX_ADDRESS_BITS:
            raise refused(node)
        columns = list(zip(*(entries.get(place, default) for place in range(1 << len(address))), strict=True))
        made = {column: self.graph.lookup(address, column) for column in dict.fromkeys(columns)}
        return [made[column] for column in columns]

    def _unary(self, node: Any, bits: Bits) -> Bits:
        match node.op.name:
            case "Minus":
                return self.graph.add([(bits, -1)], len(bits))
            case "BitwiseNot":
                return [bit ^ 1 for bit in bits]
            case "LogicalNot":
                return [balanced(self.graph.either, bits) ^ 1]
            case "BitwiseAnd" | "BitwiseOr" | "BitwiseXor" as name:
                return [balanced(self._gates[_CHAINS[name.replace("Bitwise", "Binary")]], bits)]
        raise refused(node)

    def _chain(self, node: Any, local: Assigned | None) -> Bits:
        """`a + b - c ...`, `a & b & c ...` and the like, in one step. All their operands have one width."""
        sign, width, operands = _CHAINS[node.op.name], node.type.bitWidth, []
        while node.kind.name == "BinaryOp" and _CHAINS.get(name := node.op.name) == sign:
            operands.append((self.value(node.right, local), -1 if name == "Subtract" else 1))
            node = node.left
        operands.append((self.value(node, local), 1))
        if any(len(bits) != width for bits, _ in operands):
            raise refused(node)
        if sign == "+":
            return self.graph.add(operands, width)
        return [balanced(self._gates[sign], column) for column in zip(*(bits for bits, _ in operands), strict=True)]

    def _binary(self, node: Any, local: Assigned | None) -> Bits:
        graph, left, right = self.graph, self.value(node.left, local), self.value(node.right, local)
        match node.op.name:
            case "LogicalAnd" | "LogicalOr" as name:
                gate = graph.both if name == "LogicalAnd" else graph.either
                return [gate(balanced(graph.either, left), balanced(graph.either, right))]
            case "Equality" | "Inequality" as name:
                differences = [graph.xor(*pair) for pair in zip(left, right, strict=True)]
                return [balanced(graph.either, differences) ^ (name == "Equality")]
            case name if name in _ORDERS:
                (swapped, inverted), below = _ORDERS[name], 0
                signed = node.left.type.isSigned and node.right.type.isSigned
                sides = [[*bits[:-1], bits[-1] ^ signed] for bits in ((right, left) if swapped else (left, right))]
                for a, b in zip(*sides, strict=True):
                    below = graph.either(graph.both(a ^ 1, b), graph.both(graph.either(a ^ 1, b), below))
                return [below ^ inverted]
            case "Multiply" if min(max(left), max(right)) < 2:
                factor, bits = sorted((left, right), key=max)
                return graph.add([(bits, sum(bit << place for place, bit in enumerate(factor)))], len(bits))
            case "LogicalShiftLeft" | "ArithmeticShiftLeft" | "LogicalShiftRight" | "ArithmeticShiftRight" as name:
                for place, bit in enumerate(right):
                    distance = min(1 << place, len(left))
                    fill = [left[-1] if name == "ArithmeticShiftRight" and node.type.isSigned else 0] * distance
                    left = graph.select(
                        bit, left[distance:] + fill if "Right" in name else fill + left[:-distance], left
                    )
                return left
        raise refused(node)

    def _call(self, node: Any, arguments: list[Bits]) -> Bits:
        if node.isSystemCall and node.subroutineName in ("$signed", "$unsigned"):
            return arguments[0]
        if node.isSystemCall and node.subroutineName == "$countones":
            return self.graph.add([([bit], 1) for bit in arguments[0] if bit], node.type.bitWidth)
        if node.isSystemCall or any(each.direction.name != "In" for each in node.subroutine.arguments):
            raise refused(node)
        function = node.subroutine
        assigned = dict(zip(function.arguments, arguments, strict=True))
        self.execute(function.body, assigned, in_function=True)
        if function.returnValVar not in assigned:
            raise refused(node)
        return assigned[function.returnValVar]

    def execute(self, node: Any, assigned: Assigned, *, in_function: bool = False) -> None:
        """Runs a statement of a function, whose assignments block, or of a clocked block, whose assignments do not."""
        local = assigned if in_function else None

        def branch(statement: Any) -> Assigned:
            values = dict(assigned)
            self.execute(statement, values, in_function=in_function)
            return values

        def held(values: Assigned, symbol: Any) -> Bits:
            """A function's variable would keep its value from the call before, which is not modelled."""
            if in_function and symbol not in values:
                raise refused(node)
            return values.get(symbol) or self.read(*symbol)

        match node.kind.name if node else "Empty":
            case "Empty":
                pass
            case "Block" if node.blockKind.name == "Sequential":
                self.execute(node.body, assigned, in_function=in_function)
            case "List":
                for statement in node.list:
                    self.execute(statement, assigned, in_function=in_function)
            case "ExpressionStatement" if is_assignment(node.expr, blocking=in_function):
                symbol, _, _ = target = self.target(node.expr.left)
                is_local = symbol.parentScope.isProceduralContext
                if is_local != in_function or (in_function and node.expr.left.kind.name != "NamedValue"):
                    raise refused(node)
                assigned[symbol if in_function else target] = self.value(node.expr.right, local)
            case "Conditional":
                select, one, zero = (
                    self.truth(node.conditions[0].expr, local),
                    branch(node.ifTrue),
                    branch(node.ifFalse),
                )
                for symbol in one | zero:
                    assigned[symbol] = self.graph.select(select, held(one, symbol), held(zero, symbol))
            case "Case" if node.condition.name == "Normal":
                address, default, cases = self.value(node.expr, local), branch(node.defaultCase), dict[int, Assigned]()
                for item in node.items:
                    values = branch(item.stmt)
                    for label in item.expressions:
                        cases.setdefault(self.number(label, local), values)
                for symbol in dict.fromkeys(symbol for values in (default, *cases.values()) for symbol in values):
                    entries = {label: held(values, symbol) for label, values in cases.items()}
                    assigned[symbol] = self._table(node, address, entries, held(default, symbol))
            case _:
                raise refused(node)


def is_assignment(node: Any, *, blocking: bool) -> bool:
    is_plain = node.kind.name == "Assignment" and not node.isCompound and node.timingControl is None
    return is_plain and node.isNonBlocking != blocking
