"""What the `kernel` commands do for fixed weights: read, check the destination, fit, write and report.

It imports the library, so a command imports it only when it runs.
"""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from sngrtl.cli import checks, options
from sngrtl.cli.destination import Destination, show_written
from sngrtl.cli.display import show_json
from sngrtl.datafiles.numbers import Numbers
from sngrtl.design import Kernel
from sngrtl.hardware.fitted import check_options
from sngrtl.kernels.request import Ports, check_kernel_size, read_request
from sngrtl.layers.chain import LayerChain
from sngrtl.layers.network import MAX_PRODUCTS
from sngrtl.layers.weights import Weights, check_pair, check_tile
from sngrtl.problem.formula import Floats
from sngrtl.problem.problem import Problem, amended
from sngrtl.problem.ranges import Range
from sngrtl.report.fit import describe_output, fit_sheet
from sngrtl.report.tables import Sheet
from sngrtl.result.fitted import FittedResult, port_problem
from sngrtl.result.options import Options
from sngrtl.search.budget import Budget
from sngrtl.support import progress
from sngrtl.support.errors import InputError, choose
from sngrtl.verilog_out.emission import Written
from sngrtl.verilog_out.vectors import kernel_errors

_INPUT_FILES = ("weights", "bias", "data", "labels", "model")


def checked_destination(
    problem: Problem, n: int, given: dict[str, Any], kernel: Kernel | None, fitted: Mapping[str, object] | None = None
) -> Destination:
    """Beside `Destination.check`, it refuses to write over any file that the command reads."""
    destination = Destination(problem, n, given, kernel)
    endings = [".v", ".json", *(f"_x.{extra}" for extra in given["extras"])]
    sources = [given[name] for name in _INPUT_FILES if given.get(name)]
    written = [str(Path(given["folder"], destination.design.name + ending)) for ending in endings]
    checks.check_distinct(given | {"sources": sources}, *dict.fromkeys(written))
    destination.check(fitted)
    return destination


def write_kernel(given: dict[str, Any], n: int, size: str) -> None:
    """`size` names the option that gives the size of the weights."""
    from sngrtl.kernels import fitting

    request = read_request(
        _ports("weights", given),
        given["weights"],
        n,
        Options(effort=given["effort"], seed=given["seed"]),
        tile=given["tile"],
        size=given[size],
        data=given["data"],
        bias=given["bias"],
        stride=given["stride"] or 1,
        signed=_signedness(given),
    )
    _show_read(request.read)
    _fit(lambda: fitting.run(request), _destination(request.problem, request.even, given), request.read)


def write_network(given: dict[str, Any]) -> None:
    from sngrtl.kernels import networks

    request = networks.read_request(
        _ports("network", given),
        given["model"],
        given["n"],
        Options(effort=given["effort"], seed=given["seed"]),
        signed=_signedness(given),
        **options.pick(given, "data", "labels", "max_area"),
    )
    _show_read(request.read)
    blank = request.blank
    # How many products there are to put in lanes is known beforehand only if the area has no limit.
    products = 1 if request.max_area else min(blank.model.product_count, MAX_PRODUCTS)
    destination = _destination(request.problem, blank, given, products)
    _fit(lambda: networks.run(request, destination.design), destination, request.read)


def write_again(stored: FittedResult, given: dict[str, Any], size: str) -> None:
    """The bitstreams depend on the window alone, so they serve any tile and stride, and counts or pulses."""
    weights, tile = stored.weights, given["tile"]
    if not isinstance(weights, Weights):
        raise InputError(f"the result is a whole network: write it again with `sngrtl emit {given['result']}`")
    if bool(tile) != bool(weights.tile):
        raise InputError(f"the result was fitted for `kernel {'conv' if weights.tile else 'matvec'}`")
    if given[size] not in (None, weights.window):
        raise InputError("--{} is {}x{}, and the weights are {}x{}".format(size, *given[size], *weights.window))
    check_stored_ranges(given, {"x": None if weights.own_ranges else weights.x_range, "z": weights.z_range})
    stride = check_pair("stride", given["stride"] or weights.stride)
    weights = dataclasses.replace(weights, tile=tile and check_tile(tile, weights.shape), stride=stride)
    check_kernel_size(weights)
    pulses = port_problem("weights", streams=given["stream_ports"]).stream_ports or stored.problem.stream_ports
    result = dataclasses.replace(stored, weights=weights, problem=amended(stored.problem, stream_ports=pulses))
    destination = _destination(result.problem, weights, given)
    _report(result, destination, destination.write(result), [], {})


