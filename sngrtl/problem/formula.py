"""Real-valued formulas: target functions, domains and constants. They are parsed, never executed."""

import ast
import functools
import itertools
import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sngrtl.logic import syntax
from sngrtl.logic.circuit import OUTPUT
from sngrtl.logic.elements import Index, array_of, check_dimensions, element, index_of, moved, read_element, shapes_of
from sngrtl.problem.arithmetic import ALIASES, FUNCTIONS, INTERP, NUMBERS, OPERATORS, Interpolation, both
from sngrtl.problem.feedback import no_state
from sngrtl.problem.loops import SUM, unrolled
from sngrtl.problem.notation import Line, split_lines, to_python, variables
from sngrtl.support.errors import InputError, choose, excerpt, located, unknown

MAX_EXPONENT = 1_000
MAX_STEPS = 1_000

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Formula:
    """An expression, or several assignments, that is evaluated on arrays.

    A truth is 1.0 or 0.0, and an undefined value is NaN or infinite.
    """

    text: str
    names: tuple[str, ...]
    """The variables that it may read, whole or by their elements."""
    outputs: tuple[str, ...] = ()
    """If none are given, they are the assigned names that no later line reads. A bare expression is `z`."""
    steps: dict[str, ast.expr] = field(init=False, repr=False, compare=False)
    """Each assigned name that the outputs need, with its expression, in an order in which they can be evaluated.

    A name that is read with an index is a step of its own, such as `b[0][1]`. In an expression, every `ast.Name` is an
    operand or an earlier step, `pi` and `e` are numbers, a power is `ast.Pow`, a conditional expression is a call of
    `where`, and each function has its name in `FUNCTIONS`. Loops are written out. The exception is `interp`, whose
    second and third arguments are lists of numbers: see `function_of`.
    """
    assignments: dict[str, ast.expr] = field(init=False, repr=False, compare=False)
    """As `steps`, but with each name once, as it was assigned, however many shifts of it are read."""
    operands: tuple[str, ...] = field(init=False, repr=False, compare=False)
    """The variables and the elements that the outputs read."""

    def __post_init__(self) -> None:
        assigned = _assignments(split_lines(self.text), self.names, self.outputs)
        outputs = self.outputs or _unread(assigned, self.names)
        expansion = _Expansion(assigned, self.names)
        for name in outputs:
            expansion.add(choose("output of the function", name, assigned), ())
        shapes_of(expansion.operands)
        object.__setattr__(self, "outputs", outputs)
        object.__setattr__(self, "steps", expansion.steps)
        object.__setattr__(self, "assignments", {name: assigned[name] for name in map(array_of, expansion.steps)})
        object.__setattr__(self, "operands", tuple(expansion.operands))

    def __call__(self, values: Mapping[str, Any]) -> Floats:
        """The value of the first output."""
        return self.evaluate(values)[self.outputs[0]]

    def evaluate(self, values: Mapping[str, Any]) -> dict[str, Floats]:
        """The value of every step, given those of the operands."""
        known, results = dict(values), {}
        with np.errstate(all="ignore"):
            for name, expression in self.steps.items():
                known[name] = results[name] = np.asarray(value_of(expression, known), dtype=np.float64)
        return results


def value_of(node: ast.expr, values: Mapping[str, Any]) -> Any:
    """The value of an expression from `Formula.steps`, or of a part of one."""

    def call(function: Callable[..., Any], *parts: ast.expr) -> Any:
        return function(*(value_of(part, values) for part in parts))

    match node:
        case ast.Constant(value=float(number)):
            return np.float64(number)
        case ast.Name():
            return values[node.id]
        case ast.BinOp():
            return call(OPERATORS[type(node.op)], node.left, node.right)
        case ast.UnaryOp():
            return call(OPERATORS[type(node.op)], node.operand)
        case ast.BoolOp():
            return functools.reduce(OPERATORS[type(node.op)], (value_of(part, values) for part in node.values))
        case ast.Compare():
            sides = [value_of(side, values) for side in (node.left, *node.comparators)]
            return functools.reduce(both, (OPERATORS[type(op)](*sides[i : i + 2]) for i, op in enumerate(node.ops)))
        case ast.Call():
            function, args = function_of(node)
            return call(function, *args)
    raise TypeError(f"{ast.dump(node)} is not part of a checked formula")


def function_of(call: ast.Call) -> tuple[Callable[..., Any], list[ast.expr]]:
    """What a call in a checked formula computes, and from which values. The lists of `interp` are no values."""
    match call:
        case ast.Call(args=[value, ast.List() as places, ast.List() as values]):
            return Interpolation(*(tuple(ast.literal_eval(each)) for each in (places, values))), [value]
    return FUNCTIONS[ast.unparse(call.func)][1], call.args


