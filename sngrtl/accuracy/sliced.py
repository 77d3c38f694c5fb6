"""The model, compiled and bit-sliced: each bit of a machine word is one row of operands."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from sngrtl.accuracy.cases import Counts
from sngrtl.generators.models import Ints
from sngrtl.logic.circuit import Circuit
from sngrtl.logic.elements import array_of
from sngrtl.logic.lowering import Multiplexers, lower
from sngrtl.support import simd as v
from sngrtl.support.cores import available_cores
from sngrtl.support.jit import Array, compiled, inlined

_VECTORS = 4
"""For each signal. Several hide the wait for one gate's result before the next can use it."""
_WORDS = _VECTORS * v.WORDS
_ROWS = 64 * _WORDS
_WORK_A_CALL = 1 << 23
"""Clocks times gates times blocks. A call is short, so that Ctrl-C is taken at once."""


def sliced_counts(
    circuit: Circuit,
    n: int,
    sequences: Mapping[str, Ints],
    counts: Mapping[str, Any],
    bits: Mapping[str, Array],
    length: int,
) -> Counts:
    """The ones in `length` clocks, as `[output, row]`. `counts` holds an array or a number for each operand."""
    rows, muxes, width = max(np.size(count) for count in counts.values()), lower(circuit), n.bit_length()
    columns = [np.broadcast_to(circuit.count(name, counts, n), rows) for name in circuit.streams]
    rows_of_entries = [*(sequences[array_of(name)] for name in circuit.streams), *bits.values()]
    entries = np.array(rows_of_entries, np.int64).reshape(-1, n)
    size = _ROWS * min(max(_WORK_A_CALL // ((circuit.latency + length) * (len(circuit.signals) + width)), 1), 64)

    def run(start: int) -> Counts:
        used = min(size, rows - start)
        blocks = -(-used // _ROWS)
        operands = np.zeros((len(columns), 1, blocks * _ROWS), np.int16)
        for padded, column in zip(operands, columns, strict=True):
            padded[0, :used] = column[start : start + used]
        places = np.arange(width, dtype=np.int16)[:, None]
        planes = np.packbits(operands & 1 << places != 0, axis=2, bitorder="little").view("<i8")
        totals = np.zeros((len(circuit.outputs), width, blocks * _WORDS), "<i8")
        _simulate(muxes, planes, entries, circuit.latency, length, totals)
        digits = np.unpackbits(totals.view(np.uint8), axis=2, bitorder="little")[:, :, :used]
        ones: Counts = (digits << places).sum(axis=1, dtype=np.int16)
        return ones

    if rows <= size:
        return run(0)
    pool = ThreadPoolExecutor(available_cores())
    try:
        return np.concatenate(list(pool.map(run, range(0, rows, size))), axis=1)
    finally:
        pool.shutdown(cancel_futures=True)


@inlined
def _copy(signals: Array, to: int, source: int) -> None:
    for word in range(0, _WORDS, v.WORDS):
        v.store(signals, to * _WORDS + word, v.load(signals, source * _WORDS + word))


@inlined
def _count(totals: Array, start: int, stride: int, width: int, signals: Array, signal: int) -> None:
    """Adds a signal to the bit-sliced counters whose lowest bits are at `start`."""
    for word in range(0, _WORDS, v.WORDS):
        carry = v.load(signals, signal * _WORDS + word)
        for bit in range(width):
            before = v.load(totals, start + bit * stride + word)
            v.store(totals, start + bit * stride + word, v.bit_xor(before, carry))
            carry = v.bit_and(before, carry)


@compiled
def _simulate(muxes: Multiplexers, planes: Array, entries: Array, latency: int, length: int, totals: Array) -> None:
    """`planes` holds the counts, `[stream, bit, word]`, and `totals` gets the outputs', `[output, bit, word]`.

    `entries` has a row for each stream's sequence, and then one for each bit of a word.
    """
    gates, flops, outputs = muxes
    streams, width, stride = planes.shape
    state = 2 + len(entries)
    first = state + len(flops)
    following = first + len(gates)
    signals = np.zeros((following + len(flops), _WORDS), np.int64)
    signals[1] = -1
    for block in range(0, stride, _WORDS):
        for flop in range(len(flops)):
            _copy(signals, state + flop, flops[flop, 1])
        for clock in range(latency + length):
            t = clock % entries.shape[1]
            for stream in range(streams):
                for word in range(0, _WORDS, v.WORDS):
                    # From the lowest bit up, the count's bit wins wherever it differs from the entry's.
                    above = v.load(signals, 0)
                    for bit in range(width):
                        count = v.load(planes, (stream * width + bit) * stride + block + word)
                        differs = v.bit_xor(count, v.load(signals, (entries[stream, t] >> bit & 1) * _WORDS))
                        above = v.bit_xor(above, v.bit_and(differs, v.bit_xor(count, above)))
                    v.store(signals, (2 + stream) * _WORDS + word, above)
            for source in range(streams, len(entries)):
                _copy(signals, 2 + source, entries[source, t])
            for gate in range(len(gates)):
                select, one, zero = gates[gate, 0] * _WORDS, gates[gate, 1] * _WORDS, gates[gate, 2] * _WORDS
                for word in range(0, _WORDS, v.WORDS):
                    low = v.load(signals, zero + word)
                    change = v.bit_and(v.load(signals, select + word), v.bit_xor(v.load(signals, one + word), low))
                    v.store(signals, (first + gate) * _WORDS + word, v.bit_xor(low, change))
            if clock >= latency:
                for output in range(len(outputs)):
                    _count(totals, output * width * stride + block, stride, width, signals, outputs[output])
            for flop in range(len(flops)):
                _copy(signals, following + flop, flops[flop, 0])
            for flop in range(len(flops)):
                _copy(signals, state + flop, following + flop)
