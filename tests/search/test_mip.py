import highspy
import numpy as np
import pytest
from support import (
    brute_force,
    ignore_every_limit,
    random_pair_problem,
    random_problem,
    random_weights,
    seeds,
    task_for,
)

from sngrtl.flow.synthesis import synthesize, write_model
from sngrtl.problem.loading import load_problem
from sngrtl.result.options import Options
from sngrtl.search.budget import Budget
from sngrtl.search.mip import run
from sngrtl.search.task import Incumbent
from sngrtl.support.errors import InputError, ToolError
from sngrtl.tools import mip_solver

OBJECTIVES = ["mae", "mse", "max"]


def solve_here(task, method):
    """From a cold start, and without the child process: the solver's sequences and its own bound."""
    formulation = run.formulate(task, np.array([np.arange(task.n)] * len(task.free)), method)
    rows, bounds = [], [0.0]
    listener = mip_solver.Listener(lambda value: rows.append(formulation.rows(value)), bounds.append)
    assert mip_solver.solve(formulation.model, "HiGHS", mip_solver.Limits(), listener, warm=False)
    return rows[-1], bounds[-1]


@pytest.mark.parametrize("seed", seeds(6, 24))
def test_the_papers_mip_agrees_with_brute_force(seed):
    problem = random_problem(seed, inputs=1 + seed % 2)
    task = task_for(problem, 3 if len(problem.inputs) + len(problem.constants) > 1 else 5, OBJECTIVES[seed % 3])
    rows, bound = solve_here(task, "mip")
    best = brute_force(task)
    assert task.cost(task.sequences(rows)) == pytest.approx(best, abs=1e-5)
    assert best - 1e-3 <= bound <= best


@pytest.mark.parametrize("seed", seeds(6, 21))
def test_the_strong_mip_and_its_lp_agree_with_brute_force(seed):
    problem = random_pair_problem(seed // 7 * 8 + seed % 7)
    task = task_for(problem, 6, OBJECTIVES[seed % 3], random_weights(seed, 6) if seed % 2 else None)
    rows, bound = solve_here(task, "strong-mip")
    best = brute_force(task)
    assert task.cost(task.sequences(rows)) == pytest.approx(best, abs=1e-5)
    assert best - 1e-2 <= bound <= best
    formulation = run.formulate(task, np.array(rows), "strong-mip")
    if task.objective != "max":
        assert 0.8 * best <= formulation.certify(mip_solver.relaxation_duals(formulation.model, None)) <= best
        assert formulation.certify(lambda constraint: np.sin(constraint.index)) <= best


@pytest.mark.parametrize("seed", range(15))
def test_the_warm_start_is_feasible_and_costs_what_the_model_says(seed):
    method = "strong-mip" if seed >= 12 else "mip"
    task = task_for(random_pair_problem(seed) if seed >= 12 else random_problem(seed), 4, OBJECTIVES[seed % 3])
    incumbent = Incumbent(task)
    incumbent.offer([np.random.default_rng([seed, group]).permutation(4) for group in range(len(task.free))])
    model = run.formulate(task, incumbent.rows, method).model
    assert model.valid(1e-9)
    assert model.objective.value() == pytest.approx(incumbent.cost)


def test_the_papers_mip_proves_the_multiplier_at_16():
    result = synthesize("mul", 16, method="mip", fresh=True)
    assert (round(result.error.mae, 6), result.optimal, result.proof) == (0.015247, True, "MIP")


def test_a_time_out_keeps_the_warm_start_and_claims_no_proof():
    result = synthesize("mul", 64, method="mip", fresh=True, time_limit=1)
    assert (result.status, result.optimal) == ("time limit", False)
    assert result.bound < result.error.mae < 0.0075


def test_stopping_on_a_gap_is_not_called_optimal():
    result = synthesize("mul", 24, method="mip", fresh=True, gap=0.4)
    assert (result.status, result.optimal) == ("gap reached", False)
    assert result.bound >= 0.6 * result.error.mae


def test_a_solver_that_ignores_its_time_limit_is_stopped_and_its_bound_kept(monkeypatch):
    monkeypatch.setattr(run, "_solve", ignore_every_limit)
    incumbent = Incumbent(task_for(load_problem("mul"), 16))
    incumbent.offer([np.arange(16)] * 2)
    run.run_mip(incumbent, Budget(time_limit=3), "mip", "HiGHS")
    assert incumbent.bound == 60.0


def test_another_solver_can_be_named():
    result = synthesize("mul", 8, method="mip", solver="cbc", fresh=True)
    assert result.optimal
    assert result.error.mae == synthesize("mul", 8, fresh=True).error.mae


def test_a_missing_or_misspelt_solver_is_named():
    with pytest.raises(ToolError, match="CPLEX_CMD is not installed"):
        synthesize("mul", 8, method="mip", solver="CPLEX_CMD")
    with pytest.raises(InputError, match="did you mean 'HiGHS'"):
        synthesize("mul", 8, method="mip", solver="hihgs")


@pytest.mark.parametrize("name", ["model.lp", "model.mps"])
@pytest.mark.parametrize("method", ["mip", "strong-mip"])
def test_a_written_model_has_the_same_optimum(tmp_path, name, method):
    write_model(load_problem("mul"), 8, Options(method=method), None, tmp_path / name)
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / name))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(15.5)


def test_models_that_do_not_apply_or_fit_are_refused():
    with pytest.raises(InputError, match="no flip-flops"):
        synthesize("div", 8, method="strong-mip")
    with pytest.raises(InputError, match="the limit is 20,000,000"):
        synthesize("mul", 512, method="mip")
