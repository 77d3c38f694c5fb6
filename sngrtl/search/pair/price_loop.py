"""One sweep of coordinate ascent on the strips' prices. `sngrtl.search.pair.prices` explains the method."""

import numpy as np

from sngrtl.support.jit import Array, compiled, inlined

_TINY = 1e-200
# These were tuned on the multiplier at N=48 to 256.
_STEP = 0.7
"""A gain moves by the ratio of odds to this power. One half makes the two sides agree, and more converges sooner."""
_RARE = 0.01
"""Odds far below this count as equal, since a pruned trellis does not know them."""
_TRUST = 4.0
"""The largest gain, or loss. Beyond it, paths that were pruned would begin to matter."""


@inlined
def _normalise(values: Array) -> None:
    total = _TINY
    for place in range(len(values)):
        total += values[place]
    for place in range(len(values)):
        values[place] = values[place] / total + _TINY


@inlined
def _agree(joint: Array, gains: Array, odds: Array, m: int) -> None:
    """Reprice each boundary in column m, so that the strips on its two sides give its choices the same odds."""
    strips, choices, _ = joint.shape
    for b in range(1, strips):
        for choice in range(choices):
            under = over = 0.0
            for other in range(choices):
                under += joint[b - 1, other, choice] * gains[b - 1, m, other]
                over += joint[b, choice, other] / gains[b + 1, m, other]
            odds[0, choice], odds[1, choice] = under / gains[b, m, choice], over * gains[b, m, choice]
        _normalise(odds[0])
        _normalise(odds[1])
        for choice in range(choices):
            gain = gains[b, m, choice] * ((odds[0, choice] + _RARE) / (odds[1, choice] + _RARE)) ** _STEP
            gains[b, m, choice] = min(max(gain, 1 / _TRUST), _TRUST)


@compiled
def sweep(edges: Array, first_state: Array, first_edge: Array, likely: Array, gains: Array) -> None:
    """The forward-backward algorithm along all strips of a `Trellis` at once.

    `likely` and `gains` are the Boltzmann factors exp(-regret / T) and exp(-change of price / T).
    """
    strips, n, choices = len(gains) - 1, gains.shape[1], gains.shape[2]
    ahead, behind = np.zeros(first_state[-1, -1]), np.zeros(first_state[-1, -1])
    joint, odds = np.zeros((strips, choices, choices)), np.zeros((2, choices))
    for s in range(strips):
        behind[first_state[s, 0]] = ahead[first_state[s, n]] = 1.0
        for m in range(n - 1, -1, -1):
            for e in range(first_edge[s, m], first_edge[s, m + 1]):
                edge = edges[e]
                gain = gains[s, m, edge.lower] / gains[s + 1, m, edge.upper]
                ahead[edge.source] += likely[e] * gain * ahead[edge.target]
            _normalise(ahead[first_state[s, m] : first_state[s, m + 1]])
    for m in range(n):
        joint[:] = 0.0
        for s in range(strips):
            for e in range(first_edge[s, m], first_edge[s, m + 1]):
                edge = edges[e]
                joint[s, edge.lower, edge.upper] += behind[edge.source] * likely[e] * ahead[edge.target]
        _agree(joint, gains, odds, m)
        for s in range(strips):
            for e in range(first_edge[s, m], first_edge[s, m + 1]):
                edge = edges[e]
                gain = gains[s, m, edge.lower] / gains[s + 1, m, edge.upper]
                behind[edge.target] += behind[edge.source] * likely[e] * gain
            _normalise(behind[first_state[s, m + 1] : first_state[s, m + 2]])
