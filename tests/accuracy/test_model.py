import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from support import PAPER_MUL, PAPER_SQUARE, RAMP16, plain_output, random_result, seeds

from sngrtl import InputError, InputWarning, Problem, evaluate, load_problem
from sngrtl.accuracy.cases import constant_counts, random_counts

pytestmark = pytest.mark.filterwarnings("ignore:.*better than a constant")


@pytest.mark.parametrize("seed", seeds(16, 40))
def test_the_model_agrees_with_a_plain_simulation(seed):
    result = random_result(seed, n=5)
    rows = list(itertools.product(range(6), repeat=len(result.problem.inputs)))
    counts = [dict(zip(result.problem.inputs, row, strict=True)) | constant_counts(result.problem, 5) for row in rows]
    found = result.compute(**dict(zip(result.problem.inputs, np.array(rows).T, strict=True)))
    assert found.tolist() == [plain_output(result.problem, result.sequences, each) for each in counts]


def test_a_long_stream_agrees_with_a_plain_simulation():
    result = evaluate(load_problem("mul", encoding="bipolar"), 600, {"x": "halton", "y": "lfsr"})
    x, y = np.indices((601, 601))
    grid = result.compute(x=x, y=y)
    for a, b in [(0, 0), (600, 600), (17, 599), (300, 301)]:
        assert (
            grid[a, b] == result.compute(x=a, y=b) == plain_output(result.problem, result.sequences, {"x": a, "y": b})
        )


@pytest.mark.parametrize(
    ("name", "encoding", "n", "sequences", "mae"),
    [
        ("mul", None, 16, {"x": RAMP16, "y": PAPER_MUL}, "0.015247"),
        ("mul", "bipolar", 16, {"x": RAMP16, "y": PAPER_MUL}, "0.061"),
        ("mul", None, 16, {"x": "ramp", "y": "vdc"}, "0.0185"),
        ("square", None, 16, {"x": PAPER_SQUARE}, "0.015"),
        ("mul", None, 128, {"x": "ramp", "y": "vdc:start=0"}, "0.006730"),
        ("mul", None, 256, {"x": "sobol:1", "y": "sobol:2"}, "0.001887"),
        ("div", None, 32, {"x": "vdc:start=0", "y": "vdc:start=0"}, "0.025282"),
        ("fma", None, 16, {"x": "sobol:1", "y": "sobol:2", "w": "sobol:3"}, "0.07561"),
    ],
)
def test_published_sequences_score_as_the_reference_figures_say(name, encoding, n, sequences, mae):
    found = evaluate(load_problem(name, encoding=encoding), n, sequences).error.mae
    assert f"{found:.{len(mae) - 2}f}" == mae


def test_every_figure_follows_its_definition():
    x, y, n = [0, 0, 3, 1, 4], [2, 4, 0, 1, 3], 5
    error = evaluate("mul", n, {"x": x, "y": y}).error
    errors, correlations = {}, []
    for a, b in itertools.product(range(n + 1), repeat=2):
        px, py = Fraction(sum(v < a for v in x), n), Fraction(sum(v < b for v in y), n)
        both = Fraction(sum(u < a and v < b for u, v in zip(x, y, strict=True)), n)
        errors[a, b], d = both - Fraction(a * b, n * n), both - px * py
        correlations.append(d and d / (min(px, py) - px * py if d > 0 else px * py - max(px + py - 1, 0)))
    signed, scc = np.array(list(errors.values()), float), np.array(correlations, float)
    expected = [
        abs(signed).mean(),
        (signed**2).mean(),
        abs(signed).max(),
        signed.mean(),
        scc.mean(),
        abs(scc).mean(),
    ]
    assert [error.mae, error.mse, error.max, error.bias, error.scc_mean, error.scc_mean_abs] == pytest.approx(expected)
    assert abs(errors[error.worst["x"], error.worst["y"]]) == pytest.approx(error.max)


def test_each_stream_has_its_own_encoding():
    problem = Problem(inputs=["x"], function="2*x - 1", circuit="z = x", encoding={"z": "bipolar"})
    assert evaluate(problem, 7, {"x": "ramp"}).error.max == 0


def test_a_domain_keeps_its_boundary_at_any_n():
    problem = Problem(inputs=["x", "y"], function="x + y", circuit="z = x | y", domain="x + y <= 1")
    assert all(
        evaluate(problem, n, {"x": "ramp", "y": "ramp"}).error.combinations == (n + 1) * (n + 2) // 2
        for n in range(2, 40)
    )


@pytest.mark.parametrize("function", [lambda x, y: np.sqrt(x * y), lambda x, y: math.sqrt(min(x * y, 1))])
def test_a_callable_may_take_arrays_or_numbers(function):
    def score(target):
        return evaluate(
            Problem(inputs=["x", "y"], function=target, circuit="z = x & y"), 8, {"x": "ramp", "y": "vdc"}
        ).error

    assert score(function) == score("sqrt(x*y)")


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"function": "1/x"}, r"function: undefined at x=0 \(1 of 9 "),
        ({"function": lambda x: math.log(x)}, "undefined at x=0"),
        ({"function": "x", "domain": "x > 2"}, "domain: it is empty"),
    ],
)
def test_an_undefined_function_or_an_empty_domain_is_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        evaluate(Problem(inputs=["x"], circuit="z = x", **keys), 8, {"x": "ramp"})


def test_targets_out_of_range_are_counted_in_a_warning():
    with pytest.warns(InputWarning, match="4 of 9 targets lie outside"):
        evaluate(Problem(inputs=["x"], function="2*x", circuit="z = x"), 8, {"x": "ramp"})


def test_the_sample_is_splitmix64_and_so_never_changes():
    assert random_counts(0, (3,), 1 << 62).tolist()[1:] == [
        0xE220A8397B1DCDAF % (1 << 62),
        0x6E789E6AA1B965F4 % (1 << 62),
    ]
