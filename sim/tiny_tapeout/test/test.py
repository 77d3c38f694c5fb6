"""Multiplies through the chip's pins. It needs only cocotb, so it also runs in Tiny Tapeout's own flow."""

import random
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, FallingEdge

LOAD, START, READY = 1, 2, 4
TOLERANCE = 2
"""In steps of the product. The core's data sheet, at the top of its Verilog, gives its largest error."""


async def pulse(dut: Any, operand: int, pin: int) -> None:
    dut.ui_in.value, dut.uio_in.value = operand, pin
    await FallingEdge(dut.clk)
    dut.uio_in.value = 0


@cocotb.test()
async def multiplies(dut: Any) -> None:
    Clock(dut.clk, 100, "ns").start()
    dut.ena.value, dut.rst_n.value, dut.ui_in.value, dut.uio_in.value = 1, 0, 0, 0
    await ClockCycles(dut.clk, 2, FallingEdge)
    dut.rst_n.value = 1
    assert dut.uio_oe.value == READY
    generator = random.Random(1)
    pairs = [(0, 255), (255, 255), *((generator.randrange(256), generator.randrange(256)) for _ in range(10))]
    for x, y in pairs:
        await pulse(dut, y, LOAD)
        await pulse(dut, x, START)
        await ClockCycles(dut.clk, 256, FallingEdge)
        assert dut.uio_out.value == 0
        await FallingEdge(dut.clk)
        assert dut.uio_out.value == READY
        assert abs(int(dut.uo_out.value) - x * y / 256) <= TOLERANCE, (x, y)
