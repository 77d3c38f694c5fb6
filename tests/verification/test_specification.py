"""The specification shares no code with the hardware, so a fault in the hardware's arithmetic is not proved."""

import ast
import dataclasses
import re
import warnings

import pytest
from faults import emitted, result_of
from support import ROOT

import sngrtl
from sngrtl.design import Design, Kernel
from sngrtl.hardware import rescaling, timing
from sngrtl.layers import chain, layer
from sngrtl.support.errors import ToolError
from sngrtl.verification.miter import side_by_side
from sngrtl.verification.proof import formal


def nodes(package):
    return [
        node for path in (ROOT / "sngrtl" / package).rglob("*.py") for node in ast.walk(ast.parse(path.read_text()))
    ]


def imported(package):
    return {node.module.split(".")[1] for node in nodes(package) if getattr(node, "module", "").startswith("sngrtl.")}


def test_neither_side_imports_the_other():
    assert imported("specification").isdisjoint({"hardware", "verilog_out", "verification"})
    assert "specification" not in imported("hardware") | imported("layers")


def test_the_specification_takes_nothing_that_a_layer_works_out():
    used = {node.attr for node in nodes("specification") if isinstance(node, ast.Attribute)}
    names = {node.name for node in nodes("specification") if isinstance(node, ast.alias)}
    derived = {"accumulator", "sum_limits", "in_words", "layers_for", "inputs_read", "needed", "sum_width", "width_for"}
    assert derived.isdisjoint(used | names)


@pytest.mark.parametrize(("circuit", "deciding"), [("x & y", {"x"}), ("x & w", {"x", "w"}), ("x ^ y", set())])
def test_only_the_operands_that_decide_an_early_ending_are_assumed_to_be_held(circuit, deciding):
    problem = sngrtl.Problem(inputs=["x", "y", "w"], function="x*y*w", circuit=f"z = ({circuit}) & (y | w | x)")
    with warnings.catch_warnings(action="ignore"):
        result = sngrtl.evaluate(problem, 8, {"x": "ramp", "y": "vdc", "w": "ramp"})
    pair = side_by_side(result, Design(name="m", early=True), "bits")
    assert set(re.findall(r"reg \S+ held_(\w+);", pair)) == deciding


def fitted(**options):
    result = sngrtl.fit_kernel([[1, -0.6, 0.8], [0.4, 0.3, 1]], 8, effort=0.01, **options)
    return emitted(result, kernel=result.kernel)


def test_an_accumulator_that_the_hardware_makes_too_narrow_is_refuted(monkeypatch):
    right = layer.width_for
    monkeypatch.setattr(layer, "width_for", lambda *given: right(*given) - 1)
    assert " of z is " in formal.prove_module(fitted(range={"z": (0, 1)}), 60)


def test_a_port_that_is_too_narrow_for_its_sums_is_refused(monkeypatch):
    right = chain.width_for
    monkeypatch.setattr(chain, "width_for", lambda *given: right(*given) - 1)
    with pytest.raises(ToolError, match="too few for its numbers"):
        formal.prove_module(fitted(), 60)


def test_a_wrong_rescaling_in_the_hardware_is_refuted(monkeypatch):
    right = rescaling.Rescaler.between

    def truncating(*given):
        made = right(*given)
        return dataclasses.replace(made, addend=made.addend - (1 << made.shift - 1))

    monkeypatch.setattr(rescaling.Rescaler, "between", truncating)
    made = emitted(result_of("mul"), kernel=Kernel("matvec", (1, 3), range=(0.25, 1.5)))
    assert " of z is " in formal.prove_module(made, 60)


def test_a_wrong_length_in_the_hardware_is_refuted(monkeypatch):
    right = timing.Timing.steps
    monkeypatch.setattr(timing.Timing, "steps", lambda *given: right(*given) - 1)
    assert formal.prove_module(emitted(result_of("mul"), lanes=2), 60).startswith(("done is", "z is"))
