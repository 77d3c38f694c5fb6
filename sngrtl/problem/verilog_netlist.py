"""Turns the gates that Yosys made of a user's module into circuit text."""

import re
from collections.abc import Mapping
from typing import Any

from sngrtl.errors import InputError, choose, excerpt, unknown, whole
from sngrtl.problem.circuit import OUTPUT

_GATES = {
    "$_BUF_": "{A}",
    "$_NOT_": "~{A}",
    "$_AND_": "{A} & {B}",
    "$_OR_": "{A} | {B}",
    "$_XOR_": "{A} ^ {B}",
    "$_XNOR_": "~({A} ^ {B})",
    "$_MUX_": "mux({S}, {B}, {A})",
}
_RESET_NAME = re.compile(r"(?:i_|sys_)?(?P<before>n_?)?[as]?(?:rst|reset)(?P<after>_?[nbl])?(?:_?i)?", re.IGNORECASE)

Bit = int | str
"""A net in Yosys's JSON: its number, or one of the constants "0", "1", "x" and "z"."""


class ImportedNetlist:
    """Yosys's gates, with the clock, the reset and the tied ports taken out."""

    def __init__(self, module: dict[str, Any], options: Mapping[str, Any], streams: list[str]) -> None:
        self.module, self.options, self.streams = module, options, streams
        self.inputs: dict[str, list[Bit]] = {
            n: p["bits"] for n, p in module["ports"].items() if p["direction"] == "input"
        }
        self.drivers: dict[Bit, dict[str, Any]] = {}
        for cell in module["cells"].values():
            if cell["type"] not in ("$scopeinfo", "$print"):
                self._add(cell)
        self.flops = {bit: cell for bit, cell in self.drivers.items() if cell["type"] not in _GATES}
        self.fixed: dict[Bit, int] = {"0": 0, "1": 1}
        for name, value in options["tie"].items():
            bits = self.inputs[choose("input port", name, self.inputs)]
            number = whole(f"tie: {name}", int(value) if isinstance(value, bool) else value, 0, (1 << len(bits)) - 1)
            self.fixed |= {bit: number >> place & 1 for place, bit in enumerate(bits)}
        self.names: dict[Bit, str] = {self._stream_bit(name): name for name in streams}
        free = [name for name in self.inputs if name not in (*streams, *options["tie"], self._clock())]
        self.reset = self._reset(free)

    def _add(self, cell: dict[str, Any]) -> None:
        kind, pins = cell["type"], cell["connections"]
        bit = (pins.get("Y") or pins.get("Q") or [None])[0]
        if "DLATCH" in kind or "_SR_" in kind:
            raise InputError(f"{self._label(bit)} is a latch: assign it on every path, or clock it")
        if kind not in _GATES and not re.fullmatch(r"\$_DFF_[NP]([NP][01])?_", kind):
            what = "a flip-flop with two asynchronous controls" if "DFF" in kind else f"a {kind} cell"
            raise InputError(f"{self._label(bit)} is driven by {what}, which cannot be represented")
        if bit in self.drivers:
            raise InputError(f"{self._label(bit)} has two drivers")
        self.drivers[bit] = cell

    def _label(self, bit: Bit) -> str:
        nets = self.module["netnames"].items()
        return next((repr(name) for name, net in nets if bit in net["bits"] and not net["hide_name"]), "a net")

    def _stream_bit(self, name: str) -> Bit:
        bits: list[Bit] = self.inputs[choose("input port", name, self.inputs)]
        if len(bits) != 1:
            raise InputError(f"the port {name!r} is {len(bits)} bits wide, and a stream is one bit")
        if name in self.options["tie"]:
            raise InputError(f"the port {name!r} is both a stream and tied to a constant")
        return bits[0]

    def _clock(self) -> str | None:
        clocks = {(cell["connections"]["C"][0], cell["type"][6]) for cell in self.flops.values()}
        if len(clocks) > 1:
            edges = sorted(f"{'pos' if edge == 'P' else 'neg'}edge {self._label(bit)}" for bit, edge in clocks)
            raise InputError(f"two clocks or more cannot be represented: {', '.join(edges)}")
        if not clocks:
            return next((name for name in self.inputs if re.search("clk|clock", name, re.IGNORECASE)), None)
        bit = next(iter(clocks))[0]
        name = next((name for name, bits in self.inputs.items() if bits == [bit]), None)
        if name is None or bit in self.names:
            raise InputError(f"the clock {self._label(bit)} is gated, derived or a stream: use one clock port")
        return name

    def _reset(self, free: list[str]) -> dict[Bit, int]:
        """The reset's net and its active level, if there is one. Every other free port is a mistake."""
        name = self.options.get("reset")
        if name is None:
            pins = [cell["connections"]["R"] for cell in self.flops.values() if "R" in cell["connections"]]
            name = next((n for n in free if self.inputs[n] in pins or _RESET_NAME.fullmatch(n)), None)
        elif name not in free:
            raise unknown("reset port", name, free)
        for other in free:
            if other != name:
                raise InputError(
                    f"the input port {other!r} is not accounted for: list it in `inputs`, `constants` or `tie`, "
                    "or name it as `reset`"
                )
        if name is None:
            return {}
        bit = self.inputs[name][0]
        if "reset_level" in self.options:
            return {bit: whole("reset_level", self.options["reset_level"], 0, 1)}
        # The active level is the one that forces more flip-flops to a known value.
        forced = [len(self._forced({bit: level})) for level in (0, 1)]
        if self.flops and forced[0] == forced[1]:
            raise InputError(f"cannot tell which level of {name!r} resets: set `reset_level` to 0 or 1")
        return {bit: int(forced[1] >= forced[0])}

    def _forced(self, reset: dict[Bit, int]) -> dict[Bit, int]:
        """The flip-flops that holding the reset gives a value, whatever the streams do."""
        state: dict[Bit, int] = {}
        while True:
            known = self._constants(reset | state)
            reached = {}
            for bit, cell in self.flops.items():
                pins, kind = cell["connections"], cell["type"]
                if "R" in pins and known.get(pins["R"][0]) == (kind[7] == "P"):
                    reached[bit] = int(kind[8])
                elif pins["D"][0] in known:
                    reached[bit] = known[pins["D"][0]]
            if len(reached) <= len(state):
                return state
            state = reached

    def _constants(self, given: dict[Bit, int]) -> dict[Bit, int]:
        """Every net that `given` and the ties decide."""
        known = self.fixed | given
        size = 0
        while size != len(known):
            size = len(known)
            for bit, cell in self.drivers.items():
                if bit not in known and bit not in self.flops:
                    pins = {pin: known.get(bits[0]) for pin, bits in cell["connections"].items()}
                    if (value := _decide(cell["type"], pins)) is not None:
                        known[bit] = value
        return known

    def _initial_values(self) -> dict[Bit, int]:
        declared = {
            bit: int(digit)
            for net in self.module["netnames"].values()
            for bit, digit in zip(net["bits"], reversed(net["attributes"].get("init", "")), strict=False)
            if digit in "01"
        }
        return declared | (self._forced(self.reset) if self.reset else {})

    def _output(self) -> Bit:
        ports = {n: p["bits"] for n, p in self.module["ports"].items() if p["direction"] != "input"}
        name = self.options.get("output", OUTPUT if len(ports) != 1 else next(iter(ports)))
        if "output" not in self.options and name not in ports:
            raise InputError(f"name the output port with the key `output`; candidates: {', '.join(ports)}")
        bits: list[Bit] = ports[choose("output port", name, ports)]
        if len(bits) != 1:
            raise InputError(f"the port {excerpt(name)} is {len(bits)} bits wide, and a stream is one bit")
        return bits[0]

    def text(self) -> str:
        known = self._constants({bit: 1 - level for bit, level in self.reset.items()})
        initial = self._initial_values()
        prefix = "n"
        while any(re.fullmatch(rf"{prefix}\d+", name) for name in self.streams):
            prefix += "n"
        pending: list[Bit] = []

        def name(bit: Bit) -> str:
            while bit not in known and (source := self._passed_on(bit, known)) is not None:
                bit = source
            if bit in known:
                return str(known[bit])
            if bit not in self.names:
                if bit not in self.drivers:
                    raise InputError(f"the output depends on {self._label(bit)}, which is undriven, X or a clock")
                self.names[bit] = f"{prefix}{len(self.names) - len(self.streams) + 1}"
                pending.append(bit)
            return self.names[bit]

        lines = [f"{OUTPUT} = {name(self._output())}"]
        for bit in pending:
            kind, pins = self.drivers[bit]["type"], self.drivers[bit]["connections"]
            if bit in self.flops:
                if "R" in pins and known.get(pins["R"][0]) != (kind[7] == "N"):
                    raise InputError(f"{self._label(bit)} has an asynchronous reset other than the reset port")
                body = f"dff({name(pins['D'][0])}{', init=1' if initial.get(bit) else ''})"
            else:
                body = _GATES[kind].format(**{pin: name(bits[0]) for pin, bits in pins.items() if pin != "Y"})
            lines.append(f"{self.names[bit]} = {body}")
        return "\n".join(reversed(lines))

    def _passed_on(self, bit: Bit, known: dict[Bit, int]) -> Bit | None:
        """The net that a multiplexer with a fixed select, such as a synchronous reset's, lets through."""
        cell = self.drivers.get(bit)
        if cell is None or cell["type"] != "$_MUX_" or cell["connections"]["S"][0] not in known:
            return None
        source: Bit = cell["connections"]["AB"[known[cell["connections"]["S"][0]]]][0]
        return None if source == bit else source


def _decide(kind: str, pins: dict[str, int | None]) -> int | None:
    """A gate's output in three-valued logic, where None is unknown."""
    a, b = pins.get("A"), pins.get("B")
    if kind == "$_MUX_":
        return (a if a == b else None) if pins["S"] is None else (a, b)[pins["S"]]
    if kind in ("$_AND_", "$_OR_"):
        dominant = int(kind == "$_OR_")
        return dominant if dominant in (a, b) else a if a == b else None
    if kind in ("$_BUF_", "$_NOT_"):
        b = 0
    return None if a is None or b is None else a ^ b ^ (kind in ("$_NOT_", "$_XNOR_"))
