import dataclasses
import random
import warnings

import pytest
from faults import FAULTS, emitted, failures, result_of, some_faults, verdict, wrong_entry
from support import random_design, random_generator_name, random_result, random_rich_problem, seeds

import sngrtl
from sngrtl.design import RESETS
from sngrtl.hardware import timing
from sngrtl.problem.problem import parsed
from sngrtl.support import progress
from sngrtl.tools import mapping
from sngrtl.verification.proof import formal
from sngrtl.verification.proof.elaboration import UndecidedError
from sngrtl.verification.verifier import SEQUENCES, verify_emitted
from sngrtl.verilog_out.emission import find_one, write_design

pytestmark = pytest.mark.filterwarnings("ignore::sngrtl.InputWarning")
PAIR = {"x": "ramp", "y": "vdc"}
BOTH_PROVED = formal.Proofs("proved", {formal.MODULE: None, formal.NETLIST: None})


@pytest.mark.parametrize("seed", seeds(1, 4))
def test_both_proofs_hold_for_random_designs(tmp_path, seed):
    write_design(random_result(12 + seed), random_design(12 + seed), tmp_path)
    assert formal.prove(find_one(tmp_path, None)) == BOTH_PROVED


@pytest.mark.parametrize("seed", seeds(2, 6))
def test_every_option_is_simulated_and_proved(icarus, seed):
    rng, problem = random.Random(seed), random_rich_problem(seed)
    sources = {
        group[0]: rng.choice(["ramp", list(range(8))[::-1], random_generator_name(rng, 8)])
        for group in parsed(problem).groups
    }
    with warnings.catch_warnings(action="ignore"):
        result = sngrtl.evaluate(problem, 8, sources, progressive=seed % 3)
        part = "sng" if seed == 4 else "core"
        made = emitted(result, part=part, reset=RESETS[seed % 3], lanes=1 << seed % 4, early=part == "core")
    outcome = verify_emitted(made, formal=None, samples=100)
    assert (failures(outcome), outcome.proof) == ({}, "proved")


@pytest.mark.parametrize(("tile", "encoding", "lanes"), [((2, 3), "unipolar", 1), (None, "bipolar", 2)])
def test_a_kernel_with_fixed_weights_is_simulated_and_proved(icarus, tile, encoding, lanes):
    result = sngrtl.fit_kernel([[1, -0.6], [0, 0.3]], 8, tile=tile, encoding=encoding, effort=0.01)
    made = emitted(result, kernel=result.kernel, lanes=lanes, early=bool(tile))
    outcome = verify_emitted(made, formal=None, samples=100)
    assert (failures(outcome), outcome.proof) == ({}, "proved")
    assert 0 < outcome.error["max"] <= result.error.max + 1e-12


# By default, a fault of the data, of each kind of reset, of a tile and of the bus.
PROOF_FAULTS = ["one wrong pair", "reset leaves busy, which has an initialiser", "a reset that misses a pulse"]
PROOF_FAULTS += ["a reset that should wait for the clock", "windows share the wrong flip-flop", "tlast is taken early"]


@pytest.mark.parametrize("fault", some_faults(PROOF_FAULTS))
def test_a_planted_fault_fails_the_proof(fault):
    is_refused = fault in ("a reset that should wait for the clock", "the falling edge")
    assert verdict(FAULTS[fault][1]()).startswith("undecided" if is_refused else "differs")


def test_a_fault_that_no_simulation_meets_fails_by_default(icarus):
    count = r"reg [23:0] seen; always @(posedge clk) seen <= rst ? 0 : {seen, x, y}; \1 ^ (seen == 24'h517386);"
    made = emitted(result_of("mul"), (r"(assign stream_z = stream_x & stream_y);", count))
    assert verify_emitted(made).passed
    outcome = verify_emitted(made, formal=None)
    assert (outcome.passed, outcome.proof, list(failures(outcome))) == (False, "failed", [formal.MODULE])


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ("posedge clk", "posedge (clk & ~done)", "is not clocked by clk itself"),
        ("stream_x & stream_y;", "stream_x & stream_y & ~clk;", "clk is read as data"),
        ("stream_x & stream_y;", "x == 13 ? 1'bx : stream_x & stream_y;", "z is "),
        (r"assign last = (.*);", r"reg held; always @* if (busy) held = \1; assign last = held;", "is a latch"),
    ],
)
def test_what_the_proof_cannot_describe_is_never_proved(old, new, reason):
    assert reason in verdict(emitted(result_of("mul"), (old, new)))


def test_the_proof_needs_no_inner_name_and_no_like_structure():
    made = emitted(
        result_of("mul"), ("done <= last;", "done <= busy & last;"), ("stream_x & stream_y", "~(~stream_y | ~stream_x)")
    )
    text = made.verilog.replace("seq_y", "a").replace("busy", "b").replace("tick", "c")
    assert formal.prove_module(dataclasses.replace(made, verilog=text), 60) is None


def test_a_wrong_entry_is_found_beyond_the_shallow_search():
    result = result_of("mul", 64)
    reason = formal.prove_module(emitted(result, wrong_entry(result, 63), part="generator"), 60)
    assert reason.startswith("seq_y is")
    assert int(reason.split()[-4]) >= 63


