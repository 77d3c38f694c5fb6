"""A whole operation in one step, with far fewer bits to add than there are clocks.

Put the clocks in the order of one stream's entries, so that this stream is 1 in the first `x` of them. Those are a
block of `2**i` clocks for each 1 bit `i` of `x`. The other sequence is *stratified* if every such block has one entry
in each `2**i`-th of the range, as Sobol pairs and good gate networks have: the pair is a (0, m, 2)-net in base 2. Then
`y` is above as many of a block's entries as its own top `i` bits say, and perhaps one more: the entry in its own
stratum, which one comparison settles. That gives the clocks in which both streams are 1, from which any circuit of the
two follows.
"""

import functools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from amaranth import Cat, Module, Value

from sngrtl.generators.models import Ints, is_permutation, is_power_of_two, word_width
from sngrtl.hardware.adders import Sum
from sngrtl.hardware.bits import ZERO, Word, both, constant_bits, either, every, inverse, named, xor
from sngrtl.hardware.tables import lookup
from sngrtl.logic.evaluation import apply_gate
from sngrtl.problem.layout import Size
from sngrtl.problem.problem import parsed
from sngrtl.result.result import Result

_MAX_TERMS = 32
"""The most terms in an entry's bit, as an XOR of ANDs. With more, it is built as a table."""


@dataclass(frozen=True, eq=False)
class StratifiedPair:
    names: tuple[str, ...]
    entries: Ints
    """The second stream's entries, in the order of the first one's."""
    outputs: Ints
    """The circuit's output, for each level of the first stream and of the second."""

    def add_to(self, total: Sum, m: Module, counts: Mapping[str, Word]) -> None:
        """Adds the circuit's output count."""
        (neither, second), (first, together) = self.outputs.tolist()
        x, y = (_spread(m, name, counts[name]) for name in self.names)
        total.constant += neither * len(self.entries)
        for (*low, full), weight in ((x, first - neither), (y, second - neither)):
            for place, bit in [*enumerate(low), (0, full)]:
                total.add(bit, weight << place)
        for place, bit in self._overlap(m, x, y):
            total.add(bit, (together - first - second + neither) << place)

    def _overlap(self, m: Module, x: list[Value], y: list[Value]) -> Iterator[tuple[int, Value]]:
        """Bits, each with its place, whose sum is the number of clocks in which both streams are 1."""
        width = len(x) - 1
        for size in range(width):
            for place, bit in enumerate(y[width - size : width]):
                yield place, named(m, f"block_{size}_{place}", both(x[size], bit))
        for size in range(width):
            low = width - size
            # A block ends where its bit of x begins, so it is always the first of two.
            strata = np.sort(self.entries.reshape(-1, 1 << size)[::2]).ravel() % (1 << low)
            entry = _function(m, f"entry_{size}", [*y[low:width], *x[size + 1 : width]], strata, low)
            yield 0, named(m, f"stratum_{size}", both(x[size], _is_above(m, f"above_{size}", y, entry)))
        final = constant_bits(int(self.entries[-1]), width)
        yield 0, named(m, "final", both(x[-1], _is_above(m, "above_final", y, final)))


def stratified_pair(result: Result, lanes: int, converter: str, tile: Size | None = None) -> StratifiedPair | None:
    """The pair of a core that can be built in one step from strata. None for any other core."""
    circuit, n = parsed(result.problem).circuit, result.n
    if lanes < n or circuit.latency or result.progressive or converter != "comparator":
        return None
    if tile or len(circuit.outputs) > 1 or parsed(result.problem).shapes or result.problem.stream_ports:
        return None
    if len(circuit.streams) != 2 or circuit.sources != circuit.streams or not is_power_of_two(n) or n < 8:
        return None
    first, second = (np.array(result.sequences[name], np.int64) for name in circuit.streams)
    entries = second[np.argsort(first)]
    blocks = (entries.reshape(-1, 1 << size) // (n >> size) for size in range(word_width(n)))
    if not is_permutation(first) or not all((np.sort(each) == np.arange(each.shape[1])).all() for each in blocks):
        return None
    levels = dict(zip(circuit.streams, np.indices((2, 2)).astype(bool), strict=True))
    outputs = np.broadcast_to(circuit.settle(levels, apply_gate)[circuit.output], (2, 2))
    return StratifiedPair(circuit.streams, entries, outputs.astype(np.int64))


def _spread(m: Module, name: str, count: Word) -> list[Value]:
    """A count of N or more becomes N - 1, with a 1 above it that counts one more."""
    *low, full = count
    return [*(named(m, f"{name}_{place}", either(bit, full)) for place, bit in enumerate(low)), full]


def _is_above(m: Module, name: str, count: list[Value], entry: list[Value]) -> Value:
    """Whether the count is N, or as many of its low bits as the entry has are above the entry."""
    above = ZERO
    for place, (bit, other) in enumerate(zip(count, map(inverse, entry), strict=False)):
        above = named(m, f"{name}_{place}", either(both(bit, other), both(either(bit, other), above)))
    return either(count[-1], above)


def _function(m: Module, name: str, address: list[Value], entries: Ints, width: int) -> list[Value]:
    """A table's bits, in algebraic normal form if that is short.

    Behind a network of XOR gates they are a few XORs themselves, which synthesis would not find.
    """
    terms = entries.reshape((2,) * len(address))
    for axis in range(terms.ndim):
        terms = np.bitwise_xor.accumulate(terms, axis=axis)
    bits = [np.flatnonzero(terms >> place & 1).tolist() for place in range(width)]
    if max(map(len, bits)) > _MAX_TERMS:
        return list(lookup(m, name, Cat(address), entries.tolist(), width))

    def product(term: int) -> Value:
        return every(bit for place, bit in enumerate(address) if term >> place & 1)

    return [
        named(m, f"{name}_{place}", functools.reduce(xor, map(product, each), ZERO)) for place, each in enumerate(bits)
    ]
