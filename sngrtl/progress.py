"""Progress of long steps. The library is silent until a front end installs a display."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

Report = Callable[[float], None]
"""Takes the share of the step that is done, 0 to 1."""
Display = Callable[[str], AbstractContextManager[Report]]

_displays: list[Display] = []


@contextmanager
def shown_by(display: Display) -> Iterator[None]:
    _displays.append(display)
    try:
        yield
    finally:
        _displays.pop()


@contextmanager
def step(label: str) -> Iterator[Report]:
    if not _displays:
        yield lambda share: None
        return
    with _displays[-1](label) as report:
        yield report
