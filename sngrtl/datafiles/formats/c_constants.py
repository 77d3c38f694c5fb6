"""Works out a constant as a C compiler does: with casts, whole-number division, and wrapping to its type."""

import functools
import math
import operator
import re
from typing import NamedTuple

from sngrtl.support.errors import InputError, excerpt

_NUMBER = r"(?i:0x[\da-f]{1,16}[ul]*|0b[01]{1,64}[ul]*|(?:\d{1,30}(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?[ulf]*)"
_TOKEN = re.compile(rf"{_NUMBER}(?![\w.])|\(\s*[A-Za-z_][\w\s:]*\)|static_cast\s*<[^<>]*>|<<|>>|\S")
_LEVELS = (("<<", ">>"), ("+", "-"), ("*", "/"))
"""The binary operators, from the loosest to the tightest."""
_OPERATORS = {"<<": operator.lshift, ">>": operator.rshift, "+": operator.add, "-": operator.sub, "*": operator.mul}
_MAX_LENGTH, _MAX_SHIFT = 200, 64


class Literal(NamedTuple):
    value: float
    """An int where C has a whole number."""
    bits: int = 0
    """The width that a hexadecimal or binary literal is written in, and 0 for any other."""
    rounded: bool = False
    """Whether a division of whole numbers dropped a remainder."""
    is_char: bool = False
    """Whether it was cast to a plain `char`, which is signed for some compilers."""


class Type(NamedTuple):
    """What a type fixes. The widths of `int` and `long`, and the sign of plain `char`, depend on the compiler."""

    is_whole: bool | None = None
    bits: int | None = None
    signed: bool | None = None

    def holding(self, value: float) -> float:
        """What the value becomes in this type."""
        if not self.is_whole:
            return value if self.is_whole is None else float(value)
        if self.bits is None or self.signed is None:
            return int(value)
        half = self.signed << self.bits - 1
        return (int(value) + half) % (1 << self.bits) - half


def declared_type(text: str) -> Type:
    words = set(re.findall(r"\w+", text))
    if words & {"float", "double", "float32_t", "float64_t"}:
        return Type(False)
    if sized := re.search(r"\b(?:ap_)?(u?)int(?:_least|_fast)?(?:\s*<\s*)?([1-9]\d?)(?:_t\b|\b)", text, re.IGNORECASE):
        return Type(True, int(sized[2]), not sized[1])
    if short := re.search(r"\b(?:__)?([siu])(8|16|32|64)\b", text):  # as Linux and Xilinx name them
        return Type(True, int(short[2]), short[1] != "u")
    if fraction := re.search(r"\bq(7|15|31|63)_t\b", text):  # the fixed-point types of CMSIS-DSP
        return Type(True, int(fraction[1]) + 1, True)
    if "short" in words:
        return Type(True, 16, "unsigned" not in words)
    if "char" in words:
        return Type(True, 8, "signed" in words if words & {"signed", "unsigned"} else None)
    return Type(True if words & {"int", "long", "unsigned"} else None, None, False if "unsigned" in words else None)


@functools.lru_cache(1 << 12)
def evaluate(item: str) -> Literal:
    """Numbers with casts, brackets, shifts and the four operations. A name, such as a macro's, is refused."""
    tokens = _TOKEN.findall(item)[::-1]
    try:
        if len(tokens) <= _MAX_LENGTH and math.isfinite((found := _expression(tokens, 0)).value) and not tokens:
            return found
    except (ValueError, TypeError, IndexError, ArithmeticError):
        pass
    raise InputError(f"{excerpt(item)} is not a number, and is not worked out")


def _expression(tokens: list[str], level: int) -> Literal:
    """This and `_operand` take their tokens from the end of the list."""
    if level == len(_LEVELS):
        return _operand(tokens)
    left = _expression(tokens, level + 1)
    while tokens and tokens[-1] in _LEVELS[level]:
        symbol, right = tokens.pop(), _expression(tokens, level + 1)
        rounded, are_whole = left.rounded or right.rounded, isinstance(left.value, int) and isinstance(right.value, int)
        if symbol == "<<" and right.value > _MAX_SHIFT:
            raise OverflowError
        if symbol != "/":
            left = Literal(_OPERATORS[symbol](left.value, right.value), 0, rounded)
        elif are_whole:  # the quotient is rounded towards 0
            quotient = int(abs(left.value) // abs(right.value)) * (-1 if left.value * right.value < 0 else 1)
            left = Literal(quotient, 0, rounded or quotient * right.value != left.value)
        else:
            left = Literal(left.value / right.value, 0, rounded)
    return left


def _operand(tokens: list[str]) -> Literal:
    token = tokens.pop()
    if token in ("+", "-"):
        inner = _operand(tokens)
        return inner if token == "+" else Literal(-inner.value, 0, inner.rounded)
    if token == "(":
        inner = _expression(tokens, 0)
        if tokens.pop() != ")":
            raise ValueError(token)
        return inner
    if token.startswith(("(", "static_cast")):
        if token[0] == "(" and declared_type(token) == Type() and not re.search(r"_t\b|_type\b|^\(\s*[a-z]", token):
            raise ValueError(token)  # `(OFFSET) - 1` is no cast
        inner, cast = _operand(tokens), declared_type(token)
        is_settled = cast.is_whole is False or None not in cast
        is_char = cast == Type(True, 8, None)
        return Literal(cast.holding(inner.value), 0 if is_settled else inner.bits, inner.rounded, is_char)
    text = token.lower().rstrip("ul")
    if text.startswith(("0x", "0b")):
        return Literal(int(text, 0), (len(text) - 2) * (4 if text[1] == "x" else 1))
    if text.isdigit():
        return Literal(int(text, 8 if text.startswith("0") else 10))
    return Literal(float(text.removesuffix("f")))
