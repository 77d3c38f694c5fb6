import json
import os
import signal
import subprocess
import sys

import pytest
from support import PAPER_MUL, ROOT, few_or_all

from sngrtl import load_result

COMMAND = [sys.executable, "-m", "sngrtl"]
EXAMPLES = sorted(path.stem for path in (ROOT / "synth/examples").glob("*.toml"))


def test_rtl_prints_accuracy_beside_the_rivals_the_verdict_and_the_area(sngrtl, tmp_path):
    run = sngrtl("rtl mul -n 16 -o out")
    assert run.status == 0
    for fact in ("0.015247", "Van der Corput", "0.01849", "Sobol", "0.02041", "PASS (289", "transistors", "ice40 LUTs"):
        assert fact in run.out
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["mul_16.json", "mul_16.v", "out"]


def test_each_step_prints_one_json_document(sngrtl, tmp_path, icarus):
    document = sngrtl("synth mul -n 8 --encoding bipolar -o r.json --json").json
    assert document == json.loads((tmp_path / "r.json").read_text())
    assert {"format", "n", "sequences", "error", "bound", "optimal"} <= set(document)
    assert sngrtl("emit r.json -o out --name first --json").json["files"] == ["out/first.v", "out/first.json"]
    assert sngrtl("emit r.json -o out --part sng --json").json["name"] == "mul_bipolar_sng_8"
    verified = sngrtl("verify out --json").json
    assert (verified["passed"], len(verified["designs"])) == (True, 2)
    (cost,) = sngrtl("cost out --name first --fpga none --json").json["designs"]
    assert cost["design"]["transistors"] > cost["generator"]["transistors"]
    whole = sngrtl("rtl square -n 5 -o other --fpga none --json").json
    assert whole["verification"]["error"]["mae"] == pytest.approx(whole["result"]["error"]["mae"])


def test_a_failed_check_exits_with_1(sngrtl, tmp_path, icarus):
    sngrtl("eval mul -n 4 --sequence x=ramp --sequence y=vdc -o r.json")
    sngrtl("emit r.json -o out")
    path = tmp_path / "out/mul_4.v"
    path.write_text(path.read_text().replace("stream_x & stream_y", "stream_x | stream_y"))
    run = sngrtl("verify out")
    assert (run.status, "FAIL" in run.out, "z is 1, expected 0, with x=0, y=1" in run.out) == (1, True, True)


def test_eval_takes_names_files_and_results(sngrtl, tmp_path):
    (tmp_path / "y=1.txt").write_text(str([value + 1 for value in PAPER_MUL]))
    given = sngrtl(
        "eval mul -n 16 --sequence x=ramp --sequence y=y=1.txt --sequence-unit one-based -o r.json --json"
    ).json
    assert (given["sequences"]["y"], given["optimal"]) == (PAPER_MUL, False)
    assert sngrtl("eval mul -n 16 --sequence x=r.json --sequence y=r.json --json").json["error"] == given["error"]


def test_a_kernel_takes_any_generator_and_is_verified(sngrtl, icarus):
    for index, choice in enumerate(["", "--generator gates", "--generator lfsr", "--sequence x=ramp --sequence y=vdc"]):
        assert sngrtl(f"kernel matvec --shape 2x3 -n 8 -o out --name k{index} {choice}").status == 0
    assert load_result("out/k0.json").objective == "mse"
    assert load_result("out/k3.json").generators["y"] == "vdc"
    assert (
        sngrtl("kernel conv --tile 3x3 --window 2x2 --result out/k1.json -o conv --json").json["name"]
        == "conv_3x3_2x2_8"
    )
    assert sngrtl("verify conv --samples 30").status == 0


