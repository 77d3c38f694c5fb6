"""Measures modules: maps each with Yosys to generic gates, a cell library and FPGAs, and gathers the figures."""

import dataclasses
import functools
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from sngrtl.cost.cells import GENERIC, Library
from sngrtl.cost.fpga import Usage, map_to_fpga
from sngrtl.cost.liberty import check_cells, read_liberty
from sngrtl.cost.netlist import Netlist
from sngrtl.cost.power import energy, measure_activity, weighted_toggles
from sngrtl.cost.workload import Workload, workload_of
from sngrtl.design import CONVERTERS, FPGAS, Design
from sngrtl.hardware.blocks import Comparator
from sngrtl.result.result import Result
from sngrtl.support import progress
from sngrtl.support.cores import map_on_cores
from sngrtl.support.errors import InputError, InputWarning, choose, excerpt
from sngrtl.support.files import PathLike
from sngrtl.tools import mapping, nextpnr, opensta, yosys
from sngrtl.verilog_out.emission import Emitted, find_one
from sngrtl.verilog_out.module import module_text
from sngrtl.verilog_out.printer import print_module

CORE = Design(name="_core")
LibertyFiles = PathLike | Iterable[PathLike] | None

LARGE_CELLS = 10_000
"""A design of more generic cells is mapped to an FPGA only when the family is asked for by name."""
# A rough rate on one core, which serves only to say beforehand that a step will be long.
_FPGA_CELLS_A_SECOND = 500
_LONG_SECONDS = 15


@dataclass(frozen=True, kw_only=True)
class Area:
    """The cost of one module. The figures in a cell library are None without one."""

    cells: int
    flip_flops: int
    transistors: int
    depth: int
    toggles: float
    """A proxy for energy: the toggles of one operation without glitches, each times the inputs that it drives."""
    clocks: float
    """The mean from one operation's start to the next one's. A part with no handshake takes its streams' length."""
    luts: dict[str, int] = dataclasses.field(default_factory=dict)
    block_rams: dict[str, int] = dataclasses.field(default_factory=dict)
    fmax_mhz: float | None = None
    library_area: float | None = None
    delay_ns: float | None = None
    energy_pj: dict[str, float] | None = None
    """The energy of one operation, glitches included, as `switching`, `internal`, `leakage` and `total`."""
    power_uw: float | None = None
    quick_mappings: tuple[str, ...] = ()
    """The mappings that ran out of time, and fell back on a quicker script: `gates`, `library` or an FPGA family."""

    @property
    def size(self) -> float:
        """The area in the cell library if there is one, and otherwise the transistors."""
        return self.transistors if self.library_area is None else self.library_area


@dataclass(frozen=True, kw_only=True)
class Cost:
    """What `sngrtl cost` reports of one emitted file."""

    name: str
    design: Area
    """The cost of the emitted file."""
    generator: Area
    """The cost of its random number generator alone, as `--part generator` emits it."""
    library: str | None
    clock_mhz: float


@dataclass(frozen=True)
class Targets:
    """What to measure beside the generic gates. `make_targets` builds one from the user's options."""

    fpgas: tuple[str, ...] = ()
    library: Library | None = None
    clock_mhz: float = 100.0
    fmax: bool = False
    delay: bool = False
    optional_fpgas: tuple[str, ...] = ()
    """Those of `fpgas` that nobody asked for by name. A large design leaves them out."""


@dataclass(frozen=True, eq=False)
class Subject:
    """A module to measure, and the operations to run on it."""

    name: str
    verilog: str
    workload: Workload
    asynchronous: bool = False
    """Whether its flip-flops have an asynchronous reset, which the library must then offer."""


def make_targets(
    fpgas: Iterable[str] | None,
    liberty: LibertyFiles,
    clock_mhz: float,
    fmax: bool,
    delay: bool = True,
    *,
    usual: Sequence[str] = FPGAS,
) -> Targets:
    """Check the options, and read the library. If `fpgas` is None, a design that is not large gets `usual`."""
    if not 1e-6 <= clock_mhz <= 1e6:
        raise InputError(f"the clock must be a positive number of MHz, not {excerpt(clock_mhz)}")
    named = [choose("FPGA", fpga, FPGAS) for fpga in fpgas or ()]
    if fmax:
        nextpnr.check_installed()
        named.append("ice40")
    unasked = list(usual) if fpgas is None else []
    library = None if liberty is None or liberty in ((), []) else read_liberty(liberty)
    if library:
        check_cells(library)
    chosen = tuple(dict.fromkeys([*unasked, *named]))
    optional = tuple(fpga for fpga in unasked if fpga not in named)
    return Targets(chosen, library, clock_mhz, fmax, delay and opensta.is_installed(), optional)


