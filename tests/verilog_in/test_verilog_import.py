import dataclasses
import itertools
import random
import re

import pytest
from support import ROOT, plain_output

from sngrtl import InputError, InputWarning, Problem, evaluate, load_problem, synthesize

# These circuits are made to test the reader, and most are poor at their function.
pytestmark = pytest.mark.filterwarnings("error::sngrtl.InputWarning", "ignore:.*better than a constant")


def imported(tmp_path, verilog, keys="", head="", file="my design; v1.sv"):
    (tmp_path / file).write_text(verilog)
    text = f'inputs = ["x"]\nfunction = "x"\n{head}\n[verilog]\nfile = "{file}"\n{keys}'
    (tmp_path / "p.toml").write_text(text)
    return load_problem(tmp_path / "p.toml")


def responses(problem, clocks=5):
    """The output count for every input stream, and so for every prefix of one."""
    return [
        plain_output(problem, {"x": [1 - bit for bit in bits]}, {"x": 1})
        for length in range(1, clocks + 1)
        for bits in itertools.product((0, 1), repeat=length)
    ]


def written(circuit):
    return responses(Problem(inputs=["x"], function="x", circuit=circuit))


@pytest.mark.parametrize(
    ("port", "events", "test"),
    [
        ("rst", "", "rst"),
        ("reset", "", "!reset"),
        ("wipe", " or posedge wipe", "wipe"),
        ("clear_b", " or negedge clear_b", "!clear_b"),
    ],
)
def test_flip_flops_start_at_their_reset_values_in_any_style(tmp_path, port, events, test):
    verilog = f"""module m(input ck, {port}, x, output out);
        reg a, b;
        always @(posedge ck{events}) if ({test}) begin a <= 1; b <= 0; end else begin a <= x; b <= a ^ b; end
        assign out = x ? a : b;
    endmodule"""
    assert responses(imported(tmp_path, verilog)) == written("a = dff(x, init=1); b = dff(a ^ b); z = mux(x, a, b)")


def test_the_example_takes_its_parameter_and_its_tie(slang_in_a_child):
    def counter(bits):
        level, ones = 2, 0
        for bit in bits:
            ones, level = ones + (level >= 2), min(max(level + 2 * bit - 1, 0), 3)
        return ones

    expected = [counter(bits) for length in range(1, 7) for bits in itertools.product((0, 1), repeat=length)]
    assert responses(load_problem(ROOT / "synth/examples/tanh.toml"), 6) == expected


def test_several_files_includes_macros_and_a_test_bench(tmp_path):
    (tmp_path / "cells").mkdir()
    (tmp_path / "cells/hold.svh").write_text(
        "(* keep_hierarchy *) module hold(input clk, d, output reg q = `FIRST); always @(posedge clk) q <= d; endmodule"
    )
    (tmp_path / "top.sv").write_text("""`include "hold.svh"
    // `include "old.svh"
    `ifdef VENDOR
    `include "vendor.svh"
    `endif
    module m(input clk, x, input [1:0] mode, input unused, output z, spare);
        wire q; hold h(clk, x, q);
        assign z = mode == modes::BOTH ? x & q : x; assign spare = 0;
    endmodule
    module bench; m dut(); missing cell_of_the_bench(); endmodule""")
    (tmp_path / "modes.sv").write_text("package modes; typedef enum logic [1:0] {NONE, ONE, BOTH} mode; endpackage")
    (tmp_path / "p.toml").write_text(
        'inputs = ["x"]\nfunction = "x"\n[verilog]\nfile = ["top.sv", "cells/hold.svh", "modes.sv"]\n'
        "tie = { mode = 2 }\ndefines = { FIRST = 1, VENDOR = false }"
    )
    assert responses(load_problem(tmp_path / "p.toml")) == written("z = x & dff(x, init=1)")


