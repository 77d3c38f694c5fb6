"""An output's errors in the user's units, beside the two figures that give them a scale."""

from dataclasses import dataclass

import numpy as np

from sngrtl.problem.formula import Floats

_ROUNDING_EXPLAINS = 1.5
"""The optimal multipliers have up to about this many times the error of rounding alone."""


@dataclass(frozen=True, kw_only=True)
class Figures:
    """All are absolute errors, and all but `largest` are means."""

    output: str
    span: float
    """The size of the output's range."""
    mean: float
    largest: float
    rounding: float
    """The error that rounding to counts would cause, if all else were exact."""
    constant: float
    """The error of the best output that ignores the operands."""

    @property
    def share(self) -> float:
        """The mean error as a share of the range."""
        return self.mean / self.span if self.span else 0.0

    @property
    def is_poor(self) -> bool:
        """Whether the error is more than half a constant's, and more than rounding explains."""
        return self.mean > max(self.constant / 2, _ROUNDING_EXPLAINS * self.rounding, 1e-9 * self.span)


def figures_of(
    output: str, found: Floats, meant: Floats, rounded: Floats, span: float | None = None, weight: Floats | None = None
) -> Figures:
    """The arrays are `[operation, element]`: the hardware's values, the exact ones, and those of rounding alone.

    `weight` is how often each operation occurs. An output with no stated `span` has that of its exact values.
    """

    def mean_error(values: Floats) -> float:
        return _rounded(np.average(np.abs(values - meant).mean(axis=1), weights=weight))

    return Figures(
        output=output,
        span=_rounded(np.ptp(meant) if span is None else span),
        mean=mean_error(found),
        largest=_rounded(np.abs(found - meant).max()),
        rounding=mean_error(rounded),
        constant=mean_error(_medians(meant, weight)),
    )


def _medians(values: Floats, weight: Floats | None) -> Floats:
    """Of all constants, a column's median has the least mean absolute error."""
    if weight is None:
        return np.asarray(np.median(values, axis=0))
    return np.array([np.quantile(column, 0.5, weights=weight, method="inverted_cdf") for column in values.T])


def _rounded(figure: float) -> float:
    """Nine digits are the same on every machine, whatever the order of a sum."""
    return float(f"{figure:.9g}")
