"""The accuracy figures of a set of sequences."""

import dataclasses
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sngrtl.accuracy.cases import Cases
from sngrtl.accuracy.model import Sequences, count_errors, overlaps
from sngrtl.logic.elements import array_of
from sngrtl.problem.formula import Floats


@dataclass(frozen=True, kw_only=True)
class Accuracy:
    """Errors are the decoded output minus the function's value."""

    mae: float
    mse: float
    max: float
    bias: float
    """The mean signed error."""
    worst: dict[str, int]
    """The operand counts of the first combination that has the largest error."""
    scc_mean: float | None
    """The correlation of the first two inputs' streams. None with one input, and at a shortened length."""
    scc_mean_abs: float | None
    combinations: int
    interval: dict[str, tuple[float, float]] | None
    """95% confidence intervals of `mae` and `mse` if the combinations are a sample, otherwise None."""
    outputs: "dict[str, Accuracy]" = field(default_factory=dict)
    """If there are several outputs, the figures of each. The other fields are then pooled over them all."""


def accuracy_json(error: Accuracy) -> dict[str, Any]:
    """As files and `--json` show it. With one output there is no key `outputs`."""
    document = dataclasses.asdict(dataclasses.replace(error, outputs={}))
    del document["outputs"]
    outputs = {name: accuracy_json(each) for name, each in error.outputs.items()}
    return document | {"outputs": outputs} if outputs else document


def score(cases: Cases, sequences: Sequences, shift: int = 0) -> Accuracy:
    """After `N >> shift` clocks."""
    errors = count_errors(cases, sequences, shift)
    correlation = (None, None) if shift else _correlation(cases, sequences)
    pooled, names = _figures(cases, errors, *correlation), cases.circuit.outputs
    if len(names) == 1:
        return pooled
    each = {name: _figures(cases.only(name), row, *correlation) for name, row in zip(names, errors, strict=True)}
    return dataclasses.replace(pooled, outputs=each)


def _figures(cases: Cases, errors: Floats, scc_mean: float | None, scc_mean_abs: float | None) -> Accuracy:
    mae, mse, largest = (cases.value(cases.cost(errors, name), name) for name in ("mae", "mse", "max"))
    by_output = np.atleast_2d(cases.scaled(errors))
    worst = int(np.abs(by_output).max(axis=0).argmax())
    interval = None
    if cases.sampled:
        sizes = np.abs(by_output) * cases.unit
        interval = {"mae": _interval(mae, sizes.mean(axis=0)), "mse": _interval(mse, (sizes**2).mean(axis=0))}
    return Accuracy(
        mae=mae,
        mse=mse,
        max=largest,
        bias=_tidy(float(np.average(by_output.mean(axis=0), weights=cases.weight)) * cases.unit),
        worst={name: int(column[worst]) for name, column in cases.operands.items()},
        scc_mean=scc_mean,
        scc_mean_abs=scc_mean_abs,
        combinations=len(cases),
        interval=interval,
    )


def shortened_scores(cases: Cases, sequences: Sequences) -> tuple[Accuracy, ...]:
    return tuple(score(cases, sequences, shift) for shift in cases.shifts[1:])


def _tidy(mean: float) -> float:
    """A signed mean that cancels exactly is reported as 0, not as the noise of its summation."""
    return round(mean, 14) + 0.0


def _interval(mean: float, values: Floats) -> tuple[float, float]:
    half = 1.96 * float(values.std()) / math.sqrt(len(values))
    return max(mean - half, 0.0), mean + half


def _correlation(cases: Cases, sequences: Sequences) -> tuple[float | None, float | None]:
    """Alaghi and Hayes's SCC, taken as 0 where a stream is constant."""
    if len(cases.operands) < 2:
        return None, None
    (x_name, x), (y_name, y) = list(cases.operands.items())[:2]
    table, n = overlaps(sequences[array_of(x_name)], sequences[array_of(y_name)]), cases.n
    signed = absolute = 0.0
    for start in range(0, len(cases), 1 << 16):
        rows = slice(start, start + (1 << 16))
        a, b = table[x[rows], n].astype(np.int64), table[n, y[rows]].astype(np.int64)
        excess = table[x[rows], y[rows]].astype(np.int64) * n - a * b
        room = np.where(excess > 0, np.minimum(a, b) * n - a * b, a * b - np.maximum(a + b - n, 0) * n)
        scc = excess / np.maximum(room, 1) * (1 if cases.weight is None else cases.weight[rows])
        signed, absolute = signed + float(scc.sum()), absolute + float(np.abs(scc).sum())
    return _tidy(signed / cases.total_weight), _tidy(absolute / cases.total_weight)
