"""How a problem's operands and outputs lie on its ports, for one window or for a whole tile of them."""

import functools
import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sngrtl.logic.circuit import Circuit
from sngrtl.logic.elements import Index, array_of, elements, index_of, moved, reindexed
from sngrtl.logic.shifting import tiled
from sngrtl.problem.problem import Problem, parsed
from sngrtl.support.errors import InputError, excerpt, whole

MAX_ELEMENTS = 4096
"""Verilog-2005 lets a tool refuse a vector of more than 65536 bits, and a count has up to 13."""

Size = tuple[int, int]


def window_of(problem: Problem) -> Size:
    """The rows and columns that the indexes reach. Without indexes it is 1x1."""
    rows, columns = zip((1, 1), *((1, *shape)[-2:] for shape in parsed(problem).shapes.values()), strict=True)
    return max(rows), max(columns)


@dataclass(frozen=True, eq=False)
class Layout:
    """The ports of a core, which computes every window that fits in `tile`, or one window if that is None.

    In a tile, each input that has an index is a whole tile, and each other input is one value for all windows. If no
    input has an index, all are tiles. Elements are packed row by row, from the lowest bit.
    """

    problem: Problem
    tile: Size | None = None

    def __post_init__(self) -> None:
        if self.tile is None:
            return
        if not isinstance(self.tile, tuple | list) or len(self.tile) != 2:
            raise InputError(f"a tile is (rows, columns), not {excerpt(self.tile)}")
        rows, columns = (whole("a side of the tile", side, 1, MAX_ELEMENTS) for side in self.tile)
        object.__setattr__(self, "tile", (rows, columns))
        height, width = window_of(self.problem)
        if rows < height or columns < width:
            raise InputError(f"the window {height}x{width} does not fit in the tile {rows}x{columns}")
        if rows * columns > MAX_ELEMENTS:
            raise InputError(f"a tile is limited to {MAX_ELEMENTS} elements, and this has {rows * columns}")

    @functools.cached_property
    def shapes(self) -> dict[str, Index]:
        """For each input and output. A port of one value has the empty shape."""
        parts = parsed(self.problem)
        shapes: dict[str, Index] = dict.fromkeys((*self.problem.inputs, *parts.outputs), ())
        if self.tile is None:
            return shapes | parts.shapes
        windows = tuple(side - reach + 1 for side, reach in zip(self.tile, window_of(self.problem), strict=True))
        return (
            shapes
            | dict.fromkeys(parts.shapes or self.problem.inputs, self.tile)
            | dict.fromkeys(parts.outputs, windows)
        )

    @property
    def offsets(self) -> list[Index]:
        """The top left corner of each window, in the order of an output's elements."""
        return list(itertools.product(*map(range, self.shapes[parsed(self.problem).outputs[0]])))

    def elements(self, port: str) -> list[str]:
        """The names that `circuit` has for a port's elements, from the lowest bits up. It may not read them all."""
        return elements(port, self.shapes[port])

    def operand_at(self, name: str, offset: Index) -> str:
        """The name in `circuit` of one of the problem's own streams, in the window at `offset`."""
        array = array_of(name)
        moves = self.shapes.get(self.problem.copies.get(array, array))
        return reindexed(name, moved(index_of(name), offset)) if moves else name

    @functools.cached_property
    def bitstreams(self) -> dict[str, dict[str, str]]:
        """What passes from the stream generators to the circuit: each input, constant and copy, and each part.

        Each has its elements by their names in `circuit`, with the operand or constant that they are made from.
        """
        problem, found = self.problem, {}
        for name in (*problem.inputs, *problem.constants, *problem.copies):
            source = problem.copies.get(name, name)
            shape = self.shapes.get(source, ())
            found[name] = dict(zip(elements(name, shape), elements(source, shape), strict=True))
        for name, part in parsed(problem).circuit.parts:
            found[part.port(name)] = {part.name(each): source for each, source in found[name].items()}
        return found

    @functools.cached_property
    def circuit(self) -> Circuit:
        """The logic of all windows, with what neighbours have in common built once."""
        parts = parsed(self.problem)
        if self.tile is None:
            return parts.circuit
        arrays = [name for name in parts.streams if self.shapes.get(parts.copies.get(name, name))]
        return tiled(parts.circuit, arrays, self.offsets)

    def windows(self, ports: Mapping[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
        """For each of the problem's operands `[operation, window]`, from `[operation, element]` for each input."""
        found = {}
        for name in parsed(self.problem).operands:
            places = {each: place for place, each in enumerate(self.elements(array_of(name)))}
            found[name] = ports[array_of(name)][:, [places[self.operand_at(name, at)] for at in self.offsets]]
        return found


def slide(problem: Problem, ports: Mapping[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
    """Each operand at every place where the window fits in the last axes of the inputs that have indexes."""
    parts = parsed(problem)
    room = []
    for name, shape in parts.shapes.items():
        sides = ports[name].shape[-len(shape) :]
        if len(sides) < len(shape) or np.less(sides, shape).any():
            size = "x".join(map(str, shape))
            raise InputError(f"{name} has the shape {ports[name].shape}, and its {size} window does not fit at the end")
        room.append(np.subtract(sides, shape) + 1)
    places = np.min(room, axis=0) if room else ()
    operands = {}
    for name in parts.operands:
        spans = [slice(start, start + count) for start, count in zip(index_of(name), places, strict=False)]
        region: Any = (..., *spans)
        operands[name] = ports[array_of(name)][region]
    return operands