@pytest.mark.parametrize("name", few_or_all(["divider", "gamma", "max_synchronized"], EXAMPLES))
def test_every_example_goes_through_the_whole_flow(sngrtl, icarus, name):
    """By default those with a word, with copies and with pinned generators. The manual's commands run others."""
    path = ROOT / f"synth/examples/{name}.toml"
    run = sngrtl("rtl", path, "-n8", "-oout", "--effort=0.02", "--fpga=none", "--samples=300", "--json")
    assert (run.status, run.json["verification"]["passed"]) == (0, True)
    assert run.json["result"]["error"]["mae"] <= min(rival["mae"] for rival in run.json["rivals"].values()) + 1e-12


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("synth mul -n 1", "from 2 to 4096"),
        ("rtl mul -n 4097 -o out", "from 2 to 4096"),
        ("synth mul -n many", "'many' is not a valid integer"),
        ("synth mul", "Missing option '-n'"),
        ("synth mult -n 8", "did you mean 'mul'"),
        ("synth missing.toml -n 8", "cannot read missing.toml"),
        ("synth folder -n 8", "unknown operation"),
        ("synth mul -n 8 --method mip --solver GUROBI_CMD", "not installed"),
        ("synth mul -n 8 --time-limit -1", "the time limit"),
        ("synth mul -n 8 --gap nan", "the gap"),
        ("synth mul -n 8 --gates 3 --generator sobol", "gates of --generator gates"),
        ("synth mul -n 8 --gates 3 --generator gates:4", "disagree"),
        ("synth mul -n 8 --generator sobol:dim=2", "use --sequence"),
        ("synth mul -n 8 --range x=3", "LOW:HIGH"),
        ("synth mul -n 8 --range x=3:1", "must be below"),
        ("synth mul -n 8 --range q=0:1", "unknown name 'q'"),
        ("synth mul -n 8 --stream-port q", "unknown input or output 'q'"),
        ("synth mul -n 8 --operands file:1,2 -o file --force", "given twice"),
        ("compare mul -n 8 --data file:x,y --csv ./file --force", "given twice"),
        ("synth mul -n 12 --generator gates", "power of two"),
        ("synth div -n 8 --generator folded", "no flip-flops"),
        ("synth mul -n 8 --method stages", "states its `stages`"),
        ("synth mul -n 8 --write-model model.txt", ".lp or .mps"),
        ("synth mul -n 8 --max-area -5", "at least 0"),
        ("synth mul -n 8 -o folder", "it is a folder"),
        ("synth mul -n 8 -o file/r.json", "cannot write file/r.json"),
        ("eval mul -n 8 --sequence x=ramp", "no sequence is given for 'y'"),
        ("eval mul -n 8 --sequence ramp", "INPUT=SOURCE"),
        ("eval mul -n 8 --sequence x=ramp --sequence q=ramp", "unknown stream 'q'"),
        ("eval mul -n 8 --sequence x=ramp --sequence y=sobel", "did you mean 'sobol'"),
        ("eval mul -n 8 --sequence x=ramp --sequence y=file", "has 2 entries, and N is 8"),
        ("emit file -o out", "not a valid result file"),
        ("rtl mul -n 8 -o out --name 2fast", "not a Verilog identifier"),
        ("rtl mul -n 8 -o out --name ../up", "not a Verilog identifier"),
        ("rtl mul -n 8 -o out --name logic", "keyword"),
        ("rtl mul -n 8 -o out --name done", "clashes with a port"),
        ("rtl mul -n 8 -o file", "cannot write"),
        ("rtl mul -n 8 -o out --liberty file", "not a Liberty file"),
        ("rtl mul -n 8 -o out --part sng --with testbench", "whole core"),
        ("verify folder", "holds no design"),
        ("cost missing", "is not a folder"),
        ("kernel conv --tile 8 --window 3x3 -n 8 -o out", "such as 8x8"),
        ("kernel matvec --shape 999x999 -n 8 -o out", "limited to"),
        ("kernel matvec --shape 2x2 -o out", "give the stream length"),
        ("sweep mul -n 8 --generator tabel -o out", "did you mean 'table'"),
        ("sweep mul -n 8,x -o out", "whole numbers"),
    ],
)
def test_bad_input_gets_one_line_and_status_2_and_writes_nothing(sngrtl, tmp_path, arguments, cause):
    (tmp_path / "folder").mkdir()
    (tmp_path / "file").write_text("1 2")
    run = sngrtl(arguments)
    assert (run.status, run.out) == (2, "")
    assert run.err.startswith("error: ") and run.err.count("\n") == 1 and cause in run.err
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["file", "folder"]


def test_a_warning_goes_to_standard_error_once_and_a_name_cannot_drive_the_terminal(sngrtl, tmp_path):
    (tmp_path / "p.toml").write_text('name = "[red]\\u001b[2J"\ninputs = ["x"]\nfunction = "1.1*x"\ncircuit = "z = x"')
    run = sngrtl("synth p.toml -n 8")
    assert (run.status, run.err.count("warning: "), "1 of 9 targets" in run.err) == (0, 1, True)
    assert "\x1b" not in run.out + run.err


def test_on_windows_the_command_points_to_wsl_in_one_line():
    code = "import runpy, sys; sys.platform = 'win32'; runpy.run_module('sngrtl', run_name='__main__')"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1) and "WSL" in done.stderr


def test_help_loads_no_heavy_library():
    code = "import sys; from sngrtl import cli; cli.run(['rtl', '--help-all']); print(*sys.modules, file=sys.stderr)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "--time-limit" in done.stdout
    assert not {"numpy", "numba", "amaranth", "pulp", "cocotb", "rich"} & set(done.stderr.split())


def test_a_result_from_the_catalogue_loads_no_search():
    code = "import sys; from sngrtl import cli; cli.run(['synth', 'mul', '-n', '16']); import sngrtl.flow.sweep"
    done = subprocess.run([sys.executable, "-c", f"{code}; print(*sys.modules)"], capture_output=True, text=True)
    assert "0.015247" in done.stdout
    assert not {"numba", "scipy", "pulp"} & set(done.stdout.split())


@pytest.mark.parametrize("method", ["auto", "mip"])
def test_ctrl_c_keeps_the_best_so_far(tmp_path, method):
    arguments = f"synth mul -n 64 --fresh --method {method} --time-limit 3000 -o r.json".split()
    with subprocess.Popen(
        [*COMMAND, *arguments],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a shell's background job ignores it
    ) as process:
        assert "..." in process.stderr.readline()  # progress: the solver is at work
        os.killpg(process.pid, signal.SIGINT)
        assert process.wait(timeout=120) == 0
    result = load_result(tmp_path / "r.json")
    assert (result.status, result.optimal) == ("interrupted", False)
    assert result.error.mae < 0.0075
