"""Four real jobs on which stochastic and binary designs are compared. They need the `examples` and `onnx` extras.

Each is designed on some data, and scored and measured on other data: scikit-image's `camera`, or the unseen digits.
"""

from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scripts import classifiers

from helpers import workloads
from sngrtl import Result, fit_kernel, load_result, save_result, synthesize
from sngrtl.accuracy.cases import Cases, build_cases, random_counts
from sngrtl.accuracy.operands import tally
from sngrtl.accuracy.score import score
from sngrtl.baselines.baseline import Baseline
from sngrtl.baselines.baselines import formula_designs, kernel_designs, kernel_errors
from sngrtl.cost.estimate import Subject
from sngrtl.cost.workload import OPERATIONS, Workload, pins_for
from sngrtl.design import Design
from sngrtl.generators.models import Ints
from sngrtl.hardware.timing import early_ending
from sngrtl.kernels.networks import fit_network
from sngrtl.problem.formula import Floats
from sngrtl.problem.from_formula import function_problem
from sngrtl.problem.layout import Layout, Size, window_of
from sngrtl.problem.problem import amended
from sngrtl.problem.ranges import UNIPOLAR
from sngrtl.result.fitted import FittedResult
from sngrtl.result.result import arrays_of
from sngrtl.verilog_out.module import module_text
from sngrtl.verilog_out.ports import computation_of

TITLES = {
    "blur": "5x5 blur",
    "median": "3x3 median",
    "blur_cross": "Blur and Roberts cross",
    "digits": "Digits network",
}
SETTINGS = {"binary": (), "pulses": ("x",), "streams": ("x", "z")}
"""The stream ports for binary operands, for pulses in, and for pulses in and out."""
TILE = (8, 8)
EFFORTS = {"blur": 0.05, "median": 0.03, "blur_cross": 0.15}
"""The effort with which each formula is designed."""
NETWORK_AREA = 30_000
"""The transistors to which the network is pruned."""
_SHARES = (1, 0.95, 0.9)
"""A formula's rivals are sought at these shares of our error, since a greedy search may do better at a lower one."""
_WINDOWS = 6000

FORMULAS = {
    "median": f"median({','.join(f'x[{row}][{column}]' for row, column in np.ndindex(3, 3))})",
    "blur_cross": "b = (x[0][0] + 2*x[0][1] + x[0][2] + 2*x[1][0] + 4*x[1][1] + 2*x[1][2] + x[2][0] + 2*x[2][1] "
    "+ x[2][2]) / 16; z = (abs(b[0][0] - b[1][1]) + abs(b[0][1] - b[1][0])) / 2",
}


