"""`fit_kernel`: from the user's weights and data to a result, which is tested on data that the fit did not see."""

import dataclasses
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from sngrtl.accuracy.sums import Sums
from sngrtl.accuracy.windows import model_rows, most_rows
from sngrtl.flow import optimization
from sngrtl.hardware.or_sharing import area_of
from sngrtl.kernels.held_out import missed_inputs
from sngrtl.kernels.least_squares import Evidence, fit_streams
from sngrtl.kernels.request import KernelRequest, Ports, Source, read_request
from sngrtl.layers.weights import Weights
from sngrtl.problem.formula import Floats
from sngrtl.problem.loading import load_problem
from sngrtl.problem.ranges import BIPOLAR, UNIPOLAR
from sngrtl.result.fitted import FittedResult, fitted_result, port_problem
from sngrtl.result.options import Options
from sngrtl.result.result import Result
from sngrtl.search.budget import Budget
from sngrtl.summary.fits import chain_figures, fit_summary
from sngrtl.support.errors import InputError

_PRIOR_ROWS = 50
"""For each count, the rows of data that the model of the operands is worth. It decides where data is thin."""
_INDEPENDENT_SHARE = 0.02
"""The share of a window's prior in which the operands are independent. In the rest they are alike."""
_MODEL_ROWS, _TEST_ROWS = 1 << 17, 1 << 14
_TELLING_ROWS = 5
"""A constant fits fewer rows too well to be compared with, so the summary is then of uniform operands."""
_RIVAL_EFFORT = 0.05
_MOST_LOSS = 1.05
"""The factor by which the RMS error may grow for the sake of area."""
_TYPICAL_POSITIONS = 16
"""Area is judged for this many sums, and not for the user's tile, so that one fit serves every tile."""


def fit_kernel(
    weights: Source,
    n: int,
    *,
    tile: tuple[int, int] | None = None,
    data: Source | None = None,
    encoding: str = "unipolar",
    effort: float = 1.0,
    seed: int = 0,
    bias: Source | None = None,
    stride: int | tuple[int, int] = 1,
    range: Mapping[str, Source] | None = None,
    stream_ports: Iterable[str] = (),
    signed: bool | None = None,
    window: tuple[int, int] | None = None,
    shape: tuple[int, int] | None = None,
) -> FittedResult:
    """Fit a bitstream of `n` bits to each of `weights`, for the least error of their sums on `data`.

    With `tile`, the (rows, columns) of operands that the hardware takes at once, the weights are a convolution's
    window or are outputs x inputs x rows x columns, and `data` is a picture, a stack of them or a signal. Without it
    they are a matrix, and `data` has a vector in each row. `weights`, `bias` and `data` are arrays or files. The other
    keywords are the options of `sngrtl kernel`. `notes["fit"]` has the errors on the data that was held out.
    """
    if (shape if tile else window) is not None:
        raise InputError("a convolution takes `tile` and `window`, and a matrix takes `shape`")
    request = read_request(
        Ports.of("weights", encoding, range, stream_ports),
        weights,
        n,
        Options(effort=effort, seed=seed),
        tile=tile,
        size=window if tile else shape,
        data=data,
        bias=bias,
        stride=stride,
        signed=signed,
    )
    result = run(request)[0]
    fit_summary(result).warn()
    return result


def run(request: KernelRequest) -> tuple[FittedResult, Floats]:
    """The result, and the windows or vectors that were held out, in the user's units."""
    even = request.even
    seen, held = request.rows or (np.empty((0, even.matrix.shape[1])), _modelled(even, 15, _TEST_ROWS))
    evidence, pull = [Evidence.of(even.model, seen)], float(_PRIOR_ROWS)
    if even.tile:
        prior = _modelled(even, 16, _MODEL_ROWS)
        evidence.append(Evidence.of(even.model, prior, _PRIOR_ROWS * even.n / len(prior)))
        pull *= _INDEPENDENT_SHARE
    budget = Budget(effort=request.options.effort, seed=request.options.seed)
    with budget.catching_interrupt():
        fitted = fit_streams(even, evidence, pull, budget)
        weights = fitted if fitted.bits.any() and _is_better(fitted, even, held) else even
        if even.tile and weights is fitted and not budget.over:
            grouped = fit_streams(even, evidence, pull, budget, grouped=True)
            weights = grouped if _is_a_bargain(grouped, fitted, even, held) else fitted
    models = {
        "fitted": weights.model,
        "even": even.model,
        "general": general_sums(general_multiplier(even), even),
        "rounded": exact_sums(even),
    }
    errors = {key: _figures(even, model, held) for key, model in models.items()}
    notes: dict[str, Any] = {
        "data": request.rows is not None,
        "rows": len(seen),
        "held_out": len(held),
        "errors": errors,
    }
    if len(held) >= _TELLING_ROWS:
        one_window = dataclasses.replace(weights, tile=weights.tile and weights.window)
        notes["figures"] = dataclasses.asdict(chain_figures(one_window, even.in_units(held)))
    if request.rows and not even.tile and len(held) >= _TELLING_ROWS:
        notes |= missed_inputs(weights, even.in_units(held))
    if even.z_range:
        shares = even.shares_of_range(held)
        notes["saturated"] = {"low": float((shares < 0).mean()), "high": float((shares > 1).mean())}
    result = fitted_result(
        request.problem,
        weights,
        source="evenly spread" if weights is even else "fit",
        commands=(request.command,),
        notes={"fit": notes},
        interrupted=budget.interrupted,
    )
    return result, even.in_units(held)


