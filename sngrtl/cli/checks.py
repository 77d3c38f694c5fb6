"""Checks of a command line as a whole: flags that have no effect, and files that would replace each other."""

import os
import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from sngrtl.cli import options
from sngrtl.support.errors import InputError, InputWarning

if TYPE_CHECKING:
    from sngrtl.result.result import Result

SEARCH_OPTIONS = ("effort", "time_limit", "seed", "gap", "solver")
_NEEDS = {"operand_unit": "operands", "sequence_unit": "sequences"}


def flags_given(names: Iterable[str]) -> list[str]:
    """The flags of those among these options that are on the command line."""
    context = click.get_current_context()
    return [
        option.opts[0]
        for option in context.command.params
        if option.name in names and context.get_parameter_source(option.name) == ParameterSource.COMMANDLINE
    ]


def warn_of_no_effect(names: Iterable[str], reason: str) -> None:
    """Warns if any of these options is on the command line. `reason` goes on from "has no effect"."""
    if flags := flags_given(list(names)):
        verb = "has" if len(flags) == 1 else "have"
        warnings.warn(f"{', '.join(flags)} {verb} no effect {reason}", InputWarning, stacklevel=2)


def warn_of_idle_flags(given: dict[str, Any]) -> None:
    """Warns of each option that only qualifies another, which is missing."""
    flags = {option.name: option.opts[0] for option in click.get_current_context().command.params}
    for name, needed in _NEEDS.items():
        if needed in given and not given[needed]:
            warn_of_no_effect([name], f"without {flags[needed]}")
    if not given.get("liberty") and "sdc" not in given.get("extras", ()):
        warn_of_no_effect(["clock_mhz"], "without a cell library or timing constraints to use it")
    if given.get("part") == "generator":
        warn_of_no_effect(["converter"], "with --part generator, which has no comparators")
    if given.get("method") == "search":
        warn_of_no_effect(["solver"], "with --method search, which solves no MILP")
    if given.get("function") is not None:
        warn_of_no_effect(["fresh", "solver"], "with --function")


def warn_of_idle_search(result: "Result") -> None:
    """Warns of the options of a search that was not run."""
    if result.source == "catalogue":
        warn_of_no_effect(SEARCH_OPTIONS, "on a result from the catalogue: add --fresh to search")
    elif result.source == "given":
        warn_of_no_effect([*SEARCH_OPTIONS, "fresh", "method"], "where no sequence is left to search for")


def warn_of_idle_style(result: "Result") -> None:
    if not result.has_tables:
        warn_of_no_effect(["table_style"], "here, since no generator is a table")


def check_distinct(given: dict[str, Any], *outputs: str | None) -> None:
    """Not even --force lets a file that a command writes replace one that it reads, or another that it writes."""
    from sngrtl.datafiles.sources import file_behind

    sources = [given.get("source"), given.get("operands"), *options.assignments(given.get("sequences", ())).values()]
    taken = [file_behind(source) for source in (*sources, *given.get("sources", ())) if source]
    taken += given.get("liberty", ())
    for path in filter(None, outputs):
        if any(_is_same_file(path, other) for other in taken):
            raise InputError(f"{path} is given twice, and writing it would lose the other: choose another name")
        taken.append(path)


def _is_same_file(path: str, other: str) -> bool:
    both_exist = os.path.exists(path) and os.path.exists(other)
    return os.path.samefile(path, other) if both_exist else os.path.realpath(path) == os.path.realpath(other)
