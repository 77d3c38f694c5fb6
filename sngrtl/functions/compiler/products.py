"""The forms of a product of bitstreams on any ranges."""

import functools
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sngrtl.functions.compiler.kinds import HIGH, LOW, MUX
from sngrtl.functions.compiler.netlist import FINE, Block, ChoiceNetlist
from sngrtl.functions.compiler.ranges import TIGHT, range_for
from sngrtl.functions.compiler.reading import Reader
from sngrtl.functions.compiler.sources import ON_A_COPY, Sources
from sngrtl.functions.compiler.sums import Linear, Sums
from sngrtl.functions.compiler.values import Operand, Product, Sum, Value, product_range, unscaled
from sngrtl.problem.ranges import Range

_LARGEST_COPY = 400
"""A factor whose logic has more nodes than this is not built again on copies of its operands."""


class _Signed(NamedTuple):
    """A value as a sign and a magnitude."""

    negative: int
    """It has a meaning in the cycles in which the magnitude is 1."""
    magnitude: int
    reach: float
    """What a magnitude of all ones stands for."""
    has_steady_sign: bool = True


class Products:
    """`stream` is the mapper's, and builds the factors."""

    def __init__(self, reader: Reader, sources: Sources, sums: Sums, stream: Callable[[Value, Range], int]) -> None:
        self._reader, self._sources, self._sums, self._stream = reader, sources, sums, stream
        self._graph, self._netlist = reader.graph, sources.netlist
        self._multiplied = functools.cache(self._multiply)
        self.by_signs = functools.cache(self._multiply_by_signs)

    def on_ranges(self, value: Product, ranges: list[Range]) -> Linear:
        """The product, with each factor as one bitstream on its range."""
        streams = [self._stream(factor, ends) for factor, ends in zip(value.args, ranges, strict=True)]
        return self._multiplied(value, tuple(streams), tuple(ranges))

    def _multiply(self, value: Product, streams: tuple[int, ...], ranges: tuple[Range, ...]) -> Linear:
        met, factors = Counter[int](), []
        for factor, stream in zip(value.args, streams, strict=True):
            factors.append(self.decorrelated(factor, stream, met[stream >> 1]))
            met[stream >> 1] += 1
        ends, linear = ranges[0], Linear.of(factors[0], ranges[0])
        for stream, factor_range in zip(factors[1:], ranges[1:], strict=True):
            linear = _product(self._netlist, self._sums.stream(linear, ends), ends, stream, factor_range)
            ends = product_range(ends, factor_range)
        if len(linear.terms) > 1:
            return linear
        form = "XNOR" if all(each.symmetric for each in ranges) else "AND"
        block = Block(self._graph.names.get(value), "product", ends, form, value)
        return Linear.of(self._netlist.block(self._sums.stream(linear, ends), block), ends)

    def _multiply_by_signs(self, value: Product) -> Linear | None:
        """An AND of the magnitudes and an XOR of the signs. None if no factor has two signs, or one has no such form.

        An XNOR of bipolar bitstreams is noisiest where the product is near 0, and this is then nearly exact.
        """
        if not any(factor.bounds.low < 0 < factor.bounds.high for factor in value.args):
            return None
        netlist, met = self._netlist, Counter[int]()
        negative, magnitude, reach, has_steady_sign = LOW, HIGH, 1.0, True
        for factor in value.args:
            signed = self._signed(factor)
            if signed is None or (met[signed.magnitude] and not signed.has_steady_sign):
                return None
            stream = signed.magnitude
            if signed.has_steady_sign:
                stream = self.decorrelated(factor, stream, met[stream])
            met[signed.magnitude] += 1
            negative, magnitude = netlist.xor(negative, signed.negative), netlist.both(magnitude, stream)
            reach, has_steady_sign = reach * signed.reach, has_steady_sign and signed.has_steady_sign
        block = Block(None, "product", Range(0.0, reach), "sign and magnitude", self._graph.magnitude(value))
        magnitude = netlist.block(magnitude, block)
        if has_steady_sign and negative > HIGH:  # a negative magnitude is its complement less 1
            return Linear(0.0, ((netlist.xor(magnitude, negative), reach), (negative, -reach)))
        rails = (netlist.both(magnitude, negative ^ 1), reach), (netlist.both(magnitude, negative), -reach)
        return Linear(0.0, rails)

    def _signed(self, value: Value) -> _Signed | None:
        graph, sources, (low, high) = self._graph, self._sources, value.bounds
        reach = max(-low, high)
        if low >= 0 or high <= 0:
            return _Signed(int(high <= 0), self._stream(graph.magnitude(value), Range(0.0, reach)), reach)
        leaf = self._reader.cuts.sole_leaf(value) or unscaled(value)
        if isinstance(leaf, Operand) and sources.has_count(leaf.name):
            agreement = np.nan_to_num(value.samples * (leaf.samples - sum(leaf.bounds) / 2)).round(9)
            (top,), rest = sources.split(leaf.name, 1)
            if agreement.min() >= 0 or agreement.max() <= 0:  # the sign is the operand's top bit
                is_linear = leaf is unscaled(value) and value.bounds.symmetric
                whole = graph.magnitude(value), Range(0.0, reach)
                magnitude = self._netlist.xor(top, rest) ^ 1 if is_linear else self._stream(*whole)
                return _Signed(top ^ int(agreement.max() > 0), magnitude, reach)
        if not isinstance(value, Sum) or len(value.args) < 2:
            return None
        # A difference is split into its two sides, each of which saturates at 0.
        reach = max(map(abs, range_for(value, TIGHT)))
        above, below = (self._stream(graph.sum([(value, sign)]), Range(0.0, reach)) for sign in (1.0, -1.0))
        return _Signed(below, self._netlist.either(above, below), reach, has_steady_sign=False)

    def decorrelated(self, value: Value, stream: int, repeat: int) -> int:
        """A factor as it is, or in a form that is less correlated with the others. It has been read `repeat` times."""
        netlist, sources = self._netlist, self._sources
        logic = netlist.cone([stream])
        forms = {"": stream}
        if len(logic) <= _LARGEST_COPY and (repeat or self._reader.reads_shared_input(value)):
            forms[ON_A_COPY + FINE if repeat else ON_A_COPY] = sources.on_copies(stream, max(repeat, 1))
        forms["one input delayed"] = netlist.delayed(stream, max(repeat, 1))
        if repeat:
            forms["one input delayed|longer"] = netlist.delayed(stream, repeat + 1)
            forms[""] = forms.pop("")
        has_gates = not isinstance(unscaled(value), Operand) and any(netlist.nodes[each].kind == MUX for each in logic)
        if has_gates and sources.may_take_two_passes:
            counted = sources.counted(((stream, 1),))
            forms["one input regenerated after a first pass"] = sources.compared(sources.new_word(), counted)
        return netlist.choose(forms)


