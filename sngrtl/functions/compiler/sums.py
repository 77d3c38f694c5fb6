"""The forms of a weighted sum of bitstreams: as a mean, saturated, as a magnitude, or as a sign.

The weights are rounded to binary fractions, and each bitstream enters the column of each 1 in its weight. A column
passes half of its ones on to the next. An accumulator does that exactly, with full adders and one toggling flip-flop.
Multiplexers do it by sampling. What leaves the last column has whole weights, and goes to a saturating counter if its
total can leave 0 to 1.
"""

import functools
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Literal, NamedTuple

from sngrtl.functions.compiler.counters import Counters
from sngrtl.functions.compiler.kinds import HIGH, LOW
from sngrtl.functions.compiler.sources import Sources
from sngrtl.functions.compiler.weights import Rounding, roundings
from sngrtl.problem.ranges import Range

Reading = Literal["value", "magnitude", "sign"]
_MOST_GAIN = 64
"""A sum whose weights total more than this many times its range is nearly a step, and gets this gain."""


class Linear(NamedTuple):
    """A constant, plus each literal's share of ones times its weight."""

    constant: float
    terms: tuple[tuple[int, float], ...] = ()

    @staticmethod
    def of(literal: int, ends: Range) -> "Linear":
        """What a bitstream on a range stands for."""
        return Linear(ends.low, ((literal, ends.span),))

    @staticmethod
    def total(parts: Iterable[tuple["Linear", float]], constant: float = 0.0) -> "Linear":
        """The weighted sum, with each signal once, and inverted where that makes its weight positive."""
        weights: dict[int, float] = {}
        for part, scale in parts:
            constant += scale * part.constant
            for literal, weight in part.terms:
                inverted = literal & 1
                constant += scale * weight * inverted
                weights[literal & -2] = weights.get(literal & -2, 0.0) + scale * (-weight if inverted else weight)
        weights.pop(LOW, None)
        terms = [(literal, weight) for literal, weight in weights.items() if weight > 0]
        negative = [(literal ^ 1, -weight) for literal, weight in weights.items() if weight < 0]
        return Linear(constant - sum(weight for _, weight in negative), (*terms, *negative))

    @property
    def weight(self) -> float:
        return sum(abs(weight) for _, weight in self.terms)


