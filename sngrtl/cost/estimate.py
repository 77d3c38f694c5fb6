"""Maps an emitted file with Yosys, and counts."""

import dataclasses
import functools
import json
import re
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

from sngrtl.cost.cells import GENERIC, Library
from sngrtl.cost.liberty import check_cells, read_liberty
from sngrtl.cost.netlist import Netlist
from sngrtl.cost.power import energy, measure_activity, weighted_toggles
from sngrtl.cost.workload import Workload, workload_of
from sngrtl.design import CONVERTERS, FPGAS, Design
from sngrtl.hardware.blocks import Comparator
from sngrtl.result.result import Result
from sngrtl.support import progress
from sngrtl.support.cores import available_cores
from sngrtl.support.errors import InputError, choose, excerpt
from sngrtl.support.files import PathLike
from sngrtl.tools import nextpnr, opensta, yosys
from sngrtl.verilog_out.emission import Emitted, find_one
from sngrtl.verilog_out.module import to_verilog
from sngrtl.verilog_out.printer import print_module

CORE = Design(name="_core")
LibertyFiles = PathLike | Iterable[PathLike] | None

# The command, and the names of look-up tables and block RAMs. A carry cell that holds LUTs counts as them.
_FPGA_FLOWS = {
    "ice40": ("synth_ice40", {"SB_LUT4": 1}, "SB_RAM"),
    "ecp5": ("synth_ecp5", {"LUT4": 1, "CCU2C": 2}, "DP16KD|PDPW16KD"),
    "xilinx": (
        "synth_xilinx -flatten -noiopad -noclkbuf",
        {"INV": 1} | {f"LUT{k}": 1 for k in range(1, 7)},
        "RAMB",
    ),
}


@dataclass(frozen=True, kw_only=True)
class Area:
    """The cost of one module. The figures in a cell library are None without one."""

    cells: int
    flip_flops: int
    transistors: int
    depth: int
    toggles: float
    """Toggles in one operation, each times the inputs that it drives: a proxy for energy."""
    clocks: float
    """From `start` to `done`, on average. For a part with no handshake, the length of its streams."""
    luts: dict[str, int] = dataclasses.field(default_factory=dict)
    block_rams: dict[str, int] = dataclasses.field(default_factory=dict)
    fmax_mhz: float | None = None
    library_area: float | None = None
    delay_ns: float | None = None
    energy_pj: dict[str, float] | None = None
    """In one operation: `switching`, `internal`, `leakage` and `total`."""
    power_uw: float | None = None

    @property
    def size(self) -> float:
        """The area in the cell library if there is one, and otherwise the transistors."""
        return self.transistors if self.library_area is None else self.library_area


@dataclass(frozen=True, kw_only=True)
class Cost:
    name: str
    design: Area
    """The emitted file."""
    generator: Area
    """Its generator alone, as `--part generator` emits it."""
    library: str | None
    clock_mhz: float


@dataclass(frozen=True)
class Targets:
    fpgas: tuple[str, ...] = ()
    library: Library | None = None
    clock_mhz: float = 100.0
    fmax: bool = False
    delay: bool = False


@dataclass(frozen=True, eq=False)
class Subject:
    """A module to measure."""

    name: str
    verilog: str
    workload: Workload
    asynchronous: bool = False


def make_targets(
    fpgas: Iterable[str], liberty: LibertyFiles, clock_mhz: float, fmax: bool, delay: bool = True
) -> Targets:
    if not 1e-6 <= clock_mhz <= 1e6:
        raise InputError(f"the clock must be a positive number of MHz, not {excerpt(clock_mhz)}")
    if fmax:
        nextpnr.check_installed()
    chosen = tuple(dict.fromkeys([*(choose("FPGA", fpga, FPGAS) for fpga in fpgas), *["ice40"] * fmax]))
    library = None if liberty is None or liberty in ((), []) else read_liberty(liberty)
    if library:
        check_cells(library)
    return Targets(chosen, library, clock_mhz, fmax, delay and opensta.is_installed())


def measure(
    folder: PathLike,
    *,
    name: str | None = None,
    fpgas: Iterable[str] = FPGAS,
    liberty: LibertyFiles = None,
    clock_mhz: float = 100.0,
    fmax: bool = False,
) -> Cost:
    """The cost of the design in `folder`. The keywords are the options of `sngrtl cost`."""
    return measure_emitted(find_one(folder, name), make_targets(fpgas, liberty, clock_mhz, fmax))


def measure_emitted(emitted: Emitted, targets: Targets) -> Cost:
    result, design = emitted.result, emitted.design
    modules = [(result, design, emitted.verilog)]
    if design.part != "generator":
        modules.append(generator_module(result, design))
    areas = measure_modules(modules, targets)
    library = targets.library.name if targets.library else None
    return Cost(name=design.name, design=areas[0], generator=areas[-1], library=library, clock_mhz=targets.clock_mhz)


def generator_module(result: Result, design: Design | None = None) -> tuple[Result, Design, str]:
    """It always has one name, since names can change what ABC makes of a design."""
    alone = dataclasses.replace(design or CORE, name="_generator", part="generator", kernel=None, early=False)
    return result, alone, to_verilog(result, alone)


def generator_transistors(result: Result) -> int:
    return _transistors(*generator_module(result)[1:])


