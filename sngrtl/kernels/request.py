"""Reads and checks what the user gives for a fitted kernel, before any long work."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sngrtl.datafiles.arrays import read_numbers
from sngrtl.datafiles.numbers import Numbers
from sngrtl.design import MAX_MULTIPLIERS, MAX_OPERANDS
from sngrtl.kernels.least_squares import spread_evenly
from sngrtl.layers.weights import Weights, check_pair, check_tile, check_weights, nested
from sngrtl.problem.formula import Floats
from sngrtl.problem.problem import Problem, check_length
from sngrtl.problem.ranges import BIPOLAR, UNIPOLAR, Range
from sngrtl.result.fitted import port_ranges
from sngrtl.result.options import Options, command
from sngrtl.support.errors import InputError, InputWarning, located
from sngrtl.support.files import PathLike

Source = PathLike | ArrayLike
Size = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Data:
    """Typical values of `x`. They stay in the file's own type until some are needed, since they may be many."""

    numbers: Numbers
    stretch: Range
    """What a picture's black and white, or a sound's limits, stand for."""

    def in_units(self, part: NDArray[Any]) -> Floats:
        return self.numbers.in_units(self.stretch, part)


@dataclass(frozen=True, eq=False)
class KernelRequest:
    problem: Problem
    even: Weights
    """The kernel with evenly spread bitstreams, from which the fit starts."""
    data: Data | None
    pictures: NDArray[Any] | None
    """The data as `[picture, channel, row, column]`. A vector is a picture of one row."""
    options: Options
    command: str
    read: tuple[Numbers, ...]
    """Everything that was read, to be shown to the user."""


def read_request(
    problem: Problem,
    weights: Source,
    n: int,
    options: Options,
    *,
    tile: Sequence[int] | None = None,
    size: Size | None = None,
    data: Source | None = None,
    bias: Source | None = None,
    stride: int | Size = 1,
    signed: bool | None = None,
    picture_range: Range | None = None,
) -> KernelRequest:
    """`size` is the window or the matrix's shape, if the user gave it. `picture_range` is as for `checked_data`."""
    n, (x_range, z_range) = check_length(n), port_ranges(problem)
    tile = None if tile is None else check_pair("tile", tile)
    steps = check_pair("stride", stride if isinstance(stride, tuple | list) else (stride, stride))
    if tile is None and steps != (1, 1):
        raise InputError("a stride moves a convolution's window, and a matrix has none: give a tile too")
    read = [_read_weights(weights, tile, size, signed)]
    values = np.atleast_2d(read[0].in_units())
    with located(read[0].name):
        check_weights(values, n, tile is not None)
    tile = tile and check_tile(tile, values.shape)
    fields: dict[str, Any] = {"x_range": x_range, "z_range": z_range, "stride": steps}
    if bias is not None:
        read.append(read_numbers(bias, "bias", signed=signed))
        fields["bias"] = _bias(read[-1], 1 if tile and values.ndim == 2 else len(values))
    even = spread_evenly(values, n, x_range.symmetric, tile, **fields)
    check_kernel_size(even)
    if not even.bits.any():
        raise InputError(f"the range of z, {z_range}, is so wide that no weight adds anything at N={n}: narrow it")
    typical = pictures = None
    if data is not None:
        read.append(read_numbers(data, "data", signed=signed))
        pictures, typical = _pictures(read[-1], even), checked_data(read[-1], x_range, picture_range)
    words = ["kernel", "conv", *size_flag("--tile", tile)] if tile else ["kernel", "matvec"]
    words += [*size_flag("--window" if tile else "--shape", size), *size_flag("--stride", steps, (1, 1))]
    words += [*file_flag("--weights", weights), *file_flag("--bias", bias), *file_flag("--data", data)]
    words += ["-n", str(n), *port_flags(problem, picture_range, signed), *options.flags()]
    return KernelRequest(problem, even, typical, pictures, options, command(*words), tuple(read))


