"""The summary's figures against plain arithmetic, and its warnings on designs that are known to be poor or good."""

import dataclasses
import json
import warnings

import numpy as np
import pytest

import sngrtl as library
from sngrtl.summary.cores import core_summary
from sngrtl.summary.figures import figures_of
from sngrtl.summary.fits import fit_summary
from sngrtl.summary.summary import WIDTH

PAIR = {"x": "ramp", "y": "vdc"}
BILATERAL = "w1 = exp(-(a-c)^2/0.02); w2 = exp(-(b-c)^2/0.02); z = (c + w1*a + w2*b)/(1 + w1 + w2)"


def scored(n, sequences, operands=None, **keys):
    with warnings.catch_warnings(action="ignore"):
        return library.evaluate(library.Problem(inputs=list(sequences), **keys), n, sequences, operands=operands)


def test_the_figures_are_in_the_users_units():
    ranges = {"x": [0, 10], "y": [0, 20], "z": [0, 200]}
    result = scored(8, PAIR, function="x*y", circuit="z = x & y", range=ranges)
    x, y = np.indices((9, 9))
    meant, found = (x * 10 / 8) * (y * 20 / 8), result.compute(x=x, y=y) * 200 / 8
    summary = core_summary(result)
    (figures,) = summary.figures
    assert figures.mean == pytest.approx(np.abs(found - meant).mean())
    assert figures.share == pytest.approx(figures.mean / 200)
    assert figures.rounding == pytest.approx(np.abs(np.rint(meant / 25) * 25 - meant).mean())
    assert figures.constant == pytest.approx(min(np.abs(meant - each).mean() for each in meant.ravel()))
    worst = round(summary.worst["x"] * 8 / 10), round(summary.worst["y"] * 8 / 20)
    assert abs(found - meant)[worst] == pytest.approx(figures.largest)


def test_the_best_constant_weighs_each_row_by_how_often_it_occurs():
    meant = np.array([[0.0], [1.0], [5.0]])
    assert figures_of("z", meant, meant, meant, weight=np.array([1.0, 1, 8])).constant == pytest.approx(0.9)


def test_a_sampled_problem_is_set_beside_rounding_and_a_constant():
    sequences = {name: f"lfsr:seed={place + 1}" for place, name in enumerate("abcdf")}
    summary = core_summary(scored(32, sequences, function="max(a, b, c, d, f)/2", circuit="z = a"))
    assert "a sample of" in summary.operands and "--data" in summary.operands
    assert summary.figures[0].rounding == pytest.approx(1 / 128, rel=0.15)


def test_the_users_data_is_named_and_not_asked_for():
    summary = core_summary(scored(8, PAIR, [[0.25, 0.5]] * 3 + [[1, 1]], function="x*y", circuit="z = x & y"))
    assert summary.operands == "4 rows of your data."


def test_a_design_that_is_little_better_than_a_constant_warns():
    problem = library.Problem(inputs=["x", "y"], function="x*y", circuit="z = ~(x ^ y)", encoding="bipolar")
    with pytest.warns(library.InputWarning, match="better than a constant.*correlated"):
        library.evaluate(problem, 16, {"x": "ramp", "y": "ramp"})


def test_an_input_that_matters_and_has_no_effect_is_named():
    sequences = dict.fromkeys("abc", "ramp")
    (message,) = core_summary(scored(64, sequences, function=BILATERAL, circuit="z = c")).warnings
    assert "the inputs a, b have no effect" in message
    (message,) = core_summary(scored(16, PAIR, function="0.8*x + 0.2*y", circuit="z = x | y & ~y")).warnings
    assert "the input y has no effect" in message


@pytest.mark.parametrize("n", [2, 3, 4, 8, 64])
@pytest.mark.parametrize("name", ["mul", "add", "max"])
def test_a_good_design_gets_no_warning(name, n):
    assert core_summary(library.synthesize(name, n, effort=0.01)).warnings == ()


@pytest.mark.parametrize("function", ["x + y/1000", "0.5 + x/100"])
def test_what_rounding_explains_gets_no_warning(function):
    circuit = "z = x" if "y" in function else "z = tick[0]"
    assert core_summary(scored(16, PAIR, function=function, circuit=circuit)).warnings == ()


def test_no_line_is_long_whatever_the_formula():
    names = [f"operand_number_{place}" for place in range(12)]
    function = f"({' + '.join(names)})/12"
    rows = np.random.default_rng(0).random((20, 12))
    summary = core_summary(scored(4, dict.fromkeys(names, "ramp"), rows, function=function, circuit=f"z = {names[0]}"))
    assert max(map(len, summary.lines())) <= WIDTH


@pytest.fixture(scope="module")
def kernel():
    return library.fit_kernel([[0.5, -0.25, 1.0]], 16, effort=0.01)


