"""Small trained networks against floating point, on images that neither the training nor the fit saw."""

import dataclasses
import functools
import json
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import onnx
from scripts import classifiers
from scripts.classifiers import Images

from benchmarks import Row
from sngrtl import emit, fit_network
from sngrtl.accuracy.sums import product_table
from sngrtl.accuracy.windows import held_out
from sngrtl.generators.models import Sobol
from sngrtl.kernels.layer_fitting import Streams, fit_layers
from sngrtl.kernels.least_squares import Evidence, Heights
from sngrtl.kernels.scales import even_sums
from sngrtl.layers.network import Network
from sngrtl.problem.formula import Floats
from sngrtl.problem.ranges import UNIPOLAR
from sngrtl.verification.verifier import verify_emitted
from sngrtl.verilog_out.emission import find_one
from sngrtl.verilog_out.vectors import given_vectors

TRAININGS, HIDDEN, CHANNELS, SIMULATED = 3, 32, 4, 100

# The commands run in processes of their own. The memory is the most that any of them, or any of their tools, took.
_TIMED = """
import json, resource, subprocess, sys, time
seconds = []
for words in json.loads(sys.argv[1]):
    began = time.perf_counter()
    subprocess.run([sys.executable, "-m", "sngrtl", *words], check=True, capture_output=True)
    seconds.append(time.perf_counter() - began)
unit = 1 << 20 if sys.platform == "darwin" else 1 << 10
print(json.dumps([seconds, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / unit]))
"""


def best_sobol(n: int) -> Streams:
    """Each weight is compared with a Sobol sequence. Each row takes the dimension and the mask that suit it best.

    The scales, the ranges and the offsets are chosen as for our own bitstreams, so only the bitstreams differ.
    """

    def find(matrix: Floats, evidence: Evidence) -> Heights:
        counts, signs = UNIPOLAR.nearest_count(np.abs(matrix), n), np.sign(matrix).astype(np.int64)
        sequences = [Sobol(dim=dim, mask=mask).values(n) for dim in (1, 2) for mask in range(n)]
        tried = [(np.r_[n, sequence][:, None] < counts[:, None]).cumsum(axis=1) for sequence in sequences]
        even = even_sums(matrix, n)
        models = (dataclasses.replace(even, products=product_table(heights, signs, 1)) for heights in tried)
        errors = [(model.of(evidence.counts) / n - evidence.targets).var(axis=0) for model in models]
        return np.array([tried[best][row] for row, best in enumerate(np.argmin(errors, axis=0))], np.int32)

    return find


def scores(model: Any, images: Images, n: int) -> list[float]:
    """The percentage classified correctly in floating point, by us and by Sobol; then the last two's RMS errors."""
    ours = fit_network(model, n, data=images.seen).weights
    assert isinstance(ours, Network)
    sobol = fit_layers(ours.model, images.seen[~held_out(len(images.seen))], n, UNIPOLAR, None, best_sobol(n))[0]
    exact, found = ours.exact(images.unseen), [each.apply(images.unseen) for each in (ours, sobol)]
    correct = [100 * float(np.mean(each.argmax(axis=1) == images.unseen_labels)) for each in (exact, *found)]
    return correct + [float(np.sqrt(np.square(each - exact).mean())) for each in found]


def accuracy(
    title: str, images: Images, train: Callable[[int], Any], targets: dict[int, float | None]
) -> Iterator[Row]:
    """`targets` has, for each N, the most points that may be lost."""
    models = [train(seed) for seed in range(TRAININGS)]
    for n, target in targets.items():
        exact, ours, sobol, our_rms, sobol_rms = np.mean([scores(model, images, n) for model in models], axis=0)
        measured = (
            f"{ours:.1f}%, {exact - ours:.2f} below {exact:.1f}%, RMS error {our_rms:.2f}; "
            f"best Sobol {sobol:.1f}%, RMS error {sobol_rms:.2f}"
        )
        aim = "measured" if target is None else f"within {target} points of floating point"
        yield f"{title}, N={n}", aim, measured, target is None or bool(exact - ours <= target)


def through_verilog(model: Any, images: Images, n: int) -> Row:
    result = fit_network(model, n, data=images.seen)
    counts = UNIPOLAR.nearest_count(images.unseen[:SIMULATED], n).astype(np.int64)
    with tempfile.TemporaryDirectory() as folder:
        emitted = find_one(emit(result, folder), None)
        outcome = verify_emitted(emitted, vectors=given_vectors(result, emitted.design, {"x": counts}))
    measured = f"{outcome.operations} images, {'all' if outcome.passed else 'NOT all'} as the model"
    return f"The CNN's Verilog, N={n}", "every score as the bit-exact model", measured, outcome.passed


def timed(model: Any, images: Images) -> tuple[str, float, float]:
    """What each of the commands took at N=16, the seconds of all, and the most megabytes."""
    with tempfile.TemporaryDirectory() as name:
        files = [str(Path(name, file)) for file in ("model.onnx", "data.npy", "out")]
        onnx.save(model, files[0])
        np.save(files[1], images.seen)
        fit = ["kernel", "network", "--model", files[0], "--data", files[1], "-n", "16", "-o", files[2]]
        commands = json.dumps([fit, ["verify", files[2]], ["cost", files[2]]])
        done = subprocess.run([sys.executable, "-c", _TIMED, commands], capture_output=True, check=True)
    seconds, megabytes = json.loads(done.stdout)
    text = "fit and emit {:.0f} s, verify {:.0f} s, cost {:.0f} s".format(*seconds) + f"; {megabytes:.0f} MB"
    return text, sum(seconds), megabytes


def quality() -> Iterator[Row]:
    digits, mnist = classifiers.digits(), classifiers.mnist()
    for title, images, targets in (("Digits", digits, (3.5, 0.7)), ("MNIST at 14x14", mnist, (4.0, 1.2))):
        train = functools.partial(classifiers.perceptron, images, HIDDEN)
        yield from accuracy(title, images, train, {8: targets[0], 16: targets[1], 32: None})
    train = functools.partial(classifiers.convolutional, digits, CHANNELS)
    yield from accuracy("A CNN on the digits", digits, train, dict.fromkeys((8, 16, 32)))
    yield through_verilog(train(0), digits, 16)


def effort() -> Iterator[Row]:
    digits, mnist = classifiers.digits(), classifiers.mnist()
    text, seconds, megabytes = timed(classifiers.perceptron(mnist, HIDDEN, 0), mnist)
    yield "The MNIST network, 6592 products", "5 minutes and 2 GB", text, seconds <= 300 and megabytes <= 2048
    text, _, _ = timed(classifiers.perceptron(digits, 10 * HIDDEN, 0), digits)
    yield "Ten times the digits' network, 23,680 products", "measured", text, True


def rows() -> Iterator[Row]:
    yield from quality()
    yield from effort()
