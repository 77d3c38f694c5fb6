import csv
import subprocess
import sys
import time

import distributed
from support import crash

from sngrtl import load_problem, load_result
from sngrtl.flow import sweep
from sngrtl.flow.sweep import Job, run_sweep
from sngrtl.result.options import Options


def test_a_sweep_ends_with_one_table_and_survives_a_failed_job(sngrtl, tmp_path, shared_process):
    run = sngrtl("sweep mul -n 6,8 --generator gates:2,sobol --seed 1,2 --effort 0.002 -o out --csv all.csv --area")
    rows = list(csv.DictReader((tmp_path / "all.csv").read_text().splitlines()))
    assert [(row["n"], row["design"], row["seed"], bool(row["failure"])) for row in rows] == [
        *[("6", "gates:2", "1", True), ("6", "gates:2", "2", True), ("6", "sobol", "1", False)],
        *[("8", "gates:2", "1", False), ("8", "gates:2", "2", False), ("8", "sobol", "1", False)],
    ]
    assert (run.status, "needs N to be a power of two" in run.out) == (1, True)
    assert load_result(tmp_path / "out" / rows[3]["file"]).error.mae == float(rows[3]["mae"])
    assert int(rows[3]["transistors"]) > 48


def test_a_killed_sweep_resumes_where_it_was(sngrtl, tmp_path):
    arguments = "sweep add -n 4,5,6 --workers 1 -o out --json"
    with subprocess.Popen([sys.executable, "-m", "sngrtl", *arguments.split()], cwd=tmp_path) as process:
        while not list(tmp_path.glob("out/*.json")):
            assert process.poll() is None
            time.sleep(0.02)
        process.kill()
    kept = {path: path.stat().st_mtime_ns for path in tmp_path.glob("out/*.json")}
    assert 0 < len(kept) < 3
    assert [job["optimal"] for job in sngrtl(arguments).json["jobs"]] == [True] * 3
    assert {path: path.stat().st_mtime_ns for path in kept} == kept


def test_a_changed_or_damaged_job_is_run_again(tmp_path, shared_process):
    job = Job(load_problem("mul"), 4)
    assert job.file_name != Job(load_problem("mul"), 4, options=Options(effort=2.0)).file_name
    (tmp_path / job.file_name).write_text("{")
    assert run_sweep([job], tmp_path)[0].result == load_result(tmp_path / job.file_name)


def test_a_stored_sweeps_files_keep_their_names():
    assert Job(load_problem("mul"), 4).file_name == "mul-n4-table-seed0-16e3f4b4.json"


def test_a_job_that_crashes_is_reported(tmp_path, monkeypatch):
    monkeypatch.setattr(sweep, "_work", crash)
    (outcome,) = run_sweep([Job(load_problem("mul"), 4)], tmp_path)
    assert (outcome.result, "ended with status -9" in outcome.failure) == (None, True)


def test_a_dask_cluster_gives_the_same_results(sngrtl, shared_process):
    """The cluster's worker is a process of its own, so its jobs are isolated as ever."""
    arguments = "sweep square -n 6,8 --generator sobol,gates:2 --fresh --effort 0.002 --json"
    with distributed.LocalCluster(
        host="127.0.0.1",
        n_workers=1,
        threads_per_worker=1,
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        remote = sngrtl(f"{arguments} -o remote --scheduler {cluster.scheduler_address}").json["jobs"]
        assert cluster.scheduler.n_tasks == 4
    local = sngrtl(f"{arguments} -o local").json["jobs"]
    assert [job | {"seconds": 0} for job in remote] == [job | {"seconds": 0} for job in local]
    assert sum(bool(job["failure"]) for job in remote) == 1


def test_a_cluster_that_closes_gives_one_line(tmp_path):
    with distributed.LocalCluster(
        host="127.0.0.1", n_workers=0, dashboard_address=None, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}
    ) as cluster:
        command = f"-m sngrtl sweep mul -n 4,6 -o out --scheduler {cluster.scheduler_address}".split()
        process = subprocess.Popen([sys.executable, *command], cwd=tmp_path, stderr=subprocess.PIPE, text=True)
        while len(cluster.scheduler.tasks) < 2:
            assert process.poll() is None
            time.sleep(0.02)
    (line,) = [line for line in process.communicate()[1].splitlines() if not line.startswith("Running")]
    assert (process.returncode, "closed with 2 of 2 jobs left" in line) == (2, True)


def test_a_scheduler_address_that_cannot_be_one_is_bad_input(sngrtl):
    run = sngrtl("sweep mul -n 4 -o out --scheduler nonsense://127.0.0.1")
    assert (run.status, "no Dask scheduler" in run.err) == (2, True)
