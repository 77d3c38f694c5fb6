"""Starts programs and makes temporary folders that never outlive this process, however it ends."""

import contextlib
import os
import signal
import subprocess
import tempfile
import threading
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from sngrtl.support.errors import ToolError

_GRACE_SECONDS = 3
_running: set[int] = set()
"""The running programs, as `kill` takes them: the id of a process, or the negative id of a process group."""
_ending = threading.Event()


@contextlib.contextmanager
def temporary_folder(parent: Path | None = None) -> Iterator[Path]:
    """A new folder in `parent`, or else in the system's temporary folder."""
    folder = tempfile.TemporaryDirectory(prefix="sngrtl-", dir=parent, ignore_cleanup_errors=True)
    path = Path(folder.name).absolute()
    # A program that is being killed may still write a file, so a removal that fails is tried again.
    with _if_we_die('command -p rm -rf -- "$1" || { command -p sleep 1; command -p rm -rf -- "$1"; }', path), folder:
        yield path


@contextlib.contextmanager
def started(command: Sequence[str], *, group: bool = False, **options: Any) -> Iterator[subprocess.Popen[Any]]:
    """Start a program, and kill it on leaving. `options` are Popen's.

    With `group`, all that it started is killed too, and Ctrl-C does not reach it.
    """
    if _ending.is_set():
        raise ToolError("sngrtl was told to end")
    process = subprocess.Popen(command, start_new_session=group, **options)
    target = -process.pid if group else process.pid
    _running.add(target)
    try:
        with _if_we_die('kill -s KILL -- "$1"', target):
            yield process
    finally:
        _running.discard(target)
        if group or process.poll() is None:
            _kill(target)
        process.wait()


def run(
    command: Sequence[str],
    folder: Path,
    environment: Mapping[str, str] | None = None,
    *,
    seconds: float | None = None,
    group: bool = False,
) -> subprocess.CompletedProcess[str]:
    """Run a program in `folder` and collect what it prints. Raises TimeoutError after `seconds`."""
    pipes: dict[str, Any] = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with started(command, group=group, cwd=folder, env=environment, errors="replace", **pipes) as process:
        assert process.stdout and process.stderr
        with process.stdout, process.stderr:
            try:
                out, err = process.communicate(timeout=seconds)
            except subprocess.TimeoutExpired:
                raise TimeoutError from None
    return subprocess.CompletedProcess(command, process.returncode, out, err)


@contextlib.contextmanager
def ending_on_signals() -> Iterator[None]:
    """Make SIGTERM and SIGHUP kill the children and unwind the stack before they end us. Use it in the main thread."""
    received: list[int] = []

    def end(number: int, _: object) -> None:
        if received:
            return
        received.append(number)
        _ending.set()
        for target in list(_running):
            _kill(target)
        # Unwinding may wait for a thread, or a library may swallow the exception.
        deadline = threading.Timer(_GRACE_SECONDS, os._exit, [128 + number])
        deadline.daemon = True
        deadline.start()
        raise SystemExit(128 + number)

    # `nohup` has set SIGHUP to be ignored, and so it stays.
    caught = [number for number in (signal.SIGTERM, signal.SIGHUP) if signal.getsignal(number) == signal.SIG_DFL]
    for number in caught:
        signal.signal(number, end)
    try:
        yield
    finally:
        for number in caught:
            signal.signal(number, signal.SIG_DFL)
        if received:
            signal.raise_signal(received[0])


@contextlib.contextmanager
def _if_we_die(action: str, argument: object) -> Iterator[None]:
    """Run the shell command `action` if this process dies inside the block, even by SIGKILL.

    A watchdog shell waits for our end of a pipe to close.
    """
    command = ["/bin/sh", "-c", f"trap '' HUP INT TERM; read _; {action}", "sngrtl-guard", str(argument)]
    quiet = subprocess.DEVNULL
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, cwd="/", start_new_session=True
    ) as guard:
        try:
            yield
        finally:
            guard.kill()


def _kill(target: int) -> None:
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.kill(target, signal.SIGKILL)
