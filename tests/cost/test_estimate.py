import json
import re

import pytest
from support import random_result, seeds

import sngrtl
from sngrtl.cost.estimate import (
    generator_transistors,
    make_targets,
    map_to_cmos,
    map_to_library,
    measure_subjects,
    subject_of,
)
from sngrtl.cost.fpga import map_to_fpga
from sngrtl.cost.liberty import read_liberty
from sngrtl.cost.netlist import Netlist
from sngrtl.cost.power import Activity, energy, measure_activity
from sngrtl.cost.toggles import Simulation
from sngrtl.cost.workload import OPERATIONS, workload_of
from sngrtl.design import FPGAS, Design
from sngrtl.hardware import timing
from sngrtl.tools import mapping, yosys
from sngrtl.tools import opensta as sta
from sngrtl.verilog_out.module import to_verilog


def test_the_counts_are_yosyss_own(tmp_path):
    path = sngrtl.emit(sngrtl.synthesize("mul", 16), tmp_path, name="m")
    cost = sngrtl.measure(tmp_path, fpgas=[])
    script = [
        "read_verilog m.v",
        *mapping.generic_flow("m").usual,
        "tee -o stat stat -tech cmos -json",
        "tee -o path ltp -noff",
    ]
    files = yosys.run(script, {"m.v": path.read_text()}, ["stat", "path"])
    stat = json.loads(files["stat"])["design"]
    assert (cost.design.cells, cost.design.transistors) == (
        stat["num_cells"],
        int(stat["estimated_num_transistors"]),
    )
    assert f"(length={cost.design.depth})" in files["path"]
    assert (cost.design.flip_flops, cost.generator.flip_flops) == (4 + 5 + 2, 4)
    assert 0 < cost.generator.toggles < cost.design.toggles


def test_flip_flops_with_an_asynchronous_reset_are_counted(tmp_path):
    result = sngrtl.evaluate("square", 2, {"x": "ramp"})
    sngrtl.emit(result, tmp_path, part="generator", reset="async-low")
    area = sngrtl.measure(tmp_path, fpgas=[]).design
    assert area.flip_flops == 1
    assert area.transistors >= 20 + 2 * (area.cells - 1)


def few(cases):
    """The first case for a developer, and every one in CI."""
    return [cases[place] for place in seeds(1, len(cases))]


@pytest.mark.parametrize("fpga", few(FPGAS))
def test_the_block_ram_style_maps_to_block_ram(tmp_path, fpga):
    sngrtl.emit(sngrtl.synthesize("mul", 128), tmp_path, part="generator", table_style="bram")
    area = sngrtl.measure(tmp_path, fpgas=[fpga]).design
    assert area.block_rams == {fpga: 1}
    assert area.luts[fpga] > 0
    assert area.luts.get("ice40", 0) < 30


def test_every_fpga_family_is_measured_unless_some_are_named():
    assert make_targets(None, None, 100, fmax=False).fpgas == ("ice40", "ecp5", "xilinx")


@pytest.mark.parametrize(("n", "share"), few([(128, 0.30), (256, 0.17)]))
def test_eight_gates_take_a_small_share_of_the_tables_area(n, share):
    gates, table = (generator_transistors(sngrtl.synthesize("mul", n, generator=kind)) for kind in ("gates", "table"))
    assert gates <= share * table


def check_netlist_against_the_model(netlist, result, design):
    """Toggles mean something only if the simulated gates compute the right thing."""
    simulation = Simulation(netlist, result.n + 1)
    counts = {
        name: [(k * (1 + 2 * place)) % (result.n + 1) for k in range(result.n + 1)]
        for place, name in enumerate(result.problem.inputs)
    }
    reset, start = netlist.ports[design.reset_port][0], netlist.ports["start"][0]
    simulation.clock({reset: -design.reset_level})
    operands = {net: value for name in counts for net, value in simulation.drive(name, counts[name]).items()}
    simulation.clock(operands | {reset: design.reset_level - 1, start: -1})
    for _ in range(result.n + 1):
        simulation.clock({start: 0})
    assert simulation.read("done") == [1] * (result.n + 1)
    assert simulation.read("z") == result.compute(**counts).tolist()


@pytest.mark.parametrize(("seed", "reset"), [(2, "async"), (5, "async-low")])
def test_the_toggle_simulation_computes_what_the_model_does(osu018, seed, reset):
    """A synchronous reset is in the test of the bounded mapping."""
    result, design = random_result(seed, 8), Design(name="m", reset=reset)
    verilog = to_verilog(result, design)
    check_netlist_against_the_model(map_to_cmos("m", verilog), result, design)
    check_netlist_against_the_model(map_to_library("m", verilog, read_liberty(osu018))[0], result, design)


