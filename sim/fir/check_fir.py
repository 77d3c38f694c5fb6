"""Sends a noisy tone through the FIR filter, with stalls on both sides, and compares it with sngrtl's model."""

import os
import random
from typing import Any

import cocotb
import numpy as np
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles
from cocotbext.axi import AxiStreamBus, AxiStreamSink, AxiStreamSource

import sngrtl


@cocotb.test(timeout_time=10, timeout_unit="ms")
async def gives_one_sample_for_each(dut: Any) -> None:
    result, stalls = sngrtl.load_result(os.environ["SNGRTL_RESULT"]), random.Random(1)
    Clock(dut.clk, 10, "ns").start()
    dut.rst.value = 1
    await ClockCycles(dut.clk, 2)
    source = AxiStreamSource(AxiStreamBus.from_prefix(dut, "s_axis"), dut.clk)
    sink = AxiStreamSink(AxiStreamBus.from_prefix(dut, "m_axis"), dut.clk)
    for side in (source, sink):
        side.set_pause_generator(iter(lambda: stalls.random() < 0.3, None))
    await ClockCycles(dut.clk, 1)
    dut.rst.value = 0

    noise = np.random.default_rng(1).integers(-40, 41, 60)
    samples = (80 * np.sin(np.arange(60) / 4) + noise).astype(np.int8)
    await source.send(samples.tobytes())
    filtered = np.frombuffer(bytes((await sink.recv()).tdata), np.int8)

    # The delay line starts with zeros. On the range -1 to 1, the byte b becomes the count nearest (b + 128) * N / 256.
    padded = np.concatenate([np.zeros(int(dut.TAPS.value) - 1), samples])
    counts = np.floor((padded + 128) * result.n / 256 + 0.5).astype(int)
    expected = result.compute(x=counts) * 256 / result.n - 128
    # The model rounds each sum to a count, and the port rounds it to a byte.
    assert filtered.shape == samples.shape
    assert np.abs(filtered - expected).max() <= 128 / result.n + 1
