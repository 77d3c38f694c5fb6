"""Other ways to the same accuracy: our design in fewer clocks, and plain binary."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from sngrtl.accuracy.cases import Cases
from sngrtl.accuracy.score import Accuracy
from sngrtl.baselines import baselines
from sngrtl.baselines.baseline import Baseline, summary
from sngrtl.cost.estimate import CORE, Area, Subject, Targets, measure_subjects, subject_of
from sngrtl.design import Design
from sngrtl.hardware.strata import stratified_pair
from sngrtl.hardware.timing import early_ending
from sngrtl.problem.formula import Floats
from sngrtl.problem.layout import Layout, Size
from sngrtl.result.fitted import FittedResult
from sngrtl.result.options import OBJECTIVES
from sngrtl.result.result import Result
from sngrtl.support import progress

LANES = (8, 32, 64)
"""A core is tried with at most so many lanes. The first of these is always shown."""
_MAX_LANE_GATES = 1 << 12


@dataclass(frozen=True, kw_only=True)
class Implementation:
    """A measured design that is at least as accurate as one of our cores."""

    title: str
    binary: bool
    """Whether it is a binary design. Otherwise it is our own, perhaps in fewer clocks."""
    error: dict[str, float]
    """`mae`, `mse` and `max`."""
    area: Area
    verilog: str = field(repr=False)
    """The module that was measured."""

    def record(self) -> dict[str, Any]:
        area = self.area
        figures = {key: getattr(area, key) for key in ("transistors", "clocks", "depth", "toggles")}
        if area.energy_pj:
            figures |= {"library_area": area.library_area, "energy_pj": area.energy_pj["total"]}
        return {"title": self.title, "binary": self.binary, **self.error, **figures}


def errors_of(accuracy: Accuracy) -> dict[str, float]:
    return {objective: getattr(accuracy, objective) for objective in OBJECTIVES}


def faster(
    title: str, result: Result, error: Accuracy, targets: Targets, tile: Size | None = None
) -> list[Implementation]:
    """Our core in fewer clocks: with early termination, with a few lanes, and with the least area times clocks.

    A stream port carries one bit in each clock, so it rules out lanes.
    """
    divisors = [count for count in range(1, result.n + 1) if result.n % count == 0]
    core = dataclasses.replace(CORE, tile=tile)
    room = _MAX_LANE_GATES // max(len(Layout(result.problem, tile).circuit.gates), 1)
    limits = [1, *(min(most, max(room, 1)) for most in LANES)]
    if not tile and stratified_pair(result, result.n, CORE.converter):  # which makes all lanes at once cheap
        limits.append(result.n)
    if result.problem.stream_ports:
        limits = [1]
    tried = dict.fromkeys(max(count for count in divisors if count <= most) for most in limits)
    forms = (dataclasses.replace(core, lanes=k, early=early_ending(result, k) is not None) for k in tried)
    designs = [design for design in forms if design != core]
    subjects = {title + flags_of(design): subject_of(result, design) for design in designs}
    found = _measured([(name, False, errors_of(error), subject) for name, subject in subjects.items()], targets)
    best = min(found, key=lambda each: each.area.size * each.area.clocks, default=None)
    return [each for each, design in zip(found, designs, strict=True) if design.lanes <= LANES[0] or each is best]


def in_binary(
    result: Result, cases: Cases, errors: Sequence[float], targets: Targets, tile: Size | None = None
) -> list[list[Implementation]]:
    """For each of `errors`, the best binary designs that are as accurate on `cases`. There may be none."""
    with progress.step("Designing binary baselines"):
        levels = baselines.for_function(result.problem, cases, result.objective, errors, tile)
    measured = iter(_measured([_entry(each) for level in levels for each in level], targets))
    return [[next(measured) for _ in level] for level in levels]


def beside_kernel(result: FittedResult, design: Design, values: Floats, targets: Targets) -> list[Implementation]:
    """A fitted kernel or a network, and then the best binary designs with no more mean squared error.

    `values` are the rows to score them on, in the user's units: whole inputs, or a convolution's windows.
    """
    chain, values = result.weights, baselines.sample_rows(result.weights, values)
    with progress.step("Designing binary baselines"):
        found = baselines.for_kernel(result, values)
    error = summary(baselines.kernel_errors(chain, values) / chain.error_unit)
    ours = "sngrtl" + flags_of(design), False, error, subject_of(result, design)
    return _measured([ours, *map(_entry, found)], targets)


_Entry = tuple[str, bool, dict[str, float], Subject]


def _entry(baseline: Baseline) -> _Entry:
    return f"binary {baseline.title}", True, baseline.error, baseline.subject


def _measured(entries: list[_Entry], targets: Targets) -> list[Implementation]:
    areas = measure_subjects([entry[-1] for entry in entries], targets)
    return [
        Implementation(title=title, binary=binary, error=error, area=area, verilog=subject.verilog)
        for (title, binary, error, subject), area in zip(entries, areas, strict=True)
    ]


def flags_of(design: Design) -> str:
    """The options with which a design takes fewer clocks, each after a space."""
    lanes = f" --lanes {design.lanes}" if design.lanes > 1 else ""
    return f"{lanes} --early" if design.early else lanes
