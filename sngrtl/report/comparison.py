"""The tables of a comparison."""

from collections.abc import Sequence

from sngrtl.baselines.baselines import binary_length
from sngrtl.cost.estimate import Targets
from sngrtl.flow.alternatives import Implementation
from sngrtl.flow.comparison import Comparison
from sngrtl.report.tables import ERROR_COLUMNS, SCC_COLUMNS, Sheet, figure


def comparison_sheet(comparison: Comparison) -> Sheet:
    """Every candidate, with its errors, its areas and its power."""
    library, objective, part = comparison.targets.library, comparison.objective, comparison.part
    area, power = ("library_area", "power_uw") if library else ("transistors", "toggles")
    has_scc = len(comparison.cases.operands) > 1 or not comparison.designed
    columns = ERROR_COLUMNS | (SCC_COLUMNS if has_scc else {})
    for shift in comparison.cases.shifts[1:]:
        columns[f"{objective.upper()} at {comparison.cases.n >> shift}"] = f"{objective}_shift{shift}", 4
    columns |= {
        "Gen. area": (f"generator_{area}", 5),
        "Core area": (f"core_{area}", 5),
        "Power": (f"{part}_{power}", 5),
    }
    rows = [
        [row["title"], "*" if row["pareto"] else "", *(figure(row[key], digits) for key, digits in columns.values())]
        for row in comparison.rows()
    ]
    return Sheet(["Design", "Front", *columns], rows, _comparison_notes(comparison))


def _comparison_notes(comparison: Comparison) -> tuple[str, ...]:
    targets, part, sizes = comparison.targets, comparison.part, comparison.converters
    lengths = ", at every length," if comparison.cases.progressive else ""
    notes = [f"* marks the Pareto front of {comparison.objective.upper()}{lengths} against the {part}'s area."]
    if targets.library:
        power = f"Power is the {part}'s, in uW at {targets.clock_mhz:g} MHz."
        notes.append(f"Area is in {targets.library.name}'s unit. {power}")
    else:
        notes.append(f"Area is in transistors. Power is a proxy: the {part}'s load-weighted toggles in one operation.")
    listed = " or ".join(f"{size} transistors as a {kind}" for kind, size in sizes.items())
    smallest = min(sizes, key=sizes.__getitem__)
    verdict = "they are equal" if len(set(sizes.values())) == 1 else f"the {smallest} is smaller"
    notes.append(f"One converter takes {listed}: {verdict}.")
    if comparison.held_out:
        notes.append("Errors are on the held-out fifth of your operands.")
    return tuple(notes)


def binary_sheet(comparison: Comparison) -> Sheet:
    """Each of our best cores, and below it the other ways to its accuracy."""
    groups = comparison.implementations()
    sheet = alternatives_sheet([row for group in groups for row in group], comparison.objective, comparison.targets)
    for cells, (core, row) in zip(sheet.rows, ((group[0], row) for group in groups for row in group), strict=True):
        if row is not core:
            cells[0] = "  " + row.title.removeprefix(f"{core.title} ")
    n, notes = comparison.cases.n, sheet.notes
    if any(row.binary for group in groups for row in group) and binary_length(comparison.problem, n) != n:
        length = binary_length(comparison.problem, n)
        notes += (f"Binary counts to {length}, not to {n}, and its errors are on those operands.",)
    return Sheet(sheet.header, sheet.rows, notes)


def alternatives_sheet(rows: Sequence[Implementation], objective: str, targets: Targets) -> Sheet:
    """Designs of one accuracy, with their area, clocks and energy."""
    cells = []
    for row in rows:
        area = row.area
        energy = figure(area.energy_pj["total"], 4) if area.energy_pj else f"{area.toggles:.0f}"
        sizes = figure(area.size), figure(area.clocks, 4), f"{area.size * area.clocks:.0f}", energy, str(area.depth)
        cells.append([row.title, figure(row.error[objective], 4), *sizes])
    units = (
        f"Area is in {targets.library.name}'s unit, and energy in pJ"
        if targets.library
        else "Area is in transistors, and energy in load-weighted toggles"
    )
    notes = [f"{units}. Clocks and energy are for one operation, on average. Depth is the gates on the longest path."]
    if any(row.binary for row in rows):
        notes.append("Each binary design is the smallest of its kind that was found to be as accurate as ours.")
    else:
        notes.append("No binary baseline was found that is as accurate, which does not mean that binary would lose.")
    return Sheet(
        ["Design", objective.upper(), "Area", "Clocks", "Area x clocks", "Energy", "Depth"], cells, tuple(notes)
    )
