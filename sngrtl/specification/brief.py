"""All that the specification is told of a module. Its length in clocks follows from that."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from sngrtl.design import Design
from sngrtl.result.result import Result
from sngrtl.support.errors import ToolError


class PortLayout(Protocol):
    """A row of the data sheet's table of ports."""

    @property
    def name(self) -> str: ...
    @property
    def kind(self) -> str: ...
    @property
    def width(self) -> int: ...
    @property
    def by_element(self) -> tuple["PortLayout", ...]: ...
    @property
    def elements(self) -> int: ...
    @property
    def signed(self) -> bool: ...


class EndingRule(Protocol):
    """The rule by which the hardware ends early. It is not taken on trust: it has a proof of its own."""

    @property
    def groups(self) -> Sequence[Sequence[str]]: ...
    @property
    def levels(self) -> Mapping[str, int]: ...
    @property
    def delay(self) -> int: ...
    @property
    def settles_at(self) -> Mapping[str, int]: ...


@dataclass(frozen=True, kw_only=True)
class Brief:
    result: Result
    design: Design
    operands: Sequence[PortLayout]
    results: Sequence[PortLayout]
    input_pins: Mapping[str, int]
    """The widths of the fields of the specification's port `operands`, from the lowest bit."""
    output_pins: Mapping[str, int]
    """Likewise for its port `outputs`."""
    ending: EndingRule | None


def run_steps(result: Result, design: Design) -> int:
    """The busy clocks of one run through the bitstreams that does not end early."""
    return math.ceil((result.n + result.problem.latency) / design.lanes)


def longest(result: Result, design: Design) -> int:
    """The busy clocks of the longest operation, or the clocks of a part's period. Layers are a clock apart."""
    if design.part != "core":
        return result.n // design.lanes
    return result.runs * (run_steps(result, design) + 1) - 1


def step_width(result: Result, design: Design) -> int:
    return max((longest(result, design) - 1).bit_length(), 1)


def bits_for(least: int, greatest: int, signed: bool) -> int:
    """The fewest bits that hold every number from `least` to `greatest`."""
    width = 1
    while greatest >= 1 << width - signed or (signed and least < -(1 << width - 1)):
        width += 1
    return width


def check_fits(what: str, width: int, signed: bool, least: int, greatest: int) -> None:
    """A width that the specification is told is never used to cut a number short."""
    if (least < 0 and not signed) or bits_for(least, greatest, signed) > width:
        raise ToolError(
            f"{what} has {width} bits, too few for its numbers from {least} to {greatest}: that is a fault of sngrtl"
        )
