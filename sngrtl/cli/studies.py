"""`compare` and `sweep`."""

import itertools
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sngrtl.cli import checks, options
from sngrtl.cli.display import say, show_json, show_sheet
from sngrtl.cli.help import COST, FIRST, OUTPUT, SEARCH, Command
from sngrtl.cli.sequences import given_counts, given_problem, settings
from sngrtl.support.errors import InputError, excerpt
from sngrtl.support.files import write_text, write_texts
from sngrtl.support.overwriting import check_replaceable, existing_text, set_aside

if TYPE_CHECKING:
    from sngrtl.result.result import Result

_MAX_JOBS = 100_000
_COMPARE_COLUMNS = (
    r"title|pareto|(mae|mse|max)(_shift\d+|_of_\w+)?|bias|scc_mean|scc_mean_abs|generators|circuit|command"
    "|(generator|core)_(transistors|toggles|library_area|power_uw|clocks)"
)
_SWEEP_COLUMNS = "seed|mae|mse|max|bound|optimal|seconds|transistors|file|failure"


@click.command(
    cls=Command,
    examples=["sngrtl compare mul -n 64 --html mul.html"],
    first=["--range", "--data", "--sequence", "--liberty", "--html", "--csv"],
)
@options.problem
@options.tile
@options.progressive
@options.sequences
@options.budget
@options.seed
@options.operands
@options.library
@options.csv
@options.option(OUTPUT, "--html", "html_file", metavar="FILE", help="Write a page with the plots and tables.")
@options.force
@options.as_json
def compare(**given: Any) -> None:
    """Compare our designs with known generators, yours, and binary.

    The tables give the error, area, cycles and energy of each.
    """
    from sngrtl.cost.estimate import make_targets
    from sngrtl.flow.comparison import DESIGNED, run_comparison, with_alternatives
    from sngrtl.report.comparison import binary_sheet, comparison_sheet
    from sngrtl.report.page import comparison_page, is_released_page, is_untouched_page
    from sngrtl.report.tables import to_csv

    problem, page = given_problem(given), given["html_file"]
    _check_csv(given, _COMPARE_COLUMNS)
    if page:
        check_replaceable(page, lambda text: is_untouched_page(text) or is_released_page(text), given["force"])
    checks.check_distinct(given, given["csv_file"], page)
    targets = make_targets((), given["liberty"], given["clock_mhz"], fmax=False, delay=False)
    yours = options.assignments(given["sequences"]), given["sequence_unit"]
    counts = given_counts(problem, given)
    comparison = run_comparison(problem, given["n"], settings(given), targets, counts, *yours, given["tile"])
    comparison = with_alternatives(comparison)
    rows = comparison.rows()
    files = {Path(given["csv_file"]): to_csv(rows)} if given["csv_file"] else {}
    if page:
        if not given["force"] and is_released_page(existing_text(page)):
            set_aside(Path(page), "an earlier release wrote it, so an edit would not show")
        files[Path(page)] = comparison_page(comparison)
    write_texts(files)
    if given["as_json"]:
        document = {"objective": comparison.objective, "candidates": rows, "converters": comparison.converters}
        groups = zip(comparison.levels, comparison.implementations(), strict=True)
        others = [{"design": design} | each.record() for design, group in groups for each in group]
        return show_json(document | {"alternatives": others})
    say(_opening(comparison.candidates[0].result))
    show_sheet(comparison_sheet(comparison))
    if comparison.designed:
        say(["", "Each circuit is accurate only with its own generator. These commands give them:"])
        say(f"{row['title']}: {row['command']}" for row in rows if row["design"].startswith(DESIGNED))
    else:
        say(["", *(f"{row['title']}: {row['generators']}" for row in rows)])
    return show_sheet(binary_sheet(comparison))


