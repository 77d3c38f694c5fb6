import shutil
import warnings

import pytest

from sngrtl import ToolError, evaluate, load_problem
from sngrtl.verification.simulation import original, original_bench

pytestmark = [
    pytest.mark.skipif(not shutil.which("iverilog"), reason="Icarus Verilog is not installed"),
    pytest.mark.filterwarnings("ignore::sngrtl.InputWarning"),
]


def check(tmp_path, verilog, head="", keys=""):
    (tmp_path / "my top.sv").write_text(verilog)
    text = f'inputs = ["x", "y"]\nfunction = "x*y"\n{head}\n[verilog]\nfile = "my top.sv"\n{keys}'
    (tmp_path / "p.toml").write_text(text)
    with warnings.catch_warnings(action="ignore"):
        problem = load_problem(tmp_path / "p.toml")
    given = {name: source for name, source in {"x": "ramp", "y": "vdc"}.items() if name not in problem.pinned}
    return original.check_original(problem, evaluate(problem, 8, given))


def test_registers_with_no_reset_a_latency_and_a_pinned_generator_agree(tmp_path):
    (tmp_path / "count.v").write_text(
        "module count(input clk, output reg [2:0] q = 5); always @(posedge clk) q <= q + 3; endmodule"
    )
    verilog = """module m(input clk, x, y, output reg z); reg toggle;
        always @(posedge clk) begin toggle <= toggle ^ x; z <= #1 toggle & y; end endmodule"""
    outcome = check(tmp_path, verilog, 'latency = 1\npinned = { y = "count.v" }')
    assert (outcome.passed, outcome.files, outcome.operations) == (True, ("my top.sv", "count.v"), 81)


def test_a_source_that_simulates_otherwise_fails_with_the_clock_and_the_operands(tmp_path):
    verilog = "module m(input x, y, output z);\n`ifdef SYNTHESIS\nand(z, x, y);\n`else\nor(z, x, y);\n`endif\nendmodule"
    outcome = check(tmp_path, verilog)
    assert (outcome.passed, outcome.failure) == (False, "'z' is 1 at clock 7 of x=0, y=1, and the model has 0")
    assert outcome.describe()[0].startswith("FAIL my top.sv")


def test_a_register_bit_that_a_tie_takes_out_of_the_logic_is_not_left_at_x(tmp_path):
    verilog = """module m(input clk, x, y, input [1:0] level, output z); reg [1:0] held;
        always @(posedge clk) held <= {x, y}; assign z = y & (level <= held); endmodule"""
    assert check(tmp_path, verilog, keys="tie = { level = 2 }").passed


def test_a_short_sensitivity_list_is_shown_to_be_the_only_difference(tmp_path):
    outcome = check(tmp_path, "// é\nmodule m(input x, y, output reg z); always @(x) z = x & y; endmodule")
    assert outcome.passed
    assert "only with @* for the sensitivity list at my top.sv: line 2" in outcome.note


def test_verilator_runs_what_icarus_cannot(tmp_path):
    verilog = """module m(input logic clk, rst_n, input logic pair [2], output z); logic z;
        enum logic {LOW, HIGH} last;
        always_ff @(posedge clk) last <= pair[0] ? HIGH : LOW;
        always_comb z = last inside {HIGH} && !pair[1];
    endmodule"""
    outcome = check(tmp_path, verilog, keys='ports = { pair = ["x", "y"] }')
    assert (outcome.passed, outcome.simulator) == (True, "verilator")


def test_a_simulator_that_cannot_run_is_no_failure_of_the_design(tmp_path, monkeypatch):
    monkeypatch.setattr(original_bench, "_commands", lambda *_: [["false"]])
    with pytest.raises(ToolError, match="cannot be simulated"):
        check(tmp_path, "module m(input x, y, output z); assign z = x & y; endmodule")


def test_a_circuit_in_text_has_no_source_to_check():
    result = evaluate("mul", 8, {"x": "ramp", "y": "vdc"})
    assert original.check_original(result.problem, result) is None
