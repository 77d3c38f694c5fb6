"""The saturating counters that compare bitstreams, and the blocks that are made from them.

A plain gate gives a minimum, a maximum or a difference only if its inputs are nested, that is, maximally correlated.
For other inputs, an up/down counter of the surplus holds back the ones of either input until the other matches them. It
is the synchronizer of the literature, and with one state it is the plain gate.
"""

import functools
from collections.abc import Callable, Iterator, Sequence

from sngrtl.functions.compiler.kinds import HIGH
from sngrtl.functions.compiler.netlist import ChoiceNetlist
from sngrtl.functions.compiler.sources import Sources
from sngrtl.logic.sorting import selection_network

_STATES = (2, 1, 3, 4, 8)


class UpDownCounter:
    """A saturating counter in Gray code. With one state it has no flip-flop."""

    def __init__(self, netlist: ChoiceNetlist, states: int, start: int) -> None:
        self._netlist, self.states = netlist, states
        self._codes = [state ^ state >> 1 for state in range(states)]
        self._bits = netlist.register(self._codes, start, "counter")

    def by_state(self, literals: Sequence[int]) -> int:
        """The literal for the present state."""
        return self._netlist.table(self._bits, self._by_code(literals))

    def at_least(self, state: int) -> int:
        return self.by_state([int(each >= state) for each in range(self.states)])

    def count(self, up: int, down: int) -> None:
        netlist, moves = self._netlist, self._netlist.xor(up, down)
        lower, higher = [self._codes[0], *self._codes[:-1]], [*self._codes[1:], self._codes[-1]]
        for place, bit in enumerate(self._bits):
            outputs = [each for codes in (lower, higher) for each in self._by_code([c >> place & 1 for c in codes])]
            netlist.drive(bit, netlist.mux(moves, netlist.table([*self._bits, up], outputs), bit))

    def _by_code(self, literals: Sequence[int]) -> list[int | None]:
        found = dict(zip(self._codes, literals, strict=True))
        return [found.get(code) for code in range(1 << len(self._bits))]


class Counters:
    def __init__(self, sources: Sources) -> None:
        self._sources, self._netlist = sources, sources.netlist
        self.exchange = functools.cache(self._exchange)

    def excess(self, first: int, second: int) -> int:
        """`max(first - second, 0)`."""
        netlist = self._netlist
        forms = {label: netlist.both(first, second ^ 1, full) for label, full, _ in self.surpluses(first, second)}
        return netlist.choose(forms)

    def distance(self, first: int, second: int) -> int:
        """`abs(first - second)`."""
        netlist, differ = self._netlist, self._netlist.xor(first, second)
        surpluses = self.surpluses(first, second)
        forms = {label: netlist.both(differ, netlist.mux(first, full, empty)) for label, full, empty in surpluses}
        return netlist.choose(forms)

    def _exchange(self, first: int, second: int) -> list[int]:
        """The minimum and the maximum."""
        netlist = self._netlist
        if min(first, second) <= HIGH:
            return [netlist.both(first, second), netlist.either(first, second)]
        forms = {}
        for label, full, _ in self.surpluses(first, second, plain_first=True):
            least = netlist.both(first, netlist.either(full ^ 1, second))
            forms[label] = [least, netlist.either(second, netlist.both(full, first))]
        return netlist.choose_all(forms)

    def surpluses(self, up: int, down: int, plain_first: bool = False) -> Iterator[tuple[str, int, int]]:
        """For each size of counter, its label, and whether it is in its highest state and in its lowest."""
        sizes = sorted(_STATES) if plain_first else _STATES
        for states in (1,) if self._sources.textbook else sizes:
            counter = UpDownCounter(self._netlist, states, (states - 1) // 2)
            counter.count(up, down)
            label = f"surplus counter of {states} states" if states > 1 else "plain gates"
            yield label, counter.at_least(states - 1), counter.at_least(1) ^ 1

    def greater(self, first: int, second: int) -> int:
        """1 if `first` has more ones than `second`: the sign of the surplus so far, or of that in a first pass."""
        netlist, forms = self._netlist, {}
        for states in (2, 4, 8):
            counter = UpDownCounter(netlist, states, states // 2 - 1)
            counter.count(first, second)
            after_up, after_down, now = (counter.at_least(states // 2 + step) for step in (-1, 1, 0))
            sign = netlist.mux(netlist.xor(first, second), netlist.mux(first, after_up, after_down), now)
            forms[f"sign of a counter of {states} states"] = sign
        for states in (4, 8, 16) if self._sources.may_take_two_passes else ():
            counter = UpDownCounter(netlist, states, states // 2 - 1)
            counter.count(*(netlist.both(each, self._sources.first_pass) for each in (first, second)))
            forms[f"sign of a counter of {states} states, after a first pass"] = counter.at_least(states // 2)
        return netlist.choose(forms)

    def rank(self, literals: Sequence[int], place: int) -> int:
        """The bitstream with the `place`-th fewest ones."""
        netlist, ordered = self._netlist, list(literals)
        for low, high in selection_network(len(literals), place):
            ordered[low], ordered[high] = self.exchange(ordered[low], ordered[high])
        if place in (0, len(literals) - 1):
            return ordered[place]
        votes = [int(ones >= len(literals) - place) for ones in range(len(literals) + 1)]
        majority = netlist.table(netlist.binary_sum([(literal, 1) for literal in literals]), votes)
        return netlist.choose({"sorting network": ordered[place], "vote of nested bitstreams": majority})

    def hold(self, sample: int, literal: int) -> int:
        """The literal where `sample` is 1, and otherwise what it last was there."""
        (held,) = self._netlist.register([0, 1], 0, "hold")
        self._netlist.drive(held, following := self._netlist.mux(sample, literal, held))
        return following

    def odds(self, ones: int, zeros: int) -> dict[str, int]:
        """The forms of `ones / (ones + zeros)`."""
        netlist = self._netlist
        (state,) = netlist.register([0, 1], 0, "hold")
        netlist.drive(state, following := netlist.mux(state, zeros ^ 1, ones))
        forms = {"JK flip-flop": following}
        if not self._sources.textbook:
            forms["hold"] = self.hold(netlist.xor(ones, zeros), ones)
            forms |= self._integrators(lambda out: (netlist.both(ones, out ^ 1), netlist.both(zeros, out)), "odds")
        return forms

    def ratio(self, part: int, whole: int) -> dict[str, int]:
        """The forms of `part / whole`. The plain hold is Chen and Hayes's correlated divider, CORDIV."""
        netlist, forms = self._netlist, {}
        for label, _, empty in self.surpluses(part, whole, plain_first=True):
            forms[f"hold, {label}"] = self.hold(whole, netlist.either(empty ^ 1, part))
        if not self._sources.textbook:
            forms |= self._integrators(lambda out: (part, netlist.both(whole, out)), "ratio")
        return forms

    def _integrators(self, pulses: Callable[[int], tuple[int, int]], title: str) -> dict[str, int]:
        """Counters in a feedback loop, whose sign is the output. `pulses` gives up and down from that output."""
        forms = {}
        for states in (4, 8):
            counter = UpDownCounter(self._netlist, states, states // 2)
            forms[f"{title} by a feedback counter of {states} states"] = out = counter.at_least(states // 2)
            counter.count(*pulses(out))
        return forms
