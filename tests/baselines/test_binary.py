import subprocess

import numpy as np
import pytest

import sngrtl
from sngrtl.accuracy.cases import build_cases
from sngrtl.baselines import baselines, protocol
from sngrtl.baselines.baseline import Baseline
from sngrtl.baselines.gates import Logic
from sngrtl.baselines.plan import Goal
from sngrtl.baselines.special import polynomials, tables
from sngrtl.cost.estimate import map_to_cmos
from sngrtl.support.errors import ToolError


def problem_of(function, inputs="x y", **keys):
    return sngrtl.Problem(name="mul", inputs=inputs.split(), function=function, **keys)


def goal_of(problem, n, objective="mae"):
    cases = build_cases(problem, n)
    return Goal(n, objective, np.stack(list(cases.operands.values()), axis=1).astype(np.int64), cases.target)


def designs(problem, n, error, objective="mae", data=None):
    return baselines.for_function(problem, build_cases(problem, n, data), objective, [error])[0]


def transistors(baseline):
    return map_to_cmos(baseline.subject.name, baseline.subject.verilog).area


@pytest.fixture
def one_finalist(monkeypatch):
    monkeypatch.setattr(baselines, "FINALISTS", 1)


@pytest.fixture
def unmapped(one_finalist, monkeypatch):
    """Each design's own gates are checked on every row, in place of those that Yosys would map them to."""

    def check(design, values):
        for rows in np.array_split(design.encode(values), -(-len(values) // 64)):
            protocol.check(design.plan, protocol.GraphSimulator(design.plan, len(rows)), rows)

    monkeypatch.setattr(Baseline, "check", check)
    monkeypatch.setattr("sngrtl.baselines.special.designs._smallest", lambda found: found[0])


@pytest.mark.parametrize("chained", [True, False])
def test_the_adders_add_bits_with_any_factors(chained):
    random, logic = np.random.default_rng(0), Logic(chained)
    factors, words = random.integers(-40, 40, 40), random.integers(0, 1 << 40, 500)
    total = logic.add(zip(logic.port("x", 40), factors.tolist(), strict=True), -77, 11)
    wanted = (words[:, None] >> np.arange(40) & 1) @ factors - 77
    assert ((1 << np.arange(11)) @ logic.evaluate(total, {"x": words}) == wanted % 2048).all()


def test_a_product_is_known_by_its_values_and_not_its_name():
    def products(function, **keys):
        found = polynomials.recognise(goal_of(problem_of(function, **keys), 16))
        return found and found.products

    assert products("((x + y)**2 - (x - y)**2)/4") == products(lambda x, y: y * x, encoding="bipolar") == [(0, 1)]
    assert (products("min(1, x + y)"), products("(x*x + y)/2")) == ([], [(0, 0)])
    assert products("x*y*y") is products("0.7*x*y") is products("x*y + (x > 0.9)*(y < 0.1)/64") is None


@pytest.mark.parametrize(("encoding", "objective", "limit"), [("unipolar", "max", 0.05), ("bipolar", "mse", 0.004)])
def test_every_planned_multiplier_is_within_its_limit(encoding, objective, limit):
    goal = goal_of(problem_of("x*y", encoding=encoding), 16, objective)
    limit *= (16 if encoding == "unipolar" else 8) ** (2 if objective == "mse" else 1)
    kinds = polynomials.plans(goal, polynomials.recognise(goal), "xy", [encoding == "bipolar"] * 2, [limit])
    assert list(kinds) == ["truncated multiplier", "shift-and-add multiplier"]
    for (plans,) in kinds.values():
        assert plans and all(goal.error(plan.outputs(goal.operands)[:, 0]) <= limit for plan in plans)


def test_the_multipliers_are_strong(icarus, tmp_path, monkeypatch):
    """The bounds are a textbook truncated multiplier's, and our own smallest core's."""
    monkeypatch.setattr(baselines, "FINALISTS", 2)
    parallel, serial = designs(sngrtl.load_problem("mul"), 64, 0.00406)
    assert max(parallel.error["mae"], serial.error["mae"]) <= 0.00406
    assert transistors(parallel) <= 1294
    assert transistors(serial) < 760
    (tmp_path / "m.v").write_text(
        serial.subject.verilog
        + """module bench; reg clk = 0, rst = 1, start = 0; reg [6:0] x, y; wire done; integer k, clocks;
        binary_baseline m(.clk(clk), .rst(rst), .start(start), .x(x), .y(y), .done(done)); always #1 clk = !clk;
        initial begin @(negedge clk) rst = 0;
            for (k = 0; k < 65*65; k = k + 1) begin
                x = k / 65; y = k % 65; start = 1; @(negedge clk) start = 0;
                for (clocks = 1; !done; clocks = clocks + 1) @(negedge clk);
                repeat (k % 3) @(negedge clk);
                $display("%0d %0d", m.z, clocks);
            end $finish(0); end endmodule"""
    )
    subprocess.run(["iverilog", "m.v"], cwd=tmp_path, check=True)
    printed = subprocess.run(["vvp", "a.out"], cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    z, clocks = np.array(printed.split(), int).reshape(-1, 2).T
    assert np.abs(z - np.outer(range(65), range(65)).ravel() / 64).mean() / 64 == pytest.approx(serial.error["mae"])
    assert set(clocks) == {serial.subject.workload.clocks}


@pytest.mark.parametrize(
    ("function", "keys", "error", "kinds"),
    [
        ("x*y", {"encoding": "bipolar"}, 0.07, 2),
        ("min(1, x*y + w)", {"inputs": "x y w"}, 0.02, 2),
        ("min(1, x + y)", {}, 0, 1),
        ("abs(x - y)", {}, 0, 1),
        ("min(x, y)", {"encoding": "bipolar"}, 0, 1),
        ("sin(3*x)", {"inputs": "x", "encoding": "bipolar"}, 0.04, 2),
        ("1/(4*x)", {"inputs": "x", "domain": "x >= 0.25"}, 0.02, 2),
        ("x*y", {"range": {"x": (-8, 8), "y": (0, 2), "z": (-16, 16)}}, 0.8, 2),
        (lambda x, y: x / y, {"domain": "x <= y and y > 0"}, 0.1, 0),
    ],
)
def test_the_gates_of_each_kind_reach_the_error(unmapped, function, keys, error, kinds):
    found = designs(problem_of(function, **keys), 16, error)
    assert len(found) == kinds and all(each.error["mae"] <= error + 1e-12 for each in found)


def test_another_length_and_few_operands_still_give_a_whole_multiplier(unmapped):
    found = designs(problem_of("x*y"), 12, 0.02, data=np.array([[3, 6, 5], [6, 9, 1]]))
    assert len(found) == 2 and all("input [4:0] x" in each.subject.verilog for each in found)


def test_a_length_that_is_no_power_of_two_is_rounded_up_and_not_divided_by(unmapped):
    (design,) = designs(problem_of("max(x, y)"), 12, 0)
    assert [scale.top for scale in design.inputs] == [16, 16]


def test_gates_that_differ_from_their_model_are_reported(one_finalist, monkeypatch):
    monkeypatch.setattr(Logic, "registered", lambda self, word: self.held([~word[0], *word[1:]], self.one))
    with pytest.raises(ToolError, match=r"differ from its model: z is \d and not \d for the operands"):
        designs(problem_of("abs(x - y)"), 4, 0)


def test_lines_take_less_than_a_table_for_a_smooth_function():
    goal = goal_of(problem_of("sin(x)", "x"), 256)
    table, lines = (min(p.logic.estimate() for p in kind[0]) for kind in tables.plans(goal, goal, "x", [0.25]).values())
    assert lines < 0.8 * table


def test_the_header_gives_the_scale_and_the_sign_of_a_named_output(unmapped):
    (design,) = designs(problem_of("d = abs(x - y)", range={"x": (0, 8), "y": (0, 8), "d": (0, 8)}), 16, 0)
    assert "// d: unsigned, which stands for d * 0.5\n" in design.verilog
    assert "module binary_baseline (input clk, input [4:0] x, input [4:0] y, output [4:0] d);" in design.verilog
