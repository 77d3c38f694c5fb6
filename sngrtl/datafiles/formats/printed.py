"""Reads a matrix as MATLAB and textbooks print it: under a common factor, or in groups of columns."""

import re

import numpy as np

from sngrtl.datafiles.formats.cells import FACTOR, Floats, factor_value
from sngrtl.datafiles.formats.delimited import blocks, find_delimiter
from sngrtl.datafiles.formats.lists import has_rows
from sngrtl.datafiles.numbers import Numbers
from sngrtl.support.errors import InputError, excerpt

_FACTOR_LINE = re.compile(rf"(?m)^[ \t\"]*(?:\w+ *= *)?({FACTOR})[ \t,;]*[*x\N{{MULTIPLICATION SIGN}}][ \t,;\"]*$")
_COLUMNS_LINE = re.compile(r"(?m)^ *Columns? \d+(?: (?:through|and) \d+)?:? *$")


def parse_printed(text: str) -> Numbers | None:
    """The matrix, or None if neither a factor nor a line such as `Columns 1 through 7` stands above its rows."""
    head = text[: 1 << 12]
    factor = _FACTOR_LINE.search(head)
    opening = factor or _COLUMNS_LINE.search(head)
    if not opening or has_rows(head[: opening.start()]):
        return None
    groups = [_matrix(group) for group in _COLUMNS_LINE.split(text[opening.end() :]) if group.strip()]
    if len({len(group) for group in groups}) != 1:
        raise InputError("its groups of columns differ in height" if groups else "there are no rows of numbers")
    if not factor:
        return Numbers(np.hstack(groups))
    return Numbers(np.hstack(groups) * factor_value(factor[1])).noting(f"multiplied its numbers by {factor[1]}")


def _matrix(text: str) -> Floats:
    text = re.sub(r"(?m)^>> *$", "", text)  # MATLAB's next prompt
    rows = [row for block in blocks(text, find_delimiter(text)) for row in block.rows()]
    for row in rows:
        if len(row.cells) != len(rows[0].cells) or not np.isfinite(row.values).all():
            raise InputError(f"{excerpt(' '.join(row.cells))} is not a row of {len(rows[0].cells)} numbers")
    return np.array([row.values for row in rows], ndmin=2)
