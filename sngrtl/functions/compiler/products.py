"""The product of two bitstreams on any ranges."""

import numpy as np

from sngrtl.functions.compiler.netlist import ChoiceNetlist
from sngrtl.functions.compiler.sums import Linear
from sngrtl.problem.ranges import Range


def product(netlist: ChoiceNetlist, first: int, first_range: Range, second: int, second_range: Range) -> Linear:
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
