"""A kernel whose weights are fixed streams."""

import functools
import itertools
from typing import Any

import numpy as np
from amaranth import Cat, Module, Value
from numpy.typing import NDArray

from sngrtl.design import Kernel
from sngrtl.hardware.bits import ZERO, both, either
from sngrtl.hardware.operation import Operation
from sngrtl.result.result import Result
from sngrtl.result.weights import Weights
from sngrtl.support.errors import InputError

_MAX_GROUP = 16
"""A longer chain of ORs would be slower than the adders that it saves."""


def kernel_of(weights: Weights) -> Kernel:
    if weights.tile:
        return Kernel("conv", weights.tile, weights.shape, fixed=True)
    return Kernel("matvec", weights.shape, fixed=True)


class FittedKernel(Operation):
    """The convolution or the matrix-vector product that `fit_kernel` made. Its weights are built in.

    In: `start`; `x`, the tile or the vector. Out: `done`; `z`, the sums that `result.compute` gives, which are two's
    complement if `result.weights.signed`, and have `result.weights.sum_width` bits each.
    Arrays are packed row by row from the lowest bit. The handshake and the keywords are `Core`'s.
    """

    def __init__(
        self,
        result: Result,
        *,
        converter: str = "comparator",
        table_style: str = "logic",
        lanes: int = 1,
        early: bool = False,
    ) -> None:
        if not result.weights:
            raise InputError("the result has no weights: make it with fit_kernel")
        self._weights, kernel = result.weights, kernel_of(result.weights)
        operands, width = {"x": kernel.operands[0] * result.n.bit_length()}, kernel.outputs * result.weights.sum_width
        super().__init__(
            result, operands, width, converter=converter, table_style=table_style, lanes=lanes, early=early
        )

    def elaborate(self, platform: Any) -> Module:
        m, weights, width = Module(), self._weights, self._weights.n.bit_length()
        run, lanes = self._begin(m), range(self._lanes)
        x = {k: run.stream("x", f"x_{k}", self.x[k * width : (k + 1) * width]) for k in weights.used.tolist()}
        labels = [f"weight_{row}_{column}" for row, column in np.ndindex(weights.shape)]
        streams = [run.pattern(*each) for each in zip(labels, weights.bits.reshape(-1, weights.n), strict=True)]

        @functools.cache
        def groups(row: int, sign: int, lane: int) -> list[list[int]]:
            return disjoint_groups(weights.bits[row, :, lane :: len(lanes)] * (weights.signs[row, :, None] == sign))

        def ones(places: list[int], row: int, sign: int, lane: int) -> list[Value]:
            """Products that are never 1 together need an OR, and no adder."""
            first = row * len(places)
            return [
                functools.reduce(either, (both(x[places[term]][lane], streams[first + term][lane]) for term in group))
                for group in groups(row, sign, lane)
            ]

        sums = []
        for index, (places, row) in enumerate(zip(weights.places.tolist(), weights.rows.tolist(), strict=True)):
            plus, minus = (
                itertools.zip_longest(*(ones(places, row, sign, lane) for lane in lanes), fillvalue=ZERO)
                for sign in (1, -1)
            )
            scaling = {"offset": weights.offsets[row], "gain": weights.gain, "width": weights.sum_width}
            sums.append(run.total(f"sum_{index}", plus, minus, **scaling))
        m.d.comb += self.z.eq(Cat(sums))
        run.finish()
        return m


def disjoint_groups(bits: NDArray[np.uint8]) -> list[list[int]]:
    """The rows of `bits` that have a 1, in few groups, within which no two have a 1 in the same column."""
    masks = [int.from_bytes(row.tobytes()) for row in np.packbits(bits, axis=1)]
    groups: list[list[int]] = []
    taken: list[int] = []
    for row in sorted(filter(masks.__getitem__, range(len(masks))), key=lambda row: -masks[row].bit_count()):
        fits = (k for k, group in enumerate(groups) if not taken[k] & masks[row] and len(group) < _MAX_GROUP)
        place = next(fits, len(groups))
        if place == len(groups):
            groups.append([])
            taken.append(0)
        groups[place].append(row)
        taken[place] |= masks[row]
    return groups
