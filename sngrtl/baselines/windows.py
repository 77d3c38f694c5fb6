"""Baselines for a kernel with one weighted sum, such as a blur or an FIR filter.

It is searched in more ways than a layer is: its window may be separable, and its adders may be truncated.
"""

import dataclasses
import itertools
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from sngrtl.baselines.fixed_point import filters, pulse_sums
from sngrtl.baselines.fixed_point.dataflow import Dataflow
from sngrtl.baselines.fixed_point.filters import Taps
from sngrtl.baselines.fixed_point.layers import input_refs, word_scales
from sngrtl.baselines.fixed_point.operations import Ref
from sngrtl.baselines.fixed_point.program import FixedProgram, Port
from sngrtl.baselines.fixed_point.quantiser import Style, quantise
from sngrtl.baselines.fixed_point.word_lengths import Reference
from sngrtl.baselines.plan import Scale
from sngrtl.layers.activation import IDENTITY, Clip
from sngrtl.layers.chain import LayerChain
from sngrtl.layers.layer import PADDING
from sngrtl.problem.formula import Floats

_BUILT = 3
"""So many filters of each kind are built."""
_PULSE_TAPS = 6
"""Rounding in every clock suits some weights far better than others, so more of them are tried."""


def is_filter(chain: LayerChain) -> bool:
    """Whether each output is the same weighted sum of one window, moved."""
    layer, *others = chain.float_layers
    wiring = layer.wiring
    if others or len(layer.matrix) > 1 or wiring.pool.shape[1] > 1 or PADDING in wiring.windows or np.ptp(layer.bias):
        return False
    if chain.own_ranges or layer.activation not in (IDENTITY, Clip(*(chain.z_range or ()))):
        return False
    windows = _windows(chain)
    return all([ref.moved(*_offset(window, windows[0])) for ref in windows[0]] == window for window in windows)


def _windows(chain: LayerChain) -> list[list[Ref]]:
    refs, wiring = input_refs(chain.x_shape), chain.float_layers[0].wiring
    return [[refs[element] for element in window] for window in wiring.pool[wiring.windows, 0].tolist()]


def _offset(window: list[Ref], first: list[Ref]) -> tuple[int, int]:
    return window[0].row - first[0].row, window[0].column - first[0].column


class Filter:
    """Finds programs whose mean squared error on the windows `terms[row, term]` is within `limit`."""

    def __init__(self, chain: LayerChain, terms: Floats, limit: float, pulses: bool) -> None:
        (layer,) = chain.float_layers
        self._chain, self._terms, self._limit, self._pulses = chain, terms, limit, pulses
        self._weights, self._windows = layer.matrix[0], _windows(chain)
        self._sums = terms @ self._weights + layer.bias[0, 0]
        self._reference = Reference("mse", terms, layer.activation(self._sums)[:, None])
        self._counts = Scale(chain.x_range.low, chain.x_range.span / chain.n, chain.n)
        rows, columns = (len({ref[axis] for ref in self._windows[0]}) for axis in (1, 2))
        is_grid = self._windows[0] == [Ref(0, *place) for place in np.ndindex(rows, columns)]
        self._shape = (rows, columns) if is_grid else None

    def of_words(self) -> Iterator[FixedProgram]:
        """The programs that compute on whole operands. Unless they are pulses, those may have any number of bits."""
        chain, kinds = self._chain, defaultdict[tuple[bool, Style], list[FixedProgram]](list)
        scales, styles = [self._counts], [Style(), Style(truncated=True)]
        if self._pulses:
            styles += [Style(whole_inputs=True), Style(saturated=True), Style(truncated=True, saturated=True)]
        else:
            width = (chain.n - 1).bit_length()
            scales += [
                each for bits in range(max(width - 1, 1), width + 3) for each in word_scales(chain.x_range, bits)
            ]
        candidates = filters.whole_taps(self._weights, self._shape, self._terms, self._limit)
        for taps, scale in itertools.product(candidates, scales):
            flow = self._dataflow(taps, scale)
            for style in styles:
                if flow and (program := quantise(flow, self._reference, style, self._limit)):
                    kinds[bool(taps.column), style].append(program)
        for programs in kinds.values():
            yield from map(self._on_tile, sorted(dict.fromkeys(programs), key=_rough_size)[:_BUILT])

    def of_pulses(self) -> list[FixedProgram]:
        """The programs that round a weighted sum of the pulses in every clock."""
        is_small = len(self._weights) <= pulse_sums.MAX_TERMS and self._chain.n <= pulse_sums.MAX_N
        if not self._pulses or self._chain.z_range or not is_small:
            return []
        sums = pulse_sums.PulseSums(self._windows[0], self._counts, self._reference)
        candidates = filters.whole_taps(self._weights, self._shape, self._terms, self._limit, _PULSE_TAPS)
        tiles = [self._on_tile(program) for taps in candidates for program in sums.programs(taps, self._limit)]
        return sorted(tiles, key=_rough_size)[:_PULSE_TAPS]

    def _dataflow(self, taps: Taps, scale: Scale) -> Dataflow | None:
        """The taps at the gain that suits operands of this scale best. None if that alone errs too much."""
        chain, whole = self._chain, np.array(taps.weights)
        rounded = scale.decode(scale.encode(self._terms)) @ whole
        covariance = ((rounded - rounded.mean()) * self._sums).mean()
        gain = float(covariance / rounded.var()) if covariance > 0 and rounded.var() > 1e-18 else taps.scale
        if (gain * rounded - self._sums).var() > self._limit + 1e-15 and not chain.z_range:
            return None
        flow, sequence = Dataflow(chain.n), tuple(range(chain.n)) if self._pulses else None
        for stage, moves in {ref.stage: ref.moves for ref in input_refs(chain.x_shape)}.items():
            flow.source(f"x{stage}", scale, sequence, moves)
        flow.inputs += [Port("", ref, scale, self._pulses) for ref in self._windows[0]]
        constant = float((self._sums - gain * self._terms @ whole).mean())
        filters.add_filter(flow, taps._replace(scale=gain), constant, chain.z_range)
        return flow

    def _on_tile(self, program: FixedProgram) -> FixedProgram:
        ports = {ref.stage: port for ref, port in zip(self._windows[0], program.inputs, strict=True)}
        inputs = [
            dataclasses.replace(ports[ref.stage], name=f"x_{k}", ref=ref._replace(stage=ports[ref.stage].ref.stage))
            for k, ref in enumerate(input_refs(self._chain.x_shape))
        ]
        (z,), offsets = program.outputs, [_offset(self._windows[k], self._windows[0]) for k in self._chain.order]
        outputs = [dataclasses.replace(z, name=f"z_{k}", ref=z.ref.moved(*at)) for k, at in enumerate(offsets)]
        return FixedProgram(program.stages, tuple(inputs), tuple(outputs), program.n)


def _rough_size(program: FixedProgram) -> float:
    """In full adders. Each bit of an operand needs a multiplexer, and each bit of a result a register."""
    read, written = (
        sum(program[port.ref].bounds.width for port in ports) for ports in (program.inputs, program.outputs)
    )
    return program.adders() + read / 2 + 3 * written
