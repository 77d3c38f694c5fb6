"""The names of an array's elements, such as `x[1][2]`. Formulas and circuits write them in the same way."""

import ast
import itertools
from collections.abc import Iterable

from sngrtl.logic import syntax
from sngrtl.support.errors import InputError

MAX_INDEX = 255
PART_MARK = "@"
"""What follows it in a stream's name picks a part of the count, as `logic.digits` describes."""

Index = tuple[int, ...]
"""A row and a column, or one place in a single row. A name that is no element has the empty index."""


def element(array: str, index: Index) -> str:
    return array + "".join(f"[{place}]" for place in index)


def array_of(name: str) -> str:
    """`x` for `x[1][2]`, for a part of either, and for `x` itself."""
    return name.partition("[")[0].partition(PART_MARK)[0]


def index_of(name: str) -> Index:
    return tuple(int(place.partition("]")[0]) for place in name.split("[")[1:])


def reindexed(name: str, index: Index) -> str:
    """Another element of the same array, or the same part of that element."""
    return "".join([element(array_of(name), index), *name.partition(PART_MARK)[1:]])


def moved(index: Index, offset: Index) -> Index:
    """The sum of two indexes. One place alone is a column."""
    pairs = itertools.zip_longest(reversed(index), reversed(offset), fillvalue=0)
    return tuple(reversed([place + step for place, step in pairs]))


def elements(array: str, shape: Index) -> list[str]:
    """Every element, row by row. An array whose shape is empty is its own only element."""
    return [element(array, index) for index in itertools.product(*map(range, shape))]


def shapes_of(names: Iterable[str]) -> dict[str, Index]:
    """For each array among `names`, the smallest shape that holds the elements that are named."""
    indexes: dict[str, list[Index]] = {}
    for name in names:
        indexes.setdefault(array_of(name), []).append(index_of(name))
    shapes = {}
    for array, found in indexes.items():
        if any(found) and not all(found):
            example = element(array, max(found))
            raise InputError(f"{array!r} is read both whole and as {example}: give it an index everywhere")
        if any(found):
            shapes[array] = tuple(max(places) + 1 for places in zip(*found, strict=False))
    check_dimensions(index for found in indexes.values() for index in found)
    return shapes


def check_dimensions(indexes: Iterable[Index]) -> None:
    if len({len(index) for index in indexes if index}) > 1:
        raise InputError("some names have one index and some have two: write all as x[i], or all as x[row][column]")


def read_element(node: ast.Subscript) -> tuple[str, Index]:
    """The array and the index that `x[i]`, `x[r][c]` or `x[r, c]` names."""
    places: list[ast.expr] = []
    array: ast.expr = node
    while isinstance(array, ast.Subscript):
        places[:0] = array.slice.elts if isinstance(array.slice, ast.Tuple) else [array.slice]
        array = array.value
    if not isinstance(array, ast.Name) or not 1 <= len(places) <= 2:
        raise InputError(f"{syntax.quote(node)} is not an element: write it as x[i], or as x[row][column]")
    index = []
    for place in places:
        if not (isinstance(place, ast.Constant) and type(place.value) is int and 0 <= place.value <= MAX_INDEX):
            raise InputError(
                f"in {syntax.quote(node)}, an index must be a whole number from 0 to {MAX_INDEX}: "
                "count from the window's top left corner"
            )
        index.append(place.value)
    return array.id, tuple(index)
