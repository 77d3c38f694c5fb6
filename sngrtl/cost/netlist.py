"""A netlist of library cells, as Yosys mapped it."""

import graphlib
import json
from collections import defaultdict
from dataclasses import dataclass

from sngrtl.cost.cells import Cell, Library
from sngrtl.support.errors import InputError

Net = int | str
"""A net is its number in Yosys's JSON, or a constant such as "0"."""


@dataclass(frozen=True, eq=False)
class Instance:
    """One use of a cell, with the net on each of its pins."""

    cell: Cell
    inputs: dict[str, Net]
    outputs: dict[str, Net]


class Netlist:
    """The module `top` of Yosys's JSON `text`: its `ports`, `flops` and `gates`, and the `load` on each net.

    The gates are in topological order. `is_quick` says that the mapping fell back on its quick script.
    """

    def __init__(self, text: str, top: str, library: Library, *, is_quick: bool = False) -> None:
        self.is_quick = is_quick
        module = json.loads(text)["modules"][top]
        self.ports: dict[str, list[Net]] = {name: port["bits"] for name, port in module["ports"].items()}
        instances = []
        for entry in module["cells"].values():
            if entry["type"] == "$scopeinfo":
                continue
            if entry["type"] not in library.cells:
                raise InputError(f"the design needs a {entry['type']} cell, and the {library.name} library has none")
            cell = library.cells[entry["type"]]
            nets = {pin: bits[0] for pin, bits in entry["connections"].items() if bits}
            outputs = {pin: net for pin, net in nets.items() if cell.pins[pin].function}
            instances.append(Instance(cell, {pin: net for pin, net in nets.items() if pin not in outputs}, outputs))
        self.flops = [instance for instance in instances if instance.cell.next_state]
        drivers = {net: gate for gate in instances if not gate.cell.next_state for net in gate.outputs.values()}
        needs = {gate: [drivers[net] for net in gate.inputs.values() if net in drivers] for gate in drivers.values()}
        try:
            self.gates = list(graphlib.TopologicalSorter(needs).static_order())
        except graphlib.CycleError:
            raise InputError("the design has a combinational loop") from None
        self.load: defaultdict[Net, float] = defaultdict(float)
        for instance in self.instances:
            for pin, net in instance.inputs.items():
                self.load[net] += instance.cell.pins[pin].capacitance

    @property
    def instances(self) -> list[Instance]:
        """The flip-flops and then the gates, so that each comes after those that drive it within a clock."""
        return [*self.flops, *self.gates]

    @property
    def clock_nets(self) -> set[Net]:
        """The port `clk`, and the nets of its tree of buffers, which a netlist has only after layout."""
        nets = set(self.ports["clk"])
        for gate in self.gates:
            if len(gate.inputs) == 1 and nets.issuperset(gate.inputs.values()):
                nets.update(gate.outputs.values())
        return nets

    @property
    def area(self) -> float:
        """The sum of the cells' areas. For the generic gates, that is the count of transistors."""
        return sum(instance.cell.area for instance in self.instances)

    @property
    def levels(self) -> dict[Instance, int]:
        """Each gate's logic level: the most gates on a path from a port or a flip-flop up to and including it."""
        at_net: dict[Net, int] = {}
        levels = {}
        for gate in self.gates:
            levels[gate] = 1 + max((at_net.get(net, 0) for net in gate.inputs.values()), default=0)
            at_net |= dict.fromkeys(gate.outputs.values(), levels[gate])
        return levels

    @property
    def depth(self) -> int:
        """The most gates on any path."""
        return max(self.levels.values(), default=0)
