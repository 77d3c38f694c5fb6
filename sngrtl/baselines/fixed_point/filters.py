"""One weighted sum with small whole weights: a window or an FIR filter, as it is or as a separable product."""

from typing import NamedTuple

import numpy as np

from sngrtl.baselines.fixed_point.dataflow import Dataflow, Polynomial
from sngrtl.baselines.fixed_point.program import Port
from sngrtl.baselines.gates import signed_digits
from sngrtl.baselines.plan import Scale
from sngrtl.generators.models import Ints
from sngrtl.problem.formula import Floats
from sngrtl.problem.ranges import Range

_LARGEST_WEIGHTS = np.geomspace(1, 1 << 12, 250)
_FACTORS = 200
"""The cheapest so many columns are tried with the cheapest so many rows."""
_SHARES = (0.15, 0.4, 0.7)
"""Of the error that is allowed, the shares that the weights may take. Rounding takes the rest."""


class Taps(NamedTuple):
    """The weights are `scale` times the whole numbers `weights`, which may be `column` times a row."""

    weights: tuple[int, ...]
    scale: float
    column: tuple[int, ...] = ()


def whole_taps(
    weights: Floats, shape: tuple[int, int] | None, values: Floats, limit: float, each: int = 1
) -> list[Taps]:
    """The `each` cheapest taps for a few shares of the mean squared error `limit`, on `values[row, term]`."""
    covariance = np.atleast_2d(np.cov(values, rowvar=False, bias=True))
    # A little white noise keeps the weights near those that are meant, where the operands cannot tell them apart.
    covariance += np.eye(len(weights)) * (1e-4 * covariance.trace() / len(weights) + 1e-12)
    plain = _roundings(weights)
    families = [(plain, np.array([_adders(each) for each in plain]), np.zeros((len(plain), 0), np.int64))]
    if shape and min(shape) > 1:
        left, _, right = np.linalg.svd(weights.reshape(shape))
        columns, rows = (_roundings(factor)[:_FACTORS] for factor in (left[:, 0], right[0]))
        products = np.einsum("ai,bj->abij", columns, rows).reshape(-1, len(weights))
        costs = np.add.outer(*([_adders(each) for each in factors] for factors in (columns, rows))).ravel()
        families.append((products, costs, columns.repeat(len(rows), axis=0)))
    found = []
    for candidates, costs, columns in families:
        projected = candidates @ covariance
        scales = projected @ weights / (projected * candidates).sum(axis=1)
        errors = weights @ covariance @ weights - scales * (projected @ weights)
        for share in _SHARES:
            fitting = np.flatnonzero(errors <= share * limit + 1e-15)
            for k in fitting[np.lexsort([errors[fitting], costs[fitting]])[:each]]:
                sign = 1 if scales[k] > 0 else -1
                found.append(Taps(tuple((sign * candidates[k]).tolist()), abs(scales[k]), tuple(columns[k].tolist())))
    return list(dict.fromkeys(found))


def _roundings(weights: Floats) -> Ints:
    """`[rounding, term]`, cheapest first: the weights at many scales, each to one, two or any number of digits."""
    shares = np.outer(_LARGEST_WEIGHTS, weights / np.abs(weights).max())
    numbers = np.arange(2 * int(_LARGEST_WEIGHTS[-1]))
    digits = np.bitwise_count((3 * numbers ^ numbers) >> 1)
    found = []
    for allowed in (numbers[digits <= 1], numbers[digits <= 2], numbers):
        found.append(np.sign(shares) * allowed[np.searchsorted((allowed[1:] + allowed[:-1]) / 2, np.abs(shares))])
    whole = np.concatenate(found).astype(np.int64)
    distinct = np.unique(whole // np.gcd.reduce(whole, axis=1, keepdims=True), axis=0)
    return distinct[np.argsort([_adders(each) for each in distinct], kind="stable")]


def _adders(weights: Ints) -> float:
    """Operands with equal weights are added first. Larger weights make every adder a little wider."""
    sizes = np.abs(weights[weights != 0])
    count = len(sizes) + sum(len(signed_digits(size)) - 1 for size in set(sizes.tolist()))
    return float(count + np.log2(sizes.sum()) / 2)


def add_filter(flow: Dataflow, taps: Taps, constant: float, z_range: Range | None) -> None:
    """Gives a graph, whose inputs are the window's operands, its output `z`. Without a range, any scale will do."""
    refs = [port.ref for port in flow.inputs]
    unit = flow.unit(refs[0])
    terms: Polynomial = {(ref,): weight * taps.scale for ref, weight in zip(refs, taps.weights, strict=True) if weight}
    if taps.column:
        width, first = len(refs) // len(taps.column), int(np.flatnonzero(taps.column)[0])
        weighted = zip(refs[::width], taps.column, strict=True)
        down: Polynomial = {(ref,): float(weight) for ref, weight in weighted if weight}
        column = flow.combination(down, unit, is_partial=True)
        along = np.array(taps.weights[first * width : (first + 1) * width]) / taps.column[first] * taps.scale
        terms = {(column.moved(0, place),): weight for place, weight in enumerate(along.tolist()) if weight}
    if z_range:
        total, scale = flow.combination(terms, unit * taps.scale, is_partial=True), Scale(z_range.low, z_range.span)
        ref = flow.combination({(total,): 1.0, (): constant - z_range.low}, z_range.span, (0.0, z_range.span))
    else:
        ref, scale = flow.combination(terms | {(): constant}, unit * taps.scale), Scale(0.0, unit * taps.scale)
    flow.outputs.append(Port("z", ref, scale))
