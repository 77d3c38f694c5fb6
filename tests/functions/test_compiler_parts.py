"""The compiler's steps, each held to a plain model."""

import itertools
import random

import numpy as np
import pytest
from support import seeds

from sngrtl import InputError
from sngrtl.functions.compiler import driver, mapper
from sngrtl.functions.compiler.driver import Compilation
from sngrtl.functions.compiler.ramps import fitted_ramps
from sngrtl.functions.compiler.reading import Reader
from sngrtl.functions.compiler.search import FormulaSearch
from sngrtl.functions.compiler.values import Blend, Curve, Product, Quotient, cone
from sngrtl.functions.compiler.weights import roundings
from sngrtl.functions.finalists import error_of, quiet_cases
from sngrtl.functions.shared.front import Found
from sngrtl.logic.sorting import selection_network
from sngrtl.problem.from_formula import function_problem
from sngrtl.problem.problem import parsed
from sngrtl.problem.ranges import Range
from sngrtl.result.options import Options
from sngrtl.search.budget import Budget

pytestmark = pytest.mark.filterwarnings("ignore::sngrtl.InputWarning")

PATTERNS = [
    *("({} + {})/2", "{} * {}", "{} - {}", "0.3*{} + 0.6*{}", "(1 - {})", "mean({}, {}, {})", "{}^2", "abs({} - {})"),
    *("min({}, {})", "max({}, {}, 0.3)", "median({}, {}, {})", "clip(2*{} - {}, 0, 1)", "relu({} - 0.2)"),
    *("where({} > {}, {}, {})", "({} <= {} or {} > 0.6)", "sign({} - {})", "{0}*{1} + (1 - {0})*{2}"),
    *("{} / (0.5 + abs({}))", "tanh({})", "sqrt(abs({}))", "hypot({}, {})"),
]


def random_formula(draw, depth):
    if depth == 0 or draw.random() < 0.15:
        return draw.choice("abcdf")
    return f"({draw.choice(PATTERNS).format(*(random_formula(draw, depth - 1) for _ in range(4)))})"


def read(text, encoding=None):
    parts = parsed(function_problem(text, encoding))
    draw = np.random.default_rng(0)
    samples = {name: parts.range_of(name).value(draw.integers(17, size=300), 16) for name in parts.operands}
    return Reader(parts.function, samples, parts.ranges), parts.function.evaluate(samples)


@pytest.mark.parametrize("encoding", ["unipolar", "bipolar"])
def test_the_graph_has_the_formulas_values_within_its_bounds(encoding):
    for seed in seeds(25, 60):
        text = random_formula(random.Random(seed), 3)
        reader, wanted = read(text, encoding)
        assert np.allclose(reader.outputs["z"].samples, wanted["z"], atol=1e-6), text
        for value in cone(reader.outputs["z"]):
            assert np.allclose(np.clip(value.samples, *value.bounds), value.samples), text


@pytest.mark.parametrize(
    "text", ["not a > b", "a > 0.5 and b", "a or b*c", "interp(a*b, [0, 0.3, 1], [0, 0.8, 0.5])", "floor(a*b/2) + c"]
)
def test_logic_and_curves_are_read_with_their_values(text):
    reader, wanted = read(text)
    assert np.allclose(reader.outputs["z"].samples, wanted["z"])


def test_a_polynomial_of_one_value_stays_one_block():
    product = read("b*(a^2 + a^3)")[0].outputs["z"]
    assert sum(isinstance(factor, Curve) for factor in product.args) == 1


def test_a_polynomial_is_made_again_on_another_value():
    reader, _ = read("p = a; q = b; z = a^2 + a^3")
    polynomial, a, b = (reader.outputs[name] for name in "zpq")
    moved = reader.substituted(polynomial, {a: b})
    assert isinstance(moved, Curve) and np.allclose(moved.samples, b.samples**2 + b.samples**3)


def test_a_quotient_with_a_heavy_tail_takes_its_factor_into_the_numerator():
    assert isinstance(read("a/(b + 0.001) * b")[0].outputs["z"], Quotient)
    assert isinstance(read("a/(b + 1) * b")[0].outputs["z"], Product)


