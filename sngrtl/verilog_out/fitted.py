"""What the data sheet and the test vectors of a kernel with fitted weights need."""

import math

import numpy as np

from sngrtl.accuracy.cases import random_counts
from sngrtl.generators.models import Ints
from sngrtl.result.result import Result
from sngrtl.result.weights import Weights

_MAX_LISTED = 64


def operations(weights: Weights, limit: int, seed: int = 0) -> tuple[Ints, int]:
    """About `limit` rows of counts for the port `x`, and how many come first that are corners, and not random.

    The corners take sums to both ends of their range, and one to its largest error.
    """
    n, size = weights.n, int(weights.places.max()) + 1
    corners = [np.zeros(size, np.int64), np.full(size, n)]
    ends = weights.products[:, -1].astype(np.int64)
    patterns = [weights.model.worst(rounding=False)[1]]
    for side in (1, -1):
        reach = np.maximum(side * ends, 0).sum(axis=0) + side * np.array(weights.offsets)
        patterns.append(n * (side * weights.signs[reach.argmax()] > 0))
    for pattern in patterns:
        corners.append(np.zeros(size, np.int64))
        corners[-1][weights.places[0]] = pattern
    drawn = random_counts(8 + 2 * seed, (max(limit - len(corners), 1), size), n + 1)
    return np.concatenate([corners, drawn]), len(corners)


def description(weights: Weights) -> dict[str, list[str]]:
    """The data sheet's first entries, by their labels."""
    n, (rows, columns) = weights.n, weights.shape
    formula = "z[r][c] = sum of x[r+i][c+j] * w[i][j]" if weights.tile else "z[r] = sum of x[c] * w[r][c]"
    listed = [" ".join(f"{value:.6g}" for value in row) for row in weights.values]
    operand = f"bipolar: the count k means 2k/{n} - 1" if weights.bipolar else f"unipolar: the count k means k/{n}"
    low, high = weights.limits
    return {
        "Computes": [f"{formula} / scale", f"{len(weights.places)} sums of {weights.matrix.shape[1]} terms"],
        "Weights": [
            f"w is {rows}x{columns}, and fixed. scale = {weights.scale:.12g}, its largest magnitude.",
            *(listed if rows * columns <= _MAX_LISTED else ["The result file lists them."]),
        ],
        "Circuit": [
            f"At clock t, a weight adds {'twice ' * weights.bipolar}its sign if t < x, and bit t of its stream is 1.",
            *["A sum starts from its value where every x is -1."] * weights.bipolar,
        ],
        "Encoding": [
            f"x {operand}",
            f"the sum k means k/{n}; it is {_number_format(weights)}, from {low} to {high}",
        ],
    }


def port_notes(weights: Weights) -> dict[str, str]:
    n, (rows, columns) = weights.n, weights.shape
    x, z = f"[{columns}]", f"[{rows}]"
    if tile := weights.tile:
        x, z = f"[{tile[0]}][{tile[1]}]", f"[{tile[0] - rows + 1}][{tile[1] - columns + 1}]"
    sums = f"{z} sums of {weights.sum_width} bits, {_number_format(weights)}"
    return {
        "x": f"in   {x} counts, 0 to {n}, of {n.bit_length()} bits; hold from start until done",
        "z": f"out  {sums}; valid from done until the next start",
    }


def accuracy(result: Result) -> list[str]:
    weights, error = result.weights, result.error
    assert weights
    return [
        f"Errors are of z/{result.n}. No counts can cause more than {error.max:.6g}, and no values, once rounded "
        f"to counts, more than {weights.model.worst(rounding=True)[0]:.6g}.",
        f"On uniform random counts: MAE {error.mae:.6g}, RMS {math.sqrt(error.mse):.6g}, bias {error.bias:.3g}.",
    ]


def _number_format(weights: Weights) -> str:
    return "two's complement" if weights.signed else "unsigned"
