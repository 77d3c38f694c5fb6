"""Searches for networks of reversible gates on the counter's bits: CNOT gates, and Toffoli gates with more controls."""

import dataclasses
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sngrtl.accuracy.cases import Cases
from sngrtl.generators.models import Gates, Generator, Ints, Ramp, ReversibleGate, word_width
from sngrtl.search.budget import Budget
from sngrtl.search.circuit.program import compile_program, stack, work_per_clock
from sngrtl.search.constructions import subsample
from sngrtl.search.pair.table import POWERS
from sngrtl.search.progressive import lengths
from sngrtl.search.task import TOLERANCE, Incumbent, Task
from sngrtl.search.toffoli.anneal_loop import (
    AND_TRANSISTORS,
    CONTROLS,
    FIELD,
    LOW,
    MASK_PLACE,
    NETWORK,
    SPARE,
    XOR_TRANSISTORS,
    anneal,
)
from sngrtl.support.errors import InputError
from sngrtl.support.simd import WORDS

PRICE = 1.5e-4
"""The share of the MAE that one transistor must save. So a gate has to gain 0.18%, or more with several controls."""
_WORK = 1.6e10
"""The work of a search at effort 1, in nanoseconds on a typical core."""
_ROUNDS, _CULLED = 24, 0.12
_HOT, _COLD = 0.006, 0.0012


class _Tuning(NamedTuple):
    moves: int
    """A factor on the number of moves."""
    round_moves: int
    """The moves that each design should get in a round."""
    heat: int
    """A factor on the temperatures."""
    reversed_share: float
    """The share of the first networks that start as the counter's bit reversal."""


_PAIR_TUNING = _Tuning(moves=1, round_moves=40_000, heat=1, reversed_share=0.85)
# Any other circuit's costs are coarser than a pair's, and a move that is over the limit costs it next to nothing.
_CIRCUIT_TUNING = _Tuning(moves=2, round_moves=10_000, heat=12, reversed_share=0.6)


def gate_transistors(generators: list[Generator]) -> int:
    """An estimate of the transistors in the networks' gates, without the counter."""
    gates = [gate for generator in generators if isinstance(generator, Gates) for gate in generator.network]
    return sum(XOR_TRANSISTORS + AND_TRANSISTORS * (len(gate.controls) - 1) for gate in gates)


