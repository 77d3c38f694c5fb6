"""Runs many jobs, here or on a Dask cluster, and keeps each result as soon as it exists."""

import contextlib
import dataclasses
import hashlib
import json
import logging
import pickle
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sngrtl.flow.schemes import run_scheme
from sngrtl.problem.problem import Problem, to_mapping
from sngrtl.result.options import Options
from sngrtl.result.result import Result
from sngrtl.result.storage import load_result, save_result
from sngrtl.support import progress
from sngrtl.support.cores import available_cores, peak_megabytes
from sngrtl.support.errors import InputError, ToolError
from sngrtl.support.files import PathLike, check_writable
from sngrtl.support.identifiers import to_identifier
from sngrtl.tools import child

_CONNECT_SECONDS, _CLOSE_SECONDS, _POLL_SECONDS = 10, 2, 0.05


@dataclass(frozen=True)
class Job:
    problem: Problem
    n: int
    design: str = "table"
    options: Options = field(default_factory=Options)
    start: Result | None = None
    area: bool = False
    """Whether to measure the generator with Yosys too."""

    @property
    def file_name(self) -> str:
        """Ends in a digest of all the settings, so that a changed job is not mistaken for a finished one."""
        start = self.start.sequences if self.start else None
        options = dataclasses.asdict(self.options) | {"generator": self.options.kind}
        if not self.options.progressive:
            del options["progressive"]  # so that a stored sweep, whose jobs had no such option, still resumes
        settings = [to_mapping(self.problem), self.n, self.design, options, start, self.area]
        digest = hashlib.sha256(json.dumps(settings).encode()).hexdigest()[:8]
        name, design = to_identifier(self.problem.name), self.design.replace(":", "_")
        return f"{name}-n{self.n}-{design}-seed{self.options.seed}-{digest}.json"


@dataclass(frozen=True)
class Outcome:
    job: Job
    result: Result | None
    failure: str | None = None

    @property
    def measured(self) -> dict[str, Any]:
        """`seconds`, peak `megabytes`, and `transistors` if the job asked for the area."""
        figures: dict[str, Any] = self.result.extra.get("sweep", {}) if self.result else {}
        return figures


def run_sweep(
    jobs: Sequence[Job], folder: PathLike, *, workers: int | None = None, scheduler: str | None = None
) -> list[Outcome]:
    """Run the jobs whose results are not yet in `folder`. A failed job is reported, and tried again next time."""
    paths = [Path(folder, job.file_name) for job in jobs]
    check_writable(Path(folder, "result.json"))
    outcomes = {path: Outcome(job, result) for job, path in zip(jobs, paths, strict=True) if (result := _stored(path))}
    waiting = {path: job for job, path in zip(jobs, paths, strict=True) if path not in outcomes}
    with progress.step(f"Running {len(waiting)} of {len(jobs)} jobs") as report:
        finishing = _on_cluster(waiting, scheduler) if scheduler else _here(waiting, workers or available_cores())
        with contextlib.closing(finishing):
            for done, (path, answer) in enumerate(finishing, 1):
                if isinstance(answer, Result):
                    save_result(answer, path)
                    outcomes[path] = Outcome(waiting[path], answer)
                else:
                    outcomes[path] = Outcome(waiting[path], None, answer)
                report(done / len(waiting))
    return [outcomes[path] for path in paths]


def results_of(jobs: Sequence[Job], folder: PathLike) -> list[Result]:
    """As `run_sweep`, for scripts that need every job to succeed."""
    outcomes = run_sweep(jobs, folder)
    if failed := next((outcome for outcome in outcomes if outcome.failure), None):
        raise ToolError(f"{failed.job.file_name}: {failed.failure}")
    return [outcome.result for outcome in outcomes if outcome.result]


def _stored(path: Path) -> Result | None:
    try:
        return load_result(path)
    except InputError:
        return None


def _here(jobs: dict[Path, Job], workers: int) -> Generator[tuple[Path, Result | str], None, None]:
    workers = max(min(workers, len(jobs)), 1)
    abandoned = threading.Event()
    with ThreadPoolExecutor(workers) as pool:
        cores = max(available_cores() // workers, 1)
        futures = {pool.submit(_isolated, job, cores, abandoned.is_set): path for path, job in jobs.items()}
        try:
            for future in as_completed(futures):
                yield futures[future], future.result()
        finally:
            abandoned.set()
            pool.shutdown(cancel_futures=True)


def _on_cluster(jobs: dict[Path, Job], address: str) -> Generator[tuple[Path, Result | str], None, None]:
    try:
        import distributed
    except ImportError:
        raise ToolError("a cluster needs Dask: install sngrtl with its `cluster` extra") from None
    with _silenced("distributed", "tornado", "asyncio"):
        try:
            client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers at {address!r}: {error}") from None
        left = len(jobs)
        try:
            # Dask would take a dataclass apart and build it again, so jobs travel as bytes.
            futures = {client.submit(_remote, pickle.dumps(job), pure=False): path for path, job in jobs.items()}
            while futures:
                for future in [future for future in futures if future.done()]:
                    failed = future.status == "error"
                    answer = f"the cluster lost the job: {future.exception()!r}" if failed else future.result()
                    yield futures.pop(future), answer
                    left -= 1
                if client.status != "running":
                    break
                time.sleep(_POLL_SECONDS)
        except (CancelledError, OSError, distributed.client.ClosedClientError):
            pass
        finally:
            with contextlib.suppress(OSError):
                client.close(timeout=_CLOSE_SECONDS)
    if left:
        raise ToolError(
            f"the Dask cluster at {address!r} closed with {left} of {len(jobs)} jobs left. "
            "The finished ones are kept: run the command again for the rest"
        )


@contextlib.contextmanager
def _silenced(*packages: str) -> Iterator[None]:
    """Dask logs a traceback for each connection that it loses."""
    names = {*packages, *(name for name in logging.root.manager.loggerDict if name.partition(".")[0] in packages)}
    levels = {logger: logger.level for logger in map(logging.getLogger, names)}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)


def _remote(job: bytes) -> Result | str:
    """Dask cannot stop a task that is running, so the task looks whether anyone still wants it."""
    import distributed

    worker = distributed.get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    return _isolated(pickle.loads(job), 1, lambda: task.state == "cancelled")


def _isolated(job: Job, cores: int, abandoned: Callable[[], bool]) -> Result | str:
    """The job's result, or why it failed. It has a process of its own, so a crash takes nothing else along."""
    try:
        for result in child.messages(_work, job, cores, stop=abandoned):
            assert isinstance(result, Result)
            return result
    except (InputError, ToolError) as error:
        return str(error)
    return "abandoned"


def _work(send: child.Send, job: Job, cores: int) -> None:
    warnings.simplefilter("ignore")
    began = time.monotonic()
    result = run_scheme(job.problem, job.n, job.design, job.options, job.start, cores)
    measured: dict[str, float] = {"seconds": round(time.monotonic() - began, 3)}
    measured["megabytes"] = peak_megabytes()
    if job.area:
        from sngrtl.cost.estimate import generator_transistors

        measured["transistors"] = generator_transistors(result)
    send(dataclasses.replace(result, extra={"sweep": measured}))
