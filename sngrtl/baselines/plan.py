"""What a baseline has to reach, what its numbers stand for, and a design before it is measured."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sngrtl.baselines.gates import Logic
from sngrtl.generators.models import Ints
from sngrtl.problem.formula import Floats


@dataclass(frozen=True, eq=False)
class Goal:
    """The targets of a function with one output, in counts of `n`, a power of two. An operand goes from 0 to `n`."""

    n: int
    objective: str
    operands: Ints
    """`[row, operand]`. Rows beyond the targets are not scored, but nothing may overflow on them."""
    target: Floats
    weight: Floats | None = None

    @property
    def bits(self) -> int:
        """The width of an operand, without the top bit that only `n` sets."""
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
    """The objective of `errors[row]`, or pooled over `errors[row, output]`."""
    sizes = np.square(errors) if objective == "mse" else np.abs(errors)
    if objective == "max":
        return float(sizes.max())
    return float(sizes.mean() if weight is None else (weight @ sizes).mean() / weight.sum())


def meets(error: float, limit: float) -> bool:
    """Whether an error is within a limit. Two that differ only by rounding count as equal."""
    return error <= limit * (1 + 1e-9) + 1e-12


class Scale(NamedTuple):
    """A whole number stands for `zero + step * number`."""

    zero: float
    step: float
    top: int = 0
    """For an operand, the largest number that it can be."""

    def decode(self, numbers: Any) -> Any:
        return self.zero + self.step * numbers

    def encode(self, values: Floats) -> Ints:
        """The nearest number that an operand can be."""
        return np.clip(np.floor((values - self.zero) / self.step + 0.5 + 1e-9), 0, self.top).astype(np.int64)


@dataclass(frozen=True, eq=False)
class Plan:
    """The gates of a design, with their model and their timing. The operands are the first of the input ports."""

    logic: Logic
    clocks: int
    """From `start` to `done`. A design of one clock has neither."""
    outputs: Callable[[Ints], Floats]
    """The arithmetic model. It gives `[row, output]` in counts, from `[row, operand]`."""
    steps: tuple[float, ...]
    """For each output port, the counts that its lowest bit stands for."""
    signed: tuple[bool, ...]
    """For each output port, whether it is two's complement."""
    streams_in: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    """For each input that is a stream, its sequence. In the clock t + 1 it is 1 if entry t is below its count."""
    streams_out: Mapping[str, range] = field(default_factory=dict)
    """For each output that is a stream, its clocks. `start` is in clock 0, and the next one in that of `done`."""

    @property
    def operand_ports(self) -> list[str]:
        return [port for port in self.logic.inputs if port not in ("rst", "start")]

    @property
    def output_ports(self) -> list[str]:
        return [port for port in self.logic.outputs if port != "done"]
