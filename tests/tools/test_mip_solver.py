import random
import tempfile
import time

import pulp
import pytest

from sngrtl.support.errors import ToolError
from sngrtl.tools.mip_solver import Limits, Listener, solve


def split_evenly(items):
    """A market split, whose tree is far too large to search at 40 items."""
    rng, model = random.Random(1), pulp.LpProblem("split", pulp.LpMinimize)
    chosen = [model.add_variable(f"x{k}", 0, 1, pulp.LpInteger) for k in range(items)]
    misses = [model.add_variable(f"miss{k}", 0) for k in range(5)]
    for miss in misses:
        sizes = [rng.randrange(100) for _ in chosen]
        model += pulp.lpDot(sizes, chosen) + miss == sum(sizes) // 2
    model += pulp.lpSum(misses)
    return model


def closes(model, name, **limits):
    bounds = []
    closed = solve(model, name, Limits(**limits), Listener(lambda value: None, bounds.append), warm=False)
    assert closed == bool(bounds)
    return closed


def test_cbc_runs_by_the_users_name_for_it_from_a_folder_with_a_space(tmp_path, monkeypatch):
    (tmp_path / "my tmp").mkdir()
    monkeypatch.setenv("TMPDIR", str(tmp_path / "my tmp"))
    monkeypatch.setattr(tempfile, "tempdir", None)
    assert closes(split_evenly(6), "CBC")
    assert not list((tmp_path / "my tmp").iterdir())


def test_a_node_limit_stops_cbc_and_proves_nothing():
    assert not closes(split_evenly(40), "cbc", nodes=20)


def test_a_solver_that_counts_no_nodes_gets_seconds_instead(monkeypatch):
    monkeypatch.setattr("sngrtl.tools.mip_solver._COUNT_NODES", ())
    assert not closes(split_evenly(40), "cbc", nodes=20)


def test_a_crash_is_an_error_unless_the_time_was_up(monkeypatch):
    def crash(*_):
        time.sleep(0.02)
        raise pulp.PulpSolverError("crashed")

    monkeypatch.setattr(pulp.LpProblem, "solve", crash)
    assert not closes(split_evenly(6), "cbc", seconds=0.01)
    with pytest.raises(ToolError, match="crashed"):
        closes(split_evenly(6), "cbc")


def test_cbc_solves_for_operands_and_for_the_rival_on_the_held_out_rows(sngrtl, tmp_path):
    (tmp_path / "data.csv").write_text("".join(f"{k % 5},{k % 3 + 2}\n" for k in range(30)))
    run = sngrtl("synth mul -n 5 --operands data.csv --solver CBC --method mip --fresh --json")
    assert (run.status, run.json["optimal"], run.json["notes"]["held_out"]["rows"]) == (0, True, 6)
