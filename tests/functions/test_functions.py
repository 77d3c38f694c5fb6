"""From a function to a result."""

import re
import shlex
import signal
from unittest.mock import Mock

import numpy as np
import pytest

from sngrtl import InputError, Problem, load_result, save_result
from sngrtl.baselines.bernstein import bernstein_rivals
from sngrtl.cost.estimate import core_transistors, generator_transistors
from sngrtl.functions.design import design, design_front
from sngrtl.functions.exploration import Exploration
from sngrtl.functions.small.search import SmallSearch
from sngrtl.problem.from_formula import function_problem
from sngrtl.problem.problem import parsed
from sngrtl.result.options import Options
from sngrtl.support.errors import CheckFailed

QUICK = Options(effort=0.002)


@pytest.mark.parametrize(
    ("text", "inputs", "name"),
    [
        ("tanh(4*x)", ("x",), "tanh_4x"),
        ("x**0.45", ("x",), "x_pow_0p45"),
        ("2.5e-1*y + B*sin (pi*a)/e", ("a", "B", "y"), None),
        ("x if x > 0.5 and not y else 0", ("x", "y"), None),
        ("1/(1+x)", ("x",), "f_1_over_1_plus_x"),
    ],
)
def test_the_inputs_are_the_variables_in_alphabetical_order(text, inputs, name):
    problem = function_problem(text)
    assert (problem.inputs, problem.circuit) == (inputs, None)
    assert problem.name == name if name else len(problem.name) <= 32


@pytest.mark.parametrize(
    ("text", "message"),
    [("0.5", "no variable"), ("tanh", "needs an argument"), ("x*z", "the output"), ("tan(x", "--function")],
)
def test_a_formula_that_gives_no_problem_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        function_problem(text)


@pytest.mark.parametrize("text", ["exp(x)", "x + y", "2*sin(7*x)", "x - 0.25", "-3 - x", "100*x*x/3"])
@pytest.mark.parametrize("encoding", ["unipolar", "bipolar"])
@pytest.mark.filterwarnings("ignore:.*the function is constant")
def test_a_function_outside_the_range_is_told_what_would_fit(text, encoding):
    with pytest.raises(InputError, match="takes values from") as refusal:
        design(function_problem(text, encoding), 64, QUICK)
    flag, clipped = re.findall("`(.*?)`", str(refusal.value))
    ends = [float(end) for end in flag.removeprefix("--range z=").split(":")]
    Exploration(function_problem(text, encoding, {"z": ends}), 64, QUICK)
    Exploration(function_problem(clipped, encoding), 64, QUICK)


@pytest.mark.parametrize("n", [32, 24])
def test_a_function_is_designed_in_the_users_units_and_under_the_users_name(without_yosys, n):
    problem = function_problem("w1 = 10 * sigmoid(x)", ranges={"x": (-4, 4), "w1": (0, 10)})
    result = design(problem, n, Options(effort=0.004))
    counts = np.arange(n + 1)
    errors = result.compute(x=counts) * 10 / n - 10 / (1 + np.exp(4 - 8 * counts / n))
    assert result.error.mae == pytest.approx(np.abs(errors).mean())
    assert result.error.mae < 0.2
    assert all(rival.error.mae < 0.5 for rival in bernstein_rivals(problem, n).values())


def test_an_input_on_a_stream_port_is_a_pulse_and_has_no_copy(without_yosys):
    result = design(function_problem("a*a*b", stream_ports=["a"]), 16, Options(effort=0.004))
    assert result.generators["a"] == "ramp" and "a" not in result.problem.copies.values()
    assert result.error.mae < 0.05


@pytest.mark.parametrize(
    ("keys", "n", "options", "message"),
    [
        ({"inputs": list("xabc"), "function": min}, 16, {}, "1 to 3 inputs"),
        ({"constants": {"k": 0.5}}, 16, {}, "constants"),
        ({"inputs": ["x", "y"], "shared": [["x", "y"]]}, 16, {}, "shared"),
        ({}, 16, {"method": "mip"}, "--method mip"),
        ({}, 16, {"generator": "folded"}, "--generator folded"),
        ({}, 16, {"progressive": 1}, "--progressive"),
        ({}, 12, {"generator": "gates"}, "power of two"),
        ({}, 12, {"gates": 4}, "power of two"),
    ],
)
def test_what_does_not_apply_to_a_designed_circuit_is_refused(keys, n, options, message):
    with pytest.raises(InputError, match=message):
        design(Problem(**{"inputs": ["x"], "function": "x"} | keys), n, Options(**options))


def test_a_design_is_an_ordinary_result_with_the_area_that_yosys_counts(tmp_path):
    result = design(function_problem("sqrt(x)"), 32, QUICK)
    target = 32 * np.sqrt(np.arange(33) / 32)
    assert result.error.mae == pytest.approx(np.abs(result.compute(x=np.arange(33)) - target).mean() / 32)
    assert result.bound == pytest.approx(np.abs(np.rint(target) - target).mean() / 32)
    assert result.error.mae < 2 * result.bound
    assert result.notes["designed"]["transistors"] == core_transistors(result) <= 750
    save_result(result, tmp_path / "r.json")
    assert load_result(tmp_path / "r.json") == result


def test_an_exact_circuit_is_found_and_called_optimal(without_yosys):
    result = design(function_problem("abs(a-b)"), 16, Options(effort=0.01))
    assert (result.error.max, result.status, result.notes["designed"]["gates"]) == (0, "optimal", 1)


