"""The cocotb test bench. It runs inside the simulator, reads `job.json` and writes `report.json`.

Inputs change, and outputs are read, at falling clock edges. A sweep wakes Python only three times in
an operation, since waking it at every clock is eight times slower.
"""

import json
import random
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.simtime import get_sim_time
from cocotb.triggers import RisingEdge, Timer

_PERIOD_NS = 10


class Mismatch(Exception):
    pass


class Bench:
    def __init__(self, dut: Any, job: dict[str, Any]) -> None:
        self.dut, self.job, self.n = dut, job, job["n"]
        self.observed: list[str | None] = []
        self.pulses = 0

    async def clocks(self, count: int = 1) -> None:
        if count:
            await Timer(count * _PERIOD_NS, "ns")

    def read(self, name: str) -> int | None:
        """None if any bit is X or Z."""
        bits = str(self.dut[name].value)
        return None if bits.strip("01") else int(bits, 2)

    def expect(self, name: str, wanted: int, when: str) -> None:
        if (found := self.read(name)) != wanted:
            raise Mismatch(f"{name} is {'X' if found is None else _short(found)} {when}, expected {_short(wanted)}")

    def drive(self, operation: int) -> None:
        for name, words in self.job["operands"].items():
            self.dut[name].value = int(words[operation], 16)

    async def reset(self, cleared: dict[str, int]) -> None:
        """One clock of reset. An asynchronous one must act before that clock, and a synchronous one must not."""
        port, level = self.dut[self.job["reset_port"]], self.job["reset_level"]
        before = {name: self.read(name) for name in cleared}
        port.value = level
        await Timer(1, "ns")
        for name, value in (before if self.job["reset"] == "sync" else cleared).items():
            if value is not None:
                self.expect(name, value, "between the reset and the next clock")
        await Timer(_PERIOD_NS - 1, "ns")
        port.value = 1 - level
        for name, value in cleared.items():
            self.expect(name, value, "after reset")


