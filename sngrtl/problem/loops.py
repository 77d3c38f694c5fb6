"""Writes out the loops of a formula, such as `sum(x[i]*w[i] for i in range(8))`. They are never run as Python."""

import ast
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from sngrtl.logic import syntax
from sngrtl.support.errors import InputError

SUM = "sum"
EXAMPLE = "sum(x[i] for i in range(8))"
MAX_PARTS = 30_000
"""The most numbers, names and operations in one line, once it is written out. A 7x7 bilateral filter has 2000."""
_TAKE_LOOPS = (SUM, "min", "max", "mean", "median")

_Bound = Mapping[str, int]
"""The value of each loop variable."""


def unrolled(tree: ast.expr, number_of: Callable[[ast.expr], float | None]) -> ast.expr:
    """The expression with no loop and no `sum`. `number_of` gives a constant's value, and None for all else."""
    has_work = any(isinstance(node, ast.comprehension) or _called(node) == SUM for node in ast.walk(tree))
    result: ast.expr = _Unroller(number_of).copy(tree, {}) if has_work else tree
    return result


def _called(node: ast.AST) -> str | None:
    return node.func.id if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) else None


def _balanced_sum(terms: Sequence[ast.expr]) -> ast.expr:
    half = len(terms) // 2
    return ast.BinOp(_balanced_sum(terms[:half]), ast.Add(), _balanced_sum(terms[half:])) if half else terms[0]


class _Unroller:
    def __init__(self, number_of: Callable[[ast.expr], float | None]) -> None:
        self._number_of, self._parts = number_of, 0

    def copy(self, node: Any, bound: _Bound) -> Any:
        """A tree, or a list of them, with its loops written out and their variables replaced by numbers."""
        if isinstance(node, list):
            return [self.copy(each, bound) for each in node]
        if not isinstance(node, ast.expr):
            return node
        self._spend()
        match node:
            case ast.Name(id=name) if name in bound:
                return ast.Constant(bound[name])
            case ast.Call(func=ast.Name(id=name), keywords=[]) if name in _TAKE_LOOPS:
                return self._call(name, node, bound)
            case ast.GeneratorExp() | ast.ListComp():
                raise InputError(f"a loop belongs directly inside {', '.join(_TAKE_LOOPS)}, as in {EXAMPLE}")
            case ast.Subscript() if bound:
                return self._indexed(node, bound)
        return type(node)(**{key: self.copy(part, bound) for key, part in ast.iter_fields(node)})

    def _spend(self) -> None:
        self._parts += 1
        if self._parts > MAX_PARTS:
            raise InputError(f"with its loops written out, the formula has more than the limit of {MAX_PARTS} parts")

    def _call(self, name: str, call: ast.Call, bound: _Bound) -> ast.expr:
        match call.args:
            case [ast.GeneratorExp() | ast.ListComp() as loop]:
                terms = [self.copy(loop.elt, inner) for inner in self._rounds(loop.generators, bound)]
            case [ast.List() as listed] if name == SUM:
                terms = self.copy(listed.elts, bound)
            case _ if name == SUM:
                raise InputError(f"{syntax.quote(call)} does not say how many terms it has: write it as in {EXAMPLE}")
            case _:
                return ast.Call(call.func, self.copy(call.args, bound), [])
        if name == SUM and (terms or bound):  # as in Python, an inner loop may be empty
            return _balanced_sum(terms or [ast.Constant(0)])
        if not terms:
            raise InputError(f"{syntax.quote(call)} has no terms")
        return ast.Call(call.func, terms, []) if len(terms) > 1 else ast.UnaryOp(ast.UAdd(), terms[0])

    def _rounds(self, loops: Sequence[ast.comprehension], bound: _Bound) -> Iterator[_Bound]:
        """The variables in each round of nested loops."""
        if not loops:
            yield bound
            return
        match loops[0]:
            case ast.comprehension(
                target=ast.Name(id=name), iter=ast.Call(func=ast.Name(id="range"), keywords=[]) as call
            ) if 1 <= len(call.args) <= 3:
                limits = [self._whole(arg, bound, call) for arg in call.args]
            case _:
                raise InputError(f"a loop runs over a range, as in {EXAMPLE}, and not {syntax.quote(loops[0].iter)}")
        if limits[2:] == [0]:
            raise InputError(f"the step of {syntax.quote(call)} is 0")
        for value in range(*limits):
            self._spend()
            inner = {**bound, name: value}
            if all(self._whole(test, inner, test) for test in loops[0].ifs):
                yield from self._rounds(loops[1:], inner)

    def _indexed(self, node: ast.Subscript, bound: _Bound) -> ast.expr:
        """An element of an input, or an entry of a list such as `[1, 2, 1][i]`."""
        places = node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice]
        picked: ast.expr = self.copy(node.value, bound)
        for place in (self._whole(each, bound, node) for each in places):
            if not isinstance(picked, ast.List):
                picked = ast.Subscript(picked, ast.Constant(place))
            elif 0 <= place < len(picked.elts):
                picked = picked.elts[place]
            else:
                raise InputError(f"{syntax.quote(node)} reads entry {place} of a list of {len(picked.elts)}")
        return picked

    def _whole(self, node: ast.expr, bound: _Bound, within: ast.expr) -> int:
        number = self._number_of(self.copy(node, bound))
        if number is None or not number.is_integer():
            raise InputError(
                f"in {syntax.quote(within)}, {syntax.quote(node)} must be a whole number that depends on nothing but "
                "numbers and loop variables"
            )
        return int(number)
