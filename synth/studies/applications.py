"""How long the bitstreams of three filters must be for one quality: fitted ones, and their stochastic rivals'.

Each filter runs in full on the bit-exact model, and a slice runs through the emitted Verilog. The script prints
Markdown, and needs the `examples` extra.
"""

import argparse
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from helpers.workloads import WORKLOADS, Layer, Workload

from sngrtl import Result, emit
from sngrtl.accuracy.sums import Sums
from sngrtl.cost.estimate import Targets, make_targets, measure_subjects, subject_of
from sngrtl.design import Design
from sngrtl.generators.models import Sobol, VanDerCorput
from sngrtl.kernels.fitting import as_result, general_multiplier, general_sums
from sngrtl.kernels.least_squares import spread_evenly, with_heights
from sngrtl.layers.weights import Weights
from sngrtl.problem.ranges import ENCODINGS, UNIPOLAR
from sngrtl.report.tables import Sheet, figure, to_markdown
from sngrtl.verification.verifier import verify_emitted
from sngrtl.verilog_out.emission import find_one
from sngrtl.verilog_out.vectors import given_vectors

POWERS = [1 << bits for bits in range(2, 11)]
QUARTERS = [*(power * k // 4 for power in POWERS[:-1] for k in (4, 5, 6, 7)), POWERS[-1]]
TUNING_ROWS, SLICE = 4000, 20


@dataclass(frozen=True)
class Entry:
    """A filter, as some design computes it."""

    result: Result
    design: Design
    model: Sums


Maker = Callable[[Layer, int], Entry]


def even_weights(layer: Layer, n: int) -> Weights:
    return spread_evenly(layer.weights, n, layer.encoding == "bipolar", layer.tile)


def built_in(weights: Weights) -> Entry:
    """Rivals get the fitted kernel's own hardware, so only their streams and their N differ."""
    return Entry(as_result(weights), Design(name="kernel", kernel=weights.kernel), weights.model)


def evenly_spread(layer: Layer, n: int) -> Entry:
    return built_in(even_weights(layer, n))


def compared_with(*families: Sobol | VanDerCorput) -> Maker:
    """Each weight is a constant, compared with a known sequence whose mask is the best on the training data."""

    def make(layer: Layer, n: int) -> Entry:
        even, rows = even_weights(layer, n), layer.rows(layer.seen)
        rows, counts = rows[:: -(-len(rows) // TUNING_ROWS)], UNIPOLAR.nearest_count(np.abs(even.matrix), n)
        sequences = (replace(family, mask=mask).values(n) for family in families for mask in range(n))
        streams = (np.r_[n, sequence][:, None] < counts[:, None] for sequence in sequences)
        candidates = (with_heights(even, bits.cumsum(axis=1)) for bits in streams)
        return built_in(min(candidates, key=lambda weights: float(np.square(weights.model.errors(rows)).sum())))

    return make


def general(layer: Layer, n: int) -> Entry:
    even = even_weights(layer, n)
    result, kernel = general_multiplier(even), even.kernel
    assert kernel
    design = Design(name="kernel", kernel=replace(kernel, fixed=False))
    return Entry(result, design, general_sums(result, even))


RIVALS: dict[str, tuple[Maker, Sequence[int]]] = {
    "evenly spread streams": (evenly_spread, range(4, 1025, 4)),
    "Van der Corput, tuned": (compared_with(VanDerCorput(start=0), VanDerCorput(start=1)), POWERS),
    "Sobol, tuned": (compared_with(Sobol(dim=1), Sobol(dim=2)), POWERS),
}


def shortest(work: Workload, make: Maker, lengths: Sequence[int], quality: float) -> Entry | None:
    tries = (make(work.layers[0], n) for n in lengths)
    return next((entry for entry in tries if work.decibels(entry.model) >= quality), None)


def rivals(work: Workload, ours: Entry) -> dict[str, Entry | None]:
    """The stochastic rival that reaches our quality with the shortest bitstreams, and the general kernel."""
    quality, n = work.decibels(ours.model), ours.result.n
    title, best = "every rival", None
    for name, (make, lengths) in RIVALS.items():
        if entry := shortest(work, make, [k for k in lengths if not best or k < best.result.n], quality):
            title, best = name, entry
    return {title: best, "general kernel": shortest(work, general, [k for k in QUARTERS if k >= n], quality)}


def report(work: Workload, ours: Entry, targets: Targets | None) -> Sheet:
    """The table of the designs. Without `targets`, their area and energy are not measured."""
    header = [work.title, "N", f"{work.unit}, dB"]
    if targets:
        header += ["Area", "Energy, pJ"] if targets.library else ["Transistors", "Toggles"]
    rows = []
    for title, entry in {"fitted": ours, **rivals(work, ours)}.items():
        if entry is None:
            rows.append([title, f"over {POWERS[-1]}", *["-"] * (len(header) - 2)])
            continue
        rows.append([title, str(entry.result.n), f"{work.decibels(entry.model):.1f}"])
        if targets:
            (area,) = measure_subjects([subject_of(entry.result, entry.design)], targets)
            rows[-1] += [figure(area.size, 3), figure(area.energy_pj["total"] if area.energy_pj else area.toggles, 3)]
    return Sheet(header, rows)


def check_in_verilog(layer: Layer, result: Result) -> None:
    operands = layer.rows(layer.unseen, layer.tile)
    values = operands[:: len(operands) // SLICE][:SLICE]
    counts = ENCODINGS[layer.encoding].nearest_count(values, result.n).astype(np.int64)
    with tempfile.TemporaryDirectory() as folder:
        name = emit(result, folder).stem
        emitted = find_one(folder, None)
        outcome = verify_emitted(emitted, vectors=given_vectors(result, emitted.design, {"x": counts}))
    if not outcome.passed:
        raise SystemExit(f"The Verilog differs from the model: {outcome.checks}")
    print(f"The Verilog of `{name}` matched the model on {len(counts)} operations.")


def draw(work: Workload, ours: Entry, path: Path) -> None:
    from matplotlib.figure import Figure

    layer, n = work.layers[0], ours.result.n
    entries = {"fitted": ours, "evenly spread streams": evenly_spread(layer, n), "general kernel": general(layer, n)}
    shape = tuple(np.subtract(layer.unseen.shape, layer.weights.shape) + 1)
    canvas = Figure(figsize=(10, 3.05), layout="constrained")
    first, *others = canvas.subplots(1, 4)
    first.imshow((work.exact + work.errors(ours.model)).reshape(shape), cmap="gray")
    first.set_title(f"fitted, N={n}", fontsize=10)
    for axes, (title, entry) in zip(others, entries.items(), strict=True):
        errors = work.errors(entry.model).reshape(shape)
        axes.imshow(errors, cmap="RdBu_r", vmin=-1.5 / n, vmax=1.5 / n)
        axes.set_title(f"error: {title}\n{work.decibels(entry.model):.1f} dB", fontsize=10)
    for axes in (first, *others):
        axes.axis("off")
    canvas.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("application", choices=list(WORKLOADS))
    parser.add_argument("-n", type=int, help="the fitted kernels' stream length, which sets the quality")
    parser.add_argument("--liberty", help="a cell library; without one, area is in transistors and energy in toggles")
    parser.add_argument("--no-cost", action="store_true", help="skip the slow part, which runs Yosys")
    parser.add_argument("--picture", type=Path, help="for blur and edges: draw the output and its errors")
    args = parser.parse_args()
    if args.picture and args.application not in ("blur", "edges"):
        parser.error("only blur and edges have a picture")
    work = WORKLOADS[args.application]()
    ours = built_in(work.layers[0].fitted_weights(args.n or work.n))
    targets = None if args.no_cost else make_targets((), args.liberty, 100.0, fmax=False, delay=False)
    print(to_markdown(report(work, ours, targets)))
    if args.picture:
        draw(work, ours, args.picture)
    check_in_verilog(work.layers[0], ours.result)


if __name__ == "__main__":
    main()
