"""Energy means something only if the workload makes the mapped gates compute the right results, in the right time."""

import numpy as np
import pytest

import sngrtl
from sngrtl.cost.estimate import map_to_cmos
from sngrtl.cost.power import measure_activity
from sngrtl.cost.toggles import Simulation
from sngrtl.cost.workload import pins_for, workload_of
from sngrtl.design import Design, Kernel
from sngrtl.verilog_out.module import to_verilog
from sngrtl.verilog_out.ports import computation_of


def product(**keys):
    problem = sngrtl.Problem(inputs=["x", "y"], function="x*y", circuit="z = x & y", **keys)
    return sngrtl.evaluate(problem, 8, {"x": "ramp", "y": "vdc"})


def edges():
    problem = sngrtl.Problem(
        inputs=["x"],
        function="lo = min(x[0][0], x[0][1]); hi = max(x[0][0], x[1][1])",
        circuit="lo = x[0][0] & x[0][1]; hi = x[0][0] | x[1][1]",
    )
    return sngrtl.evaluate(problem, 8, {"x": "ramp"})


def layer():
    return sngrtl.fit_kernel([[0.5, -1, 0.25], [1, 0.3, 0]], 8, effort=0.01)


@pytest.mark.parametrize(
    ("make", "options"),
    [
        (product, {"bits": 5}),
        (product, {"interface": "axis"}),
        (product, {"interface": "axis", "early": True, "bits": 4}),
        (product, {"interface": "axis", "lanes": 8}),
        (lambda: product(stream_ports=["x"]), {"lanes": 2}),
        (lambda: product(stream_ports=["y"], pinned={"y": "vdc"}), {"early": True}),
        (edges, {"tile": (3, 3)}),
        (product, {"kernel": Kernel("matvec", (2, 2)), "interface": "axis"}),
        (layer, {"bits": 4}),
    ],
    ids=["words", "axis", "axis early", "axis in one step", "pulses", "a pinned stream", "tile", "array", "layer"],
)
def test_each_kind_of_module_is_driven_to_the_models_results(make, options):
    result = make()
    design = Design(name="m", **{"kernel": result.kernel} | options)
    computation, workload = computation_of(result, design), workload_of(result, design)
    netlist, numbers = map_to_cmos("m", to_verilog(result, design)), computation.numbers(100).counts
    simulation = Simulation(netlist, len(numbers["x"]))
    simulation.reset()
    for order in (-1, 1):
        simulation.take_toggles()
        simulation.operate(
            pins_for(computation, {port: rows[::order] for port, rows in numbers.items()}), workload.longest
        )
    assert simulation.clocks == pytest.approx(computation.clocks(numbers).mean())
    simulation.finish()
    for port in computation.results:
        words = simulation.read("m_axis_tdata" if design.interface == "axis" else port.name)
        found = [port.unpack(word, padded=design.interface == "axis") for word in words]
        assert np.array_equal(found, computation.model(computation.counts_of(numbers))[port.name])
    assert measure_activity(netlist, workload).clocks == pytest.approx(computation.clocks(numbers).mean(), rel=0.1)


def test_a_pulse_toggles_its_port_twice_unless_it_is_empty_or_full():
    result, design = product(stream_ports=["x"]), Design(name="m")
    netlist = map_to_cmos("m", to_verilog(result, design))
    toggles = measure_activity(netlist, workload_of(result, design)).toggles
    assert toggles[netlist.ports["x"][0]] == pytest.approx(2 * 8 / 9 * 8 / 9, rel=0.1)


@pytest.mark.parametrize(
    ("make", "options", "clocks"),
    [(layer, {}, 9), (edges, {"tile": (2, 3), "bits": 4, "interface": "axis"}, 10)],
    ids=["layer", "tile"],
)
def test_the_generator_is_measured_beside_any_module(tmp_path, make, options, clocks):
    sngrtl.emit(make(), tmp_path, **options)
    cost = sngrtl.measure(tmp_path, fpgas=[])
    assert (cost.design.clocks, cost.generator.clocks, cost.generator.flip_flops) == (clocks, 8, 3)
