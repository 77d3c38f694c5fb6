"""Trained networks against floating point at N=16, on rows that neither the model's training nor the fit saw.

Some rows need files in the folder `--public`: UCI's `pendigits.csv` and `cardio.csv`, with semicolons, a header and the
class last, and `lenet5.onnx`, a LeNet-5 for MNIST. No fit is given labels.
"""

import functools
import json
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import onnx
from scripts import classifiers
from scripts.classifiers import Images

from benchmarks import Row
from sngrtl import fit_network
from sngrtl.cost.estimate import core_transistors
from sngrtl.design import Design
from sngrtl.kernels.held_out import decisions
from sngrtl.result.fitted import FittedResult
from sngrtl.verification.verifier import verify_emitted
from sngrtl.verilog_out.emission import find_one
from sngrtl.verilog_out.vectors import given_vectors

N, TRAININGS, SIMULATED = 16, 3, 20

# A command runs in a process of its own. The memory is the most that it, or any of its tools, took.
_TIMED = """
import json, resource, subprocess, sys
subprocess.run([sys.executable, "-m", "sngrtl", *sys.argv[1:]], check=True, capture_output=True)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(json.dumps([usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (1 << 20 if sys.platform == "darwin" else 1024)]))
"""


class Scores(NamedTuple):
    accuracy: float
    """The percentage of the unseen rows that the hardware classifies correctly."""
    rms: float
    transistors: float
    floating: float = 0.0
    """The model's own accuracy."""

    def __str__(self) -> str:
        area = f", {self.transistors:,.0f} T" if self.transistors else ""
        return f"{self.accuracy:.2f}% (floating point {self.floating:.2f}%), RMS error {self.rms:.3f}{area}"


class Job(NamedTuple):
    title: str
    images: Images
    train: Callable[[int], Any]
    """It makes a model from a seed."""


COPIED = {
    "Digits, 64-32-10": Scores(95.66, 0.322, 110_422),
    "MNIST at 14x14, 196-32-10": Scores(91.31, 0.865, 236_166),
    "Pen digits, 16-16-10": Scores(95.89, 1.170, 25_887),
    "Cardiotocography, 21-8-3": Scores(89.92, 0.275, 12_678),
    "Breast cancer, 10-4-1": Scores(92.79, 0.497, 4_045),
}
"""What release 0.3 gives for the same models. It copied each layer's weights, and annealed their bitstreams.

The first two areas are those of one model, and all else is a mean.
"""


def scores_of(result: FittedResult, images: Images, *, with_area: bool) -> Scores:
    chain = result.weights
    found, exact = chain.apply(images.unseen), chain.exact(images.unseen)
    ours, theirs = (100 * float(np.mean(decisions(each) == images.unseen_labels)) for each in (found, exact))
    transistors = core_transistors(result, Design(name=f"network_{N}")) if with_area else 0
    return Scores(ours, float(np.sqrt(np.square(chain.meaningful(found - exact)).mean())), transistors, theirs)


def trained(job: Job, *, with_area: bool = True, **keywords: Any) -> list[Scores]:
    results = (fit_network(job.train(seed), N, data=job.images.seen, **keywords) for seed in range(TRAININGS))
    return [scores_of(result, job.images, with_area=with_area) for result in results]


def mean_of(trainings: list[Scores]) -> Scores:
    return Scores(*np.mean(trainings, axis=0).tolist())


def perceptron(title: str, images: Images, hidden: int, **keywords: Any) -> Job:
    return Job(title, images, functools.cache(lambda seed: classifiers.perceptron(images, hidden, seed, **keywords)))


def table(path: Path) -> Images:
    rows = np.loadtxt(path, delimiter=";", skiprows=1)
    return classifiers.split(classifiers.in_four_bits(rows[:, :-1]), rows[:, -1].astype(np.int64))


def plain_jobs(public: Path | None) -> Iterator[Job]:
    from sklearn.datasets import load_breast_cancer

    yield perceptron("Digits, 64-32-10", classifiers.digits(), 32)
    yield perceptron("MNIST at 14x14, 196-32-10", classifiers.mnist(), 32)
    if public:
        yield perceptron("Pen digits, 16-16-10", table(public / "pendigits.csv"), 16)
        yield perceptron("Cardiotocography, 21-8-3", table(public / "cardio.csv"), 8)
    rows, labels = load_breast_cancer(return_X_y=True)
    means = classifiers.split(classifiers.in_four_bits(rows[:, :10]), labels)
    yield perceptron("Breast cancer, 10-4-1", means, 4, rate=0.01)  # at the default rate it has not converged


