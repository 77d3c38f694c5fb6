"""The product against its targets. Prints Markdown, and needs idle cores.

Name some of the modules in `benchmarks`, such as `solvers`, to run only those.
"""

import argparse
import importlib
import pkgutil
from pathlib import Path

import benchmarks

from sngrtl.report.tables import Sheet, to_markdown
from sngrtl.support.cores import available_cores
from sngrtl.support.errors import choose


def main() -> int:
    parts = [module.name for module in pkgutil.iter_modules(benchmarks.__path__)]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--public", type=Path, metavar="FOLDER", help="other people's models and data, for `networks`")
    given, missed = parser.parse_args(), False
    for part in [choose("part", name, parts) for name in given.parts] or parts:
        keywords = {"public": given.public} if part == "networks" else {}
        rows = list(importlib.import_module(f"benchmarks.{part}").rows(**keywords))
        cells = [[what, target, measured, "yes" if met else "NO"] for what, target, measured, met in rows]
        header = [part.capitalize(), "Target", f"Measured on {available_cores()} cores", "Met"]
        print(to_markdown(Sheet(header, cells)), flush=True)
        missed |= not all(row[3] for row in rows)
    return int(missed)


if __name__ == "__main__":
    raise SystemExit(main())
