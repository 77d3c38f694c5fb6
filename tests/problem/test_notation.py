"""Formulas as people type them, and the problem that `--function` makes of one."""

import math
import warnings

import numpy as np
import pytest

import sngrtl
from sngrtl import InputError, InputWarning, Problem
from sngrtl.accuracy.cases import build_cases
from sngrtl.problem.formula import Formula
from sngrtl.problem.from_formula import function_problem
from sngrtl.problem.notation import one_line
from sngrtl.problem.problem import parsed

X, Y = 0.3, 0.8


def value(text):
    return float(Formula(text, ("x", "y"))({"x": np.float64(X), "y": np.float64(Y)}))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("4x(1-x)", 4 * X * (1 - X)),
        ("3x^2(1-x) + 2 x y", 3 * X**2 * (1 - X) + 2 * X * Y),
        ("(1-x)(1-y)", (1 - X) * (1 - Y)),
        ("2sin(2pi x)", 2 * math.sin(2 * math.pi * X)),
        ("f(x) = x/2", X / 2),
        ("|x-y|", Y - X),
        ("2|x - |y - 1||x + ||x| - y|", 2 * 0.1 * X + Y - X),
        ("x\u00b2y + x\u207b\u00b9", X * X * Y + 1 / X),
        ("sin(\u03c0x)", math.sin(math.pi * X)),
        ("x.^2 .* y ./ 2", X * X * Y / 2),
        ("2.*x + 1e-1 + 0x10", 2 * X + 16.1),
        ("np.maximum(x, y) + math.sqrt(x) + Math.PI", Y + math.sqrt(X) + math.pi),
        ("sin(2*PI*x) + M_PI + E^x", math.sin(2 * math.pi * X) + math.pi + math.exp(X)),
        ("erf(x)", math.erf(X)),
        ("gelu(-y)", -Y * (1 + math.erf(-Y / math.sqrt(2))) / 2),
        ("silu(x)", X / (1 + math.exp(-X))),
        ("softplus(x)", math.log(1 + math.exp(X))),
        ("atan2(y, -x)", math.atan2(Y, -X)),
        ("clamp(2y,0,1)", 1),
        ("median(x, 1, y) + mean(x, y) + np.median([x, y])", Y + X + Y),
        ("t = x*y  # a product\nu = t +\n  x\n  - y\nu/2", (X * Y + X - Y) / 2),
    ],
)
def test_a_typed_formula_has_its_value(text, expected):
    assert value(text) == pytest.approx(expected)
    assert value(one_line(text)) == value(text) and "\n" not in one_line(text)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1/2x", "grouped in two ways"),
        ("e^-2x", "grouped in two ways"),
        ("sin x", "in brackets"),
        ("x | y", "not closed"),
        ("1 000", "cannot read"),
        ("t = x; t = y", "assigned twice"),
        ("x = y; x + 1", "cannot be assigned"),
        ("g(x) = x; g(y)", "whole formula"),
        ("x[-1]", "whole number from 0"),
        ("x[0] + x", "both whole and"),
        ("x[0] + y[0][1]", "one index and some have two"),
        ("b = x*y; b[1]", "reads no input that has an index"),
    ],
)
def test_a_doubtful_formula_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        value(text)


def test_a_comment_that_hides_later_lines_is_read_as_before_with_a_warning():
    with pytest.warns(InputWarning, match="left out"):
        assert value("x # and\n + y") == X


@pytest.mark.parametrize(
    ("text", "inputs", "outputs"),
    [
        ("sin(2*PI*x)/M_PI + E^x", "x", "z"),
        ("x(1-y)", "xy", "z"),
        ("f(y, E) = E*y", "yE", "z"),
        ("re = (a*c - b*d)/2; im = (a*d + b*c)/2", "abcd", "re im"),
        ("t = x*y\nout = t*z", "xyz", "out"),
        ("x - mean", ["mean", "x"], "z"),
    ],
)
def test_the_ports_of_a_formula(text, inputs, outputs):
    with warnings.catch_warnings(action="error"):
        problem = function_problem(text)
    assert (problem.inputs, parsed(problem).outputs) == (tuple(inputs), tuple(outputs.split()))


@pytest.mark.parametrize(
    ("text", "inputs", "warning"),
    [
        ("xy + x", ["x", "xy"], "write x[*]y"),
        ("x/(x + eps)", ["eps", "x"], "write its value"),
        ("sinx", ["sinx"], "Did you mean sin.x."),
        ("E*x", "x", "Euler"),
        ("d*e", "d", "Euler"),
        ("median(a, b, c, d, e)", "abcde", "e is read as an input"),
    ],
)
def test_a_name_that_may_mean_something_else_gets_a_warning(text, inputs, warning):
    with pytest.warns(InputWarning, match=warning):
        assert function_problem(text).inputs == tuple(inputs)


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ({"function": "x > 128"}, "constant: z is 0.*--range x="),
        ({"domain": "-8 <= x <= 8"}, "reaches to .?8, but x goes from 0 to 1.*--range x="),
        ({"domain": "abs(x) < 2*pi"}, "reaches to 6.28"),
    ],
)
def test_units_that_look_wrong_point_to_range(keys, warning):
    keys = {"inputs": ["x"], "function": "x > 0.5"} | keys
    with pytest.warns(InputWarning, match=warning):
        build_cases(Problem(**keys), 8)
    with warnings.catch_warnings(action="error"):
        build_cases(Problem(**keys, range={"x": [-255, 255]}), 8)


def test_an_input_that_is_listed_is_no_constant():
    problem = Problem(inputs=["PI"], function="PI", circuit="z = PI")
    assert sngrtl.evaluate(problem, 8, {"PI": "ramp"}).error.max == 0
