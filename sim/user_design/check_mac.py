"""Predicts a design that contains an emitted core, with sngrtl's model standing in for the core."""

import os
import random
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, FallingEdge, RisingEdge

import sngrtl


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def accumulates_a_dot_product(dut: Any) -> None:
    result = sngrtl.load_result(os.environ["SNGRTL_RESULT"])
    a, b = (random.Random(seed).choices(range(result.n + 1), k=50) for seed in (1, 2))
    Clock(dut.clk, 10, "ns").start()
    dut.rst.value, dut.valid.value = 1, 0
    await ClockCycles(dut.clk, 2, FallingEdge)
    dut.rst.value = 0
    for pair in zip(a, b, strict=True):
        dut.a.value, dut.b.value, dut.valid.value = *pair, 1
        await FallingEdge(dut.clk)
        dut.valid.value = 0
        await RisingEdge(dut.ready)
        await FallingEdge(dut.clk)
    assert int(dut.total.value) == result.compute(x=a, y=b).sum()
