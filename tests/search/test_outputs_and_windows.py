"""The searches and their bounds on problems with several outputs, windows, ranges and stream ports."""

import numpy as np
import pytest
from random_systems import OPERANDS, random_system
from support import brute_force, quiet_problem, seeds, task_for

import sngrtl
from sngrtl.accuracy.model import count_errors
from sngrtl.flow.schemes import known_scheme
from sngrtl.generators.models import Ramp
from sngrtl.problem.problem import parsed
from sngrtl.result.result import arrays_of
from sngrtl.search import last_sequence, previous_bit, rivals
from sngrtl.search.circuit import simulation_loops
from sngrtl.search.circuit.program import compile_program, search_sample, stack
from sngrtl.search.floor import rounding_floor
from sngrtl.search.mip.run import formulate
from sngrtl.search.pair.table import POWERS, gate_terms
from sngrtl.search.stages import stage_cases
from sngrtl.tools import mip_solver

pytestmark = pytest.mark.filterwarnings("ignore::sngrtl.InputWarning")
OBJECTIVES = ["mae", "mse", "max"]


@pytest.mark.parametrize("seed", seeds(12, 30))
def test_incremental_simulation_follows_the_pooled_error(seed):
    task = task_for(random_system(seed), 12, OBJECTIVES[seed % 3], progressive=seed // 3 % 2)
    program, rng, power = compile_program(task, task.cases), np.random.default_rng(seed), POWERS[task.objective]
    trace, slack = simulation_loops.new_trace(program), -1 if power == 2 else 0
    old = stack(task, [rng.permutation(12) for _ in task.free])
    cost = simulation_loops.full_cost(program, trace, old, slack)
    for _ in range(5):
        new, changed = old.copy(), np.sort(rng.choice(np.arange(1, 12), 3, replace=False))
        new[rng.integers(len(task.free)), changed] = rng.integers(12, size=3)
        predicted = simulation_loops.replay(program, trace, old, new, changed, slack, False, False)
        assert simulation_loops.replay(program, trace, old, new, changed, slack, True, False) == predicted
        old, cost = new, cost + predicted
    assert cost == pytest.approx(simulation_loops.full_cost(program, simulation_loops.new_trace(program), old, slack))
    found = simulation_loops.objective(program, trace, old, power) / program.scale ** max(power, 1)
    assert found == pytest.approx(task.cost(task.sequences(old[: len(task.free)])), rel=5e-3)


@pytest.mark.parametrize("seed", seeds(10, 30))
def test_the_floor_and_the_papers_mip_agree_with_brute_force(seed):
    n = 4 if seed % 5 in (1, 4) else 3
    task = task_for(random_system(seed), n, OBJECTIVES[seed % 3], progressive=int(n == 4 and seed % 2))
    best = brute_force(task)
    assert rounding_floor(task.cases, task.objective) <= best + 1e-9
    formulation = formulate(task, np.array([np.arange(n)] * len(task.free)), "mip")
    assert formulation.model.valid(1e-9)
    rows, bounds = [], [0.0]
    listener = mip_solver.Listener(lambda value: rows.append(formulation.rows(value)), bounds.append)
    assert mip_solver.solve(formulation.model, "HiGHS", mip_solver.Limits(), listener, warm=False)
    assert task.cost(task.sequences(rows[-1])) == pytest.approx(best, abs=1e-5)
    assert best - 1e-3 <= bounds[-1] <= best + 1e-9


@pytest.mark.parametrize("seed", seeds(6, 18))
def test_the_path_through_runs_is_optimal_for_several_outputs(seed):
    task = task_for(random_system(seed, [("x", "x[2]")[seed % 2]], stateful=True), 5, OBJECTIVES[seed % 3])
    assert previous_bit.applies(task)
    assert task.cost({"x": previous_bit.solve(task)}) == pytest.approx(brute_force(task))


@pytest.mark.parametrize("seed", seeds(6, 18))
def test_the_last_free_sequence_is_solved_exactly_for_several_outputs(seed):
    task = task_for(random_system(seed, OPERANDS[seed % 2 * 3], stateful=False), 5, OBJECTIVES[seed % 3])
    assert last_sequence.applies(task)
    assert task.cost(task.sequences(last_sequence.solve(task))) == pytest.approx(brute_force(task))


@pytest.mark.parametrize("seed", seeds(8, 15))
def test_a_search_reaches_the_optimum_and_claims_no_more(seed):
    problem, objective = random_system(100 + seed), OBJECTIVES[seed % 3]
    task = task_for(problem, 4, objective)
    best = task.cases.value(brute_force(task), objective)
    result = sngrtl.synthesize(problem, 4, objective=objective, method="search" if seed > 4 else "auto", effort=0.005)
    assert result.bound <= best + 1e-9
    assert getattr(result.error, objective) == pytest.approx(best)
    assert result.optimal or seed > 4
    assert "x" not in problem.stream_ports or result.generators["x"] == "ramp"


@pytest.mark.parametrize(
    ("function", "circuit"),
    [("p = x*y; q = x + y - x*y", "p = x & y; q = x | y"), ("x[0]*x[1]", "z = x[0] & x[1] & (y | ~y)")],
)
def test_the_methods_for_one_gate_on_two_inputs_decline_others(function, circuit):
    problem = quiet_problem(inputs=["x", "y"], function=function, circuit=circuit)
    assert gate_terms(task_for(problem, 8)) is None
    with pytest.raises(sngrtl.InputError, match="strong-mip needs one output"):
        sngrtl.synthesize(problem, 8, method="strong-mip")
    with pytest.raises(sngrtl.InputError, match="folded needs"):
        sngrtl.synthesize(problem, 8, generator="folded")


@pytest.mark.parametrize("keys", [{}, {"generator": "folded"}, {"generator": "gates"}, {"progressive": 1}])
def test_an_outputs_name_and_the_ranges_change_nothing_but_the_units(keys):
    ranges = {"x": [0, 2], "y": [-4, 4], "out": [8, 24]}
    scaled = sngrtl.Problem(inputs=["x", "y"], function="out = 8 + x*(y + 4)", circuit="out = x & y", range=ranges)
    ours, plain = (sngrtl.synthesize(each, 16, fresh=True, effort=0.002, **keys) for each in (scaled, "mul"))
    assert ours.sequences == plain.sequences
    assert (ours.error.mae, ours.bound) == pytest.approx((16 * plain.error.mae, 16 * plain.bound))


def test_a_multiplier_on_a_stream_port_is_still_proved():
    result = sngrtl.synthesize(sngrtl.load_problem("mul", stream_ports=["y"]), 16)
    assert (result.generators["y"], result.optimal) == ("ramp", True)
    assert result.error.mae == pytest.approx(sngrtl.synthesize("mul", 16).error.mae)


@pytest.mark.parametrize("seed", range(5))
def test_gates_and_the_known_generators_are_found_for_them(seed, monkeypatch):
    monkeypatch.setattr(rivals, "_WORK", 2e6)
    problem, progressive = random_system(200 + seed), seed % 2
    task, family = task_for(problem, 8, progressive=progressive), list(rivals.FAMILIES)[seed]
    taught, tuned = (
        known_scheme(problem, 8, scheme, "mae", None, progressive) for scheme in (family, f"{family}:best")
    )
    gates = sngrtl.synthesize(problem, 8, generator="gates", progressive=progressive, effort=0.002)
    assert task.cost(arrays_of(tuned)) <= task.cost(arrays_of(taught))
    assert task.cost(arrays_of(gates)) <= task.cost(dict.fromkeys(problem.inputs, np.arange(8)))


def test_stages_read_ranges_and_an_output_may_feed_another():
    stages = [{"output": "p", "function": "x*y"}, {"output": "q", "function": "p*w"}]
    problem = sngrtl.Problem(
        inputs=["x", "y", "w"],
        function="p = x*y; q = p*w",
        circuit="p = x & y; q = p & w",
        outputs=["p", "q"],
        range={"x": [0, 2], "p": [0, 2], "w": [0, 3], "q": [0, 6]},
        stages=stages,
        latency=1,
    )
    known = {name: Ramp() for name in "xy"}
    second = stage_cases(task_for(problem, 8).cases, parsed(problem), parsed(problem).stages[1], known)
    x, y, w = second.operands.values()
    assert np.array_equal(second.target, np.minimum(x, y) * w / 8)
    result = sngrtl.synthesize(problem, 8, method="stages", effort=0.002)
    assert result.error.outputs["p"].mae == pytest.approx(2 * sngrtl.synthesize("mul", 8).error.mae)


def test_the_compiled_simulator_takes_32_operands_and_32_outputs():
    names = [f"o{i}" for i in range(32)]
    problem = sngrtl.Problem(
        inputs=["x", "y"],
        function="\n".join(f"o{i} = x[{i // 2}]*y[{i % 16}]" for i in range(32)),
        circuit="\n".join(f"o{i} = x[{i // 2}] & dff(y[{i % 16}])" for i in range(32)),
        outputs=names,
    )
    rng = np.random.default_rng(0)
    task = task_for(problem, 8, data=rng.integers(1, 9, (700, 33)))
    program, rows = compile_program(task, task.cases), [rng.permutation(8) for _ in "xy"]
    simulation_loops.full_cost(program, trace := simulation_loops.new_trace(program), stack(task, rows), 0)
    errors = np.concatenate(trace.errors, axis=1)[:, :700] / program.scale
    assert np.array_equal(errors, count_errors(task.cases, task.sequences(rows)))


def test_a_long_search_of_a_large_circuit_takes_a_sample_that_fits_in_memory():
    delays = "; ".join(f"q{k + 1} = dff(q{k} ^ x[{k % 32}])" for k in range(200))
    problem = quiet_problem(inputs=["x"], function="x[0]", circuit=f"q0 = x[0]; {delays}; z = q200")
    cases = task_for(problem, 1024).cases
    rows = len(search_sample(cases, 1 << 16))
    assert 1 << 28 < rows // 8 * 1024 * (32 + 200 + 1) <= 1 << 29
    assert len(search_sample(cases, 1000)) == 1000


def test_a_stage_may_read_elements():
    problem = sngrtl.Problem(
        inputs=["x", "y", "w"],
        function="x[0]*y[1]*w[0]",
        circuit="p = x[0] & y[1]; z = p & w[0]",
        stages=[{"output": "p", "function": "x[0]*y[1]"}, {"output": "z", "function": "p*w[0]"}],
    )
    result = sngrtl.synthesize(problem, 8, method="stages", effort=0.002)
    product = sngrtl.evaluate("mul", 8, {name: result.sequences[name] for name in "xy"})
    assert product.error.mae == pytest.approx(sngrtl.synthesize("mul", 8).error.mae)
