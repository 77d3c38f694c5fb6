"""The classics of stochastic computing, as they are usually typed, in a second spelling, and at a larger N."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from benchmarks import Row
from benchmarks.formulas import N, Timed, timed, transistors
from sngrtl.functions.design import design
from sngrtl.problem.from_formula import function_problem
from sngrtl.problem.problem import parsed
from sngrtl.result.options import Options

LONGER = 256
SPELLINGS_DIFFER, SECONDS = 1.25, 60


class Job(NamedTuple):
    title: str
    typed: str
    respelled: str
    mae: float
    """The target, as a share of the output's range."""
    transistors: float = math.inf
    ends: tuple[float, float] | None = None
    """The inputs' range, if it is not that of the encoding."""
    encoding: str | None = None


_WEIGHTS = "w1 = exp(-(a-c)^2/0.02); w2 = exp(-(b-c)^2/0.02); "
_DOT = "sum(w[i]*x[i] for i in range(8)) + b"
JOBS = [
    Job(
        "Parity check",
        "(1 - (1-2a)(1-2b)(1-2c)(1-2d)(1-2f))/2",
        "p = a + b - 2*a*b; q = p + c - 2*p*c; r = q + d - 2*q*d; z = r + f - 2*r*f",
        mae=0.0065,
        transistors=1600,
    ),
    Job(
        "Bayes",
        "p = a*b*c*d*f*g; q = (1-a)(1-b)(1-c)(1-d)(1-f)(1-g); z = p/(p+q)",
        "1/(1 + (1/a - 1)*(1/b - 1)*(1/c - 1)*(1/d - 1)*(1/f - 1)*(1/g - 1))",
        mae=0.008,
        transistors=3200,
        ends=(0.05, 0.95),
    ),
    Job(
        "Neuron",
        f"tanh({_DOT})",
        f"s = {_DOT}; z = (exp(s) - exp(-s))/(exp(s) + exp(-s))",
        mae=0.008,
        transistors=4800,
        encoding="bipolar",
    ),
    Job(
        "Softmax",
        "s = exp(a) + exp(b) + exp(c) + exp(d); " + "; ".join(f"p{x} = exp({x})/s" for x in "abcd"),
        "; ".join(f"p{x} = 1/(1 + {' + '.join(f'exp({y} - {x})' for y in 'abcd' if y != x)})" for x in "abcd"),
        mae=0.018,
        transistors=4800,
        ends=(-4, 4),
    ),
    Job(
        "Variance",
        "4*((a^2 + b^2 + c^2 + d^2)/4 - ((a + b + c + d)/4)^2)",
        "m = (a + b + c + d)/4; z = (a-m)^2 + (b-m)^2 + (c-m)^2 + (d-m)^2",
        mae=0.018,
        transistors=1900,
    ),
    Job(
        "Cosine similarity",
        "(a*c + b*d)/sqrt((a^2 + b^2)*(c^2 + d^2))",
        "cos(atan2(b, a) - atan2(d, c))",
        mae=0.018,
        transistors=1700,
        ends=(0.1, 1),
    ),
    # The last two targets are half of what the output `c`, and annealed gates alone, give.
    Job(
        "Bilateral filter",
        _WEIGHTS + "z = (c + w1*a + w2*b)/(1 + w1 + w2)",
        _WEIGHTS + "z = c + (w1*(a-c) + w2*(b-c))/(1 + w1 + w2)",
        mae=0.00895,
    ),
    Job("Chebyshev T5", "16x^5 - 20x^3 + 5x", "cos(5*acos(x))", mae=0.012, encoding="bipolar"),
]
WINDOWS = {
    "Kernel density estimate over 32 pixels": "sum(exp(-4*abs(x - p[i])) for i in range(32))/32",
    "Mean of a 7x7 window": "sum(x[i][j] for i in range(7) for j in range(7))/49",
}


def designed(job: Job, text: str, n: int) -> Timed:
    inputs = function_problem(text).inputs
    return timed(function_problem(text, job.encoding, dict.fromkeys(inputs, job.ends) if job.ends else None), n)


def share(run: Timed) -> float:
    parts = parsed(run.result.problem)
    return run.result.error.mae / parts.ranges[parts.outputs[0]].span


def described(run: Timed) -> str:
    passes = ", two passes" if run.result.problem.latency else ""
    return f"{share(run):.2%}, {transistors(run.result)} T{passes}, {run.seconds:.0f} s"


def reads_every_input(run: Timed) -> bool:
    parts = parsed(run.result.problem)
    return set(map(parts.circuit.operand, parts.circuit.streams)) == set(parts.operands)


def job_rows(job: Job) -> Iterator[Row]:
    run = designed(job, job.typed, N)
    target = f"{job.mae:.2%}" + (f", {job.transistors} T" if job.transistors < math.inf else "") + f", {SECONDS} s"
    met = share(run) <= job.mae and transistors(run.result) <= job.transistors and run.seconds <= SECONDS
    yield f"{job.title}: MAE, core and time", f"at most {target}", described(run), met and reads_every_input(run)
    other = designed(job, job.respelled, N)
    ratio = max(run.merit / other.merit, other.merit / run.merit)
    what, measured = f"{job.title}, respelled: ratio of MAE x sqrt(T)", f"{ratio:.2f} ({described(other)})"
    yield what, f"at most {SPELLINGS_DIFFER}", measured, ratio <= SPELLINGS_DIFFER
    longer = designed(job, job.typed, LONGER)
    ratio = share(longer) / share(run)
    what, measured = f"{job.title}, N={LONGER}: share of the MAE at N={N}", f"{ratio:.2f} ({described(longer)})"
    yield what, "at most 0.5", measured, ratio <= 0.5


def rows() -> Iterator[Row]:
    design(function_problem("sqrt(a)*b*c*d"), 16, Options(effort=0.001))  # compiles both searches, and starts Yosys
    for job in JOBS:
        yield from job_rows(job)
    for title, text in WINDOWS.items():
        yield title, "stated", described(timed(function_problem(text))), True
