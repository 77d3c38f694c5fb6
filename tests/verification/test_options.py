"""Seeded random mixes of words, the bus, stream ports, tiles and several outputs: simulated, proved and benched."""

import random
import subprocess
import warnings

import numpy as np
import pytest
from faults import FAULTS, emitted, failures, result_of, wrong_entry
from random_systems import random_system
from support import random_generator_name, seeds, verilator_lint

import sngrtl
from sngrtl.design import CONVERTERS, RESETS, Design, Kernel
from sngrtl.problem.layout import window_of
from sngrtl.problem.problem import parsed
from sngrtl.verification.proof import formal
from sngrtl.verification.simulation import budget
from sngrtl.verification.verifier import verify_emitted
from sngrtl.verilog_out import plain_bench
from sngrtl.verilog_out.vectors import make_vectors


def random_module(seed):
    rng, n = random.Random(seed), 8
    problem = random_system(seed, **({"stream_ports": []} if seed % 2 else {}))
    sources = {
        group[0]: rng.choice(["ramp", list(range(n))[::-1], random_generator_name(rng, n)])
        for group in parsed(problem).groups
        if group[0] not in problem.stream_ports
    }
    rows, columns = window_of(problem)
    has_counts = {*problem.inputs, *parsed(problem).outputs} > set(problem.stream_ports)
    options = {
        "reset": RESETS[seed % 3],
        "lanes": rng.choice([1, 1, 2, 4, 8]),
        "converter": rng.choice(CONVERTERS),
        "bits": rng.choice([None, 1, 2, 3, 3, 5, 9]) if has_counts else None,
        "tile": rng.choice([None, (rows + 1, columns), (rows, columns + 2)]),
    }
    if seed % 7 == 3:
        options["part"] = "sng"
    else:
        options["early"] = rng.random() < 0.5 and "p" not in problem.stream_ports
        options["interface"] = "start-done" if problem.stream_ports else rng.choice(["axis", "axis", "start-done"])
    with warnings.catch_warnings(action="ignore"):
        return emitted(sngrtl.evaluate(problem, n, sources, progressive=rng.choice([0, 0, 2])), **options)


def run_plain_bench(made, folder, *libraries):
    """The exit status and the last line. Icarus must have nothing to warn of."""
    (folder / "m.v").write_text(made.verilog)
    (folder / "m_tb.v").write_text(plain_bench.testbench(made.result, made.design))
    warn = [] if libraries else ["-Wall"]
    built = subprocess.run(["iverilog", *warn, *libraries, "m.v", "m_tb.v"], cwd=folder, capture_output=True, text=True)
    assert (built.returncode, built.stderr) == (0, "")
    done = subprocess.run(["vvp", "a.out"], cwd=folder, capture_output=True, text=True)
    return done.returncode, done.stdout.splitlines()[-1]


@pytest.mark.parametrize("seed", seeds(2, 9))
def test_a_random_mix_of_options_is_simulated_proved_and_benched(tmp_path, icarus, seed):
    made = random_module(seed)
    outcome = verify_emitted(made, formal=None, samples=100)
    assert (failures(outcome), outcome.proof) == ({}, "proved")
    (tmp_path / "m.v").write_text(made.verilog)
    assert verilator_lint(tmp_path / "m.v") == ""
    if made.design.part == "core":
        status, verdict = run_plain_bench(made, tmp_path)
        assert (status, verdict[:4]) == (0, "PASS")


def test_bitstreams_on_the_ports_are_driven_and_counted_by_both_benches(tmp_path, icarus):
    right = emitted(result_of("pulses", 4), lanes=2)
    assert (failures(verify_emitted(right)), run_plain_bench(right, tmp_path)) == ({}, (0, "PASS: 25 operations"))
    wrong = emitted(result_of("pulses", 4), (r"& stream_y\[1", "& stream_y[0"), lanes=2)
    assert " as counts" in verify_emitted(wrong).checks["operands, back to back"]
    assert run_plain_bench(wrong, tmp_path)[0] == 1


