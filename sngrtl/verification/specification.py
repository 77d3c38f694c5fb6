"""What an emitted module must do at its ports, clock by clock, as a golden model in plain Verilog.

The simulation and the proof both run it beside the emitted module, as the two halves of a miter. The miter's ports
are the same for every design: `reset` is active high, `go` is `start`, `en` or `s_axis_tvalid`, and the other pins are
packed into `operands` and `outputs`. `given` is `operands` as the module sees them, held wherever the data sheet says
that they must be.
"""

import dataclasses
from collections.abc import Mapping, Sequence

from sngrtl.accuracy.cases import SHIFT
from sngrtl.design import Design
from sngrtl.hardware.ports import Port, counted, sng_streams
from sngrtl.result.result import Result
from sngrtl.verification import protocol
from sngrtl.verilog_out.behaviour import Behaviour, Source, Timeline, concatenation, literal
from sngrtl.verilog_out.core import CoreComputation
from sngrtl.verilog_out.ports import computation_of, data_ports, starting_pin

# With no more bits than this in any sum, the prover needs no cut points.
_FEW_BITS = 3
_FLAGS = ("clk", "reset", "go", "request", "start", "busy")


def bus_ports(result: Result, design: Design) -> tuple[dict[str, int], dict[str, int]]:
    """The widths of the fields of `operands` and of `outputs`, from the lowest bit.

    On AXI4-Stream, `outputs` ends in a bit for each rule of the protocol, which is 1 if the rule is broken.
    """
    inputs, outputs = data_ports(result, design)
    del inputs[starting_pin(design)]
    return inputs, outputs | dict.fromkeys(protocol.RULES if design.interface == "axis" else (), 1)


def longest(result: Result, design: Design) -> int:
    """The busy clocks of the longest operation, or the clocks of a part's period."""
    return computation_of(result, design).longest if design.part == "core" else result.n // design.lanes


def step_width(result: Result, design: Design) -> int:
    return max((longest(result, design) - 1).bit_length(), 1)


def bus_width(ports: Mapping[str, int]) -> int:
    return max(sum(ports.values()), 1)


def slices(bus: str, ports: Mapping[str, int]) -> dict[str, str]:
    """Each field of a bus, in Verilog."""
    low, fields = 0, {}
    for name, width in ports.items():
        fields[name] = f"{bus}[{low + width - 1}:{low}]"
        low += width
    return fields


def side_by_side(result: Result, design: Design, *, can_pause: bool = False) -> str:
    """The miter `NAME_pair`: the emitted module and its specification, on the same inputs.

    With `can_pause` it has one more input, `alone`, under which `go` starts the module and not its specification.
    """
    specification, (operands, outputs) = _Specification(result, design), bus_ports(result, design)
    header = f"{specification.header}, output [{bus_width(outputs) - 1}:0] found"
    inner = {name: name for name in specification.ports}
    wires = {"clk": "clk", design.reset_port: "reset" if design.reset_level else "~reset"}
    wires |= {starting_pin(design): "request"} | slices("given", operands) | slices("found", outputs)
    if can_pause:
        header += ", input alone"
        inner["go"], wires[starting_pin(design)] = "go && !alone", "(request || go)"
    connections = ", ".join(f".{pin}({wire})" for pin, wire in wires.items() if pin not in protocol.RULES)
    lines = [
        specification.module(f"{design.name}_specification"),
        f"module {design.name}_pair ({header});",
        f"{design.name}_specification specification ({', '.join(f'.{pin}({wire})' for pin, wire in inner.items())});",
        f"{design.name} dut ({connections});",
    ]
    if design.interface == "axis":
        monitor = Behaviour(result, design)
        protocol.write_monitor(monitor, wires, outputs["m_axis_tdata"])
        lines += monitor.lines
    return "\n".join([*lines, "endmodule\n"])


def ending_claim(result: Result, design: Design) -> str | None:
    """A miter for the one thing that the specification takes from the hardware: when to end early.

    It runs every operation to its full length, on counts. `found` differs from `outputs` if a clock that an early
    ending skips would have changed a result. None if the design does not end early.
    """
    if computation_of(result, design).ending is None:
        return None
    plain = dataclasses.replace(design, interface="start-done", bits=None)
    return _Specification(result, plain, claim=True).module(f"{design.name}_pair") + "\n"


