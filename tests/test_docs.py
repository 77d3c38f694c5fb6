"""The manual's commands and examples run, and its links and figures are current."""

import os
import re
import runpy
import shlex
import subprocess
import sys

import pytest
from support import ROOT

from sngrtl import load_problem, synthesize
from sngrtl.report.tables import figure

PAGES = [ROOT / "README.md", ROOT / "sim/README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def having(language):
    return pytest.mark.parametrize(
        "page", [page for page in PAGES if blocks(page, language)], ids=lambda page: str(page.relative_to(ROOT))
    )


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    """An empty folder in which the checkout's relative paths work."""
    for name in ("synth", "sim", "hdl_out"):
        (tmp_path / name).symlink_to(ROOT / name)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def python(*arguments):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PYTEST")}
    done = subprocess.run([sys.executable, *arguments], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def synth(monkeypatch, capsys, shared_process):
    """Runs `python synth ARGUMENTS` in this process, and returns what it prints."""
    monkeypatch.syspath_prepend(ROOT / "synth")

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["synth", *arguments])
        try:
            runpy.run_path(str(ROOT / "synth/__main__.py"), run_name="__main__")
        except SystemExit as end:
            assert not end.code
        return capsys.readouterr().out

    return run


@having("sh")
def test_the_commands_run(page, checkout, sngrtl, synth, icarus, few):
    """.ci/run covers the `make` and `pip` lines. Slow commands are in `text` blocks; some are run small, below."""
    for line in "".join(blocks(page, "sh")).splitlines():
        match shlex.split(line, comments=True):
            case ["sngrtl", *arguments]:
                assert sngrtl(*arguments).status == 0, line
            case ["python", "synth", *arguments]:
                synth(*arguments)
            case ["python", *arguments]:
                python(*arguments)
            case [program, *_]:
                assert program in ("make", "pip")


@having("python")
def test_the_python_examples_run(page, checkout, icarus):
    for code in blocks(page, "python"):
        assert "assert " in code
        exec(compile(code, page.name, "exec"), {"__name__": "__main__"})


@having("toml")
def test_the_problem_files_load(page, tmp_path):
    (tmp_path / "tanh.sv").symlink_to(ROOT / "synth/examples/tanh.sv")
    for text in blocks(page, "toml"):
        (tmp_path / "p.toml").write_text(text)
        assert "x" in load_problem(tmp_path / "p.toml").inputs


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_leads_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings], anchor


def test_the_accuracy_table_shows_the_catalogue():
    rows = re.findall(
        r"^\| `(\w+)` \| (\w+polar) \| (\d+) \| (\S+) \| (\S+) \|", (ROOT / "docs/results.md").read_text(), re.MULTILINE
    )
    assert len(rows) == 24
    for name, encoding, n, mae, bound in rows:
        result = synthesize(load_problem(name, encoding=encoding), int(n))
        assert (mae, bound) == (figure(result.error.mae, 4), "optimal" if result.optimal else figure(result.bound, 4))


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("paper_area -n 4", "| sngrtl table | 0.03 |"),
        ("compare_examples -n 4 --effort 0.002 --only cube", "| `cube` |"),
        ("kernel_study -n 4 --objectives-only", "RMS error, K=1024"),
        ("applications blur -n 8 --no-cost --picture blur.png", "matched the model on 20 operations"),
    ],
    ids=lambda text: text[:22],
)
def test_the_scripts_behind_the_results_run(checkout, synth, icarus, command, expected):
    assert expected in synth(*command.split())


def test_the_readme_shows_lines_of_the_real_core():
    (shown,) = blocks(ROOT / "README.md", "verilog")
    assert set(shown.splitlines()) <= set((ROOT / "hdl_out/mul_64/mul_64.v").read_text().splitlines())


def test_a_script_also_starts_by_its_own_path(checkout):
    assert python("synth/bench.py", "--help") == python("synth", "bench", "--help")
