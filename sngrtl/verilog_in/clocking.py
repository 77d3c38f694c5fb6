"""Finds a module's clock and reset, and takes them out: what is left starts from its state after reset."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from sngrtl.support.errors import InputError, unknown, whole
from sngrtl.verilog_in.graph import Signal, Substitution
from sngrtl.verilog_in.netlist import Flop, ImportedNetlist
from sngrtl.verilog_in.options import Options
from sngrtl.verilog_in.unknowns import Machine

_RESET_NAME = re.compile(
    r"(?:\w*_)?(?:sys)?i?(?P<before>n?)[as]?(?:rst|reset|clr|clear)(?P<after>[nbl]?)i?(?:_\w*|\d+)?"
)


class LoosePort(Exception):
    """The output depends on this input port, and nothing says what drives it."""


@dataclass(frozen=True)
class Control:
    """A port, and the level that it has after the clock's active edge, or during reset."""

    port: str
    level: int


@dataclass(frozen=True)
class Clocking:
    machine: Machine
    clock: Control | None
    reset: Control | None
    reset_clocks: int
    """How long the reset takes to reach every flip-flop that it decides."""
    unreset: dict[str, dict[int, int]]
    """By register, the bits that holding the reset does not decide, and what they are taken to start at."""
    notes: tuple[str, ...]


def find_clocking(
    netlist: ImportedNetlist,
    outputs: list[Signal],
    fed: Mapping[Signal, Signal],
    free: Collection[str],
    options: Options,
) -> Clocking:
    """Find the clock and the reset among the input ports in `free`. `fed` replaces the bits of all the others."""
    module = _Module(netlist, outputs, fed)
    read = [name for name in free if module.reads(name)]
    name = options.reset
    if name is None:
        candidates = [each for each in read if len(netlist.inputs[each]) == 1]
        named = sorted(filter(_reset_name, candidates), key=lambda each: "cl" in each.lower())  # `clear` comes last
        name = next(iter([*filter(module.overrides_by, candidates), *named]), None)
    elif not isinstance(name, str) or name not in free or len(netlist.inputs[name]) > 1:
        raise unknown("reset port", name, [each for each in free if len(netlist.inputs[each]) == 1])
    if others := [each for each in read if each != name]:
        raise LoosePort(others[0])
    reset = Control(name, module.reset_level(name, options.reset_level)) if name in read else None
    held = {netlist.inputs[reset.port][0]: reset.level} if reset else {}
    released = {leaf: 1 - level for leaf, level in held.items()}
    clock = module.clock(free, released)
    forced, reset_clocks = module.forced(held, module.flops) if reset else ({}, 0)
    machine = module.running(released, forced)
    flops = {leaf: netlist.flops[leaf] for leaf in machine.cone() if leaf in machine.nexts}
    unreset: dict[str, dict[int, int]] = {}
    for leaf, flop in flops.items():
        if leaf not in forced or flop.own_block:
            unreset.setdefault(flop.register, {})[flop.place] = machine.starts[leaf]
    # A tie can take a register out of the logic, and a simulator still lets its X through a sum or a comparison.
    idle = {leaf: flop for leaf, flop in netlist.flops.items() if leaf not in flops and flop.declared is None}
    decided = module.forced(held, netlist.flops)[0] if reset and idle else {}
    for leaf, flop in idle.items():
        if leaf not in decided:
            unreset.setdefault(flop.register, {})[flop.place] = 0
    if guessed := [flop for leaf, flop in flops.items() if leaf not in forced and flop.declared is None]:
        names = list(dict.fromkeys(repr(flop.register) for flop in guessed))
        listed = ", ".join(names[:8]) + (f" and {len(names) - 8} more" if len(names) > 8 else "")
        module.notes.append(f"{guessed[0].where}: no reset value or initial value is given for {listed}: 0 is assumed")
    return Clocking(machine, clock, reset, reset_clocks, unreset, tuple(module.notes))


def _reset_name(port: str) -> re.Match[str] | None:
    return _RESET_NAME.fullmatch(port.lower()) or _RESET_NAME.fullmatch(_snake(port))


