"""Loops, `interp`, and the formulas that ask for feedback."""

import json

import numpy as np
import pytest

import sngrtl
from sngrtl.problem.formula import Formula
from sngrtl.problem.from_formula import function_problem
from sngrtl.problem.problem import parsed
from sngrtl.result.storage import dumps, from_json, to_json
from sngrtl.support.errors import InputError

X, W = np.random.default_rng(0).random((2, 9))
P, Y = np.random.default_rng(1).random((7, 7)), 0.3
VALUES = {f"{name}[{i}]": each for name, row in (("x", X), ("w", W)) for i, each in enumerate(row)}
VALUES |= {f"p[{r}][{c}]": P[r, c] for r, c in np.ndindex(P.shape)} | {"y": np.float64(Y)}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("sum(w[i]*x[i] for i in range(8))", W[:8] @ X[:8]),
        ("np.sum([x[i]w[i] for i in range(2,9,3)])/2", W[2::3] @ X[2::3] / 2),
        ("sum(p[r][c] for r in range(7) for c in range(7))/49", P.mean()),
        ("sum(sum(p[r,c] for c in range(r)) for r in range(7))", np.tril(P, -1).sum()),
        ("sum(p[r][c] for r in range(3) for c in range(3) if r != 1 or c != 1)", P[:3, :3].sum() - P[1, 1]),
        ("sum(|x[i+1] - x[i]| for i in range(8))", np.abs(np.diff(X)).sum()),
        ("sum((i+1)*x[2i] for i in range(4))", np.arange(1, 5) @ X[:8:2]),
        ("sum((-1)^k * y^k for k in range(5))", sum((-Y) ** k for k in range(5))),
        ("sum([1,2,1][i]*x[i] for i in range(3))/4", (X[0] + 2 * X[1] + X[2]) / 4),
        (
            "sum([[1, 2], [3, -4]][r][c]*p[r][c] for r in range(2) for c in range(2))",
            (P[:2, :2] * [[1, 2], [3, -4]]).sum(),
        ),
        ("sum(x[y] for y in range(2)) * y", (X[0] + X[1]) * Y),
        ("median(x[i] for i in range(9)) + max(x[i] for i in range(1))", np.median(X) + X[0]),
        ("d = x[0] - w[0]\nsum = sum(d[i]^2\n for i in range(4))\nz = sum(1 - y)", ((X - W)[:4] ** 2).sum() * (1 - Y)),
        ("interp(y,[0,1],[1,0])", 1 - Y),
        ("np.interp(2y, [0, 1/4, 1], [-1, 0, pi])", np.interp(2 * Y, [0, 0.25, 1], [-1, 0, np.pi])),
        ("interp(y - 1, (0, 1), (0.5, 1)) + interp(y + 1, [0, 1], [0, 2])", 2.5),
        ("sum(interp(x[i], [0, 1], [0, i]) for i in range(3))", X[1] + 2 * X[2]),
        ("interp = 2y; z = interp(1 - y)", 2 * Y * (1 - Y)),
    ],
)
def test_a_loop_or_a_curve_has_numpys_value(text, expected):
    assert Formula(text, ("x", "w", "p", "y"))(VALUES) == pytest.approx(expected)


def test_a_loops_variable_is_no_input_and_64_elements_fit():
    density = function_problem("sum(exp(-(x - past[i])^2/0.02) for i in range(32))/32")
    assert (density.inputs, len(parsed(density).operands)) == (("past", "x"), 33)
    assert parsed(function_problem("mean(p[r][c] for r in range(8) for c in range(8))")).shapes == {"p": (8, 8)}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("sum(x)", "does not say how many terms"),
        ("sum(x, y)", "does not say how many terms"),
        ("sum(v for v in x)", "a loop runs over a range"),
        ("sum(x[i] for i, j in range(3))", "write a loop as in"),
        ("sum(x[i] for i in range(k))", "'k' must be a whole number"),
        ("sum(x[i/2] for i in range(3))", "'i / 2' must be a whole number"),
        ("sum(x[i] for i in range(0, 4, 0))", "step of"),
        ("sum(x[i] for i in range(0))", "has no terms"),
        ("sum(x[i-1] for i in range(3))", "x\\[-1\\]', an index must be a whole number from 0"),
        ("sum([1, 2][i]*x[i] for i in range(3))", "entry 2 of a list of 2"),
        ("sum(x[i] for i in range(65))", "65 inputs and elements are read, and the limit is 64"),
        ("sum(x for i in range(10^99) if i < 0)", "limit of 30000 parts"),
        ("sqrt(x[i] for i in range(3))", "a loop belongs directly inside"),
        ("interp(x, 0, 1)", "a value and two lists"),
        ("interp(x, [0, 1], [0, 1, 2])", "have 2 and 3 numbers"),
        ("interp(x, [1, 0], [0, 1])", "must rise, and 0 follows 1"),
        ("interp(x, [0, y], [0, 1/0])", "finite numbers only, and not 'y'"),
    ],
)
def test_a_bad_loop_or_curve_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        function_problem(text)


@pytest.mark.parametrize(
    "text",
    [
        "y = 0.9*y + 0.1*x",
        "z = (z + x)/2",
        "a = b*x; b = 1 - a",
        "y = (y[1] + x[0])/2",
        "0.9*y[n-1] + 0.1*x",
        "y[n] = 0.9*y[n-1] + 0.1*x[n]",
        "y[t+1] = x[t]",
        "y(k) = 0.9*y(k-1) + 0.1*x(k)",
        "y(k+1) = y(k)/2",
        "y_n = 0.9*y_{n-1} + 0.1*x_n",
        "acc += x",
        "dy/dt = x - y",
    ],
)
def test_feedback_is_refused_with_where_to_read_on(text):
    for make in (function_problem, lambda text: sngrtl.Problem(inputs=["x"], function=text)):
        with pytest.raises(InputError, match=r"keeps no state between operations.*docs/tutorial\.md#feedback"):
            make(text)


@pytest.mark.parametrize(
    ("function", "version"),
    [("sum(x for i in range(2))/2", 4), ("interp(x, [0, 1], [0, 1])", 4), ("2atanh(tanh(x/2))", 4), ("(x + x)/2", 1)],
)
def test_only_a_notation_that_older_releases_lack_needs_format_4(function, version):
    result = sngrtl.evaluate(sngrtl.Problem(inputs=["x"], function=function, circuit="z = x"), 8, {"x": "ramp"})
    document = json.loads(dumps(to_json(result)))
    assert (document["format"], from_json(document), result.error.max) == (version, result, 0)