def test_each_point_of_the_front_is_what_its_command_gives(without_yosys):
    problem = function_problem("tanh(4*x)")
    front = design_front(problem, 64, QUICK)
    assert len(front) >= 3 and sum(point.default for point in front) == 1
    assert [point.transistors for point in front] == sorted(point.transistors for point in front)
    for point in front:
        words = shlex.split(point.result.commands[0])
        assert words[:8] == ["sngrtl", "synth", "--function", "tanh(4*x)", "-n", "64", "--effort", "0.002"]
        limit = None if point.default else float(words[words.index("--max-error") + 1])
        assert design(problem, 64, QUICK, max_error=limit) == point.result
        assert point.default or point.result.error.mae <= limit


def test_a_limit_that_cannot_be_met_says_what_can(without_yosys):
    problem = Problem(inputs=["x"], function=np.sqrt)
    with pytest.raises(CheckFailed, match=r"every circuit an MAE of at least 0\.000"):
        design(problem, 256, QUICK, max_error=1e-4)
    with pytest.raises(CheckFailed, match=r"the most accurate has an MAE of .* --generator table"):
        design(problem, 256, Options(effort=1e-4), max_error=0.00101)
    with pytest.raises(CheckFailed, match="the smallest generator"):
        design(problem, 16, QUICK, max_area=10)


@pytest.mark.parametrize(("limit", "flag"), [({"max_error": -1}, "--max-error"), ({"max_area": np.nan}, "--max-area")])
def test_a_limit_that_is_no_size_is_refused(limit, flag):
    with pytest.raises(InputError, match=f"{flag} must be a number of at least 0"):
        design(function_problem("x"), 16, QUICK, **limit)


def test_a_callable_outside_the_range_is_told_to_clip():
    with pytest.raises(InputError, match=r"`clip\(\.\.\., 0, 1\)`"):
        design(Problem(inputs=["x"], function=np.exp), 16, QUICK)


def test_generators_that_yosys_finds_too_large_are_refused(monkeypatch):
    monkeypatch.setattr("sngrtl.functions.exploration.generator_transistors", lambda _: 100)
    monkeypatch.setattr("sngrtl.functions.finalists.generator_transistors", lambda _: 300)
    with pytest.raises(CheckFailed, match="every generator that was found is too large"):
        design(Problem(inputs=["x"], function=np.sqrt), 16, QUICK, max_area=200)


def test_ctrl_c_gives_the_best_design_so_far(without_yosys, monkeypatch):
    starts = SmallSearch.starts

    def interrupted(*arguments):
        monkeypatch.setattr(SmallSearch, "starts", starts)
        signal.raise_signal(signal.SIGINT)
        return starts(*arguments)

    monkeypatch.setattr(SmallSearch, "starts", interrupted)
    assert design(Problem(inputs=["x"], function=np.sqrt), 16, Options()).status == "interrupted"


def test_a_small_formula_too_deep_for_the_compiler_goes_to_the_other_search(without_yosys, monkeypatch):
    monkeypatch.setattr("sngrtl.functions.compiler.driver.Reader", Mock(side_effect=RecursionError))
    assert design(function_problem("abs(a - b)"), 4, QUICK).error.max == 0


def test_max_area_limits_the_generator(without_yosys):
    assert generator_transistors(design(function_problem("sqrt(x)"), 16, QUICK, max_area=200)) <= 200


@pytest.mark.parametrize(("n", "generator"), [(24, None), (32, "table")])
def test_tables_reach_the_floor_for_a_monotone_function(without_yosys, n, generator):
    options = Options(effort=0.002, generator=generator)
    floor = design(function_problem("x**0.45"), n, options).bound
    result = design(function_problem("x**0.45"), n, options, max_error=floor)
    assert result.optimal and set(result.generators.values()) <= {"table", "ramp", "additive"}


def test_a_callable_with_a_domain_mixed_encodings_and_a_pin(without_yosys):
    keys = {"encoding": {"s": "bipolar", "z": "bipolar"}, "domain": "g >= 0.5", "pinned": {"g": "lfsr"}}
    problem = Problem(inputs=["s", "g"], function=lambda s, g: s * g, **keys)
    result = design(problem, 16, Options(effort=0.004, objective="max"))
    assert (result.error.combinations, result.generators["g"], result.objective) == (17 * 9, "lfsr", "max")
    assert result.bound <= result.error.max < 0.3


def test_operands_are_designed_for_and_tested_on_rows_held_out(without_yosys):
    counts = np.random.default_rng(0).integers(0, 12, (300, 1))
    result = design(function_problem("x**0.45"), 64, Options(effort=0.01), counts)
    held = result.notes["held_out"]
    assert held["rows"] == 60 and sum(row[-1] for row in result.operands) == 240
    assert held["tuned"] < held["untuned"]
    assert "--operands FILE" in result.commands[0]


def test_a_time_limit_ends_the_search(without_yosys):
    assert design(function_problem("sqrt(x)"), 128, Options(time_limit=0.1)).status == "time limit"


@pytest.mark.parametrize(("text", "encoding", "limit"), [("tanh(x)", "bipolar", 0.03), ("a*a*b", "unipolar", 0.025)])
def test_the_rivals_are_bernstein_circuits_on_known_generators(text, encoding, limit):
    rivals = bernstein_rivals(function_problem(text, encoding), 32)
    assert {title.split(", ")[2] for title in rivals} == {"Sobol", "LFSR"}
    for title, rival in rivals.items():
        assert {name.partition(":")[0] for name in rival.generators.values()} == {title.split(", ")[2].lower()}
        assert not parsed(rival.problem).circuit.bits and rival.error.mae < limit


@pytest.mark.parametrize("inputs", [["a", "b"], ["seq", "b_2"]])
def test_the_rivals_names_never_clash_with_the_inputs(inputs):
    rivals = bernstein_rivals(Problem(inputs=inputs, function=lambda a, b: abs(a - b) * 0.9), 8)
    assert any(rival.problem.copies and rival.problem.constants for rival in rivals.values())