def _snake(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower()


class _Module:
    """The part of a netlist that the outputs depend on, once the ties are made."""

    def __init__(self, netlist: ImportedNetlist, outputs: list[Signal], fed: Mapping[Signal, Signal]) -> None:
        self.netlist, self.graph = netlist, netlist.graph
        self.notes: list[str] = []
        self.tied = tied = Substitution(self.graph, fed.get)
        self.outputs = [tied(output) for output in outputs]
        self.loaded: dict[Signal, Signal] = {}
        """Each flip-flop's value after a clock."""
        for leaf, flop in netlist.flops.items():
            d = flop.d
            for control, value in flop.overrides:
                d = self.graph.mux(control, value, d)
            self.loaded[leaf] = tied(d)
        self.cone = set(self.graph.cone(self.outputs, self.loaded))
        self.flops = {leaf: flop for leaf, flop in sorted(netlist.flops.items()) if leaf in self.cone}
        self.controls = [tied(control) for flop in self.flops.values() for control, _ in flop.overrides]
        """The asynchronous sets and resets."""

    def reads(self, port: str) -> bool:
        """Whether the outputs depend on the port other than as a clock."""
        clocks = {self.tied(flop.clock) & ~1 for flop in self.flops.values()}
        leaves = self.netlist.inputs[port]
        return not self.cone.isdisjoint(leaves) and clocks.isdisjoint(leaves)

    def overrides_by(self, port: str) -> bool:
        return self.netlist.inputs[port][0] in self.graph.cone(self.controls)

    def clock(self, free: Collection[str], released: Mapping[Signal, int]) -> Control | None:
        ports = {self.netlist.inputs[name][0]: name for name in free if len(self.netlist.inputs[name]) == 1}
        clocks, run = set(), Substitution(self.graph, released.get)
        for flop in self.flops.values():
            signal = run(self.tied(flop.clock))
            if signal & ~1 not in ports:
                raise InputError(
                    f"{flop.where}: the clock of {flop.register!r} is gated, derived, tied or a stream: "
                    "use one clock port"
                )
            if signal & ~1 in self.cone:
                raise InputError(f"the clock {ports[signal & ~1]!r} is also read as data, which cannot be represented")
            clocks.add(Control(ports[signal & ~1], 1 - signal % 2))
        if len(clocks) > 1:
            edges = sorted(f"{'pos' if clock.level else 'neg'}edge {clock.port!r}" for clock in clocks)
            raise InputError(f"two clocks or more cannot be represented: {', '.join(edges)}")
        return clocks.pop() if clocks else None

    def reset_level(self, port: str, given: object) -> int:
        """The active level is that of the asynchronous resets, or else decides more flip-flops, or else the output."""
        leaf, name = self.netlist.inputs[port][0], _reset_name(port)
        low = name and (name["before"] or name["after"] or re.search(r"(^|_)[nbl]i?(_|$)", _snake(port)))
        effects = []
        for level in (0, 1):
            held = Substitution(self.graph, {leaf: level}.get)
            active = sum(held(control) == 1 for control in self.controls)
            decided = len(self.forced({leaf: level}, self.flops)[0])
            constant = sum(held(output) < 2 for output in self.outputs)
            effects.append((active, decided, constant))
        if given is not None:
            level = whole("reset_level", given, 0, 1)
            if effects[level] < effects[1 - level]:
                self.notes.append(f"`reset_level` is {level}, though it is at {1 - level} that {port!r} seems to reset")
            return level
        if effects[0] != effects[1]:
            level = int(effects[1] > effects[0])
            doubtful = bool(low) == level and not self.controls and any(effects[1 - level])
        elif name and not self.flops:
            level, doubtful = int(not low), True
        else:
            raise InputError(f"cannot tell which level of {port!r} resets: set `reset_level` to 0 or 1")
        if doubtful:
            self.notes.append(f"{port!r} is assumed to reset at {level}: set `reset_level` to be sure")
        return level

    def forced(self, held: Mapping[Signal, int], flops: Mapping[Signal, Flop]) -> tuple[dict[Signal, int], int]:
        """Those of `flops` that holding the reset decides whatever the streams do, and the clocks that it takes."""
        state: dict[Signal, int] = {}
        clocks = 0
        while True:
            known = Substitution(self.graph, {**held, **state}.get)
            live = [leaf for leaf, flop in flops.items() if flop.overrides or known(self.tied(flop.clock)) != 0]
            reached = {leaf: value for leaf in live if (value := known(self.loaded[leaf])) < 2}
            if len(reached) <= len(state):
                return state, clocks
            state, clocks = reached, clocks + 1

    def running(self, released: Mapping[Signal, int], forced: Mapping[Signal, int]) -> Machine:
        run = Substitution(self.graph, released.get)
        nexts = {leaf: run(self.loaded[leaf]) for leaf in self.flops}
        starts = {leaf: forced.get(leaf, flop.declared or 0) for leaf, flop in self.flops.items()}
        machine = Machine(self.graph, [run(output) for output in self.outputs], nexts, starts)
        for leaf in machine.cone():
            flop = self.flops.get(leaf)
            if flop and any(run(self.tied(control)) for control, _ in flop.overrides):
                raise InputError(
                    f"{flop.where}: {flop.register!r} has an asynchronous reset other than the reset port, "
                    "or one that is held active"
                )
        return machine
