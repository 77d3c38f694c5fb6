"""Post-training quantisation of a chain of layers: the fewest bits for the input, the weights and the activations."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sngrtl.baselines.fixed_point.operations import Addend, Operand, Operation, Rank, Ref, Total, addend_bounds
from sngrtl.baselines.fixed_point.program import FixedProgram, Port, Stages
from sngrtl.baselines.fixed_point.totals import saturating
from sngrtl.baselines.fixed_point.word_lengths import Knob, Lengths, Reference, minimise
from sngrtl.baselines.integers import BIT, Bounds, hull
from sngrtl.baselines.plan import Scale
from sngrtl.generators.models import Ints
from sngrtl.layers.layer import PADDING, FloatLayer, as_outputs
from sngrtl.problem.formula import Floats
from sngrtl.problem.ranges import Range

_LARGEST_WEIGHTS = (1, 2, 3, 4, 5, 7, 9, 14, 21, 28, 37, 56, 85, 112, 149, 224, 341, 448, 597, 896, 1365, 2389, 9557)
"""Half a bit apart. Every other one is the most that some number of radix-4 digits can hold."""
_LARGEST_SHIFTS = tuple(1 << bits for bits in range(14))
_ACTIVATION_QUANTILE = 0.999
_SATURATED_BITS = 0.25
"""A unit whose range is this little over a power of two saturates, and keeps the finer step."""
_DAMPING, _MAX_FEEDBACK_TERMS = 0.01, 1024


class Reading(NamedTuple):
    """How a port is read: without its lowest `drop` bits, and saturated to `top`."""

    port: Scale
    drop: int
    top: int

    @property
    def scale(self) -> Scale:
        step = self.port.step * 2**self.drop
        return Scale(self.port.zero + (step - self.port.step) / 2, step, self.top)


def word_scales(ends: Range, bits: int) -> list[Scale]:
    """The ways to write a value in so many bits: rounded to the nearest, or as the top bits of a longer word."""
    step = ends.span / (1 << bits)
    return [Scale(ends.low, step, (1 << bits) - 1), Scale(ends.low + step / 2, step, (1 << bits) - 1)]


class _Signal(NamedTuple):
    """A layer's inputs or outputs. Each element's code stands for `zeros + steps * code`."""

    codes: Ints
    zeros: Floats
    steps: Floats


@dataclass(frozen=True, eq=False)
class _FixedLayer:
    """Each field has an entry for each row of the matrix."""

    weights: Ints
    units: Floats
    """What the lowest bit of the sum stands for."""
    corrections: Floats
    """What is added to the bias to make up for the mean error."""
    dropped: Ints
    zeros: Floats
    """What an output of 0 stands for."""
    lows: Floats
    highs: Floats

    def constants(self, layer: FloatLayer, inputs: _Signal) -> Ints:
        """`[row, position]`."""
        zeros, steps = layer.wiring.terms(inputs.zeros[None])[0], _term_steps(layer, inputs)
        bias = (layer.bias + (self.corrections - self.zeros)[:, None]) / self.units[:, None]
        return np.asarray(
            np.rint(bias + self.weights @ (zeros / steps).T + (2 ** self.dropped[:, None] - 1) / 2), np.int64
        )

    def outputs(self, layer: FloatLayer, codes: Ints) -> _Signal:
        positions = len(layer.wiring.windows)
        return _Signal(codes, self.zeros.repeat(positions), (self.units * 2**self.dropped).repeat(positions))


def _term_steps(layer: FloatLayer, inputs: _Signal) -> Floats:
    steps: Floats = layer.wiring.terms(inputs.steps[None])[0].max(axis=0)
    return np.where(steps > 0, steps, 1.0)


@dataclass(frozen=True, eq=False)
class FixedChain:
    reading: Reading
    layers: Sequence[_FixedLayer]


def quantise(
    layers: Sequence[FloatLayer],
    z_range: Range | None,
    reference: Reference,
    inputs: tuple[Knob, Callable[[int], Reading]],
    limit: float,
    shifts: bool = False,
) -> FixedChain | None:
    """`reference` has the last layer's outputs. `inputs` are the choices of the input's bits, and how each is read.

    With `shifts`, all scales differ by powers of two, so that weights which are such powers stay so.
    """
    choices = _LARGEST_SHIFTS if shifts else _LARGEST_WEIGHTS
    exact, values = [], reference.values
    for layer in layers:
        exact.append(layer.sums(values))
        values = layer.apply(values)

    def fitted(lengths: Lengths) -> tuple[FixedChain, float, float]:
        reading, fixed, cost = inputs[1](lengths[0]), [], 0.0
        codes = np.minimum(reading.port.encode(reference.values) >> reading.drop, reading.top)
        signal, width = _input_signal(reading, codes), reading.top.bit_length()
        for place, (layer, sums) in enumerate(zip(layers, exact, strict=True)):
            largest, bits = choices[lengths[2 * place + 1]], lengths[2 * place + 2]
            each, signal = _fit_layer(layer, signal, sums, largest, bits, place == len(layers) - 1, z_range, shifts)
            # Half of this suits constant multipliers, which pay for each signed digit, and half suits a MAC unit.
            sizes = np.abs(each.weights)
            digits = np.bitwise_count((3 * sizes ^ sizes) >> 1).sum() + sizes.size * math.log(2 * largest + 1, 4)
            cost += len(layer.wiring.windows) * (digits * (width + 1) + 4 * len(sizes) * bits)
            fixed.append(each)
            width = bits
        return FixedChain(reading, fixed), cost, reference.error(signal.zeros + signal.steps * signal.codes)

    weight_bits = Knob(0, 0, len(choices) - 1) if shifts else Knob(-2, 0, len(choices) - 1, per_bit=2)
    knobs = [inputs[0], *[weight_bits, Knob(lead=1)] * len(layers)]
    lengths = minimise(knobs, lambda each: fitted(each)[1:], limit)
    return None if lengths is None else fitted(lengths)[0]


def _input_signal(reading: Reading, codes: Ints) -> _Signal:
    return _Signal(codes, np.full(codes.shape[1], reading.scale.zero), np.full(codes.shape[1], reading.scale.step))


def _fit_layer(
    layer: FloatLayer,
    inputs: _Signal,
    exact: Floats,
    largest: int,
    bits: int,
    is_last: bool,
    z_range: Range | None,
    shifts: bool,
) -> tuple[_FixedLayer, _Signal]:
    """`exact[row, position, row of the matrix]` are the sums in floating point.

    A hidden unit has a scale of its own. The last layer has one scale for all, which is any, or else that of `z_range`.
    """
    terms, steps = layer.wiring.terms(inputs.codes), _term_steps(layer, inputs)
    wanted, rows, top = layer.matrix * steps, len(layer.matrix), (1 << bits) - 1
    finest = np.maximum(np.abs(wanted).max(axis=1), 1e-6 * np.abs(wanted).max() or 1.0) / largest
    if shifts and wanted.any():
        sizes, counts = np.unique(np.abs(wanted[wanted != 0]), return_counts=True)
        commonest = sizes[counts.argmax()]
        finest = commonest * 2 ** np.ceil(np.log2(finest / commonest) - 1e-9)
    active = exact.clip(layer.ends.low, layer.ends.high).reshape(-1, rows)
    if not is_last:
        zeros = np.full(rows, layer.ends.low) if layer.ends.low > -math.inf else active.min(axis=0)
        coarsest = (np.quantile(active, _ACTIVATION_QUANTILE, axis=0) - zeros) / top
        if shifts:
            bits_over = np.ceil(np.log2(np.maximum(coarsest * top / (top + 1), 1e-300) / finest) - _SATURATED_BITS)
            dropped, units = bits_over.clip(0).astype(np.int64), finest
        else:
            dropped = np.full(rows, max(round(math.log2(np.median(coarsest / finest) or 1)), 0))
            units = np.maximum(finest, coarsest / 2**dropped)
        ends = 0, top
    elif z_range:
        step = z_range.span / (top + 1)
        dropped = np.full(rows, max(math.floor(math.log2(step / finest.max())), 0))
        zeros, units, ends = np.full(rows, z_range.low), step / 2**dropped, (0, top)
    else:
        dropped = np.full(rows, max(round(math.log2(np.ptp(active) / finest.max() or 1)) - bits, 0))
        zeros, units, ends = np.zeros(rows), np.full(rows, finest.max()), (-(1 << 62), 1 << 62)
    weights = _rounded(wanted / units[:, None], terms.reshape(-1, terms.shape[2]))
    lows, highs = (np.rint((end - zeros) / units / 2**dropped).clip(*ends) for end in (layer.ends.low, layer.ends.high))
    products = np.rint(terms.astype(np.float64) @ weights.T).astype(np.int64)
    offsets = layer.wiring.terms(inputs.zeros[None])[0] / steps @ weights.T
    corrections = (exact - layer.bias.T - (products + offsets) * units).mean(axis=(0, 1))
    fixed = _FixedLayer(weights, units, corrections, dropped, zeros, lows, highs)
    shifted = products + fixed.constants(layer, inputs).T >> dropped
    codes = shifted.clip(lows.astype(np.int64), highs.astype(np.int64))
    return fixed, fixed.outputs(layer, as_outputs(codes))


def _rounded(weights: Floats, terms: Ints) -> Ints:
    """Rounds one column at a time, and lets the later ones make up for its error, as in optimal brain quantisation."""
    count, left = weights.shape[1], weights.copy()
    if count > _MAX_FEEDBACK_TERMS:
        return np.rint(weights).astype(np.int64)
    covariance = np.atleast_2d(np.cov(terms, rowvar=False, bias=True))
    covariance += np.eye(count) * (_DAMPING * covariance.trace() / count + 1e-9)
    spread, largest = np.linalg.cholesky(np.linalg.inv(covariance)).T, np.rint(np.abs(weights).max())
    for term in range(count):
        whole = np.where(weights[:, term] == 0, 0, np.rint(left[:, term]).clip(-largest, largest))
        left[:, term:] -= np.outer(left[:, term] - whole, spread[term, term:] / spread[term, term])
    return np.rint(left).astype(np.int64)


def input_refs(shape: Sequence[int]) -> list[Ref]:
    """For each element of `x`: a picture's channel is a stage, and so is each element of a vector."""
    if len(shape) < 2:
        return [Ref(element, moves=False) for element in range(math.prod(shape))]
    return [Ref(*index) for index in np.ndindex(math.prod(shape[:-2]), *shape[-2:])]


