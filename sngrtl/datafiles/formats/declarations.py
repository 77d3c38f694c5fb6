"""Reads the arrays that C and C++ source declares, with their declared shape and sign."""

import dataclasses
import functools
import math
import re
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from sngrtl.datafiles.formats.c_constants import Literal, Type, declared_type, evaluate
from sngrtl.datafiles.numbers import Array, Numbers, from_words, outputs_first
from sngrtl.support.errors import InputError, located

Arrays = dict[str, Numbers | InputError]
"""One that cannot be read has the error to raise if the user picks it."""

_MAX_ENTRIES, _MAX_DEPTH = 1 << 24, 8
_COMMENT = re.compile(r"(?s)/\*.*?\*/|//[^\n]*")
_INITIALISER = re.compile(r"(?:=\s{0,100}'?|(?<=\])\s{0,100})\{")
_ATTRIBUTE = re.compile(
    r"(?:__attribute__|alignas|_*[A-Z_]*ALIGN\w*)\s*\((?:[^()]|\((?:[^()]|\([^()]*\))*\))*\)|\bPROGMEM\b"
)
_DECLARATOR = re.compile(r"(?s)(?P<type>.*[\w>\]][\s*&]+|\s*,\s*)(?P<name>\w+)\s*(?P<sizes>(?:\[[^][]*\]\s*)*)")
_CONSTANT = re.compile(
    r"(?m)(?:^[ \t]*[#`][ \t]*define[ \t]+(\w+)[ \t]+|\b(\w+) *= *)\(?(\d{1,9})[uU]?\)?[ \t]*(?:;|$)"
)
_FALLS = re.compile(r":\s*0\s*$")
_HLS4ML_SHAPE = re.compile(r"// ?Numpy array shape \[(\d{1,9}(?:, *\d{1,9}){0,3})\]")
_MACRO = re.compile(r"(?m)^[ \t]*#[ \t]*define[ \t]+(\w+)[ \t]+(\{.*)")
_ALIAS = re.compile(
    r"(?m)\btypedef\s+([\w \t:<>]{1,80}?)\s+(\w+)\s*;"
    r"|(?:\busing\s+(\w+)\s*=|^[ \t]*#[ \t]*define[ \t]+(\w+)[ \t])[ \t]*([A-Za-z_][\w \t:<>]{0,80});?[ \t]*$"
)


def parse_declarations(text: str) -> Arrays:
    """The arrays by name, and the macros that stand for a list, as CMSIS-NN's do."""
    if "{" not in text:
        return {}
    code = _with_types_spelled_out(_without_comments(text.replace("\\\n", " ")))
    arrays = _with_hls4ml_shape(scan(code, evaluate), text)
    macros = scan("".join(f"macro {name} = {body};" for name, body in _MACRO.findall(code)), evaluate)
    for name, found in macros.items():
        if isinstance(found, Numbers):
            arrays.setdefault(name, dataclasses.replace(found, on_request=True))
    return arrays or macros


def _without_comments(text: str) -> str:
    return _COMMENT.sub(lambda comment: " " + "\n" * comment[0].count("\n"), text)


def _with_types_spelled_out(code: str) -> str:
    """The code with the type that each `typedef`, `using` or `#define` names, where it names only one."""
    types: defaultdict[str, set[str]] = defaultdict(set)
    for meant, name, using, macro, other in _ALIAS.findall(code):
        meant = re.sub(r"\w+", lambda word: min(types.get(word[0], [word[0]])), meant or other)
        types[name or using or macro].add(meant)
    known = {
        name: min(found) for name, found in types.items() if len(found) == 1 and declared_type(min(found)) != Type()
    }
    known = {name: meant for name, meant in known.items() if declared_type(name) == Type()}
    return re.sub(rf"\b(?:{'|'.join(known)})\b", lambda word: known[word[0]], code) if known else code


def scan(text: str, literal: Callable[[str], Literal], skipped: frozenset[str] = frozenset()) -> Arrays:
    """Each list in braces that is given to a name that is not `skipped`. `literal` works out one entry."""
    code = _without_comments(text)
    constants = _constants(code)
    arrays: Arrays = {}
    end, declared = 0, Type()
    while opening := _INITIALISER.search(code, end):
        before = re.split(r"(?m)[;{}]|^[ \t]*[#`].*", code[max(end, opening.start() - 400) : opening.start()])[-1]
        declarator = _DECLARATOR.fullmatch(_ATTRIBUTE.sub(" ", before))
        end = opening.end()
        if not declarator or not (declarator["sizes"] or "\n" not in before.strip()) or re.search(r"\benum\b", before):
            continue
        name = declarator["name"]
        if name in skipped:
            continue
        if not declarator["type"].lstrip().startswith(","):  # a further declarator has the type of the one before
            declared = declared_type(declarator["type"])
        try:
            with located(name):
                if name in arrays:
                    raise InputError("it is declared more than once: keep the declaration that you mean")
                literals, places, end = _initialiser(code, opening.end() - 1, literal)
                ranges = re.findall(r"\[([^]]*)\]", declarator["sizes"])
                numbers = _shaped(_typed(literals, declared), places, [_size(each, constants) for each in ranges])
                # In SystemVerilog's [N-1:0], the last number written is element 0.
                falling = tuple(axis for axis, each in enumerate(ranges[: len(numbers.shape)]) if _FALLS.search(each))
                arrays[name] = numbers.arranged(functools.partial(np.flip, axis=falling))
        except InputError as error:
            arrays[name] = error
    return arrays


