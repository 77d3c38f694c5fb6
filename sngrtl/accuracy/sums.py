"""The errors of weighted sums in which each product is a table of its operand's count."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sngrtl.generators.models import Ints
from sngrtl.problem.formula import Floats
from sngrtl.problem.ranges import BIPOLAR, UNIPOLAR, Range


@dataclass(frozen=True, eq=False)
class Sums:
    """A model of some weighted sums of one set of operands, beside the exact sums that are meant.

    The operands' values go from 0 to 1, or from -1 to 1 if they are bipolar. A sum is a number of counts, and its
    value is that number over N. Errors are differences of values.
    """

    products: NDArray[Any]
    """`[term, count, sum]`: what an operand of that count adds to that sum."""
    offsets: NDArray[Any]
    """The number at which each sum starts."""
    matrix: Floats
    """`[sum, term]`: the weights that are meant."""
    bipolar: bool
    bias: Floats | float = 0.0
    """The constant that is meant in each sum."""

    @property
    def n(self) -> int:
        return int(self.products.shape[1]) - 1

    @property
    def encoding(self) -> Range:
        return BIPOLAR if self.bipolar else UNIPOLAR

    def of(self, counts: NDArray[Any]) -> NDArray[Any]:
        """The sums `[..., sum]` for the counts `[..., term]`."""
        return np.asarray(added_products(self.products, np.moveaxis(counts, -1, 0)) + self.offsets)

    def exact(self, values: Floats) -> Floats:
        """The values `[row, sum]` that exact arithmetic gives for `values[row, term]`."""
        return np.asarray(values @ self.matrix.T + self.bias)

    def errors(self, values: Floats) -> Floats:
        """The errors `[row, sum]` for `values[row, term]`. They include that of rounding the values to counts."""
        errors: Floats = self.of(self.encoding.nearest_count(values, self.n)) / self.n - self.exact(values)
        return errors

    def worst(self, *, rounding: bool, units: Floats | float = 1.0) -> tuple[float, Ints]:
        """The largest error of any sum, and the counts that cause it.

        `rounding` adds the error of rounding values to counts, and each sum's error is multiplied by its entry in
        `units`. Each term's error depends on one operand alone, so the figure is exact.
        """
        counts, found = np.arange(self.n + 1), []
        starts = (self.offsets / self.n - self.bias).tolist()
        for row, unit in enumerate(np.broadcast_to(units, len(self.matrix)).tolist()):
            weights = self.matrix[row, :, None]
            for side in (1, -1):
                meant = np.clip(counts - side * rounding * np.sign(weights) / 2, 0, self.n)
                errors = side * (self.products[:, :, row] / self.n - weights * self.encoding.value(meant, self.n))
                largest = float(errors.max(axis=1).sum()) + side * starts[row]
                found.append((largest * unit, errors.argmax(axis=1)))
        return max(found, key=lambda each: each[0])


def added_products(products: NDArray[Any], terms: Iterable[NDArray[Any]]) -> NDArray[Any]:
    """The sums `[..., sum]` of `products[term, count, sum]`, for an array of counts `[...]` for each term."""
    found = (table.take(counts, axis=0) for table, counts in zip(products, terms, strict=True))
    total = next(found).astype(np.promote_types(products.dtype, np.int32))
    for each in found:
        total += each
    return np.asarray(total)


def product_table(heights: NDArray[Any], signs: Ints, gain: int) -> NDArray[np.int16]:
    """`Sums.products` for bitstreams that have `heights[sum, count, term]` ones among their first `count` bits."""
    table = heights.astype(np.int16) * (gain * signs[:, None]).astype(np.int16)
    return np.ascontiguousarray(table.transpose(2, 1, 0))