@pytest.mark.parametrize(
    ("text", "blends"),
    [
        ("a*f + (1-a)*g", 1),
        ("g + a*(f - g)", 1),
        ("f*a + g - g*a", 1),
        ("w = 1 - a; d = f*a; z = d + g*w", 1),
        ("a + b - a*b", 1),
        ("t = (p + q)/2; z = t*f + (1 - t)*g", 1),
        ("(1-u)*(1-v)*a + u*(1-v)*b + (1-u)*v*c + u*v*d", 3),
        ("a + u*(b-a) + v*(c-a) + u*v*(a-b-c+d)", 3),
    ],
)
def test_an_interpolation_is_multiplexers_however_it_is_written(text, blends):
    output = read(text)[0].outputs["z"]
    assert sum(isinstance(value, Blend) for value in cone(output)) == blends
    assert output.bounds == (0, 1) and not any(isinstance(value, Product) for value in cone(output))


@pytest.mark.parametrize("size", range(2, 11))
def test_a_selection_network_selects(size):
    rows = np.array(list(itertools.product((0, 1), repeat=size)))
    for place in range(size):
        columns = list(rows.T)
        for low, high in selection_network(size, place):
            columns[low], columns[high] = columns[low] & columns[high], columns[low] | columns[high]
        assert (columns[place] == np.sort(rows)[:, place]).all()


def test_the_median_of_nine_takes_19_comparators_and_sorts_each_row_alike():
    network = selection_network(9, 4)
    assert len(network) == 19
    assert network[:9] == [(low + row, high + row) for row in (0, 3, 6) for low, high in network[:3]]


def test_rounded_weights_of_a_mean_never_overflow_and_keep_every_term():
    draw = np.random.default_rng(1)
    for _ in range(20):
        *weights, constant = draw.dirichlet(np.ones(draw.integers(2, 9))) * draw.choice([1, 0.6])
        for each in roundings(weights, constant, 64, is_mean=True, dyadic=False):
            assert sum(each.weights) + each.constant <= each.denominator
            assert all(rounded or weight < 1 / 128 for rounded, weight in zip(each.weights, weights, strict=True))
    assert roundings([1 / 3] * 3, 0, 64, is_mean=True, dyadic=False)[0] == (3, (1, 1, 1), 0)


def test_ramps_fit_a_piecewise_linear_function_exactly():
    values = np.linspace(-2, 2, 401)
    target = 0.1 + 0.5 * (values + 2).clip(0, 1) + 0.25 * (values / 2).clip(0, 1)
    best = fitted_ramps(values, target, Range(-2, 2))[-1]
    assert best.weights == pytest.approx({(-2, -1): 0.5, (0, 2): 0.25}, abs=1e-4)
    assert best.constant == pytest.approx(0.1, abs=1e-4)


def random_designs(search):
    """In place of the search: every gene at random, so that the forms that a search seldom keeps are met too."""
    space, draw, genomes = search._space, search.budget.random, []
    for _ in range(6):
        genome = space.start(draw, plain=False)
        genome[: len(space.genes)] = [draw.integers(gene.size) for gene in space.genes]
        genomes.append(Found(genome, 0, 0, 0))
    return space.rescored(search._check_rows, genomes)


def assert_scored_as_written(problem, n, objective):
    rows = np.random.default_rng(n).integers(n + 1, size=(64, len(parsed(problem).operands) + 1))
    rows[:, -1] = 1
    cases = quiet_cases(problem, n, rows)
    cases.target[...] = np.rint(cases.target.clip(0, n) * 32) / 32  # as the loop holds them
    candidates = Compilation(problem, cases, objective).search(Options(), Budget(effort=1e-3, cores=1))
    for each in candidates:
        assert each.error == pytest.approx(error_of(problem, each.blueprint, cases, objective)), problem.function
    return candidates


SYSTEMS = [
    ("b = (x[0] + 2*x[1] + x[2])/4; g = abs(b[0] - b[1]); z = max(g[0], g[2]) * k", 16, "mae", {}),
    ("b = mean(x[0][0], x[0][1], x[1][0]); z = abs(b[0][1] - b[1][0])", 12, "mse", {"stream_ports": ["x"]}),
    ("re = a*c - b*d; im = a*d + b*c; m = re*im", 8, "max", {"encoding": "bipolar", "ranges": {"m": (-2, 2)}}),
    ("p = a*b/3; q = where(a*c > b, sqrt(d), p); r = 5*a; s = 2", 32, "mse", {"ranges": {"r": (0, 5), "s": (0, 3)}}),
    ("m = x[0]*w[0] - x[1]*w[1]; z = tanh(m[0] + m[1])*sin(k)", 16, "mae", {"encoding": "bipolar"}),
    ("s = exp(a) + exp(b) + exp(2*c); p = exp(a)/s; q = sin(5*(a - b))^2", 12, "mae", {}),
    ("tick = seq*r1; sum1 = (tick + z_q1)/2; z = sum1^3", 2, "mae", {}),
]