@pytest.mark.parametrize(
    ("body", "keys", "circuit"),
    [
        ("(input rst_n, x, output z); assign z = rst_n ? x : 1'b0;", "", "z = x"),
        (
            "(input clk, rst, input [1:0] seed, input x, output z); reg [1:0] r; initial r = seed; assign z = r[1];"
            "always @(posedge clk or posedge rst) if (rst) r <= seed; else r <= {r[0], x};",
            "tie = { seed = 1 }",
            "z = dff(dff(x, init=1))",
        ),
        (
            "(input clk, rst, x, output reg z); always @(posedge clk, posedge rst) z <= rst || !x ? 1 : !z;",
            "",
            "z = dff(~x | ~z, init=1)",
        ),
        (
            "(input clk, rst, x, output reg z); always @(posedge rst) z <= 1; always @(posedge clk) z <= x;",
            "",
            "z = dff(x, init=1)",
        ),
        (
            "#(parameter P = 1, Q = 0;)(input clk, rst, x, output reg z);"
            "always @(posedge clk) if (rst) z = P < 0; else z <= x & Q[35];",
            "parameters = { P = -1, Q = 0x800000000 }",
            "z = dff(x, init=1)",
        ),
        ("(input x, output z); tri1 pulled; assign pulled = ~x; assign z = pulled;", "", "z = ~x"),
        (
            "(input clk, rst, x, output reg [2:0] s); always @(posedge clk) s <= rst ? 0 : x ? s + 1 : s - 2;",
            'output = "s[0]"',
            "z = dff(z ^ x)",
        ),
        ("(input x, output [1:0] z, output stream); assign {z, stream} = {2'b0, x};", "", "z = x"),
        ("(input x, output bit); wire rand = ~x; assign bit = rand;", "", "z = ~x"),
        (
            "(input clk, rst, x, output [1:0] out); logic [1:0] out; reg store [0:1]; assign out = {store[x], 1'b0};"
            "always_ff @(posedge clk) if (rst) store <= '{1, 0}; else store[x] <= !store[x];",
            'output = "out[1]"',
            "a = dff(a ^ ~x, init=1); b = dff(b ^ x); z = mux(x, b, a)",
        ),
        (
            "(input clk, rst, x, output logic z); enum logic [1:0] {A, B, C} now, next;"
            "always_ff @(posedge clk) now <= rst ? A : next; assign z = now == C;"
            "always_comb case (now) A: next = x ? B : A; B: next = C; C: next = A; endcase",
            "",
            "b = dff(x & ~b & ~z); z = dff(b)",
        ),
    ],
    ids=[
        "gate",
        "seed",
        "any reset",
        "reset block",
        "signed",
        "pull-up",
        "up and down",
        "wide port",
        "old keywords",
        "array",
        "unreached latch",
    ],
)
def test_a_style_whose_meaning_is_certain_is_read_with_no_warning(tmp_path, body, keys, circuit):
    assert responses(imported(tmp_path, f"module m {body} endmodule", keys, file="m.v")) == written(circuit)


@pytest.mark.parametrize(
    ("port", "bits", "given", "wanted"),
    [
        ("[2:0] p", ["p[0]", "p[1]", "p[2]"], '["x", 1, "tick[0]"]', ["x", "1", "tick[0]"]),
        ("p [0:1][1:0]", ["p[0][0]", "p[0][1]", "p[1][0]"], '[["x", "y"], ["dice[0]", 0]]', ["x", "y", "dice[0]"]),
        ("[1:0] p [1:2]", ["p[1][0]", "p[2][1]", "p[2][0]"], '[["x", 0], "dice"]', ["x", "dice[-1]", "dice[-2]"]),
    ],
    ids=["bus", "array", "word"],
)
def test_a_list_starts_at_the_lowest_bit_and_a_word_at_its_top(tmp_path, port, bits, given, wanted):
    head = ('copies = { y = "x" }\n' if "y" in wanted else "") + ('words = ["dice"]' if "dice" in given else "")
    verilog = "module m(input logic {}, output z); assign z = {} ? {} : ~{}; endmodule".format(port, *bits)
    found = imported(tmp_path, verilog, f"ports = {{ p = {given} }}", head)
    expected = dataclasses.replace(found, circuit="z = mux({}, {}, ~{})".format(*wanted))
    sequences = {name: random.Random(name).sample(range(16), 16) for name in ("x", *found.copies, *found.words)}
    counts = [evaluate(each, 16, sequences).compute(x=range(17)).tolist() for each in (found, expected)]
    assert counts[0] == counts[1]


def test_an_x_in_a_circuit_too_large_to_search_is_settled_by_proof(tmp_path, monkeypatch):
    monkeypatch.setattr("sngrtl.verilog_in.unknowns._BUDGET", 1 << 22)
    verilog = """module m(input clk, rst, x, output z); reg [39:0] line; reg [1:0] phase; assign z = phase[0];
    always @(posedge clk) line <= rst ? 0 : {line, x};
    always @(posedge clk) if (rst) phase <= 0; else case (phase)
        0: phase <= line[%s] == %s ? %s : 1; 1: phase <= 2; 2: phase <= 0; default: phase <= 'x; endcase
    endmodule"""
    assert "dff" in imported(tmp_path, verilog % ("39:0", "40'h9e3779b97f", 2)).circuit
    with pytest.raises(InputError, match="line 4: 'phase' can be X"):
        imported(tmp_path, verilog % ("11:0", "12'h9e3", 3))


