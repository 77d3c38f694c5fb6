"""Kernels fitted to their weights, on data that the fit never saw."""

import functools
import json
import subprocess
import sys
from collections.abc import Iterator

import numpy as np
from helpers.workloads import Layer, blur
from scripts import classifiers

from benchmarks import Row
from sngrtl import synthesize
from sngrtl.cost.estimate import core_transistors
from sngrtl.design import Design, Kernel
from sngrtl.hardware.fitted import kernel_of
from sngrtl.kernels.fitting import as_result, exact_sums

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
        area = core_transistors(as_result(weights), Design(name="kernel", kernel=kernel_of(weights)))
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


def rows() -> Iterator[Row]:
    yield from blurring()
    yield from digits()
    yield from effort()
