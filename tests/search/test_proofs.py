"""Every bound, and every claim of optimality, against brute force."""

import dataclasses

import pytest
from support import brute_force, quiet_problem, random_pair_problem, random_problem, random_weights, seeds, task_for

from sngrtl.flow.synthesis import synthesize
from sngrtl.problem.loading import load_problem
from sngrtl.search import last_sequence, previous_bit
from sngrtl.search.floor import rounding_floor

pytestmark = pytest.mark.filterwarnings("ignore::sngrtl.support.errors.InputWarning")
OBJECTIVES = ["mae", "mse", "max"]


@pytest.mark.parametrize("seed", seeds(12, 30))
def test_the_floor_is_never_above_the_optimum(seed):
    problem = random_problem(seed, inputs=1 + seed % 2)
    task = task_for(problem, 3 if len(problem.inputs) + len(problem.constants) > 1 else 5, OBJECTIVES[seed % 3])
    assert rounding_floor(task.cases, task.objective) <= brute_force(task) + 1e-9


@pytest.mark.parametrize("seed", seeds(16, 48))
def test_the_path_through_runs_is_optimal_for_every_gate_on_a_bit_and_its_delay(seed):
    truth_table, objective = seed % 16, OBJECTIVES[seed % 3]
    a, b, c, d = f"{truth_table:04b}"
    circuit = f"q = dff(x, init={truth_table % 3 % 2})\nz = mux(x, mux(q, {a}, {b}), mux(q, {c}, {d}))"
    function = ["x**2", "2*x*(1 - x)", "sqrt(x)"][truth_table // 3 % 3]
    task = task_for(quiet_problem(inputs=["x"], function=function, circuit=circuit), 5 + truth_table % 2, objective)
    assert previous_bit.applies(task)
    assert task.cost({"x": previous_bit.solve(task)}) == pytest.approx(brute_force(task))


@pytest.mark.parametrize("seed", seeds(6, 18))
def test_auto_never_claims_more_than_brute_force_finds(seed):
    problem = random_problem(100 + seed, inputs=1 + seed % 2)
    if seed % 6 == 5:
        problem = dataclasses.replace(random_pair_problem(seed), pinned={"xy"[seed % 4 // 2]: [2, 0, 3, 1]})
    n, objective = 4 if len(problem.inputs) + len(problem.constants) < 3 else 3, OBJECTIVES[seed % 3]
    task = task_for(problem, n, objective)
    best = task.cases.value(brute_force(task), objective)
    result = synthesize(problem, n, objective=objective, effort=0.02)
    assert result.bound <= best + 1e-9
    assert getattr(result.error, objective) == pytest.approx(best)
    assert result.optimal


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("seed", seeds(2, 8))
def test_stateless_two_input_problems_are_proved_at_16_by_default(seed, objective):
    assert synthesize(random_pair_problem(seed), 16, objective=objective).optimal


@pytest.mark.parametrize("seed", seeds(8, 24))
def test_the_last_free_sequence_is_solved_exactly(seed):
    problem = dataclasses.replace(random_problem(seed, inputs=2 + seed % 2, stateful=False), shared=[])
    others = [*problem.inputs[:-1], *problem.constants]
    problem = dataclasses.replace(problem, pinned=dict(zip(others, ["halton", "lfsr:zero=0", "vdc"], strict=False)))
    task = task_for(problem, 5, OBJECTIVES[seed % 3], random_weights(seed, 5) if seed % 4 == 0 else None)
    assert last_sequence.applies(task)
    assert task.cost(task.sequences(last_sequence.solve(task))) == pytest.approx(brute_force(task))


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_a_pair_is_proved_at_16_even_beside_a_pinned_sequence_that_is_no_permutation(objective):
    problem = dataclasses.replace(load_problem("mul", encoding="bipolar"), pinned={"x": "halton"})
    assert synthesize(problem, 16, objective=objective).optimal


@pytest.mark.parametrize("n", [2, 3, 5, 16, 17, 100, 255, 1000])
@pytest.mark.parametrize("name", ["square", "add"])
def test_the_squarer_and_the_adder_reach_the_floor(name, n):
    result = synthesize(name, n, fresh=True)
    assert (result.optimal, result.proof) == (True, "rounding floor")


@pytest.mark.parametrize(
    ("name", "n", "floor"),
    [("square", 16, 0.014706), ("square", 128, 0.001877), ("add", 16, 0.015571), ("mul", 64, 0.003728)],
)
def test_floors_match_the_reference_figures(name, n, floor):
    cases = task_for(load_problem(name), n).cases
    assert cases.value(rounding_floor(cases, "mae"), "mae") == pytest.approx(floor, abs=5e-7)


@pytest.mark.parametrize("name", ["satadd", "min", "max"])
@pytest.mark.parametrize("n", [7, 64])
def test_correlated_operations_are_exact(name, n):
    result = synthesize(name, n, fresh=True)
    assert (result.error.max, result.optimal) == (0, True)
