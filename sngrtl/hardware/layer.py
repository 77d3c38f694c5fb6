"""One layer of a fitted kernel or network: its operands' bitstreams, its weights', and a stanza for each output."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
from amaranth import Cat, Const, Module, Mux, Value

from sngrtl.hardware.bits import ONE, ZERO, both, some
from sngrtl.hardware.or_sharing import Group, disjoint_groups
from sngrtl.hardware.run import Run
from sngrtl.hardware.stanza import stanza, wire
from sngrtl.hardware.sums import accumulator
from sngrtl.hardware.tables import block_ram, lookup
from sngrtl.hardware.words import Operand
from sngrtl.layers.layer import PADDING, Accumulator, Layer

_TABLE_WIDTH = 1024
"""More bitstreams are split between several tables, since some tools refuse a very long number."""
_MAX_SHOWN_BITS = 64
"""A longer bitstream is not spelled out beside its wire."""


class LayerBuilder:
    """Builds the outputs at `places` in a run. Each input is converted once, and each product is an AND gate.

    Every product is 0 while the run is idle, so a sum's register needs no enable, and an idle layer does not switch.
    Either the operands' bitstreams or the weights' are gated for that, whichever are fewer.
    """

    def __init__(self, run: Run, layer: Layer, inputs: Mapping[int, Operand], places: Sequence[int]) -> None:
        self._run, self._layer = run, layer
        self._groups = {
            (row, sign, lane): self._groups_of(row, sign, lane)
            for row in sorted({place // layer.positions for place in places})
            for sign in (1, -1)
            for lane in range(run.timing.lanes)
        }
        patterns = {piece.clocks for groups in self._groups.values() for group in groups for piece in group}
        self._gates_weights = len(np.unique(layer.bits.reshape(-1, layer.n), axis=0)) < len(inputs)
        stanza(run.m, "inputs", "The inputs' bitstreams: each is 1 until the counter reaches the input's count.")
        self._streams = {place: run.stream("x", f"x_{place}", operand) for place, operand in inputs.items()}
        self._operands = self._add_operands()
        self._weights = self._add_weights(sorted(patterns, key=lambda clocks: (clocks.bit_count(), clocks)))

    def _groups_of(self, row: int, sign: int, lane: int) -> list[Group]:
        layer = self._layer
        bits = layer.bits[row, :, lane :: self._run.timing.lanes] * (layer.signs[row, :, None] == sign)
        return disjoint_groups(bits, layer.positions)

    def _while_busy(self, bit: Value) -> Value:
        return bit if self._run.steps == 1 else both(self._run.busy, bit)

    def _add_operands(self) -> dict[int, list[Value]]:
        """Each operand's bit in each lane. On a ramp, the largest of some counts has the OR of their bitstreams."""
        run, pool = self._run, self._layer.wiring.pool
        is_pooled, is_gated = pool.shape[1] > 1, not self._gates_weights and run.steps > 1
        comment = "Max pooling: the OR of some inputs' bitstreams is that of the largest." if is_pooled else ""
        m = stanza(run.m, "operands", comment + (" The operands are 0 while the layer is idle." if is_gated else ""))
        operands = {}
        for place, members in enumerate(pool.tolist()):
            if all(member in self._streams for member in members):
                streams = [self._streams[member] for member in dict.fromkeys(members)]
                bits = [some(lane) for lane in zip(*streams, strict=True)]
                bits = [self._while_busy(bit) if is_gated else bit for bit in bits]
                label = f"max{place}" if is_pooled else f"x{members[0]}"
                names = (
                    [label] if run.timing.lanes == 1 else [f"{label}_lane{lane}" for lane in range(run.timing.lanes)]
                )
                operands[place] = [wire(m, name, bit) for name, bit in zip(names, bits, strict=True)]
        return operands

    def _add_weights(self, patterns: Sequence[int]) -> dict[int, Value]:
        """The bitstream of each pattern, in which bit `t` is the one for step `t`. They are the columns of a table."""
        run, always = self._run, (1 << self._run.steps) - 1
        comment = f"The weights' bitstreams: wK_I is the I-th of those that are 1 in K of the {run.steps} clocks"
        comment += ", and is 0 while the layer is idle." if self._gates_weights else "."
        if run.steps <= _MAX_SHOWN_BITS:
            comment += " Beside each are its bits, with the first on the left."
        comment += " Products whose weights are never 1 in the same clock are ORed into one addend."
        m = stanza(run.m, "weights", comment)
        varying, columns = [clocks for clocks in patterns if clocks != always], {always: ONE}
        for start in range(0, len(varying), _TABLE_WIDTH):
            part = varying[start : start + _TABLE_WIDTH]
            columns |= zip(part, self._table(m, f"rom{start // _TABLE_WIDTH or ''}", part), strict=True)
        m.submodules.columns = wires = Module()
        weights, seen = {}, defaultdict[int, int](int)
        for clocks in patterns:
            ones, bit = (
                clocks.bit_count(),
                self._while_busy(columns[clocks]) if self._gates_weights else columns[clocks],
            )
            shown = f"{clocks:0{run.steps}b}"[::-1] if run.steps <= _MAX_SHOWN_BITS else ""
            weights[clocks] = bit if clocks == always else wire(wires, f"w{ones}_{seen[ones]}", bit, shown)
            seen[ones] += 1
        return weights

    def _table(self, m: Module, name: str, patterns: Sequence[int]) -> Value:
        run, counter = self._run, self._run.streams.sequences.counter
        assert counter
        rows = [sum((clocks >> step & 1) << k for k, clocks in enumerate(patterns)) for step in range(run.steps)]
        m.submodules[name] = part = Module()
        if run.streams.table_style == "bram":
            return wire(part, name, block_ram(part, counter, rows, len(patterns)))
        return wire(part, name, lookup(part, "row", counter.value, rows, len(patterns)))

    def output(self, place: int, label: str, width: int, signed: bool) -> Value:
        """One of the layer's outputs, in `width` bits. `label` is what the comment calls it."""
        layer, run = self._layer, self._run
        row, position = divmod(place, layer.positions)
        form, window = layer.accumulator(place, width, signed), layer.wiring.windows[position]
        plus, minus = (self._addends(row, sign, window.tolist()) for sign in (1, -1))
        products = int(np.count_nonzero(layer.bits[row].any(axis=1) & (window != PADDING)))
        m = stanza(run.m, f"output{place}", f"{label}: {_description(layer, form, products)}")
        total = accumulator(
            m, run, f"sum{place}", form.width, plus, minus, first=form.start, gain=layer.gain, gated=True
        )
        if not form.shift and layer.low is None and layer.high is None:
            return total
        m.submodules.requantize = part = Module()
        return wire(part, f"y{place}", _requantized(total, layer, form, width))

    def _addends(self, row: int, sign: int, window: Sequence[int]) -> list[Value]:
        """Products whose weights are never 1 in the same clock are one addend, which is their OR."""
        return [
            some(
                both(self._operands[window[term]][lane], self._weights[clocks])
                for term, clocks in sorted(group)
                if window[term] != PADDING
            )
            for lane in range(self._run.timing.lanes)
            for group in self._groups[row, sign, lane]
        ]


