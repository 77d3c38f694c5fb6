"""The compiled search for a function's circuit, held to the plain model."""

import numpy as np
import pytest

from sngrtl import Problem
from sngrtl.accuracy.cases import build_cases
from sngrtl.accuracy.model import plain_counts
from sngrtl.functions.blueprint import with_circuit
from sngrtl.functions.finalists import designed
from sngrtl.functions.shared.networks import Generators
from sngrtl.functions.small import genome as layout
from sngrtl.functions.small.anneal_loop import Schedule
from sngrtl.functions.small.decoding import decode
from sngrtl.functions.small.designer import Designer
from sngrtl.functions.small.search import SmallSearch
from sngrtl.functions.small.space import MAX_ROWS, Space, _sample, plan_streams
from sngrtl.functions.small.tables import inverse_table
from sngrtl.generators.models import Lfsr, is_power_of_two
from sngrtl.problem.problem import parsed
from sngrtl.result.options import Options
from sngrtl.search.budget import Budget

GO = np.zeros(1, np.uint8)


def prepared(inputs, function, n, objective="mae", pinned=None, data=None, gates=6, generator_area=1e9):
    problem = Problem(inputs=list(inputs), function=function)
    cases = build_cases(problem, n, data)
    streams = plan_streams(list(inputs), n, pinned or {})
    return problem, cases, Space(cases, objective, streams, Generators(gates, not is_power_of_two(n), generator_area))


def plain_objective(problem, cases, design, objective):
    """In counts, as the search states it."""
    circuit = parsed(with_circuit(problem, design)).circuit
    sequences = {name: generator.values(cases.n) for name, generator in design.generators.items()}
    errors = plain_counts(circuit, cases.n, sequences, cases.operands, {}, cases.n) - cases.target
    if objective == "max":
        return np.abs(errors).max()
    power = 2 if objective == "mse" else 1
    return np.average(np.abs(errors) ** power, weights=cases.weight) ** (1 / power)


def random_genome(space, random):
    """Dense in what a search seldom keeps: toggles, loops through any input of a node, constants."""
    genome, width = space.start(random), space.rows.width
    signals = [layout.ZERO, *range(layout.FIRST_TICK, layout.FIRST_TICK + width)]
    signals += [*range(layout.FIRST_STREAM, layout.FIRST_STREAM + len(space.streams))] * 2
    last = layout.FIRST_NODE + random.integers(1, 7)
    for node in range(layout.FIRST_NODE, last):
        kind = int(random.integers(3))
        read = random.choice(signals + [layout.SELF] * 6 * (kind != layout.GATE), 3)
        read[random.integers(3)] = signals[-1]
        genome[4 * node : 4 * node + 4] = *(2 * read + random.integers(2, size=3)), kind
        signals.append(node)
    genome[layout.LAST], genome[4 * last : 4 * last + 3] = last, (layout.HIGH, 2 * last - 1, 2 * last - 1)
    return genome


SPACES = [
    ("x", "sqrt(x)", 2, "mae", {}),
    (["seq"], "sqrt(seq)", 64, "max", {}),
    ("x", "x*x", 100, "mse", {}),
    ("x", "tanh(4*x)", 256, "mae", {}),
    ("x", "1-x*x", 321, "mae", {}),
    ("ab", "a*b", 16, "mse", {"b": Lfsr()}),
    (["q1", "w1", "q1_2"], "q1*w1*q1_2", 8, "mae", {}),
]


@pytest.mark.parametrize(("inputs", "function", "n", "objective", "pinned"), SPACES)
def test_the_loop_scores_as_the_plain_model_does(inputs, function, n, objective, pinned):
    problem, cases, space = prepared(inputs, function, n, objective, pinned)
    random = np.random.default_rng(n)
    starts = [random_genome(space, random) for _ in range(12)]
    found = [space.run(genome, Schedule(0.0, 1.0, 1.0, 0.0, 0, 1), GO)[-1] for genome in starts]
    # After thousands of accepted and undone moves, the buffers must still hold what the genome says.
    for seed, heat in enumerate((2.0, 0.3, 0.05), 1):
        found += space.run(starts[seed], Schedule(4e6, heat, heat, 1e-4, space.largest, seed << 40), GO)[-3:]
    for each in found:
        design = decode(space, each.genome)
        assert each.objective == pytest.approx(plain_objective(problem, cases, design, objective), abs=0.002)
        assert all(design.generators[name] == generator for name, generator in pinned.items())


