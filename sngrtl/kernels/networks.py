"""`fit_network`: from an ONNX model and typical inputs to a result, tested on inputs that the fit did not see."""

import dataclasses
import functools
import math
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from threadpoolctl import threadpool_limits

from sngrtl.accuracy.windows import held_out, sample_of
from sngrtl.datafiles.numbers import Numbers
from sngrtl.design import Design
from sngrtl.generators.models import Ints
from sngrtl.kernels.held_out import network_notes
from sngrtl.kernels.input_ranges import own_ranges
from sngrtl.kernels.labels import read_examples
from sngrtl.kernels.onnx.model import read_model
from sngrtl.kernels.request import Ports, Source, file_flag
from sngrtl.kernels.training.area import estimated_area
from sngrtl.kernels.training.mixing import FEW_ROWS
from sngrtl.kernels.training.stages import TOLERANCE, Limit, train_network
from sngrtl.kernels.training.start import with_last_clip
from sngrtl.layers.chain import check_stream_bits
from sngrtl.layers.layer import widest_of
from sngrtl.layers.network import MAX_PRODUCTS, Network
from sngrtl.problem.formula import Floats
from sngrtl.problem.problem import Problem, check_length
from sngrtl.result.fitted import FittedResult, fitted_result, port_ranges
from sngrtl.result.options import Options, command
from sngrtl.search.budget import Budget
from sngrtl.summary.fits import fit_summary
from sngrtl.support.errors import InputError, InputWarning, excerpt
from sngrtl.verilog_out.area import transistors_of
from sngrtl.verilog_out.module import module_text

_MAX_VALUES = 1 << 24
"""The most activations of one layer, over all rows of the data that are used. The limit bounds time and memory."""
_EXAMPLES = 64
_MOST_MEASURED = 500_000
"""The transistors above which a module is not even written to be measured, since Yosys would take minutes."""


@dataclass(frozen=True, eq=False)
class NetworkRequest:
    """What the user gave, read and checked."""

    problem: Problem
    blank: Network
    """The model and its ranges, with no layers yet."""
    remarks: list[str]
    """What was left out of the model, or assumed of it."""
    values: Floats
    """`[row, element]`, in the user's units."""
    labels: Ints | None
    """For each row, the place of its class among the scores."""
    max_area: float | None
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
    range: Mapping[str, Source] | None = None,
    stream_ports: Iterable[str] = (),
    signed: bool | None = None,
    max_area: float | None = None,
    effort: float = 1.0,
    seed: int = 0,
) -> FittedResult:
    """Train a network with bitstreams of `n` bits to follow `model`, which is an ONNX file or an `onnx.ModelProto`.

    `data` has one typical input in each row, flat or shaped, and `labels` has the class of each. Both are arrays or
    files. `range["x"]` is a pair, the word "data", or an array or a file with a pair for each element. `max_area` is
    the most transistors of the module that `emit` writes by default. The other keywords are the options of
    `sngrtl kernel network`. `notes["network"]` has the figures on the rows that were held out.
    """
    ports, options = Ports.of("network", encoding, range, stream_ports), Options(effort=effort, seed=seed)
    request = read_request(ports, model, n, options, data=data, labels=labels, signed=signed, max_area=max_area)
    result = run(request, Design(name=f"network_{request.blank.n}"))[0]
    fit_summary(result).warn()
    return result


