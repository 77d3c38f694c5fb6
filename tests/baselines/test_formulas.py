"""Any formula in fixed point: every architecture's gates against the model, and the model against the formula."""

import numpy as np
import pytest
from support import seeds

import sngrtl
from sngrtl.accuracy.cases import build_cases, random_counts
from sngrtl.accuracy.operands import tally
from sngrtl.baselines import baselines, formulas, protocol
from sngrtl.baselines.baseline import best_of_each_kind, designs_of, estimated_energy, shortlist
from sngrtl.baselines.fixed_point.expressions import dataflow_of
from sngrtl.baselines.fixed_point.word_lengths import Knob, minimise
from sngrtl.problem.from_formula import function_problem
from sngrtl.problem.layout import Layout
from sngrtl.problem.problem import amended, parsed

pytestmark = pytest.mark.filterwarnings("ignore::sngrtl.support.errors.InputWarning")

MEDIAN = f"median({', '.join(f'x[{row}][{column}]' for row in range(3) for column in range(3))})"
KDE = "sum(exp(-(x - p[i])^2/0.1) for i in range(6))/6"
EDGES = "b = (x[0][0] + 2*x[0][1] + x[0][2] + x[1][0] + 2*x[1][1] + x[1][2])/8; z = abs(b[0][0] - b[1][1])"


@pytest.fixture(autouse=True)
def few_probes(monkeypatch):
    monkeypatch.setattr(formulas, "_PROBES", 512)


def all_designs(problem, n, error, tile=None, objective="mae"):
    """A developer's run builds only the first program and the last two, which differ the most."""
    rows = random_counts(1, (200, len(parsed(problem).operands)), n + 1)
    cases, layout = build_cases(problem, n, tally(rows)), Layout(problem, tile)
    reference, found = formulas.reference_of(problem, cases, objective), []
    programs = list(formulas.programs(layout, n, reference, error))
    for program in dict.fromkeys(programs[k] for k in (*seeds(1, len(programs)), -2 % len(programs), -1)):
        assert reference.error(program.values(reference.values)) <= error + 1e-9
        program = formulas.on_ports(program, layout)
        counts = random_counts(2, (64, len(program.inputs)), n + 1)
        counts[:16] = n * (counts[:16] % 2)
        typical = np.stack([port.scale.decode(counts[:, k]) for k, port in enumerate(program.inputs)], axis=1)
        found += designs_of(program, {}, typical, n)
    return found


def check_gates(design):
    protocol.check(design.plan, protocol.GraphSimulator(design.plan, 64), design.encode(design.typical))


@pytest.mark.parametrize(
    ("text", "keys", "n", "error", "tile", "kinds"),
    [
        ("a*f + (1-a)*g", {}, 16, 0.02, None, ["parallel datapath", "sequential datapath"]),
        ("re = (a*c - b*d)/2; im = (a*d + b*c)/2", {"encoding": "bipolar"}, 32, 0.04, None, ["sequential datapath"]),
        ("a*b/(a*b + (1-a)*(1-b) + 0.1)", {}, 32, 0.03, None, ["sequential datapath"]),
        ("(a - b)/(2 + b) + 0.5", {}, 16, 0.02, None, ["parallel datapath"]),
        ("where(x > y and y > 0.2, tanh(x), hypot(x, y)/2)", {}, 4, 0.08, None, ["parallel datapath"]),
        (KDE, {}, 16, 0.04, None, ["raster scan"]),
        ("sum(w[i]*x[i] for i in range(4))/8 + g/2", {}, 8, 0.04, None, ["raster scan"]),
        ("sum(x[i][j] for i in range(2) for j in range(4))/8", {}, 16, 0.03, (3, 4), ["raster scan"]),
        ("clip(max(a*b, c, 0.3) + atan2(a, b)/9, 0.4, 0.9)", {}, 8, 0.04, None, ["parallel datapath"]),
        ("0.3*x[0] - 0.7*x[1] + 0.3*x[2] + g", {"ranges": {"z": (-1, 2)}}, 16, 0.05, (2, 5), ["raster scan"]),
        ("a", {"stream_ports": ["z"]}, 12, 0.3, None, ["parallel datapath"]),
        ("sqrt(a + 2)", {"stream_ports": ["a", "z"]}, 16, 1, None, ["capture, parallel datapath, overlapped"]),
        ("(a > 1) + 1e-9*a*b", {}, 4, 0.1, (1, 2), ["parallel datapath"]),
        (MEDIAN, {}, 32, 0, None, ["sequential datapath"]),
        (MEDIAN, {"stream_ports": ["x"]}, 8, 0, (3, 4), ["pulse logic", "capture, raster scan"]),
        (EDGES, {}, 16, 0.02, (3, 5), ["raster scan", "bit-serial datapath", "bit-serial units", "MAC units"]),
        (EDGES, {"stream_ports": ["x", "z"]}, 4, 0.08, (3, 4), ["capture, raster scan, overlapped"]),
        ("(abs(a - b) + min(a, c))/2", {"stream_ports": ["a", "b", "c"]}, 12, 0.03, None, ["pulse logic"]),
        ("p = (a + b + c)/3; q = a", {"stream_ports": ["a", "p", "q"]}, 12, 0.03, None, ["capture, parallel datapath"]),
    ],
)
def test_the_gates_of_every_architecture_match_a_model_that_is_within_the_error(text, keys, n, error, tile, kinds):
    found = all_designs(function_problem(text, **keys), n, error, tile)
    assert set(kinds) <= {design.title for design in found}
    distinct = {(design.title, design.plan.clocks): design for design in found}
    for design in distinct.values():
        check_gates(design)
        assert design.plan.clocks <= 2 + n * (1 + bool(design.plan.streams_in) + bool(design.plan.streams_out))


