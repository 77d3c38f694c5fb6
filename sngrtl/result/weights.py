"""A kernel's fixed weights, each with a stream of its own, and the bit-exact model of their sums.

The operands are compared with a ramp, so a weight adds the first `x` bits of its stream to its sum:

    z = offset + gain * sum over j, t of sign[j] * stream[j][t] * (t < x[j])
"""

import math
import re
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sngrtl.accuracy.cases import decode, nearest_count, random_counts
from sngrtl.accuracy.score import Accuracy
from sngrtl.accuracy.sums import Sums
from sngrtl.generators.models import Ints
from sngrtl.problem.formula import Floats
from sngrtl.problem.problem import Problem
from sngrtl.support.errors import InputError, excerpt, located, whole

MAX_BITS = 1 << 24
"""Of all streams together."""
# Stored errors depend on these, so they belong to the result format.
_SAMPLE_SEED, _SAMPLE_PRODUCTS, _SAMPLE_ROWS = 12, 1 << 22, 1 << 14
_KEYS = ("values", "scale", "tile", "offsets", "streams")


@dataclass(frozen=True, kw_only=True)
class Weights:
    """Made by `fit_kernel` and `load_result`, not by hand."""

    n: int
    bipolar: bool
    values: tuple[tuple[float, ...], ...] = field(repr=False)
    """The window or the matrix, as the user gave it."""
    tile: tuple[int, int] | None
    """A convolution's tile in hardware. None for a matrix."""
    streams: tuple[tuple[int, ...], ...] = field(repr=False)
    """For each weight, a number whose bit `t` is its stream at clock `t`."""
    offsets: tuple[int, ...]
    """Where the sum starts: one for a window, or one for each row of a matrix."""

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.values), len(self.values[0])

    @cached_property
    def scale(self) -> float:
        """The largest magnitude. `z * scale / N` is a sum in the user's units."""
        return float(np.abs(self.values).max())

    @property
    def gain(self) -> int:
        return 2 if self.bipolar else 1

    @cached_property
    def matrix(self) -> Floats:
        """`[sum, term]`: the weights over `scale`. A window is one row."""
        return (np.array(self.values, np.float64) / self.scale).reshape(len(self.offsets), -1)

    @cached_property
    def signs(self) -> Ints:
        """`[sum, term]`: -1, 0 or 1."""
        return np.sign(self.matrix).astype(np.int64)

    @cached_property
    def bits(self) -> NDArray[np.uint8]:
        """`[sum, term, clock]`."""
        size = -(-self.n // 8)
        packed = b"".join(stream.to_bytes(size, "little") for row in self.streams for stream in row)
        octets = np.frombuffer(packed, np.uint8).reshape(*self.matrix.shape, size)
        return np.unpackbits(octets, axis=2, count=self.n, bitorder="little")

    @cached_property
    def products(self) -> NDArray[np.int16]:
        """`[term, count, sum]`: what an operand of that count adds to that sum."""
        table = np.zeros((self.matrix.shape[1], self.n + 1, len(self.offsets)), np.int16)
        table[:, 1:] = self.bits.cumsum(axis=2, dtype=np.int16).transpose(1, 2, 0)
        table *= (self.gain * self.signs.T[:, None]).astype(np.int16)
        return table

    @property
    def signed(self) -> bool:
        """Whether a sum is two's complement."""
        return self.bipolar or bool((self.signs < 0).any())

    @cached_property
    def limits(self) -> tuple[int, int]:
        """The least and the greatest that a sum can be."""
        ends = self.products[:, -1].astype(np.int64)
        low, high = (side(ends, 0).sum(axis=0) + self.offsets for side in (np.minimum, np.maximum))
        return int(low.min()), int(high.max())

    @property
    def sum_width(self) -> int:
        low, high = self.limits
        return max(max(high, -1 - low, 0).bit_length() + self.signed, 1)

    @cached_property
    def places(self) -> Ints:
        """`[output, term]`: the element of the port `x` that each term of each element of `z` reads."""
        if self.tile is None:
            return np.tile(np.arange(self.shape[1]), (self.shape[0], 1))
        elements = np.arange(math.prod(self.tile)).reshape(self.tile)
        return np.lib.stride_tricks.sliding_window_view(elements, self.shape).reshape(-1, self.matrix.shape[1])

    @property
    def rows(self) -> Ints:
        """For each element of `z`, its row of `matrix`, `signs`, `bits` and `offsets`."""
        return np.arange(len(self.places)) % len(self.offsets)

    @cached_property
    def used(self) -> Ints:
        """The elements of `x` that some sum depends on."""
        return np.unique(self.places[self.products[:, -1].T[self.rows] != 0])

    def compute(self, x: ArrayLike) -> Ints:
        """The hardware's sums, for counts of any size: a picture, a stack of them, a signal, or vectors in rows."""
        counts = self._shaped(x)
        if counts.dtype.kind not in "iu" or counts.min(initial=0) < 0 or counts.max(initial=0) > self.n:
            raise InputError(f"x must hold whole counts from 0 to {self.n}")
        if self.tile is None:
            return self.sums(counts)
        windows = np.lib.stride_tricks.sliding_window_view(np.atleast_2d(counts), self.shape, axis=(-2, -1))
        total = np.full(windows.shape[:-2], self.offsets[0], np.int32)
        for term, (row, column) in enumerate(np.ndindex(self.shape)):
            total += self.products[term, :, 0].take(windows[..., row, column])
        return (total[0] if counts.ndim == 1 else total).astype(np.int64)

    def apply(self, x: ArrayLike) -> Floats:
        """As `compute`, from values to values: it rounds `x` to counts, and gives the sums in the user's units."""
        values = self._shaped(x)
        check_values(values, self.bipolar)
        sums = self.compute(nearest_count(values.astype(np.float64), self.n, self.bipolar))
        return sums.astype(np.float64) * (self.scale / self.n)

    @cached_property
    def model(self) -> Sums:
        return Sums(self.products, np.array(self.offsets, np.int64), self.matrix, self.bipolar)

    def sums(self, terms: NDArray[Any]) -> Ints:
        """`[..., sum]`, from the counts `[..., term]` of whole windows or vectors."""
        return self.model.of(terms)

    def outputs(self, x: Ints) -> tuple[Ints, Floats]:
        """`[operation, element]` of `z`, and what it would be with exact products, from the same of `x`."""
        terms = x[:, self.places] if self.tile else x
        exact = decode(terms, self.n, self.bipolar) @ self.matrix.T * self.n
        return self.sums(terms).reshape(len(x), -1), exact.reshape(len(x), -1)

    def accuracy(self) -> Accuracy:
        """Of `z / N`, on a seeded sample of independent, uniform counts. `max` is over all counts."""
        sums, terms = self.matrix.shape
        rows = min(max(_SAMPLE_PRODUCTS // (sums * terms), 64), _SAMPLE_ROWS)
        counts = random_counts(_SAMPLE_SEED, (rows, terms), self.n + 1)
        errors = self.model.errors(decode(counts, self.n, self.bipolar))
        sizes = {"mae": np.abs(errors).mean(axis=1), "mse": np.square(errors).mean(axis=1)}
        means = {name: float(values.mean()) for name, values in sizes.items()}
        halves = {name: 1.96 * float(values.std()) / math.sqrt(rows) for name, values in sizes.items()}
        largest, cause = self.model.worst(rounding=False)
        return Accuracy(
            mae=means["mae"],
            mse=means["mse"],
            max=largest,
            bias=round(float(errors.mean()), 14) + 0.0,
            worst={f"x[{term}]": count for term, count in enumerate(cause.tolist())},
            scc_mean=None,
            scc_mean_abs=None,
            combinations=rows,
            interval={name: (max(means[name] - half, 0.0), means[name] + half) for name, half in halves.items()},
        )

    def _shaped(self, x: ArrayLike) -> NDArray[Any]:
        try:
            array = np.asarray(x)
        except ValueError:
            raise InputError("x must be an array of numbers, with rows of one length") from None
        check_operand_shape("x", array.shape, self.shape, self.tile is not None)
        return array

    def to_json(self) -> dict[str, Any]:
        """A stream is written as its bits, clock 0 first."""
        streams = [[f"{stream:0{self.n}b}"[::-1] for stream in row] for row in self.streams]
        return dict(zip(_KEYS, (self.values, self.scale, self.tile, self.offsets, streams), strict=True))

    @classmethod
    def from_json(cls, table: Any, n: int, problem: Problem, sequences: dict[str, tuple[int, ...]]) -> "Weights":
        """The other arguments are the rest of the result, which must be what a fit gives."""
        bipolar = problem.encoding == "bipolar"
        if problem != operand_problem(bipolar) or sequences != {"x": tuple(range(n))}:
            raise InputError("they need the problem of one input x, on a ramp")
        if not isinstance(table, dict) or (missing := set(_KEYS) - set(table)):
            raise InputError(
                f"the key {min(missing)!r} is missing" if isinstance(table, dict) else "expected an object"
            )
        values = _rectangle(table, "values", int | float)
        if not all(abs(value) < 1e300 for row in values for value in row):
            raise InputError("values: each must be a finite number")
        check_weights(np.array(values, np.float64), n)
        texts = _rectangle(table, "streams", str)
        if (len(texts), len(texts[0])) != (len(values), len(values[0])):
            raise InputError("streams: there must be one for each weight")
        if not all(len(text) == n and re.fullmatch("[01]*", text) for row in texts for text in row):
            raise InputError(f"streams: each must be {n} bits")
        tile = None if table["tile"] is None else check_tile(table["tile"], (len(values), len(values[0])))
        offsets, reach = table["offsets"], n * len(values) * len(values[0]) * bipolar
        if not isinstance(offsets, list) or len(offsets) != (1 if tile else len(values)):
            raise InputError("offsets: there must be one for a window, or one for each row of a matrix")
        weights = cls(
            n=n,
            bipolar=bipolar,
            values=tuple(tuple(map(float, row)) for row in values),
            tile=tile,
            streams=tuple(tuple(int(text[::-1], 2) for text in row) for row in texts),
            offsets=tuple(whole("an offset", offset, -reach, reach) for offset in offsets),
        )
        if table["scale"] != weights.scale:
            raise InputError(f"scale is given as {excerpt(table['scale'])}, but the largest weight is {weights.scale}")
        if weights.bits[weights.signs == 0].any():
            raise InputError("streams: a weight of 0 must have a stream of 0s")
        if not weights.bits.any():
            raise InputError("streams: all are 0")
        return weights


def _rectangle(table: dict[str, Any], key: str, kind: Any) -> list[list[Any]]:
    rows = table[key]
    is_rectangle = isinstance(rows, list) and all(isinstance(row, list) and len(row) == len(rows[0]) for row in rows)
    if not (is_rectangle and rows and rows[0] and all(isinstance(cell, kind) for row in rows for cell in row)):
        raise InputError(f"{key}: expected rows of one length, and found {excerpt(rows)}")
    return list(rows)


def operand_problem(bipolar: bool) -> Problem:
    """The problem of every fitted kernel. It says only how `x` is encoded."""
    encoding = "bipolar" if bipolar else "unipolar"
    return Problem(name="weights", inputs=["x"], function="x", circuit="z = x", encoding=encoding)


def check_weights(values: Floats, n: int) -> None:
    if not values.any():
        raise InputError("every weight is 0")
    if values.size * n > MAX_BITS:
        raise InputError(f"{values.size} weights at N={n} are too many: their streams may have {MAX_BITS} bits in all")


def check_tile(tile: Any, window: tuple[int, ...]) -> tuple[int, int]:
    if not isinstance(tile, tuple | list) or len(tile) != 2:
        raise InputError(f"a tile is (rows, columns), not {excerpt(tile)}")
    with located("the tile"):
        rows, columns = (whole("a side", side, 1, 1 << 16) for side in tile)
    if rows < window[0] or columns < window[1]:
        raise InputError(f"the window {window[0]}x{window[1]} does not fit in the tile {rows}x{columns}")
    return rows, columns


def check_operand_shape(what: str, shape: tuple[int, ...], weights: tuple[int, ...], is_window: bool) -> None:
    size = f"{weights[0]}x{weights[1]}"
    if not is_window and shape[-1:] != weights[1:]:
        raise InputError(f"{what} has the shape {shape}, and a {size} matrix needs rows of {weights[1]}")
    if is_window and (not shape or any(np.less((1, *shape)[-2:], weights))):
        raise InputError(f"{what} has the shape {shape}, and the {size} window does not fit in its last two axes")


def check_values(values: NDArray[Any], bipolar: bool) -> None:
    """A float's rounding may take a value just outside the range."""
    if values.dtype.kind not in "biuf":
        raise InputError("expected an array of real numbers")
    low = -1 if bipolar else 0
    least, most = values.min(initial=0), values.max(initial=0)
    if not low - 1e-6 <= least <= most <= 1 + 1e-6:
        advice = "scale them" + (", or use the bipolar encoding" if least < 0 and not bipolar else "")
        found = f"from {values.min():g} to {values.max():g}"
        raise InputError(f"the operands go {found}, and must be values from {low} to 1: {advice}")
