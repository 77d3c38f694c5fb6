"""`synth` and `eval`."""

import contextlib
import dataclasses
import re
import textwrap
from typing import TYPE_CHECKING, Any

import click

from sngrtl.cli import checks, options
from sngrtl.cli.display import say, show_json, show_sheet, show_summary
from sngrtl.cli.help import OUTPUT, Command
from sngrtl.design import Design
from sngrtl.result.options import Options, read_scheme
from sngrtl.support.errors import InputError
from sngrtl.support.overwriting import check_replaceable

if TYPE_CHECKING:
    from sngrtl.generators.models import Ints
    from sngrtl.problem.problem import Problem
    from sngrtl.result.result import Result
    from sngrtl.summary.summary import Summary

_MODEL_OPENING = r"\\\* sngrtl \*\\\n|\*SENSE:Minimize\nNAME +sngrtl\n"
"""How an LP file and an MPS file of ours begin."""
_MOST_BLOCKS = 16
"""The blocks of a larger formula are listed only in its Verilog and its result file."""


@click.command(
    cls=Command,
    examples=["sngrtl synth mul -n 64 --generator gates -o mul.json", 'sngrtl synth --function "sqrt(x)" -n 64'],
    first=["--range", "--encoding", "--data", "--generator", "--max-error", "--effort", "--json"],
)
@options.problem
@options.result_file
@options.force
@options.synthesis
@options.option(OUTPUT, "--write-model", metavar="FILE", help="Write the MILP as .lp or .mps, and do not solve it.")
@options.as_json
def synth(**given: Any) -> None:
    """Find the best sequences for a circuit, or design a circuit too."""
    problem = given_problem(given)
    if path := given["write_model"]:
        from sngrtl.flow.synthesis import write_model

        unused = ["output", "generator", "gates", "max_error", "max_area", "sequences", "start", "fresh"]
        checks.warn_of_no_effect([*unused, *checks.SEARCH_OPTIONS], "with --write-model, which solves nothing")
        checks.check_distinct(given, path)
        check_replaceable(path, lambda text: re.match(_MODEL_OPENING, text), given["force"])
        write_model(problem, given["n"], settings(given), given_counts(problem, given), path)
        return show_json({"model": path}) if given["as_json"] else say([f"Wrote {path}"])
    seen = _check_output(given)
    return _deliver(find_result(problem, given), given, seen)


@click.command(
    "eval",
    cls=Command,
    examples=["sngrtl eval mul -n 16 --sequence x=ramp --sequence y=sobol"],
    first=["--sequence", "--range", "--encoding", "--data", "--json"],
)
@options.circuit
@options.sequences
@options.progressive
@options.operands
@options.result_file
@options.force
@options.as_json
def eval_(**given: Any) -> None:
    """Score known generators, or your own sequences, on a circuit.

    A SOURCE is a file of numbers, a Verilog module (FILE.v), or one of ramp, vdc, halton, sobol, lfsr,
    additive and gates, with any parameters after a colon: sobol:dim=2, lfsr:taps=6.5,seed=3.
    """
    from sngrtl.flow.evaluation import evaluate

    problem = given_problem(given)
    seen = _check_output(given)
    keywords = options.pick(given, "objective", "progressive", "sequence_unit", "operands", "operand_unit")
    _deliver(evaluate(problem, given["n"], options.assignments(given["sequences"]), **keywords), given, seen)


def given_problem(given: dict[str, Any]) -> "Problem":
    from sngrtl.problem.loading import load_problem
    from sngrtl.problem.problem import check_length

    check_length(given["n"])
    checks.warn_of_idle_flags(given)
    ranges, stream_ports = given.get("range"), given.get("stream_ports", ())
    if (given["source"] is None) == (given.get("function") is None):
        raise InputError("give a PROBLEM, such as mul or a .toml file, or a formula with --function, and not both")
    if given["source"] is None:
        from sngrtl.problem.from_formula import function_problem

        return function_problem(given["function"], given["encoding"], ranges, stream_ports)
    return load_problem(given["source"], encoding=given["encoding"], range=ranges, stream_ports=stream_ports)


