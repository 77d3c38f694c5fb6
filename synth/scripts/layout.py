"""Takes an emitted design to a routed layout with qflow, and runs its plain test bench on the result. Prints Markdown.

It fails unless every net is routed, the design-rule check (DRC) and layout versus schematic (LVS) are clean, and the
bench passes on the laid-out netlist with its delays. The cells are those of Debian's `qflow-tech-osu018`.
"""

import argparse
import contextlib
import json
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from helpers.layout_picture import die_of, draw

from sngrtl.cost.cells import Library
from sngrtl.cost.estimate import Subject, Targets, measure_subjects, subject_of
from sngrtl.cost.liberty import read_liberty
from sngrtl.cost.netlist import Netlist
from sngrtl.cost.power import energy, measure_activity
from sngrtl.report.tables import Sheet, figure, to_markdown
from sngrtl.support.errors import CheckFailed, InputError, ToolError
from sngrtl.tools import lifetime, opensta, yosys
from sngrtl.verilog_out.emission import Emitted, find_one, write_design

CELLS = Path("/usr/share/qflow/tech/osu018/osu018_stdcells")
"""The library's files, which differ in their suffixes."""
HERTZ = 1e8
LOGS = "qflow_logs"
DENSITIES = (None, 0.8, 0.6, 0.4)
"""The share of each row that is given to logic, on each try. None is qflow's default, the densest."""
# A clean run leaves these lines in its logs. qflow's own exit status does not cover them all.
_CHECKS = (
    ("routing", "route.log", "Final: No failed routes!"),
    ("DRC", "drc.log", "drc = 0"),
    ("LVS", "lvs.log", "Result: Circuits match uniquely."),
    ("LVS", "lvs.log", "Total errors = 0"),
)


@dataclass(frozen=True)
class Routed:
    """The figures of a layout. Delay and energy include the capacitance of its wires."""

    cell_area: float
    die_area: float
    delay_ns: float
    energy_pj: float
    power_uw: float


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", help="a folder that `sngrtl rtl` or `sngrtl emit` wrote")
    parser.add_argument("--name", help="the module, if the folder holds several")
    parser.add_argument("--out", type=Path, default="build/layout", help="gets a folder with the module's name")
    args = parser.parse_args()
    try:
        report(find_one(args.folder, args.name), args.out)
    except (CheckFailed, InputError, ToolError, OSError) as error:
        print(f"FAIL: {error}", file=sys.stderr)
        return 1
    return 0


def report(emitted: Emitted, out: Path) -> None:
    """Lay the design out, check it, and print its figures beside the estimates of `sngrtl cost`."""
    check_installed()
    if emitted.defect:
        raise InputError(f"{emitted.path}: {emitted.defect}")
    library, name = read_liberty(CELLS.with_suffix(".lib")), emitted.design.name
    subject, bench = subject_of(emitted.result, emitted.design, emitted.verilog), plain_bench(emitted)
    print(f"Laying out {name} with qflow", file=sys.stderr)
    routed = lay_out(subject, library, out / name)
    verdict = run_bench(name, bench, out / name)
    (estimate,) = measure_subjects([subject], Targets(library=library, clock_mhz=HERTZ / 1e6, delay=True))
    assert estimate.energy_pj
    rows = {
        "cell area, um2": (estimate.library_area, routed.cell_area),
        "die area, um2": (None, routed.die_area),
        "shortest clock period, ns": (estimate.delay_ns, routed.delay_ns),
        "energy per operation, pJ": (estimate.energy_pj["total"], routed.energy_pj),
        "power at 100 MHz, uW": (estimate.power_uw, routed.power_uw),
    }
    cells = [[title, *(figure(value, 3) for value in values)] for title, values in rows.items()]
    print(to_markdown(Sheet([name, "Estimate", "Laid out"], cells)))
    print(f"Routed, with DRC and LVS clean. The test bench on the laid-out netlist, with delays: {verdict}")
    print(f"The layout, its netlist, a picture and qflow's logs are in {out / name}")


def check_installed() -> None:
    missing = [program for program in ("qflow", "sta", "iverilog") if not shutil.which(program)]
    if not CELLS.with_suffix(".lef").exists():
        missing.append("the osu018 library")
    if missing:
        raise ToolError(f"cannot find {', '.join(missing)}: apt-get install qflow qflow-tech-osu018 opensta iverilog")


