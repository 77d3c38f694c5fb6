"""Tables as plain cells, which the terminal, the HTML page and the manual all show."""

import csv
import io
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from sngrtl.generators.names import short_name
from sngrtl.problem.problem import circuit_text
from sngrtl.result.result import Result
from sngrtl.summary.summary import WIDTH, optimality
from sngrtl.support.errors import printable

if TYPE_CHECKING:
    from sngrtl.cost.estimate import Area, Cost
    from sngrtl.flow.sweep import Outcome
    from sngrtl.verification.verifier import Verification


_LONGEST_CIRCUIT, _LONGEST_LINE = 12, 120
ERROR_COLUMNS = {"MAE": ("mae", 5), "MSE": ("mse", 4), "max": ("max", 4), "bias": ("bias", 3)}
"""For each title, the field of `Accuracy` and its digits."""
SCC_COLUMNS = {"SCC": ("scc_mean", 3), "|SCC|": ("scc_mean_abs", 3)}
_PROOFS = {
    "proved": "Proved equal to its specification, for every input sequence after reset.",
    "too large": "Not proved: at this size that takes long. --formal runs the proof.",
    "not asked for": "Not proved: no proof was asked for.",
}


@dataclass(frozen=True)
class Sheet:
    header: list[str]
    rows: list[list[str]]
    notes: tuple[str, ...] = ()


def figure(value: float | None, digits: int = 5) -> str:
    if value is None:
        return "-"
    return f"{value:.0f}" if abs(value) >= 10 ** (digits - 1) else f"{value:.{digits}g}"


def accuracy_sheet(results: Mapping[str, Result]) -> Sheet:
    """A progressive result has a row for each length. Several outputs have a row each, below the pooled one."""
    # The correlation of two inputs explains the error only of a circuit that has no other stream.
    has_scc = all(len(each.sequences) == len(each.problem.inputs) == 2 for each in results.values())
    has_scc = has_scc and not any("designed" in each.notes for each in results.values())
    columns, errors = ERROR_COLUMNS | (SCC_COLUMNS if has_scc else {}), []
    for title, result in results.items():
        for shift, error in enumerate((result.error, *result.shortened)):
            errors.append((f"{title}, {result.n >> shift} cycles" if result.progressive else title, error))
            errors += [(f"  {output}", each) for output, each in error.outputs.items()]
    rows = [
        [label, *(figure(getattr(each, key), digits) for key, digits in columns.values())] for label, each in errors
    ]
    return Sheet(["Design", *columns], rows)


def describe(result: Result) -> list[str]:
    """What neither the summary nor the table of errors shows. Whatever is long stays in the result file."""
    objective, lines = result.objective.upper(), [optimality(result)]
    if result.error.interval:
        low, high = result.error.interval["mae"]
        lines.append(f"The search did not see the sample. The MAE is {figure(low)} to {figure(high)}, 95% confident.")
    if result.progressive:
        lines.append(f"That is about all {result.n} cycles. Each shorter length weighs as much as the whole.")
    if "staged" in result.notes:
        lines.append(f"Stage by stage, as in the paper, the {objective} is {figure(result.notes['staged'])}.")
    if held := result.notes.get("held_out"):
        gain = 1 - held["tuned"] / held["untuned"] if held["untuned"] else 0.0
        lines.append(
            f"On the held-out rows, the best design for all operands has {figure(held['untuned'])}, so the data "
            f"gained {gain:.1%}."
        )
    if "designed" in result.notes:
        lines += describe_circuit(result)
    generators = ", ".join(f"{name}={short_name(generator)}" for name, generator in result.generators.items())
    origin = [f"Generators: {generators}", f"Source: {result.source}; made by: {' ; then '.join(result.commands)}"]
    return [*lines, *(line for line in origin if len(line) <= _LONGEST_LINE)]


def describe_circuit(result: Result) -> list[str]:
    """A designed circuit's text, unless it is long."""
    lines = circuit_text(result.problem).splitlines()
    lines += [f"{name} is another stream of {source}" for name, source in result.problem.copies.items()]
    opening = "This circuit was designed, and is accurate only with its own generator"
    if len(lines) > _LONGEST_CIRCUIT or max(map(len, lines)) > _LONGEST_LINE:
        return [f"{opening}. The result file has both."]
    return [f"{opening}:", *(f"  {line}" for line in lines)]


def describe_errors(errors: Mapping[str, float]) -> str:
    return ", ".join(f"{title} {figure(errors[key], digits)}" for title, (key, digits) in ERROR_COLUMNS.items())