@pytest.mark.parametrize(
    "text",
    [
        "-a + (+b)",
        "not a",
        "a or b",
        *(f"a {sign} b" for sign in ("<", "<=", ">", ">=", "==", "!=")),
        "0.25 < a <= b",
        "sign(a - b)",
        "a**3",
        "a**0.5",
        "a % 0.5",
        "mean(a, b, 1)",
        "median(a, b, 1 - a, 0.5)",
        "median(a, 0.25, 0.75)",
        "max(0.25, 0.5, a)",
        "relu(a - b)",
        "clip(a, b, 0.75)",
        "clip(a, 0.75, 0.25)",
        "a*sqrt(4)/8 + max(1, 2)",
        "max(min(a, b), 1 - a, b)",
        "max(min(a, b), max(a, b), a)",
        "interp(a - b, [-1, 0, 0.5], [1, 0, 0.5])",
    ],
)
def test_each_operation_of_a_formula_is_lowered_to_its_own_values(text):
    problem = function_problem(text, ranges={"z": (-2, 4)})
    values = formulas.reference_of(problem, build_cases(problem, 8), "mae").values
    wanted = parsed(problem).function(dict(zip(parsed(problem).operands, values.T, strict=True)))
    for regrouped in (False, True):
        flow = dataflow_of(Layout(problem), 8, values, regrouped=regrouped, on_pulses=False)
        (z,) = flow.outputs
        assert flow.exact(values, [z.ref])[z.ref] + z.scale.zero == pytest.approx(wanted)


def test_a_scan_adds_a_long_window_without_a_delay_line():
    problem = function_problem("sum(sqrt(x[i]) for i in range(16))/16")
    design = best_of_each_kind(all_designs(problem, 32, 0.02))[0]
    accumulator, result, control = 9, 6, 6
    assert design.title == "raster scan" and len(design.plan.logic.needed()[1]) <= accumulator + result + control


def test_an_element_and_a_name_that_would_share_a_port_do_not():
    assert formulas.port_names(["x[1]", "x_1", "x[2][0]"]) == {"x_1": "x_1", "x[1]": "x_1_", "x[2][0]": "x_2_0"}


@pytest.mark.parametrize(
    ("title", "when"), [("", "clocks 5 to 8"), (", overlapped", "clocks 1 to 4 of the next operation")]
)
def test_the_header_says_when_a_bitstream_leaves(title, when):
    found = all_designs(function_problem("a*a", stream_ports=["a", "z"]), 4, 0.1)
    design = next(each for each in found if each.title == f"capture, parallel datapath{title}")
    assert f"// z: a bitstream in {when}, which stands for its ones * 0.25\n" in design.verilog


def test_each_output_of_a_tile_is_the_formula_on_its_window():
    problem = function_problem("p = x[0][0] - 2*x[1][1] + g; q = max(x[0][1], x[1][0])", ranges={"p": (-2, 2)})
    design = best_of_each_kind(all_designs(problem, 16, 0, (3, 4)))[0]
    g, x = design.typical[:, :1, None], design.typical[:, 1:].reshape(-1, 3, 4)
    wanted = np.hstack([x[:, :-1, :-1] - 2 * x[:, 1:, 1:] + g, np.maximum(x[:, :-1, 1:], x[:, 1:, :-1])])
    assert design.decode(design.plan.outputs(design.encode(design.typical))) == pytest.approx(wanted.reshape(64, -1))
    assert design.plan.operand_ports[:3] == ["g", "x_0_0", "x_0_1"]


