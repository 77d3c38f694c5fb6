"""A kernel or a network whose weights are fixed bitstreams."""

import dataclasses
from collections.abc import Mapping

from amaranth import Module, Value

from sngrtl.design import Design, check_lane_size, component_design
from sngrtl.generators.models import Ramp
from sngrtl.hardware.layer import LayerBuilder
from sngrtl.hardware.operation import Operation
from sngrtl.hardware.ports import Port, value_port
from sngrtl.hardware.stanza import stanza
from sngrtl.hardware.timing import layer_timing
from sngrtl.hardware.words import Operand
from sngrtl.logic.elements import elements
from sngrtl.problem.ranges import Range
from sngrtl.result.fitted import FittedResult
from sngrtl.result.result import Result
from sngrtl.support.errors import InputError


def check_options(products: int, layers: int, lanes: int, early: bool) -> None:
    """Refuses what cannot be built. It needs no bitstreams, so it can come before a fit."""
    if early and layers > 1:
        raise InputError("--early waits for a layer's largest operand, so it gains a network nothing: leave it out")
    check_lane_size(lanes, products, "products")


def fitted_ports(result: FittedResult, lanes: int, bits: int | None) -> list[Port]:
    """The ports `x` and `z`. A sum is in the units that its errors are reported in."""
    weights, n = result.weights, result.n
    stream_lanes = lanes if result.problem.stream_ports else None
    x = value_port("x", "in", n, weights.x_range, weights.port_shape, bits=bits, stream_lanes=stream_lanes)
    x = dataclasses.replace(x, own_ranges=weights.own_ranges)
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


class FittedOperation(Operation):
    """A chain of layers, each of which is one run on a ramp. `FittedKernel` describes its ports."""

    def __init__(self, result: FittedResult, design: Design) -> None:
        ports = fitted_ports(result, design.lanes, design.bits)
        self._weights, self._layers, self._z = result.weights, result.weights.layers_for(design.bits), ports[-1]
        check_options(result.weights.product_count, len(self._layers), design.lanes, design.early)
        super().__init__(design, ports, {"x": Ramp()}, layer_timing(result.n, design))

    def _compute(self, m: Module, operands: dict[str, list[Operand]]) -> dict[str, list[Value]]:
        weights, depth, run = self._weights, len(self._layers), None
        inputs: Mapping[int, Operand] = {place: operands["x"][place] for place in weights.needed[0].tolist()}
        for number, (layer, meant) in enumerate(zip(self._layers, weights.float_layers, strict=True), 1):
            heading = f"Layer {number} of {depth}" if depth > 1 else "The kernel"
            # Icarus looks signals up in alphabetical order. Capitals come before its own, and compile 8 times as fast.
            part = stanza(m, f"layer{number}", f"{heading}: {meant.describe()}", f"L{number}_" if depth > 1 else "")
            run, places = self._begin(part, after=run), weights.needed[number].tolist()
            width, signed, labels = layer.n.bit_length(), False, {place: f"Output {place}" for place in places}
            if number == depth:
                width, signed = self._z.width, self._z.kind == "sum" and self._z.signed
                labels = dict(zip(weights.order.tolist(), elements("z", self._z.shape), strict=True))
            builder = LayerBuilder(run, layer, inputs, places)
            inputs = outputs = {place: builder.output(place, labels[place], width, signed) for place in places}
            run.finish()
        return {"z": [outputs[place] for place in weights.order.tolist()]}


class FittedKernel(FittedOperation):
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
        design = component_design(
            result.n,
            converter=converter,
            table_style=table_style,
            lanes=lanes,
            early=early,
            bits=bits,
            interface=interface,
        )
        super().__init__(result, design)