def plain_bench(emitted: Emitted) -> str:
    """The bench that `--with testbench` writes for this design."""
    with lifetime.temporary_folder() as folder:
        write_design(emitted.result, emitted.design, folder, ["testbench"])
        return (folder / f"{emitted.design.name}_tb.v").read_text(encoding="utf-8")


def lay_out(subject: Subject, library: Library, out: Path) -> Routed:
    """Run qflow, with more room on each try until the layout is clean, and write the layout into `out`."""
    name = subject.name
    if not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII):
        raise InputError(f"qflow needs a name of letters, digits and underscores that starts with a letter, not {name}")
    for ending in (".def", ".mag", ".png", "_routed.v", "_routed.sdf"):  # An earlier run's must not pass for ours.
        (out / f"{name}{ending}").unlink(missing_ok=True)
    for density in DENSITIES:
        with _plain_folder() as project:
            status = _run_qflow(subject, density, project)
            shutil.rmtree(out / LOGS, ignore_errors=True)
            shutil.copytree(project / "log", out / LOGS)
            try:
                check_logs(out / LOGS, status)
            except CheckFailed as failure:
                if density == DENSITIES[-1] or not (out / LOGS / "route.log").exists():
                    raise
                print(f"{failure}. Trying again with more room between the cells", file=sys.stderr)
                continue
            shutil.copy(project / "layout" / f"{name}.def", out)
            shutil.copy(project / "layout" / f"{name}.mag", out)
            # qflow sometimes lists the filler cells, which have no pins, and no model in the library.
            netlist = (project / "synthesis" / f"{name}.rtlnopwr.v").read_text()
            (out / f"{name}_routed.v").write_text(re.sub(r"(?m)^FILL .*\n", "", netlist))
            parasitics = (project / "layout" / f"{name}.rc").read_text()
            break
    draw((out / f"{name}.def").read_text(), CELLS.with_suffix(".lef").read_text()).save(out / f"{name}.png")
    return _measure(subject, library, out, parasitics)


@contextlib.contextmanager
def _plain_folder() -> Iterator[Path]:
    """A temporary folder whose path qflow's shell scripts can take, since they quote nothing."""
    is_plain = re.fullmatch(r"[\w/.-]+", str(Path(tempfile.gettempdir()).resolve()), re.ASCII)
    with lifetime.temporary_folder(None if is_plain else Path("/tmp")) as folder:
        yield folder


def _run_qflow(subject: Subject, density: float | None, project: Path) -> int:
    for folder in ("source", "synthesis", "layout", "log"):
        (project / folder).mkdir()
    (project / "source" / f"{subject.name}.v").write_text(subject.verilog, encoding="utf-8")
    if density:
        (project / "project_vars.sh").write_text(f"set initial_density = {density}\n")
    routed = project / "layout" / f"{subject.name}.def"
    if status := _qflow_steps(["synthesize", "place", "route"], subject.name, project):
        return status
    # qflow's pins are below the least area of metal, which shows where no wire meets one, as on an unused input.
    routed.write_text(routed.read_text().replace("( -15 -15 ) ( 15 15 )", "( -20 -30 ) ( 20 30 )"))
    return _qflow_steps(["migrate", "drc", "lvs"], subject.name, project)


def _qflow_steps(steps: list[str], name: str, project: Path) -> int:
    """Run some steps with the system's own programs, whatever else is on the PATH, and return the exit status."""
    environment = {"PATH": "/usr/local/bin:/usr/bin:/bin", "HOME": str(project), "TMPDIR": str(project)}
    command = [shutil.which("qflow") or "qflow", "-T", "osu018", *steps, name]
    done = lifetime.run(command, project, environment, group=True)
    with open(project / "log" / "qflow.log", "a") as log:
        log.write(done.stdout + done.stderr)
    return done.returncode


def check_logs(logs: Path, status: int) -> None:
    """Raise CheckFailed unless qflow's logs and its exit status show a clean layout."""
    if not (logs / "route.log").exists():
        raise CheckFailed(f"qflow stopped before routing: see {logs / 'qflow.log'}")
    for step, log, line in _CHECKS:
        if line not in _lines(logs / log):
            raise CheckFailed(f"{step} is not clean: {logs / log} lacks the line {line!r}")
    if status:
        raise CheckFailed(f"qflow ended with status {status}: see {logs / 'qflow.log'}")


