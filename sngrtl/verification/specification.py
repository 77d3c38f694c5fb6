"""What an emitted module must do at its ports, clock by clock, as plain Verilog.

It knows nothing of how the hardware is built: every sequence is a table of the result's entries, and all else is
arithmetic. The simulation and the proof both run it beside the emitted module. Its ports are always the same:
`reset` is active high, `go` is `start` or `en`, and the other ports are packed into `operands` and `outputs`.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from sngrtl.accuracy.cases import constant_counts
from sngrtl.design import Design
from sngrtl.hardware.timing import ending_of
from sngrtl.logic.circuit import TICK
from sngrtl.problem.problem import parsed
from sngrtl.result.result import Result
from sngrtl.verilog_out.ports import data_ports
from sngrtl.verilog_out.vectors import literal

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


def bus_ports(result: Result, design: Design) -> tuple[dict[str, int], dict[str, int]]:
    """The widths of the ports in `operands` and in `outputs`, from the lowest bit."""
    inputs, outputs = data_ports(result, design)
    return dict(list(inputs.items())[1:]), outputs


def longest(result: Result, design: Design) -> int:
    """The busy clocks of the longest operation, or the clocks of a part's period."""
    latency = parsed(result.problem).circuit.latency if design.part == "core" else 0
    return -(-(result.n + latency) // design.lanes)


def step_width(result: Result, design: Design) -> int:
    return max((longest(result, design) - 1).bit_length(), 1)


def bus_width(ports: Mapping[str, int]) -> int:
    return max(sum(ports.values()), 1)


def side_by_side(result: Result, design: Design) -> str:
    """The module `NAME_pair`: the emitted module and its specification, on the same inputs."""
    operands, outputs = bus_ports(result, design)
    wires = {"clk": "clk", design.reset_port: "reset" if design.reset_level else "~reset"}
    wires["start" if design.part == "core" else "en"] = "go"
    wires |= _slices("given", operands) | _slices("found", outputs)
    specification = _Specification(result, design)
    return "\n".join(
        [
            specification.module(f"{design.name}_specification"),
            f"module {design.name}_pair ({specification.ports}, output [{bus_width(outputs) - 1}:0] found);",
            f"{design.name}_specification specification (",
            "clk, reset, go, operands, given, busy, step, sane, terms, outputs);",
            f"{design.name} dut ({', '.join(f'.{port}({wire})' for port, wire in wires.items())});",
            "endmodule\n",
        ]
    )


def ending_claim(result: Result, design: Design) -> str | None:
    """The module `NAME_pair` for the one thing that the specification takes from the hardware: when to end early.

    It runs every operation to its full length. `found` differs from `outputs` if a clock that an early ending
    skips would have changed `z`. None if the design does not end early.
    """
    if ending_of(result, design) is None:
        return None
    return _Specification(result, design, claim=True).module(f"{design.name}_pair") + "\n"


def _slices(bus: str, ports: Mapping[str, int]) -> dict[str, str]:
    low, slices = 0, {}
    for name, width in ports.items():
        slices[name] = f"{bus}[{low + width - 1}:{low}]"
        low += width
    return slices


def _joined(values: Iterable[str]) -> str:
    """The first in the lowest bits."""
    return "{" + ",\n".join(reversed(list(values))) + "}"


class _Specification:
    def __init__(self, result: Result, design: Design, *, claim: bool = False) -> None:
        self.result, self.design, self.claim = result, design, claim
        self.n, self.circuit, self.ending = result.n, parsed(result.problem).circuit, ending_of(result, design)
        self.operands, self.outputs = bus_ports(result, design)
        self.steps = longest(result, design)
        self.step_width = step_width(result, design)
        # Wide enough that no sum of a time, a count and a delay wraps round.
        delay = self.ending.delay if self.ending else 0
        self.time_width = ((design.lanes << self.step_width) + 2 * self.n + delay).bit_length()
        self.lines = [f"reg [{self.step_width - 1}:0] counter;", "assign step = counter;"]
        self.named: dict[str, str] = {}
        self.sane = ["1'b1"]
        """That the operation is not overdue, and for each sum that it has not run ahead of the clock."""
        self.terms: dict[str, None] = {}
        """The bits that are added up, or with fixed weights the operands' streams."""
        self.counts = self._counts()
        self.rows = [self._table(lane) for lane in range(design.lanes)]
        (self._core if design.part == "core" else self._part)()
        # `sane` and `terms` are no part of what is specified. They are offered to the prover, as short cuts. A
        # simulator would spend time on them.
        self.lines += [
            "`ifdef YOSYS",
            f"assign sane = {_joined(self.sane)};",
            f"assign terms = {_joined(self.terms or ['go'])};",
        ]
        self.lines.append("`endif")
        operands, outputs = bus_width(self.operands), bus_width(self.outputs)
        self.ports = (
            f"input clk, input reset, input go, input [{operands - 1}:0] operands, output [{operands - 1}:0] given, "
            f"output busy, output [{self.step_width - 1}:0] step, output [{len(self.sane) - 1}:0] sane, "
            f"output [{max(len(self.terms) - 1, 0)}:0] terms, output [{outputs - 1}:0] outputs"
        )

    def module(self, name: str) -> str:
        found = f", output [{bus_width(self.outputs) - 1}:0] found" * self.claim
        return "\n".join([f"module {name} ({self.ports}{found});", *self.lines, "endmodule"])

    def _wire(self, value: str, width: int = 1) -> str:
        key = f"{width} {value}"
        if key not in self.named:
            self.named[key] = f"w{len(self.named)}"
            self.lines.append(f"wire [{width - 1}:0] {self.named[key]} = {value};")
        return self.named[key]

    def _time(self, value: int) -> str:
        return literal(value, self.time_width)

    def _counts(self) -> dict[str, list[str]]:
        """The elements of each input and constant. What sets an operation's length is held until its end."""
        result, width = self.result, self.n.bit_length()
        ports = dict(zip(result.problem.inputs, self.operands, strict=False))
        owners = [self.circuit.operand(name) for name in self.ending.settles_at] if self.ending else []
        held = {"shift"} if result.progressive else set()
        held |= {ports[name] for name in owners if name in ports}
        given, counts = _slices("given", self.operands), {}
        for port, free in _slices("operands", self.operands).items():
            if port in held:
                self.lines.append(f"reg [{self.operands[port] - 1}:0] held_{port};")
                self.lines.append(f"always @(posedge clk) held_{port} <= {given[port]};")
            value = f"busy && !go ? held_{port} : {free}" if port in held else free
            self.lines += [f"wire [{self.operands[port] - 1}:0] in_{port} = {value};"]
        self.lines.append(f"assign given = {_joined([f'in_{port}' for port in self.operands] or ['operands'])};")
        for name, port in ports.items():
            lows = range(0, self.operands[port], width)
            counts[name] = [self._wire(f"in_{port}[{low + width - 1}:{low}]", width) for low in lows]
        return counts | {name: [literal(k, width)] for name, k in constant_counts(result.problem, self.n).items()}

    def _table(self, lane: int) -> dict[str | int, str]:
        """What `lane` sees at this step: the time, each sequence's entry, and the bit of each weight's stream."""
        n, width, weights = self.n, (self.n - 1).bit_length(), self.result.weights
        times = [step * self.design.lanes + lane for step in range(1 << self.step_width)]
        columns: dict[str | int, tuple[int, list[int]]] = {"": (self.time_width, times)}
        for name, entries in {TICK: tuple(range(n)), **self.result.sequences}.items():
            columns[name] = width, [entries[t % n] for t in times]
        for stream in dict.fromkeys(stream for row in weights.streams for stream in row) if weights else ():
            columns[stream] = 1, [stream >> t % n & 1 for t in times]
        rows, low, wires = [0] * len(times), 0, {}
        for key, (size, values) in columns.items():
            rows = [row | value << low for row, value in zip(rows, values, strict=True)]
            wires[key] = f"row{lane}[{low + size - 1}:{low}]", size
            low += size
        self.lines.append(f"reg [{low - 1}:0] table{lane} [0:{len(rows) - 1}];")
        self.lines += [f"initial table{lane}[{step}] = {literal(row, low)};" for step, row in enumerate(rows)]
        self.lines.append(f"wire [{low - 1}:0] row{lane} = table{lane}[counter];")
        return {key: self._wire(*wire) for key, wire in wires.items()}

    def _stream(self, lane: int, name: str, element: int = 0) -> str:
        owner = parsed(self.result.problem).copies.get(name, name)
        return self._wire(f"{self.rows[lane][name]} < {self.counts[owner][element]}")

    def _registers(self, reset: Mapping[str, str], *branches: tuple[str, Mapping[str, str]]) -> None:
        self.lines.append(f"always @(posedge clk{' or posedge reset' * (self.design.reset != 'sync')})")
        for place, (condition, values) in enumerate([("reset", reset), *branches]):
            self.lines.append(f"{'else ' * bool(place)}if ({condition}) begin")
            self.lines += [*(f"{name} <= {value};" for name, value in values.items()), "end"]

    def _part(self) -> None:
        """Entry 0 shows after reset, and `en` moves on."""
        names = [port.partition("_")[2] for port in self.outputs]
        shown = [
            self._stream(lane, name) if port.startswith("stream_") else self.rows[lane][name]
            for port, name in zip(self.outputs, names, strict=True)
            for lane in range(self.design.lanes)
        ]
        self.lines += ["assign busy = 1'b1;", f"assign outputs = {_joined(shown)};"]
        last = literal(self.steps - 1, self.step_width)
        self._registers({"counter": "0"}, ("go", {"counter": f"counter == {last} ? 1'b0 : counter + 1'b1"}))

    def _core(self) -> None:
        """`start` begins an operation. Each busy clock adds its lanes' output bits to `z`, and `done` follows."""
        flops = {f"state{place}": flop for place, flop in enumerate(self.circuit.flops)}
        self.lines += ["reg running, done;", "assign busy = running;", *(f"reg {name};" for name in flops)]
        shift, most = "1'b0", self.result.progressive
        if most:
            shift = self._wire(f"in_shift > {most.bit_length()}'d{most} ? {most} : in_shift", most.bit_length())
        latency = self._time(self.circuit.latency)
        end = self._wire(f"{latency} + ({self._time(self.n)} >> {shift})", self.time_width)

        def over(time: str) -> str:
            return f"{time} >= {end}" + (f" || {self._settled(time)}" if self.ending and not self.claim else "")

        # Without a latency or a shift, every lane of a busy clock counts.
        counted = [
            self._wire(f"{row['']} >= {latency} && {row['']} < {end}") if most or self.circuit.latency else "1'b1"
            for row in self.rows
        ]
        sums, following = self._weighted_sums() if self.result.weights else self._sums(counted)
        width, gain = self.outputs["z"] // len(sums), self.result.weights.gain if self.result.weights else 1
        first, totals = {}, {}
        for place, (start, ups, downs) in enumerate(sums):
            self.lines.append(f"reg [{width - 1}:0] z{place};")
            first[f"z{place}"] = literal(start % (1 << width), width)
            change = self._wire(f"{self._ones(ups)} - {self._ones(downs)}", width)
            totals[f"z{place}"] = f"z{place} + ({change} << {shift if most else gain.bit_length() - 1})"
        last = self._wire(over(self._wire(f"{self.rows[-1]['']} + 1'b1", self.time_width)))
        initial = {"counter": "0", "done": "0"} | {name: str(flop.init) for name, flop in flops.items()}
        advance = {"running": f"!{last}", "done": last, "counter": f"{last} ? 1'b0 : counter + 1'b1"}
        self._registers(
            initial | {"running": "0"} | dict.fromkeys(totals, "0"),
            ("go", initial | {"running": "1"} | first),
            ("running", advance | totals | {name: following[flop.name] for name, flop in flops.items()}),
            ("1'b1", {"done": "0"}),
        )
        time, terms = self.rows[0][""], self.design.kernel.terms if self.design.kernel else 1
        so_far = f"({time} > {latency} ? {time} - {latency} : 1'b0) * {literal(terms, terms.bit_length())} << {shift}"
        self.lines += ["`ifdef YOSYS", f"wire [{width - 1}:0] so_far = {so_far};", "`endif"]
        is_count = not (self.result.weights or (self.ending and self.ending.level))
        claims = [f"!({over(time)})", *(f"{name} <= so_far" if is_count else "1'b1" for name in totals)]
        self.sane = [f"!busy || go || {claim}" for claim in claims]
        if self.claim:
            changes = "|" + _joined(["1'b0", *(bit for _, ups, downs in sums for bit in (*ups, *downs))])
            wrong = f"busy && !go && ({self._settled(self.rows[0][''])}) && ({changes})"
            self.lines += ["assign outputs = 0;", f"assign found = {wrong};"]
        else:
            self.lines.append(f"assign outputs = {_joined(['done', *totals])};")

    def _settled(self, time: str) -> str:
        """Whether an early ending skips the step that begins at `time`."""
        assert self.ending
        n, lanes, ending, weights = self._time(self.n), self.design.lanes, self.ending, self.result.weights
        delay = self._time(-(-ending.delay // lanes) * lanes)

        def settled(name: str) -> Iterator[str]:
            counts = self.counts[self.circuit.operand(name)]
            for place in weights.used.tolist() if weights else range(len(counts)):
                clipped = self._wire(f"{counts[place]} > {n} ? {n} : {counts[place]}", self.time_width)
                yield self._wire(f"{time} > {f'{n} - ' * ending.settles_at[name]}{clipped} + {delay}")

        groups = ([bit for name in group for bit in settled(name)] or ["1'b1"] for group in ending.groups)
        return " || ".join(f"&{_joined(bits)}" for bits in groups)

    def _sums(self, counted: Sequence[str]) -> tuple[list[tuple[int, list[str], list[str]]], dict[str, str]]:
        """For each element of `z`: where it starts, the bits that raise it and those that lower it.

        Also the flip-flops after this step. A design that ends early on ones starts full, and takes off the zeros.
        """
        inputs, kernel = self.result.problem.inputs, self.design.kernel
        terms = (
            [[dict(zip(inputs, pair, strict=True)) for pair in row] for row in kernel.products()] if kernel else [[{}]]
        )
        state = {flop.name: f"state{place}" for place, flop in enumerate(self.circuit.flops)}
        down = bool(self.ending and self.ending.level)
        sums: list[tuple[int, list[str], list[str]]] = []
        for row in terms:
            bits = []
            for lane, counts in enumerate(counted):
                for elements in row:
                    output, state = self._circuit(lane, elements, state)
                    bits.append(self._wire(f"{counts} & {'~' * down}{output}"))
            self.terms |= dict.fromkeys(bits)
            sums.append((self.n * len(row), [], bits) if down else (0, bits, []))
        return sums, state

    def _circuit(self, lane: int, elements: Mapping[str, int], state: Mapping[str, str]) -> tuple[str, dict[str, str]]:
        """One clock of the circuit: its output, and its flip-flops afterwards."""
        circuit, signals = self.circuit, dict(state)
        for name in circuit.streams:
            signals[name] = self._stream(lane, name, elements.get(circuit.operand(name), 0))
        for bit in circuit.bits:
            place = bit.place(self.n)
            signals[bit.name] = "1'b0" if place is None else f"{self.rows[lane][bit.word]}[{place}]"
        for gate in circuit.gates:
            signals[gate.name] = self._wire(_GATES[gate.op].format(*(signals[arg] for arg in gate.args)))
        return signals[circuit.output], {flop.name: signals[flop.d] for flop in circuit.flops}

    def _weighted_sums(self) -> tuple[list[tuple[int, list[str], list[str]]], dict[str, str]]:
        """As `_sums`, for fixed weights: a term is its operand's stream AND its weight's, with the weight's sign."""
        weights, sums = self.result.weights, []
        assert weights
        streams = [[stream for row in weights.streams for stream in row]] if weights.tile else weights.streams
        for places, row in zip(weights.places.tolist(), weights.rows.tolist(), strict=True):
            bits: dict[int, list[str]] = {-1: [], 1: []}
            for lane, table in enumerate(self.rows):
                for place, stream, sign in zip(places, streams[row], weights.signs[row].tolist(), strict=True):
                    if stream:
                        self.terms[self._stream(lane, "x", place)] = None
                        bits[sign].append(self._wire(f"{self._stream(lane, 'x', place)} & {table[stream]}"))
            sums.append((weights.offsets[row], bits[1], bits[-1]))
        return sums, {}

    def _ones(self, bits: Sequence[str]) -> str:
        if len(bits) < 2:
            return bits[0] if bits else "1'b0"
        half = len(bits) // 2
        return self._wire(f"{self._ones(bits[:half])} + {self._ones(bits[half:])}", len(bits).bit_length())
