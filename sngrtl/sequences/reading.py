"""Reads a sequence from a file, in the forms that people save one."""

import re
from pathlib import Path

import numpy as np

from sngrtl.errors import InputError, choose, excerpt, located
from sngrtl.files import MEGABYTE, PathLike, read_text
from sngrtl.sequences.tabular import Row, is_npy, number, read_npy, split_rows

MAX_FILE = 4 * MEGABYTE
UNITS = ("zero-based", "one-based", "fractions")


def read_sequence(path: PathLike, n: int, *, unit: str | None = None, column: str | None = None) -> list[int]:
    """`unit` says what the numbers are, if they are not plainly 0 to N-1. `column` picks among several."""
    if unit is not None:
        choose("sequence unit", unit, UNITS)
    source = read_npy(path, MAX_FILE) if is_npy(path) else read_text(path, MAX_FILE)
    with located(path):
        if isinstance(source, str):
            reader = _MEMORY_FILES.get(Path(path).suffix.lower())
            values = [float(word) for word in reader(source)] if reader else _from_text(source, n, column)
        elif source.dtype.names or source.size != max(source.shape, default=0):
            raise InputError(f"the array has the shape {source.shape}, and a sequence is one row or column")
        else:
            values = source.astype(float).ravel().tolist()
        if len(values) != n:
            raise InputError(f"the sequence has {len(values)} entries, and N is {n}")
        return _entries(np.array(values), n, unit)


def _entries(values: np.ndarray, n: int, unit: str | None) -> list[int]:
    if not np.isfinite(values).all():
        raise InputError(f"entry {np.argmin(np.isfinite(values)) + 1} is not a finite number")
    whole = np.abs(values - np.rint(values)) < 1e-9
    if unit is None and not whole.all() and values.min() >= 0 and values.max() <= 1:
        raise InputError("the entries are fractions from 0 to 1: add --sequence-unit fractions to use floor(N * entry)")
    if unit is None and whole.all() and values.min() >= 1 and values.max() == n:
        raise InputError(
            f"the entries run up to {n}, not from 0 to {n - 1}: add --sequence-unit one-based to subtract 1"
        )
    if unit == "fractions":
        # A fraction printed to six digits may fall just short of its multiple of 1/N.
        entries, valid = np.minimum(np.floor(values * n + 1e-6 * n), n - 1), (values >= 0) & (values <= 1)
        expected = "a fraction from 0 to 1"
    else:
        first = int(unit == "one-based")
        entries = np.rint(values) - first
        valid, expected = (
            whole & (entries >= 0) & (entries < n),
            f"a whole number from {first} to {n - 1 + first}",
        )
    if not valid.all():
        place = int(np.argmin(valid))
        raise InputError(f"entry {place + 1} is {values[place]:g}, and must be {expected}")
    return [int(entry) for entry in entries]


def _from_text(text: str, n: int, column: str | None) -> list[float]:
    code = re.sub(r"(#|%|//).*", "", text)
    code = re.sub(r"\A[^=]*=(?=\s*(np\.)?\w*[\[{(])", "", code)  # what the list is assigned to
    opening = re.search(r"[\[{(][\s\[{(]*(?:np\.\w+\()?[-+.\d]", code)
    if opening and re.search(r"[\]})][^\d\n]*(dtype.*)?\s*$", code):
        return _from_list(code[opening.start() :])
    rows = split_rows(text)
    counted = sum(number(cell) is not None for row in rows for cell in row.cells)
    if counted >= 2 * n and all(re.fullmatch(r"\d+,\d+(e[-+]\d+)?", ",".join(row.cells), re.I) for row in rows[-n:]):
        # "3,0" on every line is a decimal comma, unless a header or a leading index says two columns.
        indexed = _is_index([row.cells[0] for row in rows[-n:]])
        if not indexed and not (len(rows) > n and len(rows[-n - 1].cells) == 2):
            single = split_rows(text, single_column=True)
            values = [number(row.cells[0]) or 0.0 for row in single[-n:]]
            if all(value.is_integer() for value in values) or max(values) <= 1:
                rows = single
    return _from_table(rows, n, column)


def _from_list(code: str) -> list[float]:
    """A Python, NumPy, MATLAB or C list."""
    code = re.sub(r"np\.\w+\(|dtype\s*=\s*[\w.'\"]+|\.\.\.", " ", code)
    if re.search(r"\][\s,]*\[[^\]]*\d[\s,;]+[-\d]", code):
        raise InputError("the file holds more than one list, and a sequence is one")
    words = re.findall(r"[^\s,;\[\](){}']+", code)
    return [_number(word, f"entry {place}") for place, word in enumerate(words, 1)]


