"""Imported Verilog with several outputs, or with a port that carries a window."""

import dataclasses

import numpy as np
import pytest

from sngrtl import InputError, evaluate, load_problem
from sngrtl.problem.layout import Layout
from sngrtl.problem.problem import parsed
from sngrtl.verification.simulation.original import check_original

pytestmark = pytest.mark.filterwarnings("error::sngrtl.InputWarning")

SORTER = 'inputs = ["a", "b"]\nfunction = "low = min(a, b); high = max(a, b)"'
CROSS = 'inputs = ["x"]\nfunction = "max(x[0][1] - x[1][2], 0)"'


def imported(tmp_path, head, body, keys=""):
    (tmp_path / "m.sv").write_text(f"module m {body}\nendmodule")
    (tmp_path / "p.toml").write_text(f'{head}\n[verilog]\nfile = "m.sv"\n{keys}')
    return load_problem(tmp_path / "p.toml")


def on_ramps(problem):
    return evaluate(problem, 4, dict.fromkeys(parsed(problem).streams, "ramp"))


@pytest.mark.parametrize(
    ("body", "keys"),
    [
        ("(input a, b, output high, low, spare); assign {high, low, spare} = {a | b, a & b, a};", ""),
        ("(input a, b, output high, q); assign {high, q} = {a | b, a & b};", 'output = { low = "q" }'),
        ("(input a, b, output [1:0] q); assign q = {a & b, a | b};", 'output = { low = "q[1]", high = "q[0]" }'),
        ("(input a, b, output [1:0] q); assign q = {a & b, a | b};", 'ports = { q = ["high", "low"] }'),
        ("(input p, b, output q, high); assign {high, q} = {p | b, p & b};", 'ports = { p = "a", q = "low" }'),
    ],
    ids=["names", "one mapped", "bits", "list", "ports"],
)
def test_each_output_is_on_the_port_that_is_named_for_it(tmp_path, icarus, body, keys):
    problem = imported(tmp_path, SORTER, body, keys)
    result = on_ramps(problem)
    assert (parsed(problem).outputs, result.error.max) == (("low", "high"), 0)
    assert check_original(problem, result).passed


def test_the_check_of_the_source_covers_every_output(tmp_path, icarus):
    body = "(input a, b, output low, high); and(low, a, b);\n`ifdef SYNTHESIS\nor\n`else\nxor\n`endif\n(high, a, b);"
    problem = imported(tmp_path, SORTER, body)
    failure = check_original(problem, on_ramps(problem)).failure
    assert failure == "'high' is 0 at clock 0 of a=1, b=1, and the model has 1"


@pytest.mark.parametrize(
    ("body", "keys"),
    [
        ("(input [5:0] x, output z); assign z = x[1] & ~x[5];", ""),
        ("(input [2:0] pixels [0:1], output z); assign z = pixels[0][1] & ~pixels[1][2];", 'ports = { pixels = "x" }'),
        ("(input p, input [1:0] q, output z); assign z = p & ~q[1];", 'ports = { p = "x[0][1]", q = [0, "x[1][2]"] }'),
    ],
    ids=["bus", "array", "elements"],
)
def test_a_port_carries_a_window_row_by_row(tmp_path, icarus, body, keys):
    problem = imported(tmp_path, CROSS, body, keys)
    result = on_ramps(problem)
    assert (parsed(problem).operands, result.error.max) == (("x[0][1]", "x[1][2]"), 0)
    assert len(Layout(problem, (3, 4)).circuit.outputs) == 4
    assert "pixels" in body or check_original(problem, result).passed  # Icarus takes no array as a port


def test_a_copy_of_a_window_has_its_own_sequence(tmp_path, icarus):
    head = 'inputs = ["x"]\nfunction = "x[0] * x[1]"\ncopies = { y = "x" }'
    problem = imported(tmp_path, head, "(input [1:0] x, y, output z); assign z = x[0] & y[1];")
    results = [
        evaluate(each, 8, {"x": "ramp", "y": "vdc"})
        for each in (problem, dataclasses.replace(problem, circuit="z = x[0] & y[1]"))
    ]
    assert np.isclose(results[0].error.mae, results[1].error.mae)
    assert check_original(problem, results[0]).passed


@pytest.mark.parametrize(
    ("head", "body", "keys", "cause"),
    [
        (SORTER, "(input a, b, output p, q); assign {p, q} = {a, b};", "", 'as in output = { low = "p" }'),
        (SORTER, "(input a, b, output p, q); assign {p, q} = {a, b};", 'output = "p"', "has 2 outputs: give a table"),
        (SORTER, "(input a, b, output p); assign p = a & b;", 'output = { lwo = "p" }', "did you mean 'low'"),
        (CROSS, "(input [8:0] x, output z); assign z = ^x;", "", "9 bits wide.* 6 elements"),
        (CROSS, "(input p, output z); assign z = p;", 'ports = { p = "x[1]" }', "does not have the indexes"),
    ],
    ids=["no port", "one port", "misspelt", "width", "index"],
)
def test_a_mismatch_is_refused_with_a_remedy(tmp_path, head, body, keys, cause):
    with pytest.raises(InputError, match=cause):
        imported(tmp_path, head, body, keys)
