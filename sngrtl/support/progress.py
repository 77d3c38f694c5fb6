"""Progress of long steps. The library is silent until a front end installs a display."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Protocol

Report = Callable[[float], None]
"""Takes the share of the step that is done, 0 to 1."""


class Display(Protocol):
    def __call__(self, label: str) -> AbstractContextManager[Report]: ...

    def note(self, text: str) -> None: ...


_displays: list[Display] = []


@contextmanager
def shown_by(display: Display) -> Iterator[None]:
    _displays.append(display)
    try:
        yield
    finally:
        _displays.pop()


def note(text: str) -> None:
    """A line that is shown once, where a step's label is shown for as long as it runs."""
    if _displays:
        _displays[-1].note(text)


@contextmanager
def step(label: str) -> Iterator[Report]:
    if not _displays:
        yield lambda share: None
        return
    with _displays[-1](label) as report:
        yield report
