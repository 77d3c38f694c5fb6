"""The errors of weighted sums in which each product is a table of its operand's count."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sngrtl.accuracy.cases import decode, nearest_count
from sngrtl.generators.models import Ints
from sngrtl.problem.formula import Floats


@dataclass(frozen=True, eq=False)
class Sums:
    """Sums are in counts. Errors are in values, which are counts over N."""

    products: NDArray[Any]
    """`[term, count, sum]`: what an operand of that count adds to that sum."""
    offsets: NDArray[Any]
    matrix: Floats
    """`[sum, term]`: the weights that are meant."""
    bipolar: bool

    @property
    def n(self) -> int:
        return int(self.products.shape[1]) - 1

    def of(self, counts: NDArray[Any]) -> NDArray[Any]:
        """`[..., sum]`, from `[..., term]`."""
        total = np.zeros((*counts.shape[:-1], len(self.matrix)), np.promote_types(self.products.dtype, np.int32))
        for term, table in enumerate(self.products):
            total += table.take(counts[..., term], axis=0)
        return np.asarray(total + self.offsets)

    def errors(self, values: Floats) -> Floats:
        """`[row, sum]`, against exact arithmetic on the unrounded `values[row, term]`."""
        errors: Floats = self.of(nearest_count(values, self.n, self.bipolar)) / self.n - values @ self.matrix.T
        return errors

    def worst(self, *, rounding: bool) -> tuple[float, Ints]:
        """The largest error of any sum, and the counts that cause it. `rounding` adds that of values to counts.

        Each term's error depends on one operand alone, so this is exact.
        """
        counts, found = np.arange(self.n + 1), []
        for row, (weights, offset) in enumerate(zip(self.matrix[:, :, None], self.offsets.tolist(), strict=True)):
            for side in (1, -1):
                meant = np.clip(counts - side * rounding * np.sign(weights) / 2, 0, self.n)
                errors = side * (self.products[:, :, row] / self.n - weights * decode(meant, self.n, self.bipolar))
                found.append((float(errors.max(axis=1).sum()) + side * offset / self.n, errors.argmax(axis=1)))
        return max(found, key=lambda each: each[0])
