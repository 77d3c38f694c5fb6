"""Rebuilds or improves the catalogue. An entry is never replaced by a worse result.

python synth catalogue                          every entry, by its usual command
python synth catalogue --only 'mul-mae-table-*' --improve --seed 7 --scale 4
python synth catalogue --again                  after a change to a search: run each entry's own commands again
"""

import argparse
import dataclasses
import fnmatch
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from sngrtl.cost.estimate import generator_transistors
from sngrtl.flow import catalogue
from sngrtl.flow.schemes import options_for
from sngrtl.flow.sweep import Job, run_sweep
from sngrtl.problem.loading import load_problem
from sngrtl.result.options import Options
from sngrtl.result.result import Result, objective_value
from sngrtl.result.storage import load_result, save_result
from sngrtl.search.task import TOLERANCE
from sngrtl.search.toffoli.search import PRICE

LENGTHS = [1 << bits for bits in range(2, 11)]

# Problem, objective, generator, longest N, effort.
PLAN = [
    *((name, "mae", "table", 1024, 1) for name in ("add", "square", "satadd", "min", "max")),
    ("mul", "mae", "table", 1024, 24),
    ("mul", "mae", "gates:4", 256, 1),
    ("mul", "mae", "gates:8", 1024, 3),
    ("mul", "mae", "gates:16", 256, 2),
    ("mul", "mae", "folded", 1024, 6),
    ("mul", "mse", "table", 1024, 4),
    ("mul", "mse", "gates:8", 256, 2),
    ("mul", "max", "table", 256, 2),
    ("div", "mae", "table", 256, 5),
    ("fma", "mae", "table", 64, 3),
]


def jobs(pattern: str, seed: int, scale: float, improve: bool) -> Iterator[tuple[Path, Job]]:
    for name, objective, generator, longest, effort in PLAN:
        for n in (n for n in LENGTHS if n <= longest):
            work = effort * scale if n > 16 else scale
            options = options_for(generator, Options(objective=objective, effort=float(work), seed=seed, fresh=True))
            assert options
            path = catalogue.entry_path(name, n, options)
            old = load_result(path) if improve and path.exists() else None
            if fnmatch.fnmatch(path.stem, pattern) and not (old and old.optimal):
                yield path, Job(load_problem(name), n, generator, options, old)


def merit(result: Result) -> float:
    """A network is judged as its search judges it, but with the transistors that Yosys counts."""
    has_gates = any(name.startswith("gates") for name in result.generators.values())
    return objective_value(result) * (1 + PRICE * generator_transistors(result) if has_gates else 1)


def is_better(new: Result, path: Path) -> bool:
    if not path.exists():
        return True
    old = load_result(path)
    return (merit(new), -new.bound) < (merit(old), -old.bound)


def made_again(entry: Result) -> Result:
    """What the entry's commands give today."""
    with tempfile.TemporaryDirectory() as folder:
        for command in entry.commands:
            words = [sys.executable, "-m", *shlex.split(command), "-o", "PREVIOUS.json"]
            subprocess.run(words, cwd=folder, check=True, capture_output=True)
        return dataclasses.replace(load_result(Path(folder, "PREVIOUS.json")), extra={})


def run_again(path: Path) -> bool:
    """Stores what an entry's commands give, unless that is a loss. Returns whether they reproduce the entry then."""
    old = load_result(path)
    new = made_again(old)
    if new == old:
        print(f"{path.stem}: the same", flush=True)
        return True
    kept = merit(new) <= merit(old) * (1 + TOLERANCE) and new.bound >= old.bound * (1 - TOLERANCE)
    if kept:
        save_result(new, path)
    change = f"merit {merit(old):.6g} to {merit(new):.6g}, bound {old.bound:.6g} to {new.bound:.6g}"
    print(f"{path.stem}: {'replaced' if kept else 'a loss, so it needs another command'}: {change}", flush=True)
    return kept


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", default="*", help="a pattern for the entries' file names")
    parser.add_argument("--improve", action="store_true", help="start from the present entries")
    parser.add_argument("--again", action="store_true", help="run the commands that the entries name")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies every effort")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--scheduler", help="the address of a Dask scheduler")
    parser.add_argument("--work", default="build/catalogue", help="keeps finished jobs, so a run can resume")
    args = parser.parse_args()
    if args.again:
        reproduced = [run_again(path) for path in sorted(catalogue.FOLDER.glob(f"{args.only}.json"))]
        return int(not all(reproduced))
    planned = dict(jobs(args.only, args.seed, args.scale, args.improve))
    outcomes = run_sweep(list(planned.values()), args.work, workers=args.workers, scheduler=args.scheduler)
    for path, outcome in zip(planned, outcomes, strict=True):
        if outcome.result is None:
            print(f"{path.stem}: failed: {outcome.failure}")
        elif is_better(outcome.result, path):
            save_result(dataclasses.replace(outcome.result, extra={}), path)
            print(f"{path.stem}: {objective_value(outcome.result):.6g}, bound {outcome.result.bound:.6g}")
    return int(any(outcome.result is None for outcome in outcomes))


if __name__ == "__main__":
    raise SystemExit(main())
