"""The keys of the JSON documents are public, as the flags are."""

import onnx.parser
import pytest
from support import ROOT

RESULT = "synth mul -n 4 -o r.json"
DESIGN = [RESULT, "emit r.json -o out"]
# For each document, the commands that lead to it. LIBRARY stands for a cell library.
DOCUMENTS = {
    "synth": [RESULT],
    "synth, progressive": ["synth mul -n 4 --progressive 1 --effort 0.001"],
    "synth, with operands": ["synth mul -n 4 --operands rows.csv --effort 0.001"],
    "synth, a function": ["synth --function x*x -n 4 --effort 0.001"],
    "synth, a model": ["synth mul -n 4 --write-model m.lp"],
    "eval": ["eval mul -n 4 --sequence x=ramp --sequence y=vdc"],
    "eval, two outputs": ["eval two.toml -n 4 --sequence y=vdc"],
    "emit": DESIGN,
    "verify": [*DESIGN, "verify out --formal"],
    "cost": [*DESIGN, "cost out --fpga ice40 --liberty LIBRARY"],
    "rtl": ["rtl mul -n 4 -o out --fpga none"],
    "compare": ["compare mul -n 4"],
    "kernel": ["kernel matvec --shape 1x2 -n 4 -o out"],
    "kernel, fitted": ["kernel matvec --weights w.csv --data rows.csv -n 4 -o out --effort 0.01 --compare"],
    "kernel, a network": [
        "kernel network --model net.onnx --data rows.csv --labels labels.csv -n 4 -o out --effort 0.01"
    ],
    "sweep": ["sweep mul -n 4 --area -o runs"],
}
TWO_OUTPUTS = """
inputs = ["x", "y"]
function = "p = x*y; q = x"
circuit = "p = x & y; q = x"
range = { x = [0, 2], p = [0, 2], q = [0, 2] }
stream_ports = ["x"]
"""
NETWORK = """
<ir_version: 8, opset_import: ["": 17]>
net (float[rows, 2] x) => (float[rows, 2] z) <float[2, 2] w = {0.5, -0.3, 0.2, 0.9}> {
    hidden = MatMul(x, w)
    active = Relu(hidden)
    z = MatMul(active, w)
}
"""


def keys(document, path=""):
    """The path to every key. The items of a list share one."""
    if isinstance(document, list):
        for item in document:
            yield from keys(item, f"{path}[]")
    elif isinstance(document, dict):
        for key, value in document.items():
            yield f"{path}.{key}"
            yield from keys(value, f"{path}.{key}")


def write_inputs(folder):
    (folder / "rows.csv").write_text("x,y\n" + "".join(f"{k % 7 / 7},{k % 5 / 5}\n" for k in range(60)))
    (folder / "w.csv").write_text("0.5,0.3\n-0.2,0.9\n")
    (folder / "labels.csv").write_text("0\n1\n" * 30)
    (folder / "two.toml").write_text(TWO_OUTPUTS)
    onnx.save(onnx.parser.parse_model(NETWORK), folder / "net.onnx")


@pytest.mark.parametrize("title", DOCUMENTS)
def test_a_document_has_the_recorded_keys(title, sngrtl, tmp_path, icarus, osu018, few, shared_process):
    """A released line of tests/data/json_keys.txt may never go. Add a line for whatever is new."""
    write_inputs(tmp_path)
    for command in DOCUMENTS[title]:
        run = sngrtl(*(osu018 if word == "LIBRARY" else word for word in command.split()), "--json")
        assert run.status == 0, run.err
    recorded = (ROOT / "tests/data/json_keys.txt").read_text().splitlines()
    assert {f"{title}: {key}" for key in keys(run.json)} == {line for line in recorded if line.startswith(f"{title}: ")}
