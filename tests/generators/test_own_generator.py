import pytest

from sngrtl import InputError, InputWarning, evaluate, load_problem, load_result, save_result
from sngrtl.generators.names import parse_generator

XNOR = [0, 1, 3, 7, 14, 13, 11, 6, 12, 9, 2, 5, 10, 4, 8]
NOISE = """module noise #(parameter TAP = 2) (input clk, rst, input [3:0] seed, output reg [3:0] q);
    always @(posedge clk) q <= rst ? seed : {q[2:0], q[3] ~^ q[TAP]};
endmodule"""


@pytest.fixture(autouse=True)
def noise(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "noise.v").write_text(NOISE)


def test_a_module_is_scored_and_its_result_needs_the_file_no_more(tmp_path):
    result = evaluate("mul", 16, {"x": "ramp", "y": "noise.v:seed=0"})
    assert list(result.sequences["y"]) == [*XNOR, 0]
    assert result.error.mae == pytest.approx(0.034954, abs=1e-6)
    save_result(result, "r.json")
    (tmp_path / "noise.v").unlink()
    assert load_result("r.json").generators == result.generators
    assert result.generators["y"].startswith("logic:")


def test_a_pinned_module_is_held_by_the_problem(tmp_path):
    (tmp_path / "p.toml").write_text(
        'inputs = ["x", "y"]\nfunction = "x*y"\ncircuit = "z = x & y"\n'
        'pinned = { y = { file = "noise.v", tie = { seed = 3 }, output = "q[3:1]" } }'
    )
    problem = load_problem("p.toml")
    (tmp_path / "noise.v").unlink()
    assert list(evaluate(problem, 8, {"x": "ramp"}).sequences["y"]) == [word >> 1 for word in XNOR[2:10]]


def test_a_word_is_scaled_unless_it_is_an_entry_already():
    text = "q0 = dff(~(q3 ^ q2)); q1 = dff(q0); q2 = dff(q1); q3 = dff(q2)"
    logic = parse_generator(f"logic:module=noise,width=4,text={text}")
    assert logic.values(15).tolist() == XNOR
    assert logic.values(12).tolist() == [word * 12 // 16 for word in XNOR[:12]]
    assert logic.values(32).tolist()[:15] == [2 * word for word in XNOR]


def test_a_generator_that_is_stuck_gets_a_warning():
    with pytest.warns(InputWarning, match="never changes"):
        evaluate("mul", 16, {"x": "ramp", "y": "noise.v:seed=15,TAP=0"})


def test_a_loose_port_is_refused_with_what_to_write():
    with pytest.raises(InputError, match=r"as in noise\.v:seed=1"):
        evaluate("mul", 16, {"x": "ramp", "y": "noise.v"})
