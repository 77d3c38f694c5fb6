"""More inputs like the user's. The model gives the targets, so any plausible input can be trained on."""

import numpy as np

from sngrtl.generators.models import Ints
from sngrtl.kernels.training.soft_layer import Singles

FEW_ROWS = 100
_UNMIXED, _CROSSED, _NEAR = 0.15, 0.25, 0.5
"""The shares of the rows that stay as they are, that take whole elements, and whose other row is a near one."""
_CANDIDATES = 1024
"""The other row is one of so many, and a near one is among the nearest thirty-second of them."""


def mixed_rows(shares: Singles, count: int, random: np.random.Generator) -> tuple[Singles, Ints]:
    """`count` rows from `shares[row, element]`, and for each the row that it is, or -1 if it is a mixture.

    A mixture is a row that moves toward another, or takes some of its elements. The second kind keeps zeros and whole
    numbers as they are. The other row is often a near one, so that many mixtures are as typical as the data.
    """
    first = random.permutation(np.arange(count) % len(shares))
    candidates = random.permutation(len(shares))[:_CANDIDATES]
    others = shares[candidates]
    sizes, reach = np.square(others).sum(axis=1), min(max(len(others) // 32, 2), len(others))
    parts = np.array_split(shares, len(shares) // _CANDIDATES + 1)
    nearest = np.vstack([np.argsort(sizes - 2 * part @ others.T, kind="stable")[:, :reach].copy() for part in parts])
    near, anywhere = nearest[first, random.integers(reach, size=count)], random.integers(len(others), size=count)
    rows, others = shares[first], others[np.where(random.random(count) < _NEAR, near, anywhere)]
    kinds, amounts = random.random((2, count, 1), np.float32)
    amounts *= (kinds > _UNMIXED) / np.float32(2)
    taken = random.random(rows.shape, np.float32) < amounts
    rows += np.where(kinds > 1 - _CROSSED, taken, amounts) * (others - rows)
    if len(shares) < FEW_ROWS:  # by Laplace's rule of succession, the next row may well be unlike all of these
        is_new = (random.random(rows.shape) < 1 / (len(shares) + 1) - 1 / FEW_ROWS) & (kinds > _UNMIXED)
        rows[is_new] = random.random(is_new.sum())
    return rows, np.where(kinds[:, 0] > _UNMIXED, -1, first)
