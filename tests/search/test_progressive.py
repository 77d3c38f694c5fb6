"""The searches for one gate on two inputs, at several lengths."""

import numpy as np
import pytest
from support import random_pair_problem, random_weights, seeds, task_for

import sngrtl
from sngrtl.result.result import generators_of
from sngrtl.search.budget import Budget
from sngrtl.search.pair.table import POWERS
from sngrtl.search.progressive.anneal_loop import costs_of
from sngrtl.search.progressive.lengths import lengths_of, suits
from sngrtl.search.progressive.search import ProgressiveSearch
from sngrtl.search.successive_halving import Run
from sngrtl.search.toffoli.search import gate_transistors


def random_task(seed):
    n, objective = (16, 40)[seed % 2], ("mae", "mse", "max")[seed % 3]
    weights = random_weights(seed, n) if seed % 4 == 3 else None
    task = task_for(random_pair_problem(seed), n, objective, weights, progressive=1 + seed // 2 % 3)
    assert suits(task)
    rng = np.random.default_rng(seed)
    return task, np.array([rng.permutation(n), rng.permutation(n)])


@pytest.mark.parametrize("seed", seeds(8, 16))
def test_the_fixed_point_cost_follows_the_model(seed):
    task, rows = random_task(seed)
    lengths = lengths_of(task)
    unit = np.abs(lengths.terms[lengths.terms != 0]).min() ** max(POWERS[task.objective], 1)
    assert costs_of(lengths, rows[None].astype(np.int16))[0] / unit == pytest.approx(
        task.cost(task.sequences(rows)), rel=2e-3
    )


@pytest.mark.parametrize("seed", [0, 1, 3, 4, 6, 7, 9, 10, 12, 13])
def test_a_cold_run_only_ever_improves_and_ends_where_no_neighbours_swap_helps(seed):
    task, rows = random_task(seed)
    run = ProgressiveSearch(task, Budget())._anneal(Run(rows, 0, 1e-9, moves=60_000, seed=seed << 32 | 12345))
    assert run.cost < task.cost(task.sequences(rows))
    for side, value in np.ndindex(2, task.n - 1):
        swapped = run.rows.copy()
        swapped[side] += (run.rows[side] == value) * 1 - (run.rows[side] == value + 1)
        assert task.cost(task.sequences(swapped)) >= run.cost * (1 - 1e-3)


@pytest.mark.parametrize("generator", ["table", "gates"])
@pytest.mark.parametrize("encoding", ["unipolar", "bipolar"])
def test_a_progressive_multiplier_beats_sobol_at_every_length(generator, encoding):
    mul = sngrtl.load_problem("mul", encoding=encoding)
    ours = sngrtl.synthesize(mul, 32, progressive=2, generator=generator, effort=0.02)
    sobol = sngrtl.evaluate(mul, 32, {"x": "sobol:1", "y": "sobol:2"}, progressive=2)
    assert all(
        a.mae < b.mae for a, b in zip((ours.error, *ours.shortened), (sobol.error, *sobol.shortened), strict=True)
    )
    assert ours.bound < ours.error.mae and not ours.optimal


@pytest.mark.parametrize(("n", "k"), [(12, 3), (8, 3), (8, -1)])
def test_lengths_that_do_not_fit_are_refused(n, k):
    with pytest.raises(sngrtl.InputError, match="--progressive"):
        sngrtl.synthesize("mul", n, progressive=k)


@pytest.mark.parametrize("name", ["min", "satadd"])
def test_gates_that_gain_nothing_are_left_out(name):
    result = sngrtl.synthesize(name, 32, generator="gates", gates=16, effort=0.01)
    assert (result.error.mae, gate_transistors(list(generators_of(result).values()))) == (0, 0)


def test_a_start_with_too_many_gates_loses_its_least_useful():
    start = sngrtl.synthesize("mul", 64, generator="gates")
    fewer = sngrtl.synthesize("mul", 64, generator="gates", gates=7, start=start, effort=1e-6, method="search")
    assert len(generators_of(fewer)["y"].network) <= 7
    assert fewer.error.mae < 1.05 * start.error.mae
