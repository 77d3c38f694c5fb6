"""Reads and checks what the user gives for a fitted kernel, before any long work."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sngrtl.accuracy.windows import most_rows, split_windows
from sngrtl.datafiles.arrays import read_numbers
from sngrtl.datafiles.numbers import Numbers
from sngrtl.design import MAX_MULTIPLIERS, MAX_OPERANDS
from sngrtl.kernels.input_ranges import own_ranges, split_ranges
from sngrtl.kernels.least_squares import spread_evenly
from sngrtl.layers.weights import Weights, check_pair, check_tile, check_weights, nested
from sngrtl.problem.formula import Floats
from sngrtl.problem.problem import Problem, check_length
from sngrtl.problem.ranges import BIPOLAR, UNIPOLAR, Range
from sngrtl.result.fitted import port_problem, port_ranges
from sngrtl.result.options import Options, command
from sngrtl.support.errors import InputError, InputWarning, located
from sngrtl.support.files import PathLike

Source = PathLike | ArrayLike
Size = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Ports:
    """The user's options that say what the ports carry."""

    problem: Problem
    picture_range: Range | None
    """The range of `x`, if the user gave one. A picture spans it, and otherwise runs from 0 to 1."""
    own: Any
    """What gives each element of `x` a range of its own, if anything does."""

    @classmethod
    def of(cls, name: str, encoding: str, ranges: Mapping[str, Any] | None, streams: Iterable[str]) -> "Ports":
        pairs, own = split_ranges(ranges)
        problem = port_problem(name, encoding if own is None else "unipolar", pairs, streams)
        return cls(problem, port_ranges(problem)[0] if pairs and "x" in pairs else None, own)

    def check_data(self, numbers: Numbers, *, has_elements: bool) -> None:
        """`has_elements` says whether each element of `x` could have its own range."""
        x_range = port_ranges(self.problem)[0]
        slack = 1e-6 * x_range.span  # a float's rounding may take a value just outside the range
        is_inside = x_range.low - slack <= numbers.values.min() <= numbers.values.max() <= x_range.high + slack
        if self.own is None and not is_inside:
            try:
                numbers.check_within(x_range)
            except InputError as error:
                each = ". For a range for each element, give --range x=data or --range x=FILE" * has_elements
                raise InputError(f"{error}{each}") from None
        if numbers.is_constant and numbers.values.size > 1:
            message = f"{numbers.name}: every value is {numbers.values.flat[0]:g}, so the reported errors say little"
            warnings.warn(f"{message}: give typical values of x", InputWarning, stacklevel=4)

    def in_units(self, numbers: Numbers, part: NDArray[Any]) -> Floats:
        """A part of the data as values of `x`. The rest stays in the file's own type, since it may be large."""
        stretch = self.picture_range if numbers.is_picture or self.own is not None else port_ranges(self.problem)[0]
        return numbers.in_units(stretch, part)

    def flags(self, signed: bool | None) -> list[str]:
        """The options again, with the one that says how words are read."""
        x_range, z_range = port_ranges(self.problem)
        words = []
        if self.own is not None:
            words += ["--range", f"x={file_flag('--ranges', self.own)[1]}"]
        elif self.picture_range is not None:
            words += ["--range", x_range.flag("x")]
        elif x_range == BIPOLAR:
            words += ["--encoding", "bipolar"]
        if z_range:
            words += ["--range", z_range.flag("z")]
        if self.problem.stream_ports:
            words += ["--stream-port", "x"]
        if signed is not None:
            words.append("--signed" if signed else "--unsigned")
        return words


@dataclass(frozen=True, eq=False)
class KernelRequest:
    problem: Problem
    even: Weights
    """The kernel with evenly spread bitstreams, from which the fit starts."""
    rows: tuple[Floats, Floats] | None
    """The data's windows or vectors, normalized: those to fit to, and those to test on."""
    options: Options
    command: str
    read: tuple[Numbers, ...]
    """Everything that was read, to be shown to the user."""


def read_request(
    ports: Ports,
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
) -> KernelRequest:
    """`size` is the window or the matrix's shape, if the user gave it."""
    n, (x_range, z_range) = check_length(n), port_ranges(ports.problem)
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
    fields["states_range"] = ports.picture_range in (UNIPOLAR, BIPOLAR) and not z_range
    if bias is not None:
        read.append(read_numbers(bias, "bias", signed=signed))
        fields["bias"] = _bias(read[-1], 1 if tile and values.ndim == 2 else len(values))
    even = spread_evenly(values, n, x_range.symmetric, tile, **fields)
    check_kernel_size(even)
    seen = held = None
    if data is not None:
        read.append(read_numbers(data, "data", signed=signed))
        pictures, window = _pictures(read[-1], even), even.window if tile else (1, even.shape[1])
        ports.check_data(read[-1], has_elements=tile is None)
        seen, held = (
            ports.in_units(read[-1], part) for part in split_windows(pictures, window, most_rows(even.matrix))
        )
    if ports.own is not None:
        if tile:
            raise InputError("a window's weights read every element of x, so those have one range: give x=LOW:HIGH")
        ranges = own_ranges(ports.own, seen, even.layers[0].wiring, values.shape[1])
        even = spread_evenly(values, n, False, tile, own_ranges=ranges, **fields)
    if not even.bits.any():
        raise InputError(f"the range of z, {z_range}, is so wide that no weight adds anything at N={n}: narrow it")
    if seen is not None and not len(seen):
        message = "is too small both to fit to and to test on, so it is only tested on"
        warnings.warn(f"{read[-1].name} {message}", InputWarning, stacklevel=3)
    rows = None if seen is None or held is None else (even.normalized(seen), even.normalized(held))
    words = ["kernel", "conv", *size_flag("--tile", tile)] if tile else ["kernel", "matvec"]
    words += [*size_flag("--window" if tile else "--shape", size), *size_flag("--stride", steps, (1, 1))]
    words += [*file_flag("--weights", weights), *file_flag("--bias", bias), *file_flag("--data", data)]
    words += ["-n", str(n), *ports.flags(signed), *options.flags()]
    return KernelRequest(ports.problem, even, rows, options, command(*words), tuple(read))


def check_kernel_size(weights: Weights) -> None:
    operands = int(np.prod(weights.x_shape))
    products = int(np.prod(weights.z_shape)) * weights.matrix.shape[1]
    if operands > MAX_OPERANDS or products > MAX_MULTIPLIERS:
        raise InputError(
            f"a kernel is limited to {MAX_OPERANDS} operands a port and {MAX_MULTIPLIERS} multipliers, "
            f"and this one has {operands} and {products}"
        )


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
    """The data as `[picture, channel, row, column]`. A vector is a picture of one row."""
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
