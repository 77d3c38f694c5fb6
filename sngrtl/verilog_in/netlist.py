"""Turns the JSON netlist of Yosys into a graph of gates, and builds only the logic cones of the outputs.

Whatever cannot be represented, such as a latch, becomes an X with a reason. It is then refused only if it matters.
"""

import dataclasses
import functools
import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from sngrtl.verilog_in.cells import Cell, Word
from sngrtl.verilog_in.graph import GateGraph, Signal, Substitution
from sngrtl.verilog_in.sources import Sources

Bit = int | str
"""A net in Yosys's JSON: its number, or one of the constants "0", "1", "x" and "z"."""
Json = dict[str, Any]

_FLOPS = ("$dff", "$dffe", "$adff", "$adffe", "$aldff", "$aldffe", "$dffsr", "$dffsre")
_BUFFERS = 10
_OUTPUTS = ("Y", "Q", "RD_DATA")


@dataclass(frozen=True)
class Flop:
    register: str
    """The Verilog that names the variable, or the part of one, that holds it."""
    place: int
    where: str
    clock: Signal
    """A signal that rises at the active edge."""
    d: Signal
    overrides: tuple[tuple[Signal, Signal], ...]
    """Each asynchronous control and the value that it loads. The last one wins."""
    declared: int | None
    own_block: bool = False
    """Whether the override is a block of its own, which acts at its edge only."""


