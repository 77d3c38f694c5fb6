"""What a way of finding sequences is given, and what it gives back.

A way is a module with `attempt(incumbent, setting)`. That returns None if the task does not suit it, and otherwise
its improvers. An exact way needs none: it settles the incumbent at once.
"""

from dataclasses import dataclass
from typing import Protocol

from sngrtl.generators.models import Ints
from sngrtl.search.budget import Budget
from sngrtl.search.pair.table import PairTable
from sngrtl.search.task import Incumbent

SEARCH_ROWS = 1 << 16


class Improver(Protocol):
    def improve(self, incumbent: Incumbent, effort: float) -> None: ...


@dataclass(frozen=True, eq=False)
class Setting:
    budget: Budget
    starts: list[Ints]
    """Constructions, best first."""
    table: PairTable | None
    proves: bool
    """Whether bounds are wanted that take time."""


def take_optimum(incumbent: Incumbent, rows: list[Ints], proof: str) -> list[Improver]:
    incumbent.offer(rows)
    incumbent.prove(incumbent.task.cost(incumbent.task.sequences(rows)), proof)
    return []
