"""A bit heap: a sum of bits with constant factors.

Multipliers, squarers and adders are all such sums, and differ only in their *terms*, such as partial products. A
serial sum takes one bit of an operand in each clock, and adds and shifts.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sngrtl.baselines.gates import Bit, Logic, Word, signed_digits
from sngrtl.baselines.integers import Bounds, Number
from sngrtl.baselines.plan import Plan
from sngrtl.generators.models import Ints
from sngrtl.problem.formula import Floats


@dataclass(frozen=True, eq=False)
class Form:
    """How the terms of a sum are made from its operands."""

    bits: int
    """The width of an operand, without the top bit that only N sets."""
    saturated: bool
    """Whether an operand of N is read as N-1, with its top bit standing for the 1 that is missing."""
    places: range
    """The bit of the operands that each clock reads. Empty if the sum is parallel."""
    terms: Callable[[Logic, list[Word], Word], Word]
    """It builds the terms from the operands, and from each one's bit for this clock."""
    apart: NDArray[np.bool_] | None = None
    """`[term, term]`: whether the two are never 1 together, so that an OR gate adds them."""

    def read(self, word: Word) -> Word:
        """An operand as the terms see it."""
        return [*(bit | word[-1] for bit in word[:-1]), word[-1]] if self.saturated else word

    def term_bits(self, operands: Ints) -> NDArray[np.bool_]:
        """The terms' values `[clock, term, row]`, for the operands `[row, operand]`."""
        logic, columns = Logic(), {f"x{k}": column for k, column in enumerate(operands.T)}
        words = [self.read(logic.port(name, self.bits + 1)) for name in columns]
        clocks = [self.terms(logic, words, [word[place] for word in words]) for place in self.places or [0]]
        values = logic.evaluate([term for terms in clocks for term in terms], columns)
        return values.reshape(len(clocks), -1, len(operands))


def term_values(bits: NDArray[np.bool_]) -> NDArray[np.int16]:
    """What each term adds over all the clocks, as `[term, row]`."""
    total = np.zeros(bits.shape[1:], np.int16)
    for clock, each in enumerate(bits):
        total += each.astype(np.int16) << clock
    return total


@dataclass(frozen=True, eq=False)
class Sum:
    """The total is `constant + factors @ terms`. Its lowest `dropped` bits are not in the output."""

    form: Form
    factors: Ints
    constant: int
    dropped: int
    step: float
    """The counts that the output's lowest bit stands for."""
    reach: tuple[int, int]
    """The least and greatest number that the adders give: the total, or in a serial sum the accumulator."""
    clip: tuple[float, float]
    """The counts at which the output saturates."""

    def outputs(self, operands: Ints) -> Floats:
        """The arithmetic model, in counts."""
        total = self.factors @ term_values(self.form.term_bits(operands)) + self.constant
        counts: Floats = np.clip((total >> self.dropped) * self.step, *self.clip)
        return counts

    @property
    def width(self) -> int:
        return Bounds(self.reach[0], max(self.reach[1], 1)).width

    @cached_property
    def groups(self) -> list[list[int]]:
        """The terms that are added. Those in one group have one factor, and at most one of them is 1."""
        groups: list[list[int]] = []
        for term in np.flatnonzero(self.factors).tolist():
            apart = self.form.apart
            fits = () if apart is None else (group for group in groups if apart[term, group].all())
            if group := next((each for each in fits if self.factors[each[0]] == self.factors[term]), None):
                group.append(term)
            else:
                groups.append([term])
        return groups

    @property
    def rough_size(self) -> int:
        """Roughly its transistors, without building it."""
        adders = sum(40 * len(signed_digits(int(self.factors[first]))) + 10 * len(rest) for first, *rest in self.groups)
        return adders + (50 * self.width if self.form.places else 26 * self.width - 26 * self.dropped)

    def build(self, logic: Logic, words: list[Word], current: Word, start: Bit, busy: Bit) -> Word:
        bits = self.form.terms(logic, words, current)
        terms = [(logic.any(bits[term] for term in group), int(self.factors[group[0]])) for group in self.groups]
        clocks, width = len(self.form.places), self.width
        if not clocks:
            return logic.registered(self._clipped(logic, logic.add(terms, self.constant, width)[self.dropped :]))
        each_clock, first = divmod(self.constant, (1 << clocks) - 1)
        held = logic.state(width)
        accumulator = Number(tuple(held), Bounds(*self.reach))
        added = logic.add([*terms, *accumulator.terms()], each_clock, width + 1)[1:]
        following = logic.chosen(busy, added, held)
        logic.store(held, logic.chosen(start, logic.constants(first, width), following))
        return self._clipped(logic, held[self.dropped - clocks :])

    def _clipped(self, logic: Logic, word: Word) -> Word:
        if self.reach[0] < 0 == self.clip[0]:
            word = [bit & ~word[-1] for bit in word[:-1]]
        if self.clip[1] < np.inf:
            top = round(self.clip[1] / self.step).bit_length() - 1
            over = logic.any(word[top:])
            word = [*(bit & ~over for bit in word[:top]), over]
        return word or [logic.zero]


