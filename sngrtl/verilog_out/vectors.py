"""Test vectors: operands for a design's ports, and what the model says must come out."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from sngrtl.accuracy.cases import SHIFT, Cases, encode, function_values, random_counts
from sngrtl.design import Design, Kernel
from sngrtl.generators.models import Ints
from sngrtl.hardware import timing
from sngrtl.problem.formula import Floats
from sngrtl.problem.problem import parsed
from sngrtl.result.result import Result
from sngrtl.result.storage import cases_of
from sngrtl.verilog_out.fitted import operations


@dataclass(frozen=True, eq=False)
class Vectors:
    operands: dict[str, Ints]
    """For each port, `[operation, element]`. A core's ports have one element."""
    expected: Ints
    """`[operation, element]` of `z`."""
    width: int
    """Of an element of `z`."""
    exhaustive: bool
    scored: Ints
    """The operations on which accuracy is measured: those in the domain, and not the corners of a sample."""
    target: Floats
    """`[scored operation, element]`: what `z` should be, in counts."""
    weight: Floats | None
    unit: float
    """The value of one count of `z`."""
    signed: bool = False
    """Whether an element of `z` is two's complement."""

    def __len__(self) -> int:
        return len(self.expected)

    def clocks(self, result: Result, design: Design) -> Ints:
        """From `start` to `done`, for each operation."""
        arrays = ("x", "y") if design.kernel else ()
        columns = {port: rows if port in arrays else rows[:, 0] for port, rows in self.operands.items()}
        return timing.clocks(result, design, columns)

    def errors(self, outputs: Ints) -> dict[str, float]:
        """The accuracy of `outputs`, which are laid out as `expected` is."""
        errors = (outputs[self.scored] - self.target) * self.unit

        def mean(values: Floats) -> float:
            return float(np.average(values.mean(axis=1), weights=self.weight))

        largest = float(np.abs(errors).max())
        return {
            "mae": mean(np.abs(errors)),
            "mse": mean(errors**2),
            "max": largest,
            "bias": round(mean(errors), 14) + 0.0,
        }


