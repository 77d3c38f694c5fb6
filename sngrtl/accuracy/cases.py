"""The operand combinations that a circuit is scored on, with the count that each should give."""

import dataclasses
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sngrtl.accuracy.targets import (
    function_values,
    in_domain,
    warn_of_constant_targets,
    warn_of_domain,
    warn_of_unreachable_targets,
)
from sngrtl.logic.circuit import Circuit
from sngrtl.problem.formula import Floats
from sngrtl.problem.problem import Problem, origin, parsed
from sngrtl.support.errors import InputError, InputWarning, located, whole

Counts = NDArray[np.int16]

# Stored errors depend on these, so they belong to result format 1.
MAX_LISTED = 17_000_000
MAX_LISTED_CLOCKS = 2_200_000_000
SAMPLE_SIZE = 1 << 18
SCORE_SEED, SEARCH_SEED = 1, 2

SHIFT = "shift"
"""The input that picks a progressive core's length."""


@dataclass(frozen=True, eq=False)
class Cases:
    """One row for each combination. All figures are in counts; `unit` turns a count into a value."""

    n: int
    circuit: Circuit
    operands: dict[str, Counts]
    """For each of the problem's operands: a plain input, or an element such as `x[0][1]`."""
    constants: dict[str, int]
    target: Floats
    """`[row]` for a circuit with one output, and `[output, row]` for one with several. So are counts and errors."""
    weight: Floats | None
    """How often each row occurs, as whole numbers. None if all count the same."""
    unit: float
    sampled: bool
    denominator: int | None
    """Every target is a multiple of one over this, if such a number was found."""
    progressive: int = 0
    """The output is also read after N/2, ... N/2**progressive clocks."""
    scales: tuple[float, ...] = ()
    """For several outputs whose ranges differ in size, the value of a count of each, in `unit`s. The largest is 1."""

    def __len__(self) -> int:
        return int(self.target.shape[-1])

    def only(self, output: str) -> "Cases":
        """The same rows, for one output and the logic that drives it."""
        if len(self.circuit.outputs) == 1:
            return self
        place = self.circuit.outputs.index(output)
        unit = self.unit * self.scales[place] if self.scales else self.unit
        circuit = self.circuit.cone(output)
        return dataclasses.replace(self, circuit=circuit, target=self.target[place], unit=unit, scales=())

    def scaled(self, errors: Floats) -> Floats:
        """Errors in each output's own counts, as multiples of `unit`."""
        return errors * np.array(self.scales)[:, None] if self.scales else errors

    @property
    def total_weight(self) -> float:
        return float(len(self) if self.weight is None else self.weight.sum())

    def cost(self, errors: Floats, objective: str) -> float:
        """The objective in the solvers' unit: a weighted sum of count errors over all outputs, or the largest."""
        errors = self.scaled(errors)
        sizes = np.square(errors) if objective == "mse" else np.abs(errors)
        if objective == "max":
            return float(sizes.max())
        return float((sizes if self.weight is None else sizes * self.weight).sum())

    def value(self, cost: float, objective: str) -> float:
        """A cost in the unit that users see."""
        scaled = cost * self.unit ** (2 if objective == "mse" else 1)
        return scaled if objective == "max" else scaled / (self.total_weight * len(self.circuit.outputs))

    def combined(self, cost_at: Callable[[int], float], objective: str) -> float:
        """The cost of all lengths, given the cost for each shift.

        An error at a shorter length is in that length's own counts, which makes all lengths weigh about the same.
        """
        costs = [cost_at(shift) / 2 ** (shift * (2 if objective == "mse" else 1)) for shift in self.shifts]
        return max(costs) if objective == "max" else sum(costs)

    @property
    def shifts(self) -> range:
        return range(self.progressive + 1)

    def grain(self, objective: str) -> float:
        """Every cost is a multiple of this. Zero if no such number is known."""
        if self.denominator is None or self.scales:
            return 0.0
        return 1 / (self.denominator << self.progressive) ** (2 if objective == "mse" else 1)

    def counts(self, stream: str) -> NDArray[Any]:
        """The count of an input, a constant, a copy or a part in each row."""
        count = self.circuit.count(stream, self.operands | self.constants, self.n)
        return count if np.ndim(count) else np.full(len(self), count)

    def weighted(self, weight: Floats | None) -> "Cases":
        return dataclasses.replace(self, weight=weight)

    def rows(self, chosen: NDArray[Any]) -> "Cases":
        return dataclasses.replace(
            self,
            operands={name: column[chosen] for name, column in self.operands.items()},
            target=self.target[..., chosen],
            weight=None if self.weight is None else self.weight[chosen],
        )


def constant_counts(problem: Problem, n: int) -> dict[str, int]:
    parts = parsed(problem)
    return {name: int(parts.ranges[name].nearest_count(value, n)) for name, value in parts.constants.items()}