def check_stored_ranges(given: dict[str, Any], own: Mapping[str, Range | None]) -> None:
    """Refuses a range that differs from the stored result's `own`. None is for a port that has no single range."""
    for port, ends in given["range"].items():
        if choose("port", port, {**own, "z": None}) in own and tuple(ends) != own[port]:
            raise InputError(f"{given['result']} was made for another range of {port}: make it again with this one")


def _ports(name: str, given: dict[str, Any]) -> Ports:
    if "x" in given["range"]:
        checks.warn_of_no_effect(["encoding"], "beside --range x")
    return Ports.of(name, given["encoding"] or "unipolar", given["range"], given["stream_ports"])


def _signedness(given: dict[str, Any]) -> bool | None:
    return given["signed"] if given["signed"] or given["unsigned"] else None


def _show_read(read: Sequence[Numbers]) -> None:
    for numbers in read:
        progress.note(f"Read {numbers.summary()}")
    if not any(numbers.has_words for numbers in read):
        checks.warn_of_no_effect(["signed", "unsigned"], "here, since no file holds hexadecimal or binary words")


def _destination(
    problem: Problem, chain: LayerChain, given: dict[str, Any], products: int | None = None
) -> Destination:
    """`products` stands in for the chain's own count, where that is not known yet."""
    check_options(products or chain.product_count, len(chain.float_layers), given["lanes"], given["early"])
    if given["bits"] and problem.stream_ports and not chain.z_range:
        raise InputError("--bits sets the width of counts, and here x is a bitstream and z a sum: add --range z")
    return checked_destination(problem, chain.n, given, chain.kernel, chain.defined_by())


def _fit(run: Callable[[], tuple[FittedResult, Floats]], destination: Destination, read: Sequence[Numbers]) -> None:
    """One Ctrl-C loses nothing: it ends the fit, waits for the files to be written, or stops the comparison."""
    given, targets = destination.given, None
    if given["compare"]:
        from sngrtl.cost.estimate import make_targets

        targets = make_targets((), given["liberty"], given["clock_mhz"], fmax=False, delay=False)
    result, held = run()
    with Budget().catching_interrupt(), progress.step("Writing the Verilog"):
        written = destination.write(result)
    sheets = [fit_sheet(result)]
    records: dict[str, Any] = {"read": list(map(_figures, read))}
    if targets:
        from sngrtl.flow.alternatives import beside_kernel
        from sngrtl.report.comparison import alternatives_sheet

        rows = beside_kernel(result, destination.design, held, targets)
        sheets.append(alternatives_sheet(rows, "mse", targets))
        records["compared"] = [row.record() for row in rows]
    _report(result, destination, written, sheets, records)


def _figures(numbers: Numbers) -> dict[str, Any]:
    values = numbers.values
    ends = {"least": float(values.min()), "largest": float(values.max()), "sum": float(values.sum(dtype=float))}
    return {"name": numbers.name, "shape": numbers.shape, **ends}


def _report(
    result: FittedResult, destination: Destination, written: Written, sheets: list[Sheet], records: dict[str, Any]
) -> None:
    design, chain = destination.design, result.weights
    if not destination.given["as_json"]:
        return show_written(written, sheets, [describe_output(chain, design.bits)])
    document = destination.record(written) | {"error": kernel_errors(result, design)}
    document |= {"input_ranges": chain.input_ranges, "scale": chain.scale, "source": result.source}
    return show_json(document | {"fit": result.fit} | records)
