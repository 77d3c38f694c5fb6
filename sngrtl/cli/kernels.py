"""The commands `kernel conv`, `kernel matvec` and `kernel network`. `cli.fitted` does the work for fixed weights."""

import os
import re
from typing import TYPE_CHECKING, Any

import click

from sngrtl.cli import checks, options
from sngrtl.cli.display import show_json
from sngrtl.cli.help import COST, FIRST, PROBLEM, SEARCH, Command, Group
from sngrtl.cli.sequences import settings
from sngrtl.design import Kernel
from sngrtl.result.options import OBJECTIVES, read_scheme
from sngrtl.support.errors import InputError, excerpt

if TYPE_CHECKING:
    from sngrtl.problem.problem import Problem
    from sngrtl.result.result import Result

_FITTED_ONLY = ("data", "compare", "bias")
_GENERAL_ONLY = ("generator", "gates", "time_limit", "fresh", "sequences", "sequence_unit", "result")
_FIRST = ("--range", "--bits", "--interface", "--compare", "--json")
_SEARCH = ("gates", "effort", "time_limit", "fresh", "seed")


@click.group(cls=Group)
def kernel() -> None:
    """Write a convolution, a matrix product or a neural network."""


def _read_stride(context: click.Context, parameter: click.Parameter, value: str | None) -> tuple[int, int] | None:
    if value is None:
        return None
    if not (match := re.fullmatch(r"([0-9]{1,9})(?:[xX]([0-9]{1,9}))?", value)):
        raise click.BadParameter(f"expected a number such as 2, or rows and columns such as 1x2, not {excerpt(value)}")
    return int(match[1]), int(match[2] or match[1])


def _read_ranges(context: click.Context, parameter: click.Parameter, items: tuple[str, ...]) -> dict[str, Any]:
    """`x` may also have the word `data`, or a file. A colon is that of LOW:HIGH, unless there is a file before it."""
    texts = options.assignments(items, "--range", "NAME=LOW:HIGH, such as x=-8:8")
    text = texts.get("x", ":")
    own = {"x": text} if text == "data" or any(map(os.path.isfile, (text, text.rpartition(":")[0]))) else {}
    if not own and ":" not in text:
        raise InputError(f"--range x: expected LOW:HIGH, such as -8:8, the word data, or a file, not {excerpt(text)}")
    pairs = tuple(f"{name}={ends}" for name, ends in texts.items() if name not in own)
    return {**options.read_ranges(context, parameter, pairs), **own}


_ranges = options.option(
    PROBLEM,
    "--range",
    multiple=True,
    metavar="NAME=LOW:HIGH",
    callback=_read_ranges,
    help="The units of x or z, as in x=-8:8. For a matrix or a network, x=data gives each element of x its own range, "
    "from --data, and x=FILE reads a row of LOW and HIGH for each.",
)
_ports = options.together(options.encoding, _ranges, options.stream_ports)
_signs = options.together(
    options.option(PROBLEM, "--signed", is_flag=True, help="Read hexadecimal and binary words as two's complement."),
    options.option(PROBLEM, "--unsigned", is_flag=True, help="Read them as unsigned, with no warning."),
)
_output = options.together(
    options.emission,
    options.option(COST, "--compare", is_flag=True, help="Measure it beside binary designs that are as accurate."),
    options.library,
    options.as_json,
)
_layer_options = options.together(
    options.option(
        FIRST,
        "--weights",
        metavar="FILE",
        help="Build in these weights, each as a fitted bitstream. Without them, the weights are the port y.",
    ),
    options.option(FIRST, "--data", "--operands", "data", metavar="FILE", help="Typical values of x, to fit to."),
    options.option(FIRST, "-n", "n", type=int, metavar="N", help="The bitstream length, 2 to 4096."),
    options.folder,
    options.option(PROBLEM, "--bias", metavar="FILE", help="A constant for each output channel or matrix row."),
    _ports,
    _signs,
    options.option(
        PROBLEM,
        "--objective",
        type=click.Choice(OBJECTIVES),
        default="mse",
        metavar="WORD",
        help="Without --weights, the error of one product to minimise: mae, mse or max.",
    ),
    options.option(
        SEARCH,
        "--generator",
        type=options.Scheme(),
        metavar="KIND",
        help=f"Without --weights, what makes the random numbers. {options.SCHEME_HELP}  [default: table]",
    ),
    options.gates,
    options.sequences,
    options.budget,
    options.seed,
    options.option(SEARCH, "--result", metavar="RESULT.json", help="Use this multiplier, or write this fit again."),
    _output,
)


