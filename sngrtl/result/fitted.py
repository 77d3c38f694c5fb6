"""The result of fitting bitstreams to fixed weights."""

from dataclasses import dataclass, field
from typing import Any

from numpy.typing import ArrayLike

from sngrtl.result.result import Result
from sngrtl.result.weights import Weights


@dataclass(frozen=True, kw_only=True)
class FittedResult(Result):
    """A kernel whose weights are built in. `weights` says what it computes, and `error` is that of its sums.

    Its `problem` says only how the port `x` is encoded, and its one sequence is the ramp that `x` is compared with.
    """

    weights: Weights = field(repr=False)

    def compute(self, **counts: ArrayLike) -> Any:
        """The numbers on the port `z`, for a whole picture, stack of pictures, signal or batch of vectors as `x`."""
        self._check_names(counts, ["x"])
        return self.weights.compute(counts["x"])
