"""Turns the sum of a kernel whose weights are ports into a count or a word on the range that the user gave.

A fitted kernel needs none of this, since it folds the factor into its bitstreams and is left with a shift.
"""

import itertools
import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from amaranth import Const, Module, Mux, Value

from sngrtl.generators.models import Ints
from sngrtl.hardware.bits import named
from sngrtl.hardware.ports import Port


@dataclass(frozen=True)
class Rescaler:
    """A sum `s` becomes 0 below `first`, `largest` from `end` on, and otherwise `(s * factor + addend) >> shift`."""

    factor: int
    addend: int
    shift: int
    first: int
    end: int
    largest: int

    @classmethod
    def between(cls, sums: Port, most: int, z: Port) -> "Rescaler":
        """The narrowest constants that round every sum from 0 to `most` to the nearest number on `z`, half up."""
        low, high, z_low, z_high = (Fraction(f"{end:.15g}") for end in (*sums.range, *z.range))
        slope = (high - low) / sums.n * z.steps / (z_high - z_low)
        start = (low - z_low) * z.steps / (z_high - z_low) + Fraction(1, 2)
        first, end = (min(max(math.ceil((level - start) / slope), 0), most + 1) for level in (1, z.largest))
        between = np.arange(first, end).astype(object)
        scale = math.lcm(slope.denominator, start.denominator)
        wanted = (between * int(slope * scale) + int(start * scale)) // scale
        for shift in itertools.count():
            factor = round(slope * (1 << shift))
            needs = (wanted << shift) - between * factor
            if not len(needs) or needs.max() - needs.min() < 1 << shift:
                break
        return cls(factor, max(needs.tolist(), default=0), shift, first, end, z.largest)

    @property
    def width(self) -> int:
        return self.largest.bit_length()

    def model(self, sums: Ints) -> Ints:
        between = (sums.clip(self.first, self.end).astype(object) * self.factor + self.addend) >> self.shift
        return np.where(sums < self.first, 0, np.where(sums < self.end, between, self.largest)).astype(np.int64)

    def build(self, m: Module, label: str, total: Value) -> Value:
        """The hardware. The product is taken modulo a power of two, so that it needs no sign."""
        wide = self.shift + self.width
        product = total * Const(self.factor % (1 << wide), wide) + Const(self.addend % (1 << wide), wide)
        value: Value = named(m, f"{label}_scaled", product, wide)[self.shift :]
        value = choice_at(total, self.end, value, Const(self.largest, self.width))
        return choice_at(total, self.first, Const(0, self.width), value)


def choice_at(number: Value, threshold: int, below: Value, otherwise: Value) -> Value:
    """`below` where the unsigned number is below the threshold. A comparison whose answer is known is left out."""
    if threshold <= 0:
        return otherwise
    if threshold >= 1 << len(number):
        return below
    return Mux(number < threshold, below, otherwise)
