"""Benchmarks of the sequence searches and of their proofs: error, certified gap and time."""

import math
import statistics
import tempfile
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks import Row
from sngrtl import Result, load_problem, synthesize
from sngrtl.accuracy.cases import build_cases
from sngrtl.flow.schemes import TUNED_RIVALS
from sngrtl.flow.sweep import Job, run_sweep
from sngrtl.problem.problem import parsed
from sngrtl.report.tables import figure
from sngrtl.result.options import Options
from sngrtl.result.result import certified_gap
from sngrtl.search.assembly import make_task
from sngrtl.search.budget import Budget
from sngrtl.search.methods import Plan, solve
from sngrtl.search.mip.run import run_mip
from sngrtl.search.task import Incumbent, Task

PROTOTYPE_MUL = {64: 1298.66, 128: 5480.96, 256: 22968.21, 512: 95692.74, 1024: 399651.14}
PROTOTYPE_DIV = {16: 0.016287, 32: 0.011580, 64: 0.008816}
PROOF_EFFORT = 24
"""That of the catalogue's multipliers."""
LONGEST_PROVED = 68


def fresh(name: str, n: int, design: str = "table", **options: Any) -> tuple[Result, dict[str, Any]]:
    """One job on all cores, with its seconds and megabytes."""
    with tempfile.TemporaryDirectory() as folder:
        (outcome,) = run_sweep([Job(load_problem(name), n, design, Options(fresh=True, **options))], folder)
    assert outcome.result, outcome.failure
    return outcome.result, outcome.measured


def total(result: Result) -> float:
    """The sum of count errors."""
    return result.error.mae * result.n * result.error.combinations


def multiplier_proofs() -> Iterator[Row]:
    proved, slowest = 0, 0.0
    for n in range(2, 49):
        began = time.perf_counter()
        proved += synthesize("mul", n, fresh=True).optimal
        slowest = max(slowest, time.perf_counter() - began)
    yield "`mul`, fresh, N=2 to 48", "all 47 proved", f"{proved}, the slowest in {slowest:.1f} s", proved == 47
    for n, optimum, effort, seconds in ((16, 70.5, 1, 3), (32, 306.125, 1, 3), (64, 1298.4375, PROOF_EFFORT, 120)):
        result, took = fresh("mul", n, effort=float(effort))
        within = took["seconds"] <= seconds and took["megabytes"] <= 10_000
        yield (
            f"`mul` N={n}, fresh, effort {effort}",
            f"{optimum}, proved, in {seconds} s and 10 GB",
            f"{total(result):.10g}, {_proof(result, took)}",
            result.optimal and abs(total(result) - optimum) < 1e-6 and within,
        )
    for n, objective, effort in ((64, "mse", 4), (64, "max", 2), (LONGEST_PROVED, "mae", PROOF_EFFORT)):
        result, took = fresh("mul", n, objective=objective, effort=float(effort))
        measured = f"{figure(getattr(result.error, objective))}, {_proof(result, took)}"
        yield f"`mul` N={n}, {objective}, fresh, effort {effort}", "none", measured, True


def _proof(result: Result, took: dict[str, Any]) -> str:
    outcome = "proved" if result.optimal else f"a gap of {certified_gap(result):.2%}"
    return f"{outcome}, {took['seconds']:.1f} s, {took['megabytes']} MB"


def squarer_proofs() -> Iterator[Row]:
    began = time.perf_counter()
    proved = sum(synthesize("square", n, fresh=True).proof == "rounding floor" for n in range(2, 1025))
    seconds_each = (time.perf_counter() - began) / 1023
    yield (
        "`square`, fresh, N=2 to 1024",
        "the floor at all 1023",
        f"{proved}, {seconds_each:.2f} s each",
        proved == 1023,
    )


