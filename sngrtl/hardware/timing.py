"""The latency of an operation. It is busy for some *steps*, and `done` comes one clock after the last of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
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

Groups = Sequence[Sequence[str]]
"""Groups of streams. A window's outputs are known once all the streams of any one group have settled."""

_NONE_SHORTER = "no operation would take fewer clocks"


@dataclass(frozen=True)
class Timing:
    """How long one run through the bitstreams is."""

    n: int
    lanes: int = 1
    latency: int = 0
    """The clocks that pass before the first output bit is counted."""
    progressive: int = 0
    """The largest `shift`."""
    ending: Ending | None = None
    why_no_ending: str = ""
    """Why there is no `ending`, if one was asked for."""

    def steps(self, shift: int = 0) -> int:
        """The steps of a run that does not end early."""
        return -(-((self.n >> shift) + self.latency) // self.lanes)

    @property
    def is_plain(self) -> bool:
        """Whether every run is one pass of the counter, with one clock of the streams in each step."""
        return self.lanes == 1 and not (self.latency or self.progressive or self.ending)


def circuit_timing(result: Result, design: Design) -> Timing:
    """The timing of a problem's circuit."""
    ending = ending_of(result, design)
    why = _why_no_gain(result) if design.early and not ending else ""
    return replace(_full_timing(result, design.lanes), ending=ending, why_no_ending=why)


def layer_timing(n: int, design: Design) -> Timing:
    """The timing of a layer with fixed weights. Once every operand's bitstream is over, nothing more is added."""
    if not design.early:
        return Timing(n, design.lanes)
    if design.lanes == n:
        return Timing(n, design.lanes, why_no_ending=_NONE_SHORTER)
    return Timing(n, design.lanes, ending=Ending(groups=(("x",),), levels={"z": 0}, delay=0, settles_at={"x": 0}))


def _full_timing(result: Result, lanes: int) -> Timing:
    return Timing(result.n, lanes, result.problem.latency, result.progressive)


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
    timing = replace(_full_timing(result, lanes), ending=ending)
    return ending if busy_steps(timing, soonest)[0] < timing.steps() else None


def _why_no_gain(result: Result) -> str:
    """Why a design with `early` has no `early_ending`."""
    if find_ending(result):
        return _NONE_SHORTER
    if settling := settling_streams(result):
        return f"the output can still change after the last edge of {' and '.join(settling)}"
    if result.problem.stream_ports:
        return "a stream port may carry any bits, and no other stream is on a ramp or a reversed ramp"
    return "no stream is on a ramp or a reversed ramp, so none settles before the end"


def ending_of(result: Result, design: Design) -> Ending | None:
    return early_ending(result, design.lanes) if design.early else None


def busy_steps(timing: Timing, counts: Mapping[str, Ints], windows: Sequence[Groups] | None = None) -> Ints:
    """The steps of one run, for each operation.

    `counts` holds `[operation, element]` for each stream that the ending watches, and may hold `shift` likewise.
    """
    ending, lanes = timing.ending, timing.lanes
    operations = max(len(each) for each in counts.values())
    lengths = np.array([timing.steps(shift) for shift in range(timing.progressive + 1)])
    has_shift = timing.progressive and SHIFT in counts
    shift = np.minimum(counts[SHIFT][:, 0], timing.progressive) if has_shift else np.zeros(operations, np.int64)
    if ending is None:
        return np.asarray(lengths[shift])

    def settles(stream: str) -> Any:
        clipped = np.minimum(counts[stream], timing.n)
        clock = timing.n - clipped if settled_level(ending, stream) else clipped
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
    return busy_steps(circuit_timing(result, design), rows).reshape(columns[0].shape) + 1


def stream_counts(result: Result, layout: Layout, operands: Mapping[str, Ints]) -> dict[str, Ints]:
    """The count behind each of a circuit's streams, from those of its operands. A constant's is one row."""
    known = {name: np.array([[count]]) for name, count in constant_counts(result.problem, result.n).items()}
    known |= operands
    sources = {name: layout.circuit.operand(name) for name in layout.circuit.streams}
    return {name: known[source] for name, source in sources.items() if source in known}


def _owner(result: Result, stream: str) -> str:
    """The input or constant whose count a stream has."""
    return array_of(parsed(result.problem).circuit.operand(stream))