@dataclass(frozen=True, eq=False)
class Job:
    result: Result
    tile: Size | None
    """A formula's tile, or None for one window. A kernel's tile is part of its result."""
    scored: Floats
    """The held-out windows or images, one in each row, on which both sides' errors are taken."""
    inputs: Floats
    """Held-out values `[operation, element]` for the whole port `x`."""

    def design(self, lanes: int = 1, early: bool = False) -> Design:
        return Design(name="job", kernel=self.result.kernel, tile=self.tile, lanes=lanes, early=early)

    def ends_early(self, lanes: int) -> bool:
        """Whether early termination would shorten any operation."""
        if isinstance(self.result, FittedResult):
            return len(self.result.weights.layers) == 1
        return early_ending(self.result, lanes) is not None

    def error(self) -> str:
        """Our error on `scored`. A formula's is taken on the rounded operands, and a kernel's on the exact ones."""
        if isinstance(self.result, FittedResult):
            return f"RMS {np.square(kernel_errors(self.result.weights, self.scored)).mean() ** 0.5:.3g}"
        return f"MAE {score(self.cases, arrays_of(self.result)).mae:.3g}"

    @property
    def cases(self) -> Cases:
        """A formula's cases for the rows `scored`, each rounded to counts."""
        n = self.result.n
        return build_cases(self.result.problem, n, tally(UNIPOLAR.nearest_count(self.scored, n)))

    @property
    def counts(self) -> Ints:
        """`inputs`, as our design takes them."""
        return np.floor(self.inputs * self.result.n + 0.5).astype(np.int64)

    def subject(self, design: Design) -> Subject:
        """Our design, with the workload that its rivals have."""
        computation = computation_of(self.result, design)
        rounds = [pins_for(computation, {"x": part}) for part in np.split(self.counts, 2)]
        clocks = computation.clocks({"x": self.counts})
        workload = Workload(rounds, int(clocks.max()), float(clocks[OPERATIONS:].mean()))
        return Subject(design.name, module_text(self.result, design), workload)

    def rivals(self) -> list[Baseline]:
        """Every binary design that is as accurate on `scored`. `baseline.shortlist` picks the best few."""
        result = self.result
        if isinstance(result, FittedResult):
            found = kernel_designs(result, self.scored)
        else:
            layout, clocks = Layout(result.problem, self.tile), result.n + result.problem.latency
            errors = {share * score(self.cases, arrays_of(result)).mae for share in _SHARES}
            found = chain(*(formula_designs(layout, self.cases, "mae", error, clocks) for error in sorted(errors)))
        return [replace(each, typical=self.inputs) for each in found]


def make_job(name: str, n: int, setting: str, tiled: bool = True, folder: Path | None = None) -> Job:
    """A formula that is not `tiled` computes one window. With `folder`, each result is made once and kept there."""
    if setting == "streams" and name in FORMULAS:  # the same circuit, without its counters
        job = make_job(name, n, "pulses", tiled, folder)
        problem = amended(job.result.problem, stream_ports=SETTINGS[setting])
        return replace(job, result=replace(job.result, problem=problem))
    file = folder and folder / f"{name}_{n}_{setting}.json"
    result = load_result(file) if file and file.exists() else _designed(name, n, SETTINGS[setting])
    if file and not file.exists():
        save_result(result, file)
    if name == "digits":
        images = classifiers.digits().unseen
        return Job(result, None, images, images[: 2 * OPERATIONS])
    camera = workloads.photographs()[1]
    if isinstance(result, FittedResult):
        return Job(result, None, _windows(camera, (5, 5), _WINDOWS), _windows(camera, TILE, 2 * OPERATIONS))
    window = window_of(result.problem)
    inputs = _windows(camera, TILE if tiled else window, 2 * OPERATIONS)
    return Job(result, TILE if tiled else None, _windows(camera, window, _WINDOWS), inputs)


def _designed(name: str, n: int, ports: tuple[str, ...]) -> Result:
    """A kernel has no stream port for `z`, so the blur with pulses out is a formula."""
    if name == "digits":
        images = classifiers.digits()
        model = classifiers.perceptron(images, 32, 0)
        return fit_network(model, n, data=images.seen, stream_ports=ports, max_area=NETWORK_AREA)
    (blur,) = workloads.blur().layers
    if name == "blur" and "z" not in ports:
        return fit_kernel(blur.weights, n, tile=TILE, data=blur.seen, stream_ports=ports)
    taps = np.ndenumerate(blur.weights)
    text = FORMULAS.get(name) or " + ".join(f"{weight:.6f}*x[{row}][{column}]" for (row, column), weight in taps)
    operands = None if name == "median" else blur.seen[0]
    return synthesize(function_problem(text, stream_ports=ports), n, effort=EFFORTS[name], operands=operands)


def _windows(picture: Floats, size: Size, count: int) -> Floats:
    """Seeded places in a picture, with a window in each row."""
    windows = sliding_window_view(picture, size)
    rows, columns = np.divmod(random_counts(30, (count,), windows.shape[0] * windows.shape[1]), windows.shape[1])
    return windows[rows, columns].reshape(count, -1)