def _constants(code: str) -> dict[str, int]:
    """The whole numbers that have names. A name with two values, as under `#if` and `#else`, is left out."""
    values = defaultdict(set)
    for macro, name, value in _CONSTANT.findall(code):
        values[macro or name].add(int(value))
    return {name: min(found) for name, found in values.items() if len(found) == 1}


def _initialiser(code: str, start: int, literal: Callable[[str], Literal]) -> tuple[list[Literal], Array, int]:
    """The literals in the braces at `start`, the index of each at every level of braces, and where the braces end."""
    literals: list[Literal] = []
    places: list[tuple[int, ...]] = []
    index: list[int] = []
    for token in re.compile(r"'?\{|[},]|(?:[^{},']|'(?!\{))+").finditer(code, start):
        piece = token[0].strip()
        if piece.endswith("{"):
            index.append(0)
            if len(index) > _MAX_DEPTH:
                raise InputError("the braces are nested too deep")
        elif piece == ",":
            index[-1] += 1
        elif piece == "}":
            index.pop()
            if not index:
                if len({len(place) for place in places}) != 1:
                    raise InputError("a list holds both numbers and lists" if places else "there are no numbers")
                return literals, np.array(places), token.end()
        elif piece:
            literals.append(literal(piece))
            places.append(tuple(index))
    raise InputError("a brace is not closed")


def _size(text: str, constants: dict[str, int]) -> int | None:
    """A dimension such as `3`, `TAPS`, `3*3` or `0:4`. It is None where it is left open, or is not that simple."""
    factors = [constants.get(word, word) for word in re.split(r"\s*[*:]\s*", text.strip())]
    if not all(re.fullmatch(r"\d{1,9}", str(factor)) for factor in factors):
        return None
    numbers = [int(factor) for factor in factors]
    return abs(numbers[0] - numbers[-1]) + 1 if ":" in text else math.prod(numbers)


def _typed(literals: list[Literal], declared: Type) -> Numbers:
    """The entries as the type holds them. Words stay words, since the user may say that they have another sign."""
    if declared.is_whole and declared.bits and declared.signed is None:  # whether a plain char is signed is open
        literals = [each._replace(bits=8) if each.value > 127 else each for each in literals]
    as_word = declared._replace(signed=False)
    entries = [(as_word if each.bits else declared).holding(each.value) for each in literals]
    numbers, widths = Numbers(np.array(entries, np.float64)), [each.bits for each in literals]
    if any(widths):
        numbers = from_words(entries, declared.bits or max(widths), declared.signed, widths)
    for each, entry in zip(literals, entries, strict=True):
        is_twos_complement = entry < 0 and each.value == entry + (1 << (declared.bits or 0))
        if (each.value != entry and not is_twos_complement) or (declared.signed is False and entry < 0):
            return numbers.doubting(f"its type cannot hold {each.value:g}, which was read as {entry:g}")
        if each.is_char and entry > 127 and declared.bits != 8:
            return numbers.doubting(f"(char){entry:g} is {entry - 256:g} for some compilers, and was read as {entry:g}")
        if each.rounded and not declared.is_whole:
            return numbers.doubting(f"a division of whole numbers gives {entry:g}, since C drops the remainder")
    return numbers


def _shaped(numbers: Numbers, places: Array, sizes: list[int | None]) -> Numbers:
    """The numbers in their declared shape. As in C, inner braces may be left out, and missing entries are 0."""
    count, written = len(places), [int(side) for side in places.max(axis=0) + 1]
    if count == 1 and not numbers.values.any():  # `= {0}` clears a buffer, which holds no weights
        return numbers
    if len(sizes) <= len(written):
        declared = sizes if len(sizes) == len(written) else [None] * len(written)
        shape = layout = [size or side for size, side in zip(declared, written, strict=True)]
    elif len(written) == 1 and sizes.count(None) <= 1:
        open_size = -(-count // math.prod(size for size in sizes if size))
        shape = [size or open_size for size in sizes]
        layout = [math.prod(shape)]
    elif None not in sizes and math.prod(filter(None, sizes)) == count:
        shape, layout = list(filter(None, sizes)), written
    else:
        shape = layout = written
    if any(side > room for side, room in zip(written, layout, strict=True)):
        raise InputError(f"its {count} numbers do not fit in the declared size {'x'.join(map(str, shape))}")
    if math.prod(layout) > _MAX_ENTRIES or math.prod(layout) != math.prod(shape):
        raise InputError(f"its {count} numbers cannot fill the declared size {'x'.join(map(str, shape))}")

    def placed(flat: Array) -> Array:
        array = np.zeros(layout)
        array[tuple(places.T)] = flat
        return array.reshape(shape)

    numbers = numbers.arranged(placed)
    if count < numbers.values.size:
        return numbers.doubting(
            f"{count} of its {numbers.values.size} numbers are given, and the others are 0, as in C"
        )
    return numbers


def _with_hls4ml_shape(arrays: Arrays, text: str) -> Arrays:
    """hls4ml writes each layer's weights as one flat array, and states their shape in a comment.

    Its Resource strategy reorders the array, and nothing in the file shows which strategy wrote it.
    """
    stated = _HLS4ML_SHAPE.search(text[:2000])
    if not stated or len(arrays) != 1:
        return arrays
    shape = [int(size) for size in stated[1].split(",")]
    ((name, numbers),) = arrays.items()
    if isinstance(numbers, InputError):
        return arrays
    if numbers.values.size != math.prod(shape):
        return {name: numbers.doubting(f"a comment gives the shape {shape}, which does not match the array")}
    if len(shape) == 3:  # a one-dimensional convolution, whose window is one row
        shape.insert(0, 1)
    return {name: outputs_first(numbers.arranged(lambda flat: flat.reshape(shape)), "hls4ml's Latency strategy")}