def test_a_counters_bits_toggle_as_they_must(osu018):
    result, design = sngrtl.evaluate("square", 16, {"x": "ramp"}), Design(name="m", part="generator")
    netlist = map_to_library("m", to_verilog(result, design), read_liberty(osu018))[0]
    activity = measure_activity(netlist, workload_of(result, design))
    assert [activity.toggles[net] for net in netlist.ports["clk"] + netlist.ports["seq_x"]] == [
        32,
        16,
        8,
        4,
        2,
    ]


def test_area_and_power_agree_with_yosys_and_opensta(osu018, opensta):
    result, design, library = sngrtl.synthesize("mul", 64), Design(name="m"), read_liberty(osu018)
    netlist, gates = map_to_library("m", to_verilog(result, design), library)
    script = ["read_liberty -lib c.lib; read_verilog m.v", "tee -o stat stat -liberty c.lib m"]
    stat = yosys.run(script, {"m.v": gates, "c.lib": library.text}, ["stat"])["stat"]
    assert netlist.area == float(re.search(r"Chip area.*: ([\d.]+)", stat)[1])
    ours, theirs = both_powers(library, netlist, gates)
    assert ours["switching"] == pytest.approx(theirs["switching"], rel=0.05)
    assert ours["leakage"] == pytest.approx(theirs["leakage"], rel=0.01)
    # It also weights a gate's inputs otherwise; the test below has no such gate.
    assert 2 * ours["internal"] == pytest.approx(theirs["internal"], rel=0.15)


def test_opensta_charges_a_rise_and_a_fall_for_each_toggle_and_otherwise_agrees(osu018, opensta):
    library = read_liberty(osu018)
    verilog = "module m(clk, a, y); input clk, a; output y; INVX1 i(.A(a), .Y(y)); endmodule"
    script = ["read_liberty -lib c.lib; read_verilog m.v; write_json m.json"]
    netlist = Netlist(yosys.run(script, {"m.v": verilog, "c.lib": library.text}, ["m.json"])["m.json"], "m", library)
    ours, theirs = both_powers(library, netlist, verilog)
    assert 2 * ours["internal"] == pytest.approx(theirs["internal"], rel=0.02)


def both_powers(library, netlist, gates):
    """In watts at 100 MHz. This OpenSTA reads no toggle counts, so every net gets the same activity."""
    commands = ["set_power_activity -global -activity 0.2 -duty 0.5", "report_power -digits 6"]
    totals = re.search(r"\nTotal\s+(\S+)\s+(\S+)\s+(\S+)", sta.run(library.text, gates, "m", 10, commands))
    driven = {net: 0.2 for instance in netlist.instances for net in instance.outputs.values()}
    joules = energy(netlist, library, Activity(driven | {netlist.ports["clk"][0]: 2}, 1), 1e8)
    # It charges a net's switching to the cell that drives it, so it leaves out the inputs and the clock.
    joules["switching"] = energy(netlist, library, Activity(driven, 1), 1e8)["switching"]
    theirs = dict(zip(("internal", "switching", "leakage"), map(float, totals.groups()), strict=True))
    return {key: value * 1e8 for key, value in joules.items()}, theirs


def test_a_library_adds_area_power_energy_and_delay(tmp_path, osu018, opensta):
    sngrtl.emit(sngrtl.synthesize("mul", 16), tmp_path, name="m")
    area = sngrtl.measure(tmp_path, fpgas=[], liberty=osu018, clock_mhz=50).design
    assert 0.5 < area.delay_ns < 5
    assert area.power_uw * 17 / 50 == pytest.approx(area.energy_pj["total"])
    assert area.library_area > 96 * area.flip_flops


def test_fmax_comes_from_place_and_route(tmp_path, nextpnr):
    sngrtl.emit(sngrtl.synthesize("mul", 16), tmp_path, part="generator")
    assert 100 < sngrtl.measure(tmp_path, fpgas=[], fmax=True).design.fmax_mhz < 1000


@pytest.mark.parametrize(
    "result", few(["output [31:0] z); assign z =", "output reg [31:0] z); always @(posedge clk) z <="])
)
def test_fmax_counts_paths_from_the_ports_however_many_those_are(nextpnr, result):
    """The only logic is a chain of three adders, and the HX8K has 206 pins."""
    ports = "".join(f"input [31:0] {name}, " for name in "abcdefgh")
    verilog = f"module m(input clk, {ports}{result} ((a + b ^ c) + d ^ e) + f ^ g ^ h; endmodule"
    assert 30 < map_to_fpga("m", verilog, "ice40", fmax=True).fmax_mhz < 150


def test_a_design_that_does_not_fit_the_fpga_is_told_its_size(nextpnr):
    verilog = "module m(input clk, input [7999:0] a, output z); assign z = a[7999]; endmodule"
    with pytest.raises(sngrtl.ToolError, match=r"needs 80\d\d logic cells.* has 7680"):
        map_to_fpga("m", verilog, "ice40", fmax=True)


