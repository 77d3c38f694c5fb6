"""`kernel conv` and `kernel matvec`."""

import dataclasses
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from sngrtl.cli import options
from sngrtl.cli.display import say, show_json, show_sheet
from sngrtl.cli.hardware import given_design, say_written
from sngrtl.cli.sequences import given_problem, heading, settings
from sngrtl.design import Design, Kernel, check_lanes
from sngrtl.result.options import OBJECTIVES, Options
from sngrtl.support.errors import InputError

if TYPE_CHECKING:
    from sngrtl.problem.problem import Problem
    from sngrtl.report.tables import Sheet
    from sngrtl.result.result import Result
    from sngrtl.result.weights import Weights

Size = tuple[int, int]

_FITTED_ONLY = ("data", "compare")
_GENERAL_ONLY = ("generator", "gates", "time_limit", "fresh", "sequences", "sequence_unit", "result")


@click.group()
def kernel() -> None:
    """Write an array of multipliers: for any weights, or fitted to yours."""


def _kernel_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in (
        options.as_json,
        options.library,
        click.option("--compare", is_flag=True, help="Measure the fitted kernel beside binary ones. Runs Yosys."),
        options.emission,
        click.option("--result", metavar="RESULT.json", help="Use this result's sequences."),
        options.sequences,
        options.seed,
        options.budget,
        options.gates,
        click.option(
            "--generator", default="table", metavar="NAME", help="table, folded, gates, sobol, lfsr:best, ..."
        ),
        click.option(
            "--objective",
            type=click.Choice(OBJECTIVES),
            default="mse",
            help="The error of one product to minimise.",
        ),
        click.option("--data", metavar="FILE", help="Typical values of x, to fit the weights' streams to."),
        click.option("--weights", metavar="FILE", help="Build these weights in, each as a stream fitted to the sums."),
        options.encoding,
        options.folder,
        click.option("-n", "n", type=int, metavar="N", help="Stream length, 2 to 4096."),
    ):
        command = option(command)
    return command


@kernel.command()
@options.size("--tile", "The input tile.")
@options.size("--window", "The weights' size, unless --weights gives it.", required=False)
@_kernel_options
def conv(**given: Any) -> None:
    """A convolution: the window at every place where it fits in the tile."""
    _write_kernel(given, given["tile"], "window")


@kernel.command()
@options.size("--shape", "The matrix's size, unless --weights gives it.", required=False)
@_kernel_options
def matvec(**given: Any) -> None:
    """A matrix times a vector."""
    _write_kernel(given, None, "shape")


def _write_kernel(given: dict[str, Any], tile: Size | None, size: str) -> None:
    """`size` names the option that gives the size of the weights."""
    if given["liberty"] and not given["compare"]:
        raise InputError("--liberty needs --compare")
    if given["weights"] is not None:
        return _write_fitted(given, tile, size)
    if flag := _first_given(_FITTED_ONLY):
        raise InputError(f"{flag} needs --weights")
    if bool(given["result"]) + bool(given["sequences"]) + (given["generator"] != "table") > 1:
        raise InputError("give one of --generator, --sequence and --result")
    stored = _stored_result(given) if given["result"] else None
    if stored and stored.weights:
        weights = _retiled(stored.weights, tile)
        return _deliver_fitted(
            dataclasses.replace(stored, weights=weights), _fitted_design(weights, given, size), given
        )
    if not given[size]:
        raise InputError(f"give --{size}, or --weights")
    return _write_general(Kernel("conv", tile, given[size]) if tile else Kernel("matvec", given[size]), stored, given)


def _first_given(names: tuple[str, ...]) -> str | None:
    """The flag of the first of these options that is on the command line."""
    context = click.get_current_context()
    flags = {option.name: option.opts[0] for option in context.command.params}
    return next((flags[name] for name in names if context.get_parameter_source(name) != ParameterSource.DEFAULT), None)


def _length(given: dict[str, Any]) -> int:
    if given["n"] is None:
        raise InputError("give the stream length with -n")
    return int(given["n"])


def _stored_result(given: dict[str, Any]) -> "Result":
    from sngrtl.result.storage import load_result

    result = load_result(given["result"])
    if given["n"] not in (None, result.n) or given["encoding"] not in (None, result.problem.encoding):
        raise InputError(f"{given['result']} sets N and the encoding, and they differ from those given")
    return result


def _checked_design(problem: "Problem", n: int, given: dict[str, Any], shape: Kernel) -> Design:
    """Refuses, before any long work, what could not be written."""
    from sngrtl.verilog_out.emission import check_destination

    design = given_design(problem, n, given, shape)
    check_lanes(design.lanes, n)
    check_destination(design, problem, given["folder"], given["extras"], force=given["force"])
    return design


