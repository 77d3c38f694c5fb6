"""Kernels fitted to their weights, on data that the fit never saw, and the size of their Verilog."""

import functools
import gc
import json
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from helpers.workloads import Layer, blur
from scripts import classifiers

from benchmarks import Row
from sngrtl import load_result, synthesize
from sngrtl.cost.estimate import core_transistors
from sngrtl.cost.fpga import map_to_fpga
from sngrtl.design import Design, Kernel
from sngrtl.kernels.fitting import as_result, exact_sums
from sngrtl.kernels.least_squares import spread_evenly
from sngrtl.tools.mapping import transistors
from sngrtl.verilog_out.module import module_text, to_verilog

ROOT, STORED = Path(__file__).parents[2], Path(__file__).parent / "stored"

# What release 0.3.0, which spelled out the full adders, counted for the same results.
_DIGITS_AS_GATES = 110_422, 5508
_KERNELS_AS_GATES = [
    ("blur_8x8", None, 1, 18_528),
    ("lowpass", None, 1, 4502),
    ("matrix", None, 1, 16_084),
    ("edges", None, 1, 13_890),
    ("edges", None, 4, 14_662),
    ("multiplier", Kernel("conv", (6, 6), (3, 3)), 1, 17_006),
    ("multiplier", Kernel("matvec", (8, 8)), 2, 18_216),
]
"""The stored result, the kernel that is made of a multiplier, the lanes, and the transistors."""
_CORES = {"add_64": 718, "mul_64": 1324, "mul_bipolar_64": 1344, "mul_gates_64": 800, "square_64": 1402}

# In a process of its own, so that the memory is that of one fit.
_TIMED = """
import json, sys, tempfile, time
import numpy as np
import sngrtl
from sngrtl.support.cores import peak_megabytes
n, tile, weights, data = json.loads(sys.argv[1])
random = np.random.default_rng(0)
weights, data = random.normal(size=weights), (random.random(data) + random.random((*data[:-1], 1))) / 2
sngrtl.fit_kernel([1, 2], 4)
began = time.perf_counter()
with tempfile.TemporaryDirectory() as folder:
    sngrtl.emit(sngrtl.fit_kernel(weights, n, tile=tile, data=data), folder)
print(json.dumps([time.perf_counter() - began, peak_megabytes()]))
"""


def blurring() -> Iterator[Row]:
    work = blur()
    for n, target in ((16, 37), (32, 43.5), (64, 49.5), (128, 55)):
        weights = work.layers[0].fitted_weights(n)
        ours, limit = (work.decibels(model) for model in (weights.model, exact_sums(weights)))
        measured = f"{ours:.1f} dB, {limit - ours:.1f} below the limit"
        yield f"Blur on `camera`, N={n}", f"at least {target} dB", measured, ours >= target
        multiplier = synthesize("mul", n, objective="mse", generator="gates", gates=8)
        general = core_transistors(multiplier, Design(name="kernel", kernel=Kernel("conv", (8, 8), (5, 5))))
        area = core_transistors(as_result(weights), Design(name="kernel", kernel=weights.kernel))
        yield f"Its transistors, N={n}", f"at most the general kernel's {general}", str(area), area <= general


def digits() -> Iterator[Row]:
    """The classifier is trained on pixels from -1 to 1, so its scores are twice the sums over pixels from 0 to 1."""
    from sklearn.linear_model import LogisticRegression

    images = classifiers.digits()
    seen, labels, unseen = images.seen, images.seen_labels, images.unseen
    weights = LogisticRegression(max_iter=2000).fit(2 * seen - 1, labels).coef_
    for n, target in ((16, 0.21), (8, 0.40)):
        fitted = Layer(weights, None, seen, unseen).fitted_weights(n)
        rms = 2 * float(np.sqrt(np.square(fitted.model.errors(unseen)).mean()))
        yield f"Digits, RMS error of the scores, N={n}", f"at most {target}", f"{rms:.3f}", rms <= target


@functools.cache
def timed(*job: object) -> tuple[float, float]:
    """Seconds and megabytes to fit and emit, once the loops are compiled."""
    done = subprocess.run([sys.executable, "-c", _TIMED, json.dumps(job)], capture_output=True, check=True)
    seconds, megabytes = json.loads(done.stdout)
    return seconds, megabytes


def effort() -> Iterator[Row]:
    matrix = (64, None, (64, 64), (50_000, 64))
    for what, job in (("5x5 window, N=256", (256, (8, 8), (5, 5), (3, 512, 512))), ("64x64 weights, N=64", matrix)):
        seconds, megabytes = timed(*job)
        yield what, "60 s and 2 GB", f"{seconds:.1f} s, {megabytes:.0f} MB", seconds <= 60 and megabytes <= 2048
    for what, small, large in (
        ("matrix", (64, None, (16, 64), (50_000, 64)), matrix),
        ("data", matrix, (64, None, (64, 64), (200_000, 64))),
    ):
        ratio = timed(*large)[0] / timed(*small)[0]
        yield f"Four times the rows of the {what}", "at most 4 times as long", f"{ratio:.1f} times", ratio <= 4


def digits_network() -> Iterator[Row]:
    verilog = to_verilog(load_result(STORED / "digits.json"), Design(name="network_16"))
    yield "The digits' network, Verilog", "at most 150 kB", f"{len(verilog) / 1000:.0f} kB", len(verilog) <= 150_000
    measured = transistors("network_16", verilog), map_to_fpga("network_16", verilog, "ice40").luts
    for what, size, before in zip(("transistors", "iCE40 LUTs"), measured, _DIGITS_AS_GATES, strict=True):
        yield f"Its {what}", f"within 8% of {before}", f"{size}, {size / before - 1:+.1%}", size <= 1.08 * before


def beside_full_adders() -> Iterator[Row]:
    kernels = []
    for name, shape, lanes, before in _KERNELS_AS_GATES:
        result = load_result(STORED / f"{name}.json")
        design = Design(name="kernel", kernel=shape or result.kernel, lanes=lanes)
        kernels.append(core_transistors(result, design) / before)
    cores = [
        transistors(name, (ROOT / f"hdl_out/{name}/{name}.v").read_text()) / before for name, before in _CORES.items()
    ]
    for what, ratios in (("kernels", kernels), ("cores in `hdl_out`", cores)):
        mean = statistics.geometric_mean(ratios)
        measured = f"{mean - 1:+.1%}, from {min(ratios) - 1:+.1%} to {max(ratios) - 1:+.1%}"
        yield f"Transistors of {len(ratios)} {what}, geometric mean", "at most 3% above 0.3.0's", measured, mean <= 1.03


def printing() -> Iterator[Row]:
    """Four times the products take four times as long, give or take the noise of a timing."""

    def seconds(shape: tuple[int, int]) -> float:
        result = as_result(spread_evenly(np.random.default_rng(0).normal(size=shape), 16, False, None))
        gc.collect()  # or the design before would be collected in this one's time
        began = time.process_time()
        module_text(result, Design(name="kernel", kernel=result.kernel))
        return time.process_time() - began

    small = seconds((32, 512))
    for what, shape in (("sums", (128, 512)), ("terms in each sum", (32, 2048))):
        ratio = seconds(shape) / small
        yield f"Printing four times the {what}", "at most 5 times as long", f"{ratio:.1f} times", ratio <= 5


def rows() -> Iterator[Row]:
    yield from blurring()
    yield from digits()
    yield from effort()
    yield from digits_network()
    yield from beside_full_adders()
    yield from printing()
