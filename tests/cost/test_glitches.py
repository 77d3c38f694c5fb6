import json

import pytest
from support import ROOT

import sngrtl
from sngrtl.cost import glitches
from sngrtl.cost.estimate import make_targets, map_to_library, measure_subjects, subject_of
from sngrtl.cost.liberty import read_liberty
from sngrtl.cost.netlist import Netlist
from sngrtl.cost.power import measure_activity, weighted_toggles
from sngrtl.cost.workload import OPERATIONS, Workload
from sngrtl.design import Design


@pytest.mark.parametrize(("inverters", "toggles"), [(1, 0), (9, 2)])
def test_a_hazard_passes_a_gate_only_if_it_outlasts_the_gates_delay(osu018, inverters, toggles):
    """The output is `a & ~a`, with the inverted `a` late."""
    cells = {k: {"type": "INVX1", "connections": {"A": [10 + k], "Y": [11 + k]}} for k in range(inverters)}
    cells["and"] = {"type": "AND2X1", "connections": {"A": [10], "B": [10 + inverters], "Y": [3]}}
    ports = {name: {"direction": "input", "bits": [net]} for name, net in {"clk": 2, "a": 10}.items()}
    netlist = Netlist(json.dumps({"modules": {"m": {"ports": ports, "cells": cells}}}), "m", read_liberty(osu018))
    rising = Workload([{"a": [0] * OPERATIONS}, {"a": [1] * OPERATIONS}], 1, 1)
    assert measure_activity(netlist, rising).toggles[3] == 0
    assert measure_activity(netlist, rising, glitches=True).toggles[3] == toggles


def test_energy_agrees_with_icarus_on_openstas_delays(monkeypatch, osu018, opensta, icarus):
    monkeypatch.syspath_prepend(ROOT / "synth")
    from benchmarks.glitches import energies

    result = sngrtl.synthesize("mul", 16)
    subject = subject_of(result, Design(name="m", lanes=8))
    without, ours, theirs = energies(subject, read_liberty(osu018), osu018.with_suffix(".v"))
    assert without < 0.8 * theirs
    assert ours == pytest.approx(theirs, rel=0.05)
    (area,) = measure_subjects([subject], make_targets([], osu018, 100, fmax=False, delay=False))
    assert area.energy_pj["total"] == pytest.approx(ours)


def test_a_sample_of_the_operations_gives_nearly_the_same_glitches(monkeypatch, osu018):
    subject = subject_of(sngrtl.synthesize("mul", 32), Design(name="m", early=True))
    netlist, _ = map_to_library("m", subject.verilog, read_liberty(osu018))
    everything = weighted_toggles(netlist, measure_activity(netlist, subject.workload, glitches=True))
    monkeypatch.setattr(glitches, "GATE_CLOCKS", 80_000)
    sampled = weighted_toggles(netlist, measure_activity(netlist, subject.workload, glitches=True))
    assert sampled != everything
    assert sampled == pytest.approx(everything, rel=0.04)
