"""The interface between `methods` and the solvers that it chooses among.

A strategy is a module with a function `attempt(incumbent, context)`. That returns None if the strategy does not suit
the task, and otherwise its improvers. An exact strategy returns an empty list, since it settles the incumbent at once.
"""

from dataclasses import dataclass
from typing import Protocol

from sngrtl.generators.models import Ints
from sngrtl.search.budget import Budget
from sngrtl.search.pair.table import PairTable
from sngrtl.search.task import Incumbent

SEARCH_ROWS = 1 << 16
"""The most operand combinations that an annealer simulates. Beyond this it takes a sample."""


class Improver(Protocol):
    """A search or a bound that can be run again with more effort. It hands what it finds to the incumbent."""

    def improve(self, incumbent: Incumbent, effort: float) -> None: ...


@dataclass(frozen=True, eq=False)
class Context:
    """What a strategy may use, apart from the task itself."""

    budget: Budget
    starts: list[Ints]
    """The constructed sequences from which a search may start, best first."""
    table: PairTable | None
    """The table of costs, if the circuit is one gate on two inputs."""
    proves: bool
    """Whether bounds are wanted that take time."""


def take_optimum(incumbent: Incumbent, rows: list[Ints], proof: str) -> list[Improver]:
    """Settles the incumbent with sequences that are known to be optimal, which leaves nothing to improve."""
    incumbent.offer(rows)
    incumbent.prove(incumbent.task.cost(incumbent.task.sequences(rows)), proof)
    return []
