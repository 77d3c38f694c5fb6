"""An array of numbers from a user's file, with what the file says about its shape, sign and scale."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sngrtl.support.errors import InputError

Array = NDArray[Any]
Ends = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Words:
    """The signed reading of an array that is written in hexadecimal, octal or binary."""

    twos_complement: Array
    bits: int
    signed: bool | None
    """What the file says of their sign, if anything."""


@dataclass(frozen=True, eq=False)
class Numbers:
    values: Array
    """In the file's own type, so that a picture takes one byte for each pixel. It may be read-only."""
    name: str = ""
    """What messages call the array."""
    full_scale: Ends | None = None
    """The values of a picture's black and white, or of a sound's limits. Without it, values are in the user's units."""
    is_picture: bool = False
    wrapped: bool = False
    """Whether the file holds a flat list, whose rows come only from its line breaks."""
    transposed: bool = False
    """Whether the file holds inputs x outputs, which were turned into outputs x inputs."""
    words: Words | None = None
    """It is set if the file writes numbers as words. Until `with_signs` has chosen, `values` reads them as unsigned."""
    on_request: bool = False
    """Whether it is passed over, unless the user names it or its file holds nothing else."""
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    """The notes are shown, and the doubts become warnings, only if the user takes this array from its file."""

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.values.shape)

    @property
    def has_words(self) -> bool:
        """Whether `--signed` and `--unsigned` apply to the file."""
        return self.words is not None

    @property
    def is_list(self) -> bool:
        return self.wrapped or self.values.size == max(self.shape, default=1)

    @property
    def is_constant(self) -> bool:
        return bool(self.values.min() == self.values.max())

    def in_units(self, ends: Ends | None = None, part: Array | None = None) -> NDArray[np.float64]:
        """The values, or a `part` of them, in the user's units.

        A full scale is stretched over `ends`. By default a picture runs from 0 to 1, and a sound from -1 to 1.
        """
        values = np.array(self.values if part is None else part, np.float64)
        if self.full_scale is not None:
            low, high = ends or ((0, 1) if self.is_picture else (-1, 1))
            values -= self.full_scale[0]
            values *= high - low
            values /= self.full_scale[1] - self.full_scale[0]
            values += low
        return values

    def check_within(self, ends: Ends) -> None:
        """Refuse values that lie outside the range of the input `x`, and suggest a range that holds them."""
        least, largest = float(self.values.min()), float(self.values.max())
        if self.full_scale is not None or ends[0] - 1e-9 <= least <= largest <= ends[1] + 1e-9:
            return
        remedy = f"--range x={suggested_range(least, largest)}"
        if ends == (0, 1) and least >= -1 and largest <= 1:
            remedy = f"--encoding bipolar, or {remedy}"
        raise InputError(
            f"{self.name}: the values run from {least:g} to {largest:g}, and x takes {ends[0]:g} to {ends[1]:g}: "
            f"give their range, as in {remedy}"
        )

    def reshaped(self, shape: Sequence[int], flag: str) -> "Numbers":
        """The numbers in the `shape` that the user gave with `flag`. A flat list fills it row by row."""
        shape = tuple(shape)
        if shape == self.shape[-len(shape) :]:
            return self
        if self.is_list and math.prod(shape) == self.values.size:
            return dataclasses.replace(self.arranged(lambda values: values.reshape(shape)), wrapped=False)
        if self.transposed and shape == self.shape[::-1]:
            return dataclasses.replace(self.arranged(np.transpose), transposed=False)
        raise InputError(f"{flag} is {_size(shape)}, and {self.name} holds {_size(self.shape)} numbers")

    def arranged(self, move: Callable[[Array], Array]) -> "Numbers":
        """The numbers after `move` has reshaped, transposed or padded them."""
        words = self.words and dataclasses.replace(self.words, twos_complement=move(self.words.twos_complement))
        return dataclasses.replace(self, values=move(self.values), words=words)

    def noting(self, note: str) -> "Numbers":
        return dataclasses.replace(self, notes=(*self.notes, note))

    def doubting(self, doubt: str) -> "Numbers":
        return dataclasses.replace(self, doubts=(*self.doubts, doubt))

    def summary(self) -> str:
        """One line by which users can check that the file was read as they meant it."""
        least, largest, total = self.values.min(), self.values.max(), self.values.sum(dtype=np.float64)
        noun = ("pixel" if self.is_picture else "number") + ("s" if self.values.size > 1 else "")
        figures = f"least {_figure(least)}, largest {_figure(largest)}, sum {_figure(total)}"
        scale = "" if self.full_scale is None else ", on a full scale of {:.10g} to {:.10g}".format(*self.full_scale)
        return f"{self.name}: {_size(self.shape)} {noun}, {figures}{scale}"

    def column_hint(self) -> str:
        """The end of a message about a table that has the wrong shape, which may be a signal beside its time."""
        if self.is_picture or self.values.ndim != 2 or not 1 < self.shape[1] < self.shape[0]:
            return ""
        return f"; to take one column as a signal, give {self.name}:2"


