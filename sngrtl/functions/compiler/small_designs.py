"""Asks the search for small functions for the circuit of one block."""

import numpy as np

from sngrtl.accuracy.cases import Cases
from sngrtl.accuracy.operands import tally
from sngrtl.functions.blueprint import Blueprint
from sngrtl.functions.compiler.smooth import ARGUMENTS, Request
from sngrtl.functions.shared.front import part_of
from sngrtl.functions.small.designer import block_designs
from sngrtl.generators.models import Ints
from sngrtl.logic.circuit_text import parse_circuit
from sngrtl.search.budget import Budget

_SHARE, _FULL_SEARCHES = 0.15, 3
"""The share of the effort for each of the first few different functions. Later ones get less."""
_UNIFORM_ROWS = 512


class SmallDesigns:
    def __init__(self, n: int, objective: str, budget: Budget, tables: bool, gates: int, area_limit: float) -> None:
        self._n, self._objective, self._budget = n, objective, budget
        self._generators = tables, gates, area_limit
        self._found: dict[object, list[Blueprint]] = {}

    def __call__(self, request: Request) -> list[Blueprint]:
        """A few circuits from the front. A function that has been met before gets the same ones."""
        uniform = np.random.default_rng(0).integers(self._n + 1, size=(len(request.samples), _UNIFORM_ROWS))
        key = np.round(request.function(*uniform / self._n), 9).tobytes(), tuple(request.ports.items())
        if key not in self._found:
            counts = np.hstack([np.rint(request.samples * self._n).astype(np.int64), uniform])
            self._found[key] = self._searched(request, tally(counts.T))
        return self._found[key]

    def _searched(self, request: Request, data: Ints) -> list[Blueprint]:
        n, names = self._n, list(ARGUMENTS[: len(request.samples)])
        target = n * request.function(*data.T[:-1] / n)
        data, target = data[np.isfinite(target)], target[np.isfinite(target)]
        operands = dict(zip(names, data.T.astype(np.int16), strict=False))
        cases = Cases(n, parse_circuit("z = 0", ()), operands, {}, target, data[:, -1] * 1.0, 1 / n, False, None)
        with part_of(self._budget, _SHARE * min(_FULL_SEARCHES / (len(self._found) + 1), 1)):
            return block_designs(cases, self._objective, request.ports, self._budget, *self._generators)