def catalogue() -> Iterator[Row]:
    for n, prototype in PROTOTYPE_MUL.items():
        found = total(synthesize("mul", n))
        yield f"`mul` N={n}, catalogue", f"below {prototype}", f"{found:.2f}", found < prototype
    for n, limit in ((64, 0.0), (128, 0.02), (256, 0.05)):
        gap = certified_gap(synthesize("mul", n))
        yield f"Certified gap, N={n}, catalogue", f"at most {limit:.1%}", f"{gap:.2%}", gap <= limit


def searches() -> Iterator[Row]:
    for n in (64, 99, 128, 202, 256):
        quick = fresh("mul", n, time_limit=10.0)[0]
        known = synthesize("mul", n, effort=5.0, seed=1, method="auto" if n in PROTOTYPE_MUL else "search")
        excess = total(quick) / total(known) - 1
        measured = f"{excess:+.2%}, with a gap of {certified_gap(quick):.1%}"
        yield f"`mul` N={n}, fresh, 10 s", "within 1% of the best known", measured, excess <= 0.01
    for n, prototype in PROTOTYPE_DIV.items():
        result, took = fresh("div", n)
        yield (
            f"`div` N={n}, fresh",
            f"at most {prototype}",
            f"{figure(result.error.mae)}, {took['seconds']:.0f} s",
            result.error.mae <= prototype,
        )
    for n, limit in ((16, 0.0181), (32, 0.0141)):
        result, took = fresh("fma", n)
        measured = f"{figure(result.error.mae)} (by stages {figure(result.notes['staged'])}), {took['seconds']:.0f} s"
        yield f"`fma` N={n}, fresh", f"at most {limit}", measured, result.error.mae <= limit
    for n, limit in ((64, 0.005), (128, 0.00274), (256, 0.00149)):
        result, took = fresh("mul", n, "gates:8")
        yield (
            f"`mul` N={n}, 8 gates, fresh",
            f"at most {limit}",
            f"{figure(result.error.mae)}, {took['seconds']:.0f} s",
            result.error.mae <= limit,
        )


def against_the_paper() -> Iterator[Row]:
    mul = load_problem("mul")
    cold = Incumbent(make_task(mul, build_cases(mul, 32), "mae"))
    cold.offer([np.arange(32)] * 2)
    budget = Budget(time_limit=60.0)
    run_mip(cold, budget, "mip", "HiGHS", warm=False)
    theirs, ours = budget.elapsed, []
    for seed in range(9):
        began = time.perf_counter()
        race = _Race(make_task(mul, build_cases(mul, 32), "mae"), goal=cold.cost)
        solve(race, Plan("auto", "table", 0, "HiGHS", parsed(mul), []), Budget(seed=seed))
        ours.append(time.perf_counter() - began if race.settled else math.inf)
    ratio, worst = theirs / statistics.median(ours), theirs / max(ours)
    what = "Time to equal the paper's MIP, cold, after 60 s at N=32"
    measured = f"{ratio:.0f} times less to reach {cold.cost:g} (median of 9 seeds; the slowest, {worst:.0f})"
    yield what, "100 times less", measured, worst >= 100


class _Race(Incumbent):
    """Ends a default run as soon as it has equalled `goal`."""

    def __init__(self, task: Task, goal: float) -> None:
        super().__init__(task)
        self.goal = goal

    @property
    def settled(self) -> bool:
        return self.cost <= self.goal


def longest() -> Iterator[Row]:
    result, took = fresh("mul", 4096)
    rival = min(fresh("mul", 4096, design)[0].error.mae for design in TUNED_RIVALS)
    measured = f"{1 - result.error.mae / rival:.1%} below the best, {took['seconds']:.0f} s, {took['megabytes']} MB"
    met = result.error.mae < rival and took["seconds"] <= 60 and took["megabytes"] < 2000
    yield "`mul` N=4096, fresh", "below every baseline, 60 s, 2 GB", measured, met


def rows() -> Iterator[Row]:
    for name, generator in (("mul", "table"), ("div", "table"), ("mul", "gates")):  # compile before any timing
        synthesize(name, 32, generator=generator, fresh=True, effort=0.05)
    for part in (multiplier_proofs, squarer_proofs, catalogue, searches, against_the_paper, longest):
        yield from part()
