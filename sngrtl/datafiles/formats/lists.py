"""Reads lists in brackets, as Python, NumPy, PyTorch, MATLAB, R, C and JSON write or print them."""

import array
import dataclasses
import math
import re
from collections import defaultdict

import numpy as np

from sngrtl.datafiles.formats.cells import FACTOR, factor_value, values, written_bits
from sngrtl.datafiles.numbers import Numbers, as_written
from sngrtl.support.errors import InputError, excerpt

ELIDED = "the middle was left out when this was printed: save the array itself, with np.save or np.savetxt"
# Each pattern is replaced by the text beside it before the brackets are read. A NUL stands for a call's bracket.
_NOISE = [
    (r"(?s)/\*.*?\*/", " "),
    (r"(#|(?<!\d)%|//).*", ""),
    (r"\b(?:dtype|device|grad_fn|requires_grad|shape|size)\s*=\s*(?:\([^()]*\)|[^,()\n]*)", ""),
    (r",\s*(?:np|numpy|torch)\.\w+\s*(?=\))", ""),
    (r"\b(?:np\.\w+|tensor)\(([-+.\w]+)[, ]*\)", r"\1"),
    (r"(?:[ \t]*\[[^][=\n]{0,50}\]){1,8}[ \t]*=", " ="),  # the size in a declaration
    (r"\b[A-Za-z][\w.]*\(\s*(?=[\[(])", "\0"),  # a call such as array(...), whose bracket adds no dimension
]
_OPENING = re.compile(
    r"""(?m)(?:^|(?P<name>\b\w{1,100})?["']?\s*(?:[=:]|<-))[ \t\n]{0,100}"""
    rf"""(?:(?P<factor>{FACTOR}) ?\.?\*\s{{0,100}})?(?:\bc|')?"""
    r"""(?P<list>[\0\[{(][\s\0\[{(]*)(?:["']?[-+]?\.?\d|(?i:nan|null|none|-?inf)\b|(?<=\[)\])"""
)
_CLOSING = re.compile(rf"[ \t]*(?P<turn>\.?')?(?: ?\.?(?P<operator>[*/]) ?(?P<factor>{FACTOR}))?[ \t,;)}}>]*")
_TOKEN = re.compile(r"[][(){}\0]|[^][(){}\0]+")
_TYPE_SUFFIX = re.compile(r"(0[xX][\da-fA-F]+)[uUL]?|(?<=[\d.])[fuUL]\b")  # the f of 0x0f is a digit
_BETWEEN = re.compile(r"[\s,;]*")


def parse_lone_list(text: str, length: int) -> Numbers | None:
    """A list of `length` numbers that ends the text, whatever words lead up to it, as in `val s = Seq(2, 0, 1)`."""
    code = re.sub(r"(#|//).*", "", text[: 1 << 17])
    opening = re.search(r"[\[{(][\s\[{(]*\d", code)
    if not opening or len(text) > 1 << 17 or re.search(r"(?<!\w)\d|[+*/]", code[: opening.start()]):
        return None
    rest = code[opening.start() :]
    is_one_list = re.fullmatch(r"[\s\[{(]+[^][(){}]+[]})][]})\s;]*", rest)
    is_column = re.fullmatch(r"(?:\[[^][,\s]+\][,\s]*)+", rest)
    entries = values(re.findall(r"[^][(){}\s,;]+", rest))
    if (is_one_list or is_column) and len(entries) == length and np.isfinite(entries).all():
        return Numbers(entries)
    return None


def parse_lists(text: str, length: int | None = None) -> dict[str, Numbers] | None:
    """The lists, by what they are assigned to, or None if the text is not of that kind.

    A list of `length` numbers is one row, however it is broken into lines.
    """
    head = _without_noise(text[: 1 << 16])
    if not (opening := _OPENING.search(head)) or has_rows(head[: opening.start()]):
        return None
    text = _without_noise(text)
    found: defaultdict[str, list[Numbers]] = defaultdict(list)
    end = 0
    while opening := _OPENING.search(text, end):
        if has_rows(text[end : opening.start()]):
            break
        numbers, end = _parse(text, opening.start("list"), bool(opening["name"]), length)
        rest = _CLOSING.match(text, end)
        assert rest
        end = rest.end()
        if not (_OPENING.match(text, end + text.startswith('"', end)) or re.compile(r'(?m)$|"').match(text, end)):
            if not found and has_rows(text[end:].partition("\n")[2]):
                return None  # a title
            raise InputError(f"{excerpt(text[end:].partition(chr(10))[0])} follows the list, and is not worked out")
        if rest["turn"]:
            numbers = numbers.arranged(lambda row: np.atleast_2d(row).T)
        name = opening["name"] or ""
        if name and re.compile(rf"\b{name} *(?:[*/]=|=[^=\n]{{0,100}}\b{name}\b)").search(text, end, end + 2000):
            numbers = numbers.doubting(f"a later line changes {name}, and is not worked out")
        found[name].append(_scaled(numbers, opening, rest))
    if has_rows(text[end:]):
        return None
    if any(len({each.shape for each in lists}) > 1 for lists in found.values()):
        raise InputError("the file holds more than one list, and they differ in length")
    return {name: _stacked(lists) for name, lists in found.items()} or None


