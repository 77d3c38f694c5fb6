"""Our energy with glitches against a gate-level simulation in Icarus, with the delays of OpenSTA's SDF file.

It needs Icarus Verilog, OpenSTA and Debian's `qflow-tech-osu018`.
"""

import json
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks import Row
from sngrtl import Result, fit_kernel, synthesize
from sngrtl.baselines.baselines import for_function
from sngrtl.cost.cells import Library
from sngrtl.cost.estimate import Subject, map_to_library, subject_of
from sngrtl.cost.liberty import read_liberty
from sngrtl.cost.netlist import Net, Netlist
from sngrtl.cost.power import Activity, energy, measure_activity
from sngrtl.cost.workload import OPERATIONS
from sngrtl.design import Design
from sngrtl.problem.from_formula import function_problem
from sngrtl.result.storage import cases_of
from sngrtl.support.errors import ToolError
from sngrtl.tools import lifetime, opensta, yosys

LIBERTY = Path("/usr/share/qflow/tech/osu018/osu018_stdcells.lib")
TOLERANCE = 0.2
HERTZ = 1e8
NET_CLOCKS = 6_000_000
"""The most nets times clocks that Icarus is given. A larger design gets fewer operations."""
PERIOD_NS = 1000
"""In Icarus the clock is slow enough for every path to settle."""


def rows() -> Iterator[Row]:
    if not LIBERTY.exists() or not opensta.is_installed():
        yield "Energy with glitches", "OpenSTA and the osu018 library", "not installed", False
        return
    library = read_liberty(LIBERTY)
    for title, subject in _subjects():
        without, ours, theirs = energies(subject, library, LIBERTY.with_suffix(".v"))
        measured = f"{ours:.4g} pJ, {ours / theirs - 1:+.1%}; {without:.4g} without glitches"
        yield title, f"within {TOLERANCE:.0%} of {theirs:.4g} pJ", measured, abs(ours / theirs - 1) <= TOLERANCE


def _subjects() -> Iterator[tuple[str, Subject]]:
    gates, lanes = synthesize("mul", 64, generator="gates"), Design(name="core", lanes=64)
    yield "`mul` N=64, gates", subject_of(gates, Design(name="core"))
    yield "`mul` N=64, table", subject_of(synthesize("mul", 64), Design(name="core"))
    yield "`mul` N=64, gates, 64 lanes", subject_of(gates, lanes)
    yield from _binary_rivals("`mul` N=64", gates)
    tanh = synthesize(function_problem("tanh(4*x)"), 256)
    yield "`tanh(4*x)` N=256, 64 lanes", subject_of(tanh, lanes)
    yield from _binary_rivals("`tanh(4*x)` N=256", tanh)
    taps = np.array([1, 3, 4, 3, 1]) / 12
    blur = fit_kernel(np.outer(taps, taps), 32, tile=(8, 8))
    yield "5x5 blur on an 8x8 tile, N=32", subject_of(blur, Design(name="blur", kernel=blur.kernel))


def _binary_rivals(title: str, result: Result) -> Iterator[tuple[str, Subject]]:
    (rivals,) = for_function(result.problem, cases_of(result.problem, result.n, None), "mae", [result.error.mae])
    for rival in rivals:
        yield f"{title}, binary {rival.title}", rival.subject


def energies(subject: Subject, library: Library, cell_models: Path) -> tuple[float, float, float]:
    """The picojoules of one operation: ours without glitches, ours with them, and from Icarus's toggles."""

    def picojoules(netlist: Netlist, activity: Activity) -> float:
        return sum(energy(netlist, library, activity, HERTZ).values()) * 1e12

    netlist, gates = map_to_library(subject.name, subject.verilog, library)
    return (
        picojoules(netlist, measure_activity(netlist, subject.workload)),
        picojoules(netlist, measure_activity(netlist, subject.workload, glitches=True)),
        picojoules(*_simulated_in_icarus(subject, gates, library, cell_models)),
    )


