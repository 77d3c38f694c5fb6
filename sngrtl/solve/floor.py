"""The rounding floor: each target's distance from the nearest count that the circuit can output."""

import numpy as np

from sngrtl.accuracy.cases import Cases
from sngrtl.problem.circuit import Gate

_UNKNOWN = 2


def rounding_floor(cases: Cases, objective: str) -> float:
    """A bound on the cost of any sequences at all, permutations or not."""
    low, high = _reachable(cases)
    return cases.cost(np.clip(np.rint(cases.target), low, high) - cases.target, objective)


def _reachable(cases: Cases) -> tuple[np.ndarray, np.ndarray]:
    """The least and greatest count for each row, by simulation in three-valued logic.

    A stream is known only at count 0 or N. This finds, for one, that a squarer cannot output N.
    """
    n, circuit = cases.n, cases.circuit
    if len(cases.operands) > 8:
        return np.array(0), np.array(n)
    level = np.full(n + 1, _UNKNOWN, np.int16)
    level[[0, n]] = 0, 1
    kinds = np.indices((3,) * len(cases.operands), np.int16).reshape(len(cases.operands), -1)
    streams = dict(zip(cases.operands, kinds, strict=True)) | {name: level[k] for name, k in cases.constants.items()}
    state = {flop.name: np.array(flop.init) for flop in circuit.flops}
    low, high = np.zeros((2, kinds.shape[1]), np.int16)
    for t in range(n):
        signals = circuit.settle(streams | state, _apply)
        following = {flop.name: signals[flop.d] for flop in circuit.flops}
        steady = all((following[name] == state[name]).all() for name in state)
        repeats = n - t if steady else 1
        low += (signals[circuit.output] == 1) * np.int16(repeats)
        high += (signals[circuit.output] != 0) * np.int16(repeats)
        if steady:
            break
        state = following
    kind = np.zeros(len(cases), np.int16)
    for column in cases.operands.values():
        kind = kind * 3 + level[column]
    return low[kind], high[kind]


def _apply(gate: Gate, args: list[np.ndarray]) -> np.ndarray:
    match gate.op:
        case "zero" | "one":
            return np.array(int(gate.op == "one"))
        case "wire":
            return args[0]
        case "not":
            return np.where(args[0] == _UNKNOWN, _UNKNOWN, 1 - args[0])
        case "and" | "or":
            wins = int(gate.op == "or")
            return np.where((args[0] == wins) | (args[1] == wins), wins, np.maximum(args[0], args[1]))
        case "xor":
            return np.where(np.maximum(args[0], args[1]) == _UNKNOWN, _UNKNOWN, args[0] ^ args[1])
        case "mux":
            either = np.where(args[1] == args[2], args[1], _UNKNOWN)
            return np.where(args[0] == _UNKNOWN, either, np.where(args[0] == 1, args[1], args[2]))
