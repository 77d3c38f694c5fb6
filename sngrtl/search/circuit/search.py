"""Simulated annealing for any circuit: with state, many inputs, several outputs or shared sequences."""

import dataclasses

import numpy as np

from sngrtl.accuracy.cases import Cases
from sngrtl.generators.models import Ints
from sngrtl.search.budget import Budget
from sngrtl.search.circuit.anneal_loop import anneal
from sngrtl.search.circuit.program import compile_program, search_sample, stack, work_per_clock
from sngrtl.search.strategy import SEARCH_ROWS, Context, Improver
from sngrtl.search.successive_halving import Run, candidate_count, successive_halving
from sngrtl.search.task import Incumbent, Task

_WORK = 2.4e10
"""The work of a search at effort 1, in nanoseconds on a typical core."""
_RUN_MOVES_PER_ENTRY = 600
_HEATS = (1.0, 0.3, 0.1, 3.0, 0.03)
_COOLING = 25
"""The ratio of a run's first temperature to its last."""
_TIED = 1
"""The restriction under which all free groups use one sequence, as circuits that need correlation want."""


def attempt(incumbent: Incumbent, context: Context) -> list[Improver] | None:
    task = incumbent.task
    return [CircuitSearch(task, search_sample(task.cases, SEARCH_ROWS), context.starts, context.budget)]


class CircuitSearch:
    def __init__(self, task: Task, cases: Cases, starts: list[Ints], budget: Budget) -> None:
        """Searches on `cases`, which may be a sample of the task's."""
        self.task, self.budget = task, budget
        self.sample = dataclasses.replace(task, cases=cases)
        self.program = compile_program(task, cases)
        free = len(task.free)
        streams, bits = self.program.sequence_of, self.program.bits.copy()
        bits[bits[:, 0] < free, 0] = 0
        self.tied_program = self.program._replace(sequence_of=np.where(streams < free, 0, streams), bits=bits)
        costs = [self._cost(rows) for rows in starts[:3]]
        self.starts = [Run(rows, 0, 1.0, cost) for rows, cost in zip(starts, costs, strict=False)]
        tied = next((rows for rows in starts if (rows == rows[0]).all()), None)
        if cases.circuit.flops and free > 1 and tied is not None and (cost := self._cost(tied)) < 2 * costs[0]:
            self.starts.insert(0, Run(tied, _TIED, 1.0, cost))
        self.best: Run | None = None

    def improve(self, incumbent: Incumbent, effort: float) -> None:
        n = self.task.n
        clocks_per_move = n / 3 + 2 if self.task.cases.circuit.flops else 2
        moves = _WORK * effort / (work_per_clock(self.program) * clocks_per_move + 4 * n + 100)
        moves = min(moves, effort * 40_000 * n * n * len(self.task.free))
        size = candidate_count(moves, _RUN_MOVES_PER_ENTRY * n, 4, 256)
        heats = _HEATS if self.best is None else (self.best.heat * 2, *_HEATS)
        candidates = [Run(incumbent.rows, 0, 0.1 if self.best is None else self.best.heat, self._cost(incumbent.rows))]
        for place in range(size - 1):
            start = self.starts[0 if place % 2 == 0 else place // 2 % len(self.starts)]
            candidates.append(dataclasses.replace(start, heat=heats[place % len(heats)]))

        def finished(run: Run) -> bool:
            incumbent.offer(run.rows)
            return incumbent.settled

        largest = candidates[0].cost if self.task.objective == "max" else None
        self.best = successive_halving(candidates, self._anneal, moves, self.budget, largest, finished)

    def _cost(self, rows: Ints) -> float:
        return self.sample.cost(self.sample.sequences(rows))

    def _anneal(self, run: Run) -> Run:
        free, tied = len(self.task.free), run.symmetry == _TIED
        program = self.tied_program if tied else self.program
        slack = -1 if self.task.objective == "mse" else int(run.threshold * program.scale)
        fixed = (program, stack(self.task, run.rows), 1 if tied else free, slack)
        # The scale of the costs differs from circuit to circuit, so a short descent measures it first.
        seen = np.zeros(int(np.clip(run.moves // 16, 64, 1024)))
        anneal(*fixed, 1e-9, 1e-9, len(seen), run.seed, seen, self.budget.stop)
        rises = np.abs(seen[seen != 0])
        hot = run.heat * (float(np.quantile(rises, 0.1)) if len(rises) else program.scale)
        best = anneal(*fixed, hot, hot / _COOLING, run.moves, run.seed, seen[:0], self.budget.stop)
        rows = best[[0] * free] if tied else best[:free]
        return dataclasses.replace(run, rows=rows, cost=self._cost(rows))
