"""What the two formulations share: variables with warm starts, and convex costs of integers."""

import math
from collections.abc import Callable
from typing import Any

import pulp

from sngrtl.generators.models import Ints
from sngrtl.search.task import Task


class Formulation:
    """The objective is the task's cost. It has no constant term, which HiGHS would leave out of its bound."""

    def __init__(self, task: Task) -> None:
        self.task = task
        self.model = pulp.LpProblem("sngrtl", pulp.LpMinimize)
        self.terms: list[tuple[Any, float]] = []
        self._count = 0
        if task.objective == "max":
            self.largest = self.variable("largest", 0, 0, None)
            self.terms.append((self.largest, 1.0))

    def rows(self, value: Callable[[Any], float]) -> list[Ints]:
        """The free groups' sequences, given each variable's value."""
        raise NotImplementedError

    def certify(self, dual: Callable[[Any], float]) -> float | None:
        """A bound, given each constraint's dual value in the LP. None if this formulation offers none."""
        return None

    def variable(self, stem: str, start: float, low: float, high: float | None, integer: bool = False) -> Any:
        self._count += 1
        kind = pulp.LpInteger if integer else pulp.LpContinuous
        variable = self.model.add_variable(f"{stem[:20]}_{self._count}", low, high, kind)
        variable.varValue = start
        return variable

    def charge_by_secants(
        self, count: Any, start: int, target: float, weight: float, low: int, high: int, slope: float = 1
    ) -> None:
        """Charge for the error `slope * (count - target)`, where `count` is an integer from `low` to `high`.

        The cost is convex, so the lines between consecutive integers give it exactly at each of them,
        and lie above the curve in between. That makes MSE linear, and tightens the relaxation of MAE.
        """
        power = 2 if self.task.objective == "mse" else 1

        def cost(value: int) -> float:
            return abs(slope * (value - target)) ** power

        if self.task.objective == "max":
            paid = self.largest
            paid.varValue = max(paid.varValue, cost(start))
        else:
            paid = self.variable("cost", cost(start), 0, None)
            self.terms.append((paid, weight))
        nearest = min(max(math.floor(target), low), high)
        around = range(max(nearest - 1, low), min(nearest + 2, high))  # an absolute value bends only here
        for left in (range(low, high) if power == 2 else around) or [low]:
            self.model += paid >= cost(left) + (cost(left + 1) - cost(left)) * (count - left)

    def finish(self) -> None:
        self.model += pulp.LpAffineExpression(self.terms)