def _lines(log: Path) -> list[str]:
    return [line.strip() for line in log.read_text(errors="replace").splitlines()] if log.exists() else []


def wire_picofarads(parasitics: str) -> dict[str, float]:
    """Each net's capacitance, by its driver, such as `INVX1_3/Y` or `PIN/clk`, from qrouter's `.rc` file.

    A line has a net, its count of drivers, the driver, and a tree whose branches open with a resistance and a
    capacitance. qflow's SPEF file has the same figures, but labels them as femtofarads.
    """
    lines = [line for line in parasitics.splitlines() if "(" in line]
    return {line.split()[2]: sum(map(float, re.findall(r"\( \S+ (\S+)", line))) for line in lines}


def _measure(subject: Subject, library: Library, out: Path, parasitics: str) -> Routed:
    """Measure the laid-out netlist as `cost` measures its own, and write its delays as an SDF file."""
    name = subject.name
    script = ["read_liberty -lib cells.lib", "read_verilog routed.v", "write_json gates.json"]
    script.append("splitnets -ports; opt_clean -purge; write_verilog -noattr -noexpr -simple-lhs gates.v")
    inputs = {"routed.v": (out / f"{name}_routed.v").read_text(), "cells.lib": library.text}
    files = yosys.run(script, inputs, ["gates.json", "gates.v"])
    netlist, cells = (
        Netlist(files["gates.json"], name, library),
        json.loads(files["gates.json"])["modules"][name]["cells"],
    )
    constraints = ["set_propagated_clock clk"]
    for driver, picofarads in wire_picofarads(parasitics).items():
        instance, pin = driver.split("/")
        if instance == "PIN":
            port, _, bit = pin.rstrip("]").partition("[")
            net = netlist.ports[port][int(bit or 0)] if port in netlist.ports else "0"  # or else a supply
        else:
            (net,) = cells[instance]["connections"][pin]
            constraints.append(f"set_load {picofarads:.6f} [get_nets -of_objects [get_pins {driver}]]")
        netlist.load[net] += picofarads * 1e-12
    (out / f"{name}_routed.sdf").write_text(opensta.standard_delays(library.text, files["gates.v"], name, constraints))
    activity = measure_activity(netlist, subject.workload, glitches=True)
    joules = sum(energy(netlist, library, activity, HERTZ).values())
    left, bottom, right, top = die_of((out / f"{name}.def").read_text())
    return Routed(
        cell_area=netlist.area,
        die_area=(right - left) * (top - bottom),
        delay_ns=opensta.shortest_period(library.text, files["gates.v"], name, constraints),
        energy_pj=joules * 1e12,
        power_uw=joules * HERTZ / activity.clocks * 1e6,
    )


def run_bench(name: str, bench: str, out: Path) -> str:
    """Run the bench in Icarus on the netlist and the SDF file in `out`, and return its last line, which is a PASS."""
    files = {
        "cells.v": CELLS.with_suffix(".v").read_text(),
        "routed.v": (out / f"{name}_routed.v").read_text(),
        "routed.sdf": (out / f"{name}_routed.sdf").read_text(),
        "bench.v": bench,
        "delays.v": f'module _delays; initial $sdf_annotate("routed.sdf", {name}_tb._dut); endmodule\n',
    }
    with lifetime.temporary_folder() as folder:
        for file, text in files.items():
            (folder / file).write_text(text, encoding="utf-8")
        for command in ("iverilog -gspecify -Ttyp -o bench cells.v routed.v bench.v delays.v", "vvp -n bench"):
            done = lifetime.run(command.split(), folder)
            if done.returncode:
                break
    log = out / LOGS / "bench.log"
    log.write_text(done.stdout + done.stderr)
    last = done.stdout.strip().rpartition("\n")[2]
    if done.returncode or not last.startswith("PASS") or re.search("SDF (ERROR|WARNING)", done.stdout):
        raise CheckFailed(f"the test bench does not pass on the laid-out netlist: see {log}")
    return last


if __name__ == "__main__":
    raise SystemExit(main())
