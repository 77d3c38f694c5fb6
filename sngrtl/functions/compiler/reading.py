"""Turns a formula's syntax tree into a graph of values."""

import ast
from collections import Counter
from collections.abc import Mapping

import numpy as np

from sngrtl.functions.compiler.blends import BlendFinder
from sngrtl.functions.compiler.cuts import Cuts
from sngrtl.functions.compiler.graph import ValueGraph
from sngrtl.functions.compiler.values import (
    TOLERANCE,
    Operand,
    Quotient,
    Shifted,
    Sum,
    Value,
    cone,
    is_truth,
    unscaled,
)
from sngrtl.logic.elements import Index, array_of, element, index_of
from sngrtl.problem import primitives
from sngrtl.problem.arithmetic import OPERATORS
from sngrtl.problem.formula import Floats, Formula, function_of, names_in
from sngrtl.problem.ranges import Range

_HIGHEST_POWER = 8
"""A higher power is treated as any other function, and not as a product."""
_HEAVY_TAIL = 16


class Reader:
    """`samples` holds the values of each operand in some rows, and `ranges` the range of each input."""

    def __init__(self, formula: Formula, samples: Mapping[str, Floats], ranges: Mapping[str, Range]) -> None:
        self.graph, self.cuts = ValueGraph(), Cuts()
        self.blends = BlendFinder(self.graph)
        self._samples, self._ranges = {**samples, **formula.evaluate(samples)}, ranges
        self._operands: dict[str, Value] = {}
        self._assigned: dict[str, Value] = {}
        self._shifts: dict[tuple[str, Index], Value] = {}
        self._variables = set(formula.names)
        read = (name for expression in formula.assignments.values() for name in names_in(expression))
        self._shifted_names = {array_of(name) for name in read if any(index_of(name))} & formula.assignments.keys()
        for name, expression in formula.assignments.items():
            self._assigned[name] = value = self._whole(expression)
            self.graph.names.setdefault(value, name)
        self.outputs = {name: self._step(name, ()) for name in formula.outputs}
        roots = [*self.outputs.values(), *(self._assigned[name] for name in self._shifted_names)]
        parts = {part for root in roots for part in cone(root)}
        self._reads = Counter(_owner(arg) for part in parts for arg in part.args)

    def reads_shared_input(self, value: Value) -> bool:
        """Whether the value reads anything that another part of the formula reads too, or that shares its sequence."""
        parts = (part for part in cone(value) if not part.is_constant)
        return any(isinstance(part, Shifted) or self._reads[_owner(part)] > 1 for part in parts)

    def finished(self, value: Value) -> Value:
        """A value that no more terms will be added to, so that its blends and its curves can be sought."""
        value = self.blends.rewritten(value)
        if isinstance(value, Sum) and len(value.args) > 1 and self.cuts.sole_leaf(value):
            return self.graph.curve(value)
        return value

    def substituted(self, value: Value, replacements: Mapping[Value, Value]) -> Value:
        """The value with some of its parts replaced. A part that becomes constant is folded."""
        known = dict(replacements)

        def visit(part: Value) -> Value:
            if part not in known:
                args = tuple(map(visit, part.args))
                if args == part.args:
                    return known.setdefault(part, part)
                made = self.graph.remade(part, args if isinstance(part, Sum) else list(map(self.finished, args)))
                is_fixed = np.ptp(made.samples) < TOLERANCE * np.nanmedian(np.abs(part.samples))
                known[part] = self.graph.constant(round(float(np.mean(made.samples)), 12)) if is_fixed else made
            return known[part]

        return self.finished(visit(value))

    def _whole(self, node: ast.expr) -> Value:
        value = self.finished(self._read(node))
        self.graph.texts.setdefault(value, ast.unparse(node))
        return value

    def _read(self, node: ast.expr) -> Value:
        value = self._translated(node)
        if not isinstance(value, Sum):
            self.graph.texts.setdefault(value, ast.unparse(node))
        return value

    def _translated(self, node: ast.expr) -> Value:
        graph = self.graph
        match node:
            case ast.Constant(value=float(number)):
                return graph.constant(number)
            case ast.Name(id=name):
                is_operand = array_of(name) in self._variables
                return self._operand(name) if is_operand else self._step(array_of(name), index_of(name))
            case ast.UnaryOp(op=ast.Not()):
                return graph.complement(self._truth(node.operand))
            case ast.UnaryOp():
                return graph.sum([(self._read(node.operand), -1.0 if isinstance(node.op, ast.USub) else 1.0)])
            case ast.BinOp():
                return self._arithmetic(node)
            case ast.BoolOp(op=ast.And()):
                return graph.product(map(self._truth, node.values))
            case ast.BoolOp():
                return graph.complement(graph.product(graph.complement(self._truth(each)) for each in node.values))
            case ast.Compare():
                return primitives.comparison(graph, node.ops, map(self._whole, [node.left, *node.comparators]))
            case ast.Call(func=ast.Name(id="where"), args=[condition, then, otherwise]):
                return graph.blend(self._truth(condition), self._whole(then), self._whole(otherwise))
            case ast.Call(func=ast.Name(id="interp"), args=[value, *_]):
                return graph.function(function_of(node)[0], [self._whole(value)])
            case ast.Call(func=ast.Name(id=name)):
                return primitives.call(graph, name, [self._whole(arg) for arg in node.args])
        raise TypeError(f"{ast.dump(node)} is not part of a checked formula")

    def _arithmetic(self, node: ast.BinOp) -> Value:
        graph = self.graph
        if isinstance(node.op, ast.Add | ast.Sub):
            sign = 1.0 if isinstance(node.op, ast.Add) else -1.0
            return graph.sum([(self._read(node.left), 1.0), (self._read(node.right), sign)])
        left, right = self._whole(node.left), self._whole(node.right)
        if isinstance(node.op, ast.Mult):
            return self._multiplied(left, right)
        if isinstance(node.op, ast.Div):
            return graph.quotient(left, right)
        power = right.offset
        if isinstance(node.op, ast.Pow) and right.is_constant and power.is_integer() and abs(power) <= _HIGHEST_POWER:
            product = graph.product([left] * int(abs(power)))
            return product if power >= 0 else graph.quotient(graph.constant(1.0), product)
        return graph.function(OPERATORS[type(node.op)], [left, right])

    def _multiplied(self, left: Value, right: Value) -> Value:
        """`a/b * c` is taken as `a*c / b` if `a/b` alone would need a very wide range."""
        for quotient, other in ((left, right), (right, left)):
            if isinstance(quotient, Quotient) and not other.is_constant:
                sizes = np.abs(quotient.samples[~np.isnan(quotient.samples)])
                if sizes.size and sizes.max() > _HEAVY_TAIL * np.median(sizes):
                    return self.graph.quotient(self.graph.product([quotient.args[0], other]), quotient.args[1])
        return self.graph.product([left, right])

    def _truth(self, node: ast.expr) -> Value:
        value = self._whole(node)
        if not isinstance(unscaled(value), Operand) and is_truth(value):
            return value
        return self.graph.nonzero(value)

    def _operand(self, name: str) -> Value:
        """An element that only a name at its origin reads is no operand, and borrows the samples of another."""
        if name not in self._operands:
            given = self._samples.get(name)
            if given is None:
                other = next(column for each, column in self._samples.items() if array_of(each) == array_of(name))
                given = np.roll(other, len(self._operands) + 1)
            self._operands[name] = Operand((), name, given, self._ranges[array_of(name)])
        return self._operands[name]

    def _step(self, name: str, offset: Index) -> Value:
        base, offset = self._assigned[name], offset if any(offset) else ()
        if name not in self._shifted_names or base.is_constant:
            return base
        given = self._samples.get(element(name, offset), base.samples)
        return self._shifts.setdefault((name, offset), Shifted((), name, base, offset, given))


def _owner(value: Value) -> Value | str:
    return array_of(value.name) if isinstance(value, Operand) else value
