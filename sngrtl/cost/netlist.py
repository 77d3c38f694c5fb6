"""A mapped netlist, and a cycle-by-cycle simulation that counts its toggles."""

import graphlib
import json
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from sngrtl.cost.cells import NOT_STATE, STATE, Cell, Library
from sngrtl.errors import InputError

Net = int | str
"""Its number in Yosys's JSON, or a constant such as "0"."""


@dataclass(frozen=True, eq=False)
class Instance:
    cell: Cell
    inputs: dict[str, Net]
    outputs: dict[str, Net]


class Netlist:
    def __init__(self, text: str, top: str, library: Library) -> None:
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
        """Each after those that drive it within a clock."""
        return [*self.flops, *self.gates]

    @property
    def area(self) -> float:
        return sum(instance.cell.area for instance in self.instances)

    @property
    def depth(self) -> int:
        """The most gates on a path between ports and flip-flops."""
        level: dict[Net, int] = {}
        for gate in self.gates:
            level |= dict.fromkeys(
                gate.outputs.values(), 1 + max((level.get(net, 0) for net in gate.inputs.values()), default=0)
            )
        return max(level.values(), default=0)


class Simulation:
    """Runs `lanes` operations side by side, one in each bit of an integer. Gates have no delay, so no glitches."""

    def __init__(self, netlist: Netlist, lanes: int) -> None:
        self.netlist, self.lanes = netlist, lanes
        self.values: defaultdict[Net, int] = defaultdict(int, {"1": -1})
        self.state = dict.fromkeys(netlist.flops, 0)
        self.toggles: Counter[Net] = Counter()

    def drive(self, port: str, words: list[int]) -> dict[Net, int]:
        """The values of a port's nets, given a word for each lane."""
        return {
            net: sum((word >> place & 1) << lane for lane, word in enumerate(words))
            for place, net in enumerate(self.netlist.ports[port])
        }

    def read(self, port: str) -> list[int]:
        nets = self.netlist.ports[port]
        return [
            sum((self.values[net] >> lane & 1) << place for place, net in enumerate(nets)) for lane in range(self.lanes)
        ]

    def clock(self, inputs: Mapping[Net, int]) -> None:
        """Apply `inputs`, let the gates settle, and take the rising edge. `read` then shows what was before it."""
        values, toggles, mask = self.values, self.toggles, (1 << self.lanes) - 1

        def assign(net: Net, value: int) -> None:
            if changed := (value ^ values[net]) & mask:
                toggles[net] += changed.bit_count()
                values[net] = value

        for net, value in inputs.items():
            assign(net, value)
        for instance in self.netlist.instances:
            pins = self._pins(instance)
            for pin, net in instance.outputs.items():
                function = instance.cell.pins[pin].function
                assert function
                assign(net, function(pins))
        self.state = {flop: flop.cell.next_state(self._pins(flop)) for flop in self.state if flop.cell.next_state}
        toggles[self.netlist.ports["clk"][0]] += 2 * self.lanes

    def _pins(self, instance: Instance) -> dict[str, int]:
        pins = {pin: self.values[net] for pin, net in instance.inputs.items()}
        if instance.cell.next_state:
            pins[STATE], pins[NOT_STATE] = self.state[instance], ~self.state[instance]
        return pins
