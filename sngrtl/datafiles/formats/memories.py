"""Reads memory initialisation files: Verilog's (.mem, .hex), Xilinx's (.coe) and Intel's (.mif)."""

import dataclasses
import re
from collections.abc import Iterable, Sequence
from typing import TypeVar

import numpy as np

from sngrtl.datafiles.numbers import Numbers, from_words
from sngrtl.support.errors import InputError, choose, excerpt, located

SUFFIXES = (".mem", ".hex", ".coe", ".mif")
TASKS = {"readmemh": 16, "readmemb": 2}
"""After a file's name, one of these says how its words are written, whatever the suffix is."""

_MAX_DEPTH, _MAX_WIDTH = 1 << 22, 256
_BITS_OF_A_DIGIT = {2: 1, 8: 3, 16: 4}
_MIF_RADIXES = {"BIN": 2, "OCT": 8, "DEC": 10, "UNS": 10, "HEX": 16}
_COE_KEYWORD = r"(?:\w*radix|\w*vector|coefdata|memdata|coefficient_width)\s*="

Entry = TypeVar("Entry")


def read_memory(text: str, suffix: str, *, as_array: bool) -> Numbers:
    """With `as_array` the file holds weights or data, and otherwise counts or the entries of a sequence."""
    if suffix == ".coe":
        return _read_coe(text)
    if suffix == ".mif":
        # Xilinx's tools write a .mif of their own, which has one binary word on each line.
        return read_words(text, 2, as_array=as_array) if re.fullmatch(r"[01\s]+", text) else _read_mif(text)
    words = [word for line in _lines(text) for word in line if not word.startswith("@")]
    if not all(re.fullmatch("[01][01_]{0,63}", word) for word in words):
        return read_words(text, 16, as_array=as_array)
    # An entry of a sequence is less than its length, which rules out hexadecimal where a word breaks that.
    largest = max((_word(word, 16) for word in words), default=0)
    is_binary = largest > len(words) and not (as_array and suffix == ".hex")
    numbers = read_words(text, 2 if is_binary else 16, as_array=as_array)
    if as_array and largest > 1:
        taken, other = ("binary", "hexadecimal") if is_binary else ("hexadecimal", "binary")
        return numbers.doubting(
            f"every digit is 0 or 1, and the words were read as {taken}, not {other}: "
            "put :readmemb or :readmemh after the file's name to say which"
        )
    return numbers.noting("took its words as binary, since they are too large as hexadecimal") if is_binary else numbers


def read_words(text: str, radix: int, *, as_array: bool) -> Numbers:
    """What `$readmemh` or `$readmemb` reads. In an array, lines with equally many words are rows."""
    if text.lstrip().startswith(":"):
        raise InputError("this is an Intel HEX file: save it as one hexadecimal number for each entry, or as .mif")
    lines = _lines(text)
    words: dict[int, int] = {}
    address = 0
    for place, line in enumerate(lines, 1):
        with located(f"line {place}"):
            for word in line:
                if word.startswith("@"):
                    address = _word(word[1:], 16)
                else:
                    words[address] = _word(word, radix)
                    address += 1
    written = [word for line in lines for word in line if not word.startswith("@")]
    numbers = from_words(_by_address(words), _written_width(written, radix), None)
    lengths = [len(line) for line in lines if line]
    has_addresses = sum(lengths) > len(written)
    if as_array and not has_addresses and len(set(lengths)) == 1 and min(len(lengths), lengths[0]) > 1:
        rows = dataclasses.replace(numbers.arranged(lambda flat: flat.reshape(len(lengths), -1)), wrapped=True)
        return rows.noting("its lines are rows, unless the tile has one row, or --window or --shape is given")
    return numbers


def _lines(text: str) -> list[list[str]]:
    """The words and addresses on each line, without comments."""
    code = re.sub(r"(?s)/\*.*?(\*/|\Z)|(//|#)[^\n]*", lambda comment: " " + "\n" * comment[0].count("\n"), text)
    return [re.findall(r"[^\s,;]+", line) for line in code.split("\n")]


