"""What binary words and AXI4-Stream cost, and the error of a function from word to word."""

from collections.abc import Iterator

import numpy as np

from benchmarks import Row
from sngrtl import Result, synthesize
from sngrtl.cost.estimate import core_transistors
from sngrtl.design import Design
from sngrtl.problem.from_formula import function_problem
from sngrtl.verilog_out.vectors import given_vectors

BYTES = Design(name="m", bits=8)


def sigmoid_rows(result: Result) -> Iterator[Row]:
    """Every word goes in. The error is worked out here, against the function itself."""
    words = np.arange(256)
    found = given_vectors(result, BYTES, {"x": words[:, None]}).expected[:, 0] / 256
    errors = np.abs(found - 1 / (1 + np.exp(8 - words / 16)))
    what = "`sigmoid(x)` on -8 to 8, N=256, `--bits 8`"
    yield f"{what}: MAE at the ports", "0.0025", f"{errors.mean():.5f}", bool(errors.mean() <= 0.0025)
    yield f"{what}: largest error", "no wrap", f"{errors.max():.4f}", bool(errors.max() < 0.5)


def rows() -> Iterator[Row]:
    multiplier, bus = synthesize("mul", 64, generator="gates"), Design(name="m", interface="axis")
    area = core_transistors(multiplier, bus)
    clocks = given_vectors(multiplier, bus, {name: np.array([[64]]) for name in "xy"}).clocks[0]
    figures = f"{area} transistors ({core_transistors(multiplier)} without), {clocks} clocks"
    yield "`mul` N=64, gates, `--interface axis`", "950 transistors, 67 clocks", figures, area <= 950 and clocks <= 67
    sigmoid = synthesize(function_problem("sigmoid(x)", ranges={"x": (-8, 8)}), 256)
    yield from sigmoid_rows(sigmoid)
    cores = {
        "`sigmoid(x)`": sigmoid,
        "`mul`, gates": synthesize("mul", 256, generator="gates"),
        "`mul`, table": synthesize("mul", 256),
        "`square`, table": synthesize("square", 256),
    }
    for title, result in cores.items():
        counts, words = core_transistors(result), core_transistors(result, BYTES)
        yield f"{title}, N=256, `--bits 8`", f"{counts} transistors, as with counts", str(words), words <= counts
