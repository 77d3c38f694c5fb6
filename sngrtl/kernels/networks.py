"""`fit_network`: from an ONNX model and typical inputs to a result, tested on inputs that the fit did not see."""

import dataclasses
import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sngrtl.accuracy.windows import held_out, sample_of
from sngrtl.datafiles.numbers import Numbers
from sngrtl.generators.models import Ints
from sngrtl.kernels.labels import read_examples
from sngrtl.kernels.layer_fitting import Units, annealed, fit_layers
from sngrtl.kernels.onnx_model import read_model
from sngrtl.kernels.request import Source, checked_data, file_flag, port_flags
from sngrtl.layers.chain import check_stream_bits
from sngrtl.layers.network import FloatNetwork, Network, check_products
from sngrtl.problem.formula import Floats
from sngrtl.problem.problem import Problem, check_length
from sngrtl.problem.ranges import Range
from sngrtl.result.fitted import FittedResult, fitted_result, port_problem, port_ranges
from sngrtl.result.options import Options, command
from sngrtl.search.budget import Budget
from sngrtl.summary.fits import fit_summary
from sngrtl.support.errors import InputWarning

_MAX_VALUES = 1 << 24
"""The most activations of one layer, over all rows of the data that are used. The limit bounds time and memory."""
_FEW_ROWS, _EXAMPLES = 100, 64


@dataclass(frozen=True, eq=False)
class NetworkRequest:
    """What the user gave, read and checked."""

    problem: Problem
    n: int
    model: FloatNetwork
    remarks: list[str]
    """What was left out of the model."""
    values: Floats
    """`[row, element]`, in the user's units."""
    labels: Ints | None
    """For each row, the place of its class among the scores."""
    options: Options
    command: str
    read: tuple[Numbers, ...]


def fit_network(
    model: Any,
    n: int,
    *,
    data: Source,
    labels: Source | None = None,
    encoding: str = "unipolar",
    range: Mapping[str, Sequence[float]] | None = None,
    stream_ports: Iterable[str] = (),
    signed: bool | None = None,
    effort: float = 1.0,
    seed: int = 0,
) -> FittedResult:
    """Fit bitstreams of `n` bits to all weights of `model`, which is an ONNX file or an `onnx.ModelProto`.

    `data` has one typical input in each row, flat or shaped, and `labels` has the class of each. Both are arrays or
    files. The other keywords are the options of `sngrtl kernel network`. `notes["network"]` has the figures on the
    rows that were held out.
    """
    problem = port_problem("network", encoding, range, stream_ports)
    picture_range = port_ranges(problem)[0] if range and "x" in range else None
    options = Options(effort=effort, seed=seed)
    result = run(read_request(problem, model, n, options, data, labels, signed, picture_range))[0]
    fit_summary(result).warn()
    return result


def read_request(
    problem: Problem,
    source: Any,
    n: int,
    options: Options,
    data: Source,
    labels: Source | None,
    signed: bool | None,
    picture_range: Range | None,
) -> NetworkRequest:
    n = check_length(n)
    reading = read_model(source)
    model = reading.network
    check_products(model.product_count)
    check_stream_bits(sum(layer.matrix.size for layer in model.layers), n)
    read, rows, places, remarks = read_examples(data, labels, model, signed)
    typical, name = checked_data(read[0], port_ranges(problem)[0], picture_range), read[0].name
    if len(rows) < _FEW_ROWS:
        message = f"{name} holds only {len(rows)} inputs, and each layer's range is chosen from them"
        warnings.warn(f"{message}: give some hundreds", InputWarning, stacklevel=3)
    used = sample_of(len(rows), _MAX_VALUES // max(rows.shape[1], *(layer.bias.size for layer in model.layers)))
    classes = None if places is None else places[used]
    words = [
        "kernel",
        "network",
        *file_flag("--model", source),
        *file_flag("--data", data),
        *file_flag("--labels", labels),
    ]
    words += ["-n", str(n), *port_flags(problem, picture_range, signed), *options.flags()]
    values = typical.in_units(rows[used])
    reading.check(values)
    return NetworkRequest(problem, n, model, reading.remarks + remarks, values, classes, options, command(*words), read)


def run(request: NetworkRequest) -> tuple[FittedResult, Floats]:
    """The result, and the inputs that were held out, in the user's units."""
    n, (x_range, z_range), held = request.n, port_ranges(request.problem), held_out(len(request.values))
    budget = Budget(effort=request.options.effort, seed=request.options.seed)
    with budget.catching_interrupt():
        network, units = fit_layers(request.model, request.values[~held], n, x_range, z_range, annealed(n, budget))
    values, labels = request.values[held], None if request.labels is None else request.labels[held]
    counts = x_range.nearest_count(values, n).clip(0, n).astype(np.int64)
    network = dataclasses.replace(network, examples=counts[:: math.ceil(len(counts) / _EXAMPLES)])
    notes = {"rows": int((~held).sum()), "held_out": len(values)} | _figures(network, units, values, counts, labels)
    result = fitted_result(
        request.problem,
        network,
        source="fit",
        commands=(request.command,),
        notes={"network": notes | {"remarks": request.remarks}},
        interrupted=budget.interrupted,
    )
    return result, values


def decisions(scores: Floats) -> Ints:
    """The class of each row: the first of its largest scores. A single score is for the second of two classes."""
    return (scores[:, 0] > 0).astype(np.int64) if scores.shape[1] == 1 else scores.argmax(axis=1)


def _figures(network: Network, units: list[Units], values: Floats, counts: Ints, labels: Ints | None) -> dict[str, Any]:
    """How the hardware compares with floating point. A layer's error includes that of the layers before it."""
    layers, exact, found = [], values, values
    for meant, layer, each in zip(network.float_layers, network.layers, units, strict=True):
        exact, counts = meant.apply(exact), layer.compute(counts)
        found = each.values(counts, network.n)
        errors = found - exact
        figures = {
            "rms": np.sqrt(np.square(errors).mean()),
            "max": np.abs(errors).max(),
            "signal": np.sqrt(np.square(exact).mean()),
        }
        sizes = {"outputs": meant.bias.size, "products": meant.wiring.product_count(meant.matrix)}
        layers.append(sizes | {name: float(f"{figure:.9g}") for name, figure in figures.items()})
    ours, theirs = decisions(found[:, network.order]), decisions(exact[:, network.order])
    is_classifier = len(network.order) > 1 or labels is not None or bool(network.model.classes)
    notes = {"layers": layers, "agreement": float(np.mean(ours == theirs)) if is_classifier else None, "accuracy": None}
    if labels is None:
        return notes
    return notes | {"accuracy": {"hardware": float(np.mean(ours == labels)), "float": float(np.mean(theirs == labels))}}
