"""Formulas of many inputs, compiled at the default effort, against circuits that were written for each by hand."""

import math
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from skimage import data
from studies.pictures import BLUR_AND_CROSS, MEDIAN, errors_on_picture

from benchmarks import Row
from sngrtl import Problem, Result
from sngrtl.accuracy.operands import operand_counts
from sngrtl.baselines.textbook import textbook_rivals
from sngrtl.cost.estimate import core_transistors
from sngrtl.design import Design
from sngrtl.functions.design import design
from sngrtl.functions.exploration import Exploration
from sngrtl.problem.from_formula import function_problem
from sngrtl.problem.problem import amended
from sngrtl.result.options import Options

N = 64


class Reference(NamedTuple):
    """A formula, with the MAE and the transistors of its best circuit by hand, on searched generators of gates."""

    formula: str
    mae: float
    transistors: int
    encoding: str | None = None
    domain: str | None = None


REFERENCES = [
    Reference("a*f + (1-a)*g", 0.00630, 880),
    Reference("(abs(a-d) + abs(b-c))/2", 0.00585, 944),
    Reference("a*b*c*d", 0.00742, 1100),
    Reference("(1-v)*((1-u)*a+u*b) + v*((1-u)*c+u*d)", 0.01156, 1264),
    Reference("abs(a*b - c*d)", 0.01100, 1166),
    Reference("(a*p + b*q + c*r + d*s)/4", 0.00477, 1876),
    Reference("a*b*c / (a*b*c + (1-a)*(1-b)*(1-c))", 0.02304, 1178, None, "min(a,b,c) >= 0.1 and max(a,b,c) <= 0.9"),
    Reference(MEDIAN, 0.0, 1532),
    Reference("(a*c - b*d)/2", 0.01711, 1298, "bipolar"),
]
OTHERS = ["mean(a, b, c, d, f)", "max(a*b, c*d)", "where(a > b, c, d)", "tanh(a*p + b*q)"]
DOT_PRODUCT = f"({' + '.join(f'a{k}*p{k}' for k in range(8))}) / 8"


class Timed(NamedTuple):
    result: Result
    seconds: float
    exploration: Exploration

    @property
    def merit(self) -> float:
        return self.result.error.mae * math.sqrt(transistors(self.result))

    def __str__(self) -> str:
        passes = ", two passes" if self.result.problem.latency else ""
        return f"MAE {self.result.error.mae:.5f}, {transistors(self.result)} T{passes}, {self.seconds:.0f} s"


def transistors(result: Result) -> int:
    return int(result.notes["designed"]["transistors"])


def timed(problem: Problem, n: int = N, picture: np.typing.ArrayLike | None = None) -> Timed:
    began = time.perf_counter()
    counts = None if picture is None else operand_counts(picture, problem, n, None)
    exploration = Exploration(problem, n, Options(), counts)
    exploration.search()
    return Timed(exploration.choose(), time.perf_counter() - began, exploration)


def textbook(problem: Problem) -> str:
    best = min(textbook_rivals(problem, N).values(), key=lambda each: each.error.mae)
    return f"textbook: {best.error.mae:.5f}, {core_transistors(best)} T"


def references() -> Iterator[Row]:
    for formula, mae, area, encoding, domain in REFERENCES:
        problem = amended(function_problem(formula, encoding), domain=domain)
        run, limit = timed(problem), 1.05 * mae * math.sqrt(area)
        measured = f"{run.merit:.4f} ({run}; {textbook(problem)})"
        yield f"`{formula}`: MAE x sqrt(T)", f"at most {limit:.4f}", measured, run.merit <= limit


def others() -> Iterator[Row]:
    run = timed(function_problem("re = (a*c - b*d)/2; im = (a*d + b*c)/2", "bipolar"))
    errors = [each.mae for each in run.result.error.outputs.values()]
    measured = f"{errors[0]:.5f} and {errors[1]:.5f} ({run})"
    yield "Complex product, bipolar: MAE of each output", "at most 0.018", measured, max(errors) <= 0.018
    run = timed(function_problem(DOT_PRODUCT))
    yield "Dot product of 16 inputs: time", "at most 60 s", str(run), run.seconds <= 60
    for formula in OTHERS:
        problem = function_problem(formula)
        yield f"`{formula}`", "stated", f"{timed(problem)}; {textbook(problem)}", True


def blur_and_cross(n: int, limit: float) -> Iterator[Row]:
    """The limit is asked for on one picture, and must hold on another."""
    run = timed(function_problem(BLUR_AND_CROSS), n, data.coins() / 255)
    if n == N:
        yield "Blur and Roberts cross, 16 inputs: time", "at most 60 s", str(run), run.seconds <= 60
    result = run.exploration.choose(limit)
    mae = float(np.abs(errors_on_picture(result, data.camera() / 255)).mean())
    measured = f"{mae:.5f} ({result.error.mae:.5f} on `coins`, {transistors(result)} T)"
    yield f"Blur and Roberts cross, N={n}: MAE on `camera`", f"at most {limit}", measured, mae <= limit
    if n == N:
        tile = core_transistors(result, Design(name="tile", tile=(8, 8)))
        share = tile / (25 * transistors(result))
        yield "Its 8x8 tile, against 25 cores", "at most 0.5", f"{share:.3f} ({tile} T)", share <= 0.5


def rows() -> Iterator[Row]:
    design(function_problem("sqrt(a)*b*c*d"), 16, Options(effort=0.001))  # compiles both searches, and starts Yosys
    yield from references()
    yield from others()
    yield from blur_and_cross(N, 0.0060)
    yield from blur_and_cross(256, 0.0022)
