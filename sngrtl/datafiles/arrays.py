"""Reads weights and data: real numbers, in any number of dimensions."""

import re

import numpy as np
from numpy.typing import ArrayLike

from sngrtl.datafiles.formats.cells import Floats, stands_for_a_number
from sngrtl.datafiles.sources import Source, Text, opened
from sngrtl.datafiles.tabular import Table, from_array, from_text, one_column
from sngrtl.support.errors import InputError
from sngrtl.support.files import PathLike


def read_array(source: PathLike | ArrayLike, what: str = "the numbers", *, squeeze: bool = True) -> Floats:
    """At least one number, and all finite. With `squeeze`, a single row or column has one dimension."""
    with opened(source, what, pictures=True) as found:
        content = found.content
        if isinstance(content, Text):
            array = _from_table(found, _from_text(content))
        elif found.columns or content.dtype.names:
            array = _from_table(found, from_array(content))
        else:
            array = np.atleast_1d(content.astype(np.float64))
        if squeeze and array.ndim == 2 and 1 in array.shape:
            array = array.ravel()
        if not array.size:
            raise InputError("there are no numbers")
        if not np.isfinite(array).all():
            place = np.argwhere(~np.isfinite(array))[0]
            raise InputError(f"the entry at {place.tolist()} is {array[*place]}, which is not a finite number")
    return array


def _from_text(content: Text) -> Table:
    """Lines such as 0,25 are two columns or one, and only a header or a minus before a 0 shows which."""
    text = content.text
    if gap := re.search(r'\d\n""\n-?\d', text):  # how pandas writes a missing value in a single column
        raise InputError(f"line {text.count(chr(10), 0, gap.end())}: the cell is empty")
    fractions = content.delimiter == "," and not re.search(r"(?m)^(?!-?0,\d+$|-?[01]$)[-+.\d]", text)
    column = one_column(text, ",", ()) if fractions else None
    if column and not (column.names or re.search(r"(?m)^-0,|,0\d|^-?[01]$", text)):
        raise InputError(
            "the commas may be decimal commas or may separate two columns: put a header above, or write points"
        )
    return column or from_text(text, content.delimiter)


def _may_be_an_index(table: Table, column: int) -> bool:
    """A small square of whole numbers is a filter's window, whose first column may well be 0, 1, 2."""
    height = len(table.values)
    if height > 3:
        return table.counts(column)
    is_window = height == len(table.used) and bool((table.values == np.rint(table.values)).all())
    return table.counts(column, 0) and not is_window


def _from_table(source: Source, table: Table) -> Floats:
    if not len(table.values):
        raise InputError("there are no rows of numbers")
    if source.columns is not None:
        columns = table.picked(source.columns)
    else:
        columns = table.without_index()
        first = columns[0]
        if (
            len(columns) > 1
            and np.isinf(table.values[:, first]).all()
            and not stands_for_a_number(table.cell(0, first)[1])
        ):
            columns = columns[1:]
        elif len(columns) > 1 and _may_be_an_index(table, first):
            whole, rest = (f"{source.name}:{k + 1}-{columns[-1] + 1}" for k in columns[:2])
            raise InputError(f"{table.title(first)} counts the rows, and may be an index: give {rest}, or {whole}")
        if columns != table.used or table.names:
            source.tell(table.listed(columns))
    # NumPy checks a wide table far faster whole than a column at a time.
    array = table.values[:, columns].astype(np.float64, copy=False)
    if not np.isfinite(array).all():
        table.numbers(columns[np.argwhere(~np.isfinite(array))[0][1]])
    return array
