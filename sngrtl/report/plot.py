"""Plots as SVG: error against area, and a design's output against its function."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from html import escape

import numpy as np

from sngrtl.flow.comparison import YOURS, Comparison, title_of
from sngrtl.problem.formula import Floats
from sngrtl.support.errors import printable

_WIDTH, _LEFT, _RIGHT = 760, 80, 745
_OURS, _KNOWN, _YOURS, _BINARY = "#0b62a4", "#b35900", "#8a1f8a", "#1b7a43"
_FONT = 'font-family="sans-serif" font-size="12"'
_HALO = 'stroke="white" stroke-width="3" paint-order="stroke"'
_CLOSE = 1.35
"""Points within this factor of the least error are drawn again, enlarged."""

Box = tuple[float, float, float, float]
Axis = tuple[Callable[[float], float], list[float]]
"""Where a value goes, and the ticks."""


@dataclass(frozen=True)
class _Point:
    area: float
    error: float
    label: str
    colour: str
    on_front: bool


def pareto_svg(comparison: Comparison) -> str:
    points, objective, library = _points(comparison), comparison.objective.upper(), comparison.targets.library
    across = f"{comparison.part.capitalize()}, {f'area in {library.name}' if library else 'transistors'}"
    title = f"{printable(comparison.problem.name)[:30]}, N = {comparison.cases.n}: {objective} against area"
    least = min(point.error for point in points)
    close = [point for point in points if 0 < point.error <= _CLOSE * least]
    close = close if 4 <= len(close) < len(points) else []
    stochastic = " of all but binary" if any(point.colour == _BINARY for point in points) else ""
    parts = [_text(12, 22, f"{title}. Blue is sngrtl. Filled points are on the Pareto front{stochastic}.", "start")]
    bottom = 300 if close else 465
    parts += _scatter(points, close, 40, bottom, across, objective)
    if close:
        parts += [
            _text(_LEFT, 365, "The shaded part, enlarged", "start"),
            *_scatter(close, [], 377, 650, across, objective),
        ]
    return _picture(title, _WIDTH, 700 if close else 515, parts)


def _points(comparison: Comparison) -> list[_Point]:
    """Those that coincide become one. Binary has no generator, so it is drawn only beside whole cores."""
    found = []
    for each in comparison.candidates:
        title = title_of(each.design)
        colour = _OURS if title.startswith("sngrtl ") else _YOURS if title == YOURS else _KNOWN
        label = title.removeprefix("sngrtl ")
        found.append(_Point(comparison.area(each), comparison.value(each), label, colour, each.pareto))
        for other in (other for other in each.alternatives if other.binary and comparison.designed):
            found.append(_Point(other.area.size, other.error[comparison.objective], other.title, _BINARY, False))
    alike: dict[tuple[float, str, str], list[_Point]] = {}
    for point in sorted(found, key=lambda point: point.area):
        alike.setdefault((point.area, f"{point.error:.8g}", point.colour), []).append(point)
    return [
        _Point(
            first.area,
            first.error,
            " = ".join(dict.fromkeys(p.label for p in (first, *rest))),
            first.colour,
            first.on_front,
        )
        for first, *rest in alike.values()
    ]


def _scatter(
    points: list[_Point], enlarged: list[_Point], top: float, bottom: float, across: str, upward: str
) -> list[str]:
    """The points that are `enlarged` elsewhere are shaded, and get no label here."""
    x_axis = _log_axis([point.area for point in points], _LEFT, _RIGHT)
    y_axis = _log_axis([point.error for point in points], bottom, top)
    places = {point: (x_axis[0](point.area), y_axis[0](point.error)) for point in points}
    taken: list[Box] = [(x - 7, y - 7, x + 7, y + 7) for x, y in places.values()]
    parts = []
    if enlarged:
        xs, ys = zip(*(places[point] for point in enlarged), strict=True)
        corners = f"M{min(xs) - 9:.1f} {min(ys) - 9:.1f}H{max(xs) + 9:.1f}V{max(ys) + 9:.1f}H{min(xs) - 9:.1f}Z"
        parts.append(f'<path d="{corners}" fill="#e6eff7"/>')
    parts += _frame(x_axis, y_axis, (_LEFT, top, _RIGHT, bottom), across, upward)
    if front := [place for point, place in places.items() if point.on_front]:
        lowest = itertools.accumulate((y for _, y in front), max)
        steps = "".join(f"H{x:.1f}V{y:.1f}" for (x, _), y in zip(front, lowest, strict=True))
        parts.append(
            f'<path d="M{front[0][0]:.1f} {front[0][1]:.1f}{steps}" fill="none" stroke="#999" stroke-dasharray="4 3"/>'
        )
    marks = []
    for point, (x, y) in sorted(places.items(), key=lambda pair: not pair[0].on_front):
        colour, fill = point.colour, point.colour if point.on_front else "white"
        marks.append(f'<circle cx="{x:.1f}" cy="{y:.1f}" r="4.5" fill="{fill}" stroke="{colour}" stroke-width="1.5"/>')
        if point not in enlarged:
            taken.append(box := _free_place(x, y, 6.6 * len(point.label), taken, top, bottom))
            if not box[1] < y < box[3]:
                end = f"{min(max(x, box[0] + 4), box[2] - 4):.1f} {box[1] if box[1] > y else box[3]:.1f}"
                parts.append(f'<path d="M{x:.1f} {y:.1f}L{end}" stroke="{colour}" opacity=".5"/>')
            marks.append(_text(box[0], box[3] - 3, point.label, "start", colour))
    return parts + marks


def response_svg(name: str, operands: Floats, output: str, wanted: Floats, outputs: Floats) -> str:
    """The hardware's output over the function, and beside it the error. All are values, in the order of `operands`."""
    parts = []
    for left, curves, upward in (
        (60, [(wanted, _KNOWN, 3.5), (outputs, _OURS, 1.2)], output),
        (455, [(outputs - wanted, _OURS, 1.2)], "error"),
    ):
        x_axis = _linear_axis(operands, left, left + 290)
        y_axis = _linear_axis(np.concatenate([values for values, _, _ in curves]), 200, 10)
        parts += _frame(x_axis, y_axis, (left, 10, left + 290, 200), name, upward)
        for values, colour, width in curves:
            path = " ".join(f"{x_axis[0](x):.1f},{y_axis[0](y):.1f}" for x, y in zip(operands, values, strict=True))
            style = f'fill="none" stroke="{colour}" stroke-width="{width}" opacity="{1 if width < 2 else 0.45}"'
            parts.append(f'<polyline points="{path}" {style}/>')
    return _picture("The hardware's output over the function, and its error", _WIDTH, 245, parts)