def check_kernel_size(weights: Weights) -> None:
    operands = int(np.prod(weights.x_shape))
    products = int(np.prod(weights.z_shape)) * weights.matrix.shape[1]
    if operands > MAX_OPERANDS or products > MAX_MULTIPLIERS:
        raise InputError(
            f"a kernel is limited to {MAX_OPERANDS} operands a port and {MAX_MULTIPLIERS} multipliers, "
            f"and this one has {operands} and {products}"
        )


def checked_data(numbers: Numbers, x_range: Range, picture_range: Range | None) -> Data:
    """A picture spans `picture_range`, the range that the user gave for `x`. Without one it runs from 0 to 1."""
    slack = 1e-6 * x_range.span  # a float's rounding may take a value just outside the range
    if not x_range.low - slack <= numbers.values.min() <= numbers.values.max() <= x_range.high + slack:
        numbers.check_within(x_range)
    if numbers.is_constant and numbers.values.size > 1:
        message = f"{numbers.name}: every value is {numbers.values.flat[0]:g}, so the reported errors say little"
        warnings.warn(f"{message}: give typical values of x", InputWarning, stacklevel=4)
    if numbers.is_picture:
        return Data(numbers, picture_range or UNIPOLAR)
    return Data(numbers, x_range)


def _read_weights(source: Source, tile: Size | None, size: Size | None, signed: bool | None) -> Numbers:
    numbers = read_numbers(source, "weights", signed=signed)
    if size is not None:
        flag = "window" if tile else "shape"
        return numbers.reshaped(check_pair(flag, size), f"--{flag}")
    if tile and tile[0] == 1 and numbers.is_list and numbers.values.ndim <= 2:  # a filter's taps, one to a line
        return numbers.reshaped((1, numbers.values.size), "--tile")
    return numbers


def _bias(numbers: Numbers, sums: int) -> tuple[float, ...]:
    if not numbers.is_list or numbers.values.size not in (1, sums):
        raise InputError(
            f"{numbers.name} has the shape {numbers.shape}, and the bias is a list of {sums}: "
            "one number for each output channel of a window, or for each row of a matrix"
        )
    values = np.broadcast_to(numbers.in_units().ravel(), sums)
    return nested(values) if values.any() else ()


def _pictures(numbers: Numbers, weights: Weights) -> NDArray[Any]:
    data, is_filter = numbers.values, weights.tile is not None and weights.window[0] == 1
    has_channels = weights.channels[1:] > (1,)
    if weights.tile is None and data.ndim == 1 and weights.shape[1] == 1:
        data = data[:, None]
    if is_filter and not has_channels and (data.shape[1:] == (1,) or numbers.wrapped):
        data = data.ravel()  # a signal, with one sample or a few to a line
    with located(numbers.name):
        is_colour = data.ndim == 3 and data.shape[2] in (3, 4) and data.shape[1] > 2 * data.shape[2]
        if weights.tile and is_colour and not (has_channels and len(data) == weights.channels[1]):
            raise InputError(f"the shape {data.shape} may be a colour picture's: put the channels first")
        try:
            pictures = weights.with_channels("it", data)
        except InputError as error:
            raise InputError(f"{error}{numbers.column_hint() if is_filter else ''}") from None
    return pictures.reshape(-1, *pictures.shape[-3:])


def size_flag(flag: str, size: Size | None, default: Size | None = None) -> list[str]:
    return [] if size is None or size == default else [flag, f"{size[0]}x{size[1]}"]


def file_flag(flag: str, source: object) -> list[str]:
    """The option that gives this file. An array has a placeholder."""
    if source is None:
        return []
    if isinstance(source, str | os.PathLike):
        return [flag, os.path.basename(source)]
    return [flag, flag.removeprefix("--").upper()]


def port_flags(problem: Problem, picture_range: Range | None, signed: bool | None) -> list[str]:
    """The options that say what the ports carry, and how words are read."""
    x_range, z_range = port_ranges(problem)
    words = []
    if picture_range is not None:
        words += ["--range", x_range.flag("x")]
    elif x_range == BIPOLAR:
        words += ["--encoding", "bipolar"]
    if z_range:
        words += ["--range", z_range.flag("z")]
    if problem.stream_ports:
        words += ["--stream-port", "x"]
    if signed is not None:
        words.append("--signed" if signed else "--unsigned")
    return words
