"""The specification of one fitted layer, in plain arithmetic. It shares no logic with the hardware."""

import functools
from collections.abc import Mapping, Sequence

import numpy as np

from sngrtl.layers.layer import PADDING, Accumulator, Layer
from sngrtl.verilog_out.behaviour import Behaviour, Lanes, Source, SpecifiedRun, literal


def specify_layer(
    run: SpecifiedRun, layer: Layer, inputs: Mapping[int, Source], places: Sequence[int], width: int, signed: bool
) -> dict[int, str]:
    """Writes a whole run, and returns the wires of the outputs at `places`, each of `width` bits."""
    spec, streams = run.spec, {place: run.stream("x", operand) for place, operand in inputs.items()}

    @functools.cache
    def operand(place: int) -> Lanes:
        members = [streams[member] for member in layer.wiring.pool[place].tolist()]
        return members[0] if len(members) == 1 else [spec.wire(" | ".join(bits)) for bits in zip(*members, strict=True)]

    @functools.cache
    def weights(row: int) -> list[tuple[int, int, Lanes]]:
        terms = np.flatnonzero(layer.bits[row].any(axis=1)).tolist()
        return [(term, int(layer.signs[row, term]), run.pattern(layer.bits[row, term])) for term in terms]

    outputs = {}
    for place in places:
        row, position = divmod(place, layer.positions)
        window, form = layer.wiring.windows[position].tolist(), layer.accumulator(place, width, signed)
        products: dict[int, list[str]] = {-1: [], 1: []}
        for lane in range(run.lanes):
            for term, sign, pattern in weights(row):
                if window[term] != PADDING:
                    products[sign].append(spec.wire(f"{operand(window[term])[lane]} & {pattern[lane]}"))
        total = run.total(products[1], products[-1], offset=form.start, gain=layer.gain, width=form.width)
        outputs[place] = _requantized(spec, total, form, layer, width)
    run.finish()
    return outputs


def _requantized(spec: Behaviour, total: str, form: Accumulator, layer: Layer, width: int) -> str:
    """The sum, shifted and then clipped, in signed arithmetic that is too wide to overflow."""
    ends = {"<": layer.low, ">": layer.high}
    limits = {relation: end for relation, end in ends.items() if end is not None}
    if not form.shift and not limits:
        return total
    wide = 1 + max(form.width - min(form.shift, 0), width, *(abs(end).bit_length() for end in limits.values()))
    sign = f"{total}[{form.width - 1}]" if form.signed else "1'b0"
    number = f"$signed({{{{{wide - form.width}{{{sign}}}}}, {total}}})"
    shifted = spec.wire(f"{number} >>> {form.shift}" if form.shift >= 0 else f"{number} <<< {-form.shift}", wide)
    value = shifted
    for relation, end in limits.items():
        limit = literal(end % (1 << wide), wide)
        value = f"$signed({shifted}) {relation} $signed({limit}) ? {limit} : {value}"
    return spec.wire(value, width)
