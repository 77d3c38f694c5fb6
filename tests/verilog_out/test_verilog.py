"""The emitted text, as other people's tools see it."""

import dataclasses
import re
import subprocess
import sys
import warnings

import pyslang
import pytest
from amaranth import ClockDomain, Module, Signal
from amaranth.back import rtlil
from support import ROOT, quiet_problem, random_design, random_result, seeds, verilator_lint

import sngrtl
from sngrtl.design import Design, Kernel
from sngrtl.tools import yosys
from sngrtl.verilog_out.emission import find_one, write_design
from sngrtl.verilog_out.module import build, to_verilog

KERNELS = [Kernel("conv", (3, 3), (2, 2)), Kernel("conv", (1, 1), (1, 1)), Kernel("matvec", (2, 5))]


def case(seed):
    if seed < len(KERNELS):
        result = sngrtl.synthesize(sngrtl.load_problem("mul", encoding=["unipolar", "bipolar"][seed % 2]), 6 + seed)
        return result, dataclasses.replace(random_design(seed), part="core", kernel=KERNELS[seed])
    return random_result(seed), random_design(seed)


def slang_diagnostics(text):
    compilation = pyslang.ast.Compilation()
    compilation.addSyntaxTree(pyslang.syntax.SyntaxTree.fromText(text))
    return pyslang.DiagnosticEngine.reportAll(compilation.sourceManager, compilation.getAllDiagnostics())


@pytest.mark.parametrize("seed", seeds(14, 45))
def test_verilator_and_slang_have_nothing_to_say(tmp_path, seed):
    path = write_design(*case(seed), tmp_path).files[0]
    assert verilator_lint(path) == ""
    assert "error" not in slang_diagnostics(path.read_text())
    assert "lint_off" not in path.read_text()


def fitted_case():
    """It has what only a fitted kernel prints: subtraction, a gain, a negative start and signed comparisons."""
    result = sngrtl.fit_kernel([[1, -0.6]], 4, encoding="bipolar", range={"z": (-1, 0.5)}, effort=0.01)
    return result, Design(name="m", kernel=result.kernel)


@pytest.mark.parametrize("seed", ["fitted", 1, 3, 4, 5, *seeds(0, 14)[6:], *seeds(0, 3)[::2]])
def test_the_printed_verilog_equals_amaranths_own_netlist(seed):
    result, design = fitted_case() if seed == "fitted" else case(seed)
    design = dataclasses.replace(design, reset="sync")
    component, inputs, outputs = build(result, design)
    m = Module()
    m.domains.sync = domain = ClockDomain()
    m.submodules.inner = component
    ports = {name: Signal(len(port), name=name) for name, port in (inputs | outputs).items()}
    m.d.comb += [port.eq(ports[name]) for name, port in inputs.items()]
    m.d.comb += [ports[name].eq(port) for name, port in outputs.items()]
    gold = rtlil.convert(m, name="gold", ports=[domain.clk, domain.rst, *ports.values()])
    # The registers' names differ, so this is a bounded proof: a reset, then any inputs for more than an operation.
    script = [
        "read_rtlil gold.il; setattr -mod -unset top; read_verilog design.v",
        "proc -norom; flatten; memory -nordff; opt_clean",
        f"miter -equiv -flatten gold {design.name} both; hierarchy -top both; opt -fast; dffunmap",
        f"tee -o log sat -seq {result.n + 4} -set-at 1 in_rst 1 -prove-skip 1 -prove trigger 0",
    ]
    log = yosys.run(script, {"gold.il": gold, "design.v": to_verilog(result, design)}, ["log"])["log"]
    assert "no model found: SUCCESS!" in log


def test_yosys_finds_no_latch_and_no_undriven_wire():
    files = {f"d{seed}.v": to_verilog(*case(seed)) for seed in seeds(10, 25)}
    script = [f"read_verilog {' '.join(files)}", "proc; check -assert", "tee -o log stat"]
    log = yosys.run(script, files, ["log"])["log"]
    assert "$dff" in log
    assert "latch" not in log


@pytest.mark.parametrize("seed", seeds(8, 20))
def test_nothing_depends_on_initial_values(seed):
    result, design = case(seed)
    code = re.sub("//.*", "", to_verilog(result, dataclasses.replace(design, table_style="logic")))
    assert "initial" not in code
    assert not re.search(r"\breg\b[^;,]*=", code)


