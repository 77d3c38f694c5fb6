"""The rounding floor, a lower bound: each target's distance from the nearest count that the circuit can output."""

from collections import Counter

import numpy as np

from sngrtl.accuracy.cases import Cases
from sngrtl.logic import ternary
from sngrtl.logic.circuit import TICK
from sngrtl.logic.ternary import Rails

_UNKNOWN = 2
_MAX_SIMULATED_OPERANDS = 8


def rounding_floor(cases: Cases, objective: str) -> float:
    """A bound on the cost of any sequences at all, permutations or not."""
    return cases.combined(lambda shift: floor_at(cases, objective, shift), objective)


def floor_at(cases: Cases, objective: str, shift: int = 0) -> float:
    """The same bound for the outputs after `N >> shift` clocks."""
    low, high = _reachable(cases, cases.n >> shift)
    return cases.cost(np.clip(np.rint(cases.target / 2**shift), low, high) * 2**shift - cases.target, objective)


def _reachable(cases: Cases, length: int) -> tuple[np.ndarray, np.ndarray]:
    """The least and the greatest count that each target's output can have, by ternary simulation.

    A bitstream is known only at the counts 0 and N, so each operand is of three kinds, and each combination of kinds is
    simulated once. This finds, for one, that a squarer cannot output N.
    """
    if len(cases.operands) > _MAX_SIMULATED_OPERANDS:
        return np.array(0), np.array(length)
    level = np.full(cases.n + 1, _UNKNOWN, np.int16)
    level[[0, cases.n]] = 0, 1
    kinds = np.indices((3,) * len(cases.operands)).reshape(len(cases.operands), -1)
    size = kinds.shape[1]
    levels = dict(zip(cases.operands, kinds, strict=True))
    levels |= {name: np.full(size, level[count]) for name, count in cases.constants.items()}
    operands = {name: (_packed(row == 0), _packed(row == 1)) for name, row in levels.items()}
    low = np.zeros((len(cases.circuit.outputs), size), np.int16)
    high = np.full_like(low, length)
    for outputs, times in _output_tally(cases, operands, size, length).items():
        for place, (zero, one) in enumerate(outputs):
            low[place] += _unpacked(one, size) * np.int16(times)
            high[place] -= _unpacked(zero, size) * np.int16(times)
    kind = np.zeros(len(cases), np.int16)
    for column in cases.operands.values():
        kind = kind * 3 + level[column]
    return low[:, kind].reshape(cases.target.shape), high[:, kind].reshape(cases.target.shape)


def _output_tally(cases: Cases, operands: dict[str, Rails], rows: int, length: int) -> Counter[tuple[Rails, ...]]:
    """For each value that the outputs take together, the number of counted clocks at which they do."""
    circuit, constant = cases.circuit, [ternary.constant(level, rows) for level in (0, 1)]
    sources = {name: operands[circuit.operand(name)] for name in circuit.streams}
    sources |= {bit.name: constant[0] if bit.place(cases.n) is None else ternary.UNKNOWN for bit in circuit.bits}
    ticks = {bit.name: place for bit in circuit.bits if bit.word == TICK and (place := bit.place(cases.n)) is not None}
    state = {flop.name: constant[flop.init] for flop in circuit.flops}
    tally: Counter[tuple[Rails, ...]] = Counter()
    for clock in range(circuit.latency + length):
        sources |= {name: constant[clock % cases.n >> place & 1] for name, place in ticks.items()}
        signals = ternary.settle(circuit, sources | state, rows)
        outputs = tuple(signals[name] for name in circuit.outputs)
        following = {flop.name: signals[flop.d] for flop in circuit.flops}
        if following == state and not ticks:  # every later clock is the same as this one
            tally[outputs] += length - tally.total()
            break
        if clock >= circuit.latency:
            tally[outputs] += 1
        state = following
    return tally


def _packed(flags: np.ndarray) -> int:
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")


def _unpacked(word: int, size: int) -> np.ndarray:
    return np.unpackbits(np.frombuffer(word.to_bytes(size // 8 + 1, "little"), np.uint8), count=size, bitorder="little")
