"""Baselines for a kernel with fixed weights and for a network: the same layers in fixed point."""

import dataclasses
import functools
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from sngrtl.baselines.fixed_point import layers
from sngrtl.baselines.fixed_point.layers import Reading, word_scales
from sngrtl.baselines.fixed_point.program import FixedProgram
from sngrtl.baselines.fixed_point.word_lengths import Knob, Reference
from sngrtl.baselines.plan import Scale
from sngrtl.baselines.pruned import pruned_layers, refitted
from sngrtl.baselines.windows import Filter, is_filter
from sngrtl.layers.activation import Clip
from sngrtl.layers.chain import LayerChain
from sngrtl.layers.layer import FloatLayer, Wiring
from sngrtl.layers.network import MAX_PRODUCTS, Network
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
    n, counts = chain.n, chain.x_units.exact_count(values, chain.n).clip(0, chain.n)
    reference = Reference("mse", counts, target, differences_only=chain.differences_only)

    def quantised(fitted: Sequence[FloatLayer], whole: Sequence[FloatLayer], shifts: bool) -> Iterator[FixedProgram]:
        for inputs in _readings(n, pulses):
            if fixed := layers.quantise(fitted, chain.z_range, reference, inputs, limit, shifts):
                yield _on_ranges(layers.program_of(fixed, whole, chain.x_shape, chain.order, n * pulses), chain)

    if _can_be_copied(chain):
        yield from quantised(_from_counts(scored, chain), _from_counts(chain.float_layers, chain), shifts=False)
    if isinstance(chain, Network):
        pruned = pruned_layers(chain, chain.counts_of(values), target)
        yield from quantised(pruned, pruned, shifts=True)
        if len(pruned[-1].wiring.windows) == 1:
            pruned = refitted(pruned, reference)
            for shifts in (True, False):
                yield from quantised(pruned, pruned, shifts)


def _can_be_copied(chain: LayerChain) -> bool:
    """Whether binary can take the user's own layers: they only clip, are few enough, and each weight has one range."""
    given, wiring = chain.float_layers, chain.float_layers[0].wiring
    if chain.own_ranges and (len(wiring.windows) > 1 or wiring.pool.shape[1] > 1):
        return False
    products = sum(layer.wiring.product_count(layer.matrix) for layer in given)
    return products <= MAX_PRODUCTS and all(isinstance(layer.activation, Clip) for layer in given)


def _from_counts(given: Sequence[FloatLayer], chain: LayerChain) -> list[FloatLayer]:
    """The same layers, of which the first reads counts of `x` in place of its values."""
    first, units = given[0], chain.x_units
    lows, spans = (np.broadcast_to(each, (1, len(chain.input_ranges))) for each in (units.low, units.span))
    matrix = first.matrix * first.wiring.terms(spans)[0].max(axis=0) / chain.n
    return [dataclasses.replace(first, matrix=matrix, bias=first.sums(lows)[0].T), *given[1:]]


def _on_ranges(program: FixedProgram, chain: LayerChain) -> FixedProgram:
    """A program that reads counts of `x`, with ports that say what they stand for in the user's units."""
    inputs = []
    for port, ends in zip(program.inputs, chain.input_ranges, strict=True):
        scale = Scale(ends.value(port.scale.zero, chain.n), port.scale.step * ends.span / chain.n, port.scale.top)
        inputs.append(dataclasses.replace(port, scale=scale))
    return dataclasses.replace(program, inputs=tuple(inputs))


def _readings(n: int, pulses: bool) -> Iterator[tuple[Knob, Callable[[int], Reading]]]:
    """A port of pulses has our counts. A binary one may have any number of bits."""
    counts, width = Scale(0.0, 1.0, n), (n - 1).bit_length()

    def top_bits(highest: int, bits: int) -> Reading:
        return Reading(counts, width - bits, highest >> width - bits)

    def word(kind: int, bits: int) -> Reading:
        return Reading(word_scales(Range(0.0, n), bits)[kind], 0, (1 << bits) - 1)

    yield Knob(0, width, width), functools.partial(top_bits, n)
    if pulses:
        yield Knob(1, 1, width), functools.partial(top_bits, n - 1)
    else:
        yield from ((Knob(1), functools.partial(word, kind)) for kind in range(2))
