"""Baselines for a kernel with fixed weights and for a network: the same layers in fixed point."""

import dataclasses
import functools
import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np

from sngrtl.baselines.fixed_point import filters, layers, quantiser
from sngrtl.baselines.fixed_point.dataflow import Dataflow
from sngrtl.baselines.fixed_point.layers import Reading, input_refs
from sngrtl.baselines.fixed_point.operations import Ref
from sngrtl.baselines.fixed_point.program import Port, Program
from sngrtl.baselines.fixed_point.quantiser import Style
from sngrtl.baselines.fixed_point.word_lengths import Knob, Reference
from sngrtl.baselines.plan import Scale
from sngrtl.problem.formula import Floats
from sngrtl.problem.ranges import Range
from sngrtl.result.chain import LayerChain
from sngrtl.result.layer import PADDING, FloatLayer, Wiring

_FILTERS = 3
"""Of each kind of filter, so many are built."""


def scored_layers(chain: LayerChain, values: Floats) -> tuple[FloatLayer, ...]:
    """The layers that take rows of `values`. A convolution may be given single windows in place of whole tiles."""
    first = chain.float_layers[0]
    if values.shape[1] == np.prod(chain.x_shape):
        return chain.float_layers
    wiring = Wiring.direct(values.shape[1], np.arange(values.shape[1])[None])
    return (dataclasses.replace(first, wiring=wiring, bias=first.bias[:, :1]),)


def as_tiles(chain: LayerChain, values: Floats) -> tuple[Floats, slice]:
    """Whole inputs that hold the rows of `values`, and which elements of `z` are then to be scored."""
    size, windows = int(np.prod(chain.x_shape)), chain.float_layers[0].wiring.windows
    if values.shape[1] == size:
        return values, slice(None)
    tiles = np.full((len(values), size), chain.x_range.low)
    tiles[:, windows[0]] = values
    return tiles, slice(None, None, len(windows))


def programs(chain: LayerChain, values: Floats, limit: float, pulses: bool) -> Iterator[Program]:
    """The cheapest programs that were found with a mean squared error within `limit`, on the rows `values`."""
    first, *others = chain.float_layers
    is_plain = first.wiring.pool.shape[1] == 1 and PADDING not in first.wiring.windows and not np.ptp(first.bias)
    is_clipped = not chain.z_range and np.isfinite([first.low, first.high]).any()
    if not others and len(first.matrix) == 1 and is_plain and not is_clipped and _is_shifted(chain):
        found = list(_filters(chain, values, limit, pulses))
        yield from found
        if found:
            return
    scored, target = scored_layers(chain, values), values
    for layer in scored:
        target = layer.apply(target)
    for inputs in _readings(chain.x_range, chain.n, pulses):
        if fixed := layers.quantise(scored, chain.z_range, Reference("mse", values, target), inputs, limit):
            yield layers.program_of(fixed, chain.float_layers, chain.x_shape, chain.order, chain.n * pulses)


def _words(ends: Range, bits: int) -> list[Scale]:
    """The ways to write a value in so many bits: rounded to the nearest, or as the top bits of a longer word."""
    step = ends.span / (1 << bits)
    return [Scale(ends.low, step, (1 << bits) - 1), Scale(ends.low + step / 2, step, (1 << bits) - 1)]


def _readings(ends: Range, n: int, pulses: bool) -> Iterator[tuple[Knob, Callable[[int], Reading]]]:
    """A port of pulses has our counts. A binary one may have any number of bits."""
    counts, width = Scale(ends.low, ends.span / n, n), (n - 1).bit_length()

    def top_bits(highest: int, bits: int) -> Reading:
        return Reading(counts, width - bits, highest >> width - bits)

    def word(kind: int, bits: int) -> Reading:
        return Reading(_words(ends, bits)[kind], 0, (1 << bits) - 1)

    yield Knob(0, width, width), functools.partial(top_bits, n)
    if pulses:
        yield Knob(1, 1, width), functools.partial(top_bits, n - 1)
    else:
        yield from ((Knob(1), functools.partial(word, kind)) for kind in range(2))