@kernel.command(
    cls=Command,
    examples=[
        "sngrtl kernel conv --tile 8x8 --weights blur.csv --data photo.png -n 32 -o out",
        "sngrtl kernel conv --tile 8x8 --weights w.npy --bias b.npy --range z=0:4 -n 32 -o out",
        "sngrtl kernel conv --tile 8x8 --window 5x5 -n 64 -o out",
    ],
    first=[*_FIRST, "--bias", "--stride"],
)
@options.size("--tile", "The rows and columns of x that the hardware takes at once.")
@options.size("--window", "The window's size, unless --weights gives it. It reshapes a flat list.", required=False)
@options.option(PROBLEM, "--stride", metavar="S", callback=_read_stride, help="Move the window by S, or by RxC.")
@_layer_options
def conv(**given: Any) -> None:
    """A convolution or FIR filter: a window that slides over a tile.

    The weights are rows x columns, or outputs x inputs x rows x columns.
    """
    _write_layer(given, "window")


@kernel.command(
    cls=Command, examples=["sngrtl kernel matvec --weights w.csv --data x.csv -n 32 -o out"], first=[*_FIRST, "--bias"]
)
@options.size("--shape", "The matrix's size, unless --weights gives it. It reshapes a flat list.", required=False)
@_layer_options
def matvec(**given: Any) -> None:
    """A matrix times a vector, which is a dense layer."""
    _write_layer(given | {"tile": None, "stride": None}, "shape")


@kernel.command(
    cls=Command,
    examples=["sngrtl kernel network --model net.onnx --data x.npy --labels y.npy -n 16 -o out"],
    first=_FIRST,
)
@options.option(FIRST, "--model", required=True, metavar="NET.onnx", help="The trained model.")
@options.option(
    FIRST, "--data", "--operands", "data", required=True, metavar="FILE", help="Typical inputs, one in each row."
)
@options.option(
    FIRST, "--labels", metavar="FILE", help="The class of each input, to train on and to report the accuracy."
)
@options.option(FIRST, "--max-area", type=float, metavar="T", help="Build the most accurate module of T transistors.")
@options.length
@options.folder
@_ports
@_signs
@options.option(SEARCH, "--effort", type=float, default=1.0, metavar="E", help="The amount of work in the fit.")
@options.seed
@_output
def network(**given: Any) -> None:
    """A whole neural network, from an ONNX model to one module."""
    from sngrtl.cli import fitted

    _check_flags(given)
    fitted.write_network(given)


def _check_flags(given: dict[str, Any]) -> None:
    if given["liberty"] and not given["compare"]:
        raise InputError("--liberty needs --compare")
    if given["signed"] and given["unsigned"]:
        raise InputError("give one of --signed and --unsigned")
    checks.warn_of_idle_flags(given)
    if "x" in given["stream_ports"] and (given.get("weights") or given.get("model")):
        checks.warn_of_no_effect(["converter"], "on the stream port x, which has no comparators")


