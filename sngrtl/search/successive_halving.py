"""How the annealers spend their moves: many short runs, then longer ones from the best of those."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass

from sngrtl.generators.models import Ints
from sngrtl.search.budget import Budget

# For `max`, runs minimise the excess over one of these shares of the best largest error so far.
_THRESHOLDS = (0.75, 0.88, 0.96, 0.995)


@dataclass(frozen=True, eq=False)
class Run:
    rows: Ints
    symmetry: int
    """The solver's own code for a restriction on the sequences. 0 is none."""
    heat: float
    """The first temperature, as a multiple of the solver's usual one."""
    cost: float = float("inf")
    moves: int = 0
    seed: int = 0
    threshold: float = 0.0


def compete(
    entrants: list[Run],
    anneal: Callable[[Run], Run],
    moves: float,
    budget: Budget,
    largest: float | None,
    finished: Callable[[Run], bool],
) -> Run:
    """The best of three rounds that share `moves`. The last round lifts the runs' restrictions.

    `largest` is the best cost so far if the objective is `max`. `finished` sees each round's winner.
    """
    field = entrants
    for share, cooling, divisor in ((0.45, 1.0, 1), (0.4, 0.8, 4), (0.15, 0.55, 16)):
        size = len(entrants) if divisor == 1 else max(len(entrants) // divisor // 2 * 2, 2)
        runs = [
            dataclasses.replace(
                run,
                symmetry=run.symmetry if divisor < 16 else 0,
                heat=run.heat * cooling,
                moves=int(moves * share / size),
                seed=budget.seed(),
                threshold=(largest or 0.0) * _THRESHOLDS[budget.seed() % len(_THRESHOLDS)],
            )
            for run in field[:size]
        ]
        done = budget.map("Searching", lambda run: run if budget.over else anneal(run), runs)
        field = sorted([*done, *field[:1]], key=lambda run: run.cost)
        if largest is not None:
            largest = min(largest, field[0].cost)
        if finished(field[0]) or budget.over:
            break
    return field[0]