class ToffoliSearch:
    """Population annealing: all designs cool together, and after each round the best replace the worst.

    A design is an array, as `sngrtl.search.toffoli.anneal_loop` lays it out. Its merit is its cost, raised by the
    price of its gates.
    """

    def __init__(self, task: Task, cases: Cases, gates: int, budget: Budget) -> None:
        self.task, self.gates, self.budget, self.width = task, gates, budget, word_width(task.n)
        # Where order is free, a network on every sequence is no better than the same gates on all but one.
        self.ramps = task.ramps
        self.networks = len(task.free) - self.ramps
        self.inner = dataclasses.replace(task, free=task.free[self.ramps :] + task.free[: self.ramps])
        self.paired = lengths.suits(task)
        self.program = compile_program(self.inner, subsample(cases, 1 if self.paired else len(cases), 0))
        self.lengths = lengths.lengths_of(task) if self.paired else lengths.NO_LENGTHS
        names = [group[0] for group in self.inner.free] + list(task.pinned)
        x, y = (names.index(name) for name in task.cases.operands) if self.paired else (-1, -1)
        self.roles = x, y
        self.price = PRICE * max(POWERS[task.objective], 1)
        per_clock = task.n / 50 * len(task.cases.shifts) ** 1.5 + self.networks
        self.work = 300 + task.n * (per_clock if self.paired else work_per_clock(self.program))
        self.best, self.merit = self._plain([True] * self.networks), math.inf
        self.ceiling = math.inf
        """The cost of a start. An improvement on it never has more error."""

    @property
    def chosen(self) -> list[Generator]:
        """The generators that make the incumbent's sequences, one for each free group."""
        return self._generators(self.best)

    @property
    def has_gates(self) -> bool:
        return bool(self.best[0])

    def _offer(self, incumbent: Incumbent, design: Ints) -> None:
        """The incumbent follows the best merit, so fewer gates may replace a slightly lower error."""
        generators = self._generators(design)
        rows = np.array([generator.values(self.task.n) for generator in generators])
        cost = self.task.cost(self.task.sequences(rows))
        merit = (cost + TOLERANCE) * (1 + self.price * gate_transistors(generators))
        ceiling = incumbent.cost if incumbent.settled else self.ceiling
        if merit < self.merit * (1 - TOLERANCE) and cost <= ceiling * (1 + TOLERANCE):
            self.best, self.merit, incumbent.rows, incumbent.cost = design, merit, rows, cost

    def begin(self, incumbent: Incumbent) -> None:
        """Offers the start, and ramps, which suit circuits that want their streams to overlap fully or not at all."""
        self._offer(incumbent, self.best)
        for masks in ([0] * self.networks, [0] * (self.networks - 1) + [self.task.n - 1]):
            self._offer(incumbent, self._design([Gates(mask=mask) for mask in masks]))

    def resume(self, generators: list[Generator]) -> None:
        """Go on from an earlier result, which has one generator for each free group, less its least useful gates."""
        if generators[: self.ramps] != [Ramp()] * self.ramps or not all(
            isinstance(g, Gates | Ramp) for g in generators
        ):
            raise InputError("the start was not made with --generator gates")
        networks = [each if isinstance(each, Gates) else Gates() for each in generators[self.ramps :]]
        count = sum(len(each.network) for each in networks)
        if count > 2 * self.gates:
            raise InputError(f"the start has more than {self.gates} gates, and most would have to go: leave it out")
        for _ in range(count - self.gates):
            # Ties go by the seed. Their estimates are equal, but Yosys may map one smaller.
            networks = min(_without_one(networks), key=lambda each: (self._cost(each), self.budget.seed()))
        self.best, self.ceiling = self._design(networks), self._cost(networks)

    def _cost(self, networks: list[Gates]) -> float:
        generators = [*[Ramp()] * self.ramps, *networks]
        return self.task.cost(self.task.sequences([each.values(self.task.n) for each in generators]))

    def improve(self, incumbent: Incumbent, effort: float) -> None:
        tuning = _PAIR_TUNING if self.paired else _CIRCUIT_TUNING
        moves = min(_WORK * effort / self.work, effort * 2e4 * self.width**2 * (self.gates + 1))
        moves *= tuning.moves
        rounds = int(np.clip(moves / 400, 2, _ROUNDS))
        size = int(np.clip(moves / (rounds * tuning.round_moves), 4, 1024)) // 2 * 2
        reverse = self.budget.random.random((size - 1, self.networks)) < tuning.reversed_share
        population = [self.best, *(self._plain(row.tolist()) for row in reverse)]
        heat = {"mae": 1, "mse": 2, "max": 10}[self.task.objective] * tuning.heat
        lowest = math.inf
        for temperature in [*np.geomspace(_HOT, _COLD, rounds - 1) * heat, 0.0]:
            runs = [(design, temperature, int(moves / rounds / size), self.budget.seed()) for design in population]
            done = self.budget.map("Searching", lambda run: self._anneal(*run), runs)
            *_, best, merit = min(done, key=lambda run: run[3])
            if merit < lowest:
                lowest = merit
                self._offer(incumbent, best)
            if self.budget.over:
                break
            population = [run[0] for run in sorted(done, key=lambda run: run[1])]
            culled = math.ceil(size * _CULLED)
            population[-culled:] = [*population[: culled - 1], self.best]

    def _anneal(self, design: Ints, temperature: float, moves: int, seed: int) -> tuple[Ints, float, Ints, float]:
        if self.budget.over:
            return design, math.inf, design, math.inf
        sequences = stack(self.inner, [np.arange(self.task.n)] * len(self.task.free))
        scorers = (self.lengths, self.roles, self.program, POWERS[self.task.objective], self.price)
        return anneal(
            design, self.networks, self.gates, sequences, *scorers, temperature, moves, seed, self.budget.stop
        )

    def _plain(self, reverse: list[bool]) -> Ints:
        """A design with no gates, in which each sequence is the counter or its bit reversal."""
        return self._design([Gates(order=tuple(range(self.width))[:: -1 if flipped else 1]) for flipped in reverse])

    def _design(self, networks: list[Gates]) -> Ints:
        """Packs networks into an array for the annealer. `_generators` is its inverse."""
        wirings, gates = [], []
        for row, each in enumerate(networks):
            order = sum(source << 4 * place for place, source in enumerate(each.wiring(self.width)))
            wirings.append(order | each.mask << MASK_PLACE)
            for gate in each.network:
                controls = sum(1 << CONTROLS + bit | 1 - level << LOW + bit for bit, level in gate.controls)
                gates.append(gate.target | controls | row << NETWORK)
        return np.array([len(gates), *wirings, *gates, *[0] * (self.gates - len(gates) + SPARE + WORDS)], np.int64)

    def _generators(self, design: Ints) -> list[Generator]:
        count, *words = design.tolist()
        generators: list[Generator] = [Ramp()] * self.ramps
        for row, wiring in enumerate(words[: self.networks]):
            network = tuple(_gate(gate) for gate in words[self.networks :][:count] if gate >> NETWORK == row)
            order, mask = [wiring >> 4 * place & 15 for place in range(self.width)], wiring >> MASK_PLACE
            plain = not network and not mask and order == sorted(order)
            generators.append(Ramp() if plain else Gates(network, tuple(order), mask))
        return generators


def _without_one(networks: list[Gates]) -> Iterator[list[Gates]]:
    for row, each in enumerate(networks):
        for place in range(len(each.network)):
            fewer = dataclasses.replace(each, network=each.network[:place] + each.network[place + 1 :])
            yield [*networks[:row], fewer, *networks[row + 1 :]]


def _gate(word: int) -> ReversibleGate:
    controls = tuple((bit, 1 - (word >> LOW + bit & 1)) for bit in range(LOW - CONTROLS) if word >> CONTROLS + bit & 1)
    return ReversibleGate(word & FIELD, controls)
