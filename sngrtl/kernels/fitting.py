"""`fit_kernel`: from the user's weights and data to a result, tested on data that the fit did not see."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sngrtl.accuracy.cases import decode, nearest_count
from sngrtl.accuracy.sums import Sums
from sngrtl.accuracy.windows import model_rows, room, split_windows
from sngrtl.datafiles.arrays import read_array
from sngrtl.flow.synthesis import synthesize
from sngrtl.hardware.fitted import kernel_of
from sngrtl.kernels.least_squares import Evidence, fit_streams, spread_evenly
from sngrtl.problem.formula import Floats
from sngrtl.problem.loading import load_problem
from sngrtl.problem.problem import check_length
from sngrtl.result.fitted import FittedResult
from sngrtl.result.options import Options, command
from sngrtl.result.result import Result
from sngrtl.result.weights import Weights, check_operand_shape, check_tile, check_values, check_weights, operand_problem
from sngrtl.search.budget import Budget
from sngrtl.support.errors import InputError, choose, located
from sngrtl.support.files import PathLike

Source = PathLike | ArrayLike

_PRIOR_ROWS = 50
"""For each count, the rows of data that the model of the operands is worth. It decides where data is thin."""
_INDEPENDENT_SHARE = 0.02
"""Of a window's prior. Its own model has the rest."""
_MODEL_ROWS, _TEST_ROWS = 1 << 17, 1 << 14
_RIVAL_EFFORT = 0.05


@dataclass(frozen=True, eq=False)
class Request:
    """What the user gave, read and checked."""

    even: Weights
    pictures: Floats | None
    """`[picture, row, column]`. A vector is a picture of one row."""
    options: Options
    command: str


def fit_kernel(
    weights: Source,
    n: int,
    *,
    tile: tuple[int, int] | None = None,
    data: Source | None = None,
    encoding: str = "unipolar",
    effort: float = 1.0,
    seed: int = 0,
) -> FittedResult:
    """Fit a stream of `n` bits to each of `weights`, for the least error of their sums on `data`.

    With `tile`, the (rows, columns) of operands that the hardware takes at once, the weights are a convolution's
    window, and `data` is a picture, a stack of them or a signal. Without, they are a matrix, and `data` has a vector
    in each row. Both are arrays or files. `notes["fit"]` has the errors on the data that was held out.
    """
    return run(read_request(weights, n, tile, data, encoding, Options(effort=effort, seed=seed)))[0]


def read_request(
    weights: Source, n: int, tile: Sequence[int] | None, data: Source | None, encoding: str, options: Options
) -> Request:
    n, bipolar = check_length(n), choose("encoding", encoding, ("unipolar", "bipolar")) == "bipolar"
    values = np.atleast_2d(read_array(weights, "weights", squeeze=False))
    with located(_name(weights, "weights")):
        if values.ndim != 2:
            raise InputError(f"the shape is {values.shape}, and weights are rows and columns")
        check_weights(values, n)
    if tile is not None and check_tile(tile, (1, 1))[0] == values.shape[1] == 1:
        values = values.T  # a filter's taps, one to a line
    even = spread_evenly(values, n, bipolar, None if tile is None else check_tile(tile, values.shape))
    kernel = kernel_of(even)
    words = ["kernel", kernel.kind, *(["--tile", "{}x{}".format(*even.tile)] if even.tile else [])]
    words += ["--weights", os.path.basename(_name(weights, "WEIGHTS"))]
    words += [] if data is None else ["--data", os.path.basename(_name(data, "DATA"))]
    words += ["-n", str(n), *["--encoding", "bipolar"] * bipolar, *options.flags()]
    return Request(even, None if data is None else _pictures(data, even), options, command(*words))


def _name(source: Source, otherwise: str) -> str:
    return str(os.fspath(source)) if isinstance(source, str | os.PathLike) else otherwise


def _pictures(source: Source, weights: Weights) -> Floats:
    data = read_array(source, "data", squeeze=False)
    with located(_name(source, "data")):
        if weights.tile is None and data.ndim == 1 and weights.shape[1] == 1:
            data = data[:, None]
        if weights.tile and weights.shape[0] == 1 and data.shape[1:] == (1,):
            data = data.T  # a signal, one sample to a line
        if weights.tile and data.ndim == 3 and data.shape[2] in (3, 4) and data.shape[1] > 2 * data.shape[2]:
            raise InputError(f"the shape {data.shape} may be a colour picture's: put the channels first")
        check_operand_shape("it", data.shape, weights.shape, weights.tile is not None)
        check_values(data, weights.bipolar)
    return data.reshape(-1, *(np.atleast_2d(data).shape[-2:] if weights.tile else (1, weights.shape[1])))


