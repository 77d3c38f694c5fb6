"""The example meets the rules of Tiny Tapeout's template. tests/test_docs.py runs it, from sim/README.md."""

import re

import yaml
from support import ROOT, verilator_lint

import sngrtl

PROJECT = ROOT / "sim/tiny_tapeout"


def test_the_project_file_has_every_key_and_pin():
    info = yaml.safe_load((PROJECT / "info.yaml").read_text())
    project = info["project"]
    assert (info["yaml_version"], project["tiles"], type(project["clock_hz"])) == (6, "1x1", int)
    assert all(project[key] for key in ("title", "author", "description", "language"))
    assert list(info["pinout"]) == [f"{bank}[{pin}]" for bank in ("ui", "uo", "uio") for pin in range(8)]
    assert project["top_module"].startswith("tt_um_")
    assert project["source_files"] == [f"{project['top_module']}.v", "mul_256.v"]
    assert {"How it works", "How to test"} <= set(re.findall("## (.*)", (PROJECT / "docs/info.md").read_text()))


def test_the_top_module_has_the_templates_ports_and_is_lint_clean(tmp_path):
    (top,) = (PROJECT / "src").glob("tt_um_*.v")
    ports = re.findall(r"(input|output) +wire +(\[7:0\])? *(\w+)", top.read_text())
    assert {name: (direction, bool(is_byte)) for direction, is_byte, name in ports} == {
        **dict.fromkeys(("ui_in", "uio_in"), ("input", True)),
        **dict.fromkeys(("uo_out", "uio_out", "uio_oe"), ("output", True)),
        **dict.fromkeys(("ena", "clk", "rst_n"), ("input", False)),
    }
    core = sngrtl.emit(sngrtl.synthesize("mul", 256, generator="gates"), tmp_path, bits=8)
    assert verilator_lint(top, core, top=top.stem) == ""
