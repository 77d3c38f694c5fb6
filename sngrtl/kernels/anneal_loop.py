"""The compiled loops of the fit: integer least squares by simulated annealing.

The unknowns are *stairs*. A stair is the number of ones that a weight's bitstream has before some clock, which is
what that weight adds to its sum for an operand of that count. Stairs are numbered `clock * streams + stream`. Raising
or lowering one by 1 moves a bit of the bitstream by one clock.
"""

import numpy as np

from sngrtl.support.jit import Array, compiled, inlined
from sngrtl.support.prng import METROPOLIS, advance, below

# Temperatures, as shares of a stair's own curvature, and the sweeps at the end that take gains only.
_HOT, _COLD, _QUENCH = 0.12, 0.01, 20
# The penalty for two ones of a group in one clock, at the first sweep and at the last, in mean curvatures.
_LENIENT, _STRICT = 0.01, 2.0


@compiled
def add_rows(gram: Array, slopes: Array, stairs: Array, signs: Array, errors: Array, worth: float) -> None:
    """Add to the normal equations. Term `j` of a row reads `stairs[row, j]`, if `gram` has it, times `signs[j]`."""
    inside, factors = np.empty(len(signs), np.uint32), np.empty(len(signs), np.float32)
    for row in range(len(stairs)):
        found = 0
        for term in range(len(signs)):
            if 0 <= stairs[row, term] < len(gram):
                inside[found], factors[found] = stairs[row, term], signs[term]
                found += 1
        for first in range(found):
            line, slope, factor = gram[inside[first]], slopes[inside[first]], np.float32(factors[first] * worth)
            for second in range(found):
                line[inside[second]] += factor * factors[second]
            for output in range(len(slope)):
                slope[output] += factor * errors[row, output]


@inlined
def _can_move(heights: Array, stair: int, streams: int, step: int) -> bool:
    """A stream's bit is the rise from one stair to the next, which must stay 0 or 1."""
    height = heights[stair] + step
    if not 0 <= height - heights[stair - streams] <= 1:
        return False
    return bool(stair + streams >= len(heights) or 0 <= heights[stair + streams] - height <= 1)


@inlined
def _move(line: Array, slope: Array, change: np.float32) -> None:
    for stair in range(len(slope)):
        slope[stair] += change * line[stair]


@inlined
def _crowd(ones: Array, clock: int, step: int) -> int:
    """Moves one of a group's ones from the next clock to this one, or back if `step` is -1.

    Returns how many more of its ones then share their clock with another.
    """
    more = 0
    for place in range(clock, min(clock + 2, len(ones))):
        more -= max(ones[place], 1)
        ones[place] += step if place == clock else -step
        more += max(ones[place], 1)
    return more


@compiled
def anneal(
    gram: Array,
    slope: Array,
    heights: Array,
    signs: Array,
    groups: Array,
    ones: Array,
    sweeps: int,
    seed: int,
    stop: Array,
) -> None:
    """Change `heights` by `d`, to minimise `u @ gram @ u + 2 * slope @ u`, where `u` is `d` times its stream's sign.

    `heights` has one more clock's stairs before those of `gram`, and may have one after. Those stay as they are.
    Where operands are alike a stair is costly to move alone, so a second at the same clock may make up for it.

    The streams of a group are to share an OR gate, so a growing penalty keeps their ones apart. `groups` gives each
    stream's group, and `ones[group, clock]` how many ones that group has. With no such rows there is no penalty.
    """
    streams, state, has_groups = len(signs), np.uint64(seed | 1), len(ones) > 0
    alike = np.empty((len(gram), streams), np.float32)  # the entries that most moves read, kept in the cache
    curvature = 0.0
    for stair in range(len(gram)):
        curvature += gram[stair, stair] / len(gram)
        for partner in range(streams):
            alike[stair, partner] = gram[stair, stair - stair % streams + partner]
    for sweep in range(sweeps + _QUENCH):
        if stop[0] and sweep < sweeps:  # an interrupted fit still ends with its quench
            continue
        heat, penalty = 0.0, curvature * _STRICT
        if sweep < sweeps:
            heat = _HOT * (_COLD / _HOT) ** (sweep / sweeps)
            penalty *= (_LENIENT / _STRICT) ** (1 - sweep / sweeps)
        for clock in range(len(gram) // streams):
            for stream in range(streams):
                state, stair = advance(state), clock * streams + stream
                step = 2 * below(state, 0, 2) - 1
                if not _can_move(heights, stair + streams, streams, step):
                    step = -step
                if not (signs[stream] and _can_move(heights, stair + streams, streams, step)):
                    continue
                change = np.float32(step * signs[stream])
                cost = alike[stair, stream] + 2 * change * slope[stair]
                if has_groups:
                    cost += penalty * _crowd(ones[groups[stream]], clock, step)
                allowed = heat * alike[stair, stream] * METROPOLIS[below(state, 1, 1024)]
                if cost >= allowed:
                    partner = below(state, 2, streams)
                    second, answer = clock * streams + partner, change if alike[stair, partner] < 0 else -change
                    back = int(answer) * signs[partner]
                    if partner != stream and back and _can_move(heights, second + streams, streams, back):
                        cost += alike[second, partner] + 2 * answer * (slope[second] + change * alike[stair, partner])
                        if has_groups:
                            cost += penalty * _crowd(ones[groups[partner]], clock, back)
                        if cost < allowed:
                            heights[second + streams] += back
                            _move(gram[second], slope, answer)
                        elif has_groups:
                            _crowd(ones[groups[partner]], clock, -back)
                if cost < allowed:
                    heights[stair + streams] += step
                    _move(gram[stair], slope, change)
                elif has_groups:
                    _crowd(ones[groups[stream]], clock, -step)
