"""The options that several commands share. `given` holds a command's options by their names."""

import re
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import click

from sngrtl.cli.help import COST, FIRST, MODULE, OUTPUT, PROBLEM, SEARCH, VERIFICATION, Option
from sngrtl.design import FPGAS
from sngrtl.result.options import DEFAULT_GATES, SCHEMES
from sngrtl.support.errors import InputError, excerpt, located
from sngrtl.tools.simulator import SIMULATORS

F = TypeVar("F", bound=Callable[..., Any])


def option(heading: str, *names: str, **keywords: Any) -> Callable[[F], F]:
    """As `click.option`, under one of the headings in `help`."""
    return click.option(*names, cls=Option, heading=heading, **keywords)


def together(*options: Callable[[Any], Any]) -> Callable[[F], F]:
    def decorate(command: F) -> F:
        for each in reversed(options):
            command = each(command)
        return command

    return decorate


def choice(heading: str, flag: str, text: str, meanings: Mapping[str, str], **keywords: Any) -> Callable[[F], F]:
    """An option that takes one of some words, and says what each does. By default it is the first."""
    explained = "; ".join(f"{word}: {meaning}" for word, meaning in meanings.items())
    keywords = {"default": next(iter(meanings)), "metavar": "WORD"} | keywords
    name = keywords.pop("name", flag.removeprefix("--").replace("-", "_"))
    return option(heading, flag, name, type=click.Choice(list(meanings)), help=f"{text} {explained}.", **keywords)


def size(flag: str, text: str, required: bool = True, heading: str = FIRST) -> Callable[[F], F]:
    def parse(context: click.Context, parameter: click.Parameter, value: str | None) -> tuple[int, int] | None:
        if value is None:
            return None
        match = re.fullmatch(r"([0-9]{1,9})[xX]([0-9]{1,9})", value)
        if not match:
            raise click.BadParameter(f"expected rows and columns, such as 8x8, not {excerpt(value)}")
        return int(match[1]), int(match[2])

    return option(heading, flag, required=required, metavar="RxC", callback=parse, help=text)


def read_ranges(context: click.Context, parameter: click.Parameter, items: tuple[str, ...]) -> dict[str, list[float]]:
    """Each end may be a formula of numbers, as in `x=-pi:pi`."""
    ranges = {}
    for name, text in assignments(items, "--range", "NAME=LOW:HIGH, such as x=-8:8").items():
        from sngrtl.problem.formula import Formula

        with located(f"--range {name}"):
            if text.count(":") != 1:
                raise InputError(f"expected LOW:HIGH, such as -8:8, not {excerpt(text)}")
            ranges[name] = [float(Formula(end, ())({})) for end in text.split(":")]
    return ranges


class Scheme(click.ParamType):  # type: ignore[type-arg, unused-ignore]
    """A word for `--generator`. The library checks it, since `gates:K` takes any number."""

    name = "scheme"
    choices = SCHEMES


SCHEME_HELP = (
    "table: a ROM, the most accurate; folded: half a ROM; gates or gates:K: at most K reversible gates on a counter, "
    "the smallest; vdc, sobol, halton, lfsr or additive: a known generator, as taught or, as in lfsr:best, at its best."
)

as_json = option(OUTPUT, "--json", "as_json", is_flag=True, help="Print one JSON document.")
result_file = option(FIRST, "-o", "output", metavar="RESULT.json", help="Write the result to this file.")
folder = option(FIRST, "-o", "folder", required=True, metavar="DIR", help="The folder to write to.")
force = option(OUTPUT, "--force", is_flag=True, help="Replace files that were edited, or that hold something else.")
csv = option(OUTPUT, "--csv", "csv_file", metavar="FILE", help="Write the table as CSV.")

