"""The latency of an operation. It is busy for some *steps*, and `done` comes one clock after the last of them."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sngrtl.accuracy.cases import SHIFT, constant_counts
from sngrtl.design import Design
from sngrtl.generators.models import Ints
from sngrtl.hardware.settling import Ending, find_ending, settling_streams
from sngrtl.logic.elements import array_of
from sngrtl.problem.layout import Layout
from sngrtl.problem.problem import parsed
from sngrtl.result.result import Result
from sngrtl.support.errors import InputWarning

Groups = Sequence[Sequence[str]]
"""Groups of streams. A window's outputs are known once all the streams of any one group have settled."""


def full_steps(result: Result, lanes: int, shift: int = 0) -> int:
    """The steps of a run that does not end early."""
    return -(-((result.n >> shift) + result.problem.latency) // lanes)


def delay_steps(ending: Ending, lanes: int) -> int:
    """The steps that pass between the settling of the streams and the end."""
    return -(-ending.delay // lanes)


def settled_level(ending: Ending | None, stream: str) -> int | None:
    """The level at which a stream, or any element of its array, settles. None if the ending does not watch it."""
    levels = {array_of(name): level for name, level in ending.settles_at.items()} if ending else {}
    return levels.get(array_of(stream))


def window_groups(ending: Ending, layout: Layout) -> list[Groups]:
    """For each window of a tile, the ending's groups in the names of the tile's streams."""
    return [[[layout.operand_at(name, at) for name in group] for group in ending.groups] for at in layout.offsets]


def early_ending(result: Result, lanes: int) -> Ending | None:
    """The early termination that `early` builds. None if no operation would be the shorter for it."""
    ending = find_ending(result)
    if ending is None:
        return None
    constants = constant_counts(result.problem, result.n)
    soonest = {
        name: np.array([[constants.get(_owner(result, name), result.n * level)]])
        for name, level in ending.settles_at.items()
    }
    return ending if busy_steps(result, lanes, ending, soonest)[0] < full_steps(result, lanes) else None


def why_no_gain(result: Result) -> str:
    """Why a design with `early` has no `early_ending`."""
    if find_ending(result):
        return "no operation would take fewer clocks"
    if settling := settling_streams(result):
        return f"the output can still change after the last edge of {' and '.join(settling)}"
    if result.problem.stream_ports:
        return "a stream port may carry any bits, and no other stream is on a ramp or a reversed ramp"
    return "no stream is on a ramp or a reversed ramp, so none settles before the end"


def warn_of_no_gain(result: Result) -> None:
    warnings.warn(f"--early gains nothing here, and is left out: {why_no_gain(result)}", InputWarning, stacklevel=4)


def ending_of(result: Result, design: Design) -> Ending | None:
    return early_ending(result, design.lanes) if design.early else None


def busy_steps(
    result: Result,
    lanes: int,
    ending: Ending | None,
    counts: Mapping[str, Ints],
    windows: Sequence[Groups] | None = None,
) -> Ints:
    """The steps of one run, for each operation.

    `counts` holds `[operation, element]` for each stream that the ending watches, and may hold `shift` likewise.
    """
    operations = max(len(each) for each in counts.values())
    lengths = np.array([full_steps(result, lanes, shift) for shift in range(result.progressive + 1)])
    has_shift = result.progressive and SHIFT in counts
    shift = np.minimum(counts[SHIFT][:, 0], result.progressive) if has_shift else np.zeros(operations, np.int64)
    if ending is None:
        return np.asarray(lengths[shift])

    def settles(stream: str) -> Any:
        clipped = np.minimum(counts[stream], result.n)
        clock = result.n - clipped if settled_level(ending, stream) else clipped
        return np.broadcast_to(clock.max(axis=1), operations)

    ends = np.zeros(operations, np.int64)
    for groups in windows or [ending.groups]:
        soonest = np.min([np.max([settles(name) for name in group], axis=0) for group in groups], axis=0)
        ends = np.maximum(ends, soonest)
    return np.asarray(np.minimum(lengths[shift], ends // lanes + 1 + delay_steps(ending, lanes)))


def clocks(result: Result, design: Design, operands: Mapping[str, ArrayLike]) -> Ints:
    """The clocks from `start` to `done` of a core of one window, for counts of any one shape.

    `operands` are named as in the problem, and `shift` may be left out.
    """
    columns = np.broadcast_arrays(*(np.asarray(each, np.int64) for each in operands.values()))
    rows = {name: column.reshape(-1, 1) for name, column in zip(operands, columns, strict=True)}
    rows |= stream_counts(result, Layout(result.problem), rows)
    return busy_steps(result, design.lanes, ending_of(result, design), rows).reshape(columns[0].shape) + 1


def stream_counts(result: Result, layout: Layout, operands: Mapping[str, Ints]) -> dict[str, Ints]:
    """The count behind each of a circuit's streams, from those of its operands. A constant's is one row."""
    known = {name: np.array([[count]]) for name, count in constant_counts(result.problem, result.n).items()}
    known |= operands
    sources = {name: layout.circuit.operand(name) for name in layout.circuit.streams}
    return {name: known[source] for name, source in sources.items() if source in known}


def _owner(result: Result, stream: str) -> str:
    """The input or constant whose count a stream has."""
    return array_of(parsed(result.problem).circuit.operand(stream))
