"""numba, as every compiled loop uses it. Import this late: numba takes half a second to load.

numba keys its own cache on a function's file alone, so after an upgrade that changes only a helper in another file it
would go on running the old code. Here the key is the text of the function's module and of every module of this package
that it imports, however indirectly.
"""

import ast
import contextlib
import functools
import hashlib
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core import caching
from numba.extending import register_jitable
from numpy.typing import NDArray

Array = NDArray[Any]
F = TypeVar("F", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parents[1]


def compiled(function: F, **options: bool) -> F:
    """Compile once for each machine, and let go of the interpreter's lock so that threads use all cores."""
    dispatcher = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    with contextlib.suppress(RuntimeError):  # numba found no source file to key the cache on
        dispatcher._cache = _Cache(function)
    return cast(F, dispatcher)


def compiled_in_place(function: F) -> F:
    """As `compiled`, for a loop that makes no array. It counts no references, as a helper does not."""
    return compiled(function, _nrt=False)


def inlined(function: F) -> F:
    """A helper that only compiled code may call. It counts no references, which would cost more than its work.

    As a function of its own, it would be compiled with an entry from Python, and anew for each constant argument.
    """
    return cast(F, register_jitable(forceinline=True, error_model="numpy", _nrt=False)(function))


@functools.cache
def source_digest(file: Path) -> str:
    """A digest of a module's text, and of the text of every module that it depends on in this package."""
    seen, pending = set(), [file]
    while pending:
        module = pending.pop()
        if module not in seen:
            seen.add(module)
            pending += _imported_files(module)
    digests = sorted(hashlib.sha256(module.read_bytes()).digest() for module in seen)
    return hashlib.sha256(b"".join(digests)).hexdigest()[:20]


@functools.cache
def _imported_files(file: Path) -> list[Path]:
    paths = [_PACKAGE.joinpath(*name.split(".")[1:]).with_suffix(".py") for name in _imported_names(file)]
    return [path for path in paths if path.is_file()]


def _imported_names(file: Path) -> Iterator[str]:
    """`from a import b` may name the module `a` or the module `a.b`, so both are given."""
    for node in ast.parse(file.read_bytes()).body:
        if isinstance(node, ast.ImportFrom) and node.module and node.module.startswith(f"{_PACKAGE.name}."):
            yield node.module
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


class _Locator(caching.InTreeCacheLocator):
    """Gives each version of a module's sources a folder of its own, in the user's cache."""

    def get_cache_path(self) -> str:
        file = Path(self._py_file)
        root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("sngrtl")
        return os.path.join(root, "loops", f"{file.stem}-{source_digest(file)}")

    @classmethod
    def from_function(cls, function: Any, file: str) -> "_Locator | None":
        return cls(function, file) if os.path.isfile(file) else None


class _Files(caching.CompileResultCacheImpl):
    _locator_classes = (_Locator,)


class _Cache(caching.FunctionCache):
    """A cache that is damaged or cannot be written costs a compilation, and nothing else."""

    _impl_class = _Files

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling a damaged file may raise anything
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, code: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(signature, code)
