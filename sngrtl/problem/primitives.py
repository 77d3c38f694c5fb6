"""A formula's calls and comparisons, written with a few primitives that each of its readers builds in its own way."""

import ast
import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Protocol, TypeVar

from sngrtl.problem.arithmetic import FUNCTIONS

V = TypeVar("V")


class Primitives(Protocol[V]):
    """Makes values of some type `V`. A truth is a value that is 1 or 0."""

    def constant(self, number: float) -> V: ...

    def sum(self, terms: Iterable[tuple[V, float]]) -> V:
        """The sum of each value times its weight."""

    def product(self, values: Iterable[V]) -> V: ...

    def rank(self, values: Sequence[V], place: int, /) -> V:
        """The value that would be at `place` if they were sorted, from the least."""

    def magnitude(self, value: V, /) -> V: ...

    def positive(self, value: V, /) -> V:
        """The truth of `value > 0`."""

    def nonzero(self, value: V, /) -> V:
        """The truth of `value != 0`."""

    def complement(self, value: V, /) -> V:
        """The opposite of a truth."""

    def function(self, function: Callable[..., Any], values: Sequence[V], /) -> V:
        """Any other function, of which only the values are known."""


def call(make: Primitives[V], name: str, args: Sequence[V]) -> V:
    """One of `FUNCTIONS`."""
    count = len(args)
    match name:
        case "min" | "max":
            return make.rank(args, 0 if name == "min" else count - 1)
        case "median":
            return make.sum((make.rank(args, place), 0.5) for place in ((count - 1) // 2, count // 2))
        case "mean":
            return make.sum((arg, 1 / count) for arg in args)
        case "abs":
            return make.magnitude(args[0])
        case "relu":
            return make.rank([args[0], make.constant(0.0)], 1)
        case "clip":
            return make.rank([make.rank(args[:2], 1), args[2]], 0)
        case "sign":
            return _difference(make, make.positive(args[0]), make.positive(make.sum([(args[0], -1.0)])))
    return make.function(FUNCTIONS[name][1], args)


def comparison(make: Primitives[V], operators: Sequence[ast.cmpop], sides: Iterable[V]) -> V:
    """The truth of a chain such as `a < b <= c`."""
    links = zip(operators, itertools.pairwise(sides), strict=True)
    return make.product(_link(make, operator, left, right) for operator, (left, right) in links)


def _link(make: Primitives[V], operator: ast.cmpop, left: V, right: V) -> V:
    if isinstance(operator, ast.Eq | ast.NotEq):
        holds = make.nonzero(_difference(make, left, right))
    elif isinstance(operator, ast.Gt | ast.LtE):
        holds = make.positive(_difference(make, left, right))
    else:
        holds = make.positive(_difference(make, right, left))
    return make.complement(holds) if isinstance(operator, ast.Eq | ast.LtE | ast.GtE) else holds


def _difference(make: Primitives[V], first: V, second: V) -> V:
    return make.sum([(first, 1.0), (second, -1.0)])