def names_in(node: ast.expr) -> list[str]:
    """The names that an expression reads, apart from those of functions."""
    called = {id(part.func) for part in ast.walk(node) if isinstance(part, ast.Call)}
    return [part.id for part in ast.walk(node) if isinstance(part, ast.Name) and id(part) not in called]


def _assignments(lines: list[Line], names: tuple[str, ...], outputs: tuple[str, ...]) -> dict[str, ast.expr]:
    """Each line's name and its checked expression, which may read the variables and the lines before it."""
    assigned: dict[str, ast.expr] = {}
    unnamed = outputs[0] if len(lines) == len(outputs) == 1 else OUTPUT
    _refuse_feedback(lines, names)
    for line in lines:
        name = line.name or unnamed
        if line.parameters is not None and len(lines) > 1:
            raise InputError("a line such as `f(x) = ...` must be the whole formula: name a value, as in `f = ...`")
        if line.name in names:
            raise InputError(f"{name!r} is an input or a constant, so it cannot be assigned")
        if name in assigned:
            raise InputError(f"{name!r} is assigned twice: give each value a name of its own")
        known = {*map(array_of, names), *assigned}
        if len(lines) == 1:
            assigned[name] = _expression(line.text, known)
        else:
            with located(excerpt(name)):
                assigned[name] = _expression(line.text, known)
    return assigned


def _refuse_feedback(lines: list[Line], names: tuple[str, ...]) -> None:
    read: set[str] = set()
    assigned: set[str | None] = {None, *NUMBERS.keys() - names}
    for line in lines:
        read |= variables(line.text)
        if line.name in read - assigned:
            raise no_state(f"{line.name!r} is read before it is assigned")
        assigned.add(line.name)


def _expression(text: str, names: Collection[str]) -> ast.expr:
    return _checked(unrolled(syntax.parse(to_python(text, names)), lambda node: _number(node, names)), names)


def _number(node: ast.expr, names: Collection[str]) -> float | None:
    """The value of an expression that is not yet checked, or None if it reads a variable."""
    checked = _checked(node, names)
    with np.errstate(all="ignore"):
        return None if names_in(checked) else float(value_of(checked, {}))


def _unread(assigned: Mapping[str, ast.expr], names: Collection[str]) -> tuple[str, ...]:
    read = {array_of(name) for expression in assigned.values() for name in names_in(expression)}
    return tuple(name for name in assigned if name not in read or name in names)


def _checked(node: ast.expr, names: Collection[str]) -> ast.expr:
    """The expression in the few forms that `value_of` knows. Anything else is refused."""
    match node:
        case ast.Constant(value=int(number) | float(number)):
            if abs(number) > 1e300:
                raise InputError("a number is larger than the limit of 1e300")
            return ast.Constant(float(number))
        case ast.Name(id=name):
            if name not in names and name not in NUMBERS:
                raise unknown("name", name, [*sorted(names), "pi", "e"])
            return node if name in names else ast.Constant(NUMBERS[name])
        case ast.Subscript():
            _refuse_time_index(node)
            array, index = read_element(node)
            return ast.Name(element(choose("name", array, sorted(names)), index))
        case ast.BinOp() if type(node.op) in OPERATORS:
            left, right = _checked(node.left, names), _checked(node.right, names)
            if isinstance(node.op, ast.Pow):
                _check_exponent(right, node.right)
            return ast.BinOp(left, node.op, right)
        case ast.UnaryOp() if type(node.op) in OPERATORS:
            return ast.UnaryOp(node.op, _checked(node.operand, names))
        case ast.BoolOp():
            return ast.BoolOp(node.op, [_checked(part, names) for part in node.values])
        case ast.Compare() if all(type(op) in OPERATORS for op in node.ops):
            return ast.Compare(_checked(node.left, names), node.ops, [_checked(n, names) for n in node.comparators])
        case ast.IfExp():
            return _checked_call("where", [node.test, node.body, node.orelse], names)
        case ast.Call(func=ast.Name(id=name), keywords=[]):
            return _checked_call(name, node.args, names)
    raise InputError(f"{syntax.quote(node)} is not allowed: use arithmetic, comparisons, and, or, not and calls")


def _refuse_time_index(node: ast.Subscript) -> None:
    match node.slice:
        case ast.Name() | ast.BinOp(left=ast.Name(), op=ast.Add() | ast.Sub()):
            raise no_state(f"the index of {syntax.quote(node)} is neither a number nor the variable of a sum's loop")


