"""A circuit as numbered multiplexers, which is the form that the compiled loops take."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sngrtl.logic.circuit import Circuit, Gate


class Multiplexers(NamedTuple):
    """Signals are numbered: 0, 1, the circuit's `sources`, the gates."""

    gates: NDArray[np.int64]
    """(select, when one, when zero)."""
    flops: NDArray[np.int64]
    """(signal at D, initial value)."""
    outputs: NDArray[np.int64]


def lower(circuit: Circuit) -> Multiplexers:
    sources = {name: 2 + index for index, name in enumerate(circuit.sources)}
    gates: dict[tuple[int, int, int], int] = {}

    def mux(select: int, one: int, zero: int) -> int:
        return gates.setdefault((select, one, zero), 2 + len(sources) + len(gates))

    def apply(gate: Gate, args: list[int]) -> int:
        match gate.op:
            case "zero" | "one":
                return int(gate.op == "one")
            case "wire":
                return args[0]
            case "not":
                return mux(args[0], 0, 1)
            case "and":
                return mux(args[0], args[1], 0)
            case "or":
                return mux(args[0], 1, args[1])
            case "xor":
                return mux(args[0], mux(args[1], 0, 1), args[1])
            case "mux":
                return mux(*args)

    signals = circuit.settle(sources, apply)
    flops = [(signals[flop.d], flop.init) for flop in circuit.flops]
    return Multiplexers(
        np.array(list(gates), np.int64).reshape(-1, 3),
        np.array(flops, np.int64).reshape(-1, 2),
        np.array([signals[name] for name in circuit.outputs], np.int64),
    )
