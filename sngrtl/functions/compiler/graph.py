"""Builds the graph of values. Each value is simplified as it is made, and equal ones are one object (hash consing)."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any

from sngrtl.functions.compiler.values import (
    TOLERANCE,
    Blend,
    Curve,
    Function,
    Magnitude,
    Positive,
    Product,
    Quotient,
    Rank,
    Sum,
    Value,
    cone,
)
from sngrtl.support.errors import InputError, excerpt


class ValueGraph:
    """Makes values in their simplest form, each only once."""

    def __init__(self) -> None:
        self._made: dict[Hashable, Value] = {}
        self.names: dict[Value, str] = {}
        """The names that the formula assigns."""
        self.texts: dict[Value, str] = {}
        """How the formula writes a value, for messages."""

    def constant(self, number: float) -> Value:
        return self.sum([], number)

    def sum(self, terms: Iterable[tuple[Value, float]], offset: float = 0.0) -> Value:
        weights: dict[Value, float] = {}
        for value, weight in terms:
            offset += weight * value.offset
            for arg, inner in value.terms.items():
                total = weights.get(arg, 0.0) + weight * inner
                weights[arg] = 0.0 if abs(total) < TOLERANCE * abs(weight * inner) else total
        weights = {arg: _tidy(weight) for arg, weight in weights.items() if weight}
        offset = _tidy(offset)
        if list(weights.values()) == [1.0] and not offset:
            return next(iter(weights))
        made = Sum(tuple(weights), tuple(weights.values()), offset)
        return self._once(made, frozenset(weights.items()), offset)

    def difference(self, first: Value, second: Value) -> Value:
        return self.sum([(first, 1.0), (second, -1.0)])

    def complement(self, value: Value) -> Value:
        return self.sum([(value, -1.0)], 1.0)

    def product(self, values: Iterable[Value]) -> Value:
        gain, factors = 1.0, list[Value]()
        for value in values:
            if value.is_constant:
                gain *= value.offset
                continue
            if isinstance(value, Sum) and len(value.args) == 1 and not value.offset:
                gain, value = gain * value.weights[0], value.args[0]
            factors += value.args if isinstance(value, Product) else [value]
        # The square of a difference is that of its magnitude, whose bitstream has twice the resolution.
        times = Counter(factors)
        factors = [self.magnitude(each) if times[each] % 2 == 0 and _is_difference(each) else each for each in factors]
        if len(factors) < 2:
            return self.sum([(factors[0], gain)]) if factors else self.constant(gain)
        return self.sum([(self._once(Product(tuple(factors)), frozenset(Counter(factors).items())), gain)])

    def blend(self, select: Value, one: Value, zero: Value) -> Value:
        gap = self.difference(one, zero)
        if select.is_constant or gap.is_constant:
            return self.sum([(zero, 1.0), (self.product([select, gap]), 1.0)])
        return self._once(Blend((select, one, zero)), select, one, zero)

    def rank(self, values: Sequence[Value], place: int) -> Value:
        return self._once(Rank(tuple(values), place), frozenset(Counter(values).items()), place)

    def magnitude(self, value: Value) -> Value:
        negated = self.sum([(value, -1.0)])
        if value.bounds.low >= 0 or value.bounds.high <= 0:
            return value if value.bounds.low >= 0 else negated
        return self._once(Magnitude((value,)), frozenset([value, negated]))

    def positive(self, value: Value) -> Value:
        if value.bounds.low > 0 or value.bounds.high <= 0:
            return self.constant(float(value.bounds.low > 0))
        return self._once(Positive((value,)), value)

    def nonzero(self, value: Value) -> Value:
        return self.positive(self.magnitude(value))

    def quotient(self, numerator: Value, denominator: Value) -> Value:
        if denominator.is_constant and denominator.offset:
            return self.sum([(numerator, 1 / denominator.offset)])
        return self._once(Quotient((numerator, denominator)), numerator, denominator)

    def function(self, function: Callable[..., Any], values: Sequence[Value]) -> Value:
        return self._once(Function(tuple(values), function), function, *values)

    def curve(self, value: Value) -> Value:
        return self._once(Curve((value,)), value)

    def remade(self, value: Value, args: Sequence[Value]) -> Value:
        """The same operation on other arguments."""
        match value:
            case Sum():
                return self.sum(zip(args, value.weights, strict=True), value.offset)
            case Product():
                return self.product(args)
            case Blend():
                return self.blend(*args)
            case Rank():
                return self.rank(args, value.place)
            case Magnitude():
                return self.magnitude(*args)
            case Positive():
                return self.positive(*args)
            case Quotient():
                return self.quotient(*args)
            case Function():
                return self.function(value.function, args)
        return args[0]

    def refusal(self, value: Value, reason: str) -> InputError:
        """An error that names the part of the formula."""
        text = next((self.texts[each] for each in cone(value) if each in self.texts), "the formula")
        return InputError(f"cannot design {excerpt(text)}: {reason}")

    def _once(self, value: Value, *key: Hashable) -> Value:
        """The first value that was made with this key, or a constant if the value can take only one number."""
        if not isinstance(value, Sum):
            if all(arg.is_constant for arg in value.args):
                return self.constant(float(value.samples))
            if value.bounds.span == 0:
                return self.constant(value.bounds.low)
        return self._made.setdefault((type(value), *key), value)


def _is_difference(value: Value) -> bool:
    return isinstance(value, Sum) and len(value.args) > 1 and value.bounds.low < 0 < value.bounds.high


def _tidy(number: float) -> float:
    """Drops the rounding noise of the last digits, so that 3 * (1/3) is 1."""
    return float(f"{number:.13g}") + 0.0
