"""The exact optimum up to N=16, for a stateless circuit in which one input's sequence is all that is left to choose.

That input's stream for the count k is a set of k clocks, and the errors at that count depend on nothing
else. So the optimum is a shortest path through all 2**N sets. This covers what a `PairTable` cannot:
pinned sequences that are not permutations, constants, more inputs and several outputs.
"""

import itertools

import numpy as np

from sngrtl.accuracy.model import clocks
from sngrtl.generators.models import Ints
from sngrtl.search.strategy import Context, Improver, take_optimum
from sngrtl.search.task import Incumbent, Task, output_scales

_MAX_N = 16
_MAX_WORK = 1 << 27


def attempt(incumbent: Incumbent, context: Context) -> list[Improver] | None:
    if not context.proves or context.table or not applies(incumbent.task):
        return None
    return take_optimum(incumbent, solve(incumbent.task), "subset shortest path")


def applies(task: Task) -> bool:
    movable = task.free[task.ramps :]
    if (
        task.cases.circuit.flops
        or task.cases.circuit.copies
        or task.cases.progressive
        or len(movable) != 1
        or len(movable[0]) != 1
        or movable[0][0] not in task.cases.operands
    ):
        return False
    return task.n <= _MAX_N and (task.cases.target.size // task.n) << task.n <= _MAX_WORK


def solve(task: Task) -> list[Ints]:
    """An optimal sequence for each free group, by dynamic programming over subsets, as in Held and Karp's method."""
    n, cases, (name,) = task.n, task.cases, task.free[-1]
    rows = [np.arange(n)] * len(task.free)

    def output_bits(count: int) -> np.ndarray:
        """`[clock, output, row]`, with the chosen input's stream all zeros or all ones."""
        signals = clocks(cases.circuit, n, task.sequences(rows), {**cases.operands, **cases.constants, name: count})
        period = itertools.islice(signals, n)  # with no state, a latency only turns the period round
        outputs = cases.circuit.outputs
        return np.array([[np.broadcast_to(clock[each], len(cases)) for each in outputs] for clock in period], np.int8)

    low = output_bits(0)
    rise, target = output_bits(n) - low, np.atleast_2d(cases.target)
    scales = np.array(output_scales(cases))[:, None, None]
    weight = np.ones(len(cases)) if cases.weight is None else cases.weight
    # For each set of clocks: the least cost of all counts up to its size, and the clock that was added last.
    every = np.arange(1 << n)
    least, last = np.full(1 << n, np.inf), np.zeros(1 << n, np.int64)
    for count in range(n + 1):
        sets, at = every[np.bitwise_count(every) == count], cases.operands[name] == count
        members = sets[:, None] >> np.arange(n) & 1
        rises = members @ rise[..., at].swapaxes(0, 1).astype(np.float64)  # [output, set, row]
        sizes = np.abs(rises + low[..., at].sum(axis=0)[:, None] - target[:, None, at]) * scales
        before = np.where(members, least[sets[:, None] ^ 1 << np.arange(n)], np.inf if count else 0.0)
        last[sets], paid = before.argmin(axis=1), before.min(axis=1)
        if task.objective == "max":
            least[sets] = np.maximum(paid, sizes.max(axis=(0, 2), initial=0))
        else:
            least[sets] = paid + (sizes ** (2 if task.objective == "mse" else 1)).sum(axis=0) @ weight[at]
    sequence, remaining = np.zeros(n, np.int64), (1 << n) - 1
    for value in range(n - 1, -1, -1):
        sequence[last[remaining]] = value
        remaining ^= 1 << int(last[remaining])
    return [*rows[:-1], sequence]
