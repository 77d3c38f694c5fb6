"""A value as a black box: a function of its leaves, which can be tried at any point."""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from sngrtl.accuracy.cases import random_counts
from sngrtl.functions.compiler.values import Operand, Shifted, Value, cone, evaluate
from sngrtl.problem.formula import Floats

Forms = Iterator[tuple[str, Value | None]]
"""What a rule proposes, each with its title. None of them is yet known to be equal."""
Groups = Sequence[Sequence[int]]

_SPARE_POINTS, _SEED = 48, 27
_STEP = 1e-6
"""Of a central difference, as a share of the leaf's range."""
AGREEMENT = 1e-3
"""Two forms are equal if they differ by this share of their spread. So a guard such as `+ 1e-9` hides no form."""
_LARGEST_DENOMINATOR, _NOISE = 64, 1e-5


def leaves_of(value: Value) -> tuple[Value, ...]:
    return tuple(each for each in cone(value) if isinstance(each, Operand | Shifted))


@dataclass(frozen=True, eq=False)
class Probe:
    leaves: Sequence[Value]
    function: Callable[[Floats], Floats]
    """It takes points, as `[leaf, ...]`."""

    @classmethod
    def of(cls, value: Value, leaves: Sequence[Value] = ()) -> "Probe":
        leaves = leaves or leaves_of(value)
        return cls(leaves, lambda at: np.zeros(at.shape[1:]) + evaluate(value, dict(zip(leaves, at, strict=True))))

    def through(self, link: Callable[[Floats], Floats]) -> "Probe":
        return dataclasses.replace(self, function=lambda points: link(self.function(points)))

    @functools.cached_property
    def ends(self) -> Floats:
        """`[low or high, leaf, 1]`."""
        return np.array([leaf.bounds for leaf in self.leaves]).T[:, :, None]

    @functools.cached_property
    def points(self) -> Floats:
        """Random points within the leaves' bounds, and away from their ends, at which the function is defined."""
        shape, (low, high) = (len(self.leaves), 2 * len(self.leaves) + _SPARE_POINTS), self.ends
        points: Floats = low + (high - low) * (0.05 + 0.9 * random_counts(_SEED, shape, 1 << 30) / (1 << 30))
        return points[:, np.isfinite(self.function(points))]

    @functools.cached_property
    def values(self) -> Floats:
        return self.function(self.points)

    @property
    def is_informative(self) -> bool:
        return len(self.values) > len(self.leaves) + _SPARE_POINTS / 4 and bool(np.ptp(self.values) > 0)

    @functools.cached_property
    def gradient(self) -> Floats:
        """`[leaf, point]`."""
        steps = _STEP * (self.ends[1] - self.ends[0])
        moves = np.diagflat(steps)[:, :, None]
        ahead, behind = (self.function(self.points[:, None] + sign * moves) for sign in (1, -1))
        return np.asarray(np.nan_to_num((ahead - behind) / (2 * steps), posinf=0, neginf=0))

    @functools.cached_property
    def translations(self) -> Groups:
        """The groups of leaves to all of which a number can be added, which adds a fixed multiple of that number."""
        return null_groups(self.gradient - self.gradient.mean(axis=1, keepdims=True))

    def equals(self, value: Value) -> bool:
        """Whether a value on the same leaves is this function."""
        miss = np.abs(Probe.of(value, self.leaves).function(self.points) - self.values).mean()
        return bool(miss <= AGREEMENT * self.values.std())


def null_groups(rows: Floats) -> Groups:
    """The groups of two or more rows that add up to 0, and that no other rows are tied to."""
    directions, sizes, _ = np.linalg.svd(rows, full_matrices=False)
    null = directions[:, sizes < AGREEMENT * sizes[0]]
    groups = dict.fromkeys(tuple(np.flatnonzero(row).tolist()) for row in np.abs(null @ null.T) > AGREEMENT)
    is_null = {each: np.linalg.norm(rows[list(each)].sum(axis=0)) < AGREEMENT * sizes[0] for each in groups}
    found = [each for each in groups if len(each) > 1 and is_null[each]]
    return found if len(set().union(*found)) == sum(map(len, found)) else []


def tidy(number: float, scale: float) -> float:
    """A measured coefficient without its noise, which is small beside `scale`: a simple fraction, if one is near."""
    if not (math.isfinite(number) and 0 < scale < math.inf):
        return math.nan
    simple = float(Fraction(number).limit_denominator(_LARGEST_DENOMINATOR))
    return simple if abs(simple - number) < _NOISE * scale else float(f"{number:.7g}")