def _window_refs(chain: LayerChain) -> list[list[Ref]]:
    refs, wiring = input_refs(chain.x_shape), chain.float_layers[0].wiring
    return [[refs[element] for element in window] for window in wiring.pool[wiring.windows, 0].tolist()]


def _is_shifted(chain: LayerChain) -> bool:
    """Whether every window is the first one, moved."""
    first, *others = _window_refs(chain)
    moves = [(window[0].row - first[0].row, window[0].column - first[0].column) for window in others]
    return all([ref.moved(*move) for ref in first] == window for move, window in zip(moves, others, strict=True))


def _filters(chain: LayerChain, values: Floats, limit: float, pulses: bool) -> Iterator[Program]:
    """One weighted sum is searched in more ways than a layer: it may be separable, and its adders truncated."""
    (layer,), (scored,), windows = chain.float_layers, scored_layers(chain, values), _window_refs(chain)
    terms, weights, n = scored.wiring.terms(values).reshape(-1, layer.matrix.shape[1]), layer.matrix[0], chain.n
    reference = Reference("mse", terms, (terms @ weights + layer.bias[0, 0]).clip(layer.low, layer.high)[:, None])
    rows, columns = ({ref[axis] for ref in windows[0]} for axis in (1, 2))
    is_grid = windows[0] == [Ref(0, row, column) for row in range(len(rows)) for column in range(len(columns))]
    counts, width = Scale(chain.x_range.low, chain.x_range.span / n, n), (n - 1).bit_length()
    styles = [Style(truncated, whole_inputs=True) for truncated in (False, True)]
    words = [word for bits in range(max(width - 1, 1), width + 3) for word in _words(chain.x_range, bits)]
    inputs = list(itertools.product([*words, counts], styles))
    if pulses:
        inputs = [(counts, style) for style in (*styles, Style(False, True), Style(True, True))]
    kinds: defaultdict[tuple[bool, Style], list[Program]] = defaultdict(list)
    for taps in filters.whole_taps(weights, (len(rows), len(columns)) if is_grid else None, terms, limit):
        meant = np.array(taps.weights) * taps.scale
        for scale, style in inputs:
            noise = (scale.decode(scale.encode(terms)) @ meant - terms @ weights).var()
            if noise > limit * 1.05 + 1e-15 and not chain.z_range:
                continue
            flow = Dataflow(n)
            sources = {ref.stage: ref.moves for ref in input_refs(chain.x_shape)}
            for stage, moves in sources.items():
                flow.source(f"x{stage}", scale, tuple(range(n)) if pulses else None, moves)
            flow.inputs += [Port("", ref, scale, pulses) for ref in windows[0]]
            constant = float(layer.bias[0, 0] + terms.mean(axis=0) @ (weights - meant))
            filters.add_filter(flow, taps, constant, chain.z_range)
            if program := quantiser.quantise(flow, reference, style, limit):
                kinds[bool(taps.column), style].append(program)
    for kind in kinds.values():
        for program in sorted(dict.fromkeys(kind), key=_rough_size)[:_FILTERS]:
            yield _on_tile(program, chain, windows)


def _rough_size(program: Program) -> float:
    widths = sum(program[port.ref].bounds.width for port in (*program.inputs, *program.outputs))
    return program.adders() + widths / 2 + 3 * program[program.outputs[0].ref].bounds.width


def _on_tile(program: Program, chain: LayerChain, windows: list[list[Ref]]) -> Program:
    ports = {ref.stage: port for ref, port in zip(windows[0], program.inputs, strict=True)}
    inputs = [
        dataclasses.replace(ports[ref.stage], name=f"x_{k}", ref=ref._replace(stage=ports[ref.stage].ref.stage))
        for k, ref in enumerate(input_refs(chain.x_shape))
    ]
    (z,), corner = program.outputs, windows[0][0]
    places = [(windows[k][0].row - corner.row, windows[k][0].column - corner.column) for k in chain.order.tolist()]
    outputs = [dataclasses.replace(z, name=f"z_{k}", ref=z.ref.moved(*place)) for k, place in enumerate(places)]
    return Program(program.stages, tuple(inputs), tuple(outputs), program.n)
