"""The summary of a design, as text and as JSON."""

import dataclasses
import math
import textwrap
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from sngrtl.problem.ranges import Range
from sngrtl.result.result import Result, certified_gap
from sngrtl.summary.figures import Figures
from sngrtl.support.errors import InputWarning

WIDTH = 100
"""The columns that a summary takes."""
UNIFORM = "taken as uniform. Give --data if yours are not."
_TELLING_GAP = 0.25


@dataclass(frozen=True, kw_only=True)
class Summary:
    """What a design computes, how well, and at what cost."""

    heading: str
    figures: tuple[Figures, ...]
    """For each output."""
    operands: str
    """What the figures were taken over. It goes on from the word "on"."""
    worst: Mapping[str, float] = field(default_factory=dict)
    """The operands that cause the largest error, if that is known and there is one output."""
    remarks: tuple[str, ...] = ()
    """Further sentences on the errors."""
    rivals: Mapping[str, float] = field(default_factory=dict)
    """The mean errors of other designs, by their titles."""
    transistors: int | None = None
    is_estimated: bool = False
    """Whether `transistors` comes from a model of the area, and not from Yosys."""
    cycles: int | None = None
    """Of the longest operation."""
    warnings: tuple[str, ...] = ()

    def entries(self) -> dict[str, list[str]]:
        """The lines below the heading, by their labels."""
        return {
            "Error": [*map(self._errors, self.figures), f"on {self.operands}", *self.remarks],
            "Compare": list(map(self._comparison, self.figures)),
            "Hardware": [self._hardware()],
        }

    def lines(self) -> list[str]:
        return [self.heading, *labelled(self.entries())]

    def record(self) -> dict[str, Any]:
        """As `--json` shows it."""
        outputs = [dataclasses.asdict(each) | {"share": each.share} for each in self.figures]
        area = {"transistors": self.transistors, "estimated": self.is_estimated, "cycles": self.cycles}
        return {"outputs": outputs, "operands": self.operands, **area, "warnings": list(self.warnings)}

    def warn(self) -> None:
        for message in self.warnings:
            warnings.warn(message, InputWarning, stacklevel=3)

    def _errors(self, figures: Figures) -> str:
        share = f"{short(100 * figures.share, 2)}% of {figures.output}'s range"
        line = f"mean {short(figures.mean)} ({share}); largest {short(figures.largest)}"
        place = ", ".join(f"{name} = {short(value, 4)}" for name, value in self.worst.items())
        with_place = f"{line}, at {place}"
        return with_place if place and len(with_place) <= WIDTH - 16 else line

    def _comparison(self, figures: Figures) -> str:
        errors = {"rounding alone": figures.rounding, **self.rivals, "a constant": figures.constant}
        line = "; ".join(f"{title} {short(error)}" for title, error in errors.items())
        return line if len(self.figures) == 1 else f"{figures.output}: {line}"

    def _hardware(self) -> str:
        cycles = [] if self.cycles is None else [f"{self.cycles} cycles"]
        if self.transistors is None:
            return ". ".join([*cycles, "The area was not measured: sngrtl cost does that."])
        if self.is_estimated:
            about = f"about {short(self.transistors, 2)} transistors"
            return f"{', '.join([about, *cycles])}. That is an estimate: sngrtl cost measures the area."
        return ", ".join([f"{self.transistors} transistors", *cycles])


def optimality(result: Result) -> str:
    """What is proved of the error. A bound far below it says little, and rounding alone is in the summary."""
    objective = result.objective.upper()
    if result.optimal:
        return f"The {objective} is proved optimal ({result.proof})."
    if result.error.interval or not result.bound or certified_gap(result) > _TELLING_GAP:
        return f"The {objective} is not proved optimal."
    percent = math.ceil(certified_gap(result) * 1000) / 10  # rounded up, so that the claim stays true
    return f"The {objective} is not proved optimal, but cannot be lowered by more than {percent}% ({result.proof})."


def poor_output(figures: Figures, advice: str) -> str:
    """The warning for an output whose `figures.is_poor`."""
    verdict = "no better" if figures.mean >= figures.constant else "little better"
    return (
        f"{figures.output} is {verdict} than a constant: its mean error is {short(figures.mean)}, and the best "
        f"constant's {short(figures.constant)}. {advice}"
    )


def short(figure: float, digits: int = 3) -> str:
    """So many significant digits, with an exponent only for a figure that is tiny or huge."""
    return f"{float(f'{figure:.{digits}g}'):.10g}"


def labelled(entries: Mapping[str, Iterable[str]], indent: int = 10, width: int = WIDTH) -> list[str]:
    """Each entry's items, wrapped, and with its label before the first."""
    wrapper = textwrap.TextWrapper(
        width - indent, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )
    lines = []
    for label, items in entries.items():
        wrapped = [line for item in items for line in wrapper.wrap(item)]
        lines += [f"{'' if place else label:{indent}}{line}" for place, line in enumerate(wrapped)]
    return lines


def heading(subject: str, ranges: Mapping[str, Range | str], n: int) -> str:
    """One line: the subject, the ports' ranges and N. What does not fit is cut, since the result file has it all."""
    names: dict[Range | str, list[str]] = {}
    for name, ends in ranges.items():
        names.setdefault(ends, []).append(name)
    units = "; ".join(
        f"{', '.join(group)} {f'from {ends}' if isinstance(ends, Range) else ends}" for ends, group in names.items()
    )
    room = WIDTH - len(f"; ; N={n}") - 4
    subject = shortened(subject, max(room - len(units), room // 2))
    return f"{subject}; {shortened(units, room - len(subject))}; N={n}"


def shortened(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 4].rstrip() + " ..."
