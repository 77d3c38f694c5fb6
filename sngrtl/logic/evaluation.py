"""Evaluates one gate on two-valued signals. `Circuit.settle` applies it to each gate in turn."""

from typing import Any

import numpy as np

from sngrtl.logic.circuit import Gate


def apply_gate(gate: Gate, args: list[Any]) -> Any:
    """The gate's output. Its inputs are NumPy booleans, either single ones or arrays."""
    match gate.op:
        case "zero" | "one":
            return np.bool_(gate.op == "one")
        case "wire":
            return args[0]
        case "not":
            return ~args[0]
        case "and":
            return args[0] & args[1]
        case "or":
            return args[0] | args[1]
        case "xor":
            return args[0] ^ args[1]
        case "mux":
            return args[0] & args[1] | ~args[0] & args[2]