def measure(
    folder: PathLike,
    *,
    name: str | None = None,
    fpgas: Iterable[str] | None = None,
    liberty: LibertyFiles = None,
    clock_mhz: float = 100.0,
    fmax: bool = False,
) -> Cost:
    """The cost of the design in `folder`. The keywords are the options of `sngrtl cost`.

    If `fpgas` is left out, every family is measured, unless the design is large.
    """
    return measure_emitted(find_one(folder, name), make_targets(fpgas, liberty, clock_mhz, fmax))


def measure_emitted(emitted: Emitted, targets: Targets) -> Cost:
    """The cost of an emitted file as it stands on disk, and of its generator."""
    if emitted.defect:
        raise InputError(f"{emitted.path}: {emitted.defect}")
    result, design = emitted.result, emitted.design
    modules = [(result, design, emitted.verilog)]
    if design.part != "generator":
        modules.append(generator_module(result, design))
    areas = measure_modules(modules, targets)
    library = targets.library.name if targets.library else None
    return Cost(name=design.name, design=areas[0], generator=areas[-1], library=library, clock_mhz=targets.clock_mhz)


def generator_module(result: Result, design: Design | None = None) -> tuple[Result, Design, str]:
    """A design's generator alone. It always has the same name, since names can change what ABC makes of it."""
    whole = design or CORE
    alone = Design(
        name="_generator", part="generator", reset=whole.reset, table_style=whole.table_style, lanes=whole.lanes
    )
    # A fitted kernel is emitted only whole, so its generator is that of the same sequences without the weights.
    fields = {field.name: getattr(result, field.name) for field in dataclasses.fields(Result)}
    del fields["weights"]
    unfitted = Result(**fields)
    return unfitted, alone, module_text(unfitted, alone)


def generator_transistors(result: Result) -> int:
    """What `cost` counts for the result's generator alone."""
    _, design, verilog = generator_module(result)
    return mapping.transistors(design.name, verilog)


def core_transistors(result: Result, design: Design | None = None) -> int:
    """What `cost` counts for `design`, which by default is the plain core. Threads may call it side by side."""
    design = design or CORE
    return mapping.transistors(design.name, module_text(result, design))


def converter_transistors(n: int) -> dict[str, int]:
    """The transistors in one converter from a count to a bitstream, for each kind of converter."""
    sizes = {}
    for kind in CONVERTERS:
        part, design = Comparator(n, converter=kind), Design(name="_converter")
        verilog = print_module(part, design, {"entry": part.entry, "count": part.count}, {"stream": part.bit})
        sizes[kind] = mapping.transistors(design.name, verilog)
    return sizes


def measure_modules(modules: list[tuple[Result, Design, str]], targets: Targets) -> list[Area]:
    """Measure modules, each of which is given as a result, a design and its Verilog."""
    return measure_subjects([subject_of(*module) for module in modules], targets)


def subject_of(result: Result, design: Design, verilog: str | None = None) -> Subject:
    """One of our designs with its workload. Its Verilog is written anew unless it is given."""
    verilog = module_text(result, design) if verilog is None else verilog
    return Subject(design.name, verilog, workload_of(result, design), design.reset != "sync")


def measure_subjects(subjects: list[Subject], targets: Targets) -> list[Area]:
    """Measure each module. Yosys runs on all cores."""
    yosys.start()
    flows: list[Callable[[Subject], dict[str, Any]]] = [_generic]
    if targets.library:
        flows.append(functools.partial(_in_library, targets))
    _announce_mapping(subjects, targets)
    jobs = [functools.partial(flow, subject) for subject in subjects for flow in flows]
    found = iter(map_on_cores("Measuring with Yosys", lambda job: job(), jobs))
    areas = [_area([next(found) for _ in flows]) for _ in subjects]
    return _with_fpgas(areas, subjects, targets) if targets.fpgas and subjects else areas


def _area(parts: list[dict[str, Any]]) -> Area:
    quick = tuple(target for part in parts for target in part.pop("quick_mappings"))
    return Area(**{key: value for part in parts for key, value in part.items()}, quick_mappings=quick)


