"""Faults of every kind that a check is there for, as edits of emitted Verilog."""

import dataclasses
import functools
import re
from pathlib import Path

from support import seeds

import sngrtl
from sngrtl.design import Design
from sngrtl.verification.proof import formal
from sngrtl.verification.proof.elaboration import UndecidedError
from sngrtl.verilog_out.emission import Emitted
from sngrtl.verilog_out.module import to_verilog


@functools.cache
def result_of(name, n=8):
    if name == "mul":
        return sngrtl.synthesize("mul", n)
    if name == "pulses":
        problem = sngrtl.Problem(inputs=["x", "y"], function="x*y", circuit="z = x & y", stream_ports=["x", "z"])
        return sngrtl.evaluate(problem, n, {"y": "vdc"})
    if name == "window":
        circuit = "late = dff(x[0]); z = late & late[1]"
        return sngrtl.evaluate(sngrtl.Problem(inputs=["x"], function="x[0]*x[1]", circuit=circuit), n, {"x": "vdc"})
    problem = sngrtl.Problem(
        inputs=["x", "y"], function="(x + y)/2", circuit="q = dff(q ^ x ^ y); z = mux(x ^ y, q, x)"
    )
    return sngrtl.evaluate(problem, n, {"x": "ramp", "y": "vdc"})


def emitted(result, *edits, **options):
    """With each `(pattern, replacement)` of `edits` applied once."""
    design = Design(name="m", **options)
    made = Emitted(result, design, Path("m.v"), to_verilog(result, design))
    for old, new in edits:
        text, count = re.subn(old, new, made.verilog, count=1)
        assert count, old
        made = dataclasses.replace(made, verilog=text)
    return made


def wrong_entry(result, t):
    width = (result.n - 1).bit_length()
    return rf"({width}'d{t}: seq_y_table = {width}'d)\d+", rf"\g<1>{result.sequences['y'][t] ^ 1}"


def failures(outcome):
    return {name: reason for name, reason in outcome.checks.items() if reason}


def verdict(made):
    """What the proof of the module says: `proved`, or `differs` or `undecided` with the reason."""
    try:
        difference = formal.prove_module(made, 60)
    except UndecidedError as error:
        return f"undecided: {error}"
    return f"differs: {difference}" if difference else "proved"


def _fault(check, *edits, problem="mul", **options):
    return check, lambda: emitted(result_of(problem), *edits, **options)


_PRODUCT = "stream_x & stream_y;"
_LATE = r"reg late; always @(posedge clk) late <= \1; assign stream_y = late;"
_SAMPLED = r"reg [3:0] sampled; always @(posedge clk) sampled <= y; \1 sampled;"
_MASKED = r"reg [2:0] kept; assign seq_x = rst ? 3'd0 : kept; \1"
_FELL = "reg fell; always @(posedge clk) fell <= busy & ~start & ~x; assign stream_z = ~fell & x"

FAULTS = {
    "a wrong gate": _fault("operands, back to back", (_PRODUCT, "stream_x | stream_y;")),
    "one wrong pair": _fault("operands, back to back", (_PRODUCT, "stream_x & stream_y & ~(x == 3 && y == 7);")),
    "done comes twice": _fault("operands, back to back", ("done <= last;", "done <= last | tick == 3'd2;")),
    "done stays high": _fault("result held", ("done <= last;", "done <= last | done;")),
    "done is lost back to back": _fault("operands, back to back", (r"busy <= 1'b1;", "busy <= ~done;")),
    "start hides done": _fault(
        "operands, back to back",
        (r"output reg( +done)", r"output wire\1"),
        (r"reg +busy;", "reg busy, ended; assign done = ended & ~start;"),
        *[("done <=", "ended <=")] * 3,
    ),
    "a count above N wraps": _fault("counts above N", ("< y;", "< (y == 4'd13 ? 4'd5 : y);")),
    "start wins over reset": _fault("reset", (r"if \(rst\)( begin\s+busy)", r"if (rst && !start)\1")),
    "en wins over reset": _fault("reset", (r"if \(rst\)", "if (rst && !en)"), part="generator"),
    "reset leaves z": _fault("reset", (r"z <= 4'd0;", "")),
    "reset leaves busy, which has an initialiser": _fault(
        "reset in mid-operation", (r"busy <= 1'b0;", ""), (r"reg +busy;", "reg busy = 0;")
    ),
    "no restart": _fault("restart", (r"if \(start\)( begin\s+tick)", r"if (start && !busy)\1")),
    "start leaves a flip-flop": _fault(
        "restart", (r"(\(start\) begin\s+circuit_q <=) 1'b0", r"\1 circuit_q"), problem="toggle"
    ),
    "a reset that should wait for the clock": _fault(
        "pulses between clock edges", (r"clk(\) begin\s+if \(rst\) begin\s+z)", r"clk or posedge rst\1")
    ),
    "a reset that misses a pulse": _fault(
        "pulses between clock edges",
        ("output reg ", "output wire"),
        ("(always)", _MASKED),
        (" or posedge rst", ""),
        *[("seq_x <=", "kept <=")] * 2,
        part="generator",
        reset="async",
    ),
    "a stream that is a clock late": _fault("pauses", (r"assign stream_y = (.*);", _LATE), part="sng"),
    "a count that is taken a clock late": _fault("pauses", (r"(assign stream_y = .*<) y;", _SAMPLED), part="sng"),
    "a stream that reads the other count": _fault(
        "every entry", (r"(assign stream_y = .*);", r"\1 && !(x == 2 && y == 6);"), part="sng"
    ),
    "the falling edge": _fault("random control", (r"posedge (clk\) begin\s+if \(rst\) begin\s+z)", r"negedge \1")),
    "a lane that reads another's stream": _fault("operands, back to back", (r"& stream_y\[1", "& stream_y[0"), lanes=2),
    "an early ending a clock late": _fault("random control", ("done <= .*last;", "done <= &tick & busy;"), early=True),
    "a word that wraps": _fault("operands, back to back", (r" \| \{5\{\w+\[3\]\}\}", ""), bits=5),
    "a word that is truncated": _fault("operands, back to back", (r"< y\[4:1\]", "< {y[4:2], 1'b0}"), bits=5),
    "a stalled result is overwritten": _fault("stalls on the bus", (" & axis_has_room", ""), interface="axis"),
    "a result comes twice": _fault("stalls on the bus", (r"if \(m_axis_tready\)", "if (axis_start)"), interface="axis"),
    "tlast is taken early": _fault(
        "stalls on the bus", (r"\(s_axis_tready\)( begin\s+m_axis_tlast)", r"(~busy)\1"), interface="axis"
    ),
    "a pulse is assumed": _fault(
        "random control",
        (
            "assign stream_z = x",
            _FELL,
        ),
        problem="pulses",
    ),
    "windows share the wrong flip-flop": _fault(
        "operands, back to back", (r"(circuit_late\w* <= stream_x_0_)2", r"\g<1>1"), problem="window", tile=(1, 4)
    ),
}


def some_faults(few):
    """Those named in `few`. A run of everything takes them all."""
    ordered = list(dict.fromkeys([*few, *FAULTS]))
    return [ordered[place] for place in seeds(len(few), len(FAULTS))]
