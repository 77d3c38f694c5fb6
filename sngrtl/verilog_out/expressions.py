"""Amaranth values as Verilog in which every operand has exactly the width that its context wants.

So no result depends on Verilog's rules for extending and truncating, and no linter has a width to question.
"""

from collections import defaultdict

from amaranth.hdl import Const, Signal, _ast

from sngrtl.verilog_out.flatten import Flat, Value

_BITWISE = ("&", "|", "^")
_ARITHMETIC = ("+", "-", "*")
_COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")


def literal(value: int, width: int) -> str:
    if width == 1:
        return f"1'b{value}"
    return f"{width}'d{value}" if width <= 32 else f"{width}'h{value:x}"


class Expressions:
    def __init__(self, flat: Flat) -> None:
        self.flat = flat
        self.read: defaultdict[str, set[int]] = defaultdict(set)
        """The bits of each signal that have been printed."""

    def text(self, value: Value, width: int | None = None) -> str:
        if isinstance(value, Const) and value.value < 0:
            return "-" + literal(-value.value, width or len(value))
        return self._bits(value, 0, width or len(value))[0]

    def _operand(self, value: Value, low: int, high: int, inside: str = "") -> str:
        """The text of an operand. It is in brackets, unless it is a single term or its operator is `inside`."""
        text, operator = self._bits(value, low, high)
        return text if operator in ("", inside) or (operator == "~" and inside != "~~") else f"({text})"

    def _bits(self, value: Value, low: int, high: int) -> tuple[str, str]:
        """Bits `low` up to `high`, with zeros above the value's own, and the outermost operator."""
        value = self.flat.resolve(value)
        if isinstance(value, _ast.Operator) and value.operator in _ARITHMETIC and not low:
            # The result never overflows, so it is right at any width. Asking for its own would walk all its operands.
            return self._operation(value.operator, value.operands, low, high)
        size = len(value)
        if isinstance(value, Const) or low >= size:
            number = value.value if isinstance(value, Const) else 0
            return literal(number >> low & ((1 << high - low) - 1), high - low), ""
        if high > size:
            assert not value.shape().signed
            return f"{{{literal(0, high - size)}, {self._bits(value, low, size)[0]}}}", ""
        match value:
            case Signal():
                name = self.flat.name(value)
                self.read[name].update(range(low, high))
                return select(name, size, low, high), ""
            case _ast.Slice():
                return self._bits(value.value, value.start + low, value.start + high)
            case _ast.Concat():
                return self._concatenation(value, low, high)
            case _ast.SwitchValue():
                (_, when_zero), (_, when_one) = value.cases
                assert len(value.test) == 1
                one, zero = (self._operand(choice, low, high) for choice in (when_one, when_zero))
                return f"{self._operand(value.test, 0, 1)} ? {one} : {zero}", "?"
        return self._operation(value.operator, value.operands, low, high)

    def _concatenation(self, value: Value, low: int, high: int) -> tuple[str, str]:
        pieces, start = [], 0
        for part in value.parts:
            if max(low - start, 0) < min(high - start, len(part)):
                pieces.append(self._bits(part, max(low - start, 0), min(high - start, len(part))))
            start += len(part)
        if len(pieces) == 1:
            return pieces[0]
        texts = [text for text, _ in reversed(pieces)]
        if len(set(texts)) == 1:  # a replication
            return f"{{{len(texts)}{{{texts[0]}}}}}", ""
        return f"{{{', '.join(texts)}}}", ""

    def _operation(self, operator: str, operands: list[Value], low: int, high: int) -> tuple[str, str]:
        if operator == "~":
            if isinstance(operands[0], _ast.Operator) and operands[0].operator == "~":
                return self._bits(operands[0].operands[0], low, high)
            return "~" + self._operand(operands[0], low, high, "~~"), "~"
        left, right = operands
        if operator in _COMPARISONS and left.shape().signed:
            (bits,), size = left.operands, len(left)
            limit = f"{'-' * (right.value < 0)}{size}'sd{abs(right.value)}"
            return f"$signed({self.text(bits)}) {operator} {limit}", operator
        if operator in _COMPARISONS:
            low, high = 0, max(len(left), len(right))
        else:
            assert operator in _BITWISE or (operator in _ARITHMETIC and low == 0)
        chain = "+" if operator in ("+", "-") else operator if operator in _BITWISE else ""
        text = f"{self._operand(left, low, high, chain)} {operator} {self._operand(right, low, high)}"
        return text, chain or operator


def select(name: str, size: int, low: int, high: int) -> str:
    """The bits of a signal from `low` up to `high`."""
    if high - low == size:
        return name
    return f"{name}[{low}]" if high - low == 1 else f"{name}[{high - 1}:{low}]"