def _announce_mapping(subjects: list[Subject], targets: Targets) -> None:
    seconds = max((mapping.expected_seconds(subject.verilog) for subject in subjects), default=0)
    if seconds >= _LONG_SECONDS:
        text = f"Mapping a design of this size to gates takes {_duration(seconds)}."
        if targets.library:
            text += " The cell library takes as long again; leave out --liberty to skip it."
        progress.note(text)


def _with_fpgas(areas: list[Area], subjects: list[Subject], targets: Targets) -> list[Area]:
    """The same areas, with the figures of each FPGA family that suits their size."""
    fpgas = _affordable_fpgas(max(area.cells for area in areas), targets)

    def on_fpga(job: tuple[Subject, str]) -> Usage:
        subject, fpga = job
        return map_to_fpga(subject.name, subject.verilog, fpga, fmax=targets.fmax and fpga == "ice40")

    found = iter(map_on_cores("Mapping to FPGAs", on_fpga, [(subject, fpga) for subject in subjects for fpga in fpgas]))
    completed = []
    for area in areas:
        usage = {fpga: next(found) for fpga in fpgas}
        luts = {fpga: each.luts for fpga, each in usage.items()}
        block_rams = {fpga: each.block_rams for fpga, each in usage.items()}
        fmax_mhz = usage["ice40"].fmax_mhz if "ice40" in usage else None
        quick = (*area.quick_mappings, *(fpga for fpga, each in usage.items() if each.is_quick))
        completed.append(
            dataclasses.replace(area, luts=luts, block_rams=block_rams, fmax_mhz=fmax_mhz, quick_mappings=quick)
        )
    return completed


def _affordable_fpgas(cells: int, targets: Targets) -> list[str]:
    """The families to map to. For a large design, say which are left out, and how long the others will take."""
    if cells <= LARGE_CELLS:
        return list(targets.fpgas)
    cost = f"a design of {cells} cells takes {_duration(cells / _FPGA_CELLS_A_SECOND)} for each FPGA family"
    if left_out := targets.optional_fpgas:
        flags = " ".join(f"--fpga {fpga}" for fpga in left_out)
        warnings.warn(f"LUTs are not counted, since {cost}: ask for them with {flags}", InputWarning, stacklevel=2)
    named = [fpga for fpga in targets.fpgas if fpga not in left_out]
    if named:
        progress.note(f"Mapping {cost}. To skip that, give --fpga none, and no --fmax.")
    return named


def _duration(seconds: float) -> str:
    if seconds < 90:
        return f"roughly {10 * max(round(seconds / 10), 1)} seconds"
    return f"roughly {round(seconds / 60)} minutes"


def map_to_cmos(top: str, verilog: str) -> Netlist:
    """Map a module to NAND, NOR, NOT and plain flip-flops."""
    return _netlist(mapping.generic_gates(top, verilog), top, GENERIC)


def _netlist(mapped: mapping.Mapped, top: str, library: Library) -> Netlist:
    return Netlist(mapped.files["gates.json"], top, library, is_quick=mapped.is_quick)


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
        "quick_mappings": ("gates",) * netlist.is_quick,
    }


def map_to_library(top: str, verilog: str, library: Library) -> tuple[Netlist, str]:
    """Map a module to a cell library, and return the netlist together with its Verilog."""
    synthesis, flops, abc = yosys.synthesis(top), "dfflibmap -liberty cells.lib", "abc -liberty cells.lib -script"
    flow = mapping.Flow(
        "the cell library",
        # For area. ABC's default aims at the shortest path, which made equal arrays differ by 12%.
        usual=[synthesis, flops, f"{abc} +strash;dc2;dch;map,-a"],
        quick=[f"{synthesis} -noabc", flops, f"{abc} +strash;dc2;map,-a"],
        slowness=2,
    )
    after = [
        "opt_clean -purge",
        "write_json gates.json",
        "splitnets -ports; opt_clean -purge; write_verilog -noattr -noexpr -simple-lhs gates.v",
    ]
    mapped = mapping.run(flow, verilog, after, ["gates.json", "gates.v"], {"cells.lib": library.text})
    return _netlist(mapped, top, library), mapped.files["gates.v"]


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
        "quick_mappings": ("library",) * netlist.is_quick,
    }
