"""How long an operation takes. It is busy for some *steps*, and `done` comes one clock after the last."""

import warnings
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from sngrtl.accuracy.cases import SHIFT, constant_counts
from sngrtl.design import Design
from sngrtl.generators.models import Ints
from sngrtl.hardware.settling import Ending, find_ending, settling_streams
from sngrtl.result.result import Result
from sngrtl.support.errors import InputWarning


def full_steps(result: Result, lanes: int, shift: int = 0) -> int:
    """Of an operation that does not end early."""
    return -(-((result.n >> shift) + result.problem.latency) // lanes)


def delay_steps(ending: Ending, lanes: int) -> int:
    return -(-ending.delay // lanes)


def early_ending(result: Result, lanes: int) -> Ending | None:
    """What `early` builds. None if no operation would be the shorter for it."""
    ending = find_ending(result)
    if ending is None:
        return None
    least = dict.fromkeys(result.problem.inputs, 0), dict.fromkeys(result.problem.inputs, result.n)
    soonest = {
        name: min(int(_settling_clock(result, ending, name, counts)) for counts in least) for name in ending.settles_at
    }
    step = min(max(soonest[name] for name in group) for group in ending.groups) // lanes
    return ending if step + 1 + delay_steps(ending, lanes) < full_steps(result, lanes) else None


def why_no_gain(result: Result) -> str:
    """For a design with `early` that has no `early_ending`."""
    if find_ending(result):
        return "no operation would take fewer clocks"
    if settling := settling_streams(result):
        return f"the output can still change after the last edge of {' and '.join(settling)}"
    return "no stream is on a ramp or a reversed ramp, so none settles before the end"


def warn_of_no_gain(result: Result) -> None:
    warnings.warn(f"--early gains nothing here, and is left out: {why_no_gain(result)}", InputWarning, stacklevel=4)


def ending_of(result: Result, design: Design) -> Ending | None:
    return early_ending(result, design.lanes) if design.early else None


def deciding_inputs(result: Result, design: Design) -> tuple[str, ...]:
    """The problem's inputs on which the length of an operation depends."""
    ending = ending_of(result, design)
    owners = {_owner(result, name) for name in ending.settles_at} if ending else set()
    return tuple(name for name in result.problem.inputs if name in owners)


def clocks(result: Result, design: Design, operands: Mapping[str, ArrayLike]) -> Ints:
    """From `start` to `done`, for each row of `operands`, which are named as the ports. `shift` may be left out.

    A kernel's `x` and `y` have one more axis, the last, for their elements.
    """
    counts = {name: np.minimum(np.asarray(each, np.int64), result.n) for name, each in operands.items()}
    shift = np.minimum(counts.pop(SHIFT, 0), result.progressive) if result.progressive else 0
    if design.kernel and design.kernel.fixed and result.weights:
        counts["x"] = counts["x"][..., result.weights.used]
    if design.kernel:
        counts = {name: counts[port] for name, port in zip(result.problem.inputs, "xy", strict=False)}
    rows = np.broadcast_shapes(*(each.shape[: -1 if design.kernel else None] for each in counts.values()))
    steps = np.array([full_steps(result, design.lanes, each) for each in range(result.progressive + 1)])[shift]
    if ending := ending_of(result, design):
        settled = {name: _settling_clock(result, ending, name, counts) for name in ending.settles_at}
        for group in ending.groups:
            clock = np.zeros(rows, np.int64)
            for name in group:
                clock = np.maximum(clock, settled[name].max(axis=-1) if design.kernel else settled[name])
            early = clock // design.lanes + 1 + delay_steps(ending, design.lanes)
            steps = np.minimum(steps, early)
    total: Ints = steps + np.ones(rows, np.int64)
    return total


def _owner(result: Result, stream: str) -> str:
    return result.problem.copies.get(stream, stream)


def _settling_clock(result: Result, ending: Ending, stream: str, counts: Mapping[str, ArrayLike]) -> Ints:
    count = np.asarray({**counts, **constant_counts(result.problem, result.n)}[_owner(result, stream)], np.int64)
    return result.n - count if ending.settles_at[stream] else count