def test_rows_count_as_often_as_they_occur():
    data = np.array([[3, 40], [17, 1], [30, 7]])
    problem, cases, space = prepared("x", "sqrt(x)", 32, data=data)
    for each in space.run(space.start(np.random.default_rng(0)), Schedule(1e6, 0.3, 0.1, 1e-3, 400, 1 << 40), GO):
        expected = plain_objective(problem, cases, decode(space, each.genome), "mae")
        assert each.objective == pytest.approx(expected, abs=0.002)


def searched(space, **budget):
    return SmallSearch(space, Budget(**budget), 400).run()


def test_the_seed_decides_the_designs_and_the_number_of_cores_does_not():
    space = prepared("x", "exp(-2*x)", 32)[2]
    runs = [searched(space, effort=0.004, seed=seed, cores=cores) for seed, cores in ((1, 1), (1, 3), (2, 1))]
    first, second, other = ([each.genome.tobytes() for each in run] for run in runs)
    assert first == second != other


def test_the_search_finds_feedback_for_a_quotient():
    problem, _, space = prepared("ab", "where(a + b > 0, a / (a + b), 0.5)", 32)
    best = min(searched(space, effort=0.04), key=lambda each: each.objective)
    circuit = parsed(with_circuit(problem, decode(space, best.genome))).circuit
    assert best.objective < 1.1
    assert any(flop.name in circuit.cone(flop.d, [flop.name]).streams for flop in circuit.flops)


def test_no_generator_has_more_gates_than_allowed():
    for settings, most in (({"gates": 2}, 2), ({"generator_area": 0}, 0)):
        space = prepared("x", "sqrt(x)", 32, **settings)[2]
        designs = [decode(space, each.genome) for each in searched(space, effort=0.004)]
        assert max(len(getattr(g, "network", ())) for each in designs for g in each.generators.values()) == most


@pytest.mark.parametrize("function", ["x**0.45", "exp(-2*x)", "sigmoid(x)", "x > 0.3", "1 - x"])
@pytest.mark.parametrize("n", [7, 64, 100])
def test_a_table_takes_a_monotone_function_to_the_floor(function, n):
    problem = Problem(inputs=["x"], function=function, domain="x > 0.1" if n == 100 else None)
    assert designed(problem, n, inverse_table(build_cases(problem, n)), "mae", None).optimal


@pytest.mark.parametrize(("inputs", "function"), [("x", "4*x*(1-x)"), ("ab", "a*b")])
def test_a_function_that_turns_or_has_two_inputs_has_no_inverse(inputs, function):
    assert inverse_table(build_cases(Problem(inputs=list(inputs), function=function), 16)) is None


def test_the_tables_of_the_best_circuit_are_annealed_further():
    problem = Problem(inputs=["x"], function="0.9*sin(3*x)")
    candidates = Designer(problem, build_cases(problem, 32), Options(generator="table")).run(Budget(effort=0.002))
    *found, annealed = candidates
    (start,) = {
        each.error
        for each in found
        if (each.blueprint.circuit, each.area) == (annealed.blueprint.circuit, annealed.area)
    }
    assert annealed.error < start


def test_a_sample_for_the_largest_error_has_the_corners():
    cases = build_cases(Problem(inputs=["a", "b"], function="a*b"), 256)
    sample = _sample(cases, "max")
    assert len(sample) <= MAX_ROWS
    assert {(0, 0), (0, 256), (256, 0), (256, 256)} <= set(zip(*sample.operands.values(), strict=True))
