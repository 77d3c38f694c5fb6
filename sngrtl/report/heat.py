"""Maps of where a design's errors fall, as PNG."""

import io

import numpy as np
from PIL import Image

from sngrtl.accuracy.cases import Cases
from sngrtl.accuracy.model import Sequences, count_errors
from sngrtl.problem.formula import Floats

_MAP_CELLS = 129


def error_map(cases: Cases, sequences: Sequences) -> Floats:
    """The mean signed error by the first two operands, with the first across. NaN where there are no operands."""
    size = min(cases.n + 1, _MAP_CELLS)
    across, *others = (column.astype(np.int64) * size // (cases.n + 1) for column in list(cases.operands.values())[:2])
    cell, rows = (across + size * (size - 1 - others[0]), size) if others else (across, 1)
    errors = np.atleast_2d(cases.scaled(count_errors(cases, sequences))).mean(axis=0)
    total = np.bincount(cell, errors * cases.unit, size * rows)
    with np.errstate(invalid="ignore"):
        return (total / np.bincount(cell, minlength=size * rows)).reshape(rows, size)


def heat_png(errors: Floats, limit: float) -> bytes:
    """Blue below zero and red above, at full strength from `limit`. Grey where there is no figure."""
    share = np.clip(np.nan_to_num(errors) / (limit or 1), -1, 1)[..., None]
    colours = 255 + np.abs(share) * (np.where(share > 0, (178, 24, 43), (33, 102, 172)) - 255)
    pixels = np.where(np.isnan(errors)[..., None], 215, colours).astype(np.uint8)
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, "PNG")
    return file.getvalue()
