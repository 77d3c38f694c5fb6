import contextlib
import errno
import fcntl
import resource
import subprocess
import sys

import loaded_yosys
import pytest

from sngrtl.support import progress
from sngrtl.support.errors import ToolError
from sngrtl.tools import mapping, yosys, yowasp

# The smallest WebAssembly program, on the real runtime, which compiles it in no time.
TINY = """
import yowasp_runtime
def run(arguments):
    return yowasp_runtime.run_wasm(__package__, "tiny.wasm", argv=["tiny", *arguments])
"""


@pytest.fixture(autouse=True)
def _as_for_users(monkeypatch):
    monkeypatch.setattr(yowasp.WasmProgram, "run", loaded_yosys.in_a_child)


@pytest.fixture
def notes(tmp_path, monkeypatch):
    """Starts the tiny program as a new process would, and returns what the user was told."""
    (tmp_path / "tiny").mkdir()
    (tmp_path / "tiny/__init__.py").write_text(TINY)
    (tmp_path / "tiny/tiny.wasm").write_text('(module (func (export "_start")))')
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setenv("YOWASP_CACHE_DIR", "cache")
    monkeypatch.chdir(tmp_path)

    class Display(list):
        note = list.append

        def __call__(self, label):
            assert "ompil" not in label
            return contextlib.nullcontext()

    def start():
        monkeypatch.setattr(yowasp, "_ready", set())
        with progress.shown_by(display := Display()):
            for _ in range(2):
                yowasp.WasmProgram("Tiny", "tiny", "run").start()
        return display

    return start


def test_compiling_is_announced_once_and_only_when_it_happens(notes):
    assert ([note[:14] for note in notes()], notes()) == (["Compiling Tiny"], [])


def test_a_cache_that_cannot_be_written_is_named(notes, tmp_path):
    (tmp_path / "cache").write_text("a file")
    with pytest.raises(ToolError, match=r"cannot be compiled into .*cache: .*set YOWASP_CACHE_DIR"):
        notes()


def test_the_lock_is_open_for_writing_and_may_be_refused(notes, monkeypatch):
    def flock(file, _):
        assert file.writable()
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(fcntl, "flock", flock)
    assert len(notes()) == 1


def test_too_little_address_space_is_named():
    yosys.start()
    code = f"import resource; resource.setrlimit({resource.RLIMIT_AS}, (4 << 30, 4 << 30))\n"
    code += "from sngrtl.tools import yosys; yosys.start()"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "the limit here is 4.0 GB: raise `ulimit -v`" in done.stderr


def test_the_users_mounts_do_not_hide_the_files(tmp_path, monkeypatch):
    monkeypatch.setenv("YOWASP_MOUNT", f"/work={tmp_path}")
    files = yosys.run(
        ["read_verilog a.v", "tee -o modules ls"],
        {"a.v": "module mine(output y); assign y = 1; endmodule"},
        ["modules"],
    )
    assert "mine" in files["modules"]


def test_the_tests_loaded_yosys_answers_as_a_child_does(monkeypatch):
    def answers():
        source = {"a.v": "module m(input [3:0] a, b, output [4:0] y); assign y = a + b; endmodule"}
        with pytest.raises(yosys.YosysError) as refusal:
            yosys.run(["read_verilog a.v", "hierarchy -top other"], source)
        script = ["read_verilog a.v", *mapping.generic_flow("m").usual, "write_blif gates"]
        return str(refusal.value), yosys.run(script, source, ["gates"])

    expected = answers()
    monkeypatch.setattr(yowasp.WasmProgram, "run", loaded_yosys.run)
    assert answers() == expected


def test_yosys_is_stopped_at_its_time_limit():
    source = "module m; integer i; initial for (i = 0; i >= 0; i = i) ; endmodule"
    with pytest.raises(yosys.YosysTimeout, match=r"within 0\.3 s"):
        yosys.run(["read_verilog m.v"], {"m.v": source}, seconds=0.3)