def _description(layer: Layer, form: Accumulator, products: int) -> str:
    steps = [f"the {'signed ' * form.signed}sum of {products} product{'s' * (products != 1)}"]
    if form.start:
        steps[0] += f" and {form.start}"
    if form.shift:
        steps.append(f"divided by {1 << form.shift}" if form.shift > 0 else f"times {1 << -form.shift}")
    if layer.low is not None and layer.high is not None:
        steps.append(f"clipped from {layer.low} to {layer.high}")
    elif layer.low is not None or layer.high is not None:
        steps.append(f"at least {layer.low}" if layer.high is None else f"at most {layer.high}")
    return ", ".join(steps) + "."


def _requantized(register: Value, layer: Layer, form: Accumulator, width: int) -> Value:
    """The register's number, shifted and then clipped to the layer's limits, in `width` bits."""
    bits = register[form.shift :] if form.shift >= 0 else Cat(Const(0, -form.shift), register)
    number = bits.as_signed() if form.signed else bits
    least, most = (-(1 << len(bits) - 1), (1 << len(bits) - 1) - 1) if form.signed else (0, (1 << len(bits)) - 1)
    value = Cat(bits, (bits[-1] if form.signed else ZERO).replicate(max(width - len(bits), 0)))[:width]
    # A comparison whose answer is known is left out.
    if layer.high is not None and layer.high < most:
        limit = Const(layer.high % (1 << width), width)
        value = Mux(number > layer.high, limit, value) if layer.high >= least else limit
    if layer.low is not None and layer.low > least:
        limit = Const(layer.low % (1 << width), width)
        value = Mux(number < layer.low, limit, value) if layer.low <= most else limit
    return value
