"""The arithmetic of a fitted kernel or network. It reads the fields of each layer, and calls none of its methods."""

import functools
from collections.abc import Mapping, Sequence

import numpy as np

from sngrtl.layers.chain import LayerChain
from sngrtl.layers.layer import PADDING, Layer
from sngrtl.specification.behaviour import Behaviour, Lanes, Source, concatenation
from sngrtl.specification.brief import PortLayout, bits_for, check_fits
from sngrtl.specification.runs import SpecifiedRun


def specify_layers(spec: Behaviour, chain: LayerChain, x: Sequence[Source]) -> list[str]:
    """Writes a run for each layer, which starts when the one before it is done. Returns the elements of `z`."""
    needed = [sorted(set(chain.order.tolist()))]
    for layer in reversed(chain.layers):
        needed.insert(0, _inputs_read(layer, needed[0]))
    values: Mapping[int, Source] = {place: x[place] for place in needed[0]}
    run = None
    for layer, places in zip(chain.layers, needed[1:], strict=True):
        is_last = len(spec.runs) == len(chain.layers) - 1
        run = SpecifiedRun(spec, after=run)
        writer = _LayerWriter(run, layer, values, spec.brief.results[0] if is_last else None)
        values = outputs = {place: writer.output(place) for place in places}
        run.finish()
    return [outputs[place] for place in chain.order.tolist()]


def _inputs_read(layer: Layer, outputs: Sequence[int]) -> list[int]:
    """The inputs that have a weight in any of these outputs."""
    windows, has_ones, operands = layer.wiring.windows, layer.bits.max(axis=2) > 0, set()
    for row, position in (divmod(place, len(windows)) for place in outputs):
        operands.update(windows[position, has_ones[row]].tolist())
    return sorted({member for operand in operands - {PADDING} for member in layer.wiring.pool[operand].tolist()})


class _LayerWriter:
    def __init__(self, run: SpecifiedRun, layer: Layer, inputs: Mapping[int, Source], z: PortLayout | None) -> None:
        """`z` is the port that shows the outputs. Without one they are counts for the next layer."""
        self.run, self.spec, self.layer = run, run.spec, layer
        self.streams = {place: run.stream("x", operand) for place, operand in inputs.items()}
        self.operand, self.window = functools.cache(self._operand), functools.cache(self._window)
        self.weights, self.patterns = functools.cache(self._weights), functools.cache(self._patterns)
        self.width, self.signed = (z.width, z.kind == "sum" and z.signed) if z else (run.n.bit_length(), False)
        self.limits, self.more_places = (layer.low, layer.high), 0
        if z and z.kind == "word":  # A word is rounded from the sum itself, and not from a count.
            self.more_places = (run.n - 1).bit_length() - z.width
            self.limits = self._word(layer.low), self._word(layer.high)

    def _word(self, count: int | None) -> int:
        assert count is not None
        return min(((count << self.width) + self.run.n // 2) // self.run.n, (1 << self.width) - 1)

    def output(self, place: int) -> str:
        """Writes one sum, in a register that holds every number which it can reach, and returns its output."""
        layer, (low, high) = self.layer, self.limits
        row, position = divmod(place, len(layer.wiring.windows))
        shift = int(layer.shifts[row]) + self.more_places
        first = int(layer.offsets[row, position]) + (1 << shift - 1 if shift > 0 else 0)
        whole = layer.gain * layer.signs[row] * layer.bits[row].sum(axis=1, dtype=np.int64)
        whole = whole[layer.wiring.windows[position] != PADDING]
        least, greatest = first + int(whole[whole < 0].sum()), first + int(whole[whole > 0].sum())
        ends = [end >> shift if shift > 0 else end << -shift for end in (least, greatest)]
        check_fits("a layer's output", self.width, self.signed, *np.clip(ends, low, high).tolist())
        is_own_output = not shift and low is None and high is None
        width = self.width if is_own_output else max(bits_for(least, greatest, least < 0), shift + 1)
        plus, minus = (self._products(row, position, sign) for sign in (1, -1))
        packed = 0 if self.spec.for_yosys else layer.signs.shape[1]
        total = self.run.total(plus, minus, offset=first, gain=layer.gain, width=width, packed=packed)
        return (
            total if is_own_output else self.spec.requantized(total, width, least < 0, shift, self.limits, self.width)
        )

    def _products(self, row: int, position: int, sign: int) -> list[str]:
        """The products of one sign. For Yosys each is a wire. Otherwise they are a vector for each lane."""
        if not self.spec.for_yosys:
            pairs = zip(self.window(position), self.weights(row, sign), strict=False)
            return [f"{operands} & {weights}" for operands, weights in pairs]
        window = self.layer.wiring.windows[position].tolist()
        return [
            self.spec.wire(f"{self.operand(window[term])[lane]} & {pattern[lane]}")
            for lane in range(self.run.lanes)
            for term, pattern in self.patterns(row, sign).items()
            if window[term] != PADDING
        ]

    def _operand(self, place: int) -> Lanes:
        """The stream of the largest member of a pool. One that no weight meets is 0."""
        members = self.layer.wiring.pool[place].tolist()
        if place == PADDING or not all(member in self.streams for member in members):
            return ["1'b0"] * self.run.lanes
        lanes = zip(*(self.streams[member] for member in members), strict=True)
        return [self.spec.wire(" | ".join(bits)) if len(bits) > 1 else bits[0] for bits in lanes]

    def _window(self, position: int) -> Lanes:
        operands = [self.operand(place) for place in self.layer.wiring.windows[position].tolist()]
        return [self.spec.wire(concatenation(bits), len(operands)) for bits in zip(*operands, strict=True)]

    def _weights(self, row: int, sign: int) -> Lanes:
        """The bits of a row's weights of one sign, side by side. Empty if it has none."""
        bits = self.layer.bits[row].T * (self.layer.signs[row] == sign)
        clocks = (int.from_bytes(np.packbits(each, bitorder="little").tobytes(), "little") for each in bits)
        return self.run.column(clocks, bits.shape[1]) if bits.any() else []

    def _patterns(self, row: int, sign: int) -> dict[int, Lanes]:
        terms = np.flatnonzero(self.layer.bits[row].any(axis=1) & (self.layer.signs[row] == sign))
        return {term: self.run.pattern(self.layer.bits[row, term]) for term in terms.tolist()}