def _from_table(rows: list[Row], n: int, column: str | None) -> list[float]:
    rows = [Row(row.line, cells) for row in rows if (cells := _trimmed(row.cells))]
    wide = [row for row in rows if len(row.cells) >= n and 2 * _numbers_in(row.cells) > n]
    if wide and len(rows) - rows.index(wide[0]) < n:
        return _from_rows(wide, n, column)
    tail = rows[-n:]
    # A column holds the sequence if most of the last N rows have a number in it.
    places = range(max((len(row.cells) for row in tail), default=0))
    columns = {k: [row.cells[k] if k < len(row.cells) else "" for row in tail] for k in places}
    columns = {k: cells for k, cells in columns.items() if 2 * _numbers_in(cells) > n}
    above = rows[-n - 1].cells if len(rows) > n else [""]
    is_titled = _numbers_in(above) < max(len(above), 1) and not all(
        k < len(above) and number(above[k]) is not None for k in columns
    )
    if len(tail) < n or not columns or not (is_titled or above == ["", "0"]):  # pandas heads a nameless column 0
        first = next((k for k, row in enumerate(rows) if _numbers_in(row.cells) == len(row.cells)), len(rows))
        return [_number(cell, f"line {row.line}") for row in rows[first:] for cell in row.cells if cell]
    named = [k for k in columns if column and k < len(above) and above[k].lower() == column.lower()]
    others = [k for k in columns if len(columns) == 1 or not _is_index(columns[k])]
    if len(named or others) != 1:
        raise InputError(f"there are {len(columns)} columns: keep one, or head the one to use {column!r}")
    cells = columns[(named or others)[0]]
    if len(rows) == n and number(cells[0]) is None:
        raise InputError(f"the sequence has {n - 1} entries below {excerpt(cells[0])}, and N is {n}")
    return [_number(cell, f"line {row.line}") for row, cell in zip(tail, cells, strict=True)]


def _from_rows(rows: list[Row], n: int, name: str | None) -> list[float]:
    """Each row is a sequence or an index, and may start with a label."""
    named = [row for row in rows if name and row.cells[0].lower() == name.lower()]
    others = [row for row in rows if len(rows) == 1 or not _is_index(row.cells[-n:])]
    if len(named or others) != 1:
        raise InputError(f"there are {len(rows)} rows: keep one, or start the one to use with {name!r}")
    row = (named or others)[0]
    cells = row.cells[len(row.cells) > n and number(row.cells[0]) is None :]
    return [_number(cell, f"line {row.line}") for cell in cells if cell or len(cells) == n]


def _numbers_in(cells: list[str]) -> int:
    return sum(number(cell) is not None for cell in cells)


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((place + 1 for place, cell in enumerate(cells) if cell), default=0)]


def _is_index(cells: list[str]) -> bool:
    return any([number(cell) for cell in cells] == list(range(first, first + len(cells))) for first in (0, 1))


def _number(word: str, place: str) -> float:
    value = number(word)
    if value is None:
        hint = "; for hexadecimal, name the file .hex or .mem" if re.fullmatch("[0-9a-fA-F]+", word) else ""
        raise InputError(f"{place}: {excerpt(word)} is not a number{hint}")
    return value


def _word(text: str, radix: int) -> int:
    if not re.fullmatch(r"[0-9a-fA-FxX_]{1,64}", text):
        raise InputError(f"{excerpt(text)} is not a number in base {radix}")
    try:
        return int(text, radix)
    except ValueError:
        raise InputError(f"{excerpt(text)} is not a number in base {radix}") from None


def _by_address(words: dict[int, int]) -> list[int]:
    missing = next((address for address in range(len(words)) if address not in words), None)
    if missing is not None:
        raise InputError(f"address {missing} has no entry")
    return [words[address] for address in range(len(words))]


def _read_mem(text: str) -> list[int]:
    """What `$readmemh` reads."""
    if text.lstrip().startswith(":"):
        raise InputError("this is an Intel HEX file: save it as one hexadecimal number for each entry")
    code = re.sub(
        r"/\*.*?(\*/|\Z)|(//|#)[^\n]*", lambda match: " " + "\n" * match[0].count("\n"), text, flags=re.DOTALL
    )
    words: dict[int, int] = {}
    address = 0
    for place, line in enumerate(code.split("\n"), 1):
        with located(f"line {place}"):
            for word in re.findall(r"[^\s,;]+", line):
                if word.startswith("@"):
                    address = _word(word[1:], 16)
                else:
                    words[address], address = _word(word, 16), address + 1
    return _by_address(words)


def _read_coe(text: str) -> list[int]:
    code = re.sub(r"(?m)^[ \t]*;.*", "", text)
    radix = re.search(r"radix\s*=\s*(2|10|16)\b", code, re.IGNORECASE)
    vector = re.search(r"vector\s*=([^;]*)", code, re.IGNORECASE)
    if not radix or not vector:
        raise InputError("expected memory_initialization_radix (2, 10 or 16) and memory_initialization_vector")
    return [_word(word, int(radix[1])) for word in re.findall(r"[^\s,]+", vector[1])]


def _read_mif(text: str) -> list[int]:
    code = re.sub(r"--.*|%[^%]*%", " ", text).upper()
    bases = {"BIN": 2, "OCT": 8, "DEC": 10, "UNS": 10, "HEX": 16}
    stated = dict(re.findall(r"(ADDRESS|DATA)_RADIX\s*=\s*(\w+)", code))
    address_base, data_base = (bases[choose("radix", stated.get(key, "HEX"), bases)] for key in ("ADDRESS", "DATA"))
    if "BEGIN" not in code:
        raise InputError("expected CONTENT BEGIN")
    words: dict[int, int] = {}
    for statement in code.partition("BEGIN")[2].split(";"):
        where, colon, data = statement.partition(":")
        if colon:
            ends = [_word(end.strip(), address_base) for end in where.strip().strip("[]").split("..")]
            values = [_word(word, data_base) for word in data.split()]
            last = ends[-1] if len(ends) > 1 else ends[0] + len(values) - 1
            if not values or last > 1 << 16:
                raise InputError(f"cannot read {excerpt(statement.strip())}")
            words |= {ends[0] + k: values[k % len(values)] for k in range(last - ends[0] + 1)}
    return _by_address(words)


_MEMORY_FILES = {".mem": _read_mem, ".hex": _read_mem, ".coe": _read_coe, ".mif": _read_mif}
