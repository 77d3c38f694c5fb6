"""Reads Verilog, through Yosys, as the graph of what it does after a reset."""

import functools
import re
from collections.abc import Mapping
from dataclasses import dataclass

from sngrtl.logic.aig import Graph
from sngrtl.tools import yosys

_X = "$undef"
_MUX = ["-11", "1-0"]


class UnsupportedError(Exception):
    """The design has something that one clock and one reset do not describe."""


@dataclass(frozen=True)
class _Flop:
    clock: str
    d: str
    reset: tuple[str, int, int] | None = None
    """An asynchronous reset: its net, the level at which it acts, and the value that it sets."""


def read_graph(files: Mapping[str, str], top: str, asynchronous: bool, seconds: float | None = None) -> Graph:
    """The module `top`, which has the inputs `clk` and `reset`, as it is after one reset from any state.

    A step of the graph is a rising edge of `clk`. An asynchronous reset may also come and go with no edge. Whatever
    the reset does not set is free, whether or not it has an initialiser, and so is every X.
    """
    # Nothing here may optimise, since that would choose values for X. `proc` makes a table a ROM, and `memory_map`
    # makes that a tree: left as a chain, a long table overflows Yosys's stack.
    script = [f"read_verilog {' '.join(files)}", f"hierarchy -check -top {top}", "proc; flatten; check -assert"]
    script += ["opt_clean; memory_collect; memory_map; simplemap; aigmap t:$add t:$sub t:$lt t:$le t:$gt t:$ge"]
    script += ["techmap; opt_clean -purge", "write_blif -noalias gates.blif"]
    netlist = _Netlist(yosys.run(script, files, ["gates.blif"], seconds=seconds)["gates.blif"])
    # Constants spread as a graph is built, so a flip-flop that the reset sets has a constant next value.
    after_reset = _Builder(netlist, asynchronous, None).following
    return _Builder(netlist, asynchronous, {name: bit for name, bit in after_reset.items() if bit < 2}).graph


class _Netlist:
    def __init__(self, blif: str) -> None:
        self.covers: dict[str, tuple[list[str], list[str]]] = {}
        """For each net, the nets that it reads, and the patterns of those for which it is 1."""
        self.flops: dict[str, _Flop] = {}
        self.refused = {"clk": "read as data"}
        self.sides: dict[str, list[str]] = {}
        rows: list[str] = []
        for line in blif.splitlines():
            match line.split():
                case [".names", *names, name]:
                    rows = []
                    self.covers[name] = names, rows
                case [row, *_] if row[0] in "01-":
                    rows.append(row)
                case [".inputs" | ".outputs" as side, *names]:
                    self.sides[side] = [name for name in names if name != "clk"]
                case [".latch", d, q, "re", clock, _]:
                    self.flops[q] = _Flop(clock, d)
                case [".latch", _, q, *_]:
                    self.refused[q] = "a latch, or a flip-flop on the falling edge"
                case [".subckt", kind, *connections]:
                    pins = dict(connection.split("=", 1) for connection in connections)
                    if found := re.fullmatch(r"\$_DFF_P([PN])([01])_", kind):
                        self.flops[pins["Q"]] = _Flop(pins["C"], pins["D"], (pins["R"], found[1] == "P", int(found[2])))
                    else:
                        self.refused[pins.get("Q", pins.get("Y", ""))] = f"a cell of the type {kind}"
        del self.covers[_X]

    def driver(self, name: str) -> tuple[str, int]:
        """The net behind any buffers and inverters, and whether they invert it."""
        inverted = 0
        while name in self.covers and len(self.covers[name][0]) == 1:
            inverted ^= self.covers[name][1] == ["0"]
            name = self.covers[name][0][0]
        return name, inverted


class _Builder:
    """Builds all that the outputs depend on. With no `initial` values, the reset is held active."""

    def __init__(self, netlist: _Netlist, asynchronous: bool, initial: Mapping[str, int] | None) -> None:
        self.netlist, self.asynchronous, self.initial = netlist, asynchronous, initial or {}
        self.graph = graph = Graph()
        self.nets = {name: graph.free() for name in netlist.sides[".inputs"]}
        if initial is None:
            self.nets["reset"], edge = 1, int(not asynchronous)
        else:
            edge = graph.either(self.nets["reset"] ^ 1, graph.free()) if asynchronous else 1
        self.later = graph.node()
        graph.registers[self.later] = 1
        self.reached: list[tuple[str, int, int]] = []
        for name in (*netlist.sides[".inputs"], *netlist.sides[".outputs"]):
            graph.ports.setdefault(name.partition("[")[0], []).append(self._value(name))
        self.following: dict[str, int] = {}
        for name, register, state in self.reached:  # it grows meanwhile
            flop = netlist.flops[name]
            if netlist.driver(flop.clock) != ("clk", 0):
                raise UnsupportedError(f"{_plain(name)} is not clocked by clk itself")
            self.following[name] = self._unless_reset(name, graph.choose(edge, self._value(flop.d), state))
            graph.registers[register] = self.following[name] ^ self.initial.get(name, 0)
            graph.states.append(self._unless_reset(name, state))

    def _value(self, wanted: str) -> int:
        """Without recursion, since a chain of gates may be long."""
        pending, opened, nets, covers = [wanted], set(), self.nets, self.netlist.covers
        while pending:
            name = pending[-1]
            if name in nets:
                pending.pop()
            elif name not in covers:
                nets[name] = self._source(name)
            elif missing := [arg for arg in covers[name][0] if arg not in nets and arg != _X]:
                if name in opened:
                    raise UnsupportedError(f"{_plain(name)} is in a combinational loop")
                opened.add(name)
                pending += missing
            else:
                nets[name] = self._gate(*covers[name])
        return nets[wanted]

    def _gate(self, names: list[str], rows: list[str]) -> int:
        graph = self.graph
        args = [graph.free() if name == _X else self.nets[name] for name in names]
        if sorted(rows) == _MUX:
            return graph.choose(*args[::-1])
        terms = ([arg ^ (bit == "0") for arg, bit in zip(args, row, strict=False) if bit != "-"] for row in rows)
        return graph.any(functools.reduce(graph.both, term, 1) for term in terms)

    def _source(self, name: str) -> int:
        if name in self.netlist.refused:
            raise UnsupportedError(f"{_plain(name)} is {self.netlist.refused[name]}")
        if name not in self.netlist.flops:
            return self.graph.free()
        register = self.graph.node()
        known = self.initial.get(name)
        state = self.graph.choose(self.later, register, self.graph.free()) if known is None else register ^ known
        self.reached.append((name, register, state))
        return self._unless_reset(name, state)

    def _unless_reset(self, name: str, value: int) -> int:
        """`value`, but for the flip-flop's asynchronous reset. Logic in front of that could glitch, so none may be."""
        if (reset := self.netlist.flops[name].reset) is None:
            return value
        net, inverted = self.netlist.driver(reset[0])
        if (net, reset[1] ^ inverted) in (("$false", 1), ("$true", 0)):
            return value
        if (net, reset[1] ^ inverted) != ("reset", 1) or not self.asynchronous:
            raise UnsupportedError(f"{_plain(name)} has an asynchronous reset that the data sheet does not give")
        return self.graph.choose(self.nets["reset"], reset[2], value)


def _plain(name: str) -> str:
    return "a signal" if name.startswith("$") else name.removeprefix("dut.")
