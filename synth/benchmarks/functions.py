"""Circuits designed from a function of up to three inputs. Prints a row for each as it goes, for docs/formulas.md."""

import statistics
import sys
import time
from collections.abc import Iterator
from typing import NamedTuple

from benchmarks import Row
from sngrtl import Problem, Result, load_problem, synthesize
from sngrtl.baselines.bernstein import bernstein_rivals
from sngrtl.cost.estimate import core_transistors
from sngrtl.functions.design import design
from sngrtl.functions.exploration import Exploration
from sngrtl.problem.from_formula import function_problem
from sngrtl.result.options import Options

USUAL = [
    *("sin(x)", "cos(x)", "tanh(x)", "exp(-x)", "log(1+x)", "x**2.2", "sin(pi*x)/pi", "exp(-2*x)", "1/(1+x)"),
    *("tanh(pi*x)", "x**0.45", "sqrt(x)", "tan(x/2)", "tanh(4*x)", "sigmoid(x)", "(cos(pi*x)+1)/2"),
]
UNTUNED = ["exp(-4*x*x)", "atan(3*x)/1.25", "sin(pi*x)", "x*x*(3-2*x)"]
"""The annealer's settings were chosen without these."""


class Timed(NamedTuple):
    result: Result
    seconds: float
    exploration: Exploration

    def __str__(self) -> str:
        return f"{self.result.error.mae:.5f}, {transistors(self.result)} T, {self.seconds:.0f} s"


def transistors(result: Result) -> int:
    return int(result.notes["designed"]["transistors"])


def parts(result: Result) -> str:
    return "{gates} + {flip_flops}".format(**result.notes["designed"])


def timed(problem: Problem, n: int) -> Timed:
    began = time.perf_counter()
    exploration = Exploration(problem, n, Options())
    exploration.search()
    return Timed(exploration.choose(), time.perf_counter() - began, exploration)


def table_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", file=sys.stderr, flush=True)


def one_input(what: str, functions: list[str]) -> Iterator[Row]:
    runs, small = [], []
    for text in functions:
        runs.append(run := timed(function_problem(text), 256))
        small.append(least := run.exploration.choose(0.02))
        rival = min(bernstein_rivals(function_problem(text), 256).values(), key=lambda each: each.error.mae)
        result, rivals = run.result, f"{rival.error.mae:.5f} | {core_transistors(rival)}"
        figures = (f"{each.error.mae:.5f} | {parts(each)} | {transistors(each)}" for each in (result, least))
        table_row(f"`{text}`", *figures, rivals)
    errors, largest = [run.result.error.mae for run in runs], max(transistors(run.result) for run in runs)
    mean, slowest = statistics.geometric_mean(errors), max(run.seconds for run in runs)
    yield f"{what}: geometric mean of the MAE", "at most 0.0017", f"{mean:.5f}", mean <= 0.0017
    yield f"{what}: worst MAE", "at most 0.004", f"{max(errors):.5f}", max(errors) <= 0.004
    yield f"{what}: largest core", "at most 1200 T", f"{largest} T", largest <= 1200
    yield f"{what}: longest time", "at most 30 s", f"{slowest:.1f} s", slowest <= 30
    sizes = "; ".join(
        f"`{text}` {parts(each)}, {transistors(each)} T" for text, each in zip(functions, small, strict=True)
    )
    yield f"{what}, `--max-error 0.02`: gates + flip-flops, core", "stated", sizes, True


def short_streams() -> Iterator[Row]:
    for text, limit in (("a*b", 0.0093), ("abs(a-b)", 0.0), ("(a*a+b)/2", 0.0135)):
        run = timed(function_problem(text), 32)
        table_row(f"`{text}`", 32, *other_figures(run.result))
        met = run.result.error.mae <= limit and transistors(run.result) <= 1100
        yield f"`{text}`, N=32", f"{limit}, 1100 T", str(run), met
    by_hand = synthesize(load_problem("synth/examples/tanh.toml"), 32, generator="gates")
    run, area = timed(function_problem("tanh(2*x)", "bipolar"), 32), core_transistors(by_hand)
    table_row("`tanh(2*x)`, bipolar", 32, *other_figures(run.result))
    met = run.result.error.mae <= min(by_hand.error.mae, 0.01433) and transistors(run.result) <= area
    yield "bipolar `tanh(2*x)`, N=32", f"by hand: {by_hand.error.mae:.5f}, {area} T", str(run), met


def other_figures(result: Result) -> tuple[object, ...]:
    return f"{result.error.mae:.5f}", f"{result.bound:.5f}", parts(result), transistors(result)


def others() -> Iterator[Row]:
    problems = {
        "`relu(x)`, bipolar": function_problem("relu(x)", "bipolar"),
        "`sigmoid(4*x)`, bipolar": function_problem("sigmoid(4*x)", "bipolar"),
        "`hypot(x,y)/sqrt(2)`": function_problem("hypot(x,y)/sqrt(2)"),
        "`x/(x+y)`": Problem(inputs=["x", "y"], function="x/(x+y)", domain="x+y > 0"),
    }
    cases = [(title, problem, 256) for title, problem in problems.items()]
    cases += [("`tanh(4*x)`", function_problem("tanh(4*x)"), n) for n in (64, 128, 512, 1024)]
    for title, problem, n in cases:
        run = timed(problem, n)
        table_row(title, n, *other_figures(run.result))
        yield f"{title}, N={n}", "stated", str(run), True


def rows() -> Iterator[Row]:
    design(function_problem("x*x"), 16, Options(effort=0.001))  # compiles the search, and starts Yosys
    yield from one_input("16 usual functions", USUAL)
    yield from one_input("4 other functions", UNTUNED)
    yield from short_streams()
    yield from others()
