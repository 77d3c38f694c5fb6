"""The product against its targets. Prints Markdown, and needs idle cores.

Name some of the modules in `benchmarks`, such as `solvers`, to run only those.
"""

import importlib
import pkgutil
import sys

import benchmarks

from sngrtl.report.tables import Sheet, to_markdown
from sngrtl.support.cores import available_cores
from sngrtl.support.errors import choose


def main() -> int:
    parts = [module.name for module in pkgutil.iter_modules(benchmarks.__path__)]
    missed = False
    for part in [choose("part", name, parts) for name in sys.argv[1:]] or parts:
        rows = list(importlib.import_module(f"benchmarks.{part}").rows())
        cells = [[what, target, measured, "yes" if met else "NO"] for what, target, measured, met in rows]
        header = [part.capitalize(), "Target", f"Measured on {available_cores()} cores", "Met"]
        print(to_markdown(Sheet(header, cells)), flush=True)
        missed |= not all(row[3] for row in rows)
    return int(missed)


if __name__ == "__main__":
    raise SystemExit(main())
