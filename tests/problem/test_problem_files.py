import random
import warnings

import pytest
from support import ROOT, plain_output, seeds

from sngrtl import InputError, InputWarning, Problem, evaluate, load_problem
from sngrtl.logic.circuit_text import parse_circuit
from sngrtl.problem.loading import builtin_encoding, builtins
from sngrtl.problem.problem import parsed

FMA = 'inputs = ["x", "y", "w"]\nfunction = "min(1, x*y + w)"\ncircuit = """\np = x & y\nz = p | w\n"""\n'


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "p.toml").write_bytes(text.encode(encoding))
    return load_problem(tmp_path / "p.toml")


def test_gates_bind_as_in_verilog():
    problem = Problem(inputs=["a", "b", "c"], function="a", circuit="z = a | b & ~c ^ mux(a, 0, 1)  # comment")
    for a, b, c in [(a, b, c) for a in (0, 1) for b in (0, 1) for c in (0, 1)]:
        found = plain_output(problem, dict.fromkeys("abc", (0,)), {"a": a, "b": b, "c": c})
        assert found == a | ((b & (1 - c)) ^ (1 - a))


def test_a_flip_flop_breaks_a_loop_and_starts_at_its_initial_value():
    problem = Problem(inputs=["x"], function="x", circuit="z = x & q; q = dff(~q, init=1)")
    assert plain_output(problem, {"x": [0, 0, 0]}, {"x": 3}) == 2


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a = x & b\nb = a | y\nz = a", r"line \d: combinational loop . -> . -> ."),
        ("\nz = x & yy", "line 2: unknown signal 'yy' .did you mean 'y'"),
        ("p = x", "no line assigns the output 'z'"),
        ("z = x\nz = y", "line 2: 'z' is already assigned on line 1"),
        ("x = y\nz = x", "is an input"),
        ("z = x + y", "is not a gate"),
        ("z = 2", "is not a gate"),
        ("z = mux(x, y)", "three signals"),
        ("z = dff(x, init=2)", "dff takes one signal"),
        ("z = dfff(x)", "did you mean 'dff'"),
        ("z == x", "cannot read"),
        ("p = x & y\nz = p[1]", "line 2: p.1. shifts 'p', which reads no stream that has an index"),
        ("z = x[0][1][2]", "is not an element"),
        ("x & y", "expected `signal = expression`"),
        ("\n".join(f"g{k} = {' & '.join('xy' * 50)}" for k in range(203)), "limit of 20000 gates"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_circuit_is_refused_with_its_line(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_circuit(text, ["x", "y"])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (FMA + 'encodnig = "bipolar"', "p.toml: unknown key 'encodnig' .did you mean 'encoding'"),
        (FMA + 'encoding = "bipolr"', "encoding: .*did you mean 'bipolar'"),
        (FMA + 'encoding = { q = "bipolar" }', "unknown stream 'q'"),
        (FMA + "constants = { c = 1.5 }", "constants: c: 1.5 is outside"),
        (FMA + "constants = { c = nan }", "outside"),
        (FMA + "constants = { x = 0.5 }", "listed twice"),
        (FMA + 'shared = ["x", "y"]', "shared: expected a list of names"),
        (FMA + 'shared = [["x", "y"]]\npinned = { x = "ramp", y = "vdc" }', "pinned to different ones"),
        (FMA + 'stages = [{ output = "q", function = "x" }]', "stages: unknown signal 'q'"),
        (FMA + 'stages = [{ output = "p", function = "x" }]', "must have the output 'z'"),
        (
            FMA + 'stages = [{ output = "p", function = "w" }, { output = "z", function = "p" }]',
            "function of p",
        ),
        (FMA + 'stages = [{ output = "z", function = "x" }, { output = "z", function = "x" }]', "'z' is listed twice"),
        (FMA + 'shared = [["x", "y"], ["x", "w"]]', "shared: 'x' is listed twice"),
        (FMA + 'stream_ports = ["x", "x"]', "stream_ports: 'x' is listed twice"),
        (FMA + 'domain = "p = x > 0; q = y > 0"', "domain: it must end in one condition"),
        (FMA.replace("x & y", "x & y & c[0]") + "constants = { c = 0.5 }", "'c' is a constant, so it takes no index"),
        (FMA.replace("& y", "& y & k") + 'copies = { k = "x" }\nrange = { k = [0, 2] }', "it has the range of 'x'"),
        (FMA + "format = 2", "upgrade sngrtl"),
        (FMA + 'verilog = "a.v"', "not both"),
        (FMA.replace('"w"]', '"done"]'), "clashes with a name in the emitted hardware"),
        (FMA.replace('"w"]', '"wire"]'), "keyword"),
        (FMA.replace('"w"]', '"a b"]'), "not a Verilog identifier"),
        (FMA.replace("function", "# function"), "the key 'function' is missing"),
        (FMA.replace('["x", "y", "w"]', str([f"i{k}" for k in range(65)])), "limit is 1 to 64"),
        ("inputs = [", "not valid TOML"),
        ("inputs = " + "[" * 5000, "not valid TOML"),
        ("#" * (2 << 20), "larger than the limit of 1 MB"),
    ],
    ids=lambda text: text[-25:],
)
def test_a_bad_file_is_refused_with_its_name_and_place(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause) as error:
        load(tmp_path, text)
    assert "p.toml" in str(error.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding):
    text = FMA.replace("| w", "| w & c")
    clean = load(tmp_path, text + "constants = { c = 0.5 }")
    typed = ("# café\n\n" + text.replace('"x"', "\u201cx\u201d") + "constants = { c = 0,5 }\n").replace("\n", "\r\n")
    assert load(tmp_path, typed, encoding) == clean


