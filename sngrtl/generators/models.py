"""Bit-exact models of the random number generators (RNGs). Each has its hardware in `sngrtl.hardware.generators`.

A generator that works on binary words of W bits, where N is below 2**W, scales them: `word * N >> W`.
"""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from sngrtl.support.errors import InputError, whole

Ints = NDArray[np.int64]


def word_width(n: int) -> int:
    """The number of bits in a sequence's entry, which runs from 0 to N-1."""
    return (n - 1).bit_length()


def is_power_of_two(n: int) -> bool:
    return n & (n - 1) == 0


def is_permutation(values: Ints) -> bool:
    return bool((np.bincount(values, minlength=len(values)) == 1).all())


def ranks(keys: NDArray[np.generic]) -> Ints:
    """The permutation that is ordered as `keys` is."""
    return np.argsort(np.argsort(keys, kind="stable"), kind="stable")


def _rewire(words: Ints, order: tuple[int, ...]) -> Ints:
    return sum(((words >> source & 1) << place for place, source in enumerate(order)), np.zeros_like(words))


@dataclass(frozen=True)
class Generator:
    kind: ClassVar[str]

    def values(self, n: int) -> Ints:
        """The sequence. Raises InputError if the parameters do not suit N."""
        raise NotImplementedError


@dataclass(frozen=True)
class Table(Generator):
    """A ROM that the counter addresses, which is the paper's architecture."""

    kind = "table"
    entries: tuple[int, ...]

    def values(self, n: int) -> Ints:
        if len(self.entries) != n:
            raise InputError(f"the sequence has {len(self.entries)} entries, and N is {n}")
        for place, entry in enumerate(self.entries):
            if not 0 <= entry < n:
                whole(f"entry {place + 1}", entry, 0, n - 1)
        return np.array(self.entries, dtype=np.int64)


@dataclass(frozen=True)
class Folded(Table):
    """A table that stores its first half only, since `entry[N-1-t] = N-1 - entry[t]`."""

    kind = "folded"

    def values(self, n: int) -> Ints:
        values = super().values(n)
        if n % 2 or (values + values[::-1] != n - 1).any():
            raise InputError("a folded table needs an even N, and entry[N-1-t] = N-1 - entry[t]")
        return values


@dataclass(frozen=True)
class Ramp(Generator):
    kind = "ramp"

    def values(self, n: int) -> Ints:
        return np.arange(n, dtype=np.int64)


@dataclass(frozen=True)
class VanDerCorput(Generator):
    """The Van der Corput sequence is the bit-reversed counter, with the bits in `mask` inverted.

    The paper's begins at index 1.
    """

    kind = "vdc"
    start: int = 1
    mask: int = 0

    def values(self, n: int) -> Ints:
        width = word_width(n)
        top = (1 << width) - 1
        index = (np.arange(n) + whole("start", self.start, 0, top)) & top
        words = _rewire(index, tuple(reversed(range(width)))) ^ whole("mask", self.mask, 0, top)
        return words * n >> width


