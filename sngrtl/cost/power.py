"""The switching activity of a mapped netlist on a workload, and the energy that follows from it."""

from collections.abc import Mapping
from dataclasses import dataclass
from statistics import fmean

from sngrtl.cost.cells import Library
from sngrtl.cost.netlist import Net, Netlist
from sngrtl.cost.toggles import Simulation
from sngrtl.cost.workload import OPERATIONS, Workload


@dataclass(frozen=True)
class Activity:
    """What happens in one operation, on average: the toggles of each net, and the clocks."""

    toggles: Mapping[Net, float]
    clocks: float


def measure_activity(netlist: Netlist, workload: Workload, *, glitches: bool = False) -> Activity:
    """Run one operation straight after another. With `glitches`, the cells have their library's delays."""
    simulation = Simulation(netlist, OPERATIONS if workload.rounds[0] else 1)
    simulation.reset()
    for operands in workload.rounds[:-1]:
        simulation.operate(operands, workload.longest)
    simulation.take_toggles()
    counter = None
    if glitches:
        from sngrtl.cost.glitches import GlitchCounter

        simulation.observer = counter = GlitchCounter(simulation, workload.longest)
    simulation.operate(workload.rounds[-1], workload.longest)
    # Where operations differ in length, this removes the luck of the draw from their mean length.
    scale = workload.clocks / simulation.clocks
    toggles = simulation.take_toggles()
    if counter:
        for net, count in counter.toggles().items():
            toggles[net] += count
    return Activity({net: count * scale for net, count in toggles.items()}, workload.clocks)


def weighted_toggles(netlist: Netlist, activity: Activity) -> float:
    """The sum of all toggles, each times the load on its net."""
    return sum(count * netlist.load[net] for net, count in activity.toggles.items())


def energy(netlist: Netlist, library: Library, activity: Activity, hertz: float) -> dict[str, float]:
    """The joules of one operation. They leave out wires, the clock tree and whatever the outputs drive."""
    return {
        "switching": weighted_toggles(netlist, activity) * library.voltage**2 / 2,
        "internal": _internal_energy(netlist, activity),
        "leakage": sum(instance.cell.leakage for instance in netlist.instances) * activity.clocks / hertz,
    }


def _internal_energy(netlist: Netlist, activity: Activity) -> float:
    """What the cells spend inside themselves, from their tables at each net's load and slew."""
    slews, total = _slews(netlist), 0.0
    for instance in netlist.instances:
        for pin, net in (instance.inputs | instance.outputs).items():
            tables = instance.cell.pins[pin].energy
            if not tables or not activity.toggles.get(net):
                continue
            # An output's toggle is put down to each input in proportion to how often that input toggles.
            joules, shares = [], []
            for cause_pin, curve in tables:
                cause = instance.inputs.get(cause_pin, net)
                joules.append(curve(slews.get(cause, 0.0), netlist.load[net]))
                shares.append(activity.toggles.get(cause, 0.0) + 1e-12)
            total += activity.toggles[net] * fmean(joules, shares)
    return total


def _slews(netlist: Netlist) -> dict[Net, float]:
    """Each net's slowest transition. It stops at the tables' edges, since a layout would buffer a net beyond them."""
    slews: dict[Net, float] = {}
    for instance in netlist.instances:
        for pin, net in instance.outputs.items():
            slews[net] = 0.0
            for arc in instance.cell.pins[pin].arcs:
                arriving = slews.get(instance.inputs.get(arc.cause, ""), 0.0)
                slews[net] = max(slews[net], arc.slew(arriving, netlist.load[net]))
    return slews