def _picture(title: str, width: int, height: int, parts: list[str]) -> str:
    opening = f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" {_FONT} role="img">'
    ground = f'<rect width="{width}" height="{height}" fill="white"/>'
    return "\n".join([opening, f"<title>{escape(title)}</title>", ground, *parts, "</svg>\n"])


def _frame(x_axis: Axis, y_axis: Axis, box: Box, across: str, upward: str) -> list[str]:
    left, top, right, bottom = box
    parts = []
    for tick in x_axis[1]:
        parts.append(f'<path d="M{x_axis[0](tick):.1f} {top}V{bottom}" stroke="#e0e0e0"/>')
        parts.append(_text(x_axis[0](tick), bottom + 16, f"{tick:g}", "middle"))
    for tick in y_axis[1]:
        parts.append(f'<path d="M{left} {y_axis[0](tick):.1f}H{right}" stroke="#e0e0e0"/>')
        parts.append(_text(left - 6, y_axis[0](tick) + 4, f"{tick:g}", "end"))
    place = max(left - 64, 12), (top + bottom) / 2
    parts.append(f'<g transform="translate({place[0]} {place[1]}) rotate(-90)">{_text(0, 0, upward, "middle")}</g>')
    return [*parts, _text((left + right) / 2, bottom + 36, across, "middle")]


def _text(x: float, y: float, text: str, anchor: str, colour: str = "#222") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}" fill="{colour}" {_HALO}>{escape(text)}</text>'


def _log_axis(values: Sequence[float], start: float, end: float) -> Axis:
    """Zero, which has no place on a logarithmic scale, sits at the low end."""
    positive = [value for value in values if value > 0] or [1.0]
    margin = max(max(positive) / min(positive), 1.1) ** 0.09
    low, high = min(positive) / (2 * margin if min(values) <= 0 else margin), max(positive) * margin
    leads = (1, 1.5, 2, 3, 5, 7) if high / low < 30 else (1, 2, 5) if high / low < 1000 else (1,)
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)))
    ticks = [tick for power in powers for lead in leads if low * 1.05 <= (tick := lead * 10.0**power) <= high]

    def place(value: float) -> float:
        return start + (end - start) * math.log(max(value, low) / low) / math.log(high / low)

    if min(values) <= 0:
        return place, [*ticks, 0.0]
    return place, _even_ticks(low, high) if high / low < 4 else ticks


def _linear_axis(values: Floats, start: float, end: float) -> Axis:
    margin = float(np.ptp(values)) / 30 or 0.01
    low, high = float(values.min()) - margin, float(values.max()) + margin
    return lambda value: start + (end - start) * (value - low) / (high - low), _even_ticks(low, high)


def _even_ticks(low: float, high: float) -> list[float]:
    power = 10.0 ** math.floor(math.log10((high - low) / 7))
    step = next(lead * power for lead in (1, 2, 5, 10) if (high - low) / (lead * power) <= 7)
    return [count * step for count in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _free_place(x: float, y: float, width: float, taken: list[Box], top: float, bottom: float) -> Box:
    """The nearest place for a point's label that covers nothing else."""
    places = [(x + 8, y - 7), (x - 8 - width, y - 7)]
    places += [
        (x + dx, y + dy) for k in range(16) for dy in (11 + 15 * k, -25 - 15 * k) for dx in (-4, 4 - width, -width / 2)
    ]
    boxes = [(left, up, left + width, up + 14) for left, up in places]
    inside = [box for box in boxes if box[0] >= _LEFT and box[2] <= _WIDTH and box[1] >= top - 8 and box[3] <= bottom]
    free = (a for a in inside if not any(a[0] < b[2] and b[0] < a[2] and a[1] < b[3] and b[1] < a[3] for b in taken))
    return next(free, (inside or boxes)[0])
