"""The proof itself: explicit states for the control, and induction over linear forms for the sums.

The control's states are listed by a breadth-first search from the reset, in which the data may have any values. Two
registers of sums are then always equal if the reset gives them one constant, and their next values are one linear form
in every situation. Such registers become one variable. The miter is proved if its two sides' outputs are then the same
functions. Which registers are taken as control is a guess that affects only the time.
"""

import functools
import itertools
from collections.abc import Iterator, Sequence

from sngrtl.verification.proof.words.diagrams import Diagrams, tag_of, tagged
from sngrtl.verification.proof.words.evaluation import Coefficient, Evaluation, Value
from sngrtl.verification.proof.words.word_graph import Addition, Bits, Selection, ShapeError, Variable, WordGraph

State = tuple[int | None, ...]
"""Each bit of the control's registers. One that the reset does not set may be None, for any value."""
Terms = frozenset[tuple[int, Coefficient]]
"""The items of a linear form."""

_MAX_STATES, _MAX_CONDITIONS = 1 << 15, 4
_OWN = -1
"""In place of a register's own number, so that the forms of two registers can be compared."""


class Induction:
    def __init__(self, graph: WordGraph, control_inputs: Bits) -> None:
        """All other inputs are data."""
        self.graph, self.diagrams, self._inputs = graph, Diagrams(), control_inputs
        self._adds_data: dict[Variable, bool] = {}
        sides = [any(map(self._is_sum, self._added(graph.ports[name], True))) for name in ("outputs", "found")]
        if sides == [True, False]:
            raise ShapeError("its sums are not written as words")
        control = [each for each in graph.variables if each.following and not self._is_sum(each)]
        self._places = {bit: place for place, bit in enumerate(bit for each in control for bit in each.bits)}
        self._following = [bit for each in control for bit in each.following or ()]
        first = tuple(level for each in control for level in self._first_value(each))
        self._numbers: dict[Variable, int] = {}
        self._twins: dict[tuple[State, Terms], list[Variable]] = {}
        self.forms: dict[Variable, Terms] = {}
        """The next value of each sum that stands for its equals."""
        self._always = self._evaluation(self._reachable(first), merged=True)

    def holds(self) -> bool:
        """Whether the ports `outputs` and `found` are shown to be equal at every clock."""
        pairs = zip(self.graph.ports["outputs"], self.graph.ports["found"], strict=True)
        return all(self._always.value(a) == self._always.value(b) for a, b in pairs)

    def lone_sums(self) -> list[Variable]:
        """The sums that were met and have no equal, each after those that it reads."""
        return [group[0] for group in self._twins.values() if len(group) == 1]

    def _is_sum(self, register: Variable) -> bool:
        """Whether data, or another such register, is added into a register."""
        if register not in self._adds_data:
            self._adds_data[register] = False
            self._adds_data[register] = any(map(self._is_data, self._added(register.following or [])))
        return self._adds_data[register]

    def _is_data(self, variable: Variable) -> bool:
        return self._is_sum(variable) if variable.following else variable.bits[0] not in self._inputs

    def _added(self, bits: Bits, is_added: bool = False) -> Iterator[Variable]:
        """The variables that reach `bits` within a clock, through an addition. With `is_added`, through anything."""
        pending, seen = [(bit, is_added) for bit in bits], set[tuple[object, bool]]()
        while pending:
            literal, is_added = pending.pop()
            owner, _ = self.graph.owners.get(literal & ~1, (None, 0))
            if (key := (owner or literal >> 1, is_added)) in seen:
                continue
            seen.add(key)
            if isinstance(owner, Addition):
                pending += [(bit, True) for addend, _ in owner.addends for bit in addend if bit]
            elif isinstance(owner, Selection):
                pending += [(bit, is_added) for bit in owner.one + owner.zero + [owner.select] * is_added]
            elif is_added and isinstance(owner, Variable):
                yield owner
            elif is_added:
                pending += [(bit, True) for bit in self.graph.gates[literal >> 1] or ()]

    def _first_value(self, register: Variable) -> State:
        """What the least that a reset may be leaves in a register. It is unknown if anything but the reset is read."""
        ports = self.graph.ports

        def source(variable: Variable, _: int) -> Value:
            if variable.bits not in (ports["reset"], ports["edge"]):
                raise LookupError
            return {int(variable.bits == ports["reset"]): 1}

        evaluation = Evaluation(self.graph, self.diagrams, 1, source)
        try:
            return tuple(level for bit in register.following or () for level in evaluation.value(bit))
        except LookupError:
            return (None,) * len(register.bits)

    def _evaluation(self, states: Sequence[State], *, merged: bool) -> Evaluation:
        """Its situations are each state with each combination of the control's inputs."""
        block = 1 << len(self._inputs)
        situations = block * len(states)

        @functools.cache
        def control(variable: Variable, place: int) -> Value:
            bit, value = variable.bits[place], Value()
            levels: Sequence[int | None]
            if bit in self._inputs:
                levels = [each >> self._inputs.index(bit) & 1 for each in range(block)] * len(states)
            else:
                levels = [state[self._places[bit]] for state in states for _ in range(block)]
            for level in set(levels):
                function = self.diagrams.bit(variable.number, place) if level is None else level
                value[function] = int("".join("01"[each == level] for each in reversed(levels)), 2)
            return value

        def source(variable: Variable, place: int) -> Value:
            if not self._is_data(variable):
                return control(variable, place)
            number = self._number(variable) if merged and variable.following else variable.number
            return {self.diagrams.bit(number, place): (1 << situations) - 1}

        return Evaluation(self.graph, self.diagrams, situations, source)

    def _reachable(self, first: State) -> list[State]:
        """Every state that the control can reach after one reset, and perhaps more."""
        found, frontier = {first: None}, [first]
        while frontier:
            evaluation = self._evaluation(frontier, merged=False)
            values, following = [evaluation.value(bit) for bit in self._following], dict[State, None]()
            for situation in range(evaluation.everywhere.bit_length()):
                functions = [next(f for f, mask in value.items() if mask >> situation & 1) for value in values]
                following |= dict.fromkeys(_successors(functions, first))
            frontier = [state for state in following if state not in found]
            found |= following
            if len(found) > _MAX_STATES:
                raise ShapeError("its control has too many states")
        return list(found)

    def _number(self, register: Variable) -> int:
        """The number of the first register that was met and is always equal to this sum."""
        if register not in self._numbers:
            assert register.following
            self._numbers[register] = own = register.number
            if None in (first := self._first_value(register)):
                raise ShapeError(f"the reset does not set {register.name.rpartition('.')[2]}")
            self._always.provisional.add(own)
            form = self._always.form(register.following)
            self._always.provisional.remove(own)
            terms = frozenset((tagged(f, _OWN) if tag_of(f) == own else f, each) for f, each in form.items())
            group = self._twins.setdefault((first, terms), [])
            group.append(register)
            self.forms.setdefault(group[0], terms)
            self._numbers[register] = group[0].number
        return self._numbers[register]


def _successors(functions: Sequence[int], first: State) -> Iterator[State]:
    """The states that the next values `functions` allow. A condition on the data, as to end early, goes both ways."""
    known = [None if f > 1 and at_first is None else f for f, at_first in zip(functions, first, strict=True)]
    conditions = {function & ~1 for function in known if function and function > 1}
    if len(conditions) > _MAX_CONDITIONS:
        raise ShapeError("it keeps data in registers that are not sums of words")
    for levels in itertools.product((0, 1), repeat=len(conditions)):
        chosen = {0: 0} | dict(zip(conditions, levels, strict=True))
        yield tuple(None if function is None else chosen[function & ~1] ^ function & 1 for function in known)