def program_of(
    chain: FixedChain, layers: Sequence[FloatLayer], x_shape: Sequence[int], order: Ints, pulses: int
) -> FixedProgram:
    """`layers` may have more positions than those that were fitted. `pulses` is their length, or 0 for binary words."""
    reading, refs = chain.reading, input_refs(x_shape)
    port = Operand((), Bounds(0, reading.port.top), tuple(range(pulses)) or None)
    stages = Stages[Operation]([port] * (refs[-1].stage + 1))
    inputs = tuple(Port(f"x_{k}", ref, reading.port, bool(pulses)) for k, ref in enumerate(refs))
    if reading.top != reading.port.top:
        reach, addends = port.bounds.shifted(reading.drop), (Addend(0, 1, reading.drop),)
        refs = [stages.add(Total((ref,), Bounds(0, reading.top), addends, 0, 0, reach)) for ref in refs]
    signal = _input_signal(reading, np.zeros((0, len(refs)), np.int64))
    for fixed, layer in zip(chain.layers, layers, strict=True):
        refs = _add_layer(stages, fixed, layer, refs, fixed.constants(layer, signal))
        signal = fixed.outputs(layer, signal.codes)
    scale = Scale(float(signal.zeros[0]), float(signal.steps[0]))
    outputs = tuple(Port(f"z_{k}", refs[place], scale) for k, place in enumerate(order.tolist()))
    return FixedProgram(tuple(stages), inputs, outputs, pulses)


