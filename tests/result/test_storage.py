import copy
import json
import random
import warnings
from pathlib import Path

import numpy as np
import pytest
from support import random_result, seeds

import sngrtl
from sngrtl.design import Design
from sngrtl.problem.problem import parsed
from sngrtl.result.storage import dumps, from_json, to_json
from sngrtl.verilog_out.module import to_verilog

FORMAT_1 = Path(__file__).parent.parent / "data/format1"


def within(new, old):
    """Whether everything in `old` is in `new`. Later releases may add keys."""
    if isinstance(old, dict):
        return all(key in new and within(new[key], value) for key, value in old.items())
    return new == (pytest.approx(old, rel=1e-9, abs=1e-14) if isinstance(old, float) else old)


@pytest.mark.parametrize("path", sorted(FORMAT_1.parent.glob("format*/*.json")), ids=lambda path: path.stem)
def test_a_stored_result_opens_whole_and_emits(path):
    """The files in tests/data/format1 to format4 stand for users' own. Never change them: migrate instead."""
    result, stored = sngrtl.load_result(path), json.loads(path.read_text())
    assert within(json.loads(dumps(to_json(result))), stored)
    design = Design.from_json(stored["hardware"]) if "hardware" in stored else Design(name="m", kernel=result.kernel)
    assert "endmodule" in to_verilog(result, design)


def test_a_stored_problem_file_with_copies_words_and_latency_still_means_the_same():
    folder = FORMAT_1.with_name("format2")
    problem, result = sngrtl.load_problem(folder / "rich.toml"), sngrtl.load_result(folder / "rich.json")
    again = sngrtl.evaluate(problem, 8, {name: result.sequences[name] for name in ("x", "x2")}, progressive=1)
    assert (again.error, again.shortened) == (result.error, result.shortened)


@pytest.mark.parametrize("name", ["format3/system", "format4/signed"])
def test_a_later_stored_problem_file_still_means_the_same(name):
    path = FORMAT_1.parent / name
    problem, result = sngrtl.load_problem(path.with_suffix(".toml")), sngrtl.load_result(path.with_suffix(".json"))
    free = {name: entries for name, entries in result.sequences.items() if name not in problem.pinned}
    assert sngrtl.evaluate(problem, 8, free).error == result.error


def test_a_stored_problem_file_still_means_the_same():
    problem, result = (
        sngrtl.load_problem(FORMAT_1 / "every_key.toml"),
        sngrtl.load_result(FORMAT_1 / "every_key.json"),
    )
    assert problem == result.problem
    assert parsed(problem).groups == (("x",), ("y", "w"), ("half",))
    assert sngrtl.evaluate(problem, result.n, result.sequences).error == result.error


@pytest.mark.parametrize("seed", seeds(6, 15))
def test_a_result_reads_back_equal(tmp_path, seed):
    result = random_result(seed)
    sngrtl.save_result(result, tmp_path / "new/folder/r.json")
    assert sngrtl.load_result(tmp_path / "new/folder/r.json") == result


def test_text_that_looks_like_a_list_is_stored_as_it_is(tmp_path):
    problem = sngrtl.Problem(name="[\n 1,\n 2 ]", inputs=["x"], function="x", circuit="z = x")
    sngrtl.save_result(sngrtl.evaluate(problem, 4, {"x": "ramp"}), tmp_path / "r.json")
    assert sngrtl.load_result(tmp_path / "r.json").problem == problem


