"""What one cell of a table holds."""

import math
import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# What stands in a table of floats for a cell that is not a number.
EMPTY, WORD = math.nan, math.inf

SPREADSHEET_ERROR = r"#(?:[^\W\da-z_][^\s,;]*[!?]|N/?[AVDB]\b|##+(?=[,;\t]+-?\d))"
_OTHER_NUMBER = re.compile(
    r"(?P<percent>[+-]?\d+(?:[.,]\d+)?) ?%"
    r"|(?P<prefixed>0[xX][0-9a-fA-F]{1,8}|0[bB][01]{1,32})"
    r"|(?P<above>[+-]?\d{1,9})/(?P<below>[1-9]\d{0,8})"
)
_MISSING = re.compile(rf"{SPREADSHEET_ERROR}|#+|Err:\d+|=.+|(?i:[+-]?(?:nan|inf|infinity)|<?n/?a>?|null|none|-+|\?+)")
_GARBLED = re.compile(r"(?!\d+x\d|\d+[-/.]\d+[-/.]\d)[<>~$]?[+-]?\.?\d[\d.,'+-]*\S?[\d.,'+-]*")


def value(cell: str) -> float:
    """A finite number, EMPTY or WORD. A comma that is left in a cell is a decimal comma."""
    text = bare(cell)
    if not text:
        return EMPTY
    if text[-1] in "0123456789." and text[0] != "," and "_" not in text:
        try:
            return float(text.replace(",", "."))
        except ValueError:
            pass
    if not (match := _OTHER_NUMBER.fullmatch(text)):
        return WORD
    if match["percent"]:
        return float(match["percent"].replace(",", ".")) / 100
    return int(text, 0) if match["prefixed"] else int(match["above"]) / int(match["below"])


def values(cells: Sequence[str]) -> Floats:
    known = {cell: value(cell) for cell in set(cells)}
    return np.fromiter(map(known.__getitem__, cells), np.float64, len(cells))


def bare(cell: str) -> str:
    return cell.strip().strip("\"'\u201c\u201d").strip()


def stands_for_a_number(cell: str) -> bool:
    """Whether a word such as `NaN`, `#N/A` or `0.5.1` shows that its row is data, and neither title nor header."""
    return len(cell) < 100 and bool(_MISSING.fullmatch(cell) or _GARBLED.fullmatch(cell))
