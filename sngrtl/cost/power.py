"""Energy per operation, from the toggles of a mapped netlist on seeded random operands."""

from collections.abc import Mapping
from dataclasses import dataclass
from statistics import fmean

from sngrtl.cost.cells import Library
from sngrtl.cost.netlist import Net, Netlist
from sngrtl.cost.toggles import Simulation
from sngrtl.cost.workload import OPERATIONS, Workload


@dataclass(frozen=True)
class Activity:
    toggles: Mapping[Net, float]
    """Of each net in one operation, on average."""
    clocks: float
    """In one operation, on average."""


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
    """Each toggle times the load on its net."""
    return sum(count * netlist.load[net] for net, count in activity.toggles.items())


def energy(netlist: Netlist, library: Library, activity: Activity, hertz: float) -> dict[str, float]:
    """Joules in one operation. It leaves out wires, the clock tree and whatever the outputs drive."""
    slew: dict[Net, float] = {}
    internal = 0.0
    for instance in netlist.instances:
        for pin, net in instance.outputs.items():
            timing = instance.cell.pins[pin].arcs
            slews = (arc.slew(slew.get(instance.inputs.get(arc.cause, ""), 0.0), netlist.load[net]) for arc in timing)
            slew[net] = max(slews, default=0.0)
    for instance in netlist.instances:
        for pin, net in (instance.inputs | instance.outputs).items():
            arcs = instance.cell.pins[pin].energy
            if arcs and activity.toggles.get(net):
                # An output's toggle is put down to each input in proportion to how often that input toggles.
                causes = [instance.inputs.get(cause, net) for cause, _ in arcs]
                shares = [activity.toggles.get(cause, 0.0) + 1e-12 for cause in causes]
                joules = [
                    curve(slew.get(cause, 0.0), netlist.load[net])
                    for cause, (_, curve) in zip(causes, arcs, strict=True)
                ]
                internal += activity.toggles[net] * fmean(joules, shares)
    return {
        "switching": weighted_toggles(netlist, activity) * library.voltage**2 / 2,
        "internal": internal,
        "leakage": sum(instance.cell.leakage for instance in netlist.instances) * activity.clocks / hertz,
    }
