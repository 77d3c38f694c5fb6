"""`python synth layout`, which needs qflow."""

import os
import shutil
import subprocess
import sys

import pytest
from support import ROOT

import sngrtl
from sngrtl.support.errors import CheckFailed
from sngrtl.verilog_out.emission import find_one


@pytest.fixture
def qflow(osu018, opensta, icarus):
    if not shutil.which("qflow"):
        (pytest.fail if os.environ.get("SNGRTL_TEST_EVERYTHING") else pytest.skip)("qflow is not installed")


@pytest.fixture
def layout(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "synth")
    from scripts import layout

    return layout


def test_a_core_is_laid_out_from_a_folder_with_a_space_and_a_wrong_one_fails(tmp_path, qflow, layout):
    """The low bits of the words are not used, so their pins have no wire."""
    folder = tmp_path / "My Projects"
    sngrtl.emit(sngrtl.synthesize("mul", 4), folder, name="m", bits=4)
    command, environment = [sys.executable, ROOT / "synth", "layout", folder], os.environ | {"TMPDIR": str(folder)}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "PASS: 256 operations" in done.stdout
    made = {file.name for file in (folder / "build/layout/m").iterdir()}
    assert made == {"m.def", "m.mag", "m.png", "m_routed.v", "m_routed.sdf", "qflow_logs"}

    other = find_one(sngrtl.emit(sngrtl.synthesize("max", 4), tmp_path / "other", name="m", bits=4), None)
    with pytest.raises(CheckFailed, match="the test bench does not pass"):
        layout.run_bench("m", layout.plain_bench(other), folder / "build/layout/m")


@pytest.mark.parametrize(
    ("log", "text", "cause"),
    [
        ("route.log", "No failed routes!\nFinal: Failed net routes: 2", "routing"),
        ("drc.log", "drc = 10", "DRC"),
        ("drc.log", "", "DRC"),
        ("lvs.log", "Result: Netlists do not match.\nTotal errors = 0", "LVS"),
        ("lvs.log", "Result: Circuits match uniquely.\nTotal errors = 2", "LVS"),
    ],
)
def test_a_check_that_failed_or_did_not_run_is_a_failure(tmp_path, layout, log, text, cause):
    (tmp_path / "route.log").write_text("Final: No failed routes!\n")
    (tmp_path / "drc.log").write_text("drc = 0\n")
    (tmp_path / "lvs.log").write_text("Result: Circuits match uniquely.\nTotal errors = 0\n")
    layout.check_logs(tmp_path, 0)
    (tmp_path / log).write_text(text)
    with pytest.raises(CheckFailed, match=f"^{cause} is not clean"):
        layout.check_logs(tmp_path, 0)


def test_a_nets_capacitance_is_that_of_all_its_branches(layout):
    line = "a 1 INVX1_1/Y 2 ( 1.5 0.001 ( 4.5 0.002 NOR2X1_1/A , ( 2 4e-03 PIN/a ) ) )\n"
    assert layout.wire_picofarads(line) == {"INVX1_1/Y": pytest.approx(0.007)}
