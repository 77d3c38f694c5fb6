"""Low-discrepancy sequences that need no search, for any N. The annealers and the MILP start from them."""

import dataclasses
import math

import numpy as np

from sngrtl.accuracy.cases import Cases, random_counts
from sngrtl.generators.models import SOBOL_DIMENSIONS, Additive, Ints, Sobol, VanDerCorput, ranks, word_width
from sngrtl.search.budget import Budget
from sngrtl.search.floor import rounding_floor
from sngrtl.search.task import TOLERANCE, Task

_RANKING_ROWS = 2048
_RANKING_WORK = 600_000
"""Clocks times gates that the ranking may simulate."""


def bit_reversal(n: int, mask: int = 0) -> Ints:
    """The permutation ordered as the bit-reversed counter is, with the bits in `mask` inverted."""
    return ranks(VanDerCorput(0, mask).values(1 << word_width(n))[:n])


def lattice(n: int, random: np.random.Generator, square: bool) -> Ints:
    """The permutation ordered as the N points of a randomly turned lattice that are nearest the origin.

    It is symmetric under a half turn, and a square lattice's is under a quarter turn, if N allows.
    """
    reach = int(1.5 * math.sqrt(n)) + 2
    i, j = np.indices((2 * reach, 2 * reach)).reshape(2, -1) - reach + (0.0 if n % 2 else 0.5)
    second_axis = 1j if square else random.uniform(1, 1.4) * np.exp(1j * random.uniform(1.05, 2.09))
    points = (i + j * second_axis) * np.exp(1j * random.uniform(0, np.pi))
    points = points[np.argsort(np.maximum(abs(points.real), abs(points.imag)), kind="stable")[:n]]
    return ranks(points.imag[np.argsort(points.real, kind="stable")])


def subsample(cases: Cases, rows: int, seed: int) -> Cases:
    """At most `rows` of the cases, drawn as often as they occur."""
    if len(cases) <= rows:
        return cases
    drawn = random_counts(seed, (rows,), int(cases.total_weight))
    if cases.weight is not None:
        drawn = np.searchsorted(cases.weight.cumsum(), drawn, side="right")
    return cases.rows(np.sort(drawn)).weighted(None)


def starting_points(task: Task, budget: Budget) -> list[Ints]:
    """Sequences for the free groups, best first: classic choices, each improved by coordinate descent."""
    n, groups = task.n, len(task.free)
    ramp, full = np.arange(n), 1 << word_width(n)
    sobol = [ranks(Sobol(dim).values(full)[:n]) for dim in range(1, SOBOL_DIMENSIONS + 1)]
    pool = [
        ramp,
        bit_reversal(n),
        ramp[::-1],
        bit_reversal(n, 0x555 % full),
        Additive().values(n),
        *sobol[1:5],
    ]
    pool += [generator.values(n) for generator in task.pinned.values()]
    pool = [ranks(row) for row in pool]
    sample = dataclasses.replace(task, cases=subsample(task.cases, _RANKING_ROWS, 3))
    floor = rounding_floor(sample.cases, task.objective) * (1 + TOLERANCE)
    allowance = max(_RANKING_WORK // (n * len(task.cases.circuit.signals)), 24)
    scored: dict[bytes, tuple[float, Ints]] = {}

    def cost(rows: list[Ints]) -> float:
        array = np.array(rows, np.int64)
        key = array.tobytes()
        if key not in scored:
            # The four classic choices are scored even if time is up: a pair of ramps would be a poor answer.
            out_of_time = len(scored) >= allowance or (budget.over and len(scored) >= 4)
            if out_of_time or any(c <= floor for c, _ in scored.values()):
                return math.inf
            scored[key] = sample.cost(sample.sequences(array)), array
        return scored[key][0]

    spread = [ramp, *(sobol[group % len(sobol)] for group in range(groups - 1))]
    starts = [
        [ramp] * groups,
        spread,
        [pool[1]] * groups,
        [sobol[group % len(sobol)] for group in range(groups)],
    ]
    for rows in starts:
        cost(rows)
    for rows in starts[:3]:
        for group in reversed(range(groups)):
            rows = min([rows, *([*rows[:group], row, *rows[group + 1 :]] for row in pool)], key=cost)
    return [array for _, array in sorted(scored.values(), key=lambda item: item[0])]