class _Specification:
    def __init__(self, result: Result, design: Design, *, claim: bool = False) -> None:
        self.result, self.design, self.claim = result, design, claim
        self.computation = computation_of(result, design)
        self.spec = Behaviour(result, design, ends_early=not claim)
        self.operand_ports = self.computation.operands
        self.operands, self.outputs = bus_ports(result, design)
        if claim:
            self.operand_ports = list(map(counted, self.operand_ports))
            self.operands = {port.name: port.total_width for port in self.operand_ports}
        self.invariants = ["1'b1"]
        if design.part != "core":
            self._write_part()
        elif design.interface == "axis":
            self._write_axis()
        else:
            self._write_start_done()
        self.ports = {"clk": 1, "reset": 1, "go": 1, "operands": bus_width(self.operands)}
        self.ports |= {"request": 1, "given": bus_width(self.operands), "start": 1, "busy": 1}
        self.ports |= {"step": step_width(result, design), "outputs": bus_width(self.outputs)}
        self.ports |= self._write_hints()

    @property
    def header(self) -> str:
        declarations = []
        for name, width in self.ports.items():
            direction = "input" if name in ("clk", "reset", "go", "operands") else "output"
            declarations.append(f"{direction} {name}" if name in _FLAGS else f"{direction} [{width - 1}:0] {name}")
        return ", ".join(declarations)

    def module(self, name: str) -> str:
        found = f", output [{bus_width(self.outputs) - 1}:0] found" if self.claim else ""
        return "\n".join([f"module {name} ({self.header}{found});", *self.spec.lines, "endmodule"])

    def _write_given(self, held: Sequence[str], holding: str) -> None:
        """Makes a wire `in_NAME` for each pin. The `held` ones keep their values while `holding` is true."""
        lines = self.spec.lines
        for pin, free in slices("operands", self.operands).items():
            value = free
            if pin in held:
                lines.append(f"reg [{self.operands[pin] - 1}:0] held_{pin};")
                value = f"{holding} ? held_{pin} : {free}"
            lines.append(f"wire [{self.operands[pin] - 1}:0] in_{pin} = {value};")
            if pin in held:
                lines.append(f"always @(posedge clk) held_{pin} <= in_{pin};")
        lines.append(f"assign given = {concatenation([f'in_{pin}' for pin in self.operands] or ['operands'])};")

    def _read(self, port: Port, bus: str, low: int, stride: int) -> list[Source]:
        """The elements of an operand, which lie `stride` bits apart in `bus`, from the bit `low`."""
        wire, starts = self.spec.wire, range(low, low + port.elements * stride, stride)
        if port.kind == "stream":
            return [[f"{bus}[{first + lane}]" for lane in range(port.width)] for first in starts]
        fields = [wire(f"{bus}[{first + port.width - 1}:{first}]", port.width) for first in starts]
        if port.kind != "word":
            return list(fields)
        # The count is floor(w * N / 2**W + 1/2).
        wide, places = port.width + port.n.bit_length(), (port.n - 1).bit_length()
        words = (wire(f"{field} ^ {literal(port.flipped, port.width)}", port.width) for field in fields)
        scaled = (wire(f"({word} << {places}) + {literal(port.steps // 2, wide)}", wide) for word in words)
        return [wire(f"{each} >> {port.width}", port.n.bit_length()) for each in scaled]

    def _read_pins(self) -> dict[str, list[Source]]:
        ports = [port for port in self.operand_ports if port.name in self.operands and port.kind != "setting"]
        return {port.name: self._read(port, f"in_{port.name}", 0, port.width) for port in ports}

    def _write_results(self, operands: Mapping[str, list[Source]], *, padded: bool) -> list[str]:
        """Writes the computation, and returns the bits of each element of its results."""
        spec, fields = self.spec, []
        results = self.computation.specify(spec, operands)
        for port in self.computation.results:
            for element in results[port.name]:
                bits = spec.wire(f"{element} ^ {literal(port.flipped, port.width)}", port.width)
                fields.append(bits)
                if padded and (spare := port.padded_width - port.width):
                    padding = f"{bits}[{port.width - 1}]" if port.signed else "1'b0"
                    fields.append(f"{{{spare}{{{padding}}}}}")
        self._write_progress()
        return fields

    def _write_progress(self) -> None:
        """Drives `busy` and `step`, which say how far the whole operation has come."""
        spec, (*earlier, last) = self.spec, self.spec.runs
        self.invariants += [run.is_timely() for run in spec.runs]
        working = [*(bit for run in earlier for bit in (run.busy, run.done)), last.busy]
        spec.lines.append(f"assign busy = {' | '.join(working)};")
        if not earlier:
            spec.lines.append(f"assign step = {last.counter};")
            return
        spec.lines += [f"reg [{step_width(self.result, self.design) - 1}:0] steps;", "assign step = steps;"]
        spec.registers({"steps": "0"}, ("1'b1", {"steps": "busy && !start ? steps + 1'b1 : 1'b0"}))

    def _write_start_done(self) -> None:
        """What sets an operation's length is held until its end. Any other operand may change at every clock."""
        spec, deciding = self.spec, self.computation.deciding_ports
        spec.lines += ["assign request = go;", "assign start = go;"]
        counts = [port.name for port in self.operand_ports if port.name in deciding and port.kind != "stream"]
        self._write_given([*counts, SHIFT] if self.result.progressive else counts, "busy && !go")
        results = self._write_results(self._read_pins(), padded=False)
        if self.claim:
            wrong = " || ".join(run.skips_a_change() for run in spec.runs)
            spec.lines += ["assign outputs = 0;", f"assign found = {wrong};"]
        else:
            spec.lines.append(f"assign outputs = {concatenation([spec.runs[-1].done, *results])};")

    def _write_axis(self) -> None:
        """The one assumption is the sender's rule: an offer stays as it is until it has been accepted."""
        spec, operands, low = self.spec, {}, 0
        spec.lines += ["reg waiting, result_valid, result_last;", "assign request = go || waiting;"]
        self._write_given(["s_axis_tdata", "s_axis_tlast"], "waiting")
        for port in self.operand_ports:
            elements = self._read(port, "in_s_axis_tdata", low, port.padded_width)
            if port.kind == "setting":
                spec.lines.append(f"wire [{port.width - 1}:0] in_{port.name} = {elements[0]};")
            else:
                operands[port.name] = elements
            low += port.elements * port.padded_width
        results = self._write_results(operands, padded=True)
        done = spec.runs[-1].done
        spec.lines.append(f"assign start = request && !busy && !{done} && (!result_valid || in_m_axis_tready);")
        following = {
            "waiting": f"request && !{done}",
            "result_valid": f"{done} || result_valid && !in_m_axis_tready",
            "result_last": f"{done} ? in_s_axis_tlast : result_last",
        }
        spec.registers(dict.fromkeys(following, "0"), ("1'b1", following))
        spec.lines.append(f"assign outputs = {concatenation([done, *results, 'result_valid', 'result_last'])};")
        self.invariants += [f"(!(busy || {done}) || waiting && !result_valid)", f"!(busy && {done})"]

    def _write_part(self) -> None:
        """Entry 0 shows after reset, and `en` moves on."""
        spec, core = self.spec, self.computation
        assert isinstance(core, CoreComputation)
        self._write_given([], "")
        timeline = Timeline(spec, "part", longest(self.result, self.design))
        sources, streams, shown = core.sources(self._read_pins()), sng_streams(core.layout), []
        for pin in self.outputs:
            kind, _, name = pin.partition("_")
            if kind == "seq":
                shown += timeline.entries(name)
            else:
                shown += [bit for each, of in streams[name].items() for bit in timeline.stream(each, sources[of])]
        timeline.write_tables()
        counter, last = timeline.counter, literal(timeline.steps - 1, timeline.counter_width)
        spec.registers({counter: "0"}, ("go", {counter: f"{counter} == {last} ? 1'b0 : {counter} + 1'b1"}))
        spec.lines += ["assign request = go;", "assign start = go;", "assign busy = 1'b1;", f"assign step = {counter};"]
        spec.lines.append(f"assign outputs = {concatenation(shown)};")

    def _write_hints(self) -> dict[str, int]:
        """Writes the ports that only help the prover, which checks each before it uses it. Returns their widths.

        `sane` holds invariants: first those of the control, and then a bound on each sum. `sums` holds the sums'
        registers, all padded to one width. `terms` holds the bits that are added, if any sum adds many.
        """
        spec = self.spec
        spec.lines.append("`ifdef YOSYS")  # a simulator would spend time on them
        totals = [] if self.claim else [(run, total) for run in spec.runs for total in run.totals]
        width = max((total.width for _, total in totals), default=1)
        is_wide = any(len(total.plus) + len(total.minus) > _FEW_BITS for _, total in totals)
        hints = {
            "sane": [" && ".join(self.invariants), *(run.bound(total) for run, total in totals)],
            "sums": [spec.wire(total.name, width) for _, total in totals] or ["1'b0"],
            "terms": list(dict.fromkeys(bit for run in spec.runs for bit in run.cut_points())) if is_wide else ["1'b0"],
        }
        spec.lines += [*(f"assign {name} = {concatenation(bits)};" for name, bits in hints.items()), "`endif"]
        return {"sane": len(hints["sane"]), "sums": width * len(hints["sums"]), "terms": len(hints["terms"])}
