"""The errors and the warning that sngrtl raises on purpose."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """The request cannot be met as given. The message names the cause."""


class ToolError(RuntimeError):
    """An outside program (a solver, Yosys, a simulator) is missing or failed."""


class CheckFailed(InputError):
    """The request was understood, and the answer is no. The command line exits with status 1."""


class InputWarning(UserWarning):
    """The request can be met, but may not be what was meant."""


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """An error for a name that is not among `known`, with the nearest one suggested."""
    choices = list(known)
    by_lower = {choice.lower(): choice for choice in choices}
    near = difflib.get_close_matches(str(name).lower()[:100], by_lower, n=1, cutoff=0.5)
    hint = f" (did you mean {by_lower[near[0]]!r}?)" if near else ""
    listed = ", ".join(choices[:20]) + (", ..." if len(choices) > 20 else "")
    return InputError(f"unknown {kind} {excerpt(name)}{hint}; known: {listed or 'none'}")


def choose(kind: str, name: object, known: Iterable[str]) -> str:
    """Return `name` if it is among `known`."""
    choices = list(known)
    if not isinstance(name, str) or name not in choices:
        raise unknown(kind, name, choices)
    return name


def whole(what: str, value: object, low: int, high: int) -> int:
    """Return `value` if it is an integer from `low` to `high`."""
    if not isinstance(value, bool) and hasattr(value, "__index__"):
        number: int = value.__index__()
        if low <= number <= high:
            return number
    raise InputError(f"{what} must be a whole number from {low} to {high}, not {excerpt(value)}")


def excerpt(value: object) -> str:
    """A user's value, quoted, and short enough for a one-line message."""
    text = repr(value)
    return text if len(text) <= 60 else text[:56] + " ..."


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def printable(text: str) -> str:
    """Users' text without the control characters that a terminal would act on."""
    return "".join(character if character.isprintable() else "?" for character in text)
