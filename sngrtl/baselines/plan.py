"""What a baseline has to reach, and a design for it before it is measured."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sngrtl.baselines.gates import Logic
from sngrtl.generators.models import Ints
from sngrtl.problem.formula import Floats


@dataclass(frozen=True, eq=False)
class Goal:
    """Figures are in counts of `n`, which is a power of two. An operand goes from 0 to `n`, as in our cores."""

    n: int
    objective: str
    operands: Ints
    """`[row, operand]`. Rows beyond the targets are not scored, but nothing may overflow on them."""
    target: Floats
    weight: Floats | None = None

    @property
    def bits(self) -> int:
        """Of an operand, less the top one, which is set for `n` alone."""
        return self.n.bit_length() - 1

    def error(self, outputs: NDArray[Any]) -> float:
        return error_of(outputs[: len(self.target)] - self.target, self.weight, self.objective)

    def size(self, error: float) -> float:
        """An error of the objective, as a number of counts."""
        return float(error**0.5) if self.objective == "mse" else error

    def rows(self, chosen: Ints) -> "Goal":
        weight = None if self.weight is None else self.weight[chosen]
        return dataclasses.replace(self, operands=self.operands[chosen], target=self.target[chosen], weight=weight)


def error_of(errors: Floats, weight: Floats | None, objective: str) -> float:
    sizes = np.square(errors) if objective == "mse" else np.abs(errors)
    if objective == "max":
        return float(sizes.max())
    return float(sizes.mean() if weight is None else sizes @ weight / weight.sum())


def meets(error: float, limit: float) -> bool:
    """Errors within rounding of each other are equal."""
    return error <= limit * (1 + 1e-9) + 1e-12


@dataclass(frozen=True, eq=False)
class Plan:
    logic: Logic
    clocks: int
    outputs: Callable[[Ints], Floats]
    """The model: `[row, output]` in counts, from `[row, operand]`."""
    steps: tuple[float, ...]
    """For each output port, the counts that its lowest bit stands for."""
