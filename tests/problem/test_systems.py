"""Problems with ranges, several outputs, windows and stream ports."""

import json
import random
import warnings

import numpy as np
import pytest
from support import seeds

import sngrtl
from sngrtl import InputError, Problem
from sngrtl.accuracy import model
from sngrtl.accuracy.sliced import sliced_counts
from sngrtl.logic.circuit_text import parse_circuit
from sngrtl.logic.shifting import merged
from sngrtl.problem.layout import Layout, window_of
from sngrtl.problem.problem import parsed
from sngrtl.result.result import arrays_of, pinned_generators

pytestmark = pytest.mark.filterwarnings("ignore:.*better than a constant")

BOTH = {"inputs": ["x", "y"], "function": "p = x*y; s = x + y - x*y", "circuit": "p = x & y; s = x | y"}
CROSS = {
    "inputs": ["x", "a"],
    "function": "b = (x[0][0] + x[0][1])/2; z = a*abs(b[0][0] - b[1][1])",
    "circuit": "d = x[0][0] ^ x[0][1]; q = dff(q ^ d); b = mux(d, q, x[0][0]); z = a & (b ^ b[1][1]) ^ tick[0]",
}


def test_a_range_gives_the_units_of_the_formula_and_of_the_errors():
    plain = sngrtl.evaluate("mul", 16, {"x": "ramp", "y": "vdc"})
    ranges = {"x": [-8, 8], "y": [0, 255], "z": [10, 20]}
    scaled = Problem(inputs=["x", "y"], function="10 + 10*(x + 8)/16 * y/255", circuit="z = x & y", range=ranges)
    result = sngrtl.evaluate(scaled, 16, {"x": "ramp", "y": "vdc"})
    assert (result.error.mae, result.error.mse) == pytest.approx((10 * plain.error.mae, 100 * plain.error.mse))


def test_a_range_overrides_the_encoding_of_its_name_alone():
    problem = sngrtl.load_problem("mul", encoding="bipolar", range={"x": (0, 4)})
    assert parsed(problem).ranges == {"x": (0, 4), "y": (-1, 1), "z": (-1, 1)}


@pytest.mark.parametrize("widths", [(1, 1), (1, 3)])
def test_the_error_of_several_outputs_is_pooled_and_each_has_its_own(widths, tmp_path):
    keys = BOTH | {"function": f"p = x*y; s = {widths[1]}*(x + y - x*y)", "range": {"s": [0, widths[1]]}}
    result = sngrtl.evaluate(Problem(**keys), 16, {"x": "ramp", "y": "vdc"})
    single = sngrtl.evaluate("mul", 16, {"x": "ramp", "y": "vdc"}).error
    assert [each.mae for each in result.error.outputs.values()] == pytest.approx([single.mae * k for k in widths])
    assert (result.error.mae, result.error.max) == pytest.approx((single.mae * np.mean(widths), single.max * widths[1]))
    assert result.compute(x=8, y=8) == {"p": 4, "s": 12}
    sngrtl.save_result(result, tmp_path / "r.json")
    assert json.loads((tmp_path / "r.json").read_text())["format"] == 3
    assert sngrtl.load_result(tmp_path / "r.json") == result


def test_a_callable_gives_a_value_for_each_output(tmp_path):
    keys = BOTH | {"function": lambda x, y: (x * y, max(x, y)), "outputs": ["p", "s"]}
    result = sngrtl.evaluate(Problem(**keys), 8, {"x": "ramp", "y": "ramp"})
    assert result.error.outputs["s"].max == 0 < result.error.outputs["p"].max
    sngrtl.save_result(result, tmp_path / "r.json")
    assert sngrtl.load_result(tmp_path / "r.json").error == result.error


def test_outputs_lists_the_names_that_are_ports():
    problem = Problem(inputs=["x"], function="t = x*x; u = 1 - t; v = t/2", outputs=["t", "u"])
    assert parsed(problem).outputs == ("t", "u")


def test_an_index_on_an_assigned_name_shifts_it():
    parts = parsed(Problem(**CROSS))
    assert parts.operands == ("x[0][0]", "x[0][1]", "x[1][1]", "x[1][2]", "a")
    assert (parts.shapes, window_of(Problem(**CROSS))) == ({"x": (2, 3)}, (2, 3))
    assert parts.function(dict(zip(parts.operands, [1, 2, 4, 8, 10], strict=True))) == 45
    assert [flop.name for flop in parts.circuit.flops] in (["q", "q[1][1]"], ["q[1][1]", "q"])


