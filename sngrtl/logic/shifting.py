"""Copies a circuit's logic to other places in a window, and builds the logic that the copies share only once."""

import dataclasses
import graphlib
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence

from sngrtl.logic.circuit import Circuit, Flop, Gate
from sngrtl.logic.digits import part_of
from sngrtl.logic.elements import Index, array_of, element, index_of, moved, reindexed
from sngrtl.logic.reach import reachable
from sngrtl.support.errors import InputError

MAX_TILE_GATES = 1 << 17


class Shifter:
    """Builds signals at offsets. The signal `b` at the offset (1, 2) is `b[1][2]`, and reads `x[1][2]` for `x[0][0]`.

    Only the streams in `arrays` move. A signal that depends on none of them is the same at every offset.
    """

    def __init__(self, gates: Mapping[str, Gate], flops: Mapping[str, Flop], arrays: Collection[str], limit: int):
        self._originals: dict[str, Gate | Flop] = {**gates, **flops}
        self._arrays, self._limit = arrays, limit
        self.moving = self._readers_of_arrays()
        self.gates: dict[str, Gate] = {}
        self.flops: dict[str, Flop] = {}

    def shift(self, signal: str, offset: Index) -> str:
        """Builds `signal` at `offset`, with all that it reads, and returns its name there."""
        pending = [(signal, offset)]
        while pending:
            source, step = pending.pop()
            name = self._name(source, step)
            if source not in self._originals:  # `b[0][1]` stands for `b` at a further offset
                source, step = array_of(source), moved(index_of(source), step)
            original = self._originals.get(source)
            if original is None or name in self.gates or name in self.flops:
                continue
            if len(self.gates) + len(self.flops) >= self._limit:
                raise InputError(f"with its shifted copies, the circuit has more than the limit of {self._limit} gates")
            if isinstance(original, Flop):
                self.flops[name] = Flop(name, self._name(original.d, step), original.init)
            else:
                self.gates[name] = Gate(name, original.op, tuple(self._name(arg, step) for arg in original.args))
            pending += [(arg, step) for arg in _inputs(original)]
        return self._name(signal, offset)

    def _name(self, signal: str, offset: Index) -> str:
        array, index = array_of(signal), moved(index_of(signal), offset)
        if array in self._arrays:
            return reindexed(signal, index)
        if array in self.moving:
            return element(array, index) if any(index) else array
        return signal

    def _readers_of_arrays(self) -> set[str]:
        readers: dict[str, list[str]] = {}
        for name, original in self._originals.items():
            for arg in _inputs(original):
                readers.setdefault(array_of(arg), []).append(array_of(name))
        return set(reachable(self._arrays, lambda name: readers.get(name, ()))).difference(self._arrays)


def _inputs(node: Gate | Flop) -> tuple[str, ...]:
    return (node.d,) if isinstance(node, Flop) else node.args


def in_order(gates: Mapping[str, Gate]) -> tuple[Gate, ...]:
    """The gates in topological order. Raises `graphlib.CycleError` for a combinational loop."""
    order = graphlib.TopologicalSorter({gate.name: gate.args for gate in gates.values()}).static_order()
    return tuple(gates[name] for name in order if name in gates)


def streams_read(ports: Sequence[str], gates: Iterable[Gate], flops: Iterable[Flop]) -> tuple[str, ...]:
    """The streams and elements that the logic reads, in the order of `ports` and then row by row."""
    nodes: list[Gate | Flop] = [*gates, *flops]
    read = {arg for node in nodes for arg in _inputs(node) if array_of(arg) in ports}
    return tuple(sorted(read, key=lambda name: (ports.index(array_of(name)), index_of(name), name)))


def with_copies(circuit: Circuit, sources: Mapping[str, str]) -> Circuit:
    """The circuit with the operand of each copy and each part. `sources` has the input or constant of each copy."""
    copies = tuple(
        (name, element(sources.get(array_of(name), array_of(name)), index_of(name)))
        for name in circuit.streams
        if array_of(name) in sources or part_of(name)
    )
    return dataclasses.replace(circuit, copies=copies)


def tiled(circuit: Circuit, arrays: Collection[str], offsets: Sequence[Index]) -> Circuit:
    """The circuit at each offset, as one circuit. Its outputs are each output's elements, in the order of `offsets`."""
    # With the outputs under other names, `z[0][0]` is free to be the name of an element.
    inner = _renamed(circuit, {name: f"{name}.0" for name in circuit.outputs})
    gates, flops = {gate.name: gate for gate in inner.gates}, {flop.name: flop for flop in inner.flops}
    shifter = Shifter(gates, flops, arrays, MAX_TILE_GATES)
    wires = [
        Gate(element(name, offset), "wire", (shifter.shift(signal, offset),))
        for name, signal in zip(circuit.outputs, inner.outputs, strict=True)
        for offset in offsets
    ]
    ordered = (*in_order(shifter.gates), *wires)
    ports = list(dict.fromkeys(map(array_of, circuit.streams)))
    streams = streams_read(ports, ordered, shifter.flops.values())
    outputs = tuple(wire.name for wire in wires)
    whole = dataclasses.replace(
        circuit, streams=streams, gates=ordered, flops=tuple(shifter.flops.values()), outputs=outputs
    )
    return merged(with_copies(whole, {array_of(copy): array_of(source) for copy, source in circuit.copies}))


def _renamed(circuit: Circuit, arrays: Mapping[str, str]) -> Circuit:
    def new(name: str) -> str:
        return element(arrays[array_of(name)], index_of(name)) if array_of(name) in arrays else name

    return dataclasses.replace(
        circuit,
        gates=tuple(Gate(new(gate.name), gate.op, tuple(map(new, gate.args))) for gate in circuit.gates),
        flops=tuple(Flop(new(flop.name), new(flop.d), flop.init) for flop in circuit.flops),
        outputs=tuple(map(new, circuit.outputs)),
    )


def merged(circuit: Circuit) -> Circuit:
    """The circuit with each repeated gate and flip-flop built once.

    This is structural hashing, carried through feedback by partition refinement: all flip-flops that start alike are
    taken to be equal, and they are then told apart by their inputs until nothing changes.
    """
    classes: dict[str, Hashable] = {flop.name: flop.init for flop in circuit.flops}
    while True:
        first = _representatives(circuit, classes)
        refined: dict[str, Hashable] = {flop.name: (first[flop.name], first[flop.d]) for flop in circuit.flops}
        if len(set(refined.values())) == len(set(classes.values())):
            break
        classes = refined
    outputs = set(circuit.outputs)
    gates = [
        Gate(gate.name, gate.op, tuple(first[arg] for arg in gate.args))
        for gate in circuit.gates
        if first[gate.name] == gate.name or gate.name in outputs
    ]
    flops = [Flop(flop.name, first[flop.d], flop.init) for flop in circuit.flops]
    return dataclasses.replace(circuit, gates=tuple(gates), flops=tuple(flops)).cone(circuit.outputs)


def _representatives(circuit: Circuit, classes: Mapping[str, Hashable]) -> dict[str, str]:
    """For each signal, the first that is built in the same way, given the classes of equal flip-flops."""
    first_flop: dict[Hashable, str] = {}
    first_gate: dict[Hashable, str] = {}

    def apply(gate: Gate, args: list[str]) -> str:
        if gate.op == "wire":
            return args[0]
        return first_gate.setdefault((gate.op, *(args if gate.op == "mux" else sorted(args))), gate.name)

    sources = {name: name for name in circuit.sources}
    sources |= {name: first_flop.setdefault(kind, name) for name, kind in classes.items()}
    return circuit.settle(sources, apply)