@dataclass(frozen=True)
class Halton(Generator):
    """The Halton sequence `N * radical_inverse((t + start) mod period)`, rounded half up and kept below N.

    The period is the least power of the base that is at least N. As in the paper, this is not a permutation.
    """

    kind = "halton"
    base: int = 3
    start: int = 0

    def digits(self, n: int) -> int:
        """The number of digits that the indices below N need. An index that has more wraps round."""
        return next(count for count in range(1, n + 1) if self.base**count >= n)

    def values(self, n: int) -> Ints:
        whole("base", self.base, 2, 64)
        period = self.base ** self.digits(n)
        index, mirrored = np.arange(n) + whole("start", self.start, 0, period - 1), np.zeros(n, np.int64)
        for _ in range(self.digits(n)):
            index, digit = np.divmod(index, self.base)
            mirrored = mirrored * self.base + digit
        rounded: Ints = np.minimum((2 * n * mirrored + period) // (2 * period), n - 1)
        return rounded


# Dimensions 2 to 16 of S. Joe and F. Y. Kuo, "Constructing Sobol sequences with better two-dimensional
# projections" (2008): the polynomial's inner coefficients, then the initial direction numbers.
_SOBOL = (
    (0, (1,)),
    (1, (1, 3)),
    (1, (1, 3, 1)),
    (2, (1, 1, 1)),
    (1, (1, 1, 3, 3)),
    (4, (1, 3, 5, 13)),
    (2, (1, 1, 5, 5, 17)),
    (4, (1, 1, 5, 5, 5)),
    (7, (1, 1, 7, 11, 19)),
    (11, (1, 1, 5, 1, 1)),
    (13, (1, 1, 1, 3, 11)),
    (14, (1, 3, 5, 5, 31)),
    (1, (1, 3, 3, 9, 7, 49)),
    (13, (1, 1, 1, 15, 21, 21)),
    (16, (1, 3, 1, 13, 27, 49)),
)
SOBOL_DIMENSIONS = len(_SOBOL) + 1


@dataclass(frozen=True)
class Sobol(Generator):
    """One dimension of the Sobol sequence, counted from 1, in Gray-code order, with the bits in `mask` inverted."""

    kind = "sobol"
    dim: int = 1
    mask: int = 0

    def columns(self, width: int) -> list[int]:
        """The columns of the generator matrix, with Gray coding folded in. Each counter bit XORs one into the word."""
        numbers = [1] * width
        if whole("dim", self.dim, 1, SOBOL_DIMENSIONS) > 1:
            inner, initial = _SOBOL[self.dim - 2]
            degree, numbers = len(initial), list(initial)
            while len(numbers) < width:
                number = numbers[-degree] ^ numbers[-degree] << degree
                for back in range(1, degree):
                    number ^= (inner >> (degree - 1 - back) & 1) * numbers[-back] << back
                numbers.append(number)
        directions = [numbers[bit] << (width - 1 - bit) for bit in range(width)]
        return [a ^ b for a, b in zip(directions, [0, *directions], strict=False)]

    def values(self, n: int) -> Ints:
        width = word_width(n)
        words: Ints = np.array([whole("mask", self.mask, 0, (1 << width) - 1)])
        for column in self.columns(width):
            words = np.concatenate([words, words ^ column])
        return np.asarray(words[:n] * n >> width, np.int64)


@dataclass(frozen=True)
class Lfsr(Generator):
    """A Fibonacci linear-feedback shift register. It shifts left, tap k is bit k-1, and `zero` adds the zero state.

    The default taps are the first maximal set, which for four bits is the paper's (4, 1). The default
    seed is 0 with the zero state, and 1 without. The output is the state rotated left by `rotate`.
    """

    kind = "lfsr"
    taps: tuple[int, ...] = ()
    seed: int | None = None
    zero: int = 1
    rotate: int = 0

    def register(self, width: int) -> "tuple[tuple[int, ...], int]":
        """The taps and the seed, with defaults filled in."""
        taps = tuple(sorted({whole("a tap", tap, 1, width) for tap in self.taps}, reverse=True))
        if taps and (len(taps) != len(self.taps) or taps[0] != width or not _is_maximal(taps)):
            raise InputError(f"the taps must be maximal for {width} bits, as {default_taps(width)} is")
        lowest = 1 - whole("zero", self.zero, 0, 1)
        seed = lowest if self.seed is None else whole("seed", self.seed, lowest, (1 << width) - 1)
        return taps or default_taps(width), seed

    def values(self, n: int) -> Ints:
        width = word_width(n)
        taps, seed = self.register(width)
        states = _states(taps)[1 - self.zero :]
        words = states.take(np.arange(n) + np.argmax(states == seed), mode="wrap")
        turn = whole("rotate", self.rotate, 0, width - 1)
        words = (words << turn | words >> (width - turn)) & ((1 << width) - 1)
        return words * n >> width


def _is_maximal(taps: tuple[int, ...]) -> bool:
    return len(_states(taps)) == 1 << taps[0]


@functools.cache
def _states(taps: tuple[int, ...]) -> Ints:
    """The zero state, followed by the cycle of states that starts at 1."""
    mask, top = sum(1 << (tap - 1) for tap in taps), (1 << taps[0]) - 1
    states = [0, 1]
    while (following := (states[-1] << 1 & top) | (states[-1] & mask).bit_count() & 1) != 1:
        states.append(following)
    return np.array(states, dtype=np.int64)


def maximal_taps(width: int) -> Iterator[tuple[int, ...]]:
    """Every maximal tap set, those with the fewest taps first."""
    for rest in sorted(range(1 << (width - 1)), key=int.bit_count):
        taps = (width, *(tap for tap in range(width - 1, 0, -1) if rest >> (tap - 1) & 1))
        if (len(taps) % 2 == 0 or width == 1) and _is_maximal(taps):
            yield taps


@functools.cache
def default_taps(width: int) -> tuple[int, ...]:
    return next(maximal_taps(width))


@dataclass(frozen=True)
class Additive(Generator):
    """The additive recurrence, or Weyl sequence, `(start + t * step) mod N`.

    The default step is the one that is coprime to N and nearest to the golden section of it.
    """

    kind = "additive"
    step: int | None = None
    start: int = 0

    def stride(self, n: int) -> int:
        if self.step is not None:
            return whole("step", self.step, 1, n - 1)
        coprime = (step for step in range(1, n) if math.gcd(step, n) == 1)
        return min(coprime, key=lambda step: abs(step / n - (math.sqrt(5) - 1) / 2))

    def values(self, n: int) -> Ints:
        return (whole("start", self.start, 0, n - 1) + np.arange(n, dtype=np.int64) * self.stride(n)) % n


@dataclass(frozen=True)
class ReversibleGate:
    """A CNOT or Toffoli gate. It inverts bit `target` when each of its `controls`, (bit, level), is at its level."""

    target: int
    controls: tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class Gates(Generator):
    """The counter goes through `network`. Output bit i is then bit `order[i]`, inverted if set in `mask`."""

    kind = "gates"
    network: tuple[ReversibleGate, ...] = ()
    order: tuple[int, ...] = ()
    mask: int = 0

    def wiring(self, width: int) -> tuple[int, ...]:
        if self.order and sorted(self.order) != list(range(width)):
            raise InputError(f"order must list each of the bits 0 to {width - 1} once")
        return self.order or tuple(range(width))

    def values(self, n: int) -> Ints:
        if not is_power_of_two(n):
            raise InputError(f"a gate network needs N to be a power of two, and {n} is not")
        width = word_width(n)
        words = np.arange(n, dtype=np.int64)
        for gate in self.network:
            bits = [whole("a gate's bit", bit, 0, width - 1) for bit in (gate.target, *dict(gate.controls))]
            if len(set(bits)) != len(gate.controls) + 1 or not gate.controls:
                raise InputError("a gate has a target and at least one control, all different bits")
            fires = np.all([words >> bit & 1 == level for bit, level in gate.controls], axis=0)
            words ^= fires.astype(np.int64) << gate.target
        return _rewire(words, self.wiring(width)) ^ whole("mask", self.mask, 0, n - 1)


@dataclass(frozen=True)
class Quantiles(Generator):
    """A ROM of rising `levels` that another generator addresses, so the sequence need be no permutation.

    The stream of a count has a 1 for each level below it, which makes it any monotone function of the count.
    """

    kind = "quantiles"
    levels: tuple[int, ...]
    order: Generator = Ramp()

    def values(self, n: int) -> Ints:
        levels = Table(self.levels).values(n)
        if (np.diff(levels) < 0).any():
            raise InputError("the levels must not fall")
        return levels[self.order.values(n)]


def quantile_levels(ones: NDArray[np.generic]) -> tuple[int, ...]:
    """The levels at which the count k gives `ones[k]` ones, rounded. `ones` must rise from 0 to N."""
    n = len(ones) - 1
    return tuple((np.searchsorted(ones, np.arange(n) + 0.5) - 1).clip(0, n - 1).tolist())


def table_or_ramp(values: Ints) -> Generator:
    """The generator for these entries. A ramp needs no table, since it is the counter itself."""
    return Ramp() if (values == np.arange(len(values))).all() else Table(tuple(values.tolist()))
