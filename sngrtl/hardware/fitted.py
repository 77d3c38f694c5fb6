"""A kernel or a network whose weights are fixed bitstreams."""

import functools
import itertools
from collections.abc import Iterator, Mapping

import numpy as np
from amaranth import Cat, Const, Module, Signal, Value

from sngrtl.design import Kernel, check_lanes
from sngrtl.hardware.bits import ZERO, both, inverse, some
from sngrtl.hardware.operation import Operation
from sngrtl.hardware.or_sharing import Group, disjoint_groups, mask_of
from sngrtl.hardware.ports import Port, value_port
from sngrtl.hardware.rescaling import choice_at
from sngrtl.hardware.run import Run
from sngrtl.hardware.words import Operand
from sngrtl.layers.chain import LayerChain
from sngrtl.layers.layer import PADDING, Accumulator, Layer
from sngrtl.layers.weights import Weights
from sngrtl.problem.ranges import Range
from sngrtl.result.fitted import FittedResult
from sngrtl.result.result import Result
from sngrtl.support.errors import InputError

MAX_LANE_PRODUCTS = 1 << 17
"""Products in all lanes together. More would take minutes and gigabytes to print."""


def kernel_of(weights: LayerChain) -> Kernel | None:
    """The sizes that name a single fitted layer. A network has none."""
    if not isinstance(weights, Weights):
        return None
    if weights.tile:
        return Kernel("conv", weights.tile, weights.window, fixed=True)
    return Kernel("matvec", weights.window, fixed=True)


def check_options(products: int, layers: int, lanes: int, early: bool) -> None:
    """Refuses what cannot be built. It needs no bitstreams, so it can come before a fit."""
    if early and layers > 1:
        raise InputError("--early waits for a layer's largest operand, so it gains a network nothing: leave it out")
    if lanes > 1 and lanes * products > MAX_LANE_PRODUCTS:
        raise InputError(
            f"{lanes} lanes of {products} products are above the limit of {MAX_LANE_PRODUCTS}: "
            f"use at most {max(MAX_LANE_PRODUCTS // products, 1)}"
        )


def fitted_ports(result: FittedResult, lanes: int, bits: int | None) -> list[Port]:
    """The ports `x` and `z`. A network's input is flat, and a sum is in the units that its errors are reported in."""
    weights, n = result.weights, result.n
    shape = weights.x_shape if isinstance(weights, Weights) else (int(np.prod(weights.x_shape)),)
    stream_lanes = lanes if result.problem.stream_ports else None
    x = value_port("x", "in", n, weights.x_range, shape, bits=bits, stream_lanes=stream_lanes)
    if weights.z_range:
        return [x, value_port("z", "out", n, weights.z_range, weights.z_shape, bits=bits)]
    z = Port(
        name="z",
        direction="out",
        kind="sum",
        n=n,
        width=weights.sum_width,
        shape=weights.z_shape,
        signed=weights.signed,
        range=Range(0.0, weights.scale / weights.error_unit),
    )
    return [x, z]


class FittedKernel(Operation):
    """The kernel that `fit_kernel` made, or the network that `fit_network` made. Its weights are built in.

    In: `start`; `x`, the tile or the vector. Out: `done`; `z`, the numbers that `result.compute` gives, which are two's
    complement if `result.weights.signed`, and have `result.weights.sum_width` bits each.
    Arrays are packed row by row from the lowest bit. The handshake and the keywords are `Core`'s.
    """

    def __init__(
        self,
        result: Result,
        *,
        converter: str = "comparator",
        table_style: str = "logic",
        lanes: int = 1,
        early: bool = False,
        bits: int | None = None,
        interface: str = "start-done",
    ) -> None:
        if not isinstance(result, FittedResult):
            raise InputError("the result has no weights: make it with fit_kernel or fit_network")
        ports = fitted_ports(result, check_lanes(lanes, result.n), bits)
        self._weights, self._layers, self._z = result.weights, result.weights.layers_for(bits), ports[-1]
        check_options(result.weights.product_count, len(self._layers), lanes, early)
        super().__init__(
            result,
            ports,
            converter=converter,
            table_style=table_style,
            lanes=lanes,
            early=early,
            bits=bits,
            interface=interface,
        )

    def _compute(self, m: Module, operands: dict[str, list[Operand]]) -> dict[str, list[Value]]:
        needed, depth, run = self._weights.needed, len(self._layers), None
        inputs: Mapping[int, Operand] = {place: operands["x"][place] for place in needed[0].tolist()}
        for number, layer in enumerate(self._layers, 1):
            part, prefix = m, ""
            if depth > 1:
                part, prefix = Module(), f"layer{number}_"
                m.submodules[f"layer{number}"] = part
            run = self._begin(part, after=run)
            width, signed = layer.n.bit_length(), False
            if number == depth:
                width, signed = self._z.width, self._z.kind == "sum" and self._z.signed
            builder = _LayerBuilder(run, layer, prefix, inputs)
            inputs = outputs = {place: builder.output(place, width, signed) for place in needed[number].tolist()}
            run.finish()
        return {"z": [outputs[place] for place in self._weights.order.tolist()]}


