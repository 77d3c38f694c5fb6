"""Seeded random mixes of words, the bus, stream ports, tiles and several outputs: simulated, proved and benched."""

import random
import subprocess
import warnings

import pytest
from faults import emitted, failures
from random_systems import random_system
from support import random_generator_name

import sngrtl
from sngrtl.design import CONVERTERS, RESETS
from sngrtl.problem.layout import window_of
from sngrtl.problem.problem import parsed
from sngrtl.verification.verifier import verify_emitted
from sngrtl.verilog_out import plain_bench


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


@pytest.mark.parametrize("seed", range(8))
def test_a_random_mix_of_options_is_simulated_proved_and_benched(tmp_path, icarus, seed):
    made = random_module(seed)
    outcome = verify_emitted(made, formal=None, samples=100)
    assert (failures(outcome), outcome.proof) == ({}, "proved")
    if made.design.part == "core":
        status, verdict = run_plain_bench(made, tmp_path)
        assert (status, verdict[:4]) == (0, "PASS")
