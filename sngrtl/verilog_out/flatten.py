"""Flattens an Amaranth design for printing: one name for each wire, and nothing that is never used.

This and `expressions` are the only modules that know Amaranth's syntax tree, which is not a public API.
They cover what this package's components use. The tests prove the printed Verilog equal to Amaranth's RTLIL.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from amaranth.hdl import Const, Fragment, Signal, _ast, _mem
from amaranth.lib.wiring import In

from sngrtl.hardware.stanza import Stanza
from sngrtl.support.identifiers import KEYWORDS

Value = Any
_INPUT_RANK = 100
"""The name of a submodule's input is a poorer choice than any other."""


@dataclass(frozen=True, eq=False)
class Wire:
    target: Signal
    value: Value


@dataclass(frozen=True, eq=False)
class Lookup:
    target: Signal
    address: Value
    entries: list[int]


@dataclass(frozen=True, eq=False)
class Rom:
    target: Signal
    address: Value
    enable: Value
    entries: list[int]
    attributes: dict[str, str]


@dataclass(frozen=True, eq=False)
class Register:
    """At a clock, the first branch whose condition holds gives the value. None always holds."""

    target: Signal
    branches: list[tuple[Value | None, Value]]


Driver = Wire | Lookup | Rom | Register


@dataclass
class Section:
    """A submodule's own logic."""

    title: str
    drivers: list[Driver] = field(default_factory=list)
    stanza: Stanza | None = None
    """The stanza that this section begins."""
    in_stanza: bool = False
    """Whether it begins a stanza, or lies within one."""


