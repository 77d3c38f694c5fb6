"""How long kernels and networks take to verify and to prove. Times are CPU seconds, with those of every tool."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scripts import classifiers

from benchmarks import Row
from sngrtl import fit_kernel, fit_network, save_result
from sngrtl.layers.layer import FloatLayer, Layer, Wiring
from sngrtl.layers.network import FloatNetwork, Network
from sngrtl.result.fitted import FittedResult, fitted_result, port_problem

ROOT, STORED = Path(__file__).parents[2], Path(__file__).parent / "stored"
RELEASE = "b11e8a0"
"""The commit of release 0.3.0, which spelled out every full adder."""


def timed(*words: object, package: Path = ROOT) -> tuple[Any, float, float]:
    """The JSON document of a command of sngrtl, its CPU seconds, and the megabytes of its largest process."""
    command = [sys.executable, "-P", "-m", "sngrtl", *map(str, words), "--json"]
    environment = os.environ | {"PYTHONPATH": str(package)}
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, env=environment) as process:
        assert process.stdout
        document = process.stdout.read()
        usage = os.wait4(process.pid, 0)[2]
    unit = 1 << 20 if sys.platform == "darwin" else 1 << 10
    return json.loads(document), usage.ru_utime + usage.ru_stime, usage.ru_maxrss / unit


def formal(title: str, folder: Path, *emitting: object) -> Row:
    out = tempfile.mkdtemp(dir=folder)
    timed(*emitting, "-o", out)
    document, seconds, _ = timed("verify", out, "--formal")
    proof = document["designs"][0]["proof"]
    is_met = document["passed"] and proof == "proved" and seconds <= 120
    return f"`verify --formal` of {title}", "proved in 2 minutes", f"{proof} in {seconds:.0f} s", is_met


def beside_the_release(folder: Path, result: Path) -> Row:
    """Each version verifies what it emits, on as many operations. Only ours also proves it."""
    what, target, old = "`verify` of the MNIST network", "a third of release 0.3.0's time", folder / "release"
    archive = subprocess.run(["git", "archive", RELEASE, "sngrtl"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        return what, target, "not measured: it needs the project's git history", False
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(old, filter="data")
    timed("emit", result, "-o", folder / "gates", package=old)
    timed("emit", result, "-o", folder / "words")
    document, before, _ = timed("verify", folder / "gates", package=old)
    operations = document["designs"][0]["operations"]
    document, seconds, _ = timed("verify", folder / "words", "--samples", operations)
    measured = f"{seconds:.0f} s against {before:.0f} s, for {operations} operations"
    return what, target, measured, document["passed"] and 3 * seconds <= before


def lenet(share: float) -> FittedResult:
    """LeNet-5's layers at N=16, with random weights of 1, 1/2, 1/4 and 1/8, of which about that share is kept."""
    rng, meant, fitted = np.random.default_rng(0), [], []

    def windows(channels: int, side: int) -> Any:
        places = np.arange(channels * side * side).reshape(channels, side, side)
        return np.lib.stride_tricks.sliding_window_view(places, (channels, 5, 5)).reshape(-1, 25 * channels)

    def pools(channels: int, side: int) -> Any:
        places = np.arange(channels * side * side).reshape(channels, side // 2, 2, side // 2, 2)
        return places.swapaxes(2, 3).reshape(-1, 4)

    wirings = {6: Wiring.direct(1024, windows(1, 32)), 16: Wiring(pools(6, 28), windows(6, 14))}
    wirings[120] = Wiring(pools(16, 10), windows(16, 5))
    wirings |= {rows: Wiring.direct(inputs, np.arange(inputs)[None]) for inputs, rows in ((120, 84), (84, 10))}
    for rows, wiring in wirings.items():
        (positions, terms), is_last = wiring.windows.shape, rows == 10
        signs = rng.choice([-1, 0, 1], (rows, terms), p=[share / 2, 1 - share, share / 2])
        periods = 1 << rng.integers(4, size=(rows, terms, 1))
        bits = ((np.arange(16) % periods == rng.integers(periods)) & (signs[..., None] != 0)).astype(np.uint8)
        limits: dict[str, Any] = {} if is_last else {"low": 0, "high": 16}
        offsets, shifts = np.zeros((rows, positions), np.int64), np.full(rows, 0 if is_last else 1)
        meant.append(FloatLayer(wiring, signs * bits.mean(axis=2), offsets.astype(float)))
        fitted.append(Layer(wiring=wiring, signs=signs, bits=bits, offsets=offsets, shifts=shifts, **limits))
    model = FloatNetwork((1, 32, 32), tuple(meant), np.arange(10))
    network = Network(n=16, model=model, fitted=tuple(fitted), score_scale=1.0)
    return fitted_result(port_problem("network"), network, source="given")


def at_scale(folder: Path) -> Iterator[Row]:
    rates = []
    for share in (0.08, 0.25):
        result, path, out = lenet(share), folder / f"lenet_{share}.json", folder / f"lenet_{share}"
        save_result(result, path)
        _, emitting, emit_megabytes = timed("emit", path, "-o", out)
        document, verifying, verify_megabytes = timed("verify", out, "--formal")
        products, proof = result.weights.product_count, document["designs"][0]["proof"]
        megabytes, seconds = max(emit_megabytes, verify_megabytes), emitting + verifying
        rates.append(1000 * seconds / products)
        measured = f"{proof}; emit {emitting:.0f} s, verify {verifying:.0f} s; {megabytes:.0f} MB"
        is_met = document["passed"] and proof == "proved" and seconds <= 900 and megabytes <= 4096
        yield (
            f"A network of {products} products",
            "emitted, simulated and proved in 15 minutes and 4 GB",
            measured,
            is_met,
        )
    measured = "{:.1f} ms and then {:.1f} ms".format(*rates)
    yield "Their time for each product", "no more in the larger", measured, rates[1] <= rates[0]


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder, images = Path(name), classifiers.mnist()
        mnist, matrix = folder / "mnist.json", folder / "matrix.json"
        save_result(fit_network(classifiers.perceptron(images, 32, 0), 16, data=images.seen), mnist)
        save_result(fit_kernel(np.random.default_rng(0).normal(size=(32, 32)), 64), matrix)
        yield formal("the digits' network", folder, "emit", STORED / "digits.json")
        yield formal("the MNIST network", folder, "emit", mnist)
        yield formal("the 8x8 blur", folder, "emit", STORED / "blur_8x8.json")
        yield formal("a fitted 32x32 matrix, N=64", folder, "emit", matrix)
        yield formal("a 32x32 matrix on ports, N=64", folder, "kernel", "matvec", "--shape", "32x32", "-n", 64)
        yield beside_the_release(folder, mnist)
        yield from at_scale(folder)
