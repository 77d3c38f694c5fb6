"""Reads the sheets of an Excel workbook (.xlsx) as text."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from typing import Any

from sngrtl.datafiles.formats.binary import open_archive, reading


def read_workbook(data: bytes, limit: int) -> dict[str, str]:
    """Each sheet that holds anything, as text with tabs between its cells and a line for each of its rows."""
    import openpyxl

    sheets = {}
    with reading(".xlsx"), open_archive(data, limit) as archive:
        names = archive.namelist()
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        has_formulas = any(b"<f" in archive.read(name) for name in names if "worksheets/" in name)
        formulas = openpyxl.load_workbook(io.BytesIO(data), read_only=True) if has_formulas else None
        settings = b"".join(archive.read(name) for name in names if name.endswith("workbook.xml"))
        awaits_calculation = bool(re.search(rb'fullCalcOnLoad="(1|true)"', settings))
        for name in (sheet.title for sheet in book.worksheets):
            rows = _rows(book, name)
            if formulas:
                zero_is_unknown = awaits_calculation and not _any_result(book, formulas, name)
                rows = _with_unknown_results(book, formulas, name, zero_is_unknown)
            text = io.StringIO()
            csv.writer(text, delimiter="\t", lineterminator="\n").writerows(map(_as_text, row) for row in rows)
            if text.getvalue().strip('"\t\n'):
                sheets[name] = text.getvalue()
    return sheets


def _rows(book: Any, name: str) -> Iterator[Iterable[Any]]:
    book[name].reset_dimensions()  # some writers state them wrongly
    yield from book[name].iter_rows(values_only=True)


def _paired_rows(book: Any, formulas: Any, name: str) -> Iterator[Iterable[tuple[Any, Any]]]:
    """For each cell, its saved value and what was typed into it. The two differ only for a formula."""
    for saved, typed in zip(_rows(book, name), _rows(formulas, name), strict=True):
        yield zip(saved, typed, strict=False)


def _any_result(book: Any, formulas: Any, name: str) -> bool:
    """XlsxWriter computes nothing. It saves 0 for every formula, and asks Excel to calculate on loading."""
    return any(saved and saved != typed for row in _paired_rows(book, formulas, name) for saved, typed in row)


def _with_unknown_results(book: Any, formulas: Any, name: str, zero_is_unknown: bool) -> Iterator[Iterable[Any]]:
    """A formula that was never computed stays as its text, so that it passes neither for 0 nor for an empty cell."""
    for row in _paired_rows(book, formulas, name):
        yield [typed if saved is None or (zero_is_unknown and saved == 0) else saved for saved, typed in row]


def _as_text(cell: Any) -> str:
    text = "" if cell is None else str(getattr(cell, "text", cell))  # an array formula is an object
    return " ".join(text.replace("\N{MINUS SIGN}", "-").split())
