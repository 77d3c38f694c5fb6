"""The delay of each cell in a netlist, as static timing analysis calculates it and writes it to an SDF file.

A net's load is that of the pins that it drives, with no wires. The clock and the input ports have ideal edges.
"""

from collections import defaultdict
from statistics import fmean

from sngrtl.cost.cells import FALL, RISE
from sngrtl.cost.netlist import Net, Netlist

PathDelays = dict[tuple[str, int], float]
"""The seconds from an input pin to an edge of one output, by the pin's name and the edge."""


def path_delays(netlist: Netlist) -> dict[Net, PathDelays]:
    """The delays to each net that a cell drives. Each edge of a net has the worst slew that any arc gives it.

    Where a library has several arcs from one pin, for different states of the others, their mean is taken.
    """
    slews: defaultdict[tuple[Net, int], float] = defaultdict(float)
    delays: dict[Net, PathDelays] = {}
    for instance in netlist.instances:
        for pin, net in instance.outputs.items():
            load, found = netlist.load[net], defaultdict(list)
            for arc in instance.cell.pins[pin].arcs:
                if arc.asynchronous or arc.cause not in instance.inputs:
                    continue
                slew = max(slews[instance.inputs[arc.cause], edge] for edge in arc.cause_edges)
                found[arc.cause, arc.edge].append(max(arc.delay.extrapolated(slew, load), 0.0))
                slews[net, arc.edge] = max(slews[net, arc.edge], arc.slew.extrapolated(slew, load))
            delays[net] = {path: fmean(seconds) for path, seconds in found.items()}
    return delays


def clock_to_output(delays: PathDelays) -> list[float]:
    """The delays of a flip-flop's output, falling and rising."""
    return [max((delays[path] for path in delays if path[1] == edge), default=0.0) for edge in (FALL, RISE)]
