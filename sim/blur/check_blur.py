"""Sends whole pictures through the blur, with stalls on both sides, and compares them with sngrtl's model."""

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
async def blurs_one_picture_after_another(dut: Any) -> None:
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

    width = int(dut.WIDTH.value)
    rows, columns = np.indices((12, width))
    disc = np.where(np.hypot(rows - 6, columns - 8) < 5, 255, 128 * columns // width)
    noise = np.random.default_rng(1).integers(256, size=(4, width))
    for picture in (disc, noise):
        await source.send(picture.astype(np.uint8).tobytes())
    for picture in (disc, noise):
        blurred = np.frombuffer(bytes((await sink.recv()).tdata), np.uint8).reshape(len(picture) - 2, width - 2)
        # The byte b becomes the count nearest b * N / 256.
        counts = np.floor(picture * result.n / 256 + 0.5).astype(int)
        expected = result.compute(x=counts) * 256 / result.n
        # The model rounds each sum to a count, and the port rounds it to a byte.
        assert np.abs(blurred - expected).max() <= 128 / result.n + 1
