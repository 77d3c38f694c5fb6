"""No command loses what the user made, and every command can be run again."""

import dataclasses
import errno
import itertools
import json
import os
import re
import shutil
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

import pytest
from support import ROOT

from sngrtl import InputError, Problem, emit, evaluate, fit_kernel, load_result
from sngrtl.design import Design
from sngrtl.problem.from_formula import function_problem
from sngrtl.problem.problem import amended
from sngrtl.result.replacing import check_result_file, write_result_file
from sngrtl.support.files import locked
from sngrtl.verilog_out.destination import default_name
from sngrtl.verilog_out.emission import check_destination, write_design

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


@pytest.mark.parametrize("target", ["mine.toml", "out/mul_4.json", "noted.json", "q.lp"])
@pytest.mark.parametrize("command", ["synth q.toml -n 4", "eval q.toml -n 4 --sequence x=ramp --sequence y=vdc"])
def test_a_result_replaces_only_a_result_with_nothing_added(sngrtl, emitted, target, command):
    for name in ("q.toml", "mine.toml", "q.lp"):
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


def mean(function="(x + y)/2", circuit="z = mux(tick[0], x, y)", **keys):
    problem = Problem(name="mean", inputs=["x", "y"], function=function, circuit=circuit, **keys)
    return evaluate(problem, 4, {"x": "ramp", "y": "vdc"})


@pytest.mark.parametrize(
    ("first", "second", "difference"),
    [
        ({}, {"function": "x + y/2"}, "the function '(x + y)/2'"),
        ({}, {"circuit": "z = x | y"}, "a different circuit"),
        ({}, {"range": {"x": [0, 0.5]}}, "x from 0 to 1"),
        ({}, {"domain": "x < y"}, "a different domain"),
        ({"function": lambda x, y: x * y}, {"function": lambda x, y: x * x}, "a different Python function"),
    ],
)
@pytest.mark.filterwarnings("ignore::sngrtl.InputWarning")
def test_a_design_for_another_problem_is_replaced_only_by_force(tmp_path, first, second, difference):
    emit(mean(**first), tmp_path)
    emit(mean(**first), tmp_path, lanes=2)
    before = contents(tmp_path)
    with pytest.raises(InputError, match=f"another problem, with {re.escape(difference)}.*--name.*--force"):
        emit(mean(**second), tmp_path)
    assert contents(tmp_path) == before
    emit(mean(**second), tmp_path, force=True)
    assert contents(tmp_path) != before


def test_another_spelling_is_the_same_problem(tmp_path):
    emit(mean(), tmp_path)
    assert "/ 2.0" in emit(mean("( x+y ) / 2.0", "z=mux(tick[0],x,y)"), tmp_path).read_text()


def test_two_formulas_of_one_default_name_are_told_apart_before_the_search(tmp_path):
    first, second = function_problem("sin(x)/2"), function_problem("sin(x/2)")
    design = Design(name=default_name(first, 4))
    assert default_name(second, 4) == design.name
    found = evaluate(amended(first, circuit="z = x & tick[0]"), 4, {"x": "vdc"})
    found = dataclasses.replace(found, notes={"designed": {}})
    write_design(found, design, tmp_path)
    check_destination(design, first, tmp_path, ())
    with pytest.raises(InputError, match=r"the function 'sin\(x\)/2'"):
        check_destination(design, second, tmp_path, ())


def test_under_a_name_that_the_user_chose_another_problem_is_set_aside(tmp_path):
    path, kept = tmp_path / "r.json", {}
    for result in (mean(), mean(), mean("x*y")):
        kept = {f"{name}.bak": text for name, text in contents(tmp_path).items()}
        emit(result, tmp_path, name="mine")
        write_result_file(result, path, seen=check_result_file(path))
    assert {name: text for name, text in contents(tmp_path).items() if ".bak" in name} == kept


def test_two_kernels_of_one_shape_are_told_apart(tmp_path):
    first, again, second = (
        fit_kernel([[1, last]], 4, effort=0.001, seed=seed) for seed, last in enumerate((0.5, 0.5, 0.25))
    )
    assert emit(first, tmp_path) == emit(again, tmp_path)
    with pytest.raises(InputError, match="different weights"):
        emit(second, tmp_path)


