"""`synth/helpers/fault_injection.py`, on which the manual's figures for flipped bits rest."""

import numpy as np
import pytest
from support import ROOT

import sngrtl
from sngrtl.cost.estimate import map_to_cmos, subject_of
from sngrtl.design import Design


@pytest.fixture
def faults(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "synth")
    from helpers import fault_injection

    return fault_injection


def test_a_gate_and_a_flip_flop_each_flip_at_the_stated_rate(faults):
    verilog = (
        "module m(input clk, a, output y, output reg q); assign y = ~a; always @(posedge clk) q <= q ^ a; endmodule"
    )
    netlist = map_to_cmos("m", verilog)
    simulation = faults.UpsetSimulation(netlist, 20_000, 0.05)
    simulation.clock({})
    assert [1 - np.mean(simulation.read("y")), np.mean(simulation.read("q"))] == pytest.approx([0.05, 0.05], rel=0.1)


def test_triplication_changes_no_result_and_masks_most_flips(faults):
    result = sngrtl.synthesize("mul", 8)
    subject = subject_of(result, Design(name="m"))
    plain, operands = map_to_cmos("m", subject.verilog), subject.workload.rounds[0]

    def wrong_results(netlist, rate):
        simulation = faults.UpsetSimulation(netlist, len(operands["x"]), rate)
        simulation.reset()
        simulation.operate(operands, subject.workload.longest)
        simulation.finish()
        return np.count_nonzero(simulation.read("z") != result.compute(**operands))

    tripled = faults.triplicated(plain)
    assert len(tripled.flops) == 3 * len(plain.flops)
    assert wrong_results(tripled, 0) == wrong_results(plain, 0) == 0
    assert wrong_results(tripled, 1e-3) < wrong_results(plain, 1e-3) / 4
