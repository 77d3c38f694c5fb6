"""`synth` and `eval`."""

import dataclasses
import re
from typing import TYPE_CHECKING, Any

import click

from sngrtl.cli import options
from sngrtl.cli.display import say, show_json, show_sheet
from sngrtl.design import Design
from sngrtl.result.options import Options
from sngrtl.support.errors import InputError
from sngrtl.support.overwriting import check_replaceable

if TYPE_CHECKING:
    from sngrtl.generators.models import Ints
    from sngrtl.problem.problem import Problem
    from sngrtl.result.result import Result

_MODEL_OPENING = r"\\\* sngrtl \*\\\n|\*SENSE:Minimize\nNAME +sngrtl\n"
"""How an LP file and an MPS file of ours begin."""


@click.command()
@options.problem
@options.result_file
@options.force
@options.synthesis
@click.option("--write-model", metavar="FILE", help="Write the MIP as .lp or .mps, and do not solve it.")
@options.as_json
def synth(**given: Any) -> None:
    """Find the best sequences for a circuit, or design both for a function."""
    problem = given_problem(given)
    if path := given["write_model"]:
        from sngrtl.flow.synthesis import write_model

        check_replaceable(path, lambda text: re.match(_MODEL_OPENING, text), given["force"])
        write_model(problem, given["n"], settings(given), given_counts(problem, given), path)
        return show_json({"model": path}) if given["as_json"] else say([f"Wrote {path}"])
    _check_output(given)
    return _deliver(find_result(problem, given), given)


@click.command("eval")
@options.circuit
@options.sequences
@options.progressive
@options.operands
@options.result_file
@options.force
@options.as_json
def eval_(**given: Any) -> None:
    """Score named or given sequences.

    A SOURCE is a file of numbers, a Verilog module (FILE.v), or one of ramp, vdc, halton, sobol, lfsr,
    additive and gates, with any parameters after a colon: sobol:dim=2, lfsr:taps=6.5,seed=3.
    """
    from sngrtl.flow.evaluation import evaluate

    _check_output(given)
    keywords = options.pick(given, "objective", "progressive", "sequence_unit", "operands", "operand_unit")
    _deliver(evaluate(given_problem(given), given["n"], options.assignments(given["sequences"]), **keywords), given)


def given_problem(given: dict[str, Any]) -> "Problem":
    from sngrtl.problem.loading import load_problem
    from sngrtl.problem.problem import check_length

    check_length(given["n"])
    if (given["source"] is None) == (given.get("function") is None):
        raise InputError("give a PROBLEM, such as mul or a .toml file, or a formula with --function, and not both")
    if given["source"] is None:
        from sngrtl.problem.from_formula import function_problem

        return function_problem(given["function"], given["encoding"])
    return load_problem(given["source"], encoding=given["encoding"])


def given_counts(problem: "Problem", given: dict[str, Any]) -> "Ints | None":
    from sngrtl.accuracy.operands import operand_counts

    return (
        None
        if given["operands"] is None
        else operand_counts(given["operands"], problem, given["n"], given["operand_unit"])
    )


def settings(given: dict[str, Any]) -> Options:
    return Options(**options.pick(given, *(field.name for field in dataclasses.fields(Options))))


def find_result(problem: "Problem", given: dict[str, Any], design: Design | None = None) -> "Result":
    """`design` is what will be emitted, which `--max-error` keeps small."""
    from sngrtl.flow import synthesis
    from sngrtl.result.storage import load_result

    chosen, counts, limits = (
        settings(given),
        given_counts(problem, given),
        options.pick(given, "max_error", "max_area"),
    )
    if all(limit is None for limit in limits.values()):
        return synthesis.run(
            problem, given["n"], chosen, load_result(given["start"]) if given["start"] else None, counts
        )
    if problem.circuit is None:
        return synthesis.design(problem, given["n"], chosen, given["start"], counts, **limits)
    from sngrtl.flow.choice import choose_within

    if given["start"] or chosen.kind != "table":
        raise InputError(
            "--max-error and --max-area choose the generator themselves: leave out --generator and --start"
        )
    return choose_within(problem, given["n"], chosen, counts, design=design, **limits)


def heading(result: "Result") -> str:
    from sngrtl.generators.names import short_name

    generators = ", ".join(f"{name}={short_name(generator)}" for name, generator in result.generators.items())
    encoding = result.problem.encoding if isinstance(result.problem.encoding, str) else "mixed encodings"
    return f"{result.problem.name}, {encoding}, N={result.n}: {generators}"


def _check_output(given: dict[str, Any]) -> None:
    from sngrtl.result.storage import is_untouched

    if given["output"] is not None:
        check_replaceable(given["output"], is_untouched, given["force"])


def _deliver(result: "Result", given: dict[str, Any]) -> None:
    from sngrtl.report.tables import accuracy_sheet, describe
    from sngrtl.result.storage import save_result, to_json

    if given["output"] is not None:
        save_result(result, given["output"])
    if given["as_json"]:
        return show_json(to_json(result))
    say([heading(result)])
    show_sheet(accuracy_sheet({"given" if result.source == "given" else "sngrtl": result}))
    say(describe(result))
    listed = [f"{name} = {list(entries)}" for name, entries in result.sequences.items() if result.source != "given"]
    return say([f"Wrote {given['output']}"] if given["output"] else listed)