def _product(netlist: ChoiceNetlist, first: int, first_range: Range, second: int, second_range: Range) -> Linear:
    """The product of independent bitstreams, as the sum of gates' outputs whose weights have the least total.

    It is one AND gate if both ranges end at 0, and one XNOR gate if both are symmetric.
    """
    corners = np.outer(first_range, second_range)
    if first_range.symmetric and second_range.symmetric:
        return Linear.of(netlist.xor(first, second) ^ 1, Range(-corners[1, 1], corners[1, 1]))
    places = [(0, 0), (0, 1), (1, 0), (1, 1)]
    gates = {(i, j): netlist.both(first ^ 1 ^ i, second ^ 1 ^ j) for i, j in places}
    sums = []
    for i, j in places:
        base, along_first, along_second = corners[i, j], corners[1 - i, j], corners[i, 1 - j]
        twist = corners[1 - i, 1 - j] - along_first - along_second + base
        monomials = [(first ^ i, along_first - base), (second ^ j, along_second - base), (gates[1 - i, 1 - j], twist)]
        minterms = [(gates[place], corners[place] - base) for place in places]
        for terms in (monomials, minterms):
            kept = [(literal, float(weight)) for literal, weight in terms if abs(weight) > 1e-12 * abs(twist)]
            sums.append(Linear(float(base), tuple(kept)))
    return min(sums, key=lambda each: (float(f"{each.weight:.9g}"), len(each.terms)))