def _simulated_in_icarus(subject: Subject, gates: str, library: Library, cell_models: Path) -> tuple[Netlist, Activity]:
    """The netlist is read again from its Verilog, so that its nets have the names that Icarus knows."""
    script = ["read_liberty -lib cells.lib", "read_verilog gates.v", "write_json gates.json"]
    text = yosys.run(script, {"gates.v": gates, "cells.lib": library.text}, ["gates.json"])["gates.json"]
    module = json.loads(text)["modules"][subject.name]
    wires = {entry["bits"][0]: name for name, entry in module["netnames"].items() if isinstance(entry["bits"][0], int)}
    inputs = [name for name, port in module["ports"].items() if port["direction"] == "input" and name != "clk"]
    bench, operations = _bench(subject, inputs, list(wires.values()))
    sdf = opensta.standard_delays(library.text, gates, subject.name)
    with lifetime.temporary_folder() as folder:
        files = {"bench.v": bench, "gates.v": gates, "gates.sdf": sdf, "cells.v": cell_models.read_text()}
        for name, contents in files.items():
            (folder / name).write_text(contents)
        for command in ("iverilog -gspecify -Ttyp -o bench cells.v gates.v bench.v", "vvp -n bench"):
            done = lifetime.run(command.split(), folder)
            if done.returncode or "SDF ERROR" in done.stdout:
                raise ToolError(f"{command} failed: {done.stdout[-500:]}{done.stderr[-500:]}")
    counts = map(int, re.findall(r"^toggles (\d+)$", done.stdout, re.MULTILINE))
    toggles: dict[Net, float] = {net: count / operations for net, count in zip(wires, counts, strict=True)}
    return Netlist(text, subject.name, library), Activity(toggles, subject.workload.longest)


def _bench(subject: Subject, inputs: list[str], wires: list[str]) -> tuple[str, int]:
    """A bench that runs the last round's operations in turn, and how many those are. Ports change at the clock's edge.

    Every operation must take the same number of clocks. Two that go before are not counted.
    """
    operands = {port: words for port, words in subject.workload.rounds[-1].items() if isinstance(words, list)}
    operations = min(OPERATIONS, max(NET_CLOCKS // (len(wires) * subject.workload.longest), 1))
    connections = []
    for name in inputs:
        port, _, bit = name.rstrip("]").partition("[")
        signal = f"{port}[{bit or 0}]" if port in operands else port
        connections.append(f".\\{name} ({signal})")
    steps = []
    for row in range(-2, operations):
        words = " ".join(f"{port} <= 'd{column[row]};" for port, column in operands.items())
        steps.append(f"operate; {words} counting <= {int(row >= 0)};")
    widths = {port: sum(name.partition("[")[0] == port for name in inputs) for port in operands}
    lines = [
        "`timescale 1ns/1ps",
        "module bench;",
        "reg clk = 0, rst = 1, start = 0, counting = 0;",
        *(f"reg [{width - 1}:0] {port} = 0;" for port, width in widths.items()),
        f"integer k, toggles [0:{len(wires) - 1}];",
        f"{subject.name} dut (.clk(clk), {', '.join(connections)});",
        f"always #{PERIOD_NS // 2} clk = ~clk;",
        *(f"always @(dut.\\{wire} ) toggles[{k}] = toggles[{k}] + counting;" for k, wire in enumerate(wires)),
        "task operate; begin",
        f"    repeat ({subject.workload.longest}) @(posedge clk) start <= 0;",
        "    rst <= 0; start <= 1;",
        "end endtask",
        "initial begin",
        '    $sdf_annotate("gates.sdf", dut);',
        f"    for (k = 0; k < {len(wires)}; k = k + 1) toggles[k] = 0;",
        *steps,
        "    operate;",
        f'    for (k = 0; k < {len(wires)}; k = k + 1) $display("toggles %0d", toggles[k]);',
        "    $finish;",
        "end",
        "endmodule",
    ]
    return "\n".join(lines) + "\n", operations
