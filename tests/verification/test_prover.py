"""Wide sums, which only decision diagrams can prove, wherever the ports hide them."""

import pytest
from faults import emitted, result_of

from sngrtl.verification.proof import formal, prover


@pytest.fixture
def answers(monkeypatch):
    """What the diagrams said, each time that they were asked."""
    said, decide = [], prover.sums_stay_equal
    monkeypatch.setattr(prover, "sums_stay_equal", lambda *given: said.append(decide(*given)) or said[-1])
    return said


@pytest.mark.parametrize("options", [{"lanes": 32}, {"lanes": 16, "bits": 4, "interface": "axis", "reset": "async"}])
def test_a_wide_sum_is_proved_by_diagrams(answers, options):
    assert formal.prove_module(emitted(result_of("mul", 2 * options["lanes"]), **options), 60) is None
    assert answers == [True]


def test_the_diagrams_refuse_a_wrong_carry_that_simulation_missed(answers, monkeypatch):
    rare = r"\1 ^ (x == 6'd21 && y == 6'd53 && tick);"
    monkeypatch.setattr(prover, "_by_chance", lambda *given: None)
    assert formal.prove_module(emitted(result_of("mul", 32), (r"(assign \w*carry_2_1 = [^;]*);", rare), lanes=16), 60)
    assert answers == [False]
