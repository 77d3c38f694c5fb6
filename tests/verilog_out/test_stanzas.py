"""Kernels, networks and compiled formulas as a reviewer reads them."""

import dataclasses
import re

import numpy as np
import pytest
from support import ROOT, verilator_lint

import sngrtl
from sngrtl.design import Design, Kernel
from sngrtl.hardware.or_sharing import disjoint_groups
from sngrtl.verilog_out.module import module_text


def paragraphs(text):
    """The code under each comment that opens a paragraph."""
    found = (re.fullmatch(r"((?: *//.*\n)+)((?s:.*))", part + "\n") for part in text.split("\n\n"))
    return {" ".join(each[1].replace("//", " ").split()): each[2] for each in found if each}


def lint(tmp_path, text):
    (tmp_path / "m.v").write_text(text)
    return verilator_lint(tmp_path / "m.v")


@pytest.mark.parametrize("options", [{}, {"lanes": 2, "reset": "async-low"}, {"table_style": "bram", "bits": 4}])
def test_a_network_has_a_heading_for_each_layer_and_a_stanza_for_each_output(tmp_path, options):
    result = sngrtl.load_result(ROOT / "tests/data/format3/network.json")
    text = module_text(result, Design(name="m", **options))
    depth, stanzas = len(result.weights.layers), paragraphs(text)
    assert re.findall(r"// Layer (\d) of (\d): ", text) == [(str(k + 1), str(depth)) for k in range(depth)]
    sums = re.findall(r"reg (?:\[\d+:0\] )?(L\d_sum\d+);", text)
    assert len(sums) == sum(map(len, result.weights.needed[1:]))
    for index in range(len(result.weights.order)):
        (code,) = (code for comment, code in stanzas.items() if comment.startswith(f"z[{index}]: the "))
        assert re.search(r"else (L\d_sum\d+) <= \1 [-+] ", code)
        assert "^" not in code, "an adder is spelled out"
    assert lint(tmp_path, text) == ""


def test_the_bits_beside_a_weight_are_its_bitstream():
    result = sngrtl.fit_kernel([[1, 0.25, -0.75]], 8, effort=0.01)
    text = module_text(result, Design(name="m", kernel=result.kernel))
    shown = dict(re.findall(r"wire (w\d+_\d+) = .*; // ([01]+)\n", text))
    for term in (1, 2):
        (name,) = re.findall(rf"x{term} & (w\w+)", text)
        assert list(map(int, shown[name])) == result.weights.bits[0, term].tolist()


def test_a_long_sum_is_bracketed_so_that_no_tool_recurses_deeply(tmp_path):
    text = module_text(sngrtl.synthesize("mul", 4), Design(name="m", kernel=Kernel("matvec", (1, 150))))
    chain = re.search(r"else if \(busy\) sum0 <= ([^;]*);", text)[1]
    assert chain.count("+") == 150
    while group := re.search(r"\([^()]*\)", chain):
        assert group[0].count("+") < 64
        chain = chain.replace(group[0], "group")
    assert max(map(len, text.splitlines())) <= 100


@pytest.mark.parametrize("seed", range(5))
def test_weights_that_are_powers_of_two_fill_their_addends(seed):
    """On the clocks t = c mod 2^k, a sum has no more addends than ones in a clock, and no bitstream is split."""
    rng = np.random.default_rng(seed)
    periods = 1 << rng.integers(4, size=(60, 1))
    bits = (np.arange(16) % periods == rng.integers(periods)).astype(np.uint8)
    groups = disjoint_groups(bits)
    assert (len(groups), sum(map(len, groups))) == (bits.sum(axis=0).max(), 60)


@pytest.fixture(scope="module")
def compiled():
    """A circuit as the compiler writes and describes one, with its blocks' lines interleaved."""
    circuit = "t_w1 = a ^ b; u = a | b; t_q1 = dff(t_w1 & ~t_q1); t = t_w1 & (a | t_q1); z_q1 = dff(u); z = t & z_q1"
    problem = sngrtl.Problem(inputs=["a", "b"], function="a*b", circuit=circuit)
    blocks = [
        {"name": name, "operation": "f", "inputs": inputs, "range": [0, 1], "form": "gates"}
        for name, inputs in (("t", ["a", "b"]), ("u", ["a", "b"]), ("z", ["t", "u"]))
    ]
    blocks[0]["formula"] = "abs(a - b)"
    with pytest.warns(sngrtl.InputWarning, match="constant"):
        result = sngrtl.evaluate(problem, 8, {"a": "ramp", "b": "vdc"})
    return dataclasses.replace(result, notes={"designed": {"blocks": blocks}})


@pytest.mark.parametrize("lanes", [1, 2])
def test_each_block_of_a_formula_stands_under_its_part_of_it(tmp_path, compiled, lanes):
    text = module_text(compiled, Design(name="m", lanes=lanes))
    blocks = {comment: code for comment, code in paragraphs(text).items() if " = " in comment}
    assert list(blocks) == [f"{part}, from 0 to 1: gates" for part in ("t = abs(a - b)", "u = f(a, b)", "z = f(t, u)")]
    for comment, code in blocks.items():
        assert set(re.findall(r"circuit_([tuz])\w* <?=", code)) == {comment[0]}
    assert lint(tmp_path, text) == ""


def test_a_blocks_text_stays_a_comment(compiled):
    plain, (first, *others) = module_text(compiled, Design(name="m")), compiled.notes["designed"]["blocks"]
    hostile = first | {"formula": "a\n`define X\r*/ wire w; \\", "form": "x " * 40 + "synopsys translate_off " * 9}
    text = module_text(
        dataclasses.replace(compiled, notes={"designed": {"blocks": [hostile, *others]}}), Design(name="m")
    )
    assert re.sub(r" *//.*\n", "", text) == re.sub(r" *//.*\n", "", plain)
    assert not re.search(r"[`\\\r]|\*/|// synopsys", text)
