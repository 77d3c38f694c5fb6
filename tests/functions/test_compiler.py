"""From a formula of any size to a result."""

import shlex
import xml.etree.ElementTree as ElementTree
from dataclasses import replace

import numpy as np
import pytest

from sngrtl import load_result, save_result, synthesize
from sngrtl.baselines.bernstein import bernstein_rivals
from sngrtl.baselines.textbook import textbook_rivals
from sngrtl.cost.estimate import core_transistors, generator_transistors
from sngrtl.functions.compiler.driver import Compilation
from sngrtl.functions.design import design, design_front
from sngrtl.functions.finalists import quiet_cases
from sngrtl.generators.models import Sobol
from sngrtl.problem.from_formula import function_problem
from sngrtl.problem.layout import Layout
from sngrtl.problem.problem import Problem, amended, parsed
from sngrtl.report.blocks import blocks_sheet, blocks_svg
from sngrtl.result.options import Options
from sngrtl.search.budget import Budget

QUICK = Options(effort=0.01)
EDGES = "b = (x[0] + 2*x[1] + x[2])/4; z = abs(b[0] - b[1])"


def blocks_of(result):
    return {block["name"]: block for block in result.notes["designed"]["blocks"]}


@pytest.mark.parametrize(
    ("text", "keywords", "counts"),
    [
        ("a*b*c*d", {}, 0.5),
        ("0.1*a + 0.2*b + 0.3*c + 0.4*d", {}, 0.35),
        ("mean(a, b, c, d, f)", {}, 0.3),
        ("(a*p - b*q)/2", {"encoding": "bipolar"}, 0.6),
        ("(a*p + b*q)/2", {"ranges": {"p": (-1, 1), "q": (-1, 1), "z": (-1, 1)}}, 0.45),
        ("g + a*b*(f - g)/100", {"ranges": {"a": (0, 100), "f": (0, 255), "g": (0, 255), "z": (0, 255)}}, 0.6),
        ("clip(a + b - c - d + 0.5, 0, 1)", {}, 0.35),
        ("max(a*b, c*d)", {}, 0.55),
        ("where(a > b, c, d)", {}, 0.3),
        ("(a*p + b*q + 0.1)/(p + q + 0.2)", {}, 1.1),
        ("tanh(a*p + b*q)", {}, 0.9),
        ("sqrt((a-d)^2 + (b-c)^2)/sqrt(2)", {}, 0.7),
        ("(sqrt(a)*b + c*d)/2", {}, 0.55),
    ],
)
def test_each_kind_of_formula_comes_within_a_count(without_yosys, text, keywords, counts):
    problem = function_problem(text, **keywords)
    result = design(problem, 16, QUICK)
    assert result.error.mae / parsed(problem).ranges["z"].span * 16 < counts


def test_a_median_is_exact_and_an_ordinary_result(tmp_path):
    result = synthesize(function_problem("median(x[0], x[1], x[2], x[3], x[4])"), 8, effort=0.01)
    signal = np.random.default_rng(0).integers(9, size=50)
    windows = np.lib.stride_tricks.sliding_window_view(signal, 5)
    assert (result.compute(x=signal) == np.median(windows, axis=1)).all()
    assert (result.status, result.notes["designed"]["transistors"]) == ("optimal", core_transistors(result))
    save_result(result, tmp_path / "r.json")
    assert load_result(tmp_path / "r.json") == result


def test_the_seed_decides_the_design_and_the_number_of_cores_does_not(without_yosys):
    problem = function_problem("abs(a*b - c*d)")
    runs = [design(problem, 16, replace(QUICK, seed=seed), cores=cores) for seed, cores in ((1, 1), (1, 3), (2, 1))]
    assert runs[0] == runs[1] and runs[0].sequences != runs[2].sequences


def test_blocks_have_the_formulas_names_and_each_output_its_error(without_yosys):
    result = design(function_problem("gain = a*b; hi = max(gain, c); lo = (gain + d)/2"), 16, QUICK)
    blocks = blocks_of(result)
    assert {name: each["operation"] for name, each in blocks.items()} == {"gain": "product", "hi": "max", "lo": "sum"}
    assert (sorted(blocks["lo"]["inputs"]), blocks["lo"]["range"]) == (["d", "gain"], [0, 1])
    assert "gain" in parsed(result.problem).circuit.signals
    assert all(result.error.outputs[name].mae < 0.03 for name in ("hi", "lo"))
    assert not result.problem.copies and not any("copy" in each["form"] for each in blocks.values())


def test_neighbouring_windows_share_a_shifted_name(without_yosys):
    result = design(function_problem(EDGES), 16, QUICK, max_error=0.03)
    one, tile = parsed(result.problem).circuit, Layout(result.problem, (1, 13)).circuit
    shared = sum(flop.name.startswith("b") and "[" not in flop.name for flop in one.flops)
    assert shared and "[1]" in result.problem.circuit
    assert len(tile.flops) == 11 * shared + 10 * (len(one.flops) - 2 * shared)


