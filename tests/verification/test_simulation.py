import dataclasses
import os
import subprocess
import sys

import numpy as np
import pytest
from faults import FAULTS, emitted, failures, result_of, some_faults, wrong_entry
from support import ROOT, random_design, random_result, seeds

import sngrtl
from sngrtl.design import Design, Kernel
from sngrtl.verification.verifier import verify_emitted
from sngrtl.verilog_out.emission import find_emitted, write_design
from sngrtl.verilog_out.vectors import make_vectors


@pytest.mark.parametrize("seed", seeds(2, 12))
def test_a_random_design_passes_and_shows_the_models_accuracy(tmp_path, icarus, seed):
    result, design = random_result(seed), random_design(seed)
    write_design(result, design, tmp_path)
    outcome = sngrtl.verify(tmp_path, formal=False)
    assert (failures(outcome), outcome.passed, outcome.exhaustive, outcome.proof) == ({}, True, True, "not asked for")
    if design.part == "core":
        assert outcome.error == pytest.approx({key: getattr(result.error, key) for key in outcome.error}, abs=1e-12)


FIRST_OF_EACH_CHECK = {check: name for name, (check, _) in reversed(FAULTS.items())}


@pytest.mark.parametrize("fault", some_faults(FIRST_OF_EACH_CHECK.values()))
def test_a_planted_fault_fails_its_check(icarus, fault):
    check, plant = FAULTS[fault]
    outcome = verify_emitted(plant())
    assert not outcome.passed
    assert check in failures(outcome)


@pytest.mark.parametrize(
    ("old", "new", "check", "reason"),
    [
        ("endcase", "", "compiles", "m.v:"),
        ("module m ", "module other ", "compiles", "root module"),
        (r"wire \[3:0\] y", "wire [4:0] y", "ports", "y is an input of width 5, not an input of width 4"),
        (r"(input  wire +start,)", r"\1 input wire scan,", "ports", "scan is not in the data sheet"),
        (r"input( +wire +start,)", r"inout\1", "ports", "start is an inout"),
        (r"x(,\s+input  wire \[3:0\]) y", r"y\1 x", "ports", "the order is not clk, rst, start, x, y, done, z"),
    ],
)
def test_a_file_that_cannot_be_driven_fails_and_claims_no_coverage(icarus, old, new, check, reason):
    outcome = verify_emitted(emitted(result_of("mul"), (old, new)), formal=None)
    assert (outcome.passed, outcome.exhaustive, outcome.operations, outcome.proof) == (False, False, 0, "undecided")
    assert reason in outcome.checks[check]


@pytest.mark.parametrize("options", [{}, {"early": True}, {"part": "sng"}, {"part": "generator"}])
def test_a_wrong_table_entry_fails_even_when_operands_are_sampled(icarus, options):
    result = result_of("mul", 64)
    outcome = verify_emitted(emitted(result, wrong_entry(result, 60), **options), samples=3)
    assert (outcome.passed, outcome.exhaustive) == (False, options.get("part") == "generator")
    assert f"at entry {60 + ('early' in options)}" in outcome.checks["sequences"]


def test_a_stream_generator_is_exhaustive_only_with_every_combination(icarus):
    made = emitted(result_of("mul"), part="sng")
    assert [verify_emitted(made, samples=samples).exhaustive for samples in (80, 81)] == [False, True]


def test_a_sample_reaches_beyond_the_users_operands_and_scores_on_those_alone():
    result = sngrtl.evaluate("mul", 64, {"x": "ramp", "y": "vdc"}, operands=[[3, 4], [3, 4], [9, 60]])
    vectors = make_vectors(result, Design(name="m"), 1000)
    pairs = np.column_stack([vectors.operands["x"], vectors.operands["y"]])
    assert (len(pairs), vectors.exhaustive, pairs[vectors.scored].tolist()) == (1000, False, [[3, 4], [9, 60]])
    assert len(np.unique(pairs, axis=0)) > 850
    assert all(set(column) == set(range(65)) for column in pairs.T)
    assert vectors.errors(vectors.expected)["mae"] == pytest.approx(result.error.mae)


@pytest.mark.parametrize("seed", seeds(1, 2))
def test_a_kernel_passes_until_one_product_is_miswired(tmp_path, icarus, seed):
    encoding = ["bipolar", "unipolar"][seed]
    result = sngrtl.synthesize(sngrtl.load_problem("mul", encoding=encoding), 16)
    made = dataclasses.replace(emitted(result, kernel=Kernel("conv", (3, 4), (2, 2))), path=tmp_path / "m.v")
    outcome = verify_emitted(made, samples=60, waves=True)
    assert (failures(outcome), outcome.exhaustive) == ({}, False)
    assert result.error.mae < outcome.error["mae"] < 4 * result.error.mae
    assert os.path.getsize(outcome.waves) > 1000
    wrong = emitted(result, (r"stream_x_11 ([&^])", r"stream_x_10 \1"), kernel=made.design.kernel)
    assert "element 5 of z" in verify_emitted(wrong, samples=60).checks["operands, back to back"]


def test_folders_that_the_first_release_wrote_still_verify(icarus):
    designs = find_emitted(ROOT / "tests/verification/released")
    outcomes = [verify_emitted(each, samples=60, formal=None) for each in designs]
    assert [(failures(outcome), outcome.proof) for outcome in outcomes] == [({}, "proved")] * 5


def test_the_plain_test_bench_ends_on_its_verdict_and_fails_fusesoc(tmp_path, icarus):
    path = sngrtl.emit(result_of("mul"), tmp_path, early=True, lanes=2, extras=["testbench", "fusesoc"])

    def run():
        subprocess.run(["iverilog", path.name, "mul_8_tb.v"], cwd=tmp_path, check=True)
        done = subprocess.run(["vvp", "a.out"], cwd=tmp_path, capture_output=True, text=True)
        return done.returncode, done.stdout.splitlines()[-1]

    assert run() == (0, "PASS: 81 operations")
    path.write_text(path.read_text().replace("z <= 4'd0;", "z <= 4'd1;", 1))
    assert run() == (1, "FAIL: done or z is wrong while idle")
    (tmp_path / "fusesoc.conf").write_text(f"[main]\ncache_root = {tmp_path}/cache\n")
    arguments = ["--config", "fusesoc.conf", "--cores-root", ".", "run", "--target", "sim", "sngrtl:cores:mul_8"]
    done = subprocess.run([sys.executable, "-m", "fusesoc.main", *arguments], cwd=tmp_path, capture_output=True)
    assert (done.returncode, b"FAIL: done" in done.stdout) == (1, True)


def test_the_set_up_to_copy_fails_a_wrong_core(tmp_path, icarus):
    path = sngrtl.emit(sngrtl.synthesize("mul", 8), tmp_path)
    path.write_text(path.read_text().replace("stream_x & stream_y;", "stream_x ^ stream_y;"))
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PYTEST")}
    command = [sys.executable, ROOT / "sim/run.py", ROOT / "sim/core/check_core.py", path]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert (done.returncode, "FAIL=1" in done.stdout) == (1, True)
