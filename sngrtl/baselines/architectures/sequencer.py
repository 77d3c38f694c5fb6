"""The controller of a baseline that takes several clocks: one FSM, with our cores' `start` and `done`."""

import itertools
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TypeVar

from sngrtl.baselines.gates import Bit, Logic, Word
from sngrtl.baselines.integers import Number, hull

K = TypeVar("K", bound=Hashable)

Loops = tuple[int, int]
"""The turns of an outer loop and of an inner one. Each has its own bits of the state, which makes decoding cheap."""

_ENCODED_CLOCKS = 32
"""From this length on, a control ROM is smaller with a choice among four in two bits than with a bit for each."""


def _codes(loops: Loops) -> list[int]:
    outer, inner = loops
    return [turn << (inner - 1).bit_length() | step for turn in range(outer) for step in range(inner)]


class Phase:
    """The clocks of one task, numbered from 0. All that it decodes is 0 outside them, unless it says otherwise."""

    def __init__(self, logic: Logic, loops: Loops, state: Word, active: Bit, start: Bit) -> None:
        self.logic, self.active, self.start = logic, active, start
        self._codes = _codes(loops)
        self._address = state[: self._codes[-1].bit_length()]
        self._decoded: dict[frozenset[int], Bit] = {}

    def __len__(self) -> int:
        return len(self._codes)

    def table(self, values: Sequence[int | None], width: int) -> Word:
        """A word that has a value in each clock, and any value outside them or where that is None."""
        return self.logic.table(self._address, self._entries(values), width)

    def during(self, clocks: Iterable[int]) -> Bit:
        key = frozenset(clocks)
        if key not in self._decoded:
            self._decoded[key] = self._decode(self._entries([clock in key for clock in range(len(self))]))
        return self._decoded[key]

    def word(self, values: Mapping[int, int], width: int) -> Word:
        """A word that has these values in these clocks, and 0 in all others."""
        return [self.during(clock for clock, value in values.items() if value >> place & 1) for place in range(width)]

    def one_hot(self, choices: Mapping[int, K]) -> dict[K, Bit]:
        """For each choice, whether this is one of its clocks."""
        keys = list(dict.fromkeys(choices.values()))
        if len(keys) == 3 and len(self) >= _ENCODED_CLOCKS and len(choices) > len(self) / 2:
            low, high = self.word({clock: keys.index(key) + 1 for clock, key in choices.items()}, 2)
            return dict(zip(keys, (low & ~high, ~low & high, low & high), strict=True))
        clocks: defaultdict[K, list[int]] = defaultdict(list)
        for clock, key in choices.items():
            clocks[key].append(clock)
        return {key: self.during(each) for key, each in clocks.items()}

    def select(self, numbers: Mapping[int, Number]) -> Number:
        """An AND-OR multiplexer, which gives each number in its clock. In other clocks it may give anything."""
        distinct = set(numbers.values())
        if len(distinct) == 1:
            return distinct.pop()
        bounds = hull(number.bounds for number in distinct)
        selects = self.one_hot({clock: number.within(bounds).bits for clock, number in numbers.items()})
        columns = zip(*([select & bit for bit in bits] for bits, select in selects.items()), strict=True)
        return Number(tuple(self.logic.any(column) for column in columns), bounds)

    def stored(self, number: Number, clock: int) -> Number:
        """A register that takes the number in that clock, and then holds it."""
        return Number(tuple(self.logic.held(number.bits, self.during([clock]))), number.bounds)

    def _entries(self, values: Sequence[int | None]) -> list[int | None]:
        entries: list[int | None] = [None] * (1 << len(self._address))
        for code, value in zip(self._codes, values, strict=True):
            entries[code] = value
        return entries

    def _decode(self, entries: list[int | None]) -> Bit:
        """`active` is joined to the address's top bit, where all the decoders share it."""
        if not self._address:
            return self.active & self.logic.constant(entries[0] or 0)
        *rest, top = self._address
        half = len(entries) // 2
        (low,), (high,) = (self.logic.table(rest, part, 1) for part in (entries[:half], entries[half:]))
        return self.active & low if low == high else (self.active & ~top) & low | (self.active & top) & high


def sequence(logic: Logic, tasks: Sequence[Loops]) -> list[Phase]:
    """Builds the FSM and its ports, and gives each task's phase. The first begins in the clock after `start`.

    Each phase has an aligned block of state codes, whose low bits count its clocks. The idle state is an unused code.
    """
    sizes = [1 << _codes(loops)[-1].bit_length() for loops in tasks]
    by_size = sorted(range(len(tasks)), key=lambda task: -sizes[task])
    bases = dict(zip(by_size, itertools.accumulate([0, *(sizes[task] for task in by_size)]), strict=False))
    blocks = [[bases[task] + code for code in _codes(loops)] for task, loops in enumerate(tasks)]
    path = [code for block in blocks for code in block]
    idle = min(set(range(sum(sizes) + 1)) - set(path))
    width = max(*path, idle).bit_length()
    (reset,), (start,), state = logic.port("rst", 1), logic.port("start", 1), logic.state(width)

    def table(values: Mapping[int, int], bits: int) -> Word:
        return logic.table(state, [values.get(code) for code in range(1 << width)], bits)

    def is_in(codes: Iterable[int]) -> Bit:
        return table(dict.fromkeys([*path, idle], 0) | dict.fromkeys(codes, 1), 1)[0]

    following = table(dict(itertools.pairwise([*path, idle])), width)
    first, resting = (logic.constants(code, width) for code in (path[0], idle))
    forced = logic.chosen(start & ~reset, first, resting)
    logic.store(state, logic.chosen(start | reset | is_in([idle]), forced, following))
    logic.outputs["done"] = logic.registered([is_in(path[-1:]) & ~(start | reset)])
    return [Phase(logic, loops, state, is_in(block), start) for loops, block in zip(tasks, blocks, strict=True)]