@pytest.mark.parametrize(("text", "n", "objective", "keywords"), SYSTEMS)
@pytest.mark.parametrize("annealed", [False, True])
def test_the_loop_scores_as_the_written_circuit_does(monkeypatch, text, n, objective, keywords, annealed):
    if not annealed:
        monkeypatch.setattr(FormulaSearch, "run", random_designs)
    assert_scored_as_written(function_problem(text, **keywords), n, objective)


def test_every_form_of_random_formulas_is_written_as_it_is_scored(monkeypatch):
    monkeypatch.setattr(FormulaSearch, "run", random_designs)
    latencies = set()
    for seed in seeds(6, 16):
        problem = function_problem(random_formula(random.Random(seed), 2), ["unipolar", "bipolar"][seed % 2])
        latencies |= {each.blueprint.latency for each in assert_scored_as_written(problem, 16, "mae")}
    assert latencies == {0, 16}


@pytest.mark.parametrize(
    "text",
    [
        "d*f*(1 + tanh(a/(b - c + 0.001)))/2",
        "d*f*tanh((a*g + 0.1)/(b*c))",
        "q = (1.01/(a + 0.01) - 1)*(b + c + d); z = 1/(1 + q)",
        "top = (2*rest - 1)*(2*tick2 - 1)*(2*c - 1); z = (1 + top)/2; y = sqrt(d)",
    ],
)
def test_a_part_that_cannot_be_built_in_one_way_is_built_in_another(monkeypatch, text):
    monkeypatch.setattr(FormulaSearch, "run", random_designs)
    assert assert_scored_as_written(function_problem(text), 8, "mae")


RARE_BLOCKS = {
    "a polynomial": ("b*(a^2 + a^3)/2", {}),
    "a comparison that seldom holds": ("c*(a + b > 1.9)", {}),
    "annealed gates on a stream port": ("b*sqrt(a)", {"stream_ports": ["a"]}),
    "a divider in one pass": ("a/(a + b + c + 0.5)", {"stream_ports": ["a"]}),
    "a sum whose weights vanish": ("max(1e-12*a + 1e-12*b, c)", {}),
    "a shift of logic that reads no element": ("m = k*(1 + 1e-12*x[0])/2; z = max(m[0], m[1]*x[0])", {}),
}


@pytest.mark.parametrize("block", RARE_BLOCKS)
def test_a_rare_block_is_built_accurately_and_written_as_it_is_scored(block):
    text, keywords = RARE_BLOCKS[block]
    assert min(each.error for each in assert_scored_as_written(function_problem(text, **keywords), 8, "mae")) < 1 / 8


@pytest.mark.parametrize(
    ("module", "limit", "message"),
    [
        (mapper, "_MOST_NODES", "too many parts to search"),
        (driver, "MAX_STREAMS", "limit of 1 sequences"),
    ],
)
def test_a_formula_beyond_a_limit_is_refused(monkeypatch, module, limit, message):
    monkeypatch.setattr(module, limit, 1)
    with pytest.raises(InputError, match=message):
        assert_scored_as_written(function_problem("max(a*b, c)"), 4, "mae")


@pytest.mark.parametrize(("links", "last"), [(120, "v120"), (400, "v400"), (400, "sqrt(v400)")])
def test_a_chain_of_blocks_too_long_for_the_stack_is_refused(links, last):
    """These overflow it in the mapper, in the search for equal forms, and in the reader."""
    chain = "; ".join(f"v{k + 1} = abs(v{k} - {'ab'[k % 2]})" for k in range(links))
    with pytest.raises(InputError, match="too many of its blocks follow one another"):
        assert_scored_as_written(function_problem(f"v0 = c; {chain}; z = {last}"), 2, "mae")


@pytest.mark.parametrize(
    ("text", "part", "reason"),
    [
        ("clip(a/b - c*d, 0, 1) if b > 0 else 0", "a / b", "infinite"),
        ("clip((a + b) / (c - d + 0.001), 0, 1)", r"\(a \+ b\) / \(c - d \+ 0.001\)", "changes sign"),
        ("d * (1 + sin(40*(a*b + c*f)))/2", "sin", "too quickly"),
    ],
)
def test_what_cannot_be_mapped_is_refused_by_name(text, part, reason):
    problem = function_problem(text)
    with pytest.raises(InputError, match=f"cannot design .*{part}.*{reason}"):
        Compilation(problem, quiet_cases(problem, 8, None), "mae").search(Options(), Budget(effort=1e-3))
