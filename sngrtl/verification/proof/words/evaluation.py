"""Evaluates a word graph symbolically, in many situations at once.

A *situation* gives constants to the control: its registers and its inputs. A set of situations is a bit mask. In each
one, a weight's bit is a constant, a bitstream is a function of one operand, and a sum is linear in such functions.
"""

import functools
from collections.abc import Callable

from sngrtl.verification.proof.words.diagrams import Diagrams, tag_of
from sngrtl.verification.proof.words.word_graph import (
    Addition,
    Bits,
    Selection,
    ShapeError,
    Variable,
    Word,
    WordGraph,
)

Value = dict[int, int]
"""For each function of the data, the situations in which a signal equals it. Every situation is under exactly one."""
Coefficient = tuple[int, ...]
"""A number for each situation: for each of its bits, the situations in which that is 1."""
Form = dict[int, Coefficient]
"""A linear form. The function 1 carries the constant, and no other inverted function appears."""


class Evaluation:
    def __init__(
        self, graph: WordGraph, diagrams: Diagrams, situations: int, source: Callable[[Variable, int], Value]
    ) -> None:
        """`source` gives the value of one bit of a variable."""
        self.graph, self.diagrams, self.source, self.everywhere = graph, diagrams, source, (1 << situations) - 1
        self._kept: dict[int, Value] = {0: {0: self.everywhere}}
        self._masks: dict[int, int] = {}
        self.provisional: set[int] = set()
        """The numbers of variables that may yet be renumbered. No function of these is kept."""

    def value(self, literal: int, recent: dict[int, Value] | None = None) -> Value:
        """Only the values of wires and words are kept. The rest stay in `recent` until the outermost call ends."""
        node, recent = literal & ~1, {} if recent is None else recent
        value = self._kept.get(node) or recent.get(node)
        if value is None:
            if gate := self.graph.gates[node >> 1]:
                value = self.value(gate[0], recent)
                if value.get(0) != self.everywhere:
                    value = self._both(value, self.value(gate[1], recent))
                recent[node] = value
                if node in self.graph.named:
                    self._keep(node, value)
            else:
                value = self._owned(node, recent)
        return {function ^ 1: mask for function, mask in value.items()} if literal & 1 else value

    def _keep(self, node: int, value: Value) -> Value:
        if self.provisional.isdisjoint(map(tag_of, value)):
            self._kept[node] = {function: self._masks.setdefault(mask, mask) for function, mask in value.items()}
        return value

    def _owned(self, node: int, recent: dict[int, Value]) -> Value:
        if node not in self.graph.owners:
            raise ShapeError("clk is read as data")
        owner, place = self.graph.owners[node]
        if isinstance(owner, Variable):
            return self.source(owner, place)
        if isinstance(owner, Selection):
            select = self.value(owner.select, recent)
            if self.everywhere in (select.get(0), select.get(1)):
                return self._keep(node, self.value((owner.one if 1 in select else owner.zero)[place], recent))
        return self._keep(node, self.value(self.graph.gates_of(owner)[place], recent))

    def _both(self, a: Value, b: Value) -> Value:
        if len(a) > len(b):
            a, b = b, a
        # Two bitstreams change in the same situations, which saves trying each part of one on each of the other.
        by_mask = {mask: [(function, mask)] for function, mask in b.items()} if len(a) > 4 else {}
        product: Value = {}
        for f, own in a.items():
            for g, other in by_mask.get(own) or b.items() if f else [(0, own)]:
                if common := own & other:
                    function = self.diagrams.both(f, g)
                    product[function] = product.get(function, 0) | common
        return product

    def form(self, bits: Bits) -> Form:
        """A word, modulo 2 to the power of its width."""
        form: Form = {}
        nothing = (0,) * len(bits)

        def add_bit(literal: int, weight: int, situations: int) -> None:
            for function, mask in self.value(literal).items():
                if function and (mask := mask & situations):
                    if function & 1:  # The inverse of f is 1 - f.
                        form[1] = _plus(form.get(1, nothing), weight, mask)
                    if plain := function & ~1:
                        form[plain] = _plus(form.get(plain, nothing), -weight if function & 1 else weight, mask)

        def add_word(word: Word, weight: int, situations: int) -> None:
            if isinstance(word, Addition):
                for addend, factor in word.addends:
                    add(addend, word.width, weight * factor, situations)
                return
            assert isinstance(word, Selection)
            for function, mask in self.value(word.select).items():
                if mask & situations and function < 2:
                    add(word.one if function else word.zero, word.width, weight, mask & situations)
                elif mask & situations:
                    for place, bit in enumerate(word.bits):
                        add_bit(bit, weight << place, mask & situations)

        def add(bits: Bits, width: int, weight: int, situations: int) -> None:
            for piece, factor in self.graph.pieces(bits, width):
                if isinstance(piece, Word):
                    add_word(piece, weight * factor, situations)
                else:
                    add_bit(piece, weight * factor, situations)

        add(bits, len(bits), 1, self.everywhere)
        return {function: coefficient for function, coefficient in form.items() if coefficient != nothing}


@functools.lru_cache(maxsize=1 << 16)
def _plus(coefficient: Coefficient, number: int, situations: int) -> Coefficient:
    """A ripple-carry adder, which works on all situations at once."""
    bits, carry = [], 0
    for place, a in enumerate(coefficient):
        b = situations if number >> place & 1 else 0
        bits.append(a ^ b ^ carry)
        carry = a & b | carry & (a ^ b)
    return tuple(bits)
