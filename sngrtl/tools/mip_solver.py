"""Runs mixed-integer linear programming (MILP) solvers through PuLP.

HiGHS reports its solutions and bounds as it goes. Any other solver reports once, at the end.
"""

import contextlib
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from sngrtl.support.errors import ToolError, unknown
from sngrtl.tools import lifetime

HIGHS = "HiGHS"
# A solver's bound is only as good as its tolerances, which are 1e-6 or tighter.
_SLACK = 1e-6
_CBC = ("PULP_CBC_CMD", "COIN_CMD")
# PuLP hands these a limit on nodes, and does not call a run that it stopped optimal. The rest get seconds in its place.
_COUNT_NODES = (*_CBC, "CPLEX_CMD", "SCIP_CMD", "SCIP_PY")
_SECONDS_FOR_A_NODE = 0.02


@dataclass(frozen=True)
class Limits:
    seconds: float | None = None
    nodes: int | None = None
    relative_gap: float = 0.0
    absolute_gap: float = 0.0
    seed: int = 0


@dataclass(frozen=True)
class Listener:
    solution: Callable[[Callable[[Any], float]], None]
    """It is called with each new solution, as a function from a variable to its value."""
    bound: Callable[[float], None]


def find_solver(name: str) -> str:
    """PuLP's name for an installed solver."""
    import pulp

    names = {known.lower(): known for known in pulp.listSolvers()} | {"cbc": "PULP_CBC_CMD"}
    if name.lower() not in names:
        raise unknown("solver", name, [HIGHS, "CBC", *pulp.listSolvers()])
    found: str = names[name.lower()]
    try:
        available = pulp.getSolver(found, msg=False).available()
    except (pulp.PulpSolverError, ImportError, OSError):
        available = False
    if not available:
        raise ToolError(f"the solver {found} is not installed; {HIGHS} and CBC come with sngrtl")
    return found


def solve(model: Any, name: str, limits: Limits, listener: Listener, warm: bool = True) -> bool:
    """Solve, from the variables' present values if `warm`. Returns whether the solver closed its gap.

    It changes the working folder for a while, so call it in a process of its own.
    """
    name = name if name == HIGHS else find_solver(name)
    if name == HIGHS:
        return _solve_with_highs(model, limits, listener, warm)
    import pulp

    seconds = limits.seconds
    options = {"gapRel": limits.relative_gap, "warmStart": warm}
    counted = {"maxNodes": limits.nodes} if limits.nodes and name in _COUNT_NODES else {}
    if limits.nodes and not counted:
        seconds = min(seconds or math.inf, limits.nodes * _SECONDS_FOR_A_NODE)
    try:
        solver = pulp.getSolver(name, msg=False, timeLimit=seconds, **counted, **options)
    except TypeError:
        solver = pulp.getSolver(name, msg=False, timeLimit=seconds, **counted)
    began, failure = time.monotonic(), None
    # PuLP splits a command at spaces, so the solver's files are named from a folder of their own.
    with lifetime.temporary_folder() as folder, contextlib.chdir(folder):
        solver.tmpDir = "."
        try:
            model.solve(solver)
        except pulp.PulpSolverError as error:
            failure = ToolError(f"the solver {name} failed: {error}")
    in_time = seconds is None or time.monotonic() - began < 0.9 * seconds
    if failure:
        if in_time:
            raise failure
        return False  # CBC crashes if its time runs out while it prepares a warm start
    if model.sol_status not in (pulp.LpSolutionOptimal, pulp.LpSolutionIntegerFeasible):
        return False
    listener.solution(lambda variable: variable.varValue or 0.0)
    # PuLP calls a run that timed out "Optimal" too, so only one that ended early is believed.
    if model.sol_status != pulp.LpSolutionOptimal or not in_time:
        return False
    cost = model.objective.value() or 0.0
    gap = limits.relative_gap if name in _CBC else max(limits.relative_gap, 1e-4)
    listener.bound(cost * (1 - gap) - _SLACK * (10 + cost))
    return True


def relaxation_duals(model: Any, seconds: float | None) -> Callable[[Any], float] | None:
    """Solve the LP by HiGHS's interior point method, which is many times faster here than its simplex."""
    highs = _load(model, mip=False, timeLimit=seconds, solver="ipm", run_crossover="off")
    highs.run()
    solution = highs.getSolution()
    duals = list(solution.row_dual)
    return (lambda constraint: duals[constraint.index]) if solution.dual_valid else None


def _load(model: Any, **options: Any) -> Any:
    import pulp

    adapter = pulp.HiGHS(msg=False, threads=1, **options)
    adapter.createAndConfigureSolver(model)
    adapter.buildSolverModel(model)
    return model.solverModel


def _solve_with_highs(model: Any, limits: Limits, listener: Listener, warm: bool) -> bool:
    """Run HiGHS directly. PuLP only builds the model, since it would ignore the warm start and misreport the status."""
    import highspy

    options = {"random_seed": limits.seed % (1 << 31)} | ({"mip_max_nodes": limits.nodes} if limits.nodes else {})
    highs = _load(model, timeLimit=limits.seconds, gapRel=limits.relative_gap, gapAbs=limits.absolute_gap, **options)
    if warm:
        start = highspy.HighsSolution()
        start.col_value = [float(variable.varValue or 0) for variable in model.variables()]
        highs.setSolution(start)
    best = 0.0

    def report_bound(bound: float) -> None:
        nonlocal best
        if best < bound < highspy.kHighsInf:
            best = bound
            listener.bound(bound - _SLACK * (1 + bound))

    def report_solution(values: Any) -> None:
        columns = list(values)
        listener.solution(lambda variable: columns[variable.index])

    highs.cbMipImprovingSolution.subscribe(lambda event: report_solution(event.data_out.mip_solution))
    highs.cbMipInterrupt.subscribe(lambda event: report_bound(event.data_out.mip_dual_bound))
    highs.run()
    info = highs.getInfo()
    if info.primal_solution_status == highspy.kSolutionStatusFeasible:
        report_solution(highs.getSolution().col_value)
    closed: bool = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    is_mip = info.mip_node_count >= 0
    if is_mip:
        report_bound(info.mip_dual_bound)
    elif closed:
        report_bound(info.objective_function_value)
    return closed