def test_an_edited_problem_file_replaces_its_design_and_another_file_does_not(sngrtl):
    runs = []
    for file, circuit in (("p.toml", "x & y"), ("p.toml", "x | y"), ("q.toml", "x ^ y")):
        Path(file).write_text('name = "p"\n' + PROBLEM.replace("x & y", circuit))
        assert sngrtl(f"eval {file} -n 4 --sequence x=ramp --sequence y=vdc -o {file}.json").status == 0
        runs.append(sngrtl(f"emit {file}.json -o out"))
    assert [run.status for run in runs] == [0, 0, 2]
    assert "an earlier p.toml, with a different circuit" in runs[1].err


def test_of_two_runs_at_once_one_is_written_and_the_other_is_saved(tmp_path):
    results, design = [evaluate("mul", 4, {"x": "ramp", "y": y}) for y in ("vdc", "lfsr")], Design(name="m")
    seen = check_destination(design, results[0].problem, tmp_path, ())
    with ThreadPoolExecutor() as pool:
        with locked(tmp_path / "m.v"):
            runs = [pool.submit(write_design, result, design, tmp_path, seen=seen) for result in results]
            assert not wait(runs, timeout=0.3).done
        (refusal,) = filter(None, (run.exception() for run in runs))
    assert re.search(r"another run.*saved as .*m\.unsaved\.json", str(refusal))
    assert sorted(contents(tmp_path)) == ["m.json", "m.unsaved.json", "m.v"]
    kept = [load_result(path).sequences for path in tmp_path.glob("*.json")]
    assert all(result.sequences in kept for result in results)


def test_a_result_file_that_another_run_wrote_meanwhile_is_kept(tmp_path):
    first, second, path = mean(), mean("x*y"), tmp_path / "r.json"
    seen = check_result_file(path)
    write_result_file(first, path, seen=seen)
    with pytest.raises(InputError, match="another run"):
        write_result_file(second, path, seen=seen)
    assert [load_result(tmp_path / name).problem for name in ("r.json", "r.unsaved.json")] == [
        first.problem,
        second.problem,
    ]


def fail_after(monkeypatch, owner, name, calls, error):
    real, count = getattr(owner, name), itertools.count()

    def failing(*arguments):
        if next(count) >= calls:
            raise error
        return real(*arguments)

    monkeypatch.setattr(owner, name, failing)


@pytest.mark.parametrize("calls", range(4))
def test_a_disk_that_fills_leaves_the_old_design_whole(sngrtl, emitted, monkeypatch, calls):
    before = contents(emitted)
    fail_after(monkeypatch, os, "fsync", calls, OSError(errno.ENOSPC, "No space left on device"))
    run = sngrtl(EMIT.replace("r.json", "other.json"))
    assert (run.status, "No space left" in run.err, contents(emitted)) == (2, True, before)


@pytest.mark.parametrize("calls", range(4))
@pytest.mark.parametrize("again", ["r.json", "other.json"])
def test_a_crash_between_the_renames_is_not_taken_for_an_edit(sngrtl, emitted, monkeypatch, calls, again):
    with monkeypatch.context() as patch:
        fail_after(patch, Path, "replace", calls, SystemError())
        with pytest.raises(SystemError):
            emit(load_result("other.json"), emitted, extras=["mem"])
    if calls == 2:  # The journal and the record are new, and the Verilog is not.
        assert "was interrupted" in sngrtl("verify out").err
    assert sngrtl(f"emit {again} -o out --lanes 2").status == sngrtl(f"emit {again} -o fresh --lanes 2").status == 0
    assert contents(emitted) == contents(Path("fresh"))


@pytest.mark.parametrize(
    ("formula", "options", "tile", "name"),
    [
        ("out = x", {"encoding": "bipolar"}, None, "out_x_bipolar_8"),
        ("x", {"ranges": {"x": [-8, 8], "z": [-8, 8]}}, None, "x_8"),
        ("x", {}, (2, 3), "x_2x3_8"),
    ],
)
def test_default_names(formula, options, tile, name):
    assert default_name(function_problem(formula, **options), 8, tile=tile) == name
