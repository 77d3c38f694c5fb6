"""The forms that keep every bit of a count, each held to the rounding floor, and the formulas that need them."""

import itertools
from collections import Counter

import numpy as np
import pytest

from sngrtl import emit, load_result, save_result, verify
from sngrtl.functions import exploration, finalists
from sngrtl.functions.blueprint import Blueprint
from sngrtl.functions.compiler.dividers import dividers
from sngrtl.functions.compiler.driver import Compilation
from sngrtl.functions.compiler.quantiles import operand_quantiles, tally_quantiles
from sngrtl.functions.compiler.reading import Reader
from sngrtl.functions.compiler.segments import operand_segments, tally_segments
from sngrtl.functions.compiler.sources import Sources
from sngrtl.functions.compiler.spelling import spelled
from sngrtl.functions.compiler.sums import Linear
from sngrtl.functions.compiler.tallies import binary_tally, counted_tallies
from sngrtl.functions.compiler.writing import Writer
from sngrtl.functions.design import design
from sngrtl.functions.finalists import Candidate, Finalists, error_of, quiet_cases
from sngrtl.generators.models import VanDerCorput
from sngrtl.problem.from_formula import function_problem
from sngrtl.problem.problem import parsed
from sngrtl.result.options import Options
from sngrtl.search.budget import Budget

pytestmark = pytest.mark.filterwarnings("ignore::sngrtl.InputWarning")

QUICK = Options(effort=0.01)


class Defaults(dict):
    """Each gene's default, unless one of its labels has these words."""

    def __init__(self, words):
        self.words = words

    def __missing__(self, gene):
        return next((place for place, label in enumerate(gene.labels) if self.words in label), gene.default)


def error_in_counts(problem, sources, literal, words="?", objective="max"):
    """The largest error or the mean, in counts, with the Van der Corput sequence for each free one."""
    writer = Writer(sources, {"z": literal}, Defaults(words), lambda source: source.fixed or VanDerCorput(start=0))
    return error_of(problem, writer.blueprint(""), quiet_cases(problem, sources.n, None), objective) * sources.n


def prepared(text, n):
    """The problem, its sources, and the formula as a value."""
    problem = function_problem(text)
    parts, rows = parsed(problem), itertools.product(np.linspace(0, 1, 5), repeat=len(problem.inputs))
    reader = Reader(parts.function, dict(zip(parts.operands, np.array(list(rows)).T, strict=True)), parts.ranges)
    return problem, Sources(problem, n, textbook=False), reader.outputs["z"]


def counts_of(problem, n):
    return n * parsed(problem).function({"x": np.arange(n + 1) / n})


@pytest.mark.parametrize("text", ["x**0.45", "exp(-2*x)", "0.2 + 0.5*x*x"])
@pytest.mark.parametrize(("n", "order"), [(12, "|1"), (32, "|0"), (32, "|2")])
def test_quantiles_give_a_monotone_function_of_an_operand_to_the_nearest_count(text, n, order):
    problem, sources, _ = prepared(text, n)
    assert (
        error_in_counts(problem, sources, operand_quantiles(sources, "x", counts_of(problem, n)), order) <= 0.5 + 1e-6
    )


def test_a_function_that_turns_takes_segments_and_as_many_as_counts_are_exact():
    problem, sources, _ = prepared("(1 + sin(9*x))/2", 32)
    assert operand_quantiles(sources, "x", counts_of(problem, 32)) is None
    literal = operand_segments(sources, ["x"], lambda x: (1 + np.sin(9 * x)) / 2)
    assert error_in_counts(problem, sources, literal, "32 segments") <= 0.5


CURVES = {
    "sigmoid(9*S)": lambda s: 1 / (1 + np.exp(-9 * s)),
    "0.9 - 0.7*sigmoid(3*S)": lambda s: 0.9 - 0.7 / (1 + np.exp(-3 * s)),
    "exp(-5*S*S)": lambda s: np.exp(-5 * s * s),
    "1 - 0.8*exp(-abs(S + 0.25))": lambda s: 1 - 0.8 * np.exp(-np.abs(s + 0.25)),
    "(1 + sin(7*S))/2": lambda s: (1 + np.sin(7 * s)) / 2,
}


@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize(
    ("total", "is_counted"),
    [("a - b", False), ("a - max(a, b, c)", False), ("min(a, b) - 2*c + 0.5", False), ("a + 2*b - c - 1", True)],
)
def test_a_function_of_a_tally_is_exact(curve, total, is_counted):
    n, (_, sources, value) = 8, prepared(total, 8)
    problem = function_problem(curve.replace("S", f"({total})"))
    tally = binary_tally(sources, value, Counter())
    if is_counted:
        terms = tuple((sources.stream(term.name), weight) for term, weight in value.terms.items())
        tally = counted_tallies(Linear(value.offset, terms), n)[0]
    ones = tally.ones(CURVES[curve], value.samples, n)
    literal = tally_quantiles(sources, tally, ones)
    assert (literal is None) == ("sin" in curve)
    literal = literal or tally_segments(sources, tally, ones)
    assert error_in_counts(problem, sources, literal, "segments of 1 counts") <= 0.5 + 1e-6


