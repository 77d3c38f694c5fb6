"""A self-checking test bench in plain Verilog, with the model's answers written into it.

It needs no Python, and it also runs on a gate-level netlist with delays. No port's name starts with an underscore, so
the bench's own names do.
"""

from collections.abc import Iterable

from sngrtl.design import Design
from sngrtl.hardware.ports import Port, concatenated, counted, pack_tdata, tdata_width
from sngrtl.hardware.tables import packed
from sngrtl.result.result import Result
from sngrtl.specification.behaviour import literal
from sngrtl.verilog_out.core import CoreComputation
from sngrtl.verilog_out.datasheet import MARK
from sngrtl.verilog_out.ports import computation_of, data_ports
from sngrtl.verilog_out.stimulus import sequence_of
from sngrtl.verilog_out.vectors import Vectors, make_vectors

_MAX_CLOCKS, _ARRAY_OPERATIONS = 300_000, 12

# A `timescale here would make simulators warn of the design, which has none. So the bench asks what its unit is.
_CLOCK = """\
// The clock is slow enough for a netlist with delays, whatever time unit this file inherits.
parameter HALF_PERIOD_NS = 1000;
reg [8*32-1:0] _unit_text;
real _unit_ps;
real _half_period;
initial begin
    $timeformat(-12, 3, "", 0);
    $sformat(_unit_text, "%0t", 1.0);
    if ($sscanf(_unit_text, "%f", _unit_ps) != 1) _unit_ps = 1000.0;
    _half_period = 1000.0 * HALF_PERIOD_NS > _unit_ps ? 1000.0 * HALF_PERIOD_NS / _unit_ps : 1.0;
    forever #(_half_period) clk = ~clk;
end"""

_VERDICT = """\
if (_failures == 0 && !_restless) begin
    $display("PASS: {operations} operations");
    $finish(0);
end else begin
    if (_failures == 0) $display("FAIL: {outputs} is wrong while idle");
    else $display("FAIL: %0d of {operations} operations", _failures);
`ifdef __ICARUS__
    $finish_and_return(1);
`else
    $fatal(1, "FAIL");
`endif
end"""

_AXIS_TASKS = """\
// Every fourth operation is offered while the receiver still stalls the results before it.
task _check(input [{operands}:0] _operands, input [{results}:0] _expected, input integer _due);
    begin
        s_axis_tdata = _operands;
        s_axis_tlast = _operation % 3 == 0;
        s_axis_tvalid = 1'b1;
        if (_operation % 4 == 3) _rest(1'b1, {{m_axis_tlast, m_axis_tdata}}, _operation % 5 + 1);
        m_axis_tready = 1'b1;
        @(negedge clk);
        for (_clocks = 1; {{s_axis_tready, m_axis_tvalid}} === 2'b00 && _clocks <= _due; _clocks = _clocks + 1)
            @(negedge clk);
        if (m_axis_tvalid !== 1'b0) _restless = 1'b1;
        @(negedge clk) _clocks = _clocks + 1;
        if (_clocks != _due || {{s_axis_tready, m_axis_tvalid, m_axis_tlast}} !== {{2'b01, s_axis_tlast}}
            || m_axis_tdata !== _expected)
            _fail(m_axis_tdata, _expected, _due);
        s_axis_tvalid = 1'b0;
        _operation = _operation + 1;
    end
endtask

// While the receiver stalls, or nothing is offered, the outputs keep their values.
task _rest(input _valid, input [{results} + 1:0] _held, input integer _length);
    repeat (_length) begin
        m_axis_tready = 1'b0;
        if (!s_axis_tvalid) s_axis_tdata = ~s_axis_tdata;
        @(negedge clk);
        if ({{s_axis_tready, m_axis_tvalid}} !== {{1'b0, _valid}}) _restless = 1'b1;
        if (_valid && {{m_axis_tlast, m_axis_tdata}} !== _held) _restless = 1'b1;
    end
endtask"""


