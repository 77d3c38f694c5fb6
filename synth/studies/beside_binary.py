"""Our designs beside the strongest binary ones of no worse accuracy, in a cell library. Prints Markdown.

The jobs of `jobs.py` are each measured with binary operands and with pulses in, and a formula also with pulses in and
out. Nearly all of the time is Yosys's.
"""

import argparse
import hashlib
import itertools
import json
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from helpers import jobs

from sngrtl.baselines.baseline import Baseline, best_of_each_kind, estimated_energy, shortlist
from sngrtl.cost.cells import Library
from sngrtl.cost.estimate import Subject, make_targets, map_to_library
from sngrtl.cost.netlist import Netlist
from sngrtl.cost.power import energy, measure_activity
from sngrtl.flow.alternatives import flags_of
from sngrtl.report.tables import Sheet, figure, to_markdown

LENGTHS = {"blur": 64, "median": 64, "blur_cross": 64, "digits": 16}
HERTZ = 100e6
RUNNERS_UP = 2
"""So many more rivals of the best kinds are mapped for one window of a formula, for which Yosys is quick."""
FRUGAL = 3
"""With pulses in, so many kinds are measured for their energy, since the estimate is poor at glitches."""
LANES, MAX_LANED_AREA = (16, 8, 4, 2), 250_000
"""For its energy, a design gets the most of these lanes at which its area times the lanes is within that bound."""


class Measured(NamedTuple):
    title: str
    area: float
    clocks: float
    picojoules: float


class Bench:
    """Maps and measures modules. With a folder, each module's figures are kept there under its digest."""

    def __init__(self, library: Library, folder: Path | None) -> None:
        self._library, self._folder = library, folder

    def measure(self, title: str, subject: Subject, check: Callable[[Netlist], None] | None = None) -> Measured:
        with np.printoptions(threshold=1 << 30):
            text = subject.verilog + repr(subject.workload) + self._library.text
        file = self._folder and self._folder / f"{hashlib.sha256(text.encode()).hexdigest()[:16]}.figures"
        if file and file.exists():
            return Measured(title, *json.loads(file.read_text()))
        netlist, _ = map_to_library(subject.name, subject.verilog, self._library)
        if check:
            check(netlist)
        activity = measure_activity(netlist, subject.workload, glitches=True)
        figures = netlist.area, activity.clocks, 1e12 * sum(energy(netlist, self._library, activity, HERTZ).values())
        if file:
            file.write_text(json.dumps(figures))
        return Measured(title, *figures)

    def ours(self, job: jobs.Job) -> list[Measured]:
        """The plain design, and with binary operands also early termination, with and without lanes."""
        found = [self.measure("plain", job.subject(job.design()))]
        if not job.result.problem.stream_ports:
            lanes = next((count for count in LANES if count * found[0].area <= MAX_LANED_AREA), 1)
            for count in sorted({1, lanes}):
                design = job.design(count, early=job.ends_early(count))
                if flags_of(design):
                    found.append(self.measure(f"`{flags_of(design).strip()}`", job.subject(design)))
        return found

    def rival(self, design: Baseline) -> Measured:
        return self.measure(design.title, design.subject, lambda netlist: design.check(design.typical, netlist))


def job_row(bench: Bench, name: str, n: int, setting: str, tiled: bool, folder: Path | None) -> list[str]:
    """Each side's smallest design, and each side's design of least energy."""
    job = jobs.make_job(name, n, setting, tiled, folder)
    designs = sorted(job.rivals(), key=lambda each: each.estimate)
    rivals = shortlist(designs)
    if name in jobs.FORMULAS and not tiled:
        for title in sorted({rivals[0].title, rivals[-1].title}):
            alike = {each.estimate: each for each in designs if each.title == title}
            rivals += list(alike.values())[1 : 1 + RUNNERS_UP]
    if setting != "binary":
        kinds = [each for each in best_of_each_kind(designs) if each.estimate <= 3 * designs[0].estimate]
        rivals += sorted(kinds, key=estimated_energy)[:FRUGAL]
    sides = bench.ours(job), [bench.rival(design) for design in dict.fromkeys(rivals)]
    small = [min(side, key=lambda each: each.area) for side in sides]
    frugal = [min(side, key=lambda each: each.picojoules) for side in sides]
    return [
        *(jobs.TITLES[name], str(n), setting, job.error()),
        *(f"{each.area:.0f}" for each in small),
        *(figure(each.picojoules, 3) for each in frugal),
        *(f"{each.title}, {each.clocks:.0f} clocks" for each in (small[1], *frugal)),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--liberty", required=True, help="the cell library")
    parser.add_argument("--only", action="append", choices=list(jobs.TITLES), help="measure this, and not everything")
    parser.add_argument("--setting", action="append", choices=list(jobs.SETTINGS), help="the jobs' setting")
    parser.add_argument("-n", action="append", type=int, help="the jobs' stream length, in place of each one's own")
    parser.add_argument("--tiled", action="store_true", help="a formula on an 8x8 tile, and not on one window")
    parser.add_argument("--keep", type=Path, help="a folder that keeps results and figures for the next run")
    args = parser.parse_args()
    targets = make_targets((), args.liberty, HERTZ / 1e6, fmax=False, delay=False)
    assert targets.library
    if args.keep:
        args.keep.mkdir(parents=True, exist_ok=True)
    header = ["Job", "N", "Setting", "Error", "Our area", "Binary area", "Our pJ", "Binary pJ"]
    header += ["Smallest binary", "Our most frugal", "Most frugal binary"]
    bench = Bench(targets.library, args.keep)
    for name in args.only or jobs.TITLES:
        settings = args.setting or (jobs.SETTINGS if name in jobs.FORMULAS else ("binary", "pulses"))
        cells = itertools.product(
            [each for each in settings if (name, each) != ("digits", "streams")], args.n or [LENGTHS[name]]
        )
        rows = [job_row(bench, name, n, setting, args.tiled or name == "blur", args.keep) for setting, n in cells]
        print(to_markdown(Sheet(header, rows)), flush=True)


if __name__ == "__main__":
    main()
