"""A cocotb bench that sends the frames in `frames.json` through cocotbext-axi, with random stalls on both sides."""

import itertools
import json
import random
from pathlib import Path

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles
from cocotbext.axi import AxiStreamBus, AxiStreamSink, AxiStreamSource


def stalls(seed):
    """Bursts of stalls and of free flow, some of them longer than an operation."""
    rng = random.Random(seed)
    while True:
        yield from itertools.repeat(rng.random() < 0.5, rng.choice([1, 1, 2, 5, 30]))


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def frames_pass_whole(dut):
    job = json.loads(Path("frames.json").read_text())
    reset, level = getattr(dut, job["reset"]), job["reset"] == "rst"
    reset.value = level
    Clock(dut.clk, 10, "ns").start(start_high=False)
    await ClockCycles(dut.clk, 2)
    source = AxiStreamSource(AxiStreamBus.from_prefix(dut, "s_axis"), dut.clk)
    sink = AxiStreamSink(AxiStreamBus.from_prefix(dut, "m_axis"), dut.clk)
    source.set_pause_generator(stalls(1))
    sink.set_pause_generator(stalls(2))
    await ClockCycles(dut.clk, 2)
    reset.value = not level
    for frame in job["frames"]:
        await source.send(bytes.fromhex(frame))
    received = [bytes((await sink.recv()).tdata).hex() for _ in job["frames"]]
    await ClockCycles(dut.clk, 100)
    Path("received.json").write_text(json.dumps({"frames": received, "nothing more": sink.empty() and sink.idle()}))
