"""The cores that this process may use, and how much memory it has taken."""

import os
import re
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

from sngrtl.support import progress

T = TypeVar("T")
R = TypeVar("R")


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def map_on_cores(label: str, work: Callable[[T], R], items: Iterable[T], cores: int | None = None) -> list[R]:
    """`work` on each item, in threads, as a step of progress. After an error or Ctrl-C, no further item is begun."""
    pending, results = list(items), []
    pool = ThreadPoolExecutor(cores or available_cores())
    with progress.step(label) as report:
        try:
            for result in pool.map(work, pending):
                results.append(result)
                report(len(results) / len(pending))
        finally:
            pool.shutdown(cancel_futures=True)
    return results


def peak_megabytes() -> int:
    """Of this program alone, or 0 where the system does not say. `getrusage` would count its parent's peak too."""
    status = Path("/proc/self/status")
    found = (
        re.search(r"^VmHWM:\s*(\d+) kB", status.read_text(errors="replace"), re.MULTILINE) if status.exists() else None
    )
    return int(found[1]) >> 10 if found else 0
