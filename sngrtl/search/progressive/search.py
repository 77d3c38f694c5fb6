"""Simulated annealing of both sequences at every progressive length, from scrambled Sobol pairs and from lattices."""

import dataclasses
from collections.abc import Callable

import numpy as np

from sngrtl.accuracy.model import count_grid
from sngrtl.generators.models import Ints, Sobol, is_power_of_two, ranks, word_width
from sngrtl.search.budget import Budget
from sngrtl.search.pair.table import gate_terms, padded
from sngrtl.search.progressive.anneal_loop import anneal, costs_of
from sngrtl.search.progressive.lengths import grids, lengths_of, suits
from sngrtl.search.strategy import Context, Improver
from sngrtl.search.successive_halving import Run, candidate_count, successive_halving
from sngrtl.search.task import Incumbent, Task

# Tuned on the multiplier. Temperatures are in counts, for each unit of N.
_MOVES, _RUN_MOVES_PER_ENTRY, _REACH = 1.2e8, 6_000, 1.5
_HOT, _COLD = 0.02, 0.004
_HEATS = (1.0, 0.6, 1.5)


def attempt(incumbent: Incumbent, context: Context) -> list[Improver] | None:
    task = incumbent.task
    if not task.cases.progressive or task.pinned or not suits(task):
        return None
    return [ProgressiveSearch(task, context.budget)]


class ProgressiveSearch:
    """The `rows` of its runs are the first input's sequence and the second's."""

    def __init__(self, task: Task, budget: Budget) -> None:
        self.task, self.budget, self.lengths = task, budget, lengths_of(task)
        self.target, weight = grids(task)
        self.weights = padded(np.stack([weight, weight.T]), 1)
        self.usual_weight = float(np.average(weight, weights=weight))
        self.heats = _HEATS if (weight == 1).all() and task.objective != "max" else (1.0, 0.2, 3.0, 0.04)

    def improve(self, incumbent: Incumbent, effort: float) -> None:
        n = self.task.n
        moves = _MOVES * effort * min((n / 64) ** 2, 1.0, 256 / n)
        size = candidate_count(moves, _RUN_MOVES_PER_ENTRY * n, 2 if n > 512 else 4, 256)
        starts = self._starts(size - 1, int(np.clip(5e9 * effort / n**2, 8, 200_000 * effort + 8)))
        incumbent.offer(starts[0])
        if moves < n * n:  # setting the runs up would take longer than running them
            return
        candidates = [Run(incumbent.rows, 0, 0.6, incumbent.cost)]
        candidates += [Run(starts[k % len(starts)], 0, self.heats[k % len(self.heats)]) for k in range(size - 1)]

        def finished(run: Run) -> bool:
            incumbent.offer(run.rows)
            return incumbent.settled

        largest = incumbent.cost if self.task.objective == "max" else None
        successive_halving(candidates, self._anneal, moves, self.budget, largest, finished)

    def _starts(self, wanted: int, tried: int) -> list[Ints]:
        """The best of many pairs whose leading halves are evenly spread. Swaps only polish a start."""
        batch = min(tried // 2, max((1 << 19) // self.task.n, 1))

        def best_of(job: tuple[Callable[..., np.ndarray], int]) -> list[tuple[float, Ints]]:
            if self.budget.over and job != jobs[0]:
                return []
            make_pairs, seed = job
            pairs = make_pairs(self.task.n, batch, np.random.default_rng(seed))
            costs = costs_of(self.lengths, pairs)
            return [(costs[k], pairs[k].astype(np.int64)) for k in np.argsort(costs, kind="stable")[:wanted]]

        jobs = [(_scrambled if k % 2 else _lattices, self.budget.seed()) for k in range(tried // batch)]
        found = [each for some in self.budget.map("Searching", best_of, jobs) for each in some]
        return [pair for _, pair in sorted(found, key=lambda each: each[0])[:wanted]]

    def _anneal(self, run: Run) -> Run:
        cases, n, names = self.task.cases, self.task.n, list(self.task.cases.operands)
        sequences = self.task.sequences(run.rows)
        errors = np.array(
            [count_grid(cases.circuit, n, sequences, names, {}, n >> s) - self.target / 2**s for s in cases.shifts],
            np.float32,
        )
        errors *= self.weights[0, :, : n + 1] > 0
        # Errors wrap round if they grow by more than this margin. That spoils a run, never a result.
        scale = 1 << min(int(16_000 / (np.abs(errors).max() + 12)).bit_length() - 1, 8)
        fixed = np.rint(errors * scale).astype(np.int16)
        slack = -1 if self.task.objective == "mse" else int(min(run.threshold * scale, 16_000))
        heat = n * scale ** (2 if slack < 0 else 1) * self.usual_weight * run.heat
        best = anneal(
            padded(np.stack([fixed, fixed.transpose(0, 2, 1)]), 1),
            self.weights,
            run.rows.copy(),
            np.array(gate_terms(self.task), np.int64) * scale,
            slack,
            int(_REACH * n),
            _HOT * heat,
            _COLD * heat,
            run.moves,
            run.seed,
            self.budget.stop,
        )
        return dataclasses.replace(run, rows=best, cost=self.task.cost(self.task.sequences(best)))


def _scrambled(n: int, count: int, random: np.random.Generator) -> np.ndarray:
    """Sobol's first two dimensions, with random linear scrambling and a random digital shift."""
    width = word_width(n)
    pairs = np.zeros((count, 2, n), np.int16)
    words = np.array([Sobol(dim).values(1 << width)[:n] for dim in (1, 2)], np.int16)
    for bit in range(width):
        pairs ^= (words >> bit & 1) * (1 << bit | random.integers(0, 1 << bit, (count, 2, 1), np.int16))
    return _permutations(pairs ^ random.integers(0, 1 << width, (count, 2, 1), np.int16))


def _lattices(n: int, count: int, random: np.random.Generator) -> np.ndarray:
    """Rank-1 lattices whose points come in bit-reversed order, so that each leading half is a lattice too."""
    full = 1 << word_width(n)
    steps, shifts = random.integers(0, full, (2, count, 2, 1), np.int16)
    steps[:, 0] = 1
    return _permutations((Sobol(1).values(full)[:n].astype(np.int16) * (steps | 1) + shifts) & full - 1)


def _permutations(pairs: np.ndarray) -> np.ndarray:
    n = pairs.shape[-1]
    return pairs if is_power_of_two(n) else ranks(pairs).astype(np.int16)
