"""The two help pages: `--help` has the options that most people need, and `--help-all` has all, under headings."""

import inspect
from collections.abc import Sequence
from typing import Any

import click

FIRST = "Start with these"
PROBLEM = "What is computed"
SEARCH = "The search"
MODULE = "The Verilog module"
VERIFICATION = "Verification"
COST = "Area and power"
OUTPUT = "Files and output"
_HEADINGS = (FIRST, PROBLEM, MODULE, SEARCH, VERIFICATION, COST, OUTPUT)
_EVERYTHING = "sngrtl.help_all"


class Option(click.Option):
    """An option that knows its heading."""

    def __init__(self, *arguments: Any, heading: str, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.heading = heading


def _show_everything(context: click.Context, parameter: click.Parameter, is_asked: bool) -> None:
    if is_asked:
        context.meta[_EVERYTHING] = True
        click.echo(context.get_help())
        context.exit()


def _help_all() -> Option:
    keywords = {"is_flag": True, "is_eager": True, "expose_value": False, "callback": _show_everything}
    return Option(["--help-all"], heading=FIRST, help="Show every option, and exit.", **keywords)


class Command(click.Command):
    """`examples` are whole command lines. The options that `first` names join those on the short page."""

    def __init__(self, *arguments: Any, examples: Sequence[str] = (), first: Sequence[str] = (), **keywords: Any):
        super().__init__(*arguments, **keywords)
        self.examples, self.first = examples, first
        self.params.append(_help_all())

    def format_help_text(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        super().format_help_text(ctx, formatter)
        if self.examples:
            with formatter.section("Examples" if len(self.examples) > 1 else "Example"):
                for example in self.examples:
                    formatter.write(f"  {example}\n")

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        rows: dict[str, list[tuple[str, str]]] = {heading: [] for heading in _HEADINGS}
        for option in self.get_params(ctx):
            if isinstance(option, click.Option) and (record := option.get_help_record(ctx)):
                is_first = not set(option.opts).isdisjoint(self.first)
                rows[FIRST if is_first else getattr(option, "heading", OUTPUT)].append(record)
        for heading, records in rows.items():
            if records and (heading == FIRST or ctx.meta.get(_EVERYTHING)):
                with formatter.section(heading):
                    formatter.write_dl(records, col_max=24)


class Group(click.Group):
    """Lists its commands in the order in which they were given, each with the whole first line of its help."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.params.append(_help_all())

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        summaries = [
            (name, inspect.cleandoc(each.help or "").partition("\n")[0]) for name, each in self.commands.items()
        ]
        with formatter.section("Commands"):
            formatter.write_dl(summaries)
        if ctx.meta.get(_EVERYTHING):
            for name, command in self.commands.items():
                formatter.write_paragraph()
                command.format_help(click.Context(command, parent=ctx, info_name=name), formatter)