class Sums:
    def __init__(self, sources: Sources, counters: Counters) -> None:
        self._sources, self._counters, self._netlist = sources, counters, sources.netlist
        self._built = functools.cache(self._build)

    def stream(self, linear: Linear, ends: Range, reading: Reading = "value") -> int:
        """A bitstream for the sum, its magnitude or its sign, on a range at whose ends it saturates."""
        scaled = Linear.total([(linear, 1 / ends.span)], -ends.low / ends.span)
        if scaled.weight > _MOST_GAIN:
            share, middle = _MOST_GAIN / scaled.weight, 0.5 if reading == "value" else 0.0
            scaled = Linear.total([(scaled, share)], middle * (1 - share))
        terms = tuple((literal, round(weight, 10)) for literal, weight in scaled.terms if round(weight, 10))
        return self._built(Linear(round(scaled.constant, 10), terms), reading)

    def halves(self, linear: Linear, ends: Range) -> Linear:
        """A sum that stays within the range, as two bitstreams on half of it. That has twice the resolution of one."""
        scaled = Linear.total([(linear, 1 / ends.span)], -ends.low / ends.span)
        literals, weights = zip(*scaled.terms, strict=True)
        rounding = roundings(weights, scaled.constant, 4 * self._sources.n, is_mean=True, dyadic=True)[0]
        terms = [*zip(literals, rounding.weights, strict=True), (HIGH, rounding.constant)]
        columns = max(rounding.columns - 1, 0)
        unit = ends.span * (1 << columns) / rounding.denominator
        return Linear(
            ends.low, tuple((each, unit * times) for each, times in self._whole_terms(terms, columns).items())
        )

    def _build(self, linear: Linear, reading: Reading) -> int:
        sources, constant = self._sources, linear.constant
        if not linear.terms:
            return sources.constant({"value": constant, "magnitude": abs(constant), "sign": constant > 0}[reading])
        slack = 0.25 / sources.n
        is_mean = reading == "value" and constant > -slack and constant + linear.weight < 1 + slack
        literals, weights = zip(*linear.terms, strict=True)
        forms = {}
        for rounding in roundings(weights, constant, sources.n, is_mean, dyadic=sources.textbook or not is_mean):
            literal = self._mean(literals, rounding) if is_mean else self._saturated(literals, rounding, reading)
            forms[f"weights in steps of 1/{rounding.denominator}"] = literal
        return self._netlist.choose(forms)

    def _mean(self, literals: tuple[int, ...], rounding: Rounding) -> int:
        terms = [*zip(literals, rounding.weights, strict=True), (HIGH, rounding.constant)]
        if not rounding.feedback:
            return next(iter(self._whole_terms(terms, rounding.columns)), LOW)
        (previous,) = self._netlist.register([0, 1], 0, "feedback")
        mean = next(iter(self._whole_terms([*terms, (previous, rounding.feedback)], rounding.columns)), LOW)
        self._netlist.drive(previous, mean)
        return mean

    def _saturated(self, literals: tuple[int, ...], rounding: Rounding, reading: Reading) -> int:
        constant, fraction = divmod(rounding.constant, rounding.denominator)
        terms = list(zip(literals, rounding.weights, strict=True))
        if any(weight % rounding.denominator for weight in rounding.weights):
            terms.append((HIGH, fraction))
        else:
            terms.append((self._sources.constant(fraction / rounding.denominator), rounding.denominator))
        whole = self._whole_terms(terms, rounding.columns)
        constant += whole.pop(HIGH, 0)
        counters = self._counters
        match reading, list(whole.elements()), constant:
            case "value", [first, second], 0:
                return counters.excess(first ^ 1, second) ^ 1
            case "value", [first, second], -1:
                return counters.excess(first, second ^ 1)
            case "magnitude", [first, second], -1:
                return counters.distance(first, second ^ 1)
            case "sign", [first, second], -1:
                return counters.greater(first, second ^ 1)
        return self._accumulated(whole, constant, reading)

    def _whole_terms(self, terms: list[tuple[int, int]], columns: int) -> Counter[int]:
        """Literals with whole weights, whose sum is that of the terms over `2 ** columns`."""
        carries: list[int] = []
        subtracted = {literal for literal, _ in terms if literal & 1}
        for place in range(columns):
            column = [literal for literal, weight in terms if weight >> place & 1]
            carries = self._halved([*column, *carries], columns - 1 - place, subtracted)
        whole = Counter(carries)
        for literal, weight in terms:
            whole[literal] += weight >> columns
        del whole[LOW]
        return +whole

    def _halved(self, column: list[int], depth: int, subtracted: set[int]) -> list[int]:
        """Half as many literals, with half as many ones.

        The `subtracted` literals are paired with each other, and their carries join that set. So multiplexers keep the
        two sides of a difference apart, and a plain gate can compare them.
        """
        netlist, times = self._netlist, Counter([*column, *[LOW] * (len(column) % 2)])
        carries = [literal for literal, count in times.items() for _ in range(count // 2)]
        single = [literal for literal, count in times.items() if count % 2]
        single.sort(key=lambda literal: (netlist.is_steady(literal), literal in subtracted))
        select = self._sources.select(depth)
        while single and netlist.is_steady(single[-2]):
            carries.append(netlist.mux(select, single.pop(), single.pop()))
        halved = self._forms_of_half(single, select, depth) if single else []
        subtracted.update(carry for carry, first in zip(halved, single[::2], strict=True) if first in subtracted)
        return [*halved, *carries]

    def _forms_of_half(self, single: list[int], select: int, depth: int) -> list[int]:
        netlist = self._netlist
        sampled = [netlist.mux(select, *pair) for pair in zip(single[::2], single[1::2], strict=True)]
        if self._sources.textbook:
            return sampled
        added = []
        while len(single) > 2:
            total, carry = netlist.full_adder(*single[:3])
            single = [*single[3:], total]
            added.append(carry)
        (remainder,) = netlist.register([0, 1], int(depth == 0), "remainder")
        following, carry = netlist.full_adder(single[0], single[1], remainder)
        netlist.drive(remainder, following)
        forms = {
            "accumulator": [*added, carry],
            "multiplexers": sampled,
            "full adders and a multiplexer": [*added, netlist.mux(select, *single)],
        }
        return netlist.choose_all(forms, "adder")

    def _accumulated(self, whole: Counter[int], constant: int, reading: Reading) -> int:
        """A saturating accumulator of any number of inputs, in several sizes."""
        forms = {}
        for states, margin in [(1, 0)] if self._sources.textbook and reading != "sign" else _SHAPES[reading]:
            label = f"saturating accumulator of {states} states" if states > 1 else "plain gates"
            rule = functools.partial(_RULES[reading], states, margin)
            start = states - 1 - margin if reading == "value" else (states - 1) // 2
            forms[f"{label}|{margin}"] = self._machine(whole, constant, states, start, rule)
        return self._netlist.choose(forms)

    def _machine(
        self, whole: Counter[int], constant: int, states: int, start: int, rule: Callable[[int], tuple[int, bool]]
    ) -> int:
        """`rule` gives the next state and the output, from the state plus this cycle's sum."""
        netlist = self._netlist
        bits = netlist.register(range(states), start, "accumulator")
        digits = netlist.binary_sum([*whole.items(), *((bit, 1 << place) for place, bit in enumerate(bits))])
        outcomes = [rule(total + constant) for total in range(whole.total() + states)]
        following = [min(max(state, 0), states - 1) for state, _ in outcomes]
        for place, bit in enumerate(bits):
            netlist.drive(bit, netlist.table(digits, [state >> place & 1 for state in following]))
        return netlist.table(digits, [int(out) for _, out in outcomes])


def _value(states: int, margin: int, level: int) -> tuple[int, bool]:
    """The top `margin` states hold ones that are still to be sent, and those below them hold a debt."""
    sends = level >= states - margin
    return level - sends, sends


def _magnitude(states: int, margin: int, level: int) -> tuple[int, bool]:
    """The `margin` states at either end hold ones that are still to be sent."""
    above, below = level >= states - margin, level < margin
    return level - above + below, above or below


def _sign(states: int, margin: int, level: int) -> tuple[int, bool]:
    return level, level >= states // 2


_RULES = {"value": _value, "magnitude": _magnitude, "sign": _sign}
_SHAPES = {
    "value": [(4, 2), (4, 0), (4, 3), (1, 0), (2, 0), (2, 1), (8, 0), (8, 2), (8, 4), (8, 7), (16, 4), (16, 8)],
    "magnitude": [(4, 1), (4, 0), (1, 0), (2, 0), (8, 1), (8, 2), (8, 3), (16, 4), (16, 7)],
    "sign": [(8, 0), (2, 0), (4, 0), (16, 0), (32, 0)],
}
"""The numbers of states and the margins that are tried."""
