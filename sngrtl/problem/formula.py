"""Real-valued formulas: target functions, domains and constants. They are parsed, never executed."""

import ast
import functools
import math
import operator
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sngrtl.logic import syntax
from sngrtl.support.errors import InputError, unknown

MAX_EXPONENT = 1_000

Floats = NDArray[np.float64]
_Compiled = Callable[[Mapping[str, Any]], Any]

# Operand values are multiples of 1/N, which floats hold inexactly. This slack makes 0.1 + 0.2 <= 0.3 true.
_SLACK = 1e-12


def _snap(value: Any) -> Any:
    nearest = np.rint(value)
    return np.where(np.abs(value - nearest) < _SLACK, nearest, value)


def _where(condition: Any, then: Any, otherwise: Any) -> Any:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, then, otherwise))


def _both(a: Any, b: Any) -> Any:
    return _where(a, _where(b, 1.0, 0.0), 0.0)


def _either(a: Any, b: Any) -> Any:
    return _where(a, 1.0, _where(b, 1.0, 0.0))


def _comparison(test: Callable[[Any], Any]) -> Callable[[Any, Any], Any]:
    def compare(a: Any, b: Any) -> Any:
        difference = a - b
        return np.where(np.isnan(difference), np.nan, test(difference))

    return compare


_UNARY = "abs exp log log2 log10 sin cos tan sinh cosh tanh asin acos atan"
# Name: (number of arguments, or 0 for two and more; implementation)
_FUNCTIONS: dict[str, tuple[int, Callable[..., Any]]] = {
    "min": (0, lambda *values: functools.reduce(np.minimum, values)),
    "max": (0, lambda *values: functools.reduce(np.maximum, values)),
    "sqrt": (1, lambda value: np.sqrt(_snap(value))),
    "sign": (1, lambda value: np.sign(_snap(value))),
    "floor": (1, lambda value: np.floor(_snap(value))),
    "ceil": (1, lambda value: np.ceil(_snap(value))),
    "round": (1, lambda value: np.floor(_snap(value + 0.5))),
    "ln": (1, np.log),
    "sigmoid": (1, lambda value: 1 / (1 + np.exp(-value))),
    "relu": (1, lambda value: np.maximum(value, 0.0)),
    "pow": (2, np.power),
    "hypot": (2, np.hypot),
    "clip": (3, np.clip),
    "where": (3, _where),
    **{name: (1, getattr(np, name)) for name in _UNARY.split()},
}
_TYPED = str.maketrans({"^": "**", "\u2013": "-", "\u2212": "-", "\u00d7": "*", "\u00b7": "*"})
_NUMBERS = {"pi": math.pi, "e": math.e}
FUNCTION_NAMES, NUMBER_NAMES = frozenset(_FUNCTIONS), frozenset(_NUMBERS)
"""The words of a formula that are not variables."""
_OPERATORS: dict[type[ast.AST], Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Not: lambda value: _where(value, 0.0, 1.0),
    ast.And: _both,
    ast.Or: _either,
    ast.Lt: _comparison(lambda d: d < -_SLACK),
    ast.LtE: _comparison(lambda d: d <= _SLACK),
    ast.Gt: _comparison(lambda d: d > _SLACK),
    ast.GtE: _comparison(lambda d: d >= -_SLACK),
    ast.Eq: _comparison(lambda d: np.abs(d) <= _SLACK),
    ast.NotEq: _comparison(lambda d: np.abs(d) > _SLACK),
}


@dataclass(frozen=True)
class Formula:
    """Evaluates on arrays. A truth is 1.0 or 0.0, and an undefined value is NaN or infinite."""

    text: str
    names: tuple[str, ...]
    _run: _Compiled = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        source = _decimal_points(self.text.translate(_TYPED))
        object.__setattr__(self, "_run", _compile(syntax.parse(source), self.names))

    def __reduce__(self) -> tuple[Any, ...]:
        return Formula, (self.text, self.names)

    def __call__(self, values: Mapping[str, Any]) -> Floats:
        with np.errstate(all="ignore"):
            return np.asarray(self._run(values), dtype=np.float64)


