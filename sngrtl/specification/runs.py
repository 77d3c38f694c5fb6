"""One run through the bitstreams in the specification: its control, its circuits and its sums."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from sngrtl.logic.circuit import Circuit
from sngrtl.logic.elements import array_of
from sngrtl.specification.behaviour import Behaviour, Lanes, Source, Timeline, concatenation, literal
from sngrtl.specification.brief import PortLayout, check_fits, run_steps

_GATES = {
    "zero": "1'b0",
    "one": "1'b1",
    "wire": "{}",
    "not": "~{}",
    "and": "{} & {}",
    "or": "{} | {}",
    "xor": "{} ^ {}",
    "mux": "{} ? {} : {}",
}

Groups: TypeAlias = Sequence[Sequence[str]]
"""Groups of streams. A window has ended early once all the streams of any one group have settled."""


def _ones_in(vectors: Sequence[str], width: int) -> str:
    """Icarus 11 counts stray bits above an expression whose width is not a multiple of 32, so it is filled up."""
    filling = literal(0, 32 - len(vectors) * width % 32)
    return f"$countones({concatenation([*vectors, filling])})" if vectors else "0"


@dataclass(frozen=True)
class Total:
    """A register that adds up bits."""

    name: str
    width: int
    first: int
    plus: Sequence[str]
    minus: Sequence[str]
    change: str
    """What one step adds."""
    most: int | None
    """For a plain count of ones, the most that one clock of the streams adds."""


class SpecifiedRun(Timeline):
    """One run through the bitstreams. Each busy clock adds its lanes to the totals."""

    def __init__(self, spec: Behaviour, after: "SpecifiedRun | None" = None) -> None:
        """It begins at `start`, or when the run `after` is done. `start` cancels a run of the second kind."""
        result, ending, name = spec.result, spec.ending, f"Run{len(spec.runs)}"
        spec.runs.append(self)
        super().__init__(spec, name, run_steps(result, spec.design))
        self.busy, self.done = f"{name}_busy", f"{name}_done"
        self.start, self._cancel = (after.done, "start") if after else ("start", "1'b0")
        spec.lines.append(f"reg {self.busy}, {self.done};")
        # Wide enough that no sum of a time, a count and a delay wraps round.
        self._time_width = (len(self._clocks) + 2 * self.n + (ending.delay if ending else 0)).bit_length()
        self._times = self.column(self._clocks, self._time_width)
        self._shift, most = "1'b0", result.progressive
        if most:
            self._shift = spec.wire(f"in_shift > {most.bit_length()}'d{most} ? {most} : in_shift", most.bit_length())
        self._latency = self._time(result.problem.latency)
        self._end = spec.wire(f"{self._latency} + ({self._time(self.n)} >> {self._shift})", self._time_width)
        self._counted = ["1'b1"] * self.lanes
        if most or result.problem.latency:
            self._counted = [spec.wire(f"{t} >= {self._latency} && {t} < {self._end}") for t in self._times]
        self.totals: list[Total] = []
        self._flops: dict[str, tuple[int, str]] = {}
        """For each of the circuit's flip-flops, its first value and its next."""
        self._watched: dict[str, list[Source]] = {}
        self._windows: Sequence[Groups] = [ending.groups] if ending else []
        self._operand_bits: list[str] = []
        self._has_patterns = False

    def _time(self, value: int) -> str:
        return literal(value, self._time_width)

    def stream(self, name: str, operand: Source) -> Lanes:
        bits = super().stream(name, operand)
        self._watched.setdefault(name, []).append(operand)
        self._operand_bits += bits
        return bits

    def pattern(self, bits: Iterable[int]) -> Lanes:
        """A stream that is always the same N bits."""
        self._has_patterns = True
        return self.column(bits, 1)

    def circuit(self, circuit: Circuit, streams: Mapping[str, Lanes]) -> dict[str, Lanes]:
        """The outputs of one copy of a circuit, which has flip-flops of its own."""
        registers = {flop.name: f"{self.name}_q{len(self._flops) + place}" for place, flop in enumerate(circuit.flops)}
        self.spec.lines += [f"reg {name};" for name in registers.values()]
        state, outputs = registers, {name: list[str]() for name in circuit.outputs}
        for lane in range(self.lanes):
            signals = state | {name: bits[lane] for name, bits in streams.items()}
            for bit in circuit.bits:
                place = bit.place(self.n)
                signals[bit.name] = "1'b0" if place is None else f"{self.entries(bit.word)[lane]}[{place}]"
            for gate in circuit.gates:
                signals[gate.name] = self.spec.wire(_GATES[gate.op].format(*(signals[arg] for arg in gate.args)))
            state = {flop.name: signals[flop.d] for flop in circuit.flops}
            for name, bits in outputs.items():
                bits.append(signals[name])
        self._flops |= {registers[flop.name]: (flop.init, state[flop.name]) for flop in circuit.flops}
        return outputs

    def output(self, port: PortLayout, stream: Lanes, level: int = 0) -> str:
        """One element of a core's result. A word is rounded by starting its count at half of the word's step."""
        if port.kind == "stream":
            valid = f"{self.busy} & ~start" if self.spec.result.progressive else self.busy
            return concatenation(f"{valid} & {on} & {bit}" for on, bit in zip(self._counted, stream, strict=True))
        if port.kind == "count":
            check_fits(port.name, port.width, False, 0, self.n)
            return self.count([stream], level)
        count = self.count([stream], level, offset=self.n >> port.width + 1)
        places = (self.n - 1).bit_length()
        scaled = self.spec.wire(f"{{{count}, {port.width}'d0}} >> {places}", places + 1 + port.width)
        largest = literal((1 << port.width) - 1, port.width)
        return self.spec.wire(f"{scaled} > {largest} ? {largest} : {scaled}", port.width)

    def count(self, streams: Sequence[Lanes], level: int = 0, offset: int = 0) -> str:
        """A register for `offset` plus the ones in the streams.

        `level` is that of the streams in the steps that an early ending skips. If it is 1, the register starts full,
        and the zeros are subtracted.
        """
        most, sign = self.n * len(streams), "~" if level else ""
        bits = [
            self.spec.wire(f"{on} & {sign}{each[lane]}") for lane, on in enumerate(self._counted) for each in streams
        ]
        width = (most + offset).bit_length()
        if level:
            return self.total([], bits, offset=most + offset, width=width)
        return self.total(bits, offset=offset, width=width, most=None if offset else len(streams))

    def total(
        self,
        plus: Sequence[str] = (),
        minus: Sequence[str] = (),
        *,
        offset: int = 0,
        gain: int = 1,
        width: int,
        most: int | None = None,
        packed: int = 0,
    ) -> str:
        """A register that starts at `offset`, and to which each step adds `gain * (ones in plus - ones in minus)`.

        Those hold bits, or else vectors of `packed` bits.
        """
        name = f"{self.name}_sum{len(self.totals)}"
        self.spec.lines.append(f"reg [{width - 1}:0] {name};")
        if packed:
            difference = f"({_ones_in(plus, packed)} - {_ones_in(minus, packed)})"
        else:
            difference = self.spec.wire(f"{self.spec.ones(plus)} - {self.spec.ones(minus)}", width)
        shift = self._shift if self.spec.result.progressive else gain.bit_length() - 1
        self.totals.append(Total(name, width, offset % (1 << width), plus, minus, f"({difference} << {shift})", most))
        return name

    def finish(self, windows: Sequence[Groups] | None = None) -> None:
        """Writes the registers. A tile gives the ending's groups of streams for each of its `windows`."""
        spec, busy, done, counter = self.spec, self.busy, self.done, self.counter
        self._windows = windows or self._windows
        following = spec.wire(f"{self._times[-1]} + 1'b1", self._time_width)
        last = spec.wire(self._is_over(following, watch_ports=True))
        at_rest = {counter: "0", done: "0"} | {name: str(first) for name, (first, _) in self._flops.items()}
        advance = {busy: f"!{last}", done: last, counter: f"{last} ? 1'b0 : {counter} + 1'b1"}
        spec.registers(
            at_rest | {busy: "0"},
            (f"{self.start} || {self._cancel}", at_rest | {busy: f"!{self._cancel}"}),
            (busy, advance | {name: value for name, (_, value) in self._flops.items()}),
            ("1'b1", {done: "0"}),
        )
        if self.totals:
            firsts = {total.name: literal(total.first, total.width) for total in self.totals}
            so_far = firsts if self.steps == 1 else {name: name for name in firsts}
            sums = {total.name: f"{so_far[total.name]} + {total.change}" for total in self.totals}
            spec.registers(dict.fromkeys(firsts, "0"), (self.start, firsts), (busy, sums))
        self.write_tables()

    def _is_over(self, time: str, watch_ports: bool = False) -> str:
        """Whether the run has no step that begins at `time`."""
        if self.spec.ending and self.spec.ends_early:
            return f"{time} >= {self._end} || {self._has_settled(time, watch_ports)}"
        return f"{time} >= {self._end}"

    def _has_settled(self, time: str, watch_ports: bool = False) -> str:
        """Whether an early ending skips the step that begins at `time`.

        A pulse on a stream port has no count. It has settled if it is low in the last lane of the present step.
        """
        ending, wire, n = self.spec.ending, self.spec.wire, self._time(self.n)
        assert ending
        delay = self._time(math.ceil(ending.delay / self.lanes) * self.lanes)
        levels = {array_of(name): level for name, level in ending.settles_at.items()}

        def settled(name: str, operand: Source) -> str:
            level = levels[array_of(name)]
            if isinstance(operand, list):
                return f"{operand[-1]} == 1'b{level}" if watch_ports else "1'b0"
            count = wire(f"{operand} > {n} ? {n} : {operand}", self._time_width)
            return wire(f"{time} > {n} - {count} + {delay}" if level else f"{time} > {count} + {delay}")

        def all_settled(group: Sequence[str]) -> str:
            bits = [settled(name, operand) for name in group for operand in self._watched.get(name, [])]
            return "&" + concatenation(bits or ["1'b1"])

        return wire("&" + concatenation(wire(" || ".join(map(all_settled, groups))) for groups in self._windows))

    def skips_a_change(self) -> str:
        """Whether an early ending would skip the present step, although that step changes a total."""
        bits = [bit for total in self.totals for bit in (*total.plus, *total.minus)]
        changes = "|" + concatenation(["1'b0", *bits])
        return f"({self.busy} && !start && {self._has_settled(self._times[0])} && ({changes}))"

    def is_timely(self) -> str:
        """An invariant, for the prover: the run is not overdue."""
        return f"(!{self.busy} || start || !({self._is_over(self._times[0])}))"

    def bound(self, total: Total) -> str:
        """An invariant, for the prover: the total has not run ahead of the clock."""
        time, idle = self._times[0], f"!{self.busy} || start || {self.start}"
        if total.most is None or self.steps == 1:
            return "1'b1"
        clocks = f"({time} > {self._latency} ? {time} - {self._latency} : 1'b0)"
        most = literal(total.most, total.most.bit_length())
        so_far = self.spec.wire(f"{clocks} * {most} << {self._shift}", total.width)
        return f"({idle} || {total.name} <= {so_far})"

    def cut_points(self) -> list[str]:
        """The bits that the prover may leave free when it compares adders.

        With fixed patterns they are the operands' streams, since the hardware ORs products that never overlap.
        """
        if self._has_patterns:
            return self._operand_bits
        return [bit for total in self.totals for bit in (*total.plus, *total.minus)]
