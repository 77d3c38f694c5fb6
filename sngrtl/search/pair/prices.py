"""Finds good prices for the strips, by coordinate ascent on a soft minimum at ever lower temperatures.

Only a few of a tall strip's states are ever likely, so each temperature works on a trellis of the best ones. Nothing
here needs to be trusted: any prices give a bound, which `Strips.bound` evaluates over all states.
"""

import dataclasses
import math

import numpy as np

from sngrtl.problem.formula import Floats
from sngrtl.search.budget import Budget
from sngrtl.search.pair.price_loop import sweep
from sngrtl.search.pair.strips import Strips, Trellis

# Tuned on the multiplier, and on weighted problems. Temperatures and slack are in counts, for a cell of mean weight.
TEMPERATURES = (0.7, 0.42, 0.25, 0.15, 0.09, 0.05, 0.03)
_SLACK = 30.0
_SWEEPS = 7
_PRICE_BITS = 12


def likely_states(height: int) -> int:
    """How many states of a column the search for prices keeps. More did not raise the multiplier's bounds."""
    return int(8 * 1.35**height)


def with_good_prices(strips: Strips, budget: Budget) -> Strips:
    """If the budget ends first, the prices are those that were reached."""
    unit, room = float(strips.table.weight.mean()), likely_states(int(np.diff(strips.rows).max()))
    for heat in TEMPERATURES:
        if not (trellis := strips.trellis(_SLACK * unit, room, budget, banded=True)):
            break
        temperature = heat * unit / (1 if strips.table.power else 3)
        strips = dataclasses.replace(strips, prices=strips.prices + _change(strips, trellis, temperature, budget))
    return strips


def _change(strips: Strips, trellis: Trellis, temperature: float, budget: Budget) -> Floats:
    likely, gains = np.exp(trellis.edges["regret"] / -temperature), np.ones_like(strips.prices)

    def ascend(sweeps: int) -> None:
        for _ in range(sweeps):
            if not budget.over:
                sweep(trellis.edges, trellis.first_state, trellis.first_edge, likely, gains)

    budget.map("Bounding", ascend, [_SWEEPS])
    # The last bits of exp() depend on the processor. Left in, they would decide which of several optima is found.
    step = 2.0 ** (math.frexp(temperature)[1] - _PRICE_BITS)
    change: Floats = np.rint(-temperature * np.log(gains) / step) * step
    return change