length = option(FIRST, "-n", "n", type=int, required=True, metavar="N", help="The bitstream length, 2 to 4096.")
encoding = choice(
    PROBLEM,
    "--encoding",
    "What the counts stand for, unless the problem or --range says.",
    {"unipolar": "0 to 1, the default", "bipolar": "-1 to 1"},
    default=None,
)
ranges = option(
    PROBLEM,
    "--range",
    multiple=True,
    metavar="NAME=LOW:HIGH",
    callback=read_ranges,
    help="The units of an input or an output, as in x=-8:8. Repeat it for each.",
)
stream_ports = option(
    PROBLEM,
    "--stream-port",
    "stream_ports",
    multiple=True,
    metavar="NAME",
    help="Pass this input or output as a bitstream, with no comparator or counter. Repeat it for each.",
)
objective = choice(
    PROBLEM,
    "--objective",
    "The error to minimise.",
    {"mae": "the mean absolute error", "mse": "the mean squared error", "max": "the largest error"},
)
circuit = together(click.argument("source", metavar="PROBLEM"), length, encoding, ranges, stream_ports, objective)
problem = together(
    click.argument("source", metavar="[PROBLEM]", required=False),
    option(FIRST, "--function", metavar="FORMULA", help="Design a circuit for this formula, in place of PROBLEM."),
    length,
    encoding,
    ranges,
    stream_ports,
    objective,
)
progressive = option(
    PROBLEM,
    "--progressive",
    type=int,
    default=0,
    metavar="K",
    help="Progressive precision: be accurate after N/2, ... N/2^K cycles too.",
)
operands = together(
    option(
        PROBLEM,
        "--operands",
        "--data",
        "operands",
        metavar="FILE",
        help="Minimise the error on these typical operands: a table, or a picture for a window.",
    ),
    choice(
        PROBLEM,
        "--operand-unit",
        "What the operands' numbers are.",
        {"values": "in each input's range", "counts": "0 to N"},
        default=None,
    ),
)

seed = option(SEARCH, "--seed", type=int, default=0, metavar="K", help="The seed of the search.")
budget = together(
    option(
        SEARCH, "--effort", type=float, default=1.0, metavar="E", help="The amount of work. 1 takes under a minute."
    ),
    option(SEARCH, "--time-limit", type=float, metavar="SECONDS", help="Stop after this time instead."),
    option(SEARCH, "--fresh", is_flag=True, help="Search, although the catalogue has a result for this problem."),
)
method = choice(
    SEARCH,
    "--method",
    "How the sequences are found.",
    {
        "auto": "an exact method if one suits, else annealing with lower bounds",
        "search": "as auto, without the bounds that take time",
        "mip": "the paper's mixed integer program (MILP)",
        "strong-mip": "a tighter MILP, for two inputs and no state",
        "stages": "the problem's stages one after another",
    },
)
gates = option(
    SEARCH,
    "--gates",
    type=int,
    metavar="K",
    help=f"The same as --generator gates:K.  [default: {DEFAULT_GATES}; twice that if progressive]",
)
sequences = together(
    option(
        SEARCH,
        "--sequence",
        "sequences",
        multiple=True,
        metavar="INPUT=SOURCE",
        help="Give one stream this sequence: a generator such as sobol:dim=2, a file of numbers, or a Verilog module.",
    ),
    choice(
        SEARCH,
        "--sequence-unit",
        "What the numbers in a sequence's file are.",
        {"zero-based": "0 to N-1", "one-based": "1 to N", "fractions": "0 to 1"},
        default=None,
    ),
)
synthesis = together(
    option(
        SEARCH,
        "--generator",
        type=Scheme(),
        metavar="KIND",
        help=f"What makes the random numbers. {SCHEME_HELP}  [default: table; gates for a function]",
    ),
    gates,
    option(SEARCH, "--max-error", type=float, metavar="E", help="Take the smallest design within this error."),
    option(
        SEARCH,
        "--max-area",
        type=float,
        metavar="T",
        help="Take the most accurate design whose generator has at most T transistors.",
    ),
    sequences,
    progressive,
    operands,
    budget,
    seed,
    method,
    option(SEARCH, "--gap", type=float, default=0.0, metavar="G", help="Stop within this share of the lower bound."),
    option(SEARCH, "--solver", default="HiGHS", metavar="NAME", help="Any MILP solver that PuLP drives."),
    option(SEARCH, "--start", metavar="RESULT.json", help="Go on from this result, and improve it."),
)