def _checked_curve(args: list[ast.expr], names: Collection[str]) -> ast.expr:
    match args:
        case [value, ast.List() | ast.Tuple() as first, ast.List() | ast.Tuple() as second]:
            places, values = ([_entry(each, names) for each in listed.elts] for listed in (first, second))
        case _:
            raise InputError("interp() takes a value and two lists of numbers: interp(x, [0, 0.5, 1], [0, 0.8, 1])")
    if len(places) != len(values) or not places:
        raise InputError(f"interp() needs a y for each x, and its lists have {len(places)} and {len(values)} numbers")
    for before, after in itertools.pairwise(places):
        if after < before:  # NumPy does not check this, and returns nonsense
            raise InputError(f"the first list of interp() must rise, and {after:g} follows {before:g}")
    lists = [ast.List(list(map(ast.Constant, numbers))) for numbers in (places, values)]
    return ast.Call(ast.Name(INTERP), [_checked(value, names), *lists], [])


def _entry(node: ast.expr, names: Collection[str]) -> float:
    number = _number(node, names)
    if number is None or not math.isfinite(number):
        raise InputError(f"the lists of interp() hold finite numbers only, and not {syntax.quote(node)}")
    return number


def _checked_call(written: str, args: list[ast.expr], names: Collection[str]) -> ast.expr:
    name = ALIASES.get(written, written)
    if name == INTERP:
        return _checked_curve(args, names)
    if name not in FUNCTIONS:
        raise unknown("function", name, [*FUNCTIONS, SUM, INTERP])
    count = FUNCTIONS[name][0]
    if not count and len(args) == 1 and isinstance(args[0], ast.List | ast.Tuple):
        args = args[0].elts
    if len(args) != count if count else len(args) < 2:
        raise InputError(f"{written}() takes {count or '2 or more'} argument(s), not {len(args)}")
    if name == "pow":
        return _checked(ast.BinOp(args[0], ast.Pow(), args[1]), names)
    return ast.Call(ast.Name(name), [_checked(arg, names) for arg in args], [])


def _check_exponent(exponent: ast.expr, written: ast.expr) -> None:
    if any(isinstance(part, ast.Name) for part in ast.walk(written)):
        return
    with np.errstate(all="ignore"):
        if abs(value_of(exponent, {})) > MAX_EXPONENT:
            raise InputError(f"the exponent {syntax.quote(written)} is larger than the limit of {MAX_EXPONENT}")


class _Expansion:
    """Writes out an assigned name once for each offset at which it is read."""

    def __init__(self, assigned: Mapping[str, ast.expr], variables: Collection[str]) -> None:
        self._assigned, self._variables = assigned, set(map(array_of, variables))
        self.steps: dict[str, ast.expr] = {}
        self.operands: dict[str, None] = {}
        self._moving: set[str] = set()
        read = {name: names_in(expression) for name, expression in assigned.items()}
        check_dimensions(index_of(name) for names in read.values() for name in names)
        for name, names in read.items():
            for other in names:
                if index_of(other) and self._is_step(other) and array_of(other) not in self._moving:
                    raise InputError(f"{other} shifts {array_of(other)!r}, which reads no input that has an index")
            if any(index_of(other) or other in self._moving for other in names):
                self._moving.add(name)

    def add(self, name: str, offset: Index) -> None:
        """Adds the step for `name` at `offset`, after those that it reads."""
        pending = [(name, offset)]
        while pending:
            name, offset = pending[-1]
            read = [other for other in names_in(self._assigned[name]) if self._is_step(other)]
            missing = [other for other in read if self._name(other, offset) not in self.steps]
            if missing:
                pending.append((array_of(missing[0]), moved(index_of(missing[0]), offset)))
                continue
            if len(self.steps) >= MAX_STEPS:
                raise InputError(f"with its shifted copies, the formula has more than the limit of {MAX_STEPS} values")
            step = element(name, offset) if name in self._moving and any(offset) else name
            self.steps[step] = self._shifted(self._assigned[name], offset)
            pending.pop()

    def _is_step(self, name: str) -> bool:
        return array_of(name) not in self._variables

    def _name(self, name: str, offset: Index) -> str:
        array, index = array_of(name), moved(index_of(name), offset)
        if self._is_step(name):
            return element(array, index) if array in self._moving and any(index) else array
        return element(array, index) if index_of(name) else name

    def _shifted(self, node: Any, offset: Index) -> Any:
        if isinstance(node, list):
            return [self._shifted(part, offset) for part in node]
        if isinstance(node, ast.Name):
            name = self._name(node.id, offset)
            if not self._is_step(name):
                self.operands[name] = None
            return ast.Name(name)
        if isinstance(node, ast.Call):
            return ast.Call(node.func, self._shifted(node.args, offset), [])
        if isinstance(node, ast.expr) and not isinstance(node, ast.Constant):
            return type(node)(**{key: self._shifted(part, offset) for key, part in ast.iter_fields(node)})
        return node