def _write_layer(given: dict[str, Any], size: str) -> None:
    """`size` names the option that gives the size of the weights."""
    from sngrtl.cli import fitted
    from sngrtl.result.fitted import FittedResult

    _check_flags(given)
    if given["weights"] is not None:
        if flags := checks.flags_given(_GENERAL_ONLY):
            raise InputError(f"{flags[0]} has no meaning with --weights, whose streams come from the fit")
        if given["objective"] != "mse":
            raise InputError("with --weights the objective is the mse of the sums")
        return fitted.write_kernel(given, _length(given), size)
    if flags := checks.flags_given(_FITTED_ONLY):
        raise InputError(f"{flags[0]} needs --weights")
    checks.warn_of_no_effect(["signed", "unsigned"], "without --weights")
    if bool(given["result"]) + bool(given["sequences"]) + (given["generator"] not in (None, "table")) > 1:
        raise InputError("give one of --generator, --sequence and --result")
    stored = _stored_result(given) if given["result"] else None
    if isinstance(stored, FittedResult):
        return fitted.write_again(stored, given, size)
    if given["stride"] not in (None, (1, 1)):
        raise InputError("--stride needs --weights")
    if not given[size]:
        raise InputError(f"give --{size}, or --weights")
    return _write_general(stored, given)


def _length(given: dict[str, Any]) -> int:
    if given["n"] is None:
        raise InputError("give the stream length with -n")
    return int(given["n"])


def _stored_result(given: dict[str, Any]) -> "Result":
    from sngrtl.result.storage import load_result

    result = load_result(given["result"])
    if given["n"] not in (None, result.n) or given["encoding"] not in (None, result.problem.encoding):
        raise InputError(f"{given['result']} sets N and the encoding, and they differ from those given")
    checks.warn_of_no_effect(
        [*_SEARCH, "generator", "objective"], "with --result, whose sequences are used as they are"
    )
    return result


def _write_general(stored: "Result | None", given: dict[str, Any]) -> None:
    """Writes a kernel whose weights are the port `y`."""
    from sngrtl.cli import fitted
    from sngrtl.cli.destination import show_written
    from sngrtl.kernels.general import multiplier_problem, sum_range
    from sngrtl.problem.problem import parsed
    from sngrtl.verilog_out.vectors import kernel_errors

    if isinstance(given["range"].get("x"), str):
        raise InputError("a range for each element of x is folded into its weights, so it needs --weights")
    ends = sum_range(given["range"])
    if given["tile"]:
        shape = Kernel("conv", given["tile"], given["window"], range=ends)
    else:
        shape = Kernel("matvec", given["shape"], range=ends)
    if stored:
        names = dict(zip("xy", stored.problem.inputs, strict=False))
        fitted.check_stored_ranges(given, {port: parsed(stored.problem).ranges[name] for port, name in names.items()})
        for port in given["stream_ports"]:
            if names.get(port) not in stored.problem.stream_ports:
                raise InputError(f"{given['result']} was not made for a stream port {port}: make it again with one")
    n = stored.n if stored else _length(given)
    problem = stored.problem if stored else multiplier_problem(given["encoding"], given["range"], given["stream_ports"])
    destination = fitted.checked_destination(problem, n, given, shape)
    result = stored or _multiplier(problem, given)
    checks.warn_of_idle_style(result)
    written = destination.write(result)
    if given["as_json"]:
        return show_json(destination.record(written) | {"error": kernel_errors(result, destination.design)})
    return show_written(written)


def _multiplier(problem: "Problem", given: dict[str, Any]) -> "Result":
    from sngrtl.flow.evaluation import evaluate
    from sngrtl.flow.schemes import run_scheme

    if given["sequences"]:
        checks.warn_of_no_effect(_SEARCH, "with --sequence, which leaves nothing to search for")
        keywords = options.pick(given, "objective", "sequence_unit")
        return evaluate(problem, given["n"], options.assignments(given["sequences"]), **keywords)
    chosen, family = settings(given), read_scheme(given["generator"], given["gates"])[2]
    result = run_scheme(problem, given["n"], family or chosen.kind, chosen)
    checks.warn_of_idle_search(result)
    return result
