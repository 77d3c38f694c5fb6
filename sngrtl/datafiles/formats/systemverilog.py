"""Reads the constant arrays of SystemVerilog source, as slang elaborates them."""

import contextlib
import dataclasses
import functools
import math
import re
from typing import Any

import numpy as np

from sngrtl.datafiles.formats.c_constants import Literal
from sngrtl.datafiles.formats.declarations import Arrays, scan
from sngrtl.datafiles.numbers import Numbers, from_words
from sngrtl.support.errors import InputError, excerpt

SUFFIXES = (".sv", ".svh", ".v", ".vh")
_SIGNS = re.compile(r"(?m)=\s*'\{|^[ \t]*(?:localparam|parameter)\b[^;\n]*=|\d'[sS]?[hbd][\da-fA-F]")
_WORD = re.compile(r"(?i)'s?[hbo]")


def is_systemverilog(text: str) -> bool:
    return bool(_SIGNS.search(text))


def read_constants(text: str) -> Arrays:
    """The arrays by name. Element 0 is that of the lowest index, whichever way its range is declared.

    A list that slang cannot place, as when its type is declared in another file, is taken as it is written.
    """
    elaborated = _elaborated(text)
    doubt = "this file does not declare it in full as an array, so its numbers were taken as written"
    arrays = scan(text, _literal, frozenset(elaborated))
    written = {name: each.doubting(doubt) if isinstance(each, Numbers) else each for name, each in arrays.items()}
    return written | elaborated


def _elaborated(text: str) -> Arrays:
    import pyslang

    preprocessor, options = pyslang.parsing.PreprocessorOptions(), pyslang.ast.CompilationOptions()
    preprocessor.maxIncludeDepth = 0  # no other file is opened
    options.flags = pyslang.ast.CompilationFlags.AllowInvalidTop
    compilation, sources = pyslang.ast.Compilation(pyslang.Bag([options])), pyslang.SourceManager()
    compilation.addSyntaxTree(
        pyslang.syntax.SyntaxTree.fromText(text, sources, "file", "", pyslang.Bag([preprocessor]))
    )
    arrays: Arrays = {}

    def take(symbol: Any) -> Any:
        if not isinstance(symbol, pyslang.ast.ValueSymbol):
            return pyslang.ast.VisitAction.Skip if isinstance(symbol, pyslang.ast.Expression) else None
        if symbol.kind.name in ("Parameter", "Variable", "Net") and symbol.initializer and symbol.type.isArray:
            value = symbol.initializer.eval(pyslang.ast.EvalContext(symbol))
            if value and (found := _array(symbol, value.value)) is not None:
                earlier = arrays.setdefault(symbol.name, found)
                if isinstance(earlier, Numbers) and not np.array_equal(earlier.values, getattr(found, "values", ())):
                    arrays[symbol.name] = InputError(f"{symbol.name} has more than one value: keep the one you mean")
        return pyslang.ast.VisitAction.Skip

    with contextlib.suppress(RuntimeError):  # pyslang has no value for some faulty declarations
        compilation.getRoot().visit(take)
    return arrays


def _array(symbol: Any, value: Any) -> Numbers | InputError | None:
    """None is for what holds no weights: a plain vector of bits, or an array of anything but numbers."""
    element, falling = symbol.type.canonicalType, []
    packed: list[int] = []  # for each axis, its side if it is packed, and else 0
    while element.isArray and not (element.isIntegral and element.arrayElementType.bitWidth == 1):
        if element.hasFixedRange and element.fixedRange.left > element.fixedRange.right:
            falling.append(len(packed))
        packed.append(element.fixedRange.width if element.isIntegral else 0)
        element = element.arrayElementType.canonicalType
    if not packed or not element.isNumeric or element.isStruct:
        return None
    try:
        array = np.flip(np.array(_entries(value, [side for side in packed if side], element), object), tuple(falling))
        values = array.astype(np.float64)
    except ValueError:
        return InputError(f"{symbol.name} holds an x or a z, or lists of unequal lengths")
    numbers, written = Numbers(values), str(symbol.initializer.syntax)
    if element.isIntegral and (_WORD.search(written) or (not element.isSigned and re.search(r"[{,]\s*-", written))):
        numbers = from_words(array % (1 << element.bitWidth), element.bitWidth, element.isSigned or None)
    numbers = dataclasses.replace(numbers, on_request="{" not in written or not values.any())
    return numbers.noting("its range counts down, so the last number written is element 0") if falling else numbers


def _entries(value: Any, packed: list[int], element: Any) -> Any:
    """Nested lists of Python's numbers, in the order written. `packed` has the sides of what is one vector of bits."""
    if isinstance(value, list):
        return [_entries(each.value, packed, element) for each in value]
    if isinstance(value, float):
        return value
    if value.hasUnknown:
        raise ValueError(value)
    bits, whole = element.bitWidth, int(value)
    words = [whole >> bits * place & (1 << bits) - 1 for place in reversed(range(math.prod(packed)))]
    words = [word - (word >> bits - 1 << bits) for word in words] if element.isSigned else words
    return np.array(words, object).reshape(packed).tolist() if packed else words[0]


@functools.lru_cache(1 << 12)
def _literal(item: str) -> Literal:
    import pyslang

    session, value = pyslang.ast.ScriptSession(), None
    with contextlib.suppress(RuntimeError):  # it is no expression
        value = found.value if "`" not in item and (found := session.eval(f"({item})")) else None
    if isinstance(value, float):
        return Literal(value)
    if not isinstance(value, pyslang.SVInt) or value.hasUnknown or any(d.isError() for d in session.getDiagnostics()):
        raise InputError(f"{excerpt(item)} is not a number, and is not worked out")
    if item.startswith("-") and not value.isSigned:
        return Literal(-_literal(item[1:]).value)
    return Literal(int(value), value.bitWidth if _WORD.search(item) and not value.isSigned else 0)
