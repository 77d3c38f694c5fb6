"""Cell libraries, as the netlist simulator and the power estimate see them."""

import bisect
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from operator import and_, or_, xor
from typing import Any

from sngrtl.support.errors import InputError, excerpt
from sngrtl.tools.mapping import TRANSISTORS

Logic = Callable[[Mapping[str, Any]], Any]
"""A Boolean function of a cell's pins. It works on integers bit by bit, so one call simulates many operations.

True is all ones, which is -1.
"""

STATE, NOT_STATE = "state", "not state"
"""The names under which a function reads a flip-flop's stored bit and its complement."""
FALL, RISE = 0, 1
"""An edge is numbered by the value that it leads to."""


@dataclass(frozen=True, eq=False)
class Curve:
    """A look-up table of the non-linear delay model (NLDM): one figure against input slew and output load."""

    slews: list[float]
    loads: list[float]
    values: list[list[float]]
    """A row for each slew, with an entry for each load."""

    def __call__(self, slew: float, load: float) -> float:
        """Interpolate bilinearly. Outside the table, the figure at its edge is used."""
        slew = min(max(slew, self.slews[0]), self.slews[-1])
        load = min(max(load, self.loads[0]), self.loads[-1])
        return self.extrapolated(slew, load)

    def extrapolated(self, slew: float, load: float) -> float:
        """Interpolate bilinearly, and go on in a straight line outside the table, as static timing analysis does."""
        low, high, along_slews = _segment(self.slews, slew)
        left, right, along_loads = _segment(self.loads, load)
        below, above = self.values[low], self.values[high]
        first = below[left] + along_loads * (below[right] - below[left])
        second = above[left] + along_loads * (above[right] - above[left])
        return first + along_slews * (second - first)


def _segment(points: list[float], value: float) -> tuple[int, int, float]:
    """The two neighbouring points nearest to `value`, and where it lies: 0 at the first and 1 at the second."""
    high = min(max(bisect.bisect(points, value), 1), len(points) - 1)
    low = max(high - 1, 0)
    span = points[high] - points[low]
    return low, high, (value - points[low]) / span if span else 0.0


@dataclass(frozen=True)
class TimingArc:
    """How one edge of a cell's output follows one of its inputs."""

    cause: str
    """The input pin."""
    edge: int
    """The output's edge, FALL or RISE."""
    cause_edges: tuple[int, ...]
    """The edges of the input that can bring it about."""
    delay: Curve
    slew: Curve
    asynchronous: bool = False
    """Whether the input is a flip-flop's clear or preset."""


@dataclass(frozen=True)
class Pin:
    """A pin of a cell. Only an output has a function and timing arcs."""

    capacitance: float = 0.0
    function: Logic | None = None
    energy: list[tuple[str, Curve]] = field(default_factory=list)
    """What is spent inside the cell in one toggle of this pin, for each pin that may cause it, rising and falling."""
    arcs: list[TimingArc] = field(default_factory=list)


@dataclass(frozen=True)
class Cell:
    """A standard cell: a gate, or a flip-flop."""

    pins: dict[str, Pin]
    area: float = 0.0
    leakage: float = 0.0
    next_state: Logic | None = None
    """What a flip-flop stores at the clock's edge, where its asynchronous controls are taken to act too."""


@dataclass(frozen=True)
class Library:
    """A cell library. Its figures are in farads, seconds, joules, watts and volts, and its areas in its own unit."""

    name: str
    cells: Mapping[str, Cell]
    voltage: float = 0.0
    text: str = ""
    """The whole library as one Liberty file, for Yosys and OpenSTA."""
    roles: frozenset[str] = frozenset()
    """Which of the cells that a mapping needs it has, such as "inverter" and "flop"."""


def parse_logic(text: str, names: Mapping[str, str] | None = None) -> Logic:
    """Read a Liberty function by recursive descent. `names` gives other names to some of its signals.

    From the tightest, the operators are NOT (`!`, `'`), XOR (`^`), AND (`&`, `*`, a space) and OR (`|`, `+`).
    """
    tokens = re.findall(r"[\w\[\].]+|\S", text)[::-1]
    unreadable = InputError(f"cannot read the function {excerpt(text)}")

    def primary() -> Logic:
        token = tokens.pop() if tokens else ""
        if token == "!":
            return _negated(primary())
        if token == "(":
            logic = chain(0)
            if not tokens or tokens.pop() != ")":
                raise unreadable
        elif re.match(r"\w", token):
            logic = _signal((names or {}).get(token, token))
        else:
            raise unreadable
        while tokens and tokens[-1] == "'":
            tokens.pop()
            logic = _negated(logic)
        return logic

    def chain(level: int) -> Logic:
        if level == len(_PRECEDENCE):
            return primary()
        marks, operator = _PRECEDENCE[level]
        logic = chain(level + 1)
        while tokens and (tokens[-1] in marks or ("&" in marks and re.match(r"[\w(!]", tokens[-1]))):
            if tokens[-1] in marks:
                tokens.pop()
            logic = _joined(operator, logic, chain(level + 1))
        return logic

    if len(tokens) > 300:
        raise unreadable
    logic = chain(0)
    if tokens:
        raise unreadable
    return logic


_PRECEDENCE = ((("|", "+"), or_), (("&", "*"), and_), (("^",), xor))


def _signal(name: str) -> Logic:
    if name in ("0", "1"):
        return lambda pins: -int(name)
    return lambda pins: pins.get(name, 0)


def _negated(logic: Logic) -> Logic:
    return lambda pins: ~logic(pins)


def _joined(operator: Callable[[Any, Any], Any], left: Logic, right: Logic) -> Logic:
    return lambda pins: operator(left(pins), right(pins))


def _gate(inputs: str, function: str, transistors: int) -> Cell:
    return Cell({**dict.fromkeys(inputs, Pin(1.0)), "Y": Pin(function=parse_logic(function))}, transistors)


def _flop(inputs: str, next_state: str, transistors: int) -> Cell:
    pins = {**dict.fromkeys(inputs, Pin(1.0)), "Q": Pin(function=_signal(STATE))}
    return Cell(pins, transistors, next_state=parse_logic(next_state))


# Yosys's gates, with a load of 1 on every input and their transistors as areas.
GENERIC = Library(
    "generic",
    {
        "$_BUF_": _gate("A", "A", TRANSISTORS["$_BUF_"]),
        "$_NOT_": _gate("A", "!A", TRANSISTORS["$_NOT_"]),
        "$_NAND_": _gate("AB", "!(A B)", TRANSISTORS["$_NAND_"]),
        "$_NOR_": _gate("AB", "!(A + B)", TRANSISTORS["$_NOR_"]),
        "$_DFF_P_": _flop("CD", "D", TRANSISTORS["$_DFF_P_"]),
        "$_DFF_PP0_": _flop("CDR", "D !R", TRANSISTORS["$_DFF_PP0_"]),
        "$_DFF_PP1_": _flop("CDR", "D + R", TRANSISTORS["$_DFF_PP1_"]),
        "$_DFF_PN0_": _flop("CDR", "D R", TRANSISTORS["$_DFF_PN0_"]),
        "$_DFF_PN1_": _flop("CDR", "D + !R", TRANSISTORS["$_DFF_PN1_"]),
    },
)
