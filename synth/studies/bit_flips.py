"""What flipped bits do to our designs, and to their binary rivals, plain and triplicated. Prints Markdown.

*Anywhere*: in each clock, each flip-flop and each gate output of the whole mapped design flips at the stated rate.
Counters, generators, control and voters are included. The flips go on through the reset and the operation before.

*Operands*: the logic is sound. Each bit of each operand's bitstream flips at the stated rate, or each bit of each
binary operand. The triplicated rival gets three copies of each operand, and votes.

A result is read in the clock in which it is due, whatever `done` says. So a run that never finishes, or that ends too
soon, is scored on what its port holds then. A cell gives the mean and the largest absolute error against the exact
function, and for a classifier the share of its classes that are not those of floating point.
"""

import argparse
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from helpers import jobs
from helpers.fault_injection import NOISE_PORT, NoisySimulation, UpsetSimulation, triplicated

from sngrtl import synthesize
from sngrtl.accuracy.cases import random_counts
from sngrtl.baselines import protocol
from sngrtl.baselines.baseline import Baseline, shortlist
from sngrtl.baselines.baselines import for_function
from sngrtl.cost.estimate import map_to_cmos
from sngrtl.cost.toggles import Simulation
from sngrtl.design import Design
from sngrtl.problem.formula import Floats
from sngrtl.report.tables import Sheet, to_markdown
from sngrtl.result.fitted import FittedResult
from sngrtl.result.storage import cases_of
from sngrtl.verilog_out.computation import Computation
from sngrtl.verilog_out.module import module_text
from sngrtl.verilog_out.ports import computation_of

RATES_ANYWHERE = (1e-5, 1e-4, 1e-3)
RATES_IN_OPERANDS = (1e-3, 1e-2)
TITLES = {"mul": "Multiplier"} | jobs.TITLES
RUNS = 8192
"""The operations at each rate, for a design with one output. A kernel or a network runs its job's 512."""


@dataclass(frozen=True, eq=False)
class Trial:
    """One of our designs, its rivals, and the operands `[run, element]` of each port, in the user's units."""

    computation: Computation
    rivals: list[Baseline]
    values: dict[str, Floats]
    classifies: bool = False

    @property
    def runs(self) -> int:
        return len(self.values["x"])

    @property
    def unit(self) -> float:
        """What a value of 1 on our ports is in the user's units. A kernel's sums are for weights scaled up to 1."""
        result = self.computation.result
        return result.weights.error_unit if isinstance(result, FittedResult) else 1.0

    def score(self, outputs: Floats) -> str:
        exact = self.unit * np.hstack(list(self.computation.exact(self.values).values()))
        errors = np.abs(outputs - exact)
        text = f"{errors.mean():.3g} / {errors.max():.3g}"
        if self.classifies:
            text += f" / {np.mean(outputs.argmax(axis=1) != exact.argmax(axis=1)):.1%}"
        return text


def make_trial(name: str, n: int, folder: Path | None) -> Trial:
    """A formula computes one window, and its operands are rounded to counts, as when its rivals were chosen."""
    if name == "mul":
        result = synthesize("mul", n, generator="gates")
        (rivals,) = for_function(result.problem, cases_of(result.problem, n, None), "mae", [result.error.mae])
        x, y = random_counts(40, (2, RUNS, 1), n + 1) / n
        return Trial(computation_of(result, Design(name="job")), rivals, {"x": x, "y": y})
    job = jobs.make_job(name, n, "binary", tiled=False, folder=folder)
    rivals = shortlist(job.rivals())
    smallest_and_most_frugal = list(dict.fromkeys([rivals[0], rivals[-1]]))
    if isinstance(job.result, FittedResult):
        values = job.inputs
    else:
        values = np.resize(job.counts / n, (RUNS, job.counts.shape[1]))
    return Trial(computation_of(job.result, job.design()), smallest_and_most_frugal, {"x": values}, name == "digits")