def run(request: Request) -> tuple[FittedResult, Floats]:
    """The result, and the rows that were held out."""
    even, is_window = request.even, request.even.tile is not None
    most, terms = room(even.matrix), even.matrix.shape[1]

    def modelled(seed: int, rows: int) -> Floats:
        return model_rows(seed, (min(rows, most), terms), alike=is_window, bipolar=even.bipolar)

    if request.pictures is None:
        seen, held = np.empty((0, terms)), modelled(15, _TEST_ROWS)
    else:
        seen, held = split_windows(request.pictures, even.shape if is_window else (1, terms), most)
    evidence = [Evidence(seen)]
    if is_window:
        prior = modelled(16, _MODEL_ROWS)
        evidence.append(Evidence(prior, _PRIOR_ROWS * even.n / len(prior)))
    budget = Budget(effort=request.options.effort, seed=request.options.seed)
    fitted = fit_streams(even, evidence, _PRIOR_ROWS * (_INDEPENDENT_SHARE if is_window else 1), budget)
    kept = _is_better(fitted, even, held)
    weights = fitted if kept else even
    rivals = {"fitted": weights.model, "even": even.model, "general": general_sums(general_multiplier(even), even)}
    errors = {key: _figures(sums, held) for key, sums in (rivals | {"rounded": exact_sums(even)}).items()}
    notes = {"data": request.pictures is not None, "rows": len(seen), "held_out": len(held), "errors": errors}
    return as_result(weights, "fit" if kept else "evenly spread", (request.command,), {"fit": notes}), held


def _is_better(fitted: Weights, even: Weights, held: Floats) -> bool:
    """By more than luck would make it: two standard errors, and more where there are few rows."""
    gains = np.square(even.model.errors(held)).sum(axis=1) - np.square(fitted.model.errors(held)).sum(axis=1)
    spare = len(gains) - 1
    return spare > 1 and bool(gains.mean() > (2 + 8 / spare) * gains.std() / math.sqrt(spare))


def _figures(sums: Sums, held: Floats) -> dict[str, float]:
    errors = sums.errors(held)
    figures = math.sqrt(np.square(errors).mean()), float(np.abs(errors).max()), sums.worst(rounding=True)[0]
    return {name: round(value, 12) for name, value in zip(("rms", "max", "worst"), figures, strict=True)}


def general_multiplier(weights: Weights) -> Result:
    """The catalogue's table, or a short search's where it has none."""
    problem = load_problem("mul", encoding="bipolar" if weights.signed else "unipolar")
    return synthesize(problem, weights.n, objective="mse", effort=_RIVAL_EFFORT)


def general_sums(multiplier: Result, weights: Weights) -> Sums:
    """The general kernel, with these weights at its port `y`.

    It is used as well as it can be. With no negative weight, each sum is scaled to undo the rounding of its weights'
    total. Where only the weights are signed, `x` still takes the whole range of counts, and the sums are mapped back.
    """
    n, bipolar = weights.n, multiplier.problem.encoding == "bipolar"
    counts, places = np.unique(nearest_count(weights.matrix.T, n, bipolar), return_inverse=True)
    table = n * decode(multiplier.compute(x=np.arange(n + 1), y=counts[:, None]), n, bipolar)
    products, offsets = table[places].transpose(0, 2, 1), np.zeros(len(weights.matrix))
    if not bipolar:
        products = products * (n * weights.matrix.sum(axis=1) / np.maximum(counts[places].sum(axis=0), 1))
    elif not weights.bipolar:
        products, offsets = products / 2, n * weights.matrix.sum(axis=1) / 2
    return Sums(np.ascontiguousarray(products), offsets, weights.matrix, weights.bipolar)


def exact_sums(weights: Weights) -> Sums:
    """Exact products of the operands, once those are rounded to counts."""
    values = weights.n * decode(np.arange(weights.n + 1), weights.n, weights.bipolar)
    products = np.ascontiguousarray(weights.matrix.T[:, None] * values[:, None])
    return Sums(products, np.zeros(len(weights.matrix)), weights.matrix, weights.bipolar)


def as_result(weights: Weights, source: str, commands: tuple[str, ...], notes: dict[str, Any]) -> FittedResult:
    return FittedResult(
        problem=operand_problem(weights.bipolar),
        n=weights.n,
        objective="mse",
        sequences={"x": tuple(range(weights.n))},
        generators={"x": "ramp"},
        error=weights.accuracy(),
        bound=0.0,
        optimal=False,
        proof="none",
        status="effort spent",
        source=source,
        commands=commands,
        notes=notes,
        weights=weights,
    )
