"""Reads weights and data: real numbers, in any number of dimensions."""

import dataclasses
import re

import numpy as np
from numpy.typing import ArrayLike

from sngrtl.datafiles.formats.cells import PREFIXED, Floats, stands_for_a_number, values, written_bits
from sngrtl.datafiles.formats.delimited import Row, blocks
from sngrtl.datafiles.header import is_word, matching
from sngrtl.datafiles.numbers import Numbers, as_written, with_signs
from sngrtl.datafiles.sources import Source, Text, opened
from sngrtl.datafiles.tabular import Table, from_array, from_rows, from_text, one_column
from sngrtl.support.errors import InputError, excerpt
from sngrtl.support.files import PathLike

_PREFIXED_WORD = re.compile(rf"(?<![\w.])(?:{PREFIXED})(?![\w.])")


def read_numbers(
    source: PathLike | ArrayLike,
    what: str = "the numbers",
    *,
    signed: bool | None = None,
    without: Source | None = None,
) -> Numbers:
    """Read at least one number, and only finite ones, from a file or from an array that messages call `what`.

    `signed` says whether hexadecimal and binary words are two's complement. None leaves that to the file.
    `without` is the same file as opened for something else, such as labels, whose columns are left out.
    """
    if signed is not None and not isinstance(signed, bool | np.bool_):
        raise InputError(f"signed must be True, False or None, not {excerpt(signed)}")
    with opened(source, what, as_array=True, signed=signed) as found:
        if without and (found.part == without.part or None in (found.part, without.part)):
            return numbers_of(dataclasses.replace(found, without=without.columns), signed)
        return numbers_of(found, signed)


def numbers_of(source: Source, signed: bool | None = None, rows: int | None = None) -> Numbers:
    """The array in a source that was opened with `as_array`. A known number of `rows` tells a header from data."""
    content = source.content
    if isinstance(content, Text):
        numbers = source.announce(with_signs(_from_text(source, content, rows), signed))
    elif source.columns or source.without or content.values.dtype.names:
        table = from_array(content.values)
        columns = _columns(source, table)
        picked = _cells(table, columns)
        numbers = dataclasses.replace(content.arranged(lambda _: picked), wrapped=False, transposed=False)
    elif content.full_scale and not content.is_picture and content.values.ndim > 1:
        raise InputError(f"the sound has {content.shape[1]} channels: pick one, as in {source.reference}:1")
    else:
        numbers = content.arranged(np.atleast_1d)
    array = numbers.values
    if not array.size:
        raise InputError("there are no numbers")
    if not np.isfinite([array.min(), array.max()]).all():  # unlike a test of each entry, this takes no memory
        place = np.argwhere(~np.isfinite(array))[0]
        raise InputError(f"the entry at {place.tolist()} is {array[*place]}, which is not a finite number")
    return dataclasses.replace(numbers, name=source.chosen)


def _from_text(source: Source, content: Text, rows: int | None) -> Numbers:
    if source.columns and (row := _labelled_row(content, source.columns)):
        turned = from_rows([row], len(row.cells) - 1)
        return as_written(_cells(turned, [0]).T, [written_bits(cell) for cell in row.cells[1:]])
    doubt = _other_radix(source, content)
    table = _table(content, rows)
    columns = _columns(source, table)
    numbers = Numbers(_cells(table, columns), doubts=(doubt,) if doubt else ())
    if table.doubt:
        # A window of whole numbers may well start with 0, 1, 2, and a filter's taps with 0.
        if len(table.used) == 1:
            numbers = numbers.noting("took the 0 on its first line as a number, and not as the header of pandas")
        elif (numbers.values == np.rint(numbers.values)).all():
            numbers = numbers.doubting(f"{table.doubt}. It was read as data")
        else:
            raise InputError(table.doubt)
    for title in table.titles:
        if re.search(r"\d", text := " ".join(title.cells)):
            numbers = numbers.noting(f"skipped line {title.line}, {excerpt(text)}, as a title")
    if rows and table.names == ["0"]:
        numbers = numbers.noting(f"took the 0 on its first line as the header of pandas, which leaves {rows} rows")
    if not re.search("0[xXbB]", content.text):
        return numbers
    # Reading the table again, with each word raised by its own width, shows the widths in the cells that were taken.
    raised = _PREFIXED_WORD.sub(lambda word: f"{int(word[0], 0) + written_bits(word[0])}.", content.text)
    widths = from_text(raised, content.delimiter).values[-len(table.values) :, columns] - numbers.values
    return dataclasses.replace(numbers, words=as_written(numbers.values, widths.astype(int)).words)