part = choice(
    MODULE,
    "--part",
    "How much to build.",
    {
        "core": "the whole operation",
        "sng": "the stochastic number generators, for your own logic",
        "generator": "the random numbers, for your own comparators",
    },
)
tile = size("--tile", "Compute every window that fits in a tile of this size.", required=False, heading=MODULE)
emission = together(
    option(MODULE, "--name", metavar="NAME", help="The module's name.  [default: from the problem and N]"),
    option(
        MODULE,
        "--bits",
        type=int,
        metavar="W",
        help="Give each operand and result a W-bit word, which saturates, in place of a count from 0 to N.",
    ),
    choice(
        MODULE,
        "--interface",
        "How data moves.",
        {"start-done": "a pulse on start, and one on done", "axis": "AXI4-Stream in and out"},
    ),
    option(
        MODULE,
        "--lanes",
        type=int,
        default=1,
        metavar="K",
        help="Handle K bits of each stream in a cycle, for K times the throughput. K must divide N.",
    ),
    option(MODULE, "--early", is_flag=True, help="Early termination: end an operation once its result is final."),
    choice(
        MODULE,
        "--reset",
        "The reset.",
        {"sync": "synchronous", "async": "asynchronous", "async-low": "asynchronous and active low, as rst_n"},
    ),
    choice(
        MODULE,
        "--converter",
        "What turns a count into a bitstream.",
        {"comparator": "a less-than", "mux-chain": "the same function as a chain of multiplexers"},
    ),
    choice(MODULE, "--table-style", "How a ROM is built.", {"logic": "from gates", "bram": "in an FPGA's block RAM"}),
    choice(
        OUTPUT,
        "--with",
        "Write this beside the Verilog too. Repeat it for each.",
        {
            "testbench": "a self-checking Verilog bench",
            "fusesoc": "a FuseSoC core file",
            "sdc": "timing constraints, with input and output delays",
            "vhdl": "a VHDL package that declares the component",
            "mem": "the sequences for $readmemh",
            "coe": "for Xilinx",
            "mif": "for Intel",
            "csv": "for a spreadsheet",
        },
        name="extras",
        multiple=True,
        default=(),
    ),
    force,
)
emitted = together(
    click.argument("folder", metavar="DIR"),
    option(FIRST, "--name", metavar="NAME", help="Take only this design, if DIR holds several."),
)

clock = option(
    COST, "--clock-mhz", type=float, default=100.0, metavar="F", help="The clock frequency, for power and --with sdc."
)
library = together(
    option(
        COST,
        "--liberty",
        multiple=True,
        metavar="FILE",
        help="An ASIC cell library (.lib or .lib.gz), for area, power and delay. Repeat it for one in several files.",
    ),
    clock,
)


def verification() -> Callable[[F], F]:
    proof = "Require a proof of the module, and prove its netlist too.  [default: prove the module where that is quick]"
    return together(
        option(VERIFICATION, "--formal/--no-formal", default=None, help=proof),
        option(
            VERIFICATION,
            "--simulator",
            type=click.Choice(SIMULATORS),
            default=SIMULATORS[0],
            metavar="WORD",
            help="icarus or verilator. auto takes Icarus Verilog if it is installed.",
        ),
        option(
            VERIFICATION,
            "--samples",
            type=click.IntRange(1),
            metavar="K",
            help="Simulate at most K operations.  [default: about 15 s of them]",
        ),
        option(VERIFICATION, "--waves", is_flag=True, help="Save waveforms beside the Verilog."),
    )


def costing(*usual: str) -> Callable[[F], F]:
    """`usual` are the FPGA families that are measured if none is named."""
    return together(
        option(
            COST,
            "--fpga",
            "fpgas",
            multiple=True,
            type=click.Choice([*FPGAS, "none"]),
            metavar="WORD",
            help=f"Count the LUTs of this FPGA family: {', '.join(FPGAS)} or none. Repeat it for each.  "
            f"[default: {', '.join(usual)}; none for a large design]",
        ),
        library,
        option(COST, "--fmax", is_flag=True, help="Place and route on an iCE40, for the highest clock frequency."),
    )


def assignments(
    items: tuple[str, ...], flag: str = "--sequence", form: str = "INPUT=SOURCE, such as y=vdc"
) -> dict[str, str]:
    """The values of an option that takes NAME=TEXT, by name."""
    chosen: dict[str, str] = {}
    for item in items:
        name, equals, text = item.partition("=")
        if not equals or not text:
            raise InputError(f"{flag} takes {form}, not {excerpt(item)}")
        if name in chosen:
            raise InputError(f"{flag} is given twice for {excerpt(name)}")
        chosen[name] = text
    return chosen


def pick(given: dict[str, Any], *names: str) -> dict[str, Any]:
    return {name: given[name] for name in names if name in given}
