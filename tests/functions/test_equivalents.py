"""The equal forms of a formula, which must not depend on how it is spelled."""

import numpy as np
import pytest

from sngrtl.functions.compiler.equivalents.probes import Probe
from sngrtl.functions.compiler.equivalents.quadratics import quadratics
from sngrtl.functions.compiler.equivalents.search import equivalents
from sngrtl.functions.compiler.equivalents.separable import Separator
from sngrtl.functions.compiler.reading import Reader
from sngrtl.problem.from_formula import function_problem
from sngrtl.problem.problem import parsed

N, ROWS = 64, 1024
ODDS, SCORES, SIDES = (0.05, 0.95), (-4, 4), (0.1, 1)
BILATERAL = "p = exp(-(a-c)^2/0.02); q = exp(-(b-c)^2/0.02); z = (c + p*a + q*b)/(1 + p + q)"


def forms_of(text, ends=(0, 1), output=(0, 1), n=N):
    """The reader, and the forms with the best first."""
    parts = parsed(function_problem(text))
    ranges = dict.fromkeys(parts.streams, ends) | dict.fromkeys(parts.outputs, output)
    parts = parsed(function_problem(text, ranges=ranges))
    counts = np.random.default_rng(0).integers(0, n + 1, (len(parts.operands), ROWS))
    samples = {name: parts.range_of(name).value(row, n) for name, row in zip(parts.operands, counts, strict=True)}
    reader = Reader(parts.function, samples, parts.ranges)
    return reader, equivalents(reader, parts.ranges, n, ROWS)


def miss(reader, form):
    return max(np.abs(form.outputs[name].samples - meant.samples).mean() for name, meant in reader.outputs.items())