def _compile(node: ast.expr, names: Collection[str]) -> _Compiled:
    def call(function: Callable[..., Any], *nodes: ast.expr) -> _Compiled:
        parts = [_compile(part, names) for part in nodes]
        return lambda values: function(*(part(values) for part in parts))

    def fold(function: Callable[..., Any], parts: list[_Compiled]) -> _Compiled:
        return lambda values: functools.reduce(function, (part(values) for part in parts))

    match node:
        case ast.Constant(value=int(number) | float(number)):
            if abs(number) > 1e300:
                raise InputError("a number is larger than the limit of 1e300")
            return lambda values: np.float64(number)
        case ast.Name(id=name):
            if name in names:
                return lambda values: values[name]
            if name in _NUMBERS:
                return lambda values: np.float64(_NUMBERS[name])
            raise unknown("name", name, [*names, *_NUMBERS])
        case ast.BinOp() if type(node.op) in _OPERATORS:
            compiled = call(_OPERATORS[type(node.op)], node.left, node.right)
            if isinstance(node.op, ast.Pow):
                _check_exponent(node.right)
            return compiled
        case ast.UnaryOp() if type(node.op) in _OPERATORS:
            return call(_OPERATORS[type(node.op)], node.operand)
        case ast.BoolOp():
            return fold(_OPERATORS[type(node.op)], [_compile(part, names) for part in node.values])
        case ast.Compare() if all(type(op) in _OPERATORS for op in node.ops):
            sides = [_compile(side, names) for side in (node.left, *node.comparators)]
            tests = [_OPERATORS[type(op)] for op in node.ops]
            return lambda values: _chain(tests, [side(values) for side in sides])
        case ast.IfExp():
            return call(_where, node.test, node.body, node.orelse)
        case ast.Call(func=ast.Name(id=name), keywords=[]):
            if name not in _FUNCTIONS:
                raise unknown("function", name, _FUNCTIONS)
            count, function = _FUNCTIONS[name]
            if len(node.args) != count if count else len(node.args) < 2:
                raise InputError(f"{name}() takes {count or '2 or more'} argument(s), not {len(node.args)}")
            compiled = call(function, *node.args)
            if name == "pow":
                _check_exponent(node.args[1])
            return compiled
    raise InputError(f"{syntax.quote(node)} is not allowed: use arithmetic, comparisons, and, or, not and calls")


def _chain(tests: list[Callable[..., Any]], sides: list[Any]) -> Any:
    return functools.reduce(_both, (test(*sides[i : i + 2]) for i, test in enumerate(tests)))


def _check_exponent(node: ast.expr) -> None:
    if any(isinstance(part, ast.Name) for part in ast.walk(node)):
        return
    with np.errstate(all="ignore"):
        if abs(_compile(node, ())({})) > MAX_EXPONENT:
            raise InputError(f"the exponent {syntax.quote(node)} is larger than the limit of {MAX_EXPONENT}")


def _decimal_points(text: str) -> str:
    """Turn decimal commas into points, wherever a comma between digits cannot be separating arguments."""
    characters = list(text)
    # One entry for each open bracket: the name before it, and the places of its commas.
    groups: list[tuple[str, list[int]]] = [("", [])]

    def close() -> None:
        name, commas = groups.pop()
        tight = [i for i in commas if re.fullmatch(r"\d,\d", text[max(i - 1, 0) : i + 2]) and _after_number(text, i)]
        count = _FUNCTIONS.get(name, (1,))[0]
        separators = (count or 2) - 1
        if not tight or len(commas) <= separators:
            return
        if not count or len(commas) - len(tight) != separators:
            raise InputError(
                f"in {name}(), the comma in {text[tight[0] - 1 : tight[0] + 2]!r} may be a decimal comma or "
                "may separate arguments: write a point, or put a space after it"
            )
        for i in tight:
            characters[i] = "."

    for token in re.finditer(r"(\w+\s*)?\(|\w+|[),]", text[: syntax.MAX_LENGTH]):
        if token[0] == ",":
            groups[-1][1].append(token.start())
        elif token[0].endswith("("):
            groups.append(((token[1] or "").strip(), []))
        elif token[0] == ")" and len(groups) > 1:
            close()
    while groups:
        close()
    return "".join(characters)


def _after_number(text: str, place: int) -> bool:
    """Whether an integer ends at `place`, and not a name such as x1."""
    return bool(re.search(r"(?<![\w.])\d+$", text[max(place - 40, 0) : place]))
