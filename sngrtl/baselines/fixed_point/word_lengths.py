"""Word-length optimisation: the cheapest precisions at which an error stays within a limit."""

import dataclasses
import functools
import heapq
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sngrtl.accuracy.cases import random_counts
from sngrtl.baselines.plan import error_of, meets
from sngrtl.problem.formula import Floats

MAX_BITS = 18

Lengths = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Reference:
    """The operands that a design is scored on, and what it should give. Both are in the user's units."""

    objective: str
    values: Floats
    """`[row, operand]`. Rows beyond the targets are not scored, but nothing may overflow on them."""
    target: Floats
    """`[row, output]`."""
    weight: Floats | None = None
    differences_only: bool = False
    """Whether an error that all outputs of a row share does not count, as with a classifier's scores."""

    def errors(self, outputs: Floats) -> Floats:
        errors = outputs[: len(self.target)] - self.target
        if self.differences_only:
            errors -= errors.mean(axis=1, keepdims=True)
        return errors

    def error(self, outputs: Floats) -> float:
        return error_of(self.errors(outputs), self.weight, self.objective)

    def thinned(self, most: int) -> "Reference":
        """A seeded sample of at most so many scored rows, each as likely as its weight, and of some of the others."""
        scored, others = len(self.target), len(self.values) - len(self.target)
        rows, weight = np.arange(scored), self.weight
        if scored > most:
            ends = (np.ones(scored) if weight is None else weight).cumsum()
            rows, weight = np.searchsorted(ends, random_counts(3, (most,), int(ends[-1])), side="right"), None
        probes = random_counts(4, (most // 4,), others) if others > most // 4 else np.arange(others)
        values = self.values[np.concatenate([rows, scored + probes])]
        return dataclasses.replace(self, values=values, target=self.target[rows], weight=weight)


class Knob(NamedTuple):
    """A precision that the search sets. At a uniform precision of b bits, it is b times `per_bit` plus `lead`."""

    lead: int = 0
    least: int = 1
    most: int = 2 * MAX_BITS
    per_bit: int = 1

    def at(self, bits: int) -> int:
        return min(max(bits * self.per_bit + self.lead, self.least), self.most)


def minimise(knobs: Sequence[Knob], trial: Callable[[Lengths], tuple[float, float]], limit: float) -> Lengths | None:
    """The cheapest lengths that were found within `limit`, or None. `trial` gives the cost and the error of some.

    This is greedy descent from a uniform precision. Each move takes one bit where that adds the least error for what
    it saves. A move is tried again only when its last ratio is the best one.
    """
    trial = functools.cache(trial)

    def uniform(bits: int) -> Lengths:
        return tuple(knob.at(bits) for knob in knobs)

    enough = next((bits for bits in range(1, MAX_BITS) if meets(trial(uniform(bits))[1], limit)), None)
    if enough is None:
        return None
    best = uniform(enough)
    now = uniform(enough + 2) if meets(trial(uniform(enough + 2))[1], limit) else best
    moves = [(0.0, place) for place in range(len(knobs))]
    while moves:
        last, place = heapq.heappop(moves)
        if now[place] <= knobs[place].least:
            continue
        shorter = (*now[:place], now[place] - 1, *now[place + 1 :])
        (cost, error), (new_cost, new_error) = trial(now), trial(shorter)
        if not meets(new_error, limit):
            continue
        ratio = max(new_error**2 - error**2, 0.0) / max(cost - new_cost, 1e-3)
        if ratio <= last or not moves or ratio <= moves[0][0]:
            now = shorter
            best = min(best, now, key=trial)
        heapq.heappush(moves, (ratio, place))
    return best