SPELLINGS = {
    "parity": (
        (0, 1),
        "(1 - (1-2a)(1-2b)(1-2c)(1-2d))/2",
        "p = a(1-b) + b(1-a); q = p + c - 2p*c; z = q(1-d) + d(1-q)",
    ),
    "Bayes": (
        ODDS,
        "sigmoid(log(a/(1-a)) + log(b/(1-b)) + log(c/(1-c)) + log(d/(1-d)))",
        "p = a*b*c*d; q = (1-a)(1-b)(1-c)(1-d); z = p/(p + q + 1e-9)",
        "1/(1 + (1/a - 1)*(1/b - 1)*(1/c - 1)*(1/d - 1))",
        "p = a*b/(a*b + (1-a)(1-b)); q = c*d/(c*d + (1-c)(1-d)); z = p*q/(p*q + (1-p)(1-q))",
    ),
    "softmax": (
        SCORES,
        "m = max(a, b, c, d); z = exp(a-m)/(exp(a-m) + exp(b-m) + exp(c-m) + exp(d-m))",
        "exp(a)/(exp(a) + exp(b) + exp(c) + exp(d))",
        "1/(1 + exp(b-a) + exp(c-a) + exp(d-a))",
        "sigmoid(a - log(exp(b) + exp(c) + exp(d)))",
        "exp(a - log(exp(a) + exp(b) + exp(c) + exp(d)))",
    ),
    "variance": (
        (0, 1),
        "sum((x[i] - x[j])^2 for i in range(4) for j in range(i))/4",
        "4*((a^2 + b^2 + c^2 + d^2)/4 - ((a + b + c + d)/4)^2)",
        "m = (a + b + c + d)/4; z = (a-m)^2 + (b-m)^2 + (c-m)^2 + (d-m)^2",
    ),
    "softmax of three": (SCORES, "exp(a)/(exp(a) + exp(b) + exp(c))", "2^(a/log(2))/(e^a + e^b + e^c)"),
    "neuron": (
        (0, 1),
        "sigmoid((2a-1)(2p-1) + (2b-1)(2q-1))",
        "sigmoid(4(a*p + b*q) - 2(a + b + p + q) + 2)",
        "1/(1 + exp(-(2a-1)(2p-1))*exp(-(2b-1)(2q-1)))",
    ),
    "cosine": (SIDES, "cos(atan2(b, a) - atan2(d, c))", "(a*c + b*d)/(hypot(a, b)*hypot(c, d))"),
    "cosine in space": (
        SIDES,
        "r = sqrt(a*a + b*b + c*c); s = sqrt(u*u + v*v + w*w); z = 1 - ((a/r-u/s)^2 + (b/r-v/s)^2 + (c/r-w/s)^2)/2",
        "(a*u + b*v + c*w)/sqrt((a^2 + b^2 + c^2)*(u^2 + v^2 + w^2))",
    ),
    "covariance": (
        (0, 1),
        "0.5 + sum((x[i] - x[j])*(y[i] - y[j]) for i in range(3) for j in range(i))/4",
        "0.5 + (3*sum(x[i]*y[i] for i in range(3)) - sum(x[i] for i in range(3))*sum(y[i] for i in range(3)))/4",
    ),
    "harmonic mean": (SIDES, "4/(1/a + 1/b + 1/c + 1/d)", "4a*b*c*d/(a*b*c + a*b*d + a*c*d + b*c*d)"),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_gets_an_equal_form_as_good_as_the_best_spelling(name):
    ends, *texts = SPELLINGS[name]
    figures = []
    for text in texts:
        reader, forms = forms_of(text, ends)
        assert miss(reader, forms[0]) < 1e-4, (text, forms[0].title)
        figures.append(forms[0].estimate)
    assert max(figures) < 1.15 * min(figures)


@pytest.mark.parametrize(
    "text", ["a*f + (1-a)*g", "(abs(a-d) + abs(b-c))/2", "a*b*c*d", "(a*p + b*q)/2", "median(a, b, c)"]
)
def test_a_well_conditioned_formula_stays_as_typed(text):
    assert [form.title for form in forms_of(text)[1]] == [""]


def test_a_logarithm_that_is_infinite_at_an_end_is_cut_off():
    reader, (best, *_) = forms_of("p = a*b*c*d; q = (1-a)(1-b)(1-c)(1-d); z = p/(p + q + 1e-9)")
    assert best.title == "in the log domain"
    assert miss(reader, best) < 0.01


def test_a_guard_in_a_divisor_hides_no_form():
    _, (best, *_) = forms_of("p = a*b*c*d; q = (1-a)(1-b)(1-c)(1-d); z = p/(p + q + 0.001)", (0.1, 0.9))
    assert best.title == "in the log domain"


def test_bounded_odds_are_also_a_product_of_functions():
    reader, _ = forms_of("1/(1 + a*b*c)")
    probe = Probe.of(reader.outputs["z"])
    with np.errstate(all="ignore"):
        forms = dict(Separator(reader.graph, N).forms(probe))
    assert probe.equals(forms["as a product of functions"])


def test_a_covariance_of_many_pairs_is_not_written_by_differences():
    mean = "sum(x[i] for i in range(10))*sum(y[i] for i in range(10))"
    samples = {f"{name}[{i}]": np.random.default_rng([i, ord(name)]).random(8) for name in "xy" for i in range(10)}
    parts = parsed(function_problem(f"10*sum(x[i]*y[i] for i in range(10)) - {mean}"))
    reader = Reader(parts.function, samples, parts.ranges)
    probe = Probe.of(reader.outputs["z"])
    forms = dict(quadratics(reader, probe))
    assert forms["by differences"] is None and probe.equals(forms["as products about the mean"])


def test_a_bilateral_filter_becomes_small_corrections_of_its_centre():
    reader, (best, *_) = forms_of(BILATERAL)
    assert best.title == "as functions of differences"
    assert miss(reader, best) < 0.003


@pytest.mark.parametrize("n", [256, 1024])
def test_a_longer_stream_keeps_the_nearly_equal_form_beside_the_best_equal_one(n):
    _, (first, second, *_) = forms_of(BILATERAL, n=n)
    assert {form.title.endswith("as functions of differences") for form in (first, second)} == {False, True}
    assert first.estimate == second.estimate


@pytest.mark.parametrize(
    "text",
    [
        "(a > b)*(c > d)",
        "a*b*(c == d)",
        "floor(3a)*floor(2b)/6",
        "where(a > 0.99, b/a, 0)",
        "a*b - b*a + c*0*d",
        "log(a*b)",
        "(a - b)*c > d",
        "sqrt(a - 0.7)*b",
        "(a + b)/(1 - a*b/2)",
    ],
)
def test_steps_infinities_and_complex_poles_give_no_wrong_form(text):
    reader, forms = forms_of(text)
    for form in forms:
        meant, found = (each["z"].samples for each in (reader.outputs, form.outputs))
        assert np.isclose(meant, found, atol=1e-4, equal_nan=True).mean() > 0.9, form.title
