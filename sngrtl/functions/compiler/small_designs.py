"""Asks the search for small functions for the circuit of one block."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sngrtl.accuracy.cases import Cases
from sngrtl.accuracy.operands import tally
from sngrtl.functions.blueprint import Blueprint
from sngrtl.functions.shared.front import part_of
from sngrtl.functions.shared.networks import Generators
from sngrtl.functions.small.designer import block_designs
from sngrtl.generators.models import Generator
from sngrtl.logic.circuit_text import parse_circuit
from sngrtl.problem.formula import Floats
from sngrtl.search.budget import Budget

ARGUMENTS = ("u", "v", "w")
"""The inputs of the circuits that are found."""
_SHARE, _FULL_SEARCHES = 0.15, 3
"""The share of the effort for each of the first few different functions. Later ones get less."""
_UNIFORM_ROWS = 512


class SmallDesigns:
    def __init__(self, n: int, objective: str, budget: Budget, generators: Generators) -> None:
        self._n, self._objective, self._budget, self._generators = n, objective, budget, generators
        self._found: dict[object, list[Blueprint]] = {}

    def of(self, function: Callable[..., Any], samples: Floats, ports: dict[str, Generator]) -> list[Blueprint]:
        """A few circuits from the front. A function that has been met before gets the same ones.

        Its arguments and its result are shares of ones, and `samples[argument, row]` are the arguments in practice.
        `ports` are those of `ARGUMENTS` that arrive as bitstreams, with their sequences.
        """
        n = self._n
        uniform = np.random.default_rng(0).integers(n + 1, size=(len(samples), _UNIFORM_ROWS))
        key = np.round(function(*uniform / n), 9).tobytes(), tuple(ports.items())
        if key not in self._found:
            data = tally(np.hstack([np.rint(samples * n).astype(np.int64), uniform]).T)
            target = n * function(*data.T[:-1] / n)
            data, target = data[np.isfinite(target)], target[np.isfinite(target)]
            operands = dict(zip(ARGUMENTS, data.T[:-1].astype(np.int16), strict=False))
            cases = Cases(n, parse_circuit("z = 0", ()), operands, {}, target, data[:, -1] * 1.0, 1 / n, False, None)
            with part_of(self._budget, _SHARE * min(_FULL_SEARCHES / (len(self._found) + 1), 1)):
                self._found[key] = block_designs(cases, self._objective, ports, self._budget, self._generators)
        return self._found[key]
