"""Starts YoWASP's programs, which are WebAssembly that is compiled at first use and then kept in a cache."""

import contextlib
import fcntl
import os
import resource
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sngrtl.support import progress
from sngrtl.support.errors import ToolError
from sngrtl.tools import lifetime

_ADDRESS_SPACE_GB = 10
_COMPILING = "Preparing to run"
_ready: set["WasmProgram"] = set()
_first_call = threading.Lock()


@dataclass(frozen=True)
class WasmProgram:
    title: str
    package: str
    function: str

    def run(
        self, arguments: Sequence[str], folder: Path, seconds: float | None = None
    ) -> subprocess.CompletedProcess[str]:
        self.start()
        return lifetime.run(self._command(arguments), folder, _environment(folder), seconds=seconds)

    def start(self) -> None:
        """Compile the program if the cache lacks it. Two processes at once would both write the same file."""
        with _first_call:
            if self not in _ready:
                with progress.step(f"Starting {self.title}"), _cache_lock() as obstacle:
                    self._try_out(obstacle)
                _ready.add(self)

    def _try_out(self, obstacle: str | None) -> None:
        """Run the program once. `obstacle` is why the cache cannot be written, which matters if it must be compiled."""
        limit = resource.getrlimit(resource.RLIMIT_AS)[0]
        cramped = limit != resource.RLIM_INFINITY and limit < _ADDRESS_SPACE_GB << 30
        no_room = ToolError(
            f"{self.title} reserves {_ADDRESS_SPACE_GB} GB of address space, though it uses little of it, "
            f"and the limit here is {limit / (1 << 30):.1f} GB: raise `ulimit -v`, or the job's limit on virtual memory"
        )
        remedy = "set YOWASP_CACHE_DIR to a folder that you can write, with 300 MB free"
        pipes: dict[str, Any] = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
        with (
            lifetime.temporary_folder() as folder,
            lifetime.started(
                self._command(["-V"]), cwd=folder, env=_environment(folder), errors="replace", **pipes
            ) as process,
        ):
            assert process.stderr
            compiled, last = False, ""
            with process.stderr:
                for line in process.stderr:
                    if not line.startswith(_COMPILING):
                        last = line.strip() or last
                    elif cramped:
                        raise no_room
                    elif obstacle:
                        raise ToolError(f"{self.title} cannot be compiled into {_cache()}: {obstacle}; {remedy}")
                    else:
                        compiled = True
                        progress.note(f"Compiling {self.title}. That takes a minute or two, once for each machine.")
            if not process.wait():
                return
        if cramped:
            raise no_room
        if compiled and "[Errno" in last:
            raise ToolError(f"{self.title} cannot be compiled into {_cache()}: {last}; {remedy}")
        if process.returncode < 0:
            raise ToolError(f"{self.title} was ended by signal {-process.returncode} as it started; is memory short?")
        raise ToolError(f"{self.title} does not start; reinstall {self.package.replace('_', '-')}. It said: {last}")

    def _command(self, arguments: Sequence[str]) -> list[str]:
        code = f"import sys, {self.package} as tool; sys.exit(tool.{self.function}(sys.argv[1:]))"
        return [sys.executable, "-P", "-c", code, *arguments]


def _cache() -> Path:
    """The cache's absolute path. A relative one would lie in each run's own working folder."""
    import platformdirs

    folder = os.environ.get("YOWASP_CACHE_DIR") or platformdirs.user_cache_dir("YoWASP", appauthor=False)
    return Path(os.path.abspath(os.path.expanduser(folder)))


def _environment(folder: Path) -> dict[str, str]:
    """The environment without YOWASP_MOUNT, which would hide the working folder, and with `folder` as TMPDIR."""
    kept = {name: value for name, value in os.environ.items() if name != "YOWASP_MOUNT"}
    return kept | {"YOWASP_CACHE_DIR": str(_cache()), "TMPDIR": str(folder)}


@contextlib.contextmanager
def _cache_lock() -> Iterator[str | None]:
    """Hold other processes back where the file system can. Yields why the cache cannot be written, if so."""
    with contextlib.ExitStack() as stack:
        obstacle = None
        try:
            _cache().mkdir(parents=True, exist_ok=True)
            lock = stack.enter_context(open(_cache() / "sngrtl.lock", "ab"))  # NFS locks only what is open for writing
        except OSError as error:
            obstacle = None if _cache().is_dir() and os.access(_cache(), os.W_OK) else error.strerror
        else:
            with contextlib.suppress(OSError):
                fcntl.flock(lock, fcntl.LOCK_EX)
        yield obstacle