def _write_general(shape: Kernel, stored: "Result | None", given: dict[str, Any]) -> None:
    from sngrtl.report.tables import describe_errors
    from sngrtl.verilog_out.emission import write_design
    from sngrtl.verilog_out.vectors import kernel_errors

    n = stored.n if stored else _length(given)
    problem = stored.problem if stored else given_problem(given | {"source": "mul"})
    design = _checked_design(problem, n, given, shape)
    result = stored or _multiplier(problem, given)
    files = write_design(result, design, given["folder"], given["extras"], force=given["force"])
    errors = kernel_errors(result, design)
    if given["as_json"]:
        return show_json({"name": design.name, "files": list(map(str, files)), "error": errors})
    say(
        [
            heading(result),
            f"{shape.outputs} sums of {shape.terms} products. On random operands a sum has {describe_errors(errors)}.",
        ]
    )
    return say_written(files)


def _multiplier(problem: "Problem", given: dict[str, Any]) -> "Result":
    from sngrtl.flow.evaluation import evaluate
    from sngrtl.flow.schemes import run_scheme

    if given["sequences"]:
        keywords = options.pick(given, "objective", "sequence_unit")
        return evaluate(problem, given["n"], options.assignments(given["sequences"]), **keywords)
    chosen = settings(given | {"generator": "gates" if given["generator"] == "gates" else "table"})
    return run_scheme(problem, given["n"], given["generator"], chosen)


def _write_fitted(given: dict[str, Any], tile: Size | None, size: str) -> None:
    from sngrtl.kernels import fitting

    if flag := _first_given(_GENERAL_ONLY):
        raise InputError(f"{flag} has no meaning with --weights, whose streams come from the fit")
    if given["objective"] != "mse":
        raise InputError("with --weights the objective is the mse of the sums")
    chosen, encoding = Options(effort=given["effort"], seed=given["seed"]), given["encoding"] or "unipolar"
    request = fitting.read_request(given["weights"], _length(given), tile, given["data"], encoding, chosen)
    design = _fitted_design(request.even, given, size)
    if not given["compare"]:
        return _deliver_fitted(fitting.run(request)[0], design, given)
    from sngrtl.cost.estimate import make_targets
    from sngrtl.flow.alternatives import beside_kernel
    from sngrtl.report.comparison import alternatives_sheet

    targets = make_targets((), given["liberty"], given["clock_mhz"], fmax=False, delay=False)
    result, held = fitting.run(request)
    rows = beside_kernel(result, design, held, targets)
    sheet = alternatives_sheet(rows, "mse", targets)
    return _deliver_fitted(result, design, given, sheet, compared=[row.record() for row in rows])


def _retiled(weights: "Weights", tile: Size | None) -> "Weights":
    """The streams depend on the window alone, so they serve any tile."""
    from sngrtl.result.weights import check_tile

    if bool(tile) != bool(weights.tile):
        raise InputError(f"the result was fitted for `kernel {'conv' if weights.tile else 'matvec'}`")
    return dataclasses.replace(weights, tile=tile and check_tile(tile, weights.shape))


def _fitted_design(weights: "Weights", given: dict[str, Any], size: str) -> Design:
    from sngrtl.hardware.fitted import kernel_of
    from sngrtl.result.weights import operand_problem

    if given[size] not in (None, weights.shape):
        raise InputError("--{} is {}x{}, and the weights are {}x{}".format(size, *given[size], *weights.shape))
    return _checked_design(operand_problem(weights.bipolar), weights.n, given, kernel_of(weights))


def _deliver_fitted(result: "Result", design: Design, given: dict[str, Any], *sheets: "Sheet", **records: Any) -> None:
    from sngrtl.report.fit import describe_fit, fit_sheet
    from sngrtl.verilog_out.emission import write_design
    from sngrtl.verilog_out.vectors import kernel_errors

    assert result.weights
    files = write_design(result, design, given["folder"], given["extras"], force=given["force"])
    if given["as_json"]:
        fit = {"scale": result.weights.scale, "source": result.source, "fit": result.notes.get("fit")}
        written = {"name": design.name, "files": list(map(str, files))}
        return show_json({**written, "error": kernel_errors(result, design), **fit, **records})
    say(describe_fit(result.weights))
    for sheet in sheets if given["result"] else (fit_sheet(result), *sheets):
        show_sheet(sheet)
    return say_written(files)
