"""How many cores this process may use, and how much memory it has taken."""

import os
import re
from pathlib import Path


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def peak_megabytes() -> int:
    """Of this program alone, or 0 where the system does not say. `getrusage` would count its parent's peak too."""
    status = Path("/proc/self/status")
    found = (
        re.search(r"^VmHWM:\s*(\d+) kB", status.read_text(errors="replace"), re.MULTILINE) if status.exists() else None
    )
    return int(found[1]) >> 10 if found else 0
