"""One gate on two inputs, laid out for the loops that score it at every progressive length."""

import numpy as np

from sngrtl.problem.formula import Floats
from sngrtl.search.pair.table import POWERS, gate_terms, padded
from sngrtl.search.progressive.cost_loop import Lengths
from sngrtl.search.task import Task, fixed_point_scale, short_weights

NO_LENGTHS = Lengths(np.zeros((0, 0, 0), np.int16), np.zeros((0, 0), np.int16), np.zeros(4, np.int64), 1)
"""What a compiled loop is given when it scores with the simulator instead."""


def suits(task: Task) -> bool:
    """Whether the circuit is one gate on two inputs. With a latency, a shorter length would start in another place."""
    return gate_terms(task) is not None and not (task.cases.progressive and task.cases.circuit.latency)


def grids(task: Task) -> tuple[Floats, np.ndarray]:
    """The targets in counts, near enough for errors to fit 16 bits, and their weights. Both are `[x, y]`."""
    cases, n = task.cases, task.n
    x, y = cases.operands.values()
    target, weight = np.zeros((n + 1, n + 1)), np.zeros((n + 1, n + 1), np.int16)
    target[x, y] = np.clip(cases.target, -n, 2 * n)
    weight[x, y] = 1 if cases.weight is None or task.objective == "max" else short_weights(cases.weight)
    return target, weight


def lengths_of(task: Task) -> Lengths:
    (target, weight), terms, n = grids(task), gate_terms(task), task.n
    scale = fixed_point_scale(target, n)
    rises = [
        np.diff(np.rint(target * (scale / 2**shift)).astype(np.int32), axis=0, prepend=0) for shift in task.cases.shifts
    ]
    return Lengths(padded(np.array(rises)), padded(weight), np.array(terms, np.int64) * scale, POWERS[task.objective])
