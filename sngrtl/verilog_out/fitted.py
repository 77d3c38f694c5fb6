"""A fitted kernel or network as a computation: its test vectors and its data sheet."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from sngrtl.accuracy.cases import random_counts
from sngrtl.design import Design
from sngrtl.generators.models import Ints
from sngrtl.hardware.fitted import FittedOperation, fitted_ports
from sngrtl.hardware.ports import Port
from sngrtl.hardware.timing import Timing, layer_timing
from sngrtl.layers.chain import LayerChain
from sngrtl.layers.network import Network
from sngrtl.layers.weights import Weights
from sngrtl.problem.formula import Floats
from sngrtl.result.fitted import FittedResult
from sngrtl.verilog_out import descriptions
from sngrtl.verilog_out.computation import OPERANDS_SEED, Computation, Numbers, Sample

_MAX_LISTED = 64


def fitted_computation(result: FittedResult, design: Design) -> Computation:
    return (_KernelComputation if isinstance(result.weights, Weights) else _NetworkComputation)(result, design)


class _ChainComputation(Computation):
    """Each layer is one run through the bitstreams, which starts when the one before it is done."""

    def __init__(self, result: FittedResult, design: Design) -> None:
        super().__init__(result, design)
        self.fitted, self.chain = result, result.weights

    @cached_property
    def ports(self) -> list[Port]:
        return fitted_ports(self.fitted, self.design.lanes, self.design.bits)

    @property
    def products(self) -> int:
        return self.chain.product_count

    @property
    def terms(self) -> int:
        return max(int(np.count_nonzero(layer.signs, axis=1).max()) for layer in self.chain.layers)

    @cached_property
    def timing(self) -> Timing:
        return layer_timing(self.chain.n, self.design)

    @property
    def longest(self) -> int:
        return len(self.chain.layers) * (super().longest + 1) - 1

    def _busy_clocks(self, counts: Numbers) -> Ints:
        first = super()._busy_clocks({"x": counts["x"][:, self.chain.needed[0]]})
        return first + (len(self.chain.layers) - 1) * (super().longest + 1)

    def component(self) -> FittedOperation:
        return FittedOperation(self.fitted, self.design)

    def model(self, counts: Numbers) -> dict[str, Ints]:
        return {"z": self.chain.port_numbers(counts["x"], self.design.bits)}

    def exact(self, values: Mapping[str, Floats]) -> dict[str, Floats]:
        return {"z": self.chain.exact(values["x"]) / self.chain.error_unit}

    def settling_operand(self, stream: str, rises: bool) -> str:
        has_unused = len(self.chain.needed[0]) < self.operands[0].elements
        return super().settling_operand("x that has a weight" if has_unused else "x", rises)


class _KernelComputation(_ChainComputation):
    chain: Weights

    @property
    def title(self) -> str:
        return "convolution" if self.chain.tile else "matrix-vector product"

    def sample(self, limit: int) -> Sample:
        x, corners = operations(self.chain, limit)
        return Sample(counts={"x": x}, scored=np.arange(corners, len(x)))

    def description(self) -> dict[str, list[str]]:
        weights, n = self.chain, self.chain.n
        twice = "twice " if weights.bipolar else ""
        circuit = [f"At clock t, a weight adds {twice}its sign if t < x, and bit t of its stream is 1."]
        if any(weights.offsets):
            lowest = "its LOW" if weights.own_ranges else f"{weights.x_range.low:g}"
            circuit.append(f"A sum starts from its value where every x is {lowest}.")
        if weights.z_range:
            circuit.append("Each sum is then rounded by a shift.")
        return {
            "Computes": [_formula(weights), f"{len(weights.order)} sums of {weights.matrix.shape[1]} terms"],
            "Weights": _weight_lines(weights),
            "Circuit": circuit,
            "Encoding": _encoding(weights, f"k * scale / {n}" if weights.has_units else f"k/{n}"),
        }

    def accuracy(self) -> list[str]:
        unit = "in your units" if self.chain.has_units else f"of z/{self.chain.n}"
        return [
            f"Errors are {unit}. No counts can cause more than {self.result.error.max:.6g}, and no values, once "
            f"rounded to counts, more than {self.chain.worst(rounding=True)[0]:.6g}.",
        ]


class _NetworkComputation(_ChainComputation):
    chain: Network

    @property
    def title(self) -> str:
        return "neural network"

    def sample(self, limit: int) -> Sample:
        """The corners and random counts come first. Up to half are typical inputs, and only those are scored."""
        n, size, examples = self.chain.n, self.operands[0].elements, self.chain.examples
        typical = np.empty((0, size), np.int64) if examples is None else examples[: max(limit // 2, 1)]
        drawn = random_counts(OPERANDS_SEED, (max(limit - 2 - len(typical), 1), size), n + 1)
        x = np.concatenate([np.zeros((1, size), np.int64), np.full((1, size), n), drawn, typical])
        return Sample(counts={"x": x}, scored=np.arange(len(x) - len(typical if len(typical) else drawn), len(x)))

    def description(self) -> dict[str, list[str]]:
        network, shape = self.chain, "x".join(map(str, self.chain.x_shape))
        encoding = _encoding(network, f"k * scale / {network.n}")
        return {
            "Computes": [
                f"z = the {len(network.order)} scores of a trained model, whose digest is {network.model.digest()}",
                f"x is its input of {shape} numbers, flattened in the model's order",
            ],
            "Layers": [f"{number}: {layer.describe()}" for number, layer in enumerate(network.float_layers, 1)],
            "Circuit": [
                "At clock t of a layer, a weight adds its sign if t < its operand, and bit t of its stream is 1.",
                "A shift and a clip make each sum a count for the next layer. The result file lists the streams.",
            ],
            "Encoding": encoding if network.z_range else [*encoding, f"scale = {network.scale:.12g}"],
        }

    def accuracy(self) -> list[str]:
        return ["These figures hold for inputs like the data. On others the errors may be far larger."]

    def timing_notes(self) -> list[str]:
        layers = len(self.chain.layers)
        return [f"Each of the {layers} layers takes {(self.longest + 1) // layers} clocks.", *super().timing_notes()]


def operations(weights: Weights, limit: int) -> tuple[Ints, int]:
    """About `limit` rows of counts for the port `x`, and how many of them, which come first, are corners.

    The corners take sums to both ends of their range, and one to its largest error.
    """
    n, size = weights.n, math.prod(weights.x_shape)
    corners = [np.zeros(size, np.int64), np.full(size, n)]
    patterns = [weights.worst(rounding=False)[1]]
    least, greatest = (sums[:, 0] for sums in weights.layers[0].sum_limits)
    patterns += [n * (weights.signs[greatest.argmax()] > 0), n * (weights.signs[least.argmin()] < 0)]
    for pattern in patterns:
        corners.append(np.zeros(size, np.int64))
        corners[-1][weights.layers[0].wiring.windows[0]] = pattern
    drawn = random_counts(OPERANDS_SEED, (max(limit - len(corners), 1), size), n + 1)
    return np.concatenate([corners, drawn]), len(corners)


def _formula(weights: Weights) -> str:
    down, across = weights.stride
    row, column = "r" if down == 1 else f"{down}*r", "c" if across == 1 else f"{across}*c"
    if weights.channels:
        formula, bias = f"z[o][r][c] = sum of x[k][{row}+i][{column}+j] * w[o][k][i][j]", "b[o]"
    elif weights.tile:
        formula, bias = f"z[r][c] = sum of x[{row}+i][{column}+j] * w[i][j]", "b"
    else:
        formula, bias = "z[r] = sum of x[c] * w[r][c]", "b[r]"
    scale = "" if weights.has_units else " / scale"
    return f"{formula}{scale}, plus {bias}{scale}" if weights.bias else f"{formula}{scale}"


def _weight_lines(weights: Weights) -> list[str]:
    heading = f"w is {'x'.join(map(str, weights.shape))}, and fixed."
    if not weights.has_units:
        heading += f" scale = {weights.scale:.12g}, its largest magnitude."
    elif not weights.z_range:
        heading += f" scale = {weights.scale:.12g}."
    if weights.array.size + len(weights.bias) > _MAX_LISTED:
        return [heading, "The result file lists them."]
    lines = [heading, *map(_listed, weights.array.reshape(-1, weights.shape[-1]).tolist())]
    return [*lines, f"b is {_listed(weights.bias)}"] if weights.bias else lines


def _encoding(chain: LayerChain, meaning: str) -> list[str]:
    """`meaning` is what a sum k on `z` stands for."""
    low, high = chain.limits
    shared = {} if chain.own_ranges else {"x": chain.x_range}
    lines = descriptions.encoding_lines(shared | ({"z": chain.z_range} if chain.z_range else {}), chain.n)
    if chain.own_ranges:
        listed = (f"x[{place}] {ends.low:.12g}:{ends.high:.12g}" for place, ends in enumerate(chain.own_ranges))
        rule = f"x: the count k means LOW + (HIGH - LOW) * k/{chain.n}. Saturate each element to its LOW:HIGH, which is"
        lines = [rule, ", ".join(listed), *lines]
    if chain.z_range:
        return [*lines, "z saturates at both ends of its range"]
    sums = f"the sum k means {meaning}; it is {number_format(chain)}, from {low} to {high}"
    return [*lines, sums]


def number_format(chain: LayerChain) -> str:
    return "two's complement" if chain.signed else "unsigned"


def _listed(values: Sequence[float]) -> str:
    return " ".join(f"{value:.6g}" for value in values)