def test_damaged_files_are_read_or_refused_and_nothing_else(tmp_path):
    texts = [path.read_text() for path in sorted((ROOT / "synth/examples").glob("*.toml")) if path.stem != "tanh"]
    rng, accepted = random.Random(2), 0
    for _ in (trials := seeds(120, 600)):
        text = list(rng.choice(texts))
        for _ in range(rng.randint(1, 3)):
            place = rng.randrange(len(text))
            text[place : place + rng.randint(0, 3)] = rng.choice(
                ["", "[", "]", '"', "1", "x", "=", "\n", "{}", ",", "true", "~", "("]
            )
        try:
            with warnings.catch_warnings(action="ignore"):
                problem = load(tmp_path, "".join(text))
                evaluate(problem, 3, dict.fromkeys(parsed(problem).streams, "ramp"))
            accepted += 1
        except InputError:
            pass
    assert 0.08 < accepted / len(trials) < 0.92


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (FMA.replace("x*y", "x/y"), "function: undefined at x=0, y=0, w=0"),
        (FMA + 'domain = "x > 1"', "domain: it is empty"),
        (FMA + "pinned = { x = [0, 1] }", "pinned: x: the sequence has 2 entries, and N is 4"),
        (FMA + 'pinned = { x = "sobel" }', "pinned: x: unknown generator"),
    ],
    ids=lambda text: text[-20:],
)
def test_a_fault_that_shows_only_at_some_n_names_the_file_too(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"p.toml: {cause}"):
        evaluate(load(tmp_path, text), 4, dict.fromkeys("xyw", "ramp"))


def test_an_input_that_the_output_ignores_gets_a_warning():
    with pytest.warns(InputWarning, match="does not depend on 'y'"):
        Problem(inputs=["x", "y"], function="x*y", circuit="z = x")


def test_the_built_in_problems_load_and_are_told_from_namesakes():
    assert list(builtins()) == ["mul", "add", "square", "satadd", "min", "max", "div", "fma"]
    assert {builtin_encoding(load_problem(name)) for name in builtins()} == {"unipolar"}
    assert builtin_encoding(load_problem("mul", encoding="bipolar")) == "bipolar"
    assert builtin_encoding(Problem(name="mul", inputs=["x", "y"], function="x*y", circuit="z = x | y")) is None
    with pytest.raises(InputError, match="div has no bipolar circuit"):
        load_problem("div", encoding="bipolar")