def _scaled(numbers: Numbers, opening: re.Match[str], closing: re.Match[str]) -> Numbers:
    """The list with the factors before and after it applied, as in `1/16 * [1 2 1]` and `[1 2 1] / 16`."""
    for operator, factor in (("*", opening["factor"]), (closing["operator"], closing["factor"])):
        if not factor:
            continue
        may_repeat = operator == "*" and factor.isdigit() and not opening["list"].startswith("\0")  # as in Python
        if may_repeat or numbers.has_words or (operator == "/" and "/" in factor and "(" not in factor):
            raise InputError(f"'{operator} {factor}' beside the list is not worked out: save the numbers themselves")
        size = factor_value(factor)
        scaled = numbers.values * size if operator == "*" else numbers.values / size
        done = "multiplied" if operator == "*" else "divided"
        numbers = dataclasses.replace(numbers, values=scaled).noting(f"{done} its numbers by {factor}")
    return numbers


def _stacked(lists: list[Numbers]) -> Numbers:
    """Several lists with one name, or with none, are the rows of one array."""
    if len(lists) == 1:
        return lists[0]
    widths = [np.full(each.shape, each.words.bits if each.words else 0) for each in lists]
    return as_written(np.stack([each.values for each in lists]), widths)


def _without_noise(text: str) -> str:
    for noise, replacement in _NOISE:
        text = re.sub(noise, replacement, text)
    return text


def has_rows(text: str) -> bool:
    """Whether a line starts with a number, as only a table's do."""
    return bool(re.search(r"""(?m)^[ \t"',;|]*[-+]?\.?\d""", text))


def _parse(text: str, start: int, assigned: bool, length: int | None) -> tuple[Numbers, int]:
    """The list that opens at `start`, and where it ends."""
    numbers = array.array("d")
    widths = array.array("B")  # of the entries that are written in hexadecimal or binary
    pending: list[str] = []
    counts: list[int] = []  # of items, in each list that is open
    is_call: list[bool] = []  # for each bracket that is open
    shape: dict[int, int] = {}
    depths: set[int] = set()
    rows = 1

    def refuse(cause: str) -> InputError:
        return InputError(f"line {text.count(chr(10), 0, token.end() - 1) + 1}: {cause}")

    def convert() -> None:
        found = values(pending)
        if not np.isfinite(found).all():
            place = int(np.argmin(np.isfinite(found)))
            raise InputError(f"entry {len(numbers) + place + 1}: {excerpt(pending[place])} is not a number")
        numbers.frombytes(found.tobytes())
        known = {word: written_bits(word) for word in set(pending) if word[1:2] in ("x", "X", "b", "B")}
        widths.frombytes(bytes(known.get(word, 0) for word in pending) if known else bytes(len(pending)))
        pending.clear()

    for token in _TOKEN.finditer(text, start):
        piece = token[0]
        if piece in "[({\0":
            is_call.append(piece == "\0")
            if piece != "\0":
                counts.append(0)
            if len(is_call) > 32:
                raise refuse("the lists are nested too deep")
        elif piece in "])}":
            if not is_call.pop():
                count = counts.pop()
                if shape.setdefault(len(counts), count) != count:
                    raise refuse(f"a list of {count} follows lists of {shape[len(counts)]}")
                if counts:
                    counts[-1] += 1
            if not is_call:
                convert()
                if depths - {len(shape)}:
                    raise refuse("a list holds both numbers and lists")
                sizes = [shape[depth] for depth in sorted(shape)]
                if math.prod(sizes) != len(numbers):
                    raise refuse("several lists stand side by side, with no brackets around them")
                if rows > 1 and len(sizes) == 1 and len(numbers) != length:
                    sizes = [rows, -1]
                return as_written(np.array(numbers).reshape(sizes), widths), token.end()
        elif not _BETWEEN.fullmatch(piece):
            if "..." in piece or "\u2026" in piece:
                piece = _continued(piece, assigned)
            words = _TYPE_SUFFIX.sub(r"\1", piece).replace(",", " ").replace(";", " ").split()
            if not counts:
                raise refuse(f"cannot read {excerpt(piece.strip())}")
            if len(is_call) == 1 and text[start] == "[" and len(words) != length:
                rows = _matlab_rows(piece, assigned)
            counts[-1] += len(words)
            depths.add(len(counts))
            pending += words
            if len(pending) > 1 << 16:
                convert()
    raise InputError("a bracket is not closed")


def _continued(piece: str, assigned: bool) -> str:
    """Dots at the end of a line continue it in MATLAB. NumPy puts them between the first three entries and the last."""
    joined = re.sub(r"(?<=[\d,;])[ \t]*\.\.\.[ \t]*\n", " ", piece)
    as_numpy_does = [len(side.split()) for side in piece.split("...")] == [3, 3] and not assigned
    if as_numpy_does or "..." in joined or "\u2026" in joined:
        raise InputError(ELIDED)
    return joined


def _matlab_rows(piece: str, assigned: bool) -> int:
    """The number of rows. A semicolon ends one, as does a line's end unless a comma or NumPy only wrapped the line."""
    wrapped = not assigned or re.search(r",\s*\n", piece)
    rows = re.split(";" if wrapped else r"[;\n]", piece)
    lengths = [length for row in rows if (length := len(row.replace(",", " ").split()))]
    if len(set(lengths)) > 1 and ";" in piece:
        raise InputError(f"the matrix has rows of {min(lengths)} and of {max(lengths)} numbers")
    return len(lengths) if len(set(lengths)) == 1 and (lengths[0] > 1 or ";" in piece) else 1