@pytest.mark.parametrize(("ends", "bits"), [((0.25, 1.5), None), ((-3, 3), 5)])
def test_a_kernels_range_rounds_and_saturates_its_sums(tmp_path, icarus, ends, bits):
    result = result_of("mul")
    made = emitted(result, kernel=Kernel("matvec", (2, 3), range=ends), bits=bits)
    outcome = verify_emitted(made, formal=None, samples=60)
    assert (failures(outcome), outcome.proof, run_plain_bench(made, tmp_path)[0]) == ({}, "proved", 0)
    vectors, steps = make_vectors(result, made.design, 200), 2**bits if bits else 8
    x, y = (np.floor(vectors.operands[name] * 8 / steps + 0.5).astype(int) for name in "xy")
    sums = result.compute(x=x[:, None], y=y.reshape(-1, 2, 3)).sum(axis=2) / 8
    nearest = np.floor((sums - ends[0]) / (ends[1] - ends[0]) * steps + 0.5 + 1e-9)
    assert (vectors.expected == nearest.clip(0, steps - bool(bits))).all()


@pytest.mark.parametrize("options", [{}, {"interface": "axis"}])
@pytest.mark.parametrize("unit", ["1ps", "1ns"])
def test_the_plain_bench_waits_for_slow_gates_in_any_time_unit(tmp_path, icarus, options, unit):
    delay = {"1ps": 40_000, "1ns": 40}[unit]
    made = emitted(result_of("mul", 4), ("assign stream_z =", f"assign #{delay} stream_z ="), **options)
    (tmp_path / "cells.v").write_text(f"`timescale {unit}/1ps\n")
    assert run_plain_bench(made, tmp_path, "cells.v") == (0, "PASS: 25 operations")


@pytest.mark.parametrize(
    "fault", ["a word that wraps", "a stalled result is overwritten", "a result comes twice", "tlast is taken early"]
)
def test_the_plain_bench_fails_a_wrong_word_or_bus(tmp_path, icarus, fault):
    status, verdict = run_plain_bench(FAULTS[fault][1](), tmp_path)
    assert (status, verdict[:4]) == (1, "FAIL")


@pytest.mark.parametrize("options", [{"bits": 4, "interface": "axis"}, {"lanes": 2}])
def test_names_that_are_alike_or_belong_to_other_languages_stay_apart(tmp_path, icarus, options):
    text = "switch = x[1] {0} x_1; last = x[0] {0} request; z = data"
    problem = sngrtl.Problem(
        inputs=["x", "x_1", "request", "data"], function=text.format("*"), circuit=text.format("&")
    )
    made = emitted(sngrtl.evaluate(problem, 4, dict.fromkeys(problem.inputs, "vdc")), **options)
    assert failures(verify_emitted(made, samples=30)) == {}
    assert (run_plain_bench(made, tmp_path)[0], verilator_lint(tmp_path / "m.v")) == (0, "")


def test_a_large_kernel_runs_a_useful_number_of_operations_and_says_how_long():
    large = budget.Budget(result_of("mul", 16), Design(name="m", kernel=Kernel("matvec", (64, 64))), "icarus")
    assert (large.operations(waves=False), large.compares_every_clock) == (256, False)
    assert "--samples" in large.warning(256)
    small = budget.Budget(result_of("mul", 64), Design(name="m"), "icarus")
    assert small.warning(small.operations(waves=False)) is None


@pytest.mark.parametrize("interface", ["start-done", "axis"])
def test_a_sweep_without_the_specification_still_checks_every_result(icarus, monkeypatch, interface):
    monkeypatch.setattr(budget, "_USEFUL_OPERATIONS", 10**9)
    assert verify_emitted(emitted(result_of("mul", 4), interface=interface), samples=25).passed
    rare = ("stream_x & stream_y;", "stream_x & stream_y & tick != 3;")
    outcome = verify_emitted(emitted(result_of("mul", 4), rare, interface=interface), samples=25)
    assert "of 25 operations are wrong" in outcome.checks["operands, back to back"]


def test_the_first_releases_key_for_the_sequences_is_kept(icarus, monkeypatch):
    monkeypatch.setattr(formal, "_prove_netlist", lambda *_: None)
    wrong = emitted(result_of("mul", 4), wrong_entry(result_of("mul", 4), 1))
    checks = verify_emitted(wrong, formal=True).checks
    assert checks["proof of the sequences"] == checks["proof of the module"] is not None
