"""The tables of a comparison."""

from collections.abc import Sequence

from sngrtl.baselines.baselines import binary_length
from sngrtl.cost.estimate import Targets
from sngrtl.flow.alternatives import Implementation
from sngrtl.flow.comparison import Comparison
from sngrtl.report.tables import Sheet, figure

_ERROR_DIGITS = {"mae": 5, "mse": 4, "max": 4, "bias": 3, "scc_mean": 3, "scc_mean_abs": 3}
_ERROR_TITLES = ("MAE", "MSE", "max", "bias", "SCC", "|SCC|")


def comparison_sheet(comparison: Comparison) -> Sheet:
    library, objective, part = comparison.targets.library, comparison.objective, comparison.part
    area, power = ("library_area", "power_uw") if library else ("transistors", "toggles")
    columns = dict(zip(_ERROR_TITLES, _ERROR_DIGITS.items(), strict=True))
    if len(comparison.problem.inputs) == 1 and comparison.designed:
        del columns["SCC"], columns["|SCC|"]
    for shift in comparison.cases.shifts[1:]:
        columns[f"{objective.upper()} at {comparison.cases.n >> shift}"] = f"{objective}_shift{shift}", 4
    columns |= {
        "Gen. area": (f"generator_{area}", 5),
        "Core area": (f"core_{area}", 5),
        "Power": (f"{part}_{power}", 5),
    }
    rows = [
        [row["title"], "*" * row["pareto"], *(figure(row[key], digits) for key, digits in columns.values())]
        for row in comparison.rows()
    ]
    sizes = comparison.converters
    listed = " or ".join(f"{size} transistors as a {kind}" for kind, size in sizes.items())
    smallest = (
        "they are equal" if len(set(sizes.values())) == 1 else f"the {min(sizes, key=sizes.__getitem__)} is smaller"
    )
    lengths = ", at every length," * bool(comparison.cases.progressive)
    notes = (
        f"* marks the Pareto front of {objective.upper()}{lengths} against the {part}'s area.",
        f"Area is in {library.name}'s unit. Power is the {part}'s, in uW at {comparison.targets.clock_mhz:g} MHz."
        if library
        else f"Area is in transistors. Power is a proxy: the {part}'s load-weighted toggles in one operation.",
        f"One converter takes {listed}: {smallest}.",
        *["Errors are on the held-out fifth of your operands."] * comparison.held_out,
    )
    return Sheet(["Design", "Front", *columns], rows, notes)


def binary_sheet(comparison: Comparison) -> Sheet:
    """Each of our best cores, and below it the other ways to its accuracy."""
    groups = comparison.implementations()
    sheet = alternatives_sheet([row for group in groups for row in group], comparison.objective, comparison.targets)
    for cells, place in zip(sheet.rows, (place for group in groups for place in range(len(group))), strict=True):
        cells[0] = "  " * bool(place) + cells[0]
    n, notes = comparison.cases.n, sheet.notes
    if not any(row.binary for group in groups for row in group):
        notes += (
            "There is no binary baseline for this function, which does not mean that binary would lose. There is for "
            "one input, and for products, weighted sums, minimum, maximum and distance.",
        )
    elif binary_length(n) != n:
        notes += (f"Binary counts to {binary_length(n)}, not to {n}, and its errors are on those operands.",)
    return Sheet(sheet.header, sheet.rows, notes)


def alternatives_sheet(rows: Sequence[Implementation], objective: str, targets: Targets) -> Sheet:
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
    return Sheet(
        ["Design", objective.upper(), "Area", "Clocks", "Area x clocks", "Energy", "Depth"], cells, tuple(notes)
    )
