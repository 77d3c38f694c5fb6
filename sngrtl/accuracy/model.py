"""The bit-exact model: what the hardware outputs, for any sequences."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sngrtl.accuracy.cases import MAX_LISTED, Cases, Counts
from sngrtl.problem.circuit import Circuit, Gate
from sngrtl.problem.formula import Floats
from sngrtl.sequences.generators import Ints

Sequences = Mapping[str, Ints]
_BLOCK = 1 << 16


def apply_gate(gate: Gate, args: list[Any]) -> Any:
    """One gate on NumPy booleans."""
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


def clocks(circuit: Circuit, n: int, sequences: Sequences, counts: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """Every signal at each clock. `counts` holds an array or a number for each stream."""
    state = {flop.name: np.bool_(flop.init) for flop in circuit.flops}
    entries = {name: sequences[name].astype(np.int16) for name in circuit.streams}
    for t in range(n):
        signals = circuit.settle({name: entries[name][t] < counts[name] for name in entries} | state, apply_gate)
        state = {flop.name: signals[flop.d] for flop in circuit.flops}
        yield signals


def output_counts(
    circuit: Circuit,
    n: int,
    sequences: Sequences,
    operands: Mapping[str, NDArray[Any]],
    constants: Mapping[str, int],
) -> Counts:
    """The output count for each row of `operands`."""
    rows = len(next(iter(operands.values())))
    grid = (n + 1) ** len(operands)
    if not circuit.flops and len(operands) <= 4 and grid <= min(MAX_LISTED, max(rows * n // 16, 100 * n)):
        table: Counts = count_grid(circuit, n, sequences, list(operands), constants)[tuple(operands.values())]
        return table
    total = np.zeros(rows, np.int16)
    for start in range(0, rows, _BLOCK):
        block = {name: column[start : start + _BLOCK].astype(np.int16) for name, column in operands.items()}
        for signals in clocks(circuit, n, sequences, {**constants, **block}):
            total[start : start + _BLOCK] += signals[circuit.output]
    return total


def count_grid(
    circuit: Circuit, n: int, sequences: Sequences, inputs: list[str], constants: Mapping[str, int]
) -> Counts:
    """A stateless circuit's output count for every combination, with one axis for each input.

    At each clock the output is a polynomial in the input bits. A product of bits is 1 for all operands
    above that clock's entries, so its coefficient goes in at that corner and running sums spread it.
    """
    fixed = {name: sequences[name] < count for name, count in constants.items()}
    terms = np.empty((2,) * len(inputs) + (n,), np.int16)
    corners = list(itertools.product((0, 1), repeat=len(inputs)))
    for bits in corners:
        sources = fixed | {name: np.bool_(bit) for name, bit in zip(inputs, bits, strict=True)}
        terms[bits] = circuit.settle(sources, apply_gate)[circuit.output]
    for axis in range(len(inputs)):
        terms = np.diff(terms, axis=axis, prepend=np.int16(0))
    grid = np.zeros((n + 1,) * len(inputs), np.int16)
    for bits in corners:
        place = tuple((sequences[name] + 1) * bit for name, bit in zip(inputs, bits, strict=True))
        np.add.at(grid, place, terms[bits])
    return _running_sums(grid)


def _running_sums(grid: Counts) -> Counts:
    """Along every axis, in place. A partial sum may wrap round; the final ones lie in 0..N."""
    np.cumsum(grid, axis=-1, out=grid)
    for axis in range(grid.ndim - 1):
        if grid.size < 1 << 16:
            np.cumsum(grid, axis=axis, out=grid)
        else:  # NumPy would stride across the cache
            for before, layer in itertools.pairwise(np.moveaxis(grid, axis, 0)):
                layer += before
    return grid


def count_errors(cases: Cases, sequences: Sequences) -> Floats:
    return output_counts(cases.circuit, cases.n, sequences, cases.operands, cases.constants) - cases.target


def overlaps(first: Ints, second: Ints) -> Counts:
    """H[a, b]: the number of clocks at which the streams for counts a and b are both 1."""
    n = len(first)
    table = np.zeros((n + 1, n + 1), np.int16)
    np.add.at(table, (first + 1, second + 1), 1)
    return _running_sums(table)
