"""Runs a function in a process of its own, which can be stopped at any moment and never outlives us."""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from typing import IO, Any

from sngrtl.support.errors import InputError, ToolError
from sngrtl.tools import lifetime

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
    with contextlib.ExitStack() as stack:
        folder = stack.enter_context(lifetime.temporary_folder())
        log = folder / "child.log"
        with log.open("wb") as errors:
            process = stack.enter_context(
                lifetime.started(
                    [sys.executable, "-P", "-c", "from sngrtl.tools.child import _serve; _serve()"],
                    group=True,  # Ctrl-C reaches the parent alone, which decides what to keep
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=errors,
                    env={**os.environ, "TMPDIR": str(folder), **(environment or {}), "PYTHONPATH": _import_path()},
                )
            )
        assert process.stdin and process.stdout
        threading.Thread(target=_receive, args=(process.stdout, inbox), daemon=True).start()
        with contextlib.suppress(BrokenPipeError), process.stdin:
            pickle.dump((function, arguments), process.stdin)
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

    try:
        function(lambda message: post("message", message), *arguments)
    except (InputError, ToolError) as error:
        post("error", error)
    else:
        post("done", None)
