"""The specification as a Verilog module: the ports, the words on them, and the handshake or the bus.

Its ports are the same for every design. `reset` is active high, `go` is `start`, `en` or `s_axis_tvalid`, and the other
pins are packed into `operands` and `outputs`. `request` and `given` are `go` and `operands` as the emitted module is to
see them, held wherever the data sheet says that they must be. `start`, `busy` and `step` show the progress.
"""

import math
from collections.abc import Mapping, Sequence

from sngrtl.accuracy.cases import SHIFT
from sngrtl.problem.layout import Layout
from sngrtl.specification.behaviour import Behaviour, Source, Timeline, concatenation, literal
from sngrtl.specification.brief import Brief, PortLayout, longest, step_width
from sngrtl.specification.computations import core_sources, deciding_ports, specify

# With no more bits than this in any sum, the prover needs no cut points.
_FEW_BITS = 3
_FLAGS = ("clk", "reset", "go", "request", "start", "busy")


def bus_width(ports: Mapping[str, int]) -> int:
    return max(sum(ports.values()), 1)


def slices(bus: str, ports: Mapping[str, int]) -> dict[str, str]:
    """Each field of a bus, in Verilog."""
    low, fields = 0, {}
    for name, width in ports.items():
        fields[name] = f"{bus}[{low + width - 1}:{low}]"
        low += width
    return fields


def _in_bytes(port: PortLayout) -> int:
    """The bits that an element takes on the bus."""
    return 8 * math.ceil(port.width / 8)


def _sign_bit(port: PortLayout) -> str:
    """What turns a two's complement word into its place from the low end of its range, and back."""
    return literal(1 << port.width - 1 if port.kind == "word" and port.signed else 0, port.width)


class Specification:
    def __init__(self, brief: Brief, *, for_yosys: bool = False, holds: bool = True, claim: bool = False) -> None:
        """`for_yosys` adds the ports that help the bit-level prover.

        Without `holds`, every operand but `shift` may change at any clock, which asks more of a module.

        With `claim`, no operation ends early, and the port `found` is 1 where that would have lost something.
        """
        result, design = brief.result, brief.design
        self.brief, self.result, self.design, self.claim = brief, result, design, claim
        self.holds = holds
        self.spec = Behaviour(brief, for_yosys=for_yosys, ends_early=not claim)
        self.operand_ports, self.operands, self.outputs = brief.operands, brief.input_pins, brief.output_pins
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
        if for_yosys:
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
            width, value = self.operands[pin], free
            mask = 0 if pin not in held else (1 << width) - 1 if self.holds else self._shift_bits(pin)
            if mask:
                lines.append(f"reg [{width - 1}:0] held_{pin};")
                value = f"{holding} ? held_{pin} & {literal(mask, width)} | {free} & {literal(~mask, width)} : {free}"
            lines.append(f"wire [{width - 1}:0] in_{pin} = {value};")
            if mask:
                lines.append(f"always @(posedge clk) held_{pin} <= in_{pin} & {literal(mask, width)};")
        lines.append(f"assign given = {concatenation([f'in_{pin}' for pin in self.operands] or ['operands'])};")

    def _shift_bits(self, pin: str) -> int:
        """A mask of the bits of a pin that hold `shift`. On the bus it is the last operand."""
        if not self.result.progressive or pin not in (SHIFT, "s_axis_tdata"):
            return 0
        port = self.operand_ports[-1]
        return (1 << port.width) - 1 << (0 if pin == SHIFT else self.operands[pin] - _in_bytes(port))

    def _read(self, port: PortLayout, bus: str, low: int, stride: int) -> list[Source]:
        """The elements of an operand, which lie `stride` bits apart in `bus`, from the bit `low`."""
        wire, starts = self.spec.wire, range(low, low + port.elements * stride, stride)
        if port.kind == "stream":
            return [[f"{bus}[{first + lane}]" for lane in range(port.width)] for first in starts]
        fields = [wire(f"{bus}[{first + port.width - 1}:{first}]", port.width) for first in starts]
        if port.kind != "word":
            return list(fields)
        # The count is floor(w * N / 2**W + 1/2).
        n = self.result.n
        wide, places = port.width + n.bit_length(), (n - 1).bit_length()
        words = (
            wire(f"{field} ^ {_sign_bit(each)}", port.width)
            for field, each in zip(fields, port.by_element, strict=True)
        )
        scaled = (wire(f"({word} << {places}) + {literal(1 << port.width - 1, wide)}", wide) for word in words)
        return [wire(f"{each} >> {port.width}", n.bit_length()) for each in scaled]

    def _read_pins(self) -> dict[str, list[Source]]:
        ports = [port for port in self.operand_ports if port.name in self.operands and port.kind != "setting"]
        return {port.name: self._read(port, f"in_{port.name}", 0, port.width) for port in ports}

    def _write_results(self, operands: Mapping[str, list[Source]], *, padded: bool) -> list[str]:
        """Writes the computation, and returns the bits of each element of its results."""
        spec, fields = self.spec, []
        results = specify(spec, operands)
        for port in self.brief.results:
            for element in results[port.name]:
                bits = spec.wire(f"{element} ^ {_sign_bit(port)}", port.width)
                fields.append(bits)
                if padded and (spare := _in_bytes(port) - port.width):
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
        spec, deciding = self.spec, deciding_ports(self.brief)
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
            fields = self._read(port, "in_s_axis_tdata", low, _in_bytes(port))
            if port.kind == "setting":
                spec.lines.append(f"wire [{port.width - 1}:0] in_{port.name} = {fields[0]};")
            else:
                operands[port.name] = fields
            low += port.elements * _in_bytes(port)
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
        spec, problem = self.spec, self.result.problem
        self._write_given([], "")
        timeline = Timeline(spec, "part", longest(self.result, self.design))
        sources, streams, shown = (
            core_sources(spec, self._read_pins()),
            Layout(problem, self.design.tile).bitstreams,
            [],
        )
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
        totals = [] if self.claim else [(run, total) for run in spec.runs for total in run.totals]
        width = max((total.width for _, total in totals), default=1)
        is_wide = any(len(total.plus) + len(total.minus) > _FEW_BITS for _, total in totals)
        hints = {
            "sane": [" && ".join(self.invariants), *(run.bound(total) for run, total in totals)],
            "sums": [spec.wire(total.name, width) for _, total in totals] or ["1'b0"],
            "terms": list(dict.fromkeys(bit for run in spec.runs for bit in run.cut_points())) if is_wide else ["1'b0"],
        }
        spec.lines += [f"assign {name} = {concatenation(bits)};" for name, bits in hints.items()]
        return {"sane": len(hints["sane"]), "sums": width * len(hints["sums"]), "terms": len(hints["terms"])}
