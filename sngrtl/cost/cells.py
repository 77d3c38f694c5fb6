"""Cell libraries, as the netlist simulator and the power estimate see them."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from operator import and_, or_, xor
from typing import Any

import numpy as np

from sngrtl.support.errors import InputError, excerpt

Logic = Callable[[Mapping[str, Any]], Any]
"""Works on arrays of integers bit by bit, so one call simulates many operations. True is all ones, which is -1."""

STATE, NOT_STATE = "state", "not state"


@dataclass(frozen=True, eq=False)
class Curve:
    """A figure against input slew and output load. Outside the table its edge is used."""

    slews: list[float]
    loads: list[float]
    values: np.ndarray

    def __call__(self, slew: float, load: float) -> float:
        return float(np.interp(slew, self.slews, [np.interp(load, self.loads, row) for row in self.values]))


@dataclass(frozen=True)
class Pin:
    capacitance: float = 0.0
    function: Logic | None = None
    """An output's."""
    energy: list[tuple[str, Curve]] = field(default_factory=list)
    """Spent inside the cell in one toggle of this pin, for each pin that may cause it, rising and falling."""
    slew: list[tuple[str, Curve]] = field(default_factory=list)


@dataclass(frozen=True)
class Cell:
    pins: dict[str, Pin]
    area: float = 0.0
    leakage: float = 0.0
    next_state: Logic | None = None
    """A flip-flop's. Its asynchronous controls are taken to act at the clock."""


@dataclass(frozen=True)
class Library:
    """In farads, seconds, joules, watts and volts. Area is in the library's own unit."""

    name: str
    cells: Mapping[str, Cell]
    voltage: float = 0.0
    text: str = ""
    """As one Liberty file, for Yosys and OpenSTA."""
    roles: frozenset[str] = frozenset()
    """What its cells can serve as in a mapping."""


def parse_logic(text: str, names: Mapping[str, str] | None = None) -> Logic:
    """A Liberty function. From the tightest: `!` and `'`, `^`, `&` or `*` or a space, `|` or `+`."""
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
        if level == len(_LEVELS):
            return primary()
        marks, operator = _LEVELS[level]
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


_LEVELS = ((("|", "+"), or_), (("&", "*"), and_), (("^",), xor))


def _signal(name: str) -> Logic:
    return (lambda pins: -int(name)) if name in ("0", "1") else lambda pins: pins.get(name, 0)


def _negated(logic: Logic) -> Logic:
    return lambda pins: ~logic(pins)


def _joined(operator: Callable[[Any, Any], Any], left: Logic, right: Logic) -> Logic:
    return lambda pins: operator(left(pins), right(pins))


def _gate(inputs: str, function: str, transistors: int) -> Cell:
    return Cell({**dict.fromkeys(inputs, Pin(1.0)), "Y": Pin(function=parse_logic(function))}, transistors)


def _flop(inputs: str, following: str, transistors: int) -> Cell:
    pins = {**dict.fromkeys(inputs, Pin(1.0)), "Q": Pin(function=_signal(STATE))}
    return Cell(pins, transistors, next_state=parse_logic(following))


# Yosys's gates, with a load of 1 on every input and its transistor counts as areas. It has no count for
# a flip-flop with an asynchronous reset, so that is a plain one with two inverters made NAND gates.
GENERIC = Library(
    "generic",
    {
        "$_BUF_": _gate("A", "A", 1),
        "$_NOT_": _gate("A", "!A", 2),
        "$_NAND_": _gate("AB", "!(A B)", 4),
        "$_NOR_": _gate("AB", "!(A + B)", 4),
        "$_DFF_P_": _flop("CD", "D", 16),
        "$_DFF_PP0_": _flop("CDR", "D !R", 20),
        "$_DFF_PP1_": _flop("CDR", "D + R", 20),
        "$_DFF_PN0_": _flop("CDR", "D R", 20),
        "$_DFF_PN1_": _flop("CDR", "D + !R", 20),
    },
)