@pytest.mark.parametrize("standard", ["-g2005", "-g2012"])
@pytest.mark.parametrize("reset", ["sync", "async", "async-low"])
@pytest.mark.parametrize("table_style", ["logic", "bram"])
def test_the_plain_test_bench_passes_with_no_x(tmp_path, icarus, standard, reset, table_style):
    sngrtl.emit(
        sngrtl.synthesize("div", 8, effort=0.01),
        tmp_path,
        name="core",
        reset=reset,
        table_style=table_style,
        extras=["testbench"],
    )
    assert run_bench(tmp_path, standard) == "PASS: 81 operations"


def run_bench(folder, standard="-g2005"):
    built = subprocess.run(
        ["iverilog", standard, "-Wall", "core.v", "core_tb.v"], cwd=folder, capture_output=True, text=True
    )
    assert (built.returncode, built.stderr) == (0, "")
    lines = subprocess.run(["vvp", "-n", "a.out"], cwd=folder, capture_output=True, text=True).stdout.splitlines()
    return [line for line in lines if "$finish" not in line][-1]


def test_the_plain_test_bench_fails_a_wrong_gate_and_drives_a_kernel(tmp_path, icarus):
    design = Design(name="core", kernel=Kernel("matvec", (9, 9)))
    path = write_design(sngrtl.synthesize("mul", 8), design, tmp_path, ["testbench"]).files[0]
    assert run_bench(tmp_path) == "PASS: 12 operations"
    path.write_text(path.read_text().replace("stream_x_1 & ", "stream_x_1 | ", 1))
    assert run_bench(tmp_path).startswith("FAIL")


def test_fusesoc_simulates_the_core_file(tmp_path, icarus):
    sngrtl.emit(sngrtl.synthesize("mul", 8), tmp_path, extras=["testbench", "fusesoc"])
    (tmp_path / "fusesoc.conf").write_text(f"[main]\ncache_root = {tmp_path}/cache\n")
    command = [
        sys.executable,
        "-m",
        "fusesoc.main",
        "--config",
        "fusesoc.conf",
        "--cores-root",
        ".",
        "run",
        "--target",
        "sim",
        "sngrtl:cores:mul_8",
    ]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert "PASS: 81 operations" in done.stdout, done.stderr


def test_two_cores_live_in_one_project(tmp_path):
    first, second = (sngrtl.emit(sngrtl.synthesize(name, 8), tmp_path) for name in ("mul", "div"))
    ports = ".clk(clk), .rst(rst), .start(start), .x(x), .y(x)"
    (tmp_path / "top.v").write_text(
        "module top(input wire clk, rst, start, input wire [3:0] x, output wire [1:0] done, output wire [3:0] p, q);\n"
        f"mul_8 a({ports}, .done(done[0]), .z(p));\ndiv_8 b({ports}, .done(done[1]), .z(q));\nendmodule\n"
    )
    assert verilator_lint(tmp_path / "top.v", first, second) == ""


def test_the_ports_are_in_the_documented_order():
    result = sngrtl.synthesize("add", 16)

    def ports(**style):
        return re.findall(
            r"(in|out)put +(?:wire|reg) +(\[\d+:0\])? *(\w+)", to_verilog(result, Design(name="m", **style))
        )

    clock, counts = [("in", "", "clk"), ("in", "", "rst")], [("in", "[4:0]", "x"), ("in", "[4:0]", "y")]
    assert ports() == [*clock, ("in", "", "start"), *counts, ("out", "", "done"), ("out", "[4:0]", "z")]
    assert ports(part="sng") == [
        *clock,
        ("in", "", "en"),
        *counts,
        *(("out", "", f"stream_{name}") for name in "xyr"),
    ]
    assert ports(part="generator") == [
        *clock,
        ("in", "", "en"),
        *(("out", "[3:0]", f"seq_{name}") for name in "xyr"),
    ]
    assert ports(reset="async-low")[1] == ("in", "", "rst_n")