def _labelled_row(content: Text, label: str) -> Row | None:
    """The only row that starts with `label` and goes on with numbers, as in the filter files of GNU Radio."""
    if label.lower() not in content.text.lower() or np.isfinite(values([label])[0]):
        return None
    rows = next(blocks(content.text, content.delimiter)).rows()
    if any(matching(label, row.cells[1:]) for row in rows):
        return None
    found = [row for row in rows if matching(label, row.cells[:1]) and is_word(row, 0)]
    if len(found) > 1 or not found or not np.isfinite(found[0].values[1:2]).any():
        return None
    return found[0]


def _other_radix(source: Source, content: Text) -> str | None:
    """A doubt about a table whose cells all look like words in binary or hexadecimal. Nothing says that they are."""
    cells = [cell for row in next(blocks(content.text, content.delimiter)).rows() for cell in row.cells if cell]
    widths = {len(cell) for cell in cells}
    is_padded = any(len(cell) > 1 and cell.startswith("0") for cell in cells)
    if all(re.fullmatch("[01]+", cell) for cell in cells) and (is_padded or (len(widths) == 1 and min(widths) > 3)):
        if re.search(r"(?m)^[01],\d+$", content.text):  # 0,01 is one number with a decimal comma
            return None
        return f"it looks binary, and was read as decimal: to read it as binary, give {source.name}:readmemb"
    has_letters = any(len(cell) > 1 and not np.isfinite(values([cell])[0]) for cell in cells)
    if has_letters and source.columns is None and all(re.fullmatch("[0-9a-fA-F]+", cell) for cell in cells):
        doubt = f"it looks hexadecimal: to read it so, give {source.name}:readmemh"
        if len(widths) == 1 and is_padded:
            raise InputError(doubt)
        return f"{doubt}. It was read as decimal"
    return None


def _table(content: Text, rows: int | None) -> Table:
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
    return column or from_text(text, content.delimiter, length=rows)


def _columns(source: Source, table: Table) -> list[int]:
    """The user's choice, or else all columns but an index and a first column of labels."""
    if not len(table.values):
        raise InputError("there are no rows of numbers")
    if source.columns is not None:
        return table.picked(source.columns)
    left_out = table.picked(source.without) if source.without else []
    if not (columns := [column for column in table.without_index() if column not in left_out]):
        raise InputError(f"it has no other column than {source.without}")
    first = columns[0]
    if len(columns) > 1 and np.isinf(table.values[:, first]).all() and not stands_for_a_number(table.cell(0, first)[1]):
        columns = columns[1:]
        if np.isnan(table.values[:, columns]).any():
            label = table.cell(int(np.argmax(np.isfinite(table.values).sum(axis=1))), first)[1]
            raise InputError(f"its rows differ in length: pick one by its label, as in {source.reference}:{label}")
    elif len(columns) > 1 and _may_be_an_index(table, first):
        whole, rest = (f"{source.reference}:{k + 1}-{columns[-1] + 1}" for k in columns[:2])
        raise InputError(f"{table.title(first)} counts the rows, and may be an index: give {rest}, or {whole}")
    if columns != table.used or table.names:
        source.tell(table.listed(columns))
    return columns


def _may_be_an_index(table: Table, column: int) -> bool:
    """A small square of whole numbers is a filter's window, whose first column may well be 0, 1, 2."""
    height = len(table.values)
    if height > 3:
        return table.counts(column)
    is_window = height == len(table.used) and bool((table.values == np.rint(table.values)).all())
    return table.counts(column, 0) and not is_window


def _cells(table: Table, columns: list[int]) -> Floats:
    """The columns, which must hold only numbers. NumPy checks a wide table far faster whole than by columns."""
    for column in sorted(table.unclear.keys() & columns):
        table.numbers(column)
    array = table.values[:, columns]
    if array.dtype.kind == "f" and not np.isfinite(array).all():
        table.numbers(columns[np.argwhere(~np.isfinite(array))[0][1]])
    return array
