"""Recognises a formula that asks for a value from an earlier operation, such as `y = 0.9*y + 0.1*x`."""

import re

from sngrtl.support.errors import InputError, excerpt

_NAME = r"[^\W\d]\w*"
_TIME = r"\s*[A-Za-z]\s*(?:[-+]\s*\d+\s*)?"
_RECURRENCE = re.compile(
    rf"""\s*(?:
        {_NAME}\s*\[{_TIME}\]\s*=(?!=)                  # y[n] = ...
      | {_NAME}\s*\(\s*[A-Za-z]\s*[-+]\s*\d+\s*\)\s*=(?!=)  # y(n+1) = ...
      | ({_NAME})\s*\({_TIME}\)\s*=(?!=).*?\b\1\s*\(\s*[A-Za-z]\s*-\s*\d+\s*\)  # y(n) = ... y(n-1)
      | .*?\w_\{{{_TIME}\}}                             # y_{{n-1}}
      | {_NAME}\s*[-+*/]=                               # y += ...
      | (?:{_NAME}'|d{_NAME}\s*/\s*dt)\s*=(?!=)         # y' = ... and dy/dt = ...
    )""",
    re.VERBOSE,
)


def no_state(cause: str) -> InputError:
    return InputError(
        f"{cause}, and a core keeps no state between operations. Make each earlier value an input, such as y_old or "
        "x[1], and hold it in a register of your own: see docs/tutorial.md#feedback"
    )


def refuse_recurrence(statement: str) -> None:
    """Refuses the notations of recurrences that are no assignment to a plain name."""
    if _RECURRENCE.match(statement):
        raise no_state(f"{excerpt(statement.strip())} steps through time")
