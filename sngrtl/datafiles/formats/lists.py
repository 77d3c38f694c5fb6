"""Lists in brackets, as Python, NumPy, PyTorch, MATLAB, R, C and JSON write or print them."""

import array
import re
from collections import defaultdict

import numpy as np

from sngrtl.datafiles.formats.cells import Floats, values
from sngrtl.support.errors import InputError, excerpt

ELIDED = "the middle was left out when this was printed: save the array itself, with np.save or np.savetxt"
# Each of these is turned into its second part before the brackets are read.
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
    r"""(?m)(?:^|(?P<name>\b\w{1,100})?["']?\s*(?:[=:]|<-))[ \t\n]{0,100}(?:\bc|')?"""
    r"""(?P<list>[\0\[{(][\s\0\[{(]*)(?:["']?[-+]?\.?\d|(?i:nan|null|none|-?inf)\b|(?<=\[)\])"""
)
_TOKEN = re.compile(r"[][(){}\0]|[^][(){}\0]+")
_BETWEEN = re.compile(r"[\s,;]*")


def parse_lists(text: str, length: int | None = None) -> dict[str, Floats] | None:
    """The lists, by what they are assigned to, or None if the text is not of that kind.

    A list of `length` numbers is one row, however it is broken into lines.
    """
    head = _without_noise(text[: 1 << 16])
    if not (opening := _OPENING.search(head)) or _has_rows(head[: opening.start()]):
        return None
    text = _without_noise(text)
    found: defaultdict[str, list[Floats]] = defaultdict(list)
    end = 0
    while opening := _OPENING.search(text, end):
        if _has_rows(text[end : opening.start()]):
            break
        numbers, end = _parse(text, opening.start("list"), bool(opening["name"]), length)
        rest = re.compile(r"""[ \t]*(\.?')?[ \t,;)}>]*""").match(text, end)
        assert rest
        end = rest.end()
        if not (_OPENING.match(text, end + text.startswith('"', end)) or re.compile(r'(?m)$|"').match(text, end)):
            if not found and _has_rows(text[end:].partition("\n")[2]):
                return None  # a title
            raise InputError(f"{excerpt(text[end:].partition(chr(10))[0])} follows the list, and is not worked out")
        found[opening["name"] or ""].append(np.atleast_2d(numbers).T if rest[1] else numbers)
    if _has_rows(text[end:]):
        return None
    if any(len({each.shape for each in lists}) > 1 for lists in found.values()):
        raise InputError("the file holds more than one list, and they differ in length")
    return {name: np.stack(lists) if len(lists) > 1 else lists[0] for name, lists in found.items()} or None


def _without_noise(text: str) -> str:
    for noise, replacement in _NOISE:
        text = re.sub(noise, replacement, text)
    return text


def _has_rows(text: str) -> bool:
    """Whether a line starts with a number, as only a table's do."""
    return bool(re.search(r"""(?m)^[ \t"',;|]*[-+]?\.?\d""", text))


def _parse(text: str, start: int, assigned: bool, length: int | None) -> tuple[Floats, int]:
    """The list that opens at `start`, and where it ends."""
    numbers = array.array("d")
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
        pending.clear()

    for token in _TOKEN.finditer(text, start):
        piece = token[0]
        if piece in "[({\0":
            is_call.append(piece == "\0")
            counts += [0] * (piece != "\0")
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
                whole = np.array(numbers).reshape(sizes)
                is_matrix = rows > 1 and whole.ndim == 1 and whole.size != length
                return (whole.reshape(rows, -1) if is_matrix else whole), token.end()
        elif not _BETWEEN.fullmatch(piece):
            if "..." in piece or "\u2026" in piece:
                piece = _continued(piece, assigned)
            words = re.sub(r"(?<=[\d.])[fuUL]\b", "", piece).replace(",", " ").replace(";", " ").split()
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
    """A semicolon ends a row. So does a line's end, unless a comma or NumPy's printing has only wrapped the line."""
    wrapped = not assigned or re.search(r",\s*\n", piece)
    rows = re.split(";" if wrapped else r"[;\n]", piece)
    lengths = [length for row in rows if (length := len(row.replace(",", " ").split()))]
    if len(set(lengths)) > 1 and ";" in piece:
        raise InputError(f"the matrix has rows of {min(lengths)} and of {max(lengths)} numbers")
    return len(lengths) if len(set(lengths)) == 1 and (lengths[0] > 1 or ";" in piece) else 1