def core_transistors(result: Result, design: Design | None = None) -> int:
    """What `cost` counts for `design`, which by default is the plain core. Threads may call it side by side."""
    design = design or CORE
    return _transistors(design, to_verilog(result, design))


def converter_transistors(n: int) -> dict[str, int]:
    """One converter from a count to a stream, of each kind."""
    sizes = {}
    for kind in CONVERTERS:
        part, design = Comparator(n, converter=kind), Design(name="_converter")
        verilog = print_module(part, design, {"entry": part.entry, "count": part.count}, {"stream": part.bit})
        sizes[kind] = _transistors(design, verilog)
    return sizes


def measure_modules(modules: list[tuple[Result, Design, str]], targets: Targets) -> list[Area]:
    """Each module is a result, a design and its Verilog."""
    return measure_subjects([subject_of(*module) for module in modules], targets)


def subject_of(result: Result, design: Design, verilog: str | None = None) -> Subject:
    verilog = to_verilog(result, design) if verilog is None else verilog
    return Subject(design.name, verilog, workload_of(result, design), design.reset != "sync")


def measure_subjects(subjects: list[Subject], targets: Targets) -> list[Area]:
    """Yosys runs on all cores."""
    flows: list[Callable[[Subject], dict[str, Any]]] = [_generic]
    flows += [functools.partial(_in_library, targets)] if targets.library else []
    flows += [functools.partial(_on_fpga, fpga, targets.fmax and fpga == "ice40") for fpga in targets.fpgas]
    yosys.start()
    areas = []
    with progress.step("Measuring with Yosys") as report:
        pool = ThreadPoolExecutor(available_cores())
        try:
            for done, futures in enumerate([[pool.submit(flow, subject) for flow in flows] for subject in subjects]):
                figures: dict[str, Any] = {}
                for place, future in enumerate(futures, 1):
                    for key, value in future.result().items():
                        figures[key] = figures[key] | value if key in figures else value
                    report((done + place / len(flows)) / len(subjects))
                areas.append(Area(**figures))
        finally:
            pool.shutdown(cancel_futures=True)
    return areas


def _transistors(design: Design, verilog: str) -> int:
    return round(map_to_cmos(design.name, verilog).area)


@functools.lru_cache(maxsize=64)
def map_to_cmos(top: str, verilog: str) -> Netlist:
    """The last few are kept, since a design that is chosen by its area is then measured in full."""
    script = ["read_verilog design.v", *yosys.cmos_mapping(top), "write_json gates.json"]
    return Netlist(yosys.run(script, {"design.v": verilog}, ["gates.json"])["gates.json"], top, GENERIC)


def _generic(subject: Subject) -> dict[str, Any]:
    netlist = map_to_cmos(subject.name, subject.verilog)
    activity = measure_activity(netlist, subject.workload)
    return {
        "cells": len(netlist.instances),
        "flip_flops": len(netlist.flops),
        "transistors": round(netlist.area),
        "depth": netlist.depth,
        "toggles": round(weighted_toggles(netlist, activity), 1),
        "clocks": float(activity.clocks),
    }


def map_to_library(top: str, verilog: str, library: Library) -> tuple[Netlist, str]:
    """The netlist, and the same as Verilog."""
    script = [
        "read_verilog design.v",
        yosys.synthesis(top),
        "dfflibmap -liberty cells.lib",
        # For area. ABC's default aims at the shortest path, which made equal arrays differ by 12%.
        "abc -liberty cells.lib -script +strash;dc2;dch;map,-a",
        "opt_clean -purge",
        "write_json gates.json",
        "splitnets -ports; opt_clean -purge; write_verilog -noattr -noexpr -simple-lhs gates.v",
    ]
    files = yosys.run(script, {"design.v": verilog, "cells.lib": library.text}, ["gates.json", "gates.v"])
    return Netlist(files["gates.json"], top, library), files["gates.v"]


def _in_library(targets: Targets, subject: Subject) -> dict[str, Any]:
    library, hertz = targets.library, targets.clock_mhz * 1e6
    assert library
    check_cells(library, asynchronous=subject.asynchronous)
    netlist, gates = map_to_library(subject.name, subject.verilog, library)
    activity = measure_activity(netlist, subject.workload, glitches=True)
    joules = energy(netlist, library, activity, hertz)
    joules["total"] = sum(joules.values())
    return {
        "library_area": round(netlist.area, 6),
        "delay_ns": opensta.shortest_period(library.text, gates, subject.name) if targets.delay else None,
        "energy_pj": {name: value * 1e12 for name, value in joules.items()},
        "power_uw": joules["total"] * hertz / activity.clocks * 1e6,
    }


def _on_fpga(fpga: str, fmax: bool, subject: Subject) -> dict[str, Any]:
    command, luts, rams = _FPGA_FLOWS[fpga]
    script = ["read_verilog design.v", f"{command} -top {subject.name}", "tee -o stat.json stat -json"]
    files = yosys.run(
        [*script, *["write_json gates.json"] * fmax],
        {"design.v": subject.verilog},
        ["stat.json", *["gates.json"] * fmax],
    )
    counts = json.loads(files["stat.json"])["design"]["num_cells_by_type"]
    return {
        "luts": {fpga: sum(size * counts.get(kind, 0) for kind, size in luts.items())},
        "block_rams": {fpga: sum(count for kind, count in counts.items() if re.match(rams, kind))},
        **({"fmax_mhz": nextpnr.fmax_mhz(files["gates.json"])} if fmax else {}),
    }
