"""Successive halving shares out the annealers' moves: many short runs, then longer ones from the best of those."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass

from sngrtl.generators.models import Ints
from sngrtl.search.budget import Budget

# For `max`, runs minimise the excess over one of these shares of the best largest error so far.
_THRESHOLDS = (0.75, 0.88, 0.96, 0.995)
# Each round has a share of the moves, a factor on the temperature, and keeps one in so many of the candidates.
_ROUNDS = ((0.45, 1.0, 1), (0.4, 0.8, 4), (0.15, 0.55, 16))


@dataclass(frozen=True, eq=False)
class Run:
    """One run of simulated annealing. `rows` are the sequences that it starts from, and afterwards its best."""

    rows: Ints
    symmetry: int
    """The solver's own code for a restriction on the sequences. 0 is none."""
    heat: float
    """The first temperature, as a multiple of the solver's usual one."""
    cost: float = float("inf")
    moves: int = 0
    seed: int = 0
    threshold: float = 0.0
    """For the objective `max`, the error above which an operand combination is charged."""


def candidate_count(moves: float, moves_per_run: float, fewest: int, most: int) -> int:
    """How many runs of about `moves_per_run` moves the first round affords. The number is even, to suit two cores."""
    return int(min(max(moves * _ROUNDS[0][0] / moves_per_run, fewest), most)) // 2 * 2


def successive_halving(
    candidates: list[Run],
    anneal: Callable[[Run], Run],
    moves: float,
    budget: Budget,
    largest: float | None,
    finished: Callable[[Run], bool],
) -> Run:
    """Returns the best run of three rounds that share `moves`. The last round lifts the runs' restrictions.

    `largest` is the best cost so far if the objective is `max`. `finished` is given each round's best run, and says
    whether to stop.
    """
    ranking = candidates
    for share, cooling, divisor in _ROUNDS:
        is_last = divisor == _ROUNDS[-1][2]
        size = len(candidates) if divisor == 1 else max(len(candidates) // divisor // 2 * 2, 2)
        runs = [
            dataclasses.replace(
                run,
                symmetry=0 if is_last else run.symmetry,
                heat=run.heat * cooling,
                moves=int(moves * share / size),
                seed=budget.seed(),
                threshold=(largest or 0.0) * _THRESHOLDS[budget.seed() % len(_THRESHOLDS)],
            )
            for run in ranking[:size]
        ]
        done = budget.map("Searching", lambda run: run if budget.over else anneal(run), runs)
        ranking = sorted([*done, *ranking[:1]], key=lambda run: run.cost)
        if largest is not None:
            largest = min(largest, ranking[0].cost)
        if finished(ranking[0]) or budget.over:
            break
    return ranking[0]