def random_counts(seed: int, shape: tuple[int, ...], limit: int, start: int = 0) -> NDArray[np.int64]:
    """Integers below `limit`, from the draw `start` on. By SplitMix64, since NumPy's streams may change."""
    word = (np.arange(math.prod(shape), dtype=np.uint64) + np.uint64((seed << 40) + start)) * np.uint64(
        0x9E3779B97F4A7C15
    )
    word = (word ^ word >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ word >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return np.array((word ^ word >> np.uint64(31)) % np.uint64(limit), np.int64).reshape(shape)


def check_fit(problem: Problem, n: int, progressive: int = 0) -> None:
    """Whether the circuit, and so many halvings, suit the stream length."""
    with located(origin(problem)):
        below = [bit for bit in parsed(problem).circuit.bits if bit.place(n) is None]
    for word in dict.fromkeys(bit.word for bit in below):
        wanted = -min(bit.index for bit in below if bit.word == word)
        warnings.warn(
            f"{origin(problem)}: the circuit reads {wanted} bits of {word!r}, and at N={n} an entry has "
            f"{(n - 1).bit_length()}: they are the top ones, and the rest are 0",
            InputWarning,
            stacklevel=2,
        )
    if n % (1 << whole("--progressive", progressive, 0, 11)) or n >> progressive < 2:
        raise InputError(
            f"--progressive {progressive} needs N to be {2 << progressive} or a larger multiple of {1 << progressive}"
        )
    if progressive and SHIFT in (*parsed(problem).streams, *parsed(problem).outputs):
        raise InputError(f"a progressive core has a port {SHIFT!r}: give that stream another name")


def build_cases(
    problem: Problem, n: int, data: NDArray[Any] | None = None, seed: int = SCORE_SEED, progressive: int = 0
) -> Cases:
    """Every combination in the domain, or a seeded sample where they are too many.

    `data` replaces them by the user's rows: a count for each operand, and last how often the row occurs.
    """
    parts = parsed(problem)
    check_fit(problem, n, progressive)
    inputs = len(parts.operands)
    combinations = (n + 1) ** inputs
    needs_clocks = bool(parts.circuit.flops or parts.circuit.copies) or inputs > 4
    too_many = combinations > MAX_LISTED or (needs_clocks and combinations * n > MAX_LISTED_CLOCKS)
    weight = None
    if data is not None:
        columns, weight = data[:, :-1].T.astype(np.int16), data[:, -1].astype(np.float64)
    elif too_many:
        draws = (random_counts(seed, (SAMPLE_SIZE,), n + 1, row * SAMPLE_SIZE) for row in range(inputs))
        columns = np.array([row.astype(np.int16) for row in draws])
    else:
        columns = np.indices((n + 1,) * inputs, dtype=np.int16).reshape(inputs, -1)
    if parts.domain:
        warn_of_domain(problem)
        inside = in_domain(problem, n, columns)
        if not inside.any():
            among = "of the given operands" if data is not None else "sampled operands" if too_many else "operands"
            raise InputError(f"{origin(problem)}: domain: it is empty; no {among} satisfy it at N={n}")
        columns, weight = columns[:, inside], None if weight is None else weight[inside]
    operands = dict(zip(parts.operands, columns, strict=True))
    ranges = [parts.ranges[name] for name in parts.outputs]
    values = function_values(problem, n, operands).reshape(len(ranges), -1)
    exact = np.array([ends.exact_count(row, n) for ends, row in zip(ranges, values, strict=True)])
    targets, denominator = on_lattice(exact.ravel(), n)
    targets = targets.reshape(exact.shape)
    warn_of_unreachable_targets(problem, n, targets)
    if data is None:
        warn_of_constant_targets(problem, n, targets)
    widest = max(ends.span for ends in ranges)
    scales = tuple(ends.span / widest for ends in ranges)
    return Cases(
        n=n,
        circuit=parts.circuit,
        operands=operands,
        constants=constant_counts(problem, n),
        target=targets if len(targets) > 1 else targets[0],
        weight=weight,
        unit=widest / n,
        sampled=too_many and data is None,
        denominator=denominator,
        progressive=progressive,
        scales=scales if min(scales) < 1 else (),
    )


def on_lattice(target: Floats, n: int) -> tuple[Floats, int | None]:
    """Remove rounding noise from targets that are all multiples of one fraction, and name its denominator."""
    probe = target[:: max(len(target) // 997, 1)]
    for denominator in sorted({factor * n**power for factor in (1, 2, 4, 8) for power in (0, 1, 2)}):
        if denominator <= 1 << 20 and np.abs(probe - np.rint(probe * denominator) / denominator).max() < 1e-11:
            exact = np.rint(target * denominator)
            exact /= denominator
            if np.abs(target - exact).max() < 1e-11:
                return exact, denominator
    return target, None
