"""Compiles three jobs of image processing, measures them on pictures, and draws docs/formulas.png.

The pictures are scikit-image's. Each circuit is designed on one picture and scored on another.
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from skimage import data

from sngrtl import Result, synthesize
from sngrtl.accuracy.operands import operand_counts, tally
from sngrtl.accuracy.targets import function_values
from sngrtl.baselines.textbook import textbook_rivals
from sngrtl.cost.estimate import core_transistors
from sngrtl.problem.from_formula import function_problem
from sngrtl.problem.layout import slide
from sngrtl.report.tables import Sheet, to_markdown

Picture = NDArray[np.float64]
"""Values from 0 to 1."""

N = 64
BLUR_AND_CROSS = """
b = (x[0][0] + 2*x[0][1] + x[0][2] + 2*x[1][0] + 4*x[1][1] + 2*x[1][2] + x[2][0] + 2*x[2][1] + x[2][2]) / 16
z = (abs(b[0][0] - b[1][1]) + abs(b[0][1] - b[1][0])) / 2
"""
SOBEL = """
gx = (x[0][2] + 2*x[1][2] + x[2][2] - x[0][0] - 2*x[1][0] - x[2][0]) / 4
gy = (x[2][0] + 2*x[2][1] + x[2][2] - x[0][0] - 2*x[0][1] - x[0][2]) / 4
z = min(sqrt(gx^2 + gy^2), 1)
"""
MEDIAN = f"median({', '.join(f'x[{row}][{column}]' for row in range(3) for column in range(3))})"
BLEND = "r = a*r1 + (1-a)*r2; g = a*g1 + (1-a)*g2; b = a*b1 + (1-a)*b2"
_CROP = np.s_[60:220, 160:320]


def _counts(picture: Picture, n: int) -> NDArray[np.int64]:
    return np.rint(picture * n).astype(np.int64)


def computed(result: Result, **pictures: Picture) -> Picture:
    """What the hardware gives, with a last axis for the outputs if there are several."""
    found = result.compute(**{name: _counts(picture, result.n) for name, picture in pictures.items()})
    counts = np.stack(list(found.values()), axis=-1) if isinstance(found, dict) else found
    return np.asarray(counts / result.n)


def exact(result: Result, **pictures: Picture) -> Picture:
    """The formula in floating point, on the same counts."""
    operands = slide(result.problem, {name: _counts(picture, result.n) for name, picture in pictures.items()})
    values = function_values(result.problem, result.n, {name: each.ravel() for name, each in operands.items()})
    return values.T.reshape(*next(iter(operands.values())).shape, *values.shape[:-1])


def errors_on_picture(result: Result, picture: Picture) -> Picture:
    return computed(result, x=picture) - exact(result, x=picture)


def _psnr(errors: Picture) -> str:
    return f"{-10 * np.log10(np.square(errors).mean()):.1f}" if errors.any() else "exact"


def _job(title: str, formula: str, seen: Any, unseen: dict[str, Picture]) -> tuple[list[str], Result, Result]:
    """A row of the table, the compiled design, and the more accurate textbook circuit."""
    problem = function_problem(formula)
    ours = synthesize(problem, N, operands=seen)
    rows = None if seen is None else tally(operand_counts(seen, problem, N, None))
    rival = min(textbook_rivals(problem, N, data=rows).values(), key=lambda each: each.error.mae)
    cells = [title]
    for result in (ours, rival):
        errors = computed(result, **unseen) - exact(result, **unseen)
        cells += [f"{np.abs(errors).mean():.4f}", _psnr(errors), str(core_transistors(result))]
    return cells, ours, rival


def _panel(picture: Picture) -> Picture:
    colours = picture if picture.ndim == 3 else np.dstack([picture] * 3)
    return np.pad(colours[_CROP], ((2, 2), (2, 2), (0, 0)), constant_values=1)


def main(path: Path) -> None:
    camera, random = data.camera() / 255, np.random.default_rng(0)
    noisy = np.where(random.random(camera.shape) < 0.1, random.integers(2, size=camera.shape), camera)
    front, back = data.chelsea() / 255, data.coffee()[:300, 80:531] / 255
    alpha = np.broadcast_to(np.linspace(0, 1, 451), front.shape[:2])
    colours = {f"{name}{k}": each[..., c] for k, each in ((1, front), (2, back)) for c, name in enumerate("rgb")}
    jobs = [
        ("Sobel's magnitude", SOBEL, data.coins() / 255, {"x": camera}, camera, 2),
        ("3x3 median", MEDIAN, None, {"x": noisy}, noisy, 1),
        ("Alpha blending of three colours", BLEND, None, colours | {"a": alpha}, front, 1),
    ]
    rows, panels = [], []
    for title, formula, seen, unseen, shown, brightness in jobs:
        cells, ours, rival = _job(title, formula, seen, unseen)
        outputs = (exact(ours, **unseen), computed(ours, **unseen), computed(rival, **unseen))
        panels.append(np.hstack([_panel(shown), *(_panel(each * brightness) for each in outputs)]))
        rows.append(cells)
        if formula == MEDIAN:
            before, after = (_psnr(each - camera[1:-1, 1:-1]) for each in (noisy[1:-1, 1:-1], outputs[1]))
            print(f"The median takes the noisy picture from {before} dB to {after} dB.\n")
    print(to_markdown(Sheet(["Job", "MAE", "PSNR, dB", "T", "Textbook: MAE", "PSNR, dB", "T"], rows)))
    Image.fromarray(_counts(np.vstack(panels).clip(0, 1), 255).astype(np.uint8)).quantize(128).save(path, optimize=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[2] / "docs/formulas.png")
