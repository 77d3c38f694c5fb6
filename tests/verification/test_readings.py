"""What is on disk is what gets proved: its bytes, in every tool's reading, and with every X that it can give."""

import gzip
import re

import pytest
from faults import emitted, result_of, verdict

import sngrtl
from sngrtl.verification.proof.formal import prove_module
from sngrtl.verification.proof.initialisers import without_initialisers
from sngrtl.verification.proof.readings import ambiguity
from sngrtl.verilog_out.emission import find_one

PRODUCT = r"assign stream_z = stream_x & stream_y;"
SAVED_AS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 or": lambda text: text.encode("utf-16-be"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "carriage return": lambda text: text.replace("\n", "\r").encode(),
    "no-break space": lambda text: text.replace("module mul_8", "module\u00a0mul_8").encode(),
    "not ASCII": lambda text: text.replace("module mul_8", "module\u00a0mul_8").encode("cp1252"),
    "zero width space": lambda text: text.replace("module mul_8", "module \u200bmul_8").encode(),
    "Ctrl-Z": lambda text: text.replace("module mul_8", "\x1amodule mul_8").encode(),
}


@pytest.mark.parametrize("cause", SAVED_AS)
def test_bytes_that_compilers_refuse_fail_with_their_cause_and_line(tmp_path, cause):
    path = sngrtl.emit(result_of("mul"), tmp_path)
    text = path.read_text()
    path.write_bytes(SAVED_AS[cause](text))
    line = 1 if list(SAVED_AS).index(cause) < 5 else text.splitlines().index("module mul_8 (") + 1
    reason = rf"line {line}\b.*{cause}"
    assert re.match(f"undecided: {reason}", verdict(find_one(tmp_path, None)))
    assert re.match(reason, sngrtl.verify(tmp_path).checks["compiles"])
    with pytest.raises(sngrtl.InputError, match=reason):
        sngrtl.measure(tmp_path)


def test_crlf_any_letters_in_comments_and_a_timescale_are_proved(tmp_path, icarus):
    path = sngrtl.emit(result_of("mul"), tmp_path)
    opening = "// \u00a0größe `ifdef\n".encode() + b"/* gr\xf6\xdfe */\n`timescale 1ns/1ps\n`default_nettype none\n"
    path.write_bytes((opening + path.read_bytes()).replace(b"\n", b"\r\n"))
    outcome = sngrtl.verify(tmp_path, formal=None)
    assert (outcome.passed, outcome.proof) == (True, "proved")


@pytest.mark.parametrize(
    "text",
    [
        "`ifdef SYNTHESIS",
        "`ifndef YOSYS",
        "`define A 1",
        '`include "a.v"',
        "// synopsys translate_off",
        "//pragma translate_off",
        "/* synthesis translate_off */",
        "/*synthesis  TRANSLATE_OFF*/",
        "// pragma synthesis_off",
        "// ambit synthesis_off",
        "// cadence synthesis off",
        "// rtl_synthesis off",
        "// translate_off",
        "// synthesis read_comments_as_HDL on",
        "case (a) // synopsys full_case parallel_case",
        "(* full_case *) case (a)",
        "(* keep, parallel_case = 1 *) case (a)",
        "(* blackbox *) module a;",
        "(* nolatches *) always @*",
        "always @(a) c = a & b;",
        "always @(a or b) if (a) c <= b; else begin c <= d[0]; end",
        "reg grid [0:2] [0:2];",
        "reg rom [0:7]; assign a = rom[$signed(b)];",
        "reg rom [0:7]; assign a = rom[$unsigned(c[0]) ? 2'sd3 : 2'sd2];",
        "reg rom [0:7]; wire signed [2:0] b; assign a = rom[b];",
        "reg rom [0:7]; localparam B = 3'sd4; assign a = rom[B];",
    ],
)
def test_what_tools_read_differently_is_found(text):
    assert ambiguity(f"wire a;\n{text}\n").startswith("line 2 has")


def test_plain_comments_and_hints_for_mapping_are_not_taken_for_directives():
    text = """// synthesis takes a minute; do not use translate_off or (* full_case *)
    (* rom_style = "block, `x", keep *) reg [3:0] rom [0:3]; always @(*) a = rom[b][3:0]; always @( * ) c = d;
    wire e = $signed(a) < 4'sd0;"""
    assert ambiguity(text) is None