def make_vectors(result: Result, design: Design, limit: int, seed: int = 0) -> Vectors:
    """Every combination of the counts 0 to N, at every `shift`, if there are at most `limit`.

    Otherwise the corners, a seeded sample of what the result was scored on, and one of all combinations.
    """
    if result.weights:
        return fitted_vectors(result, *operations(result.weights, limit, seed))
    if design.kernel:
        return _for_kernel(result, design.kernel, limit, seed)
    n, inputs, lengths = result.n, result.problem.inputs, result.progressive + 1
    cases: Cases = cases_of(result.problem, n, result.operands)
    exhaustive = (n + 1) ** len(inputs) * lengths <= limit
    if exhaustive:
        shift, *columns = np.indices((lengths, *(n + 1,) * len(inputs))).reshape(len(inputs) + 1, -1)
        rows = np.stack(columns, axis=1)
        scored = np.ravel_multi_index(tuple(cases.operands.values()), (n + 1,) * len(inputs))
    else:
        corners = _corners(n, len(inputs), limit // 2)
        room = max(limit - len(corners), 1)
        # The user's operands, or a domain, may leave out most of what the hardware can be given.
        is_narrow = result.operands or result.problem.domain or result.progressive
        drawn = min(room - room // 2, len(cases)) if is_narrow else room
        if drawn < len(cases):
            cases = cases.rows(random_counts(8 + seed, (drawn,), len(cases)))
        others = np.concatenate([corners, spread_rows(n, len(inputs), room - len(cases), seed)])
        rows = np.concatenate([others, np.stack(list(cases.operands.values()), axis=1)])
        scored = np.arange(len(others), len(rows))
        shift = np.pad(random_counts(7 + seed, (len(others),), lengths), (0, len(scored)))
    columns_by_name = dict(zip(inputs, rows.T, strict=True)) | ({SHIFT: shift} if result.progressive else {})
    return Vectors(
        operands={name: column[:, None] for name, column in columns_by_name.items()},
        expected=result.compute(**columns_by_name)[:, None],
        width=n.bit_length(),
        exhaustive=exhaustive,
        scored=scored,
        target=cases.target[:, None],
        weight=cases.weight,
        unit=cases.unit,
    )


def spread_rows(n: int, inputs: int, count: int, seed: int = 0) -> Ints:
    """Seeded random operands. Each input takes every count from 0 to N once in each N + 1 rows."""
    order = random_counts(6 + 16 * seed, (inputs, -(-count // (n + 1)), n + 1), 1 << 62).argsort(axis=2)
    return np.array(order.reshape(inputs, -1).T[:count], np.int64)


def _corners(n: int, inputs: int, room: int) -> Ints:
    """Every mix of 0, 1, N-1 and N, or as many as there is room for. All-0 and all-N come first."""
    levels = (0, n, 1, n - 1) if 4**inputs <= room else (0, n)
    mixes = itertools.islice(itertools.product(levels, repeat=inputs), room)
    return np.array(list(dict.fromkeys([(0,) * inputs, (n,) * inputs, *mixes])), np.int64)


def _for_kernel(result: Result, kernel: Kernel, limit: int, seed: int) -> Vectors:
    n, corners = result.n, _corners(result.n, 2, 4)
    x, y = (
        np.concatenate(
            [
                corners[:, [side]].repeat(size, axis=1),
                random_counts(8 + 2 * seed + side, (max(limit - 4, 1), size), n + 1),
            ]
        )
        for side, size in enumerate(kernel.operands)
    )
    if not result.progressive:
        return kernel_vectors(result, kernel, x, y, unscored=len(corners))
    # Accuracy is that of the full length, so the shortened operations come first, with the corners.
    unscored = max(len(x) // 2, len(corners))
    shift = np.pad(np.arange(unscored) % (result.progressive + 1), (0, len(x) - unscored))
    return kernel_vectors(result, kernel, x, y, unscored, shift)


def kernel_vectors(
    result: Result, kernel: Kernel, x: Ints, y: Ints, unscored: int = 0, shift: Ints | None = None
) -> Vectors:
    """An operation for each row of `x` and `y`. The first `unscored` do not count toward accuracy."""
    places, n = np.array(kernel.products()), result.n
    terms: dict[str, Any] = dict(zip(result.problem.inputs, (x[:, places[..., 0]], y[:, places[..., 1]]), strict=True))
    shifts = {SHIFT: (np.zeros(len(x), np.int64) if shift is None else shift)[:, None]} if result.progressive else {}
    values = function_values(result.problem, n, {name: term.ravel() for name, term in terms.items()})
    bipolar = "z" in parsed(result.problem).bipolar
    target = encode(values, n, bipolar).reshape(len(x), *places.shape[:2]).sum(axis=2)
    return Vectors(
        operands={"x": x, "y": y} | shifts,
        expected=result.compute(**terms, **{name: each[..., None] for name, each in shifts.items()}).sum(axis=2),
        width=kernel.sum_width(n),
        exhaustive=False,
        scored=np.arange(unscored, len(x)),
        target=target[unscored:],
        weight=None,
        unit=(2 if bipolar else 1) / n,
    )


def fitted_vectors(result: Result, x: Ints, unscored: int = 0) -> Vectors:
    """As `kernel_vectors`, for a kernel with fixed weights."""
    assert result.weights
    expected, target = result.weights.outputs(x)
    return Vectors(
        operands={"x": x},
        expected=expected,
        width=result.weights.sum_width,
        exhaustive=False,
        scored=np.arange(unscored, len(x)),
        target=target[unscored:],
        weight=None,
        unit=1 / result.n,
        signed=result.weights.signed,
    )


def kernel_errors(result: Result, design: Design) -> dict[str, float]:
    """The accuracy of a kernel's sums, by the model, on about a million seeded random products."""
    assert design.kernel
    vectors = make_vectors(result, design, max((1 << 20) // (design.kernel.outputs * design.kernel.terms), 20))
    return vectors.errors(vectors.expected)


def pack(elements: Ints, width: int) -> int:
    """As a port holds them: element 0 in the lowest bits, and a negative one as two's complement."""
    return sum(element % (1 << width) << place * width for place, element in enumerate(elements.tolist()))


def unpack(word: int, width: int, count: int, signed: bool = False) -> list[int]:
    sign = signed << width - 1
    return [((word >> place * width & (1 << width) - 1) ^ sign) - sign for place in range(count)]


def literal(value: int, width: int) -> str:
    """In Verilog. Some simulators limit the length of one literal, so a long one is joined from pieces."""
    if width <= 16:
        return f"{width}'d{value}"
    parts = [f"{min(256, width - low)}'h{value >> low & (1 << 256) - 1:x}" for low in range(0, width, 256)]
    return "{" + ",\n            ".join(reversed(parts)) + "}"