def test_an_input_on_a_stream_port_keeps_its_pulses_and_one_pass(without_yosys):
    result = design(function_problem("where(a > b, a*c, sqrt(b*d))", stream_ports=["a", "z"]), 16, QUICK)
    assert (result.generators["a"], result.problem.latency) == ("ramp", 0)
    assert "a" not in result.problem.copies.values()


def test_pins_and_a_domain_hold(without_yosys):
    problem = amended(function_problem("a*b + c*d"), domain="a + c <= 1", pinned={"b": "lfsr"})
    result = design(problem, 16, QUICK)
    assert result.generators["b"] == "lfsr" and result.error.mae < 0.04


@pytest.mark.parametrize(("n", "generator"), [(12, None), (16, "table")])
def test_other_lengths_and_tables(without_yosys, n, generator):
    result = design(function_problem("(a*b + c*d)/2"), n, replace(QUICK, generator=generator))
    assert {name.partition(":")[0] for name in result.generators.values()} <= {"table", "ramp", "additive"}
    assert result.error.mae < 0.5 / n


def test_each_point_of_the_front_is_what_its_command_gives(without_yosys):
    problem = function_problem("(a*p + b*q)/2")
    front = design_front(problem, 16, QUICK)
    assert len(front) >= 3
    for point in (front[0], front[-1]):
        words = shlex.split(point.result.commands[0])
        limit = None if point.default else float(words[words.index("--max-error") + 1])
        assert design(problem, 16, QUICK, max_error=limit) == point.result


def test_a_second_pass_is_taken_only_for_an_error_that_one_pass_misses(without_yosys):
    problem = function_problem("where(a > b, c, d)")
    exact, loose = (design(problem, 16, QUICK, max_error=limit) for limit in (0, 0.05))
    assert (exact.error.max, exact.problem.latency, loose.problem.latency) == (0, 16, 0)


def test_max_area_limits_the_generators(without_yosys):
    assert generator_transistors(design(function_problem("a*b*c*d"), 16, QUICK, max_area=190)) <= 190


def test_operands_are_designed_for_and_tested_on_rows_held_out(without_yosys):
    counts = np.random.default_rng(0).integers(12, 17, (200, 4))
    held = design(function_problem("a*b*c*d"), 16, QUICK, counts).notes["held_out"]
    assert held["rows"] == 40 and held["tuned"] < 0.04


def test_a_time_limit_ends_the_search(without_yosys):
    assert design(function_problem("tanh(a*b + c*d)"), 16, Options(time_limit=0.2)).status == "time limit"


def test_a_small_formula_takes_the_compiled_design_where_that_is_better(without_yosys):
    result = design(function_problem("(a + b + c)/3"), 32, Options(effort=0.002), max_error=0.0075)
    assert blocks_of(result)["z"]["operation"] == "sum"


def test_the_textbook_circuit_is_gates_and_multiplexers_on_known_generators():
    problem = function_problem("(a*p + b*q)/2")
    rivals = textbook_rivals(problem, 16, effort=0.1)
    assert list(rivals) == ["textbook, Sobol", "textbook, LFSR"]
    for family, rival in zip(("sobol", "lfsr"), rivals.values(), strict=True):
        assert {name.partition(":")[0] for name in rival.generators.values()} == {family}
        assert "mux(" in rival.problem.circuit and "tick" not in rival.problem.circuit and rival.error.mae < 0.04


def test_the_textbook_quotient_is_a_flip_flop_and_its_function_a_bernstein_polynomial():
    problem = function_problem("sqrt(c*d) * a/(a + b + 0.1)")
    blueprint = Compilation(problem, quiet_cases(problem, 8, None), "mae").textbook(
        [Sobol(1), Sobol(2)], Budget(effort=0.002)
    )
    forms = {block["operation"]: block["form"] for block in blueprint.blocks}
    assert forms["function"].startswith("Bernstein") and forms["quotient"].startswith(("JK", "hold, plain gates"))


def test_rivals_decline_what_they_cannot_build():
    for text in ("a*b*c*d", "p = a*b; q = a + 0", "x[0]*x[1]"):
        assert bernstein_rivals(function_problem(text), 8) == {}
    assert bernstein_rivals(function_problem("a*b", stream_ports=["a"]), 8) == {}
    assert textbook_rivals(Problem(inputs=["x"], function=np.sqrt), 8) == {}
    assert textbook_rivals(function_problem("sqrt(x)"), 8) == {}


def test_the_blocks_are_shown_and_their_text_stays_text(without_yosys):
    result = design(function_problem("m = x[0]*k; z = max(m[0], m[1], m[2])"), 8, QUICK)
    assert [row[:2] for row in blocks_sheet(result).rows] == [["m", "product"], ["z", "max"]]
    blocks_of(result)["z"]["form"] = "<script>&\x1b"
    drawing = ElementTree.fromstring(blocks_svg(result))
    assert {"m, 3 shifts", "max, 0 to 1", "z: <script>&?"} <= set(drawing.itertext())
    for notes in ({}, {"designed": {"gates": 1}}, {"designed": {"blocks": [{"name": 1}]}}):
        assert blocks_sheet(replace(result, notes=notes)) is blocks_svg(replace(result, notes=notes)) is None
