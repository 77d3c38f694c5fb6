"""Verifies an emitted file: simulates it beside its specification and the bit-exact model, and proves it."""

import contextlib
import json
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sngrtl.support import progress
from sngrtl.support.errors import InputError, ToolError, whole
from sngrtl.support.files import PathLike
from sngrtl.tools import lifetime
from sngrtl.tools import simulator as simulators
from sngrtl.verification.proof import formal as proofs
from sngrtl.verification.simulation import stimulus
from sngrtl.verification.simulation.budget import Budget
from sngrtl.verification.simulation.harness import describe_first, harness
from sngrtl.verification.simulation.signals import ALONE, ARMED, GO, PERIOD
from sngrtl.verification.simulation.sweep import Sweep, plan_sweep
from sngrtl.verilog_out.emission import Emitted, find_one
from sngrtl.verilog_out.ports import data_ports, port_widths
from sngrtl.verilog_out.vectors import Vectors

MAX_SAMPLES = 20_000_000
SEQUENCES = "proof of the sequences"
"""A key of the first release's `checks`. The proof of the module covers the sequences, so it has that verdict."""


@dataclass(frozen=True, kw_only=True)
class Verification:
    name: str
    passed: bool
    simulator: str
    checks: dict[str, str | None]
    """For each check, why it failed, or None if it passed."""
    operations: int
    """Those of the sweep that were run."""
    exhaustive: bool
    """Whether they were every combination of the counts 0 to N, and not the corners and a seeded sample."""
    error: dict[str, float] | None
    """The `mae`, `mse`, `max` and `bias` that the hardware showed. None for a part with no result."""
    waves: str | None
    proof: str
    """`proved`; `failed`, which takes a counterexample; `undecided`; or why it was not tried: `too large` or `not asked
    for`."""
    verdict: str
    """`pass`; `fail`, if a check found a fault; or else `not proved`, if a proof that was asked for is undecided."""
    unproved: dict[str, str]
    """For each proof that is undecided or was left out, why."""


@dataclass(frozen=True)
class _Simulated:
    checks: dict[str, str | None]
    observed: list[str] | None = None
    """A core's outputs at the end of each operation of the sweep. None if nothing was run."""
    waves: str | None = None


def verify(
    folder: PathLike,
    *,
    name: str | None = None,
    simulator: str = "auto",
    samples: int | None = None,
    waves: bool = False,
    formal: bool | None = None,
) -> Verification:
    """Check the design in `folder`. The keywords are the options of `sngrtl verify`.

    `formal=None` runs the proof of the module where it is quick.
    """
    return verify_emitted(find_one(folder, name), simulator=simulator, samples=samples, waves=waves, formal=formal)


def verify_emitted(
    emitted: Emitted,
    *,
    simulator: str = "auto",
    samples: int | None = None,
    waves: bool = False,
    formal: bool | None = False,
    vectors: Vectors | None = None,
) -> Verification:
    """`vectors` replaces the operands that a core or a kernel would be swept with."""
    chosen, result, design = simulators.find_simulator(simulator), emitted.result, emitted.design
    budget = Budget(result, design, chosen)
    limit = budget.operations(waves) if samples is None else whole("samples", samples, 1, MAX_SAMPLES)
    sweep = plan_sweep(result, design, limit, vectors)
    if warning := budget.warning(len(sweep.operations)):
        progress.note(warning)
    run = _simulate(emitted, sweep, budget, chosen, waves)
    is_refuted = run.observed is not None and any(run.checks.values())
    if run.observed is None and formal is not False:
        found = proofs.Proofs("undecided", left_out={proofs.MODULE: "the file cannot be put beside its specification"})
    else:
        found = proofs.prove(emitted, formal, is_refuted=is_refuted)
    checks = run.checks | found.checks
    has_fault = any(checks.values())
    if formal:
        checks |= {name: f"undecided: {reason}" for name, reason in found.undecided.items()}
    if formal and proofs.MODULE in checks:
        checks[SEQUENCES] = checks[proofs.MODULE]
    return Verification(
        name=design.name,
        passed=not any(checks.values()),
        simulator=chosen,
        checks=checks,
        operations=0 if run.observed is None else len(sweep.operations),
        exhaustive=sweep.exhaustive and run.observed is not None,
        error=sweep.shown_error(run.observed or []),
        waves=run.waves,
        proof="failed" if is_refuted and formal is not False else found.outcome,
        verdict="fail" if has_fault else "not proved" if any(checks.values()) else "pass",
        unproved=found.undecided | found.left_out,
    )


