"""Simulated annealing for one gate on two inputs, from lattices and bit reversals, with and without symmetry."""

import dataclasses
import math

import numpy as np

from sngrtl.generators.models import Ints, word_width
from sngrtl.search.budget import Budget
from sngrtl.search.constructions import bit_reversal, lattice
from sngrtl.search.pair.anneal_loop import anneal
from sngrtl.search.pair.bounds import PATH_N, PairBounds
from sngrtl.search.pair.cost_loop import pair_cost
from sngrtl.search.pair.table import PairTable, padded
from sngrtl.search.strategy import Context, Improver
from sngrtl.search.successive_halving import Run, candidate_count, successive_halving
from sngrtl.search.task import Incumbent, short_weights

# By the number of turns: none, the half turn, and the quarter turns. Rows are as `anneal` takes them.
_GROUPS = {
    0: np.array([(0, 0, 0)]),
    2: np.array([(0, 0, 0), (0, 1, 1)]),
    4: np.array([(0, 0, 0), (0, 1, 1), (1, 0, 1), (1, 1, 0)]),
}
# Tuned on the multiplier at N = 32 to 1024. Temperatures are in counts, for each unit of N.
_MOVES = 2.5e8
_RUN_MOVES_PER_ENTRY = 40_000
_FEWEST_MOVES_PER_CELL = 4_000
_HOT, _COLD = 0.013, 0.0045
_QUICK_N = 32
"""Up to here, the annealer's first pass often finds the optimum."""


def attempt(incumbent: Incumbent, context: Context) -> list[Improver] | None:
    if not (table := context.table):
        return None
    search = PairSearch(table, context.budget)
    if not context.proves:
        return [search]
    bounds = PairBounds(table, context.budget)
    # The shortest path finds the least sum by itself, and a proof saves the pass's annealing where that is slow.
    return [bounds, search] if table.power and _QUICK_N < table.n <= PATH_N else [search, bounds]


class PairSearch:
    def __init__(self, table: PairTable, budget: Budget, *, folded: bool = False) -> None:
        """With `folded`, only sequences that are symmetric under a half turn are visited."""
        self.table, self.budget = table, budget
        self.fewest_turns = 2 if folded else 0
        uniform = bool((table.weight == 1).all())
        self.plain = uniform and table.power > 0
        """Whether the tuned temperatures apply. If not, the runs try a wide range."""
        weights = short_weights(table.weight)
        self.weights = np.zeros((0, 0, 0), np.int16) if uniform else padded(np.stack([weights, weights.T]), 1)
        self.usual_weight = float(np.average(weights, weights=weights))
        """The weight of the cell that a random operand falls in."""
        self.evenness = float(weights.mean()) / self.usual_weight
        """Light cells freeze later than heavy ones, so uneven weights need a colder end."""
        self.symmetries = _symmetries(table, folded)

    def improve(self, incumbent: Incumbent, effort: float) -> None:
        table, n = self.table, self.table.n
        # A short sequence needs fewer moves, and a long one's moves each take longer.
        moves = _MOVES * effort * min((n / 64) ** 2, 1.0, (1024 / n) ** 0.5)
        # Below N=64, many short and hot runs find the optimum sooner than a few long ones.
        short = min(n / 64, 1.0)
        if short < 1:
            moves = max(moves, _FEWEST_MOVES_PER_CELL * n * n)
        size = candidate_count(moves, _RUN_MOVES_PER_ENTRY * n * short**5, 2 if n > 512 else 4, 512)
        heats: tuple[float, ...] = (1.0, 1.5, 0.85) if self.plain else (1.0, 0.2, 3.0, 0.04, 0.008)
        heats = tuple(heat / max(short, 0.5) for heat in heats)
        starts = {turns: self._starts(turns, size, effort) for turns in dict.fromkeys(self.symmetries)}
        if moves < n * n / 2:  # setting the runs up would take longer than running them
            incumbent.offer(table.rows(starts[2 if 2 in starts else 0][0]))
            return
        best = table.second(incumbent.rows)
        candidates = [Run(best, self.fewest_turns, 0.6, incumbent.cost / table.factor)]
        for place in range(size - 1):
            turns = self.symmetries[place % len(self.symmetries)]
            start = starts[turns][place // len(self.symmetries) % len(starts[turns])]
            candidates.append(Run(start, turns, heats[place % len(heats)]))

        def finished(run: Run) -> bool:
            incumbent.offer(table.rows(run.rows))
            return incumbent.settled

        largest = None if table.power else incumbent.cost / table.factor
        successive_halving(candidates, self._anneal, moves, self.budget, largest, finished)

    def _starts(self, turns: int, wanted: int, effort: float) -> list[Ints]:
        """The best of some constructions that have the symmetry."""
        n, random = self.table.n, self.budget.random
        count = int(np.clip(3e8 * effort / n**2, 4, 4 * wanted + 100))
        pool = [lattice(n, random, square=turns == 4) for _ in range(count)]
        if turns < 4:
            pool += [bit_reversal(n, int(mask)) for mask in random.permutation(1 << word_width(n))[:count]]
            pool += [np.arange(n), np.arange(n)[::-1].copy()]
        pool = [row for row in {row.tobytes(): row for row in pool}.values() if _symmetric(row, turns)]
        ramp, grid = np.arange(n), self.table.grid
        costs = self.budget.map("Searching", lambda row: pair_cost(grid, ramp, row, math.inf), pool)
        return [pool[place] for place in np.argsort(costs, kind="stable")]

    def _anneal(self, run: Run) -> Run:
        table, n = self.table, self.table.n
        errors = table.overlaps(run.rows) - table.near_target
        # Errors wrap round if they grow by more than this margin. That spoils a run, never a result.
        scale = table.scale_for(float(np.abs(errors).max()) + 12)
        fixed = np.rint(np.multiply(errors, scale, out=errors), out=errors).astype(np.int16)
        del errors
        slack = -1 if table.power == 2 else int(min(run.threshold * scale, 16_000))
        heat = n * scale * self.usual_weight * run.heat
        best = anneal(
            padded(np.stack([fixed, fixed.T]), 1),
            self.weights,
            np.array([run.rows, np.argsort(run.rows)]),
            _GROUPS[run.symmetry or self.fewest_turns],
            scale,
            slack,
            n if self.plain and n > 64 else 4 * n,
            _HOT * heat,
            _COLD * heat * (1 if self.plain else 0.2) * self.evenness,
            run.moves,
            run.seed,
            self.budget.stop,
        )
        return dataclasses.replace(run, rows=best, cost=table.cost_of(table.overlaps(best)))


def _symmetries(table: PairTable, folded: bool) -> list[int]:
    """The numbers of turns that the runs take in rotation. Quarter turns do best, so they come twice."""
    turns = []
    if table.turns == 4 and table.n % 4 < 2:  # for other N, no permutation has this symmetry
        turns += [4, 4]
    if table.turns >= 2 or folded:
        turns.append(2)
    if not folded:
        turns.append(0)
    return turns


def _symmetric(row: Ints, turns: int) -> bool:
    last = len(row) - 1
    if turns == 4:
        return bool((row[row] == last - np.arange(len(row))).all())
    return turns == 0 or bool((row + row[::-1] == last).all())
