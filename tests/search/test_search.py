import dataclasses
import math

import numba
import numpy as np
import pytest
from support import random_pair_problem, random_problem, random_weights, seeds, task_for

from sngrtl.accuracy.model import count_errors
from sngrtl.flow import synthesis
from sngrtl.flow.evaluation import evaluate
from sngrtl.flow.schemes import known_scheme
from sngrtl.flow.synthesis import synthesize
from sngrtl.generators.models import Lfsr, Ramp, Table, VanDerCorput, maximal_taps
from sngrtl.problem.loading import load_problem
from sngrtl.problem.problem import Problem, parsed
from sngrtl.result.options import Options
from sngrtl.result.result import generators_of
from sngrtl.search.circuit import simulation_loops
from sngrtl.search.circuit.program import compile_program, stack
from sngrtl.search.constructions import lattice
from sngrtl.search.pair import anneal_loop
from sngrtl.search.pair.cost_loop import pair_cost
from sngrtl.search.pair.table import pair_table
from sngrtl.search.stages import stage_cases
from sngrtl.support.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::sngrtl.support.errors.InputWarning")


@pytest.mark.parametrize("seed", seeds(8, 20))
def test_incremental_simulation_follows_the_model(seed):
    task, rng = task_for(random_problem(seed), 11), np.random.default_rng(seed)
    program = compile_program(task, task.cases)
    trace = simulation_loops.new_trace(program)
    old = stack(task, [rng.permutation(11) for _ in task.free])
    cost = simulation_loops.full_cost(program, trace, old, 0)
    for _ in range(10):
        new, changed = old.copy(), np.sort(rng.choice(11, 3, replace=False))
        new[rng.integers(len(new)), changed] = rng.integers(11, size=3)
        predicted = simulation_loops.replay(program, trace, old, new, changed, 0, False, False)
        assert simulation_loops.replay(program, trace, old, new, changed, 0, True, False) == predicted
        old, cost = new, cost + predicted
        errors = count_errors(task.cases, task.sequences(old))
        found = trace.errors.ravel()[: len(errors)] / program.scale
        np.testing.assert_allclose(found, errors, atol=0.51 / program.scale)
        assert cost / program.scale == pytest.approx(np.abs(found).sum())


@pytest.mark.parametrize("seed", seeds(7, 14))
def test_the_fixed_point_pair_cost_follows_the_model(seed):
    n, objective = 32 + seed, ["mae", "mse", "max"][seed % 3]
    problem = dataclasses.replace(random_pair_problem(seed % 7), encoding="unipolar")
    task = task_for(problem, n, objective, random_weights(seed, n) if seed % 2 else None)
    table, rng = pair_table(task), np.random.default_rng(seed)
    rows = [rng.permutation(n), rng.permutation(n)]
    cost = pair_cost(table.grid, *rows, math.inf) / table.grid.scale ** max(table.power, 1) * table.factor
    assert cost == pytest.approx(task.cost(task.sequences(rows)), rel=1e-3)


def test_the_pair_annealers_inner_loop_is_vectorised():
    probe = numba.njit(lambda errors, weights: anneal_loop._cost_change(errors, weights, 0, 2, 40, 1, 0))
    cells = np.ones((1, 2, 96), np.int16)
    assert probe(cells, cells) == 80
    assert "load <32 x i16>" in probe.inspect_llvm(probe.signatures[0])


@pytest.mark.parametrize("n", [16, 17, 64, 101])
def test_a_square_lattice_has_the_quarter_turn_symmetry(n):
    row = lattice(n, np.random.default_rng(n), square=True)
    assert row[row].tolist() == list(range(n))[::-1]


@pytest.mark.parametrize(
    ("name", "n", "generator"),
    [("mul", 41, "table"), ("div", 12, "table"), ("fma", 6, "table"), ("mul", 32, "gates")],
)
def test_the_number_of_cores_does_not_change_the_result(name, n, generator):
    options = Options(effort=0.02, seed=3, fresh=True, generator=generator)
    one, three = (synthesis.run(load_problem(name), n, options, cores=cores) for cores in (1, 3))
    assert one == three


def test_a_short_search_beats_the_paper_at_64():
    assert synthesize("mul", 64, fresh=True, method="search", effort=0.1).error.mae < 0.00485


@pytest.mark.parametrize("objective", ["mae", "mse", "max"])
@pytest.mark.parametrize(("name", "n"), [("mul", 75), ("div", 20)])
def test_a_short_search_beats_the_tuned_van_der_corput_sequence(name, n, objective):
    ours = synthesize(name, n, objective=objective, method="search", effort=0.03)
    rival = known_scheme(load_problem(name), n, "vdc:best", objective)
    assert ours.bound <= getattr(ours.error, objective) < getattr(rival.error, objective)


