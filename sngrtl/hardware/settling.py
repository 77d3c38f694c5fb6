"""The analysis behind early termination: from which clock on is the rest of every output's bitstream known?

A bitstream on a ramp *settles*: it is 0 from clock `count` on. On a reversed ramp it is 1 from clock `N - count` on.
Ternary simulation shows whether the settled bitstreams force the outputs, whatever the other bitstreams and the
flip-flops do.
"""

import functools
import itertools
from collections.abc import Mapping
from dataclasses import dataclass

from sngrtl.logic import ternary
from sngrtl.logic.circuit import Circuit
from sngrtl.logic.digits import part_of
from sngrtl.logic.elements import array_of
from sngrtl.problem.problem import parsed
from sngrtl.result.result import Result

# Beyond these limits an ending may be missed. None is ever found that does not hold.
_MAX_ENUMERATED = 12
_MAX_GROUPS_TRIED = 256
_MAX_FLUSH = 16


@dataclass(frozen=True)
class Ending:
    """From `delay` clocks after every stream of any one of `groups` has settled, the outputs stay at `levels`.

    The streams are those of the problem's circuit, so they may be elements such as `x[0][1]`. A tile has ended when
    each of its windows has.
    """

    groups: tuple[tuple[str, ...], ...]
    levels: Mapping[str, int]
    """The final level of each output."""
    delay: int
    settles_at: Mapping[str, int]
    """The level of each stream in `groups`, once it has settled."""


def settling_streams(result: Result) -> dict[str, int]:
    """The circuit's streams that settle, each with its level.

    An input on a stream port may carry any bits, so it never settles. A part of a count is not watched.
    """
    ramp = tuple(range(result.n))
    levels = {ramp: 0, ramp[::-1]: 1}
    settling = {}
    for name in parsed(result.problem).circuit.streams:
        sequence = result.sequences[array_of(name)]
        if sequence in levels and array_of(name) not in result.problem.stream_ports and not part_of(name):
            settling[name] = levels[sequence]
    return settling


def find_ending(result: Result) -> Ending | None:
    """The condition on which an operation may end early, or None. An output on a stream port needs all its clocks."""
    circuit, settling = parsed(result.problem).circuit, settling_streams(result)
    if not settling or any(name in result.problem.stream_ports for name in circuit.outputs):
        return None
    return _ending(circuit, tuple(settling.items()))


@functools.lru_cache(maxsize=16)
def _ending(circuit: Circuit, settling: tuple[tuple[str, int], ...]) -> Ending | None:
    """Finds the fewest clocks that flush the flip-flops, and then the smallest groups that suffice in that time."""
    settled = dict(settling)
    for flush in range(min(len(circuit.flops), _MAX_FLUSH) + 1):
        if levels := _forced_outputs(circuit, settled, flush):
            break
    else:
        return None
    by_size = (group for size in range(1, len(settled)) for group in itertools.combinations(settled, size))
    groups: list[tuple[str, ...]] = []
    for group in itertools.islice(by_size, _MAX_GROUPS_TRIED):
        is_minimal = not any(set(found) <= set(group) for found in groups)
        if is_minimal and _forced_outputs(circuit, {name: settled[name] for name in group}, flush):
            groups.append(group)
    groups = groups or [tuple(settled)]
    used = {name: level for name, level in settled.items() if any(name in group for group in groups)}
    return Ending(tuple(groups), levels, flush + circuit.latency, used)


def _forced_outputs(circuit: Circuit, settled: Mapping[str, int], flush: int) -> dict[str, int] | None:
    """The outputs `flush + latency` clocks after the streams have settled, or None unless all of them are forced.

    The streams are taken as unknown again for the last `latency` clocks, since the sequences may have wrapped round.
    """
    state: dict[str, int] = {}
    for clock in range(flush + circuit.latency + 1):
        forced = _forced_signals(circuit, {**settled, **state} if clock <= flush else state)
        before, state = state, {flop.name: forced[flop.d] for flop in circuit.flops if flop.d in forced}
        if clock > flush and state == before:  # every later clock is the same as this one
            break
    if not all(name in forced for name in circuit.outputs):
        return None
    return {name: forced[name] for name in circuit.outputs}


def _forced_signals(circuit: Circuit, known: Mapping[str, int]) -> dict[str, int]:
    """The signals of one clock that have the same level whatever the sources other than `known` are.

    The first of those sources take every combination of levels, as in a truth table. The rest are unknown.
    """
    free = [name for name in circuit.sources if name not in known]
    rows = 1 << min(len(free), _MAX_ENUMERATED)
    every = (1 << rows) - 1
    constants = [ternary.constant(level, rows) for level in (0, 1)]
    sources = {name: constants[level] for name, level in known.items()} | dict.fromkeys(free, ternary.UNKNOWN)
    for place, name in enumerate(free[:_MAX_ENUMERATED]):
        low = every // ((1 << (1 << place)) + 1)  # the rows whose number has a 0 in this place
        sources[name] = low, every ^ low
    signals = ternary.settle(circuit, sources, rows)
    return {name: constants.index(rails) for name, rails in signals.items() if rails in constants}