def run_ours(trial: Trial, simulation: Simulation) -> Floats:
    """Run as `protocol.run` runs a rival, and return the outputs `[run, element]` in the user's units."""
    computation, ports = trial.computation, trial.computation.operands
    counts = {port.name: port.range.nearest_count(trial.values[port.name], port.n) for port in ports}
    (reset,), (start,) = simulation.netlist.ports["rst"], simulation.netlist.ports["start"]
    simulation.reset()
    for order in (-1, 1):
        inputs = {reset: 0, start: -1}
        for port in ports:
            inputs |= simulation.drive(port.name, [port.pack(row) for row in counts[port.name][::order].tolist()])
        simulation.clock(inputs)
        for _ in range(computation.longest):
            simulation.clock({start: 0})
    simulation.clock({start: 0})
    numbers = {port: [port.unpack(word) for word in simulation.read(port.name)] for port in computation.results}
    values: Floats = np.hstack([port.values(np.array(rows)) for port, rows in numbers.items()])
    return trial.unit * values


def with_noisy_streams(verilog: str, operands: list[str]) -> str:
    """The same module with the input `NOISE_PORT`, whose bits invert the operands' bitstreams."""
    places = itertools.count()
    comparator = rf"((?:assign|wire) \w*stream_\w+ = )([^;]*< (?:{'|'.join(operands)})\b[^;]*);"
    noisy, streams = re.subn(
        comparator, lambda found: f"{found[1]}({found[2]}) ^ {NOISE_PORT}[{next(places)}];", verilog
    )
    assert streams, "the module's comparators are not written as this script expects"
    return re.sub(r"(?m)^module \w+ \(", rf"\g<0>input wire [{streams - 1}:0] {NOISE_PORT},", noisy)


def our_row(trial: Trial) -> list[str]:
    computation = trial.computation
    name, verilog = computation.design.name, module_text(computation.result, computation.design)
    netlist = map_to_cmos(name, verilog)
    noisy = map_to_cmos(name, with_noisy_streams(verilog, list(trial.values)))
    simulations: Iterator[Simulation] = itertools.chain(
        (UpsetSimulation(netlist, trial.runs, rate) for rate in (0, *RATES_ANYWHERE)),
        (NoisySimulation(noisy, trial.runs, rate) for rate in RATES_IN_OPERANDS),
    )
    scores = [trial.score(run_ours(trial, simulation)) for simulation in simulations]
    return ["sngrtl", f"{netlist.area:.0f}", str(computation.longest + 1), *scores]


def rival_rows(trial: Trial, rival: Baseline) -> Iterator[list[str]]:
    """A row for the plain rival, and one for it triplicated."""
    plain, numbers = (
        map_to_cmos(rival.subject.name, rival.verilog),
        rival.encode(np.hstack(list(trial.values.values()))),
    )
    widths = np.array([len(plain.ports[port]) for port in rival.plan.operand_ports])
    places = np.arange(widths.max())

    def score(simulation: Simulation, operands: np.ndarray) -> str:
        return trial.score(rival.decode(protocol.run(rival.plan, simulation, operands)[0]))

    for copies, netlist in ((1, plain), (3, triplicated(plain))):
        scores = [score(UpsetSimulation(netlist, trial.runs, rate), numbers) for rate in (0, *RATES_ANYWHERE)]
        for rate in RATES_IN_OPERANDS:
            wrong_copies = np.random.default_rng(0).binomial(copies, rate, (*numbers.shape, len(places)))
            flipped = (wrong_copies > copies // 2) & (places < widths[:, None])
            scores.append(score(Simulation(plain, trial.runs), numbers ^ (flipped @ (1 << places))))
        title = f"binary {rival.title}" if copies == 1 else "the same, triplicated"
        yield [title, f"{netlist.area:.0f}", str(rival.plan.clocks), *scores]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", action="append", choices=list(TITLES), help="measure this, and not everything")
    parser.add_argument("-n", action="append", type=int, help="the stream length, in place of 16 and 64")
    parser.add_argument("--keep", type=Path, help="a folder that keeps the jobs' results for the next run")
    args = parser.parse_args()
    if args.keep:
        args.keep.mkdir(parents=True, exist_ok=True)
    columns = ["Transistors", "Clocks", "No flips"]
    columns += [f"Anywhere, {rate:.0e}" for rate in RATES_ANYWHERE]
    columns += [f"Operands, {rate:.0e}" for rate in RATES_IN_OPERANDS]
    for name, n in itertools.product(args.only or TITLES, args.n or (16, 64)):
        trial = make_trial(name, n, args.keep)
        rows = [our_row(trial), *(row for rival in trial.rivals for row in rival_rows(trial, rival))]
        print(to_markdown(Sheet([f"{TITLES[name]}, N={n}", *columns], rows)), flush=True)


if __name__ == "__main__":
    main()
