"""The exact optimum for one stream whose only state is its own previous bit, as in the squarer.

The output count then depends only on the operand k, the number of runs of ones, and whether the
first and last bits are ones. Raising k by one starts a run, lengthens one or joins two, and any such
history can be laid out as a sequence. So the optimum is a shortest path through (runs, first, last).
"""

from collections import deque

import numpy as np

from sngrtl.generators.models import Ints
from sngrtl.logic.evaluation import apply_gate
from sngrtl.search.strategy import Context, Improver, take_optimum
from sngrtl.search.task import Incumbent, Task, output_scales

# What raising k may do: (change in runs, sets the first bit, sets the last bit).
_MOVES = ((1, 0, 0), (0, 0, 0), (-1, 0, 0), (1, 1, 0), (0, 1, 0), (1, 0, 1), (0, 0, 1))
_BY_OUTPUT = (-1, 1, 1, 1)
"""The shape that puts an axis of outputs before the states' three."""


def attempt(incumbent: Incumbent, context: Context) -> list[Improver] | None:
    task = incumbent.task
    return take_optimum(incumbent, [solve(task)], "shortest path through runs") if applies(task) else None


def applies(task: Task) -> bool:
    circuit = task.cases.circuit
    one_stream = len(task.cases.operands) == 1 and not task.cases.constants and len(task.free) == 1
    plain = not (circuit.bits or circuit.copies or circuit.latency or task.cases.progressive)
    return one_stream and plain and bool(circuit.flops) and all(flop.d in circuit.streams for flop in circuit.flops)


def solve(task: Task) -> Ints:
    """An optimal sequence, by dynamic programming over the operand k."""
    n, cases = task.n, task.cases
    target, weight = np.zeros((len(cases.circuit.outputs), n + 1)), np.zeros(n + 1)
    (operand,) = cases.operands.values()
    target[:, operand], weight[operand] = cases.target, 1 if cases.weight is None else cases.weight
    scales = np.reshape(output_scales(cases), _BY_OUTPUT)
    first, last, runs = np.ogrid[:2, :2, : n // 2 + 2]
    # For each state, the least cost of all operands up to k.
    least = np.full((2, 2, runs.size), np.inf)
    least[0, 0, 0] = 0
    choices = np.zeros((n + 1, *least.shape), np.int8)
    later = [[_outputs(task, now, before) for before in (0, 1)] for now in (0, 1)]
    opening = np.where(first, _outputs(task, 1, None), _outputs(task, 0, None))
    for k in range(1, n + 1):
        options = np.full((len(_MOVES), *least.shape), np.inf)
        for option, (change, sets_first, sets_last) in zip(options, _MOVES, strict=True):
            source = np.roll(least[: 2 - sets_first, : 2 - sets_last], change, axis=2)
            option[sets_first:, sets_last:] = source
            if change < 0:
                option[..., -1] = np.inf
        choices[k], least = options.argmin(axis=0), options.min(axis=0)
        least[..., 0] = np.inf
        if k < n:
            least[1, 1, 1] = np.inf  # one run from end to end is the whole stream
        ones, rises, falls = k - runs, runs - first, runs - last
        zeros = n - 1 - ones - rises - falls
        count = opening + later[1][1] * ones + later[1][0] * rises + later[0][1] * falls + later[0][0] * zeros
        error = np.abs(count - target[:, k].reshape(_BY_OUTPUT)) * scales
        if task.objective == "max":
            least = np.maximum(least, error.max(axis=0) if weight[k] else 0)
        else:
            least += weight[k] * (error ** (2 if task.objective == "mse" else 1)).sum(axis=0)
    state, history = (1, 1, 1), []
    for k in range(n, 0, -1):
        change, sets_first, sets_last = move = _MOVES[choices[k][state]]
        history.append(move)
        state = (state[0] - sets_first, state[1] - sets_last, state[2] - change)
    return _lay_out(history[::-1])


def _outputs(task: Task, now: int, before: int | None) -> Ints:
    """The outputs for a bit and the one before it, which is None at the first clock."""
    circuit = task.cases.circuit
    state = {flop.name: np.bool_(flop.init if before is None else before) for flop in circuit.flops}
    signals = circuit.settle({circuit.streams[0]: np.bool_(now)} | state, apply_gate)
    return np.array([signals[name] for name in circuit.outputs], np.int64).reshape(_BY_OUTPUT)


def _lay_out(history: list[tuple[int, int, int]]) -> Ints:
    """A sequence whose streams have this history of moves.

    The runs are kept in time order, so one that holds the first bit stays first, and likewise the last.
    """
    runs: list[deque[int]] = []
    has_first = False
    for value, (change, sets_first, sets_last) in enumerate(history):
        if change > 0:
            runs.insert(len(runs) if sets_last else int(has_first), deque([value]))
        elif change < 0:
            runs[0].extend([value, *runs.pop(1)])
        elif sets_last:
            runs[-1].append(value)
        elif has_first:
            runs[0].append(value)
        else:
            runs[0].appendleft(value)
        has_first |= bool(sets_first)
    return np.array(runs[0], np.int64)
