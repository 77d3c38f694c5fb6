"""Runs a MILP in a child process, so that the time limit and Ctrl-C hold whatever the solver does."""

import dataclasses
import time
from pathlib import Path

from sngrtl.generators.models import Ints, is_permutation
from sngrtl.search.budget import Budget
from sngrtl.search.mip import paper, strong
from sngrtl.search.mip.formulation import Formulation
from sngrtl.search.task import Incumbent, Task
from sngrtl.support import progress
from sngrtl.support.errors import InputError
from sngrtl.support.files import PathLike, write_text
from sngrtl.tools import child, lifetime, mip_solver

_GRACE_SECONDS = 1.5


def formulate(task: Task, start: Ints, method: str) -> Formulation:
    return strong.StrongFormulation(task, start) if method == "strong-mip" else paper.PaperFormulation(task, start)


def check(task: Task, method: str) -> None:
    """Refuses a task that the method's model does not suit, or for which it would be too large."""
    if method == "strong-mip":
        strong.table_for(task)
    else:
        paper.check_size(task)


def write_model(task: Task, start: Ints, method: str, path: PathLike) -> None:
    suffix = Path(path).suffix.lower()
    if suffix not in (".lp", ".mps"):
        raise InputError(f"{path}: a model file's name must end in .lp or .mps")
    with progress.step("Writing the model"), lifetime.temporary_folder() as folder:
        model, scratch = formulate(task, start, method).model, folder / "model"
        (model.writeLP if suffix == ".lp" else model.writeMPS)(str(scratch))
        write_text(path, scratch.read_text(encoding="utf-8"))


def run_mip(
    incumbent: Incumbent,
    budget: Budget,
    method: str,
    solver: str,
    *,
    nodes: int | None = None,
    warm: bool = True,
) -> None:
    """Improves the incumbent and its bound. With `warm`, the solver starts from the incumbent."""
    task = incumbent.task
    seconds = None if budget.time_limit is None else budget.remaining
    slack = (incumbent.cost - incumbent.cutoff) if task.cases.denominator else 0.0
    limits = mip_solver.Limits(seconds, nodes, incumbent.gap, slack, budget.seed())
    # Clocks differ between processes, but the time of day does not.
    deadline = None if seconds is None else time.time() + seconds

    with progress.step("Solving the MIP") as report:

        def stop() -> bool:
            if budget.time_limit:
                report(min(budget.elapsed / budget.time_limit, 1.0))
            return budget.interrupted or budget.remaining < -_GRACE_SECONDS or incumbent.settled

        arguments = (task, incumbent.rows, method, solver, limits, deadline, warm)
        for kind, payload in child.messages(_solve, *arguments, stop=stop):
            if kind == "rows":
                if all(is_permutation(row) for row in payload):
                    incumbent.offer(payload)
            elif kind == "closed":
                incumbent.prove_within_tolerance(payload, "MIP")
            else:
                incumbent.prove(payload, kind)


def _solve(
    send: child.Send,
    task: Task,
    start: Ints,
    method: str,
    solver: str,
    limits: mip_solver.Limits,
    deadline: float | None,
    warm: bool,
) -> None:
    """The work of the child process. It sends each solution and each bound as the solver finds them."""

    def seconds() -> float | None:
        return None if deadline is None else max(deadline - time.time(), 0.1)

    formulation = formulate(task, start, method)
    if method == "strong-mip" and task.objective != "max":
        duals = mip_solver.relaxation_duals(formulation.model, seconds())
        if duals and (certified := formulation.certify(duals)):
            send(("LP relaxation", certified))
    bounds = [0.0]

    def bound(value: float) -> None:
        bounds.append(value)
        send(("MIP", value))

    listener = mip_solver.Listener(lambda value: send(("rows", formulation.rows(value))), bound)
    if mip_solver.solve(formulation.model, solver, dataclasses.replace(limits, seconds=seconds()), listener, warm):
        send(("closed", max(bounds)))
