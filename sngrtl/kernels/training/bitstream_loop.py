"""The compiled loop that chooses the bitstreams of one row, by coordinate descent on the real operands.

A weight is a `level` and a `phase`, both in parts of the `period`. For the count k it adds
`(abs(level) * k + phase) // period` with the level's sign, so its ones are evenly spread.
"""

import numpy as np

from sngrtl.support.jit import Array, compiled, inlined

_SWEEPS, _MOST_PHASES = 5, 8


@inlined
def _fill(heights: Array, level: int, phase: int, period: int) -> None:
    for count in range(len(heights)):
        heights[count] = np.sign(level) * ((abs(level) * count + phase) // period)


@inlined
def _addends(ones: Array, heights: Array) -> float:
    """The inputs that an adder needs for the `ones` in each clock, and for one more weight.

    That is the most ones in any clock. Half of it is told from their mean and spread, which one weight can improve.
    """
    most = total = squares = 0.0
    for clock in range(len(ones)):
        here = ones[clock] + abs(heights[clock + 1] - heights[clock])
        most, total, squares = max(most, here), total + here, squares + here * here
    mean = total / len(ones)
    return float((most + mean + 1.5 * np.sqrt(max(squares / len(ones) - mean * mean, 0.0))) / 2)


@inlined
def _add_ones(ones: Array, heights: Array, times: int) -> None:
    for clock in range(len(ones)):
        ones[clock] += times * abs(heights[clock + 1] - heights[clock])


@inlined
def _slope(masses: Array, pulls: Array, total: float) -> float:
    """That of the least-squares line through the errors by the count. `pulls` are their weighted sums."""
    moment = covariance = variance = 0.0
    for count in range(len(masses)):
        moment += masses[count] * count
    for count in range(len(masses)):
        centred = count - moment / total
        covariance += pulls[count] * centred
        variance += masses[count] * centred * centred
    return covariance / max(variance, 1e-30)


@compiled
def choose_streams(
    counts: Array, targets: Array, worth: Array, weights: Array, n: int, most: Array, prices: Array, addend: Array
) -> tuple[Array, Array, int]:
    """The levels, the phases and the offset for which `worth @ errors**2`, plus the price of the area, is least.

    `counts` is `[term, sample]`, and the search starts from the real `weights`, none of which is 0. No weight passes
    its `most`. `prices[term, k]` is for a bitstream with a period of `2**k`, and `addend[term]` for an adder's input.
    """
    period, total = 1 << prices.shape[1] - 1, worth.sum()
    levels, phases = np.zeros(len(weights), np.int64), np.zeros(len(weights), np.int64)
    tables, ones, errors = np.zeros((len(weights), n + 1)), np.zeros((2, n)), targets.copy()
    for term, weight in enumerate(weights):
        for count in range(n + 1):
            tables[term, count] = weight * count
        for clock in range(n):
            ones[int(weight < 0), clock] += abs(weight)
        for sample, count in enumerate(counts[term]):
            errors[sample] -= weight * count
    masses, pulls, trial = np.zeros((3, n + 1))
    for sweep in range(_SWEEPS):
        for term in range(len(weights)):
            table, sign = tables[term], 1 if weights[term] > 0 else -1
            side = ones[int(sign < 0)]
            _add_ones(side, table, -1)
            masses[:], pulls[:] = 0, 0
            for sample, count in enumerate(counts[term]):
                errors[sample] += table[count]
                masses[count] += worth[sample]
                pulls[count] += worth[sample] * errors[sample]
            slope, least = min(max(sign * _slope(masses, pulls, total), 0.0), most[term]), np.inf
            for doublings in range(prices.shape[1]):
                cycle = 1 << doublings
                for steps in range(max(int(slope * cycle) - 1, 0), min(int(slope * cycle) + 2, most[term] * cycle) + 1):
                    if doublings and steps % 2 == 0:
                        continue
                    for phase in range(0, period, period // min(cycle, _MOST_PHASES)):
                        _fill(trial, sign * steps * (period // cycle), phase, period)
                        cost = mean = 0.0
                        for count in range(n + 1):
                            cost += trial[count] * (masses[count] * trial[count] - 2 * pulls[count])
                            mean += (pulls[count] - masses[count] * trial[count]) / total
                        # The offset takes up the mean error. In the last sweeps it has to be a whole number.
                        cost -= total * (mean**2 - (sweep >= _SWEEPS - 2) * (mean - np.rint(mean)) ** 2)
                        cost += addend[term] * _addends(side, trial) + (steps > 0) * prices[term, doublings]
                        if cost < least:
                            least, levels[term], phases[term] = cost, sign * steps * (period // cycle), phase
            _fill(table, levels[term], phases[term], period)
            _add_ones(side, table, 1)
            for sample, count in enumerate(counts[term]):
                errors[sample] -= table[count]
    return levels, phases, int(np.rint((worth * errors).sum() / total))
