"""Fault injection into a netlist of generic gates, and triple modular redundancy (TMR) against it."""

import functools
import itertools
import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from sngrtl.cost.cells import GENERIC
from sngrtl.cost.netlist import Net, Netlist
from sngrtl.cost.toggles import Batch, Simulation

NOISE_PORT = "_noise"


class UpsetSimulation(Simulation):
    """In each clock, each gate's output and each flip-flop's stored bit is inverted with the probability `rate`.

    A gate's flip lasts for that clock, and is never filtered out by timing. A flip-flop keeps its flipped bit.
    """

    def __init__(self, netlist: Netlist, lanes: int, rate: float, seed: int = 0) -> None:
        super().__init__(netlist, lanes)
        self.rate, self.random = rate, np.random.default_rng(seed)

    def evaluate(self, batch: Batch) -> None:
        if batch.cell.next_state:
            self._flip(batch.state, np.arange(len(batch.state)))
        super().evaluate(batch)
        if not batch.cell.next_state:
            for rows in batch.outputs.values():
                self._flip(self.values, rows)

    def _flip(self, words: np.ndarray, rows: np.ndarray) -> None:
        sites = len(rows) * self.lanes
        if count := self.random.binomial(sites, self.rate):
            cells, lanes = np.divmod(self.random.choice(sites, count, replace=False), self.lanes)
            np.bitwise_xor.at(words, (rows[cells], lanes >> 6), 1 << (lanes & 63))


class NoisySimulation(Simulation):
    """The cells are sound, and in each clock each bit of the input `NOISE_PORT` is 1 with the probability `rate`."""

    def __init__(self, netlist: Netlist, lanes: int, rate: float, seed: int = 0) -> None:
        super().__init__(netlist, lanes)
        self.rate, self.random = rate, np.random.default_rng(seed)

    def clock(self, inputs: Mapping[Net, int], until: Net = "0") -> None:
        nets = self.netlist.ports[NOISE_PORT]
        octets = np.packbits(self.random.random((len(nets), self.lanes)) < self.rate, axis=1)
        padding = -self.lanes % 8
        noise = {net: int.from_bytes(row.tobytes()) >> padding for net, row in zip(nets, octets, strict=True)}
        super().clock({**inputs, **noise}, until)


def triplicated(netlist: Netlist) -> Netlist:
    """Three copies of the netlist on the same inputs, with one majority voter on each output.

    Each copy reads every flip-flop through a voter of its own, so an upset is mended at once and cannot build up.
    """
    kinds = {id(cell): kind for kind, cell in GENERIC.cells.items()}
    driven = {net for instance in netlist.instances for net in instance.outputs.values()}
    stored = {net for flop in netlist.flops for net in flop.outputs.values()}
    shared = [net for bits in netlist.ports.values() for net in bits if isinstance(net, int)]
    unused_nets = itertools.count(max(shared) + 1)
    cells: list[dict[str, Any]] = []

    def add(kind: str, **connections: Net) -> None:
        cells.append({"type": kind, "connections": {pin: [net] for pin, net in connections.items()}})

    def gate(kind: str, **inputs: Net) -> Net:
        output = next(unused_nets)
        add(kind, **inputs, Y=output)
        return output

    @functools.cache
    def in_copy(net: Net, copy: int) -> Net:
        return next(unused_nets) if net in driven else net

    def vote(net: Net) -> Net:
        a, b, c = (in_copy(net, copy) for copy in range(3))
        either = gate("$_NOT_", A=gate("$_NOR_", A=a, B=b))
        return gate("$_NAND_", A=gate("$_NAND_", A=a, B=b), B=gate("$_NAND_", A=either, B=c))

    @functools.cache
    def read(net: Net, copy: int) -> Net:
        return vote(net) if net in stored else in_copy(net, copy)

    for instance, copy in itertools.product(netlist.instances, range(3)):
        inputs = {pin: read(net, copy) for pin, net in instance.inputs.items()}
        add(kinds[id(instance.cell)], **inputs, **{pin: in_copy(net, copy) for pin, net in instance.outputs.items()})
    ports = {
        name: {"bits": [vote(net) if net in driven else net for net in bits]} for name, bits in netlist.ports.items()
    }
    return Netlist(json.dumps({"modules": {"tmr": {"ports": ports, "cells": dict(enumerate(cells))}}}), "tmr", GENERIC)
