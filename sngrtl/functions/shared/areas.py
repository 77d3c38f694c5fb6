"""Estimates of a core's transistors, which steer the searches. Yosys's counts decide among the finalists."""

from sngrtl.functions.shared.gate_areas import CNOT, INVERTED, TOFFOLI
from sngrtl.generators.models import Additive, Gates, Generator, Lfsr, Sobol, Table, word_width

_TABLE_ENTRY_BIT, _ADDITIVE_BIT = 1.5, 50
"""Transistors for each bit that a table holds, and for each bit of an additive recurrence."""
_COMPARATOR_BIT, _COUNTER_BIT, _LATENCY_BIT = 16, 46, 12
"""Transistors for each bit of a comparator, of a counter, and of what a second pass adds to the handshake."""


def latency_area(n: int) -> int:
    return _LATENCY_BIT * word_width(n)


def comparator_area(n: int) -> int:
    return _COMPARATOR_BIT * word_width(n)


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
            return table_area(n)
        case Additive() | Lfsr():
            return _ADDITIVE_BIT * width
        case Sobol():
            return CNOT * (sum(column.bit_count() for column in generator.columns(width)) - width)
    return 0