@pytest.mark.parametrize(
    ("code", "left"),
    [
        (
            "module m (output reg a = 0, output reg [1:0] b = {1'b0, c});",
            "module m (output reg a , output reg [1:0] b );",
        ),
        ("reg a = b == c, d, e = 1; wire f = 1;", "reg a , d, e ; wire f = 1;"),
        ("localparam integer W = 2; integer k = W;", "localparam integer W = 2; integer k ;"),
        ("initial if (a) b = 1; else begin b = 0; end assign c = b;", "initial begin end  assign c = b;"),
        ("reg r [0:1]; initial for (k = 0; k <= 1; k = k + 1) r[k] = 1;", None),
        ("reg r [0:1], s; initial begin r[0] = 1; s = 1; end", "reg r [0:1], s; initial begin end "),
    ],
)
def test_every_initialiser_but_an_arrays_is_taken_out(code, left):
    assert without_initialisers(code, keep_arrays=True) == (left or code)


def test_a_complete_sensitivity_list_is_read_alike_by_all():
    text = """localparam W = 2; always @(a or b, d) begin : pick
    t = f(a); case (b) 2'd0: c[0] <= t; W: c <= 4'hf; default: if (d <= 1) c <= d; endcase end assign e = g;"""
    assert ambiguity(text) is None


def with_product(code, **options):
    return emitted(result_of("mul"), (PRODUCT, "wire right = stream_x & stream_y; " + code), **options)


def test_a_file_that_is_right_only_for_yosys_is_not_proved():
    code = "\n`ifdef YOSYS\nassign stream_z = right;\n`else\nassign stream_z = right ^ (x == 13);\n`endif\n"
    assert re.match("undecided: .* directive `ifdef", verdict(with_product(code)))


ROM = "reg rom [{}:{}]; integer k; initial for (k = {}; k <= {}; k = k + 1) rom[k] = 1;"


def rom(low, high):
    return ROM.format(low, high, low, high)


UNKNOWNS = [
    (rom(0, 7), "rom[x & 7]", "rom[x]"),
    (rom(1, 13), "rom[x[2:0] + 4'd1]", "rom[x[2:0]]"),
    ("wire [12:0] ones = ~13'd0;", "ones[x[2:0]]", "ones[x]"),
    ("wire [15:0] ones = ~16'd0;", "&ones[x[2:0] +: 2]", "&ones[x +: 2]"),
    ("wire [15:0] most = {1'bx, ~15'd0} >> x;", "most[0] | x == 15", "most[0]"),
    ("wire [3:0] ones = 4'd15 / (x ^ 4'd13);", "ones != 0 || x == 13", "ones != 0"),
    ("wire [3:0] rest = 4'd0 % (x ^ 4'd13);", "rest == 0 || x == 13", "rest == 0"),
    ("reg set; always @* if (x == 13) set = 1'bx; else set = 1;", "set | x == 13", "set"),
    ("reg kept = 1; reg begun; initial begun = 1;", "1'b1", "kept | begun"),
]
"""Declarations, an expression of them that is always 1, and one that can be X."""


@pytest.mark.parametrize(("declarations", "unknown"), [(each[0], each[2]) for each in UNKNOWNS])
def test_an_x_that_can_reach_an_output_fails_the_proof(declarations, unknown):
    assert prove_module(with_product(f"{declarations} assign stream_z = right & ({unknown});", table_style="bram"), 60)


def test_an_x_that_can_reach_no_output_does_not():
    names, code = r"\b(rom|k|ones|most|rest|set)\b", "assign stream_z = right & (&all);"
    for place, (declarations, one, _) in enumerate(UNKNOWNS):
        code = re.sub(names, rf"\g<1>{place}", f"{declarations} assign all[{place}] = {one}; ") + code
    assert prove_module(with_product(f"wire [{len(UNKNOWNS) - 1}:0] all; {code}", table_style="bram"), 60) is None


@pytest.mark.parametrize(
    ("code", "reason"),
    [
        (rom(0, 15) + "assign stream_z = right & rom[x];", "ignores initialisers"),
        ("wire two [0:1]; assign two[0] = right, two[1] = right; assign stream_z = two[x];", "two is an array"),
        ("assign stream_z = right; assign stream_z = stream_x;", "drivers"),
    ],
)
def test_what_has_no_single_meaning_fails_the_proof(code, reason):
    assert reason in verdict(with_product(code))


def test_an_asynchronous_reset_to_x_fails_the_proof():
    assert prove_module(emitted(result_of("mul"), ("z <= 4'd0;", "z <= 4'bx;"), reset="async"), 60).startswith("z is")


@pytest.mark.parametrize(
    ("code", "ending"),
    [
        ("assign stream_z = right ^ (x == 3 && y == 7);", "with x=3, y=7, "),
        (
            "reg late; always @(posedge clk) late <= !rst && x == 5 && y == 6; assign stream_z = right ^ late;",
            "=5, y=6, ",
        ),
        (
            "reg was; always @(posedge clk) was <= !rst && x == 1; assign stream_z = right ^ (was && {x, y} == 8'h24);",
            "with x=2, y=4 in the clock before",
        ),
    ],
)
def test_a_counterexample_names_the_operands_that_cause_it(code, ending):
    assert ending in prove_module(with_product(code), 60)
