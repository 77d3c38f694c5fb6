"""Copies, words, the counter's bits, latency and progressive lengths, from the model to the proofs."""

import dataclasses
import warnings

import numpy as np
import pytest
from support import brute_force, plain_output, quiet_problem, random_rich_problem, seeds, task_for

import sngrtl
from sngrtl.accuracy.model import output_counts, plain_counts, word_bits
from sngrtl.accuracy.sliced import sliced_counts
from sngrtl.problem.problem import parsed
from sngrtl.result.result import arrays_of
from sngrtl.search.circuit.anneal_loop import anneal
from sngrtl.search.circuit.program import compile_program, stack
from sngrtl.search.circuit.simulation_loops import new_trace, objective
from sngrtl.search.floor import rounding_floor

pytestmark = pytest.mark.filterwarnings("ignore::sngrtl.InputWarning")


@pytest.mark.parametrize("seed", seeds(16, 40))
def test_every_model_agrees_with_one_bit_at_a_time(seed):
    problem, rng, n = random_rich_problem(seed, most=5), np.random.default_rng(seed), (4, 6, 8, 12)[seed % 4]
    cases, shift = task_for(problem, n).cases, seed // 4 % 2
    sequences = {name: rng.integers(0, n, n) for name in parsed(problem).streams}
    rows = [{name: column[row] for name, column in cases.operands.items()} for row in range(len(cases))]
    expected = [plain_output(problem, sequences, row | cases.constants, shift) for row in rows]
    given = (cases.circuit, n, sequences)
    assert output_counts(*given, cases.operands, cases.constants, shift).tolist() == expected
    assert (plain_counts(*given, cases.operands, cases.constants, n >> shift) << shift).tolist() == expected
    (sliced,) = sliced_counts(*given, cases.operands | cases.constants, word_bits(*given), n >> shift)
    assert (sliced << shift).tolist() == expected


def test_the_compiled_model_agrees_over_many_blocks():
    cases, rng = task_for(sngrtl.load_problem("div"), 600).cases, np.random.default_rng(0)
    given = (cases.circuit, 600, {name: rng.permutation(600) for name in "xy"}, cases.operands, {})
    assert np.array_equal(output_counts(*given), plain_counts(*given, 600))


@pytest.mark.parametrize("seed", seeds(12, 24))
def test_the_annealers_simulator_follows_the_model(seed):
    task = task_for(random_rich_problem(seed, most=5), 8, ("mae", "mse")[seed % 2], progressive=seed % 3)
    program, rng, power = compile_program(task, task.cases), np.random.default_rng(seed), 1 + seed % 2
    rows = [rng.permutation(8) for _ in task.free]
    fixed = (len(rows), -(seed % 2), 1e-9, 1e-9, 64, seed)
    changes = np.zeros(64)
    best = anneal(program, stack(task, rows), *fixed, changes, np.zeros(1, np.uint8))
    before, after = (objective(program, new_trace(program), each, power) for each in (stack(task, rows), best))
    assert after - before == pytest.approx(changes[changes < 0].sum(), abs=before * 1e-4)
    assert before / program.scale**power == pytest.approx(task.cost(task.sequences(rows)), rel=2e-3, abs=0.05)


@pytest.mark.parametrize("seed", seeds(6, 12))
def test_the_floor_and_the_optimum_agree_with_brute_force(seed):
    problem, progressive = random_rich_problem(seed, inputs=1, most=2), seed % 3 == 0
    objective = ("mae", "max", "mse")[seed // 2 % 3]
    task = task_for(problem, 4, objective, progressive=int(progressive))
    least = brute_force(task)
    assert rounding_floor(task.cases, objective) <= least + 1e-9
    method = "mip" if seed % 4 < 2 else "search"
    result = sngrtl.synthesize(
        problem, 4, objective=objective, method=method, progressive=int(progressive), effort=0.02
    )
    assert task.cost(arrays_of(result)) == pytest.approx(least)
    assert result.optimal or progressive or method == "search"


@pytest.mark.parametrize("seed", seeds(3, 6))
def test_gates_are_found_for_them_and_the_result_reads_back(seed, tmp_path):
    problem = random_rich_problem(seed)
    result = sngrtl.synthesize(problem, 8, generator="gates", progressive=seed % 3, effort=0.002)
    sngrtl.save_result(result, tmp_path / "r.json")
    assert sngrtl.load_result(tmp_path / "r.json") == result
    assert result.progressive == len(result.shortened) == seed % 3


def test_a_registered_output_with_its_latency_is_as_good_as_the_gate():
    late = sngrtl.Problem(inputs=["x", "y"], function="x*y", circuit="z = dff(dff(x & y))", latency=2)
    plain = sngrtl.synthesize("mul", 8)
    assert sngrtl.evaluate(late, 8, plain.sequences).error == plain.error


def test_a_copy_makes_a_squarer_the_multipliers_diagonal():
    problem = sngrtl.Problem(inputs=["x"], function="x**2", circuit="z = x & x2", copies={"x2": "x"})
    result, counts = sngrtl.evaluate(problem, 16, {"x": "ramp", "x2": "vdc"}), np.arange(17)
    product = sngrtl.evaluate("mul", 16, {"x": "ramp", "y": "vdc"})
    assert np.array_equal(result.compute(x=counts), product.compute(x=counts, y=counts))


def test_a_shift_counts_the_first_clocks_and_scales_them():
    problem = sngrtl.Problem(inputs=["x"], function="x", circuit="z = x")
    result = sngrtl.evaluate(problem, 8, {"x": "ramp"})
    result = dataclasses.replace(result, shortened=(result.error,) * 2)
    assert result.compute(x=3, shift=[0, 1, 2]).tolist() == [3, 6, 8]
    with pytest.raises(sngrtl.InputError, match="shift must hold whole counts from 0 to 2"):
        result.compute(x=3, shift=3)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"circuit": "z = x & d", "words": ["d"]}, "'d' is a number"),
        ({"circuit": "z = x & w[0]"}, "unknown word or array 'w'"),
        ({"circuit": "z = tick[x]"}, "not a word's bit"),
        ({"circuit": "z = x & tick[3]"}, r"at N=8 the top bit is tick\[2\]"),
        ({"circuit": "z = a", "copies": {"a": "b"}}, "copies: a: unknown input or constant 'b'"),
        ({"circuit": "z = x", "copies": {"x": "x"}}, "listed twice"),
        ({"circuit": "z = x", "latency": -1}, "latency: it must be a whole number"),
        ({"circuit": "z = a", "copies": {"a": "x"}, "encoding": {"a": "bipolar"}}, "has the same encoding"),
        ({"latency": 1}, "`latency` describes a circuit"),
    ],
)
def test_a_mistake_in_them_is_named(keys, message):
    with pytest.raises(sngrtl.InputError, match=message):
        sngrtl.synthesize(quiet_problem(inputs=["x"], function="x", **keys), 8)


def test_bits_below_an_entry_read_zero_with_a_warning():
    problem = sngrtl.Problem(inputs=["x"], function="x", circuit="z = x | d[-4]", words=["d"])
    with warnings.catch_warnings(action="always"), pytest.warns(sngrtl.InputWarning, match="reads 4 bits of 'd'"):
        assert sngrtl.evaluate(problem, 8, {"x": "ramp", "d": "vdc"}).error.max == 0