@pytest.mark.parametrize(
    ("body", "keys", "warning", "circuit"),
    [
        ("(input x, output reg z); wire y = ~x;\nalways @(x) z = y;", "", "line 2: .* leaves out 'y'", "z = ~x"),
        ("(input clk, x, output reg z); always @(posedge clk) z <= z ^ x;", "", "for 'z': 0 is", "z = dff(z ^ x)"),
        ("(input rst_n, x, output z); assign z = rst_n ^ x;", "", "'rst_n' is assumed to reset at 0", "z = ~x"),
        ("(input [0:1] p, output z); assign z = p[1] & !p[0];", 'ports = { p = ["x", 0] }', r"p\[1\]", "z = x"),
        (
            "(input clk, rst, x, output reg [4:0] total); always @(posedge clk) total <= rst ? 0 : total + x;",
            'output = "total[0]"',
            "'total' is a counter",
            "z = dff(z ^ x)",
        ),
    ],
    ids=["sensitivity", "no reset", "reset level", "ascending bus", "count"],
)
def test_what_is_assumed_is_said(tmp_path, body, keys, warning, circuit):
    with pytest.warns(InputWarning, match=warning):
        assert responses(imported(tmp_path, f"module m {body} endmodule", keys)) == written(circuit)


@pytest.mark.parametrize(
    ("body", "keys", "cause"),
    [
        ("(input x, output reg z);\nalways @* if (x) z = 1;", "", "v1.sv: line 2: 'z' is a latch"),
        ("(input x, output z); wire [0:0] line = x;\nassign z = line[x];", "", r"line 2: 'z' can be X, from 'line\[x"),
        (
            "(input clk, rst, x, output reg z); reg [3:0] k; always @(posedge clk) k <= rst ? 0 : k + x;\n"
            "always @* case (k)\n13: z = 1'bx;\ndefault: z = x; endcase",
            "",
            "line 3: 'z' can be X",
        ),
        (
            "(input a, b, x, output reg z); reg q; always @(posedge a) q <= x; always @(posedge b) z <= q;",
            "",
            "two clocks.*posedge 'a', posedge 'b'",
        ),
        ("(input clk, x, output reg z); wire g = clk & x; always @(posedge g) z <= ~z;", "", "gated"),
        (
            "(input clk, x, output reg z); always @(posedge clk, posedge x) if (x) z <= 0; else z <= 1;",
            "",
            "asynchronous",
        ),
        ("(input [1:0] x, output z); assign z = ^x;", "", "2 bits wide.* tie = { x = 2 }"),
        ("(input [3:0] p, output z); assign z = ^p;", 'ports = { p = ["x", "x"] }', "'p' is 4 bits wide.* list of 4"),
        ("(input x, output z); tri1 loose; assign z = x & loose;", "", "'loose' is undriven"),
        *(
            (
                f'(input x, output z); (* {attribute} = "block" *) reg rom [0:1]; assign z = rom[{{x, 1\'b1}}];'
                "initial begin rom[0] = 0; rom[1] = 1; end",
                "",
                "can be X",
            )
            for attribute in ("rom_style", "syn_ramstyle")
        ),
        ("(input [2:0] p, output z); assign z = ^p;", 'ports = { p = ["x", 0] }', "3 bits there, and the list has 2"),
        ("(input x, output [1:0] z); assign z = x;", "", r'before its counter.*output = "z\[0\]"'),
        ("(input x, other, output z); assign z = x & other;", "", "'other' is not accounted for"),
        ("(input x, output z); wire loose; assign z = x & loose;", "", "'loose' is undriven"),
        ("(input x, output z); assign z = x; assign z = ~x;", "", "'z' has two drivers"),
        ("(input x, output z); wire a = x & z; assign z = ~a;", "", "combinational loop"),
        ("(input x, output z); assign z = ;", "", "my design; v1.sv: line 1: expected expression"),
        ("(input x, output z); gate g(x, z);", "", "unknown module 'gate': add its file"),
        (
            "#(parameter WIDTH = 1)(input x, output z); assign z = x;",
            "parameters = { WIDHT = 2 }",
            "did you mean 'WIDTH'",
        ),
        ("(input x, output z); assign z = x;", 'top = "m; shell ls"', "not a Verilog identifier"),
        ("(input x, output z); assign z = x;", "include = 1", "include: expected a name"),
        ("(input x, output z); assign z = x;", 'defines = { A = "1\\nshell" }', "A: expected .* a line of text"),
        ("(input x, output z); assign z = x;", 'fiel = "x"', "did you mean 'file'"),
    ],
    ids=lambda text: text[-20:],
)
def test_what_cannot_be_represented_is_refused_by_name(tmp_path, body, keys, cause):
    with pytest.raises(InputError, match=cause):
        imported(tmp_path, f"module m {body} endmodule", keys)