def _simulate(emitted: Emitted, sweep: Sweep, budget: Budget, simulator: str, waves: bool) -> _Simulated:
    if emitted.defect:
        return _Simulated({"compiles": emitted.defect})
    result, design = emitted.result, emitted.design
    label = f"Verifying with {'Verilator, which builds first' if simulator == 'verilator' else 'Icarus'}"
    with lifetime.temporary_folder() as folder, progress.step(label) as report:
        source, bench = folder / f"{design.name}.v", folder / "test-bench.v"
        source.write_text(emitted.verilog, encoding="utf-8")
        try:
            wrong = _wrong_ports(emitted, simulators.ports_of(simulator, source, design.name))
        except simulators.BuildError as error:
            return _Simulated({"compiles": str(error)})
        if wrong:
            return _Simulated({"ports": wrong})
        scripts = stimulus.scripts(result, design, budget.script_clocks)
        nanoseconds = sum(event[0] for events in scripts.values() for event in events)
        nanoseconds += PERIOD * sum(length for operation in sweep.operations for _, length in operation)
        mode = ARMED if budget.compares_every_clock else ALONE
        is_pulsed = design.part == "core" and design.interface == "start-done"
        controls = [mode | GO, mode if is_pulsed else mode | GO]
        job = {"scripts": scripts, "reset": stimulus.first_reset(design), "sweep": sweep.operations}
        (folder / "job.json").write_text(json.dumps(job | {"controls": controls, "nanoseconds": nanoseconds}))
        bench.write_text(harness(emitted))

        def poll() -> None:
            with contextlib.suppress(OSError, ValueError):
                report(float((folder / "progress").read_text()))

        # The design compiles alone and has the right ports, so whatever stops this is not its fault.
        top, module = f"{design.name}_bench", "sngrtl.verification.simulation.bench"
        recorded = simulators.simulate(simulator, bench, top, module, waves, poll, others=[source])
        if not (folder / "report.json").exists():
            log = (folder / "simulator.log").read_text(errors="replace")
            raise ToolError(f"the simulation ended before the test bench did: {log.strip()[-1500:]}")
        found: dict[str, Any] = json.loads((folder / "report.json").read_text())
        swept = sweep.failure(found["observed"]) or (found["sweep"] and describe_first(emitted, found["sweep"]))
        checks = {"ports": None, sweep.title: swept}
        checks |= {name: first and describe_first(emitted, first) for name, first in found["scripts"].items()}
        return _Simulated(checks, found["observed"], _keep(recorded, emitted.path))


def _wrong_ports(emitted: Emitted, found: simulators.Ports) -> str | None:
    """Their order counts too, for those who connect by position."""
    outputs = data_ports(emitted.result, emitted.design)[1]
    widths = port_widths(emitted.result, emitted.design)
    wanted = {name: ("output" if name in outputs else "input", width) for name, width in widths.items()}
    faults = [f"{name} is not in the data sheet" for name in found if name not in wanted]
    for name, (direction, width) in wanted.items():
        if name not in found:
            faults.append(f"{name} is missing")
        elif found[name] != wanted[name]:
            faults.append(
                f"{name} is an {found[name][0]} of width {found[name][1]}, not an {direction} of width {width}"
            )
    if not faults and list(found) != list(wanted):
        faults.append(f"the order is not {', '.join(wanted)}")
    return "; ".join(faults) or None


def _keep(recorded: Path | None, beside: Path) -> str | None:
    if recorded is None:
        return None
    target = beside.with_suffix(f".waves{recorded.suffix}")
    scratch = target.with_name(f".{target.name}.tmp")
    try:
        shutil.copyfile(recorded, scratch)
        scratch.replace(target)
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror}") from None
    return str(target)
