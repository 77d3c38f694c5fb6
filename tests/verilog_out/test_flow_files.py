"""The files that take a module into an ASIC or FPGA flow, each read by a tool of that flow."""

import re
import shutil
import subprocess
import sys
import warnings
from types import SimpleNamespace

import pytest
from conftest import require

import sngrtl
from sngrtl.cost.estimate import map_to_library
from sngrtl.cost.liberty import read_liberty
from sngrtl.verilog_out.name_clashes import warn_of_clashes
from sngrtl.verilog_out.vhdl import component_package


def timing_report(folder, library, commands):
    script = ["read_liberty cells.lib", "read_verilog gates.v", "link_design m", *commands]
    (folder / "cells.lib").write_text(library.text)
    (folder / "run.tcl").write_text("\n".join(script) + "\n")
    done = subprocess.run(["sta", "-no_splash", "-exit", "run.tcl"], cwd=folder, capture_output=True, text=True)
    return done.stdout + done.stderr


def test_opensta_reports_a_path_from_the_operands_that_a_clock_alone_hides(tmp_path, opensta, osu018):
    result, library = sngrtl.evaluate("mul", 16, {"x": "ramp", "y": "vdc"}), read_liberty(osu018)
    path = sngrtl.emit(result, tmp_path, name="m", lanes=16, reset="async-low", extras=["sdc"], clock_mhz=500)
    (tmp_path / "gates.v").write_text(map_to_library("m", path.read_text(), library)[1])
    clock_alone = timing_report(tmp_path, library, ["create_clock -period 2 clk", "report_checks"])
    assert "(MET)" in clock_alone and "VIOLATED" not in clock_alone
    report = timing_report(tmp_path, library, ["read_sdc m.sdc", "check_setup", "report_checks"])
    reset_path, data_path = report.split("Startpoint: ")[1:]
    assert re.match(r"[xy]\[\d\] \(input port", data_path) and "VIOLATED" in data_path
    assert reset_path.startswith("rst_n") and "recovery" in reset_path and "(MET)" in reset_path
    assert not re.search("Warning|Error", report), "every port and endpoint is constrained"


@pytest.mark.parametrize("standard", ["93", "08"])
def test_ghdl_takes_the_package_whatever_the_names(tmp_path, standard):
    require(shutil.which("ghdl"), "GHDL")
    awkward = ["std_logic", "signal", "Next", "view", "a", "A", "CLK", "b_", "c__d", "std_logic_vector", "ieee", "work"]
    files = []
    for place, name in enumerate(["plain", "entity", "_m", "m_", "m__2"]):
        files.append(f"{place}.vhd")
        widths = {"clk": 1} | dict.fromkeys(awkward, 3) | {"done": 1, "z": 4}
        (tmp_path / files[-1]).write_text(component_package(name, widths, ["done", "z"]))
    sngrtl.emit(sngrtl.synthesize("mul", 8), tmp_path, extras=["vhdl"])
    (tmp_path / "top.vhd").write_text(
        """library ieee; use ieee.std_logic_1164.all; use work.mul_8_pkg.all;
        entity top is port (c : in std_logic; a : in std_logic_vector(3 downto 0);
            d : out std_logic; p : out std_logic_vector(3 downto 0)); end;
        architecture rtl of top is begin
            core : mul_8 port map (clk => c, rst => c, start => c, x => a, y => a, done => d, z => p);
        end;"""
    )
    command = ["ghdl", "-a", f"--std={standard}", *files, "mul_8_pkg.vhd", "top.vhd"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [("sngrtl:cores:m", ["m.v", "m.sdc"]), ("--flag vhdl a:b:parent", ["m.v", "m_pkg.vhd"])],
)
def test_fusesoc_takes_the_constraints_and_the_package_only_where_they_apply(tmp_path, arguments, expected):
    sngrtl.emit(sngrtl.synthesize("mul", 8), tmp_path, name="m", extras=["fusesoc", "sdc", "vhdl"])
    parent = "name: a:b:parent\nfilesets: {f: {depend: ['sngrtl:cores:m']}}"
    parent += "\ntargets: {default: {filesets: [f], toplevel: m}}"
    (tmp_path / "parent.core").write_text(f"CAPI=2:\n{parent}\n")
    (tmp_path / "fusesoc.conf").write_text("[main]\ncache_root = cache\n")
    command = f"-m fusesoc.main --config fusesoc.conf --cores-root . run --setup --tool icarus {arguments}"
    subprocess.run([sys.executable, *command.split()], cwd=tmp_path, check=True)
    (listing,) = tmp_path.glob("build/**/*.eda.yml")
    assert re.findall(r"name: src/.*/(.*)", listing.read_text()) == expected


def test_the_files_go_with_their_design(tmp_path):
    result = sngrtl.synthesize("mul", 8)
    sngrtl.emit(result, tmp_path, extras=["sdc", "vhdl"])
    sngrtl.emit(result, tmp_path, reset="async")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["mul_8.json", "mul_8.v"]


def test_ports_that_differ_only_in_case_get_a_warning(tmp_path):
    problem = sngrtl.Problem(inputs=["Z"], function="Z", circuit="z = Z")
    with pytest.warns(sngrtl.InputWarning, match="Z and z differ only in case"):
        sngrtl.emit(sngrtl.evaluate(problem, 4, {"Z": "ramp"}), tmp_path)


@pytest.mark.parametrize(
    "name", ["FDRE", "lut4", "SB_LUT4", "MULT18X18D", "dffeas", "lcell", "exp", "NAND2_X1", "sky130_fd_sc_hd__inv_1"]
)
def test_a_vendors_cell_gets_a_warning(name):
    with pytest.warns(sngrtl.InputWarning, match="also the name of"):
        warn_of_clashes(name, ["x"])


def test_every_cell_of_a_real_library_gets_a_warning_and_no_usual_name_does(osu018):
    cells = re.findall(r"\bcell \((\w+)\)", osu018.read_text())
    with warnings.catch_warnings(record=True, action="always") as caught:
        for name in (*cells, "mul_64", "exp_x_64", "mux_2", "inv_x_8", "sigmoid", "blur", "core", "m", "top", "fir"):
            warn_of_clashes(name, ["x"])
    assert [str(each.message).split()[0] for each in caught] == cells != []


@pytest.mark.parametrize(("unit", "period"), [("1ps", 10_000), ("1ns", 10)])
def test_the_constraints_keep_their_period_in_any_librarys_unit(tmp_path, opensta, osu018, unit, period):
    """OpenROAD-flow-scripts takes the first number that follows `set clk_period` or `-period`."""
    sngrtl.emit(sngrtl.synthesize("mul", 4), tmp_path, name="m", part="generator", extras=["sdc"])
    assert re.search(r"(?m)^set\s+clk_period\s+(\S+)|-period\s+(\S+)", (tmp_path / "m.sdc").read_text())[1] == "10"
    (tmp_path / "gates.v").write_text(
        "module m(clk, rst, en, seq_x, seq_y); input clk, rst, en; output [1:0] seq_x, seq_y; endmodule"
    )
    library = SimpleNamespace(text=re.sub(r'time_unit : "1ns"', f'time_unit : "{unit}"', osu018.read_text()))
    report = timing_report(tmp_path, library, ["read_sdc m.sdc", "write_sdc read.sdc"])
    assert not re.search("Warning|Error", report)
    written = (tmp_path / "read.sdc").read_text()
    assert float(re.search(r"-period (\S+)", written)[1]) == pytest.approx(period)
    assert float(re.search(r"set_input_delay (\S+)", written)[1]) == pytest.approx(period / 5)
