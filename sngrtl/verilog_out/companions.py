"""Files that take a core into other flows: a plain Verilog test bench, and a FuseSoC core file."""

from sngrtl.design import Design
from sngrtl.result.result import Result
from sngrtl.verilog_out.datasheet import MARK
from sngrtl.verilog_out.ports import port_widths
from sngrtl.verilog_out.vectors import literal, make_vectors, pack

_MAX_CLOCKS = 300_000


def testbench(result: Result, design: Design) -> str:
    """Self-checking, with the model's answers written into it. It ends on PASS, or on FAIL and an error status."""
    n, name, reset = result.n, design.name, design.reset_port
    vectors = make_vectors(result, design, 12 if design.kernel else max(_MAX_CLOCKS // (n + 1), 40))
    widths = {port: port_widths(result, design)[port] for port in (*vectors.operands, "z")}
    calls = []
    for row, due in enumerate(vectors.clocks(result, design).tolist()):
        words = [pack(column[row], n.bit_length()) for column in vectors.operands.values()]
        words.append(pack(vectors.expected[row], vectors.width))
        calls.append(f"        _check({', '.join(map(literal, words, widths.values()))}, {due});")
    # No port's name starts with an underscore, so the bench's own names do.
    operands = list(vectors.operands)
    arguments = ", ".join(f"input [{width - 1}:0] _port_{port}" for port, width in widths.items())
    connections = ", ".join(f".{port}({port})" for port in ("clk", reset, "start", *operands, "done", "z"))
    coverage = f"every combination of 0 to {n}" if vectors.exhaustive else "the corners and a seeded sample"
    lines = [
        f"// Self-checking test bench for {name}: {len(vectors)} operations, {coverage}.",
        f"// {MARK}. It prints PASS or FAIL as its last line, and FAIL ends it with an error status.",
        "",
        f"module {name}_tb;",
        "    reg clk = 1'b0;",
        f"    reg {reset} = 1'b{design.reset_level};",
        "    reg start = 1'b1;",
        *(f"    reg [{widths[port] - 1}:0] {port} = 0;" for port in operands),
        "    wire done;",
        f"    wire [{widths['z'] - 1}:0] z;",
        "    integer _failures = 0;",
        "    integer _clocks;",
        "    reg _restless = 1'b0;",
        "",
        f"    {name} _dut ({connections});",
        "",
        "    always #5 clk = ~clk;",
        "",
        f"    task _check({arguments}, input integer _due);",
        "        begin",
        *(f"            {port} = _port_{port};" for port in operands),
        "            start = 1'b1;",
        "            @(negedge clk) start = 1'b0;",
        "            for (_clocks = 1; done === 1'b0 && _clocks <= _due; _clocks = _clocks + 1) @(negedge clk);",
        "            if (_clocks != _due || done !== 1'b1 || z !== _port_z) begin",
        "                _failures = _failures + 1;",
        "                if (_failures <= 10)",
        '                    $display("%0t: z is %h after %0d clocks, expected %h after %0d",',
        "                        $time, z, _clocks, _port_z, _due);",
        "            end",
        "        end",
        "    endtask",
        "",
        "    // Between operations done is low, and z keeps its value whatever the operands do.",
        f"    task _rest(input [{widths['z'] - 1}:0] _held);",
        f"        repeat ({n + result.problem.latency + 2}) begin",
        *(f"            {port} = ~{port};" for port in operands),
        "            @(negedge clk);",
        "            if (done !== 1'b0 || z !== _held) _restless = 1'b1;",
        "        end",
        "    endtask",
        "",
        "    initial begin",
        "        @(posedge clk) @(negedge clk);",
        f"        {reset} = 1'b{1 - design.reset_level};",
        "        start = 1'b0;",
        "        _rest(0);",
        *calls,
        "        _rest(z);",
        "        if (_failures == 0 && !_restless) begin",
        f'            $display("PASS: {len(vectors)} operations");',
        "            $finish(0);",
        "        end else begin",
        '            if (_failures == 0) $display("FAIL: done or z is wrong while idle");',
        f'            else $display("FAIL: %0d of {len(vectors)} operations", _failures);',
        "`ifdef __ICARUS__",
        "            $finish_and_return(1);",
        "`else",
        '            $fatal(1, "FAIL");',
        "`endif",
        "        end",
        "    end",
        "endmodule",
    ]
    return "\n".join(lines) + "\n"


def fusesoc_core(design: Design, with_testbench: bool) -> str:
    name = design.name
    lines = [
        "CAPI=2:",
        f"# {MARK}.",
        f'name: "sngrtl:cores:{name}:0"',
        "description: Stochastic-computing hardware. The Verilog file opens with its data sheet.",
        "",
        "filesets:",
        f'  rtl: {{files: ["{name}.v"], file_type: verilogSource-2005}}',
        *[f'  bench: {{files: ["{name}_tb.v"], file_type: verilogSource-2005}}'] * with_testbench,
        "",
        "targets:",
        f'  default: {{filesets: [rtl], toplevel: "{name}"}}',
        "  lint:",
        "    filesets: [rtl]",
        f'    toplevel: "{name}"',
        "    flow: lint",
        "    flow_options: {tool: verilator, verilator_options: [-Wall]}",
    ]
    if with_testbench:
        lines += ["  sim:", "    filesets: [rtl, bench]", f'    toplevel: "{name}_tb"', "    flow: sim"]
        lines += ["    flow_options: {tool: icarus}"]
    return "\n".join(lines) + "\n"