def read_request(
    ports: Ports,
    source: Any,
    n: int,
    options: Options,
    *,
    data: Source,
    labels: Source | None,
    signed: bool | None,
    max_area: float | None,
) -> NetworkRequest:
    n = check_length(n)
    if max_area is not None and not (isinstance(max_area, int | float) and 0 < max_area < math.inf):
        raise InputError(f"--max-area must be a positive number of transistors, not {excerpt(max_area)}")
    reading = read_model(source)
    model = with_last_clip(reading.network)
    check_stream_bits(sum(layer.matrix.size for layer in model.layers), n)
    read, rows, places, remarks = read_examples(data, labels, model, signed)
    ports.check_data(read[0], has_elements=True)
    if len(rows) < FEW_ROWS:
        message = f"{read[0].name} holds only {len(rows)} inputs, and the network is trained on them"
        warnings.warn(f"{message}: give some hundreds", InputWarning, stacklevel=3)
    used = sample_of(len(rows), _MAX_VALUES // max(rows.shape[1], widest_of(model.layers)))
    values = ports.in_units(read[0], rows[used])
    reading.check(values)
    if len(model.layers) > len(reading.network.layers):
        remarks.append(f"The final {model.layers[-2].activation} takes a layer of its own.")
    if not model.head and (places is not None or (max_area and len(model.order) > 1)):
        model = dataclasses.replace(model, head="Softmax")
        if places is None:
            remarks.append("The model has several outputs, so --max-area takes it as a classifier by their largest.")
    x_range, z_range = port_ranges(ports.problem)
    seen, wiring = values[~held_out(len(values))], model.layers[0].wiring
    blank = Network(
        n=n,
        x_range=x_range,
        z_range=z_range,
        own_ranges=() if ports.own is None else own_ranges(ports.own, seen, wiring, values.shape[1]),
        differences_only=bool(max_area and model.head == "Softmax" and len(model.order) > 1),
        model=model,
        fitted=(),
        score_scale=1.0,
    )
    words = ["kernel", "network", *file_flag("--model", source), *file_flag("--data", data)]
    words += [*file_flag("--labels", labels), "-n", str(n), *ports.flags(signed)]
    words += [*(["--max-area", f"{max_area:.12g}"] if max_area else []), *options.flags()]
    classes, remarks = None if places is None else places[used], reading.remarks + remarks
    return NetworkRequest(ports.problem, blank, remarks, values, classes, max_area, options, command(*words), read)


def run(request: NetworkRequest, design: Design) -> tuple[FittedResult, Floats]:
    """The result, and the inputs that were held out, in the user's units. The limit on the area is for `design`."""
    held, model = held_out(len(request.values)), request.blank.model
    seen, values = request.values[~held], request.values[held]
    seen_labels, labels = (None, None) if request.labels is None else (request.labels[~held], request.labels[held])
    budget = Budget(effort=request.options.effort, seed=request.options.seed)
    limit = Limit(request.max_area, functools.partial(_area, request, design, budget)) if request.max_area else None
    # How a product of matrices is rounded depends on the threads that share it.
    with budget.catching_interrupt(), threadpool_limits(1, "blas"):
        network, transistors = train_network(request.blank, seen, seen_labels, limit, budget)
        _check_trained(network, transistors, request.max_area, budget.interrupted)
        figures = network_notes(network, values, labels)
    network = dataclasses.replace(network, examples=network.counts_of(values[:: math.ceil(len(values) / _EXAMPLES)]))
    remarks = request.remarks.copy()
    if model.product_count > MAX_PRODUCTS:
        remarks.append(
            f"The model has {model.product_count} products, and at most {MAX_PRODUCTS} are built: "
            f"it was pruned to {network.product_count}."
        )
    notes = {"rows": len(seen), "held_out": len(values), **figures, "remarks": remarks}
    notes |= {"classifier": model.head is not None, "differences_only": network.differences_only}
    notes |= {"products": network.product_count, "model_products": model.product_count}
    notes |= {"transistors": round(transistors), "max_area": request.max_area}
    if request.max_area:  # to leave inputs out is then what was asked for
        notes["lost_inputs"] = []
    result = fitted_result(
        request.problem,
        network,
        source="fit",
        commands=(request.command,),
        notes={"network": notes},
        interrupted=budget.interrupted,
    )
    return result, values


def _area(request: NetworkRequest, design: Design, budget: Budget, network: Network) -> float:
    """The transistors that `cost` will count. Where Yosys would take too long, each lane counts as a whole module."""
    estimate = estimated_area(network) * design.lanes
    if budget.over or estimate > _MOST_MEASURED or not len(network.needed[0]):
        return estimate
    verilog = module_text(fitted_result(request.problem, network, source="fit"), design)
    return transistors_of(design.name, verilog) or estimate


def _check_trained(network: Network, transistors: float, max_area: float | None, interrupted: bool) -> None:
    is_empty, is_large = not len(network.needed[0]), max_area and transistors > max_area * (1 + TOLERANCE)
    if max_area and (is_empty or (is_large and not interrupted)):
        raise InputError(f"no network of {max_area:g} transistors was found whose z depends on x: raise --max-area")
    if is_empty:
        raise InputError(
            f"at N={network.n} the scores would not depend on x: look at the data, try --range x=data, or raise N"
        )
    if is_large:
        message = f"the training was interrupted at about {transistors:.0f} transistors, which is above --max-area"
        warnings.warn(message, InputWarning, stacklevel=3)
