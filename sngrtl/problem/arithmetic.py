"""The functions, operators and numbers of formulas, on NumPy arrays."""

import ast
import functools
import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

# Operand values are multiples of 1/N, which floats hold inexactly. This slack makes 0.1 + 0.2 <= 0.3 true.
_SLACK = 1e-12


def _snap(value: Any) -> Any:
    nearest = np.rint(value)
    return np.where(np.abs(value - nearest) < _SLACK, nearest, value)


def _where(condition: Any, then: Any, otherwise: Any) -> Any:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, then, otherwise))


def both(a: Any, b: Any) -> Any:
    return _where(a, _where(b, 1.0, 0.0), 0.0)


def _either(a: Any, b: Any) -> Any:
    return _where(a, 1.0, _where(b, 1.0, 0.0))


def _comparison(test: Callable[[Any], Any]) -> Callable[[Any, Any], Any]:
    def compare(a: Any, b: Any) -> Any:
        difference = a - b
        return np.where(np.isnan(difference), np.nan, test(difference))

    return compare


def _erf(value: Any) -> Any:
    from scipy.special import erf

    return erf(value)


@dataclass(frozen=True)
class Interpolation:
    """`interp(x, places, values)` as a function of `x` alone. It is level beyond the first place and the last."""

    places: tuple[float, ...]
    values: tuple[float, ...]

    def __call__(self, x: Any) -> Any:
        return np.interp(x, self.places, self.values)


INTERP = "interp"
_UNARY = "abs exp log log2 log10 sin cos tan sinh cosh tanh asin acos atan asinh acosh atanh"
# Name: (number of arguments, or 0 for two and more; implementation)
FUNCTIONS: dict[str, tuple[int, Callable[..., Any]]] = {
    "min": (0, lambda *values: functools.reduce(np.minimum, values)),
    "max": (0, lambda *values: functools.reduce(np.maximum, values)),
    "sqrt": (1, lambda value: np.sqrt(_snap(value))),
    "sign": (1, lambda value: np.sign(_snap(value))),
    "floor": (1, lambda value: np.floor(_snap(value))),
    "ceil": (1, lambda value: np.ceil(_snap(value))),
    "round": (1, lambda value: np.floor(_snap(value + 0.5))),
    "mean": (0, lambda *values: sum(values) / len(values)),
    "median": (0, lambda *values: np.median(np.broadcast_arrays(*values), axis=0)),
    "erf": (1, _erf),
    "gelu": (1, lambda value: value * (1 + _erf(value / math.sqrt(2))) / 2),
    "silu": (1, lambda value: value / (1 + np.exp(-value))),
    "softplus": (1, lambda value: np.logaddexp(0.0, value)),
    "atan2": (2, np.arctan2),
    "sigmoid": (1, lambda value: 1 / (1 + np.exp(-value))),
    "relu": (1, lambda value: np.maximum(value, 0.0)),
    "pow": (2, np.power),
    "hypot": (2, np.hypot),
    "clip": (3, np.clip),
    "where": (3, _where),
    **{name: (1, getattr(np, name)) for name in _UNARY.split()},
}
ALIASES = {"ln": "log", "clamp": "clip", "power": "pow", "swish": "silu", "fabs": "abs", "absolute": "abs"}
ALIASES |= {"minimum": "min", "maximum": "max", "fmin": "min", "fmax": "max"}
ALIASES |= {f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")}
NUMBERS = dict.fromkeys(("pi", "PI", "Pi", "M_PI"), math.pi) | dict.fromkeys(("e", "E", "M_E"), math.e)
"""These names are numbers, unless they are listed as inputs."""
OPERATORS: dict[type[ast.AST], Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Not: lambda value: _where(value, 0.0, 1.0),
    ast.And: both,
    ast.Or: _either,
    ast.Lt: _comparison(lambda d: d < -_SLACK),
    ast.LtE: _comparison(lambda d: d <= _SLACK),
    ast.Gt: _comparison(lambda d: d > _SLACK),
    ast.GtE: _comparison(lambda d: d >= -_SLACK),
    ast.Eq: _comparison(lambda d: np.abs(d) <= _SLACK),
    ast.NotEq: _comparison(lambda d: np.abs(d) > _SLACK),
}