def warnings_with(kernel, **notes):
    known = {"rows": 400, "held_out": 100} | notes
    return fit_summary(dataclasses.replace(kernel, notes={"network": known})).warnings


def test_a_classifier_far_below_floating_point_warns(kernel):
    assert "accuracy is 33.0%" in warnings_with(kernel, accuracy={"hardware": 0.33, "float": 0.93}, agreement=0.3)[0]
    assert "agreement" in warnings_with(kernel, agreement=0.38)[0]
    assert warnings_with(kernel, accuracy={"hardware": 0.95, "float": 0.96}, agreement=0.97) == ()
    assert warnings_with(kernel, agreement=5 / 6, held_out=12) == ()


def test_a_narrow_feature_is_named_with_its_cure(kernel):
    (message,) = warnings_with(kernel, narrow_inputs=[{"element": 2, "counts": 1}])
    assert "x[2]" in message and "--range x=data" in message


@pytest.mark.parametrize("notes", [{"figures": 3}, {"agreement": "high"}, {"narrow_inputs": [1]}])
def test_edited_notes_leave_the_measured_figures(kernel, notes):
    assert warnings_with(kernel, **notes) == ()


@pytest.mark.parametrize(
    "command",
    [
        "synth mul -n 8",
        "eval mul -n 8 --sequence x=ramp --sequence y=vdc",
        "emit r.json -o out",
        "emit r.json -o out --bits 3",
        "kernel matvec --shape 2x2 -n 8 -o out",
        "kernel matvec --weights w.csv -n 8 -o out --effort 0.01",
    ],
)
def test_the_screen_the_header_and_the_json_open_with_one_summary(sngrtl, tmp_path, command):
    (tmp_path / "w.csv").write_text("0.5,0.3\n-0.2,0.9\n")
    sngrtl("synth mul -n 8 -o r.json")
    run, record = sngrtl(command), sngrtl(f"{command} --json").json["summary"]
    lines = run.out.splitlines()
    assert "warning" not in run.err and lines[0].endswith("N=8") and record["cycles"] == 9
    assert lines[1].startswith(f"Error     mean {record['outputs'][0]['mean']:.3g} (")
    assert lines[3].startswith("Compare   rounding alone") and lines[4].startswith("Hardware")
    for module in tmp_path.glob("out/*.v"):
        header = " ".join(module.read_text().replace("//", "").split())
        assert " ".join(" ".join(lines[:5]).split()) in header


def test_a_warning_leaves_the_status_at_0_and_is_in_the_header(sngrtl, tmp_path):
    (tmp_path / "p.toml").write_text('inputs = ["x", "y"]\nfunction = "x*y"\ncircuit = "z = x"')
    assert sngrtl("eval p.toml -n 8 --sequence x=ramp --sequence y=vdc -o r.json").status == 0
    run = sngrtl("emit r.json -o out --name m")
    assert run.status == 0 and "warning: the input y has no effect" in run.err
    assert "the input y has no effect" in (tmp_path / "out/m.v").read_text()


def test_a_saved_json_document_is_a_result_file_whose_summary_is_not_the_users(sngrtl, tmp_path):
    (tmp_path / "r.json").write_text(sngrtl("synth mul -n 8 --json").out)
    assert sngrtl("synth mul -n 8 -o r.json").status == 0
    own = json.loads((tmp_path / "r.json").read_text()) | {"summary": "for the tape-out"}
    (tmp_path / "r.json").write_text(json.dumps(own))
    assert sngrtl("synth mul -n 8 -o r.json").status == 2
    assert "tape-out" in (tmp_path / sngrtl("emit r.json -o out --json").json["files"][1]).read_text()


def test_the_stated_area_is_what_cost_counts(sngrtl, tmp_path, areas):
    run = sngrtl("synth mul -n 6 -o r.json")
    emitted = sngrtl("emit r.json -o out --name m --json").json["summary"]["transistors"]
    assert emitted == library.measure("out", fpgas=[]).design.transistors
    assert f"{emitted} transistors, 7 cycles" in run.out
    assert f"{emitted} transistors, 7 cycles" in (tmp_path / "out/m.v").read_text()


@pytest.mark.parametrize("failure", [library.ToolError("no memory"), KeyboardInterrupt()])
def test_a_result_is_written_though_its_area_cannot_be_measured(sngrtl, tmp_path, monkeypatch, areas, failure):
    def fail(*_):
        raise failure

    monkeypatch.setattr("sngrtl.tools.mapping.transistors", fail)
    run = sngrtl(f"synth mul -n {3 if failure.args else 5} -o r.json")
    assert run.status == 0 and "The area was not measured" in run.out and (tmp_path / "r.json").exists()
