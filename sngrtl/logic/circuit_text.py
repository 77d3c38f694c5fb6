"""Reads a circuit from its text: lines such as `z = x & dff(y)`."""

import ast
import graphlib
import re
from collections.abc import Iterable
from typing import TypeGuard

from sngrtl.logic import syntax
from sngrtl.logic.circuit import MAX_GATES, OUTPUT, TICK, Bit, Circuit, Flop, Gate, Op
from sngrtl.logic.digits import MAX_DIGITS, REST, TOP, Part
from sngrtl.logic.elements import array_of, check_dimensions, element, index_of, read_element, shapes_of
from sngrtl.logic.shifting import Shifter, in_order, streams_read
from sngrtl.support.errors import InputError, excerpt, located, unknown


def parse_circuit(
    text: str, streams: Iterable[str], words: Iterable[str] = (), outputs: Iterable[str] = (OUTPUT,)
) -> Circuit:
    """An index on a stream picks an element of it. On an assigned signal, it shifts that signal's logic so far."""
    builder = _Builder(tuple(streams), tuple(words))
    for number, line in enumerate(text.split("\n"), 1):
        for statement in re.split("#|//", line)[0].split(";"):
            if statement.strip():
                with located(f"line {number}"):
                    builder.add(statement, number)
    return builder.finish(tuple(outputs))


_BINARY: dict[type[ast.operator], Op] = {ast.BitAnd: "and", ast.BitOr: "or", ast.BitXor: "xor"}


