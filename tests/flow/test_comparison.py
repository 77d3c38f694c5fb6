import base64
import csv
import html
import io
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.image import imread

import sngrtl
from sngrtl import synthesize
from sngrtl.cost.estimate import Targets, core_transistors, generator_transistors
from sngrtl.design import Design
from sngrtl.flow import schemes
from sngrtl.flow.choice import choose_within
from sngrtl.flow.comparison import pareto_front, run_comparison
from sngrtl.flow.reordering import reorderings, smaller_reordering
from sngrtl.report.page import comparison_page, is_untouched_page
from sngrtl.report.plot import pareto_svg
from sngrtl.report.tables import to_csv
from sngrtl.result.options import Options
from sngrtl.support.errors import CheckFailed

NASTY = '=cmd|"<script>alert(1)</script>",\n<img src=x>'


def test_the_front_keeps_what_nothing_beats():
    assert pareto_front([(1, 5), (2, 5), (2, 3), (2, 3), (3, 4), (4, 1)]) == [True, False, True, True, False, True]


def test_the_candidates_suit_the_problem():
    def ours(name, n):
        every = schemes.candidate_schemes(sngrtl.load_problem(name), n, Options())
        return [design for design in every if schemes.options_for(design, Options())]

    assert ours("mul", 16) == ["table", "folded", "gates:4", "gates:8", "gates:16"]
    assert len(schemes.candidate_schemes(sngrtl.load_problem("mul"), 16, Options())) == 15
    assert (ours("mul", 15), ours("div", 12)) == (["table"], ["table"])


@pytest.mark.parametrize("family", ["vdc", "sobol", "lfsr", "halton", "additive"])
def test_a_tuned_rival_lies_between_its_usual_form_and_our_table(family):
    table = sngrtl.synthesize("mul", 16)
    usual, tuned = (
        schemes.known_scheme(table.problem, 16, name, "mae", None, 0) for name in (family, f"{family}:best")
    )
    assert table.error.mae <= tuned.error.mae <= usual.error.mae


def test_compare_shows_every_candidate_and_writes_its_files(few, sngrtl, tmp_path, monkeypatch):
    designs = ["table", "gates:4", "vdc", "vdc:best", "lfsr", "lfsr:best"]
    monkeypatch.setattr("sngrtl.flow.comparison.candidate_schemes", lambda *_: designs)
    run = sngrtl("compare mul -n 16 --csv all.csv --html page.html")
    rows = list(csv.DictReader((tmp_path / "all.csv").read_text().splitlines()))
    assert (run.status, sum("reordered" not in row["design"] for row in rows)) == (0, len(designs))
    assert all(row["title"] in run.out and row["title"] in (tmp_path / "page.html").read_text() for row in rows)
    for words in ("--lanes 4 --early", "binary shift-and-add", "mux-chain", "proxy"):
        assert words in run.out, run.out
    points = [(int(row["generator_transistors"]), float(row["mae"])) for row in rows]
    assert points == sorted(points)
    assert [row["pareto"] == "True" for row in rows] == pareto_front(points)
    named = [f"--sequence={item}" for item in rows[0]["generators"].split()]
    assert sngrtl("eval", "mul", "-n16", "--json", *named).json["error"]["mae"] == float(rows[0]["mae"])


def test_reordering_time_keeps_every_output_and_can_save_area():
    network = "gates:network=1-2/4-n2/0-n2/6-4/0-n3-n1/0-1-n4/1-5-n2/1-4-n5,order=6.5.2.3.4.1.0,mask=18"
    result = sngrtl.evaluate("mul", 128, {"x": "ramp", "y": network})
    x, y = np.indices((129, 129))
    assert len(reorderings(result)) == 4
    assert all((other.compute(x=x, y=y) == result.compute(x=x, y=y)).all() for other in reorderings(result))
    assert generator_transistors(smaller_reordering(result)) < generator_transistors(result)
    assert reorderings(sngrtl.evaluate("div", 8, {"x": "ramp", "y": "gates:network=0-1"})) == []


def test_a_limit_picks_the_best_design_within_it_or_names_the_nearest(few, sngrtl):
    assert sngrtl("synth mul -n 32 --max-error 0.01 --json").json["generators"]["y"].startswith("vdc")
    run = sngrtl("synth mul -n 32 --max-error 0.001")
    assert (run.status, "no design fits; the nearest is sngrtl table" in run.err) == (1, True)


def test_limits_on_area_and_error(few):
    table = sngrtl.synthesize("mul", 32)

    def within(max_error, max_area):
        return choose_within(table.problem, 32, Options(), None, max_error, max_area)

    assert within(None, generator_transistors(table)) == within(table.error.mae, None) == table
    assert within(None, generator_transistors(table) - 1).generators["y"].startswith("vdc")
    with pytest.raises(CheckFailed, match="nearest is Van der Corput, best"):
        within(None, 1)


def test_with_operands_every_candidate_is_scored_on_the_same_held_out_rows(few):
    data = np.random.default_rng(1).integers(0, 4, (200, 2)) * 2
    candidates = sngrtl.compare("mul", 8, operands=data, effort=0.01)
    assert len({candidate.error.combinations for candidate in candidates}) == 1
    pairs = [(other, each) for each in candidates for other in each.alternatives if other.binary]
    assert pairs and all(other.error["mae"] <= each.error.mae + 1e-12 for other, each in pairs)
    assert all(sum(row[-1] for row in candidate.result.operands) == 160 for candidate in candidates)