def assemble(ports: Sequence[str], total: Sum, chained: bool) -> Plan:
    """The design whose output `z` is this sum of the operands on `ports`."""
    logic, form = Logic(chained), total.form
    words = [form.read(logic.port(name, form.bits + 1)) for name in ports]
    start = busy = logic.zero
    current = [logic.zero] * len(ports)
    if form.places:
        start, busy, state, clock_of = _sequencer(logic, len(form.places))
        for k, word in enumerate(logic.inputs[name] for name in ports):
            bits = [word[form.places[clock_of[code]]] if code in clock_of else None for code in range(1 << len(state))]
            current[k] = logic.look_up(state, bits) | (word[-1] if form.saturated else logic.zero)
    logic.outputs["z"] = total.build(logic, words, current, start, busy)

    def outputs(operands: Ints) -> Floats:
        return total.outputs(operands)[:, None]

    return Plan(logic, len(form.places) + 1, outputs, (total.step,), (total.reach[0] < 0 and total.clip[0] < 0,))


def _sequencer(logic: Logic, clocks: int) -> tuple[Bit, Bit, Word, Mapping[int, int]]:
    """Our cores' handshake, from a nonlinear feedback shift register that rests at 0 and is smaller than a counter.

    It returns `start`, whether it is busy, its state, and the clock that each state stands for.
    """
    width, path = clocks.bit_length(), _states_before_rest(clocks)
    (reset,), (start,), state = logic.port("rst", 1), logic.port("start", 1), logic.state(width)
    after = dict(zip(path, [0, *path], strict=False))
    (fed,) = logic.table(state, [after.get(code) for code in range(1 << width)], 1)
    shifted = [fed, *state[:-1]]
    logic.store(state, [~reset & start.choose(logic.constant(path[-1] >> k), bit) for k, bit in enumerate(shifted)])
    logic.outputs["done"] = logic.registered([state[-1] & ~(logic.any(state[:-1]) | start | reset)])
    return start, logic.any(state), state, {code: clock for clock, code in enumerate(path[:0:-1])}


def _states_before_rest(clocks: int) -> list[int]:
    """The state 0, and then the `clocks` states that lead to it, from the last to the first.

    The register shifts left, so a state can follow two others, which differ in their top bit. Preferring the one with
    a 1 there visits every state before any repeats, as in the greedy construction of a de Bruijn sequence.
    """
    top_bit, path = 1 << (clocks.bit_length() - 1), [0]
    while len(path) <= clocks:
        with_zero = path[-1] >> 1
        with_one = with_zero | top_bit
        path.append(with_zero if with_one in path else with_one)
    return path
