"""Turns a netlist into the and-inverter graph (AIG) of what it does after a reset."""

import functools
from collections.abc import Mapping

from sngrtl.logic.aig import Graph
from sngrtl.verification.proof.elaboration import Cover, GateNetlist, RomBit, UndecidedError, X

_MUX = ["-11", "1-0"]


def graph_after_reset(netlist: GateNetlist, asynchronous: bool) -> Graph:
    """A netlist that has the inputs `clk` and `reset`, as it is after one reset from any state.

    A step of the graph is a rising edge of `clk`. An asynchronous reset may also come and go with no edge. Whatever
    the reset does not set is a free input of the graph, and so is every X.
    """
    # Constants spread as a graph is built, so a flip-flop that the reset sets has a constant next value.
    after_reset = _Builder(netlist, asynchronous, None).following
    return _Builder(netlist, asynchronous, {name: bit for name, bit in after_reset.items() if bit < 2}).graph


class _Builder:
    """Builds all that the outputs depend on. With no `initial` values, the reset is held active."""

    def __init__(self, netlist: GateNetlist, asynchronous: bool, initial: Mapping[str, int] | None) -> None:
        self.netlist, self.asynchronous, self.initial = netlist, asynchronous, initial or {}
        self.graph = graph = Graph()
        self.nets = {name: graph.free() for name in netlist.inputs}
        if initial is None:
            self.nets["reset"], edge = 1, int(not asynchronous)
        else:
            edge = graph.either(self.nets["reset"] ^ 1, graph.free()) if asynchronous else 1
        self.later = graph.node()
        graph.registers[self.later] = 1
        self.reached: list[tuple[str, int, int]] = []
        for name in (*netlist.inputs, *netlist.outputs):
            graph.ports.setdefault(name.partition("[")[0], []).append(self._value(name))
        self.following: dict[str, int] = {}
        for name, register, state in self.reached:  # it grows meanwhile
            flop = netlist.flops[name]
            if netlist.driver(flop.clock) != ("clk", 0):
                raise UndecidedError(f"{_plain(name)} is not clocked by clk itself")
            self.following[name] = self._unless_reset(name, graph.choose(edge, self._value(flop.d), state))
            graph.registers[register] = self.following[name] ^ self.initial.get(name, 0)
            graph.states.append(self._unless_reset(name, state))

    def _value(self, wanted: str) -> int:
        """A net's literal. It is found without recursion, since a chain of gates may be long."""
        pending, opened, nets, gates = [wanted], set(), self.nets, self.netlist.gates
        while pending:
            name = pending[-1]
            if name in nets:
                pending.pop()
            elif name not in gates:
                nets[name] = self._source(name)
            elif missing := [arg for arg in gates[name].inputs if arg not in nets and arg != X]:
                if name in opened:
                    raise UndecidedError(f"{_plain(name)} is in a combinational loop")
                opened.add(name)
                pending += missing
            else:
                nets[name] = self._gate(gates[name])
        return nets[wanted]

    def _gate(self, gate: Cover | RomBit) -> int:
        graph = self.graph
        args = [graph.free() if name == X else self.nets[name] for name in gate.inputs]
        if isinstance(gate, RomBit):
            return self._rom_bit(args, gate.column)
        if sorted(gate.rows) == _MUX:
            return graph.choose(*args[::-1])
        terms = ([arg ^ (bit == "0") for arg, bit in zip(args, row, strict=False) if bit != "-"] for row in gate.rows)
        return graph.any(functools.reduce(graph.both, term, 1) for term in terms)

    def _rom_bit(self, address: list[int], column: str) -> int:
        graph, used = self.graph, min((len(column) - 1).bit_length(), len(address))
        column, too_high = column[: 1 << used].ljust(1 << used, "x"), graph.any(address[used:])
        unknown = graph.free() if too_high or column.strip("01") else 0
        entry = graph.lookup(address[:used], [int(bit) if bit in "01" else unknown for bit in column])
        return graph.choose(too_high, unknown, entry)

    def _source(self, name: str) -> int:
        if name in self.netlist.refused:
            raise UndecidedError(f"{_plain(name)} is {self.netlist.refused[name]}")
        if name not in self.netlist.flops:
            return self.graph.free()
        register = self.graph.node()
        known = self.initial.get(name)
        state = self.graph.choose(self.later, register, self.graph.free()) if known is None else register ^ known
        self.reached.append((name, register, state))
        return self._unless_reset(name, state)

    def _unless_reset(self, name: str, value: int) -> int:
        """`value`, unless the flip-flop is being reset. Logic before a reset pin could glitch, and is refused."""
        if (reset := self.netlist.flops[name].reset) is None:
            return value
        net, inverted = self.netlist.driver(reset[0])
        if (net, reset[1] ^ inverted) in (("$false", 1), ("$true", 0)):
            return value
        if (net, reset[1] ^ inverted) != ("reset", 1) or not self.asynchronous:
            raise UndecidedError(f"{_plain(name)} has an asynchronous reset that the data sheet does not give")
        return self.graph.choose(self.nets["reset"], reset[2], value)


def _plain(name: str) -> str:
    return "a signal" if name.startswith("$") else name.removeprefix("dut.")