def from_words(entries: ArrayLike, bits: int, signed: bool | None, are_words: ArrayLike = True) -> Numbers:
    """Entries that may be two's complement in `bits` bits: all of them, or those that `are_words` marks."""
    exact, modulus = np.array(entries, object), 1 << bits  # a word may be too wide for a float
    is_negative = (modulus <= 2 * exact) & (exact < modulus) & np.asarray(are_words, np.bool_)
    twos_complement = np.where(is_negative, exact - modulus, exact).astype(np.float64)
    return Numbers(exact.astype(np.float64), words=Words(twos_complement, bits, signed))


def as_written(values: Array, widths: ArrayLike) -> Numbers:
    """`widths` has the written width of each entry such as 0xfd, and 0 for each of the others."""
    bits = int(np.max(widths, initial=0))
    return from_words(values, bits, None, np.reshape(widths, values.shape)) if bits else Numbers(values)


def with_signs(numbers: Numbers, signed: bool | None) -> Numbers:
    """The numbers with their words read as the user says, or else as the file says, or else as unsigned."""
    words = numbers.words
    if words is None:
        return numbers
    negative = np.flatnonzero(numbers.values != words.twos_complement)
    if not len(negative):
        return numbers
    unsigned, twos_complement = numbers.values.flat[negative[0]], words.twos_complement.flat[negative[0]]
    readings = f"{unsigned:.0f} if unsigned, and {twos_complement:.0f} in {words.bits}-bit two's complement"
    if signed is None and words.signed is None:
        return numbers.doubting(
            f"the top bit is set in {len(negative)} of {numbers.values.size} words, which were read as unsigned. "
            f"The first is {readings}: add --signed or --unsigned to say which"
        )
    if signed is not None and words.signed not in (None, signed):
        stated, flag = ("unsigned", "--signed") if signed else ("signed", "--unsigned")
        numbers = numbers.doubting(f"the file says that its words are {stated}, and {flag} overrides that")
    if signed or (signed is None and words.signed):
        numbers = dataclasses.replace(numbers, values=words.twos_complement)
        return numbers.noting(f"took its words as {words.bits}-bit two's complement")
    return numbers


def outputs_first(numbers: Numbers, writer: str) -> Numbers:
    """Weights that `writer` stores as [rows x columns x] inputs x outputs, in the order that a kernel takes."""
    dimensions = numbers.values.ndim
    if dimensions < 2:
        return numbers
    order = (dimensions - 1, dimensions - 2, *range(dimensions - 2))
    turned = dataclasses.replace(numbers.arranged(lambda values: values.transpose(order)), transposed=True)
    return turned.noting(
        f"{writer} stores {_size(numbers.shape)} weights as inputs x outputs: "
        f"took them as {_size(turned.shape)}, outputs first"
    )


def suggested_range(least: float, largest: float) -> str:
    """LOW:HIGH for a usual range that holds both values: that of a word, or of a power of two."""
    if least >= 0 and largest > 16 and largest == int(largest):
        return f"0:{next((top for top in (255, 1023, 4095, 65535) if largest <= top), int(largest))}"
    reach = 2.0 ** math.ceil(math.log2(max(-least, largest, 1e-9)))
    return f"{-reach if least < 0 else 0:.10g}:{reach:.10g}"


def _size(shape: Sequence[int]) -> str:
    return "x".join(map(str, shape))


def _figure(value: Any) -> str:
    number = float(value)
    return f"{number:.0f}" if number.is_integer() and abs(number) < 1e15 else f"{number:.6g}"