def test_a_fault_in_an_included_file_is_reported_with_a_path_that_exists(tmp_path):
    for folder in ("top", "lib"):
        (tmp_path / folder).mkdir()
    (tmp_path / "lib/open.v").write_text("module open(output q); endmodule")
    verilog = '`include "../lib/open.v"\nmodule m(input x, output z); wire q; open o(q); assign z = x & q; endmodule'
    with pytest.raises(InputError, match=re.escape(f"{tmp_path}/lib/open.v: line 1")):
        imported(tmp_path, verilog, file="top/m.v")


def test_a_word_that_the_function_reads_is_met_with_advice_to_tie_it(tmp_path):
    (tmp_path / "p.toml").write_text('inputs = ["x"]\nfunction = "x*gain"\nwords = ["gain"]\nverilog = "m.v"')
    with pytest.raises(InputError, match=r"tie = \{ gain = NUMBER"):
        load_problem(tmp_path / "p.toml")


def test_vhdl_is_refused_with_a_way_to_convert_it(tmp_path):
    with pytest.raises(InputError, match=r"m\.vhd is VHDL.*ghdl --synth"):
        imported(tmp_path, "entity m is port (x : in bit; z : out bit); end;", file="m.vhd")


def test_a_select_that_one_encoding_makes_bipolar_gets_a_warning(tmp_path):
    text = 'inputs = ["x", "y"]\nfunction = "(x + y)/2"\ncircuit = "z = mux(pick, x, y)"\nencoding = "bipolar"\n'
    (tmp_path / "p.toml").write_text(text + "constants = { pick = 0 }")
    load_problem(tmp_path / "p.toml")
    (tmp_path / "p.toml").write_text(text + "constants = { pick = 0.5 }")
    with pytest.warns(InputWarning, match="75% ones. For 50% ones write pick = 0"):
        assert load_problem(tmp_path / "p.toml").constants == {"pick": 0.5}


@pytest.mark.parametrize("events", ["posedge wipe", "posedge wipe, posedge clear"], ids=["reset", "set and clear"])
def test_yosyss_own_reader_gives_an_asynchronous_reset_its_value(tmp_path, events):
    """slang refuses the two kinds of assignment together."""
    clear = "if (clear) z <= 0; else" * ("clear" in events)
    verilog = f"""module m(input clk, wipe, clear, x, output reg z);
        always @(posedge clk, {events}) {clear} if (wipe) z = 1; else z <= x; endmodule"""
    found = imported(tmp_path, verilog, 'tie = { clear = 0 }\nreset = "wipe"\nreset_level = 1')
    assert responses(found) == written("z = dff(x, init=1)")


def test_a_module_that_holds_itself_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("sngrtl.verilog_in.outline.MAX_SCOPES", 50)
    verilog = "module m(input x, output z); wire w; m one(x, w); m two(w, z); endmodule"
    with pytest.raises(InputError, match="instances"):
        imported(tmp_path, verilog, 'top = "m"')


def test_an_x_that_is_neither_reached_nor_ruled_out_gets_a_warning(tmp_path, monkeypatch):
    monkeypatch.setattr("sngrtl.verilog_in.unknowns._reaches", lambda *_: None)
    verilog = """module m(input clk, rst, x, output z); reg [1:0] s;
        always @(posedge clk) s <= rst ? 0 : {s[0] & ~x, x};
        assign z = s == 3 ? 1'bx : s[0]; endmodule"""
    with pytest.warns(InputWarning, match="that is not proved"):
        assert responses(imported(tmp_path, verilog)) == written("z = dff(x)")


def test_a_pinned_module_that_is_stuck_gets_a_warning(tmp_path):
    (tmp_path / "g.v").write_text(
        "module g(input clk, rst, output reg [2:0] q);"
        "always @(posedge clk) q <= rst ? 0 : {q[1:0], q[2] ^ q[1]}; endmodule"
    )
    (tmp_path / "p.toml").write_text('inputs = ["x"]\nfunction = "x"\ncircuit = "z = x"\npinned = { x = "g.v" }')
    with pytest.warns(InputWarning, match="pinned: x: "):
        synthesize(tmp_path / "p.toml", 8)