class ImportedNetlist:
    """A leaf of `graph` is a bit of one of `inputs`, one of `flops`, or one of `unknowns`."""

    def __init__(self, module: Json, sources: Sources) -> None:
        self.graph, self._sources = GateGraph(), sources
        self.unknowns: dict[Signal, Callable[[], str]] = {}
        """For each X, a function that gives the message if it can reach an output."""
        self.flops: dict[Signal, Flop] = {}
        self._nets: dict[Bit, Signal] = {"0": 0, "1": 1}
        self._bits: dict[Signal, Bit] = {}
        self._defined: dict[Bit, Signal] = {}
        self._unread: dict[Signal, Bit] = {}
        self._resolve = Substitution(self.graph, self._definition, self._loop)
        self._drivers: dict[Bit, list[Json]] = defaultdict(list)
        self._readers: dict[Bit, list[Json]] = defaultdict(list)
        for name, cell in module["cells"].items():
            cell["name"] = name
            for pin, bits in cell["connections"].items():
                drives = cell.get("port_directions", {}).get(pin, "output" if pin in _OUTPUTS else "") == "output"
                for bit in bits:
                    (self._drivers if drives else self._readers)[bit].append(cell)
        wires = sorted(module["netnames"].items(), key=lambda item: -item[1]["hide_name"])
        self._wires = {bit: (name, wire) for name, wire in wires for bit in wire["bits"]}
        self.outputs: dict[str, list[Bit]] = {}
        self.inputs: dict[str, Word] = {}
        for name, port in module["ports"].items():
            driven = any(bit in self._drivers for bit in port["bits"])
            if port["direction"] == "output" or (port["direction"] == "inout" and driven):
                self.outputs[name] = port["bits"]
            else:
                self.inputs[name] = [self.graph.leaf() for _ in port["bits"]]
                pairs = zip(port["bits"], self.inputs[name], strict=True)
                self._defined |= {bit: self._clash(bit) if bit in self._drivers else leaf for bit, leaf in pairs}

    def read(self, bits: Iterable[Bit]) -> Word:
        """The signals on these nets. `flops` then holds every flip-flop that they may depend on."""
        signals = [self._resolve(self._net(bit)) for bit in bits]
        while self._unread:
            leaf, bit = self._unread.popitem()
            self.flops[leaf] = self._joined(bit, *(self._flop(cell, bit) for cell in self._drivers[bit]))
        return signals

    def _net(self, bit: Bit) -> Signal:
        """A leaf that stands for the net until it is resolved."""
        if bit not in self._nets:
            self._nets[bit] = self.graph.leaf()
            self._bits[self._nets[bit]] = bit
        return self._nets[bit]

    def _definition(self, leaf: Signal) -> Signal | None:
        bit = self._bits.get(leaf)
        if bit is None:
            return None
        kinds = [cell["type"] for cell in self._drivers[bit]]
        if len(kinds) > 1 and kinds != ["$dff", "$dff"]:
            return self._clash(bit)
        if bit in self._defined:
            return self._defined[bit]
        if not self._drivers[bit]:
            declared, fault = self._declared(bit), "is undriven, and the output depends on it"
            return self._unknown(self._about, bit, fault) if declared is None else declared
        if kinds[0] in _FLOPS:
            state = self.graph.leaf()
            self._unread[state] = bit
            return state
        self._expand(self._drivers[bit][0])
        return self._defined[bit]

    def _loop(self, leaf: Signal) -> Signal:
        fault = "is a latch, or in a combinational loop: assign it on every path, or clock it"
        return self._unknown(self._about, self._bits[leaf], fault)

    def _clash(self, bit: Bit) -> Signal:
        return self._unknown(self._about, bit, "has two drivers")

    def _unknown(self, describe: Callable[..., str], *arguments: Any) -> Signal:
        leaf = self.graph.leaf()
        self.unknowns[leaf] = functools.partial(describe, *arguments)
        return leaf

    def _pin(self, cell: Json, pin: str) -> Word:
        bits = cell["connections"][pin]
        return [self._unknown(self._x_from, cell) if bit in ("x", "z") else self._net(bit) for bit in bits]

    def _control(self, cell: Json, pin: str, place: int = 0) -> Signal:
        return self._pin(cell, pin)[place] ^ 1 ^ _parameters(cell)[f"{pin}_POLARITY"]

    def _expand(self, cell: Json) -> None:
        kind, pins, bits = cell["type"], cell["connections"], _driven(cell)
        word: Word | None
        if kind == "$dlatch":
            fault, enable = "is a latch: assign it on every path, or clock it", self._control(cell, "EN")
            held = [self._unknown(self._about, bit, fault) for bit in bits]
            word = [self.graph.mux(enable, *arms) for arms in zip(self._pin(cell, "D"), held, strict=True)]
        elif kind in ("$eqx", "$nex") and {"x", "z"} & {*pins["A"], *pins["B"]}:
            word = [int(kind == "$nex"), *[0] * (len(bits) - 1)]  # hardware is never X
        else:
            operands = {pin: self._pin(cell, pin) for pin in pins if pin not in _OUTPUTS}
            unknown = functools.partial(self._unknown, self._x_from, cell)
            word = Cell(self.graph, operands, _parameters(cell), unknown).output(kind, len(bits))
        fault = f"is driven by {kind.lstrip('$')!r}, which cannot be represented"
        word = word or [self._unknown(self._about, bit, fault) for bit in bits]
        self._defined |= zip(bits, word, strict=True)

    def _joined(self, bit: Bit, flop: Flop, other: Flop | None = None) -> Flop:
        """Merge two blocks that assign one bit. The second must be a reset: `always @(posedge rst) q <= 0;`."""
        if other is None:
            return flop
        if flop.d < 2:
            flop, other = other, flop
        if other.d >= 2 or other.clock & ~1 == flop.clock & ~1:
            return dataclasses.replace(flop, d=self._clash(bit))
        return dataclasses.replace(flop, overrides=((other.clock, other.d),), own_block=True)

    def _flop(self, cell: Json, bit: Bit) -> Flop:
        pins, place = cell["connections"], cell["connections"]["Q"].index(bit)
        d, overrides = self._pin(cell, "D")[place], []
        if "EN" in pins:
            d = self.graph.mux(self._control(cell, "EN"), d, self._net(bit))
        if "ARST" in pins:
            digit = cell["parameters"]["ARST_VALUE"][-1 - place]
            value = int(digit) if digit in "01" else self._unknown(self._x_from, cell)
            overrides = [(self._control(cell, "ARST"), value)]
        elif "ALOAD" in pins:
            overrides = [(self._control(cell, "ALOAD"), self._pin(cell, "AD")[place])]
        elif "SET" in pins:
            overrides = [(self._control(cell, "SET", place), 1), (self._control(cell, "CLR", place), 0)]
        name, wire = self._wires[bit]
        # slang names a cell after what is assigned, which may be an element of an array that it has made one wire.
        part = re.fullmatch(rf"\$driver\$({re.escape(name)}[.\[].*?)(?:(?<=\])_\d+)?", cell["name"])
        register, index = (part[1], place) if part else (name, wire["bits"].index(bit))
        return Flop(
            register=register,
            place=index,
            where=self._where(wire),
            clock=self._resolve(self._control(cell, "CLK")),
            d=self._resolve(d),
            overrides=tuple((self._resolve(control), self._resolve(value)) for control, value in overrides),
            declared=self._declared(bit),
        )

    def _declared(self, bit: Bit) -> int | None:
        wire = self._wires[bit][1]
        digit = wire["attributes"].get("init", "")[::-1][wire["bits"].index(bit) :][:1]
        return int(digit) if digit in ("0", "1") else None

    def _named(self, bit: Bit) -> tuple[str, Json]:
        """The nearest of the user's signals that the net is, or leads to."""
        seen, queue = {bit}, [bit]
        for each in queue:
            if each in self._wires and _is_users(*self._wires[each]):
                return self._wires[each]
            following = [after for cell in self._readers[each] for after in _driven(cell) if after not in seen]
            seen.update(following)
            queue += following
        return "a net", {"attributes": {}}

    def _where(self, thing: Json) -> str:
        return self._sources.translate(_position(thing) or self._sources.listed[-1])

    def _about(self, bit: Bit, fault: str) -> str:
        name, wire = self._named(bit)
        for _ in range(_BUFFERS):  # a plain assignment has no position, so look behind it
            cell = (self._drivers.get(bit) or [wire])[0]
            if _position(cell) or cell.get("type") not in ("$_BUF_", "$buf"):
                break
            bit = cell["connections"]["A"][cell["connections"]["Y"].index(bit)]
        return f"{self._where(cell if _position(cell) else wire)}: {name!r} {fault}"

    def _x_from(self, cell: Json) -> str:
        name, wire = self._named(_driven(cell)[0])
        where, text = self._sources.quote(_position(cell)) or (self._where(cell if _position(cell) else wire), "")
        return (
            f"{where}: {name!r} can be X,{f' from {text},' if text else ''} and that reaches the output: "
            "give it a value in every case, and keep each index in range"
        )


def _is_users(name: str, wire: Json) -> bool:
    """Whether the user named the wire. Yosys's own names hold a `$`, even some that it does not hide."""
    return not wire["hide_name"] and "$" not in name.lstrip("\\$")


def _driven(cell: Json) -> list[Bit]:
    directions = cell.get("port_directions", {})
    pins = cell["connections"].items()
    return [bit for pin, bits in pins if pin in _OUTPUTS or directions.get(pin) == "output" for bit in bits]


def _position(thing: Json) -> str:
    """The position in the source. Yosys joins several with `|`, and the last is that of the whole statement."""
    positions = [each for each in thing["attributes"].get("src", "").split("|") if not re.search(r":0\.0\b|^$", each)]
    return str(positions[-1]) if positions else ""


def _parameters(cell: Json) -> dict[str, int]:
    return {name: int(text, 2) for name, text in cell["parameters"].items() if re.fullmatch("[01]+", text)}
