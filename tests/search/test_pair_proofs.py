"""The strips and the shortest path through subsets, against brute force and a plain dynamic program."""

import dataclasses
import functools

import numpy as np
import pytest
from support import brute_force, quiet_problem, random_pair_problem, random_weights, seeds, task_for

from sngrtl.flow.synthesis import synthesize
from sngrtl.problem.loading import load_problem
from sngrtl.search.budget import Budget
from sngrtl.search.pair import subsets
from sngrtl.search.pair.bounds import PairBounds, affordable_height
from sngrtl.search.pair.prices import with_good_prices
from sngrtl.search.pair.strips import Strips
from sngrtl.search.pair.subsets import shortest_path
from sngrtl.search.pair.table import pair_table
from sngrtl.search.task import Incumbent

pytestmark = pytest.mark.filterwarnings("ignore::sngrtl.support.errors.InputWarning")
OBJECTIVES = ["mae", "mse", "max"]
AMPLE = 1 << 20


def pair_case(seed, n):
    problem = random_pair_problem(seed // 7 * 8 + seed % 7)  # the eighth circuit ignores y
    return task_for(problem, n, OBJECTIVES[seed % 3], random_weights(seed, n) if seed % 4 == 0 else None)


@functools.cache
def hard_case(seed):
    """A table of sums whose targets an AND can come near, so that strips leave a gap, and its optimum.

    Every fourth is the multiplier, with all its symmetries. The rest have weights, or a function with no symmetry.
    """
    n, function = 11 + seed % 3, ["x*y", "x*y", "x*y*(1 + (1 - x)*(1 - y)*y)", "x*y - x*x*y*(1 - x)*(1 - y)"][seed % 4]
    problem = quiet_problem(inputs=["x", "y"], function=function, circuit="z = x & y")
    table = pair_table(task_for(problem, n, OBJECTIVES[seed // 4 % 2], random_weights(seed, n) if seed % 2 else None))
    return table, optimum(table)


def optimum(table):
    """The least sum, by dynamic programming over every set of cycles, with no pruning and no strips."""
    n, sets = table.n, np.arange(1 << table.n)
    sizes = np.bitwise_count(sets)
    overlaps = np.bitwise_count(sets[:, None] & (1 << np.arange(n + 1)) - 1)
    least = table.cell_costs(overlaps - table.target.T[sizes], table.weight.T[sizes]).sum(axis=1)
    for size in range(1, n + 1):
        layer, bits = sets[sizes == size, None], 1 << np.arange(n)
        least[sizes == size] += np.where(layer & bits, least[layer & ~bits], np.inf).min(axis=1)
    return least[-1]


def strips_for(seed):
    """Good prices or random ones, in windows around a random sequence."""
    table, rng = hard_case(seed)[0], np.random.default_rng(seed)
    strips = Strips.unpriced(table, rng.permutation(table.n), int(rng.integers(2, 6)))
    if seed // 2 % 2:
        return with_good_prices(strips, Budget())
    strips.prices[1:-1] = rng.normal(0, 0.2, strips.prices[1:-1].shape)
    return strips


@pytest.mark.parametrize("seed", seeds(21, 84))
def test_pair_proofs_reach_the_optimum_from_a_poor_start(seed):
    task = pair_case(seed, 2 + seed % 5)
    table, best, incumbent = pair_table(task), brute_force(task), Incumbent(task)
    assert table.floor() * table.factor <= best + 1e-9
    if table.power:
        assert optimum(table) * table.factor == pytest.approx(best), "the tests' own dynamic program is wrong"
    incumbent.offer([np.arange(task.n)] * 2)
    PairBounds(table, Budget()).improve(incumbent, 0.01)
    assert incumbent.cost == pytest.approx(best, abs=1e-9)
    assert incumbent.bound <= best + 1e-9
    assert incumbent.optimal


@pytest.mark.parametrize("seed", seeds(6, 60))
def test_strip_bounds_are_never_above_the_optimum(seed):
    task = pair_case(seed, 6)
    table, near = pair_table(task), np.random.default_rng(seed).permutation(6)
    best = brute_force(task) / table.factor
    for height in (2, 3, 6):
        strips = Strips.unpriced(table, near, height, 0.0 if table.power else best + 1e-9)
        bound = with_good_prices(strips, Budget()).bound(Budget())
        assert bound <= (best if table.power else 0)
    assert bound == pytest.approx(best if table.power else 0, abs=1e-6), "one strip is the whole problem"


@pytest.mark.parametrize("seed", seeds(16, 200))
def test_with_any_prices_the_path_finds_the_optimum_without_the_beam(seed, monkeypatch):
    monkeypatch.setattr(subsets, "_BEAM", 1)
    (table, best), strips = hard_case(seed), strips_for(seed)
    bound = strips.bound(Budget())
    assert bound <= best
    found = shortest_path(strips, bound, best + 1e-6, AMPLE, Budget())
    assert table.cost_of(table.overlaps(found.sequence)) == pytest.approx(best, abs=1e-6)
    assert found.exact and best - 1e-6 < found.bound <= best
    below = shortest_path(strips, bound, best - 1e-6, AMPLE, Budget())
    assert below.sequence is None and below.bound == pytest.approx(best - 1e-6, abs=1e-10)


@pytest.mark.parametrize("seed", seeds(16, 200))
def test_lack_of_room_lowers_the_bound_and_keeps_it_true(seed, monkeypatch):
    (table, best), strips = hard_case(seed), strips_for(seed)
    bound = strips.bound(Budget())
    for sets, states in ((8, 512), (40, 512), (200, 512), (AMPLE, 1), (AMPLE, 3), (100, 6)):
        monkeypatch.setattr(subsets, "_FEWEST_STATES", states)
        monkeypatch.setattr(subsets, "_MOST_STATES", states)
        outcome = shortest_path(strips, bound, best + 50, sets, Budget())
        assert bound - 1e-6 <= outcome.bound <= best, (sets, states)
        assert not outcome.exact or outcome.bound == pytest.approx(best), (sets, states)
        assert outcome.sequence is None or sorted(outcome.sequence) == list(range(table.n))


class EndingBudget(Budget):
    """Ends when it has been asked a given number of times, as a time limit or Ctrl-C can at any moment."""

    def __init__(self, questions):
        super().__init__(cores=1)
        self.questions = questions

    @property
    def over(self):
        self.questions -= 1
        self.interrupted = self.questions < 0
        return super().over


@pytest.mark.parametrize(("objective", "best"), [("mae", 90.27777777777777), ("max", 14 / 18)])
def test_a_proof_that_is_stopped_at_any_moment_leaves_a_true_bound(objective, best):
    task = task_for(load_problem("mul"), 18, objective)
    for questions in (*range(0, 400, 23), 1 << 30):
        incumbent = Incumbent(task)
        incumbent.offer([np.arange(18), np.arange(18) * 7 % 18])
        PairBounds(pair_table(task), EndingBudget(questions)).improve(incumbent, 0.001)
        assert incumbent.bound <= best + 1e-9, questions
    assert incumbent.optimal and incumbent.cost == pytest.approx(best)


def test_a_proof_that_runs_out_of_room_is_the_same_on_any_number_of_cores():
    table = pair_table(task_for(load_problem("mul"), 30))
    outcomes = []
    for budget in (Budget(cores=1), Budget(cores=3)):
        strips = with_good_prices(Strips.unpriced(table, np.arange(30) * 11 % 30, 5), budget)
        outcome = shortest_path(strips, strips.bound(budget), 300.0, 5000, budget)
        outcomes.append(dataclasses.asdict(outcome) | {"sequence": outcome.sequence.tolist()})
    assert outcomes[0] == outcomes[1]
    assert not outcomes[0]["exact"]


def test_no_effort_affords_strips_that_outgrow_the_memory():
    assert [affordable_height(n, np.inf) for n in (64, 72, 128, 1024, 4096)] == [16, 18, 16, 9, 0]


@pytest.mark.parametrize(("n", "total"), [(16, 70.5), (32, 306.125), (40, 484.2)])
def test_the_multiplier_is_proved(n, total):
    result = synthesize("mul", n, fresh=True)
    assert result.optimal
    assert result.error.mae == result.bound == pytest.approx(total / n / (n + 1) ** 2, rel=1e-12)