class Flat:
    def __init__(
        self, component: Any, inputs: Mapping[str, Signal], outputs: Mapping[str, Signal], taken: set[str]
    ) -> None:
        """An input is cut off from whatever drives it. Any other signal that is not driven keeps its initial value.

        The `taken` names are avoided.
        """
        self.inputs, self.outputs = inputs, outputs
        self.sections: list[Section] = []
        self._drivers: dict[int, Driver] = {}
        self._labels: dict[int, tuple[int, str]] = {}
        """For each signal, a rank and a name. Of several names for one wire, that of the lowest rank is printed."""
        self._aliases: dict[int, Value] = {}
        self._ports = {id(signal): name for name, signal in {**inputs, **outputs}.items()}
        self._taken = {*taken, *KEYWORDS, *self._ports.values()}
        self._counts: dict[str, int] = {}
        self._collect(Fragment.get(component, None), ())
        self._merge_aliases()
        self._sweep()
        self._names = dict(self._ports)
        for driver in sorted(self.drivers(), key=lambda driver: self._labels[id(driver.target)][0]):
            if id(driver.target) not in self._names:
                self._names[id(driver.target)] = self.unique(self._labels[id(driver.target)][1])

    def drivers(self) -> Iterator[Driver]:
        return (driver for section in self.sections for driver in section.drivers)

    def name(self, signal: Signal) -> str:
        return self._names[id(signal)]

    def unique(self, wanted: str) -> str:
        name = wanted
        while name in self._taken:
            self._counts[wanted] = self._counts.get(wanted, 1) + 1
            name = f"{wanted}_{self._counts[wanted]}"
        self._taken.add(name)
        return name

    def resolve(self, value: Value) -> Value:
        """What a signal stands for, if it has no wire of its own."""
        while isinstance(value, Signal):
            if id(value) in self._aliases:
                value = self._aliases[id(value)]
            elif id(value) in self._drivers or id(value) in self._ports:
                break
            else:
                return Const(value.init, len(value))
        return value

    def _collect(self, fragment: Any, path: tuple[str, ...], chapter: str = "", in_stanza: bool = False) -> None:
        """`chapter` is the prefix of every name, which a stanza around the fragment may have set."""
        origin: Any = fragment.origins[0] if fragment.origins else None
        stanza = origin if isinstance(origin, Stanza) else None
        owner = path[:-1] if stanza else path  # a stanza's own name is no part of its signals'
        prefix = chapter + (f"{owner[-1]}_" if owner else "")
        if stanza and stanza.prefix is not None:
            prefix = chapter = chapter + stanza.prefix
        drivers: list[Driver] = []
        if isinstance(fragment, _mem.MemoryInstance):
            (port,) = fragment._read_ports
            drivers.append(Rom(port._data, port._addr, port._en, list(fragment._data.init), fragment._attrs))
            self._labels[id(port._data)] = len(path), f"{chapter}{path[-2]}_read"
        elif path and hasattr(origin, "signature"):
            for (name,), member, signal in origin.signature.flatten(origin):
                rank = len(path) + _INPUT_RANK if member.flow == In else len(path)
                self._labels[id(signal)] = rank, prefix + name
        drivers += [_combinational(statement) for statement in fragment.statements.get("comb", [])]
        drivers += [register for statement in fragment.statements.get("sync", []) for register in _clocked(statement)]
        inputs = set(map(id, self.inputs.values()))
        drivers = [driver for driver in drivers if id(driver.target) not in inputs]
        for driver in drivers:
            signal = driver.target
            self._drivers[id(signal)] = driver
            fixed = signal.attrs.get("sngrtl.name")
            self._labels.setdefault(id(signal), (-1, chapter + fixed) if fixed else (len(path), prefix + signal.name))
        in_stanza = in_stanza or stanza is not None
        self.sections.append(Section(" / ".join(path), drivers, stanza, in_stanza))
        for child, name, _ in fragment.subfragments:
            self._collect(child, (*path, name), chapter, in_stanza)

    def _merge_aliases(self) -> None:
        """Drop each wire that merely renames something. What it renames takes the best of their names."""
        copies = [
            driver
            for driver in self._drivers.values()
            if isinstance(driver, Wire) and len(driver.value) == len(driver.target) and _is_plain(driver.value)
        ]
        for wire in copies:
            is_input_port = self._labels[id(wire.target)][0] >= _INPUT_RANK
            if id(wire.target) not in self._ports and (is_input_port or isinstance(wire.value, Signal)):
                self._aliases[id(wire.target)] = wire.value
        for wire in copies:
            source, key = self.resolve(wire.value), id(wire.target)
            if not isinstance(source, Signal) or id(source) in self._ports:
                continue
            if key in self._ports:
                self._ports[id(source)], self._aliases[key] = self._ports[key], source
            elif key in self._aliases:
                self._labels[id(source)] = min(self._labels[id(source)], self._labels[key], key=lambda label: label[0])

    def _sweep(self) -> None:
        """Dead-code elimination: drops the drivers that no output depends on."""
        live: set[int] = set()
        pending = list(self.outputs.values())
        while pending:
            value = self.resolve(pending.pop())
            if not isinstance(value, Signal):
                pending.extend(operands(value))
            elif id(value) not in live:
                live.add(id(value))
                pending.extend(self._sources(self._drivers.get(id(value))))
        for section in self.sections:
            section.drivers = [driver for driver in section.drivers if id(driver.target) in live]

    def _sources(self, driver: Driver | None) -> list[Value]:
        match driver:
            case Wire():
                return [driver.value]
            case Lookup():
                return [driver.address]
            case Rom():
                return [driver.address, driver.enable]
            case Register():
                driver.branches[:] = self._possible(driver.branches)
                return [part for branch in driver.branches for part in branch if part is not None]
        return []

    def _possible(self, branches: list[tuple[Value | None, Value]]) -> Iterator[tuple[Value | None, Value]]:
        """A branch on a port that is tied low, or left unconnected, is never taken. On one tied high, it always is."""
        for condition, value in list(branches):
            tied = self.resolve(condition)
            if not isinstance(tied, Const):
                yield condition, value
            elif tied.value:
                yield None, value
                return


def operands(value: Value) -> list[Value]:
    match value:
        case _ast.Operator():
            return list(value.operands)
        case _ast.Slice():
            return [value.value]
        case _ast.Concat():
            return list(value.parts)
        case _ast.SwitchValue():
            return [value.test, *(choice for _, choice in value.cases)]
    return []


def _is_plain(value: Value) -> bool:
    return isinstance(value, Signal | Const) or (isinstance(value, _ast.Slice) and isinstance(value.value, Signal))


def _combinational(statement: Any) -> Wire | Lookup:
    if isinstance(statement, _ast.Assign):
        return Wire(statement.lhs, statement.rhs)
    assignments = [body[0] for _, body, _ in statement.cases]
    assert [int(patterns[0], 2) for patterns, _, _ in statement.cases] == list(range(len(assignments)))
    return Lookup(assignments[0].lhs, statement.test, [assignment.rhs.value for assignment in assignments])


def _clocked(statement: Any) -> list[Register]:
    """An `If` chain in which every branch assigns the same registers."""
    conditions = [*statement.test.parts, None]
    registers = [Register(assignment.lhs, []) for assignment in statement.cases[0][1]]
    for condition, (_, body, _) in zip(conditions, statement.cases, strict=False):
        for register, assignment in zip(registers, body, strict=True):
            assert assignment.lhs is register.target
            register.branches.append((condition, assignment.rhs))
    return registers
