"""What holds for the project as a whole: its layers, its public surface and its committed files."""

import ast
import inspect
import subprocess
import sys

import click
from support import ROOT, verilator_lint

import sngrtl
import sngrtl.hardware
from sngrtl.cli import cli

# A module may import from its own layer and those before it.
LAYERS = [
    "support",
    "tools",
    "logic",
    "generators",
    "datafiles",
    "verilog_in",
    "problem",
    "accuracy",
    "design",
    "layers",
    "result",
    "summary",
    "specification",
    "hardware",
    "verilog_out",
    "verification",
    "cost",
    "search",
    "functions",
    "baselines",
    "flow",
    "kernels",
    "report",
    "cli",
]


def test_imports_run_one_way():
    for path in (ROOT / "sngrtl").rglob("*.py"):
        layer = path.relative_to(ROOT / "sngrtl").parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] == "sngrtl" and layer in LAYERS:
                targets = node.module.split(".")[1:2] or [alias.name for alias in node.names if alias.name in LAYERS]
                assert all(LAYERS.index(target) <= LAYERS.index(layer) for target in targets), (
                    f"{path} imports {targets}"
                )


def surface():
    """A line for each public function's argument, class's field, command and flag."""
    from sngrtl.accuracy.score import Accuracy
    from sngrtl.cost.estimate import Area, Cost
    from sngrtl.flow.alternatives import Implementation
    from sngrtl.flow.comparison import Candidate
    from sngrtl.verification.verifier import Verification

    things = {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in (sngrtl, sngrtl.hardware)
        for name in module.__all__
    }
    things |= {"sngrtl.Result.compute": sngrtl.Result.compute}
    things |= {
        f"returned {kind.__name__}": kind for kind in (Accuracy, Area, Cost, Candidate, Implementation, Verification)
    }
    for name, thing in things.items():
        yield name
        if not (isinstance(thing, type) and issubclass(thing, Exception)):
            for place, parameter in enumerate(inspect.signature(thing).parameters.values()):
                position = "" if parameter.kind == parameter.KEYWORD_ONLY else f" (argument {place + 1})"
                yield f"{name}: {parameter.name}{position}"
    commands = [("sngrtl", cli)]
    for name, command in commands:
        yield name
        commands += [(f"{name} {child}", each) for child, each in getattr(command, "commands", {}).items()]
        for option in (parameter for parameter in command.params if isinstance(parameter, click.Option)):
            for flag in (*option.opts, *option.secondary_opts):
                yield f"{name} {flag}"
                yield from (f"{name} {flag} {choice}" for choice in getattr(option.type, "choices", ()))


def test_the_public_surface_is_the_recorded_one():
    """A released line of tests/data/public_surface.txt may never go. Add a line for whatever is new."""
    assert set(surface()) == set((ROOT / "tests/data/public_surface.txt").read_text().splitlines())


def test_the_committed_cores_are_current_and_clean(tmp_path):
    subprocess.run([sys.executable, ROOT / "synth", "samples", tmp_path], check=True)
    made = [path.relative_to(tmp_path) for path in tmp_path.glob("*/*")]
    assert len(made) == 10
    for path in made:
        assert (ROOT / "hdl_out" / path).read_bytes() == (tmp_path / path).read_bytes(), "run `make samples`"
        assert path.suffix != ".v" or verilator_lint(tmp_path / path) == ""
