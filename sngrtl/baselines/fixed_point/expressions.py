"""From a problem's formula to dataflow graphs. Sums and products stay one polynomial for as long as they can."""

import ast
import functools
import itertools
import math
import operator
from collections.abc import Callable, Hashable, Iterable, Sequence

import numpy as np

from sngrtl.baselines.fixed_point.dataflow import (
    UNCLIPPED,
    Absolute,
    Dataflow,
    Function,
    Gap,
    OrderStatistic,
    Polynomial,
    Ratio,
    Source,
    added,
    defined,
    scaled,
)
from sngrtl.baselines.fixed_point.operations import Ref
from sngrtl.baselines.fixed_point.program import Port, operands_at
from sngrtl.baselines.plan import Scale
from sngrtl.logic.elements import array_of, index_of
from sngrtl.logic.sorting import selection_network
from sngrtl.problem import primitives
from sngrtl.problem.arithmetic import FUNCTIONS, OPERATORS
from sngrtl.problem.formula import Floats, function_of
from sngrtl.problem.layout import Layout
from sngrtl.problem.problem import parsed
from sngrtl.result.result import pinned_generators

_MAX_POWER = 4
"""A higher power is a table, and not a chain of multipliers."""


def place_of(name: str) -> tuple[int, int]:
    """The row and the column of an element."""
    row, column = (0, 0, *index_of(name))[-2:]
    return row, column


def dataflow_of(layout: Layout, n: int, values: Floats, *, regrouped: bool, on_pulses: bool) -> Dataflow:
    """The graph of one window. `values[row, operand]` show which signs a quotient's operands take.

    If `regrouped`, each assigned name is a word of its own, and work that neighbouring windows can share is split off.
    If `on_pulses`, an absolute difference of operands is a node of its own, since it is one gate on pulses.
    """
    problem, parts = layout.problem, parsed(layout.problem)
    assert parts.function
    flow, generators = Dataflow(n), pinned_generators(problem, n)
    lowering = _Lowering(flow, values, regrouped, on_pulses)
    lowering.known |= {name: _constant(value) for name, value in parts.constants.items()}
    for name in parts.operands:
        port, ends = array_of(name), parts.range_of(name)
        sequence = tuple(generators[port].values(n).tolist()) if port in problem.stream_ports else None
        scale = Scale(ends.low, ends.span / n, n)
        ref = flow.source(port, scale, sequence, moves=bool(layout.shapes[port])).moved(*place_of(name))
        flow.inputs.append(Port(name, ref, scale, sequence is not None))
        lowering.known[name] = {(ref,): 1.0}
    for name, expression in parts.function.steps.items():
        polynomial = lowering.polynomial(expression)
        lowering.known[name] = lowering.affine(polynomial) if regrouped else polynomial
        if name in parts.outputs:
            ends, is_stream = parts.ranges[name], name in problem.stream_ports
            ref = lowering.output(added(polynomial, _constant(-ends.low)), ends.span, is_stream)
            flow.outputs.append(Port(name, ref, Scale(ends.low, ends.span / n), is_stream))
    flow.outputs.sort(key=lambda port: parts.outputs.index(port.name))
    return flow


def _constant(value: float) -> Polynomial:
    return {(): float(value)} if value else {}


def _is_constant(polynomial: Polynomial) -> bool:
    return not any(polynomial)


def _minus(first: Polynomial, second: Polynomial) -> Polynomial:
    return added(first, scaled(second, -1))


def _as_line(polynomial: Polynomial) -> tuple[Ref, float, float] | None:
    """The value, the slope and the intercept, if the polynomial is a straight line in one value."""
    varying = [refs for refs in polynomial if refs]
    if len(varying) != 1 or len(varying[0]) != 1:
        return None
    return varying[0][0], polynomial[varying[0]], polynomial.get((), 0.0)


