"""The blocks of a compiled formula, as a table and as a block diagram in SVG."""

from collections import Counter
from html import escape
from typing import NamedTuple

from sngrtl.logic.elements import array_of
from sngrtl.problem.problem import parsed
from sngrtl.report.tables import Sheet
from sngrtl.result.blocks import blocks_of
from sngrtl.result.result import Result

_BOX_HEIGHT, _ROW, _GAP, _MARGIN, _LETTER, _LONGEST_LABEL = 38, 50, 56, 8, 7, 28


class _Box(NamedTuple):
    title: str
    subtitle: str
    tooltip: str
    inputs: list[str]


def blocks_sheet(result: Result) -> Sheet | None:
    """A row for each block, or None if the circuit was not compiled from a formula."""
    rows = [
        [each.name, each.operation, _listed(each.inputs), each.formula, each.range, each.form]
        for each in blocks_of(result)
    ]
    return Sheet(["Block", "Operation", "Inputs", "Formula", "Range", "Form"], rows) if rows else None


def _listed(names: list[str]) -> str:
    """The names, with more than four elements of one array written as the first and the last."""
    by_array: dict[str, list[str]] = {}
    for name in names:
        by_array.setdefault(array_of(name), []).append(name)
    groups = (sorted(group) for group in by_array.values())
    return ", ".join(f"{group[0]} to {group[-1]}" if len(group) > 4 else ", ".join(group) for group in groups)


def blocks_svg(result: Result) -> str | None:
    """The inputs on the left, and each block to the right of all that it reads. None if there are no blocks."""
    boxes = _boxes(result)
    if not boxes:
        return None
    columns = _columns(boxes)
    height = max(map(len, columns)) * _ROW - (_ROW - _BOX_HEIGHT) + 2 * _MARGIN
    corners, widths, left = {}, {}, _MARGIN
    for column in columns:
        width = 16 + _LETTER * max(len(_cut(text)) for name in column for text in boxes[name][:2])
        top = (height - len(column) * _ROW + _ROW - _BOX_HEIGHT) // 2
        for row, name in enumerate(column):
            corners[name], widths[name] = (left, top + row * _ROW), width
        left += width + _GAP
    width = left - _GAP + _MARGIN
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" width="{width}" height="{height}" '
        'role="img" font-family="sans-serif" font-size="12" text-anchor="middle">',
        "<title>The blocks of the circuit</title>",
    ]
    for name, box in boxes.items():
        for place, source in enumerate(box.inputs, 1):
            x1, y1 = corners[source][0] + widths[source], corners[source][1] + _BOX_HEIGHT // 2
            x2, y2 = corners[name][0], corners[name][1] + _BOX_HEIGHT * place // (len(box.inputs) + 1)
            curve = f"M{x1} {y1}C{x1 + _GAP // 2} {y1} {x2 - _GAP // 2} {y2} {x2} {y2}"
            parts.append(f'<path d="{curve}" fill="none" stroke="#777"/>')
    outputs = parsed(result.problem).outputs
    for name, box in boxes.items():
        (x, y), fill = corners[name], "#cfe0f0" if name in outputs else "#f6f6f6"
        middle = x + widths[name] // 2
        parts += [
            f"<g><title>{escape(box.tooltip)}</title>",
            f'<rect x="{x}" y="{y}" width="{widths[name]}" height="{_BOX_HEIGHT}" rx="4" fill="{fill}" stroke="#555"/>',
            f'<text x="{middle}" y="{y + 16}" font-weight="bold">{escape(_cut(box.title))}</text>',
            f'<text x="{middle}" y="{y + 31}">{escape(_cut(box.subtitle))}</text></g>',
        ]
    return "\n".join([*parts, "</svg>"])


def _boxes(result: Result) -> dict[str, _Box]:
    """A box for each block and for each input. An array is one box, and so are all the shifts of a block."""
    blocks, boxes = blocks_of(result), dict[str, _Box]()
    times = Counter(array_of(name) for name in {name for block in blocks for name in block.inputs})
    for block in blocks:
        inputs = list(dict.fromkeys(map(array_of, block.inputs)))
        for name in inputs:
            source = result.problem.copies.get(name)
            subtitle = f"copy of {source}" if source else "input"
            boxes.setdefault(name, _Box(name, subtitle, f"{name}: {subtitle}", []))
        title = f"{block.name}, {times[block.name]} shifts" if times[block.name] > 1 else block.name
        subtitle = f"{block.operation}, {block.range}"
        boxes.setdefault(block.name, _Box(title, subtitle, f"{block.name}: {block.form}", inputs))
    return boxes


def _columns(boxes: dict[str, _Box]) -> list[list[str]]:
    depths: dict[str, int] = {}
    for name, box in boxes.items():
        depths[name] = 1 + max((depths[source] for source in box.inputs), default=-1)
    return [[name for name in boxes if depths[name] == depth] for depth in range(max(depths.values()) + 1)]


def _cut(text: str) -> str:
    return text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 3] + "..."