def describe_verification(outcome: "Verification") -> list[str]:
    from sngrtl.verification.verifier import SEQUENCES

    coverage = "exhaustive" if outcome.exhaustive else "the corners and a seeded sample, not every combination"
    coverage = f"{outcome.operations} operations, {coverage}"
    lines = [f"Verification of {outcome.name} on {outcome.simulator}: {outcome.verdict.upper()} ({coverage})"]
    repeated = {SEQUENCES, *outcome.unproved}
    checks = {name: failure for name, failure in outcome.checks.items() if name not in repeated}
    if passed := [name for name, failure in checks.items() if failure is None]:
        lines += textwrap.wrap(f"Passed: {'; '.join(passed)}.", WIDTH, initial_indent="  ", subsequent_indent="    ")
    lines += [f"  Failed: {name}: {failure}" for name, failure in checks.items() if failure]
    if outcome.proof in _PROOFS:
        lines.append(f"  {_PROOFS[outcome.proof]}")
    lines += [f"  No {name}: {reason}." for name, reason in outcome.unproved.items()]
    if outcome.error:
        lines.append(f"  The hardware showed {describe_errors(outcome.error)}.")
    if outcome.waves:
        lines.append(f"  Waveforms: {outcome.waves}")
    return lines


def cost_sheet(cost: "Cost") -> Sheet:
    areas = [cost.design, cost.generator]
    columns = [_cost_figures(area, cost) for area in areas]
    rows = [
        [label, *(figure(column[label]) for column in columns)]
        for label, value in columns[0].items()
        if value is not None and (value or "RAM" not in label)
    ]
    notes = ["Toggles are a proxy for energy: each toggle in one operation, times the gate inputs that it drives."]
    if cost.library:
        notes.append(
            "Power covers pin loads, cells' internal energy, glitches and leakage, on seeded operands. "
            "It leaves out wires and the clock tree."
        )
    return Sheet(["Cost", cost.name, "generator alone"], rows, tuple(notes))


def _cost_figures(area: "Area", cost: "Cost") -> dict[str, float | None]:
    return {
        "cells": area.cells,
        "flip-flops": area.flip_flops,
        "transistors": area.transistors,
        "logic depth": area.depth,
        "cycles per operation": area.clocks,
        "toggles": area.toggles,
        **{f"{fpga} LUTs": count for fpga, count in area.luts.items()},
        **{f"{fpga} block RAMs": count for fpga, count in area.block_rams.items()},
        "ice40 Fmax, MHz": area.fmax_mhz,
        f"area in {cost.library}": area.library_area,
        "delay, ns": area.delay_ns,
        f"power at {cost.clock_mhz:g} MHz, uW": area.power_uw,
        "energy per operation, pJ": area.energy_pj["total"] if area.energy_pj else None,
    }


def sweep_rows(outcomes: Sequence["Outcome"]) -> list[dict[str, Any]]:
    rows = []
    for outcome in outcomes:
        job, result = outcome.job, outcome.result
        row: dict[str, Any] = {
            "problem": job.problem.name,
            "n": job.n,
            "design": job.design,
            "seed": job.options.seed,
        }
        row |= {key: getattr(result.error, key) if result else None for key in ("mae", "mse", "max")}
        row |= {key: getattr(result, key, None) for key in ("bound", "optimal")}
        row["seconds"] = outcome.measured.get("seconds")
        if job.area:
            row["transistors"] = outcome.measured.get("transistors")
        rows.append(row | {"file": job.file_name if result else None, "failure": outcome.failure})
    return rows


def sweep_sheet(rows: list[dict[str, Any]]) -> Sheet:
    keys = [key for key in rows[0] if key not in ("file", "failure")]
    cells = [[str(row[key]) if isinstance(row[key], str | int) else figure(row[key]) for key in keys] for row in rows]
    failures = [
        f"Failed: {r['problem']}, N={r['n']}, {r['design']}, seed {r['seed']}: {r['failure']}"
        for r in rows
        if r["failure"]
    ]
    return Sheet(keys, cells, tuple(failures))


def to_csv(rows: list[dict[str, Any]]) -> str:
    """Text that a spreadsheet would run as a formula is marked as text."""
    output = io.StringIO()
    writer = csv.writer(output, lineterminator="\n")
    writer.writerow(rows[0])
    for row in rows:
        writer.writerow(_as_text(value) if isinstance(value, str) else value for value in row.values())
    return output.getvalue()


def _as_text(value: str) -> str:
    cell = printable(value)
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def to_markdown(sheet: Sheet) -> str:
    lines = [sheet.header, ["---"] * len(sheet.header), *sheet.rows]
    return "".join("| " + " | ".join(cell.replace("|", "\\|") for cell in line) + " |\n" for line in lines)