def _modelled(weights: Weights, seed: int, rows: int) -> Floats:
    """Made-up operands. Those of a window are alike within each channel."""
    rows, channels = min(rows, most_rows(weights.matrix)), math.prod(weights.channels[1:])
    shape = rows * channels, weights.matrix.shape[1] // channels
    return model_rows(seed, shape, alike=weights.tile is not None, bipolar=weights.bipolar).reshape(rows, -1)


def _is_better(fitted: Weights, even: Weights, held: Floats) -> bool:
    """Whether the fit gains more than luck would: two standard errors, and more where there are few rows."""
    gains = np.square(even.errors(held)).sum(axis=1) - np.square(fitted.errors(held)).sum(axis=1)
    spare = len(gains) - 1
    return spare > 1 and bool(gains.mean() > (2 + 8 / spare) * gains.std() / math.sqrt(spare))


def _is_a_bargain(grouped: Weights, fitted: Weights, even: Weights, held: Floats) -> bool:
    """Whether bitstreams that share more OR gates lose little accuracy, and save a larger share of the area."""
    ours, best, plain = (math.sqrt(np.square(each.errors(held)).mean()) for each in (grouped, fitted, even))
    smaller, larger = (area_of(each.layers[0], _TYPICAL_POSITIONS) for each in (grouped, fitted))
    return (
        bool(smaller) and ours <= min(best * _MOST_LOSS, plain) and ours * smaller < best * larger and smaller < larger
    )


def _figures(weights: Weights, model: Sums, held: Floats) -> dict[str, float]:
    errors = weights.errors(held, model)
    figures = {
        "rms": math.sqrt(np.square(errors).mean()),
        "max": float(np.abs(errors).max()),
        "worst": weights.worst(rounding=True, model=model)[0],
    }
    return {name: round(value, 12) for name, value in figures.items()}


def general_multiplier(weights: Weights) -> Result:
    """The multiplier of the general kernel: the catalogue's table, or a short search's where it has none."""
    problem = load_problem("mul", encoding="bipolar" if weights.has_negative_products else "unipolar")
    return optimization.run(problem, weights.n, Options(objective="mse", effort=_RIVAL_EFFORT))


def general_sums(multiplier: Result, weights: Weights) -> Sums:
    """The general kernel, with these weights at its port `y`, and with an exact bias.

    It is used as well as it can be. With no negative weight, each sum is scaled to undo the rounding of its weights'
    total. Where only the weights are signed, `x` still takes the whole range of counts, and the sums are mapped back.
    """
    n, encoding = weights.n, BIPOLAR if multiplier.problem.encoding == "bipolar" else UNIPOLAR
    counts, places = np.unique(encoding.nearest_count(weights.matrix.T, n), return_inverse=True)
    table = n * encoding.value(multiplier.compute(x=np.arange(n + 1), y=counts[:, None]), n)
    products, offsets = table[places].transpose(0, 2, 1), n * weights.constants
    if encoding == UNIPOLAR:
        products = products * (n * weights.matrix.sum(axis=1) / np.maximum(counts[places].sum(axis=0), 1))
    elif not weights.bipolar:
        products, offsets = products / 2, offsets + n * weights.matrix.sum(axis=1) / 2
    return Sums(np.ascontiguousarray(products), offsets, weights.matrix, weights.bipolar, weights.constants)


def exact_sums(weights: Weights) -> Sums:
    """Exact products of the operands, once those are rounded to counts."""
    values = weights.n * weights.model.encoding.value(np.arange(weights.n + 1), weights.n)
    products = np.ascontiguousarray(weights.matrix.T[:, None] * values[:, None])
    return Sums(products, weights.n * weights.constants, weights.matrix, weights.bipolar, weights.constants)


def as_result(weights: Weights) -> FittedResult:
    """A result for bitstreams that did not come from `fit_kernel`."""
    ranges = {"x": weights.x_range} | ({"z": weights.z_range} if weights.z_range else {})
    return fitted_result(port_problem("weights", ranges=ranges), weights, source="given")
