"""numba, as every compiled loop uses it. Import this late: numba takes half a second to load."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numpy.typing import NDArray

Array = NDArray[Any]
F = TypeVar("F", bound=Callable[..., Any])


def compiled(function: F) -> F:
    """Compile once for each machine, and let go of the interpreter's lock so that threads use all cores."""
    try:
        return cast(F, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
    except RuntimeError:  # nowhere to write the cache
        return cast(F, numba.njit(nogil=True, error_model="numpy")(function))


def inlined(function: F) -> F:
    """A helper of a compiled function. It counts no references, which would cost more than its work."""
    return cast(F, numba.njit(forceinline=True, error_model="numpy", _nrt=False)(function))
