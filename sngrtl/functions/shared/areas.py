"""Estimates of a core's transistors, which steer the searches. Yosys's counts decide among the finalists."""

import numpy as np

from sngrtl.functions.shared.gate_areas import CNOT, INVERTED, TOFFOLI
from sngrtl.generators.models import Additive, Gates, Generator, Ints, Lfsr, Quantiles, Sobol, Table, word_width
from sngrtl.logic.digits import TOP, Part
from sngrtl.search.constructions import bit_reversal

_TABLE_ENTRY_BIT, _ADDITIVE_BIT = 1.5, 50
"""Transistors for each bit that a table holds, and for each bit of an additive recurrence."""
_COMPARATOR_BIT, _COUNTER_BIT, _LATENCY_BIT = 16, 46, 12
"""Transistors for each bit of a comparator, of a counter, and of what a second pass adds to the handshake."""
_OVERFLOW = 6
_ROM_DECISION = 8
"""Transistors for each node of a ROM's binary decision diagram, from Yosys's counts of ROMs of quantiles."""


def latency_area(n: int) -> int:
    return _LATENCY_BIT * word_width(n)


def comparator_area(n: int, part: Part | None = None) -> int:
    """A part of a count needs a gate for the count N, and compares only the digits that are not wires."""
    if part is None:
        return _COMPARATOR_BIT * word_width(n)
    return _OVERFLOW + (0 if part.kind == TOP else _COMPARATOR_BIT * max(word_width(n) - part.digits, 0))


def fixed_area(n: int, outputs: int = 1) -> int:
    """The transistors of the cycle counter, the handshake, and the counters of so many outputs."""
    return 2 * _COUNTER_BIT * word_width(n) - 30 + (outputs - 1) * _COUNTER_BIT * n.bit_length()


def table_area(n: int) -> int:
    return round(_TABLE_ENTRY_BIT * n * word_width(n))


def generator_area(generator: Generator, n: int) -> int:
    """An estimate of the transistors that a generator adds to the counter."""
    width = word_width(n)
    match generator:
        case Gates():
            gates = sum(CNOT if len(gate.controls) == 1 else TOFFOLI for gate in generator.network)
            return gates + INVERTED * generator.mask.bit_count()
        case Table():
            entries = generator.values(n)
            return min(table_area(n), _rom_area(entries), _rom_area(entries[bit_reversal(n)]))
        case Quantiles():
            return _rom_area(np.array(generator.levels)) + generator_area(generator.order, n)
        case Additive() | Lfsr():
            return _ADDITIVE_BIT * width
        case Sobol():
            return CNOT * (sum(column.bit_count() for column in generator.columns(width)) - width)
    return 0


def _rom_area(entries: Ints) -> int:
    """A ROM whose entries are in some order has few distinct parts, and synthesis builds each part once."""
    width, nodes = word_width(len(entries)), 0
    padded = np.pad(entries, (0, (1 << width) - len(entries)), "edge")
    columns = padded >> np.arange(int(entries.max()).bit_length())[:, None] & 1
    for size in (4 << level for level in range(width - 1)):
        parts = columns.reshape(-1, size)
        parts = np.unique(parts ^ parts[:, :1], axis=0)
        nodes += int((parts[:, : size // 2] != parts[:, size // 2 :]).any(axis=1).sum())
    return _ROM_DECISION * nodes
