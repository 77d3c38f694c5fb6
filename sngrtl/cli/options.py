"""Options that several commands share."""

import re
from collections.abc import Callable
from typing import Any, TypeVar

import click

from sngrtl.design import CONVERTERS, FPGAS, PARTS, RESETS, TABLE_STYLES
from sngrtl.result.options import DEFAULT_GATES, GENERATORS, METHODS, OBJECTIVES
from sngrtl.support.errors import InputError, excerpt
from sngrtl.tools.simulator import SIMULATORS

F = TypeVar("F", bound=Callable[..., Any])


def _together(*options: Callable[[Any], Any]) -> Callable[[F], F]:
    def decorate(command: F) -> F:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def _choice(flag: str, choices: tuple[str, ...], text: str) -> Callable[[F], F]:
    return click.option(flag, type=click.Choice(choices), default=choices[0], help=text)


as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON document.")
length = click.option("-n", "n", type=int, required=True, metavar="N", help="Stream length, 2 to 4096.")
encoding = click.option(
    "--encoding",
    type=click.Choice(["unipolar", "bipolar"]),
    help="Unipolar unless the problem says otherwise.",
)
objective = _choice("--objective", OBJECTIVES, "The error to minimise.")
circuit = _together(click.argument("source", metavar="PROBLEM"), length, encoding, objective)
problem = _together(
    click.argument("source", metavar="[PROBLEM]", required=False),
    click.option("--function", metavar="FORMULA", help="Design a circuit for this, in place of PROBLEM."),
    length,
    encoding,
    objective,
)
result_file = click.option("-o", "output", metavar="RESULT.json", help="Write the result here.")
force = click.option("--force", is_flag=True, help="Replace files that were edited, or that sngrtl did not write.")
folder = click.option("-o", "folder", required=True, metavar="DIR", help="The folder to write to.")
seed = click.option("--seed", type=int, default=0, metavar="K", help="Seed of the search.")
progressive = click.option(
    "--progressive", type=int, default=0, metavar="K", help="Be accurate after N/2, ... N/2^K clocks too."
)
budget = _together(
    click.option("--effort", type=float, default=1.0, metavar="E", help="Amount of work; 1 takes some ten seconds."),
    click.option("--time-limit", type=float, metavar="SECONDS", help="Stop by the clock instead."),
    click.option("--fresh", is_flag=True, help="Ignore the catalogue."),
)
method = _choice("--method", METHODS, "How to solve.")
gates = click.option(
    "--gates",
    type=int,
    metavar="K",
    help=f"The most reversible gates.  [default: {DEFAULT_GATES}; twice that if progressive]",
)
operands = _together(
    click.option("--operands", metavar="FILE", help="Weight errors by these operands (CSV or .npy)."),
    click.option("--operand-unit", type=click.Choice(["values", "counts"]), help="What the operands' numbers are."),
)
synthesis = _together(
    method,
    click.option(
        "--generator",
        type=click.Choice(GENERATORS),
        help="A table, half a table, or a network of gates.  [default: table; gates for a function]",
    ),
    gates,
    progressive,
    budget,
    seed,
    click.option("--gap", type=float, default=0.0, metavar="G", help="Stop within this share of the bound."),
    click.option("--solver", default="HiGHS", metavar="NAME", help="Any MIP solver that PuLP drives."),
    click.option("--start", metavar="RESULT.json", help="Improve on this result."),
    operands,
    click.option("--max-error", type=float, metavar="E", help="Pick the smallest design within this error."),
    click.option("--max-area", type=float, metavar="T", help="Pick the best generator within this many transistors."),
)
sequences = _together(
    click.option(
        "--sequence",
        "sequences",
        multiple=True,
        metavar="INPUT=SOURCE",
        help="A generator's name, or a file.",
    ),
    click.option(
        "--sequence-unit",
        type=click.Choice(["zero-based", "one-based", "fractions"]),
        help="What a file's numbers are.",
    ),
)
part = _choice("--part", PARTS, "The whole core, its streams, or its sequences alone.")
emission = _together(
    click.option("--name", help="The module's name.  [default: from the problem and N]"),
    click.option("--lanes", type=int, default=1, metavar="K", help="Stream bits in each clock. K must divide N."),
    click.option("--early", is_flag=True, help="End an operation as soon as its result is final."),
    _choice("--reset", RESETS, "Reset style."),
    _choice("--converter", CONVERTERS, "What turns a count into a stream."),
    _choice("--table-style", TABLE_STYLES, "Tables as logic, or in an FPGA's block RAM."),
    click.option(
        "--with",
        "extras",
        multiple=True,
        type=click.Choice(["testbench", "fusesoc", "mem", "coe", "mif", "csv"]),
        help="Write this beside the Verilog too.",
    ),
    force,
)
emitted = _together(
    click.argument("folder", metavar="DIR"), click.option("--name", help="One design, if DIR holds several.")
)
_simulation = _together(
    _choice("--simulator", SIMULATORS, "auto is Icarus if it is installed, else Verilator."),
    click.option(
        "--samples", type=click.IntRange(1), metavar="K", help="The most operations.  [default: about 15 s of them]"
    ),
    click.option("--waves", is_flag=True, help="Save waveforms beside the Verilog."),
)
library = _together(
    click.option(
        "--liberty",
        multiple=True,
        metavar="FILE",
        help="A cell library (.lib or .lib.gz), for area, power and delay. Repeat it for one in several files.",
    ),
    click.option("--clock-mhz", type=float, default=100.0, metavar="F", help="The clock that power is given at."),
)
csv = click.option("--csv", "csv_file", metavar="FILE", help="Write the table as CSV.")


def verification(formal: bool | None) -> Callable[[F], F]:
    text = "Prove the whole module, and the mapped netlist." + "  [default: the module, where that is quick]" * (
        formal is None
    )
    return _together(_simulation, click.option("--formal/--no-formal", default=formal, help=text))


def costing(*default: str) -> Callable[[F], F]:
    choices = click.Choice([*FPGAS, "none"])
    return _together(
        click.option(
            "--fpga",
            "fpgas",
            multiple=True,
            type=choices,
            default=default,
            help="Count LUTs for this family.",
        ),
        library,
        click.option("--fmax", is_flag=True, help="Place and route for iCE40 (the `fmax` extra)."),
    )


def size(flag: str, text: str, required: bool = True) -> Callable[[F], F]:
    def parse(context: click.Context, parameter: click.Parameter, value: str | None) -> tuple[int, int] | None:
        if value is None:
            return None
        match = re.fullmatch(r"([0-9]{1,9})[xX]([0-9]{1,9})", value)
        if not match:
            raise click.BadParameter(f"expected rows and columns, such as 8x8, not {excerpt(value)}")
        return int(match[1]), int(match[2])

    return click.option(flag, required=required, metavar="RxC", callback=parse, help=text)


def assignments(items: tuple[str, ...]) -> dict[str, str]:
    """The values of `--sequence`."""
    chosen: dict[str, str] = {}
    for item in items:
        name, equals, source = item.partition("=")
        if not equals or not source:
            raise InputError(f"--sequence takes INPUT=SOURCE, such as y=vdc, not {excerpt(item)}")
        if name in chosen:
            raise InputError(f"--sequence is given twice for {excerpt(name)}")
        chosen[name] = source
    return chosen


def pick(given: dict[str, Any], *names: str) -> dict[str, Any]:
    return {name: given[name] for name in names if name in given}