def _add_layer(
    stages: Stages[Operation], fixed: _FixedLayer, layer: FloatLayer, inputs: list[Ref], constants: Ints
) -> list[Ref]:
    """All of a layer's sums get one width, so that a unit which computes them in turn has one way to saturate."""
    operands = []
    for members in layer.wiring.pool.tolist():
        pooled = tuple(dict.fromkeys(inputs[member] for member in members))
        largest = Rank(pooled, hull(stages[ref.stage].bounds for ref in pooled), len(pooled) - 1)
        operands.append(stages.add(largest) if len(pooled) > 1 else pooled[0])
    totals, is_read = [], fixed.weights.any(axis=0)
    for row, position in np.ndindex(constants.shape):
        present = np.flatnonzero((layer.wiring.windows[position] != PADDING) & is_read & fixed.weights[row].any())
        read = tuple(operands[operand] for operand in layer.wiring.windows[position, present]) or (operands[0],)
        addends = tuple(Addend(place, factor) for place, factor in enumerate(fixed.weights[row, present].tolist()))
        constant, dropped = int(constants[row, position]), int(fixed.dropped[row])
        reach = addend_bounds(addends, [stages[ref.stage].bounds for ref in read], constant).shifted(dropped)
        totals.append((row, Total(read, reach, addends, constant, dropped, reach)))
    shared = hull([total.reach for _, total in totals if total.addends] or [BIT])
    outputs = []
    for row, total in totals:
        widened = dataclasses.replace(total, reach=shared) if total.addends else total
        outputs.append(stages.add(saturating(widened, float(fixed.lows[row]), float(fixed.highs[row]))))
    return outputs
