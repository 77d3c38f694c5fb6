"""Reads the arrays that C, C++ and SystemVerilog source declares, with their declared shape and sign."""

import functools
import math
import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from sngrtl.datafiles.numbers import Array, Numbers, from_words, outputs_first
from sngrtl.support.errors import InputError, excerpt, located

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
_CAST = re.compile(r"\(\s*[A-Za-z_][\w\s:]*\)|static_cast\s*<[^<>]*>")
_REAL = r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_HLS4ML_SHAPE = re.compile(r"// ?Numpy array shape \[(\d{1,9}(?:, *\d{1,9}){0,3})\]")


class _Literal(NamedTuple):
    value: float
    bits: int = 0
    """The width that a hexadecimal or binary literal is written in, and 0 for any other."""
    signed: bool = False
    """Whether it is one of Verilog's signed literals, such as 8'shfd."""


def parse_declarations(text: str) -> dict[str, Numbers | InputError]:
    """The arrays by name. One that cannot be read has the error to raise if the user picks it."""
    if "{" not in text:
        return {}
    code = _COMMENT.sub(lambda comment: " " + "\n" * comment[0].count("\n"), text)
    constants = _constants(code)
    arrays: dict[str, Numbers | InputError] = {}
    end = 0
    while opening := _INITIALISER.search(code, end):
        before = re.split(r"(?m)[;{}]|^[ \t]*[#`].*", code[max(end, opening.start() - 400) : opening.start()])[-1]
        declarator = _DECLARATOR.fullmatch(_ATTRIBUTE.sub(" ", before))
        end = opening.end()
        if not declarator or not (declarator["sizes"] or "\n" not in before.strip()):
            continue
        name = declarator["name"]
        try:
            with located(name):
                if name in arrays:
                    raise InputError("it is declared more than once: keep the declaration that you mean")
                literals, places, end = _initialiser(code, opening.end() - 1)
                sizes = [_size(size, constants) for size in re.findall(r"\[([^]]*)\]", declarator["sizes"])]
                arrays[name] = _shaped(_typed(literals, declarator["type"]), places, sizes)
        except InputError as error:
            arrays[name] = error
    return _with_hls4ml_shape(arrays, text)


def _constants(code: str) -> dict[str, int]:
    """The whole numbers that have names. A name with two values, as under `#if` and `#else`, is left out."""
    values = defaultdict(set)
    for macro, name, value in _CONSTANT.findall(code):
        values[macro or name].add(int(value))
    return {name: min(found) for name, found in values.items() if len(found) == 1}


def _initialiser(code: str, start: int) -> tuple[list[_Literal], Array, int]:
    """The literals in the braces at `start`, the index of each at every level of braces, and where the braces end."""
    literals: list[_Literal] = []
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
            literals.append(_literal(piece))
            places.append(tuple(index))
    raise InputError("a brace is not closed")


@functools.lru_cache(1 << 12)
def _literal(item: str) -> _Literal:
    """A number with any casts and suffixes, or the quotient of two."""
    text = re.sub(r"[\s()]+", " ", _CAST.sub(" ", item)).strip().lower()
    text = re.sub(r" ?([-+/]) ?", r"\1", text).removeprefix("+")
    if text.startswith("-") and text[1:2] != "-":
        return _Literal(-_literal(text[1:]).value)
    if re.fullmatch(r"0[0-7]+[ul]*", text):
        return _Literal(int(text.rstrip("ul"), 8))
    if real := re.fullmatch(rf"({_REAL})[ulf]*(?:/({_REAL})[ulf]*)?", text):
        if divisor := float(real[2] or 1):
            return _Literal(float(real[1]) / divisor)
    elif word := re.fullmatch(r"0x([\da-f]{1,16})[ul]*|0b([01]{1,64})[ul]*", text):
        return _Literal(int(word[1], 16), 4 * len(word[1])) if word[1] else _Literal(int(word[2], 2), len(word[2]))
    elif based := re.fullmatch(r"([1-9]\d?)?'(s?)(h[\da-f]{1,16}|b[01]{1,64}|d\d{1,19})", text.replace("_", "")):
        radix, digits = {"h": 16, "b": 2, "d": 10}[based[3][0]], based[3][1:]
        bits = int(based[1] or len(digits) * (4 if radix == 16 else 1))
        return _Literal(int(digits, radix), 0 if radix == 10 else bits, bool(based[2]))
    raise InputError(f"{excerpt(item)} is not a number, and is not worked out")


def _size(text: str, constants: dict[str, int]) -> int | None:
    """A dimension such as `3`, `TAPS`, `3*3` or `0:4`. It is None where it is left open, or is not that simple."""
    factors = [constants.get(word, word) for word in re.split(r"\s*[*:]\s*", text.strip())]
    if not all(re.fullmatch(r"\d{1,9}", str(factor)) for factor in factors):
        return None
    numbers = [int(factor) for factor in factors]
    return abs(numbers[0] - numbers[-1]) + 1 if ":" in text else math.prod(numbers)


def _declared_type(text: str) -> tuple[int | None, bool | None]:
    """The width and the signedness that a type fixes. `int`, `long` and plain `char` depend on the compiler."""
    if sized := re.search(r"\b(?:ap_)?(u?)int(?:_least|_fast)?(?:\s*<\s*)?([1-9]\d?)(?:_t\b|\b)", text, re.IGNORECASE):
        return int(sized[2]), not sized[1]
    if fraction := re.search(r"\bq(7|15|31|63)_t\b", text):  # the fixed-point types of CMSIS-DSP
        return int(fraction[1]) + 1, True
    words = set(re.findall(r"\w+", text))
    if packed := re.search(r"\[\s*(\d{1,2})\s*:\s*0\s*\]", text):
        return int(packed[1]) + 1, True if "signed" in words else None
    if words & {"short", "shortint"}:
        return 16, "unsigned" not in words
    if "char" in words and words & {"signed", "unsigned"}:
        return 8, "signed" in words
    return None, False if "unsigned" in words else None


def _typed(literals: list[_Literal], type_name: str) -> Numbers:
    entries, widths = [each.value for each in literals], [each.bits for each in literals]
    if not any(widths):
        return Numbers(np.array(entries, np.float64))
    bits, signed = _declared_type(type_name)
    if signed is None and all(each.signed for each in literals if each.bits):
        bits, signed = None, True
    return from_words(entries, bits or max(widths), signed, [width > 0 for width in widths])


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


def _with_hls4ml_shape(arrays: dict[str, Numbers | InputError], text: str) -> dict[str, Numbers | InputError]:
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