def test_the_header_is_a_data_sheet_and_its_command_makes_the_same_bytes(sngrtl, tmp_path):
    assert sngrtl("synth mul -n 16 -o r.json").status == sngrtl("emit r.json -o . --reset async").status == 0
    text = (tmp_path / "mul_16.v").read_text()
    for fact in (
        "z = x*y",
        "17 clocks after start",
        "MAE 0.0152465",
        "proved optimal",
        "asynchronous reset",
        "sngrtl synth mul -n 16",
    ):
        assert fact in text
    assert str(tmp_path) not in text and str(ROOT) not in text
    assert sngrtl(re.search(r"sngrtl (emit .*)", text)[1]).status == 0
    assert (tmp_path / "mul_16.v").read_text() == text


def test_users_text_stays_a_comment(tmp_path):
    nasty = "a\nmodule evil; endmodule /* synopsys translate_off */ `define X \\\n verilator lint_off \u202e"
    problem = quiet_problem(name=nasty, inputs=["x"], function="x # `include */", circuit="z = x // verilator public")
    result = dataclasses.replace(
        sngrtl.evaluate(problem, 4, {"x": "ramp"}), commands=(nasty, "synthesis translate_off"), proof=nasty
    )
    path = sngrtl.emit(result, tmp_path)
    header, _, module = path.read_text().partition("\n\nmodule ")
    assert all(line.startswith("//") and not line.endswith("\\") for line in header.splitlines())
    assert header.isascii() and not re.search(r"`|/\*|(synopsys|synthesis|verilator) ", header)
    assert module.count("endmodule\n") == 1
    assert verilator_lint(path) == ""


def test_signal_names_that_clash_with_ours_or_are_keywords_are_renamed(tmp_path):
    problem = quiet_problem(
        inputs=["last", "in", "unused"], function="last*in", circuit="reg = last & in\nz = reg ^ dff(reg)"
    )
    path = sngrtl.emit(
        sngrtl.evaluate(problem, 4, {"last": "ramp", "in": "vdc", "unused": [0, 0, 1, 2]}),
        tmp_path,
        name="circuit_reg",
    )
    assert verilator_lint(path) == ""


def test_a_port_that_is_named_as_a_cpp_word_passes_the_lint(tmp_path):
    problem = quiet_problem(inputs=["switch"], function="switch", circuit="z = switch")
    assert verilator_lint(sngrtl.emit(sngrtl.evaluate(problem, 4, {"switch": "ramp"}), tmp_path)) == ""


def test_a_file_that_is_not_ours_is_never_replaced(tmp_path):
    result = sngrtl.synthesize("mul", 4)
    for name in ("mul_4.v", "mul_4.json", "mul_4_y.csv"):
        (tmp_path / name).write_text("mine")
        with pytest.raises(sngrtl.InputError, match="sngrtl did not write it"):
            sngrtl.emit(result, tmp_path, extras=["csv"])
        assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
        (tmp_path / name).unlink()
    extras = ["csv", "mem", "coe", "mif", "testbench", "fusesoc"]
    assert sngrtl.emit(result, tmp_path, extras=extras) == sngrtl.emit(result, tmp_path, extras=extras)
    assert find_one(tmp_path, None).result.sequences == result.sequences


def test_a_kernels_text_grows_linearly_with_its_multipliers():
    result = sngrtl.synthesize("mul", 8)
    small, large = (len(to_verilog(result, Design(name="m", kernel=Kernel("matvec", (side, 16))))) for side in (8, 32))
    assert 3 < large / small < 4.5


def test_a_refusal_in_a_half_built_module_is_one_line(tmp_path):
    """Amaranth's warnings of unused modules would come as the process ends."""
    chain = "; ".join(["g0 = x & y", *(f"g{k + 1} = dff(g{k}) ^ x" for k in range(4)), "z = g4"])
    problem = quiet_problem(inputs=["x", "y"], function="x*y", circuit=chain)
    with warnings.catch_warnings(action="ignore"):
        sngrtl.save_result(sngrtl.evaluate(problem, 4, {"x": "ramp", "y": "vdc"}), tmp_path / "r.json")
    script = "import sngrtl.cli, sngrtl.logic.shifting as s; s.MAX_TILE_GATES = 20; sngrtl.cli.main()"
    command = [sys.executable, "-c", script, "emit", "r.json", "--tile", "4x4", "-o", "out"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.stderr == "error: with its shifted copies, the circuit has more than the limit of 20 gates\n"
