"""The bus against cocotbext-axi, and the protocol monitor against buses that break its rules."""

import json
import random
from pathlib import Path

import numpy as np
import pytest
from faults import emitted, result_of

import sngrtl
from sngrtl.design import Kernel
from sngrtl.tools import simulator
from sngrtl.verification import protocol
from sngrtl.verification.proof import formal


def through_the_bus(made, frames, folder, monkeypatch):
    """The frames that come out, as bytes."""
    monkeypatch.syspath_prepend(Path(__file__).parent / "benches")
    (folder / "m.v").write_text(made.verilog)
    job = {"reset": made.design.reset_port, "frames": [frame.hex() for frame in frames]}
    (folder / "frames.json").write_text(json.dumps(job))
    simulator.simulate("icarus", folder / "m.v", "m", "axis_bench", False, lambda: None)
    assert (folder / "received.json").exists(), (folder / "simulator.log").read_text()
    report = json.loads((folder / "received.json").read_text())
    assert report["nothing more"]
    return list(map(bytes.fromhex, report["frames"]))


def random_frames(bytes_a_transfer):
    rng = random.Random(0)
    return [rng.randbytes(bytes_a_transfer * rng.randint(1, 5)) for _ in range(15)]


@pytest.mark.parametrize("options", [{}, {"lanes": 8, "reset": "async-low"}, {"early": True, "reset": "async"}])
def test_counts_pass_in_bytes_whose_padding_is_ignored(tmp_path, icarus, monkeypatch, options):
    result, frames = result_of("mul"), random_frames(2)
    counts = [np.minimum(np.frombuffer(frame, np.uint8) & 15, 8) for frame in frames]
    expected = [bytes(result.compute(x=each[::2], y=each[1::2]).tolist()) for each in counts]
    assert through_the_bus(emitted(result, interface="axis", **options), frames, tmp_path, monkeypatch) == expected


@pytest.mark.filterwarnings("ignore::sngrtl.InputWarning")
def test_signed_words_and_shift_pass_as_integers(tmp_path, icarus, monkeypatch):
    problem = sngrtl.load_problem("mul", encoding="bipolar")
    result, frames = sngrtl.evaluate(problem, 16, {"x": "vdc", "y": "sobol:dim=2"}, progressive=1), []
    expected, rng = [], np.random.default_rng(0)
    for length in (1, 4, 2, 9):
        words, shift = rng.integers(-512, 512, (length, 2)), rng.integers(0, 2, length)
        frames.append(b"".join(row.astype("<i2").tobytes() + bytes([k]) for row, k in zip(words, shift, strict=True)))
        x, y = np.floor((words.T + 512) * 16 / 1024 + 0.5).astype(int)
        expected.append((np.minimum(result.compute(x=x, y=y, shift=shift) * 64, 1023) - 512).astype("<i2").tobytes())
    assert through_the_bus(emitted(result, interface="axis", bits=10), frames, tmp_path, monkeypatch) == expected


def test_a_kernels_arrays_pass_row_by_row(tmp_path, icarus, monkeypatch):
    result, frames, expected = result_of("mul"), random_frames(2 + 6), []
    for frame in frames:
        counts = np.floor(np.frombuffer(frame, np.uint8).reshape(-1, 4, 2) * 8.0 / 256 + 0.5).astype(int)
        expected.append(bytes(result.compute(x=counts[:, :1], y=counts[:, 1:]).sum(axis=2).ravel().tolist()))
    made = emitted(result, interface="axis", bits=8, kernel=Kernel("matvec", (3, 2)))
    assert through_the_bus(made, frames, tmp_path, monkeypatch) == expected


@pytest.mark.parametrize(
    ("in_design", "in_specification", "rule"),
    [
        ((" & axis_has_room", ""), (" && (!result_valid || in_m_axis_tready)", ""), "changes while it is stalled"),
        ((r"if \(m_axis_tready\)", "if (1'b1)"), (" || result_valid && !in_m_axis_tready", ""), "is lost"),
        ((r"if \(m_axis_tready\)", "if (1'b0)"), (" && !in_m_axis_tready", ""), "is repeated"),
        (("<= s_axis_tlast", "<= 1'b0"), ("? in_s_axis_tlast :", "? 1'b0 :"), "does not follow"),
    ],
)
def test_a_protocol_fault_is_found_even_if_the_specification_shares_it(monkeypatch, in_design, in_specification, rule):
    right = formal.side_by_side
    monkeypatch.setattr(formal, "side_by_side", lambda *given, **more: right(*given, **more).replace(*in_specification))
    reason = formal.prove_module(emitted(result_of("mul", 4), in_design, interface="axis"), 60)
    assert any(rule in name and reason.startswith(name) for name in protocol.RULES), reason
