"""Runs a function in a process of its own, which can be stopped at any moment and never outlives us."""

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import IO, Any

from sngrtl.errors import InputError, ToolError

Send = Callable[[Any], None]
_POLL_SECONDS = 0.1


def messages(
    function: Callable[..., None],
    *arguments: Any,
    stop: Callable[[], bool] = lambda: False,
    environment: Mapping[str, str] | None = None,
) -> Iterator[Any]:
    """Call `function(send, *arguments)` in a child, and yield what it sends.

    `stop` is asked ten times a second. The child, and all that it started, is killed when `stop`
    says so or the caller leaves the loop. Its temporary files are removed even then.
    """
    inbox: queue.Queue[tuple[str, Any]] = queue.Queue()
    with tempfile.TemporaryDirectory(prefix="sngrtl-", ignore_cleanup_errors=True) as folder:
        log = Path(folder, "child.log")
        with log.open("wb") as errors:
            process = subprocess.Popen(
                [sys.executable, "-P", "-c", "from sngrtl.tools.child import _serve; _serve()"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=errors,
                env={**os.environ, **(environment or {}), "TMPDIR": folder, "PYTHONPATH": _import_path()},
                start_new_session=True,  # Ctrl-C reaches the parent alone, which decides what to keep
            )
        assert process.stdin and process.stdout
        threading.Thread(target=_receive, args=(process.stdout, inbox), daemon=True).start()
        try:
            with contextlib.suppress(BrokenPipeError):
                pickle.dump((function, arguments), process.stdin)
                process.stdin.flush()
            while not (inbox.empty() and stop()):
                try:
                    kind, payload = inbox.get(timeout=_POLL_SECONDS)
                except queue.Empty:
                    continue
                if kind == "done":
                    return
                if kind == "error":
                    raise payload
                if kind == "died":
                    last = log.read_text(errors="replace").strip().rsplit("\n", 1)[-1]
                    raise ToolError(f"a worker process ended with status {process.wait()}. {last}".strip())
                yield payload
        finally:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
            with contextlib.suppress(BrokenPipeError):
                process.stdin.close()


def after(seconds: float) -> Callable[[], bool]:
    """A `stop` for `messages` that says yes once `seconds` have passed."""
    deadline = time.monotonic() + seconds
    return lambda: time.monotonic() > deadline


def _import_path() -> str:
    return os.pathsep.join(os.path.abspath(entry) for entry in sys.path if entry)


def _receive(pipe: IO[bytes], inbox: queue.Queue[tuple[str, Any]]) -> None:
    with pipe:
        try:
            while True:
                inbox.put(pickle.load(pipe))
        except (EOFError, pickle.UnpicklingError):
            inbox.put(("died", None))


def _serve() -> None:
    # Libraries print to standard output, so messages get a private copy of it.
    pipe = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    function, arguments = pickle.load(sys.stdin.buffer)
    lock = threading.Lock()

    def post(kind: str, payload: Any) -> None:
        with lock:
            pickle.dump((kind, payload), pipe)
            pipe.flush()

    def die_with_parent() -> None:
        os.read(0, 1)
        os.killpg(0, signal.SIGKILL)

    threading.Thread(target=die_with_parent, daemon=True).start()
    try:
        function(lambda message: post("message", message), *arguments)
    except (InputError, ToolError) as error:
        post("error", error)
    else:
        post("done", None)