def testbench(result: Result, design: Design) -> str:
    """The bench prints PASS or FAIL as its last line, and FAIL ends it with an error status."""
    computation = computation_of(result, design)
    is_array = computation.products > len(computation.results)
    vectors = make_vectors(result, design, _ARRAY_OPERATIONS if is_array else max(_MAX_CLOCKS // (result.n + 1), 40))
    bench = _AxisBench(vectors) if design.interface == "axis" else _StartDoneBench(vectors)
    coverage = "the corners and a seeded sample"
    if vectors.exhaustive:
        coverage = "every combination of words" if design.bits else f"every combination of 0 to {result.n}"
    inputs, outputs = data_ports(result, design)
    pins = ["clk", design.reset_port, *inputs, *outputs]
    width = bench.result_width
    body = [
        "reg clk = 1'b0;",
        f"reg {design.reset_port} = 1'b{design.reset_level};",
        *(f"reg {_size(size)}{name} = 0;" for name, size in inputs.items()),
        *(f"wire {_size(size)}{name};" for name, size in outputs.items()),
        "integer _operation = 0;",
        "integer _failures = 0;",
        "integer _clocks;",
        "reg _restless = 1'b0;",
        "",
        f"{design.name} _dut ({', '.join(f'.{pin}({pin})' for pin in pins)});",
        "",
        _CLOCK,
        "",
        f"task _fail(input [{width - 1}:0] _found, input [{width - 1}:0] _expected, input integer _due);",
        "    begin",
        "        _failures = _failures + 1;",
        "        if (_failures <= 10)",
        f'            $display("operation %0d: {bench.label} is %h after %0d clocks, expected %h after %0d",',
        "                _operation, _found, _clocks, _expected, _due);",
        "    end",
        "endtask",
        "",
        *bench.tasks(),
        "",
        "initial begin",
        *_indented([*bench.script(), _VERDICT.format(operations=len(vectors), outputs=bench.idle_outputs)]),
        "end",
    ]
    lines = [
        f"// Self-checking test bench for {design.name}: {len(vectors)} operations, {coverage}.",
        f"// {MARK}. It prints PASS or FAIL as its last line, and FAIL ends it with an error status.",
        "",
        f"module {design.name}_tb;",
        *_indented(body),
        "endmodule",
    ]
    return "\n".join(lines) + "\n"


def _size(width: int) -> str:
    return f"[{width - 1}:0] " if width > 1 else ""


def _indented(texts: Iterable[str]) -> list[str]:
    lines = (line for text in texts for line in text.split("\n"))
    return [f"    {line}" if line and not line.startswith("`") else line for line in lines]


def _release_reset(design: Design) -> list[str]:
    return ["@(posedge clk) @(negedge clk);", f"{design.reset_port} = 1'b{1 - design.reset_level};"]


class _AxisBench:
    label, idle_outputs = "m_axis_tdata", "an output"

    def __init__(self, vectors: Vectors) -> None:
        self.vectors, self.computation = vectors, vectors.computation
        self.operand_width = tdata_width(self.computation.operands)
        self.result_width = tdata_width(self.computation.results)

    def tasks(self) -> list[str]:
        return [_AXIS_TASKS.format(operands=self.operand_width - 1, results=self.result_width - 1)]

    def script(self) -> list[str]:
        computation, vectors, calls = self.computation, self.vectors, []
        for row, due in enumerate(vectors.clocks.tolist()):
            operands = pack_tdata(computation.operands, {name: rows[row] for name, rows in vectors.operands.items()})
            results = pack_tdata(computation.results, {name: rows[row] for name, rows in vectors.results.items()})
            words = literal(operands, self.operand_width), literal(results, self.result_width)
            calls.append(f"_check({', '.join(words)}, {due});")
        rest = computation.longest + 3
        return [
            *_release_reset(computation.design),
            f"_rest(1'b0, 0, {rest});",
            *calls,
            f"_rest(1'b1, {{m_axis_tlast, m_axis_tdata}}, {rest});",
            "m_axis_tready = 1'b1;",
            f"@(negedge clk) _rest(1'b0, 0, {rest});",
        ]


class _StartDoneBench:
    """A stream port is driven from a count, and the ones of an output bitstream are counted."""

    def __init__(self, vectors: Vectors) -> None:
        self.vectors, self.computation = vectors, vectors.computation
        results = self.computation.results
        self.result_width = sum(counted(port).total_width for port in results)
        self.label = results[0].name if len(results) == 1 else f"{{{', '.join(port.name for port in results[::-1])}}}"
        self.idle_outputs = f"done or {self.label}"

    def tasks(self) -> list[str]:
        operands, results = self.computation.operands, self.computation.results
        streams = [port for port in operands if port.kind == "stream"]
        arguments = "".join(f"input [{counted(port).total_width - 1}:0] _port_{port.name}, " for port in operands)
        shown = (f"_ones_{port.name}" if port.kind == "stream" else port.name for port in reversed(results))
        drives = [f"_drive_{port.name}(_port_{port.name}, _clocks - 1);" for port in streams]
        return [
            *(line for port in streams for line in self._stream_driver(port)),
            *(line for port in results if port.kind == "stream" for line in _ones_counter(port)),
            f"wire [{self.result_width - 1}:0] _results = {{{', '.join(shown)}}};",
            "",
            f"task _check({arguments}input [{self.result_width - 1}:0] _expected, input integer _due);",
            "    begin",
            *(f"        {port.name} = _port_{port.name};" for port in operands if port.kind != "stream"),
            "        start = 1'b1;",
            "        @(negedge clk) start = 1'b0;",
            "        for (_clocks = 1; done === 1'b0 && _clocks <= _due; _clocks = _clocks + 1) begin",
            *(f"            {line}" for line in (*drives, "@(negedge clk);")),
            "        end",
            "        if (_clocks != _due || done !== 1'b1 || _results !== _expected) _fail(_results, _expected, _due);",
            "        _operation = _operation + 1;",
            "    end",
            "endtask",
            "",
            "// Between operations done is low, and the results keep their values whatever the operands do.",
            f"task _rest(input [{self.result_width - 1}:0] _held);",
            f"    repeat ({self.computation.longest + 2}) begin",
            *(f"        {port.name} = ~{port.name};" for port in operands),
            "        @(negedge clk);",
            "        if (done !== 1'b0 || _results !== _held) _restless = 1'b1;",
            "    end",
            "endtask",
        ]

    def _stream_driver(self, port: Port) -> list[str]:
        name, n, lanes, width = port.name, port.n, port.width, counted(port).width
        entries = literal(packed(sequence_of(self.computation, port), width), n * width)
        target = f"{name}[_element*{lanes} + _lane]" if port.total_width > 1 else name
        return [
            f"// The bits of {name} at one step: its sequence's entries, compared with its counts.",
            f"localparam [{n * width - 1}:0] _sequence_{name} = {entries};",
            f"task _drive_{name}(input [{port.elements * width - 1}:0] _counts, input integer _step);",
            "    integer _element, _lane;",
            f"    for (_element = 0; _element < {port.elements}; _element = _element + 1)",
            f"        for (_lane = 0; _lane < {lanes}; _lane = _lane + 1)",
            f"            {target} = _sequence_{name}[(_step*{lanes} + _lane) % {n} * {width} +: {width}]",
            f"                < _counts[_element*{width} +: {width}];",
            "endtask",
            "",
        ]

    def script(self) -> list[str]:
        computation, vectors, calls = self.computation, self.vectors, []
        operands, results = (list(map(counted, side)) for side in (computation.operands, computation.results))
        for row, due in enumerate(vectors.clocks.tolist()):
            words = [literal(port.pack(vectors.operands[port.name][row]), port.total_width) for port in operands]
            expected = concatenated((port.pack(vectors.results[port.name][row]), port.total_width) for port in results)
            calls.append(f"_check({', '.join(words)}, {literal(expected, self.result_width)}, {due});")
        # Reset clears every count and sum. What a rescaled sum then shows is for the proof to check.
        after_reset = "_results"
        if isinstance(computation, CoreComputation) or all(port.kind == "sum" for port in results):
            zeros = concatenated((port.pack([0] * port.elements), port.total_width) for port in results)
            after_reset = literal(zeros, self.result_width)
        reset = ["start = 1'b1;", *_release_reset(computation.design), "start = 1'b0;"]
        return [*reset, f"_rest({after_reset});", *calls, "_rest(_results);"]


def _ones_counter(port: Port) -> list[str]:
    name, lanes, width = port.name, port.width, counted(port).width
    lines = [f"// The ones in {name} since start.", f"reg [{port.elements * width - 1}:0] _ones_{name};"]
    lines.append("always @(posedge clk) begin")
    for place in range(port.elements):
        field = f"_ones_{name}[{(place + 1) * width - 1}:{place * width}]"
        bits = [f"{name}[{place * lanes + lane}]" for lane in range(lanes)] if port.total_width > 1 else [name]
        added = " + ".join(f"{{{width - 1}'d0, {bit}}}" for bit in bits)
        lines.append(f"    {field} <= start ? {width}'d0 : {field} + {added};")
    return [*lines, "end", ""]
