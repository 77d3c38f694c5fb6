"""The rounding floor: each target's distance from the nearest count that the circuit can output."""

from collections import Counter

import numpy as np

from sngrtl.accuracy.cases import Cases
from sngrtl.logic.circuit import TICK, Gate

_UNKNOWN = 2

Known = tuple[int, int]
"""A signal in three-valued logic, with a bit for each kind of row: where it is surely 0, and where surely 1."""


def rounding_floor(cases: Cases, objective: str) -> float:
    """A bound on the cost of any sequences at all, permutations or not."""
    return cases.combined(lambda shift: floor_at(cases, objective, shift), objective)


def floor_at(cases: Cases, objective: str, shift: int = 0) -> float:
    """After `N >> shift` clocks."""
    errors = []
    for single in map(cases.only, cases.circuit.outputs):
        low, high = _reachable(single, cases.n >> shift)
        errors.append(np.clip(np.rint(single.target / 2**shift), low, high) * 2**shift - single.target)
    return cases.cost(np.reshape(errors, cases.target.shape), objective)


def _reachable(cases: Cases, length: int) -> tuple[np.ndarray, np.ndarray]:
    """The least and greatest count for each row, by simulation in three-valued logic.

    A stream is known only at count 0 or N. This finds, for one, that a squarer cannot output N.
    """
    n = cases.n
    if len(cases.operands) > 8:
        return np.array(0), np.array(length)
    level = np.full(n + 1, _UNKNOWN, np.int16)
    level[[0, n]] = 0, 1
    kinds = np.indices((3,) * len(cases.operands)).reshape(len(cases.operands), -1)
    size = kinds.shape[1]
    levels = dict(zip(cases.operands, kinds, strict=True))
    levels |= {name: np.full(size, level[count]) for name, count in cases.constants.items()}
    operands = {name: (_packed(row == 0), _packed(row == 1)) for name, row in levels.items()}
    low, high = np.zeros(size, np.int16), np.full(size, length, np.int16)
    for (zero, one), times in _outputs(cases, operands, (1 << size) - 1, length).items():
        low += _unpacked(one, size) * np.int16(times)
        high -= _unpacked(zero, size) * np.int16(times)
    kind = np.zeros(len(cases), np.int16)
    for column in cases.operands.values():
        kind = kind * 3 + level[column]
    return low[kind], high[kind]


def _outputs(cases: Cases, operands: dict[str, Known], every: int, length: int) -> Counter[Known]:
    """How many of the counted clocks have each output."""
    circuit, constant = cases.circuit, ((every, 0), (0, every))

    def apply(gate: Gate, args: list[Known]) -> Known:
        match gate.op, args:
            case "wire", [only]:
                return only
            case "not", [(a0, a1)]:
                return a1, a0
            case "and", [(a0, a1), (b0, b1)]:
                return a0 | b0, a1 & b1
            case "or", [(a0, a1), (b0, b1)]:
                return a0 & b0, a1 | b1
            case "xor", [(a0, a1), (b0, b1)]:
                return a0 & b0 | a1 & b1, a0 & b1 | a1 & b0
            case "mux", [(s0, s1), (a0, a1), (b0, b1)]:
                return s1 & a0 | s0 & b0 | a0 & b0, s1 & a1 | s0 & b1 | a1 & b1
        return constant[gate.op == "one"]

    sources = {name: operands[circuit.operand(name)] for name in circuit.streams}
    sources |= {bit.name: constant[0] if bit.place(cases.n) is None else (0, 0) for bit in circuit.bits}
    ticks = {bit.name: place for bit in circuit.bits if bit.word == TICK and (place := bit.place(cases.n)) is not None}
    state = {flop.name: constant[flop.init] for flop in circuit.flops}
    outputs: Counter[Known] = Counter()
    for clock in range(circuit.latency + length):
        sources |= {name: constant[clock % cases.n >> place & 1] for name, place in ticks.items()}
        signals = circuit.settle(sources | state, apply)
        following = {flop.name: signals[flop.d] for flop in circuit.flops}
        if following == state and not ticks:
            outputs[signals[circuit.output]] += length - outputs.total()
            break
        outputs[signals[circuit.output]] += clock >= circuit.latency
        state = following
    return outputs


def _packed(flags: np.ndarray) -> int:
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")


def _unpacked(word: int, size: int) -> np.ndarray:
    return np.unpackbits(np.frombuffer(word.to_bytes(size // 8 + 1, "little"), np.uint8), count=size, bitorder="little")
