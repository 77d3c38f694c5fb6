"""What a layer does to each of its sums. A clip is built exactly, and any other function of one value is a curve."""

import math
from dataclasses import dataclass, field

import numpy as np

from sngrtl.problem.formula import Floats


@dataclass(frozen=True)
class Clip:
    """Saturation at two ends. A ReLU has 0 and infinity."""

    low: float = -math.inf
    high: float = math.inf

    def __call__(self, sums: Floats) -> Floats:
        return sums.clip(self.low, self.high)

    def __str__(self) -> str:
        if self == IDENTITY:
            return ""
        return "ReLU" if self == RELU else f"clipped from {self.low:g} to {self.high:g}"


@dataclass(frozen=True, eq=False)
class Curve:
    """A polyline, which goes on straight past both of its ends. It need not be monotone."""

    name: str
    """What the model calls it, for people to read."""
    knots: Floats = field(repr=False)
    """At least two sums, in ascending order."""
    values: Floats = field(repr=False)
    """`[row, knot]`: the outputs at those sums. One row serves all rows of a layer."""

    def __call__(self, sums: Floats) -> Floats:
        """The outputs for the sums `[..., row]`."""
        pieces = np.searchsorted(self.knots[1:-1], sums, side="right")
        rows, slopes = np.arange(len(self.values)), np.diff(self.values) / np.diff(self.knots)
        return np.asarray(self.values[rows, pieces] + slopes[rows, pieces] * (sums - self.knots[pieces]))

    def __str__(self) -> str:
        return self.name


Activation = Clip | Curve
IDENTITY, RELU = Clip(), Clip(0.0)
