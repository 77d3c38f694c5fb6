"""Draws a routed DEF file, as qflow writes it: the standard cells in grey, and each layer of metal in a colour."""

import re
from collections.abc import Iterator
from itertools import pairwise

from PIL import Image, ImageDraw

Box = tuple[float, float, float, float]
"""Left, bottom, right and top, in micrometres."""

_METAL = {
    "metal1": (40, 90, 200, 200),
    "metal2": (215, 50, 50, 170),
    "metal3": (20, 150, 90, 170),
    "metal4": (235, 150, 20, 170),
    "metal5": (140, 70, 190, 170),
    "metal6": (60, 60, 60, 90),
}
_FLIP_FLOP, _GATE, _OUTLINE = (190, 190, 198), (236, 236, 238), (160, 160, 160)
_WIRE_MICRONS = 0.3
_SUPERSAMPLING = 3


def die_of(layout: str) -> Box:
    """The outline of the die."""
    found = re.search(r"DIEAREA \( (\S+) (\S+) \) \( (\S+) (\S+) \)", layout)
    assert found
    left, bottom, right, top = (float(number) / _units(layout) for number in found.groups())
    return left, bottom, right, top


def draw(layout: str, cell_outlines: str, width: int = 640) -> Image.Image:
    """A picture `width` pixels wide, from the texts of the DEF file and of the library's LEF file."""
    left, bottom, right, top = die_of(layout)
    scale = _SUPERSAMPLING * width / (right - left)
    picture = Image.new("RGB", (_SUPERSAMPLING * width, round(scale * (top - bottom))), "white")
    pen = ImageDraw.Draw(picture, "RGBA")

    def pixels(box: Box) -> Box:
        return scale * (box[0] - left), scale * (top - box[3]), scale * (box[2] - left), scale * (top - box[1])

    for kind, box in _cells(layout, cell_outlines):
        pen.rectangle(pixels(box), _FLIP_FLOP if kind.startswith("DFF") else _GATE, _OUTLINE, _SUPERSAMPLING)
    for layer, box in sorted(_wires(layout)):
        pen.rectangle(pixels(box), _METAL[layer])
    return picture.reduce(_SUPERSAMPLING).quantize(48)


def _units(layout: str) -> int:
    """DEF's units in a micrometre."""
    return int(re.findall(r"UNITS DISTANCE MICRONS (\d+)", layout)[0])


def _cells(layout: str, cell_outlines: str) -> Iterator[tuple[str, Box]]:
    """The kind and the outline of each cell that is not a filler."""
    macros = re.findall(r"^MACRO (\S+).*?SIZE (\S+) BY (\S+)", cell_outlines, re.MULTILINE | re.DOTALL)
    sizes, units = {kind: (float(width), float(height)) for kind, width, height in macros}, _units(layout)
    for kind, x, y in re.findall(r"^- \S+ (\w+) \+ PLACED \( (\S+) (\S+) \)", layout, re.MULTILINE):
        if kind != "FILL":
            left, bottom = float(x) / units, float(y) / units
            yield kind, (left, bottom, left + sizes[kind][0], bottom + sizes[kind][1])


def _wires(layout: str) -> Iterator[tuple[str, Box]]:
    """The layer and the outline of each straight piece of wire. In DEF, `*` repeats the coordinate before it."""
    units = _units(layout)
    for layer, width, path in re.findall(r"(?:ROUTED|FIXED|NEW) (metal\d) (\d*) ?(\(.*)", layout):
        half = (int(width) / units if width else _WIRE_MICRONS) / 2
        xs: list[float] = []
        ys: list[float] = []
        for x, y in re.findall(r"\( (\S+) (\S+) \)", path):
            xs.append(xs[-1] if x == "*" else float(x) / units)
            ys.append(ys[-1] if y == "*" else float(y) / units)
        for across, up in zip(pairwise(xs), pairwise(ys), strict=True):
            yield layer, (min(across) - half, min(up) - half, max(across) + half, max(up) + half)