def test_the_compiled_model_counts_each_output_as_the_plain_one_does():
    keys = {"function": "u = x[0]; v = x[1]", "circuit": "u = x[0] & dff(c[2]); v = u ^ x[1]", "copies": {"c": "x"}}
    circuit, rng = parsed(Problem(inputs=["x"], **keys)).circuit, np.random.default_rng(1)
    sequences = {name: rng.permutation(12) for name in "xc"}
    operands = {f"x[{i}]": rng.integers(0, 13, 3000) for i in range(3)}
    plain = model.plain_counts(circuit, 12, sequences, operands, {}, 12)
    assert plain.shape == (2, 3000) and (plain == sliced_counts(circuit, 12, sequences, operands, {}, 12)).all()


@pytest.mark.parametrize(
    ("keys", "tile", "flops"),
    [
        (CROSS, (4, 5), 14),
        (BOTH, (2, 2), 0),
        (
            {"inputs": ["x"], "function": "x[0]", "circuit": "z = dff(x[0]) & ~dff(c[1])", "copies": {"c": "x"}},
            (2, 3),
            8,
        ),
        ({"inputs": ["x"], "function": "x[0]", "circuit": "z = dff(x[0]) ^ dff(x[1]) ^ q; q = dff(~q)"}, (1, 4), 5),
    ],
)
def test_each_output_of_a_tile_is_the_single_cores_on_its_window(keys, tile, flops):
    problem, n, rng = Problem(**keys), 4, np.random.default_rng(2)
    result = sngrtl.evaluate(problem, n, {name: rng.permutation(n) for name in parsed(problem).streams})
    layout = Layout(problem, tile)
    ports = {name: rng.integers(0, n + 1, (50, len(layout.elements(name)))) for name in problem.inputs}
    counts = {each: ports[name][:, k] for name in ports for k, each in enumerate(layout.elements(name))}
    found = model.plain_counts(layout.circuit, n, arrays_of(result), counts, {}, n)
    whole = result.compute(**{name: ports[name].reshape(50, *(layout.shapes[name] or (1, 1))) for name in ports})
    expected = np.hstack([each.reshape(50, -1) for each in (whole.values() if isinstance(whole, dict) else [whole])])
    assert (expected == found.T).all() and len(layout.circuit.flops) == flops
    windows = {name: each.ravel() for name, each in layout.windows(ports).items()}
    single = model.plain_counts(parsed(problem).circuit, n, arrays_of(result), windows, {}, n)
    assert (np.hstack(single.reshape(-1, 50, len(layout.offsets))) == expected).all()


def test_merging_keeps_what_random_circuits_do():
    rng, saved = random.Random(3), 0
    for _ in seeds(60, 200):
        names, lines = ["a", "q0", "q1", "q2", "q3"], []
        for k in range(6):
            lines.append(f"g{k} = {rng.choice(names)} {rng.choice('&^')} {rng.choice(['~a', *names])}")
            names.append(f"g{k}")
        lines += [f"q{k} = dff({rng.choice(names)}, init={int(rng.random() < 0.3)})" for k in range(4)]
        circuit = parse_circuit("\n".join(lines), ["a"], (), ["g4", "g5", "q0"])
        arguments = (16, {"a": np.array(rng.sample(range(16), 16))}, {"a": np.arange(17)}, {}, 16)
        assert (model.plain_counts(circuit, *arguments) == model.plain_counts(merged(circuit), *arguments)).all()
        saved += len(circuit.flops) - len(merged(circuit).flops)
    assert saved > len(seeds(60, 200)) / 20


def test_a_stream_port_is_a_pulse_unless_it_is_pinned():
    def entries(**keys):
        problem = Problem(**BOTH, stream_ports=["x", "p"], **keys)
        return {name: each.values(4).tolist() for name, each in pinned_generators(problem, 4).items()}

    assert entries() == {"x": [0, 1, 2, 3]}
    assert entries(pinned={"x": [3, 1, 2, 0]}) == {"x": [3, 1, 2, 0]}


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"range": {"x": [1, 1]}}, "range: x: the low end"),
        ({"range": {"x": "0:1"}}, "two numbers"),
        ({"range": {"x": [0, float("nan")]}}, "must lie within"),
        ({"range": {"z": [0, 1]}}, "unknown name 'z'"),
        ({"outputs": ["q"]}, "unknown output of the function 'q'"),
        ({"circuit": "p = x & y"}, "no line assigns the output 's'"),
        ({"function": "done = x", "circuit": "done = x"}, "clashes"),
        ({"stream_ports": ["w"]}, "unknown input or output 'w'"),
        ({"stream_ports": ["x"], "copies": {"c": "x"}}, "no count to copy"),
        ({"circuit": "p = x[0] & y; s = y"}, "both whole and"),
        ({"circuit": "p = dff(p[1]) & x[0]; s = y"}, "more than the limit"),
    ],
)
def test_a_bad_key_is_refused_with_its_cause(keys, cause):
    with pytest.raises(InputError, match=cause), warnings.catch_warnings(action="ignore"):
        Problem(**BOTH | keys)
