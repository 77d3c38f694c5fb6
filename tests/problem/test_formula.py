import ast
import math
import operator
import random

import numpy as np
import pytest
from support import seeds

from sngrtl.logic.circuit_text import parse_circuit
from sngrtl.problem.formula import Formula
from sngrtl.support.errors import InputError


def value(text, x=0.25, y=0.5):
    return float(Formula(text, ("x", "y"))({"x": np.float64(x), "y": np.float64(y)}))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("min(1, x*y + 2)", 1),
        ("max(x, y, 0.1) - abs(-x)", 0.25),
        ("sqrt(x) + exp(0) + log(e) + tanh(0)", 2.5),
        ("1 + x^2 * 2", 1.125),
        ("-x**2", -0.0625),
        ("x if x > y else y", 0.5),
        ("0 < x <= y and not y == 1", 1),
        ("x > y or y != 0.5", 0),
        ("clip(x,0,1) + sin(pi/2)", 1.25),
        ("0.1 + 0.2 <= 0.3", 1),
        ("floor(0.7/0.1)", 7),
        ("sqrt(0.3 - 0.1 - 0.2)", 0),
        ("x\n + y", 0.75),
        ("0 if y > 0 else 1/0", 0),
        ("0,5*x + sqrt(0,25)", 0.625),
        ("pow(x, 0,5)", 0.5),
        ("min(1,5*x)", 1),
        ("max(0,1-x)", 0.75),
    ],
)
def test_a_formula_has_its_value(text, expected):
    assert value(text) == pytest.approx(expected)


@pytest.mark.parametrize("text", ["1/(x - x)", "log(-x)", "sqrt(-1) > 0", "9**(x*4e5)"])
def test_an_undefined_value_is_not_finite(text):
    assert not math.isfinite(value(text))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("sqr(x)", "did you mean 'sqrt'"),
        ("x * X", "unknown name 'X' .did you mean 'x'"),
        ("__import__('os')", "unknown function"),
        ("x.real", "not allowed"),
        ("[x for x in y]", "a loop belongs directly inside sum"),
        ("'text'", "not allowed"),
        ("x & y", "not allowed"),
        ("min(x)", "2 or more"),
        ("x +", "cannot read"),
        ("", "cannot read"),
        ("9**9**9**9", "larger than the limit of 1000"),
        ("pow(x, 1e9)", "larger than the limit of 1000"),
        ("1" + "0" * 400, "larger than the limit"),
        ("(" * 500 + "x" + ")" * 500, "nested deeper"),
        ("-" * 9000 + "x", "nested deeper"),
        ("x**" * 200 + "x", "nested deeper"),
        ("x" * 30000, "longer than the limit"),
        ("min(0,5*x, y)", "may be a decimal comma"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_formula_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        Formula(text, ("x", "y"))


@pytest.mark.parametrize("operators", ["+", "+-", "*/", "+-*/"])
def test_a_long_flat_chain_has_the_value_that_python_gives_it(operators):
    rng = random.Random(2)
    text = "x" + "".join(rng.choice(operators) + rng.choice(["x", "y", "1.1"]) for _ in range(2000))
    assert value(f"abs({text})", 0.9, 1.05) == pytest.approx(abs(eval(text, {"x": 0.9, "y": 1.05})))


@pytest.mark.parametrize("operators", ["&", "|", "^", "&^^^^"])
def test_a_long_flat_chain_of_gates_has_the_value_that_python_gives_it(operators):
    rng = random.Random(3)
    text = "a" + "".join(rng.choice(operators) + rng.choice("abc") for _ in range(2000))
    streams = {"a": 0xAA, "b": 0xCC, "c": 0xF0}
    circuit = parse_circuit(f"z = {text}", streams)
    signals = circuit.settle(streams, lambda gate, inputs: getattr(operator, f"__{gate.op}__")(*inputs))
    assert (signals["z"], len(circuit.gates)) == (eval(text, streams), 2000)


def test_random_text_is_evaluated_or_refused_and_nothing_else():
    words = [
        "x",
        "y",
        "1",
        "0,5",
        "2.5e3",
        "min(",
        "sqrt(",
        "clip(",
        "(",
        ")",
        ",",
        "if",
        "else",
        "and",
        "not",
        "lambda",
        "in",
        "sum(",
        "for i in range(2))",
        "interp(x,",
    ]
    words += [*"+-*/^%<>=[]{}.:'\"\\#@\0", "**", "<=", "==", "1j", "None", "é", " "]
    rng, accepted = random.Random(1), 0
    for _ in (trials := seeds(1500, 5000)):
        try:
            value(" ".join(rng.choices(words, k=rng.randint(1, 7))))
            accepted += 1
        except InputError:
            pass
    assert 0.02 < accepted / len(trials) < 0.4


def test_a_sum_of_thousands_of_terms_is_read_where_python_can_parse_it():
    text = "x+" * 9000 + "x"
    try:
        ast.parse(text)
    except (RecursionError, MemoryError):  # before Python 3.14
        with pytest.raises(InputError, match="put groups of them in brackets"):
            Formula(text, ["x"])
    else:
        assert Formula(text, ["x"])({"x": np.array([0.5])}) == 4500.5