class _Lowering:
    """Reads expressions as polynomials. It is the `Primitives` of the binary designs."""

    def __init__(self, flow: Dataflow, values: Floats, regrouped: bool, on_pulses: bool) -> None:
        self._flow, self._values, self._regrouped, self._on_pulses = flow, values, regrouped, on_pulses
        self.known: dict[str, Polynomial] = {}

    def polynomial(self, node: ast.expr) -> Polynomial:
        match node:
            case ast.Constant(value=float(number)):
                return _constant(number)
            case ast.Name():
                return self.known[node.id]
            case ast.BinOp():
                return self._arithmetic(node.op, self.polynomial(node.left), self.polynomial(node.right))
            case ast.UnaryOp(op=ast.USub() | ast.UAdd()):
                return scaled(self.polynomial(node.operand), -1 if isinstance(node.op, ast.USub) else 1)
            case ast.UnaryOp():
                return self.complement(self.polynomial(node.operand))
            case ast.BoolOp():
                truths = [self.nonzero(self.polynomial(part)) for part in node.values]
                return functools.reduce(lambda *pair: self.function(OPERATORS[type(node.op)], pair), truths)
            case ast.Compare():
                return primitives.comparison(self, node.ops, map(self.polynomial, [node.left, *node.comparators]))
            case ast.Call(func=ast.Name(id="interp"), args=[value, *_]):
                return self.function(function_of(node)[0], [self.polynomial(value)])
            case ast.Call(func=ast.Name(id=name)):
                return self._call(name, [self.polynomial(argument) for argument in node.args])
        raise TypeError(f"{ast.dump(node)} is not part of a checked formula")

    def affine(self, polynomial: Polynomial) -> Polynomial:
        """The same, as a constant or as a straight line in one value."""
        if _is_constant(polynomial) or _as_line(polynomial):
            return polynomial
        return {(self._word(polynomial),): 1.0}

    def output(self, polynomial: Polynomial, span: float, is_stream: bool) -> Ref:
        """A node in the output's counts. A table that is an output holds those counts itself."""
        unit, line = span / self._flow.n, _as_line(polynomial)
        if line and isinstance(self._flow.nodes[line[0].stage], Function):
            polynomial = self.function(operator.pos, [polynomial], unit)
        clip = (0.0, span) if is_stream else UNCLIPPED
        return self._flow.combination(polynomial, unit, clip, regrouped=self._regrouped)

    def _word(self, polynomial: Polynomial, clip: tuple[float, float] = UNCLIPPED) -> Ref:
        return self._flow.combination(polynomial, clip=clip, regrouped=self._regrouped)

    def _arithmetic(self, op: ast.operator, left: Polynomial, right: Polynomial) -> Polynomial:
        exponent = right.get((), 0.0) if _is_constant(right) else None
        match op:
            case ast.Add():
                return added(left, right)
            case ast.Sub():
                return _minus(left, right)
            case ast.Mult():
                return self._product(left, right)
            case ast.Div():
                return self._quotient(left, right)
            case ast.Pow() if exponent in range(1, _MAX_POWER + 1):
                return self.product([left] * int(right[()]))
        return self.function(OPERATORS[type(op)], [left, right])

    def _product(self, left: Polynomial, right: Polynomial) -> Polynomial:
        if not (_is_constant(left) or _is_constant(right)):
            left, right = self.affine(left), self.affine(right)
        pairs = itertools.product(left.items(), right.items())
        return added(*({tuple(sorted(first + second)): a * b} for (first, a), (second, b) in pairs))

    def _quotient(self, dividend: Polynomial, divisor: Polynomial) -> Polynomial:
        """A divider if neither operand is ever negative, and otherwise a multiplier and a table of reciprocals."""
        if not (_is_constant(dividend) or _is_constant(divisor)):
            a, b = self._word(dividend), self._word(divisor)
            exact = self._flow.exact(self._values, [a, b])
            if min(exact[a].min(), exact[b].min()) >= -1e-12:
                a, b = (self._word(each, (0.0, math.inf)) for each in (dividend, divisor))
                return {(self._flow.nodes.add(Ratio((a, b), self._flow.unit(a) / self._flow.unit(b))),): 1.0}
        return self._product(dividend, self.function(np.reciprocal, [divisor]))

    def _call(self, name: str, arguments: list[Polynomial]) -> Polynomial:
        """A few calls have a smaller form in binary than their primitives would give."""
        first = arguments[0]
        match name:
            case _ if name == "sign" or all(map(_is_constant, arguments)):
                return self.function(FUNCTIONS[name][1], arguments)
            case "clip" if _is_constant(arguments[1]) and _is_constant(arguments[2]):
                low, high = (each.get((), 0.0) for each in arguments[1:])
                return {(self._word(first, (min(low, high), high)),): 1.0}
            case "hypot":
                return self.function(np.sqrt, [added(*(self._product(each, each) for each in arguments))])
            case "where":
                return added(arguments[2], self._product(self.nonzero(first), _minus(*arguments[1:])))
        return primitives.call(self, name, arguments)

    def constant(self, number: float) -> Polynomial:
        return _constant(number)

    def sum(self, terms: Iterable[tuple[Polynomial, float]]) -> Polynomial:
        return added(*(scaled(polynomial, weight) for polynomial, weight in terms))

    def product(self, values: Iterable[Polynomial]) -> Polynomial:
        return functools.reduce(self._product, values)

    def positive(self, value: Polynomial) -> Polynomial:
        """The sign bit of its negative."""
        return self.function(OPERATORS[ast.Lt], [scaled(value, -1), {}])

    def nonzero(self, value: Polynomial) -> Polynomial:
        return self.function(OPERATORS[ast.NotEq], [value, {}])

    def complement(self, value: Polynomial) -> Polynomial:
        return self.function(OPERATORS[ast.Not], [value])

    def magnitude(self, polynomial: Polynomial) -> Polynomial:
        refs = [each[0] for each in polynomial if len(each) == 1]
        is_difference = len(refs) == len(polynomial) == 2 and not sum(polynomial.values()) and self._are_alike(refs)
        if self._on_pulses and is_difference:
            gap = self._flow.nodes.add(Gap(tuple(sorted(refs)), self._flow.unit(refs[0])))
            return {(gap,): max(polynomial.values())}
        word = self._word(polynomial)
        parts = (Absolute((word,), self._flow.unit(word), is_carry) for is_carry in (False, True))
        return {(self._flow.nodes.add(part),): 1.0 for part in parts}

    def rank(self, arguments: Sequence[Polynomial], rank: int) -> Polynomial:
        """Values of one format go through comparators. Others are ordered by the signs of their differences."""
        lines = [line for line in map(_as_line, arguments) if line]
        refs = [line[0] for line in lines]
        if len(lines) == len(arguments) and len({line[1:] for line in lines}) == 1 and self._are_alike(refs):
            _, slope, intercept = lines[0]
            chosen = self._order_statistic(rank if slope > 0 else len(refs) - 1 - rank, refs, self._regrouped)
            return added({(chosen,): slope}, _constant(intercept))
        values = list(arguments)
        for low, high in selection_network(len(values), rank):
            values[low], values[high] = self._ordered(values[low], values[high])
        return values[rank]

    def _ordered(self, first: Polynomial, second: Polynomial) -> tuple[Polynomial, Polynomial]:
        """The lesser and the greater."""
        first, second = sorted([first, second], key=_is_constant)
        if _is_constant(first):
            low, high = sorted(each.get((), 0.0) for each in (first, second))
            return _constant(low), _constant(high)
        if _is_constant(second):
            limit = second.get((), 0.0)
            return {(self._word(first, (-math.inf, limit)),): 1.0}, {(self._word(first, (limit, math.inf)),): 1.0}
        excess = self._ordered(_minus(first, second), {})[1]
        return _minus(first, excess), added(second, excess)

    def _order_statistic(self, rank: int, refs: Sequence[Ref], in_grid: bool = False) -> Ref:
        """With `in_grid`, the columns of a grid are sorted and then its rows, which leaves few places for the rank.

        A window's sorted columns serve its neighbours too.
        """
        refs = sorted(refs, key=lambda ref: (ref.column, ref.row, ref.stage))
        height = max((k for k in range(1, math.isqrt(len(refs)) + 1) if len(refs) % k == 0), default=1)
        if not in_grid or height == 1:
            return self._flow.nodes.add(OrderStatistic(tuple(refs), self._flow.unit(refs[0]), rank))
        width, candidates = len(refs) // height, []
        for row in range(height):
            sorted_row = [self._order_statistic(row, refs[k : k + height]) for k in range(0, len(refs), height)]
            for column in range(width):
                candidates.append((row, column, self._order_statistic(column, sorted_row)))
        too_low = [each for each in candidates if len(refs) - (height - each[0]) * (width - each[1]) < rank]
        left = [each[2] for each in candidates if each not in too_low and (each[0] + 1) * (each[1] + 1) <= rank + 1]
        return self._order_statistic(rank - len(too_low), left) if len(left) > 1 else left[0]

    def _are_alike(self, refs: Sequence[Ref]) -> bool:
        """Whether these values are sure to get one format."""

        def family(ref: Ref) -> Hashable:
            node = self._flow.nodes[ref.stage]
            if isinstance(node, OrderStatistic):
                return family(node.operands[0])
            return node.scale if isinstance(node, Source) else ref.stage

        return len(set(map(family, refs))) == 1

    def function(
        self, function: Callable[..., Floats], arguments: Sequence[Polynomial], unit: float = 1.0
    ) -> Polynomial:
        """A table. A function of the one value that another table gives is composed with that table."""
        lines = [_as_line(self.affine(argument)) for argument in arguments]
        refs = list(dict.fromkeys(line[0] for line in lines if line))
        # Each argument is a constant, or its value's place in `refs` with a slope and an intercept.
        shape = tuple(
            (refs.index(line[0]), *line[1:]) if line else np.float64(argument.get((), 0.0))
            for argument, line in zip(arguments, lines, strict=True)
        )

        def outer(*values: Floats) -> Floats:
            parts = (part[1] * values[part[0]] + part[2] if isinstance(part, tuple) else part for part in shape)
            return function(*parts)

        if not refs:
            return _constant(float(defined(outer)))
        inner = self._flow.nodes[refs[0].stage]
        if len(refs) == 1 and isinstance(inner, Function):
            operands, key = tuple(operands_at(self._flow.nodes, refs[0])), (function, shape, inner.key)
            node = Function(operands, unit, key, lambda *values: outer(inner.function(*values)))
        else:
            node = Function(tuple(refs), unit, (function, shape), outer)
        return {(self._flow.nodes.add(node),): 1.0}
