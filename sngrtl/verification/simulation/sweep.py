"""The operations that run back to back, and their results against the bit-exact model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sngrtl.design import Design
from sngrtl.generators.models import Ints
from sngrtl.result.result import Result
from sngrtl.verification.specification import bus_ports, bus_width, longest
from sngrtl.verification.wording import describe_difference
from sngrtl.verilog_out.vectors import Vectors, make_vectors, pack, spread_rows, unpack


@dataclass(frozen=True)
class Sweep:
    result: Result
    design: Design
    operations: list[tuple[str, int]]
    """The operands' bus in hexadecimal, and the busy clocks. For a part, an operation is one period."""
    exhaustive: bool
    vectors: Vectors | None = None
    """None for a part, whose model is its specification."""

    @property
    def title(self) -> str:
        return "operands, back to back" if self.vectors else "every entry"

    def failure(self, observed: Sequence[str]) -> str | None:
        """`observed` holds the bits of `z` and `done`, at the end of each operation."""
        if self.vectors is None:
            return None
        inputs, outputs = bus_ports(self.result, self.design)
        wanted = [f"{pack(row, self.vectors.width):0{outputs['z']}b}1" for row in self.vectors.expected]
        wrong = [place for place, (seen, due) in enumerate(zip(observed, wanted, strict=True)) if seen != due]
        if not wrong:
            return None
        operands, steps = self.operations[wrong[0]]
        bus = f"{int(operands, 16):0{bus_width(inputs)}b}"
        first = describe_difference(self.result, self.design, observed[wrong[0]], wanted[wrong[0]], bus)
        return f"{len(wrong)} of {len(wanted)} operations are wrong; first: {first}, {steps + 1} clocks after start"

    def shown_error(self, observed: Sequence[str]) -> dict[str, float] | None:
        vectors = self.vectors
        if vectors is None or not observed or any(bits[:-1].strip("01") for bits in observed):
            return None
        layout = vectors.width, vectors.expected.shape[1], vectors.signed
        return vectors.errors(np.array([unpack(int(bits[:-1], 2), *layout) for bits in observed]))


def plan_sweep(result: Result, design: Design, limit: int, vectors: Vectors | None = None) -> Sweep:
    """About `limit` operations, unless `vectors` gives a core's."""
    n, inputs, steps = result.n, result.problem.inputs, longest(result, design)
    if design.part == "generator":
        return Sweep(result, design, [("0", steps)] * 2, True)
    if design.part == "sng":
        exhaustive = (n + 1) ** len(inputs) <= limit
        if exhaustive:
            rows = np.indices((n + 1,) * len(inputs)).reshape(len(inputs), -1).T
        else:
            rows = np.concatenate(
                [[[0] * len(inputs), [n] * len(inputs)], spread_rows(n, len(inputs), max(limit - 2, 0))]
            )
        return Sweep(result, design, [(f"{pack(row, n.bit_length()):x}", steps) for row in rows], exhaustive)
    vectors = vectors or make_vectors(result, design, limit)
    buses = _buses(vectors.operands, bus_ports(result, design)[0], n.bit_length())
    busy = (vectors.clocks(result, design) - 1).tolist()
    return Sweep(result, design, list(zip(buses, busy, strict=True)), vectors.exhaustive, vectors)


def _buses(operands: Mapping[str, Ints], ports: Mapping[str, int], width: int) -> list[str]:
    """`shift` is narrower than a count, and is the last port."""
    return [f"{pack(row, width):x}" for row in np.concatenate([operands[port] for port in ports], axis=1)]
