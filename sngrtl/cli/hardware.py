"""`emit`, `verify`, `cost` and `rtl`."""

import dataclasses
from typing import TYPE_CHECKING, Any

import click

from sngrtl.cli import checks, options
from sngrtl.cli.display import say, show_json, show_sheet, show_summary
from sngrtl.cli.help import Command
from sngrtl.cli.sequences import find_result, given_problem, show_result
from sngrtl.design import FPGAS

if TYPE_CHECKING:
    from sngrtl.cost.estimate import Targets

_RTL_FPGAS = ("ice40",)
_CHECKING = ("simulator", "samples", "waves", "formal")


@click.command(
    cls=Command,
    examples=["sngrtl emit mul.json -o out --reset async-low --with testbench"],
    first=["--name", "--bits", "--interface", "--lanes", "--reset", "--with"],
)
@click.argument("source", metavar="RESULT.json")
@options.folder
@options.emission
@options.tile
@options.part
@options.clock
@options.as_json
def emit(**given: Any) -> None:
    """Write a stored result as Verilog.

    The module goes to DIR/NAME.v, and what it was made from to DIR/NAME.json.
    """
    from sngrtl.cli.destination import Destination, show_written
    from sngrtl.result.storage import load_result

    result = load_result(given["source"])
    checks.warn_of_idle_flags(given)
    checks.warn_of_idle_style(result)
    destination = Destination(result.problem, result.n, given, result.kernel)
    written = destination.write(result)
    return show_json(destination.record(written)) if given["as_json"] else show_written(written)


@click.command(
    cls=Command, examples=["sngrtl verify out --formal"], first=["--formal", "--simulator", "--samples", "--waves"]
)
@options.emitted
@options.verification()
@options.as_json
def verify(**given: Any) -> int:
    """Simulate and prove the Verilog in a folder.

    cocotb runs each module beside its specification and the bit-exact model.
    """
    from sngrtl.report.tables import describe_verification
    from sngrtl.verification.verifier import verify_emitted
    from sngrtl.verilog_out.emission import find_emitted

    outcomes = [
        verify_emitted(each, **options.pick(given, *_CHECKING)) for each in find_emitted(given["folder"], given["name"])
    ]
    passed = all(outcome.passed for outcome in outcomes)
    if given["as_json"]:
        show_json({"passed": passed, "designs": [dataclasses.asdict(outcome) for outcome in outcomes]})
    else:
        say(line for outcome in outcomes for line in describe_verification(outcome))
    return _status({outcome.verdict for outcome in outcomes})


@click.command(
    cls=Command,
    examples=["sngrtl cost out --liberty cells.lib --fpga none"],
    first=["--fpga", "--liberty", "--clock-mhz", "--fmax"],
)
@options.emitted
@options.costing(*FPGAS)
@options.as_json
def cost(**given: Any) -> None:
    """Measure the area, delay and power of the Verilog in a folder.

    Yosys maps each module, and its random number generator alone.
    """
    from sngrtl.cost.estimate import measure_emitted
    from sngrtl.report.tables import cost_sheet
    from sngrtl.verilog_out.emission import find_emitted

    checks.warn_of_idle_flags(given)
    designs, targets = find_emitted(given["folder"], given["name"]), _targets(given, FPGAS)
    costs = [measure_emitted(each, targets) for each in designs]
    if given["as_json"]:
        show_json({"designs": [dataclasses.asdict(each) for each in costs]})
    else:
        for each in costs:
            show_sheet(cost_sheet(each))


@click.command(
    cls=Command,
    examples=[
        "sngrtl rtl mul -n 64 -o out",
        'sngrtl rtl --function "sigmoid(x)" --range x=-8:8 -n 256 --bits 8 -o out',
    ],
    first=["--range", "--encoding", "--data", "--bits", "--interface", "--reset", "--max-error", "--json"],
)
@options.problem
@options.folder
@options.synthesis
@options.emission
@options.tile
@options.part
@options.verification()
@options.costing(*_RTL_FPGAS)
@options.as_json
def rtl(**given: Any) -> int:
    """Go from a problem to verified, measured Verilog. Start here.

    This runs synth, emit, verify and cost. PROBLEM is mul, add, square, satadd, min, max, div, fma, or a .toml file.
    """
    from sngrtl.accuracy.score import accuracy_json
    from sngrtl.cli.destination import Destination, wrote
    from sngrtl.cost.estimate import measure_emitted
    from sngrtl.flow.schemes import usual_rivals
    from sngrtl.report import tables
    from sngrtl.result.storage import to_json
    from sngrtl.tools.simulator import find_simulator
    from sngrtl.verification.simulation.original import check_original
    from sngrtl.verification.verifier import verify_emitted
    from sngrtl.verilog_out.emission import find_one

    problem = given_problem(given)
    destination, targets = Destination(problem, given["n"], given), _targets(given, _RTL_FPGAS)
    destination.check()
    find_simulator(given["simulator"])
    design = destination.design
    result = find_result(problem, given, design)
    checks.warn_of_idle_style(result)
    written, rivals = destination.write(result), usual_rivals(problem, result, given["effort"])
    summary = written.summary
    if rivals and len(summary.figures) == 1 and not design.bits:
        title = "the usual circuit" if "designed" in result.notes else "the best usual sequences"
        summary = dataclasses.replace(summary, rivals={title: min(each.error.mae for each in rivals.values())})
    if given["as_json"]:
        summary.warn()
    else:
        show_summary(summary)
        show_result(result, rivals)
        say([""])
    emitted = find_one(given["folder"], design.name)
    outcome = verify_emitted(emitted, **options.pick(given, *_CHECKING))
    measured = measure_emitted(emitted, targets)
    if not given["as_json"]:
        say(tables.describe_verification(outcome))
        show_sheet(tables.cost_sheet(measured))
        say([wrote(written)])
    original = check_original(problem, result, simulator=given["simulator"])
    if given["as_json"]:
        document = {"files": list(map(str, written.files)), "result": to_json(result), "summary": summary.record()}
        document["rivals"] = {title: accuracy_json(rival.error) for title, rival in rivals.items()}
        steps: dict[str, Any] = {"verification": outcome, "cost": measured, "original": original}
        show_json(document | {key: dataclasses.asdict(each) for key, each in steps.items() if each})
    elif original:
        say(original.describe())
    return _status({outcome.verdict, "fail" if original and not original.passed else "pass"})


def _status(verdicts: set[str]) -> int:
    """A fault that was found outweighs a proof that was not."""
    return 1 if "fail" in verdicts else 3 if "not proved" in verdicts else 0


def _targets(given: dict[str, Any], usual: tuple[str, ...]) -> "Targets":
    from sngrtl.cost.estimate import make_targets

    named = [fpga for fpga in given["fpgas"] if fpga != "none"] if given["fpgas"] else None
    return make_targets(named, given["liberty"], given["clock_mhz"], given["fmax"], usual=usual)
