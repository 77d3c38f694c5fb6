"""Tables on standard output, and progress on standard error."""

import contextlib
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, Literal

import click

from sngrtl.support.errors import printable
from sngrtl.support.progress import Report

if TYPE_CHECKING:
    from rich.progress import Progress

    from sngrtl.report.tables import Sheet
    from sngrtl.summary.summary import Summary

_FIRST_LINE_SECONDS, _LINE_SECONDS = 3, 10
_WIDEST_CELL = 32


def say(lines: Iterable[str]) -> None:
    for line in lines:
        click.echo(printable(line))


def show_summary(summary: "Summary") -> None:
    say(summary.lines())
    summary.warn()


def show_json(document: Any) -> None:
    from sngrtl.result.storage import dumps

    click.echo(dumps(document), nl=False)


def show_sheet(sheet: "Sheet") -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for place, title in enumerate(sheet.header):
        is_prose = any(len(row[place]) > _WIDEST_CELL for row in sheet.rows)
        side: Literal["left", "right"] = "left" if is_prose or not place else "right"
        table.add_column(printable(title), justify=side, max_width=_WIDEST_CELL if is_prose else None, overflow="fold")
    for row in sheet.rows:
        table.add_row(*map(printable, row))
    # A figure cut short to fit the terminal would be a wrong figure, so only long text is wrapped.
    console = Console(markup=False, emoji=False, highlight=False, width=1000)
    console.print()
    with console.capture() as captured:
        console.print(table)
    say(line.rstrip() for line in captured.get().splitlines())
    console.print()
    say(sheet.notes)


class ProgressDisplay:
    """Bars on a terminal. In a log, a line now and then while a step is running, if it has news."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.bars: Progress | None = None
        self.next_line = time.monotonic() + _FIRST_LINE_SECONDS
        self.steps: list[list[str]] = []
        self.noted: set[str] = set()

    def note(self, text: str) -> None:
        with self.lock:
            if text not in self.noted:
                self.noted.add(text)
                print(printable(text), file=sys.stderr, flush=True)  # rich puts it above any bars

    def __call__(self, label: str) -> contextlib.AbstractContextManager[Report]:
        return self._bar(label) if sys.stderr.isatty() else self._lines(label)

    @contextlib.contextmanager
    def _bar(self, label: str) -> Iterator[Report]:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

        with self.lock:
            if self.bars is None:
                columns = TextColumn("{task.description}"), BarColumn(), TimeElapsedColumn()
                self.bars = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
                self.bars.start()
            bars = self.bars
            task = bars.add_task(label, total=None)
        try:
            yield lambda share: bars.update(task, total=1, completed=share)
        finally:
            with self.lock:
                bars.remove_task(task)
                if not bars.tasks:
                    bars.stop()
                    self.bars = None

    @contextlib.contextmanager
    def _lines(self, label: str) -> Iterator[Report]:
        step, ended = [label, ""], threading.Event()

        def report(share: float) -> None:
            step[1] = f" {share:.0%}"

        def keep_company() -> None:
            while not ended.wait(0.5):
                with self.lock:
                    news = "".join(self.steps[-1]) if self.steps else None
                    if time.monotonic() > self.next_line and news and news not in self.noted:
                        self.noted.add(news)
                        click.echo(": ".join(map("".join, self.steps)) + " ...", err=True)
                        self.next_line = time.monotonic() + _LINE_SECONDS

        with self.lock:
            self.steps.append(step)
        threading.Thread(target=keep_company, daemon=True).start()
        try:
            yield report
        finally:
            ended.set()
            with self.lock:
                self.steps.remove(step)
