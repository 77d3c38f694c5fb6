"""A parallel counter, or compressor tree: it adds many weighted bits column by column, in the fewest full adders."""

from collections import deque
from collections.abc import Sequence

from amaranth import Module, Value

from sngrtl.hardware.bits import ONE, ZERO, both, either, inverse, named, some, xor


class Sum:
    """Collects weighted bits and a constant, and builds their sum modulo `2**width`."""

    def __init__(self, width: int, one_hot: bool = False) -> None:
        """`one_hot` promises that at most one of the bits given to `add` is 1, in one column or another."""
        self.width, self.constant, self._one_hot = width, 0, one_hot
        self._columns: list[list[Value]] = [[] for _ in range(width)]

    def add(self, bit: Value, weight: int = 1) -> None:
        """Adds one bit. `weight` is 0, a power of two, or the negative of one."""
        if weight < 0:  # to subtract a bit, add its inverse and subtract 1
            self.constant += weight
            bit, weight = inverse(bit), -weight
        if bit is ONE:
            self.constant += weight
        elif bit is not ZERO and 0 < weight < 1 << self.width:
            self._columns[weight.bit_length() - 1].append(bit)

    def bits(self, m: Module, onto: Sequence[Value] = (), fits: bool = False) -> list[Value]:
        """The sum, plus the number `onto`. Each adder takes the bits that have waited longest, so the tree is shallow.

        `fits` promises that nothing is subtracted and that the sum never overflows, so that its top bit is an OR.
        """
        total, carries = list[Value](), list[Value]()
        for place, column in enumerate(self._columns):
            added = [*column, *carries]
            if self._one_hot and len(added) > 1:  # a carry comes from a 1 in a lower column
                added = [named(m, f"added_{place}", some(added))]
            waiting, carries = deque([*onto[place : place + 1], *added]), []
            spare = ONE if self.constant >> place & 1 else ZERO
            if fits and place == self.width - 1:
                return [*total, some([*waiting, spare])]
            while len(waiting) > 1:
                a, b = waiting.popleft(), waiting.popleft()
                c, spare = (waiting.popleft(), spare) if waiting else (spare, ZERO)
                low, high = _full_adder(m, f"{place}_{len(carries)}", a, b, c)
                waiting.append(low)
                carries.append(high)
            if waiting and spare is ONE:
                carries.append(waiting[0])
            total.append(xor(waiting[0], spare) if waiting else spare)
        return total


def _full_adder(m: Module, label: str, a: Value, b: Value, c: Value) -> tuple[Value, Value]:
    if c is ZERO:
        return named(m, f"sum_{label}", a ^ b), named(m, f"carry_{label}", a & b)
    odd = named(m, f"odd_{label}", a ^ b)
    carry = a | b if c is ONE else either(both(a, b), both(odd, c))
    return named(m, f"sum_{label}", xor(odd, c)), named(m, f"carry_{label}", carry)