def without_a_limit(job: Job) -> Row:
    ours, copied = mean_of(trained(job)), COPIED[job.title]
    aim = f"at least {copied.accuracy}%, at most {copied.rms} and {copied.transistors:,} T"
    is_met = round(ours.accuracy, 2) >= copied.accuracy and ours.rms <= copied.rms
    return job.title, aim, str(ours), is_met and ours.transistors <= copied.transistors


def under_a_limit(job: Job) -> Iterator[Row]:
    limits = {"Digits": (30_000, 1.2), "MNIST": (56_000, 1.2), "Pen": (15_000, None), "Cardio": (6_500, 0.7)}
    for max_area, points in (limit for start, limit in limits.items() if job.title.startswith(start)):
        trainings = trained(job, max_area=max_area)
        ours, fits = mean_of(trainings), max(each.transistors for each in trainings) <= 1.05 * max_area
        aim, least = (f"within {points} points", ours.floating - points) if points else ("at least 93%", 93)
        yield f"{job.title}, `--max-area {max_area}`", aim, str(ours), fits and ours.accuracy >= least


def other_models() -> Iterator[Row]:
    from sklearn.datasets import load_breast_cancer, load_wine

    digits, own = classifiers.digits(), {"x": "data"}
    wine, cancer = (classifiers.split(*load(return_X_y=True)) for load in (load_wine, load_breast_cancer))
    for job, ranges in (
        (perceptron("Scaled wine, `--range x=data`", wine, 16, scaled=True), own),
        (perceptron("Scaled breast cancer, `--range x=data`", cancer, 16, scaled=True), own),
        (perceptron("Scaled digits", digits, 32, scaled=True), None),
        (perceptron("Digits, with tanh units", digits, 32, activation="Tanh"), None),
        (
            Job("Digits, a CNN of four 3x3 channels", digits, functools.partial(classifiers.convolutional, digits, 4)),
            None,
        ),
    ):
        ours = mean_of(trained(job, with_area=False, range=ranges))
        yield job.title, "within 2 points", str(ours), ours.accuracy >= ours.floating - 2


def timed_fit(model: Path, images: Images, folder: Path) -> tuple[float, float]:
    """The CPU seconds and the megabytes of the whole command, which also writes the module and measures its area."""
    np.save(folder / "x.npy", images.seen)
    words = ["kernel", "network", "--model", model, "--data", folder / "x.npy", "-n", N, "-o", folder / "out"]
    done = subprocess.run([sys.executable, "-c", _TIMED, *map(str, words)], capture_output=True, check=True)
    seconds, megabytes = json.loads(done.stdout)
    return seconds, megabytes


def speed(job: Job) -> Row:
    with tempfile.TemporaryDirectory() as name:
        onnx.save(job.train(0), model := Path(name, "net.onnx"))
        seconds, megabytes = timed_fit(model, job.images, Path(name))
    return "The digits' fit", "60 s", f"{seconds:.0f} CPU-seconds, {megabytes:.0f} MB", seconds <= 60


def lenet(model: Path, folder: Path) -> Iterator[Row]:
    images = classifiers.mnist(28)
    seconds, megabytes = timed_fit(model, images, folder)
    measured = f"{seconds:.0f} CPU-seconds, {megabytes:.0f} MB"
    yield "LeNet-5's fit", "10 minutes and 4 GB", measured, seconds <= 600 and megabytes <= 4096
    emitted = find_one(folder / "out", None)
    result = emitted.result
    assert isinstance(result, FittedResult)
    ours = scores_of(result, images, with_area=False)
    measured = f"{ours}, {result.weights.product_count:,} products"
    yield "LeNet-5, one training", "within 1 point", measured, ours.accuracy >= ours.floating - 1
    vectors = given_vectors(result, emitted.design, {"x": result.weights.counts_of(images.unseen[:SIMULATED])})
    outcome = verify_emitted(emitted, vectors=vectors, formal=True)
    measured = f"{outcome.operations} images, {'all' if outcome.passed else 'NOT all'} as the model; {outcome.proof}"
    yield "LeNet-5's Verilog", "simulated and proved", measured, outcome.passed and outcome.proof == "proved"


def rows(public: Path | None = None) -> Iterator[Row]:
    jobs = list(plain_jobs(public))
    yield from map(without_a_limit, jobs)
    yield from other_models()
    for job in jobs:
        yield from under_a_limit(job)
    yield speed(jobs[0])
    if public:
        with tempfile.TemporaryDirectory() as folder:
            yield from lenet(public / "lenet5.onnx", Path(folder))