def test_a_callables_values_are_stored_so_that_its_result_can_be_emitted(tmp_path):
    problem = sngrtl.Problem(
        inputs=["x", "y"], function=lambda x, y: np.sqrt(x * y), circuit="z = x & y", domain="x < 1"
    )
    result = sngrtl.synthesize(problem, 8)
    sngrtl.emit(result, tmp_path, name="root")
    again = sngrtl.load_result(tmp_path / "root.json")
    assert (again.error, again.optimal) == (result.error, True)
    assert sngrtl.verify(tmp_path).error["mae"] == pytest.approx(result.error.mae)
    with pytest.raises(sngrtl.InputError, match="was a Python callable"):
        sngrtl.synthesize(again.problem, 16)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda d: d.update(format=5), "upgrade sngrtl"),
        (lambda d: d["problem"].update(shared=[["x", "y"]]), "x and y are `shared`, and their sequences differ"),
        (lambda d: d["problem"].update(pinned={"y": "vdc"}), "y is not the sequence that it is `pinned` to"),
        (lambda d: d["problem"].pop("circuit"), "it has no `circuit`"),
        (lambda d: d.update(n=5000), "from 2 to 4096"),
        (lambda d: d.pop("problem"), "'problem' is missing"),
        (lambda d: d["sequences"]["y"].pop(), "y: the sequence has 7 entries"),
        (lambda d: d["sequences"]["y"].sort(), "mae is given as"),
        (lambda d: d["sequences"]["x"].reverse(), "does not make the stored sequence"),
        (lambda d: d["sequences"].update(y=[0.5] * 8), "entry 1 must be a whole number"),
        (lambda d: d.update(bound=0.001), "do not agree"),
        (lambda d: d.update(bound=1, optimal=False), "do not agree"),
    ],
)
def test_a_damaged_result_is_refused(tmp_path, change, cause):
    document = json.loads(dumps(to_json(sngrtl.synthesize("mul", 8))))
    change(document)
    (tmp_path / "r.json").write_text(json.dumps(document))
    with pytest.raises(sngrtl.InputError, match=f"r.json: not a valid result file: .*{cause}"):
        sngrtl.load_result(tmp_path / "r.json")


def test_any_value_in_any_place_is_read_or_refused_and_nothing_else():
    rng, accepted = random.Random(5), 0
    originals = [json.loads(path.read_text()) for path in sorted(FORMAT_1.glob("*.json")) if path.stem != "sampled"]
    originals.append(json.loads((FORMAT_1.parent / "format4/signed.json").read_text()))
    for _ in (trials := seeds(200, 1200)):
        document = holder = copy.deepcopy(rng.choice(originals))
        while True:
            key = rng.choice(list(holder) if isinstance(holder, dict) else range(len(holder)))
            if not (isinstance(holder[key], dict | list) and holder[key]) or rng.random() < 0.25:
                break
            holder = holder[key]
        holder[key] = rng.choice([None, True, -1, 10**400, 0.5, float("nan"), "", "x", [], [[1]], {}, {"x": []}])
        try:
            with warnings.catch_warnings(action="error"):
                result = from_json(document)
                to_verilog(result, Design.from_json(result.extra.get("hardware", {"name": "m"})))
            accepted += 1
        except sngrtl.InputError:
            pass
    assert 0.08 < accepted / len(trials) < 0.75


def test_a_pin_that_eval_replaces_leaves_the_result_but_an_older_file_that_kept_it_opens():
    problem = sngrtl.Problem(inputs=["x", "y"], function="x*y", circuit="z = x & y", pinned={"x": "ramp", "y": "vdc"})
    document = json.loads(dumps(to_json(sngrtl.evaluate(problem, 8, {"y": "lfsr"}))))
    assert document["problem"]["pinned"] == {"x": "ramp"}
    document["problem"]["pinned"]["y"] = "vdc"
    with pytest.warns(sngrtl.InputWarning, match="the one given to `eval` is used"):
        assert from_json(document).generators["y"] == "lfsr"


def test_a_users_key_in_format_1_stays_theirs_when_a_later_format_takes_its_name():
    document = json.loads(dumps(to_json(sngrtl.synthesize("mul", 8)))) | {"shortened": "by me", "weights": [1]}
    assert json.loads(dumps(to_json(from_json(document)))) == document


def test_the_recorded_command_names_the_file_that_was_read(tmp_path):
    (tmp_path / "q 1.toml").write_text('name = "other"\ninputs = ["x"]\nfunction = "x"\ncircuit = "z = x"')
    assert sngrtl.synthesize(tmp_path / "q 1.toml", 4).commands == ("sngrtl synth 'q 1.toml' -n 4",)


@pytest.mark.parametrize(("latency", "version"), [(256, 1), (257, 4)])
def test_a_latency_beyond_older_releases_needs_format_4(latency, version):
    problem = sngrtl.Problem(inputs=["x"], function="x", circuit="z = x", latency=latency)
    assert to_json(sngrtl.evaluate(problem, 4, {"x": "ramp"}))["format"] == version
