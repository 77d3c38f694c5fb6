"""Reads any run of operators on one value as one activation, by having onnxruntime tabulate it.

So no activation has a rule of its own, and one that is spelled out, such as `x * Sigmoid(x)`, needs no pattern.
"""

import heapq
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from sngrtl.datafiles.numbers import Array
from sngrtl.kernels.onnx.graph import FLOAT_TYPES, OnnxGraph, Runner, attributes, operands
from sngrtl.layers.activation import Activation, Clip, Curve
from sngrtl.problem.formula import Floats
from sngrtl.support.errors import InputError

_FOLDED = ("Add", "Sub", "Mul", "Div", "Neg", "Relu", "Clip", "Cast", "Identity")
"""With one operand that varies, these go into weights and clips."""
CURVES = (
    *("Tanh", "Sigmoid", "HardSigmoid", "Softsign", "Atan", "Asinh", "Erf", "Sign"),
    *("LeakyRelu", "PRelu", "ThresholdedRelu", "Elu", "Selu", "Celu", "Shrink"),
    *("Gelu", "Swish", "HardSwish", "Mish", "Softplus"),
    *("Abs", "Exp", "Expm1", "Log", "Log1p", "Pow", "Sqrt", "Reciprocal", "Max", "Min", "Sum"),
    *("Where", "Equal", "Greater", "GreaterOrEqual", "Less", "LessOrEqual", "And", "Or", "Not"),
)

_MAX_KNOTS, _AIM, _TOLERANCE = 256, 1e-5, 1e-3
"""An error is a share of 1 + |value|. Knots are added until it meets the aim. Above the tolerance it is refused."""
_LARGEST_VALUE, _NEAR = 1e6, 8
_MAGNITUDES = np.ldexp(np.arange(128, 256), np.arange(-31, 7)[:, None]).ravel()
PROBES = np.concatenate([-_MAGNITUDES[::-1], [0], _MAGNITUDES])
"""The numbers of eight significant bits from 2**-24 to 2**14. They hold the usual corners, such as 0, 3 and 2.5."""


def find_runs(graph: OnnxGraph, varying: set[str]) -> dict[str, tuple[str, list[Any]]]:
    """For each value that ends a curve: the value of which it is a function, and the nodes between the two."""
    sources: dict[str, list[str]] = {}  # the values of which each is a function alone, from the earliest to itself
    starts: dict[str, str] = {}
    for node in graph.nodes:
        read, name = [each for each in operands(node) if each in varying], node.output[0]
        if node.domain or node.op_type not in (*_FOLDED, *CURVES) or name not in varying:
            continue
        chains = [sources.get(each, [each]) for each in read]
        common = [each for each in chains[0] if all(each in chain for chain in chains)]
        sources[name] = [*common, name]
        divides_by_it = node.op_type == "Div" and node.input[1] in varying
        if common and (node.op_type in CURVES or len(read) > 1 or divides_by_it):
            starts[name] = next((starts[each] for each in common if each in starts), common[-1])
    return {name: (start, _between(graph, start, name)) for name, start in starts.items()}


def _between(graph: OnnxGraph, start: str, end: str) -> list[Any]:
    after = graph.following([start]) - {start}
    return [node for node in graph.needed_for([end]) if node.output[0] in after]


def name_of(nodes: Sequence[Any]) -> str:
    kinds = list(dict.fromkeys(node.op_type for node in nodes))
    return kinds[0] if len(nodes) == 1 else f"{'-'.join([kind for kind in kinds if kind in CURVES] or kinds)} curve"


def as_function(
    start: str, nodes: Sequence[Any], constants: Mapping[str, Array], opsets: Mapping[str, int]
) -> Callable[[Floats], Floats]:
    """What the nodes give for `[probe, row]`, in single precision. A constant is one number, or one for each row."""
    from onnx import helper

    single = {name: array if array.dtype == bool else array.astype("f") for name, array in constants.items()}
    uncast = [
        helper.make_node("Cast", node.input, node.output, to=helper.TensorProto.FLOAT) if _widens(node) else node
        for node in nodes
    ]
    runner = Runner(uncast, single, {start: np.dtype("f")}, nodes[-1].output, opsets)
    rows = np.zeros(max((array.size for array in constants.values()), default=1))
    return lambda sums: np.asarray(runner({start: (sums + rows).astype("f")})[0], np.float64)


def _widens(node: Any) -> bool:
    return bool(node.op_type == "Cast" and attributes(node)["to"] in FLOAT_TYPES)


def tabulated(name: str, function: Callable[[Floats], Floats]) -> Activation:
    """A polyline through few values of a function, which takes `[probe, 1]` and gives `[probe, 1 or row]`."""
    try:
        return _tabulated(name, function, PROBES)
    except InputError:  # in single precision, one such as Log(Sigmoid(x)) is only noise far from 0
        return _tabulated(name, function, PROBES[np.abs(PROBES) <= _NEAR])


def _tabulated(name: str, function: Callable[[Floats], Floats], probes: Array) -> Activation:
    probes, values, knots, error = _polyline(function, probes)
    # Neighbouring knots stand around a corner or a jump, which a second look pins down.
    closer = [np.linspace(probes[knot], probes[knot + 1], 257) for knot in knots[:-1][np.diff(knots) == 1]]
    if closer:
        probes, values, knots, error = _polyline(function, np.unique(np.concatenate([probes, *closer]).astype("f")))
    if error > _TOLERANCE:
        raise InputError(f"it is not smooth enough for an activation: {_MAX_KNOTS} straight pieces do not follow it")
    low, high = (float(end) for end in (values.min(), values.max()))
    if low == high:
        raise InputError(f"it leaves the constant {low:g}")
    clip = Clip(low if low > probes[0] else -np.inf, high if high < probes[-1] else np.inf)
    return clip if (values == clip(probes[:, None])).all() else Curve(name, probes[knots], values[knots].T)


def _polyline(function: Callable[[Floats], Floats], probes: Array) -> tuple[Floats, Floats, Array, float]:
    """The probes at which the function is finite, its values, the places of the knots, and the error that is left.

    This is the method of Douglas and Peucker: the piece that strays furthest is split where it does so.
    """
    values = function(probes[:, None].astype(np.float64))
    finite = np.flatnonzero((np.abs(values) <= _LARGEST_VALUE).all(axis=1))
    if len(finite) < 2 or np.ptp(finite) >= len(finite):
        raise InputError("it has a pole, which an activation cannot have")
    probes, values = probes[finite].astype(np.float64), values[finite]

    def piece(first: int, last: int) -> tuple[float, int, int, int]:
        x, y = probes[first : last + 1, None], values[first : last + 1]
        chord = y[0] + (y[-1] - y[0]) * (x - x[0]) / (x[-1] - x[0])
        errors = (np.abs(chord - y) / (1 + np.abs(y))).max(axis=1)
        return -float(errors.max()), first, first + int(np.abs(chord - y).max(axis=1).argmax()), last

    pieces = [piece(0, len(probes) - 1)]
    while -pieces[0][0] > _AIM and len(pieces) + 1 < _MAX_KNOTS:
        _, first, worst, last = heapq.heappop(pieces)
        heapq.heappush(pieces, piece(first, worst))
        heapq.heappush(pieces, piece(worst, last))
    return probes, values, np.array([0, *sorted(each[3] for each in pieces)]), -pieces[0][0]
