"""The cache of compiled loops, in a copy of the package that a test may upgrade."""

import os
import shutil
import subprocess
import sys

import pytest
from support import ROOT

HELPER = "from sngrtl.support.jit import inlined\n\n@inlined\ndef answer():\n    return {}\n"
LOOP = """
from sngrtl.support.helper import answer
from sngrtl.support.jit import compiled

@compiled
def loop():
    return answer()

print(loop(), sum(loop.stats.cache_hits.values()))
"""


@pytest.fixture
def run(tmp_path):
    """Returns what the loop gives, and whether it came from the cache."""
    shutil.copytree(ROOT / "sngrtl/support", tmp_path / "sngrtl/support")
    (tmp_path / "sngrtl/__init__.py").touch()
    (tmp_path / "sngrtl/support/loop.py").write_text(LOOP)

    def run(answer, cache=tmp_path / "cache"):
        (tmp_path / "sngrtl/support/helper.py").write_text(HELPER.format(answer))
        command = [sys.executable, "-B", "-c", "import sngrtl.support.loop"]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    return run


def test_a_change_to_another_file_is_compiled_and_a_damaged_cache_is_mended(run, tmp_path):
    assert run(1) == ["1", "0"]
    assert run(2) == ["2", "0"]
    for index in (tmp_path / "cache").rglob("*.nbi"):
        index.write_bytes(b"")
    assert run(2) == ["2", "0"]
    assert run(2) == ["2", "1"]


def test_a_cache_that_cannot_be_written_is_done_without(run, tmp_path):
    (tmp_path / "file").touch()
    assert run(3, tmp_path / "file") == ["3", "0"]
