import json
import os
import shutil
import subprocess
import sys

import pytest
from support import ROOT

TEXT = 'a `touch ran` $(shell touch ran) $HOME ; it\'s "é" #'


@pytest.fixture
def make(tmp_path):
    """Runs the Makefile in a checkout whose `sngrtl` prints its arguments."""
    checkout = tmp_path / "My Projets é"
    (checkout / "my env/bin").mkdir(parents=True)
    shutil.copy(ROOT / "Makefile", checkout)
    for name in ("pyproject.toml", "constraints.txt", "my env/.run"):
        (checkout / name).touch()
    (checkout / "my env/bin/python").symlink_to(sys.executable)
    (checkout / "show.py").write_text("import json, sys; print(json.dumps(sys.argv[1:]))")
    (checkout / "my env/bin/sngrtl").write_text('#!/bin/sh\nexec "my env/bin/python" show.py "$@"')
    (checkout / "my env/bin/sngrtl").chmod(0o755)
    (checkout / "synth").mkdir()
    (checkout / "synth/__main__.py").write_text("import json, sys; print(json.dumps(sys.argv[2:]))")

    def run(*words):
        environment = {"PATH": os.environ["PATH"], "LANG": "C.UTF-8"}
        done = subprocess.run(["make", "VENV=my env", *words], cwd=checkout, env=environment, capture_output=True)
        assert not (checkout / "ran").exists()
        return json.loads(done.stdout) if done.returncode == 0 else done.stderr.decode()

    return run


@pytest.mark.parametrize(
    ("variables", "arguments"),
    [
        ([], "mul|-n|64|-o|hdl_out/mul_64"),
        (["OP=my dir/p q.toml", "N=8"], "my dir/p q.toml|-n|8|-o|hdl_out/p q_8"),
        (["ENCODING=bipolar"], "mul|-n|64|--encoding|bipolar|-o|hdl_out/mul_bipolar_64"),
        (["FUNCTION=tanh(4*x)", "N=256"], "--function|tanh(4*x)|-n|256|-o|hdl_out/tanh_4_x_256"),
        (["FUNCTION=(x + y^2)/2"], "--function|(x + y^2)/2|-n|64|-o|hdl_out/x_plus_y_pow_2_over_2_64"),
        (["OUT=o", "ARGS=--formal --operands 'my data.csv'"], "mul|-n|64|-o|o|--formal|--operands|my data.csv"),
    ],
)
def test_variables_become_options(make, variables, arguments):
    assert make("rtl", *variables) == ["rtl", *arguments.split("|")]


@pytest.mark.parametrize("name", ["OP", "FUNCTION", "N", "ENCODING", "OUT", "LIBERTY"])
def test_a_variable_stays_text(make, name):
    assert TEXT in make("paper-area" if name == "LIBERTY" else "rtl", f"{name}={TEXT}")


def test_lists_of_words_are_split_and_not_run(make):
    words = ["`touch", "ran`", "$(touch", "ran);"]
    assert make("rtl", f"ARGS={' '.join(words)}")[-4:] == make("bench", f"PARTS={' '.join(words)}") == words


def test_an_operation_and_a_function_together_are_refused(make):
    assert "not both" in make("rtl", "OP=add", "FUNCTION=x")