def test_a_limit_that_only_exact_rounding_meets_is_met_on_more_rows_than_are_searched():
    problem, counts = function_problem("(a + b + c + d)/4", stream_ports=["z"]), random_counts(3, (5000, 4), 17)
    cases = build_cases(problem, 16, tally(np.vstack([counts, np.full((5000, 4), 3)])))
    floor = np.average(np.abs(np.rint(cases.target) - cases.target), weights=cases.weight) / 16
    reference = formulas.reference_of(problem, cases, "mae")
    found = list(formulas.programs(Layout(problem), 16, reference, floor))
    assert found and all(reference.error(each.values(reference.values)) == pytest.approx(floor) for each in found)


def test_a_stream_that_is_no_pulse_is_counted():
    problem = amended(function_problem("max(x, y)", stream_ports=["x", "y"]), pinned={"y": "vdc"})
    found = best_of_each_kind(all_designs(problem, 8, 0))
    assert found and all(design.title.startswith("capture") for design in found)
    check_gates(found[0])


def test_a_median_of_pulses_is_plain_gates():
    design = best_of_each_kind(all_designs(function_problem(MEDIAN, stream_ports=["x", "z"]), 16, 0))[0]
    gates, flip_flops = design.plan.logic.needed()
    assert (design.plan.streams_out["z"], len(flip_flops)) == (range(1, 17), 6) and len(gates) < 70


def test_a_scan_writes_its_results_over_operands_that_it_has_read():
    found = all_designs(function_problem(MEDIAN, stream_ports=["x"]), 32, 0, (6, 6))
    (design,) = [each for each in best_of_each_kind(found) if each.title == "capture, raster scan"]
    check_gates(design)
    operands, results, delays, control = 36 * 6, 16 * 6, 6 * 6, 8
    assert len(design.plan.logic.needed()[1]) < operands + results / 4 + delays + control


def test_the_shortlist_has_the_smallest_design_and_the_one_of_least_energy():
    found = shortlist(all_designs(function_problem(MEDIAN), 32, 0, (5, 6)))
    assert [design.title for design in found] == ["raster scan", "parallel datapath"]
    assert found[0].estimate < found[1].estimate / 2 and estimated_energy(found[1]) < estimated_energy(found[0]) / 2


def test_a_result_gets_mapped_rivals_that_are_as_accurate(monkeypatch):
    monkeypatch.setattr(baselines, "shortlist", lambda designs: shortlist(designs)[:1])
    problem = sngrtl.Problem(inputs=["x", "y"], function="x*y", circuit="z = x & y", stream_ports=["x"])
    result = sngrtl.evaluate(problem, 8, {"y": "vdc"})
    (found,) = baselines.for_function(problem, build_cases(problem, 8), "mae", [result.error.mae])
    assert found and all(design.error["mae"] <= result.error.mae for design in found)
    assert "// x: a pulse in clocks 1 to 8, which stands for its ones * 0.125\n" in found[0].verilog
    pulses = found[0].subject.workload.rounds[-1]["x"]
    ones = sum(pulses.in_step(step)[0].astype(int) for step in range(found[0].plan.clocks - 1))
    assert ones.tolist() == pulses.counts[:, 0].tolist(), "energy is measured on one pulse in each operation"


def test_a_done_that_comes_late_is_reported():
    design = all_designs(function_problem("a*a", stream_ports=["a"]), 4, 0.1)[0]
    logic = design.plan.logic
    logic.outputs["done"] = logic.registered(logic.outputs["done"])
    with pytest.raises(sngrtl.ToolError, match="done does not rise in clock 5 alone"):
        check_gates(design)


def test_a_design_for_a_tighter_error_serves_a_looser_one_too(monkeypatch):
    problem, search = function_problem("a*b*c"), baselines.formula_designs
    monkeypatch.setattr(baselines, "_checked", list)
    monkeypatch.setattr(baselines, "formula_designs", lambda *given: search(*given) if given[3] < 0.1 else ())
    loose, tight = baselines.for_function(problem, build_cases(problem, 4), "mae", [0.2, 0.05])
    assert tight and loose == tight


def test_bits_go_where_they_cost_the_least():
    def trial(lengths):
        return 20 * lengths[0] + lengths[1], 2.0 ** -lengths[0] + 2.0 ** -lengths[1]

    assert minimise([Knob(), Knob()], trial, 0.08) == (4, 6)
    assert minimise([Knob(most=2), Knob()], trial, 0.08) is None