def _opening(result: "Result") -> list[str]:
    """The lines of the summary that hold for every design that is compared."""
    from sngrtl.summary.cores import core_summary
    from sngrtl.summary.summary import labelled

    summary = core_summary(result)
    entries = {"Errors": [f"on {summary.operands}"], "Compare": summary.entries()["Compare"]}
    return [summary.heading, *labelled(entries)]


def _check_csv(given: dict[str, Any], columns: str) -> None:
    """A table is ours if it has our columns and no other."""
    if given["csv_file"]:
        check_replaceable(given["csv_file"], re.compile(f"problem,n,design(,({columns}))+\n").match, given["force"])


@click.command(
    cls=Command,
    examples=["sngrtl sweep mul add -n 16,32 --generator table,gates:4,sobol -o runs"],
    first=["--seed", "--effort", "--area", "--csv"],
)
@click.argument("sources", metavar="PROBLEM...", nargs=-1, required=True)
@options.option(FIRST, "-n", "lengths", multiple=True, required=True, metavar="N,...", help="The bitstream lengths.")
@options.option(
    FIRST, "--generator", "designs", multiple=True, default=["table"], metavar="KIND,...", help=options.SCHEME_HELP
)
@options.option(
    SEARCH, "--seed", "seeds", multiple=True, default=["0"], metavar="K,...", help="The seeds of the search."
)
@options.folder
@options.encoding
@options.objective
@options.method
@options.budget
@options.option(COST, "--area", is_flag=True, help="Measure each generator with Yosys too.")
@options.option(
    SEARCH, "--workers", type=click.IntRange(1, 1024), metavar="K", help="Jobs at once.  [default: the cores]"
)
@options.option(SEARCH, "--scheduler", metavar="ADDRESS", help="Run on this Dask cluster (the `cluster` extra).")
@options.csv
@options.force
@options.as_json
def sweep(**given: Any) -> int:
    """Run many searches, and tabulate them.

    There is a job for each problem, length, generator and seed. Run the same command again to resume.
    """
    from sngrtl.flow.schemes import options_for
    from sngrtl.flow.sweep import Job, run_sweep
    from sngrtl.problem.loading import load_problem
    from sngrtl.problem.problem import check_length
    from sngrtl.report.tables import sweep_rows, sweep_sheet, to_csv

    problems = [load_problem(source, encoding=given["encoding"]) for source in dict.fromkeys(given["sources"])]
    lengths = [check_length(n) for n in _numbers("-n", given["lengths"])]
    designs, seeds = _listed(given["designs"]), _numbers("--seed", given["seeds"])
    if not 0 < len(problems) * len(lengths) * len(designs) * len(seeds) <= _MAX_JOBS:
        raise InputError(f"a sweep has 1 to {_MAX_JOBS} jobs")
    jobs = [
        Job(problem, n, design, settings(given | {"seed": seed}), area=given["area"])
        for problem, n, design in itertools.product(problems, lengths, designs)
        # A known generator has no seed, so it runs once.
        for seed in (seeds if options_for(design, settings(given)) else seeds[:1])
    ]
    _check_csv(given, _SWEEP_COLUMNS)
    checks.check_distinct(given, given["csv_file"])
    rows = sweep_rows(run_sweep(jobs, Path(given["folder"]), workers=given["workers"], scheduler=given["scheduler"]))
    if given["csv_file"]:
        write_text(given["csv_file"], to_csv(rows))
    if given["as_json"]:
        show_json({"jobs": rows})
    else:
        show_sheet(sweep_sheet(rows))
    return int(any(row["failure"] for row in rows))


def _listed(items: tuple[str, ...]) -> list[str]:
    return list(dict.fromkeys(word.strip() for item in items for word in item.split(",") if word.strip()))


def _numbers(flag: str, items: tuple[str, ...]) -> list[int]:
    try:
        return [int(word) for word in _listed(items)]
    except ValueError:
        raise InputError(f"{flag} takes whole numbers with commas between, not {excerpt(','.join(items))}") from None
