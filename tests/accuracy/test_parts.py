"""`top`, `rest` and quantiles, from the circuit's text to the proof of the Verilog."""

import itertools
import json
import random
import warnings
from fractions import Fraction

import numpy as np
import pytest
from faults import emitted, failures
from random_systems import random_split_result, random_split_system
from support import brute_force, quiet_problem, seeds, task_for, verilator_lint

import sngrtl
from sngrtl.accuracy.model import output_counts, plain_counts, word_bits
from sngrtl.accuracy.sliced import sliced_counts
from sngrtl.design import CONVERTERS, RESETS
from sngrtl.logic.digits import REST, TOP, Part
from sngrtl.problem.layout import window_of
from sngrtl.result.result import arrays_of
from sngrtl.result.storage import dumps, from_json, to_json
from sngrtl.support.errors import InputError
from sngrtl.verification.verifier import verify_emitted

MAGNITUDE = "z = ~(top(x) ^ rest(x))"


@pytest.mark.parametrize("n", [2, 7, 12, 16])
def test_the_top_digits_and_the_rest_add_up_to_the_count(n):
    for count, digits in itertools.product(range(n + 1), range(1, 7)):
        tops = [int(Part(TOP, k).count(count, n)) for k in range(1, digits + 1)]
        rest = int(Part(REST, digits).count(count, n))
        assert set(tops) <= {0, n}
        assert 0 <= rest < n or rest == count == n
        assert sum(Fraction(top, 2**k) for k, top in enumerate(tops, 1)) + Fraction(rest, 2**digits) == count


@pytest.mark.parametrize("n", [16, 10])
def test_a_magnitude_is_exact_on_any_permutation(n):
    problem = sngrtl.Problem(inputs=["x"], function="abs(x)", encoding={"x": "bipolar"}, circuit=MAGNITUDE)
    assert sngrtl.evaluate(problem, n, {"x": "additive"}).error.max == 0


@pytest.mark.parametrize(("function", "circuit"), [("sqrt(x + 1)", "z = x"), ("exp(-max(x, 0))", "z = ~x")])
def test_quantiles_reach_the_rounding_floor_of_a_monotone_function(function, circuit):
    ranges = {"x": (-1, 3), "z": (0, 2) if circuit == "z = x" else (np.exp(-3), 1)}
    problem = sngrtl.Problem(inputs=["x"], function=function, circuit=circuit, range=ranges)
    assert sngrtl.evaluate(problem, 32, {"x": f"quantiles:{function},order=vdc"}).optimal


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("quantiles:log(x)", "undefined at x = 0"),
        ("quantiles:x(1-x)", "must only rise or only fall"),
        ("quantiles:1", "must only rise or only fall"),
        ("quantiles:y", "unknown name 'y'"),
        ("quantiles:x,order=quantiles:x", "write it as in"),
        ("quantiles:levels=0.2.1.3,order=ramp", "must not fall"),
        ("quantiles:levels=0.1,order=ramp", "2 entries, and N is 4"),
    ],
)
def test_bad_quantiles_are_refused(name, message):
    with pytest.raises(InputError, match=message):
        sngrtl.evaluate(sngrtl.Problem(inputs=["x"], function="x", circuit="z = x"), 4, {"x": name})


@pytest.mark.parametrize("seed", seeds(6, 40))
def test_every_model_agrees_and_the_result_is_stored_in_format_4(seed):
    n = [8, 6, 5][seed % 3]
    result = random_split_result(seed, n)
    cases, sequences = task_for(result.problem, n).cases, arrays_of(result)
    circuit, operands, constants = cases.circuit, cases.operands, cases.constants
    plain = plain_counts(circuit, n, sequences, operands, constants, n)
    sliced = sliced_counts(circuit, n, sequences, operands | constants, word_bits(circuit, n, sequences), n)
    assert (plain == sliced.reshape(plain.shape)).all()
    assert (plain == output_counts(circuit, n, sequences, operands, constants)).all()
    document = json.loads(dumps(to_json(result)))
    assert (document["format"], from_json(document)) == (4, result)


@pytest.mark.parametrize("seed", seeds(1, 12))
@pytest.mark.parametrize("method", ["auto", "mip"])
def test_a_search_finds_the_optimum_and_claims_no_more(seed, method):
    problem = random_split_system(seed, ["x"], copies=False)
    task = task_for(problem, 4)
    with warnings.catch_warnings(action="ignore"):
        result = sngrtl.synthesize(problem, 4, method=method, effort=0.01)
    assert result.bound - 1e-9 <= task.cases.value(brute_force(task), "mae") == pytest.approx(result.error.mae)


def random_module(seed):
    rng, n = random.Random(seed), 6 if seed % 3 == 2 else 8
    result = random_split_result(seed, n, progressive=rng.choice([0, 0, 1]))
    rows, columns = window_of(result.problem)
    options = {
        "reset": RESETS[seed % 3],
        "lanes": rng.choice([1, 1, 2, n]),
        "converter": rng.choice(CONVERTERS),
        "table_style": rng.choice(["logic", "bram"]),
        "bits": rng.choice([None, 1, 2, 3, 5]) if n == 8 else None,
        "tile": rng.choice([None, (rows + 1, columns), (rows, columns + 1)]),
    }
    if seed % 4 == 1:
        options["part"] = "sng"
    else:
        options |= {"early": rng.random() < 0.5, "interface": rng.choice(["axis", "start-done"])}
    with warnings.catch_warnings(action="ignore"):
        return emitted(result, **options)


@pytest.mark.parametrize("seed", seeds(1, 30))
def test_a_random_mix_of_options_is_simulated_and_proved(tmp_path, icarus, seed):
    made = random_module((seed + 3) % 30)  # 0 gives a large module, which is left to CI
    outcome = verify_emitted(made, formal=None, samples=100)
    assert (failures(outcome), outcome.proof) == ({}, "proved")
    (tmp_path / "m.v").write_text(made.verilog)
    assert verilator_lint(tmp_path / "m.v") == ""


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"circuit": "z = top(x, 0)"}, "top\\(x, k\\) for k of 1 to 12"),
        ({"circuit": "z = rest(~x)"}, "write 'rest\\(~x\\)' as rest\\(x\\)"),
        ({"circuit": "p = ~x; z = top(p)"}, "needs a count"),
        ({"circuit": "z = top(r)", "words": ["r"]}, "needs a count"),
        ({"circuit": "z = top(x) & x[0]"}, "both whole and as x\\[0\\]"),
        ({"circuit": MAGNITUDE, "stream_ports": ["x"]}, "no count for"),
        ({"circuit": MAGNITUDE, "copies": {"x_top1": "x"}}, "hardware's name for top\\(x\\)"),
        ({"circuit": MAGNITUDE, "stages": [{"output": "z", "function": "x"}]}, "leave out `stages`"),
    ],
)
def test_a_part_that_has_no_meaning_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        quiet_problem(inputs=["x"], function="x", **keys)
