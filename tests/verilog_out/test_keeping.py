"""No command loses what the user made, and every command can be run again."""

import json
import shutil
from pathlib import Path

import pytest
from support import ROOT

PROBLEM = 'inputs = ["x", "y"]\nfunction = "x*y"\ncircuit = "z = x & y"\n'
EMIT = "emit r.json -o out --with testbench --with mem"


@pytest.fixture
def emitted(sngrtl):
    assert sngrtl("synth mul -n 4 -o r.json").status == sngrtl(EMIT).status == 0
    assert sngrtl("eval mul -n 4 --sequence x=ramp --sequence y=lfsr -o other.json").status == 0
    return Path("out")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_our_untouched_output_is_replaced_with_no_flag(sngrtl, emitted):
    first = contents(emitted)
    (emitted / "mul_4.v").write_bytes(first["mul_4.v"].replace(b"\n", b"\r\n"))
    for command in (EMIT, EMIT.replace("r.json", "other.json"), "synth mul -n 4 -o r.json", EMIT):
        assert sngrtl(command).status == 0
    assert contents(emitted) == first


@pytest.mark.parametrize("name", ["mul_4.v", "mul_4_tb.v", "mul_4_y.mem", "mul_4.json"])
@pytest.mark.parametrize("command", [EMIT, "emit other.json -o out"])
def test_an_edited_file_stops_the_emission_until_it_is_forced(sngrtl, emitted, name, command):
    path = emitted / name
    edited = path.read_text().replace('"n": 4', '"n": 4, "mine": 1') if "json" in name else path.read_text() + "// mine"
    path.write_text(edited)
    before, run = contents(emitted), sngrtl(command)
    assert (run.status, contents(emitted)) == (2, before)
    assert f"{name} was edited" in run.err and "--force" in run.err
    assert sngrtl(f"{command} --force").status == 0
    assert not path.exists() or "mine" not in path.read_text()
    assert path.exists() or (emitted / f"{name}.bak").read_text() == edited


def test_files_of_the_earlier_design_go_and_those_of_the_same_one_stay(sngrtl, emitted):
    first = contents(emitted)
    assert sngrtl("emit r.json -o out").status == 0
    assert contents(emitted) == first
    assert "Removed out/mul_4_tb.v" in sngrtl("emit other.json -o out").err
    assert sorted(contents(emitted)) == ["mul_4.json", "mul_4.v"]


def test_a_result_that_emit_did_not_write_is_replaced_only_by_itself(sngrtl, emitted):
    shutil.copy("other.json", "mul_4.json")
    assert "sngrtl did not write it" in sngrtl("emit r.json -o .").err
    assert sngrtl("emit mul_4.json -o .").status == 0
    assert json.loads(Path("mul_4.json").read_text())["generators"]["y"] == "lfsr"


def test_a_folder_with_no_digests_is_replaced_with_copies_kept(sngrtl, emitted):
    record = json.loads((emitted / "mul_4.json").read_text())
    del record["emitted_files"]
    (emitted / "mul_4.json").write_text(json.dumps(record))
    before = contents(emitted)
    assert sngrtl("emit other.json -o out").status == 0
    after = contents(emitted)
    assert all(after[f"{name}.bak"] == text for name, text in before.items() if name != "mul_4.json")
    assert "mul_4_tb.v" not in after


def test_a_record_cannot_have_other_files_removed(sngrtl, emitted):
    shutil.copy(ROOT / "LICENSE", "mine.v")
    record = json.loads((emitted / "mul_4.json").read_text())
    record["emitted_files"]["../mine.v"] = "0"
    (emitted / "mul_4.json").write_text(json.dumps(record))
    assert sngrtl("emit other.json -o out --force").status == 0
    assert Path("mine.v").exists()


@pytest.mark.parametrize("target", ["q.toml", "out/mul_4.json", "noted.json", "q.lp"])
@pytest.mark.parametrize("command", ["synth q.toml -n 4", "eval q.toml -n 4 --sequence x=ramp --sequence y=vdc"])
def test_a_result_replaces_only_a_result_with_nothing_added(sngrtl, emitted, target, command):
    for name in ("q.toml", "q.lp"):
        Path(name).write_text(PROBLEM)
    Path("noted.json").write_text(Path("r.json").read_text().replace('"notes": {}', '"notes": {"tape-out": 3}'))
    before = Path(target).read_text()
    assert sngrtl(f"{command} -o {target}").status == 2
    assert Path(target).read_text() == before
    assert sngrtl(f"{command} -o {target} --force").status == 0


@pytest.mark.parametrize("name", ["m.lp", "m.mps"])
def test_a_model_replaces_only_a_model(sngrtl, name):
    assert [sngrtl(f"synth mul -n 2 --write-model {name}").status for _ in range(2)] == [0, 0]
    Path(name).write_text("Minimize\nmine")
    assert sngrtl(f"synth mul -n 2 --write-model {name}").status == 2


def test_two_problems_never_share_a_default_name_in_silence(sngrtl):
    statuses = []
    for name in ("乘法", "加法", "a-b", "a+b"):
        Path(f"{name}.toml").write_text(PROBLEM)
        assert sngrtl(f"synth {name}.toml -n 4 -o r.json").status == 0
        statuses.append(sngrtl("emit r.json -o out").status)
    assert statuses == [0, 0, 0, 2]
    assert len(list(Path("out").glob("*.v"))) == 3
