"""A range for each element of `x`: `--range x=data` takes them from the data, and `--range x=FILE` from a file."""

import math
import os
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from sngrtl.datafiles.arrays import read_numbers
from sngrtl.generators.models import Ints
from sngrtl.layers.layer import PADDING, Wiring
from sngrtl.problem.formula import Floats
from sngrtl.problem.ranges import Range, check_range
from sngrtl.support.errors import InputError, InputWarning, located

FROM_DATA = "data"
_RARE, _REACH = 0.005, 0.5
"""An outlier is among this share of the values at one end, and further out than `_REACH` times the others' span."""
_FEW = 50
"""Among fewer values than this, none is rare."""
_OFTEN_OUTSIDE = 0.05


def split_ranges(ranges: Any) -> tuple[Any, Any]:
    """The ranges that are two numbers, and what gives each element of `x` its own, if anything does."""
    source = ranges.get("x") if isinstance(ranges, Mapping) else None
    is_table = isinstance(source, list | tuple | np.ndarray) and np.asarray(source, object).ndim == 2
    if isinstance(source, str | os.PathLike) or is_table:
        return {port: ends for port, ends in ranges.items() if port != "x"}, source
    return ranges, None


def own_ranges(source: Any, values: Floats | None, wiring: Wiring, size: int) -> tuple[Range, ...]:
    """The ranges of `size` elements, which `wiring` reads. `values[row, element]` is the data that the fit may see."""
    groups = _groups(wiring, size)
    if isinstance(source, str) and source == FROM_DATA:
        if values is None or not len(values):
            raise InputError("--range x=data takes the ranges from --data, which must have several rows")
        with located("--range x=data"):
            found = [_typical_range(values[:, groups == group].ravel()) for group in range(groups.max() + 1)]
        return tuple(found[group] for group in groups)
    ranges = _read_ranges(source, size)
    leaders = np.unique(groups, return_index=True)[1][groups]
    for element, leader in enumerate(leaders):
        if ranges[element] != ranges[leader]:
            raise InputError(f"x[{leader}] and x[{element}] share a weight or a pool, so they need the same range")
    if values is not None and len(values):
        lows, highs = np.array(ranges).T
        outside = (np.abs(values - values.clip(lows, highs)) > 1e-6 * (highs - lows)).mean(axis=0)
        if outside[worst := outside.argmax()] > _OFTEN_OUTSIDE:
            message = f"{outside[worst]:.0%} of the data's x[{worst}] lie outside its range, {ranges[worst]}"
            warnings.warn(f"{message}, and saturate: widen it, or try --range x=data", InputWarning, stacklevel=4)
    return ranges


def _read_ranges(source: Any, size: int) -> tuple[Range, ...]:
    with located("--range x"):
        numbers = read_numbers(source, "ranges")
        table, ranges = np.atleast_2d(numbers.in_units()), []
        if table.shape != (size, 2):
            raise InputError(
                f"{numbers.name} has the shape {numbers.shape}: give a row of LOW and HIGH for each of {size} elements"
            )
        for element, pair in enumerate(table):
            with located(f"{numbers.name}: x[{element}]"):
                ranges.append(check_range(pair))
    return tuple(ranges)


def _typical_range(values: Floats) -> Range:
    """The range of all values but the outliers, rounded outward to a few digits.

    A constant gets a tiny range, so that its weights add nothing but their share of the bias.
    """
    low, high = np.sort(values)[[rare := math.ceil(_RARE * len(values)), -1 - rare]] if len(values) >= _FEW else (0, 0)
    if high > low:
        values = values[np.abs(values - values.clip(low, high)) <= _REACH * (high - low)]
    low, high = float(values.min()), float(values.max())
    high = max(high, low + (1e-6 * max(abs(low), 1) if high == low else 1e-8 * abs(low) + 1e-11))
    digits = 3 - math.floor(math.log10(high - low))
    ends = math.floor(low * 10.0**digits + 1e-3), math.ceil(high * 10.0**digits - 1e-3)
    return check_range([float(f"{end}e{-digits}") for end in ends])


def _groups(wiring: Wiring, size: int) -> Ints:
    """For each element, its group. A range is folded into the weights, so elements that share one are a group."""
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    windows = np.where(wiring.windows == PADDING, wiring.windows.max(axis=0), wiring.windows)
    links = [wiring.pool.T, wiring.pool[windows, 0]]
    ends = np.hstack([[each.ravel(), np.broadcast_to(each[0], each.shape).ravel()] for each in links])
    graph = sparse.coo_array((np.ones(ends.shape[1]), tuple(ends)), shape=(size, size))
    return np.asarray(connected_components(graph, directed=False)[1])
