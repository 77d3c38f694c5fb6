"""A count split into its top binary digits, which are wires, and the rest, which makes a bitstream.

One digit gives sign and magnitude. `k` digits choose one of `2**k` segments, and the rest is the place within it.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sngrtl.logic.elements import PART_MARK

TOP, REST = "top", "rest"
MAX_DIGITS = 12
"""As many as an entry of the longest sequence has."""


@dataclass(frozen=True)
class Part:
    """`top(x, digits)` or `rest(x, digits)`. Each is the bitstream, on the sequence of `x`, of a count of its own."""

    kind: str
    digits: int = 1

    def count(self, counts: Any, n: int) -> Any:
        """The part's count, from 0 to N, for each of the operand's. That of a top digit is 0 or N."""
        scaled = np.asarray(counts, np.int64) << self.digits
        segment = np.minimum(scaled // n, (1 << self.digits) - 1)
        return (segment % 2 * n if self.kind == TOP else scaled - segment * n).astype(np.int16)

    def text(self, stream: str) -> str:
        """As a circuit's text writes it."""
        return f"{self.kind}({stream})" if self.digits == 1 else f"{self.kind}({stream}, {self.digits})"

    def name(self, stream: str) -> str:
        """Its name among a circuit's streams, such as `x[3]@rest2`."""
        return f"{stream}{PART_MARK}{self.kind}{self.digits}"

    def port(self, stream: str) -> str:
        """Its name in the hardware, such as `x_rest2`."""
        return f"{stream}_{self.kind}{self.digits}"


def part_of(name: str) -> Part | None:
    """The part that a stream's name stands for, or None for a whole stream."""
    suffix = name.partition(PART_MARK)[2]
    kind = suffix.rstrip("0123456789")
    return Part(kind, int(suffix[len(kind) :])) if suffix else None