def _read_coe(text: str) -> Numbers:
    """A memory's contents, or a filter's coefficients, which are signed. Text after a semicolon is a comment."""
    code = re.sub(rf"(?i);(?![ \t]*{_COE_KEYWORD}).*", ";", re.sub(r"(?m)^[ \t]*;.*", "", text))
    stated_radix = re.search(r"(?i)radix\s*=\s*(2|10|16)\b", code)
    stated_width = re.search(r"(?i)coefficient_width\s*=\s*(\d{1,9})", code)
    vector = re.search(r"(?i)(vector|coefdata|memdata)\s*=([^;]*)(;[\s;]*[-\da-f]+[ \t]*[,;])?", code)
    if not stated_radix or not vector:
        raise InputError("expected a radix of 2, 10 or 16, and then memory_initialization_vector or coefdata")
    radix, words = int(stated_radix[1]), re.findall(r"[^\s,]+", vector[2])
    if vector[3]:
        raise InputError(f"a semicolon ends the data after {len(words)} words, and more follow: use commas")
    if radix == 10:
        return Numbers(np.array([_decimal(word) for word in words], np.float64))
    bits = int(stated_width[1]) if stated_width else _written_width(words, radix)
    signed = True if vector[1].lower() == "coefdata" else None
    return from_words(_fitted([_signed_word(word, radix) for word in words], bits), bits, signed)


def _read_mif(text: str) -> Numbers:
    """Of the radixes, DEC is signed and UNS is unsigned. BIN, OCT and HEX do not say."""
    head, begin, content = re.sub(r"--.*|%[^%]*%", " ", text).upper().partition("BEGIN")
    stated = dict(re.findall(r"(\w+)\s*=\s*(\w+)", head))
    address_radix, radix = (
        _MIF_RADIXES[choose("radix", stated.get(key, "HEX"), _MIF_RADIXES)] for key in ("ADDRESS_RADIX", "DATA_RADIX")
    )
    if not begin:
        raise InputError("expected CONTENT BEGIN")
    written = _mif_words(content, address_radix)
    entries = [_signed_word(word, radix) for word in _by_address(written)]
    if radix == 10:
        numbers = Numbers(np.array(entries, np.float64))
    else:
        bits = _word(stated["WIDTH"], 10) if "WIDTH" in stated else _written_width(written.values(), radix)
        numbers = from_words(_fitted(entries, bits), bits, None)
    if "DEPTH" in stated and (depth := _word(stated["DEPTH"], 10)) != len(entries):
        return numbers.doubting(
            f"it declares DEPTH={depth} and gives {len(entries)} words, which were read as they are"
        )
    return numbers


def _mif_words(content: str, address_radix: int) -> dict[int, str]:
    """`A : D D` fills the addresses from A on, and `[A..B] : D D` repeats its words. A later line overrides."""
    words: dict[int, str] = {}
    for statement in content.split(";"):
        where, colon, data = statement.partition(":")
        if colon:
            ends = [_word(end.strip(), address_radix) for end in where.strip().strip("[]").split("..")]
            given = data.split()
            last = ends[-1] if len(ends) > 1 else ends[0] + len(given) - 1
            if not given or last > _MAX_DEPTH:
                raise InputError(f"cannot read {excerpt(statement.strip())}")
            words |= {ends[0] + k: given[k % len(given)] for k in range(last - ends[0] + 1)}
    return words


def _word(text: str, radix: int) -> int:
    try:
        if re.fullmatch(r"[0-9a-fA-FxX_]{1,64}", text):
            return int(text, radix)
    except ValueError:
        pass
    raise InputError(f"{excerpt(text)} is not a number in base {radix}")


def _signed_word(text: str, radix: int) -> int:
    return -_word(text[1:], radix) if text.startswith("-") else _word(text.removeprefix("+"), radix)


def _decimal(text: str) -> float:
    is_real = re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", text)
    return float(text) if is_real else _word(text, 10)


def _written_width(words: Iterable[str], radix: int) -> int:
    """The width of the longest word, since a writer may leave out leading zeros."""
    digits = (len(re.sub(r"^[-+]?(0[xX])?|_", "", word)) for word in set(words))
    return _BITS_OF_A_DIGIT[radix] * max(digits, default=1)


def _fitted(entries: Sequence[int], bits: int) -> list[int]:
    """The entries in a declared width. Xilinx asks for a negative word to be sign-extended to whole digits."""
    if not 1 <= bits <= _MAX_WIDTH:
        raise InputError(f"the width is {bits}, and must be from 1 to {_MAX_WIDTH} bits")
    for place, entry in enumerate(entries, 1):
        is_sign_extended = entry >> bits - 1 == (1 << max(entry.bit_length() - bits + 1, 0)) - 1
        if entry >= 1 << bits and not is_sign_extended:
            raise InputError(f"word {place} is {entry}, which does not fit in the declared width of {bits} bits")
    return [entry % (1 << bits) if entry > 0 else entry for entry in entries]


def _by_address(words: dict[int, Entry]) -> list[Entry]:
    missing = next((address for address in range(len(words)) if address not in words), None)
    if missing is not None:
        raise InputError(f"address {missing} has no entry")
    return [words[address] for address in range(len(words))]
