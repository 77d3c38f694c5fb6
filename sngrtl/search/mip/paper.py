"""The MILP of Lee, Elliot, Alaghi and Ceze, for any gate-level circuit."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
import pulp

from sngrtl.generators.models import Ints
from sngrtl.logic.circuit import TICK, Gate
from sngrtl.logic.elements import array_of
from sngrtl.search.mip.formulation import Formulation
from sngrtl.search.task import Task, output_scales
from sngrtl.support.errors import InputError

MAX_SIZE = 20_000_000


def size(task: Task) -> int:
    """The size of the model: gates times clocks times operand combinations."""
    return len(task.cases) * task.n * max(len(task.cases.circuit.gates), 1)


def check_size(task: Task) -> None:
    if size(task) > MAX_SIZE:
        raise InputError(
            f"the paper's MIP would encode {size(task):,} gates, and the limit is {MAX_SIZE:,}: use --method auto"
        )


@dataclass(frozen=True, eq=False)
class _Bit:
    """A linear expression that is 0 or 1 in any integer solution, and its value in the warm start."""

    term: Any
    start: int


_ZERO, _ONE = _Bit(0, 0), _Bit(1, 1)


class PaperFormulation(Formulation):
    def __init__(self, task: Task, start: Ints) -> None:
        super().__init__(task)
        self.gates: dict[tuple[str, _Bit, _Bit], _Bit] = {}
        # Reordering the clocks changes what a flip-flop sees, so only a stateless circuit gets a ramp.
        ramps = task.ramps
        self.matrices = [self._constant(np.arange(task.n))] * ramps
        self.matrices += [
            self._matrix(group[0], row) for group, row in zip(task.free[ramps:], start[ramps:], strict=True)
        ]
        streams = {name: matrix for group, matrix in zip(task.free, self.matrices, strict=True) for name in group}
        streams |= {name: self._constant(generator.values(task.n)) for name, generator in task.pinned.items()}
        streams[TICK] = self._constant(np.arange(task.n))
        cases, circuit = task.cases, task.cases.circuit
        words = {bit.name: self._word_bit(bit.place(task.n), streams[bit.word]) for bit in circuit.bits}
        targets = np.atleast_2d(cases.target)
        for row in range(len(cases)):
            counts = {name: int(column[row]) for name, column in cases.operands.items()} | cases.constants
            sources = {name: streams[array_of(name)][circuit.count(name, counts, task.n)] for name in circuit.streams}
            weight = 1.0 if cases.weight is None else float(cases.weight[row])
            outputs = self._unroll(words | sources)
            for bits, target, scale in zip(outputs, targets[:, row].tolist(), output_scales(cases), strict=True):
                for shift in cases.shifts:
                    self._charge(bits[: task.n >> shift], target / 2**shift, weight, scale)
        self.finish()

    def rows(self, value: Any) -> list[Ints]:
        """An entry is the number of rows, of the N+1, in which its bit is 0, less one."""
        ones = [[[_solved(bit, value) for bit in row] for row in matrix] for matrix in self.matrices]
        return [self.task.n - np.sum(matrix, axis=0) for matrix in ones]

    def _constant(self, sequence: Ints) -> list[list[_Bit]]:
        return [[_ONE if entry < count else _ZERO for entry in sequence] for count in range(self.task.n + 1)]

    def _matrix(self, name: str, start: Ints) -> list[list[_Bit]]:
        """Row i is the stream for the count i. The first and last rows are fixed."""
        n = self.task.n
        matrix = [[_ZERO] * n]
        for count in range(1, n):
            bits = [int(entry < count) for entry in start]
            matrix.append([_Bit(self.variable(f"s_{name}", bit, 0, 1, True), bit) for bit in bits])
            self.model += pulp.lpSum(bit.term for bit in matrix[-1]) == count
        for lower, upper in itertools.pairwise(matrix[1:]):
            for a, b in zip(lower, upper, strict=True):
                self.model += a.term <= b.term
        return [*matrix, [_ONE] * n]

    def _word_bit(self, place: int | None, matrix: list[list[_Bit]]) -> list[_Bit]:
        """One bit of a sequence's entry, at each clock.

        The entry is k where row k+1 has a one and row k has none, so each of its bits is a linear expression.
        """
        entries = [] if place is None else [entry for entry in range(self.task.n) if entry >> place & 1]
        bits = []
        for column in zip(*matrix, strict=True):
            start = sum(column[entry + 1].start - column[entry].start for entry in entries)
            if not entries or all(bit is _ZERO or bit is _ONE for bit in column):
                bits.append(_ONE if start else _ZERO)
            else:
                bits.append(_Bit(pulp.lpSum(column[entry + 1].term - column[entry].term for entry in entries), start))
        return bits

    def _unroll(self, sources: dict[str, list[_Bit]]) -> list[list[_Bit]]:
        """Encodes the circuit at every clock of one operation, and returns the N counted bits of each output."""
        circuit, n = self.task.cases.circuit, self.task.n
        state = {flop.name: _ONE if flop.init else _ZERO for flop in circuit.flops}
        clocks = []
        for clock in range(n + circuit.latency):
            now = {name: bits[clock % n] for name, bits in sources.items()}
            clocks.append(circuit.settle(now | state, self._gate))
            state = {flop.name: clocks[-1][flop.d] for flop in circuit.flops}
        return [[signals[name] for signals in clocks[circuit.latency :]] for name in circuit.outputs]

    def _charge(self, bits: list[_Bit], target: float, weight: float, scale: float) -> None:
        """Charges for the error `scale * (count - target)`, where the count is the number of ones in `bits`."""
        count, start = pulp.lpSum(bit.term for bit in bits), sum(bit.start for bit in bits)
        if self.task.objective != "mae":
            total = self.variable("count", start, 0, self.task.n)
            self.model += total == count
            self.charge_by_secants(total, start, target, weight, 0, self.task.n, scale)
            return
        # The paper also lists `error >= 0`, which would forbid negative errors.
        over = self.variable("over", max(start - target, 0), 0, None)
        under = self.variable("under", max(target - start, 0), 0, None)
        self.model += over - under == count - target
        self.terms += [(over, weight * scale), (under, weight * scale)]

    def _gate(self, gate: Gate, args: list[_Bit]) -> _Bit:
        match gate.op:
            case "zero" | "one":
                return _ONE if gate.op == "one" else _ZERO
            case "wire":
                return args[0]
            case "not":
                return self._binary("xor", args[0], _ONE)
            case "mux":
                unselected = self._binary("and", self._binary("xor", args[0], _ONE), args[2])
                return self._binary("or", self._binary("and", args[0], args[1]), unselected)
            case _:
                return self._binary(gate.op, args[0], args[1])

    def _binary(self, op: str, a: _Bit, b: _Bit) -> _Bit:
        """A two-input gate, with constant propagation and structural hashing, which both save variables."""
        if a is _ZERO or a is _ONE:
            a, b = b, a
        if a is b:
            return _ZERO if op == "xor" else a
        if b is _ZERO:
            return _ZERO if op == "and" else a
        if b is _ONE and (op != "xor" or a is _ZERO):
            return a if op == "and" else _ONE
        if (op, a, b) not in self.gates:
            self.gates[op, a, b] = _Bit(1 - a.term, 1 - a.start) if b is _ONE else self._encode(op, a, b)
        return self.gates[op, a, b]

    def _encode(self, op: str, a: _Bit, b: _Bit) -> _Bit:
        start = {"and": a.start & b.start, "or": a.start | b.start, "xor": a.start ^ b.start}[op]
        x, y, z = a.term, b.term, self.variable(op, start, 0, 1)
        if op == "and":
            constraints = [z >= x + y - 1, z <= x, z <= y]
        elif op == "or":
            constraints = [z <= x + y, z >= x, z >= y]
        else:
            constraints = [z <= x + y, z >= x - y, z >= y - x, z <= 2 - x - y]
        for constraint in constraints:
            self.model += constraint
        return _Bit(z, start)


def _solved(bit: _Bit, value: Any) -> int:
    return bit.start if bit is _ZERO or bit is _ONE else round(value(bit.term))