class _Builder:
    def __init__(self, streams: tuple[str, ...], words: tuple[str, ...]) -> None:
        self.streams, self.words = streams, words
        self.bits: dict[str, Bit] = {}
        self.gates: dict[str, Gate] = {}
        self.flops: dict[str, Flop] = {}
        self.defined_at: dict[str, int] = {}
        self.used_at: dict[str, int] = {}
        self.unnamed = 0

    def add(self, statement: str, line: int) -> None:
        match = re.fullmatch(r"\s*([A-Za-z_][A-Za-z0-9_]*)\s*=(.*)", statement, re.DOTALL)
        if not match:
            raise InputError(f"expected `signal = expression`, found {excerpt(statement.strip())}")
        name = match[1]
        if name in self.streams or name in self.words:
            raise InputError(f"{name!r} is an input or a constant, so it cannot be assigned")
        if name in self.defined_at:
            raise InputError(f"{name!r} is already assigned on line {self.defined_at[name]}")
        self.defined_at[name] = line
        self._define(name, syntax.parse(match[2]), name)

    def _operand(self, node: ast.expr, owner: str) -> str:
        if isinstance(node, ast.Name):
            self.used_at.setdefault(node.id, self.defined_at[owner])
            return node.id
        if isinstance(node, ast.Subscript):
            return self._indexed(node, owner)
        if _is_a_part(node):
            return self._part(node, owner)
        self.unnamed += 1
        name = f"{owner}.{self.unnamed}"
        self._define(name, node, owner)
        return name

    def _indexed(self, node: ast.Subscript, owner: str) -> str:
        """A bit of a word, or an element of a stream or of a signal."""
        word = node.value.id if isinstance(node.value, ast.Name) else None
        if word not in (*self.words, TICK):
            array, index = read_element(node)
            self.used_at.setdefault(element(array, index), self.defined_at[owner])
            return element(array, index)
        place = re.fullmatch(r"-?\d{1,3}", ast.unparse(node.slice))
        if not word or not place:
            raise InputError(f"{syntax.quote(node)} is not a word's bit: write it as in tick[0], or tick[-1]")
        name = f"{word}[{int(place[0])}]"
        self.bits[name] = Bit(name, word, int(place[0]))
        return name

    def _part(self, call: ast.Call, owner: str) -> str:
        """`top(x)` or `rest(x)`, perhaps with a number of digits."""
        kind = ast.unparse(call.func)
        match [*call.args, *call.keywords]:
            case [ast.Name() | ast.Subscript() as source]:
                digits = 1
            case [ast.Name() | ast.Subscript() as source, ast.Constant(value=int(digits))] if 1 <= digits <= MAX_DIGITS:
                pass
            case _:
                raise InputError(f"write {syntax.quote(call)} as {kind}(x), or {kind}(x, k) for k of 1 to {MAX_DIGITS}")
        stream = source.id if isinstance(source, ast.Name) else element(*read_element(source))
        if array_of(stream) not in self.streams:
            raise InputError(f"{syntax.quote(call)} needs a count, which only an input, a constant or a copy has")
        name = Part(kind, int(digits)).name(stream)
        self.used_at.setdefault(name, self.defined_at[owner])
        return name

    def _define(self, name: str, node: ast.expr, owner: str) -> None:
        if len(self.defined_at) + self.unnamed > MAX_GATES:
            raise InputError(f"the circuit has more than the limit of {MAX_GATES} gates")
        op: Op
        args: list[ast.expr]
        match node:
            case ast.Name() | ast.Subscript():
                op, args = "wire", [node]
            case ast.Constant(value=int(bit)) if bit in (0, 1):
                op, args = "one" if bit else "zero", []
            case ast.UnaryOp(op=ast.Invert()):
                op, args = "not", [node.operand]
            case ast.BinOp() if type(node.op) in _BINARY:
                op, args = _BINARY[type(node.op)], [node.left, node.right]
            case ast.Call() if _is_a_part(node):
                op, args = "wire", [node]
            case ast.Call(func=ast.Name(id="mux")):
                if len(node.args) != 3 or node.keywords:
                    raise InputError("mux takes three signals: mux(select, when_one, when_zero)")
                op, args = "mux", node.args
            case ast.Call(func=ast.Name(id="dff")):
                init = _initial_value(node)
                self.flops[name] = Flop(name, self._operand(node.args[0], owner), init)
                return
            case ast.Call(func=ast.Name(id=other)):
                raise unknown("gate", other, ["mux", "dff", TOP, REST])
            case _:
                raise InputError(f"{syntax.quote(node)} is not a gate: use & | ^ ~, mux(), dff(), 0 and 1")
        self.gates[name] = Gate(name, op, tuple(self._operand(arg, owner) for arg in args))

    def finish(self, outputs: tuple[str, ...]) -> Circuit:
        self._check_names(outputs)
        read = [name for name in self.used_at if array_of(name) in self.streams]
        shapes_of(read)
        check_dimensions(map(index_of, self.used_at))
        gates, flops = self.gates, self.flops
        if any(index_of(name) and array_of(name) in self.defined_at for name in self.used_at):
            gates, flops = self._shifted(outputs, {array_of(name) for name in read if index_of(name)})
        try:
            ordered = in_order(gates)
        except graphlib.CycleError as error:
            loop = [name for name in error.args[1][:-1] if array_of(name) in self.defined_at]
            path = " -> ".join([*loop[:10], loop[0]])
            raise InputError(
                f"line {self.defined_at[array_of(loop[0])]}: combinational loop {path}; break it with dff()"
            ) from None
        streams = streams_read(self.streams, ordered, flops.values())
        return Circuit(streams, ordered, tuple(flops.values()), bits=tuple(self.bits.values())).cone(outputs)

    def _check_names(self, outputs: tuple[str, ...]) -> None:
        known = [*self.streams, *self.defined_at]
        for used, line in self.used_at.items():
            name = array_of(used)
            if name in (*self.words, TICK) and name not in known:
                raise InputError(f"line {line}: {name!r} is a number: read one of its bits, as in {name}[0]")
            if name not in self.defined_at and name not in self.streams:
                if index_of(used):
                    raise InputError(f"line {line}: {unknown('word or array', name, [*self.words, TICK, *known])}")
                raise InputError(f"line {line}: {unknown('signal', name, known)}")
        for output in outputs:
            if output not in self.defined_at:
                raise InputError(f"no line assigns the output {output!r}")

    def _shifted(self, outputs: tuple[str, ...], arrays: set[str]) -> tuple[dict[str, Gate], dict[str, Flop]]:
        """The gates and flip-flops, with a shifted copy for each signal that is read with an index."""
        shifter = Shifter(self.gates, self.flops, arrays, MAX_GATES)
        for used, line in self.used_at.items():
            name = array_of(used)
            if index_of(used) and name in self.defined_at and name not in shifter.moving:
                raise InputError(f"line {line}: {used} shifts {name!r}, which reads no stream that has an index")
        for output in outputs:
            shifter.shift(output, ())
        return shifter.gates, shifter.flops


def _is_a_part(node: ast.expr) -> TypeGuard[ast.Call]:
    return isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and node.func.id in (TOP, REST)


def _initial_value(call: ast.Call) -> int:
    match call:
        case ast.Call(args=[_], keywords=[]):
            return 0
        case ast.Call(args=[_], keywords=[ast.keyword(arg="init", value=ast.Constant(value=int(bit)))]):
            if bit in (0, 1):
                return int(bit)
    raise InputError("dff takes one signal: dff(d), or dff(d, init=1)")
