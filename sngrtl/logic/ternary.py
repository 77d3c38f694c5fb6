"""Ternary simulation: a circuit's signals as 0, 1 or unknown (X), for many rows at once.

It is conservative. A signal that it finds to be 0 or 1 has that level whatever the unknown sources are, but it may
call a signal unknown that is not: `a ^ a` is unknown wherever `a` is.
"""

from collections.abc import Mapping

from sngrtl.logic.circuit import Circuit, Gate

Rails = tuple[int, int]
"""A signal in dual-rail form, with one bit for each row: the rows where it is surely 0, and those where surely 1."""

UNKNOWN: Rails = (0, 0)


def constant(level: int, rows: int) -> Rails:
    """A signal that has the same known level in all of `rows` rows."""
    every = (1 << rows) - 1
    return (0, every) if level else (every, 0)


def settle(circuit: Circuit, sources: Mapping[str, Rails], rows: int) -> dict[str, Rails]:
    """Every signal during one clock, given each of `circuit.sources`."""
    zero, one = constant(0, rows), constant(1, rows)

    def apply(gate: Gate, args: list[Rails]) -> Rails:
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
                # The last terms give the level on which both arms agree, even if the select is unknown.
                return s1 & a0 | s0 & b0 | a0 & b0, s1 & a1 | s0 & b1 | a1 & b1
        return one if gate.op == "one" else zero

    return circuit.settle(sources, apply)