class _LayerBuilder:
    """Builds one layer in a run. Each input is converted once, and each product is an AND gate.

    Every product is 0 while the run is idle, so a sum's register needs no enable, and an idle layer does not switch.
    Either the operands' bitstreams or the weights' are gated for that, whichever are fewer.
    """

    def __init__(self, run: Run, layer: Layer, prefix: str, inputs: Mapping[int, Operand]) -> None:
        self.run, self.layer, self.prefix = run, layer, prefix
        self.streams = {place: run.stream("x", f"{prefix}x_{place}", operand) for place, operand in inputs.items()}
        self.gates_weights = len(np.unique(layer.bits.reshape(-1, layer.n), axis=0)) < len(inputs)
        self.operand, self.groups = functools.cache(self._operand), functools.cache(self._groups)
        self._weights: dict[tuple[int, int], Value] = {}

    def output(self, place: int, width: int, signed: bool) -> Value:
        """One of the layer's outputs, in `width` bits."""
        layer, run = self.layer, self.run
        row, position = divmod(place, layer.positions)
        form, window = layer.accumulator(place, width, signed), layer.wiring.windows[position].tolist()
        label = f"{self.prefix}sum_{place}"

        def adder_inputs(sign: int, lane: int) -> Iterator[Value]:
            for group in self.groups(row, sign, lane):
                pieces = [piece for piece in group if window[piece.term] != PADDING]
                products = [
                    both(self.operand(window[term], lane), self._weight(row, term, lane, clocks))
                    for term, clocks in pieces
                ]
                if products:
                    yield self._named(f"{label}_in{next(numbers)}", some(products))

        numbers = itertools.count()
        plus, minus = (
            list(itertools.zip_longest(*(adder_inputs(sign, lane) for lane in range(run.lanes)), fillvalue=ZERO))
            for sign in (1, -1)
        )
        total = run.total(label, plus, minus, offset=form.start, gain=layer.gain, width=form.width, gated=True)
        return self._requantized(label, total, form, width)

    def _named(self, name: str, value: Value) -> Value:
        """A wire for a value that is read more than once."""
        if isinstance(value, Signal | Const):
            return value
        signal = Signal(len(value), name=name, attrs={"sngrtl.name": name})
        self.run.m.d.comb += signal.eq(value)
        return signal

    def _groups(self, row: int, sign: int, lane: int) -> list[Group]:
        bits = self.layer.bits[row, :, lane :: self.run.lanes] * (self.layer.signs[row, :, None] == sign)
        return disjoint_groups(bits, self.layer.positions)

    def _operand(self, place: int, lane: int) -> Value:
        """On a ramp, the bitstream of the largest of some counts is the OR of their bitstreams."""
        members = dict.fromkeys(self.layer.wiring.pool[place].tolist())
        bit = some(self.streams[member][lane] for member in members)
        if not self.gates_weights:
            bit = self._while_busy(bit)
        return self._named(f"{self.prefix}operand_{place}" + (f"_lane{lane}" if self.run.lanes > 1 else ""), bit)

    def _weight(self, row: int, term: int, lane: int, clocks: int) -> Value:
        """The ones of a weight's bitstream that `clocks` picks among the steps of one lane."""
        if (lane, clocks) not in self._weights:
            run, bits = self.run, self.layer.bits[row, term].copy()
            label = f"{self.prefix}weight_{row}_{term}"
            if clocks != mask_of(bits[lane :: run.lanes]):
                bits[lane :: run.lanes], label = [clocks >> step & 1 for step in range(run.steps)], f"{label}_part"
            bit = run.pattern(label, bits)[lane]
            if self.gates_weights:
                bit = self._named(f"{label}_busy", self._while_busy(bit))
            self._weights[lane, clocks] = bit
        return self._weights[lane, clocks]

    def _while_busy(self, bit: Value) -> Value:
        return bit if self.run.steps == 1 else both(self.run.busy, bit)

    def _requantized(self, label: str, register: Value, form: Accumulator, width: int) -> Value:
        """The register's number, shifted and then clipped to the layer's limits, in `width` bits."""
        layer = self.layer
        if not form.shift and layer.low is None and layer.high is None:
            return register
        bits = list(register)[form.shift :] if form.shift >= 0 else [*[ZERO] * -form.shift, *register]
        top = bits[-1] if form.signed else ZERO
        # Signed numbers are compared in offset binary, where `zero` stands for 0.
        zero = 1 << len(bits) - 1 if form.signed else 0
        ordered = self._named(f"{label}_shifted", Cat(*bits[:-1], inverse(top) if form.signed else bits[-1]))
        value: Value = Cat([*bits, *[top] * width][:width])
        if layer.high is not None:
            value = choice_at(ordered, layer.high + zero + 1, value, Const(layer.high % (1 << width), width))
        if layer.low is not None:
            value = choice_at(ordered, layer.low + zero, Const(layer.low % (1 << width), width), value)
        return self._named(f"{label}_output", value)
