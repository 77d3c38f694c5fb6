"""The conditions for early termination, and the ternary simulation under them, against the plain model."""

import itertools

import numpy as np
import pytest
from random_systems import random_system
from support import random_rich_problem

import sngrtl
from sngrtl.accuracy.model import clocks
from sngrtl.hardware.settling import find_ending, settling_streams
from sngrtl.logic import ternary
from sngrtl.logic.evaluation import apply_gate
from sngrtl.problem.problem import parsed
from sngrtl.result.result import arrays_of

pytestmark = pytest.mark.filterwarnings("ignore::sngrtl.InputWarning")
BOTH = {"inputs": ["x", "y"], "function": "p = x*y; q = 1 - y", "circuit": "p = x & y; q = ~y"}


def on_ramps(**keys):
    problem = sngrtl.Problem(**keys)
    return sngrtl.evaluate(problem, 8, dict.fromkeys(problem.inputs, "ramp"))


@pytest.mark.parametrize("seed", range(20))
def test_a_ternary_level_holds_for_every_value_of_the_unknowns(seed):
    circuit, rng = parsed(random_rich_problem(seed)).circuit, np.random.default_rng(seed)
    known = {name: int(rng.integers(2)) for name in circuit.sources if rng.random() < 0.6}
    sources = {name: ternary.constant(known[name], 1) if name in known else ternary.UNKNOWN for name in circuit.sources}
    found = ternary.settle(circuit, sources, 1)
    for bits in itertools.product(*([known[name]] if name in known else [0, 1] for name in circuit.sources)):
        exact = circuit.settle(dict(zip(circuit.sources, map(np.bool_, bits), strict=True)), apply_gate)
        assert all(rails in (ternary.UNKNOWN, ternary.constant(exact[name], 1)) for name, rails in found.items())


def test_every_ending_that_is_found_holds_for_all_operands():
    n, found = 5, 0
    for seed in range(60):
        problem, rng = random_system(seed), np.random.default_rng(seed)
        choices = [range(n), range(n), range(n)[::-1], rng.permutation(n).tolist()]
        free = [name for name in problem.inputs if name not in problem.stream_ports]
        result = sngrtl.evaluate(problem, n, {name: choices[rng.integers(4)] for name in free})
        if not (ending := find_ending(result)):
            continue
        found += len(ending.levels) > 1
        parts = parsed(problem)
        counts = dict(zip(parts.operands, np.indices([n + 1] * len(parts.operands)), strict=True))
        settles = {name: n - counts[name] if level else counts[name] for name, level in ending.settles_at.items()}
        first = np.min([np.max([settles[name] for name in group], axis=0) for group in ending.groups], axis=0)
        for clock, signals in enumerate(clocks(parts.circuit, n, arrays_of(result), counts)):
            for name, level in ending.levels.items():
                assert (signals[name] == level)[clock >= first + ending.delay].all()
    assert found >= 10


def test_every_output_must_have_settled():
    ending = find_ending(on_ramps(**BOTH))
    assert (ending.groups, ending.levels) == ((("y",),), {"p": 0, "q": 1})


def test_each_element_settles_at_its_own_count():
    ending = find_ending(on_ramps(inputs=["x"], function="x[0]", circuit="z = x[0] & (x[1] | x[2])"))
    assert ending.groups == (("x[0]",), ("x[1]", "x[2]"))


def test_an_input_on_a_stream_port_never_settles_and_an_output_on_one_never_ends_early():
    assert settling_streams(on_ramps(**BOTH, stream_ports=["y"])) == {"x": 0}
    assert find_ending(on_ramps(**BOTH, stream_ports=["y"])) is None
    assert find_ending(on_ramps(**BOTH, stream_ports=["x"])).groups == (("y",),)
    assert find_ending(on_ramps(**BOTH, stream_ports=["p"])) is None
