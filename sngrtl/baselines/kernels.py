"""Baselines for a kernel with fixed weights and for a network: the same layers in fixed point."""

import dataclasses
import functools
from collections.abc import Callable, Iterator

import numpy as np

from sngrtl.baselines.fixed_point import layers
from sngrtl.baselines.fixed_point.layers import Reading, word_scales
from sngrtl.baselines.fixed_point.program import FixedProgram
from sngrtl.baselines.fixed_point.word_lengths import Knob, Reference
from sngrtl.baselines.plan import Scale
from sngrtl.baselines.pruned import pruned_layers
from sngrtl.baselines.windows import Filter, is_filter
from sngrtl.layers.chain import LayerChain
from sngrtl.layers.layer import FloatLayer, Wiring
from sngrtl.layers.network import Network
from sngrtl.problem.formula import Floats
from sngrtl.problem.ranges import Range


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


def programs(chain: LayerChain, values: Floats, limit: float, pulses: bool) -> Iterator[FixedProgram]:
    """The cheapest programs that were found with a mean squared error within `limit`, on the rows `values`."""
    scored, target = scored_layers(chain, values), values
    if is_filter(chain):
        terms = scored[0].wiring.terms(values)
        search = Filter(chain, terms.reshape(-1, terms.shape[2]), limit, pulses)
        found = list(search.of_words())
        yield from (*found, *search.of_pulses())
        if found:
            return
    for layer in scored:
        target = layer.apply(target)
    for inputs in _readings(chain.x_range, chain.n, pulses):
        if fixed := layers.quantise(scored, chain.z_range, Reference("mse", values, target), inputs, limit):
            yield layers.program_of(fixed, chain.float_layers, chain.x_shape, chain.order, chain.n * pulses)
    if isinstance(chain, Network):
        yield from _pruned_programs(chain, values, target, limit, pulses)


def _pruned_programs(
    chain: Network, values: Floats, target: Floats, limit: float, pulses: bool
) -> Iterator[FixedProgram]:
    """The network that ours was trained to be, with its shifts for weights. It is fitted in counts of `x`."""
    n, ends = chain.n, chain.x_range
    pruned = pruned_layers(chain, ends.nearest_count(values, n).clip(0, n), target)
    reference = Reference("mse", (values - ends.low) / ends.span * n, target)
    for inputs in _readings(Range(0.0, n), n, pulses):
        if fixed := layers.quantise(pruned, chain.z_range, reference, inputs, limit, shifts=True):
            program = layers.program_of(fixed, pruned, chain.x_shape, chain.order, n * pulses)
            scale = fixed.reading.port
            scale = Scale(ends.value(scale.zero, n), scale.step * ends.span / n, scale.top)
            yield dataclasses.replace(
                program, inputs=tuple(dataclasses.replace(port, scale=scale) for port in program.inputs)
            )


def _readings(ends: Range, n: int, pulses: bool) -> Iterator[tuple[Knob, Callable[[int], Reading]]]:
    """A port of pulses has our counts. A binary one may have any number of bits."""
    counts, width = Scale(ends.low, ends.span / n, n), (n - 1).bit_length()

    def top_bits(highest: int, bits: int) -> Reading:
        return Reading(counts, width - bits, highest >> width - bits)

    def word(kind: int, bits: int) -> Reading:
        return Reading(word_scales(ends, bits)[kind], 0, (1 << bits) - 1)

    yield Knob(0, width, width), functools.partial(top_bits, n)
    if pulses:
        yield Knob(1, 1, width), functools.partial(top_bits, n - 1)
    else:
        yield from ((Knob(1), functools.partial(word, kind)) for kind in range(2))