def test_a_sum_of_awkward_weights_or_of_a_stream_port_has_no_binary_tally():
    for text in ("a + 0.77*b", "a + b + c + d + f", "a + median(a, b, c)"):
        assert binary_tally(*prepared(text, 8)[1:], Counter()) is None
    ported = Sources(function_problem("a - b", stream_ports=["a"]), 8, textbook=False)
    assert binary_tally(ported, prepared("a - b", 8)[2], Counter()) is None


def test_a_dual_slope_divides_sums_that_exceed_one():
    problem, sources, _ = prepared("(a + b)/(a + b + 2*c + 1)", 16)
    a, b, c = map(sources.stream, "abc")
    forms = dividers(sources, Linear(0.0, ((a, 1.0), (b, 1.0))), Linear(1.0, ((c, 2.0),)))
    assert error_in_counts(problem, sources, forms["dual slope, after a first pass|2"], objective="mae") < 0.8
    assert dividers(sources, Linear(-0.5, ((a, 1.0),)), Linear(0.0, ((c, 1.0),))) == {}


@pytest.mark.parametrize(
    ("text", "keywords", "counts", "form"),
    [
        ("p = a + b - 2*a*b; q = c + d - 2*c*d; z = p + q - 2*p*q", {}, 0.36, "sign and magnitude"),
        ("sigmoid(4*(a*p + b*q))", {"encoding": "bipolar"}, 0.6, "sign and magnitude"),
        ("(a - b)*(c - d)", {"ranges": {"z": (-1, 1)}}, 0.4, "sign and magnitude"),
        (
            "1/(1 + 3*(1/a - 1)*(1/b - 1)*(1/c - 1)*(1/d - 1))",
            {"ranges": dict.fromkeys("abcd", (0.05, 0.95))},
            0.45,
            "quantiles",
        ),
        ("s = 9^a + 9^b + 9^c + 9^d; p = 9^a/s; q = 9^b/s", {}, 1.0, "balance of charge"),
    ],
)
def test_a_hard_formula_takes_the_form_that_suits_it(text, keywords, counts, form):
    problem = function_problem(text, **keywords)
    rows = np.random.default_rng(0).integers(33, size=(1000, len(problem.inputs) + 1))
    rows[:, -1] = 1
    cases = quiet_cases(problem, 32, rows)
    best = min(Compilation(problem, cases, "mae").search(QUICK, Budget(effort=0.01)), key=lambda each: each.error)
    assert best.error / cases.unit < counts
    assert any(form in block["form"] for block in best.blueprint.blocks)


def test_signs_and_quantiles_are_stored_and_verified(without_yosys, tmp_path):
    problem = function_problem("z = tanh(3*(a*p + b*q)); y = exp(a - max(a, b))", "bipolar")
    result = design(problem, 16, QUICK, max_error=0.05)
    assert "top(" in result.problem.circuit and "table" in result.generators.values()
    save_result(result, tmp_path / "r.json")
    emit(load_result(tmp_path / "r.json"), tmp_path / "out")
    assert verify(tmp_path / "out", samples=200).passed


def test_generators_of_gates_are_never_roms(without_yosys):
    problem = function_problem("sigmoid(6*(a + b + c + d - 2))")
    front = exploration.Exploration(problem, 16, Options(effort=0.005, generator="gates"))
    front.search()
    assert {name.partition(":")[0] for name in front.choose(0.03).generators.values()} <= {"gates", "ramp"}


def test_a_far_better_core_may_exceed_the_allowance(without_yosys):
    problem = function_problem("cos(7*acos(x))", "bipolar")
    result = design(problem, 64, Options(effort=0.004))
    assert result.error.mae < 1.5 * result.bound


@pytest.mark.parametrize(("errors", "chosen"), [((0.6, 0.3), 2), ((0.95, 0.8), 2), ((0.7, 0.6), 1), ((0.95, 0.99), 0)])
def test_a_design_that_ignores_an_input_is_the_default_only_if_nothing_is_better(monkeypatch, errors, chosen):
    problem = function_problem("0.97*a + (b + c + d)/100")
    search, areas = exploration.Exploration(problem, 8, QUICK), (100, 2000, 20000)
    circuits = ("z = a", "z = a & (b | c | d)", "z = a | (b & c & d)")
    designs = [
        Candidate(Blueprint(text, {}, {}), *figures)
        for text, *figures in zip(circuits, (1, *errors), areas, strict=True)
    ]
    monkeypatch.setattr(finalists, "core_transistors", lambda blueprint: areas[circuits.index(blueprint.circuit)])
    search._fronts = [Finalists(designs, None, lambda blueprint: blueprint, "mae", 1, 3)]
    assert search._default().blueprint.circuit == circuits[chosen]


@pytest.mark.parametrize(
    "text",
    [
        "abs(a - b) + 0.5*c",
        "-a + 1",
        "(a + b)/(c*d + 1)",
        "a/(b*c)",
        "max(a, b)*sqrt(c)",
        "median(a, b, c) - 11*(a - b > 0)",
    ],
)
def test_a_value_is_spelled_as_it_would_be_typed(text):
    assert spelled(prepared(text, 8)[2], {}) == text
