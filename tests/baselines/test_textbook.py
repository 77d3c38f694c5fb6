"""The usual stochastic circuits."""

import pytest

import sngrtl
from sngrtl.baselines.bernstein import bernstein_rivals
from sngrtl.baselines.textbook import textbook_rivals
from sngrtl.problem.from_formula import function_problem


def test_a_sum_of_products_has_a_textbook_circuit_on_each_family_of_generators():
    found = textbook_rivals(function_problem("(a*b + c*d)/2"), 16, effort=0.01)
    assert list(found) == ["textbook, Sobol", "textbook, LFSR"]
    for title, result in found.items():
        assert "mux(" in result.problem.circuit and result.error.mae < 0.08, title


@pytest.mark.parametrize("function", ["sqrt(x)", lambda x: x**0.5], ids=["one smooth function", "callable"])
def test_a_function_that_has_a_bernstein_circuit_has_no_other_textbook_one(function):
    assert textbook_rivals(sngrtl.Problem(inputs=["x"], function=function), 8) == {}


@pytest.mark.parametrize("text", ["p = a*b; q = a", "a*b*c*d", "x[0]*x[1]"], ids=["outputs", "inputs", "window"])
def test_what_no_bernstein_circuit_suits_gets_none(text):
    assert bernstein_rivals(function_problem(text), 8) == {}
