"""How long a solver may run, and on which cores.

Every job's seed and size are fixed before it starts, and the results are used in the order of the jobs. So without a
time limit, the number of cores changes the time taken and nothing else.
"""

import contextlib
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, TypeVar

import numpy as np

from sngrtl.support import progress
from sngrtl.support.cores import available_cores

T = TypeVar("T")
R = TypeVar("R")

_GROWTH = 8
_FIRST_EFFORT = 1 / 512


class Budget:
    """The effort or the time that a search may spend, with its random numbers and its threads."""

    def __init__(
        self, *, effort: float = 1.0, time_limit: float | None = None, seed: int = 0, cores: int | None = None
    ) -> None:
        self.effort, self.time_limit, self.cores = effort, time_limit, cores or available_cores()
        self.random = np.random.default_rng(seed)
        self.stop = np.zeros(1, np.uint8)
        """A flag that the compiled loops poll. They return early once it is set."""
        self.interrupted = False
        self._started = time.monotonic()
        self._paused_at: float | None = None

    @property
    def elapsed(self) -> float:
        return (self._paused_at or time.monotonic()) - self._started

    @property
    def remaining(self) -> float:
        return float("inf") if self.time_limit is None else self.time_limit - self.elapsed

    @property
    def over(self) -> bool:
        if self.interrupted or self.remaining <= 0:
            self.stop[0] = 1
        return bool(self.stop[0])

    def seed(self) -> int:
        return int(self.random.integers(1 << 62))

    def passes(self, share: float = 1.0) -> Iterator[float]:
        """Efforts for successive attempts, growing so that an easy problem ends in an early, short one.

        They total about `share` of the effort asked for, or fill that share of the time that is left.
        """
        effort = _FIRST_EFFORT
        if self.time_limit is None:
            while effort * _GROWTH / 2 < self.effort * share and not self.over:
                yield effort
                effort *= _GROWTH
            if not self.over:
                yield self.effort * share
            return
        end = self.elapsed + self.remaining * share
        while not self.over and self.elapsed < end:
            began = self.elapsed
            yield effort
            fits = 0.85 * (end - self.elapsed) / max(self.elapsed - began, 1e-3)
            effort = max(effort * min(_GROWTH, fits), _FIRST_EFFORT)

    def map(self, label: str, function: Callable[[T], R], items: Sequence[T]) -> list[R]:
        """Applies `function` to each item on all cores. This thread stays free for the clock and for Ctrl-C."""
        with progress.step(label) as report, ThreadPoolExecutor(self.cores) as pool:
            futures = [pool.submit(function, item) for item in items]
            try:
                while waiting := wait(futures, timeout=0.05).not_done:
                    report(1 - len(waiting) / len(futures))
                    self.over  # noqa: B018  (sets the flag that the loops watch)
            except BaseException:
                self.stop[0] = 1
                pool.shutdown(cancel_futures=True)
                raise
            return [future.result() for future in futures]

    @contextlib.contextmanager
    def catching_interrupt(self) -> Iterator[None]:
        """The first Ctrl-C ends the search and keeps its best. A second one is an ordinary interrupt."""

        def interrupt(*_: Any) -> None:
            self.interrupted = True
            signal.signal(signal.SIGINT, previous)

        previous = signal.getsignal(signal.SIGINT)
        if threading.current_thread() is not threading.main_thread() or not callable(previous):
            yield
            return
        signal.signal(signal.SIGINT, interrupt)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, previous)

    @contextlib.contextmanager
    def excluding_compilation(self) -> Iterator[None]:
        """Stop the clock while numba compiles, which it does once for each machine, and say so."""
        from numba.core import event

        shown = contextlib.ExitStack()
        budget = self

        class Listener(event.Listener):  # type: ignore[misc]
            depth = 0  # numba's own lock lets one thread compile at a time

            def on_start(self, _: Any) -> None:
                self.depth += 1
                if self.depth == 1:
                    budget._paused_at = time.monotonic()
                    shown.enter_context(progress.step("Compiling the search (once for each machine)"))

            def on_end(self, _: Any) -> None:
                self.depth -= 1
                if self.depth == 0:
                    shown.close()
                    budget._started, budget._paused_at = time.monotonic() - budget.elapsed, None

        with event.install_listener("numba:compile", Listener()):
            yield