def test_a_wrong_rule_for_ending_early_is_not_taken_on_trust(monkeypatch):
    right = result_of("mul")
    ending = timing.find_ending(right)
    monkeypatch.setattr(timing, "find_ending", lambda result: ending)
    result = sngrtl.evaluate(sngrtl.Problem(inputs=["x", "y"], function="x", circuit="z = x ^ y"), 8, right.sequences)
    assert "can end early" in formal.prove_module(emitted(result, early=True), 60)


def test_an_undecided_proof_never_passes(monkeypatch, icarus):
    def give_up(*arguments):
        raise UndecidedError("no answer")

    monkeypatch.setattr(formal, "_search", give_up)
    monkeypatch.setattr(formal, "_prove_netlist", lambda *_: None)
    asked, unasked = (verify_emitted(emitted(result_of("mul", 4)), formal=choice) for choice in (True, None))
    assert (asked.passed, asked.verdict, asked.proof) == (False, "not proved", "undecided")
    assert failures(asked) == dict.fromkeys((formal.MODULE, SEQUENCES), "undecided: no answer")
    assert (unasked.verdict, unasked.proof, formal.MODULE in unasked.checks) == ("pass", "undecided", False)
    assert asked.unproved == unasked.unproved == {formal.MODULE: "no answer"}


def test_not_proved_and_differs_have_their_own_words_and_statuses(sngrtl, tmp_path, icarus):
    sngrtl("eval mul -n 4 --sequence x=ramp --sequence y=vdc -o r.json")
    sngrtl("emit r.json -o out")
    path = tmp_path / "out/mul_4.v"
    path.write_text("`define A 1\n" + path.read_text())
    asked, unasked = sngrtl("verify out --formal"), sngrtl("verify out")
    assert (asked.status, "NOT PROVED" in asked.out, "FAIL" in asked.out.upper()) == (3, True, False)
    assert (unasked.status, "No proof of the module: line 1 has the compiler directive" in unasked.out) == (0, True)
    path.write_text(path.read_text().replace("stream_x & stream_y", "stream_x | stream_y"))
    wrong = sngrtl("verify out --formal --json")
    assert (wrong.status, *map(wrong.json["designs"][0].get, ("verdict", "proof"))) == (1, "fail", "failed")


def test_a_netlist_that_differs_only_in_states_that_are_never_reached_is_proved():
    """A ROM of 12 entries has addresses that synthesis may use as it likes, and a constant's count has idle bits."""
    fitted = sngrtl.fit_kernel([[1, 2, 1]], 12, effort=0.01)
    constant = sngrtl.evaluate(sngrtl.Problem(inputs=["x", "y"], function="0", circuit="z = x & ~x & y"), 8, PAIR)
    assert formal._prove_netlist(emitted(fitted, kernel=fitted.kernel, table_style="bram")) is None
    assert formal.prove(emitted(constant, bits=2)) == BOTH_PROVED


def test_a_netlist_that_synthesis_got_wrong_has_a_counterexample(monkeypatch):
    right = mapping.run
    monkeypatch.setattr(mapping, "run", lambda flow, text, *rest: right(flow, text.replace("x & s", "x | s"), *rest))
    checks = formal.prove(emitted(result_of("mul", 4), reset="async")).checks
    assert (checks[formal.MODULE], checks[formal.NETLIST][:4]) == (None, "z is")


def test_an_output_that_synthesis_joins_to_a_register_is_still_proved():
    result = sngrtl.evaluate("mul", 8, {"x": "ramp", "y": [4, 1, 7, 2, 5, 0, 6, 3]})  # Bit 1 is that of the counter.
    assert formal._prove_netlist(emitted(result, part="generator")) is None


def test_a_proof_of_the_netlist_that_runs_out_of_time_never_passes(monkeypatch):
    monkeypatch.setattr(formal, "prove_module", lambda *_, **__: None)
    monkeypatch.setattr(formal, "_SECONDS", 1e-3)
    assert "did not finish" in formal.prove(emitted(result_of("mul", 4))).undecided[formal.NETLIST]


def test_the_default_proof_is_chosen_by_size():
    assert formal.is_quick(emitted(result_of("mul", 256)))
    assert formal.prove(emitted(result_of("mul"), tile=(16, 16)), None) == formal.Proofs("too large")


def test_a_long_proof_is_announced_with_the_way_to_skip_it(monkeypatch):
    events = []
    monkeypatch.setattr(progress, "note", events.append)
    monkeypatch.setattr(formal, "_search", lambda *_: (events.append("proof"), None))
    monkeypatch.setattr(formal, "_prove_netlist", lambda *_: None)
    for tile in ((2, 2), (16, 16)):
        formal.prove(emitted(result_of("mul"), tile=tile))
    assert events[::2] == ["proof", "proof"] and "--no-formal" in events[1]


def test_a_long_table_is_proved_without_overflowing_yosyss_stack():
    result = sngrtl.evaluate("square", 1024, {"x": [t // 512 for t in range(1024)]})
    assert formal.prove(emitted(result)) == BOTH_PROVED