class CoreBench(Bench):
    def checks(self) -> dict[str, Callable[[], Awaitable[None]]]:
        return {
            "reset": self.idle_after_reset,
            "operands, back to back": self.sweep,
            "sequences": self.sequences,
            "result held": self.hold,
            "restart": self.restart,
            "reset in mid-operation": self.abort,
        }

    async def prepare(self) -> None:
        self.dut.start.value = 0
        self.drive(0)
        await self.reset({"done": 0, "z": 0})

    async def count_pulses(self) -> None:
        edge = RisingEdge(self.dut.done)
        while True:
            await edge
            self.pulses += 1

    async def begin(self, operation: int) -> None:
        self.drive(operation)
        self.dut.start.value = 1
        await self.clocks()
        self.dut.start.value = 0
        self.expect("done", 0, "one clock after start")

    async def finish(self, operation: int, clocks: int) -> None:
        pulses = self.pulses
        await self.clocks(clocks)
        self.expect("done", 1, f"{self.n + 1} clocks after start")
        if self.pulses != pulses + 1:
            raise Mismatch("done rose before the operation ended")
        self.expect("z", int(self.job["expected"][operation], 16), self.describe(operation))

    def describe(self, operation: int) -> str:
        counts = (f"{name}={_short(int(words[operation], 16))}" for name, words in self.job["operands"].items())
        return f"for {', '.join(counts)}"

    def some_operations(self, count: int) -> list[int]:
        total = len(self.job["expected"])
        return random.Random(1).choices(range(total), k=count)

    async def idle_after_reset(self) -> None:
        for _ in range(min(self.n + 3, 70)):
            await self.clocks()
            self.expect("done", 0, "while idle")
            self.expect("z", 0, "while idle")

    async def sweep(self) -> None:
        total, failures = len(self.job["expected"]), []
        for operation in range(total):
            try:
                await self.begin(operation)
                await self.finish(operation, self.n)
            except Mismatch as failure:
                failures.append(str(failure))
            result = self.read("z")
            self.observed.append(None if result is None else f"{result:x}")
            if operation % (total // 50 + 1) == 0:
                Path("progress").write_text(str(operation / total))
        if failures:
            raise Mismatch(f"{len(failures)} of {total} operations are wrong; first: {failures[0]}")

    async def sequences(self) -> None:
        """Looks inside, so that a wrong table entry is found even when operands are only sampled."""
        present = {name: entries for name, entries in self.job["sequences"].items() if hasattr(self.dut, name)}
        await self.begin(0)
        for t in range(self.n):
            for name, entries in present.items():
                self.expect(name, entries[t], f"at entry {t}")
            await self.clocks()

    async def hold(self) -> None:
        first, second = self.some_operations(2)
        await self.begin(first)
        await self.finish(first, self.n)
        self.drive(second)
        for _ in range(self.n + 3):
            await self.clocks()
            self.expect("done", 0, "after its one clock")
            self.expect("z", int(self.job["expected"][first], 16), "after done")

    async def restart(self) -> None:
        waits = sorted({0, 1, self.n // 2, self.n - 2, self.n - 1})
        operations = self.some_operations(2 * len(waits))
        for wait, first, second in zip(waits, operations[::2], operations[1::2], strict=True):
            await self.begin(first)
            await self.clocks(wait)
            await self.begin(second)
            await self.finish(second, self.n)

    async def abort(self) -> None:
        for wait, operation in zip((self.n // 2, self.n - 1), self.some_operations(2), strict=True):
            await self.begin(self.job["busiest"])
            await self.clocks(wait)
            pulses = self.pulses
            await self.reset({"done": 0, "z": 0})
            await self.clocks(self.n + 2)
            self.expect("z", 0, "after reset")
            if self.pulses != pulses:
                raise Mismatch("done rose after a reset")
            await self.begin(operation)
            await self.finish(operation, self.n)


class GeneratorBench(Bench):
    """For the parts with `en`. `operands` holds a count for each period."""

    def checks(self) -> dict[str, Callable[[], Awaitable[None]]]:
        return {"every entry": self.sweep, "pauses": self.pauses, "reset in mid-sequence": self.abort}

    def outputs(self, operation: int, t: int) -> dict[str, int]:
        sequences = self.job["sequences"]
        if self.job["part"] == "generator":
            return {name: entries[t] for name, entries in sequences.items()}
        counts = {name: int(words[operation], 16) for name, words in self.job["operands"].items()}
        return {
            f"stream_{name}": int(sequences[f"seq_{name}"][t] < k)
            for name, k in (counts | self.job["constants"]).items()
        }

    async def prepare(self) -> None:
        self.dut.en.value = 0
        self.drive(0)
        await self.clocks()
        await self.reset(self.outputs(0, 0))

    async def run(self, operation: int, enables: list[int]) -> None:
        self.drive(operation)
        t = 0
        for enable in enables:
            self.dut.en.value = enable
            await self.clocks()
            t = (t + enable) % self.n
            for name, wanted in self.outputs(operation, t).items():
                self.expect(name, wanted, f"at entry {t}")

    async def sweep(self) -> None:
        for operation in range(self.job["periods"]):
            await self.run(operation, [1] * self.n)

    async def pauses(self) -> None:
        await self.run(self.job["periods"] // 2, random.Random(1).choices((0, 1), k=3 * self.n + 8))

    async def abort(self) -> None:
        await self.run(0, [1] * (self.n // 2))
        await self.reset(self.outputs(0, 0))
        await self.run(0, [0] + [1] * self.n)


def _short(value: int) -> str:
    return str(value) if value < 1 << 16 else f"{value:#x}"[:18] + "..." * (value >= 1 << 64)


@cocotb.test()
async def run_checks(dut: Any) -> None:
    job = json.loads(Path("job.json").read_text())
    bench = (CoreBench if job["part"] == "core" else GeneratorBench)(dut, job)
    outcomes: dict[str, str | None] = {}
    wrong = [name for name, width in job["ports"].items() if not hasattr(dut, name) or len(dut[name]) != width]
    if wrong:
        outcomes["ports"] = f"missing, or of the wrong width: {', '.join(wrong)}"
    else:
        dut[job["reset_port"]].value = 1 - job["reset_level"]
        Clock(dut.clk, _PERIOD_NS, "ns", impl="gpi").start(start_high=False)
        await bench.clocks()
        if isinstance(bench, CoreBench):
            cocotb.start_soon(bench.count_pulses())
        for name, check in bench.checks().items():
            try:
                await bench.prepare()
                await check()
                outcomes[name] = None
            except Mismatch as failure:
                outcomes[name] = str(failure)
                # The check may have ended between edges.
                await Timer(_PERIOD_NS - round(get_sim_time("ns")) % _PERIOD_NS, "ns")
    Path("report.json").write_text(json.dumps({"checks": outcomes, "observed": bench.observed}))
