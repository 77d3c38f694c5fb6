"""The bit-exact model: what the hardware outputs, for any sequences."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sngrtl.accuracy.cases import MAX_LISTED, Cases, Counts
from sngrtl.generators.models import Ints
from sngrtl.logic.circuit import TICK, Circuit
from sngrtl.logic.elements import array_of
from sngrtl.logic.evaluation import apply_gate
from sngrtl.problem.formula import Floats

Sequences = Mapping[str, Ints]
_BLOCK = 1 << 16
# Work is clocks times signals times rows, and a call to NumPy costs as much as so many rows. Below the
# limit, which is some 30 ms, loading numba would take longer than it saves.
_CALL_ROWS, _WORTH_COMPILING = 10_000, 2e8


def word_bits(circuit: Circuit, n: int, sequences: Sequences) -> dict[str, NDArray[np.bool_]]:
    """For each bit of a word that the circuit reads, its value at each entry."""
    words = {TICK: np.arange(n), **sequences}
    return {
        bit.name: np.zeros(n, bool) if (place := bit.place(n)) is None else (words[bit.word] >> place & 1).astype(bool)
        for bit in circuit.bits
    }


def clocks(circuit: Circuit, n: int, sequences: Sequences, counts: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """Every signal at each of the N + latency clocks. `counts` holds an array or a number for each input and constant.

    This is the plain model, to which the faster ones are held.
    """
    state = {flop.name: np.bool_(flop.init) for flop in circuit.flops}
    streams = {
        name: (sequences[array_of(name)].astype(np.int16), circuit.count(name, counts, n)) for name in circuit.streams
    }
    bits = word_bits(circuit, n, sequences)
    for t in (clock % n for clock in range(n + circuit.latency)):
        sources = {name: entries[t] < count for name, (entries, count) in streams.items()}
        signals = circuit.settle(sources | {name: bit[t] for name, bit in bits.items()} | state, apply_gate)
        state = {flop.name: signals[flop.d] for flop in circuit.flops}
        yield signals


def output_counts(
    circuit: Circuit,
    n: int,
    sequences: Sequences,
    operands: Mapping[str, NDArray[Any]],
    constants: Mapping[str, int],
    shift: int = 0,
) -> Counts:
    """The output for each row of `operands`: the ones in `N >> shift` clocks, shifted left by `shift`.

    For a circuit with several outputs, the counts are `[output, row]`.
    """
    rows = len(next(iter(operands.values())))
    grid, length = (n + 1) ** len(operands), n >> shift
    polynomial = not circuit.flops and not circuit.copies and len(operands) <= 4
    total: Counts
    if polynomial and grid <= min(MAX_LISTED, max(rows * n // 16, 100 * n)):
        cones = [circuit.cone(name) for name in circuit.outputs]
        grids = (count_grid(cone, n, sequences, list(operands), constants, length) for cone in cones)
        total = _squeezed(np.array([grid[tuple(operands.values())] for grid in grids]))
    elif length * len(circuit.signals) * (rows + _CALL_ROWS) > _WORTH_COMPILING:
        from sngrtl.accuracy.sliced import sliced_counts

        bits = word_bits(circuit, n, sequences)
        total = _squeezed(sliced_counts(circuit, n, sequences, {**constants, **operands}, bits, length))
    else:
        total = plain_counts(circuit, n, sequences, operands, constants, length)
    return total << shift if shift else total


def plain_counts(
    circuit: Circuit,
    n: int,
    sequences: Sequences,
    operands: Mapping[str, NDArray[Any]],
    constants: Mapping[str, int],
    length: int,
) -> Counts:
    totals = np.zeros((len(circuit.outputs), len(next(iter(operands.values())))), np.int16)
    for start in range(0, totals.shape[1], _BLOCK):
        block = {name: column[start : start + _BLOCK].astype(np.int16) for name, column in operands.items()}
        every = clocks(circuit, n, sequences, {**constants, **block})
        for signals in itertools.islice(every, circuit.latency, circuit.latency + length):
            for total, output in zip(totals, circuit.outputs, strict=True):
                total[start : start + _BLOCK] += signals[output]
    return _squeezed(totals)


def _squeezed(totals: Counts) -> Counts:
    """One output needs no axis of its own."""
    return totals if len(totals) > 1 else totals[0]


def count_grid(
    circuit: Circuit,
    n: int,
    sequences: Sequences,
    inputs: list[str],
    constants: Mapping[str, int],
    length: int | None = None,
) -> Counts:
    """A stateless circuit's output count for every combination, with one axis for each input.

    At each clock the output is a polynomial in the input bits. A product of bits is 1 for all operands
    above that clock's entries, so its coefficient goes in at that corner and running sums spread it.
    """
    counted = (circuit.latency + np.arange(length or n)) % n
    fixed = {name: sequences[name][counted] < count for name, count in constants.items()}
    fixed |= {name: bit[counted] for name, bit in word_bits(circuit, n, sequences).items()}
    terms = np.empty((2,) * len(inputs) + (len(counted),), np.int16)
    corners = list(itertools.product((0, 1), repeat=len(inputs)))
    for bits in corners:
        sources = fixed | {name: np.bool_(bit) for name, bit in zip(inputs, bits, strict=True)}
        terms[bits] = circuit.settle(sources, apply_gate)[circuit.output]
    for axis in range(len(inputs)):
        terms = np.diff(terms, axis=axis, prepend=np.int16(0))
    grid = np.zeros((n + 1,) * len(inputs), np.int16)
    for bits in corners:
        place = tuple((sequences[array_of(name)][counted] + 1) * bit for name, bit in zip(inputs, bits, strict=True))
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


def count_errors(cases: Cases, sequences: Sequences, shift: int = 0) -> Floats:
    return output_counts(cases.circuit, cases.n, sequences, cases.operands, cases.constants, shift) - cases.target


def overlaps(first: Ints, second: Ints) -> Counts:
    """H[a, b]: the number of clocks at which the streams for counts a and b are both 1."""
    n = len(first)
    table = np.zeros((n + 1, n + 1), np.int16)
    np.add.at(table, (first + 1, second + 1), 1)
    return _running_sums(table)
