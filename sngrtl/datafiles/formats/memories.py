"""The files that fill a memory: Verilog's, Xilinx's and Intel's."""

import re

from sngrtl.support import progress
from sngrtl.support.errors import InputError, choose, excerpt, located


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
    """What `$readmemh` or `$readmemb` reads."""
    if text.lstrip().startswith(":"):
        raise InputError("this is an Intel HEX file: save it as one hexadecimal number for each entry")
    code = re.sub(
        r"/\*.*?(\*/|\Z)|(//|#)[^\n]*", lambda match: " " + "\n" * match[0].count("\n"), text, flags=re.DOTALL
    )
    lines = [re.findall(r"[^\s,;]+", line) for line in code.split("\n")]
    data = [word for line in lines for word in line if not word.startswith("@")]
    # An entry is less than their number, so at most one reading is left where the hexadecimal one breaks that.
    is_binary = all(re.fullmatch("[01][01_]{0,63}", word) for word in data) and any(
        _word(word, 16) > len(data) for word in data
    )
    if is_binary:
        progress.note("A memory file whose words are too large as hexadecimal is read as binary, as by $readmemb.")
    words: dict[int, int] = {}
    address = 0
    for place, line in enumerate(lines, 1):
        with located(f"line {place}"):
            for word in line:
                if word.startswith("@"):
                    address = _word(word[1:], 16)
                else:
                    words[address], address = _word(word, 2 if is_binary else 16), address + 1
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


READERS = {".mem": _read_mem, ".hex": _read_mem, ".coe": _read_coe, ".mif": _read_mif}