def test_a_large_design_is_mapped_only_to_the_fpgas_that_are_named(tmp_path, monkeypatch):
    monkeypatch.setattr("sngrtl.cost.estimate.LARGE_CELLS", 1)
    notes = []
    monkeypatch.setattr("sngrtl.support.progress.note", notes.append)
    sngrtl.emit(sngrtl.synthesize("mul", 16), tmp_path, name="m")
    with pytest.warns(sngrtl.InputWarning, match="LUTs are not counted.* --fpga ice40 --fpga ecp5 --fpga xilinx"):
        assert sngrtl.measure(tmp_path).design.luts == {}
    cost = sngrtl.measure(tmp_path, fpgas=["ice40"])
    assert list(cost.design.luts) == ["ice40"]
    assert 0 < cost.generator.luts["ice40"] < cost.design.luts["ice40"]
    assert "To skip that, give --fpga none" in notes[-1]


@pytest.mark.parametrize(
    ("keys", "options", "clocks"),
    [
        ({}, {"early": True}, (sum(range(2, 18)) + 17) / 17),
        ({}, {"lanes": 4}, 5),
        ({"latency": 1, "circuit": "z = dff(x2 & y & (dice[0] | tick[0]))"}, {"lanes": 2}, 10),
    ],
)
def test_energy_is_for_an_operation_of_the_mean_length(keys, options, clocks):
    more = {"copies": {"x2": "x"}, "words": ["dice"]} if keys else {"circuit": "z = x & y"}
    problem = sngrtl.Problem(inputs=["x", "y"], function="x*y", **keys, **more)
    sequences = {"x": "ramp", "y": "vdc"} | ({"x2": "lfsr", "dice": "sobol"} if keys else {})
    result, design = sngrtl.evaluate(problem, 16, sequences, progressive=int(bool(keys))), Design(name="m", **options)
    netlist, workload = map_to_cmos("m", to_verilog(result, design)), workload_of(result, design)
    activity = measure_activity(netlist, workload)
    assert [activity.clocks, activity.toggles[netlist.ports["clk"][0]] / 2] == pytest.approx([clocks, clocks])
    simulation, operands = Simulation(netlist, OPERATIONS), workload.rounds[0]
    simulation.reset()
    simulation.operate(operands, workload.longest)
    assert simulation.clocks - 1 == timing.clocks(result, design, operands).mean()
    simulation.finish()
    assert simulation.read("z") == result.compute(**operands).tolist()


def test_a_file_that_no_compiler_takes_is_not_measured(tmp_path):
    path = sngrtl.emit(sngrtl.synthesize("mul", 8), tmp_path, name="m")
    path.write_bytes(path.read_text().encode("utf-16"))
    with pytest.raises(sngrtl.InputError, match=r"m\.v: .*UTF-16"):
        sngrtl.measure(tmp_path)


def test_the_bounded_mapping_of_a_large_design_computes_the_same(monkeypatch, osu018):
    monkeypatch.setattr("sngrtl.tools.mapping._LARGE_SECONDS", 0)
    result, design = random_result(1, 8), Design(name="bounded")
    verilog = to_verilog(result, design)
    check_netlist_against_the_model(map_to_cmos("bounded", verilog), result, design)
    check_netlist_against_the_model(map_to_library("bounded", verilog, read_liberty(osu018))[0], result, design)


def test_a_mapping_that_runs_out_of_time_falls_back_on_a_quick_script_and_says_so(monkeypatch, osu018):
    def run(script, *files, seconds):
        if not any("-noabc" in line or "abc9.script" in line for line in script):
            raise yosys.YosysTimeout(f"{seconds} s")
        return unpatched(script, *files, seconds=seconds)

    result, design, unpatched = random_result(1, 8), Design(name="slow"), yosys.run
    subject, targets = subject_of(result, design), make_targets(["ice40"], osu018, 100, fmax=False, delay=False)
    monkeypatch.setattr(yosys, "run", run)
    with pytest.warns(sngrtl.InputWarning, match=r"mapping to .* did not end within 6\d s.* quicker script"):
        (area,) = measure_subjects([subject], targets)
    assert area.quick_mappings == ("gates", "library", "ice40")
    assert min(area.luts.values()) > 5
    check_netlist_against_the_model(map_to_cmos("slow", subject.verilog), result, design)


def test_the_header_changes_no_count_and_starts_no_second_mapping():
    text = to_verilog(sngrtl.synthesize("mul", 16), Design(name="m"))
    assert mapping.generic_gates("m", text) is mapping.generic_gates("m", "// more\n\n" + text)
    assert mapping.transistors("m", text) == map_to_cmos("m", text).area