def test_a_time_limit_that_leaves_no_time_still_gives_a_classic_construction():
    assert synthesize("mul", 64, fresh=True, time_limit=0.001).error.mae < 0.012


def test_the_divider_beats_the_reference_figure():
    assert synthesize("div", 16, fresh=True, effort=0.2).error.mae <= 0.016287


def test_a_start_is_never_made_worse_and_its_command_is_kept():
    start = synthesize("mul", 128)
    result = synthesize("mul", 128, start=start, effort=0.002)
    assert result.error.mae <= start.error.mae
    assert result.commands == (
        *start.commands,
        "sngrtl synth mul -n 128 --effort 0.002 --start PREVIOUS.json",
    )
    with pytest.raises(InputError, match="the start is for N=128"):
        synthesize("mul", 64, start=start)


def test_shared_and_pinned_streams_are_respected():
    problem = dataclasses.replace(load_problem("fma"), shared=[["x", "w"]], pinned={"y": "sobol:2"})
    result = synthesize(problem, 8, effort=0.01)
    assert result.sequences["x"] == result.sequences["w"]
    assert result.generators["y"] == "sobol:dim=2"


@pytest.mark.parametrize("gates", [0, 3])
@pytest.mark.parametrize("name", ["mul", "square", "div", "fma", "add"])
def test_a_gate_network_keeps_to_its_limit_and_beats_the_plain_counter(name, gates):
    result = synthesize(name, 16, generator="gates", gates=gates, effort=0.01)
    generators = generators_of(result).values()
    assert not any(isinstance(generator, Table) for generator in generators)
    assert sum(len(getattr(generator, "network", ())) for generator in generators) <= gates
    assert result.error.mae < evaluate(name, 16, dict.fromkeys(result.sequences, "ramp")).error.mae


def test_a_gate_search_goes_on_from_its_start():
    start = synthesize("mul", 64, generator="gates")
    assert synthesize("mul", 64, generator="gates", gates=9, start=start, effort=0.002).error.mae <= start.error.mae
    with pytest.raises(InputError, match="more than 2 gates"):
        synthesize("mul", 64, generator="gates", gates=2, start=start)


@pytest.mark.parametrize("n", [2, 6, 16, 50])
def test_a_folded_table_is_symmetric(n):
    y = np.array(synthesize("mul", n, generator="folded", fresh=True, effort=0.01).sequences["y"])
    assert sorted(y) == list(range(n))
    assert (y + y[::-1] == n - 1).all()


def test_a_stage_sees_each_distinct_stream_once_with_its_multiplicity():
    problem, known = load_problem("fma"), {"x": Ramp(), "y": VanDerCorput()}
    task = task_for(problem, 8)
    second = stage_cases(task.cases, parsed(problem), parsed(problem).stages[1], known)
    x, y = (generator.values(8) for generator in known.values())
    streams = [tuple((x < a) & (y < b)) for a in range(9) for b in range(9)]
    assert len(second) == len(set(streams)) * 9
    assert second.weight.sum() == 9**3
    assert second.weight.max() == streams.count((False,) * 8)


def test_refining_all_sequences_together_improves_on_the_stages():
    result = synthesize("fma", 16, fresh=True, effort=0.15)
    assert result.error.mae < result.notes["staged"] < 0.0192
    alone = synthesize("fma", 16, method="stages", effort=0.02)
    assert alone.error.mae == pytest.approx(alone.notes["staged"])


def test_too_many_combinations_give_an_interval_and_no_proof():
    names = list("abcdef")
    problem = Problem(inputs=names, function="*".join(names), circuit="z = " + " & ".join(names))
    result = synthesize(problem, 32, effort=0.002)
    low, high = result.error.interval["mae"]
    assert low < result.error.mae < high
    assert (result.bound, result.optimal) == (0, False)


def test_the_tuned_rivals_are_the_best_of_their_families():
    mul = load_problem("mul")
    assert known_scheme(mul, 64, "vdc:best", "mae").error.mae <= 0.005203 + 5e-7
    assert known_scheme(mul, 64, "sobol", "mae").error.mae == pytest.approx(0.006287, abs=5e-7)
    for encoding in ("unipolar", "bipolar"):
        task = task_for(load_problem("mul", encoding=encoding), 16)
        every = [
            Lfsr(taps, seed, zero, turn)
            for taps in maximal_taps(4)
            for seed in range(16)
            for zero in (0, 1)
            for turn in range(4)
            if seed or zero
        ]
        least = min(task.cost({"x": np.arange(16), "y": lfsr.values(16)}) for lfsr in every)
        tuned = known_scheme(load_problem("mul", encoding=encoding), 16, "lfsr:best", "mae")
        assert tuned.error.mae <= task.cases.value(least, "mae")
