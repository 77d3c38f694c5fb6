"""Tables as plain cells, which the terminal, the HTML page and the manual all show."""

import csv
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from sngrtl.accuracy.score import Accuracy
from sngrtl.problem.problem import circuit_text
from sngrtl.result.result import Result, certified_gap
from sngrtl.support.errors import printable

if TYPE_CHECKING:
    from sngrtl.cost.estimate import Area, Cost
    from sngrtl.flow.sweep import Outcome
    from sngrtl.verification.verifier import Verification


_LONGEST_CIRCUIT = 24
_PROOFS = {
    "proved": "Proved equal to its specification, for every input sequence after reset.",
    "undecided": "NOT proved: the proof was undecided.",
    "too large": "Not proved: at this size that takes more than a few seconds. --formal runs the proof.",
    "not asked for": "Not proved: --formal runs the proof.",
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
    rows = []
    for title, result in results.items():
        for shift, error in enumerate((result.error, *result.shortened)):
            label = f"{title}, {result.n >> shift} cycles" if result.progressive else title
            rows.append([label, *_accuracy_cells(error)])
            rows += [[f"  {output}", *_accuracy_cells(each)] for output, each in error.outputs.items()]
    return Sheet(["Sequences", "MAE", "MSE", "max", "bias", "SCC", "|SCC|"], rows)


def _accuracy_cells(error: Accuracy) -> list[str]:
    signed = [figure(value, 3) for value in (error.bias, error.scc_mean, error.scc_mean_abs)]
    return [figure(error.mae), figure(error.mse, 4), figure(error.max, 4), *signed]


def describe(result: Result) -> list[str]:
    """What a result's table of errors does not show."""
    error, objective = result.error, result.objective.upper()
    worst = ", ".join(f"{name}={count}" for name, count in error.worst.items())
    lines = [f"Largest error at the counts {worst}."]
    if error.interval:
        low, high = error.interval["mae"]
        lines.append(
            f"Scored on a sample of {error.combinations} combinations that the search did not see: MAE "
            f"{figure(low)} to {figure(high)} with 95% confidence. No bound is claimed."
        )
    elif result.optimal:
        lines.append(f"The {objective} is optimal. Proof: {result.proof}.")
    elif not result.bound:
        lines.append(f"Not proved optimal ({result.status}), and no bound above 0 is known.")
    else:
        gap = certified_gap(result)
        lines.append(
            f"Not proved optimal ({result.status}). Bound {figure(result.bound)}, gap {gap:.1%}, by {result.proof}."
        )
    if "designed" in result.notes:
        lines += describe_circuit(result)
    if result.progressive:
        lines.append(f"That is about all {result.n} cycles. Each shorter length weighs as much as the whole.")
    if "staged" in result.notes:
        lines.append(f"Stage by stage, as in the paper, the {objective} is {figure(result.notes['staged'])}.")
    if result.operands:
        lines.append(f"Errors are weighted by {sum(row[-1] for row in result.operands)} rows of your operands.")
    if held := result.notes.get("held_out"):
        gain = 1 - held["tuned"] / held["untuned"] if held["untuned"] else 0.0
        lines.append(
            f"On {held['rows']} held-out rows the {objective} is {figure(held['tuned'])}, against "
            f"{figure(held['untuned'])} for the best sequences for all operands: a gain of {gain:.1%}."
        )
    return [*lines, f"Source: {result.source}; made by: {' ; then '.join(result.commands)}"]


def describe_circuit(result: Result) -> list[str]:
    """A designed circuit's text, unless it is long."""
    lines = circuit_text(result.problem).splitlines()
    lines += [f"{name} is another stream of {source}" for name, source in result.problem.copies.items()]
    opening = "This circuit was designed, and is accurate only with its own generator"
    if not result.error.interval and (result.bound or result.optimal):
        opening = f"That bound holds for every circuit. {opening}"
    if len(lines) > _LONGEST_CIRCUIT:
        return [f"{opening}. Its {len(lines)} lines are in the result file."]
    return [f"{opening}:", *(f"  {line}" for line in lines)]


def describe_errors(errors: Mapping[str, float]) -> str:
    digits = {"MAE": 5, "MSE": 4, "max": 4, "bias": 3}
    return ", ".join(f"{label} {figure(errors[label.lower()], count)}" for label, count in digits.items())


def describe_verification(outcome: "Verification") -> list[str]:
    from sngrtl.verification.verifier import SEQUENCES

    coverage = "exhaustive" if outcome.exhaustive else "the corners and a seeded sample, not every combination"
    coverage = f"{outcome.operations} operations, {coverage}"
    verdict = "PASS" if outcome.passed else "FAIL"
    lines = [f"Verification of {outcome.name} on {outcome.simulator}: {verdict} ({coverage})"]
    checks = {name: failure for name, failure in outcome.checks.items() if name != SEQUENCES}  # it repeats a verdict
    if passed := [name for name, failure in checks.items() if failure is None]:
        lines.append(f"  Passed: {'; '.join(passed)}.")
    lines += [f"  Failed: {name}: {failure}" for name, failure in checks.items() if failure]
    if outcome.proof in _PROOFS:
        lines.append(f"  {_PROOFS[outcome.proof]}")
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
