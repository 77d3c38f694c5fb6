"""Reads the number in one cell of a table."""

import math
import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from sngrtl.support.errors import InputError

Floats = NDArray[np.float64]

# What stands in a table of floats for a cell that is not a number.
EMPTY, WORD = math.nan, math.inf

SPREADSHEET_ERROR = r"#(?:[^\W\da-z_][^\s,;]*[!?]|N/?[AVDB]\b|##+(?=[,;\t]+-?\d))"
PREFIXED = r"0[xX][0-9a-fA-F]{1,8}|0[bB][01]{1,32}"
_REAL = r"(?:\d{1,20}(?:\.\d{0,20})?|\.\d{1,20})(?:[eE][-+]?\d{1,2})?"
_QUOTIENT = rf"-?{_REAL}(?: ?/ ?{_REAL})?"
FACTOR = rf"(?:{_QUOTIENT}|\({_QUOTIENT}\))"
"""What a whole matrix may be multiplied by, such as 1.0e-03 or (1/16)."""
_OTHER_NUMBER = re.compile(
    r"(?P<percent>[+-]?\d+(?:[.,]\d+)?) ?%"
    rf"|(?P<prefixed>{PREFIXED})"
    r"|(?P<above>[+-]?\d{1,9})/(?P<below>[1-9]\d{0,8})"
)
_MISSING = re.compile(rf"{SPREADSHEET_ERROR}|#+|Err:\d+|=.+|(?i:[+-]?(?:nan|inf|infinity)|<?n/?a>?|null|none|-+|\?+)")
_GARBLED = re.compile(r"(?!\d+x\d|\d+[-/.]\d+[-/.]\d)[<>~$]?[+-]?\.?\d[\d.,'+-]*\S?[\d.,'+-]*")


def value(cell: str) -> float:
    """The cell's number, or EMPTY or WORD if it has none. A comma that is left in a cell is a decimal comma."""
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


def written_bits(cell: str) -> int:
    """The width of a word such as 0xfd or 0b101, and 0 for any other cell."""
    if not re.fullmatch(PREFIXED, cell):
        return 0
    return (len(cell) - 2) * (4 if cell[1] in "xX" else 1)


def factor_value(text: str) -> float:
    """The value of a text that matches FACTOR."""
    numerator, _, denominator = text.strip("()").partition("/")
    if not float(numerator) or not float(denominator or 1):
        raise InputError(f"the numbers cannot be scaled by {text}")
    return float(numerator) / float(denominator or 1)


def bare(cell: str) -> str:
    return cell.strip().strip("\"'\u201c\u201d").strip()


def stands_for_a_number(cell: str) -> bool:
    """Whether a word such as `NaN`, `#N/A` or `0.5.1` shows that its row is data, and neither title nor header."""
    return len(cell) < 100 and bool(_MISSING.fullmatch(cell) or _GARBLED.fullmatch(cell))