def test_users_text_stays_text_and_the_page_needs_nothing_else(few):
    problem = sngrtl.Problem(name=NASTY, inputs=["x", "y"], function="x*y # <b>", circuit="z = x & y", domain="x <= y")
    comparison = run_comparison(problem, 8, Options(effort=0.01), Targets())
    tags = []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.feed(comparison_page(comparison))
    assert not {"script", "b"} & {tag for tag, _ in tags}
    links = [value for _, attributes in tags for key, value in attributes.items() if key in ("src", "href")]
    assert len(links) == 4 and all(link.startswith("data:") for link in links)
    pixels = imread(io.BytesIO(base64.b64decode(links[1].partition(",")[2])))
    assert pixels.shape == (9, 9, 3)
    assert (pixels[0, 0] == 1).all() and pixels[8, 8, 0] == pytest.approx(215 / 255)  # exact at x=0; x > y is outside
    assert ElementTree.fromstring(pareto_svg(comparison)).tag.endswith("svg")
    first = next(csv.DictReader(io.StringIO(to_csv(comparison.rows()))))
    assert first["problem"] == "'" + NASTY.replace("\n", "?")


def test_the_choice_goes_by_the_part_that_is_emitted(monkeypatch):
    """The reordered network has the same error and no ramp. Here its generator is the smaller, and its core not."""
    plain = sngrtl.synthesize("mul", 16, generator="gates")
    made = {"gates:8": plain, "gates:8:reordered": reorderings(plain)[0]}
    monkeypatch.setattr("sngrtl.flow.choice.make_candidates", lambda *_: made)
    sizes = {"core": (1, 2), "generator": (2, 1), "sng": (2, 1)}

    def size(result, design):
        return sizes["sng" if design.lanes > 1 else design.part][result is not plain]

    monkeypatch.setattr("sngrtl.flow.choice.core_transistors", size)

    def is_plain(**keys):
        return choose_within(plain.problem, 16, Options(), None, 0.02, None, Design(name="m", **keys)) is plain

    assert is_plain() and not is_plain(part="generator") and not is_plain(lanes=4)
    assert is_plain(lanes=4, early=True)


def test_progressive_lengths_and_the_users_sequences_are_compared_too(few, sngrtl):
    run = sngrtl("compare mul -n 8 --progressive 1 --effort 0.002 --sequence x=ramp --sequence y=lfsr --json").json
    yours = next(row for row in run["candidates"] if row["design"] == "yours")
    given = sngrtl("eval mul -n 8 --progressive 1 --sequence x=ramp --sequence y=lfsr --json").json
    assert (yours["mae"], yours["mae_shift1"]) == (given["error"]["mae"], given["shortened"][0]["mae"])
    limits = {row["design"]: row["mae"] for row in run["candidates"]}
    binary = [row for row in run["alternatives"] if row["binary"]]
    assert binary and all(row["mae"] <= limits[row["design"]] + 1e-12 for row in binary)


def test_a_functions_page_shows_each_circuit_and_its_output(few):
    problem = sngrtl.Problem(name="f", inputs=["x"], function="sqrt(x)")
    comparison = run_comparison(problem, 8, Options(effort=0.002), Targets())
    page, rows = comparison_page(comparison), comparison.rows()
    ours = [row for row in rows if row["design"].startswith("designed")]
    assert {row["title"].split(", ")[2] for row in rows if "Bernstein" in row["title"]} == {"Sobol", "LFSR"}
    assert [row["core_transistors"] for row in rows] == sorted(row["core_transistors"] for row in rows)
    assert ours and all(html.escape(row["circuit"].strip()) in page for row in ours)
    assert "accurate only with that generator" in page and page.count("<polyline") == 3 * len(ours)
    assert is_untouched_page(page) and not is_untouched_page(page.replace("sqrt", "cbrt"))


@pytest.mark.parametrize(
    ("words", "text"),
    [
        ("compare mul -n 8 --csv mine", "x,y\n1,2\n"),
        ("compare mul -n 8 --csv mine", "problem,n,design,title,my notes\n"),
        ("compare mul -n 8 --html mine", "<!doctype html>\n"),
        ("compare mul -n 8 --csv mine --operands ./mine --force", "x,y\n1,2\n"),
        ("sweep mul -n 8 -o out --csv mine", "x,y\n1,2\n"),
    ],
)
def test_a_file_of_the_users_is_not_replaced(sngrtl, tmp_path, words, text):
    (tmp_path / "mine").write_text(text)
    run = sngrtl(words)
    assert (run.status, "mine" in run.err, (tmp_path / "mine").read_text()) == (2, True, text)


def test_a_tile_with_two_outputs_is_compared_whole(few, sngrtl, tmp_path, monkeypatch):
    monkeypatch.setattr("sngrtl.flow.comparison.candidate_schemes", lambda *_: ["vdc"])
    (tmp_path / "p.toml").write_text(
        'inputs = ["x"]\nfunction = "low = min(x[0], x[1]); high = max(x[0], x[1])"\n'
        'circuit = "low = x[0] & x[1]; high = x[0] | x[1]"'
    )
    document = sngrtl("compare p.toml -n 4 --tile 1x4 --html p.html --json").json
    (row,) = document["candidates"]
    assert row["mae_of_low"] == row["mae_of_high"] == 0
    single = synthesize(tmp_path / "p.toml", 4, generator="vdc")
    assert row["core_transistors"] == core_transistors(single, Design(name="core", tile=(1, 4)))
    assert any(each["binary"] for each in document["alternatives"])
