"""The area that a module's summary states."""

import functools

from sngrtl.support import progress
from sngrtl.support.errors import ToolError
from sngrtl.tools import mapping

_MOST_SECONDS = 60


def transistors_of(name: str, verilog: str) -> int | None:
    """What `cost` counts, or None if that would take long.

    A design is worth more than this one figure, so it is also None if Yosys cannot run, or on Ctrl-C.
    """
    return _measured(name, mapping.without_header(verilog))


@functools.lru_cache(maxsize=1)
def _measured(name: str, module: str) -> int | None:
    if mapping.expected_seconds(module) > _MOST_SECONDS:
        return None
    try:
        with progress.step("Measuring the area"):
            return mapping.transistors(name, module)
    except (ToolError, KeyboardInterrupt) as error:
        progress.note(f"The area was not measured: {str(error) or 'interrupted'}")
        return None
