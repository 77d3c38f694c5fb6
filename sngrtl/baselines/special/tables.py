"""Baselines for any function of one input: a ROM, and a piecewise-linear (PWL) table."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sngrtl.baselines.gates import Logic, places_of
from sngrtl.baselines.plan import Goal, Plan, meets
from sngrtl.generators.models import Ints
from sngrtl.problem.formula import Floats

_BUILT = 40
"""So many of the smallest designs of each kind are built."""
_MAX_LINE_BITS, _MAX_SLOPE_BITS = 7, 5


@dataclass(frozen=True, eq=False)
class Slopes:
    """A truncated multiplier of a slope's bits by the operand's low bits."""

    factors: Ints
    """`[bit of the slope, bit of the operand]`, and 0 where that partial product is dropped."""
    falling: bool
    """Whether the operand's bits are inverted, which negates every slope for nothing."""

    def products(self) -> Ints:
        """The multiplier's whole truth table, as `[slope, low bits]`."""
        slope, low = (np.arange(1 << size)[:, None] >> np.arange(size) & 1 for size in self.factors.shape)
        table: Ints = slope @ self.factors @ (low ^ self.falling).T
        return table


@dataclass(frozen=True, eq=False)
class Lines:
    """The operand's top bits pick a base, and they or fewer pick a slope. With no slopes, it is a plain table."""

    bits: int
    bases: Ints
    slopes: Ints
    multiplier: Slopes
    dropped: int
    step: float
    last: int
    """The output for an operand of N."""

    def codes(self) -> Ints:
        """The output for each operand."""
        total = (
            self.bases[:, None] + self.multiplier.products()[self.slopes.repeat(len(self.bases) // len(self.slopes))]
        )
        return np.append(total.ravel() >> self.dropped, self.last)

    @property
    def rough_size(self) -> float:
        """Roughly its transistors, without building it."""
        width, factors = int(self.codes().max()).bit_length(), self.multiplier.factors
        tables = len(self.bases) * min(width + self.dropped, 5) + len(self.slopes) * len(factors)
        adder = 15 * (width + self.dropped) if factors.any() else 0
        return float(1.5 * tables + 35 * np.count_nonzero(factors) + adder + 16 * width)

    def plan(self, port: str, chained: bool) -> Plan:
        logic, codes, factors = Logic(chained), self.codes(), self.multiplier.factors
        *x, top = logic.port(port, self.bits + 1)
        width = max(int(codes.max()).bit_length(), 1) + self.dropped
        base, slope = (
            logic.table(x[self.bits + 1 - len(entries).bit_length() :], entries.tolist(), size)
            for entries, size in ((self.bases, width), (self.slopes, len(factors)))
        )
        low = [~bit for bit in x] if self.multiplier.falling else x
        terms = [(slope[i] & low[j], int(factors[i, j])) for i, j in np.argwhere(factors).tolist()]
        z = logic.add([*terms, *places_of(base)], 0, width)[self.dropped :]
        # The other bits of N are those of 0, so only the outputs that differ between the two need a gate.
        for place in (place for place in range(len(z)) if (codes[0] ^ self.last) >> place & 1):
            z[place] = top.choose(logic.constant(self.last >> place), z[place])
        logic.outputs["z"] = logic.registered(z)
        return Plan(logic, 1, lambda operands: codes[operands].astype(np.float64) * self.step, (self.step,), (False,))


def plans(goal: Goal, domain: Goal, port: str, limits: Sequence[float]) -> dict[str, list[list[Plan]]]:
    """For each kind of design and each of `limits`, the likeliest few. The entries are fitted to `domain`."""
    counts = domain.operands[: len(domain.target), 0]
    target = np.clip(np.interp(np.arange(goal.n + 1), counts, domain.target), 0, goal.n)
    weight = np.where(np.isin(np.arange(goal.n + 1), counts), 1.0, 1e-6)
    sizes = [int(np.log2(max(4 * goal.size(limit), 1))) for limit in limits]
    resolutions = range(max(min(sizes) - 2, 0), min(max(sizes) + 1, goal.bits))
    kinds = {"table": _tables(goal.bits, resolutions), "piecewise-linear table": _lines(target, resolutions)}
    found = {}
    for title, shapes in kinds.items():
        designs = [each for shape in shapes for each in _fit(target, weight, goal.objective, *shape)]
        designs.sort(key=lambda each: each.rough_size)
        errors = [goal.error(each.codes()[goal.operands[:, 0]] * each.step) for each in designs]
        fitting = ([each for each, error in zip(designs, errors, strict=True) if meets(error, e)] for e in limits)
        found[title] = [
            [each.plan(port, way) for each in choices[:_BUILT] for way in (True, False)] for choices in fitting
        ]
    return found


_Shape = tuple[Slopes, int, int, int]
"""A multiplier, a number of slopes, and the log2 of the counts that the lowest column and output bit stand for."""


def _tables(bits: int, resolutions: range) -> Iterator[_Shape]:
    for low, resolution in itertools.product(range(bits), resolutions):
        yield Slopes(np.zeros((0, low), np.int64), False), 1, resolution, resolution


def _lines(target: Floats, resolutions: range) -> Iterator[_Shape]:
    bits = len(target).bit_length() - 1
    for address in range(min(bits - 1, _MAX_LINE_BITS) + 1):
        low = bits - address
        slopes = np.diff(target[:: 1 << low]) / (1 << low)
        steepest = float(np.abs(slopes).max()) or 1.0
        rising, falling = slopes.max() > steepest / 16, slopes.min() < -steepest / 16
        leading = int(np.floor(np.log2(steepest) + 0.2))
        for size, top, resolution, guard in itertools.product(
            range(1, _MAX_SLOPE_BITS + 1), (leading, leading - 1), resolutions, range(3)
        ):
            powers = np.add.outer(np.arange(top + 1 - size, top + 1), np.arange(low)) - (resolution - guard)
            factors = np.where(powers >= 0, 1 << np.maximum(powers, 0), 0)
            if factors[0].any():
                if rising and falling:  # two's complement
                    factors = np.vstack([factors, -2 * factors[-1]])
                for count in {1 << max(address - fewer, 0) for fewer in (0, 1, 2, address)}:
                    yield Slopes(factors, bool(falling and not rising)), count, resolution - guard, resolution


def _fit(
    target: Floats, weight: Floats, objective: str, multiplier: Slopes, slopes: int, column: int, resolution: int
) -> Iterator[Lines]:
    """Finds the best base for each line and slope, and then the best slopes. One variant saves the top output bit."""
    n, dropped, step = len(target) - 1, resolution - column, 2.0**resolution
    products = multiplier.products()[:, None, None]  # the axes are slope, line, base, low bits
    wanted, shares = (each[:-1].reshape(-1, 1, products.shape[-1]) for each in (target, weight))
    middle = np.average(wanted / 2.0**column - products, -1, np.broadcast_to(shares, (len(products), *shares.shape)))
    near = np.rint(middle + ((1 << dropped) - 1) / 2).astype(np.int64) + np.array([0, -1, 1])
    combine = np.max if objective == "max" else np.sum
    ceilings = [n >> resolution]
    if target.max() > n - step:
        ceilings.append(2 * n >> resolution)
    for ceiling in ceilings:
        room = -products.min(axis=-1), (ceiling << dropped) - 1 - products.max(axis=-1)
        bases = np.clip(near, *room)
        errors = np.abs((bases[..., None] + products >> dropped) * step - wanted) ** (2 if objective == "mse" else 1)
        costs = combine(errors * shares, axis=-1) + np.where(room[0] > room[1], np.inf, 0)
        chosen = combine(costs.min(axis=2).reshape(len(products), slopes, -1), axis=2).argmin(axis=0)
        place = chosen.repeat(len(wanted) // slopes), np.arange(len(wanted))
        best = bases[(*place, costs[place].argmin(axis=1))]
        last = min(round(target[-1] / step), ceiling - 1)
        yield Lines(n.bit_length() - 1, best, chosen, multiplier, dropped, step, last)
