"""The operands of a kernel's sums, a window or a vector in each row: from the user's data, or from a model."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sngrtl.accuracy.cases import random_counts
from sngrtl.accuracy.operands import HELD_OUT_SHARE
from sngrtl.generators.models import Ints
from sngrtl.problem.formula import Floats

_MAX_VALUES = 1 << 24
_PIECES = 100
_PIECE_IN_WINDOWS = 3
_OCTAVES = 8
_FINE = 1 << 53


def most_rows(matrix: Floats) -> int:
    """The most rows of operands that a fit of `matrix[sum, term]` takes. The limit bounds its time and memory."""
    return _MAX_VALUES // int(max(matrix.shape))


def sample_of(count: int, most: int) -> Ints:
    """The numbers below `count`, or a seeded sample of about `most` of them if there are more."""
    return np.arange(count) if count <= most else np.unique(random_counts(13, (most,), count))


def held_out(count: int) -> NDArray[np.bool_]:
    """For each of `count` things, whether it is in the seeded fifth that is kept for testing."""
    order = np.argsort(random_counts(14, (count,), _FINE), kind="stable")
    return order < math.ceil(count * HELD_OUT_SHARE)


def split_windows(pictures: NDArray[Any], window: tuple[int, int], most: int) -> tuple[NDArray[Any], NDArray[Any]]:
    """The windows to fit to and those to test on, one in each row, from `pictures[picture, channel, row, column]`.

    The pictures are cut into pieces, and whole pieces are held out. A window that lies on both kinds of piece is
    dropped, so the two parts share no value. A vector is a picture of one window. Of more than `most` windows, a
    sample is taken.
    """
    windows = np.moveaxis(np.lib.stride_tricks.sliding_window_view(pictures, window, axis=(2, 3)), 1, 3)
    picture, row, column = np.unravel_index(sample_of(math.prod(windows.shape[:3]), most), windows.shape[:3])
    count, _, height, width = pictures.shape
    cuts = math.ceil((_PIECES / count) ** (0.5 if min(windows.shape[1:3]) > 1 else 1))
    down, across = _pieces(height, window[0], cuts), _pieces(width, window[1], cuts)
    held = held_out(count * (down[-1] + 1) * (across[-1] + 1)).reshape(count, down[-1] + 1, across[-1] + 1)
    if held.size == 1:  # one small picture: hold out a strip at the end of the side that has more windows
        held = np.array([[[False, True], [True, True]]])
        if windows.shape[1] > windows.shape[2]:
            down = _strip(height, window[0])
        else:
            across = _strip(width, window[1])
    corners = sum(
        held[picture, down[row + i], across[column + j]] for i in (0, window[0] - 1) for j in (0, window[1] - 1)
    )
    terms = math.prod(windows.shape[3:])
    seen, unseen = (
        windows[picture[part], row[part], column[part]].reshape(-1, terms) for part in (corners == 0, corners == 4)
    )
    return seen, unseen


def _pieces(side: int, reach: int, cuts: int) -> Ints:
    """The piece of each place along one side. The last piece takes the remainder, so that each holds a window."""
    length = max(_PIECE_IN_WINDOWS * reach, -(-side // cuts))
    return np.minimum(np.arange(side) // length, max(side // length, 1) - 1)


def _strip(side: int, reach: int) -> Ints:
    """As `_pieces`, for two pieces, of which the second holds a fifth of the windows."""
    windows = math.ceil((side - reach + 1) * HELD_OUT_SHARE)
    return (np.arange(side) > side - reach - windows).astype(np.int64)


def model_rows(seed: int, shape: tuple[int, int], *, alike: bool, bipolar: bool) -> Floats:
    """Made-up operands, for where there is no data. They are independent and uniform, unless they are `alike`.

    Each row that is `alike` is drawn in toward a level, as a window of a picture or of a signal is. The level is
    uniform, and the spread about it is from 1/256 of the range to all of it, evenly in its logarithm.
    """
    drawn = random_counts(seed, (shape[0], shape[1] + 2), _FINE) / _FINE
    values, level, spread = drawn[:, 2:], drawn[:, :1], 2 ** (-_OCTAVES * drawn[:, 1:2])
    if alike:
        values = level + spread * (values - level)
    return 2 * values - 1 if bipolar else values
