"""The cocotb test bench. It runs inside the simulator, reads `job.json` and writes `report.json`.

The module that it drives compares the design with its specification twice in every clock, and keeps the first
difference. So Python wakes only where an input changes, which is many times faster than at every clock.
"""

import json
from pathlib import Path
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.simtime import get_sim_time
from cocotb.triggers import Timer

from sngrtl.verification.simulation.signals import PERIOD, Event, Operation

_LOOK = 4
_KEPT = ("first_found", "first_wanted", "first_given", "first_step", "first_busy", "first_inner")


class Bench:
    def __init__(self, dut: Any, nanoseconds: int) -> None:
        self.dut, self.control, self.operands, self.nanoseconds = dut, dut.control, dut.operands, nanoseconds
        self.timers: dict[int, Timer] = {}
        self.next_report = 0

    async def play(self, events: list[Event]) -> None:
        for duration, control, operands in events:
            self.control.value = control
            if operands is not None:
                self.operands.value = int(operands, 16)
            if duration not in self.timers:
                self.timers[duration] = Timer(duration, "ns")
            await self.timers[duration]
            self.next_report -= duration
            if self.next_report < 0:
                self.next_report = self.nanoseconds // 50
                Path("progress").write_text(str(get_sim_time("ns") / self.nanoseconds))

    def difference(self) -> dict[str, str] | None:
        """The first since the last reset that was not `ARMED`, as bits."""
        return None if str(self.dut.failed.value) == "0" else {name: str(self.dut[name].value) for name in _KEPT}

    async def sweep(self, operations: list[Operation], first: int, later: int) -> list[str]:
        """Returns the results at the end of each operation. `first` is the control in its first clock."""
        observed, shown = [], self.dut.shown
        for (operands, clocks), *changes in operations:
            events: list[Event] = [(PERIOD, first, operands), ((clocks - 1) * PERIOD, later, None)]
            events += [(length * PERIOD, later, bits) for bits, length in changes]
            await self.play([event for event in events if event[0]])
            observed.append(str(shown.value))
        return observed


@cocotb.test()
async def run_checks(dut: Any) -> None:
    job = json.loads(Path("job.json").read_text())
    bench = Bench(dut, job["nanoseconds"])
    Clock(dut.clk, PERIOD, "ns", impl="gpi").start(start_high=False)
    await bench.play([(_LOOK, 0, "0")])
    Clock(dut.look, PERIOD, "ns", impl="gpi").start()
    await bench.play([(PERIOD - _LOOK, 0, None)])
    differences = {}
    for name, events in job["scripts"].items():
        await bench.play(events)
        differences[name] = bench.difference()
    await bench.play(job["reset"])
    observed = await bench.sweep(job["sweep"], *job["controls"])
    report = {"scripts": differences, "sweep": bench.difference(), "observed": observed}
    Path("report.json").write_text(json.dumps(report))