def given_counts(problem: "Problem", given: dict[str, Any]) -> "Ints | None":
    from sngrtl.accuracy.operands import operand_counts

    if given["operands"] is None:
        return None
    return operand_counts(given["operands"], problem, given["n"], given["operand_unit"])


def settings(given: dict[str, Any]) -> Options:
    """The options of a search. A known family in `--generator` is no search, so it is not among them."""
    generator, gates, _ = read_scheme(given.get("generator"), given.get("gates"))
    names = [field.name for field in dataclasses.fields(Options)]
    return Options(**options.pick(given | {"generator": generator, "gates": gates}, *names))


def find_result(problem: "Problem", given: dict[str, Any], design: Design | None = None) -> "Result":
    """`design` is what will be emitted, which `--max-error` keeps small."""
    from sngrtl.flow import synthesis
    from sngrtl.flow.evaluation import given_generators
    from sngrtl.result.storage import load_result

    request = synthesis.Request(
        problem=problem,
        n=given["n"],
        options=settings(given),
        family=read_scheme(given["generator"], given["gates"])[2],
        start=load_result(given["start"]) if given["start"] else None,
        counts=given_counts(problem, given),
        max_error=given["max_error"],
        max_area=given["max_area"],
        given=given_generators(problem, given["n"], options.assignments(given["sequences"]), given["sequence_unit"]),
    )
    result = synthesis.find_result(request, design)
    if not request.has_limit:
        checks.warn_of_idle_search(result)
        if result.source == "given" and not request.family:
            checks.warn_of_no_effect(["generator", "gates", "start"], "where no sequence is left to search for")
    return result


def show_result(result: "Result", rivals: "dict[str, Result] | None" = None) -> None:
    """What follows the summary: the errors beside those of any rivals, what is proved, and a formula's blocks."""
    from sngrtl.report.blocks import blocks_sheet
    from sngrtl.report.tables import accuracy_sheet, describe

    show_sheet(accuracy_sheet({"this design": result} | (rivals or {})))
    say(describe(result))
    if (blocks := blocks_sheet(result)) and len(blocks.rows) <= _MOST_BLOCKS:
        show_sheet(blocks)


def _check_output(given: dict[str, Any]) -> str:
    """Refuses a file at `-o` that would be lost. Returns a digest of what is there, for `_deliver`."""
    from sngrtl.result.replacing import check_result_file

    if given["output"] is None:
        return ""
    # A sequence may come from the very result that its new score replaces.
    others = tuple(item for item in given["sequences"] if not item.endswith(".json"))
    checks.check_distinct(given | {"sequences": others}, given["output"])
    return check_result_file(given["output"], force=given["force"])


def _deliver(result: "Result", given: dict[str, Any], seen: str) -> None:
    from sngrtl.result.replacing import write_result_file
    from sngrtl.result.storage import to_json

    summary = _plain_summary(result)
    result = dataclasses.replace(result, extra=result.extra | {"summary": summary.record()})
    if given["output"] is not None:
        write_result_file(result, given["output"], seen=seen, force=given["force"])
    if given["as_json"]:
        summary.warn()
        return show_json(to_json(result))
    show_summary(summary)
    show_result(result)
    return say([f"Wrote {given['output']}"] if given["output"] else _tables(result))


def _plain_summary(result: "Result") -> "Summary":
    """That of the core which `emit` writes by default. What was only scored or looked up does not wait for Yosys."""
    from sngrtl.verilog_out.area import transistors_of
    from sngrtl.verilog_out.module import module_text
    from sngrtl.verilog_out.summary import summary_of

    design, transistors = Design(name="_core"), None
    if result.source not in ("given", "catalogue"):
        with contextlib.suppress(InputError):  # a circuit may be too large to emit
            transistors = transistors_of(design.name, module_text(result, design))
    return summary_of(result, design, transistors)


def _tables(result: "Result") -> list[str]:
    """The sequences that a search found, and that no generator's name stands for."""
    found = [
        name for name, kind in result.generators.items() if kind in ("table", "folded") and result.source != "given"
    ]
    return [line for name in found for line in textwrap.wrap(f"{name} = {list(result.sequences[name])}", 100)]
